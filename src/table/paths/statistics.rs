//! Each label path of a collection, with counts and a profile of its values.
//!
//! `<shop><offer id="1"><tag>a</tag><tag>b</tag></offer><offer id="2"/></shop>` gives:
//!
//! | path | count | presence | most in one parent | values |
//! | --- | --- | --- | --- | --- |
//! | `/shop` | 1 | 100% | 1 | |
//! | `/shop/offer` | 2 | 100% | 2 | |
//! | `/shop/offer/@id` | 2 | 100% | 1 | `1`, `2` |
//! | `/shop/offer/tag` | 2 | 50% | 2 | `a`, `b` |
//!
//! Labels are kept as text, so that threads can each count a batch of the input and join the results with
//! [`PathStatistics::append`]. A batch may end among the children of one parent. Each path therefore remembers its first and
//! its last run of siblings, and two runs with the same parent are joined into one.

use std::ops::Index;

use super::trie::{PathId, PathTrie};
use super::values::ValueProfile;
use crate::order::Order;
use crate::xml::NodeKind;

/// These two bound the memory that recursive data, and data with ever new names, can take.
const MOST_LEVELS: usize = 64;
const MOST_PATHS: usize = 50_000;
/// What a node's markup is taken to weigh, whatever the length of its name.
pub(crate) const MARKUP_BYTES: f64 = 20.0;
/// A presence of 100%, less what adding up a sample's weights may lose in rounding.
pub(crate) const FULL_PRESENCE: f64 = 1.0 - 1e-9;

/// Tells one parent node from all the others in a collection.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct ParentKey {
    /// The number of the file.
    pub(crate) source: u64,
    /// Where the parent, or the record that holds it, starts in that file.
    pub(crate) offset: u64,
    /// The parent's number in that record.
    pub(crate) node: usize,
}

/// Nodes on one path that have the same parent.
#[derive(Clone, Copy, Default)]
struct SiblingRun {
    parent: ParentKey,
    length: u64,
}

/// What is known of all the nodes on one path.
#[derive(Default)]
pub(crate) struct NodeStatistics {
    /// How many there are. From a sample, this is an estimate.
    pub(crate) count: f64,
    pub(crate) most_in_one_parent: u64,
    /// The values of those that have text of their own.
    pub(crate) values: ValueProfile,
    /// How many parents have at least one.
    parents: f64,
    first_run: SiblingRun,
    last_run: SiblingRun,
}

impl NodeStatistics {
    /// Whether any parent has more than one.
    pub(crate) fn repeats(&self) -> bool {
        self.most_in_one_parent > 1
    }

    /// Whether any has text of its own.
    pub(crate) fn has_text(&self) -> bool {
        self.values.count() > 0.0
    }

    fn append(&mut self, later: &Self) {
        self.values.append(&later.values);
        // A large element's text may come in a later batch than its start tag, which is what gets counted.
        if later.count == 0.0 {
            return;
        }
        let continued = if self.last_run.parent == later.first_run.parent { self.last_run.length } else { 0 };
        let joined = SiblingRun { parent: later.first_run.parent, length: continued + later.first_run.length };
        if self.first_run.length == 0 || self.first_run.parent == joined.parent {
            self.first_run = joined;
        }
        self.last_run = if later.last_run.parent == joined.parent { joined } else { later.last_run };
        self.most_in_one_parent = self.most_in_one_parent.max(later.most_in_one_parent).max(joined.length);
        self.parents += later.parents - f64::from(continued > 0);
        self.count += later.count;
    }
}

/// Indexing it by a path gives that path's statistics. The empty path stands for the documents.
#[derive(Default)]
pub(crate) struct PathStatistics {
    /// Each label is a step as a query writes it: `name` or `@name`.
    trie: PathTrie<String, NodeStatistics>,
    /// Every path is taken in, however many and deep they are.
    is_unbounded: bool,
    is_cut_short: bool,
    /// Room to put `@` before a name without allocating.
    attribute_step: String,
}

impl Index<PathId> for PathStatistics {
    type Output = NodeStatistics;

    fn index(&self, path: PathId) -> &NodeStatistics {
        &self.trie[path]
    }
}

impl PathStatistics {
    /// For nodes that are in memory already, which bounds their paths.
    pub(super) fn unbounded() -> Self {
        Self { is_unbounded: true, ..Self::default() }
    }

    /// The path of a child or attribute of the nodes on `parent`. It is `None` if there is no room for it.
    pub(crate) fn add_path(&mut self, parent: PathId, kind: NodeKind, name: &str) -> Option<PathId> {
        let mut step = name;
        if kind == NodeKind::Attribute {
            self.attribute_step.clear();
            self.attribute_step.push('@');
            self.attribute_step.push_str(name);
            step = &self.attribute_step;
        }
        if let Some(known) = self.trie.child(parent, step) {
            return Some(known);
        }
        if !self.is_unbounded && (self.trie.depth(parent) == MOST_LEVELS || self.trie.len() == MOST_PATHS) {
            self.is_cut_short = true;
            return None;
        }
        Some(self.trie.add(parent, step))
    }

    /// Counts a node that stands for `weight` nodes, in a parent that stands for `parent_weight`. The nodes of one
    /// path must come in document order.
    pub(crate) fn add_node(&mut self, path: PathId, parent: ParentKey, weight: f64, parent_weight: f64) {
        let statistics = &mut self.trie[path];
        statistics.count += weight;
        if statistics.last_run.length == 0 || statistics.last_run.parent != parent {
            statistics.parents += parent_weight;
            statistics.last_run = SiblingRun { parent, length: 0 };
        }
        statistics.last_run.length += 1;
        statistics.most_in_one_parent = statistics.most_in_one_parent.max(statistics.last_run.length);
        if statistics.first_run.length == 0 || statistics.first_run.parent == parent {
            statistics.first_run = statistics.last_run;
        }
    }

    pub(crate) fn add_value(&mut self, path: PathId, text: &str, weight: f64) {
        self.trie[path].values.add(text, weight);
    }

    /// Takes in the statistics of what follows in the input. All weights in both must be 1.
    pub(crate) fn append(&mut self, later: &Self) {
        self.is_cut_short |= later.is_cut_short;
        // For each of the later paths, the same path here.
        let mut own_paths = vec![Some(PathId::EMPTY)];
        for path in later.paths() {
            let own_parent = own_paths[later.parent(path).index()];
            let own_path = own_parent.and_then(|parent| self.add_path(parent, later.kind(path), later.name(path)));
            own_paths.push(own_path);
            if let Some(own_path) = own_path {
                self.trie[own_path].append(&later[path]);
            }
        }
    }

    /// Whether some nodes were left out, because their paths are too many or too long.
    pub(crate) fn is_cut_short(&self) -> bool {
        self.is_cut_short
    }

    pub(crate) fn trie(&self) -> &PathTrie<String, NodeStatistics> {
        &self.trie
    }

    /// All paths but the empty one, each after its parent.
    pub(crate) fn paths(&self) -> impl DoubleEndedIterator<Item = PathId> + ExactSizeIterator + use<> {
        self.trie.ids().skip(1)
    }

    pub(crate) fn parent(&self, path: PathId) -> PathId {
        self.trie.parent(path)
    }

    pub(crate) fn children(&self, path: PathId) -> impl ExactSizeIterator<Item = PathId> {
        self.trie.children(path).iter().copied()
    }

    /// The path itself, then those above it, up to the root element's.
    pub(crate) fn upwards(&self, path: PathId) -> impl Iterator<Item = PathId> {
        self.trie.upwards(path)
    }

    /// A root element has depth 1.
    pub(crate) fn depth(&self, path: PathId) -> usize {
        self.trie.depth(path)
    }

    /// Whether the nodes on the path repeat, or lie inside some that do.
    pub(crate) fn is_in_list(&self, path: PathId) -> bool {
        self.upwards(path).any(|level| self[level].repeats())
    }

    /// The path's last step, as a query writes it.
    pub(crate) fn step(&self, path: PathId) -> &str {
        self.trie.label(path).map_or("", String::as_str)
    }

    /// The name of the nodes on the path.
    pub(crate) fn name(&self, path: PathId) -> &str {
        self.step(path).trim_start_matches('@')
    }

    pub(crate) fn kind(&self, path: PathId) -> NodeKind {
        match self.trie.label(path) {
            None => NodeKind::Document,
            Some(step) if step.starts_with('@') => NodeKind::Attribute,
            Some(_) => NodeKind::Element,
        }
    }

    pub(crate) fn child_elements(&self, path: PathId) -> impl Iterator<Item = PathId> {
        self.children(path).filter(|&child| self.kind(child) == NodeKind::Element)
    }

    /// The share of its parents that have a node on this path.
    pub(crate) fn presence(&self, path: PathId) -> f64 {
        let all_parents = match self.parent(path) {
            PathId::EMPTY => self.child_elements(PathId::EMPTY).map(|root| self[root].count).sum(),
            parent => self[parent].count,
        };
        (self[path].parents / all_parents).min(1.0)
    }

    /// The steps down to `path` from `top`, which must be a beginning of it.
    pub(crate) fn steps_between(&self, top: PathId, path: PathId) -> Vec<&str> {
        self.trie.labels(path).into_iter().skip(self.trie.depth(top)).map(String::as_str).collect()
    }

    /// The query that selects the nodes on the path.
    pub(crate) fn query(&self, path: PathId) -> String {
        format!("/{}", self.steps_between(PathId::EMPTY, path).join("/"))
    }

    /// By [`PathId::index`], roughly how many bytes the nodes on each path take, with all that is inside them.
    pub(crate) fn data_sizes(&self) -> Vec<f64> {
        let own_size = |path: PathId| MARKUP_BYTES * self[path].count + self[path].values.bytes();
        let mut sizes: Vec<f64> = self.trie.ids().map(own_size).collect();
        for path in self.paths().rev() {
            sizes[self.parent(path).index()] += sizes[path.index()];
        }
        sizes
    }

    /// The paths below `top` in document order, with each element's attributes before its children.
    pub(crate) fn descendants(&self, top: PathId) -> Vec<PathId> {
        let mut found = Vec::new();
        let mut waiting = vec![top];
        while let Some(path) = waiting.pop() {
            if path != top {
                found.push(path);
            }
            let mut children = self.trie.children(path).to_vec();
            children.order_by_key(|&child| self.kind(child) != NodeKind::Attribute);
            waiting.extend(children.into_iter().rev());
        }
        found
    }
}
