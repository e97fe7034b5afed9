//! Sorting and sets, for code that is not hot.
//!
//! The standard library's sorts are compiled anew for each type and each closure, at about 10 KB of code and half a
//! second each. These methods all share one sort of indexes, and then put the items in that order. They are stable.

use std::cmp::Ordering;
use std::hash::Hash;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

pub(crate) trait Order<T> {
    fn order_by(&mut self, compare: impl FnMut(&T, &T) -> Ordering);

    /// `key` is called once for each item.
    fn order_by_key<K: Ord>(&mut self, key: impl FnMut(&T) -> K);

    fn order(&mut self)
    where
        T: Ord;
}

impl<T> Order<T> for [T] {
    fn order_by(&mut self, mut compare: impl FnMut(&T, &T) -> Ordering) {
        let swaps = sorting_swaps(self.len(), &mut |one, other| compare(&self[one], &self[other]));
        apply(self, &swaps);
    }

    fn order_by_key<K: Ord>(&mut self, key: impl FnMut(&T) -> K) {
        let keys: Vec<K> = self.iter().map(key).collect();
        apply(self, &sorting_swaps(keys.len(), &mut |one, other| keys[one].cmp(&keys[other])));
    }

    fn order(&mut self)
    where
        T: Ord,
    {
        // Items this small are ids, of which there are few types and long lists.
        if const { size_of::<T>() == size_of::<u32>() } { self.sort_unstable() } else { self.order_by(T::cmp) }
    }
}

/// The items in order, each once.
pub(crate) fn sorted_set<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.into_iter().collect();
    items.order();
    items.dedup();
    items
}

/// Each item once, in the order in which they first come. It is for short lists.
pub(crate) fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}

/// How often each item occurs.
pub(crate) fn occurrences<T: Eq + Hash>(items: impl IntoIterator<Item = T>) -> HashMap<T, usize> {
    let mut counts = HashMap::default();
    items.into_iter().for_each(|item| *counts.entry(item).or_default() += 1);
    counts
}

/// A set of numbers below `length`.
pub(crate) fn bit_set(length: usize, members: impl IntoIterator<Item = usize>) -> FixedBitSet {
    let mut set = FixedBitSet::with_capacity(length);
    set.extend(members);
    set
}

/// The items that two sorted sets both hold, in order.
pub(crate) fn common_items<T: Ord + Copy>(one: &[T], other: &[T]) -> Vec<T> {
    let mut others = other.iter().peekable();
    let is_common = |item: &&T| {
        while others.next_if(|other| other < item).is_some() {}
        others.peek() == Some(item)
    };
    one.iter().filter(is_common).copied().collect()
}

/// For each place from the first on, the place whose item is to be swapped into it.
fn sorting_swaps(length: usize, compare: &mut dyn FnMut(usize, usize) -> Ordering) -> Vec<usize> {
    let mut sources: Vec<usize> = (0..length).collect();
    sources.sort_by(|&one, &other| compare(one, other));
    for place in 0..length {
        // An item from an earlier place has been swapped away by then, perhaps several times.
        while sources[place] < place {
            sources[place] = sources[sources[place]];
        }
    }
    sources
}

fn apply<T>(items: &mut [T], swaps: &[usize]) {
    for (place, &source) in swaps.iter().enumerate() {
        items.swap(place, source);
    }
}

#[cfg(test)]
mod tests {
    use super::{Order, common_items, sorted_set};

    #[test]
    fn common_items_are_those_that_both_sets_contain() {
        for mut rng in (0..300).map(fastrand::Rng::with_seed) {
            let [one, other] = [(); 2].map(|()| sorted_set((0..rng.usize(..30)).map(|_| rng.u32(..40))));
            let expected: Vec<u32> = one.iter().copied().filter(|item| other.contains(item)).collect();
            assert_eq!(common_items(&one, &other), expected);
        }
    }

    #[test]
    fn it_gives_what_a_stable_sort_does() {
        for mut rng in (0..300).map(fastrand::Rng::with_seed) {
            let items: Vec<(u8, usize)> = (0..rng.usize(..60)).map(|place| (rng.u8(..9), place)).collect();
            let [mut expected, mut by_key, mut whole] = [(); 3].map(|()| items.clone());
            expected.sort_by_key(|item| item.0);
            by_key.order_by_key(|item| item.0);
            whole.order();
            assert_eq!((&by_key, &whole), (&expected, &expected));
        }
    }
}
