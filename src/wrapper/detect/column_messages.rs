//! What the user is told about a column that has changed, or that looks odd.

use super::column::{ColumnChange, ColumnComparison};
use crate::diagnostics::quoted;
use crate::table::ValueKind;
use crate::wrapper::columns::ColumnRole;
use crate::wrapper::finding::{DriftFinding, DriftKind};
use crate::wrapper::rate::Rate;
use crate::wrapper::table::{RecordId, TableCell};
use crate::wrapper::values::ValueForm;

impl ColumnComparison<'_> {
    pub(super) fn finding(&self, change: &ColumnChange<'_>) -> DriftFinding {
        let (kind, what) = match change {
            ColumnChange::Swapped { path } => (DriftKind::Swapped, format!("has changed places with {path}")),
            ColumnChange::Unlike { example, share } => {
                let part = if share.is_all() { String::new() } else { format!(" ({} of the values)", share.percent()) };
                let old = self.cells(&self.sample.before, self.before).first().map_or(String::new(), |it| describe(it));
                (DriftKind::Look, format!("held {old}, and now holds {}{part}", describe(example)))
            }
            ColumnChange::StoodInFor { path } => {
                (DriftKind::Moved, format!("is empty where {path} has a value, so it may now be {path}"))
            }
            ColumnChange::Emptied => {
                let [tonight, usual] = [self.filled(self.tonight), self.usually_filled()].map(Rate::percent);
                (DriftKind::Emptied, format!("has a value in {tonight} of the records, against the usual {usual}"))
            }
            ColumnChange::Gap { record } => {
                let node = self.sample.tonight.record(*record).node.unwrap_or_default();
                (
                    DriftKind::Emptied,
                    format!("has no value in a stretch of {}", self.sample.feed.forest.document_of(node).file),
                )
            }
            ColumnChange::Displaced { path } => {
                (DriftKind::Moved, format!("has new values, and its old ones are now in {path}"))
            }
            ColumnChange::Split { path } => {
                (DriftKind::Look, format!("had several values in a record, and some may now be in {path}"))
            }
            ColumnChange::NewText { text } => (DriftKind::Look, format!("misses the new value {}", quoted(text))),
        };
        let kind = if self.column.role == ColumnRole::Member { DriftKind::Keys } else { kind };
        DriftFinding::new(kind, format!("{} {what}", self.column.title())).at(&self.column.name)
    }

    /// A warning about what is no change of the column: too few odd records, or the same dates in a new notation.
    pub(super) fn oddity(&self) -> Option<String> {
        let title = self.column.title();
        let notation = |cell: &TableCell| Some(cell.form()).filter(ValueForm::is_date);
        let old = self.before.filled_cells().next()?;
        let new = self.tonight.filled_cells().next();
        if let Some(new) = new.filter(|new| notation(new).is_some() && notation(old).is_some())
            && self.before.filled_cells().all(|cell| cell.form() != new.form())
        {
            return Some(format!(
                "{title} now writes its dates like {}, and not {}",
                quoted(&new.text),
                quoted(&old.text)
            ));
        }
        let tonight = &self.sample.tonight;
        let is_odd = |&record: &RecordId| tonight.record(record).is_wanted && !self.tonight.has_value(record);
        let odd = tonight.ids().find(is_odd).filter(|_| !self.is_marker && self.usually_filled().is_all())?;
        let (path, text) = self.sample.new_paths().find_map(|(path, values)| {
            Some((path, values.first_text(odd).filter(|_| self.tonight.excludes(values))?))
        })?;
        Some(format!("{title} is empty in a record that has the new {path}, with {}", quoted(text)))
    }
}

/// As in `numbers such as "12.50"`.
fn describe(cell: &TableCell) -> String {
    let sort = match cell.form() {
        ValueForm::Nested => "other elements, with text",
        ValueForm::IsoDate | ValueForm::MailDate => "dates",
        _ => ValueKind::of(&cell.text).plural(),
    };
    format!("{sort} such as {}", quoted(&cell.text))
}
