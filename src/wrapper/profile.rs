//! What a wrapper remembers of its good runs: their counts, the paths that occur, and a sample of the records.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::columns::{QueryColumns, are_children};
use super::rate::Rate;
use super::table::{RecordScope, RecordTable, TableRecord};
use super::values::{COMPARED_BYTES, TableCell};
use crate::order::{Order, occurrences, sorted_set};
use crate::query::{Path, Query, Selection};

/// A shorter value would lead to too many other records, and a longer one may have been cut short.
const SOUGHT_BYTES: std::ops::RangeInclusive<usize> = 6..=COMPARED_BYTES;
/// A record is sought by this many of its values.
const SOUGHT_VALUES: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum OutlineRole {
    Record,
    /// The records were here before a repair.
    Former,
    /// An ancestor of records.
    Above,
    Beside,
    /// The same in formats 1 and 2, which do not list what is inside it.
    Other,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PastRun {
    pub(crate) started: String,
    pub(crate) matches: u64,
    #[serde(default)]
    pub(crate) files: u64,
}

/// The exact counts of one field.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct FieldHistory {
    /// By run, the number of rows that have it, and the number of all rows.
    pub(super) filled: Vec<[usize; 2]>,
    /// The same in the first run that had enough rows. Recent runs alone would follow a slow decay.
    pub(super) first: Option<[usize; 2]>,
    /// The most consecutive rows without it.
    pub(super) longest_gap: usize,
}

impl FieldHistory {
    pub(super) fn usual(&self) -> Rate {
        let sum = |side: usize| self.filled.iter().map(|run| run[side]).fold(0, usize::saturating_add);
        Rate::new(sum(0), sum(1))
    }
}

/// The values on the path of a filter that looks for a text, in one run.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FilterValues {
    pub(super) values: BTreeSet<String>,
    /// Of the records, those that had the text.
    pub(super) share: f64,
}

impl FilterValues {
    pub(super) fn of(table: &RecordTable, key: &str, text: &str) -> Self {
        let share = table.share(RecordScope::All, &|id| table.column(key).has_text(id, text)).share();
        Self { values: table.column(key).filled_cells().map(|cell| cell.text.clone()).collect(), share }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RememberedRecord {
    pub(super) wanted: bool,
    /// It is kept for its value in a rare column, and counts in no share.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) odd: bool,
    /// By path from the record.
    pub(super) values: BTreeMap<String, Vec<String>>,
    /// The paths that end in elements with other elements in them.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(super) nested: BTreeSet<String>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct FeedProfile {
    /// The query for the records, wanted or not. It is empty until a run has found some.
    pub(super) records: String,
    /// Their mean size.
    pub(super) record_nodes: u64,
    pub(super) record_bytes: u64,
    pub(super) wanted_share: f64,
    /// The latest last.
    pub(super) runs: Vec<PastRun>,
    /// A nested field's name has its parents' before it, as in `tracks.title`.
    pub(super) fields: BTreeMap<String, FieldHistory>,
    /// By `path=text`, in the first run. Recent runs alone would follow a new value that takes over slowly.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) filters: BTreeMap<String, FilterValues>,
    /// By path from the root, as in `/shop/offer`.
    pub(super) outline: BTreeMap<String, OutlineRole>,
    /// The paths in the records. Any other is *new*.
    pub(super) paths: BTreeSet<String>,
    pub(super) sample: Vec<RememberedRecord>,
}

impl FeedProfile {
    pub(super) fn record_query(&self) -> Option<Query> {
        Query::read("the records' query", &self.records, false, usize::MAX).ok()
    }

    /// Until the records are known, the selected nodes stand in for them.
    pub(super) fn columns_of(&self, selection: &Selection) -> QueryColumns {
        QueryColumns::of(selection, &self.record_query().unwrap_or_else(|| Query::absolute(Vec::new())))
    }

    /// The fewest and the most matches of recent runs.
    pub(crate) fn usual_matches(&self) -> Option<[u64; 2]> {
        let matches = || self.runs.iter().map(|run| run.matches);
        Some([matches().min()?, matches().max()?])
    }

    /// The paths of the outline that have this role.
    pub(super) fn paths_as(&self, role: OutlineRole) -> impl Iterator<Item = &String> {
        self.outline.iter().filter(move |(_, it)| **it == role).map(|(path, _)| path)
    }

    /// Drops the counts of a field whose query the user has changed, and of those inside it.
    pub(crate) fn forget_field(&mut self, name: &str) {
        self.fields.retain(|key, _| key != name && !key.starts_with(&format!("{name}.")));
    }

    /// What still holds once the layout has changed: the counts of rows and of filled fields, and where records were.
    pub(crate) fn without_layout(&self) -> Self {
        let records = self.paths_as(OutlineRole::Record).chain(self.paths_as(OutlineRole::Former));
        let outline = records.map(|path| (path.clone(), OutlineRole::Former)).collect();
        Self { runs: self.runs.clone(), fields: self.fields.clone(), outline, ..Self::default() }
    }

    pub(super) fn remembered_table(&self) -> RecordTable {
        let mut table = RecordTable { wanted_share: self.wanted_share, ..RecordTable::default() };
        for (number, remembered) in self.sample.iter().enumerate() {
            table.records.push(TableRecord { node: None, is_wanted: remembered.wanted, is_odd: remembered.odd });
            for (path, values) in &remembered.values {
                let cell = |text: &String| TableCell::new(number, text, remembered.nested.contains(path), None);
                table.columns.entry(path.clone()).or_default().cells.extend(values.iter().map(cell));
            }
        }
        table
    }

    /// For each remembered record, the values that no other has and that were not cut short, on the paths that are kept.
    pub(super) fn identifying_values(&self, keeps_path: &dyn Fn(&str) -> bool) -> Vec<Vec<String>> {
        let values_by_record = Vec::from_iter(self.sample.iter().map(|record| {
            let kept = record.values.iter().filter(|(path, _)| keeps_path(path) && !record.nested.contains(*path));
            sorted_set(kept.flat_map(|(_, values)| values))
        }));
        let holders = occurrences(values_by_record.iter().flatten());
        let identifies = |value: &&String| holders[value] == 1 && SOUGHT_BYTES.contains(&value.len());
        values_by_record.iter().map(|values| values.iter().copied().filter(identifies).cloned().collect()).collect()
    }

    /// What a survey must look for to sample the remembered records, and those that pass the filters.
    pub(crate) fn sought_values(&self, selection: &Selection) -> Vec<Vec<String>> {
        let mut sought = self.identifying_values(&|_| true);
        for values in &mut sought {
            values.order_by_key(|value| std::cmp::Reverse(value.len()));
            values.truncate(SOUGHT_VALUES);
        }
        sought.push(self.columns_of(selection).filter_texts().map(str::to_owned).collect());
        sought.retain(|values| !values.is_empty());
        sought
    }

    pub(super) fn levels_above_records(&self, selection: &Selection, query: &QueryColumns) -> usize {
        // With fields, the selected nodes are the records.
        let is_known = |path: &Path| !selection.fields.is_empty() && are_children(&path.steps);
        let from_query = |path: &Path| if is_known(path) { path.steps.len() } else { 0 };
        let depth = self.paths_as(OutlineRole::Record).map(|path| path.matches('/').count()).min();
        depth.or_else(|| query.records.paths().iter().map(from_query).min()).unwrap_or(0).saturating_sub(1)
    }
}
