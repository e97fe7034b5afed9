//! The plain evaluator: it follows each axis as XPath defines it, on documents that are all in memory.
//!
//! The learners use it on their sample, and the streaming evaluator is held equal to it.

use std::borrow::Cow;
use std::cell::Cell;

use super::operations::Operations;
use super::source::{Focus, NodeSource};
use super::text::TextFunctions;
use crate::query::syntax::{Axis, Expr, Path, PathStart, Query, Step, Test};
use crate::xml::{Forest, LeafId, LeafKind, NodeId, NodeKind, is_blank};

thread_local! {
    static NODES_READ: Cell<usize> = const { Cell::new(0) };
}

/// How many nodes the plain evaluator has looked at on this thread. The learner bounds its work by it.
pub(crate) fn nodes_read() -> usize {
    NODES_READ.get()
}

/// Any node of a forest. They sort in document order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct PlainNode {
    /// The node itself, or for a leaf the node that comes next.
    node: NodeId,
    which: NodeOrLeaf,
}

/// The leaves that come right before a node sort before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum NodeOrLeaf {
    Leaf(LeafId),
    Node,
}

impl PlainNode {
    fn of(node: NodeId) -> Self {
        Self { node, which: NodeOrLeaf::Node }
    }

    fn id(self) -> Option<NodeId> {
        (self.which == NodeOrLeaf::Node).then_some(self.node)
    }
}

struct PlainEvaluator<'d> {
    forest: &'d Forest,
    functions: TextFunctions,
}

impl Query {
    /// The elements and attributes that a main query selects, in document order.
    pub(crate) fn select(&self, forest: &Forest) -> Vec<NodeId> {
        self.rows(forest).into_iter().filter_map(PlainNode::id).collect()
    }

    /// Where the fields of a main query start. Unlike in [`Self::select`], that may be a document.
    #[cfg(test)]
    pub(crate) fn select_for_fields(&self, forest: &Forest) -> Vec<NodeId> {
        forest.documents().iter().flat_map(|document| self.select_from(forest, document.node)).collect()
    }

    /// The normalised value of each row of a main query. Rows may also be text, comments and instructions.
    #[cfg(any(test, feature = "internals"))]
    pub(crate) fn row_values(&self, forest: &Forest) -> Vec<String> {
        let evaluator = PlainEvaluator::new(forest);
        self.rows(forest).into_iter().map(|row| evaluator.normalised_value(row).into_owned()).collect()
    }

    fn rows(&self, forest: &Forest) -> Vec<PlainNode> {
        let mut evaluator = PlainEvaluator::new(forest);
        let mut rows = Vec::new();
        for document in forest.documents() {
            let start = PlainNode::of(document.node);
            let mut nodes = evaluator.nodes(self.paths(), &Focus::on_document(start));
            // A document cannot be written, so its root element stands for it.
            if nodes.first() == Some(&start) {
                nodes.splice(..1, forest.children(document.node).map(PlainNode::of));
                nodes.sort_unstable();
                nodes.dedup();
            }
            rows.extend(nodes.into_iter().filter(|&node| !evaluator.is_blank_text(node)));
        }
        rows
    }

    /// The elements and attributes that a field's query selects from `row`, in document order.
    pub(crate) fn select_from(&self, forest: &Forest, row: NodeId) -> Vec<NodeId> {
        select_from(self.paths(), forest, row)
    }

    /// The values that a field's query gives for `row`, trimmed and as text. An `xsi:nil` element has the empty one.
    pub(crate) fn values_from<'d>(&'d self, forest: &'d Forest, row: NodeId) -> Vec<Cow<'d, str>> {
        let mut evaluator = PlainEvaluator::new(forest);
        let focus = Focus::on_row(PlainNode::of(row));
        let expr = evaluator.chosen_branch(&self.expr, &focus);
        let Expr::Paths(paths) = expr else { return evaluator.texts(expr, &focus) };
        let mut nodes = evaluator.nodes(paths, &focus);
        nodes.retain(|&node| !evaluator.is_blank_text(node));
        nodes.into_iter().map(|node| evaluator.trimmed_value(node)).collect()
    }
}

fn select_from(paths: &[Path], forest: &Forest, context: NodeId) -> Vec<NodeId> {
    let nodes = PlainEvaluator::new(forest).nodes(paths, &Focus::on_row(PlainNode::of(context)));
    nodes.into_iter().filter_map(PlainNode::id).collect()
}

impl Path {
    pub(crate) fn select_from(&self, forest: &Forest, context: NodeId) -> Vec<NodeId> {
        select_from(std::slice::from_ref(self), forest, context)
    }
}

impl Step {
    /// Whether the node passes the test and the filters of a twig's step, wherever it stands.
    pub(crate) fn matches(&self, forest: &Forest, node: NodeId) -> bool {
        self.test.matches(forest, node) && self.filters.iter().all(|filter| filter.holds(forest, node))
    }
}

impl Expr {
    /// Whether a filter that asks for no position holds at the node.
    pub(crate) fn holds(&self, forest: &Forest, node: NodeId) -> bool {
        PlainEvaluator::new(forest).boolean(self, &Focus::on_row(PlainNode::of(node)))
    }
}

impl Test {
    /// The test for exactly this node's kind and label.
    pub(crate) fn of(forest: &Forest, node: NodeId) -> Self {
        let name = forest.name(node).to_owned();
        if forest.kind(node) == NodeKind::Attribute { Self::Attribute(name) } else { Self::Element(name) }
    }

    pub(crate) fn matches(&self, forest: &Forest, node: NodeId) -> bool {
        let has_kind = forest.kind(node) == if self.is_attribute() { NodeKind::Attribute } else { NodeKind::Element };
        match self {
            Self::Element(name) | Self::Attribute(name) => has_kind && forest.has_name(node, name),
            Self::ElementIn(prefix) | Self::AttributeIn(prefix) => has_kind && forest.has_prefix(node, prefix),
            Self::AnyElement | Self::AnyAttribute => has_kind,
            Self::Text | Self::Comment | Self::Instruction(_) => false,
            Self::AnyNode => true,
        }
    }
}

impl<'d> PlainEvaluator<'d> {
    fn new(forest: &'d Forest) -> Self {
        Self { forest, functions: TextFunctions::default() }
    }

    fn path(&mut self, path: &'d Path, focus: &Focus<'_, PlainNode>) -> Vec<PlainNode> {
        let mut nodes = match &path.start {
            PathStart::Context => vec![focus.node],
            PathStart::Root => vec![self.document(focus.node)],
            PathStart::Current => vec![focus.current.unwrap_or(focus.node)],
            PathStart::Group { paths, filters } => {
                let mut nodes = self.nodes(paths, focus);
                filters.iter().for_each(|filter| self.apply_filter(filter, focus.current, &mut nodes, 0));
                nodes
            }
            PathStart::Id(ids) => self.elements_with_ids(ids, focus),
        };
        for _ in 0..path.up {
            nodes = in_document_order(nodes.into_iter().filter_map(|node| self.parent(node)).collect());
        }
        for step in &path.steps {
            let mut found = Vec::new();
            let mut covered: Option<PlainNode> = None;
            for context in nodes {
                // What lies below a nested context has been found from the outer one already.
                if step.axis == Axis::Descendant && covered.is_some_and(|outer| self.is_inside(context, outer)) {
                    continue;
                }
                covered = Some(context);
                self.step(step, context, focus.current, &mut found);
            }
            nodes = in_document_order(found);
        }
        nodes
    }

    fn step(&mut self, step: &'d Step, context: PlainNode, current: Option<PlainNode>, found: &mut Vec<PlainNode>) {
        let forest = self.forest;
        if let (Axis::Descendant, true, Some(context)) = (step.axis, step.is_positional(), context.id()) {
            for parent in std::iter::once(context).chain(forest.descendants(context)) {
                self.along(Axis::Child, step, PlainNode::of(parent), current, found);
            }
        } else {
            self.along(step.axis, step, context, current, found);
        }
    }

    /// Appends the nodes on `axis` that pass the step's test and filters.
    fn along(
        &mut self,
        axis: Axis,
        step: &'d Step,
        from: PlainNode,
        current: Option<PlainNode>,
        found: &mut Vec<PlainNode>,
    ) {
        let first = found.len();
        let test = &step.test;
        let ancestors = || std::iter::successors(self.parent(from), |&node| self.parent(node));
        if matches!(axis, Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf) {
            found.extend(Some(from).filter(|&node| self.passes_test(test, node)));
        }
        match axis {
            Axis::Itself => {}
            Axis::Child => self.children(from, test, found),
            Axis::Descendant | Axis::DescendantInOrder | Axis::DescendantOrSelf => self.descendants(from, test, found),
            Axis::Parent => found.extend(self.parent(from).filter(|&node| self.passes_test(test, node))),
            Axis::Ancestor | Axis::AncestorOrSelf => {
                found.extend(ancestors().filter(|&node| self.passes_test(test, node)))
            }
            Axis::FollowingSibling | Axis::PrecedingSibling | Axis::Following | Axis::Preceding => {
                let mut others = Vec::new();
                match self.parent(from) {
                    Some(_) if !axis.is_sibling() => self.descendants(self.document(from), test, &mut others),
                    Some(parent) if !self.is_attribute(from) => self.children(parent, test, &mut others),
                    _ => {}
                }
                match axis.is_reverse() {
                    true => found.extend(others.iter().rev().filter(|&&it| it < from && !self.is_inside(from, it))),
                    false => found.extend(others.iter().filter(|&&it| it > from && !self.is_inside(it, from))),
                }
            }
        }
        step.filters.iter().for_each(|filter| self.apply_filter(filter, current, found, first));
    }

    fn children(&self, parent: PlainNode, test: &Test, found: &mut Vec<PlainNode>) {
        let Some(parent) = parent.id() else { return };
        let leaves = self.leaves_inside(parent, test).filter(|&leaf| self.parent(leaf) == Some(PlainNode::of(parent)));
        self.merge(self.forest.children(parent), leaves, test, found);
    }

    fn descendants(&self, top: PlainNode, test: &Test, found: &mut Vec<PlainNode>) {
        let Some(top) = top.id() else { return };
        self.merge(self.forest.descendants(top), self.leaves_inside(top, test), test, found);
    }

    /// None unless the test can pass a leaf.
    fn leaves_inside(&self, top: NodeId, test: &Test) -> impl Iterator<Item = PlainNode> {
        let passes_leaves = matches!(test, Test::Text | Test::Comment | Test::Instruction(_) | Test::AnyNode);
        let leaves = passes_leaves.then(|| self.forest.leaves_inside(top)).into_iter().flatten();
        leaves.map(|leaf| PlainNode { node: self.forest.node_after(leaf), which: NodeOrLeaf::Leaf(leaf) })
    }

    /// Appends those that pass the test, in document order. Only a test for attributes passes attributes.
    fn merge(
        &self,
        nodes: impl Iterator<Item = NodeId>,
        leaves: impl Iterator<Item = PlainNode>,
        test: &Test,
        found: &mut Vec<PlainNode>,
    ) {
        let first = found.len();
        let mut count = 1;
        for node in nodes {
            count += 1;
            let is_attribute = self.forest.kind(node) == NodeKind::Attribute;
            found.extend(
                (is_attribute == test.is_attribute() && test.matches(self.forest, node)).then(|| PlainNode::of(node)),
            );
        }
        NODES_READ.set(NODES_READ.get() + count);
        found.extend(leaves.filter(|&leaf| self.passes_test(test, leaf)));
        found[first..].sort_unstable();
    }

    fn passes_test(&self, test: &Test, node: PlainNode) -> bool {
        let NodeOrLeaf::Leaf(leaf) = node.which else { return test.matches(self.forest, node.node) };
        match (test, self.forest.leaf(leaf).0) {
            (Test::AnyNode, _) | (Test::Text, LeafKind::Text) | (Test::Comment, LeafKind::Comment) => true,
            (Test::Instruction(wanted), LeafKind::Instruction(target)) => wanted.as_ref().is_none_or(|it| it == target),
            _ => false,
        }
    }

    fn parent(&self, node: PlainNode) -> Option<PlainNode> {
        match node.which {
            NodeOrLeaf::Leaf(leaf) => Some(PlainNode::of(self.forest.leaf_parent(leaf))),
            NodeOrLeaf::Node => self.forest.parent(node.node).map(PlainNode::of),
        }
    }

    /// The node itself, or the parent of a leaf.
    fn owner(&self, node: PlainNode) -> NodeId {
        match node.which {
            NodeOrLeaf::Leaf(leaf) => self.forest.leaf_parent(leaf),
            NodeOrLeaf::Node => node.node,
        }
    }

    fn document(&self, node: PlainNode) -> PlainNode {
        PlainNode::of(self.forest.document_of(self.owner(node)).node)
    }

    fn is_inside(&self, node: PlainNode, outer: PlainNode) -> bool {
        outer.id().is_some_and(|top| node != outer && self.forest.subtree(top).contains(self.owner(node)))
    }

    fn is_attribute(&self, node: PlainNode) -> bool {
        node.id().is_some_and(|node| self.forest.kind(node) == NodeKind::Attribute)
    }

    /// Such a text is a node, but no value.
    fn is_blank_text(&self, node: PlainNode) -> bool {
        self.passes_test(&Test::Text, node) && is_blank(self.raw_value(node).as_bytes())
    }

    /// A forest knows no DTD, so the ids are the attributes `id` and `xml:id`.
    fn elements_with_ids(&mut self, ids: &'d Expr, focus: &Focus<'_, PlainNode>) -> Vec<PlainNode> {
        let forest = self.forest;
        let document = self.document(focus.node).node;
        let is_id =
            |node| forest.kind(node) == NodeKind::Attribute && matches!(forest.written_name(node), "id" | "xml:id");
        let element =
            |id: &str| forest.parent(forest.descendants(document).find(|&it| is_id(it) && forest.value(it) == id)?);
        let texts = self.texts(ids, focus);
        let tokens = texts.iter().flat_map(|text| text.split_ascii_whitespace());
        in_document_order(tokens.filter_map(element).map(PlainNode::of).collect())
    }
}

fn in_document_order(mut nodes: Vec<PlainNode>) -> Vec<PlainNode> {
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

impl<'d> NodeSource<'d> for PlainEvaluator<'d> {
    type Path = Path;
    type Node = PlainNode;

    fn nodes(&mut self, paths: &'d [Path], focus: &Focus<'_, PlainNode>) -> Vec<PlainNode> {
        match paths {
            [path] => self.path(path, focus),
            _ => in_document_order(paths.iter().flat_map(|path| self.path(path, focus)).collect()),
        }
    }

    fn raw_value(&self, node: PlainNode) -> Cow<'d, str> {
        Cow::Borrowed(match node.which {
            NodeOrLeaf::Leaf(leaf) => self.forest.leaf(leaf).1,
            NodeOrLeaf::Node => self.forest.text(node.node),
        })
    }

    fn preserves_space(&mut self, node: PlainNode) -> bool {
        let forest = self.forest;
        let upwards = std::iter::successors(Some(self.owner(node)), |&node| forest.parent(node));
        let attributes = |element| forest.children(element).take_while(|&it| forest.kind(it) == NodeKind::Attribute);
        let rule = upwards.flat_map(attributes).find(|&attribute| forest.written_name(attribute) == "xml:space");
        !self.is_attribute(node) && rule.is_some_and(|rule| forest.text(rule) == "preserve")
    }

    fn name(&self, node: PlainNode) -> &'d str {
        match node.which {
            NodeOrLeaf::Leaf(leaf) => self.forest.leaf(leaf).0.name(),
            NodeOrLeaf::Node => self.forest.written_name(node.node),
        }
    }

    fn namespace_uri(&self, node: PlainNode) -> &'d str {
        node.id().map_or("", |node| self.forest.uri(node))
    }

    fn file_path(&self, node: PlainNode) -> &'d str {
        &self.forest.document_of(self.owner(node)).file
    }

    fn text_functions(&mut self) -> &mut TextFunctions {
        &mut self.functions
    }
}
