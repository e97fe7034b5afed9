//! Taking a good run into the profile.

use std::collections::BTreeMap;

use super::observed::ObservedRun;
use super::odds::Rate;
use super::outline::outline;
use super::profile::{FeedProfile, PastRun, RememberedRecord, ValuesByName};
use super::table::{RecordColumn, RecordTable};
use super::values::profile_of;
use crate::xml::NodeId;

/// How many runs the history goes back.
const RUNS: usize = 14;
/// The most wanted records that are remembered, and as many unwanted.
const REMEMBERED: usize = 100;
/// A smaller feed is topped up to this many with records of earlier runs.
const FEWEST: usize = 24;
/// For the remembered values other than those that the job reads.
const MEMBER_BYTES: usize = 96 << 10;
const MOST_PATHS: usize = 600;

fn push_latest<T>(history: &mut Vec<T>, latest: T) {
    history.push(latest);
    history.drain(..history.len().saturating_sub(RUNS));
}

impl FeedProfile {
    /// Takes in a good run.
    pub(crate) fn absorb(&mut self, night: &ObservedRun<'_>, started: &str) {
        let ObservedRun { forest, parts, table, counts, .. } = night;
        if table.rows.is_empty() {
            // An empty night teaches nothing, and must not make emptiness usual.
            return;
        }
        self.records = parts.records.to_string();
        let mean = |size: &dyn Fn(NodeId) -> usize| {
            (table.rows.iter().map(|row| size(row.node)).sum::<usize>() / table.rows.len()) as u64
        };
        self.record_nodes = mean(&|node| 1 + forest.descendants(node).len());
        self.record_bytes = mean(&|node| forest.text(node).len()) + 20 * self.record_nodes;
        if counts.rows > 0 {
            push_latest(
                &mut self.runs,
                PastRun {
                    started: started.to_owned(),
                    matches: counts.rows,
                    records: night.records(),
                    files: counts.files,
                },
            );
        }
        self.places.retain(|name, _| table.slots.contains_key(name));
        for slot in &parts.slots {
            let (column, history) = (table.slot(&slot.name), self.places.entry(slot.name.clone()).or_default());
            if let filled @ Rate(_, 1..) = night.filled(slot) {
                push_latest(&mut history.filled, filled);
                history.first = history.first.or((filled.1 >= 30).then_some(filled));
            }
            history.longest_gap = history.longest_gap.max(night.gaps(slot).map_or(0, |gaps| gaps.longest.rows));
            history.passing = slot.literal().map(|literal| table.passing(column, literal));
            if !column.cells.is_empty() {
                history.nested = column.is_nested();
                history.look = profile_of(&column.values(|row| slot.is_filter() || table.rows[row].wanted)).describe();
            }
        }
        // A new layout may arrive a record at a time, and its paths must stay new until there are enough to judge.
        let is_regular = |name: &String| self.places.get(name).is_some_and(|history| history.usual().share() > 0.9);
        let is_suspect = |path: &String, column: &RecordColumn| {
            let stands_in = |(name, slot): (&String, &RecordColumn)| is_regular(name) && slot.excludes(column);
            let is_blank = column.cells.iter().all(|(_, value)| value.is_empty());
            !self.paths.is_empty() && !self.paths.contains_key(path) && !is_blank && table.slots.iter().any(stands_in)
        };
        let members = table.members.iter().filter(|(path, column)| !is_suspect(path, column));
        let places = members.map(|(path, column)| (path.clone(), (10.0 * column.place).round() / 10.0));
        let places = places.collect();
        renew(&mut self.paths, places);
        renew(&mut self.outline, outline(forest, parts));
        self.remember(table);
    }

    fn remember(&mut self, table: &RecordTable) {
        let spread = |wanted: bool| {
            let all: Vec<usize> = (0..table.rows.len()).filter(|&row| table.rows[row].wanted == wanted).collect();
            let count = all.len().min(REMEMBERED);
            (0..count).map(move |nth| all[nth * all.len() / count])
        };
        let rows: Vec<usize> = spread(true).chain(spread(false)).collect();
        // A column is kept for all the records or for none, so that a missing value means something.
        let mut members: Vec<(&String, &RecordColumn)> =
            table.members.iter().filter(|(_, column)| !column.is_nested()).collect();
        let size = |path: &str, column: &RecordColumn| -> usize {
            rows.iter().flat_map(|&row| column.at(row)).map(|value| value.len() + path.len() + 8).sum()
        };
        let is_read = |column: &RecordColumn| table.slots.values().any(|slot| slot.path == column.path);
        members.sort_by_cached_key(|(path, column)| {
            (!is_read(column), column.path.up + column.path.steps.len(), size(path, column))
        });
        let mut room = MEMBER_BYTES;
        members.retain(|(path, column)| room.checked_sub(size(path, column)).map(|left| room = left).is_some());
        let values = |columns: &mut dyn Iterator<Item = (&String, &RecordColumn)>, row: usize| -> ValuesByName {
            let filled = columns.filter(|(_, column)| column.has(row));
            filled.map(|(name, column)| (name.clone(), column.at(row).take(4).map(str::to_owned).collect())).collect()
        };
        let record = |&row: &usize| RememberedRecord {
            wanted: table.rows[row].wanted,
            read: values(&mut table.slots.iter(), row),
            holds: values(&mut members.iter().copied(), row),
        };
        let is_small = spread(true).len() < FEWEST || (1..FEWEST).contains(&spread(false).len());
        let met_again = if is_small { self.memory().pairs(table) } else { Vec::new() };
        for (row, earlier) in
            std::mem::replace(&mut self.sample, rows.iter().map(record).collect()).into_iter().enumerate()
        {
            let alike = || self.sample.iter().filter(|record| record.wanted == earlier.wanted);
            let is_same = |record: &RememberedRecord| record.read == earlier.read && record.holds == earlier.holds;
            if alike().count() < FEWEST && !alike().any(is_same) && met_again.iter().all(|&(old, _)| old != row) {
                self.sample.push(earlier);
            }
        }
    }
}

/// Tonight's entries, and as many earlier ones as there is room for. Short paths go first.
fn renew<T>(known: &mut BTreeMap<String, T>, tonight: BTreeMap<String, T>) {
    let mut tonight: Vec<(String, T)> = tonight.into_iter().collect();
    tonight.sort_by_key(|(path, _)| path.matches('/').count());
    for (path, entry) in tonight.into_iter().chain(std::mem::take(known)) {
        if known.len() < MOST_PATHS {
            known.entry(path).or_insert(entry);
        }
    }
}
