//! The order in which a column's signs of change are tried.

use super::column::{ColumnChange, ColumnComparison};

impl<'c> ColumnComparison<'c> {
    /// The first change that the records show. The earlier ones say more about the cause.
    pub(in crate::wrapper) fn change(&self) -> Option<ColumnChange<'c>> {
        if self.before.cells.is_empty() {
            return None;
        }
        (self.swapped().map(|path| ColumnChange::Swapped { path }))
            .or_else(|| self.unlike())
            .or_else(|| self.one_value_for_many())
            .or_else(|| self.stand_in().map(|path| ColumnChange::StoodInFor { path }))
            .or_else(|| self.filled(self.tonight).is_below(self.usually_filled()).then_some(ColumnChange::Emptied))
            .or_else(|| self.gap())
            .or_else(|| self.displaced().map(|path| ColumnChange::Displaced { path }))
            .or_else(|| self.split().map(|path| ColumnChange::Split { path }))
            .or_else(|| self.new_text().map(|text| ColumnChange::NewText { text }))
    }
}
