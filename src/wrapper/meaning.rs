//! Changes of meaning in a path that is still there. No other path mends these, so they stop the run.

use foldhash::{HashMap, HashSet};

use super::anatomy::{Role, Slot};
use super::compare::Comparison;
use super::drift::{Finding, Night, Symptom};
use super::odds::{BEYOND_CHANCE, RARE, Rate};
use crate::diagnostics::brief;

/// Cohen's h for a fall since the first run: from 100% to 81%, or from 50% to 11%.
const DECAY: f64 = 0.9;

impl Comparison<'_> {
    pub(super) fn changed_meaning(&self, slot: &Slot, night: &Night<'_>) -> Option<Finding> {
        match slot.role {
            _ if slot.query.paths.iter().any(|path| path.up > 0) => None,
            Role::Filter(_) => self.recoded(slot, night),
            _ => {
                self.decayed(slot, night.filled(slot)).or_else(|| self.shortened(slot)).or_else(|| self.redefined(slot))
            }
        }
    }

    fn decayed(&self, slot: &Slot, filled: Rate) -> Option<Finding> {
        let first = self.profile.habits(slot)?.first?;
        (filled.below(first.share()) > DECAY && filled.surprise(first) > BEYOND_CHANCE).then(|| {
            let (title, now, first) = (slot.title(), filled.percent(), first.percent());
            Finding::of(
                Symptom::Emptied,
                slot,
                format!("{title} has a value in {now} of the rows, against {first} at first"),
            )
        })
    }

    fn shortened(&self, slot: &Slot) -> Option<Finding> {
        let [was, is] = [self.memory, self.tonight].map(|table| table.slot(&slot.name).repeats());
        (was.share() > 0.3 && is.share() < 0.1 * was.share() && is.surprise(was) > BEYOND_CHANCE).then(|| {
            let (title, was, is) = (slot.title(), was.percent(), is.percent());
            Finding::of(
                Symptom::Look,
                slot,
                format!("{title} had several values in {was} of the records, and now has in {is}"),
            )
        })
    }

    /// The remembered values have gone to a new path, and others have taken their place.
    fn redefined(&self, slot: &Slot) -> Option<Finding> {
        let (before, now) = (self.memory.slot(&slot.name), self.tonight.slot(&slot.name));
        let held = || self.pairs.iter().filter(|&&(old, new)| before.has(old) && now.has(new));
        let is_most = |rate: Rate| rate.0 >= 8 && rate.share() >= 0.8;
        is_most(Rate::of(held().map(|&(old, new)| !before.agrees(old, now, new)))).then_some(())?;
        let mut new = self.tonight.members.iter().filter(|(path, _)| self.is_new(path));
        let (path, _) =
            new.find(|(_, other)| is_most(Rate::of(held().map(|&(old, new)| before.agrees(old, other, new)))))?;
        Some(Finding::of(
            Symptom::Moved,
            slot,
            format!("{} has other values, and its old ones are now in {path}", slot.title()),
        ))
    }

    /// A word that is new where a filter looks, and that has taken records in or out.
    fn recoded(&self, slot: &Slot, night: &Night<'_>) -> Option<Finding> {
        let (before, now) = (self.memory.slot(&slot.name), self.tonight.slot(&slot.name));
        let known: HashSet<&str> = before.values(|_| true).into_iter().collect();
        (before.cells.len() >= 20.max(3 * known.len())).then_some(())?;
        let mut new = HashMap::<&str, usize>::default();
        for value in
            now.values(|_| true).into_iter().filter(|it| !known.contains(it) && it.contains(char::is_alphabetic))
        {
            *new.entry(value).or_default() += 1;
        }
        let (word, _) = new.into_iter().max_by_key(|&(word, count)| (count, word))?;
        let holds = |row: usize| now.at(row).any(|value| value == word);
        let have_crossed = |were_wanted: bool| {
            let side = self.pairs.iter().filter(|&&(old, _)| self.memory.rows[old].wanted == were_wanted);
            let crossed = Rate::of(side.map(|&(_, new)| holds(new) && self.tonight.rows[new].wanted != were_wanted));
            crossed.0 >= 5 && crossed.share() >= 0.1
        };
        let ([fewest, most], rows) = (self.profile.usual_matches()?, night.counts.rows);
        // Sizes are capped, since the number of records is only an estimate.
        let rate = |matches: u64, records: u64| Rate(matches * records.min(500) / records.max(1), records.min(500));
        let passing = rate(rows, night.records());
        let has_shifted = (5 * rows < 4 * fewest || 4 * rows > 5 * most)
            && self.profile.runs.iter().all(|run| passing.surprise(rate(run.matches, run.records)) > RARE);
        (have_crossed(true) || have_crossed(false) || has_shifted && self.tonight.share(holds).share() >= 0.05).then(
            || {
                let message =
                    format!("{} meets the new value \"{}\", which changes what matches", slot.title(), brief(word, 40));
                Finding::of(Symptom::Look, slot, message)
            },
        )
    }
}
