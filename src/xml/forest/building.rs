//! Copying trees into a forest. Nodes are only ever added at the end, inside the elements that are open.

use std::ops::Range;
use std::sync::Arc;

use super::nodes::{Forest, ForestDocument, ForestLeaf, ForestNode, ForestRecord, NodeKind, UriId};
use crate::xml::namespaces::{self, PrefixMeanings, declared_prefix};
use crate::xml::{Bindings, NameId, Names, NodeId, Tree, TreeNodeKind, split_name};

impl Forest {
    /// A document for each root element of `text`, which has no prolog.
    #[cfg(any(test, feature = "internals"))]
    pub(crate) fn parse(text: &str) -> crate::Result<Self> {
        use crate::diagnostics::{Place, Repairs};
        use crate::xml::{Dtd, GrowingTree, Limits, ParseContext, TreeBuilder, TreeSetting};

        let arena = bumpalo::Bump::new();
        let context = ParseContext { dtd: &Dtd::default(), limits: &Limits::default(), depth: 0 };
        let mut builder = TreeBuilder::default();
        let mut tree = GrowingTree::new(&arena, TreeSetting::default());
        builder.read_plain(text, &context, &mut Repairs::new(false), &mut tree).map_err(|fault| {
            let place = Place::in_text("text", text, fault.at);
            fault.into_error(place)
        })?;
        let tree = tree.finish();
        let mut forest = Self::default();
        let none = Bindings::new();
        let uris = namespaces::resolve(tree.nodes, &builder.names, &none);
        for root in tree.children(0).filter(|&id| tree.node(id).kind == TreeNodeKind::Element) {
            forest.open_document("text".into(), &none);
            forest.copy(&tree, &builder.names, &uris, root, 1.0);
            forest.close_to(0);
        }
        Ok(forest)
    }

    /// Closes all that is open, and starts a document. `bound_by_job` has the prefixes that the job binds.
    pub(crate) fn open_document(&mut self, file: Arc<str>, bound_by_job: &Bindings) {
        self.close_to(0);
        if self.bound_by_job != *bound_by_job {
            self.bound_by_job.clone_from(bound_by_job);
            self.prefixes.extend(bound_by_job.iter().rev().map(|(prefix, uri)| (uri.clone(), prefix.clone())));
        }
        self.documents.push(ForestDocument {
            node: self.next_id(),
            file,
            meanings: PrefixMeanings::new(bound_by_job, &Bindings::new()),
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
        let uris = namespaces::resolve(tree.nodes, names, around);
        let depth = self.open.len();
        for root in tree.children(0).filter(|&id| tree.node(id).kind == TreeNodeKind::Element) {
            self.records.push(ForestRecord { node: self.next_id(), origin });
            self.copy(tree, names, &uris, root, weight);
            self.close_to(depth);
        }
    }

    /// Closes nodes until `depth` are open, the document included.
    pub(crate) fn close_to(&mut self, depth: usize) {
        while self.open.len() > depth {
            let end = self.next_id();
            let text_end = self.text.len() as u32;
            if let Some(entry) = self.open.pop().map(|id| &mut self.nodes[id.index()]) {
                entry.end = end;
                entry.text.end = text_end;
            }
        }
    }

    /// Copies a subtree, and leaves its root open. `uris` has the URI of each of the tree's nodes.
    fn copy(&mut self, tree: &Tree<'_>, names: &Names, uris: &[&str], root: u32, weight: f32) {
        let outer = self.open.len();
        // For each element of the tree that is open, the node at which it ends.
        let mut ends = Vec::new();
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
                        self.note_declaration(declared_prefix(names.get(declaration.name)), declaration.value);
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
                    let start = self.other_text.len() as u32;
                    self.other_text.push_str(node.value);
                    let added = self.push(NodeKind::Attribute, names.get(node.name), uris[id as usize], weight);
                    self.nodes[added.index()].text = start..self.other_text.len() as u32;
                }
                TreeNodeKind::Text => self.push_text(node.value),
                TreeNodeKind::CommentOrInstruction => {
                    let start = self.other_text.len() as u32;
                    self.other_text.push_str(node.value);
                    self.push_leaf(start..self.other_text.len() as u32, false);
                }
                TreeNodeKind::Namespace => {}
            }
        }
        self.push_text(first_text);
        self.close_to(outer + 1);
    }

    /// Text right after other text joins its leaf.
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

    fn note_declaration(&mut self, prefix: &str, uri: &str) {
        if let Some(document) = self.documents.last_mut().filter(|_| !prefix.is_empty()) {
            document.meanings.note_declaration(prefix, uri);
        }
    }

    /// Gives an element without a prefix the label of those that have its name and namespace with one. That label is
    /// the only name by which a query finds both, and it is not known until all documents are there.
    pub(crate) fn unify_labels(&mut self) {
        let is_element =
            |node: &&ForestNode| node.kind == NodeKind::Element && !self.uris[node.uri.0 as usize].is_empty();
        let labels: foldhash::HashSet<(UriId, NameId)> =
            self.nodes.iter().filter(is_element).map(|it| (it.uri, it.label)).collect();
        let mut prefixed = foldhash::HashMap::default();
        for &(uri, label) in &labels {
            let (Some(prefix), local) = split_name(self.names.get(label)) else { continue };
            let is_known_everywhere =
                self.prefixes.get(&self.uris[uri.0 as usize]).is_some_and(|first| first == prefix);
            let local = local.to_owned();
            if let Some(bare) =
                self.names.intern(local.as_bytes()).filter(|&bare| is_known_everywhere && labels.contains(&(uri, bare)))
            {
                prefixed.insert((uri, bare), label);
            }
        }
        for node in self.nodes.iter_mut().filter(|node| !prefixed.is_empty() && node.kind == NodeKind::Element) {
            node.label = prefixed.get(&(node.uri, node.label)).copied().unwrap_or(node.label);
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
        // A namespace is labelled with one prefix throughout, however each document spells it.
        let mut label = None;
        if let (Some(prefix), local) = split_name(name) {
            self.note_use(prefix, uri);
            if let Some(first) = self.prefixes.get(uri).filter(|first| *first != prefix) {
                label = self.names.intern(format!("{first}:{local}").as_bytes());
            }
        }
        // The first node is a document, and has no URI. `memcmp` is slow on empty texts, so they are not looked up.
        let known = if uri.is_empty() { self.nodes.first().map(|it| it.uri) } else { self.uri_ids.get(uri).copied() };
        let uri = known.unwrap_or_else(|| {
            self.uris.push(uri.to_owned());
            *self.uri_ids.entry(uri.to_owned()).or_insert(UriId(self.uris.len() as u32 - 1))
        });
        let parent = self.open.last().copied().unwrap_or(id);
        let at = self.text.len() as u32;
        let label = label.unwrap_or(written);
        self.nodes.push(ForestNode { kind, label, written, uri, parent, end: id.next(), text: at..at, weight });
        if kind != NodeKind::Attribute {
            self.open.push(id);
        }
        id
    }
}
