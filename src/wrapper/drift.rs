//! The verdict on one night: whether the feed is still what the query was made for.

use std::collections::BTreeMap;

use serde::Serialize;

use super::anatomy::{Anatomy, Role, Slot, records_of};
use super::compare::Comparison;
use super::odds::{Rate, is_outside};
use super::outline::{Census, Newcomer, Standing};
use super::table::Table;
use super::{Profile, Wrapper};
use crate::diagnostics::{counted, thousands};
use crate::output::SavedKey;
use crate::query::Selection;
use crate::wrapper::{Counts, Gaps};
use crate::xml::Forest;

/// How many of the sampled records are looked at.
const ROWS: usize = 1200;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Symptom {
    NoMatches,
    Count,
    /// Records, or a whole file, that the query does not reach.
    Records,
    Emptied,
    /// A new path holds what a slot lacks.
    Moved,
    Swapped,
    Look,
    /// The output's keys would change.
    Keys,
}

/// One way in which tonight differs from the good runs.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Finding {
    kind: Symptom,
    /// The field, filter or path.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) place: Option<String>,
    pub(crate) message: String,
}

impl Finding {
    pub(super) fn of(kind: Symptom, slot: &Slot, message: String) -> Self {
        Self { kind, place: Some(slot.name.clone()), message }
    }

    fn new(kind: Symptom, message: String) -> Self {
        Self { kind, place: None, message }
    }

    /// Whether it says only that there are more or fewer rows than usual.
    pub(crate) fn is_of_count(&self) -> bool {
        self.kind == Symptom::Count
    }

    /// For lines that held one value under one key, and with this `shape` would be objects.
    pub(crate) fn rekeyed(wrapper: &Wrapper, shape: &[SavedKey]) -> Option<Self> {
        let is_object = |shape: &[SavedKey]| shape.iter().any(|key| key.path.is_empty());
        let was_text =
            wrapper.profile.places.get(".").is_some_and(|habits| !habits.nested) && !is_object(&wrapper.shape);
        let message = "the selected value now has attributes or children, which would change the key of every line";
        (was_text && is_object(shape)).then(|| Self::new(Symptom::Keys, message.to_owned()))
    }

    /// For a query that was learned again with other filters, and selects more or fewer than `usual`.
    pub(crate) fn refiltered(rows: u64, usual @ [fewest, most]: [u64; 2]) -> Option<Self> {
        let message = format!("the examples now give other filters, and {}", counted(rows, "match", "matches"));
        is_outside(rows, usual).then(|| {
            Self::new(Symptom::Count, format!("{message} against at least {fewest} and at most {most} before"))
        })
    }

    /// For a value that its field's type does not allow.
    pub(crate) fn mistyped(message: &str) -> Self {
        Self::new(Symptom::Look, message.to_owned())
    }
}

#[derive(Default)]
pub(crate) struct Verdict {
    pub(crate) findings: Vec<Finding>,
    /// What is odd, but within what feeds do.
    pub(crate) warnings: Vec<String>,
}

/// What one pass saw.
pub(crate) struct Night<'n> {
    pub(super) forest: &'n Forest,
    pub(super) counts: &'n Counts,
    pub(super) anatomy: Anatomy,
    pub(super) table: Table,
}

impl<'n> Night<'n> {
    pub(crate) fn new(selection: &Selection, profile: &Profile, forest: &'n Forest, counts: &'n Counts) -> Self {
        let records = profile.record_query().unwrap_or_else(|| records_of(selection, forest));
        Self::with(Anatomy::of(selection, &records), forest, counts)
    }

    pub(super) fn with(anatomy: Anatomy, forest: &'n Forest, counts: &'n Counts) -> Self {
        Self { table: Table::of(forest, &anatomy, ROWS), forest, counts, anatomy }
    }

    pub(super) fn records(&self) -> u64 {
        self.table.rows.iter().map(|row| f64::from(row.weight)).sum::<f64>().round() as u64
    }

    pub(super) fn gaps(&self, slot: &Slot) -> Option<&Gaps> {
        if let Role::Field(number) = slot.role { self.counts.fields.get(number) } else { None }
    }

    /// Exact for a field, and otherwise from the sample.
    pub(super) fn filled(&self, slot: &Slot) -> Rate {
        let exact = self.gaps(slot).map(|gaps| Rate(self.counts.rows - gaps.empty, self.counts.rows));
        exact.unwrap_or_else(|| self.table.filled(slot, self.table.slot(&slot.name)))
    }

    /// By field, the share of the rows that have it.
    pub(crate) fn fill_rates(&self) -> BTreeMap<String, f64> {
        let fields = self.anatomy.slots.iter().filter(|slot| matches!(slot.role, Role::Field(_)));
        fields.map(|slot| (slot.name.clone(), (self.filled(slot).share() * 1e6).round() / 1e6)).collect()
    }

    /// With `may_be_empty`, having no matches is not by itself a finding.
    pub(crate) fn judge(&self, profile: &Profile, may_be_empty: bool) -> Verdict {
        let (mut verdict, memory) = (Verdict::default(), profile.memory());
        verdict.findings.extend(self.miscount(profile).filter(|_| self.counts.rows > 0 || !may_be_empty));
        if let Some(usual) =
            profile.runs.last().map(|run| run.files).filter(|&files| (1..files).contains(&self.counts.files))
        {
            let message =
                format!("the input is {}, against the usual {usual}", counted(self.counts.files, "file", "files"));
            match profile.runs.iter().filter(|run| run.files == usual).count() {
                runs if runs < profile.runs.len() => {}
                ..3 => verdict.warnings.push(message),
                _ => verdict.findings.push(Finding::new(Symptom::Count, message)),
            }
        }
        if !profile.outline.is_empty() {
            verdict
                .findings
                .extend(self.lost_records(profile, &Census::take(self.forest, &self.anatomy, profile, &memory)));
        }
        let comparison = Comparison::new(profile, &memory, &self.table);
        for slot in &self.anatomy.slots {
            let filled = self.filled(slot);
            let finding = comparison.ailment(slot, filled).or_else(|| self.long_gap(profile, slot));
            let finding = finding.or_else(|| comparison.changed_meaning(slot, self));
            let was_full = profile.habits(slot).is_some_and(|habits| habits.usual().is_all());
            if finding.is_none() && was_full && self.gaps(slot).is_some() && filled.0 < filled.1 {
                let rows = counted(filled.1 - filled.0, "row", "rows");
                verdict.warnings.push(format!("{} is empty in {rows}, and in recent runs never was", slot.title()));
            }
            verdict.findings.extend(finding);
        }
        if self.anatomy.is_whole() && !self.table.rows.is_empty() {
            verdict.findings.extend(comparison.changed_members());
        }
        verdict
    }

    fn miscount(&self, profile: &Profile) -> Option<Finding> {
        let ([fewest, most], rows) = (profile.usual_matches()?, self.counts.rows);
        // Until a week has been seen, nobody knows what a Sunday is like.
        let factor = if profile.runs.len() < 7 { 4 } else { 2 };
        // The square root of a count varies by about a half, whatever its size.
        let apart = |count: u64| ((rows as f64).sqrt() - (count as f64).sqrt()).abs() > 2.5;
        let usual = match fewest == most {
            true => thousands(most),
            false => format!("{} to {}", thousands(fewest), thousands(most)),
        };
        if rows == 0 && (apart(fewest) || self.table.rows.is_empty()) {
            return Some(Finding::new(Symptom::NoMatches, format!("nothing matched, against the usual {usual}")));
        }
        // Runs that are only steps of a steep fall do not make it usual.
        let (mut steady, mut later) = (&profile.runs[..], rows);
        while let [earlier @ .., before, last] = steady
            && 3 * later < 2 * last.matches
            && 3 * last.matches < 2 * before.matches
        {
            (steady, later) = (&steady[..=earlier.len()], last.matches);
        }
        let least = steady.iter().map(|run| run.matches).min()?;
        let is_far = rows * factor < fewest && apart(fewest)
            || rows * 2 * factor < least && apart(least)
            || rows > most.saturating_mul(2 * factor) && apart(4 * most.min(1 << 60));
        is_far.then(|| {
            Finding::new(Symptom::Count, format!("{}, against the usual {usual}", counted(rows, "match", "matches")))
        })
    }

    /// A stretch of the feed, or a file, in which a regular field is empty.
    fn long_gap(&self, profile: &Profile, slot: &Slot) -> Option<Finding> {
        let (habits, (length, file)) = (profile.habits(slot)?, &self.gaps(slot)?.longest);
        let is_shared = slot.query.paths.iter().any(|path| path.up > 0) && !habits.usual().is_all();
        let is_long = habits.lowest() >= 0.9 && !is_shared && *length >= habits.longest_gap.saturating_mul(5).max(10);
        let message = || format!("{} is empty in {} rows on end, in {file}", slot.title(), thousands(*length));
        is_long.then(|| Finding::of(Symptom::Emptied, slot, message()))
    }

    /// Whether there are clearly fewer records in the usual places.
    pub(super) fn has_shrunk(&self, profile: &Profile) -> bool {
        profile.runs.iter().all(|run| (self.records() as f64) < 0.8 * run.records as f64)
    }

    /// Whether leaving these elements out may lose rows.
    pub(super) fn misses(&self, profile: &Profile, stray: &Newcomer) -> bool {
        let enough = if self.has_shrunk(profile) { 0.4 } else { 0.85 };
        stray.may_be_wanted && (stray.likeness >= enough || stray.familiar > 0 && stray.likeness >= 0.5)
    }

    fn lost_records(&self, profile: &Profile, census: &Census) -> Option<Finding> {
        let file = |newcomer: &Newcomer| &self.forest.document_of(newcomer.group.nodes[0]).file;
        if let Some(stray) = census.strays(self.forest).into_iter().find(|stray| self.misses(profile, stray)) {
            let message = format!("{} in {} is new, and looks like the records", stray.group.text(), file(stray));
            return Some(Finding::new(Symptom::Records, message));
        }
        let has_other_roots =
            profile.outline.iter().any(|(path, standing)| *standing == Standing::Other && path.rfind('/') == Some(0));
        let records = self.anatomy.records.select(self.forest);
        let is_barren = |newcomer: &&Newcomer| {
            let holds_record =
                |&node: &u32| self.table.rows.iter().any(|row| (node..self.forest.end(node)).contains(&row.node));
            let is_root = newcomer.group.path.steps.len() == 1 && !has_other_roots;
            // A notice may come inside the usual root. Only a document that was sampled whole is known to lack records.
            let is_notice = |&node: &u32| {
                let root = self.forest.children(self.forest.document_of(node).node).next().unwrap_or(node);
                let next = records.get(records.partition_point(|&record| record < root));
                self.forest.record_of(root).is_some() && next.is_none_or(|&record| record >= self.forest.end(root))
            };
            let is_inside = newcomer.group.path.steps.len() > 1 && !has_other_roots;
            census.settled.is_empty()
                || is_inside && newcomer.group.nodes.iter().all(is_notice)
                || is_root && !newcomer.group.nodes.iter().any(holds_record)
        };
        let odd = census.newcomers.iter().filter(is_barren).min_by_key(|newcomer| newcomer.group.path.steps.len())?;
        let text = crate::diagnostics::brief(&self.forest.value(odd.group.nodes[0]), 60);
        Some(Finding::new(
            Symptom::Records,
            format!("{} has {} (\"{text}\") in place of records", file(odd), odd.group.text()),
        ))
    }
}
