//! Checking a learned table on the whole input, before any of it is published.
//!
//! The learner has checked its table on the sample. That settles it if the table reads nothing but records that the
//! sample holds whole. But a count of siblings, a join or a header may come out otherwise once all records are there,
//! and a record that was left out may give a negative row. In those cases the table is run once, only to be checked.

use super::console::Console;
use crate::diagnostics::Result;
use crate::input::Inputs;
use crate::learn::RowCheck;
use crate::pipeline::ReadSettings;
use crate::query::{Expr, Field, FieldContent, Selection};
use crate::sink::read_rows;

/// With more examples than this, testing each record for their values costs more than it saves.
const MOST_VALUES_IN_FILTER: usize = 64;

pub(super) fn check_on_whole_input(
    selection: &Selection,
    mut check: RowCheck,
    inputs: &Inputs,
    settings: &ReadSettings,
    console: Console,
) -> Result<()> {
    let mut narrowed = only_likely_examples(selection, &check);
    narrowed.fields = narrowed.fields.iter().map(as_input_text).collect();
    console.progress("checking the examples", inputs.size(), |consumed| {
        read_rows(&narrowed, &inputs.list, settings, consumed, &mut |row| check.see(&row))
    })?;
    check.finish(selection)
}

/// The check compares the input's own text, and not the dates that a learned type would make of it.
fn as_input_text(field: &Field) -> Field {
    let content = match &field.content {
        FieldContent::Fields(inner) => FieldContent::Fields(inner.iter().map(as_input_text).collect()),
        other => other.clone(),
    };
    Field { content, value_type: field.natural_type(), date_format: None, ..field.clone() }
}

/// The selection without the records that cannot be examples, as far as one plain column tells. Most of those are then
/// not even parsed. The filter comes last, so it changes no position.
fn only_likely_examples(selection: &Selection, check: &RowCheck) -> Selection {
    let filter_on = |field: &Field| {
        let path = field.query.expr.as_path().filter(|path| path.stays_below())?;
        (field.content == FieldContent::Value && field.join.is_none()).then_some(())?;
        let values = check.values_in(&field.name).filter(|values| values.len() <= MOST_VALUES_IN_FILTER)?;
        let shortest = values.iter().map(|value| value.len()).min();
        Some((shortest, Expr::Or(values.into_iter().map(|value| Expr::equals(path.clone(), value)).collect())))
    };
    let mut narrowed = selection.clone();
    // Long values are the rare ones.
    if let Some((_, filter)) = selection.fields.iter().filter_map(filter_on).max_by_key(|(shortest, _)| *shortest) {
        let last_steps = narrowed.query.paths_mut().iter_mut().filter_map(|path| path.steps.last_mut());
        last_steps.for_each(|step| step.filters.push(filter.clone()));
    }
    narrowed
}
