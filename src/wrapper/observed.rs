//! What one run saw of its feed: exact counts, and a table of sampled records.

use std::collections::BTreeMap;

use super::counts::{FieldGaps, RowCounts};
use super::locations::UnknownElements;
use super::odds::Rate;
use super::parts::{QueryParts, QuerySlot, SlotRole, records_of};
use super::profile::FeedProfile;
use super::table::RecordTable;
use crate::query::Selection;
use crate::xml::Forest;

/// How many of the sampled records are looked at.
const ROWS: usize = 1200;

/// What one pass saw.
pub(crate) struct ObservedRun<'n> {
    pub(super) forest: &'n Forest,
    pub(super) counts: &'n RowCounts,
    pub(super) parts: QueryParts,
    pub(super) table: RecordTable,
}

impl<'n> ObservedRun<'n> {
    pub(crate) fn new(selection: &Selection, profile: &FeedProfile, forest: &'n Forest, counts: &'n RowCounts) -> Self {
        let records = profile.record_query().unwrap_or_else(|| records_of(selection, forest));
        Self::with(QueryParts::of(selection, &records), forest, counts)
    }

    pub(super) fn with(parts: QueryParts, forest: &'n Forest, counts: &'n RowCounts) -> Self {
        Self { table: RecordTable::of(forest, &parts, ROWS), forest, counts, parts }
    }

    pub(super) fn records(&self) -> u64 {
        self.table.rows.iter().map(|row| f64::from(row.weight)).sum::<f64>().round() as u64
    }

    pub(super) fn gaps(&self, slot: &QuerySlot) -> Option<&FieldGaps> {
        if let SlotRole::Field(number) = slot.role { self.counts.fields.get(number) } else { None }
    }

    /// Exact for a field, and otherwise from the sample.
    pub(super) fn filled(&self, slot: &QuerySlot) -> Rate {
        let exact = self.gaps(slot).map(|gaps| Rate(self.counts.rows - gaps.empty, self.counts.rows));
        exact.unwrap_or_else(|| self.table.filled(slot, self.table.slot(&slot.name)))
    }

    /// By field, the share of the rows that have it.
    pub(crate) fn fill_rates(&self) -> BTreeMap<String, f64> {
        let fields = self.parts.slots.iter().filter(|slot| matches!(slot.role, SlotRole::Field(_)));
        fields.map(|slot| (slot.name.clone(), (self.filled(slot).share() * 1e6).round() / 1e6)).collect()
    }

    /// Whether there are clearly fewer records in the usual places.
    pub(super) fn has_shrunk(&self, profile: &FeedProfile) -> bool {
        profile.runs.iter().all(|run| (self.records() as f64) < 0.8 * run.records as f64)
    }

    /// Whether leaving these elements out may lose rows.
    pub(super) fn misses(&self, profile: &FeedProfile, stray: &UnknownElements) -> bool {
        let enough = if self.has_shrunk(profile) { 0.4 } else { 0.85 };
        stray.may_be_wanted && (stray.likeness >= enough || stray.familiar > 0 && stray.likeness >= 0.5)
    }
}
