//! What good runs were like: counts, fill rates, the paths that occur, and a sample of the records.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::monitor::MonitorPlan;
use super::odds::Rate;
use super::outline::OutlineRole;
use super::parts::{QueryParts, QuerySlot, covering_twigs};
use super::table::{RecordColumn, RecordRow, RecordTable, owners};
use crate::query::{Axis, Path, Query, Selection};
use crate::xml::NodeId;

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PastRun {
    pub(super) started: String,
    pub(super) matches: u64,
    /// Wanted or not; estimated from the sample.
    pub(super) records: u64,
    #[serde(default)]
    pub(super) files: u64,
}

/// The history of one slot.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct SlotHistory {
    /// For the reader. Values are compared on the remembered values.
    pub(super) look: String,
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

pub(super) type ValuesByName = BTreeMap<String, Vec<String>>;

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RememberedRecord {
    pub(super) wanted: bool,
    /// By slot.
    pub(super) read: ValuesByName,
    /// By path.
    pub(super) holds: ValuesByName,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct FeedProfile {
    /// The query for the records, wanted or not. Empty until a run has found some.
    pub(super) records: String,
    /// Their mean size.
    pub(super) record_nodes: u64,
    pub(super) record_bytes: u64,
    /// The latest last.
    pub(super) runs: Vec<PastRun>,
    pub(super) places: BTreeMap<String, SlotHistory>,
    /// The elements on the way to the records, and those beside them.
    pub(super) outline: BTreeMap<String, OutlineRole>,
    /// The paths in the records, each with its usual position among its siblings.
    pub(super) paths: BTreeMap<String, f64>,
    pub(super) sample: Vec<RememberedRecord>,
}

impl SlotHistory {
    pub(super) fn usual(&self) -> Rate {
        self.filled.iter().copied().sum()
    }

    /// The lowest share that the field is known to come in.
    pub(super) fn lowest(&self) -> f64 {
        self.filled.iter().filter(|rate| rate.1 >= 30).map(|rate| rate.share()).fold(self.usual().share(), f64::min)
    }
}

impl FeedProfile {
    pub(super) fn record_query(&self) -> Option<Query> {
        Query::read("the records' query", &self.records, false, usize::MAX).ok()
    }

    fn parts(&self, selection: &Selection) -> QueryParts {
        QueryParts::of(selection, &self.record_query().unwrap_or_else(|| Query::absolute(Vec::new())))
    }

    pub(super) fn history(&self, slot: &QuerySlot) -> Option<&SlotHistory> {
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
    pub(super) fn memory(&self) -> RecordTable {
        let mut table = RecordTable::default();
        let share = self.runs.last().map_or(0.5, |run| Rate(run.matches, run.records).share().clamp(0.001, 0.999));
        let wanted = self.sample.iter().filter(|record| record.wanted).count();
        for (row, record) in self.sample.iter().enumerate() {
            let weight =
                if record.wanted { share / wanted as f64 } else { (1.0 - share) / (self.sample.len() - wanted) as f64 };
            table.rows.push(RecordRow { node: NodeId::default(), wanted: record.wanted, weight: weight as f32 });
            for (columns, values) in [(&mut table.slots, &record.read), (&mut table.members, &record.holds)] {
                for (name, values) in values {
                    if !columns.contains_key(name) {
                        columns.insert(name.clone(), RecordColumn::default());
                    }
                    let cells = values.iter().map(|value| (row, value.clone()));
                    columns.get_mut(name).into_iter().for_each(|column| column.cells.extend(cells.clone()));
                }
            }
        }
        for (name, column) in &mut table.slots {
            column.nested =
                column.cells.len() * usize::from(self.places.get(name).is_some_and(|history| history.nested));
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
        let literals = self.parts(selection).literals();
        values.iter().map(telling).chain([literals]).filter(|values| !values.is_empty()).collect()
    }

    /// Which records the main pass should keep. `size` is that of the inputs on disk.
    pub(crate) fn monitor_plan(&self, selection: &Selection, size: Option<u64>) -> MonitorPlan {
        const SMALL: u64 = 4 << 20;
        let parts = self.parts(selection);
        let mut seen: BTreeMap<&String, usize> = BTreeMap::new();
        let read = self.sample.iter().filter(|record| record.wanted).flat_map(|record| record.read.values());
        read.flatten().for_each(|value| *seen.entry(value).or_default() += 1);
        let is_regular = |name: &String| self.places.get(name).is_none_or(|history| history.usual().share() > 0.9);
        // With fields, the selected nodes are the records.
        let above = |path: &Path| {
            let is_known = !selection.fields.is_empty() && path.steps.iter().all(|step| step.axis == Axis::Child);
            if is_known { path.steps.len().saturating_sub(1) } else { 0 }
        };
        MonitorPlan {
            sample_bytes: match size {
                Some(..SMALL) => SMALL,
                // Until the records are known, whole files may be drawn.
                _ if self.record_bytes == 0 => SMALL,
                _ => self.record_bytes.saturating_mul(300).clamp(256 << 10, SMALL),
            } as usize,
            filter_texts: parts
                .literals()
                .into_iter()
                .filter(|text| !text.contains(['&', '<', '>', '"', '\'']))
                .collect(),
            remembered_values: seen
                .into_iter()
                .filter(|(value, times)| *times == 1 && value.len() > 5)
                .map(|(value, _)| value.clone())
                .collect(),
            is_field_regular: selection.fields.iter().map(|field| is_regular(&field.name)).collect(),
            containers: (self.outline.iter().filter(|(_, standing)| **standing == OutlineRole::Record))
                .map(|(path, _)| path.matches('/').count().saturating_sub(1))
                .min()
                .or_else(|| covering_twigs(&selection.query).iter().map(above).min())
                .unwrap_or(0),
            reads_ancestors: parts.reach() > 0 || !parts.is_complete,
        }
    }
}
