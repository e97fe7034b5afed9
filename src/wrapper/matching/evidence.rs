//! How well some of tonight's values fit a remembered column.

use foldhash::{HashMap, HashSet};

use super::assignment::{Symptom, symptom};
use super::features::{Sign, fall, rise, sure_share, sureness};
use crate::diagnostics::quoted;
use crate::order::occurrences;
use crate::score::flag;
use crate::table::nodes::has_own_text;
use crate::table::{FeatureCounts, ValueProfile};
use crate::value::magnitude;
use crate::wrapper::columns::{Column, ColumnRole};
use crate::wrapper::counts::Fill;
use crate::wrapper::night::Night;
use crate::wrapper::profile::FieldHistory;
use crate::wrapper::rate::Rate;
use crate::wrapper::survivors::Survivor;
use crate::wrapper::table::{ColumnValues, MOST_REMEMBERED_REPEATS, RecordScope, RecordTable, profile_of};
use crate::wrapper::values::{RecordId, TableCell, VARIED_VALUES, usual_forms};

pub(super) struct ColumnFit<'c> {
    pub(super) night: &'c Night<'c>,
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
    pub(super) fn new(night: &'c Night<'c>, column: &'c Column) -> Self {
        let (before, own) = (night.before.column(&column.key), night.tonight.column(&column.key));
        // A field matters only in the records that give rows. If the filter is broken, there are none to go by.
        let has_rows = [&night.before, &night.tonight].iter().all(|it| it.ids(RecordScope::Wanted).next().is_some());
        let scope = if has_rows && !column.is_filter() { RecordScope::Wanted } else { RecordScope::All };
        let is_marker = 2 * before.filled_cells().count() < before.cells.len() && column.role != ColumnRole::Field;
        let cells = night.before.cells_in(scope, before);
        let (profile, occurrences) = (profile_of(&cells), occurrences(before.filled_cells().map(|cell| cell.value)));
        let survivors = night.survivors.iter().filter(|it| before.has_value(it.before)).copied().collect();
        Self { night, column, before, own, scope, is_marker, cells, profile, occurrences, survivors }
    }

    pub(super) fn is_filled(&self, values: &ColumnValues, record: RecordId) -> bool {
        if self.is_marker { !values.cells_of(record).is_empty() } else { values.has_value(record) }
    }

    /// Those of a `table`'s records in the scope that have some of the `values`.
    pub(super) fn holders(&self, table: &RecordTable, values: &ColumnValues) -> Vec<RecordId> {
        table.ids(self.scope).filter(|&id| self.is_filled(values, id)).collect()
    }

    /// Whether the survivor has all its old values among these.
    pub(super) fn includes(&self, values: &ColumnValues, it: &Survivor) -> bool {
        let is_there = |old: &TableCell| values.cells_of(it.tonight).iter().any(|cell| cell.value == old.value);
        self.before.cells_of(it.before).iter().all(|old| old.text.is_empty() || is_there(old))
    }

    /// Whether it has just those. Its remembered list may have been cut short.
    pub(super) fn agrees(&self, values: &ColumnValues, it: &Survivor) -> bool {
        let count = self.before.texts_of(it.before).count();
        (count >= MOST_REMEMBERED_REPEATS || values.texts_of(it.tonight).count() == count) && self.includes(values, it)
    }

    /// The share of the other remembered values that differ from the record's. In a column of `yes` and `no`, half of
    /// any records agree by chance.
    pub(super) fn rarity(&self, record: RecordId) -> f64 {
        let same = self.before.cells_of(record).iter().filter_map(|cell| self.occurrences.get(&cell.value)).min();
        1.0 - same.map_or(0, |same| same - 1) as f64 / self.before.cells.len() as f64
    }

    /// The survivors that no longer have their value on the column's own path.
    pub(super) fn changed(&self) -> impl Iterator<Item = &Survivor> {
        self.survivors.iter().filter(|it| !self.agrees(self.own, it))
    }

    /// How often it was filled, and how often it would be if it read these values.
    pub(super) fn fills(&self, values: &ColumnValues) -> [Fill; 2] {
        [(&self.night.before, self.before), (&self.night.tonight, values)].map(|(table, values)| {
            let (mut fill, nowhere) = (Fill::default(), "".into());
            for id in table.ids(self.scope).filter(|&id| !table.records[id].is_odd) {
                let file = table.records[id].node.map_or(&nowhere, |it| &self.night.feed.forest.document_of(it).file);
                fill.add([self.is_filled(values, id)].into_iter(), file);
            }
            fill.rate = table.share(self.scope, &|id| self.is_filled(values, id));
            fill
        })
    }

    /// Of the records that have it, those with several values: before, and if it read these.
    pub(super) fn repeats(&self, values: &ColumnValues) -> [Rate; 2] {
        [(&self.night.before, self.before), (&self.night.tonight, values)].map(|(table, values)| {
            let with = |least: usize| table.share(self.scope, &|id| values.cells_of(id).len() >= least).count;
            Rate::new(with(2), with(1))
        })
    }

    /// How it would be emptier than usual if it read these values. The counts are the `exact` ones if there are any.
    pub(super) fn emptiness(&self, values: &ColumnValues, exact: Option<(&FieldHistory, &Fill)>) -> Vec<Symptom> {
        let [usual, tonight] = self.fills(values);
        // The remembered records are fewer, and so are those in a gap.
        let longest_gap = usual.longest_gap * tonight.rate.cases.div_ceil(usual.rate.cases.max(1));
        let history = FieldHistory { filled: vec![[usual.rate.count, usual.rate.cases]], first: None, longest_gap };
        let (history, fill, noun) = exact.map_or((&history, &tonight, "records"), |it| (it.0, it.1, "rows"));
        let lost = Rate::of(self.survivors.iter().map(|it| !values.has_value(it.tonight)));
        let words = format!("has lost its value in {} of {} remembered records", lost.count, lost.cases);
        let vanished = symptom(&[(Sign::Vanished, sure_share(lost))], words);
        [self.night.fill_symptoms(history, fill, noun), vec![vanished]].concat()
    }

    /// How the values differ from the remembered ones in the way that they are written.
    pub(super) fn look(&self, values: &ColumnValues) -> Vec<Symptom> {
        let (cells, forest) = (self.night.tonight.cells_in(self.scope, values), self.night.feed.forest);
        let (Some(old), Some(middle)) = (self.cells.first(), cells.get(cells.len() / 2)) else { return Vec::new() };
        let sure = sureness(cells.len().min(self.cells.len()));
        // The share of the values that are of some kind, and the change to that kind in words.
        let change_to = |is_of_kind: &dyn Fn(&TableCell) -> bool| {
            let (rate, new) = (Rate::of(cells.iter().map(|it| is_of_kind(it))), cells.iter().find(|it| is_of_kind(it)));
            let shown = |cell: &TableCell| format!("{} such as {}", cell.form().0, quoted(&cell.text));
            let words = format!("held {}, and now holds {}", shown(old), shown(new.unwrap_or(old)));
            (rate, if rate.is_all() { words } else { format!("{words} ({} of the values)", rate.percent()) })
        };
        let (nested, words) = change_to(&|cell| cell.is_nested);
        let was_flat = self.cells.iter().all(|cell| !cell.is_nested);
        let run_together = symptom(&[(Sign::RunTogether, flag(was_flat && nested.count > 0))], words);
        // What a filter's values mean for its text is a part of its own.
        if self.column.filter_text().is_some() {
            return vec![run_together];
        }
        let (profile, inside) = (self.night.profile, format!("{}/", self.column.key));
        let mut rests = profile.paths.iter().filter_map(|key| key.strip_prefix(inside.trim_start_matches("./")));
        let (was_plain, (is_usual, others)) = (rests.all(|it| it.starts_with(['@', '.'])), usual_forms(&self.cells));
        let has_new_markup = |node| was_plain && !forest.is_leaf(node) && has_own_text(forest, node);
        let (strange, words) = change_to(&|cell| !is_usual(cell) || cell.node.is_some_and(has_new_markup));
        let more = (strange.share() - others.share()).max(0.0) * sure;
        let strange = symptom(&[(Sign::Strange, rise(others, strange)), (Sign::StrangeShare, more)], words);

        let profile = profile_of(&cells);
        let [(usual, _), (common, text)] = [&self.profile, &profile].map(|profile| {
            // Some value is always the commonest, so only its repeats count.
            let (count, text) = profile.commonest().first().map_or((1.0, ""), |it| (it.count, it.text));
            (Rate::new(count as usize - 1, profile.count() as usize), quoted(text))
        });
        let words =
            format!("now has {text} in {} of its values, against at most {}", common.percent(), usual.percent());
        // One night may well have one date.
        let collapsed = flag(middle.date_notation().is_none()) * rise(usual, common) * (common.share() - usual.share());

        let old_words = self.profile.tokens();
        let unfamiliar = known_share(old_words, old_words, 2.0) - known_share(old_words, profile.tokens(), 1.0);
        let length = (profile.mean_characters().ln_1p() - self.profile.mean_characters().ln_1p()).abs();
        let other = [(Sign::Unfamiliar, unfamiliar.max(0.0) * sure), (Sign::OtherLength, length * sure)];
        let other = symptom(&other, change_to(&|_| true).1);
        vec![run_together, strange, symptom(&[(Sign::Collapsed, collapsed)], words), other]
    }

    /// How much suggests that a new path with these values has split off. Remembered records may have their old value in
    /// two pieces. Or, where the path is, fewer records have several values, or a usual form of value is rarer than
    /// it was, and than it is in tonight's other records.
    pub(super) fn split_with(&self, values: &ColumnValues) -> f64 {
        let was_in = |it: &Survivor, piece: &str| self.before.texts_of(it.before).any(|old| old.contains(piece));
        let has_piece = |it: &Survivor, now: &ColumnValues| now.texts_of(it.tonight).any(|piece| was_in(it, piece));
        let shown = self.changed().filter(|it| has_piece(it, self.own) && has_piece(it, values)).count();
        let cells = self.night.tonight.cells_in(self.scope, self.own);
        let (beside, apart): (Vec<_>, Vec<_>) = cells.iter().partition(|cell| values.has_value(cell.record));
        let forms = [&self.cells, &apart, &beside].map(|it| (occurrences(it.iter().map(|it| it.form())), it.len()));
        let rarer = forms[0].0.keys().map(|form| {
            let [usual, apart, now] = forms.each_ref().map(|(it, all)| Rate::new(*it.get(form).unwrap_or(&0), *all));
            (fall(usual, now) + fall(apart, now)) * (1.0 - now.share() / usual.share()) * sureness(beside.len())
        });
        let ([usual, repeats], [_, words, patterns]) = (self.repeats(self.own), self.familiarity(values));
        let fewer = flag(!beside.is_empty()) * fall(usual, repeats) * (words + patterns) / 2.0;
        (shown as f64).ln_1p() + rarer.fold(fewer, f64::max)
    }

    /// `anywhere` says how often each remembered value occurs on any path.
    pub(super) fn borrowed(&self, anywhere: &HashMap<u64, usize>) -> Option<Symptom> {
        let is_borrowed = |cell: &TableCell, itself: usize| {
            let [own, all] = [&self.occurrences, anywhere].map(|it| *it.get(&cell.value).unwrap_or(&0));
            own == itself && all > itself
        };
        let cells = self.night.tonight.cells_in(self.scope, self.own);
        let example = &cells.iter().find(|cell| is_borrowed(cell, 0))?.text;
        let usual = Rate::of(self.cells.iter().map(|cell| is_borrowed(cell, 1)));
        let now = Rate::of(cells.iter().map(|cell| is_borrowed(cell, 0)));
        // Numbers coincide by chance, so they say little unless nearly all do.
        let borrowed = [(Sign::Borrowed, rise(usual, now) * magnitude(example).map_or(1.0, |_| now.share().powi(2)))];
        Some(symptom(&borrowed, format!("has values that another path had, such as {}", quoted(example))))
    }

    /// Whether it was always less than the path's values and is now always greater, or the other way round.
    pub(super) fn is_reversed_with(&self, key: &str) -> bool {
        let order = |one: &ColumnValues, other: &ColumnValues| {
            let pair = |id| Some([magnitude(one.texts_of(id).next()?)?, magnitude(other.texts_of(id).next()?)?]);
            let pairs = Vec::from_iter(one.holders().map_while(pair).filter(|[one, other]| one != other));
            // A counter may pass a constant, and that is no swap.
            let variety = |side: usize| HashSet::from_iter(pairs.iter().map(|it| it[side].to_bits())).len();
            let less = Rate::of(pairs.iter().map(|[one, other]| one < other));
            (variety(0).min(variety(1)) >= VARIED_VALUES && (less.is_all() || less.count == 0)).then_some(less.is_all())
        };
        let tonight = || order(self.own, self.night.tonight.column(key));
        order(self.before, self.night.before.column(key)).is_some_and(|was_less| tonight() == Some(!was_less))
    }

    /// The shares of the values, of their words and of their patterns that the remembered ones had.
    pub(super) fn familiarity(&self, values: &ColumnValues) -> [f64; 3] {
        let cells = self.night.tonight.cells_in(self.scope, values);
        let (old, new) = (&self.profile, profile_of(&cells));
        let known = Rate::of(cells.iter().map(|cell| self.occurrences.contains_key(&cell.value))).share();
        let known_of = |features: fn(&ValueProfile) -> &FeatureCounts| known_share(features(old), features(&new), 1.0);
        [known, known_of(ValueProfile::tokens), known_of(ValueProfile::patterns)].map(|it| it * sureness(cells.len()))
    }
}
