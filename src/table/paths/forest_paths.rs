//! The label path of every node in a forest, such as `/library/book/title`, and the nodes on every path.
//!
//! A sample has many nodes but few label paths. So whatever depends only on the labels, such as what a path query
//! selects, is worked out once for each label path.

use std::ops::Deref;

use foldhash::HashMap;

use super::statistics::{ParentKey, PathStatistics};
use super::trie::PathId;
use crate::order::sorted_set;
use crate::query::{Axis, Step, Test};
use crate::table::nodes::{is_textual, short_value, within};
use crate::table::spread::spread;
use crate::xml::{Forest, NameId, NodeId, NodeKind};

/// A share is measured on at most this many nodes.
pub(crate) const MOST_DESCRIBING_NODES: usize = 300;
/// Values are compared in runs of this many neighbours, because equal values tend to stand together.
const NEIGHBOURS_IN_RUN: usize = 25;
/// A value with more bytes than this counts as different from all others.
const LONGEST_COMPARED_VALUE: usize = 200;
/// Children that come in greater numbers than this, on average, are a collection and not a part of their parent.
const COLLECTION_SIZE: f64 = 100.0;

/// A node's name, and whether it is an attribute or an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Label {
    name: NameId,
    is_attribute: bool,
}

impl Label {
    #[inline]
    pub(crate) fn of(forest: &Forest, node: NodeId) -> Self {
        Self { name: forest.label(node), is_attribute: forest.kind(node) == NodeKind::Attribute }
    }

    pub(crate) fn is_attribute(self) -> bool {
        self.is_attribute
    }

    pub(crate) fn name(self, forest: &Forest) -> &str {
        forest.names().get(self.name)
    }
}

/// Its counts follow the forest's weights, so those of a sample estimate those of the whole collection. Documents are
/// on the empty path.
#[derive(Default)]
pub(crate) struct ForestPaths {
    pub(crate) statistics: PathStatistics,
    path_by_node: Vec<PathId>,
    nodes_by_path: Vec<Vec<NodeId>>,
    label_by_path: Vec<Option<Label>>,
}

impl Deref for ForestPaths {
    type Target = PathStatistics;

    fn deref(&self) -> &PathStatistics {
        &self.statistics
    }
}

impl ForestPaths {
    /// All the paths with their counts. It profiles no values, which would take much longer.
    pub(crate) fn new(forest: &Forest) -> Self {
        Self::counted_in(PathStatistics::unbounded(), forest)
    }

    /// The paths with their values too. As for a stream, paths that are too many or too deep are left out.
    pub(crate) fn profiled(forest: &Forest) -> Self {
        let mut this = Self::counted_in(PathStatistics::default(), forest);
        for path in this.statistics.paths() {
            for &node in this.nodes_by_path[path.index()].iter().filter(|&&node| is_textual(forest, node)) {
                this.statistics.add_value(path, forest.text(node), forest.weight(node).into());
            }
        }
        this
    }

    fn counted_in(mut statistics: PathStatistics, forest: &Forest) -> Self {
        let mut path_by_node = vec![PathId::EMPTY; forest.node_count()];
        let mut nodes_by_path = vec![Vec::from_iter(forest.documents().iter().map(|document| document.node))];
        let mut label_by_path = vec![None];
        // A label is quicker to hash than the text of its name.
        let mut known = HashMap::<(PathId, Label), Option<PathId>>::default();
        for node in forest.all_nodes() {
            let Some(parent) = forest.parent(node) else { continue };
            let above = path_by_node[parent.index()];
            let is_root = forest.kind(parent) == NodeKind::Document;
            if above == PathId::EMPTY && !is_root {
                continue;
            }
            let label = Label::of(forest, node);
            let add_path = || statistics.add_path(above, forest.kind(node), forest.name(node));
            let Some(path) = *known.entry((above, label)).or_insert_with(add_path) else { continue };
            if path.index() == nodes_by_path.len() {
                nodes_by_path.push(Vec::new());
                label_by_path.push(Some(label));
            }
            // A document stands for as many documents as its root does.
            let parent_weight = forest.weight(if is_root { node } else { parent });
            let key = ParentKey { node: parent.index(), ..ParentKey::default() };
            statistics.add_node(path, key, forest.weight(node).into(), parent_weight.into());
            nodes_by_path[path.index()].push(node);
            path_by_node[node.index()] = path;
        }
        Self { statistics, path_by_node, nodes_by_path, label_by_path }
    }

    /// The node's path. It is the empty one for a document, and for a node that [`Self::profiled`] has left out.
    #[inline]
    pub(crate) fn of(&self, node: NodeId) -> PathId {
        self.path_by_node[node.index()]
    }

    /// All paths, each after its parent. The empty path is the first.
    pub(crate) fn ids(&self) -> impl ExactSizeIterator<Item = PathId> + use<> {
        self.trie().ids()
    }

    /// The path's last label. The empty path has none.
    pub(crate) fn label(&self, path: PathId) -> Option<Label> {
        self.label_by_path[path.index()]
    }

    /// The path's labels, from the root element's down.
    pub(crate) fn labels(&self, path: PathId) -> Vec<Label> {
        let mut labels: Vec<Label> = self.upwards(path).filter_map(|level| self.label(level)).collect();
        labels.reverse();
        labels
    }

    /// The steps of a query that go down to `path` from `top`, which must be a beginning of it.
    pub(crate) fn child_steps(&self, forest: &Forest, top: PathId, path: PathId) -> Vec<Step> {
        let step = |level| Step::new(Axis::Child, Test::of(forest, self.nodes(level)[0]));
        let mut steps: Vec<Step> = self.upwards(path).take_while(|&level| level != top).map(step).collect();
        steps.reverse();
        steps
    }

    /// The paths that end in the same label as the node's.
    pub(crate) fn named_like(&self, node: NodeId) -> impl Iterator<Item = PathId> {
        let label = self.label(self.of(node));
        self.ids().filter(move |&path| self.label(path) == label)
    }

    /// The nodes on a path, in document order.
    pub(crate) fn nodes(&self, path: PathId) -> &[NodeId] {
        &self.nodes_by_path[path.index()]
    }

    /// The nodes on the paths that are `wanted`, in document order.
    pub(crate) fn nodes_where(&self, forest: &Forest, wanted: &dyn Fn(PathId) -> bool) -> Vec<NodeId> {
        let is_wanted: Vec<bool> = self.ids().map(wanted).collect();
        forest.all_nodes().filter(|&node| is_wanted[self.of(node).index()]).collect()
    }

    /// All nodes on the paths of these, in document order.
    pub(crate) fn nodes_like(&self, nodes: impl IntoIterator<Item = NodeId>) -> Vec<NodeId> {
        let paths = sorted_set(nodes.into_iter().map(|node| self.of(node)));
        sorted_set(paths.into_iter().flat_map(|path| self.nodes(path)).copied())
    }

    /// Whether nodes like this one can be several in one parent.
    pub(crate) fn repeats(&self, node: NodeId) -> bool {
        self[self.of(node)].repeats()
    }

    /// Whether a document has at most one node like this one.
    pub(crate) fn is_one_of_its_kind(&self, node: NodeId) -> bool {
        !self.is_in_list(self.of(node))
    }

    /// The estimated number of the path's nodes in the whole input. A document counts only for itself.
    pub(crate) fn weight(&self, path: PathId) -> f64 {
        if path == PathId::EMPTY { self.nodes(path).len() as f64 } else { self[path].count }
    }

    /// The mean number of the path's nodes in one parent.
    pub(crate) fn count_per_parent(&self, path: PathId) -> f64 {
        self.weight(path) / self.weight(self.parent(path))
    }

    /// Whether the path's parent is a mere container for its many nodes, as a shop is for its offers.
    pub(crate) fn is_collection(&self, path: PathId) -> bool {
        self.count_per_parent(path) > COLLECTION_SIZE
    }

    /// The share of different values among the path's nodes, or among those of them below `scope`.
    pub(crate) fn distinct_share(&self, forest: &Forest, path: PathId, scope: Option<NodeId>) -> f64 {
        let all = self.nodes(path);
        let runs = Vec::from_iter(scope.map_or(all, |scope| within(forest, all, scope)).chunks(NEIGHBOURS_IN_RUN));
        let nodes = spread(&runs, MOST_DESCRIBING_NODES / NEIGHBOURS_IN_RUN).copied().flatten();
        let values = Vec::from_iter(nodes.map(|&node| short_value(forest, node, LONGEST_COMPARED_VALUE).ok_or(node)));
        let count = values.len().max(1);
        sorted_set(values).len() as f64 / count as f64
    }
}
