//! Twig queries as the paper has them: trees of labels, one of whose nodes is the selecting node.
//!
//! ```text
//! library - * - title               (the selecting node)      /library/*[author="Marx"]/title
//!             - author "Marx"
//! ```
//!
//! One twig *embeds* in another if its nodes can be mapped onto the other's so that labels, values and edges are
//! respected. It then *subsumes* the other: it selects everything that the other does.

use std::ops::Index;
use std::sync::Arc;

use foldhash::HashMap;

use super::anchored::BooleanPath;
use crate::learn::pattern::Link;
use crate::query::{Axis, Expr, Path, Step};
use crate::xml::Forest;

/// One node of a [`Twig`]. A node is always numbered after its parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TwigNodeId(usize);

impl TwigNodeId {
    pub(crate) const ROOT: Self = Self(0);

    /// Its place in a list that has one item for each node of the twig.
    pub(super) fn index(self) -> usize {
        self.0
    }
}

#[derive(Clone, Debug)]
pub(crate) struct TwigNode {
    pub(crate) link: Link,
    pub(crate) value: Option<Arc<str>>,
    pub(super) parent: Option<TwigNodeId>,
    pub(crate) children: Vec<TwigNodeId>,
}

#[derive(Clone, Debug)]
pub(crate) struct Twig {
    nodes: Vec<TwigNode>,
    /// A Boolean query selects its root.
    pub(super) selecting: TwigNodeId,
}

impl Index<TwigNodeId> for Twig {
    type Output = TwigNode;

    fn index(&self, node: TwigNodeId) -> &TwigNode {
        &self.nodes[node.0]
    }
}

impl Twig {
    /// The twig of one node.
    pub(crate) fn new(link: Link) -> Self {
        let root = TwigNode { link, value: None, parent: None, children: Vec::new() };
        Self { nodes: vec![root], selecting: TwigNodeId::ROOT }
    }

    /// All nodes, each after its parent.
    pub(super) fn ids(&self) -> impl DoubleEndedIterator<Item = TwigNodeId> + ExactSizeIterator + use<> {
        (0..self.nodes.len()).map(TwigNodeId)
    }

    /// The same twig below a new root.
    pub(super) fn below(self, root: Link) -> Self {
        let renumbered = |node: TwigNodeId| TwigNodeId(node.0 + 1);
        let mut twig = Self::new(root);
        twig.nodes[0].children.push(renumbered(TwigNodeId::ROOT));
        twig.nodes.extend(self.nodes.into_iter().map(|node| TwigNode {
            parent: Some(node.parent.map_or(TwigNodeId::ROOT, renumbered)),
            children: node.children.iter().copied().map(renumbered).collect(),
            ..node
        }));
        twig.selecting = renumbered(self.selecting);
        twig
    }

    /// Hangs a chain of `links` on the node `at`, gives the chain's end the `value`, and returns that end.
    pub(crate) fn attach(&mut self, at: TwigNodeId, links: &[Link], value: Option<&Arc<str>>) -> TwigNodeId {
        let mut end = at;
        for &link in links {
            let added = TwigNodeId(self.nodes.len());
            self.nodes[end.0].children.push(added);
            self.nodes.push(TwigNode { link, value: None, parent: Some(end), children: Vec::new() });
            end = added;
        }
        if let Some(value) = value {
            self.nodes[end.0].value = Some(value.clone());
        }
        end
    }

    /// The node itself, then those above it.
    pub(super) fn upwards(&self, node: TwigNodeId) -> impl Iterator<Item = TwigNodeId> {
        std::iter::successors(Some(node), |&node| self[node].parent)
    }

    /// The nodes from the root to the selecting node.
    pub(crate) fn selecting_path(&self) -> Vec<TwigNodeId> {
        let mut path: Vec<TwigNodeId> = self.upwards(self.selecting).collect();
        path.reverse();
        path
    }

    /// The nodes to which an embedding can take the end of `link`, if it takes its start to one of `from`.
    pub(super) fn follow(&self, from: &[TwigNodeId], link: Link) -> Vec<TwigNodeId> {
        let mut reached: Vec<TwigNodeId> = from.iter().flat_map(|&node| &self[node].children).copied().collect();
        match link.axis {
            Axis::Child => reached.retain(|&node| self[node].link.axis == Axis::Child),
            _ => {
                let mut visited = 0;
                while let Some(&node) = reached.get(visited) {
                    // The children of the nodes in `from` are in the list from the start.
                    if !from.contains(&node) {
                        reached.extend(&self[node].children);
                    }
                    visited += 1;
                }
            }
        }
        reached.retain(|&node| link.test.covers(self[node].link.test));
        reached
    }

    /// Whether the path embeds in this twig, and so adds nothing to it.
    pub(super) fn implies(&self, path: &BooleanPath) -> bool {
        let ends = path.below_root().iter().fold(vec![TwigNodeId::ROOT], |from, &link| self.follow(&from, link));
        ends.iter().any(|&end| path.value.is_none() || path.value == self[end].value)
    }

    /// Whether this twig embeds in `other`, which then selects no more than it does.
    pub(super) fn subsumes(&self, other: &Self) -> bool {
        let root = TwigNodeId::ROOT;
        self[root].link.test.covers(other[root].link.test) && self.embeds(root, other, root, &mut HashMap::default())
    }

    /// Whether the subtree at `node` embeds in `other` at `target`. `known` remembers the answers for such pairs.
    fn embeds(
        &self,
        node: TwigNodeId,
        other: &Self,
        target: TwigNodeId,
        known: &mut HashMap<(TwigNodeId, TwigNodeId), bool>,
    ) -> bool {
        let lacks_value = self[node].value.is_some() && self[node].value != other[target].value;
        if lacks_value || node == self.selecting && target != other.selecting {
            return false;
        }
        if let Some(&embeds) = known.get(&(node, target)) {
            return embeds;
        }
        let embeds = self[node].children.iter().all(|&child| {
            let link = self[child].link;
            // Twigs that grew from one twig mostly embed node for node, so the node of the same number is tried first.
            let has_twin =
                other.nodes.get(child.0).is_some_and(|twin| twin.parent == Some(target) && twin.link == link);
            has_twin && self.embeds(child, other, child, known)
                || other.follow(&[target], link).into_iter().any(|next| self.embeds(child, other, next, known))
        });
        known.insert((node, target), embeds);
        embeds
    }

    /// The twig as an absolute query.
    pub(crate) fn to_path(&self, forest: &Forest) -> Path {
        let selecting_path = self.selecting_path();
        Path::new(selecting_path.iter().map(|&node| self.to_step(forest, node, &selecting_path)).collect())
    }

    /// What the root asks for, as filters.
    pub(crate) fn root_filters(&self, forest: &Forest) -> Vec<Expr> {
        self.to_step(forest, TwigNodeId::ROOT, &[]).filters
    }

    /// The node as a step, with a filter for its value and for each child that is not on the `selecting_path`.
    fn to_step(&self, forest: &Forest, node: TwigNodeId, selecting_path: &[TwigNodeId]) -> Step {
        let own_value = self[node].value.iter().map(|value| Expr::equals(Path::default(), &**value));
        let branches = self[node].children.iter().filter(|child| !selecting_path.contains(child));
        let filters = own_value.chain(branches.map(|&child| self.to_filter(forest, child))).collect();
        Step { filters, ..self[node].link.to_step(forest) }
    }

    /// The subtree at `top` as a filter. A chain without branches is written `a/b="x"`, and not `a[b[.="x"]]`.
    fn to_filter(&self, forest: &Forest, top: TwigNodeId) -> Expr {
        let mut steps = Vec::new();
        let mut node = top;
        loop {
            match (&self[node].children[..], &self[node].value) {
                (&[only_child], None) => {
                    steps.push(self[node].link.to_step(forest));
                    node = only_child;
                }
                ([], Some(value)) => {
                    steps.push(self[node].link.to_step(forest));
                    return Expr::equals(Path::new(steps), &**value);
                }
                _ => {
                    steps.push(self.to_step(forest, node, &[]));
                    return Expr::path(Path::new(steps));
                }
            }
        }
    }
}
