//! The nodes that a query could select, numbered in document order. A query or a filter is then a set of bits, and the
//! search can score thousands of queries without looking at a node.

use std::collections::BTreeMap;
use std::ops::Range;

use fixedbitset::FixedBitSet;

use crate::learn::context::Context;
use crate::learn::locate::LocatedExample;
use crate::learn::task::LearningTask;
use crate::query::Expr;
use crate::table::PathId;
use crate::xml::NodeId;

/// Some of the selectable nodes.
pub(super) type NodeSet = FixedBitSet;

/// What the columns of example rows say about their records.
pub(crate) struct ShownColumns<'s> {
    /// The label paths that the columns read. People tend to show the value that they select by.
    pub(crate) paths: Vec<PathId>,
    /// The heights above the record of the elements whose names are columns. Those names are meant to vary.
    pub(crate) names: Vec<usize>,
    /// Each column's expression, and which of some records have a value there.
    pub(crate) filled: &'s dyn Fn(&[NodeId]) -> Vec<(Expr, FixedBitSet)>,
}

#[derive(Default)]
pub(super) struct Selectable {
    pub(super) nodes: Vec<NodeId>,
    /// For each positive example, the numbers of its nodes.
    pub(super) positives: Vec<Vec<usize>>,
    /// The same for the negative examples. Some may have none.
    pub(super) negatives: Vec<Vec<usize>>,
    pub(super) forbidden: NodeSet,
    /// The nodes of all positive examples.
    examples: NodeSet,
    /// The other nodes, by how many nodes of the whole input each stands for.
    by_weight: Vec<(f64, NodeSet)>,
    /// For each column of example rows, its expression and the records that fill it.
    pub(super) columns: Vec<(Expr, NodeSet)>,
}

impl Selectable {
    pub(super) fn new(
        context: &Context<'_>,
        task: &LearningTask<'_>,
        nodes: Vec<NodeId>,
        shown: Option<&ShownColumns<'_>>,
    ) -> Self {
        let numbers_of = |example: &LocatedExample| {
            Vec::from_iter(example.nodes.iter().filter_map(|node| nodes.binary_search(node).ok()))
        };
        let [positives, negatives] =
            [task.positives, task.negatives].map(|examples| Vec::from_iter(examples.iter().map(numbers_of)));
        let set_of = |numbers: &[Vec<usize>]| {
            let mut set = NodeSet::with_capacity(nodes.len());
            set.extend(numbers.iter().flatten().copied());
            set
        };
        let examples = set_of(&positives);
        // Weights that are within a factor of two of each other are replaced by their mean.
        let mut classes = BTreeMap::<i32, (f64, NodeSet)>::new();
        for number in examples.zeroes() {
            let weight = f64::from(context.forest.weight(nodes[number]));
            let (sum, members) = classes.entry(weight.log2().round() as i32).or_insert_with(|| (0.0, set_of(&[])));
            *sum += weight;
            members.insert(number);
        }
        let by_weight = classes.into_values().map(|(sum, set)| (sum / set.count_ones(..) as f64, set)).collect();
        let columns = shown.map(|shown| (shown.filled)(&nodes)).unwrap_or_default();
        Self { forbidden: set_of(&negatives), nodes, positives, negatives, examples, by_weight, columns }
    }

    pub(super) fn set_where(&self, holds: impl Fn(usize) -> bool) -> NodeSet {
        let mut set = NodeSet::with_capacity(self.nodes.len());
        set.extend((0..self.nodes.len()).filter(|&number| holds(number)));
        set
    }

    pub(super) fn has_all_examples(&self, set: &NodeSet) -> bool {
        self.positives.iter().all(|example| example.iter().any(|&number| set[number]))
    }

    pub(super) fn is_example(&self, number: usize) -> bool {
        self.examples[number]
    }

    /// How many nodes of the whole input the set stands for.
    pub(super) fn weight(&self, set: &NodeSet) -> f64 {
        self.weight_besides_examples(set, 0..self.nodes.len()) + set.intersection_count(&self.examples) as f64
    }

    /// The same for its members in a range that are no positive examples.
    pub(super) fn weight_besides_examples(&self, set: &NodeSet, range: Range<usize>) -> f64 {
        self.by_weight.iter().map(|(weight, class)| weight * common_members(set, class, range.clone()) as f64).sum()
    }
}

/// The number of members in a range that both sets have.
pub(super) fn common_members(one: &NodeSet, other: &NodeSet, range: Range<usize>) -> usize {
    const BITS: usize = usize::BITS as usize;
    if range.is_empty() {
        return 0;
    }
    let [one, other] = [one, other].map(|set| &set.as_slice()[range.start / BITS..range.end.div_ceil(BITS)]);
    let in_words: u32 = one.iter().zip(other).map(|(one, other)| (one & other).count_ones()).sum();
    let before = one[0] & other[0] & !(usize::MAX << (range.start % BITS));
    let after = one[one.len() - 1] & other[one.len() - 1] & (usize::MAX - 1) << ((range.end - 1) % BITS);
    (in_words - before.count_ones() - after.count_ones()) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counting_by_words_equals_counting_by_members() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let [one, other] = [(); 2].map(|()| NodeSet::with_capacity_and_blocks(200, (0..4).map(|_| rng.usize(..))));
            let range = rng.usize(..=200)..rng.usize(..=200);
            let plainly = range.clone().filter(|&number| one[number] && other[number]).count();
            assert_eq!(common_members(&one, &other, range), plainly);
        }
    }
}
