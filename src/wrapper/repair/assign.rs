//! Matching lost columns to new paths by what their values look like, when no remembered record has survived.
//!
//! It is one assignment for all of them, and the paths that the job does not read take part too. If `title` and
//! `subtitle` have both gone and only `heading` is new, then `heading` is the title only if it is clearly more like the
//! one than the other. With likenesses such as these:
//!
//! | | `heading` | `cost` | `net` |
//! | --- | --- | --- | --- |
//! | `title` | **0.9** | 0.0 | 0.0 |
//! | `subtitle` | 0.5 | 0.0 | 0.0 |
//! | `price` | 0.0 | 0.9 | 0.8 |
//!
//! `title` leads both its row and its column by a margin, and is matched. `price` does not, and the run stops.

use super::filter_text::is_same_but_for_case;
use super::lost::{FoundColumn, LostColumn, PathsWithValues};
use super::outcome::{RepairRefusal, RepairResult};
use crate::order::Order;
use crate::query::Path;
use crate::wrapper::columns::{Column, key_of};
use crate::wrapper::detect::ColumnComparison;
use crate::wrapper::night::SampleComparison;
use crate::wrapper::outline::last_name;
use crate::wrapper::table::ColumnValues;
use crate::wrapper::thresholds::{
    CHANCE_SURVIVORS_SHARE, FEWEST_CASES, LEAST_LIKENESS, MOST_LAYOUTS, SAME_NAME_BONUS, VARIED_VALUES, WINNING_MARGIN,
};

/// A column, and a path that it may have moved to.
struct Pairing {
    /// The column's place among the lost ones, after which come those that the job does not read.
    column: usize,
    place: PathsWithValues,
    likeness: f64,
    score: f64,
}

/// For each lost column, where it is now. Paths that are `taken` belong to other columns already.
pub(super) fn assign_by_profile(
    sample: &SampleComparison<'_>,
    lost: &[LostColumn<'_>],
    taken: &[&Path],
) -> Vec<RepairResult<FoundColumn>> {
    if lost.is_empty() {
        return Vec::new();
    }
    let other_columns = other_columns(sample, lost);
    let as_lost = |column| {
        let comparison = ColumnComparison::new(sample, column);
        let kept = PathsWithValues { paths: Vec::new(), values: comparison.tonight.clone() };
        LostColumn { comparison, kept, swapped_with: None, is_optional: true }
    };
    let others: Vec<LostColumn<'_>> = other_columns.iter().map(as_lost).collect();
    let columns = lost.iter().chain(&others).enumerate();
    let mut open: Vec<Pairing> = columns.flat_map(|(number, column)| column.pairings(number)).collect();
    open.retain(|pairing| !taken.contains(&&pairing.place.paths[0]));
    // An element with one child has that child's value, and the child is the more exact.
    let depth =
        |pairing: &Pairing| pairing.place.paths[0].steps.iter().filter(|step| !step.test.is_attribute()).count();
    open.order_by(|one, other| other.score.total_cmp(&one.score).then(depth(other).cmp(&depth(one))));

    let mut matched: Vec<Pairing> = Vec::new();
    while let Some(index) = open.iter().position(|one| one.score >= LEAST_LIKENESS && rival_of(one, &open).is_none()) {
        let winner = open.remove(index);
        open.retain(|other| !winner.competes_with(other) && !winner.is_same_as(other));
        matched.push(winner);
    }
    let outcome = |(number, column): (usize, &LostColumn<'_>)| {
        let own: Vec<&Pairing> = matched.iter().filter(|it| it.column == number).take(MOST_LAYOUTS).collect();
        if own.is_empty() {
            return Err(column.explain_failure(open.iter().find(|it| it.column == number), &open));
        }
        let paths: Vec<Path> = own.iter().flat_map(|pairing| pairing.place.paths.clone()).collect();
        let evidence =
            format!("no remembered record shows it, and the values are {:.0}% alike", 100.0 * own[0].likeness);
        Ok(FoundColumn { place: column.kept.joined_with(sample, &paths), evidence, twin: None })
    };
    lost.iter().enumerate().map(outcome).collect()
}

/// The remembered paths besides the lost ones. One that only repeats a lost column has no claim of its own.
fn other_columns(sample: &SampleComparison<'_>, lost: &[LostColumn<'_>]) -> Vec<Column> {
    let is_other =
        |(_, values): &(&String, &ColumnValues)| !lost.iter().any(|it| it.comparison.before.duplicates(values));
    sample.before.columns.iter().filter(is_other).filter_map(|(key, _)| Column::member(key)).collect()
}

/// A pairing that cannot hold together with this one, and is nearly as good.
fn rival_of<'p>(pairing: &Pairing, open: &'p [Pairing]) -> Option<&'p Pairing> {
    let close = open.iter().take_while(|other| other.score > pairing.score - WINNING_MARGIN);
    // A path that few records have cannot be the column in place of one that many have.
    let is_as_common =
        |other: &&Pairing| 2 * other.place.values.holders().count() >= pairing.place.values.holders().count();
    close.filter(|other| pairing.competes_with(other) && !pairing.is_same_as(other)).find(is_as_common)
}

impl Pairing {
    /// A path has one column. A column has one path in each record, though not the same one in all.
    fn competes_with(&self, other: &Self) -> bool {
        match self.column == other.column {
            true => !self.place.values.excludes(&other.place.values),
            false => self.place.paths == other.place.paths,
        }
    }

    fn is_same_as(&self, other: &Self) -> bool {
        self.column == other.column && self.place.values.duplicates(&other.place.values)
    }
}

impl LostColumn<'_> {
    fn pairings(&self, number: usize) -> Vec<Pairing> {
        let ColumnComparison { sample, column, before, .. } = self.comparison;
        // Survivors that have their old values nowhere show that these have changed. Only the same name then ties them
        // to a new path.
        let witnesses = self.witnesses(&self.kept.values).len();
        let most_survivors = sample.before.records.len().min(sample.tonight.records.len());
        let needs_same_name = witnesses as u64 >= FEWEST_CASES
            && sample.survivors.len() as f64 > CHANCE_SURVIVORS_SHARE * most_survivors as f64;
        let is_candidate = |key: &str| match self.swapped_with {
            Some(other) => key == other,
            None => !sample.profile.paths.contains(key) && (!needs_same_name || self.comparison.is_namesake(key)),
        };
        let pairing = |(key, names): (&String, &Path)| {
            let place = match self.is_shaped() {
                true => PathsWithValues::read(sample, vec![self.in_own_shape(names)?]),
                false if !self.kept.values.excludes(sample.tonight.column(key)) => return None,
                false => PathsWithValues { paths: vec![names.clone()], values: sample.tonight.column(key).clone() },
            };
            let fits = !place.values.cells.is_empty()
                && self.kept.values.excludes(&place.values)
                && place.values.is_nested() == before.is_nested()
                && !place.values.repeats().is_above(before.repeats());
            let likeness = fits.then(|| self.comparison.likeness(&place.values))?;
            Some(Pairing { column: number, score: self.score(key, &place.values, likeness)?, likeness, place })
        };
        // By looks alone, the title of a whole feed could pass for those of its records.
        let reads_ancestors = column.paths.iter().any(|path| path.up > 0);
        let paths = sample.tonight.paths.iter().filter(|(_, path)| reads_ancestors || path.up == 0);
        paths.filter(|(key, _)| is_candidate(key)).filter_map(pairing).collect()
    }

    /// The likeness, with what the path's name adds to it. It is `None` if a filter could find nothing there.
    fn score(&self, key: &str, values: &ColumnValues, likeness: f64) -> Option<f64> {
        let column = self.comparison.column;
        let mut score = likeness;
        if let Some(text) = column.filter_text() {
            values.cells.iter().find(|cell| is_same_but_for_case(&cell.text, text))?;
            score += SAME_NAME_BONUS;
        }
        if self.comparison.is_namesake(key) {
            let [old, new] = [column.key.as_str(), key].map(|path| path.rsplit('/').map(last_name).collect::<Vec<_>>());
            let shared = old.iter().zip(&new).take_while(|(old, new)| old == new).count();
            score += SAME_NAME_BONUS * (1.0 + shared as f64 / old.len().max(new.len()) as f64);
            // A handful of values cannot speak against the name.
            if values.filled_cells().count() < VARIED_VALUES {
                score = score.max(LEAST_LIKENESS + WINNING_MARGIN);
            }
        }
        Some(score)
    }

    fn explain_failure(&self, best: Option<&Pairing>, open: &[Pairing]) -> RepairRefusal {
        let path = |pairing: &Pairing| key_of(&pairing.place.paths);
        let best = best.filter(|best| best.score >= LEAST_LIKENESS);
        self.refusal(|title| match best.and_then(|best| Some((best, rival_of(best, open)?))) {
            Some((best, rival)) if rival.column == best.column => {
                format!("{} and {} fit {title} about equally well", path(best), path(rival))
            }
            Some((best, _)) => format!("{} fits {title} and another path that has gone about equally well", path(best)),
            None => format!("nothing new in the records can be told to be {title}"),
        })
    }
}
