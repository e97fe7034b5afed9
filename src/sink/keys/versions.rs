//! Deciding which version of each key stands.
//!
//! The published rows come first, if they are written again. This run's rows and deletions follow in input order. A row
//! that does not stand is *dropped*, and takes its children with it, so parents are decided before their children.

use std::collections::hash_map::Entry;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashMapExt, HashSet};
use serde::Deserialize;

use super::hashing::{KeyHash, KeyHasher};
use super::marks::Marks;
use super::spill::{PARTITIONS, Spill, partition_of};
use crate::diagnostics::Result;

/// In a spill, it takes the place of a row's number.
const DELETION: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum OnDuplicateKey {
    Fail,
    First,
    Last,
}

/// What happens if a row has the key of an earlier one.
#[derive(Clone, Copy)]
pub(crate) struct VersionRules {
    pub(crate) within_run: OnDuplicateKey,
    pub(crate) with_published: OnDuplicateKey,
}

/// The marks of the published rows that are written again.
pub(crate) struct PublishedMarks {
    pub(crate) rows: u64,
    /// The keys that children inherit.
    pub(crate) keys: Marks,
    pub(crate) parent_keys: Marks,
}

/// All that bears on one table. Its rows are numbered from 0, with the published ones first.
pub(crate) struct TableVersions<'t> {
    pub(crate) marks: &'t Marks,
    pub(crate) deletions: Option<&'t Marks>,
    pub(crate) published: Option<&'t PublishedMarks>,
    pub(crate) has_own_key: bool,
    /// For the key that children inherit.
    pub(crate) hasher: KeyHasher,
    /// This run's ids go on after this one.
    pub(crate) last_id: u64,
    pub(crate) threads: usize,
}

pub(crate) struct Verdict<'t> {
    table: TableVersions<'t>,
    pub(crate) dropped: FixedBitSet,
    /// How many of this run's rows have the key of an earlier one of them.
    pub(crate) duplicates: u64,
    /// The first row that the rules forbid, after the one whose key it has.
    forbidden: Option<[u64; 2]>,
}

/// A key that the rules allow only once.
pub(crate) struct DoubledKey {
    /// The two rows' numbers among this run's, from 0, each with the key as it spells it. A published row is left out.
    pub(crate) rows: Vec<(u64, Vec<u8>)>,
}

impl<'t> TableVersions<'t> {
    fn published_rows(&self) -> u64 {
        self.published.map_or(0, |published| published.rows)
    }

    pub(crate) fn decide(self, parent: Option<&Verdict<'_>>, rules: VersionRules) -> Result<Verdict<'t>> {
        let mut verdict = Verdict { table: self, dropped: FixedBitSet::new(), duplicates: 0, forbidden: None };
        if let Some(parent) = parent {
            verdict.drop_published_orphans(parent)?;
            verdict.drop_new_orphans(parent)?;
        }
        if verdict.table.has_own_key {
            let history = verdict.history()?;
            verdict.drop_other_versions(&history, rules)?;
        }
        Ok(verdict)
    }
}

impl Verdict<'_> {
    #[inline]
    fn is_dropped(&self, row: u64) -> bool {
        self.dropped.contains(row as usize)
    }

    fn drop_row(&mut self, row: u64) {
        // It grows in large steps, since each may copy it.
        self.dropped.grow((row as usize + 1).next_power_of_two());
        self.dropped.insert(row as usize);
    }

    fn drop_new_orphans(&mut self, parent: &Verdict<'_>) -> Result<()> {
        if parent.dropped.is_clear() {
            return Ok(());
        }
        let (mut marks, mut row) = (self.table.marks.reader()?, self.table.published_rows());
        while let Some(id) = marks.next_link()? {
            let parent_row = id.checked_sub(parent.table.last_id + 1).map(|row| parent.table.published_rows() + row);
            if parent_row.is_some_and(|parent_row| parent.is_dropped(parent_row)) {
                self.drop_row(row);
            }
            row += 1;
        }
        Ok(())
    }

    /// A published child knows its parent only by the key. It stays if a published row with that key does.
    fn drop_published_orphans(&mut self, parent: &Verdict<'_>) -> Result<()> {
        let Some((own, theirs)) = self.table.published.zip(parent.table.published) else { return Ok(()) };
        let mut hasher = parent.table.hasher.clone();
        let mut spill = |keys: &Marks, is_wanted: &dyn Fn(u64) -> bool| {
            let mut spill = Spill::new(keys.folder());
            push_keys(keys, &mut hasher, is_wanted, &mut spill).map(|()| spill)
        };
        let (parents, children) =
            (spill(&theirs.keys, &|row| !parent.is_dropped(row))?, spill(&own.parent_keys, &|_| true)?);
        let mut standing = HashSet::default();
        for partition in 0..PARTITIONS {
            standing.clear();
            parents.for_each(partition, |[first, second, _]| {
                standing.insert([first, second]);
                Ok(())
            })?;
            children.for_each(partition, |[first, second, row]| {
                if !standing.contains(&[first, second]) {
                    self.drop_row(row);
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// The keys of the deletions and of the rows that are not dropped yet, in the order in which they apply.
    fn history(&self) -> Result<Spill<3>> {
        let (table, mut hasher) = (&self.table, self.table.hasher.clone());
        let mut history = Spill::new(table.marks.folder());
        if let Some(published) = table.published {
            push_keys(&published.keys, &mut hasher, &|row| !self.is_dropped(row), &mut history)?;
        }
        let mut marks = table.marks.reader()?;
        let mut deletions = table.deletions.map(Marks::reader).transpose()?;
        let mut next_deletion = deletions.as_mut().map_or(Ok(None), |deletions| deletions.next_link())?;
        for (id, row) in (1..).zip(table.published_rows()..) {
            while let Some(deletions) = deletions.as_mut().filter(|_| next_deletion.is_some_and(|before| before <= id))
            {
                push(hasher.hash(&deletions.key), DELETION, &mut history)?;
                next_deletion = deletions.next_link()?;
            }
            if marks.next_link()?.is_none() {
                break;
            } else if !self.is_dropped(row) {
                push(hasher.hash(&marks.key), row, &mut history)?;
            }
        }
        Ok(history)
    }

    fn drop_other_versions(&mut self, history: &Spill<3>, rules: VersionRules) -> Result<()> {
        let first_new_row = self.table.published_rows();
        let decide = |partition| PartitionVerdict::of(history, partition, first_new_row, rules);
        history.work_on_partitions(self.table.threads, &decide, &mut |found| {
            found.dropped.into_iter().for_each(|row| self.drop_row(row));
            self.duplicates += found.duplicates;
            self.forbidden = self.forbidden.into_iter().chain(found.forbidden).min_by_key(|&[_, row]| row);
            Ok(())
        })
    }

    pub(crate) fn doubled_key(&self) -> Result<Option<DoubledKey>> {
        let Some(rows) = self.forbidden else { return Ok(None) };
        let new_rows = rows.into_iter().filter_map(|row| row.checked_sub(self.table.published_rows()));
        let rows = new_rows.map(|row| Ok((row, self.table.marks.key_of(row)?))).collect::<Result<_>>()?;
        Ok(Some(DoubledKey { rows }))
    }
}

/// What a [`Verdict`] says, for the keys of one partition.
#[derive(Default)]
struct PartitionVerdict {
    dropped: Vec<u64>,
    duplicates: u64,
    forbidden: Option<[u64; 2]>,
}

impl PartitionVerdict {
    fn of(history: &Spill<3>, partition: usize, first_new_row: u64, rules: VersionRules) -> Result<Self> {
        let (mut verdict, mut standing) = (Self::default(), HashMap::with_capacity(history.len_of(partition)));
        history.for_each(partition, |[first, second, row]| {
            match standing.entry(KeyHash([first, second])) {
                Entry::Vacant(_) if row == DELETION => {}
                Entry::Vacant(entry) => _ = entry.insert(row),
                Entry::Occupied(entry) if row == DELETION => verdict.dropped.push(entry.remove()),
                Entry::Occupied(mut entry) => {
                    let earlier = *entry.get();
                    verdict.duplicates += u64::from(earlier >= first_new_row);
                    let rule = if earlier >= first_new_row { rules.within_run } else { rules.with_published };
                    match if row >= first_new_row { rule } else { OnDuplicateKey::Last } {
                        OnDuplicateKey::First => verdict.dropped.push(row),
                        OnDuplicateKey::Last => verdict.dropped.push(entry.insert(row)),
                        OnDuplicateKey::Fail => _ = verdict.forbidden.get_or_insert([earlier, row]),
                    }
                }
            }
            Ok(())
        })?;
        Ok(verdict)
    }
}

#[inline]
fn push(key: KeyHash, row: u64, spill: &mut Spill<3>) -> Result<()> {
    spill.push(partition_of(key), [key.0[0], key.0[1], row])
}

fn push_keys(
    keys: &Marks,
    hasher: &mut KeyHasher,
    is_wanted: &dyn Fn(u64) -> bool,
    spill: &mut Spill<3>,
) -> Result<()> {
    let (mut keys, mut row) = (keys.reader()?, 0);
    while keys.next_link()?.is_some() {
        if is_wanted(row) {
            push(hasher.hash(&keys.key), row, spill)?;
        }
        row += 1;
    }
    Ok(())
}
