//! Twig queries as the paper has them: trees, with embeddings and subsumption.

use std::sync::Arc;

use foldhash::HashMap;

use super::anchored::BooleanPath;
use crate::learn::pattern::Link;
use crate::query::{Axis, Filter, Path, Step};
use crate::xml::Forest;

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub(super) link: Link,
    pub(super) value: Option<Arc<str>>,
    pub(super) parent: Option<usize>,
    pub(super) children: Vec<usize>,
}

/// Node 0 is the root, and parents come before their children.
#[derive(Clone, Debug)]
pub(super) struct Twig {
    pub(super) nodes: Vec<Node>,
    /// The selecting node. A Boolean query selects its root.
    pub(super) selecting: usize,
}

impl Twig {
    pub(super) fn leaf(link: Link) -> Self {
        Self { nodes: vec![Node { link, value: None, parent: None, children: Vec::new() }], selecting: 0 }
    }

    /// The same twig below a new root.
    pub(super) fn below(self, root: Link) -> Self {
        let mut nodes = vec![Node { link: root, value: None, parent: None, children: vec![1] }];
        nodes.extend(self.nodes.into_iter().map(|node| Node {
            parent: Some(node.parent.map_or(0, |parent| parent + 1)),
            children: node.children.iter().map(|child| child + 1).collect(),
            ..node
        }));
        Self { nodes, selecting: self.selecting + 1 }
    }

    /// Hangs a chain of `links` on the node `at`, and gives its end the value.
    pub(super) fn attach(&mut self, mut at: usize, links: &[Link], value: Option<&Arc<str>>) {
        for &link in links {
            let next = self.nodes.len();
            self.nodes[at].children.push(next);
            self.nodes.push(Node { link, value: None, parent: Some(at), children: Vec::new() });
            at = next;
        }
        if let Some(value) = value {
            self.nodes[at].value = Some(value.clone());
        }
    }

    /// The node itself, then those above it.
    pub(super) fn upwards(&self, node: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(node), |&node| self.nodes[node].parent)
    }

    /// The nodes to which an embedding can take the end of `link`, if it takes its start to one of `from`.
    pub(super) fn follow(&self, from: &[usize], link: Link) -> Vec<usize> {
        let mut reached: Vec<usize> = from.iter().flat_map(|&node| &self.nodes[node].children).copied().collect();
        match link.axis {
            Axis::Child => reached.retain(|&node| self.nodes[node].link.axis == Axis::Child),
            Axis::Descendant => {
                let mut next = 0;
                while let Some(&node) = reached.get(next) {
                    reached.extend(self.nodes[node].children.iter().filter(|_| !from.contains(&node)));
                    next += 1;
                }
            }
        }
        reached.retain(|&node| link.symbol.covers(self.nodes[node].link.symbol));
        reached
    }

    /// Whether the path embeds in this twig, and so adds nothing to it.
    pub(super) fn implies(&self, path: &BooleanPath) -> bool {
        let ends = path.links[1..].iter().fold(vec![0], |from, &link| self.follow(&from, link));
        ends.iter().any(|&end| path.value.is_none() || path.value == self.nodes[end].value)
    }

    /// Whether this twig embeds in `other`, which then selects no more than it does.
    pub(super) fn subsumes(&self, other: &Self) -> bool {
        self.nodes[0].link.symbol.covers(other.nodes[0].link.symbol)
            && self.embeds(0, other, 0, &mut HashMap::default())
    }

    fn embeds(&self, at: usize, other: &Self, target: usize, known: &mut HashMap<(usize, usize), bool>) -> bool {
        let node = &self.nodes[at];
        if node.value.is_some() && node.value != other.nodes[target].value
            || at == self.selecting && target != other.selecting
        {
            return false;
        }
        if let Some(&embeds) = known.get(&(at, target)) {
            return embeds;
        }
        let embeds = node.children.iter().all(|&child| {
            let link = self.nodes[child].link;
            // Twigs that grew from one twig mostly embed node for node.
            let is_twin = other.nodes.get(child).is_some_and(|twin| twin.parent == Some(target) && twin.link == link);
            is_twin && self.embeds(child, other, child, known)
                || other.follow(&[target], link).into_iter().any(|next| self.embeds(child, other, next, known))
        });
        known.insert((at, target), embeds);
        embeds
    }

    /// As an absolute query.
    pub(super) fn to_path(&self, forest: &Forest) -> Path {
        let spine: Vec<usize> = self.upwards(self.selecting).collect();
        Path::new(spine.iter().rev().map(|&node| self.step(forest, node, &spine)).collect())
    }

    fn step(&self, forest: &Forest, at: usize, spine: &[usize]) -> Step {
        let node = &self.nodes[at];
        let own = node.value.iter().map(|value| Filter::equals(Path::default(), &**value));
        let below =
            node.children.iter().filter(|child| !spine.contains(child)).map(|&child| self.filter(forest, child));
        Step { filters: own.chain(below).collect(), ..node.link.step(forest) }
    }

    fn filter(&self, forest: &Forest, mut at: usize) -> Filter {
        let mut steps = Vec::new();
        loop {
            let node = &self.nodes[at];
            steps.push(node.link.step(forest));
            match (&node.children[..], &node.value) {
                (&[only], None) => at = only,
                ([], Some(value)) => return Filter::equals(Path::new(steps), &**value),
                _ => {
                    steps.pop();
                    steps.push(self.step(forest, at, &[]));
                    return Filter::Exists(Path::new(steps));
                }
            }
        }
    }
}
