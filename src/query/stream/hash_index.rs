//! Finding the places in a list that have some key.

use std::hash::BuildHasher;
use std::ops::Range;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct KeyHash(u32);

impl KeyHash {
    /// A place with this hash is a wildcard: it may have any key.
    pub(super) const ANY: Self = Self(0);

    #[inline(always)]
    pub(super) fn of_text(text: &str) -> Self {
        Self(foldhash::quality::FixedState::default().hash_one(text) as u32)
    }

    pub(super) fn of_number(number: f64) -> Self {
        // Adding zero turns -0 into 0, which it equals.
        Self(foldhash::quality::FixedState::default().hash_one((number + 0.0).to_bits()) as u32)
    }

    /// The hash of a pair of keys.
    pub(super) fn followed_by(self, next: Self) -> Self {
        Self(foldhash::quality::FixedState::default().hash_one((self.0, next.0)) as u32)
    }

    /// Tells the keys of a join's alternatives apart. Those of the first keep their hash.
    pub(super) fn in_alternative(self, number: usize) -> Self {
        if number == 0 { self } else { self.followed_by(Self(number as u32)) }
    }
}

/// Finds places in a list by the hash of a key. The keys themselves stay in the tree, where a caller checks them.
pub(super) struct HashIndex {
    /// Each hash with a place in the list, sorted.
    entries: Vec<(KeyHash, u32)>,
    /// For each of equally wide ranges of hashes, and for the end, where its entries start.
    bucket_starts: Vec<u32>,
    has_wildcards: bool,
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
        let has_wildcards = entries.first().is_some_and(|&(hash, _)| hash == KeyHash::ANY);
        Self { entries, bucket_starts, has_wildcards }
    }

    #[inline(always)]
    pub(super) fn has_wildcards(&self) -> bool {
        self.has_wildcards
    }

    /// The places within `range` whose key has this hash, in rising order.
    pub(super) fn places(
        &self,
        hash: KeyHash,
        range: &Range<usize>,
    ) -> impl DoubleEndedIterator<Item = usize> + use<'_> {
        self.entries_with(hash, range).iter().map(|&(_, place)| place as usize)
    }

    /// The same for any of the hashes. They are merged as they are read, since often only the first is needed.
    pub(super) fn places_of_any(&self, hashes: &[KeyHash], range: &Range<usize>) -> MergedPlaces<'_> {
        /// Each place that is read costs a look at every run, so more runs than this are sorted at once.
        const MOST_RUNS: usize = 16;
        let runs: Vec<_> = hashes.iter().map(|&hash| self.entries_with(hash, range)).collect();
        if runs.len() <= MOST_RUNS {
            return MergedPlaces::Runs(runs);
        }
        let mut places: Vec<u32> = runs.into_iter().flatten().map(|&(_, place)| place).collect();
        places.sort_unstable();
        places.dedup();
        MergedPlaces::Sorted(places.into_iter())
    }

    fn entries_with(&self, hash: KeyHash, range: &Range<usize>) -> &[(KeyHash, u32)] {
        let entries = self.bucket_with(hash);
        let [first, end] =
            [range.start, range.end].map(|place| entries.partition_point(|&it| it < (hash, place as u32)));
        &entries[first..end]
    }

    /// The places in the whole list whose key has this hash, in rising order.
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

/// The places of several hashes, in rising order and each once.
pub(super) enum MergedPlaces<'i> {
    Runs(Vec<&'i [(KeyHash, u32)]>),
    Sorted(std::vec::IntoIter<u32>),
}

impl Iterator for MergedPlaces<'_> {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        let place = match self {
            Self::Sorted(places) => places.next()?,
            Self::Runs(runs) => {
                let least = runs.iter().filter_map(|run| Some(run.first()?.1)).min()?;
                for run in runs.iter_mut().filter(|run| run.first().is_some_and(|entry| entry.1 == least)) {
                    run.split_off_first();
                }
                least
            }
        };
        Some(place as usize)
    }
}

impl DoubleEndedIterator for MergedPlaces<'_> {
    fn next_back(&mut self) -> Option<usize> {
        let place = match self {
            Self::Sorted(places) => places.next_back()?,
            Self::Runs(runs) => {
                let greatest = runs.iter().filter_map(|run| Some(run.last()?.1)).max()?;
                for run in runs.iter_mut().filter(|run| run.last().is_some_and(|entry| entry.1 == greatest)) {
                    run.split_off_last();
                }
                greatest
            }
        };
        Some(place as usize)
    }
}
