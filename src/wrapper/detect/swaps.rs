//! Whether a column has changed places with another. There are four signs of it, and the surest is tried first.

use super::column::{ColumnChange, ColumnComparison, Half};
use crate::value::magnitude;
use crate::wrapper::columns::Column;
use crate::wrapper::night::SampleComparison;
use crate::wrapper::rate::Rate;
use crate::wrapper::survivors::Survivor;
use crate::wrapper::table::{ColumnValues, RecordId};
use crate::wrapper::thresholds::{
    FAMILIARITY_MARGIN, LEAST_LIKENESS, NEARLY_ALL, SHORTEST_GAP_ROWS, VARIED_VALUES, WINNING_MARGIN,
};
use crate::wrapper::values::Vocabulary;

impl<'c> ColumnComparison<'c> {
    /// A swap that shows clearly in only one of two columns that the job reads is still a change of both.
    pub(in crate::wrapper) fn swapped_by_other(&self) -> Option<ColumnChange<'c>> {
        let mut others = self.sample.query.columns.iter();
        let other = others.find(|other| Self::new(self.sample, other).swapped() == Some(&self.column.key))?;
        Some(ColumnChange::Swapped { path: &other.key })
    }

    pub(super) fn swapped(&self) -> Option<&'c str> {
        self.swapped_in_survivors()
            .or_else(|| self.swapped_in_profiles())
            .or_else(|| self.swapped_in_words())
            .or_else(|| self.swapped_in_order())
    }

    fn swapped_in_survivors(&self) -> Option<&'c str> {
        let changed = self.changed_survivors();
        let mut swapped = self.others().filter(|(_, other_before, other_tonight)| {
            let has_swapped = |it: &&Survivor| {
                other_tonight.agrees(it.tonight, self.before, it.before)
                    && self.tonight.agrees(it.tonight, other_before, it.before)
            };
            self.is_many_survivors(changed.iter().filter(has_swapped).count())
        });
        swapped.next().map(|(path, ..)| path)
    }

    /// Each of two columns, taken as a whole, is clearly more like what the other was than like what it was itself.
    fn swapped_in_profiles(&self) -> Option<&'c str> {
        let has_enough_values = [self.before, self.tonight].iter().all(|it| it.filled_cells().count() >= VARIED_VALUES);
        let own_likeness = self.likeness(self.tonight);
        if own_likeness >= LEAST_LIKENESS + WINNING_MARGIN || !has_enough_values && self.unlike().is_none() {
            return None;
        }
        let is_nearer =
            |likeness: f64, own_likeness: f64| likeness >= LEAST_LIKENESS.max(own_likeness + WINNING_MARGIN);
        let swapped = self.others().filter_map(|(path, _, other_tonight)| {
            let likeness = Some(self.likeness(other_tonight)).filter(|&likeness| is_nearer(likeness, own_likeness))?;
            let other = Column { role: self.column.role.clone(), ..Column::member(path)? };
            let other = ColumnComparison::new(self.sample, &other);
            is_nearer(other.likeness(self.tonight), other.likeness(other_tonight)).then_some((likeness, path))
        });
        swapped.max_by(|one, other| one.0.total_cmp(&other.0)).map(|(_, path)| path)
    }

    /// The share of records in which each of two columns has a value from the other's vocabulary.
    fn swapped_in_words(&self) -> Option<&'c str> {
        let SampleComparison { before, tonight, .. } = self.sample;
        let vocabulary = |values: &ColumnValues, has: &dyn Fn(RecordId) -> bool| {
            Vocabulary::of(values.filled_cells().filter(|cell| has(cell.record)).map(|cell| cell.text.as_str()))
        };
        let own = vocabulary(self.before, &|_| true);
        let cells = self.cells(tonight, self.tonight);
        // Only a value that is strange to its own column can be another's. On most nights this ends the search.
        let is_strange = |text: &str| own.familiarity(&Vocabulary::features(text)) <= 1.0 - FAMILIARITY_MARGIN;
        let strange: Vec<RecordId> =
            cells.iter().filter(|cell| is_strange(&cell.text)).map(|cell| cell.record).collect();
        let is_many = |count: usize, usual: Rate| Rate::new(count as u64, cells.len() as u64).is_above(usual);
        let never = Rate::new(0, before.records.len() as u64);
        if !is_many(strange.len(), never) && (strange.len() as u64) < SHORTEST_GAP_ROWS {
            return None;
        }
        let is_crossed = |[own, other]: [&Vocabulary; 2], texts: [Option<&str>; 2]| {
            let leans = |text: Option<&str>, from: &Vocabulary, to: &Vocabulary| {
                let features = text.map(Vocabulary::features);
                features.is_some_and(|it| to.familiarity(&it) - from.familiarity(&it) >= FAMILIARITY_MARGIN)
            };
            leans(texts[0], own, other) && leans(texts[1], other, own)
        };
        let crossings = self.others().filter_map(|(path, other_before, other_tonight)| {
            let other = vocabulary(other_before, &|_| true);
            let texts = |record| [self.tonight.first_text(record), other_tonight.first_text(record)];
            let crossed = strange.iter().filter(|&&record| is_crossed([&own, &other], texts(record))).count();
            let in_half = |half: Half| {
                let [own, other] = [self.before, other_before].map(|values| vocabulary(values, &|it| !half.has(it)));
                let texts = |record| [self.before.first_text(record), other_before.first_text(record)];
                Rate::of(
                    self.before.holders().filter(|&it| half.has(it)).map(|it| is_crossed([&own, &other], texts(it))),
                )
            };
            // In a large feed a small share will do, if it explains nearly all strange values and never happened before.
            let explains_all =
                crossed as u64 >= SHORTEST_GAP_ROWS && crossed as f64 >= NEARLY_ALL * strange.len() as f64;
            let is_change = |usual: Rate| is_many(crossed, usual) || explains_all && usual.count == 0;
            (is_change(never) && is_change(Half::BOTH.map(in_half).into_iter().sum())).then_some((crossed, path))
        });
        crossings.max().map(|(_, path)| path)
    }

    /// Of two amounts or dates that look alike, the one that was always the lesser is now always the greater.
    fn swapped_in_order(&self) -> Option<&'c str> {
        let magnitudes = |values: &ColumnValues| -> Vec<(RecordId, f64)> {
            values.holders().map_while(|record| Some((record, magnitude(values.first_text(record)?)?))).collect()
        };
        let (own_before, own_tonight) = (magnitudes(self.before), magnitudes(self.tonight));
        let greater = |own: &[(RecordId, f64)], other: &ColumnValues| {
            let pairs = own.iter().filter_map(|&(record, own)| Some((own, magnitude(other.first_text(record)?)?)));
            Rate::of(pairs.filter(|(own, other)| own != other).map(|(own, other)| own > other))
        };
        // A counter may pass a constant, and that is no swap.
        let is_varied = |values: &ColumnValues| values.profile(&|_| true).distinct() >= Some(VARIED_VALUES);
        let mut swapped = self.others().filter(|&(_, other_before, other_tonight)| {
            let usual = greater(&own_before, other_before);
            let has_turned = |now: Rate| usual.is_all() && now.count == 0 || usual.count == 0 && now.is_all();
            (usual.is_all() || usual.count == 0 && usual.cases > 0)
                && Some(greater(&own_tonight, other_tonight))
                    .is_some_and(|now| has_turned(now) && now.cases.min(usual.cases) >= VARIED_VALUES as u64)
                && [self.before, self.tonight, other_before, other_tonight].into_iter().all(is_varied)
                && self.likeness(other_tonight) >= LEAST_LIKENESS
        });
        swapped.next().map(|(path, ..)| path)
    }
}
