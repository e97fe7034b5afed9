//! Tonight's records beside the remembered ones.

use std::rc::Rc;

use foldhash::HashMap;
use serde::Serialize;

use super::columns::{Column, QueryColumns};
use super::finding::DriftFinding;
use super::outline::FeedSample;
use super::profile::FeedProfile;
use super::survivors::{Survivor, find_survivors};
use super::table::{RecordId, RecordTable};
use super::tabulate::{Look, tabulate};
use super::values::UsualForms;
use crate::order::Order;
use crate::xml::NodeId;

/// A stop shows at most this many rows and columns.
const MOST_SHOWN_ROWS: usize = 3;
const MOST_SHOWN_COLUMNS: usize = 3;

pub(super) struct SampleComparison<'c> {
    pub(super) profile: &'c FeedProfile,
    pub(super) query: QueryColumns,
    pub(super) feed: Rc<FeedSample<'c>>,
    look: Look,
    /// All of the sample's records, wanted or not, in document order.
    pub(super) records: Vec<NodeId>,
    pub(super) before: RecordTable,
    /// How often each value occurs there, on any path.
    pub(super) occurrences: HashMap<u64, usize>,
    pub(super) tonight: RecordTable,
    pub(super) survivors: Vec<Survivor>,
}

/// A few rows of earlier runs, and as the saved query gives them tonight.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct ChangedRows {
    pub(crate) columns: Vec<String>,
    pub(crate) before: Vec<Vec<String>>,
    /// It is `None` where there is no row to show.
    pub(crate) tonight: Vec<Option<Vec<String>>>,
}

impl<'c> SampleComparison<'c> {
    pub(super) fn new(profile: &'c FeedProfile, query: QueryColumns, feed: Rc<FeedSample<'c>>, look: Look) -> Self {
        let (before, records) = (profile.remembered_table(), query.records.select(feed.forest));
        let tonight = tabulate(&feed, &records, &query, look);
        let mut occurrences = HashMap::default();
        before
            .columns
            .values()
            .flat_map(|it| it.filled_cells())
            .for_each(|cell| *occurrences.entry(cell.value).or_default() += 1);
        let survivors = find_survivors(&before, &tonight);
        Self { profile, query, feed, look, records, before, occurrences, tonight, survivors }
    }

    pub(super) fn with_query(&self, query: QueryColumns) -> Self {
        Self::new(self.profile, query, self.feed.clone(), self.look)
    }

    /// Whether earlier runs had the path, and not just as an empty element.
    pub(super) fn had_values_on(&self, key: &str) -> bool {
        let earlier = self.before.column(key);
        self.profile.paths.contains(key) && (earlier.cells.is_empty() || earlier.holders().next().is_some())
    }

    /// The rows that show the findings best: the same records if some have changed, and otherwise the oddest of tonight's.
    pub(super) fn changed_rows(&self, findings: &[DriftFinding]) -> Option<ChangedRows> {
        let Self { before, tonight, .. } = self;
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
        let forms = UsualForms::of(&Vec::from_iter(old.filled_cells()));
        let mut unpaired = Vec::from_iter(tonight.ids().filter(|&id| tonight.record(id).is_wanted));
        unpaired.retain(|&id| self.survivors.iter().all(|it| it.tonight != id));
        unpaired.order_by_key(|&id| new.has_value(id) && new.cells_of(id).iter().all(|cell| forms.include(cell)));
        let mut unpaired = unpaired.into_iter();
        let pair = |id: RecordId| {
            let same = self.survivors.iter().find(|it| it.before == id).map(|it| it.tonight);
            let shown =
                same.or_else(|| unpaired.next()).filter(|&it| tonight.record(it).is_wanted || columns[0].is_filter());
            (same.is_none(), row(before, id), shown.map(|it| row(tonight, it)))
        };
        let mut pairs = Vec::from_iter(old.holders().filter(|&id| before.record(id).is_wanted).map(pair));
        pairs.order_by_key(|(is_other, old, new)| (new.as_ref().is_some_and(|new| new[0] == old[0]), *is_other));
        let (before, tonight) = pairs.into_iter().take(MOST_SHOWN_ROWS).map(|(_, old, new)| (old, new)).unzip();
        let name = |column: &Column| if column.is_filter() { column.key.clone() } else { column.name.clone() };
        Some(ChangedRows { columns: columns.iter().map(name).collect(), before, tonight })
            .filter(|it| !it.before.is_empty())
    }
}
