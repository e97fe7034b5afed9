//! How well one of tonight's columns fits a remembered one.

use super::comparison::RunComparison;
use super::odds::{RARE, Rate};
use super::parts::{QuerySlot, distinct, label};
use super::table::{RecordColumn, RecordTable, begins};
use super::values::squash;
use crate::query::Path;

/// With fewer remembered records than this, none can be spared for a check.
const FEWEST_TO_SPLIT: usize = 24;

/// Which of the remembered records are consulted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RecordFold {
    Choosing,
    /// Every third, which has no say in the choice.
    HeldOut,
}

/// A remembered column, and where it stood.
pub(super) struct RememberedColumn<'p> {
    pub(super) column: &'p RecordColumn,
    pub(super) paths: &'p [Path],
}

pub(super) struct MoveEvidence {
    /// Of the remembered records that were found again, those whose value is in the column.
    pub(super) agreeing: Rate,
    /// The same, less what unrelated records would show. `None` if that leaves nothing to go by.
    pub(super) agreement: Option<f64>,
    pub(super) form: f64,
    pub(super) content: Option<f64>,
    name: f64,
    /// How much of the way to it is the same.
    route: f64,
    is_in_place: bool,
    /// 1 if it would be filled as often as before.
    fill: f64,
    departs: bool,
    follows: bool,
    is_patterned: bool,
    holds_literal: bool,
    /// The fewer of the remembered values and tonight's.
    size: usize,
}

fn name_likeness(one: &str, other: &str) -> f64 {
    let (one, other) = (squash(one), squash(other));
    let is_part = one.len().min(other.len()) >= 3 && (one.contains(&other) || other.contains(&one));
    match one == other {
        true => 1.0,
        false => 0.5 * f64::from(is_part || strsim::jaro_winkler(&one, &other) > 0.9),
    }
}

/// Whether the old path is the end, the start or an outline of the new one, or the other way round.
fn route_likeness(one: &Path, other: &Path) -> f64 {
    let names = |path: &Path| distinct(path.steps.iter().map(|step| squash(label(&Path::new(vec![step.clone()])))));
    let (one, other) = (names(one), names(other));
    2.0 * one.iter().filter(|name| other.contains(name)).count() as f64 / (one.len() + other.len()).max(1) as f64
}

impl RunComparison<'_> {
    pub(super) fn splits(&self) -> bool {
        self.memory.rows.len() >= FEWEST_TO_SPLIT
    }

    /// Weighs `candidate` as the place to which `past` has moved in the records where `kept` has nothing.
    pub(super) fn weigh(
        &self,
        slot: &QuerySlot,
        past: &RememberedColumn<'_>,
        kept: &RecordColumn,
        candidate: &RecordColumn,
        fold: RecordFold,
    ) -> MoveEvidence {
        let in_fold = |row: usize| (self.splits() && row % 3 == 2) == (fold == RecordFold::HeldOut);
        let pairs = self.pairs.iter().filter(|&&(old, new)| in_fold(old) && past.column.has(old) && !kept.has(new));
        // Records in yet another layout say nothing about this one.
        let pairs: Vec<&(usize, usize)> = pairs.filter(|(_, new)| candidate.has(*new)).collect();
        // A record that is the same in all else is no mere kin, so if there are enough, only those have a say.
        let is_same =
            |&&(old, new): &&(usize, usize)| self.lost(old, new).all(|lost| past.column.at(old).any(|it| it == lost));
        let pairs =
            Some(Vec::from_iter(pairs.iter().copied().filter(is_same))).filter(|same| same.len() >= 8).unwrap_or(pairs);
        let agreeing = Rate::of(pairs.iter().map(|(old, new)| past.column.agrees(*old, candidate, *new)));
        let strangers = past.column.rows().cycle().skip(1).step_by(7).zip(pairs.iter().cycle().take(100));
        let strangers = strangers.filter(|(other, (old, _))| other != old);
        let chance = Rate::of(strangers.map(|(other, (_, new))| past.column.agrees(other, candidate, *new))).share();
        let is_telling = agreeing.1 >= 2 && chance.powi(agreeing.1.min(100) as i32) < 0.02 && chance < 0.9;
        // A few records that seem to be remembered may be only their kin, such as a product's other sizes.
        let agreement = (agreeing.share() - chance) / (1.0 - chance);
        let is_telling = is_telling && (agreement >= 0.6 || 4 * self.pairs.len() >= self.memory.rows.len());
        let [usual, now] = self.value_profiles_within(slot, (past.column, &in_fold), candidate);
        let best = |likeness: &dyn Fn(&Path) -> f64| past.paths.iter().map(likeness).fold(0.0, f64::max);
        let share = |table: &RecordTable, has: &dyn Fn(usize) -> bool| match slot.is_filter() {
            true => table.share(has),
            false => Rate::of((0..table.rows.len()).filter(|&row| self.counts(slot, table, row)).map(has)),
        };
        let was_filled = share(self.memory, &|row| past.column.has(row));
        let is_filled = share(self.tonight, &|row| kept.has(row) || candidate.has(row));
        let place = |path: &Path| self.profile.paths.get(&path.to_string()).copied();
        let [was, is] = [past.column, candidate].map(RecordColumn::repeats);
        MoveEvidence {
            agreeing,
            agreement: is_telling.then_some(agreement),
            form: now.form(&usual),
            content: now.content(&usual),
            name: best(&|path| name_likeness(label(path), label(&candidate.path))),
            route: best(&|path| route_likeness(path, &candidate.path)),
            is_in_place: past.paths.iter().filter_map(place).any(|place| (place - candidate.place).abs() <= 0.5),
            fill: 1.0 - (was_filled.share() - is_filled.share()).abs(),
            departs: now.departs_from(&usual) && !past.column.is_nested()
                || (is.share() - was.share()).abs() > 0.5 && is.surprise(was) > RARE,
            follows: now.follows(&usual),
            is_patterned: usual.is_patterned(),
            holds_literal: slot
                .literal()
                .is_some_and(|text| candidate.cells.iter().any(|(_, value)| begins(text, value))),
            size: usual.len().min(now.len()),
        }
    }
}

impl MoveEvidence {
    /// For ranking. Remembered records count for more than all the rest.
    pub(super) fn score(&self) -> f64 {
        self.of_values() + 0.5 * (self.name + self.route) + 0.3 * f64::from(self.is_in_place)
    }

    fn of_values(&self) -> f64 {
        3.0 * self.agreement.unwrap_or(0.0) + self.form + self.content.unwrap_or(0.5) + self.fill
    }

    /// A similar name or the same position cannot by itself decide between two that fit.
    pub(super) fn lead(&self, rival: &Self) -> f64 {
        let lead = self.score() - rival.score();
        if self.name == 1.0 { lead } else { lead.min(2.0 * (self.of_values() - rival.of_values())) }
    }

    /// Whether this would be enough if there were no rival.
    pub(super) fn suffices(&self) -> bool {
        let is_named = self.name == 1.0 && !self.departs && (self.size == 0 || self.form >= 0.4);
        if let Some(agreement) = self.agreement {
            // A field that changes every night is known by its name alone.
            return agreement >= 0.6 || is_named;
        }
        let has_hint = self.name > 0.0 || self.is_in_place || self.holds_literal;
        let fits = match self.content {
            Some(content) => content >= 0.7 || has_hint && (content >= 0.5 || self.follows),
            None => has_hint && self.size >= 3 || self.is_patterned && self.size >= 8 && self.form >= 0.8,
        };
        let is_vouched = self.holds_literal && self.content.is_some_and(|content| content >= 0.7);
        is_named || !self.departs && self.form >= if is_vouched { 0.5 } else { 0.7 } && fits
    }

    /// Whether records that had no say in a choice bear it out.
    pub(super) fn confirms(&self) -> bool {
        match self.agreement {
            Some(agreement) if self.name < 1.0 => agreement >= 0.5,
            _ => {
                self.size < 3
                    || !self.departs
                        && self.form >= 0.4
                        && (self.name == 1.0 || self.follows || self.content.is_none_or(|content| content >= 0.35))
            }
        }
    }

    pub(super) fn words(&self) -> String {
        let percent = |share: f64| format!("{:.0}%", 100.0 * share);
        let parts = [
            self.agreement
                .is_some()
                .then(|| format!("{} of {} remembered records agree", self.agreeing.0, self.agreeing.1)),
            (self.size > 0).then(|| format!("the values are {} alike in form", percent(self.form))),
            self.content.map(|content| format!("{} in content", percent(content))),
            self.holds_literal.then(|| "it holds the filter's text".to_owned()),
            (self.name > 0.0).then(|| format!("the name is {}", if self.name == 1.0 { "the same" } else { "similar" })),
            self.is_in_place.then(|| "the position is the same".to_owned()),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }
}
