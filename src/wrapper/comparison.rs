//! Tonight's records beside the remembered ones, which is what every check of a slot starts from.

use std::cell::OnceCell;

use foldhash::HashSet;

use super::parts::QuerySlot;
use super::profile::FeedProfile;
use super::table::{RecordColumn, RecordTable, begins};
use super::values::profile_of;
use crate::schema::ValueProfile;

/// With fewer wanted records than this, the unwanted ones are looked at too.
const FEW: usize = 8;

pub(super) struct RunComparison<'c> {
    pub(super) profile: &'c FeedProfile,
    pub(super) memory: &'c RecordTable,
    pub(super) tonight: &'c RecordTable,
    /// Remembered rows, each with its row tonight.
    pub(super) pairs: Vec<(usize, usize)>,
    /// Whether fields are judged on the wanted records alone.
    narrows: bool,
    /// Each row's values, remembered and tonight. Only a repair needs them.
    values: OnceCell<[Vec<HashSet<&'c str>>; 2]>,
}

impl<'c> RunComparison<'c> {
    pub(super) fn new(profile: &'c FeedProfile, memory: &'c RecordTable, tonight: &'c RecordTable) -> Self {
        let narrows = memory.wanted().min(tonight.wanted()) >= FEW;
        Self { profile, memory, tonight, pairs: memory.pairs(tonight), narrows, values: OnceCell::new() }
    }

    /// The values of a remembered row that its partner tonight has nowhere.
    pub(super) fn lost(&self, old: usize, new: usize) -> impl Iterator<Item = &'c str> {
        let [before, now] = self.values.get_or_init(|| [self.memory, self.tonight].map(RecordTable::own_values));
        before[old].difference(&now[new]).copied()
    }

    /// Whether a row of either table counts in judging the slot.
    pub(super) fn counts(&self, slot: &QuerySlot, table: &RecordTable, row: usize) -> bool {
        slot.is_filter() || !self.narrows || table.rows[row].wanted
    }

    pub(super) fn value_profiles(
        &self,
        slot: &QuerySlot,
        before: &RecordColumn,
        now: &RecordColumn,
    ) -> [ValueProfile; 2] {
        self.value_profiles_within(slot, (before, &|_| true), now)
    }

    /// The looks of the remembered rows that `keeps` lets through, and of tonight's.
    pub(super) fn value_profiles_within(
        &self,
        slot: &QuerySlot,
        (before, keeps): (&RecordColumn, &dyn Fn(usize) -> bool),
        now: &RecordColumn,
    ) -> [ValueProfile; 2] {
        let narrow = [
            before.values(|row| self.counts(slot, self.memory, row) && keeps(row)),
            now.values(|row| self.counts(slot, self.tonight, row)),
        ];
        let are_few = narrow.iter().any(|values| values.len() < FEW);
        (if are_few { [before.values(keeps), now.values(|_| true)] } else { narrow }).map(|mut values| {
            // Half the remembered records hold the text that a filter looks for, so that text is left out.
            if let Some(literal) = slot.literal().filter(|literal| values.iter().any(|value| !begins(literal, value))) {
                values.retain(|value| !begins(literal, value));
            }
            profile_of(&values)
        })
    }

    pub(super) fn is_new(&self, path: &str) -> bool {
        !self.profile.paths.contains_key(path) && !self.memory.rows.is_empty()
    }
}
