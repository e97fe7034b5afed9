//! The root-to-leaf paths of the examples' subtrees, each once, with the set of examples that have it.
//!
//! Two books, one by Marx from 1867 and one by Marx with an editor, make this trie:
//!
//! ```text
//! book {1, 2} - author {1, 2}   "Marx" {1, 2}
//!             - year   {1}
//!             - editor {2}
//! ```
//!
//! The value 1867 is left out, since a value that some example lacks cannot be part of the query. That keeps the trie
//! about as small as the schema, however many examples there are. To test a path query against all examples is then one
//! pass over the trie.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};

use super::anchored::BooleanPath;
use crate::learn::pattern::{Link, MOST_LINKS, MatchState, Word};
use crate::order::Order;
use crate::table::nodes::{is_textual, short_value, testable_value};
use crate::table::{Label, PathId, PathTrie};
use crate::xml::{Forest, NodeId};

/// A twig tests no value with more bytes than this. Longer ones are prose, which nobody filters by.
pub(super) const LONGEST_TWIG_VALUE: usize = 256;

#[derive(Default)]
struct ExamplesOnPath {
    examples: FixedBitSet,
    examples_by_value: HashMap<Arc<str>, FixedBitSet>,
    /// In some example a root-to-leaf path ends here, without a value that all examples have.
    ends_without_value: bool,
}

/// One root-to-leaf path of some example.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct LeafPath {
    pub(super) word: Word,
    pub(super) value: Option<Arc<str>>,
}

pub(crate) struct ExampleTrie {
    trie: PathTrie<Label, ExamplesOnPath>,
    example_count: usize,
}

impl ExampleTrie {
    /// The trie of whole subtrees, one for each example.
    pub(super) fn of_subtrees(forest: &Forest, roots: &[NodeId]) -> Self {
        let examples: Vec<Vec<NodeId>> = roots.iter().map(|&root| vec![root]).collect();
        Self::new(forest, &examples, |_, _| true)
    }

    /// Each example is the roots of one or more subtrees, and has a path if any of them does. A node is read only if
    /// `is_read` says so, given the node and how many levels it lies below its root.
    pub(crate) fn new(forest: &Forest, examples: &[Vec<NodeId>], is_read: impl Fn(NodeId, usize) -> bool) -> Self {
        let children = |node: NodeId, level: usize| {
            let is_read = &is_read;
            forest.children(node).filter(move |&child| level + 1 < MOST_LINKS && is_read(child, level + 1))
        };
        let shared_values = SharedValues::new(forest, examples, children);
        let mut trie = PathTrie::<Label, ExamplesOnPath>::default();
        for (example, roots) in examples.iter().enumerate() {
            let mut unread: Vec<(NodeId, PathId)> = roots.iter().map(|&root| (root, PathId::EMPTY)).collect();
            while let Some((node, parent_path)) = unread.pop() {
                let path = trie.add(parent_path, &Label::of(forest, node));
                let unread_before = unread.len();
                unread.extend(children(node, trie.depth(parent_path)).map(|child| (child, path)));
                let is_end = unread.len() == unread_before || forest.is_leaf(node);

                let on_path = &mut trie[path];
                on_path.examples.grow_and_insert(example);
                match shared_values.value_of(forest, node) {
                    Some(value) => on_path.examples_by_value.entry(value.clone()).or_default().grow_and_insert(example),
                    None => on_path.ends_without_value |= is_end,
                }
            }
        }
        Self { trie, example_count: examples.len() }
    }

    /// How many different label paths the examples have.
    pub(super) fn len(&self) -> usize {
        self.trie.len()
    }

    /// `Paths(S)`, without those of one node.
    pub(super) fn leaf_paths(&self) -> Vec<LeafPath> {
        let mut leaf_paths = Vec::new();
        for path in self.trie.ids().filter(|&path| self.trie.depth(path) > 1) {
            let on_path = &self.trie[path];
            let values = on_path.examples_by_value.keys().cloned().map(Some);
            for value in values.chain(on_path.ends_without_value.then_some(None)) {
                leaf_paths.push(LeafPath { word: self.trie.labels(path).into_iter().copied().collect(), value });
            }
        }
        leaf_paths
    }

    /// The same as queries. Of one example, they are its conjunction, with no need to generalise any.
    pub(crate) fn paths(&self) -> Vec<BooleanPath> {
        let mut leaves = self.leaf_paths();
        leaves.order();
        let links_of = |word: Word| word.into_iter().map(Link::named_child).collect();
        leaves.into_iter().map(|LeafPath { word, value }| BooleanPath { links: links_of(word), value }).collect()
    }

    /// Whether `query` holds in every example.
    pub(super) fn satisfies(&self, query: &BooleanPath) -> bool {
        let mut states = vec![MatchState::START; self.trie.len()];
        let mut satisfied = FixedBitSet::with_capacity(self.example_count);
        for path in self.trie.ids() {
            let Some(&label) = self.trie.label(path) else { continue };
            let state = states[self.trie.parent(path).index()].after(&query.links, label);
            states[path.index()] = state;
            if !state.accepts(&query.links) {
                continue;
            }
            let examples = match &query.value {
                Some(value) => self.trie[path].examples_by_value.get(value),
                None => Some(&self.trie[path].examples),
            };
            if let Some(examples) = examples {
                satisfied.union_with(examples);
                if satisfied.is_full() {
                    return true;
                }
            }
        }
        false
    }
}

/// The values that occur somewhere in every example.
#[derive(Default)]
struct SharedValues {
    values: HashSet<Arc<str>>,
    /// In bytes. The values that many examples share are short, so most text need not be read to its end.
    longest: usize,
}

impl SharedValues {
    /// `children` lists those of a node and is given its depth below the root.
    fn new<Children: Iterator<Item = NodeId>>(
        forest: &Forest,
        examples: &[Vec<NodeId>],
        children: impl Fn(NodeId, usize) -> Children,
    ) -> Self {
        let nodes_of = |roots: &[NodeId]| {
            let mut nodes = Vec::new();
            let mut unread: Vec<(NodeId, usize)> = roots.iter().map(|&root| (root, 0)).collect();
            while let Some((node, level)) = unread.pop() {
                nodes.push(node);
                unread.extend(children(node, level).map(|child| (child, level + 1)));
            }
            nodes.into_iter()
        };
        let Some((first, others)) = examples.split_first() else { return Self::default() };
        let first_values = nodes_of(first).filter_map(|node| testable_value(forest, node, LONGEST_TWIG_VALUE));
        let mut shared = Self::of(first_values.map(Arc::from).collect());
        for roots in others {
            if shared.values.is_empty() {
                break;
            }
            shared = Self::of(nodes_of(roots).filter_map(|node| shared.value_of(forest, node)).cloned().collect());
        }
        shared
    }

    fn of(values: HashSet<Arc<str>>) -> Self {
        Self { longest: values.iter().map(|value| value.len()).max().unwrap_or(0), values }
    }

    /// The node's value, if it is one of these.
    fn value_of(&self, forest: &Forest, node: NodeId) -> Option<&Arc<str>> {
        let value = short_value(forest, node, self.longest)?;
        self.values.get(&*value).filter(|_| is_textual(forest, node))
    }
}
