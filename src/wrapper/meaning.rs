//! Checks for a path that is still there but has come to mean something else.
//!
//! These can stop a run. Unlike the checks in `slot_checks`, they never make a repair look for another path.

use foldhash::{HashMap, HashSet};

use super::comparison::RunComparison;
use super::finding::{DriftFinding, DriftKind};
use super::observed::ObservedRun;
use super::odds::{BEYOND_CHANCE, RARE, Rate, is_outside};
use super::parts::{QuerySlot, SlotRole};
use crate::diagnostics::brief;

/// Cohen's h for a fall since the first run: from 100% to 81%, or from 50% to 11%.
const DECAY: f64 = 0.9;

impl RunComparison<'_> {
    pub(super) fn changed_meaning(&self, slot: &QuerySlot, night: &ObservedRun<'_>) -> Option<DriftFinding> {
        match slot.role {
            _ if slot.query.paths().iter().any(|path| path.up > 0) => None,
            SlotRole::Filter(_) => {
                self.recoded(slot, night).or_else(|| self.lapsed(slot, night)).or_else(|| self.strayed(slot, night))
            }
            _ => self
                .decayed(slot, night.filled(slot))
                .or_else(|| self.shortened(slot))
                .or_else(|| self.redefined(slot))
                .or_else(|| self.strayed(slot, night)),
        }
    }

    fn decayed(&self, slot: &QuerySlot, filled: Rate) -> Option<DriftFinding> {
        let first = self.profile.history(slot)?.first?;
        (filled.below(first.share()) > DECAY && filled.surprise(first) > BEYOND_CHANCE).then(|| {
            let (title, now, first) = (slot.title(), filled.percent(), first.percent());
            DriftFinding::of(
                DriftKind::Emptied,
                slot,
                format!("{title} has a value in {now} of the rows, against {first} at first"),
            )
        })
    }

    fn shortened(&self, slot: &QuerySlot) -> Option<DriftFinding> {
        let [was, is] = [self.memory, self.tonight].map(|table| table.slot(&slot.name).repeats());
        (was.share() > 0.3 && is.share() < 0.1 * was.share() && is.surprise(was) > BEYOND_CHANCE).then(|| {
            let (title, was, is) = (slot.title(), was.percent(), is.percent());
            DriftFinding::of(
                DriftKind::Look,
                slot,
                format!("{title} had several values in {was} of the records, and now has in {is}"),
            )
        })
    }

    /// The remembered values are cut short, or have gone to a new path while others took their place.
    fn redefined(&self, slot: &QuerySlot) -> Option<DriftFinding> {
        let (before, now) = (self.memory.slot(&slot.name), self.tonight.slot(&slot.name));
        let held = || self.pairs.iter().filter(|&&(old, new)| before.has(old) && now.has(new));
        let is_most = |rate: Rate| rate.0 >= 8 && rate.share() >= 0.8;
        is_most(Rate::of(held().map(|&(old, new)| !before.agrees(old, now, new)))).then_some(())?;
        let is_cut = |&(old, new): &(usize, usize)| {
            before.at(old).zip(now.at(new)).any(|(was, is)| (12..was.len()).contains(&is.len()) && was.starts_with(is))
        };
        if is_most(Rate::of(held().map(is_cut))) {
            return Some(DriftFinding::of(
                DriftKind::Look,
                slot,
                format!("{} now has only the start of its values", slot.title()),
            ));
        }
        let mut new = self.tonight.members.iter().filter(|(path, _)| self.is_new(path));
        let (path, _) =
            new.find(|(_, other)| is_most(Rate::of(held().map(|&(old, new)| before.agrees(old, other, new)))))?;
        Some(DriftFinding::of(
            DriftKind::Moved,
            slot,
            format!("{} has other values, and its old ones are now in {path}", slot.title()),
        ))
    }

    /// Remembered records have lost their value, and still hold it somewhere else.
    fn strayed(&self, slot: &QuerySlot, night: &ObservedRun<'_>) -> Option<DriftFinding> {
        let (before, now) = (self.memory.slot(&slot.name), self.tonight.slot(&slot.name));
        let had = || self.pairs.iter().filter(|&&(old, _)| before.has(old));
        let lost = had().filter(|&&(_, new)| !now.has(new));
        let still = Rate::of(lost.map(|&(old, new)| {
            let mut inside = night.forest.descendants(self.tonight.rows[new].node).take(2000);
            inside.any(|node| before.at(old).any(|value| value.len() > 3 && night.forest.text(node).trim() == value))
        }));
        (still.0 >= 5.max(had().count() as u64 / 5) && still.share() >= 0.9).then(|| {
            let message =
                format!("{} is missing in {} remembered records that hold its value elsewhere", slot.title(), still.0);
            DriftFinding::of(DriftKind::Moved, slot, message)
        })
    }

    /// A stretch of the sample lacks the path of a filter, which every record used to have.
    fn lapsed(&self, slot: &QuerySlot, night: &ObservedRun<'_>) -> Option<DriftFinding> {
        self.profile.history(slot).filter(|history| history.usual().is_all() && history.usual().1 >= 100)?;
        let (now, rows) = (self.tonight.slot(&slot.name), &self.tonight.rows);
        let drawn = Vec::from_iter((0..rows.len()).filter(|&row| rows[row].weight > 0.0));
        let gap = drawn.split(|&row| now.has(row)).find(|gap| gap.len() >= 10)?;
        let file = &night.forest.document_of(rows[gap[0]].node).file;
        Some(DriftFinding::of(
            DriftKind::Emptied,
            slot,
            format!("{} has no value in a stretch of {file}", slot.title()),
        ))
    }

    /// A word that is new where a filter looks, and that has taken records in or out.
    fn recoded(&self, slot: &QuerySlot, night: &ObservedRun<'_>) -> Option<DriftFinding> {
        let (before, now) = (self.memory.slot(&slot.name), self.tonight.slot(&slot.name));
        let known: HashSet<&str> = before.values(|_| true).into_iter().collect();
        let commonest = |rows: &mut dyn Iterator<Item = usize>| {
            let (mut counts, values) = (HashMap::<&str, u64>::default(), rows.flat_map(|row| now.at(row)));
            for value in values.filter(|it| !known.contains(it) && it.contains(char::is_alphabetic)) {
                *counts.entry(value).or_default() += 1;
            }
            counts.into_iter().max_by_key(|&(word, count)| (count, word))
        };
        let crossing = |were_wanted: bool| {
            let side = || self.pairs.iter().filter(|&&(old, _)| self.memory.rows[old].wanted == were_wanted);
            let mut crossed = side().map(|&(_, new)| new).filter(|&new| self.tonight.rows[new].wanted != were_wanted);
            commonest(&mut crossed).filter(|&(_, count)| count >= 5.max(side().count() as u64 / 10))
        };
        let (usual, rows) = (self.profile.usual_matches()?, night.counts.rows);
        // Sizes are capped, since the number of records is only an estimate.
        let rate = |matches: u64, records: u64| Rate(matches * records.min(500) / records.max(1), records.min(500));
        let passing = rate(rows, night.records());
        let has_shifted = is_outside(rows, usual)
            && self.profile.runs.iter().all(|run| passing.surprise(rate(run.matches, run.records)) > RARE);
        let is_common =
            |&(word, _): &(&str, u64)| self.tonight.share(|row| now.at(row).any(|it| it == word)).share() >= 0.05;
        let shifting = || has_shifted.then(|| commonest(&mut now.rows()))?.filter(is_common);
        crossing(true).or_else(|| crossing(false)).or_else(shifting).map(|(word, _)| {
            let message =
                format!("{} meets the new value \"{}\", which changes what matches", slot.title(), brief(word, 40));
            DriftFinding::of(DriftKind::Look, slot, message)
        })
    }
}
