//! What one run saw of its feed, and how a good run joins the profile.

use std::collections::{BTreeMap, BTreeSet};

use super::columns::{QueryColumns, leaf_field_names, records_of};
use super::comparison::{ChangedRows, SampleComparison};
use super::counts::{FieldGaps, RowCounts};
use super::file::Wrapper;
use super::finding::DriftVerdict;
use super::outline::{FeedSample, MOST_PATHS};
use super::profile::{FIRST_RUN_CASES, FeedProfile, PastRun, RememberedRecord};
use super::rate::Rate;
use super::table::{ColumnValues, MOST_REMEMBERED_REPEATS, RecordId};
use super::tabulate::Look;
use super::values::VARIED_VALUES;
use crate::order::{Order, sorted_set};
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
/// The report gives shares to this many parts.
const SHARE_PRECISION: f64 = 1e6;

/// One run, as the main pass saw it.
pub(crate) struct Night<'n> {
    pub(super) wrapper: &'n Wrapper,
    pub(super) counts: &'n RowCounts,
    pub(super) sample: SampleComparison<'n>,
}

impl<'n> Night<'n> {
    pub(crate) fn new(wrapper: &'n Wrapper, sample: &'n Forest, counts: &'n RowCounts, look: Look) -> Self {
        let records = wrapper.profile.record_query().unwrap_or_else(|| records_of(&wrapper.selection, sample));
        let (query, feed) = (QueryColumns::of(&wrapper.selection, &records), FeedSample::new(sample));
        Self { wrapper, counts, sample: SampleComparison::new(&wrapper.profile, query, feed.into(), look) }
    }

    pub(crate) fn changed_rows(&self, verdict: &DriftVerdict) -> Option<ChangedRows> {
        self.sample.changed_rows(&verdict.findings)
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
    pub(crate) fn added_to(&self, earlier: FeedProfile, verdict: &DriftVerdict, started: &str) -> FeedProfile {
        let mut profile = earlier;
        // An empty night teaches nothing, and must not make emptiness usual.
        if self.counts.rows > 0 {
            self.add_counts(&mut profile, started);
        }
        if !self.sample.tonight.records.is_empty() {
            self.add_layout(&mut profile, &verdict.unsettled);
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

    /// The `unsettled` paths stay new.
    fn add_layout(&self, profile: &mut FeedProfile, unsettled: &BTreeSet<String>) {
        let SampleComparison { query, feed, records, tonight, .. } = &self.sample;
        let mean = |size: &dyn Fn(NodeId) -> usize| {
            (records.iter().map(|&node| size(node)).sum::<usize>() / records.len()) as u64
        };
        profile.records = query.records.to_string();
        profile.record_nodes = mean(&|node| feed.forest.subtree(node).len());
        profile.record_bytes = mean(&|node| feed.forest.text(node).len()) + MARKUP_BYTES as u64 * profile.record_nodes;
        profile.wanted_share = tonight.wanted_share;

        let mut outline = feed.outline(records);
        outline.retain(|path, _| !unsettled.contains(path));
        let earlier = std::mem::take(&mut profile.outline).into_iter().filter(|(path, _)| !outline.contains_key(path));
        outline.extend(Vec::from_iter(earlier.take(MOST_PATHS.saturating_sub(outline.len()))));
        profile.outline = outline;

        let is_settled = |key: &&String| !unsettled.contains(*key) || profile.paths.contains(*key);
        let mut paths: BTreeSet<String> = tonight.paths.keys().filter(is_settled).cloned().collect();
        paths.extend(std::mem::take(&mut profile.paths).into_iter().take(MOST_PATHS.saturating_sub(paths.len())));
        profile.paths = paths;
    }

    /// An even spread of tonight's records, and some more that have a rare column. Where there are few of either, earlier
    /// ones that have left the feed fill up the number.
    fn records_to_remember(&self, earlier: &[RememberedRecord]) -> Vec<RememberedRecord> {
        let SampleComparison { query, tonight, survivors, .. } = &self.sample;
        let spread_of = |most: usize, is_of_kind: &dyn Fn(RecordId) -> bool| {
            Vec::from_iter(spread(&Vec::from_iter(tonight.ids().filter(|&id| is_of_kind(id))), most).copied())
        };
        let typical = [true, false].map(|is_wanted| {
            spread_of(MOST_REMEMBERED_RECORDS, &|id| {
                !tonight.record(id).is_odd && tonight.record(id).is_wanted == is_wanted
            })
        });
        let (typical, mut odd) = (typical.concat(), Vec::new());
        for values in query.columns.iter().map(|column| tonight.column(&column.key)) {
            let has_it = |id: RecordId| tonight.record(id).is_wanted && values.has_value(id);
            let lacking = VARIED_VALUES.saturating_sub(typical.iter().filter(|&&id| has_it(id)).count());
            odd.extend(spread_of(lacking, &|id| has_it(id) && !typical.contains(&id)));
        }
        let chosen = [typical.clone(), sorted_set(odd)].concat();
        let columns = self.columns_to_remember(&chosen);
        let remember = |(number, &id): (usize, &RecordId)| {
            let (wanted, odd) = (tonight.record(id).is_wanted, number >= typical.len());
            let mut record = RememberedRecord { wanted, odd, ..RememberedRecord::default() };
            for &(key, column) in columns.iter().filter(|(_, column)| !column.cells_of(id).is_empty()) {
                let cells = column.cells_of(id).iter().take(MOST_REMEMBERED_REPEATS);
                record.nested.extend(cells.clone().any(|cell| cell.is_nested).then(|| key.clone()));
                record.values.insert(key.clone(), cells.map(|cell| cell.text.clone()).collect());
            }
            record
        };
        let mut records: Vec<RememberedRecord> = chosen.iter().enumerate().map(remember).collect();
        for (number, record) in earlier.iter().enumerate() {
            let like = || records.iter().filter(|it| it.wanted == record.wanted);
            let is_rare =
                |key: &String| like().filter(|it| it.values.contains_key(key)).nth(VARIED_VALUES - 1).is_none();
            let has_room = like().nth(FEWEST_REMEMBERED_RECORDS - 1).is_none();
            let is_needed =
                has_room || query.columns.iter().any(|it| record.values.contains_key(&it.key) && is_rare(&it.key));
            let has_survived = || survivors.iter().any(|survivor| survivor.before == RecordId(number));
            if is_needed && !has_survived() && !records.iter().any(|it| it.values == record.values) {
                records.push(RememberedRecord { odd: record.odd || !has_room, ..record.clone() });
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
