//! Lists of nodes that many rows look into, with what has been worked out about them.

use std::hash::BuildHasher;
use std::ops::Deref;
use std::sync::{Arc, Mutex, OnceLock};

use foldhash::HashMap;

use crate::diagnostics::lock;
use crate::query::compile::ListId;
use crate::query::meaning::NumberRange;

/// Below an anchor with fewer nodes than this, making a list again costs less than finding a kept one.
pub(super) const SMALLEST_KEPT: u32 = 128;
/// A join tests a filter on every node, so there keeping pays sooner.
pub(super) const SMALLEST_INDEXED: u32 = 16;

/// The lists of one tree, by the list and the node that it hangs from.
pub(super) type ListsByAnchor = HashMap<(ListId, u32), Arc<SharedList>>;

/// The lists of a digest, which all workers share.
pub(super) struct DigestLists {
    /// By list, those that hang from node 0 and from node 1. Nearly all do, and reaching them takes no lock.
    at_top: Box<[[SharedList; 2]]>,
    others: Mutex<ListsByAnchor>,
}

impl DigestLists {
    pub(super) fn new(list_count: usize) -> Self {
        Self { at_top: (0..list_count).map(|_| Default::default()).collect(), others: Mutex::default() }
    }

    #[inline]
    pub(super) fn at_top(&self, list: ListId, anchor: u32) -> Option<&SharedList> {
        self.at_top[list.index()].get(anchor as usize)
    }

    #[inline]
    pub(super) fn get(&self, list: ListId, anchor: u32) -> KeptList<'_> {
        match self.at_top(list, anchor) {
            Some(list) => KeptList::Borrowed(list),
            None => KeptList::Counted(lock(&self.others).entry((list, anchor)).or_default().clone()),
        }
    }
}

pub(super) enum KeptList<'d> {
    Borrowed(&'d SharedList),
    Counted(Arc<SharedList>),
}

impl Deref for KeptList<'_> {
    type Target = SharedList;

    #[inline(always)]
    fn deref(&self) -> &SharedList {
        match self {
            Self::Borrowed(list) => list,
            Self::Counted(list) => list,
        }
    }
}

/// Each part is made by the first worker that needs it.
#[derive(Default)]
pub(super) struct SharedList {
    /// In document order. They all lie in the tree of the node that the list hangs from.
    pub(super) nodes: OnceLock<Vec<u32>>,
    /// By the key of the list's join.
    pub(super) by_key: OnceLock<HashIndex>,
    pub(super) by_value: OnceLock<HashIndex>,
    /// The sum of the first 0, 1, 2… values.
    pub(super) running_sums: OnceLock<Vec<f64>>,
    pub(super) range: OnceLock<NumberRange>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct KeyHash(u32);

impl KeyHash {
    #[inline(always)]
    pub(super) fn of_text(text: &str) -> Self {
        Self(foldhash::quality::FixedState::default().hash_one(text) as u32)
    }

    pub(super) fn of_number(number: f64) -> Self {
        // Adding zero turns -0 into 0, which it equals.
        Self(foldhash::quality::FixedState::default().hash_one((number + 0.0).to_bits()) as u32)
    }
}

/// Finds places in a list by the hash of a key. The keys themselves stay in the tree, where a caller checks them.
pub(super) struct HashIndex {
    /// Each hash with a place in the list, sorted.
    entries: Vec<(KeyHash, u32)>,
    /// For each of equally wide ranges of hashes, and for the end, where its entries start.
    bucket_starts: Vec<u32>,
}

impl HashIndex {
    pub(super) fn new(mut entries: Vec<(KeyHash, u32)>) -> Self {
        entries.sort_unstable();
        entries.dedup();
        let bucket_count = entries.len() / 2 + 1;
        let mut bucket_starts = vec![0; bucket_count + 1];
        for &(hash, _) in &entries {
            bucket_starts[bucket(hash, bucket_count) + 1] += 1;
        }
        for at in 0..bucket_count {
            bucket_starts[at + 1] += bucket_starts[at];
        }
        Self { entries, bucket_starts }
    }

    /// The places within `range` whose key has this hash, in rising order.
    pub(super) fn places(
        &self,
        hash: KeyHash,
        range: &std::ops::Range<usize>,
    ) -> impl DoubleEndedIterator<Item = usize> + use<'_> {
        let entries = self.bucket_with(hash);
        let [first, end] =
            [range.start, range.end].map(|place| entries.partition_point(|&it| it < (hash, place as u32)));
        entries[first..end].iter().map(|&(_, place)| place as usize)
    }

    /// The same in the whole list.
    #[inline(always)]
    pub(super) fn all_places(&self, hash: KeyHash) -> impl Iterator<Item = usize> + use<'_> {
        let entries = self.bucket_with(hash);
        let from_first = &entries[entries.partition_point(|&(own, _)| own < hash)..];
        from_first.iter().take_while(move |(own, _)| *own == hash).map(|&(_, place)| place as usize)
    }

    #[inline(always)]
    fn bucket_with(&self, hash: KeyHash) -> &[(KeyHash, u32)] {
        let bucket = bucket(hash, self.bucket_starts.len() - 1);
        &self.entries[self.bucket_starts[bucket] as usize..self.bucket_starts[bucket + 1] as usize]
    }
}

fn bucket(hash: KeyHash, bucket_count: usize) -> usize {
    ((u64::from(hash.0) * bucket_count as u64) >> 32) as usize
}
