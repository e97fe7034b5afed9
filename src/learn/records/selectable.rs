//! The nodes that a query could select, numbered in document order. A query or a filter is then a set of bits, and the
//! search can score thousands of queries without looking at a node.

use std::collections::BTreeMap;
use std::ops::Range;

use fixedbitset::FixedBitSet;

use crate::learn::context::Context;
use crate::learn::features::Feature;
use crate::learn::locate::LocatedExample;
use crate::learn::readings::ExampleReading;
use crate::learn::task::{LearningTask, MOST_BRANCHES};
use crate::order::{bit_set, sorted_set};
use crate::query::Expr;
use crate::score::{Cost, flag};
use crate::table::PathId;
use crate::xml::NodeId;

/// Some of the selectable nodes.
pub(super) type NodeSet = FixedBitSet;

/// A column's expression, and the records that have a value there.
type FilledColumn = (Expr, NodeSet);

/// What the columns of example rows say about their records.
pub(crate) struct ShownColumns<'s> {
    /// Each row also shows its parent's key.
    pub(crate) has_parent: bool,
    /// The label paths that the columns read. People tend to show the value that they select by.
    pub(crate) paths: Vec<PathId>,
    /// The heights above the record of the elements whose names are columns. Those names are meant to vary.
    pub(crate) names: Vec<usize>,
    /// The columns, among some records.
    pub(crate) filled: &'s dyn Fn(&[NodeId]) -> Vec<FilledColumn>,
    /// For each likely column that only some examples refute, the records in which it gives another cell.
    pub(crate) refuting: &'s dyn Fn(&[NodeId]) -> Vec<FixedBitSet>,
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
    pub(super) columns: Vec<FilledColumn>,
    /// A record that fills no column gives a row without any value.
    pub(super) may_be_blank: bool,
    /// Sets whose first member a user would add as a correction, since an earlier table got all of them wrong.
    pub(super) forms: Vec<NodeSet>,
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
            [&task.positives, &task.negatives].map(|examples| Vec::from_iter(examples.iter().map(numbers_of)));
        let set_of = |numbers: &[Vec<usize>]| bit_set(nodes.len(), numbers.iter().flatten().copied());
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
        let paths = context.paths;
        let up_to_examples = &nodes[..positives.iter().filter_map(|it| it.first()).max().map_or(0, |last| last + 1)];
        let mut forms = shown.map(|shown| (shown.refuting)(up_to_examples)).unwrap_or_default();
        forms.iter_mut().for_each(|form| form.grow(nodes.len()));
        let own_paths = sorted_set(positives.iter().filter_map(|it| Some(paths.of(nodes[*it.first()?]))));
        let on_path = |&path| bit_set(nodes.len(), (0..nodes.len()).filter(|&it| paths.of(nodes[it]) == path));
        forms.extend(own_paths.iter().filter(|_| own_paths.len() > 1).take(MOST_BRANCHES * 2).map(on_path));
        let may_be_blank = shown.is_some_and(|shown| !shown.has_parent);
        let forbidden = set_of(&negatives);
        Self { may_be_blank, forbidden, nodes, positives, negatives, examples, by_weight, columns, forms }
    }

    pub(super) fn set_where(&self, holds: impl Fn(usize) -> bool) -> NodeSet {
        bit_set(self.nodes.len(), (0..self.nodes.len()).filter(|&number| holds(number)))
    }

    pub(super) fn has_all_examples(&self, set: &NodeSet) -> bool {
        self.positives.iter().all(|example| example.iter().any(|&number| set[number]))
    }

    /// The records that lack a column which every example fills.
    pub(super) fn unfilled(&self) -> NodeSet {
        let required = Vec::from_iter(self.columns.iter().filter(|(_, filled)| self.has_all_examples(filled)));
        self.set_where(|number| required.iter().any(|(_, filled)| !filled[number]))
    }

    /// For a path that leaves out nodes like those that it has `selected`. People think of elements by their names, and
    /// seldom know that some lie elsewhere.
    pub(super) fn cost_of_missing(&self, context: &Context<'_>, reading: &ExampleReading, selected: &NodeSet) -> Cost {
        let paths = context.paths;
        let missed = sorted_set((selected | &self.unfilled()).zeroes().map(|number| paths.of(self.nodes[number])));
        let misses = |levels: usize| {
            let ending = |&path: &PathId| Vec::from_iter(paths.upwards(path).take(levels).map(|it| paths.label(it)));
            let endings = sorted_set(reading.paths.iter().map(ending));
            flag(missed.iter().any(|path| endings.contains(&ending(path))))
        };
        context.cost(&[(Feature::PathMissesNamesakes, misses(1)), (Feature::PathMissesLikeParents, misses(2))])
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
