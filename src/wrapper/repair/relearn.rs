//! Relearning a column from the remembered records that have survived.
//!
//! A survivor that had `22.36` under `price`, and has it no longer, is a *witness*. The node that holds `22.36` in it
//! tonight is an example cell, just as if a user had pointed at it, and the learner makes a column from such cells. So
//! a repair can find whatever the learner can, such as `param[@name="gross"]/@value`.
//!
//! The learner gets only some of the witnesses. Its column must then give the old values of the others too.

use super::lost::{FoundColumn, LostColumn, PathsWithValues};
use super::outcome::RepairResult;
use crate::learn::learn_field;
use crate::order::Order;
use crate::query::Path;
use crate::table::{spread, without_filters};
use crate::wrapper::columns::key_of;
use crate::wrapper::detect::ColumnComparison;
use crate::wrapper::outline::{end_in_same_name, last_name};
use crate::wrapper::rate::Rate;
use crate::wrapper::survivors::Survivor;
use crate::wrapper::table::{ColumnValues, TableCell};
use crate::wrapper::thresholds::{AGREEING_SHARE, FEWEST_CASES, MOST_LAYOUTS, NEARLY_ALL};
use crate::wrapper::values::comparable;
use crate::xml::NodeId;

/// How many witnesses the learner gets.
const MOST_EXAMPLES: usize = 16;

/// A path on which some witnesses have their old values.
struct WitnessedPath<'c> {
    key: &'c str,
    path: &'c Path,
    values: &'c ColumnValues,
    witnesses: Vec<Survivor>,
}

impl<'c> LostColumn<'c> {
    /// The survivors that had a value, and do not have it among these of tonight's.
    pub(super) fn witnesses(&self, values: &ColumnValues) -> Vec<Survivor> {
        let ColumnComparison { sample, before, .. } = self.comparison;
        let is_witness = |it: &&Survivor| before.has_value(it.before) && !values.agrees(it.tonight, before, it.before);
        sample.survivors.iter().filter(is_witness).copied().collect()
    }

    /// Whether several survivors have their old values on some other path.
    pub(super) fn has_moved(&self) -> bool {
        let paths = self.witnessed_paths(&self.witnesses(&self.kept.values));
        paths.first().is_some_and(|best| best.witnesses.len() as u64 >= FEWEST_CASES)
    }

    /// It is `None` if no survivors show where the values went.
    pub(super) fn relearn(&self) -> RepairResult<Option<FoundColumn>> {
        let sample = self.comparison.sample;
        let mut place = self.kept.clone();
        let mut twin = None;
        let mut layouts_found = 0;
        while place.paths.len() < MOST_LAYOUTS {
            let paths = self.witnessed_paths(&self.witnesses(&place.values));
            let is_enough =
                |best: &&WitnessedPath<'_>| layouts_found == 0 || best.witnesses.len() as u64 >= FEWEST_CASES;
            let Some(best) = paths.first().filter(is_enough) else { break };
            let Some(learned) = self.learn_from(best) else { break };
            if place.values.excludes(&learned.values) {
                place = place.joined_with(sample, &learned.paths);
            } else if layouts_found == 0 && self.kept.values.holders().all(|it| learned.values.has_value(it)) {
                // What is left on the old path is something else, such as the text of new children.
                place = learned;
            } else {
                break;
            }
            twin = self.twin_of(best, &paths[1..])?;
            layouts_found += 1;
        }
        let (agreeing, beyond_chance) = self.agreement(&place.values);
        let evidence = format!("{} of {} remembered records agree", agreeing.count, agreeing.cases);
        let twin = twin.filter(|_| place.paths.len() == 1);
        Ok((layouts_found > 0 && beyond_chance >= AGREEING_SHARE).then_some(FoundColumn { place, evidence, twin }))
    }

    /// The best first: by their witnesses, and then by their names.
    fn witnessed_paths(&self, witnesses: &[Survivor]) -> Vec<WitnessedPath<'c>> {
        let ColumnComparison { sample, column, before, .. } = self.comparison;
        let witnessed = |(key, path): (&'c String, &'c Path)| {
            let values = sample.tonight.column(key);
            let is_own_names =
                column.paths.iter().any(|own| Path { up: own.up, ..without_filters(&own.steps) } == *path);
            // A value that stood there before, too, has not moved there.
            let is_new_here = |it: &Survivor| match sample.before.columns.get(key) {
                _ if is_own_names => self.is_shaped(),
                Some(earlier) => !earlier.includes(it.before, before, it.before),
                None => !sample.profile.paths.contains(key),
            };
            let has_moved_here = |it: &&Survivor| values.includes(it.tonight, before, it.before) && is_new_here(it);
            WitnessedPath { key, path, values, witnesses: witnesses.iter().filter(has_moved_here).copied().collect() }
        };
        let mut paths: Vec<WitnessedPath<'c>> = sample.tonight.paths.iter().map(witnessed).collect();
        let most = paths.iter().map(|path| path.witnesses.len()).max().unwrap_or(0);
        paths.retain(|path| most > 0 && path.witnesses.len() as f64 >= NEARLY_ALL * most as f64);
        // An element with one child has that child's value, and the child is the more exact.
        let wraps_another = |one: &WitnessedPath<'_>, all: &[WitnessedPath<'_>]| {
            let is_child = |other: &WitnessedPath<'_>| {
                other.path.up == one.path.up
                    && other
                        .path
                        .steps
                        .split_last()
                        .is_some_and(|(last, above)| above == one.path.steps && !last.test.is_attribute())
            };
            all.iter().any(is_child)
        };
        let wrapping: Vec<&str> =
            paths.iter().filter(|path| wraps_another(path, &paths)).map(|path| path.key).collect();
        paths.retain(|path| !wrapping.contains(&path.key));
        paths.order_by_key(|path| (!self.is_named_like(path.key), most - path.witnesses.len(), path.path.steps.len()));
        paths
    }

    /// Whether a path ends in the field's name, or in any name on the column's old path.
    fn is_named_like(&self, key: &str) -> bool {
        let column = self.comparison.column;
        let old_names = column.paths.iter().flat_map(|path| &path.steps).filter_map(|step| step.test.name());
        old_names.chain([column.name.as_str()]).any(|name| end_in_same_name(name, key))
    }

    /// Another path that the same witnesses point to. If it differs in other records, nothing tells which is meant.
    fn twin_of(&self, best: &WitnessedPath<'_>, others: &[WitnessedPath<'_>]) -> RepairResult<Option<String>> {
        let is_as_good = |other: &&WitnessedPath<'_>| {
            self.is_named_like(other.key) == self.is_named_like(best.key) && !best.values.excludes(other.values)
        };
        let Some(other) = others.iter().find(is_as_good) else { return Ok(None) };
        let is_same =
            |record| best.values.texts_of(record).map(comparable).eq(other.values.texts_of(record).map(comparable));
        if !best.values.holders().filter(|&record| other.values.has_value(record)).all(is_same) {
            return Err(self.refusal(|title| format!("{} and {} fit {title} about equally well", best.key, other.key)));
        }
        Ok(Some(other.key.to_owned()))
    }

    /// The column that gives the witnesses' old values.
    fn learn_from(&self, witnessed: &WitnessedPath<'_>) -> Option<PathsWithValues> {
        let ColumnComparison { sample, column, before, .. } = self.comparison;
        let explains_witnesses = |place: &PathsWithValues| {
            let agreeing = witnessed.witnesses.iter().map(|it| place.values.agrees(it.tonight, before, it.before));
            Rate::of(agreeing).share() >= NEARLY_ALL
        };
        let in_own_shape = self.in_own_shape(witnessed.path).map(|path| PathsWithValues::read(sample, vec![path]));
        let in_own_shape = in_own_shape.filter(explains_witnesses);
        // The examples cannot show a `[1]` that none of them needs, nor the whole of a list that was remembered in part.
        if in_own_shape.is_some() && (self.is_shaped() || before.repeats().count > 0) {
            return in_own_shape;
        }
        let example = |witness: Survivor| -> Option<(NodeId, Vec<NodeId>)> {
            let old_values: Vec<_> = before.texts_of(witness.before).map(comparable).collect();
            let is_old = |cell: &&TableCell| old_values.contains(&comparable(&cell.text));
            let cells = witnessed.values.cells_of(witness.tonight).iter().filter(is_old).take(old_values.len());
            Some((sample.tonight.record(witness.tonight).node?, cells.filter_map(|cell| cell.node).collect()))
        };
        let examples: Vec<_> = spread(&witnessed.witnesses, MOST_EXAMPLES).copied().filter_map(example).collect();
        let field = learn_field(sample.feed.forest, &sample.feed.paths, last_name(&key_of(&column.paths)), &examples);
        let learned = field.map(|field| PathsWithValues::read(sample, field.query.paths().to_vec()));
        learned.filter(explains_witnesses).or(in_own_shape)
    }

    /// The survivors that have their old value among these of tonight's. With them comes the same share beyond chance
    /// (Cohen's kappa), since in a column of `yes` and `no` half of any records agree.
    fn agreement(&self, values: &ColumnValues) -> (Rate, f64) {
        let ColumnComparison { sample, before, .. } = self.comparison;
        let survivors: Vec<&Survivor> = sample.survivors.iter().filter(|it| before.has_value(it.before)).collect();
        let agrees = |tonight: &Survivor, earlier: &Survivor| values.agrees(tonight.tonight, before, earlier.before);
        let agreeing = Rate::of(survivors.iter().map(|survivor| agrees(survivor, survivor)));
        if agreeing.is_all() {
            return (agreeing, 1.0);
        }
        let strangers = survivors.iter().cycle().skip(survivors.len().div_ceil(2));
        let chance = Rate::of(survivors.iter().zip(strangers).map(|(one, other)| agrees(one, other))).share();
        (agreeing, (agreeing.share() - chance) / (1.0 - chance).max(f64::MIN_POSITIVE))
    }
}
