//! What good runs were like: counts, fill rates, the paths that occur, and a sample of the records.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::anatomy::{Anatomy, Slot};
use super::compare::Comparison;
use super::drift::Night;
use super::look::Look;
use super::odds::Rate;
use super::outline::{Standing, outline};
use super::table::{Column, Row, Table, owners};
use crate::query::{Axis, Path, Query, Selection};
use crate::wrapper::Focus;

/// How many runs the history goes back.
const RUNS: usize = 14;
/// The most wanted records that are remembered, and as many unwanted.
const REMEMBERED: usize = 100;
/// A smaller feed is topped up to this many with records of earlier runs.
const FEWEST: usize = 24;
/// For the remembered values other than those that the job reads.
const MEMBER_BYTES: usize = 96 << 10;
const MOST_PATHS: usize = 600;

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Run {
    started: String,
    pub(super) matches: u64,
    /// Wanted or not; estimated from the sample.
    pub(super) records: u64,
    #[serde(default)]
    pub(super) files: u64,
}

/// The history of one slot.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Habits {
    /// For the reader. Looks are compared on the remembered values.
    look: String,
    pub(super) nested: bool,
    /// The most consecutive rows without it.
    pub(super) longest_gap: u64,
    /// By run.
    pub(super) filled: Vec<Rate>,
    /// In the first run with enough rows. Recent runs alone would follow a slow decay.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) first: Option<Rate>,
    /// For a comparison, the records that passed it in the last run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) passing: Option<Rate>,
}

type Values = BTreeMap<String, Vec<String>>;

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Remembered {
    wanted: bool,
    /// By slot.
    read: Values,
    /// By path.
    holds: Values,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Profile {
    /// The query for the records, wanted or not. Empty until a run has found some.
    pub(super) records: String,
    /// Their mean size.
    pub(super) record_nodes: u64,
    pub(super) record_bytes: u64,
    /// The latest last.
    pub(super) runs: Vec<Run>,
    pub(super) places: BTreeMap<String, Habits>,
    /// The elements on the way to the records, and those beside them.
    pub(super) outline: BTreeMap<String, Standing>,
    /// The paths in the records, each with its usual position among its siblings.
    pub(super) paths: BTreeMap<String, f64>,
    sample: Vec<Remembered>,
}

impl Habits {
    pub(super) fn usual(&self) -> Rate {
        self.filled.iter().copied().sum()
    }

    /// The lowest share that the field is known to come in.
    pub(super) fn lowest(&self) -> f64 {
        self.filled.iter().filter(|rate| rate.1 >= 30).map(|rate| rate.share()).fold(self.usual().share(), f64::min)
    }
}

fn push_latest<T>(history: &mut Vec<T>, latest: T) {
    history.push(latest);
    history.drain(..history.len().saturating_sub(RUNS));
}

impl Profile {
    pub(super) fn record_query(&self) -> Option<Query> {
        Query::read("the records' query", &self.records, false, usize::MAX).ok()
    }

    fn anatomy(&self, selection: &Selection) -> Anatomy {
        Anatomy::of(selection, &self.record_query().unwrap_or_else(|| Query::absolute(Vec::new())))
    }

    pub(super) fn habits(&self, slot: &Slot) -> Option<&Habits> {
        self.places.get(&slot.name)
    }

    /// The fewest and the most matches of recent runs.
    pub(crate) fn usual_matches(&self) -> Option<[u64; 2]> {
        let matches = || self.runs.iter().map(|run| run.matches);
        Some([matches().min()?, matches().max()?])
    }

    /// Drops what is known of a field whose query the user has changed.
    pub(super) fn forget(&mut self, name: &str) {
        self.places.remove(name);
        self.sample.iter_mut().for_each(|record| drop(record.read.remove(name)));
    }

    /// What still holds once the layout has changed: the counts, and how often fields are filled.
    pub(crate) fn without_layout(&self) -> Self {
        Self { runs: self.runs.clone(), places: self.places.clone(), ..Self::default() }
    }

    /// The remembered records, weighted to stand for the feed.
    pub(super) fn memory(&self) -> Table {
        let mut table = Table::default();
        let share = self.runs.last().map_or(0.5, |run| Rate(run.matches, run.records).share().clamp(0.001, 0.999));
        let wanted = self.sample.iter().filter(|record| record.wanted).count();
        for (row, record) in self.sample.iter().enumerate() {
            let weight =
                if record.wanted { share / wanted as f64 } else { (1.0 - share) / (self.sample.len() - wanted) as f64 };
            table.rows.push(Row { node: 0, wanted: record.wanted, weight: weight as f32 });
            for (columns, values) in [(&mut table.slots, &record.read), (&mut table.members, &record.holds)] {
                for (name, values) in values {
                    if !columns.contains_key(name) {
                        columns.insert(name.clone(), Column::default());
                    }
                    let cells = values.iter().map(|value| (row, value.clone()));
                    columns.get_mut(name).into_iter().for_each(|column| column.cells.extend(cells.clone()));
                }
            }
        }
        for (name, column) in &mut table.slots {
            column.nested = column.cells.len() * usize::from(self.places.get(name).is_some_and(|habits| habits.nested));
        }
        table
    }

    /// For each of some remembered records, values by which it can be found again; and the texts of the filters.
    pub(crate) fn landmarks(&self, selection: &Selection) -> Vec<Vec<String>> {
        let memory = self.memory();
        let values = memory.own_values();
        let owners = owners(&values);
        let telling = |row: &foldhash::HashSet<&str>| {
            let telling = row.iter().filter(|value| owners[*value].is_some() && (6..75).contains(&value.len()));
            let longest: BTreeSet<(usize, &str)> = telling.map(|value| (value.len(), *value)).collect();
            longest.into_iter().rev().take(2).map(|(_, value)| value.to_owned()).collect::<Vec<_>>()
        };
        let literals = self.anatomy(selection).literals();
        values.iter().map(telling).chain([literals]).filter(|values| !values.is_empty()).collect()
    }

    /// What the pass should keep an eye on. `size` is that of the inputs on disk.
    pub(crate) fn focus(&self, selection: &Selection, size: Option<u64>) -> Focus {
        const SMALL: u64 = 4 << 20;
        let anatomy = self.anatomy(selection);
        let mut seen: BTreeMap<&String, usize> = BTreeMap::new();
        let read = self.sample.iter().filter(|record| record.wanted).flat_map(|record| record.read.values());
        read.flatten().for_each(|value| *seen.entry(value).or_default() += 1);
        let is_regular = |name: &String| self.places.get(name).is_none_or(|habits| habits.usual().share() > 0.9);
        // With fields, the selected nodes are the records.
        let above = |path: &Path| {
            let is_known = !selection.fields.is_empty() && path.steps.iter().all(|step| step.axis == Axis::Child);
            if is_known { path.steps.len().saturating_sub(1) } else { 0 }
        };
        Focus {
            budget: match size {
                Some(..SMALL) => SMALL,
                // Until the records are known, whole files may be drawn.
                _ if self.record_bytes == 0 => SMALL,
                _ => self.record_bytes.saturating_mul(300).clamp(256 << 10, SMALL),
            } as usize,
            literals: anatomy
                .literals()
                .into_iter()
                .filter(|text| !text.contains(['&', '<', '>', '"', '\'']))
                .collect(),
            remembered: seen
                .into_iter()
                .filter(|(value, times)| *times == 1 && value.len() > 5)
                .map(|(value, _)| value.clone())
                .collect(),
            regular: selection.fields.iter().map(|field| is_regular(&field.name)).collect(),
            containers: (self.outline.iter().filter(|(_, standing)| **standing == Standing::Record))
                .map(|(path, _)| path.matches('/').count().saturating_sub(1))
                .min()
                .or_else(|| selection.query.paths.iter().map(above).min())
                .unwrap_or(0),
            climbs: anatomy.reach() > 0 || !anatomy.is_complete,
        }
    }

    /// Takes in a good run.
    pub(crate) fn absorb(&mut self, night: &Night<'_>, started: &str) {
        let Night { forest, anatomy, table, counts, .. } = night;
        if table.rows.is_empty() {
            // An empty night teaches nothing, and must not make emptiness usual.
            return;
        }
        self.records = anatomy.records.to_string();
        let mean = |size: &dyn Fn(u32) -> usize| {
            (table.rows.iter().map(|row| size(row.node)).sum::<usize>() / table.rows.len()) as u64
        };
        self.record_nodes = mean(&|node| (forest.end(node) - node) as usize);
        self.record_bytes = mean(&|node| forest.text(node).len()) + 20 * self.record_nodes;
        if counts.rows > 0 {
            push_latest(
                &mut self.runs,
                Run {
                    started: started.to_owned(),
                    matches: counts.rows,
                    records: night.records(),
                    files: counts.files,
                },
            );
        }
        self.places.retain(|name, _| table.slots.contains_key(name));
        for slot in &anatomy.slots {
            let (column, habits) = (table.slot(&slot.name), self.places.entry(slot.name.clone()).or_default());
            if let filled @ Rate(_, 1..) = night.filled(slot) {
                push_latest(&mut habits.filled, filled);
                habits.first = habits.first.or((filled.1 >= 30).then_some(filled));
            }
            habits.longest_gap = habits.longest_gap.max(night.gaps(slot).map_or(0, |gaps| gaps.longest.0));
            habits.passing = slot.literal().map(|literal| table.passing(column, literal));
            if !column.cells.is_empty() {
                habits.nested = column.is_nested();
                habits.look = Look::of(&column.values(|row| slot.is_filter() || table.rows[row].wanted)).describe();
            }
        }
        // A new layout may arrive a record at a time, and its paths must stay new until there are enough to judge.
        let is_regular = |name: &String| self.places.get(name).is_some_and(|habits| habits.usual().share() > 0.9);
        let is_suspect = |path: &String, column: &Column| {
            let stands_in = |(name, slot): (&String, &Column)| is_regular(name) && Comparison::excludes(slot, column);
            let is_blank = column.cells.iter().all(|(_, value)| value.is_empty());
            !self.paths.is_empty() && !self.paths.contains_key(path) && !is_blank && table.slots.iter().any(stands_in)
        };
        let members = table.members.iter().filter(|(path, column)| !is_suspect(path, column));
        let places = members.map(|(path, column)| (path.clone(), (10.0 * column.place).round() / 10.0));
        let places = places.collect();
        renew(&mut self.paths, places);
        renew(&mut self.outline, outline(forest, anatomy));
        self.remember(table);
    }

    fn remember(&mut self, table: &Table) {
        let spread = |wanted: bool| {
            let all: Vec<usize> = (0..table.rows.len()).filter(|&row| table.rows[row].wanted == wanted).collect();
            let count = all.len().min(REMEMBERED);
            (0..count).map(move |nth| all[nth * all.len() / count])
        };
        let rows: Vec<usize> = spread(true).chain(spread(false)).collect();
        // A column is kept for all the records or for none, so that a missing value means something.
        let mut members: Vec<(&String, &Column)> =
            table.members.iter().filter(|(_, column)| !column.is_nested()).collect();
        let size = |path: &str, column: &Column| -> usize {
            rows.iter().flat_map(|&row| column.at(row)).map(|value| value.len() + path.len() + 8).sum()
        };
        let is_read = |column: &Column| table.slots.values().any(|slot| slot.path == column.path);
        members.sort_by_cached_key(|(path, column)| {
            (!is_read(column), column.path.up + column.path.steps.len(), size(path, column))
        });
        let mut room = MEMBER_BYTES;
        members.retain(|(path, column)| room.checked_sub(size(path, column)).map(|left| room = left).is_some());
        let values = |columns: &mut dyn Iterator<Item = (&String, &Column)>, row: usize| -> Values {
            let filled = columns.filter(|(_, column)| column.has(row));
            filled.map(|(name, column)| (name.clone(), column.at(row).take(4).map(str::to_owned).collect())).collect()
        };
        let record = |&row: &usize| Remembered {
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
            let is_same = |record: &Remembered| record.read == earlier.read && record.holds == earlier.holds;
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
