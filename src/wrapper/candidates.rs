//! The places in tonight's records to which a slot may have moved.

use super::comparison::RunComparison;
use super::odds::Rate;
use super::parts::{QuerySlot, SlotRole, distinct, key};
use super::table::RecordColumn;
use crate::query::{Axis, Expr, Path, Query, Step};
use crate::xml::Forest;

/// How many other texts are tried for a key.
const MOST_KEYS: usize = 40;

pub(super) struct SlotSearch<'s> {
    pub(super) comparison: RunComparison<'s>,
    pub(super) forest: &'s Forest,
}

impl SlotSearch<'_> {
    pub(super) fn column(&self, paths: &[Path]) -> RecordColumn {
        RecordColumn::select(self.forest, &self.comparison.tonight.rows, &Query::relative(paths.to_vec()))
    }

    /// The columns that are new, or no longer hold what they did.
    pub(super) fn candidates(&self, slot: &QuerySlot) -> Vec<RecordColumn> {
        let RunComparison { tonight, memory, .. } = self.comparison;
        let filters = || slot.query.paths().iter().flat_map(|path| &path.steps).flat_map(|step| &step.filters);
        let has_only_keys = filters().all(|filter| key(filter).is_some());
        // Without its keys a path would take in its siblings too.
        let keeps_keys = |column: &RecordColumn| {
            let keys = || column.path.steps.iter().flat_map(|step| &step.filters).filter_map(key);
            let names = || column.path.steps.iter().filter_map(|step| step.test.name());
            has_only_keys && slot.keys().iter().all(|wanted| keys().chain(names()).any(|key| key.ends_with(wanted)))
        };
        let is_displaced = |path: &String, now: &RecordColumn| {
            memory.members.get(path).is_some_and(|was| {
                let [usual, tonight] = self.comparison.value_profiles(slot, was, now);
                tonight.departs_from(&usual) || self.comparison.swapped_with(slot, was, now).is_some()
            })
        };
        let before = memory.slot(&slot.name);
        let is_fit = |column: &RecordColumn| {
            let is_read =
                slot.query.paths().contains(&column.path) || slot.role == SlotRole::Value && column.path.up > 0;
            !is_read && column.is_nested() == before.is_nested() && keeps_keys(column)
        };
        let has_gained_text = |path: &String, now: &RecordColumn| {
            let is_blank = |column: &RecordColumn| column.cells.iter().all(|(_, value)| value.is_empty());
            memory.members.get(path).is_some_and(is_blank) && !is_blank(now)
        };
        let is_spoiled = self.comparison.spoiled(slot, tonight.slot(&slot.name)).is_some();
        let members = tonight.members.iter().filter(|(path, column)| {
            is_fit(column)
                && (self.comparison.is_new(path)
                    || has_gained_text(path, column)
                    || is_spoiled && is_displaced(path, column))
        });
        let mut paths: Vec<(Path, f64)> = members.map(|(_, column)| (column.path.clone(), column.place)).collect();
        // A path with other filters, a `*` or a `//` is tried as it is, under each new element or with a new first
        // name.
        let is_plain = |step: &Step| step.axis == Axis::Child && step.test.name().is_some();
        for old in slot.query.paths().iter().filter(|old| !has_only_keys || !old.steps.iter().all(is_plain)) {
            let new =
                tonight.members.iter().filter(|(path, new)| self.comparison.is_new(path) && new.path.up == old.up);
            for (RecordColumn { path: new, place, .. }, first) in new
                .map(|(_, new)| new)
                .filter(|new| new.path.steps.len() <= 2)
                .take(50)
                .zip(old.steps.iter().take(1).cycle())
            {
                let mut renamed = new.steps.clone();
                renamed.last_mut().into_iter().for_each(|last| last.filters.clone_from(&first.filters));
                for steps in [[&new.steps, &old.steps[..]].concat(), [&renamed, &old.steps[1..]].concat()] {
                    paths.push((Path::climbing(old.up, steps), *place));
                }
            }
        }
        let columns = paths.into_iter().map(|(path, place)| RecordColumn { place, ..self.column(&[path]) });
        columns.filter(|column| !column.cells.is_empty()).chain(self.rekeyed(slot)).collect()
    }

    /// The slot's paths with another text for a key. Siblings look too much alike for anything but remembered
    /// records to tell which it is.
    fn rekeyed(&self, slot: &QuerySlot) -> Vec<RecordColumn> {
        let (before, now) = (self.comparison.memory.slot(&slot.name), self.comparison.tonight.slot(&slot.name));
        let moved =
            Vec::from_iter(self.comparison.pairs.iter().filter(|&&(old, new)| before.has(old) && !now.has(new)));
        let mut columns = Vec::new();
        for path in slot.query.paths().iter().filter(|_| moved.len() >= 5) {
            for (at, step) in path.steps.iter().enumerate() {
                for (nth, filter) in step.filters.iter().enumerate().filter(|(_, filter)| key(filter).is_some()) {
                    let (to_key, mut holder) = (filter.paths()[0], Path::climbing(path.up, path.steps[..=at].to_vec()));
                    holder.steps[at].filters.remove(nth);
                    holder.steps.extend(to_key.steps.iter().cloned());
                    let rows = moved.iter().take(3).map(|&&(_, new)| self.comparison.tonight.rows[new].node);
                    let keys = rows.flat_map(|record| holder.select_from(self.forest, record)).take(10 * MOST_KEYS);
                    for text in distinct(keys.map(|node| self.forest.value(node))).into_iter().take(MOST_KEYS) {
                        let mut other = path.clone();
                        other.steps[at].filters[nth] = Expr::equals(to_key.clone(), text);
                        columns.push(self.column(&[other]));
                    }
                }
            }
        }
        columns
            .retain(|column| Rate::of(moved.iter().map(|&&(old, new)| before.agrees(old, column, new))).share() >= 0.8);
        columns
    }
}
