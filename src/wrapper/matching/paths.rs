//! The readings of a column: every path of tonight's records that it may have moved to.

use std::borrow::Cow;
use std::hash::BuildHasher;

use super::assignment::{Evidence, Part, Place, Reading, Subject, Symptom, evidence_of};
use super::counts::Fill;
use super::evidence::ColumnFit;
use super::features::{Sign, fall, sure_share, sureness};
use crate::learn::learn_field;
use crate::query::Path;
use crate::score::flag;
use crate::table::nodes::is_textual;
use crate::table::spread;
use crate::wrapper::columns::{Column, ColumnRole, is_downward_by_name, key_of};
use crate::wrapper::comparison::SampleComparison;
use crate::wrapper::finding::DriftKind;
use crate::wrapper::outline::last_name;
use crate::wrapper::rate::Rate;
use crate::wrapper::survivors::Survivor;
use crate::wrapper::table::{ColumnValues, RecordScope, TableCell};
use crate::wrapper::tabulate::read_column;

/// The learner gets at most this many remembered records as examples.
const MOST_EXAMPLES: usize = 16;
/// At most this many paths that the job does not read compete with those that it does.
const MOST_UNREAD_PARTS: usize = 24;

/// A part for each path that the job reads, and for the other remembered paths that may want the same ones tonight.
pub(super) fn column_parts(
    sample: &SampleComparison<'_>,
    exact: &[(String, Fill)],
    have_records_moved: bool,
) -> Vec<Part> {
    let SampleComparison { before, tonight, profile, query, .. } = sample;
    let remembered =
        before.columns.keys().filter(|key| profile.paths.contains(*key)).filter_map(|key| Column::member(key));
    let (mut read, mut unread): (Vec<Column>, Vec<Column>) = remembered.partition(|column| {
        // Those who read whole records rely on the keys that most of them have.
        let values = before.column(&column.key);
        query.writes_records && before.share(RecordScope::Wanted, &|id| values.has_value(id)).share() >= 0.5
    });
    read.splice(0..0, query.columns.iter().cloned());
    let part = |column: &Column, subject: Subject| {
        let fit = ColumnFit::new(sample, column);
        let exact = exact.iter().find(|(name, _)| *name == column.name && column.role == ColumnRole::Field);
        let is_remembered = !fit.holders(before, fit.before).is_empty() && !tonight.records.is_empty();
        is_remembered.then(|| ColumnSearch::new(fit, have_records_moved).part(subject, exact.map(|(_, fill)| fill)))
    };
    let mut parts = Vec::new();
    for (number, column) in read.iter().enumerate() {
        if read[..number].iter().all(|earlier| earlier.key != column.key) {
            parts.extend(part(column, Subject::Column(column.clone())));
        }
    }
    let claims = Vec::from_iter(parts.iter().flat_map(|part| &part.readings[2..]).flat_map(|it| it.claims.clone()));
    unread.retain(|column| {
        let (old, new) = (before.column(&column.key), tonight.column(&column.key));
        let competes = claims.contains(&column.key) || !claims.is_empty() && new.cells.is_empty();
        // One that only repeats a column of the job has no claim of its own.
        competes && !read.iter().any(|it| it.key == column.key || before.column(&it.key).duplicates(old))
    });
    parts.extend(unread.iter().filter_map(|column| part(column, Subject::Unread)).take(MOST_UNREAD_PARTS));
    parts
}

struct ColumnSearch<'c> {
    fit: ColumnFit<'c>,
    have_records_moved: bool,
    changed: Vec<Survivor>,
    own_look: Vec<Symptom>,
    own_familiarity: [f64; 3],
}

impl<'c> ColumnSearch<'c> {
    fn new(fit: ColumnFit<'c>, have_records_moved: bool) -> Self {
        let (own_look, own_familiarity) = (fit.look(fit.own), fit.familiarity(fit.own));
        Self { changed: fit.changed_survivors(), fit, have_records_moved, own_look, own_familiarity }
    }

    fn part(self, subject: Subject, exact: Option<&Fill>) -> Part {
        let ColumnFit { sample, column, own, .. } = self.fit;
        let candidates = self.candidates();
        let readings = Vec::from_iter(candidates.iter().filter_map(|(path, values)| self.reading(path, values)));
        let keys = Vec::from_iter(candidates.iter().map(|(path, _)| path.to_string()));
        let new = || keys.iter().zip(&candidates).filter(|(key, _)| !sample.profile.paths.contains(*key));
        let of_survivors = |count: usize| sure_share(Rate::new(count as u64, self.fit.survivors.len() as u64));
        let replaced = |survivors: &[Survivor]| survivors.iter().filter(|it| own.has_value(it.tonight)).count();

        let words = format!("has other values in {} remembered records", replaced(&self.changed));
        let changed = Symptom::new(&[(Sign::Changed, of_survivors(replaced(&self.changed)))], DriftKind::Look, words);
        let displaced = new().map(|(key, (_, values))| (replaced(&self.witnesses(key, values)), key)).max();
        let displaced = displaced.and_then(|(count, key)| {
            let words = format!("has new values, and its old ones are now in {key}");
            Symptom::new(&[(Sign::Displaced, of_survivors(count))], DriftKind::Moved, words)
        });
        let reversed = keys.iter().find(|key| self.fit.is_reversed_with(key)).and_then(|key| {
            Symptom::new(&[(Sign::Reversed, 1.0)], DriftKind::Swapped, format!("has changed places with {key}"))
        });
        let [usual, repeats] = self.fit.repeats(own);
        let beside = new().filter(|(_, (_, values))| repeats.share() < usual.share() && !own.excludes(values));
        let beside = beside.map(|(key, (_, values))| (self.fit.familiarity(values)[1], key));
        let split = beside.max_by(|one, other| one.0.total_cmp(&other.0)).and_then(|(likeness, key)| {
            let words = format!("had several values in a record, and some may now be in {key}");
            Symptom::new(&[(Sign::Split, fall(usual, repeats) * likeness)], DriftKind::Look, words)
        });
        let mut symptoms = exact.map_or_else(|| self.fit.fill(own).symptoms("records"), |fill| fill.symptoms("rows"));
        symptoms.extend(
            [self.fit.vanished(own), self.fit.borrowed(), changed, displaced, reversed, split].into_iter().flatten(),
        );
        symptoms.extend(self.own_look);
        let mut part = Part::new(subject, symptoms, Sign::ColumnLost);
        part.readings[0].claims.extend((!own.cells.is_empty()).then(|| column.key.clone()));
        part.readings.extend(readings);
        part
    }

    /// The survivors that have their old value among these, and not on the column's own path. A value that stood in
    /// both places has not moved, unless its own is now empty.
    fn witnesses(&self, key: &str, values: &ColumnValues) -> Vec<Survivor> {
        let ColumnFit { sample, before, own, .. } = self.fit;
        let was_there =
            |it: &Survivor| own.has_value(it.tonight) && sample.before.column(key).agrees(it.before, before, it.before);
        self.changed
            .iter()
            .filter(|it| values.agrees(it.tonight, before, it.before) && !was_there(it))
            .copied()
            .collect()
    }

    /// Every new path, and the known ones for which anything speaks.
    fn candidates(&self) -> Vec<(Path, Cow<'c, ColumnValues>)> {
        let ColumnFit { sample, column, before, own, .. } = self.fit;
        let (tonight, forest) = (&sample.tonight, sample.feed.forest);
        let read = |path: Path| -> (_, Cow<'c, ColumnValues>) {
            (path.clone(), Cow::Owned(read_column(forest, tonight, &[path])))
        };
        let mut candidates = Vec::new();
        for (key, path) in tonight.paths.iter().filter(|(_, path)| !column.paths.contains(path)) {
            let values = tonight.column(key);
            // An element that only holds others has their values, and they are the more exact.
            let is_container = values.cells.iter().all(|cell| cell.node.is_some_and(|it| !is_textual(forest, it)));
            let is_more_familiar =
                || !own.cells.is_empty() && self.fit.familiarity(values)[1] > self.own_familiarity[1];
            let is_possible = || {
                !sample.had_values_on(key)
                    || !self.witnesses(key, values).is_empty()
                    || before.duplicates(sample.before.column(key))
                    || self.fit.is_reversed_with(key)
                    || is_more_familiar()
            };
            if (!is_container || before.is_nested()) && is_possible() {
                let shaped = self.in_own_shape(path).filter(|shaped| shaped != path).map(read);
                candidates
                    .push(shaped.filter(|it| !it.1.cells.is_empty()).unwrap_or((path.clone(), Cow::Borrowed(values))));
            }
        }
        let learned = self.learned().into_iter().flatten().filter(|path| !column.paths.contains(path));
        let learned = Vec::from_iter(learned.filter(|path| candidates.iter().all(|(known, _)| known != path)));
        candidates.extend(learned.into_iter().map(read));
        candidates
    }

    /// A path of names in the shape of the column's own, which then keeps its meaning: `creator` in the shape of
    /// `author[1]` is `creator[1]`.
    fn in_own_shape(&self, names: &Path) -> Option<Path> {
        let own = &self.fit.column.paths.first()?.steps;
        let by_name = own.iter().take_while(|step| is_downward_by_name(step)).count();
        let mut path = names.clone();
        for (from_end, step) in own[..by_name].iter().rev().enumerate().filter(|(_, step)| !step.filters.is_empty()) {
            path.steps.iter_mut().nth_back(from_end)?.filters.clone_from(&step.filters);
        }
        path.steps.extend_from_slice(&own[by_name..]);
        Some(path)
    }

    /// Where the old values now stand among others on one path, their nodes are examples for the learner. It finds such
    /// a column as `param[@name="gross"]/@value`.
    fn learned(&self) -> Option<Vec<Path>> {
        let ColumnFit { sample, column, before, .. } = self.fit;
        let examples_in = |values: &ColumnValues| -> Vec<_> {
            let is_among_others = |it: &&Survivor| {
                values.includes(it.tonight, before, it.before)
                    && values.cells_of(it.tonight).len() > before.cells_of(it.before).len()
            };
            let example = |it: &Survivor| {
                let old = before.cells_of(it.before);
                let is_old = |cell: &&TableCell| old.iter().any(|old| old.value == cell.value);
                let nodes =
                    values.cells_of(it.tonight).iter().filter(is_old).take(old.len()).filter_map(|cell| cell.node);
                Some((sample.tonight.record(it.tonight).node?, nodes.collect()))
            };
            self.changed.iter().filter(is_among_others).filter_map(example).collect()
        };
        let examples =
            sample.tonight.paths.keys().map(|key| examples_in(sample.tonight.column(key))).max_by_key(Vec::len);
        let examples = examples.filter(|examples| 2 * examples.len() > self.fit.survivors.len())?;
        let examples = Vec::from_iter(spread(&examples, MOST_EXAMPLES).cloned());
        let field = learn_field(sample.feed.forest, &sample.feed.paths, last_name(&column.key), &examples)?;
        Some(field.query.paths().to_vec())
    }

    /// The column on this path. If no record has both that and the old one, the feed mixes layouts, and it is on both.
    fn reading(&self, path: &Path, values: &ColumnValues) -> Option<Reading> {
        let fit = &self.fit;
        let ColumnFit { sample, column, before, own, .. } = *fit;
        let (tonight, key) = (&sample.tonight, key_of(std::slice::from_ref(path)));
        let (holders, own_holders) = (fit.holders(tonight, values), fit.holders(tonight, own));
        if holders.is_empty() || fingerprint(values) == fingerprint(own) && holders == own_holders {
            return None;
        }
        let joins = !own_holders.is_empty() && holders.iter().all(|&id| !fit.is_filled(own, id));
        let read = |paths: &[Path]| read_column(sample.feed.forest, tonight, paths);
        let is_in_use = |own: &&Path| joins && !read(std::slice::from_ref(own)).cells.is_empty();
        let paths = Vec::from_iter(column.paths.iter().filter(is_in_use).chain([path]).cloned());
        let all = if joins { Cow::Owned(read(&paths)) } else { Cow::Borrowed(values) };

        let is_known = sample.had_values_on(&key);
        let fill = fit.fill(own);
        let mut evidence: Evidence = if joins {
            let is_lacking = |&id: &_| tonight.is_in(fit.scope, id) && !fit.is_filled(own, id);
            let lacking = tonight.ids().filter(is_lacking).count() as f64;
            // The records may lack the column by chance, or by the share that is usual.
            let chance = (lacking / (lacking + own_holders.len() as f64))
                .min(1.0 - fill.usual.share() * sureness(fill.usual.cases as usize));
            let fills_gaps = (-chance.ln() * holders.len() as f64).ln_1p() * holders.len() as f64 / lacking;
            [
                vec![
                    (Sign::Joins, 1.0),
                    (Sign::FillsGaps, fills_gaps),
                    (Sign::FillsFirstGaps, flag(fill.usual.is_all()) * holders.len() as f64 / lacking),
                ],
                evidence_of(&self.own_look),
            ]
            .concat()
        } else {
            let is_inside_own = column.paths.iter().any(|own| own.up == path.up && path.steps.starts_with(&own.steps));
            let is_left = !(is_known || is_inside_own || own.duplicates(values));
            let left = own.filled_cells().filter(|cell| is_left && !cell.is_nested).count() as f64;
            vec![(Sign::Moves, 1.0), (Sign::LeavesValues, (left / values.cells.len() as f64).min(1.0))]
        };
        let witnesses = self.witnesses(&key, values);
        let familiarity = fit.familiarity(values);
        let gain = |nth: usize| familiarity[nth] - if joins { 0.0 } else { self.own_familiarity[nth] };
        evidence.extend([(Sign::SameValues, gain(0)), (Sign::SameWords, gain(1)), (Sign::SamePatterns, gain(2))]);
        evidence.extend([
            (Sign::WithRecords, flag(self.have_records_moved)),
            (Sign::KnownPath, flag(is_known)),
            (Sign::Twin, flag(before.duplicates(sample.before.column(&key)) && holders.len() > own_holders.len())),
            (Sign::Restores, flag(fit.is_reversed_with(&key))),
        ]);
        let mut naming = fit.naming(path);
        // Where the records have moved, remembered ones may well show a value at another height.
        naming.retain(|(sign, _)| *sign != Sign::Climbs || !self.have_records_moved || witnesses.is_empty());
        // A new generator keeps the names, and writes the values in its own way.
        let is_restyled = self.have_records_moved && naming.contains(&(Sign::SameName, 1.0)) && path.up == 0;
        let symptoms = fit
            .fill(&all)
            .symptoms("records")
            .into_iter()
            .chain(fit.vanished(&all))
            .chain(fit.look(values).into_iter().filter(|_| !is_restyled));
        evidence.extend([evidence_of(&Vec::from_iter(symptoms)), fit.testimony(values, &witnesses), naming].concat());

        let agreeing = Rate::of(fit.survivors.iter().map(|it| all.agrees(it.tonight, before, it.before)));
        let grounds = match witnesses.is_empty() {
            true => "no remembered record shows it, and the values are alike".to_owned(),
            false => format!("{} of {} remembered records agree", agreeing.count, agreeing.cases),
        };
        let claims = joins.then(|| column.key.clone()).into_iter().chain([key]).collect();
        Some(Reading { place: Place::Paths(paths), evidence, claims, outcome: fingerprint(&all), grounds })
    }
}

fn fingerprint(values: &ColumnValues) -> u64 {
    let cells = Vec::from_iter(values.filled_cells().map(|cell| (cell.record, &cell.text)));
    foldhash::quality::FixedState::default().hash_one(cells)
}
