//! Relearning. The query keeps its meaning, and each of its parts is found again in tonight's feed: first the
//! records, then the filters, then the fields.

use serde::Serialize;

use super::candidates::SlotSearch;
use super::comparison::RunComparison;
use super::counts::RowCounts;
use super::evidence::{MoveEvidence, RecordFold, RememberedColumn};
use super::file::Wrapper;
use super::finding::DriftFinding;
use super::locations::{RecordLocations, UnknownElements, generalise};
use super::observed::ObservedRun;
use super::odds::{BEYOND_CHANCE, Rate};
use super::outline::OutlineRole;
use super::parts::{QueryParts, QuerySlot, SlotRole, label};
use super::profile::FeedProfile;
use super::table::{RecordColumn, RecordTable};
use crate::diagnostics::counted;
use crate::query::{Path, Query, Selection};
use crate::xml::{Forest, NodeId};

/// How many of the surveyed records are looked at.
const ROWS: usize = 8000;
/// By how much a choice must outscore its rivals.
const MARGIN: f64 = 0.2;
/// How many layouts one slot may have to cover.
const LAYOUTS: usize = 4;

/// One part of the query that was found in a new place.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct RepairedPart {
    pub(crate) part: String,
    pub(crate) old: String,
    pub(crate) new: String,
    pub(crate) evidence: String,
}

/// A repair that has yet to pass on the whole feed.
pub(crate) struct ProposedRepair {
    pub(crate) selection: Selection,
    pub(crate) changes: Vec<RepairedPart>,
    /// Its slots have their old names, under which the profile knows them.
    parts: QueryParts,
}

impl ProposedRepair {
    pub(crate) fn night<'n>(&self, forest: &'n Forest, counts: &'n RowCounts) -> ObservedRun<'n> {
        ObservedRun::with(self.parts.clone(), forest, counts)
    }

    /// `earlier`, as far as it holds for the new layout.
    pub(crate) fn profile(&self, earlier: &FeedProfile) -> FeedProfile {
        let mut profile = earlier.without_layout();
        profile.records = self.parts.records.to_string();
        profile
    }
}

/// Why no repair can be trusted, in words.
type RepairRefusal = String;

/// `forest` is a survey of tonight's feed, and `findings` are what the pass found wrong.
pub(crate) fn propose_repair(
    wrapper: &Wrapper,
    forest: &Forest,
    findings: &[DriftFinding],
) -> Result<ProposedRepair, RepairRefusal> {
    let (profile, memory) = (&wrapper.profile, wrapper.profile.memory());
    let records = profile.record_query().ok_or("no good run is remembered")?;
    let (mut parts, mut changes) = (QueryParts::of(&wrapper.selection, &records), Vec::new());
    let inexpressible = || "no query can select what was found".to_owned();
    if let Some((records, change)) = find_records(forest, &parts, profile, &memory)? {
        parts.records = records;
        parts.join_filters().ok_or_else(inexpressible)?;
        changes.push(change);
    }
    for are_filters in [true, false] {
        let (tonight, before) = (RecordTable::of(forest, &parts, ROWS), changes.len());
        let search = SlotSearch { comparison: RunComparison::new(profile, &memory, &tonight), forest };
        for slot in parts.slots.iter_mut().filter(|slot| slot.is_filter() == are_filters) {
            let is_reported = findings.iter().any(|finding| finding.place.as_ref() == Some(&slot.name));
            if slot.query.paths().is_empty() {
                if is_reported {
                    return Err(format!("{} is computed, and only paths are repaired", slot.title()));
                }
                continue;
            }
            let (old, mut evidence) = (slot.text(), Vec::new());
            let mended = search.find_slot(slot, is_reported, &mut evidence);
            if wrapper.written_fields.contains(&slot.name) && !matches!(&mended, Ok(same) if same.text() == old) {
                let offer = mended.map_or(String::new(), |mended| format!("; it may now be {}", mended.text()));
                return Err(format!("{} is written under [fields], so it is not rewritten{offer}", slot.title()));
            }
            *slot = mended?;
            if slot.text() != old {
                changes.push(RepairedPart { part: slot.title(), old, new: slot.text(), evidence: evidence.join("; ") });
            }
        }
        if are_filters && changes.len() > before {
            parts.join_filters().ok_or_else(inexpressible)?;
        }
    }
    let moves_value = |change: &RepairedPart| {
        parts.slots.iter().any(|slot| slot.role == SlotRole::Value && slot.title() == change.part)
    };
    if changes.is_empty() {
        return Err("nothing that the query reads has moved".to_owned());
    } else if !parts.is_complete && changes.iter().any(moves_value) {
        return Err(inexpressible());
    }
    Ok(ProposedRepair { selection: parts.rebuild(&wrapper.selection).ok_or_else(inexpressible)?, changes, parts })
}

/// The records' new query, if they have moved.
fn find_records(
    forest: &Forest,
    parts: &QueryParts,
    profile: &FeedProfile,
    memory: &RecordTable,
) -> Result<Option<(Query, RepairedPart)>, RepairRefusal> {
    let (locations, no_counts) = (RecordLocations::take(forest, parts, profile, memory), RowCounts::default());
    let night = ObservedRun::with(parts.clone(), forest, &no_counts);
    let selects =
        |path: &Path, node: NodeId| Query::absolute(vec![path.clone()]).select(forest).binary_search(&node).is_ok();
    let kept = parts.records.paths().iter().filter(|path| locations.settled.iter().any(|&node| selects(path, node)));
    let (mut paths, mut evidence): (Vec<Path>, Vec<String>) = (kept.cloned().collect(), Vec::new());
    let (strays, has_literals) = (locations.strays(forest), !parts.literals().is_empty());
    let is_namesake = |stray: &UnknownElements| {
        let is_record = |standing| standing == OutlineRole::Record;
        let name = label(&stray.group.path);
        profile
            .outline
            .iter()
            .any(|(path, standing)| is_record(*standing) && path.rsplit(['/', ':']).next() == Some(name))
    };
    let is_familiar =
        |stray: &UnknownElements| stray.familiar >= 2 && (locations.settled.is_empty() || stray.likeness >= 0.6);
    for stray in &strays {
        let (path, is_first) = (generalise(forest, &stray.group, &parts.records, profile), paths.is_empty());
        if paths.iter().any(|known| selects(known, stray.group.nodes[0])) {
            continue;
        }
        let is_rival =
            |other: &&&UnknownElements| !selects(&path, other.group.nodes[0]) && other.likeness > stray.likeness - 0.15;
        let is_trusted = is_familiar(stray)
            || match is_first {
                true => {
                    let is_unrivalled = strays.iter().find(is_rival).is_none();
                    is_unrivalled
                        && (is_namesake(stray) || stray.likeness >= 0.8 || has_literals && stray.may_be_wanted)
                }
                // Beside the old records, these may as well be a new kind, unless they have taken the place of some.
                false => !locations.settled.is_empty() && night.has_shrunk(profile) && stray.likeness >= 0.85,
            };
        let is_missed =
            is_first || night.misses(profile, stray) && (!locations.settled.is_empty() || stray.likeness >= 0.7);
        if !is_trusted && is_missed {
            return Err(format!(
                "{} may or may not be the records; no remembered record settles it",
                stray.group.text()
            ));
        } else if is_trusted {
            let found = counted(stray.familiar as u64, "remembered record", "remembered records");
            evidence.push(format!(
                "{} is {:.0}% like the records, and holds {found}",
                stray.group.text(),
                100.0 * stray.likeness
            ));
            paths.push(path);
        }
    }
    let takes_container = |newcomer: &UnknownElements| {
        let is_around = |stray: &&UnknownElements| {
            stray.group.nests_with(&newcomer.group) && stray.group.path != newcomer.group.path
        };
        newcomer.is_selected
            && strays.iter().any(is_around)
            && paths.iter().any(|path| selects(path, newcomer.group.nodes[0]))
    };
    if paths.is_empty() || locations.newcomers.iter().any(takes_container) {
        return Err("nothing in the feed can be told to be the records".to_owned());
    }
    let (old, records) = (parts.records.to_string(), Query::absolute(paths));
    let change =
        RepairedPart { part: "the records".to_owned(), old, new: records.to_string(), evidence: evidence.join("; ") };
    Ok((!evidence.is_empty()).then_some((records, change)))
}

impl SlotSearch<'_> {
    /// The slot as it should be tonight.
    fn find_slot(
        &self,
        slot: &QuerySlot,
        is_reported: bool,
        evidence: &mut Vec<String>,
    ) -> Result<QuerySlot, RepairRefusal> {
        let RunComparison { tonight, memory, .. } = self.comparison;
        let now = tonight.slot(&slot.name);
        if let Some(respelt) = self.comparison.with_new_filter_text(slot, now, evidence) {
            return Ok(respelt);
        }
        let has_defect = self.comparison.defect(slot, tonight.filled(slot, now)).is_some();
        let is_gone = now.cells.is_empty() && !memory.slot(&slot.name).cells.is_empty();
        if slot.is_record() || !(has_defect || is_reported || is_gone) {
            return Ok(slot.clone());
        }
        let is_sound = |path: &&Path| {
            let column = self.column(std::slice::from_ref(path));
            column.cells.iter().any(|(_, value)| slot.is_filter() || !value.is_empty())
                && self.comparison.spoiled(slot, &column).is_none()
        };
        let mut paths: Vec<Path> = slot.query.paths().iter().filter(is_sound).cloned().collect();
        let candidates = self.candidates(slot);
        while paths.len() < LAYOUTS {
            let kept = self.column(&paths);
            let filled = tonight.filled(slot, &kept);
            let is_short = self.comparison.emptied(slot, filled).is_some();
            let is_open = |candidate: &&RecordColumn| {
                let fills_in = is_short && kept.excludes(candidate);
                paths.is_empty() || fills_in || self.comparison.stands_in(slot, &kept, filled, candidate)
            };
            let open: Vec<&RecordColumn> = candidates.iter().filter(is_open).collect();
            match self.choose(slot, &kept, &open) {
                Ok((path, words)) => (paths.push(path), evidence.push(words)).0,
                // An optional field that is absent tonight may stay as it is.
                Err(_) if paths.is_empty() && !has_defect => return Ok(slot.clone()),
                Err(doubt) if paths.is_empty() || is_short || !open.is_empty() => return Err(doubt),
                Err(_) => break,
            }
        }
        let mended = if evidence.is_empty() {
            slot.clone()
        } else {
            QuerySlot { query: Query::relative(paths), ..slot.clone() }
        };
        let column = self.column(mended.query.paths());
        let mended = self.comparison.with_new_filter_text(&mended, &column, evidence).unwrap_or(mended);
        self.check_rates(&mended, &column).map(|()| mended)
    }

    /// A place that is filled, or passes, far more or less often than the old one is something else.
    fn check_rates(&self, slot: &QuerySlot, column: &RecordColumn) -> Result<(), RepairRefusal> {
        let RunComparison { tonight, profile, .. } = self.comparison;
        let Some(history) = profile.history(slot).filter(|_| column.path.up == 0) else { return Ok(()) };
        let passing = slot
            .literal()
            .zip(history.passing)
            .map(|(literal, usual)| ("passes", tonight.passing(column, literal), usual));
        for (verb, now, usual) in
            passing.into_iter().chain([("has a value in", tonight.filled(slot, column), history.usual())])
        {
            if now.below(usual.share()).abs() > 0.6 && now.surprise(usual) > BEYOND_CHANCE {
                let (text, title, now, usual) = (slot.text(), slot.title(), now.percent(), usual.percent());
                return Err(format!(
                    "{text}, the best fit for {title}, {verb} {now} of the records, against the usual {usual}"
                ));
            }
        }
        Ok(())
    }

    /// Whether the candidate is as likely to be some other member that has left its place.
    fn is_claimed(&self, slot: &QuerySlot, candidate: &RecordColumn, own: &MoveEvidence) -> bool {
        let RunComparison { tonight, memory, .. } = self.comparison;
        let (before, none) = (memory.slot(&slot.name), RecordColumn::default());
        let is_own = |was: &RecordColumn| {
            Rate::of(before.rows().map(|row| before.agrees(row, was, row) || before.at(row).eq(was.at(row)))).share()
                > 0.95
        };
        memory.members.iter().any(|(path, was)| {
            let kept = tonight.members.get(path).unwrap_or(&none);
            let has_left = kept.excludes(candidate) && kept.path != candidate.path;
            let Some(other) = QuerySlot::member(path).filter(|_| has_left && !is_own(was)) else { return false };
            let past = RememberedColumn { column: was, paths: other.query.paths() };
            let rival = self.comparison.weigh(slot, &past, kept, candidate, RecordFold::Choosing);
            rival.suffices() && rival.score() > own.score() - MARGIN / 2.0
        })
    }

    /// The one candidate that is good enough, clearly the best, and borne out by the held-out records.
    fn choose(
        &self,
        slot: &QuerySlot,
        kept: &RecordColumn,
        open: &[&RecordColumn],
    ) -> Result<(Path, String), RepairRefusal> {
        let past = RememberedColumn { column: self.comparison.memory.slot(&slot.name), paths: slot.query.paths() };
        let weigh = |candidate: &RecordColumn, fold| self.comparison.weigh(slot, &past, kept, candidate, fold);
        let mut ranked: Vec<(&RecordColumn, MoveEvidence)> =
            open.iter().map(|&candidate| (candidate, weigh(candidate, RecordFold::Choosing))).collect();
        ranked.sort_by(|a, b| b.1.score().total_cmp(&a.1.score()));
        let title = slot.title();
        let nearest = ranked
            .first()
            .map(|(near, evidence)| format!("; the nearest is {}, where {}", near.path, evidence.words()));
        let ((best, evidence), rest) = ranked
            .split_first()
            .filter(|((best, evidence), _)| evidence.suffices() && !self.is_claimed(slot, best, evidence))
            .ok_or_else(|| {
                format!("nothing new in the records can be told to be {title}{}", nearest.unwrap_or_default())
            })?;
        // A column that reads the same values is no rival, and nor is one that belongs to another layout.
        let is_same =
            |other: &RecordColumn| Rate::of(other.rows().map(|row| other.at(row).eq(best.at(row)))).share() > 0.98;
        let is_rival = |(other, theirs): &&(&RecordColumn, MoveEvidence)| {
            !(is_same(other) || best.excludes(other) || theirs.suffices() && self.is_claimed(slot, other, theirs))
        };
        let rival = rest.iter().filter(is_rival).min_by(|a, b| evidence.lead(&a.1).total_cmp(&evidence.lead(&b.1)));
        if let Some((rival, _)) = rival.filter(|(_, theirs)| evidence.lead(theirs) < MARGIN) {
            return Err(format!("{} and {} fit {title} about equally well", best.path, rival.path));
        }
        let held_out = weigh(best, RecordFold::HeldOut);
        if !held_out.confirms() {
            return Err(format!(
                "{} fits {title}, but not on the held-out records, where {}",
                best.path,
                held_out.words()
            ));
        }
        let mut words = evidence.words();
        words.extend((!held_out.words().is_empty() && self.comparison.splits()).then(|| match held_out.agreeing {
            Rate(_, all) if all == 0 || evidence.agreement.is_none() => {
                format!("; held out, {:.0}% alike in form", 100.0 * held_out.form)
            }
            Rate(agreeing, all) => format!("; held out, {agreeing} of {all} agree"),
        }));
        words.extend(rival.map(|(rival, theirs)| {
            format!("; it scores {:.1} to the {:.1} of {}", evidence.score(), theirs.score(), rival.path)
        }));
        Ok((best.path.clone(), words))
    }
}
