//! How well some of tonight's values fit a remembered column.

use foldhash::{HashMap, HashSet};

use super::assignment::{Evidence, Symptom};
use super::counts::Fill;
use super::features::{Sign, fall, rise, sure_share, sureness};
use crate::diagnostics::{bare_name, is_near, quoted};
use crate::query::{Path, Test};
use crate::score::flag;
use crate::table::nodes::has_own_text;
use crate::table::{FeatureCounts, ValueProfile};
use crate::value::magnitude;
use crate::wrapper::columns::{Column, ColumnRole};
use crate::wrapper::comparison::SampleComparison;
use crate::wrapper::counts::FieldGap;
use crate::wrapper::finding::DriftKind;
use crate::wrapper::rate::Rate;
use crate::wrapper::survivors::Survivor;
use crate::wrapper::table::{ColumnValues, RecordId, RecordScope, RecordTable, TableCell, profile_of};
use crate::wrapper::values::{UsualForms, VARIED_VALUES};

pub(super) struct ColumnFit<'c> {
    pub(super) sample: &'c SampleComparison<'c>,
    pub(super) column: &'c Column,
    pub(super) before: &'c ColumnValues,
    /// What its own path gives tonight.
    pub(super) own: &'c ColumnValues,
    pub(super) scope: RecordScope,
    /// Its elements are mostly empty, like `<sale/>`, so what counts is that they are there.
    is_marker: bool,
    /// The remembered values in the scope, with their profile, and how often each occurs in any record.
    cells: Vec<&'c TableCell>,
    profile: ValueProfile,
    occurrences: HashMap<u64, usize>,
    /// The survivors that had a value.
    pub(super) survivors: Vec<Survivor>,
}

/// The share of the `new` features that are among the `old` ones, at least this many times.
fn known_share(old: &FeatureCounts, new: &FeatureCounts, times: f64) -> f64 {
    let known: f64 = new.iter().filter(|(feature, _)| old.count(feature) >= times).map(|(_, count)| count).sum();
    known / new.iter().map(|(_, count)| count).sum::<f64>().max(1.0)
}

impl<'c> ColumnFit<'c> {
    pub(super) fn new(sample: &'c SampleComparison<'c>, column: &'c Column) -> Self {
        let before = sample.before.column(&column.key);
        // A field matters only in the records that give rows. If the filter is broken, there are none to go by.
        let has_rows = |table: &RecordTable| table.records.iter().any(|record| record.is_wanted);
        let is_in_rows = !column.is_filter() && has_rows(&sample.before) && has_rows(&sample.tonight);
        let scope = if is_in_rows { RecordScope::Wanted } else { RecordScope::All };
        let cells = sample.before.cells_in(scope, before);
        let mut occurrences = HashMap::default();
        before.filled_cells().for_each(|cell| *occurrences.entry(cell.value).or_default() += 1);
        Self {
            own: sample.tonight.column(&column.key),
            is_marker: 2 * before.filled_cells().count() < before.cells.len() && column.role != ColumnRole::Field,
            profile: profile_of(&cells),
            survivors: sample.survivors.iter().filter(|it| before.has_value(it.before)).copied().collect(),
            sample,
            column,
            before,
            scope,
            cells,
            occurrences,
        }
    }

    pub(super) fn is_filled(&self, values: &ColumnValues, record: RecordId) -> bool {
        if self.is_marker { !values.cells_of(record).is_empty() } else { values.has_value(record) }
    }

    /// Those of a `table`'s records in the scope that have some of the `values`.
    pub(super) fn holders(&self, table: &RecordTable, values: &ColumnValues) -> Vec<RecordId> {
        table.ids().filter(|&id| table.is_in(self.scope, id) && self.is_filled(values, id)).collect()
    }

    fn cells_tonight<'v>(&self, values: &'v ColumnValues) -> Vec<&'v TableCell> {
        self.sample.tonight.cells_in(self.scope, values)
    }

    /// How often it would be filled if it read these values.
    pub(super) fn fill(&self, values: &ColumnValues) -> Fill {
        let measure = |table: &RecordTable, values: &ColumnValues| {
            let typical = Vec::from_iter(table.ids().filter(|&id| table.counts_in(self.scope, id)));
            let gap = typical.split(|&id| self.is_filled(values, id)).max_by_key(|gap| gap.len()).unwrap_or_default();
            let node = gap.last().and_then(|&id| table.record(id).node);
            let file = node.map(|node| self.sample.feed.forest.document_of(node).file.clone()).unwrap_or_default();
            (table.share(self.scope, &|id| self.is_filled(values, id)), FieldGap { rows: gap.len() as u64, file })
        };
        let (usual, usual_gap) = measure(&self.sample.before, self.before);
        let (tonight, gap) = measure(&self.sample.tonight, values);
        // The remembered records are fewer, and so are those in a gap.
        Fill {
            usual,
            first: None,
            usual_gap: usual_gap.rows * tonight.cases.div_ceil(usual.cases.max(1)),
            tonight,
            gap,
        }
    }

    /// Of the records that have it, those with several values: before, and if it read these.
    pub(super) fn repeats(&self, values: &ColumnValues) -> [Rate; 2] {
        [(&self.sample.before, self.before), (&self.sample.tonight, values)].map(|(table, values)| {
            let with = |least: usize| table.share(self.scope, &|id| values.cells_of(id).len() >= least).count;
            Rate::new(with(2), with(1))
        })
    }

    pub(super) fn vanished(&self, values: &ColumnValues) -> Option<Symptom> {
        let lost = Rate::of(self.survivors.iter().map(|it| !values.has_value(it.tonight)));
        let words = format!("has lost its value in {} of {} remembered records", lost.count, lost.cases);
        Symptom::new(&[(Sign::Vanished, sure_share(lost))], DriftKind::Emptied, words)
    }

    /// How the values differ from the remembered ones in the way that they are written.
    pub(super) fn look(&self, values: &ColumnValues) -> Vec<Symptom> {
        let cells = self.cells_tonight(values);
        let (Some(old), Some(&middle)) = (self.cells.first(), cells.get(cells.len() / 2)) else { return Vec::new() };
        let symptom = |evidence: &[(Sign, f64)], new: &TableCell, rate: Rate| {
            let share = if rate.is_all() { String::new() } else { format!(" ({} of the values)", rate.percent()) };
            Symptom::new(evidence, DriftKind::Look, format!("held {old}, and now holds {new}{share}"))
        };
        let forest = self.sample.feed.forest;
        let inside = format!("{}/", self.column.key);
        let is_inside = |key: &String| {
            key.strip_prefix(inside.trim_start_matches("./")).is_some_and(|it| !it.starts_with(['@', '.']))
        };
        let was_plain = !self.sample.profile.paths.iter().any(is_inside);
        let has_markup = |node| !forest.is_leaf(node) && has_own_text(forest, node);

        let nested = Vec::from_iter(cells.iter().filter(|cell| cell.is_nested));
        let run_together = nested.first().filter(|_| self.cells.iter().all(|cell| !cell.is_nested)).and_then(|new| {
            symptom(&[(Sign::RunTogether, 1.0)], new, Rate::new(nested.len() as u64, cells.len() as u64))
        });
        // What a filter's values mean for its text is a part of its own.
        if self.column.filter_text().is_some() {
            return Vec::from_iter(run_together);
        }
        let forms = UsualForms::of(&self.cells);
        let is_strange = |cell: &&&TableCell| !forms.include(cell) || was_plain && cell.node.is_some_and(has_markup);
        let strange = Vec::from_iter(cells.iter().filter(is_strange));
        let rate = Rate::new(strange.len() as u64, cells.len() as u64);
        let more = (rate.share() - forms.others.share()).max(0.0) * sureness(cells.len().min(self.cells.len()));
        let evidence = [(Sign::Strange, rise(forms.others, rate)), (Sign::StrangeShare, more)];
        let strange = strange.first().and_then(|new| symptom(&evidence, new, rate));

        let profile = profile_of(&cells);
        let [usual, common] = [&self.profile, &profile].map(|profile| {
            // Some value is always the commonest, so only its repeats count.
            Rate::new(profile.commonest().first().map_or(0, |it| it.count as u64 - 1), profile.count() as u64)
        });
        let commonest = profile.commonest().first().map_or(String::new(), |it| quoted(it.text));
        let words =
            format!("now has {commonest} in {} of its values, against at most {}", common.percent(), usual.percent());
        // One night may well have one date.
        let collapsed =
            if middle.form().is_date() { 0.0 } else { rise(usual, common) * (common.share() - usual.share()) };

        let old_words = self.profile.tokens();
        let unfamiliar =
            (known_share(old_words, old_words, 2.0) - known_share(old_words, profile.tokens(), 1.0)).max(0.0);
        let length = (profile.mean_characters().ln_1p() - self.profile.mean_characters().ln_1p()).abs();
        let sure = sureness(cells.len().min(self.cells.len()));
        let other = [(Sign::Unfamiliar, unfamiliar * sure), (Sign::OtherLength, length * sure)];
        let collapsed = Symptom::new(&[(Sign::Collapsed, collapsed)], DriftKind::Look, words);
        [run_together, strange, collapsed, symptom(&other, middle, Rate::new(1, 1))].into_iter().flatten().collect()
    }

    /// The survivors that no longer have their value on the column's own path.
    pub(super) fn changed_survivors(&self) -> Vec<Survivor> {
        self.survivors.iter().filter(|it| !self.own.agrees(it.tonight, self.before, it.before)).copied().collect()
    }

    pub(super) fn borrowed(&self) -> Option<Symptom> {
        let own_count = |cell: &TableCell| self.occurrences.get(&cell.value).copied().unwrap_or(0);
        let is_borrowed = |cell: &TableCell, itself: usize| {
            own_count(cell) == itself && self.sample.occurrences.get(&cell.value).is_some_and(|&all| all > itself)
        };
        let cells = self.cells_tonight(self.own);
        let example = cells.iter().find(|cell| is_borrowed(cell, 0))?;
        let usual = Rate::of(self.cells.iter().map(|cell| is_borrowed(cell, 1)));
        let surprise = rise(usual, Rate::of(cells.iter().map(|cell| is_borrowed(cell, 0))));
        let words = format!("has values that another path had, such as {}", quoted(&example.text));
        Symptom::new(&[(Sign::Borrowed, surprise)], DriftKind::Swapped, words)
    }

    /// Whether it was always less than the path's values and is now always greater, or the other way round.
    pub(super) fn is_reversed_with(&self, key: &str) -> bool {
        let order = |one: &ColumnValues, other: &ColumnValues| {
            let pair = |id| Some([magnitude(one.first_text(id)?)?, magnitude(other.first_text(id)?)?]);
            let pairs = Vec::from_iter(one.holders().map_while(pair).filter(|[one, other]| one != other));
            // A counter may pass a constant, and that is no swap.
            let is_varied =
                |side: usize| HashSet::from_iter(pairs.iter().map(|it| it[side].to_bits())).len() >= VARIED_VALUES;
            let less = Rate::of(pairs.iter().map(|[one, other]| one < other));
            (is_varied(0) && is_varied(1) && (less.is_all() || less.count == 0)).then_some(less.is_all())
        };
        let tonight = || order(self.own, self.sample.tonight.column(key));
        order(self.before, self.sample.before.column(key)).is_some_and(|was_less| tonight() == Some(!was_less))
    }

    /// The shares of the values, of their words and of their patterns that the remembered ones had.
    pub(super) fn familiarity(&self, values: &ColumnValues) -> [f64; 3] {
        let cells = self.cells_tonight(values);
        let profile = profile_of(&cells);
        let known = Rate::of(cells.iter().map(|cell| self.occurrences.contains_key(&cell.value))).share();
        let of_features = |features: fn(&ValueProfile) -> &FeatureCounts| {
            known_share(features(&self.profile), features(&profile), 1.0)
        };
        [known, of_features(ValueProfile::tokens), of_features(ValueProfile::patterns)]
            .map(|it| it * sureness(cells.len()))
    }

    /// What the `witnesses`, which have their old value there, and the other survivors say of some new values.
    pub(super) fn testimony(&self, values: &ColumnValues, witnesses: &[Survivor]) -> Evidence {
        // In a column of `yes` and `no`, half of any records agree.
        let beyond_chance = |it: &Survivor| {
            let same =
                self.before.cells_of(it.before).iter().filter_map(|cell| self.occurrences.get(&cell.value)).min();
            1.0 - same.map_or(0, |same| same - 1) as f64 / self.before.cells.len() as f64
        };
        let weight: f64 = witnesses.iter().map(beyond_chance).sum();
        let present = self.survivors.iter().filter(|it| values.has_value(it.tonight));
        let contradicted = Rate::of(present.map(|it| !values.agrees(it.tonight, self.before, it.before)));
        let (fill, [usual, repeats]) = (self.fill(values), self.repeats(values));
        vec![
            (Sign::Witnesses, weight.ln_1p()),
            (Sign::WitnessShare, weight / (contradicted.cases as f64 + 1.0)),
            (Sign::Contradicted, sure_share(contradicted)),
            (Sign::Fuller, rise(fill.usual, fill.tonight)),
            (Sign::Repeats, rise(usual, repeats) + fall(usual, repeats)),
            (
                Sign::HasText,
                flag(
                    self.column.filter_text().is_some_and(|text| values.holders().any(|it| values.has_text(it, text))),
                ),
            ),
        ]
    }

    /// What a path's names and its place say.
    pub(super) fn naming(&self, path: &Path) -> Evidence {
        let names = |path: &Path| -> Vec<String> {
            let tests = path.steps.iter().rev().map(|step| &step.test);
            tests.filter_map(Test::name).map(|name| bare_name(name.rsplit(':').next().unwrap_or(name))).collect()
        };
        let (new, own) = (names(path), &self.column.paths);
        let old = Vec::from_iter(own.iter().map(names));
        let heading = bare_name(&self.column.name);
        let last_names = || old.iter().filter_map(|names| names.first()).chain([&heading]).filter(|it| !it.is_empty());
        let is_same = last_names().any(|name| Some(name) == new.first());
        let is_on_path =
            last_names().any(|name| new.contains(name)) || old.iter().flatten().any(|name| Some(name) == new.first());
        let is_similar = |new: &String| last_names().any(|old| is_near(old, new) || new.contains(old.as_str()));
        vec![
            (Sign::SameName, flag(is_same)),
            (Sign::NameOnPath, flag(is_on_path && !is_same)),
            (Sign::SimilarName, flag(!is_on_path && new.first().is_some_and(is_similar))),
            (Sign::Climbs, flag(own.iter().all(|own| own.up != path.up))),
        ]
    }
}
