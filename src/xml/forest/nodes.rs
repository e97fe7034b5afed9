//! How a forest is laid out, and reading it.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use crate::xml::namespaces::PrefixMeanings;
use crate::xml::{Bindings, LeafKind, NameId, Names, NodeId, NodeRange, normalize, split_name};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum NodeKind {
    /// The parent of a root element.
    Document,
    Element,
    Attribute,
}

#[derive(Clone)]
pub(super) struct ForestNode {
    pub(super) kind: NodeKind,
    /// The name that a query would use, and the name as the document writes it. They differ only in the prefix.
    pub(super) label: NameId,
    pub(super) written: NameId,
    pub(super) uri: UriId,
    /// A document is its own parent.
    pub(super) parent: NodeId,
    /// One past its last descendant.
    pub(super) end: NodeId,
    /// Its value, in the forest's `text`, or for an attribute in `other_text`.
    pub(super) text: Range<u32>,
    pub(super) weight: f32,
}

/// An index into the forest's `uris`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct UriId(pub(super) u32);

/// A text, a comment or a processing instruction. They are numbered apart from the nodes, in document order too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LeafId(u32);

#[derive(Clone)]
pub(super) struct ForestLeaf {
    pub(super) parent: NodeId,
    /// The node that comes next in document order.
    pub(super) next: NodeId,
    /// A text stands in the forest's `text`. A comment or an instruction stands in `other_text`, as it is written.
    pub(super) text: Range<u32>,
    pub(super) is_text: bool,
}

#[derive(Clone)]
pub(crate) struct ForestDocument {
    pub(crate) node: NodeId,
    pub(crate) file: Arc<str>,
    /// What each prefix means in a query, if the other documents are left aside.
    pub(crate) meanings: PrefixMeanings,
}

/// A subtree that was taken whole from the input. Elements above records hold only the children that were sampled.
#[derive(Clone, Debug)]
pub(crate) struct ForestRecord {
    pub(crate) node: NodeId,
    /// Which input it came from, and its offset in that input's text.
    pub(crate) origin: (u64, u64),
}

#[derive(Clone, Default)]
pub(crate) struct Forest {
    pub(super) names: Names,
    pub(super) nodes: Vec<ForestNode>,
    pub(super) leaves: Vec<ForestLeaf>,
    /// Element text in document order, so that every element's value is one slice.
    pub(super) text: String,
    /// The values of attributes, and comments and instructions.
    pub(super) other_text: String,
    pub(super) uris: Vec<String>,
    pub(super) uri_ids: foldhash::HashMap<String, UriId>,
    pub(super) documents: Vec<ForestDocument>,
    pub(super) records: Vec<ForestRecord>,
    /// While it is being built: the document and the elements that have not been closed yet.
    pub(super) open: Vec<NodeId>,
    /// By prefix: the URI that it was first used for in any document, unless the job binds it.
    pub(super) first_uses: Bindings,
    /// By URI: the prefix under which a query finds it in every document.
    pub(super) prefixes: Bindings,
    pub(super) bound_by_job: Bindings,
    /// While this is set, `xtwig` attributes are gathered here with their elements, and not added.
    pub(crate) marks: Option<Vec<(NodeId, String)>>,
}

impl Forest {
    /// The leaves at any depth below a node.
    pub(crate) fn leaves_inside(&self, top: NodeId) -> impl Iterator<Item = LeafId> {
        let inside = top..self.end(top);
        let first = self.leaves.partition_point(|leaf| leaf.next <= top);
        let leaves = (first as u32..).zip(&self.leaves[first..]);
        leaves.take_while(move |(_, leaf)| inside.contains(&leaf.parent)).map(|(id, _)| LeafId(id))
    }

    /// The leaf's kind and its value.
    pub(crate) fn leaf(&self, leaf: LeafId) -> (LeafKind<'_>, &str) {
        let ForestLeaf { text, is_text, .. } = &self.leaves[leaf.0 as usize];
        let range = text.start as usize..text.end as usize;
        if *is_text {
            (LeafKind::Text, &self.text[range])
        } else {
            LeafKind::parse_comment_or_instruction(&self.other_text[range])
        }
    }

    pub(crate) fn leaf_parent(&self, leaf: LeafId) -> NodeId {
        self.leaves[leaf.0 as usize].parent
    }

    /// The node that comes next in document order. After the last leaf, it is one past the last node.
    pub(crate) fn node_after(&self, leaf: LeafId) -> NodeId {
        self.leaves[leaf.0 as usize].next
    }

    /// The number that the next node will get.
    pub(crate) fn next_id(&self) -> NodeId {
        NodeId::from_index(self.nodes.len())
    }

    pub(crate) fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// They come in document order.
    pub(crate) fn all_nodes(&self) -> NodeRange {
        NodeId::default().up_to(self.next_id())
    }

    pub(crate) fn names(&self) -> &Names {
        &self.names
    }

    pub(crate) fn documents(&self) -> &[ForestDocument] {
        &self.documents
    }

    pub(crate) fn document_of(&self, node: NodeId) -> &ForestDocument {
        &self.documents[self.documents.partition_point(|document| document.node <= node) - 1]
    }

    /// They are in document order. A forest that was parsed from a text has none.
    pub(crate) fn records(&self) -> &[ForestRecord] {
        &self.records
    }

    pub(crate) fn record_of(&self, node: NodeId) -> Option<&ForestRecord> {
        let before = &self.records[..self.records.partition_point(|record| record.node <= node)];
        before.last().filter(|record| node < self.end(record.node))
    }

    pub(crate) fn kind(&self, node: NodeId) -> NodeKind {
        self.nodes[node.index()].kind
    }

    /// The name that a query would use: a namespace has one prefix throughout the forest.
    pub(crate) fn label(&self, node: NodeId) -> NameId {
        self.nodes[node.index()].label
    }

    /// The label, as text.
    pub(crate) fn name(&self, node: NodeId) -> &str {
        self.names.get(self.label(node))
    }

    pub(crate) fn written_name(&self, node: NodeId) -> &str {
        self.names.get(self.nodes[node.index()].written)
    }

    pub(crate) fn uri(&self, node: NodeId) -> &str {
        &self.uris[self.nodes[node.index()].uri.0 as usize]
    }

    /// Whether a query's name test matches the node.
    pub(crate) fn has_name(&self, node: NodeId, wanted: &str) -> bool {
        let written = self.written_name(node);
        // With or without a prefix, the names must end alike, and most do not.
        if written.as_bytes().last() != wanted.as_bytes().last() {
            return false;
        }
        match split_name(wanted) {
            (None, _) => written == wanted,
            (Some(prefix), local) => split_name(written).1 == local && self.has_prefix(node, prefix),
        }
    }

    /// Whether the node is in the namespace that a query's prefix stands for.
    pub(crate) fn has_prefix(&self, node: NodeId, prefix: &str) -> bool {
        self.first_uses.get(prefix).is_some_and(|uri| uri == self.uri(node))
            || self.document_of(node).meanings.has_prefix(self.written_name(node), self.uri(node), prefix)
    }

    /// How many nodes of the collection this one stands for; 1 if nothing was left out.
    pub(crate) fn weight(&self, node: NodeId) -> f32 {
        self.nodes[node.index()].weight
    }

    pub(crate) fn parent(&self, node: NodeId) -> Option<NodeId> {
        Some(self.nodes[node.index()].parent).filter(|&parent| parent != node)
    }

    /// The parent comes first, and the document last.
    pub(crate) fn ancestors(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(self.parent(node), |&node| self.parent(node))
    }

    /// One past the node's last descendant.
    pub(crate) fn end(&self, node: NodeId) -> NodeId {
        self.nodes[node.index()].end
    }

    /// Attributes count as descendants here.
    pub(crate) fn descendants(&self, node: NodeId) -> NodeRange {
        node.next().up_to(self.end(node))
    }

    /// The node itself, and then its descendants.
    pub(crate) fn subtree(&self, node: NodeId) -> NodeRange {
        node.up_to(self.end(node))
    }

    /// The node's attributes, and then its child elements.
    pub(crate) fn children(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let end = self.end(node);
        let within = move |child: NodeId| (child < end).then_some(child);
        std::iter::successors(within(node.next()), move |&child| within(self.end(child)))
    }

    /// Whether the node has no child elements.
    pub(crate) fn is_leaf(&self, node: NodeId) -> bool {
        self.children(node).all(|child| self.kind(child) == NodeKind::Attribute)
    }

    /// XPath's string value, with its white space as it is.
    pub(crate) fn text(&self, node: NodeId) -> &str {
        let ForestNode { kind, text, .. } = &self.nodes[node.index()];
        let all = if *kind == NodeKind::Attribute { &self.other_text } else { &self.text };
        &all[text.start as usize..text.end as usize]
    }

    /// An element's own text: the piece before each child element, and the piece after the last.
    pub(crate) fn own_text(&self, element: NodeId) -> Vec<&str> {
        let range = |node: NodeId| self.nodes[node.index()].text.clone();
        let children = self.children(element).filter(|&child| self.kind(child) == NodeKind::Element).map(range);
        let whole = range(element);
        let mut pieces = Vec::new();
        let mut from = whole.start;
        for child in children.chain(std::iter::once(whole.end..whole.end)) {
            pieces.push(&self.text[from as usize..child.start as usize]);
            from = child.end;
        }
        pieces
    }

    /// The value that queries compare, in which white space is normalised.
    pub(crate) fn value(&self, node: NodeId) -> Cow<'_, str> {
        normalize(self.text(node))
    }
}
