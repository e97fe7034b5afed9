//! The embeddings of a growing twig in one example, kept so that testing a fusion costs only the new path.

use std::sync::Arc;

use super::twig::Twig;
use crate::learn::locate::short_value;
use crate::learn::pattern::{LONGEST, Label, Link};
use crate::learn::places::{lineage, within};
use crate::query::Axis;
use crate::xml::{Forest, NodeId};

/// For each node of a twig, sorted nodes of the example at which its subtree embeds. Those that embeddings of the
/// whole twig use are among them.
pub(super) struct Embeddings(Vec<Vec<NodeId>>);

/// A path to hang on a node of the twig.
#[derive(Clone, Copy)]
pub(super) struct Graft<'a> {
    pub(super) at: usize,
    pub(super) links: &'a [Link],
    pub(super) value: Option<&'a Arc<str>>,
}

impl Embeddings {
    /// Those that take the root to one of `roots`, and the selecting node to `selected`.
    pub(super) fn new(forest: &Forest, twig: &Twig, roots: Vec<NodeId>, selected: NodeId) -> Self {
        let spine: Vec<usize> = twig.upwards(twig.selecting).collect();
        let mut sets = vec![roots];
        for (at, node) in twig.nodes.iter().enumerate() {
            let Some(parent) = node.parent else { continue };
            sets.push(if spine.contains(&at) {
                // Looking down from a root with a million children would take a million steps for each example.
                let way = lineage(forest, selected).take_while(|&it| sets[parent].first().is_some_and(|&top| top < it));
                let mut way: Vec<NodeId> = way.filter(|&it| node.link.symbol.matches(Label::of(forest, it))).collect();
                way.reverse();
                way
            } else {
                follow(forest, &sets[parent], node.link)
            });
        }
        sets[twig.selecting].retain(|&node| node == selected);
        let mut embeddings = Self(sets);
        embeddings.prune(forest, twig, 0);
        embeddings
    }

    /// Drops, from the leaves up to node `first`, the nodes that lack a value or a child.
    fn prune(&mut self, forest: &Forest, twig: &Twig, first: usize) {
        for (at, node) in twig.nodes.iter().enumerate().skip(first).rev() {
            self.0[at].retain(|&it| has_value(forest, it, node.value.as_ref()));
            if let Some(parent) = node.parent.filter(|&parent| parent >= first) {
                self.0[parent] = above(forest, &self.0[parent], node.link.axis, &self.0[at]);
            }
        }
    }

    /// Keeps only the deepest node for the root, and returns it.
    pub(super) fn settle_root(&mut self, forest: &Forest, twig: &Twig) -> Option<NodeId> {
        let root = *self.0[0].last()?;
        self.0[0] = vec![root];
        // Under `//` in a very deep document, a step of the selecting path could stand in thousands of places.
        let spine: Vec<usize> = twig.upwards(twig.selecting).collect();
        for (at, node) in twig.nodes.iter().enumerate() {
            let Some(parent) = node.parent else { continue };
            let (mut set, from) = (std::mem::take(&mut self.0[at]), &self.0[parent]);
            set.retain(|&it| match node.link.axis {
                Axis::Child => forest.parent(it).is_some_and(|parent| from.binary_search(&parent).is_ok()),
                Axis::Descendant => from.first().is_some_and(|&top| top < it),
            });
            set.truncate(if spine.contains(&at) { LONGEST } else { usize::MAX });
            self.0[at] = set;
        }
        Some(root)
    }

    /// The sets that the graft changes, or None if the twig would no longer embed.
    fn narrowed(&self, forest: &Forest, twig: &Twig, graft: Graft<'_>) -> Option<Vec<(usize, Vec<NodeId>)>> {
        let mut levels = vec![self.0[graft.at].clone()];
        graft.links.iter().for_each(|&link| levels.push(follow(forest, &levels[levels.len() - 1], link)));
        let mut set = levels.pop()?;
        set.retain(|&end| has_value(forest, end, graft.value));
        for (level, link) in levels.iter().zip(graft.links).rev() {
            set = above(forest, level, link.axis, &set);
        }
        let (mut at, mut changes) = (graft.at, Vec::new());
        while !set.is_empty() {
            let Some(parent) = twig.nodes[at].parent.filter(|_| set.len() < self.0[at].len()) else {
                changes.push((at, set));
                return Some(changes);
            };
            let next = above(forest, &self.0[parent], twig.nodes[at].link.axis, &set);
            changes.push((std::mem::replace(&mut at, parent), std::mem::replace(&mut set, next)));
        }
        None
    }

    pub(super) fn allows(&self, forest: &Forest, twig: &Twig, graft: Graft<'_>) -> bool {
        self.narrowed(forest, twig, graft).is_some()
    }

    /// Takes in a graft that it allows. `twig` has it already.
    pub(super) fn extend(&mut self, forest: &Forest, twig: &Twig, graft: Graft<'_>) {
        for (at, set) in self.narrowed(forest, twig, graft).unwrap_or_default() {
            self.0[at] = set;
        }
        let (first, mut parent) = (self.0.len(), graft.at);
        for &link in graft.links {
            self.0.push(follow(forest, &self.0[parent], link));
            parent = self.0.len() - 1;
        }
        self.prune(forest, twig, first);
    }
}

fn has_value(forest: &Forest, node: NodeId, value: Option<&Arc<str>>) -> bool {
    value.is_none_or(|value| short_value(forest, node, value.len()).is_some_and(|own| *own == **value))
}

fn follow(forest: &Forest, from: &[NodeId], link: Link) -> Vec<NodeId> {
    let matches = |&node: &NodeId| link.symbol.matches(Label::of(forest, node));
    let (mut reached, mut covered) = (Vec::new(), 0);
    for &node in from {
        if link.axis == Axis::Child {
            reached.extend(forest.children(node).filter(matches));
        } else if node >= covered {
            reached.extend(forest.descendants(node).filter(matches));
            covered = forest.end(node);
        }
    }
    reached.sort_unstable();
    reached
}

/// Those of `nodes` from which the axis reaches one of `below`.
fn above(forest: &Forest, nodes: &[NodeId], axis: Axis, below: &[NodeId]) -> Vec<NodeId> {
    let mut parents: Vec<NodeId> = below.iter().filter_map(|&node| forest.parent(node)).collect();
    parents.sort_unstable();
    let reaches = |node: &NodeId| match axis {
        Axis::Child => parents.binary_search(node).is_ok(),
        Axis::Descendant => !within(forest, &parents, *node).is_empty(),
    };
    nodes.iter().copied().filter(reaches).collect()
}
