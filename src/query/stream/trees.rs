//! A record and the digests around it, seen as one document.

use super::context::AncestorContext;
use super::digest::Digest;
use crate::query::compile::{NameClass, NodeTest, PlainStep, Program, TestedKind};
use crate::xml::namespaces::PrefixMeanings;
use crate::xml::{Bindings, Dtd, LeafKind, Names, Tree, TreeNode, TreeNodeKind};

/// Where a record stands.
#[derive(Clone, Copy)]
pub(crate) struct RecordPlace<'d> {
    pub(crate) context: &'d AncestorContext,
    /// The namespace bindings in force around it.
    pub(crate) around: &'d Bindings,
    pub(crate) meanings: &'d PrefixMeanings,
    pub(crate) dtd: &'d Dtd,
    pub(crate) file: &'d str,
}

/// A node of the record or of a digest. One node may have a copy in several trees, and then they share their `order`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NodeRef {
    /// The digests count from 0, from the outside in. The record comes after them.
    pub(super) tree: u32,
    /// Its number in that tree.
    pub(crate) id: u32,
}

impl NodeRef {
    pub(super) const DOCUMENT: Self = Self { tree: 0, id: 0 };

    /// The document or the element that this digest is of.
    pub(super) fn top_of(tree: u32) -> Self {
        Self { tree, id: tree.min(1) }
    }

    /// Another node of the same tree.
    #[inline(always)]
    pub(super) fn to(self, id: u32) -> Self {
        Self { id, ..self }
    }
}

/// One tree, with what its names mean.
#[derive(Clone, Copy)]
pub(crate) struct TreeView<'d> {
    pub(crate) tree: Tree<'d>,
    pub(crate) names: &'d Names,
    /// The namespace bindings in force around the tree.
    pub(crate) around: &'d Bindings,
}

impl TreeView<'_> {
    /// Whether `xml:space` asks for the node's text to be written untrimmed.
    pub(crate) fn preserves_space(&self, id: u32) -> bool {
        self.tree.preserves_space(id, self.names)
    }
}

pub(super) struct Trees<'d> {
    pub(super) program: &'d Program,
    pub(super) record: TreeView<'d>,
    /// By the index of a name of the record.
    pub(super) classes: &'d [NameClass],
    /// By node of the record. It is empty unless the program uses namespaces.
    pub(super) uris: Vec<&'d str>,
    pub(super) place: RecordPlace<'d>,
}

impl<'d> Trees<'d> {
    /// The record's node 0, whose children are the record itself.
    #[inline(always)]
    pub(super) fn above_record(&self) -> NodeRef {
        NodeRef { tree: self.place.context.digests.len() as u32, id: 0 }
    }

    /// `None` for a node of the record. Nothing else gives access to a digest, so one that was put off is made in time.
    #[inline(always)]
    pub(super) fn digest_of(&self, node: NodeRef) -> Option<&'d Digest> {
        self.place.context.digests.get(node.tree as usize).map(|digest| digest.completed(self.program))
    }

    /// All the nodes of this node's tree.
    #[inline(always)]
    pub(super) fn nodes_with(&self, node: NodeRef) -> &'d [TreeNode<'d>] {
        self.digest_of(node).map_or(self.record.tree.nodes, Digest::nodes)
    }

    #[inline(always)]
    pub(super) fn classes_with(&self, node: NodeRef) -> &'d [NameClass] {
        self.digest_of(node).map_or(self.classes, Digest::classes)
    }

    #[inline(always)]
    pub(super) fn view_of(&self, node: NodeRef) -> TreeView<'d> {
        match self.digest_of(node) {
            Some(digest) => TreeView { tree: digest.tree(), names: digest.names(), around: digest.around() },
            None => self.record,
        }
    }

    #[inline(always)]
    pub(super) fn get(&self, node: NodeRef) -> &'d TreeNode<'d> {
        &self.nodes_with(node)[node.id as usize]
    }

    /// It leads from the top of a tree into the digest around it.
    #[inline]
    pub(super) fn parent(&self, node: NodeRef) -> Option<NodeRef> {
        // Climbing through an ancestor must not look at its digest, which may have been put off.
        let parent = if node.id <= 1 { 0 } else { self.get(node).parent };
        match (node.tree, parent) {
            _ if node == NodeRef::DOCUMENT => None,
            (0 | 1, 0) => Some(NodeRef::DOCUMENT),
            (tree, 0) => Some(NodeRef { tree: tree - 1, id: 1 }),
            (_, parent) => Some(node.to(parent)),
        }
    }

    pub(super) fn ancestor(&self, node: NodeRef, levels: usize) -> Option<NodeRef> {
        (0..levels).try_fold(node, |node, _| self.parent(node))
    }

    /// Whether `node`, or an ancestor of it in its own tree, has this `order`.
    pub(super) fn is_at_or_below(&self, mut node: NodeRef, order: u64) -> bool {
        while self.get(node).order > order {
            node.id = self.get(node).parent;
        }
        self.get(node).order == order
    }

    pub(super) fn name(&self, node: NodeRef) -> &'d str {
        let found = self.get(node);
        match found.kind {
            TreeNodeKind::CommentOrInstruction => LeafKind::parse_comment_or_instruction(found.value).0.name(),
            _ => self.view_of(node).names.get(found.name),
        }
    }

    pub(super) fn uri(&self, node: NodeRef) -> &'d str {
        let uri = match self.digest_of(node) {
            Some(digest) => digest.uris().get(node.id as usize).copied(),
            None => self.uris.get(node.id as usize).copied(),
        };
        uri.unwrap_or_default()
    }

    /// Whether a node that was reached on a downward axis passes the test. There, `node()` passes no attribute.
    /// `found` and `classes` belong to the node, and are given so that a loop need not look them up each time.
    #[inline(always)]
    pub(super) fn passes_below(
        &self,
        test: &NodeTest,
        node: NodeRef,
        found: &TreeNode<'_>,
        classes: &[NameClass],
    ) -> bool {
        let has_kind = match test.kind {
            TestedKind::Element => found.kind == TreeNodeKind::Element,
            TestedKind::Attribute => found.kind == TreeNodeKind::Attribute,
            _ => return self.passes_rare_test(test, node),
        };
        has_kind
            && test.allows_class(classes[found.name.index()])
            && test.prefix.as_ref().is_none_or(|prefix| self.has_prefix(node, prefix))
    }

    /// The children or attributes of `parent` that are on the step.
    #[inline(always)]
    pub(super) fn plain_children(&self, parent: NodeRef, step: PlainStep) -> PlainChildren<'d> {
        let (tree, classes) = (self.nodes_with(parent), self.classes_with(parent));
        let inside = &tree[..tree[parent.id as usize].end as usize];
        PlainChildren { inside, classes, step, next: parent.to(parent.id + 1), count: 0 }
    }

    /// Whether any node passes the test. Only `node()` passes the document.
    pub(super) fn passes(&self, test: &NodeTest, node: NodeRef) -> bool {
        let found = self.get(node);
        let is_document = found.kind == TreeNodeKind::Element && found.name == Names::NONE;
        test.kind == TestedKind::AnyNode
            || !is_document && self.passes_below(test, node, found, self.classes_with(node))
    }

    #[inline(never)]
    fn has_prefix(&self, node: NodeRef, prefix: &str) -> bool {
        self.place.meanings.has_prefix(self.name(node), self.uri(node), prefix)
    }

    #[inline(never)]
    fn passes_rare_test(&self, test: &NodeTest, node: NodeRef) -> bool {
        let found = self.get(node);
        let view = self.view_of(node);
        let is_id = |attribute: &TreeNode<'_>| self.is_id(view, attribute);
        match (&test.kind, found.kind) {
            (TestedKind::Text | TestedKind::AnyNode, TreeNodeKind::Text) => !found.continues_text,
            (TestedKind::AnyNode, TreeNodeKind::Element | TreeNodeKind::CommentOrInstruction) => true,
            (TestedKind::Comment, TreeNodeKind::CommentOrInstruction) => found.value.starts_with("<!"),
            (TestedKind::Instruction(target), TreeNodeKind::CommentOrInstruction) => {
                found.value.starts_with("<?") && target.as_ref().is_none_or(|target| target == self.name(node))
            }
            (TestedKind::ElementWithId, TreeNodeKind::Element) => view.tree.attributes(node.id).any(is_id),
            (TestedKind::IdAttribute, _) => is_id(found),
            _ => false,
        }
    }

    /// Whether the node, which lies in that tree, is an attribute that `id()` looks at.
    pub(super) fn is_id(&self, view: TreeView<'_>, node: &TreeNode<'_>) -> bool {
        let element = view.names.get(view.tree.node(node.parent).name);
        node.kind == TreeNodeKind::Attribute && self.place.dtd.is_id(element, view.names.get(node.name))
    }

    /// Sorts `nodes[first..]` into document order, and keeps one copy of each.
    #[inline(always)]
    pub(super) fn sort(&self, nodes: &mut Vec<NodeRef>, first: usize) {
        if nodes.len() > first + 1 {
            self.sort_several(nodes, first);
        }
    }

    fn sort_several(&self, nodes: &mut Vec<NodeRef>, first: usize) {
        if nodes[first..].is_sorted_by(|a, b| a.tree == b.tree && a.id < b.id) {
            return;
        }
        nodes[first..].sort_by_key(|&node| self.get(node).order);
        let mut kept = first + 1;
        for at in first + 1..nodes.len() {
            nodes[kept] = nodes[at];
            kept += usize::from(self.get(nodes[kept]).order != self.get(nodes[kept - 1]).order);
        }
        nodes.truncate(kept);
    }
}

/// The children or attributes of one node that are on a plain step. A closure would not always be inlined.
pub(super) struct PlainChildren<'d> {
    /// The tree as far as the parent's end.
    inside: &'d [TreeNode<'d>],
    classes: &'d [NameClass],
    step: PlainStep,
    next: NodeRef,
    /// How many have passed the step's test so far.
    count: u32,
}

impl Iterator for PlainChildren<'_> {
    type Item = NodeRef;

    #[inline(always)]
    fn next(&mut self) -> Option<NodeRef> {
        let PlainStep { test, position } = self.step;
        while let Some(found) = self.inside.get(self.next.id as usize) {
            let child = self.next;
            self.next.id = found.end;
            if self.classes[found.name.index()] == test.class && found.kind == test.kind {
                let Some(position) = position else { return Some(child) };
                self.count += 1;
                if self.count == position.get() {
                    self.inside = &[];
                    return Some(child);
                }
            }
        }
        None
    }
}
