//! What one run saw of its feed, and how a good run joins the profile.

use std::collections::{BTreeMap, BTreeSet};

use super::columns::{Column, QueryColumns, leaf_field_names, records_of};
use super::counts::{FieldGaps, RowCounts};
use super::file::Wrapper;
use super::outline::{FeedSample, OutlineRole, last_name};
use super::profile::{FeedProfile, PastRun, RememberedRecord};
use super::rate::Rate;
use super::survivors::{Survivor, find_survivors};
use super::table::{ColumnValues, MOST_REMEMBERED_REPEATS, RecordId, RecordScope, RecordTable};
use super::tabulate::{TablePlan, TablePurpose};
use super::thresholds::{FIRST_RUN_CASES, NEARLY_ALL};
use crate::order::Order;
use crate::table::{MARKUP_BYTES, spread};
use crate::xml::{Forest, NodeId};

/// How many runs the counts go back.
const REMEMBERED_RUNS: usize = 14;
/// The most wanted records that are remembered, and the most unwanted.
const MOST_REMEMBERED_RECORDS: usize = 100;
/// A smaller feed is topped up to this many with records of earlier runs.
const FEWEST_REMEMBERED_RECORDS: usize = 32;
/// The room for the remembered values that the job does not read.
const UNREAD_VALUE_BYTES: usize = 96 << 10;
const MOST_REMEMBERED_PATHS: usize = 2000;
/// The report gives shares to this many parts.
const SHARE_PRECISION: f64 = 1e6;

/// Tonight's records beside the remembered ones.
pub(super) struct SampleComparison<'c> {
    pub(super) profile: &'c FeedProfile,
    pub(super) query: QueryColumns,
    pub(super) feed: FeedSample<'c>,
    pub(super) before: RecordTable,
    pub(super) tonight: RecordTable,
    pub(super) survivors: Vec<Survivor>,
}

impl<'c> SampleComparison<'c> {
    pub(super) fn new(
        profile: &'c FeedProfile,
        query: QueryColumns,
        forest: &'c Forest,
        purpose: TablePurpose,
    ) -> Self {
        let before = profile.remembered_table();
        let regular = query.columns.iter().filter(|column| is_regular(&before, column)).collect();
        let feed = FeedSample::new(forest, query.records.select(forest));
        let tonight = TablePlan { query: &query, regular, purpose }.tabulate(&feed);
        Self { profile, survivors: find_survivors(&before, &tonight), query, feed, before, tonight }
    }

    /// Tonight's paths that no good run had, with their values.
    pub(super) fn new_paths(&self) -> impl Iterator<Item = (&str, &ColumnValues)> {
        let new = self.tonight.paths.keys().filter(|&key| !self.profile.paths.contains(key));
        new.map(|key| (key.as_str(), self.tonight.column(key)))
    }
}

/// A filter matters in all records, and any other column only in those that give rows.
pub(super) fn scope_of(column: &Column) -> RecordScope {
    if column.is_filter() { RecordScope::All } else { RecordScope::Wanted }
}

/// Whether nearly every record has a value in the column.
fn is_regular(table: &RecordTable, column: &Column) -> bool {
    let values = table.column(&column.key);
    table.share(scope_of(column), &|record| values.has_value(record)).share() >= NEARLY_ALL
}

/// One run, as the main pass saw it.
pub(crate) struct Night<'n> {
    pub(super) wrapper: &'n Wrapper,
    pub(super) counts: &'n RowCounts,
    pub(super) sample: SampleComparison<'n>,
}

impl<'n> Night<'n> {
    pub(crate) fn new(wrapper: &'n Wrapper, sample: &'n Forest, counts: &'n RowCounts) -> Self {
        let records = wrapper.profile.record_query().unwrap_or_else(|| records_of(&wrapper.selection, sample));
        let query = QueryColumns::of(&wrapper.selection, &records);
        Self {
            wrapper,
            counts,
            sample: SampleComparison::new(&wrapper.profile, query, sample, TablePurpose::Detection),
        }
    }

    /// Each field's name, the rows that have it, and where it was empty.
    pub(super) fn fields(&self) -> impl Iterator<Item = (String, Rate, &FieldGaps)> {
        let filled = |gaps: &FieldGaps| Rate::new(gaps.empty, self.counts.rows).opposite();
        let names = leaf_field_names(&self.wrapper.selection.fields);
        names.into_iter().zip(&self.counts.fields).map(move |(name, gaps)| (name, filled(gaps), gaps))
    }

    /// By field, the share of the rows that have it.
    pub(crate) fn fill_rates(&self) -> BTreeMap<String, f64> {
        let rounded = |rate: Rate| (rate.share() * SHARE_PRECISION).round() / SHARE_PRECISION;
        self.fields().map(|(name, filled, _)| (name, rounded(filled))).collect()
    }

    /// The `earlier` profile with this night in it. That is the wrapper's own, or what is left of it after a change.
    pub(crate) fn added_to(&self, earlier: FeedProfile, started: &str) -> FeedProfile {
        let mut profile = earlier;
        // An empty night teaches nothing, and must not make emptiness usual.
        if self.counts.rows > 0 {
            self.add_counts(&mut profile, started);
        }
        if !self.sample.tonight.records.is_empty() {
            self.add_layout(&mut profile);
            profile.sample = self.records_to_remember(&profile.sample);
        }
        profile
    }

    fn add_counts(&self, profile: &mut FeedProfile, started: &str) {
        let run = PastRun { started: started.to_owned(), matches: self.counts.rows, files: self.counts.files };
        push_latest(&mut profile.runs, run);
        let mut earlier = std::mem::take(&mut profile.fields);
        for (name, filled, gaps) in self.fields() {
            let mut history = earlier.remove(&name).unwrap_or_default();
            push_latest(&mut history.filled, filled);
            history.first = history.first.or((filled.cases >= FIRST_RUN_CASES).then_some(filled));
            history.longest_gap = history.longest_gap.max(gaps.longest.rows);
            profile.fields.insert(name, history);
        }
    }

    fn add_layout(&self, profile: &mut FeedProfile) {
        let SampleComparison { query, feed, tonight, .. } = &self.sample;
        let forest = feed.forest;
        let mean = |size: &dyn Fn(NodeId) -> usize| {
            (feed.records.iter().map(|&node| size(node)).sum::<usize>() / feed.records.len()) as u64
        };
        profile.records = query.records.to_string();
        profile.record_nodes = mean(&|node| forest.subtree(node).len());
        profile.record_bytes = mean(&|node| forest.text(node).len()) + MARKUP_BYTES as u64 * profile.record_nodes;
        profile.wanted_share = tonight.wanted_share;

        let mut outline = feed.outline();
        // Stray records stay new, so that they are noticed if they become more.
        let role_of_name = |path: &str, role| {
            profile.outline.iter().any(|(known, it)| *it == role && last_name(known) == last_name(path))
        };
        outline.retain(|path, role| {
            *role != OutlineRole::Other
                || !role_of_name(path, OutlineRole::Record)
                || role_of_name(path, OutlineRole::Other)
        });
        let room = MOST_REMEMBERED_PATHS.saturating_sub(outline.len());
        let earlier = std::mem::take(&mut profile.outline).into_iter().filter(|(path, _)| !outline.contains_key(path));
        outline.extend(earlier.take(room).collect::<Vec<_>>());
        profile.outline = outline;

        let is_settled =
            |key: &&String| profile.paths.is_empty() || profile.paths.contains(*key) || !self.may_stand_in(key);
        let mut paths: BTreeSet<String> = tonight.paths.keys().filter(is_settled).cloned().collect();
        let room = MOST_REMEMBERED_PATHS.saturating_sub(paths.len());
        paths.extend(std::mem::take(&mut profile.paths).into_iter().take(room));
        profile.paths = paths;
    }

    /// Whether the path occurs only where a regular column is empty. A new layout may arrive a record at a time, so such
    /// a path stays new until there are enough records to judge it.
    fn may_stand_in(&self, key: &str) -> bool {
        let SampleComparison { query, before, tonight, .. } = &self.sample;
        let values = tonight.column(key);
        let stands_in = |column: &Column| tonight.column(&column.key).excludes(values) && is_regular(before, column);
        values.holders().next().is_some() && query.columns.iter().any(stands_in)
    }

    /// An even spread of tonight's records. In a small feed, earlier ones that have left it fill up the number.
    fn records_to_remember(&self, earlier: &[RememberedRecord]) -> Vec<RememberedRecord> {
        let tonight = &self.sample.tonight;
        let spread_of = |is_wanted: bool| {
            let is_of_kind = |&id: &RecordId| !tonight.record(id).is_odd && tonight.record(id).is_wanted == is_wanted;
            Vec::from_iter(spread(&Vec::from_iter(tonight.ids().filter(is_of_kind)), MOST_REMEMBERED_RECORDS).copied())
        };
        let chosen = [spread_of(true), spread_of(false)].concat();
        let columns = self.columns_to_remember(&chosen);
        let remember = |&id: &RecordId| {
            let mut record = RememberedRecord {
                wanted: tonight.record(id).is_wanted,
                values: BTreeMap::new(),
                nested: BTreeSet::new(),
            };
            for &(key, column) in columns.iter().filter(|(_, column)| !column.cells_of(id).is_empty()) {
                let cells = column.cells_of(id).iter().take(MOST_REMEMBERED_REPEATS);
                record.nested.extend(cells.clone().any(|cell| cell.is_nested).then(|| key.clone()));
                record.values.insert(key.clone(), cells.map(|cell| cell.text.clone()).collect());
            }
            record
        };
        let mut records: Vec<RememberedRecord> = chosen.iter().map(remember).collect();
        for (number, record) in earlier.iter().enumerate() {
            let has_room = records.iter().filter(|it| it.wanted == record.wanted).count() < FEWEST_REMEMBERED_RECORDS;
            let has_survived = || self.sample.survivors.iter().any(|survivor| survivor.before == RecordId(number));
            if has_room && !has_survived() && !records.contains(record) {
                records.push(record.clone());
            }
        }
        records
    }

    /// The columns that the job reads, and as many of the records' other values as there is room for, the shallowest
    /// first. A column is kept for all the records or for none, so that a missing value means something.
    fn columns_to_remember(&self, records: &[RecordId]) -> Vec<(&String, &ColumnValues)> {
        let SampleComparison { query, tonight, .. } = &self.sample;
        let is_read = |key: &str| query.columns.iter().any(|column| column.key == key);
        let (mut kept, mut unread): (Vec<_>, Vec<_>) = tonight.columns.iter().partition(|(key, _)| is_read(key));
        unread.retain(|(key, column)| !key.starts_with("..") && !column.is_nested());
        let bytes = |key: &str, column: &ColumnValues| -> usize {
            let texts = records.iter().flat_map(|&id| column.cells_of(id).iter().take(MOST_REMEMBERED_REPEATS));
            texts.map(|cell| key.len() + cell.text.len()).sum()
        };
        unread.order_by_key(|(key, column)| (key.matches('/').count(), bytes(key, column)));
        let mut room = UNREAD_VALUE_BYTES;
        for (key, column) in unread {
            if let Some(left) = room.checked_sub(bytes(key, column)) {
                room = left;
                kept.push((key, column));
            }
        }
        kept
    }
}

fn push_latest<T>(history: &mut Vec<T>, latest: T) {
    history.push(latest);
    history.drain(..history.len().saturating_sub(REMEMBERED_RUNS));
}
