//! One slot tonight, against what is remembered of it.

use super::comparison::RunComparison;
use super::finding::{DriftFinding, DriftKind};
use super::odds::{BEYOND_CHANCE, RARE, Rate, UNUSUAL};
use super::parts::{QuerySlot, SlotRole, label};
use super::table::{RecordColumn, begins};
use super::values::squash;
use crate::diagnostics::{brief, thousands};

/// Cohen's h for a fall that matters: from 100% to 95%, from 50% to 28%, or from 20% to 5%.
const FALL: f64 = 0.45;

impl RunComparison<'_> {
    /// The fall of a fill rate, if it is more than chance and the history allow.
    pub(super) fn emptied(&self, slot: &QuerySlot, filled: Rate) -> Option<DriftFinding> {
        let history = self.profile.history(slot).filter(|_| filled.1 > 0)?;
        let usual = history.usual();
        // Records share what is above them, so their number overstates the evidence.
        let is_shared = slot.query.paths().iter().any(|path| path.up > 0) && !usual.is_all();
        // Where few records are wanted, the others show whether an empty field is chance.
        let has_left_many = || {
            let [was, is] = [self.memory, self.tonight].map(|table| table.share(|row| table.slot(&slot.name).has(row)));
            let was = Rate(if was.is_all() { self.memory.rows.len() as u64 } else { 0 }, self.memory.rows.len() as u64);
            is.share() < 0.9 && was.is_all() && is.surprise(was) > RARE && filled.share() < 0.9
        };
        let has_fallen = match filled.0 {
            0 => {
                let is_rare = filled.surprise(usual) > RARE || self.vanishing(slot) > BEYOND_CHANCE;
                usual.is_all() || usual.0 > 0 && is_rare && (history.lowest() > 0.0 || !is_shared)
            }
            _ => {
                !is_shared && filled.below(history.lowest()) > FALL && filled.surprise(usual) > BEYOND_CHANCE
                    || usual.is_all() && filled.share() <= 0.67 && filled.surprise(usual) > UNUSUAL
                    || usual.is_all() && !filled.is_all() && has_left_many()
            }
        };
        let what = if matches!(slot.role, SlotRole::Field(_)) { "rows" } else { "records" };
        let (title, now, usual) = (slot.title(), filled.percent(), usual.percent());
        let message = format!("{title} has a value in {now} of the {what}, against the usual {usual}");
        has_fallen.then(|| DriftFinding::of(DriftKind::Emptied, slot, message))
    }

    /// How surprising it is that no record has the slot tonight, wanted or not; 0 if any has.
    fn vanishing(&self, slot: &QuerySlot) -> f64 {
        let [was, is] = [self.memory, self.tonight].map(|table| table.share(|row| table.slot(&slot.name).has(row)));
        if self.tonight.slot(&slot.name).cells.is_empty() { is.surprise(was) } else { 0.0 }
    }

    /// Whether the column holds other things than the slot used to.
    pub(super) fn spoiled(&self, slot: &QuerySlot, now: &RecordColumn) -> Option<DriftFinding> {
        let (before, title) = (self.memory.slot(&slot.name), slot.title());
        if now.cells.is_empty() || before.cells.is_empty() || slot.is_record() && before.is_nested() {
            return None;
        }
        if now.is_nested() && !before.is_nested() && slot.role != SlotRole::Filter(None) {
            return Some(DriftFinding::of(
                DriftKind::Look,
                slot,
                format!("{title} was plain text, and now holds elements"),
            ));
        }
        if let Some(other) = self.swapped_with(slot, before, now) {
            return Some(DriftFinding::of(
                DriftKind::Swapped,
                slot,
                format!("{title} has changed places with {other}"),
            ));
        }
        let [usual, tonight] = self.value_profiles(slot, before, now);
        if tonight.departs_from(&usual) && !before.is_nested() {
            let message =
                format!("{title} held {}, and now holds {}", usual.describe(), tonight.describe_beside(&usual));
            return Some(DriftFinding::of(DriftKind::Look, slot, message));
        }
        let [was, is] = [before, now].map(RecordColumn::repeats);
        let multiplies = !slot.is_filter() && was.0 == 0 && is.share() > 0.3 && is.surprise(was) > BEYOND_CHANCE;
        multiplies.then(|| {
            DriftFinding::of(
                DriftKind::Look,
                slot,
                format!("{title} had one value, and now has several in {} of the records", is.percent()),
            )
        })
    }

    /// Whether a new path seems to hold what the slot, which reads `now`, lacks.
    pub(super) fn stands_in(&self, slot: &QuerySlot, now: &RecordColumn, filled: Rate, other: &RecordColumn) -> bool {
        let (before, Some(history)) = (self.memory.slot(&slot.name), self.profile.history(slot)) else { return false };
        let climbs = |column: &RecordColumn| column.path.up > 0;
        if before.is_nested() != other.is_nested() || climbs(now) != climbs(other) || !now.excludes(other) {
            return false;
        }
        let [usual, tonight] = self.value_profiles(slot, before, other);
        let has_vanished = now.cells.is_empty() && self.vanishing(slot) > UNUSUAL / 2.0;
        let is_relevant = has_vanished || other.rows().any(|row| slot.is_filter() || self.tonight.rows[row].wanted);
        if !is_relevant || tonight.departs_from(&usual) {
            return false;
        }
        let has_moved = |&(old, new): &(usize, usize)| {
            !now.has(new) && before.agrees(old, other, new) && other.at(new).any(|value| value.len() > 3)
        };
        let (usual_fill, rows) = (history.usual(), other.rows().count());
        let by_chance = -(rows as f64) * (1.0 - usual_fill.share().min(0.9)).ln();
        let has_fallen = filled.share() < usual_fill.share() && filled.surprise(usual_fill) > UNUSUAL;
        let holds_literal =
            slot.literal().is_some_and(|literal| other.cells.iter().any(|(_, value)| begins(literal, value)));
        self.pairs.iter().any(has_moved)
            || by_chance > 1.0
                && slot.query.paths().iter().any(|path| squash(label(path)) == squash(label(&other.path)))
            || by_chance > 2.0 && (holds_literal || usual_fill.is_all() && rows >= 2 && filled.share() < 0.9)
            || tonight.form(&usual) > 0.5
                && (has_vanished || by_chance > BEYOND_CHANCE || by_chance > 2.0 && has_fallen)
    }

    pub(super) fn stand_in(&self, slot: &QuerySlot, now: &RecordColumn, filled: Rate) -> Option<DriftFinding> {
        let mut new = self.tonight.members.iter().filter(|(path, _)| self.is_new(path));
        let (path, other) = new.find(|(_, other)| self.stands_in(slot, now, filled, other))?;
        let count = thousands(other.rows().count() as u64);
        Some(DriftFinding::of(
            DriftKind::Moved,
            slot,
            format!("{} is missing where {path} is new, in {count} of the sampled records", slot.title()),
        ))
    }

    /// A new value that may be the filter's text spelt another way. That is reason to stop, but not to repair.
    pub(super) fn respelling<'v>(&self, slot: &QuerySlot, now: &'v RecordColumn) -> Option<&'v str> {
        let (literal, before) = (slot.literal()?, self.memory.slot(&slot.name));
        // Other symbols than these are part of a word, and tell `C++` from `C#`.
        let is_separator = |character: char| character.is_whitespace() || "-_.,:;/&'()".contains(character);
        let meaning = |text: &str| match text.replace(is_separator, "").to_lowercase().as_str() {
            "yes" | "y" => "true".to_owned(),
            "no" | "n" => "false".to_owned(),
            other if other.contains(char::is_alphabetic) => other.to_owned(),
            _ => text.parse::<f64>().map_or(text.to_owned(), |number| number.to_string()),
        };
        let (meant, values) = (meaning(literal), now.values(|_| true));
        let is_other = |value: &&str| !begins(literal, value) && meaning(value) == meant;
        let others: Vec<&str> = values.iter().copied().filter(is_other).collect();
        // One record in a hundred may be a slip of the publisher's hand.
        let is_common = 10 * others.len() >= values.iter().filter(|value| begins(literal, value)).count();
        others.into_iter().find(|value| is_common && before.cells.iter().all(|(_, known)| known != value))
    }

    /// Everything that is wrong with a slot, as far as one finding says it.
    pub(super) fn defect(&self, slot: &QuerySlot, filled: Rate) -> Option<DriftFinding> {
        let now = self.tonight.slot(&slot.name);
        let respelt = || {
            let message =
                format!("{} misses the new spelling \"{}\"", slot.title(), brief(self.respelling(slot, now)?, 40));
            Some(DriftFinding::of(DriftKind::Look, slot, message))
        };
        self.emptied(slot, filled)
            .or_else(|| self.spoiled(slot, now))
            .or_else(|| self.stand_in(slot, now, filled))
            .or_else(respelt)
    }

    /// Where records are written whole, every common member is a key of the output.
    pub(super) fn changed_members(&self) -> Vec<DriftFinding> {
        let none = RecordColumn::default();
        let own = self.memory.members.iter().filter(|(path, _)| !path.starts_with("..") && !path.contains('['));
        let change = |(path, before): (&String, &RecordColumn)| {
            let slot = QuerySlot::member(path)?;
            let now = self.tonight.members.get(path).unwrap_or(&none);
            let holds_text = before.cells.iter().any(|(_, value)| !value.is_empty()) && !now.is_nested();
            let [usual, filled] = [(self.memory, before), (self.tonight, now)].map(|(table, column)| {
                let is_filled = |row| column.at(row).any(|value| !holds_text || !value.is_empty());
                Rate::of((0..table.rows.len()).filter(|&row| self.counts(&slot, table, row)).map(is_filled))
            });
            let is_gone = usual.is_all() && filled.0 == 0 && filled.surprise(usual) > UNUSUAL.min(usual.1 as f64 / 2.0);
            let is_thin = usual.share() >= 0.5
                && filled.share() < 0.7 * usual.share()
                && filled.below(usual.share()) > 2.0 * FALL
                || usual.is_all() && filled.share() < 0.85;
            let is_same = |(other, column): (&String, &RecordColumn)| {
                self.is_new(other) && now.excludes(column) && column.rows().count() >= 12 && {
                    let [usual, tonight] = self.value_profiles(&slot, before, column);
                    tonight.form(&usual) > 0.7
                }
            };
            let is_renamed = || filled.share() < 0.7 * usual.share() && self.tonight.members.iter().any(is_same);
            let message = match self.value_profiles(&slot, before, now) {
                _ if is_gone
                    || filled.surprise(usual) > RARE && is_renamed()
                    || is_thin && filled.surprise(usual) > BEYOND_CHANCE =>
                {
                    format!(
                        "{path} has a value in {} of the records, against the usual {}",
                        filled.percent(),
                        usual.percent()
                    )
                }
                _ if usual.share() < 0.9 || before.repeats().0 > 0 => return None,
                [usual, tonight] if tonight.departs_from(&usual) => {
                    format!("{path} held {}, and now holds {}", usual.describe(), tonight.describe_beside(&usual))
                }
                _ => format!("{path} has changed places with {}", self.swapped_with(&slot, before, now)?),
            };
            Some(DriftFinding::of(DriftKind::Keys, &slot, message))
        };
        own.filter_map(change).take(5).collect()
    }
}
