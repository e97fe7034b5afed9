//! The label path of every node in the sample, such as `/library/book/title`.
//!
//! A sample has many nodes but few label paths. So whatever depends only on the labels, such as what a path query
//! selects, is worked out once for each label path.

use fixedbitset::FixedBitSet;

use super::pattern::{Label, MatchState, Pattern, Word};
use crate::schema::{PathId, PathTrie};
use crate::xml::{Forest, NodeId};

/// Children that come in greater numbers than this, on average, are a collection and not a part of their parent.
const COLLECTION_SIZE: f64 = 100.0;

#[derive(Default)]
struct LabelPathCounts {
    /// How many nodes of the whole input the path is estimated to have.
    weight: f64,
    /// Some node has two children on this path.
    repeats: bool,
}

/// The trie of a forest's label paths, and the path of each node. Documents are on the empty path.
pub(crate) struct LabelPaths {
    trie: PathTrie<Label, LabelPathCounts>,
    path_of_node: Vec<PathId>,
}

/// Some of the paths of one [`LabelPaths`].
#[derive(PartialEq)]
pub(crate) struct LabelPathSet(FixedBitSet);

impl LabelPathSet {
    pub(crate) fn contains(&self, path: PathId) -> bool {
        self.0.contains(path.index())
    }
}

impl LabelPaths {
    pub(crate) fn new(forest: &Forest) -> Self {
        let mut trie = PathTrie::<Label, LabelPathCounts>::default();
        let mut path_of_node = Vec::with_capacity(forest.node_count());
        let mut latest_parents: Vec<Option<NodeId>> = Vec::new();
        for node in forest.all_nodes() {
            let parent = forest.parent(node);
            let path = match parent {
                Some(parent) => trie.add(path_of_node[parent.index()], &Label::of(forest, node)),
                None => PathId::EMPTY,
            };
            latest_parents.resize(trie.len(), None);
            let previous_parent = std::mem::replace(&mut latest_parents[path.index()], parent);
            let counts = &mut trie[path];
            counts.weight += f64::from(forest.weight(node));
            counts.repeats |= parent.is_some() && previous_parent == parent;
            path_of_node.push(path);
        }
        Self { trie, path_of_node }
    }

    #[inline]
    pub(crate) fn of(&self, node: NodeId) -> PathId {
        self.path_of_node[node.index()]
    }

    /// All paths, each after its parent.
    pub(crate) fn ids(&self) -> impl Iterator<Item = PathId> + use<> {
        self.trie.ids()
    }

    pub(crate) fn parent(&self, path: PathId) -> PathId {
        self.trie.parent(path)
    }

    pub(crate) fn children(&self, path: PathId) -> impl Iterator<Item = PathId> {
        self.trie.children(path).iter().copied()
    }

    /// The path's last label. The documents' path has none.
    pub(crate) fn label(&self, path: PathId) -> Option<Label> {
        self.trie.label(path).copied()
    }

    pub(crate) fn is_attribute(&self, path: PathId) -> bool {
        self.label(path).is_some_and(Label::is_attribute)
    }

    /// A root element has depth 1.
    pub(crate) fn depth(&self, path: PathId) -> usize {
        self.trie.depth(path)
    }

    /// How many nodes of the whole input the path is estimated to have.
    pub(crate) fn weight(&self, path: PathId) -> f64 {
        self.trie[path].weight
    }

    /// Whether some node has two children on this path.
    pub(crate) fn repeats(&self, path: PathId) -> bool {
        self.trie[path].repeats
    }

    /// Whether the path's nodes are so many that their parent is a mere container, as for the offers of a shop.
    pub(crate) fn is_collection(&self, path: PathId) -> bool {
        self.weight(path) > COLLECTION_SIZE * self.weight(self.parent(path))
    }

    /// How many paths have the same parent as this one, itself included.
    pub(crate) fn sibling_count(&self, path: PathId) -> usize {
        self.trie.children(self.parent(path)).len()
    }

    /// The path itself, then those above it, up to the root element's.
    pub(crate) fn upwards(&self, path: PathId) -> impl Iterator<Item = PathId> {
        self.trie.upwards(path)
    }

    pub(crate) fn word(&self, path: PathId) -> Word {
        self.trie.labels(path).into_iter().copied().collect()
    }

    /// The paths whose nodes are selected by any of the absolute `patterns`.
    pub(crate) fn selected_by(&self, patterns: &[Pattern]) -> LabelPathSet {
        let mut selected = FixedBitSet::with_capacity(self.trie.len());
        for pattern in patterns {
            let mut states = vec![MatchState::START; self.trie.len()];
            for path in self.ids() {
                let Some(label) = self.label(path) else { continue };
                let state = states[self.parent(path).index()].after(pattern, label);
                states[path.index()] = state;
                if state.accepts(pattern) {
                    selected.insert(path.index());
                }
            }
        }
        LabelPathSet(selected)
    }

    /// The nodes on the paths that are `wanted`, in document order.
    pub(crate) fn nodes_on(&self, forest: &Forest, wanted: impl Fn(PathId) -> bool) -> Vec<NodeId> {
        let is_wanted: Vec<bool> = self.ids().map(wanted).collect();
        forest.all_nodes().filter(|&node| is_wanted[self.of(node).index()]).collect()
    }
}
