//! How a good run joins the profile.

use std::collections::BTreeSet;

use super::finding::DriftVerdict;
use super::night::Night;
use super::outline::MOST_PATHS;
use super::profile::{FeedProfile, FilterValues, PastRun, RememberedRecord};
use super::table::{ColumnValues, MOST_REMEMBERED_REPEATS, RecordScope};
use super::values::{RecordId, VARIED_VALUES};
use crate::order::{Order, sorted_set};
use crate::table::{MARKUP_BYTES, spread};
use crate::xml::NodeId;

/// How many runs the counts go back.
const REMEMBERED_RUNS: usize = 14;
/// The first run with at least this many rows is kept for good, so that a slow decay shows.
const FIRST_RUN_ROWS: usize = 30;
/// The most wanted records that are remembered, and the most unwanted.
const MOST_REMEMBERED_RECORDS: usize = 100;
/// A smaller feed is topped up to this many with records of earlier runs.
const FEWEST_REMEMBERED_RECORDS: usize = 32;
/// The room for the remembered values that the job does not read.
const UNREAD_VALUE_BYTES: usize = 96 << 10;

impl Night<'_> {
    /// The `profile` with this night in it. That is the wrapper's own, or what is left of it after a change.
    pub(crate) fn added_to(&self, mut profile: FeedProfile, verdict: &DriftVerdict, started: &str) -> FeedProfile {
        // An empty night teaches nothing, and must not make emptiness usual.
        if self.counts.rows > 0 {
            self.add_counts(&mut profile, started);
        }
        if !self.tonight.records.is_empty() {
            self.add_layout(&mut profile, &verdict.unsettled);
            profile.sample = self.records_to_remember(&profile.sample);
        }
        profile
    }

    fn add_counts(&self, profile: &mut FeedProfile, started: &str) {
        let run = PastRun { started: started.to_owned(), matches: self.counts.rows, files: self.counts.files };
        push_latest(&mut profile.runs, run);
        let mut earlier = std::mem::take(&mut profile.fields);
        for (name, fill) in self.fields() {
            let (mut history, filled) = (earlier.remove(&name).unwrap_or_default(), [fill.rate.count, fill.rate.cases]);
            push_latest(&mut history.filled, filled);
            history.first = history.first.or((fill.rate.cases >= FIRST_RUN_ROWS).then_some(filled));
            history.longest_gap = history.longest_gap.max(fill.longest_gap);
            profile.fields.insert(name, history);
        }
    }

    /// The `unsettled` paths stay new.
    fn add_layout(&self, profile: &mut FeedProfile, unsettled: &BTreeSet<String>) {
        let Self { query, feed, records, tonight, .. } = self;
        let mean = |size: &dyn Fn(&NodeId) -> usize| (records.iter().map(size).sum::<usize>() / records.len()) as u64;
        profile.records = query.records.to_string();
        profile.record_nodes = mean(&|&node| feed.forest.subtree(node).len());
        profile.record_bytes = mean(&|&node| feed.forest.text(node).len()) + MARKUP_BYTES as u64 * profile.record_nodes;
        profile.wanted_share = tonight.wanted_share;
        for (key, text) in query.columns.iter().filter_map(|column| Some((&column.key, column.filter_text()?))) {
            profile.filters.entry(format!("{key}={text}")).or_insert_with(|| FilterValues::of(tonight, key, text));
        }
        profile.filters.retain(|_, filter| filter.values.len() <= MOST_REMEMBERED_RECORDS);
        // In data with ever new names, only tonight's paths are kept once there are too many.
        let is_full = profile.outline.len().max(profile.paths.len()) > MOST_PATHS;
        profile.outline.retain(|_, _| !is_full);
        profile.outline.extend(feed.outline(records).into_iter().filter(|(path, _)| !unsettled.contains(path)));
        profile.paths.retain(|path| !is_full || tonight.paths.contains_key(path));
        profile.paths.extend(tonight.paths.keys().filter(|path| !unsettled.contains(*path)).cloned());
    }

    /// An even spread of tonight's records, and some more that have a rare column. Where there are few of either, earlier
    /// ones that have left the feed fill up the number.
    fn records_to_remember(&self, earlier: &[RememberedRecord]) -> Vec<RememberedRecord> {
        let Self { query, tonight, survivors, .. } = self;
        let spread_of = |most: usize, is_of_kind: &dyn Fn(&RecordId) -> bool| {
            Vec::from_iter(spread(&Vec::from_iter(tonight.ids(RecordScope::All).filter(is_of_kind)), most).copied())
        };
        let is_typical = |id: RecordId, wanted| !tonight.records[id].is_odd && tonight.records[id].is_wanted == wanted;
        let typical = [true, false].map(|it| spread_of(MOST_REMEMBERED_RECORDS, &|&id| is_typical(id, it))).concat();
        let odd = query.columns.iter().flat_map(|column| {
            let has_it = |id: RecordId| tonight.records[id].is_wanted && tonight.column(&column.key).has_value(id);
            let lacking = VARIED_VALUES.saturating_sub(typical.iter().filter(|&&id| has_it(id)).count());
            spread_of(lacking, &|id| has_it(*id) && !typical.contains(id))
        });
        let chosen = [typical.clone(), sorted_set(odd)].concat();
        let (columns, mut records) = (self.columns_to_remember(&chosen), Vec::<RememberedRecord>::new());
        for &id in &chosen {
            let (wanted, odd) = (tonight.records[id].is_wanted, records.len() >= typical.len());
            let mut record = RememberedRecord { wanted, odd, ..RememberedRecord::default() };
            for &(key, column) in columns.iter().filter(|(_, column)| !column.cells_of(id).is_empty()) {
                let cells = column.cells_of(id).iter().take(MOST_REMEMBERED_REPEATS);
                record.nested.extend(cells.clone().any(|cell| cell.is_nested).then(|| key.clone()));
                record.values.insert(key.clone(), cells.map(|cell| cell.text.clone()).collect());
            }
            records.push(record);
        }
        for (id, record) in earlier.iter().enumerate() {
            let like = || records.iter().filter(|it| it.wanted == record.wanted);
            let is_rare = |key: &String| like().filter(|it| it.values.contains_key(key)).count() < VARIED_VALUES;
            let has_room = like().count() < FEWEST_REMEMBERED_RECORDS;
            let is_needed = has_room || record.values.keys().any(|key| query.reads(key) && is_rare(key));
            let has_left = survivors.iter().all(|it| it.before != id);
            if is_needed && has_left && records.iter().all(|it| it.values != record.values) {
                records.push(RememberedRecord { odd: record.odd || !has_room, ..record.clone() });
            }
        }
        records
    }

    /// The columns that the job reads, and as many of the records' other values as there is room for, the shallowest
    /// first. A column is kept for all the records or for none, so that a missing value means something.
    fn columns_to_remember(&self, records: &[RecordId]) -> Vec<(&String, &ColumnValues)> {
        let (read, mut unread): (Vec<_>, Vec<_>) = self.tonight.columns.iter().partition(|it| self.query.reads(it.0));
        unread.retain(|(key, column)| !key.starts_with("..") && !column.is_nested());
        let bytes = |&(key, column): &(&String, &ColumnValues)| -> usize {
            let texts = records.iter().flat_map(|&id| column.cells_of(id).iter().take(MOST_REMEMBERED_REPEATS));
            texts.map(|cell| key.len() + cell.text.len()).sum()
        };
        unread.order_by_key(|column| (column.0.matches('/').count(), bytes(column)));
        let mut room = UNREAD_VALUE_BYTES;
        unread.retain(|column| room.checked_sub(bytes(column)).inspect(|&left| room = left).is_some());
        [read, unread].concat()
    }
}

fn push_latest<T>(history: &mut Vec<T>, latest: T) {
    history.push(latest);
    history.drain(..history.len().saturating_sub(REMEMBERED_RUNS));
}
