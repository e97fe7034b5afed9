//! The verdict on one night: whether the feed is still what the query was made for.

use super::comparison::RunComparison;
use super::counts::FieldGap;
use super::finding::{DriftFinding, DriftKind};
use super::locations::{RecordLocations, UnknownElements};
use super::observed::ObservedRun;
use super::outline::OutlineRole;
use super::parts::QuerySlot;
use super::profile::FeedProfile;
use crate::diagnostics::{counted, thousands};
use crate::xml::NodeId;

#[derive(Default)]
pub(crate) struct DriftVerdict {
    pub(crate) findings: Vec<DriftFinding>,
    /// What is odd, but within what feeds do.
    pub(crate) warnings: Vec<String>,
}

impl ObservedRun<'_> {
    /// With `may_be_empty`, having no matches is not by itself a finding.
    pub(crate) fn judge(&self, profile: &FeedProfile, may_be_empty: bool) -> DriftVerdict {
        let (mut verdict, memory) = (DriftVerdict::default(), profile.memory());
        verdict.findings.extend(self.miscount(profile).filter(|_| self.counts.rows > 0 || !may_be_empty));
        if let Some(usual) =
            profile.runs.last().map(|run| run.files).filter(|&files| (1..files).contains(&self.counts.files))
        {
            let message =
                format!("the input is {}, against the usual {usual}", counted(self.counts.files, "file", "files"));
            match profile.runs.iter().filter(|run| run.files == usual).count() {
                runs if runs < profile.runs.len() => {}
                ..3 => verdict.warnings.push(message),
                _ => verdict.findings.push(DriftFinding::new(DriftKind::Count, message)),
            }
        }
        if !profile.outline.is_empty() {
            verdict
                .findings
                .extend(self.lost_records(profile, &RecordLocations::take(self.forest, &self.parts, profile, &memory)));
        }
        let comparison = RunComparison::new(profile, &memory, &self.table);
        for slot in &self.parts.slots {
            let filled = self.filled(slot);
            let finding = comparison.defect(slot, filled).or_else(|| self.long_gap(profile, slot));
            let finding = finding.or_else(|| comparison.changed_meaning(slot, self));
            let was_full = profile.history(slot).is_some_and(|history| history.usual().is_all());
            if finding.is_none() && was_full && self.gaps(slot).is_some() && filled.0 < filled.1 {
                let rows = counted(filled.1 - filled.0, "row", "rows");
                verdict.warnings.push(format!("{} is empty in {rows}, and in recent runs never was", slot.title()));
            }
            verdict.findings.extend(finding);
        }
        if self.parts.is_whole() && !self.table.rows.is_empty() {
            verdict.findings.extend(comparison.changed_members());
        }
        verdict
    }

    fn miscount(&self, profile: &FeedProfile) -> Option<DriftFinding> {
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
            return Some(DriftFinding::new(
                DriftKind::NoMatches,
                format!("nothing matched, against the usual {usual}"),
            ));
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
            DriftFinding::new(
                DriftKind::Count,
                format!("{}, against the usual {usual}", counted(rows, "match", "matches")),
            )
        })
    }

    /// A stretch of the feed, or a file, in which a regular field is empty.
    fn long_gap(&self, profile: &FeedProfile, slot: &QuerySlot) -> Option<DriftFinding> {
        let history = profile.history(slot)?;
        let FieldGap { rows: length, file } = &self.gaps(slot)?.longest;
        let is_shared = slot.query.paths().iter().any(|path| path.up > 0) && !history.usual().is_all();
        let is_long = history.lowest() >= 0.9 && !is_shared && *length >= history.longest_gap.saturating_mul(5).max(10);
        let message = || format!("{} is empty in {} rows on end, in {file}", slot.title(), thousands(*length));
        is_long.then(|| DriftFinding::of(DriftKind::Emptied, slot, message()))
    }

    fn lost_records(&self, profile: &FeedProfile, locations: &RecordLocations) -> Option<DriftFinding> {
        let file = |newcomer: &UnknownElements| &self.forest.document_of(newcomer.group.nodes[0]).file;
        if let Some(stray) = locations.strays(self.forest).into_iter().find(|stray| self.misses(profile, stray)) {
            let message = format!("{} in {} is new, and looks like the records", stray.group.text(), file(stray));
            return Some(DriftFinding::new(DriftKind::Records, message));
        }
        let has_other_roots = profile
            .outline
            .iter()
            .any(|(path, standing)| *standing == OutlineRole::Other && path.rfind('/') == Some(0));
        let records = self.parts.records.select(self.forest);
        let is_barren = |newcomer: &&UnknownElements| {
            let holds_record =
                |&node: &NodeId| self.table.rows.iter().any(|row| node <= row.node && row.node < self.forest.end(node));
            let is_root = newcomer.group.path.steps.len() == 1 && !has_other_roots;
            // A notice may come inside the usual root. Only a document that was sampled whole is known to lack records.
            let is_notice = |&node: &NodeId| {
                let root = self.forest.children(self.forest.document_of(node).node).next().unwrap_or(node);
                let next = records.get(records.partition_point(|&record| record < root));
                self.forest.record_of(root).is_some() && next.is_none_or(|&record| record >= self.forest.end(root))
            };
            let is_inside = newcomer.group.path.steps.len() > 1 && !has_other_roots;
            locations.settled.is_empty()
                || is_inside && newcomer.group.nodes.iter().all(is_notice)
                || is_root && !newcomer.group.nodes.iter().any(holds_record)
        };
        let odd =
            locations.newcomers.iter().filter(is_barren).min_by_key(|newcomer| newcomer.group.path.steps.len())?;
        let text = crate::diagnostics::brief(&self.forest.value(odd.group.nodes[0]), 60);
        Some(DriftFinding::new(
            DriftKind::Records,
            format!("{} has {} (\"{text}\") in place of records", file(odd), odd.group.text()),
        ))
    }
}
