//! The readings of a column: every path of tonight's records that it may have moved to.

use std::borrow::Cow;
use std::hash::BuildHasher;

use super::assignment::{Evidence, Part, Place, Reading, Subject, evidence_of, symptom};
use super::evidence::ColumnFit;
use super::features::{Sign, fall, rise, sure_share};
use crate::diagnostics::bare_name;
use crate::learn::learn_field;
use crate::order::occurrences;
use crate::query::Path;
use crate::score::flag;
use crate::table::nodes::is_textual;
use crate::table::spread;
use crate::wrapper::columns::{Column, ColumnRole, is_downward_by_name};
use crate::wrapper::night::Night;
use crate::wrapper::outline::last_name;
use crate::wrapper::rate::Rate;
use crate::wrapper::survivors::Survivor;
use crate::wrapper::table::{ColumnValues, RecordScope};

/// The learner gets at most this many remembered records as examples.
const MOST_EXAMPLES: usize = 16;
/// At most this many paths that the job does not read compete with those that it does.
const MOST_UNREAD_PARTS: usize = 24;

/// A part for each path that the job reads, and for the other remembered paths that may want the same ones tonight.
pub(super) fn column_parts(night: &Night<'_>, is_settled: &dyn Fn(&String) -> bool) -> Vec<Part> {
    let Night { before, tonight, profile, query, .. } = night;
    let remembered = before.columns.keys().filter(|key| profile.paths.contains(*key) && !query.reads(key));
    // Those who read whole records rely on the keys that most of them have.
    let share = |it: &Column| before.share(RecordScope::Wanted, &|id| before.column(&it.key).has_value(id)).share();
    let is_member = |column: &Column| query.writes_records && share(column) >= 0.5;
    let (members, mut unread): (Vec<_>, Vec<_>) = remembered.filter_map(|key| Column::member(key)).partition(is_member);
    let is_first = |it: &&Column| query.columns.iter().find(|first| first.key == it.key) == Some(it);
    let read = Vec::from_iter(query.columns.iter().filter(is_first).chain(&members));
    let anywhere = occurrences(before.columns.values().flat_map(|it| it.filled_cells()).map(|cell| cell.value));
    let part = |column: &Column, subject: Subject| ColumnFit::new(night, column).part(subject, &anywhere);
    let subject = |it: &Column| if is_settled(&it.key) { Subject::Unread } else { Subject::Column(it.clone()) };
    let mut parts = Vec::from_iter(read.iter().filter_map(|&column| part(column, subject(column))));
    let claims = Vec::from_iter(parts.iter().flat_map(|part| &part.readings[2..]).flat_map(|it| it.claims.clone()));
    unread.retain(|Column { key, .. }| {
        let competes = claims.contains(key) || !claims.is_empty() && tonight.column(key).cells.is_empty();
        // One that only repeats a column of the job has no claim of its own.
        competes && !read.iter().any(|it| before.column(&it.key).duplicates(before.column(key)))
    });
    parts.extend(unread.iter().filter_map(|column| part(column, Subject::Unread)).take(MOST_UNREAD_PARTS));
    parts
}

/// A path that a column may have moved to.
struct Candidate<'c> {
    path: Path,
    key: String,
    values: Cow<'c, ColumnValues>,
}

impl<'c> ColumnFit<'c> {
    /// A column that is not remembered has none.
    fn part(&self, subject: Subject, anywhere: &foldhash::HashMap<u64, usize>) -> Option<Part> {
        let Self { night, column, before, own, .. } = *self;
        self.holders(&night.before, before).first().filter(|_| !night.tonight.records.is_empty())?;
        let is_counted = column.role == ColumnRole::Field && !night.has_moved;
        let exact = night.counted_fields().find(|it| is_counted && *it.0 == column.name).map(|it| (it.1, it.2));
        let (mut symptoms, familiarity) = (self.emptiness(own, exact), self.familiarity(own));
        symptoms.extend(self.borrowed(anywhere).into_iter().chain(self.look(own)));

        let candidates = self.candidates(familiarity[1]);
        let is_new = |it: &Candidate<'_>| !night.profile.paths.contains(&it.key);
        let replaced = |survivors: Vec<&Survivor>| survivors.iter().filter(|it| own.has_value(it.tonight)).count();
        let of_survivors = |count: usize| sure_share(Rate::new(count, self.survivors.len()));
        let changed = replaced(self.changed().collect());
        let words = format!("has other values in {changed} remembered records");
        symptoms.push(symptom(&[(Sign::Changed, of_survivors(changed))], words));
        let mut add_strongest = |sign: Sign, words: &str, amount: &dyn Fn(&Candidate<'_>) -> f64| {
            let strongest = candidates.iter().map(|it| (amount(it), &it.key)).max_by(|a, b| a.0.total_cmp(&b.0));
            symptoms.extend(strongest.map(|(amount, key)| symptom(&[(sign, amount)], format!("{words} {key}"))));
        };
        add_strongest(Sign::Displaced, "has new values, and its old ones are now in", &|it| {
            flag(is_new(it)) * of_survivors(replaced(self.witnesses(&it.key, &it.values)))
        });
        add_strongest(Sign::Reversed, "has changed places with", &|Candidate { key, values, .. }| {
            let has_its = |it: &&Survivor| own.texts_of(it.tonight).eq(night.before.column(key).texts_of(it.before));
            let exchanged = replaced(self.witnesses(key, values).into_iter().filter(has_its).collect());
            flag(self.is_reversed_with(key)) + (exchanged as f64).ln_1p() * Rate::new(exchanged, changed).share()
        });
        add_strongest(Sign::Split, "may have lost a part of its values to", &|it| {
            // What stands higher up is shared by many values, so it is no part of one.
            let is_higher = column.paths.iter().all(|own| it.path.up > own.up);
            if is_new(it) && !is_higher { self.split_with(&it.values) } else { 0.0 }
        });
        let moves = candidates.iter().filter_map(|candidate| self.reading(candidate, familiarity)).collect();
        let mut part = Part::new(subject, symptoms, Sign::ColumnLost, moves);
        part.readings[0].claims.extend((!own.cells.is_empty()).then(|| column.key.clone()));
        Some(part)
    }

    /// The changed survivors that have their old value among these. A value that stood in both places has not moved,
    /// unless its own is now empty.
    fn witnesses(&self, key: &str, values: &ColumnValues) -> Vec<&Survivor> {
        let was_there = |before| self.agrees(self.night.before.column(key), &Survivor { before, tonight: before });
        let stays = |it: &Survivor| self.own.has_value(it.tonight) && was_there(it.before);
        self.changed().filter(|it| self.agrees(values, it) && !stays(it)).collect()
    }

    /// Every new path, and the known ones for which anything speaks. `own_words` is the familiarity of its own words.
    fn candidates(&self, own_words: f64) -> Vec<Candidate<'c>> {
        let Self { night, column, before, own, .. } = *self;
        let candidate = |path: Path, values| Candidate { key: path.to_string(), path, values };
        let read = |path: Path| candidate(path.clone(), Cow::Owned(night.read(&[path])));
        let (forest, mut candidates) = (night.feed.forest, Vec::new());
        for (key, path) in night.tonight.paths.iter().filter(|(_, path)| !column.paths.contains(path)) {
            let values = night.tonight.column(key);
            // An element that only holds others has their values, and they are the more exact.
            let is_container = values.cells.iter().all(|cell| cell.node.is_some_and(|it| !is_textual(forest, it)));
            let is_possible = || {
                !night.had_values_on(key)
                    || !self.witnesses(key, values).is_empty()
                    || before.duplicates(night.before.column(key))
                    || self.is_reversed_with(key)
                    || !own.cells.is_empty() && self.familiarity(values)[1] > own_words
            };
            if (!is_container || before.is_nested()) && is_possible() {
                let shaped = self.in_own_shape(path).filter(|shaped| shaped != path).map(read);
                let shaped = shaped.filter(|it| !it.values.cells.is_empty());
                candidates.push(shaped.unwrap_or_else(|| candidate(path.clone(), Cow::Borrowed(values))));
            }
        }
        let mut learned = self.learned().unwrap_or_default();
        learned.retain(|path| !column.paths.contains(path) && candidates.iter().all(|known| known.path != *path));
        candidates.into_iter().chain(learned.into_iter().map(read)).collect()
    }

    /// A path of names in the shape of the column's own, which then keeps its meaning: `creator` in the shape of
    /// `author[1]` is `creator[1]`.
    fn in_own_shape(&self, names: &Path) -> Option<Path> {
        let (own, mut path) = (&self.column.paths.first()?.steps, names.clone());
        let by_name = own.iter().take_while(|step| is_downward_by_name(step)).count();
        for (from_end, step) in own[..by_name].iter().rev().enumerate().filter(|(_, step)| !step.filters.is_empty()) {
            path.steps.iter_mut().nth_back(from_end)?.filters.clone_from(&step.filters);
        }
        path.steps.extend_from_slice(&own[by_name..]);
        Some(path)
    }

    /// Where the old values now stand among others on one path, their nodes are examples for the learner. It finds such
    /// a column as `param[@name="gross"]/@value`.
    fn learned(&self) -> Option<Vec<Path>> {
        let Night { feed, tonight, .. } = self.night;
        let example = |values: &ColumnValues, it: &Survivor| {
            let (old, new) = (self.before.cells_of(it.before), values.cells_of(it.tonight));
            (new.len() > old.len() && self.includes(values, it)).then_some(())?;
            let same = new.iter().filter(|cell| old.iter().any(|old| old.value == cell.value));
            Some((tonight.records[it.tonight].node?, same.take(old.len()).filter_map(|cell| cell.node).collect()))
        };
        let changed = Vec::from_iter(self.changed());
        let on_path = |key: &String| Vec::from_iter(changed.iter().filter_map(|it| example(tonight.column(key), it)));
        let examples = tonight.paths.keys().map(on_path).max_by_key(Vec::len);
        let examples = examples.filter(|examples| 2 * examples.len() > self.survivors.len())?;
        let examples = Vec::from_iter(spread(&examples, MOST_EXAMPLES).cloned());
        Some(learn_field(feed.forest, &feed.paths, last_name(&self.column.key), &examples)?.query.paths().to_vec())
    }

    /// The column on this path. If no record has both that and the old one, the feed mixes layouts, and it is on both.
    fn reading(&self, Candidate { path, key, values }: &Candidate<'_>, own_familiarity: [f64; 3]) -> Option<Reading> {
        let Self { night, column, before, own, .. } = *self;
        let (holders, own_holders) = (self.holders(&night.tonight, values), self.holders(&night.tonight, own));
        if holders.is_empty() || fingerprint(values) == fingerprint(own) && holders == own_holders {
            return None;
        }
        let is_always_apart = Rate::of(own.holders().map(|id| !self.is_filled(values, id))).is_all();
        let joins = is_always_apart || !own_holders.is_empty() && holders.iter().all(|&id| !self.is_filled(own, id));
        let is_in_use = |own: &&Path| joins && !night.read(std::slice::from_ref(own)).cells.is_empty();
        let paths = Vec::from_iter(column.paths.iter().filter(is_in_use).chain([path]).cloned());
        let all = if joins { &night.read(&paths) } else { &**values };

        let ([usual, filled], is_known) = (self.fills(values).map(|fill| fill.rate), night.had_values_on(key));
        let (mut evidence, mut gain) = (evidence_of(&self.emptiness(all, None)), self.familiarity(values));
        if joins {
            let lacking = Rate::of(night.tonight.ids(self.scope).map(|id| !self.is_filled(own, id)));
            // The records may lack the column by chance, or by the share that is usual.
            let chance = lacking.share().min(1.0 - sure_share(usual));
            let share = Rate::new(holders.len(), lacking.count).share();
            let gaps = (-chance.ln() * holders.len() as f64).ln_1p() * share;
            evidence.extend([(Sign::FillsGaps, gaps), (Sign::FillsFirstGaps, flag(usual.is_all()) * share)]);
            evidence.extend(evidence_of(&self.look(own)));
        } else {
            let is_inside_own = column.paths.iter().any(|own| own.up == path.up && path.steps.starts_with(&own.steps));
            let is_left = !(is_known || is_inside_own || own.duplicates(values));
            let left = own.filled_cells().filter(|cell| is_left && !cell.is_nested).count();
            evidence.push((Sign::LeavesValues, Rate::new(left, values.cells.len()).share()));
            gain.iter_mut().zip(own_familiarity).for_each(|(gain, own)| *gain -= own);
        }
        evidence.extend([Sign::SameValues, Sign::SameWords, Sign::SamePatterns].into_iter().zip(gain));
        evidence.extend(self.naming(path));
        // A new generator keeps the names, and writes the values in its own way.
        let is_restyled = night.has_moved && evidence.contains(&(Sign::SameName, 1.0)) && path.up == 0;
        evidence.extend(evidence_of(&self.look(values)).into_iter().filter(|_| !is_restyled));

        let witnesses = self.witnesses(key, values);
        let weight: f64 = witnesses.iter().map(|it| self.rarity(it.before)).sum();
        let present = self.survivors.iter().filter(|it| values.has_value(it.tonight));
        let contradicted = Rate::of(present.map(|it| !self.agrees(values, it)));
        let [usual_repeats, repeats] = self.repeats(values);
        let has_text = |text: &str| values.holders().any(|it| values.has_text(it, text));
        // Where the records have moved, a value may well be at another height, and the old path leads to other nodes.
        let may_climb = night.has_moved && !witnesses.is_empty();
        let left = self.survivors.iter().filter(|it| !night.has_moved && self.agrees(own, it) && !self.agrees(all, it));
        evidence.extend([
            (if joins { Sign::Joins } else { Sign::Moves }, 1.0),
            (Sign::WithRecords, flag(night.has_moved)),
            (Sign::KnownPath, flag(is_known)),
            (Sign::Twin, flag(before.duplicates(night.before.column(key)) && holders.len() > own_holders.len())),
            (Sign::Restores, flag(self.is_reversed_with(key))),
            (Sign::Witnesses, weight.ln_1p()),
            (Sign::WitnessShare, weight / (contradicted.cases as f64 + 1.0)),
            (Sign::Contradicted, sure_share(contradicted)),
            (Sign::LeftBehind, left.map(|it| self.rarity(it.before)).sum::<f64>().ln_1p()),
            (Sign::HasText, flag(column.filter_text().is_some_and(has_text))),
            (Sign::Fuller, rise(usual, filled)),
            (Sign::Repeats, rise(usual_repeats, repeats) + fall(usual_repeats, repeats)),
            (Sign::Climbs, flag(!may_climb && column.paths.iter().all(|own| own.up != path.up))),
        ]);
        let agreeing = Rate::of(self.survivors.iter().map(|it| self.agrees(all, it)));
        let agree = format!("{} of {} remembered records agree", agreeing.count, agreeing.cases);
        let alike = "no remembered record shows it, and the values are alike".to_owned();
        let grounds = if witnesses.is_empty() { alike } else { agree };
        let claims = joins.then_some(&column.key).into_iter().chain([key]).cloned().collect();
        Some(Reading { place: Place::Paths(paths), evidence, claims, outcome: fingerprint(all), grounds })
    }

    /// What a path's names say.
    fn naming(&self, path: &Path) -> Evidence {
        let names = |path: &Path| -> Vec<String> {
            path.steps.iter().rev().filter_map(|step| step.test.name()).map(|name| bare_name(last_name(name))).collect()
        };
        let (new, old) = (names(path), Vec::from_iter(self.column.paths.iter().map(names)));
        let heading = bare_name(&self.column.name);
        let last_names = || old.iter().filter_map(|names| names.first()).chain([&heading]).filter(|it| !it.is_empty());
        let is_same = last_names().any(|name| Some(name) == new.first());
        let is_on_path =
            last_names().any(|it| new.contains(it)) || old.iter().flatten().any(|it| Some(it) == new.first());
        vec![(Sign::SameName, flag(is_same)), (Sign::NameOnPath, flag(is_on_path && !is_same))]
    }
}

fn fingerprint(values: &ColumnValues) -> u64 {
    let cells = Vec::from_iter(values.filled_cells().map(|cell| (cell.record, &cell.text)));
    foldhash::quality::FixedState::default().hash_one(cells)
}
