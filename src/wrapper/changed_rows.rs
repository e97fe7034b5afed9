//! The rows that a stop shows.

use serde::Serialize;

use super::columns::Column;
use super::finding::DriftFinding;
use super::night::Night;
use super::table::{RecordScope, RecordTable};
use super::values::{RecordId, usual_forms};
use crate::order::Order;

/// A stop shows at most this many rows and columns.
const MOST_SHOWN_ROWS: usize = 3;
const MOST_SHOWN_COLUMNS: usize = 3;

/// A few rows of earlier runs, and as the saved query gives them tonight.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct ChangedRows {
    pub(crate) columns: Vec<String>,
    pub(crate) before: Vec<Vec<String>>,
    /// It is `None` where there is no row to show.
    pub(crate) tonight: Vec<Option<Vec<String>>>,
}

impl Night<'_> {
    /// The rows that show the findings best: the same records if some have changed, and otherwise the oddest of tonight's.
    pub(crate) fn changed_rows(&self, findings: &[DriftFinding]) -> Option<ChangedRows> {
        let Self { before, tonight, survivors, .. } = self;
        let is_found = |column: &Column| findings.iter().any(|it| it.place.as_ref() == Some(&column.name));
        let members = before.columns.keys().filter(|_| self.query.writes_records).filter_map(|key| Column::member(key));
        let mut columns = Vec::from_iter(self.query.columns.iter().cloned().chain(members));
        columns.retain(|column| is_found(column) || !column.is_filter());
        columns.order_by_key(|column| !is_found(column));
        columns.truncate(MOST_SHOWN_COLUMNS);
        let row = |table: &RecordTable, id: RecordId| -> Vec<String> {
            columns.iter().map(|it| Vec::from_iter(table.column(&it.key).texts_of(id)).join(", ")).collect()
        };
        let (old, new) = (before.column(&columns.first()?.key), tonight.column(&columns[0].key));
        let (is_usual, _) = usual_forms(&Vec::from_iter(old.filled_cells()));
        let mut unpaired = Vec::from_iter(tonight.ids(RecordScope::Wanted));
        unpaired.retain(|&id| survivors.iter().all(|it| it.tonight != id));
        unpaired.order_by_key(|&id| new.has_value(id) && new.cells_of(id).iter().all(&is_usual));
        let mut unpaired = unpaired.into_iter();
        let pair = |id: RecordId| {
            let same = survivors.iter().find(|it| it.before == id).map(|it| it.tonight);
            let shown =
                same.or_else(|| unpaired.next()).filter(|&it| tonight.records[it].is_wanted || columns[0].is_filter());
            (same.is_none(), row(before, id), shown.map(|it| row(tonight, it)))
        };
        let mut pairs = Vec::from_iter(before.ids(RecordScope::Wanted).filter(|&id| old.has_value(id)).map(pair));
        pairs.order_by_key(|(is_other, old, new)| (new.as_ref().is_some_and(|new| new[0] == old[0]), *is_other));
        let (before, tonight) = pairs.iter().take(MOST_SHOWN_ROWS).cloned().map(|(_, old, new)| (old, new)).unzip();
        let name = |column: &Column| if column.is_filter() { column.key.clone() } else { column.name.clone() };
        pairs.first().map(|_| ChangedRows { columns: columns.iter().map(name).collect(), before, tonight })
    }
}
