//! Relearning. The query keeps its meaning, and each of its parts is found again in tonight's feed: first the
//! records, then the filters, then the fields.

use serde::Serialize;

use super::anatomy::{Anatomy, Role, Slot, distinct, label};
use super::compare::Comparison;
use super::drift::{Finding, Night};
use super::evidence::{Evidence, Fold, Past};
use super::odds::{BEYOND_CHANCE, Rate};
use super::outline::{Census, Newcomer, generalise};
use super::table::{Column, Table, begins};
use super::{Profile, Wrapper};
use crate::diagnostics::{brief, counted};
use crate::query::{self, Literal, Path, Query, Selection};
use crate::wrapper::Counts;
use crate::xml::Forest;

/// How many of the surveyed records are looked at.
const ROWS: usize = 8000;
/// By how much a choice must outscore its rivals.
const MARGIN: f64 = 0.2;
/// How many layouts one slot may have to cover.
const LAYOUTS: usize = 4;

/// One part of the query that was found in a new place.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Change {
    pub(crate) part: String,
    pub(crate) old: String,
    pub(crate) new: String,
    pub(crate) evidence: String,
}

/// A repair that has yet to pass on the whole feed.
pub(crate) struct Mended {
    pub(crate) selection: Selection,
    pub(crate) changes: Vec<Change>,
    /// Its slots have their old names, under which the profile knows them.
    anatomy: Anatomy,
}

impl Mended {
    pub(crate) fn night<'n>(&self, forest: &'n Forest, counts: &'n Counts) -> Night<'n> {
        Night::with(self.anatomy.clone(), forest, counts)
    }

    /// `earlier`, as far as it holds for the new layout.
    pub(crate) fn profile(&self, earlier: &Profile) -> Profile {
        let mut profile = earlier.without_layout();
        profile.records = self.anatomy.records.to_string();
        profile
    }
}

/// Why no repair can be trusted, in words.
type Doubt = String;

/// `forest` is a survey of tonight's feed, and `findings` are what the pass found wrong.
pub(crate) fn mend(wrapper: &Wrapper, forest: &Forest, findings: &[Finding]) -> Result<Mended, Doubt> {
    let (profile, memory) = (&wrapper.profile, wrapper.profile.memory());
    let records = profile.record_query().ok_or("no good run is remembered")?;
    let (mut anatomy, mut changes) = (Anatomy::of(&wrapper.selection, &records), Vec::new());
    let inexpressible = || "no query can select what was found".to_owned();
    if let Some((records, change)) = find_records(forest, &anatomy, profile, &memory)? {
        anatomy.records = records;
        anatomy.join_filters().ok_or_else(inexpressible)?;
        changes.push(change);
    }
    for are_filters in [true, false] {
        let (tonight, before) = (Table::of(forest, &anatomy, ROWS), changes.len());
        let search = Search { comparison: Comparison::new(profile, &memory, &tonight), forest };
        for slot in anatomy.slots.iter_mut().filter(|slot| slot.is_filter() == are_filters) {
            let is_reported = findings.iter().any(|finding| finding.place.as_ref() == Some(&slot.name));
            let (old, mut evidence) = (slot.text(), Vec::new());
            let mended = search.find_slot(slot, is_reported, &mut evidence);
            if wrapper.written_fields.contains(&slot.name) && !matches!(&mended, Ok(same) if same.text() == old) {
                let offer = mended.map_or(String::new(), |mended| format!("; it may now be {}", mended.text()));
                return Err(format!("{} is written under [fields], so it is not rewritten{offer}", slot.title()));
            }
            *slot = mended?;
            if slot.text() != old {
                changes.push(Change { part: slot.title(), old, new: slot.text(), evidence: evidence.join("; ") });
            }
        }
        if are_filters && changes.len() > before {
            anatomy.join_filters().ok_or_else(inexpressible)?;
        }
    }
    let moves_value =
        |change: &Change| anatomy.slots.iter().any(|slot| slot.role == Role::Value && slot.title() == change.part);
    if changes.is_empty() {
        return Err("nothing that the query reads has moved".to_owned());
    } else if !anatomy.is_complete && changes.iter().any(moves_value) {
        return Err(inexpressible());
    }
    Ok(Mended { selection: anatomy.rebuild(&wrapper.selection).ok_or_else(inexpressible)?, changes, anatomy })
}

/// The records' new query, if they have moved.
fn find_records(
    forest: &Forest,
    anatomy: &Anatomy,
    profile: &Profile,
    memory: &Table,
) -> Result<Option<(Query, Change)>, Doubt> {
    let (census, no_counts) = (Census::take(forest, anatomy, profile, memory), Counts::default());
    let night = Night::with(anatomy.clone(), forest, &no_counts);
    let selects =
        |path: &Path, node: u32| Query::absolute(vec![path.clone()]).select(forest).binary_search(&node).is_ok();
    let kept = anatomy.records.paths.iter().filter(|path| census.settled.iter().any(|&node| selects(path, node)));
    let (mut paths, mut evidence): (Vec<Path>, Vec<String>) = (kept.cloned().collect(), Vec::new());
    let (strays, has_literals) = (census.strays(forest), !anatomy.literals().is_empty());
    let is_namesake = |stray: &Newcomer| {
        let is_record = |standing| standing == super::outline::Standing::Record;
        let name = label(&stray.group.path);
        profile
            .outline
            .iter()
            .any(|(path, standing)| is_record(*standing) && path.rsplit(['/', ':']).next() == Some(name))
    };
    let is_familiar = |stray: &Newcomer| stray.familiar >= 2 && (census.settled.is_empty() || stray.likeness >= 0.6);
    for stray in &strays {
        let (path, is_first) = (generalise(forest, &stray.group, &anatomy.records, profile), paths.is_empty());
        if paths.iter().any(|known| selects(known, stray.group.nodes[0])) {
            continue;
        }
        let is_rival =
            |other: &&&Newcomer| !selects(&path, other.group.nodes[0]) && other.likeness > stray.likeness - 0.15;
        let is_trusted = is_familiar(stray)
            || match is_first {
                true => {
                    let is_unrivalled = strays.iter().find(is_rival).is_none();
                    is_unrivalled
                        && (is_namesake(stray) || stray.likeness >= 0.8 || has_literals && stray.may_be_wanted)
                }
                // Beside the old records, these may as well be a new kind, unless they have taken the place of some.
                false => !census.settled.is_empty() && night.has_shrunk(profile) && stray.likeness >= 0.85,
            };
        let is_missed =
            is_first || night.misses(profile, stray) && (!census.settled.is_empty() || stray.likeness >= 0.7);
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
    let takes_container = |newcomer: &Newcomer| {
        let is_around =
            |stray: &&Newcomer| stray.group.nests_with(&newcomer.group) && stray.group.path != newcomer.group.path;
        newcomer.is_selected
            && strays.iter().any(is_around)
            && paths.iter().any(|path| selects(path, newcomer.group.nodes[0]))
    };
    if paths.is_empty() || census.newcomers.iter().any(takes_container) {
        return Err("nothing in the feed can be told to be the records".to_owned());
    }
    let (old, records) = (anatomy.records.to_string(), Query::absolute(paths));
    let change =
        Change { part: "the records".to_owned(), old, new: records.to_string(), evidence: evidence.join("; ") };
    Ok((!evidence.is_empty()).then_some((records, change)))
}

pub(super) struct Search<'s> {
    pub(super) comparison: Comparison<'s>,
    pub(super) forest: &'s Forest,
}

impl Search<'_> {
    pub(super) fn column(&self, paths: &[Path]) -> Column {
        Column::select(self.forest, &self.comparison.tonight.rows, &Query::relative(paths.to_vec()))
    }

    /// The slot as it should be tonight.
    fn find_slot(&self, slot: &Slot, is_reported: bool, evidence: &mut Vec<String>) -> Result<Slot, Doubt> {
        let Comparison { tonight, memory, .. } = self.comparison;
        let now = tonight.slot(&slot.name);
        if let Some(respelt) = self.find_literal(slot, now, evidence) {
            return Ok(respelt);
        }
        let is_ailing = self.comparison.ailment(slot, tonight.filled(slot, now)).is_some();
        let is_gone = now.cells.is_empty() && !memory.slot(&slot.name).cells.is_empty();
        if slot.is_record() || !(is_ailing || is_reported || is_gone) {
            return Ok(slot.clone());
        }
        let is_sound = |path: &&Path| {
            let column = self.column(std::slice::from_ref(path));
            column.cells.iter().any(|(_, value)| slot.is_filter() || !value.is_empty())
                && self.comparison.spoiled(slot, &column).is_none()
        };
        let mut paths: Vec<Path> = slot.query.paths.iter().filter(is_sound).cloned().collect();
        let candidates = self.candidates(slot);
        while paths.len() < LAYOUTS {
            let kept = self.column(&paths);
            let filled = tonight.filled(slot, &kept);
            let is_short = self.comparison.emptied(slot, filled).is_some();
            let is_open = |candidate: &&Column| {
                let fills_in = is_short && Comparison::excludes(&kept, candidate);
                paths.is_empty() || fills_in || self.comparison.stands_in(slot, &kept, filled, candidate)
            };
            let open: Vec<&Column> = candidates.iter().filter(is_open).collect();
            match self.choose(slot, &kept, &open) {
                Ok((path, words)) => (paths.push(path), evidence.push(words)).0,
                // An optional field that is absent tonight may stay as it is.
                Err(_) if paths.is_empty() && !is_ailing => return Ok(slot.clone()),
                Err(doubt) if paths.is_empty() || is_short || !open.is_empty() => return Err(doubt),
                Err(_) => break,
            }
        }
        let mended =
            if evidence.is_empty() { slot.clone() } else { Slot { query: Query::relative(paths), ..slot.clone() } };
        let column = self.column(&mended.query.paths);
        let mended = self.find_literal(&mended, &column, evidence).unwrap_or(mended);
        self.check_rates(&mended, &column).map(|()| mended)
    }

    /// A place that is filled, or passes, far more or less often than the old one is something else.
    fn check_rates(&self, slot: &Slot, column: &Column) -> Result<(), Doubt> {
        let Comparison { tonight, profile, .. } = self.comparison;
        let Some(habits) = profile.habits(slot).filter(|_| column.path.up == 0) else { return Ok(()) };
        let passing = slot
            .literal()
            .zip(habits.passing)
            .map(|(literal, usual)| ("passes", tonight.passing(column, literal), usual));
        for (verb, now, usual) in
            passing.into_iter().chain([("has a value in", tonight.filled(slot, column), habits.usual())])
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

    /// The filter with another text, if the publisher now writes its value differently.
    fn find_literal(&self, slot: &Slot, now: &Column, evidence: &mut Vec<String>) -> Option<Slot> {
        let Comparison { memory, pairs, .. } = &self.comparison;
        let literal = slot.literal().filter(|literal| now.cells.iter().all(|(_, value)| !begins(literal, value)))?;
        let before = memory.slot(&slot.name);
        let passed = |old: usize| before.at(old).any(|value| begins(literal, value));
        let agreeing = |text: &str, side: bool| {
            let pairs = pairs.iter().filter(|(old, _)| passed(*old) == side && before.has(*old));
            Rate::of(pairs.map(|(_, new)| now.at(*new).any(|value| value == text) == side))
        };
        // Records do go from "open" to "closed". Only if every code is new have the codes themselves changed.
        let are_all_new = now.cells.iter().all(|(_, value)| before.cells.iter().all(|(_, known)| known != value));
        let recoded = || {
            let texts =
                distinct(pairs.iter().filter(|(old, _)| passed(*old)).take(5).flat_map(|(_, new)| now.at(*new)));
            let fits = |text: &&str| {
                [true, false].map(|side| agreeing(text, side)).iter().all(|rate| rate.1 >= 5 && rate.share() >= 0.95)
            };
            let fitting: Vec<&str> = texts.into_iter().filter(fits).collect();
            fitting.first().copied().filter(|text| are_all_new && fitting.len() == 1 && text.len() < 70)
        };
        let text = self.comparison.respelling(slot, now).or_else(recoded)?;
        let all: Rate = [true, false].map(|side| agreeing(text, side)).into_iter().sum();
        (all.1 == 0 || all.share() >= 0.8).then_some(())?;
        evidence.push(format!(
            "\"{}\" is gone, \"{}\" is new, and {} of {} remembered records agree",
            brief(literal, 40),
            brief(text, 40),
            all.0,
            all.1
        ));
        Some(Slot {
            role: Role::Filter(Some((query::Comparison::Equal, Literal::Text(text.to_owned())))),
            ..slot.clone()
        })
    }

    /// Whether the candidate is as likely to be some other member that has left its place.
    fn is_claimed(&self, slot: &Slot, candidate: &Column, own: &Evidence) -> bool {
        let Comparison { tonight, memory, .. } = self.comparison;
        let (before, none) = (memory.slot(&slot.name), Column::default());
        let is_own = |was: &Column| {
            Rate::of(before.rows().map(|row| before.agrees(row, was, row) || before.at(row).eq(was.at(row)))).share()
                > 0.95
        };
        memory.members.iter().any(|(path, was)| {
            let kept = tonight.members.get(path).unwrap_or(&none);
            let has_left = Comparison::excludes(kept, candidate) && kept.path != candidate.path;
            let Some(other) = Slot::member(path).filter(|_| has_left && !is_own(was)) else { return false };
            let past = Past { column: was, paths: &other.query.paths };
            let rival = self.comparison.weigh(slot, &past, kept, candidate, Fold::Choosing);
            rival.suffices() && rival.score() > own.score() - MARGIN / 2.0
        })
    }

    /// The one candidate that is good enough, clearly the best, and borne out by the held-out records.
    fn choose(&self, slot: &Slot, kept: &Column, open: &[&Column]) -> Result<(Path, String), Doubt> {
        let past = Past { column: self.comparison.memory.slot(&slot.name), paths: &slot.query.paths };
        let weigh = |candidate: &Column, fold| self.comparison.weigh(slot, &past, kept, candidate, fold);
        let mut ranked: Vec<(&Column, Evidence)> =
            open.iter().map(|&candidate| (candidate, weigh(candidate, Fold::Choosing))).collect();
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
        let is_same = |other: &Column| Rate::of(other.rows().map(|row| other.at(row).eq(best.at(row)))).share() > 0.98;
        let is_rival = |(other, theirs): &&(&Column, Evidence)| {
            !(is_same(other)
                || Comparison::excludes(best, other)
                || theirs.suffices() && self.is_claimed(slot, other, theirs))
        };
        let rival = rest.iter().filter(is_rival).min_by(|a, b| evidence.lead(&a.1).total_cmp(&evidence.lead(&b.1)));
        if let Some((rival, _)) = rival.filter(|(_, theirs)| evidence.lead(theirs) < MARGIN) {
            return Err(format!("{} and {} fit {title} about equally well", best.path, rival.path));
        }
        let held_out = weigh(best, Fold::HeldOut);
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
