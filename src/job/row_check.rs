//! Checking a learned table on the whole input, before any of it is published.
//!
//! The learner has checked its table on the sample. That settles it if the table reads nothing but records that the
//! sample holds whole. But a count of siblings, a join or a header may come out otherwise once all records are there,
//! and a record that was left out may give a negative row. In those cases the table is run once, only to be checked.

use std::io::{self, Write};

use super::console::Console;
use super::settings::json_row;
use crate::diagnostics::Result;
use crate::input::Inputs;
use crate::learn::RowCheck;
use crate::output::{Format, OutputLayout};
use crate::pipeline::{Pass, PassTotals, ReadSettings};
use crate::query::{Expr, Field, Program, Selection};
use crate::sink::{Delivery, Destination, OutputSink};

/// With more examples than this, testing each record for their values costs more than it saves.
const MOST_VALUES_IN_FILTER: usize = 64;

pub(super) fn check_on_whole_input(
    selection: &Selection,
    check: RowCheck,
    inputs: &Inputs,
    settings: &ReadSettings,
    console: Console,
) -> Result<()> {
    let narrowed = only_likely_examples(selection, &check);
    let layout = OutputLayout::new(&narrowed, Format::Jsonl, &[]);
    let program = &Program::compile(&narrowed, layout.needs_trees());
    let mut lines = CheckedLines { check, unfinished: Vec::new() };
    let mut sink = OutputSink::begin(Destination::Writer(&mut lines), &layout, Delivery::AtTheEnd)?;
    console.progress("checking the examples", inputs.size(), |consumed| {
        let pass = Pass { inputs: &inputs.list, settings, program, consumed, section: None };
        pass.run(&sink.extraction(program), &mut sink, &mut PassTotals::default(), None)
    })?;
    sink.prepare(settings.threads)?.commit.deliver_only()?;
    lines.check.finish(selection)
}

/// The selection without the records that cannot be examples, as far as one plain column tells. Most of those are then
/// not even parsed. The filter comes last, so it changes no position.
fn only_likely_examples(selection: &Selection, check: &RowCheck) -> Selection {
    let filter_on = |field: &Field| {
        let path = field.query.expr.as_path().filter(|path| path.stays_below())?;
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

/// Shows the check each line of JSON that is written to it.
struct CheckedLines {
    check: RowCheck,
    unfinished: Vec<u8>,
}

impl Write for CheckedLines {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.unfinished.extend_from_slice(piece);
            if piece.ends_with(b"\n") {
                self.check.see(&json_row(&String::from_utf8_lossy(&self.unfinished)).map_err(io::Error::other)?);
                self.unfinished.clear();
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
