//! Finding the records again.

use super::outcome::{RepairRefusal, RepairResult, RepairedPart};
use crate::diagnostics::counted;
use crate::query::{Path, Query, Step, Test};
use crate::table::nodes::self_and_ancestors;
use crate::wrapper::columns::{distinct, joined};
use crate::wrapper::detect::NewElements;
use crate::wrapper::night::SampleComparison;
use crate::wrapper::outline::ElementGroup;
use crate::wrapper::survivors::{Survivor, by_holder};
use crate::wrapper::table::ColumnValues;
use crate::wrapper::thresholds::{ALIKE_RECORDS, FEWEST_CASES, WINNING_MARGIN};

/// The records' new query, if they have moved.
pub(super) fn find_records(sample: &SampleComparison<'_>) -> RepairResult<Option<(Query, RepairedPart)>> {
    let census = sample.census();
    let strays = census.strays();
    let are_all_gone = census.reached.is_empty();
    // Beside the old records, new elements may as well be a new kind. Only remembered records show that they are not.
    let is_proven = |stray: &NewElements| {
        let is_inside_record = census.reached.iter().any(|records| stray.group.is_inside(records));
        stray.moved_records >= FEWEST_CASES && !is_inside_record || are_all_gone && stray.has_old_name
    };
    let (mut found, mut others): (Vec<&NewElements>, Vec<&NewElements>) = strays.iter().partition(|it| is_proven(it));
    if found.is_empty() {
        if !are_all_gone {
            return Ok(regrouped_records(sample));
        } else if others.is_empty() {
            return Err(RepairRefusal("nothing in the feed looks like the records".to_owned()));
        }
        found.push(others.remove(0));
    }
    let paths: Vec<Path> = distinct(found.iter().map(|stray| as_general_as_before(sample, &stray.group)));
    let is_covered = |group: &ElementGroup| paths.iter().any(|path| selects(sample, path, group));
    let is_rival = |other: &&&NewElements| {
        let is_as_good = !is_proven(found[0]) && other.likeness > found[0].likeness - WINNING_MARGIN;
        !is_covered(&other.group) && (is_as_good || other.likeness >= ALIKE_RECORDS)
    };
    if let Some(rival) = others.iter().find(is_rival) {
        let path = &rival.group.key;
        return Err(RepairRefusal(format!("{path} may or may not be records, and no remembered record settles it")));
    }

    let old = &sample.query.records;
    let kept = old.paths().iter().filter(|path| census.reached.iter().any(|group| selects(sample, path, group)));
    let records = Query::absolute(distinct(kept.cloned().chain(paths.iter().cloned())));
    let evidence = Vec::from_iter(found.iter().map(|stray| describe(stray))).join("; ");
    let change = records_change(old, &records, evidence);
    Ok(Some((records, change)))
}

/// The publisher may have gathered several records under one, as when `<provider><apn/></provider>` twice becomes one
/// `provider` with two `apn`. A row is then one of the elements that tell the remembered records apart.
fn regrouped_records(sample: &SampleComparison<'_>) -> Option<(Query, RepairedPart)> {
    let SampleComparison { before, tonight, query, feed, .. } = sample;
    let mut gathered = by_holder(before, tonight);
    gathered.retain(|held| held.len() > 1);
    // The steps from the record to the first elements that hold one of the two values, and not the other.
    let parting_steps = |path: &Path, values: &ColumnValues, old: &ColumnValues, held: &[Survivor]| {
        let node = |it: &Survivor| {
            let text = old.first_text(it.before)?;
            values.cells_of(it.tonight).iter().find(|cell| cell.text == text)?.node
        };
        let (one, other) = (node(&held[0])?, node(&held[1])?);
        let way_up = self_and_ancestors(feed.forest, one);
        let apart = way_up.take_while(|&above| !feed.forest.subtree(above).contains(other)).count();
        Some(path.steps.get(..=path.steps.len().checked_sub(apart)?)?.to_vec())
    };
    let single_fields =
        query.columns.iter().filter(|it| !it.is_filter() && before.column(&it.key).repeats().count == 0);
    let mut found = single_fields.flat_map(|field| {
        let paths = tonight.paths.iter().filter(|(_, path)| path.up == 0);
        paths.map(|(key, path)| -> Vec<Vec<Step>> {
            let steps =
                |held: &Vec<Survivor>| parting_steps(path, tonight.column(key), before.column(&field.key), held);
            gathered.iter().filter_map(steps).collect()
        })
    });
    let steps = found.find(|steps| steps.len() as u64 >= FEWEST_CASES && distinct(steps).len() == 1)?;
    let records = Query::absolute(joined(query.records.paths(), &[Path::new(steps[0].clone())]));
    let evidence = format!("{} of the old kind each hold several remembered records", steps.len());
    let change = records_change(&query.records, &records, evidence);
    Some((records, change))
}

fn records_change(old: &Query, new: &Query, evidence: String) -> RepairedPart {
    RepairedPart { part: "the records".to_owned(), old: old.to_string(), new: new.to_string(), evidence }
}

fn describe(stray: &NewElements) -> String {
    let remembered = counted(stray.moved_records, "remembered record", "remembered records");
    format!("{} is {:.0}% like the records, and holds {remembered}", stray.group.key, 100.0 * stray.likeness)
}

fn selects(sample: &SampleComparison<'_>, path: &Path, group: &ElementGroup) -> bool {
    Query::absolute(vec![path.clone()]).select(sample.feed.forest).binary_search(&group.nodes[0]).is_ok()
}

/// A path for the group that keeps the old query's `//` or its last `*`.
fn as_general_as_before(sample: &SampleComparison<'_>, group: &ElementGroup) -> Path {
    let with_last_test = |path: &Path, test: Test| {
        let mut path = path.clone();
        path.steps.last_mut().into_iter().for_each(|last| last.test = test.clone());
        path
    };
    let old_paths = sample.query.records.paths();
    if old_paths.iter().any(|path| path.steps.last().is_some_and(|last| last.test == Test::AnyElement)) {
        return with_last_test(&group.path, Test::AnyElement);
    }
    let mut renamed = old_paths.iter().map(|path| with_last_test(path, Test::of(sample.feed.forest, group.nodes[0])));
    renamed.find(|path| selects(sample, path, group)).unwrap_or_else(|| group.path.clone())
}
