//! Choosing the columns' types, and keeping them from run to run.

use super::values::ColumnEvidence;
use crate::diagnostics::shown_long;
use crate::output::shape::OutputColumn;
use crate::table::{Column, Schema};
use crate::value::{TypeEvidence, ValueType};

#[derive(Default)]
pub(crate) struct ColumnTyping {
    /// The columns that earlier runs or this one have given a type, each with its path.
    known: Vec<(Vec<String>, Column)>,
    /// Those are all the columns that get one, and their decimals gain no digits. Pieces must agree in that way.
    pub(crate) is_closed: bool,
}

impl ColumnTyping {
    /// Takes over the types that a saved shape holds.
    pub(crate) fn remember(&mut self, saved: &Schema) {
        let inferred = saved.columns.iter().enumerate().filter(|(_, column)| column.is_inferred);
        self.known = inferred.map(|(number, column)| (owned_path(saved, number), column.clone())).collect();
    }

    /// Adds the types to a shape that is to be saved.
    pub(crate) fn add_to(&self, shape: &mut Schema) {
        for (path, known) in &self.known {
            let find = |shape: &Schema, parent: Option<usize>, name: &String| {
                shape.columns.iter().position(|column| column.parent == parent && column.name == *name)
            };
            let around = &path[..path.len() - 1];
            let Some(parent) = around.iter().try_fold(None, |parent, name| find(shape, parent, name).map(Some)) else {
                continue;
            };
            match find(shape, parent, &known.name).map(|number| &mut shape.columns[number]) {
                Some(column) if column.holds_objects() => {}
                Some(column) => *column = Column { parent, list: column.list, ..known.clone() },
                None => shape.columns.push(Column { parent, list: false, ..known.clone() }),
            }
        }
    }

    /// Gives each column of decimals its digits. `narrows` says which types may give way to a narrower one, which is
    /// never narrower than that of an earlier run. It returns a phrase for each column whose type has had to change.
    pub(crate) fn choose(
        &mut self,
        columns: &mut [OutputColumn],
        evidence: &ColumnEvidence,
        narrows: &[ValueType],
    ) -> Vec<String> {
        let schema = Schema { columns: columns.iter().map(|it| it.column.clone()).collect(), ..Schema::default() };
        let mut changes = Vec::new();
        for number in 0..columns.len() {
            let mut all = evidence.of_column(columns, number);
            let OutputColumn { column, has_stated_type, .. } = &mut columns[number];
            let Some(own_type) = column.value_type else { continue };
            let is_open = narrows.contains(&own_type) && (own_type == ValueType::Date || !*has_stated_type);
            if !is_open && own_type != ValueType::Decimal {
                continue;
            }
            let path = owned_path(&schema, number);
            let earlier = self.known.iter().position(|(known, _)| *known == path).map(|at| self.known.remove(at).1);
            // The job may have given the field another type since.
            let earlier = earlier.filter(|it| it.value_type.is_some_and(|it| narrowed(own_type, it) == it));
            let earlier_type = earlier.as_ref().and_then(|earlier| earlier.value_type);
            let earlier_digits = earlier.and_then(|earlier| earlier.digits);
            match earlier_type {
                Some(it) => all.merge(&TypeEvidence::of_type(it, earlier_digits.unwrap_or_default())),
                None if self.is_closed => continue,
                None => {}
            }
            let digits = earlier_digits.filter(|_| self.is_closed).unwrap_or(all.digits);
            let chosen = all.narrowest().map_or(own_type, |narrowest| narrowed(own_type, narrowest));
            column.value_type = Some(chosen);
            column.digits = (chosen == ValueType::Decimal).then_some(digits);
            column.is_inferred = all.narrowest().is_some();
            if let Some(earlier_type) = earlier_type.filter(|&earlier_type| earlier_type != chosen) {
                let name = shown_long(&path.join("."));
                changes.push(format!("\"{name}\" was {} and now needs {}", earlier_type.name(), chosen.name()));
            }
            self.known.extend(column.is_inferred.then(|| (path, column.clone())));
        }
        changes
    }
}

/// The type of a column that was recorded as `own`, if its values all fit `narrowest`.
fn narrowed(own: ValueType, narrowest: ValueType) -> ValueType {
    match (own, narrowest) {
        (ValueType::String, _)
        | (ValueType::Number, ValueType::Integer)
        | (ValueType::Date, ValueType::Day | ValueType::LocalTime) => narrowest,
        _ => own,
    }
}

fn owned_path(schema: &Schema, column: usize) -> Vec<String> {
    schema.path(column).into_iter().map(str::to_owned).collect()
}
