//! Finding remembered records in tonight's feed, by their values alone and wherever those now stand.
//!
//! Each value of a remembered record has a weight: its length, divided by the number of records that share it. A title
//! so weighs much, and a category little. The record has *survived* if one of tonight's holds most of that weight.
//!
//! That alone would miss `<o id="7"><price>12.50</price></o>` once its price is gone, and even find it in another record
//! that has 12.50 by chance. So a record has also survived, and that counts first, if all its *keys* are unchanged. A key
//! is a path on which every record has a value of its own, before and tonight.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use super::rate::Rate;
use super::table::{RecordScope, RecordTable};
use super::values::{RecordId, TableCell, VARIED_VALUES};
use crate::order::{occurrences, sorted_set};

/// A value weighs as much as it has bytes, up to this many. Short values coincide by chance, and long ones never.
const HEAVIEST_VALUE_BYTES: usize = 16;
/// The least weight that identifies a record: one value of this many bytes that no other record has.
const LEAST_IDENTIFYING_WEIGHT: f64 = 4.0;
/// A value that more of tonight's records share adds nothing that is worth the time.
const MOST_HOLDERS: usize = 64;

/// One record in both tables.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Survivor {
    pub(super) before: RecordId,
    pub(super) tonight: RecordId,
}

/// Also returns the share of the remembered records that now stand in one record with others. Such an element is a
/// container, and none of them.
pub(super) fn find_survivors(before: &RecordTable, tonight: &RecordTable) -> (Vec<Survivor>, Rate) {
    let (keyed, weighed) = (by_keys(before, tonight), by_weight(before, tonight));
    let held = occurrences(weighed.iter().map(|it| it.tonight));
    let is_free = |it: &&Survivor| keyed.iter().all(|other| other.before != it.before && other.tonight != it.tonight);
    let survivors = weighed.iter().filter(|it| held[&it.tonight] == 1).filter(is_free).chain(&keyed);
    (sorted_set(survivors.copied()), Rate::of(weighed.iter().map(|it| held[&it.tonight] > 1)))
}

fn by_keys(before: &RecordTable, tonight: &RecordTable) -> Vec<Survivor> {
    let paths = Vec::from_iter(before.columns.keys().filter(|path| is_key(before, path) && is_key(tonight, path)));
    let key = |table: &RecordTable, id: RecordId| paths.iter().map(|it| table.column(it).cells[id].value).collect();
    let by_key: HashMap<Vec<u64>, RecordId> = tonight.ids(RecordScope::All).map(|id| (key(tonight, id), id)).collect();
    let survivor = |id| Some(Survivor { before: id, tonight: *by_key.get(&key(before, id))? });
    before.ids(RecordScope::All).filter(|_| !paths.is_empty()).filter_map(survivor).collect()
}

/// Whether each of a fair number of records has one value on the path, and no two have the same.
fn is_key(table: &RecordTable, path: &str) -> bool {
    let (values, count) = (table.column(path), table.records.len());
    let has_one_each = count >= VARIED_VALUES && values.cells.len() == count && values.holders().count() == count;
    let texts = values.cells.iter().filter(|cell| !cell.is_nested).map(|cell| cell.text.as_str());
    has_one_each && texts.collect::<HashSet<_>>().len() == count
}

fn plain_cells(table: &RecordTable) -> impl Iterator<Item = &TableCell> {
    table.columns.values().flat_map(|column| column.filled_cells()).filter(|cell| !cell.is_nested)
}

fn by_weight(before: &RecordTable, tonight: &RecordTable) -> Vec<Survivor> {
    // The values of each remembered record, with their lengths, and the records that have each value in either table.
    let mut values = vec![BTreeMap::new(); before.records.len()];
    let mut holders = HashMap::<u64, [BTreeSet<RecordId>; 2]>::default();
    for cell in plain_cells(before) {
        values[cell.record].insert(cell.value, cell.text.len());
        holders.entry(cell.value).or_default()[0].insert(cell.record);
    }
    for cell in plain_cells(tonight) {
        holders.entry(cell.value).and_modify(|[_, tonight]| tonight.extend([cell.record]));
    }
    let survivor = |before: RecordId| {
        let (mut total, mut shared) = (0.0, BTreeMap::<RecordId, f64>::new());
        for (value, &bytes) in values[before].iter().filter(|(value, _)| holders[value][1].len() <= MOST_HOLDERS) {
            let [earlier, tonight] = &holders[value];
            let weight = bytes.min(HEAVIEST_VALUE_BYTES) as f64 / earlier.len().max(tonight.len()) as f64;
            total += weight;
            tonight.iter().for_each(|&record| *shared.entry(record).or_default() += weight);
        }
        let best = shared.values().copied().fold(LEAST_IDENTIFYING_WEIGHT.max(total / 2.0), f64::max);
        shared.retain(|_, weight| *weight == best);
        shared.pop_first().filter(|_| shared.is_empty()).map(|(tonight, _)| Survivor { before, tonight })
    };
    before.ids(RecordScope::All).filter_map(survivor).collect()
}
