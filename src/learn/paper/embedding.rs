//! How a growing twig matches one example, kept so that testing a fusion costs only the new path.
//!
//! For each node of the twig, this holds the example's nodes at which the twig's subtree matches. Take the twig
//! `way[tag/@k]`, and a way whose three tags all have a `k`, though only the second has a `v`:
//!
//! ```text
//! way -> {way}      tag -> {tag 1, tag 2, tag 3}      @k -> {the three keys}
//! ```
//!
//! To test hanging `@v` on `tag`, only the three tags are looked at. The set narrows to `{tag 2}`, and that change is
//! passed up towards the root. The twig still matches if no set becomes empty.

use std::sync::Arc;

use super::twig::{Twig, TwigNodeId};
use crate::learn::pattern::{Link, MOST_LINKS};
use crate::order::{Order, sorted_set};
use crate::query::Axis;
use crate::table::Label;
use crate::table::nodes::{includes, self_and_ancestors, short_value, within};
use crate::xml::{Forest, NodeId};

/// One way to fuse a path into a twig: the rest of the path, and the node of the twig that it hangs on.
#[derive(Clone, Copy)]
pub(super) struct Fusion<'a> {
    pub(super) at: TwigNodeId,
    pub(super) links: &'a [Link],
    pub(super) value: Option<&'a Arc<str>>,
}

impl Fusion<'_> {
    pub(super) fn applied_to(self, twig: &Twig) -> Twig {
        let mut fused = twig.clone();
        fused.attach(self.at, self.links, self.value);
        fused
    }
}

pub(super) struct Embeddings {
    /// For each node of the twig, sorted nodes of the example at which its subtree embeds. Those that embeddings of
    /// the whole twig use are among them.
    matches: Vec<Vec<NodeId>>,
}

/// The matches that one node of the twig has left after a fusion.
struct NarrowedMatches {
    node: TwigNodeId,
    matches: Vec<NodeId>,
}

impl Embeddings {
    /// The embeddings that take the twig's root to one of `roots`, and its selecting node to `selected`.
    pub(super) fn new(forest: &Forest, twig: &Twig, roots: Vec<NodeId>, selected: NodeId) -> Self {
        let selecting_path = twig.selecting_path();
        let mut matches = vec![roots];
        for node in twig.ids() {
            let Some(parent) = twig[node].parent else { continue };
            let link = twig[node].link;
            let parents = &matches[parent.index()];
            let found = if selecting_path.contains(&node) {
                // Looking down from a root with a million children would take a million steps for each example.
                let is_below_parents = |&it: &NodeId| parents.first().is_some_and(|&highest| highest < it);
                let way_up = self_and_ancestors(forest, selected).take_while(is_below_parents);
                sorted_set(way_up.filter(|&it| link.test.matches(Label::of(forest, it))))
            } else {
                follow(forest, parents, link)
            };
            matches.push(found);
        }
        matches[twig.selecting.index()].retain(|&node| node == selected);
        let mut embeddings = Self { matches };
        embeddings.drop_incomplete_matches(forest, twig, 0);
        embeddings
    }

    /// Drops the matches that lack a value or a child, from the leaves upwards. The twig's first `settled` nodes are
    /// left as they are.
    fn drop_incomplete_matches(&mut self, forest: &Forest, twig: &Twig, settled: usize) {
        for node in twig.ids().skip(settled).rev() {
            self.matches[node.index()].retain(|&it| has_value(forest, it, twig[node].value.as_ref()));
            if let Some(parent) = twig[node].parent.filter(|parent| parent.index() >= settled) {
                self.matches[parent.index()] = reaching(forest, self.of(parent), twig[node].link.axis, self.of(node));
            }
        }
    }

    fn of(&self, node: TwigNodeId) -> &[NodeId] {
        &self.matches[node.index()]
    }

    /// Keeps only the deepest match of the root, as the paper does, and returns it. None if the twig does not embed.
    pub(super) fn keep_deepest_root(&mut self, forest: &Forest, twig: &Twig) -> Option<NodeId> {
        let root = *self.of(TwigNodeId::ROOT).last()?;
        self.matches[TwigNodeId::ROOT.index()] = vec![root];
        let selecting_path = twig.selecting_path();
        for node in twig.ids() {
            let Some(parent) = twig[node].parent else { continue };
            let mut matches = std::mem::take(&mut self.matches[node.index()]);
            let parents = self.of(parent);
            matches.retain(|&it| match twig[node].link.axis {
                Axis::Child => forest.parent(it).is_some_and(|parent| includes(parents, parent)),
                _ => parents.first().is_some_and(|&highest| highest < it),
            });
            // Under `//` in a very deep document, a step of the selecting path could stand in thousands of places.
            if selecting_path.contains(&node) {
                matches.truncate(MOST_LINKS);
            }
            self.matches[node.index()] = matches;
        }
        Some(root)
    }

    /// Whether the twig would still embed after the fusion.
    pub(super) fn allows(&self, forest: &Forest, twig: &Twig, fusion: Fusion<'_>) -> bool {
        self.narrowed_by(forest, twig, fusion).is_some()
    }

    /// Takes in a fusion that it allows. `twig` has it already.
    pub(super) fn apply(&mut self, forest: &Forest, twig: &Twig, fusion: Fusion<'_>) {
        for narrowed in self.narrowed_by(forest, twig, fusion).unwrap_or_default() {
            self.matches[narrowed.node.index()] = narrowed.matches;
        }
        let settled = self.matches.len();
        let mut parent = fusion.at.index();
        for &link in fusion.links {
            self.matches.push(follow(forest, &self.matches[parent], link));
            parent = self.matches.len() - 1;
        }
        self.drop_incomplete_matches(forest, twig, settled);
    }

    /// The sets that the fusion changes, or None if the twig would no longer embed.
    fn narrowed_by(&self, forest: &Forest, twig: &Twig, fusion: Fusion<'_>) -> Option<Vec<NarrowedMatches>> {
        let mut node = fusion.at;
        let mut matches = self.of(node).to_vec();
        matches.retain(|&start| has_path(forest, start, fusion.links, fusion.value));
        let mut changes = Vec::new();
        while !matches.is_empty() {
            let has_narrowed = matches.len() < self.of(node).len();
            let Some(parent) = twig[node].parent.filter(|_| has_narrowed) else {
                changes.push(NarrowedMatches { node, matches });
                return Some(changes);
            };
            let parent_matches = reaching(forest, self.of(parent), twig[node].link.axis, &matches);
            changes.push(NarrowedMatches { node, matches });
            node = parent;
            matches = parent_matches;
        }
        None
    }
}

/// Whether the `links` lead from `start` to a node with the `value`.
fn has_path(forest: &Forest, start: NodeId, links: &[Link], value: Option<&Arc<str>>) -> bool {
    let Some((first, rest)) = links.split_first() else { return has_value(forest, start, value) };
    if first.axis == Axis::Child {
        let mut children = forest.children(start).filter(|&child| first.test.matches(Label::of(forest, child)));
        return children.any(|child| has_path(forest, child, rest, value));
    }
    // Trying one descendant after another would read nested ones again and again, so they are followed as a set.
    let ends = links.iter().fold(vec![start], |from, &link| follow(forest, &from, link));
    ends.into_iter().any(|end| has_value(forest, end, value))
}

/// Whether the node has the value. Every node passes if none is asked for.
fn has_value(forest: &Forest, node: NodeId, value: Option<&Arc<str>>) -> bool {
    value.is_none_or(|value| short_value(forest, node, value.len()).is_some_and(|own| *own == **value))
}

/// The nodes that `link` leads to from any of the sorted nodes `from`, sorted.
fn follow(forest: &Forest, from: &[NodeId], link: Link) -> Vec<NodeId> {
    let passes = |&node: &NodeId| link.test.matches(Label::of(forest, node));
    let mut reached = Vec::new();
    let mut searched_until = None;
    for &node in from {
        if link.axis == Axis::Child {
            reached.extend(forest.children(node).filter(passes));
        } else if searched_until.is_none_or(|end| node >= end) {
            reached.extend(forest.descendants(node).filter(passes));
            searched_until = Some(forest.end(node));
        }
    }
    reached.order();
    reached
}

/// Those of `nodes` from which the axis reaches one of `targets`.
fn reaching(forest: &Forest, nodes: &[NodeId], axis: Axis, targets: &[NodeId]) -> Vec<NodeId> {
    let parents = sorted_set(targets.iter().filter_map(|&target| forest.parent(target)));
    let reaches = |&node: &NodeId| match axis {
        Axis::Child => includes(&parents, node),
        _ => !within(forest, &parents, node).is_empty(),
    };
    nodes.iter().copied().filter(reaches).collect()
}
