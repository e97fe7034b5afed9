//! Pairing the rows of a published table with those of a new one, by hashes alone.

use std::collections::hash_map::Entry;
use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashMapExt};

use super::hashing::KeyHash;
use super::spill::{SortedPairs, Spill, partition_of};
use crate::diagnostics::Result;

/// It stands in for the place of a row that is not there.
pub(crate) const NO_ROW: u64 = u64::MAX;

/// For each row of a table, its key, its fingerprint and its *place*: any number by which it can be found again.
pub(crate) struct RowIndex {
    folder: PathBuf,
    spill: Spill<4>,
    last_place: u64,
    pub(crate) rows: u64,
}

pub(crate) struct Differences<Pairs = SortedPairs> {
    /// The place of each new row that is not just like a published one, with that of the row that had its key.
    pub(crate) changed: Pairs,
    /// The place of each published row whose key has gone.
    pub(crate) gone: Pairs,
    /// The place of a new row that has the key of another.
    pub(crate) doubled: Option<u64>,
}

/// What is known of a key.
struct KeyMatch {
    fingerprint: u64,
    place: u64,
    has_new_row: bool,
}

impl RowIndex {
    pub(crate) fn new(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), spill: Spill::new(folder), last_place: 0, rows: 0 }
    }

    /// Each place must be greater than the last.
    #[inline]
    pub(crate) fn add(&mut self, key: KeyHash, fingerprint: u64, place: u64) -> Result<()> {
        (self.last_place, self.rows) = (place, self.rows + 1);
        self.spill.push(partition_of(key), [key.0[0], key.0[1], fingerprint, place])
    }

    /// Of several published rows with one key, the last one counts.
    pub(crate) fn differences_from(&self, published: &Self, threads: usize) -> Result<Differences> {
        let mut changed = SortedPairs::new(&self.folder, self.last_place);
        let mut gone = SortedPairs::new(&self.folder, published.last_place);
        let mut doubled = None;
        let compare = |partition| self.differences_in(partition, published);
        self.spill.work_on_partitions(threads, &compare, &mut |found: Differences<Vec<_>>| {
            doubled = found.doubled.or(doubled);
            found.changed.into_iter().try_for_each(|pair| changed.push(pair))?;
            found.gone.into_iter().try_for_each(|pair| gone.push(pair))
        })?;
        Ok(Differences { changed, gone, doubled })
    }

    fn differences_in(&self, partition: usize, published: &Self) -> Result<Differences<Vec<[u64; 2]>>> {
        let (mut changed, mut doubled) = (Vec::new(), None);
        let mut keys = HashMap::with_capacity(published.spill.len_of(partition));
        published.spill.for_each(partition, |[first, second, fingerprint, place]| {
            keys.insert(KeyHash([first, second]), KeyMatch { fingerprint, place, has_new_row: false });
            Ok(())
        })?;
        self.spill.for_each(partition, |[first, second, fingerprint, place]| {
            match keys.entry(KeyHash([first, second])) {
                Entry::Vacant(entry) => {
                    entry.insert(KeyMatch { fingerprint, place, has_new_row: true });
                    changed.push([place, NO_ROW]);
                }
                Entry::Occupied(entry) => {
                    let known = entry.into_mut();
                    if std::mem::replace(&mut known.has_new_row, true) {
                        doubled = Some(place);
                    }
                    if known.fingerprint != fingerprint {
                        changed.push([place, known.place]);
                    }
                }
            }
            Ok(())
        })?;
        let gone = keys.into_values().filter(|it| !it.has_new_row).map(|it| [it.place, NO_ROW]).collect();
        Ok(Differences { changed, gone, doubled })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn it_finds_what_two_maps_in_memory_do() {
        let folder = tempfile::tempdir().unwrap();
        for mut rng in (0..5).map(fastrand::Rng::with_seed) {
            let mut table = || {
                let mut keys = Vec::from_iter((0..4000_u32).filter(|_| rng.u8(..4) > 0));
                rng.shuffle(&mut keys);
                let rows = BTreeMap::from_iter(keys.iter().zip(0..).map(|(&key, place)| (key, (rng.u64(..2), place))));
                let mut index = RowIndex::new(folder.path());
                keys.iter()
                    .for_each(|key| index.add(KeyHash::of(&key.to_le_bytes()), rows[key].0, rows[key].1).unwrap());
                (rows, index)
            };
            let ((old, old_index), (new, new_index)) = (table(), table());
            let differences = new_index.differences_from(&old_index, 2).unwrap();
            let listed = |pairs: &SortedPairs| {
                let mut list = Vec::new();
                let mut add = |pair| {
                    list.push(pair);
                    Ok(())
                };
                pairs.for_each(&mut add).map(|()| list).unwrap()
            };
            let changed = new.iter().filter(|(key, row)| old.get(key).is_none_or(|old| old.0 != row.0));
            let changed = changed.map(|(key, row)| [row.1, old.get(key).map_or(NO_ROW, |old| old.1)]);
            let gone = old.iter().filter(|(key, _)| !new.contains_key(key)).map(|(_, row)| [row.1, NO_ROW]);
            assert_eq!(listed(&differences.changed), crate::order::sorted_set(changed));
            assert_eq!(listed(&differences.gone), crate::order::sorted_set(gone));
            assert_eq!(differences.doubled, None);
        }
    }
}
