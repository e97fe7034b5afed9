//! Records as a table, with a column for every path in them. Tonight's sample and the remembered records both take
//! this form, so whatever is measured on one can be measured on the other.
//!
//! | record | wanted | `@id` | `name` | `tag` |
//! | --- | --- | --- | --- | --- |
//! | 0 | yes | `17` | `Oak Rake` | `garden`, `sale` |
//! | 1 | no | `18` | `Tin Lamp` | |

use std::collections::BTreeMap;

use super::rate::Rate;
use super::values::{COMPARED_BYTES, RecordId, TableCell, shortened};
use crate::query::Path;
use crate::table::{ValueProfile, spread};
use crate::xml::NodeId;

/// A remembered record keeps this many values of one column.
pub(super) const MOST_REMEMBERED_REPEATS: usize = 4;
/// This many values, evenly spread, say as much about a column as all would.
const MOST_PROFILED_VALUES: usize = 100;
/// Neither the wanted nor the unwanted records ever weigh nothing.
const LEAST_SHARE: f64 = 0.001;

#[derive(Clone, Copy)]
pub(super) struct TableRecord {
    /// A remembered record has none.
    pub(super) node: Option<NodeId>,
    /// It passes the filters.
    pub(super) is_wanted: bool,
    /// It was picked for being unusual. It may show where a value went, but it counts in no share.
    pub(super) is_odd: bool,
}

/// The records over which a share is taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RecordScope {
    Wanted,
    All,
}

pub(super) fn profile_of(cells: &[&TableCell]) -> ValueProfile {
    ValueProfile::of(spread(cells, MOST_PROFILED_VALUES).map(|cell| cell.text.as_str()))
}

#[derive(Clone, Default)]
pub(super) struct ColumnValues {
    /// In order of record.
    pub(super) cells: Vec<TableCell>,
}

impl ColumnValues {
    pub(super) fn cells_of(&self, record: RecordId) -> &[TableCell] {
        let rest = &self.cells[self.cells.partition_point(|cell| cell.record < record)..];
        &rest[..rest.iter().take_while(|cell| cell.record == record).count()]
    }

    /// The record's values that are not blank.
    pub(super) fn texts_of(&self, record: RecordId) -> impl Iterator<Item = &str> {
        self.cells_of(record).iter().map(|cell| cell.text.as_str()).filter(|text| !text.is_empty())
    }

    pub(super) fn has_value(&self, record: RecordId) -> bool {
        self.texts_of(record).next().is_some()
    }

    /// Whether the record has the text that a filter looks for.
    pub(super) fn has_text(&self, record: RecordId, text: &str) -> bool {
        self.texts_of(record).any(|own| own == text || text.len() > COMPARED_BYTES && own == shortened(text))
    }

    pub(super) fn filled_cells(&self) -> impl Iterator<Item = &TableCell> + Clone {
        self.cells.iter().filter(|cell| !cell.text.is_empty())
    }

    /// The records that have a value.
    pub(super) fn holders(&self) -> impl Iterator<Item = RecordId> + Clone {
        let by_record = self.cells.chunk_by(|one, other| one.record == other.record);
        by_record.filter(|cells| cells.iter().any(|cell| !cell.text.is_empty())).map(|cells| cells[0].record)
    }

    pub(super) fn is_nested(&self) -> bool {
        2 * self.cells.iter().filter(|cell| cell.is_nested).count() > self.cells.len()
    }

    /// Whether two columns of one table have the same values in all records that have both.
    pub(super) fn duplicates(&self, other: &Self) -> bool {
        let in_both = self.holders().filter(|&record| other.has_value(record));
        Rate::of(in_both.map(|record| self.texts_of(record).eq(other.texts_of(record)))).is_all()
    }
}

#[derive(Default)]
pub(super) struct RecordTable {
    pub(super) records: Vec<TableRecord>,
    /// The share of the feed's records that are wanted. The table's own share may be very different.
    pub(super) wanted_share: f64,
    /// By path from the record, as a query writes it.
    pub(super) columns: BTreeMap<String, ColumnValues>,
    /// For tonight's table, the paths of the columns that were found by walking the records.
    pub(super) paths: BTreeMap<String, Path>,
}

impl RecordTable {
    /// It is empty if no record has the path.
    pub(super) fn column(&self, key: &str) -> &ColumnValues {
        static EMPTY: ColumnValues = ColumnValues { cells: Vec::new() };
        self.columns.get(key).unwrap_or(&EMPTY)
    }

    pub(super) fn ids(&self, scope: RecordScope) -> impl Iterator<Item = RecordId> {
        (0..self.records.len()).filter(move |&id| self.records[id].is_wanted || scope == RecordScope::All)
    }

    /// The values of one of its columns in the scope. Of a list it has only as many as are remembered.
    pub(super) fn cells_in<'v>(&self, scope: RecordScope, values: &'v ColumnValues) -> Vec<&'v TableCell> {
        let cells = self.ids(scope).flat_map(|id| values.cells_of(id).iter().take(MOST_REMEMBERED_REPEATS));
        cells.filter(|cell| !cell.text.is_empty()).collect()
    }

    /// The share of the feed's records in the scope for which something holds. The wanted and the unwanted records are
    /// two samples, which together count as the plain sample that would be as good (Kish's effective size).
    pub(super) fn share(&self, scope: RecordScope, holds: &dyn Fn(RecordId) -> bool) -> Rate {
        let is_in = |id: RecordId, is_wanted: bool| !self.records[id].is_odd && self.records[id].is_wanted == is_wanted;
        let [wanted, others] = [true, false].map(|it| Rate::of(self.ids(scope).filter(|&id| is_in(id, it)).map(holds)));
        if wanted.cases == 0 || others.cases == 0 {
            return if others.cases == 0 { wanted } else { others };
        }
        let weight = self.wanted_share.clamp(LEAST_SHARE, 1.0 - LEAST_SHARE);
        let cases = 1.0 / (weight.powi(2) / wanted.cases as f64 + (1.0 - weight).powi(2) / others.cases as f64);
        Rate::with_share(weight * wanted.share() + (1.0 - weight) * others.share(), cases.round() as usize)
    }
}
