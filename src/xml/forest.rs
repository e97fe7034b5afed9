//! Documents, or samples of them, that own their text: what learning, drift and the teaching page work on.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::namespaces::{self, PrefixMeanings, declared_prefix};
use super::{Bindings, LeafKind, NameId, Names, NodeId, NodeRange, Tree, TreeNodeKind, normalize, split_name};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum NodeKind {
    /// The parent of a root element.
    Document,
    Element,
    Attribute,
}

#[derive(Clone)]
struct ForestNode {
    kind: NodeKind,
    label: NameId,
    written: NameId,
    uri: u32,
    parent: NodeId,
    end: NodeId,
    text: Range<u32>,
    weight: f32,
}

/// A text, a comment or a processing instruction. They are numbered apart from the nodes, in document order too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LeafId(u32);

#[derive(Clone)]
struct ForestLeaf {
    parent: NodeId,
    /// The node that comes next in document order.
    next: NodeId,
    /// In the forest's `text`. A comment or an instruction stands in `attribute_text` instead, as it is written.
    text: Range<u32>,
    is_text: bool,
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
    names: Names,
    nodes: Vec<ForestNode>,
    leaves: Vec<ForestLeaf>,
    /// Element text in document order, so that every element's value is one slice.
    text: String,
    attribute_text: String,
    uris: Vec<String>,
    uri_ids: foldhash::HashMap<String, u32>,
    documents: Vec<ForestDocument>,
    records: Vec<ForestRecord>,
    open: Vec<NodeId>,
    /// By prefix: the URI that it was first used for in any document, unless the job binds it.
    first_uses: Bindings,
    /// By URI: the prefix under which a query finds it in every document.
    prefixes: Bindings,
    bound_by_job: Bindings,
    /// While this is set, `xtwig` attributes are gathered here with their elements, and not added.
    pub(crate) marks: Option<Vec<(NodeId, String)>>,
}

impl Forest {
    /// A document for each root element of `text`, which has no prolog.
    #[cfg(any(test, feature = "internals"))]
    pub(crate) fn parse(text: &str) -> crate::Result<Self> {
        use super::{Dtd, Limits, ParseContext, TreeBuilder};
        use crate::diagnostics::{Place, Repairs};

        let (arena, dtd, limits, mut builder) =
            (bumpalo::Bump::new(), Dtd::default(), Limits::default(), TreeBuilder::default());
        let mut tree = super::GrowingTree::new(&arena, super::TreeSetting::default());
        builder
            .read(text, &ParseContext { dtd: &dtd, limits: &limits, depth: 0 }, &mut Repairs::new(false), &mut tree)
            .map_err(|fault| {
                let place = Place::in_text("text", text, fault.at);
                fault.into_error(place)
            })?;
        let tree = tree.finish();
        let (mut forest, none) = (Self::default(), Bindings::new());
        let uris = namespaces::resolve(tree.nodes, &builder.names, &none);
        for root in tree.children(0).filter(|&id| tree.node(id).kind == TreeNodeKind::Element) {
            forest.open_document("text".into(), &none);
            forest.copy(&tree, &builder.names, &uris, root, 1.0);
            forest.close_to(0);
        }
        Ok(forest)
    }

    pub(crate) fn open_document(&mut self, file: Arc<str>, given: &Bindings) {
        self.close_to(0);
        if self.bound_by_job != *given {
            self.bound_by_job.clone_from(given);
            self.prefixes.extend(given.iter().rev().map(|(prefix, uri)| (uri.clone(), prefix.clone())));
        }
        self.documents.push(ForestDocument {
            node: self.next_id(),
            file,
            meanings: PrefixMeanings::new(given, &Bindings::new()),
        });
        self.push(NodeKind::Document, "", "", 1.0);
    }

    /// Opens an element, whose tag is the tree's node 0, inside the one that is open.
    pub(crate) fn open_element(&mut self, tag: &Tree<'_>, names: &Names, around: &Bindings, weight: f32) {
        self.copy(tag, names, &namespaces::resolve(tag.nodes, names, around), 0, weight);
    }

    /// Adds the tree's elements inside the one that is open. Each stands for `weight` like it in the collection.
    pub(crate) fn add_record(
        &mut self,
        tree: &Tree<'_>,
        names: &Names,
        around: &Bindings,
        weight: f32,
        origin: (u64, u64),
    ) {
        let (uris, depth) = (namespaces::resolve(tree.nodes, names, around), self.open.len());
        for root in tree.children(0).filter(|&id| tree.node(id).kind == TreeNodeKind::Element) {
            self.records.push(ForestRecord { node: self.next_id(), origin });
            self.copy(tree, names, &uris, root, weight);
            self.close_to(depth);
        }
    }

    /// Closes nodes until `depth` are open, the document included.
    pub(crate) fn close_to(&mut self, depth: usize) {
        while self.open.len() > depth {
            let (end, text_end) = (self.next_id(), self.text.len() as u32);
            if let Some(entry) = self.open.pop().map(|id| &mut self.nodes[id.index()]) {
                (entry.end, entry.text.end) = (end, text_end);
            }
        }
    }

    /// Copies a subtree, and leaves its root open.
    fn copy(&mut self, tree: &Tree<'_>, names: &Names, uris: &[&str], root: u32, weight: f32) {
        let (outer, mut ends) = (self.open.len(), Vec::new());
        // An element's first text comes after its attributes in document order, so it waits for them.
        let mut first_text = "";
        for id in root..tree.node(root).end {
            let node = tree.node(id);
            if !matches!(node.kind, TreeNodeKind::Attribute | TreeNodeKind::Namespace) {
                self.push_text(std::mem::take(&mut first_text));
            }
            while ends.pop_if(|end| *end <= id).is_some() {}
            self.close_to(outer + ends.len());
            match node.kind {
                TreeNodeKind::Element => {
                    for declaration in tree.attributes(id).filter(|node| node.kind == TreeNodeKind::Namespace) {
                        self.bind(declared_prefix(names.get(declaration.name)), declaration.value);
                    }
                    self.push(NodeKind::Element, names.get(node.name), uris[id as usize], weight);
                    first_text = node.value;
                    ends.push(node.end);
                }
                TreeNodeKind::Attribute if self.marks.is_some() && names.get(node.name) == "xtwig" => {
                    self.marks
                        .get_or_insert_default()
                        .extend(self.open.last().map(|&element| (element, node.value.to_owned())));
                }
                TreeNodeKind::Attribute => {
                    let start = self.attribute_text.len() as u32;
                    self.attribute_text.push_str(node.value);
                    let added = self.push(NodeKind::Attribute, names.get(node.name), uris[id as usize], weight);
                    self.nodes[added.index()].text = start..self.attribute_text.len() as u32;
                }
                TreeNodeKind::Text => self.push_text(node.value),
                TreeNodeKind::CommentOrInstruction => {
                    let start = self.attribute_text.len() as u32;
                    self.attribute_text.push_str(node.value);
                    self.push_leaf(start..self.attribute_text.len() as u32, false);
                }
                TreeNodeKind::Namespace => {}
            }
        }
        self.push_text(first_text);
        self.close_to(outer + 1);
    }

    fn push_text(&mut self, text: &str) {
        let start = self.text.len() as u32;
        self.text.push_str(text);
        let end = self.text.len() as u32;
        let place = (self.open.last().copied(), self.next_id());
        match self.leaves.last_mut().filter(|last| last.is_text && (Some(last.parent), last.next) == place) {
            Some(last) => last.text.end = end,
            None if text.is_empty() => {}
            None => self.push_leaf(start..end, true),
        }
    }

    fn push_leaf(&mut self, text: Range<u32>, is_text: bool) {
        let next = self.next_id();
        self.leaves.extend(self.open.last().map(|&parent| ForestLeaf { parent, next, text, is_text }));
    }

    /// The leaves at any depth below a node.
    pub(crate) fn leaves_inside(&self, top: NodeId) -> impl Iterator<Item = LeafId> {
        let inside = top..self.end(top);
        let first = self.leaves.partition_point(|leaf| leaf.next <= top);
        let leaves = (first as u32..).zip(&self.leaves[first..]);
        leaves.take_while(move |(_, leaf)| inside.contains(&leaf.parent)).map(|(id, _)| LeafId(id))
    }

    /// Its kind and its value.
    pub(crate) fn leaf(&self, leaf: LeafId) -> (LeafKind<'_>, &str) {
        let ForestLeaf { text, is_text, .. } = &self.leaves[leaf.0 as usize];
        let range = text.start as usize..text.end as usize;
        if *is_text {
            (LeafKind::Text, &self.text[range])
        } else {
            LeafKind::parse_comment_or_instruction(&self.attribute_text[range])
        }
    }

    pub(crate) fn leaf_parent(&self, leaf: LeafId) -> NodeId {
        self.leaves[leaf.0 as usize].parent
    }

    /// The node that comes next in document order. After the last leaf, it is one past the last node.
    pub(crate) fn node_after(&self, leaf: LeafId) -> NodeId {
        self.leaves[leaf.0 as usize].next
    }

    fn bind(&mut self, prefix: &str, uri: &str) {
        if let Some(document) = self.documents.last_mut().filter(|_| !prefix.is_empty()) {
            document.meanings.note_declaration(prefix, uri);
        }
    }

    fn note_use(&mut self, prefix: &str, uri: &str) {
        let Some(document) = self.documents.last_mut().filter(|it| !it.meanings.is_settled(prefix)) else { return };
        document.meanings.note_use(prefix, uri);
        if !uri.is_empty() && !self.first_uses.contains_key(prefix) {
            self.first_uses.insert(prefix.to_owned(), uri.to_owned());
            self.prefixes.entry(uri.to_owned()).or_insert_with(|| prefix.to_owned());
        }
    }

    fn push(&mut self, kind: NodeKind, name: &str, uri: &str, weight: f32) -> NodeId {
        let id = self.next_id();
        let written = self.names.intern(name.as_bytes()).unwrap_or(Names::NONE);
        let mut label = None;
        if let (Some(prefix), local) = split_name(name) {
            self.note_use(prefix, uri);
            if let Some(first) = self.prefixes.get(uri).filter(|first| *first != prefix) {
                label = self.names.intern(format!("{first}:{local}").as_bytes());
            }
        }
        let uri = self.uri_ids.get(uri).copied().unwrap_or_else(|| {
            self.uris.push(uri.to_owned());
            *self.uri_ids.entry(uri.to_owned()).or_insert(self.uris.len() as u32 - 1)
        });
        let (parent, at) = (self.open.last().copied().unwrap_or(id), self.text.len() as u32);
        let label = label.unwrap_or(written);
        self.nodes.push(ForestNode { kind, label, written, uri, parent, end: id.next(), text: at..at, weight });
        if kind != NodeKind::Attribute {
            self.open.push(id);
        }
        id
    }

    /// The number that the next node will get.
    pub(crate) fn next_id(&self) -> NodeId {
        NodeId::from_index(self.nodes.len())
    }

    pub(crate) fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// In document order.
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

    /// In document order. Documents added as text have none.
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
        &self.uris[self.nodes[node.index()].uri as usize]
    }

    /// Whether a query's name test matches the node.
    pub(crate) fn has_name(&self, node: NodeId, wanted: &str) -> bool {
        let written = self.written_name(node);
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

    /// The parent first, the document last.
    pub(crate) fn ancestors(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(self.parent(node), |&node| self.parent(node))
    }

    /// One past the node's last descendant.
    pub(crate) fn end(&self, node: NodeId) -> NodeId {
        self.nodes[node.index()].end
    }

    /// Attributes included.
    pub(crate) fn descendants(&self, node: NodeId) -> NodeRange {
        node.next().up_to(self.end(node))
    }

    /// The node itself, and then its descendants.
    pub(crate) fn subtree(&self, node: NodeId) -> NodeRange {
        node.up_to(self.end(node))
    }

    /// Attributes, then elements.
    pub(crate) fn children(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let end = self.end(node);
        let within = move |child: NodeId| (child < end).then_some(child);
        std::iter::successors(within(node.next()), move |&child| within(self.end(child)))
    }

    /// Whether the node has no child elements.
    pub(crate) fn is_leaf(&self, node: NodeId) -> bool {
        self.children(node).all(|child| self.kind(child) == NodeKind::Attribute)
    }

    /// XPath's string value, as it stands.
    pub(crate) fn text(&self, node: NodeId) -> &str {
        let ForestNode { kind, text, .. } = &self.nodes[node.index()];
        let all = if *kind == NodeKind::Attribute { &self.attribute_text } else { &self.text };
        &all[text.start as usize..text.end as usize]
    }

    /// An element's own text: the piece before each child element, and the piece after the last.
    pub(crate) fn own_text(&self, element: NodeId) -> Vec<&str> {
        let range = |node: NodeId| self.nodes[node.index()].text.clone();
        let children = self.children(element).filter(|&child| self.kind(child) == NodeKind::Element).map(range);
        let Range { start: mut from, end } = range(element);
        let pieces =
            children.chain(std::iter::once(end..end)).map(|child| std::mem::replace(&mut from, child.end)..child.start);
        pieces.map(|piece| &self.text[piece.start as usize..piece.end as usize]).collect()
    }

    /// The value that queries compare.
    pub(crate) fn value(&self, node: NodeId) -> Cow<'_, str> {
        normalize(self.text(node))
    }
}
