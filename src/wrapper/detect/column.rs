//! Whether one column holds what it did.
//!
//! Each [`ColumnChange`] is one share, which is measured on tonight's records and on the remembered ones, and put to
//! the one test. Some shares ask how many values are unlike the remembered ones. The usual share of those is found by
//! holding each half of the remembered records against the other half. So a column of free text, in which every
//! night brings new things, is given more room than a column of prices.

use foldhash::HashSet;

use crate::value::spelling_key;
use crate::wrapper::columns::{Column, ColumnRole};
use crate::wrapper::night::{SampleComparison, scope_of};
use crate::wrapper::outline::end_in_same_name;
use crate::wrapper::rate::Rate;
use crate::wrapper::survivors::Survivor;
use crate::wrapper::table::{ColumnValues, RecordId, RecordScope, RecordTable, TableCell};
use crate::wrapper::thresholds::{
    AGREEING_SHARE, FEWEST_CASES, LEAST_LIKENESS, NEARLY_ALL, REPLACED_SHARE, SHORTEST_GAP_ROWS, VARIED_VALUES,
};
use crate::wrapper::values::{UsualForms, comparable, likeness, shortened};

/// Each `path` is the key of another column of the tables.
pub(in crate::wrapper) enum ColumnChange<'c> {
    /// The two have each other's values.
    Swapped {
        path: &'c str,
    },
    /// Values such as this one are written unlike any before, or one value has replaced many.
    Unlike {
        example: &'c TableCell,
        share: Rate,
    },
    /// It is empty in records in which the path has its kind of values.
    StoodInFor {
        path: &'c str,
    },
    Emptied,
    /// It is empty in a stretch of the feed, which includes this record.
    Gap {
        record: RecordId,
    },
    /// It has other values than before, and the new path has the old ones.
    Displaced {
        path: &'c str,
    },
    /// It has fewer values in a record, and the new path has some like them.
    Split {
        path: &'c str,
    },
    /// The filter misses records that have this text in place of its own.
    NewText {
        text: &'c str,
    },
}

/// The remembered records in two halves, of which each takes a turn as the past of the other.
#[derive(Clone, Copy)]
pub(super) struct Half(usize);

impl Half {
    pub(super) const BOTH: [Self; 2] = [Self(0), Self(1)];

    pub(super) fn has(self, record: RecordId) -> bool {
        record.0 % 2 == self.0
    }
}

pub(in crate::wrapper) struct ColumnComparison<'c> {
    pub(in crate::wrapper) sample: &'c SampleComparison<'c>,
    pub(in crate::wrapper) column: &'c Column,
    pub(in crate::wrapper) before: &'c ColumnValues,
    pub(in crate::wrapper) tonight: &'c ColumnValues,
    scope: RecordScope,
    /// Its elements are mostly empty, like `<sale/>`, so what counts is that they are there.
    pub(super) is_marker: bool,
}

impl<'c> ColumnComparison<'c> {
    pub(in crate::wrapper) fn new(sample: &'c SampleComparison<'c>, column: &'c Column) -> Self {
        let before = sample.before.column(&column.key);
        let is_marker = 2 * before.filled_cells().count() < before.cells.len() && column.role != ColumnRole::Field;
        let tonight = sample.tonight.column(&column.key);
        Self { sample, column, before, tonight, scope: scope_of(column), is_marker }
    }

    pub(in crate::wrapper) fn is_filled(&self, values: &ColumnValues, record: RecordId) -> bool {
        if self.is_marker { !values.cells_of(record).is_empty() } else { values.has_value(record) }
    }

    /// How often the column would be filled if it read these of tonight's values.
    pub(in crate::wrapper) fn filled(&self, values: &ColumnValues) -> Rate {
        self.sample.tonight.share(self.scope, &|record| self.is_filled(values, record))
    }

    pub(in crate::wrapper) fn usually_filled(&self) -> Rate {
        self.sample.before.share(self.scope, &|record| self.is_filled(self.before, record))
    }

    /// Whether a path ends in the same name as one of the column's.
    pub(in crate::wrapper) fn is_namesake(&self, path: &str) -> bool {
        let mut own_names = self.column.paths.iter().filter_map(|own| own.steps.last()?.test.name());
        own_names.any(|own| end_in_same_name(own, path))
    }

    /// From 0 to 1: how like the remembered values these of tonight's are.
    pub(in crate::wrapper) fn likeness(&self, values: &ColumnValues) -> f64 {
        let SampleComparison { before, tonight, .. } = self.sample;
        // The remembered records have far more than the feed's share of a filter's own text.
        let filter_text = self.column.filter_text().map(shortened);
        let is_other_text = |cell: &TableCell| Some(&cell.text) != filter_text.as_ref();
        let wanted_values = values.filled_cells().filter(|cell| tonight.record(cell.record).is_wanted).count();
        let takes_all = self.column.is_filter() || wanted_values < VARIED_VALUES;
        let profile = |table: &RecordTable, values: &ColumnValues| {
            values.profile(&|cell| is_other_text(cell) && (takes_all || table.record(cell.record).is_wanted))
        };
        let (old, new) = (profile(before, self.before), profile(tonight, values));
        let has_only_filter_text = new.count() == 0.0 && values.filled_cells().next().is_some();
        if has_only_filter_text { 1.0 } else { likeness(&old, &new) }
    }

    pub(super) fn cells<'t>(&self, table: &'t RecordTable, values: &'t ColumnValues) -> Vec<&'t TableCell> {
        values.filled_cells().filter(|cell| table.counts_in(self.scope, cell.record)).collect()
    }

    /// The survivors that had a value, and now have another or none.
    pub(super) fn changed_survivors(&self) -> Vec<Survivor> {
        let has_changed = |it: &&Survivor| {
            self.before.has_value(it.before) && !self.tonight.agrees(it.tonight, self.before, it.before)
        };
        self.sample.survivors.iter().filter(has_changed).copied().collect()
    }

    /// Whether `count` survivors are a pattern, in something that no remembered record should show.
    pub(super) fn is_many_survivors(&self, count: usize) -> bool {
        let survivors = self.sample.survivors.iter().filter(|it| self.before.has_value(it.before)).count();
        Rate::new(count as u64, survivors as u64).is_above(Rate::new(0, self.sample.before.records.len() as u64))
    }

    /// The other columns that both tables have.
    pub(super) fn others(&self) -> impl Iterator<Item = (&'c str, &'c ColumnValues, &'c ColumnValues)> {
        let SampleComparison { before, tonight, .. } = self.sample;
        let others = before.columns.iter().filter(|(key, _)| **key != self.column.key);
        others.filter_map(|(key, values)| Some((key.as_str(), values, tonight.columns.get(key)?)))
    }

    /// The share of values that are written unlike the remembered ones.
    pub(super) fn unlike(&self) -> Option<ColumnChange<'c>> {
        let remembered = self.cells(&self.sample.before, self.before);
        let usual_forms = |has: &dyn Fn(RecordId) -> bool| {
            UsualForms::of(
                remembered.iter().filter(|cell| has(cell.record)).map(|cell| (cell.form(), cell.text.as_str())),
            )
        };
        let mut usual = usual_forms(&|_| true);
        let cells = self.cells(&self.sample.tonight, self.tonight);
        let mut unlike = cells.clone();
        unlike.retain(|cell| !usual.include(&cell.form(), &cell.text));
        unlike.first()?;
        // A new notation is no drift if remembered values have come back in it.
        let old_texts: HashSet<&str> = remembered.iter().map(|cell| cell.text.as_str()).collect();
        let old_values: HashSet<_> = old_texts.iter().map(|text| comparable(text)).collect();
        let is_rewritten =
            |cell: &&&TableCell| !old_texts.contains(&*cell.text) && old_values.contains(&comparable(&cell.text));
        unlike.iter().filter(is_rewritten).for_each(|cell| usual.allow(cell.form()));
        unlike.retain(|cell| !usual.include(&cell.form(), &cell.text));

        let in_half = |half: Half| {
            let usual = usual_forms(&|record| !half.has(record));
            let held_out = remembered.iter().filter(|cell| half.has(cell.record) && !usual.is_empty());
            Rate::of(held_out.map(|cell| !usual.include(&cell.form(), &cell.text)))
        };
        let example = *unlike.first()?;
        let share = Rate::new(unlike.len() as u64, cells.len() as u64);
        share.is_above(Half::BOTH.map(in_half).into_iter().sum()).then_some(ColumnChange::Unlike { example, share })
    }

    /// Nearly every record had a value of its own, and now nearly all have the same. One night may well have one date.
    pub(super) fn one_value_for_many(&self) -> Option<ColumnChange<'c>> {
        let cells = self.cells(&self.sample.tonight, self.tonight);
        let example = *cells.get(cells.len() / 2).filter(|cell| !cell.form().is_date())?;
        let share = Rate::of(cells.iter().map(|cell| cell.text == example.text));
        let remembered = self.cells(&self.sample.before, self.before);
        let different = remembered.iter().map(|cell| &cell.text).collect::<HashSet<_>>().len();
        let was_varied = different >= VARIED_VALUES && different as f64 >= NEARLY_ALL * remembered.len() as f64;
        let usual = Rate::new(1, remembered.len() as u64);
        (was_varied && share.share() >= NEARLY_ALL && share.is_above(usual))
            .then_some(ColumnChange::Unlike { example, share })
    }

    /// Tonight's records that lack the column and have a value here, if the output would be the poorer for any of them.
    fn losses_to(&self, values: &ColumnValues) -> usize {
        let lacking = || values.holders().filter(|&record| !self.is_filled(self.tonight, record));
        let matters = |record: RecordId| match self.column.filter_text() {
            Some(text) => values.has_text(record, text),
            None => self.column.is_filter() || self.sample.tonight.record(record).is_wanted,
        };
        if lacking().any(matters) { lacking().count() } else { 0 }
    }

    pub(super) fn stand_in(&self) -> Option<&'c str> {
        let SampleComparison { before, tonight, .. } = self.sample;
        let lacks = |record: RecordId| !self.is_filled(self.tonight, record);
        if !tonight.ids().any(lacks) {
            return None;
        }
        let was_always_filled = self.usually_filled().is_all();
        let usually_lacking = before.share(RecordScope::All, &|record| !self.is_filled(self.before, record));
        let stands_in = |&(path, values): &(&str, &ColumnValues)| {
            let lacking = Rate::new(self.losses_to(values) as u64, values.holders().count() as u64);
            let lacking_elsewhere = Rate::of(tonight.ids().filter(|&record| !values.has_value(record)).map(lacks));
            let is_pattern = lacking.is_above(usually_lacking) || lacking.is_above(lacking_elsewhere);
            // The column's own name in a new place is no oddity, even in one record.
            self.is_namesake(path) && lacking.is_all() && (was_always_filled || is_pattern)
                || lacking.share() >= NEARLY_ALL && is_pattern && self.likeness(values) >= LEAST_LIKENESS
        };
        // A publisher may write a value in both places for a while, and then stop writing the old one.
        let has_taken_over = |&(_, twin_before, twin): &(&str, &ColumnValues, &ColumnValues)| {
            was_always_filled && self.losses_to(twin) as u64 >= FEWEST_CASES && twin_before.duplicates(self.before)
        };
        let new = self
            .sample
            .new_paths()
            .filter(stands_in)
            .max_by_key(|(path, values)| (self.is_namesake(path), values.repeats().opposite().count));
        new.map(|(path, _)| path).or_else(|| self.others().find(has_taken_over).map(|(path, ..)| path))
    }

    /// The main pass counts the gaps in fields exactly. Those in a filter show only in the sample.
    pub(super) fn gap(&self) -> Option<ColumnChange<'c>> {
        if !self.column.is_filter() || !self.usually_filled().is_all() {
            return None;
        }
        let SampleComparison { tonight, feed, .. } = self.sample;
        let lacking: Vec<RecordId> = tonight.ids().filter(|&record| !self.is_filled(self.tonight, record)).collect();
        let position =
            |record: RecordId| feed.records.partition_point(|&node| Some(node) < tonight.record(record).node);
        let mut gaps = lacking.chunk_by(|&one, &next| position(one) + 1 == position(next));
        // Records that were chosen for being odd may stand side by side in the sample, and far apart in the feed.
        let is_random =
            |record: &&RecordId| tonight.record(**record).node.is_some_and(|it| feed.forest.weight(it) > 0.0);
        let gap = gaps.find(|gap| gap.iter().filter(is_random).count() as u64 >= SHORTEST_GAP_ROWS)?;
        Some(ColumnChange::Gap { record: gap[0] })
    }

    pub(super) fn displaced(&self) -> Option<&'c str> {
        let mut changed = self.changed_survivors();
        changed.retain(|survivor| self.tonight.has_value(survivor.tonight));
        let has_old_values = |(_, values): &(&str, &ColumnValues)| {
            self.is_many_survivors(
                changed.iter().filter(|it| values.agrees(it.tonight, self.before, it.before)).count(),
            )
        };
        let new_paths = || self.sample.new_paths();
        new_paths().find(has_old_values).map(|(path, _)| path).or_else(|| self.holder_of_all_old_values())
    }

    /// A new path that has most remembered values, if none is left in the column. This needs no survivors, of which there
    /// are none if the records have been regrouped.
    fn holder_of_all_old_values(&self) -> Option<&'c str> {
        let texts_of = |values: &'c ColumnValues| HashSet::from_iter(values.filled_cells().map(|cell| &cell.text));
        let old = Some(texts_of(self.before))
            .filter(|old| old.len() >= VARIED_VALUES && old.is_disjoint(&texts_of(self.tonight)))?;
        let has_most = |values| old.intersection(&texts_of(values)).count() as f64 >= AGREEING_SHARE * old.len() as f64;
        self.sample.new_paths().find(|&(_, values)| has_most(values)).map(|(path, _)| path)
    }

    pub(super) fn split(&self) -> Option<&'c str> {
        let has_fewer = self.tonight.repeats().is_below(self.before.repeats());
        let mut new_paths = self.sample.new_paths().filter(|_| has_fewer);
        new_paths
            .find(|(_, values)| values.holders().any(|record| self.tonight.has_value(record)))
            .map(|(path, _)| path)
    }

    /// A value that no remembered record has, and that is the filter's text in another spelling or has taken its place.
    pub(super) fn new_text(&self) -> Option<&'c str> {
        let SampleComparison { before, tonight, .. } = self.sample;
        let own_text = shortened(self.column.filter_text()?);
        let known: HashSet<&str> = self.before.cells.iter().map(|cell| cell.text.as_str()).collect();
        let new_values = self.tonight.profile(&|cell| cell.text != own_text && !known.contains(cell.text.as_str()));
        let share_with = |table: &RecordTable, values: &ColumnValues, text: &str| {
            table.share(RecordScope::All, &|record| values.has_text(record, text))
        };
        let passing = share_with(tonight, self.tonight, &own_text);
        let missing = share_with(before, self.before, &own_text).share() - passing.share();
        let has_replaced_it = |&text: &&str| {
            let share = share_with(tonight, self.tonight, text);
            let is_respelling = spelling_key(text) == spelling_key(&own_text) && share.count >= FEWEST_CASES;
            // Where every night has new values, as with dates, one more says nothing.
            let is_common =
                2 * known.len() <= self.before.cells.len() && share.is_above(share_with(before, self.before, text));
            missing >= REPLACED_SHARE * share.share() && is_common || is_respelling
        };
        let commonest = new_values.commonest();
        let text = commonest.iter().map(|value| value.text).take(VARIED_VALUES).find(has_replaced_it)?;
        self.tonight.cells.iter().map(|cell| cell.text.as_str()).find(|&own| own == text)
    }
}
