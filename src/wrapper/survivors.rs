//! Finding remembered records in tonight's feed, by their values alone and wherever those now stand.
//!
//! Each value of a remembered record has a weight: its length, divided by the number of records that share it. A title
//! so weighs much, and a category little. The record has *survived* if one of tonight's holds most of that weight.
//!
//! That alone would miss `<o id="7"><price>12.50</price></o>` once its price is gone, and even find it in another record
//! that has 12.50 by chance. So a record has also survived, and that counts first, if all its *keys* are unchanged. A key
//! is a path on which every record has a value of its own, before and tonight.

use foldhash::{HashMap, HashSet};

use super::table::{RecordId, RecordTable, TableCell};
use super::values::VARIED_VALUES;
use crate::order::Order;

/// A value weighs as much as it has bytes, up to this many. Short values coincide by chance, and long ones never.
const HEAVIEST_VALUE_BYTES: usize = 16;
/// The least weight that identifies a record: one value of this many bytes that no other record has.
const LEAST_IDENTIFYING_WEIGHT: f64 = 4.0;
/// A value that more of tonight's records share adds nothing that is worth the time.
const MOST_HOLDERS: usize = 64;

/// One record in both tables.
#[derive(Clone, Copy, Debug)]
pub(super) struct Survivor {
    pub(super) before: RecordId,
    pub(super) tonight: RecordId,
}

/// The records that have one value.
#[derive(Default)]
struct ValueHolders {
    bytes: usize,
    before: Vec<RecordId>,
    tonight: Vec<RecordId>,
}

fn plain_cells(table: &RecordTable) -> impl Iterator<Item = &TableCell> {
    table.columns.values().flat_map(|column| column.filled_cells()).filter(|cell| !cell.is_nested)
}

pub(super) fn find_survivors(before: &RecordTable, tonight: &RecordTable) -> Vec<Survivor> {
    let mut survivors = by_keys(before, tonight);
    let (found_before, found_tonight): (HashSet<RecordId>, HashSet<RecordId>) =
        survivors.iter().map(|it| (it.before, it.tonight)).unzip();
    // An element that holds several remembered records is a container, and none of them.
    let by_weight = by_holder(before, tonight).into_iter().filter(|held| held.len() == 1).flatten();
    survivors.extend(by_weight.filter(|it| !found_before.contains(&it.before) && !found_tonight.contains(&it.tonight)));
    survivors.order_by_key(|survivor| survivor.before);
    survivors
}

fn by_keys(before: &RecordTable, tonight: &RecordTable) -> Vec<Survivor> {
    let paths = Vec::from_iter(before.columns.keys().filter(|path| is_key(before, path) && is_key(tonight, path)));
    let key = |table: &RecordTable, id: RecordId| {
        paths.first().map(|_| Vec::from_iter(paths.iter().map(|path| table.column(path).cells[id.0].value)))
    };
    let by_key: HashMap<Vec<u64>, RecordId> = tonight.ids().filter_map(|id| Some((key(tonight, id)?, id))).collect();
    before.ids().filter_map(|id| Some(Survivor { before: id, tonight: *by_key.get(&key(before, id)?)? })).collect()
}

/// Whether each of a fair number of records has one value on the path, and no two have the same.
fn is_key(table: &RecordTable, path: &str) -> bool {
    let (values, count) = (table.column(path), table.records.len());
    let has_one_each = count >= VARIED_VALUES && values.cells.len() == count && values.holders().count() == count;
    let texts = values.cells.iter().filter(|cell| !cell.is_nested).map(|cell| cell.text.as_str());
    has_one_each && texts.collect::<HashSet<_>>().len() == count
}

/// For each of tonight's records that holds remembered ones, those that it holds.
pub(super) fn by_holder(before: &RecordTable, tonight: &RecordTable) -> Vec<Vec<Survivor>> {
    let mut holders_by_value = HashMap::<u64, ValueHolders>::default();
    for cell in plain_cells(before) {
        let holders = holders_by_value.entry(cell.value).or_default();
        holders.bytes = holders.bytes.max(cell.text.len());
        holders.before.push(cell.record);
    }
    for cell in plain_cells(tonight) {
        if let Some(holders) = holders_by_value.get_mut(&cell.value) {
            holders.tonight.push(cell.record);
        }
    }
    // Sorted, so that the sums come out the same on every run.
    let mut values = Vec::from_iter(holders_by_value);
    values.order_by(|one, other| one.0.cmp(&other.0));

    let mut total_weights = vec![0.0; before.records.len()];
    let mut shared_weights = vec![HashMap::<RecordId, f64>::default(); before.records.len()];
    for (_, mut holders) in values {
        for records in [&mut holders.before, &mut holders.tonight] {
            records.order();
            records.dedup();
        }
        let sharing = holders.before.len().max(holders.tonight.len());
        let weight = holders.bytes.min(HEAVIEST_VALUE_BYTES) as f64 / sharing as f64;
        for remembered in holders.before.iter().filter(|_| holders.tonight.len() <= MOST_HOLDERS) {
            total_weights[remembered.0] += weight;
            for &record in &holders.tonight {
                *shared_weights[remembered.0].entry(record).or_default() += weight;
            }
        }
    }

    let survivor = |remembered: RecordId| {
        let shared = &shared_weights[remembered.0];
        let best = shared.values().copied().fold(0.0, f64::max);
        let is_enough = best >= LEAST_IDENTIFYING_WEIGHT && 2.0 * best >= total_weights[remembered.0];
        let mut holders = shared.iter().filter(|&(_, &weight)| weight == best);
        let (&record, _) = holders.next()?;
        (is_enough && holders.next().is_none()).then_some(Survivor { before: remembered, tonight: record })
    };
    let mut found: Vec<Survivor> = before.ids().filter_map(survivor).collect();
    found.order_by_key(|survivor| survivor.tonight);
    found.chunk_by(|one, other| one.tonight == other.tonight).map(<[Survivor]>::to_vec).collect()
}
