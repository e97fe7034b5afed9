//! Following the path of a filter from all the nodes of one step at once. Paths that start alike share that work.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::rc::Rc;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};

use super::selectable::{NodeSet, Selectable};
use super::step::StepPosition;
use crate::learn::context::Context;
use crate::learn::pattern::{Link, Pattern};
use crate::order::{bit_set, sorted_set};
use crate::query::Axis;
use crate::table::{Label, spread};
use crate::xml::NodeId;

/// The different values on a path are counted among at most this many.
const MOST_VALUES_COUNTED: usize = 1000;
/// Reading this many bytes of text takes as long as visiting a node.
const BYTES_IN_STEP: usize = 32;

/// The nodes at which one step stands. A filter there is a test of these *roots*.
pub(super) struct StepRoots<'a> {
    context: &'a Context<'a>,
    pub(super) roots: Vec<NodeId>,
    /// For each selectable node, the number of its root, if it is deep enough to have one.
    root_numbers: Vec<Option<usize>>,
    reached: HashMap<Pattern, Rc<Reached<'a>>>,
}

/// Where one path leads from each root.
pub(super) struct Reached<'a> {
    context: &'a Context<'a>,
    /// Each node with the number of its root, in order.
    pub(super) ends: Vec<(usize, NodeId)>,
    values: OnceCell<Vec<Cow<'a, str>>>,
    variety: OnceCell<usize>,
}

impl<'a> StepRoots<'a> {
    pub(super) fn new(context: &'a Context<'a>, selectable: &Selectable, position: StepPosition) -> Self {
        let of_nodes = Vec::from_iter(selectable.nodes.iter().map(|&node| position.node_for(context, node)));
        let roots = sorted_set(of_nodes.iter().flatten().copied());
        let root_numbers = of_nodes.iter().map(|root| roots.binary_search(root.as_ref()?).ok()).collect();
        context.spend(of_nodes.len());
        Self { context, roots, root_numbers, reached: HashMap::default() }
    }

    /// The numbers of the roots of some selectable nodes, in order.
    pub(super) fn numbers_for(&self, selectable: &[usize]) -> Vec<usize> {
        sorted_set(selectable.iter().filter_map(|&number| self.root_numbers[number]))
    }

    pub(super) fn set_of(&self, numbers: impl Iterator<Item = usize>) -> FixedBitSet {
        bit_set(self.roots.len(), numbers)
    }

    /// The selectable nodes whose roots are among these.
    pub(super) fn nodes_under(&self, selectable: &Selectable, roots: &FixedBitSet) -> NodeSet {
        self.context.spend(self.root_numbers.len() / BYTES_IN_STEP);
        selectable.set_where(|number| self.root_numbers[number].is_some_and(|root| roots[root]))
    }

    pub(super) fn follow(&mut self, links: &[Link]) -> Rc<Reached<'a>> {
        if let Some(known) = self.reached.get(links) {
            return known.clone();
        }
        let (context, forest) = (self.context, self.context.forest);
        let mut ends = Vec::new();
        match links.split_last() {
            None => ends.extend(self.roots.iter().copied().enumerate()),
            Some((last, start)) => {
                let mut visited = 0;
                for &(root, from) in &self.follow(start).ends {
                    let mut visit = |node: NodeId| {
                        visited += 1;
                        ends.extend(last.test.matches(Label::of(forest, node)).then_some((root, node)));
                    };
                    match last.axis {
                        Axis::Child => forest.children(from).for_each(&mut visit),
                        _ => forest.descendants(from).for_each(&mut visit),
                    }
                }
                context.spend(visited / 4);
            }
        }
        if !ends.is_sorted_by(|one, next| one < next) {
            ends = sorted_set(ends);
        }
        let reached = Rc::new(Reached { context, ends, values: OnceCell::new(), variety: OnceCell::new() });
        self.reached.insert(links.to_vec(), reached.clone());
        reached
    }
}

impl<'a> Reached<'a> {
    /// In the order of the ends.
    pub(super) fn values(&self) -> &[Cow<'a, str>] {
        self.values.get_or_init(|| {
            let values = Vec::from_iter(self.ends.iter().map(|&(_, node)| self.context.forest.value(node)));
            self.context.spend(values.iter().map(|value| 1 + value.len() / BYTES_IN_STEP).sum());
            values
        })
    }

    /// The ends whose values pass a test.
    pub(super) fn passing(&self, test: &dyn Fn(&str) -> bool) -> Vec<(usize, NodeId)> {
        self.context.spend(self.ends.len() / 4);
        self.ends.iter().zip(self.values()).filter(|(_, value)| test(value)).map(|(end, _)| *end).collect()
    }

    /// The values below some roots.
    pub(super) fn values_below(&self, roots: &[usize]) -> Vec<String> {
        let range_of = |&root: &usize| {
            self.ends.partition_point(|end| end.0 < root)..self.ends.partition_point(|end| end.0 <= root)
        };
        roots.iter().flat_map(range_of).map(|end| self.context.forest.value(self.ends[end].1).into_owned()).collect()
    }

    /// Whether some root has several ends.
    pub(super) fn repeats(&self) -> bool {
        self.ends.windows(2).any(|pair| pair[0].0 == pair[1].0)
    }

    /// The number of different values, and their share of all values.
    pub(super) fn variety(&self) -> (f64, f64) {
        let counted = || spread(self.values(), MOST_VALUES_COUNTED);
        let different = *self.variety.get_or_init(|| HashSet::from_iter(counted()).len()) as f64;
        // A few values may all differ by chance.
        (different.max(1.0), different / (counted().len() + 2) as f64)
    }
}
