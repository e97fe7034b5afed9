//! A digest: what a program needs of an element that is too large to read whole.
//!
//! It is laid out like a record's tree. Node 0 stands for the element's parent, and node 1 is the element. In the
//! digest of a document, node 0 is the document.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::lists::DigestLists;
use crate::diagnostics::{Error, Result};
use crate::query::compile::{NameClass, NameClasses, Program, TotalId};
use crate::xml::namespaces::resolve;
use crate::xml::{Bindings, Names, Tree, TreeNode, TreeNodeKind, TreeSetting};

/// A digest that is still growing. Its nodes cannot point into a text that may move, so their values are filled in last.
pub(super) struct DigestDraft {
    nodes: Vec<TreeNode<'static>>,
    /// By node, where its value ends in the text.
    value_ends: Vec<u32>,
    owned: DigestText,
    preserves_space: bool,
}

#[derive(Default)]
struct DigestText {
    values: String,
    names: Names,
    around: Bindings,
}

struct DigestNodes<'t> {
    nodes: Vec<TreeNode<'t>>,
    /// By node. It is empty unless the program uses namespaces.
    uris: Vec<&'t str>,
}

self_cell::self_cell!(
    struct DigestCell {
        owner: DigestText,
        #[covariant]
        dependent: DigestNodes,
    }
);

/// A total of the nodes whose `order` is below `until`. The digest holds the later ones.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(super) struct PartialTotal {
    pub(super) id: TotalId,
    /// The bits of its value, since JSON has no NaN.
    bits: u64,
    pub(super) until: u64,
}

impl PartialTotal {
    pub(super) fn new(id: TotalId) -> Self {
        Self { id, bits: 0.0_f64.to_bits(), until: u64::MAX }
    }

    pub(super) fn value(&self) -> f64 {
        f64::from_bits(self.bits)
    }

    pub(super) fn add(&mut self, number: f64) {
        self.bits = (self.value() + number).to_bits();
    }

    /// Whether it has taken in every node so far.
    pub(super) fn is_running(&self) -> bool {
        self.until == u64::MAX
    }
}

pub(super) struct DigestTotal {
    pub(super) so_far: PartialTotal,
    /// With the later nodes added.
    pub(super) finished: OnceLock<f64>,
}

pub(crate) struct Digest {
    cell: DigestCell,
    totals: Vec<DigestTotal>,
    classes: NameClasses,
    preserves_space: bool,
    pub(super) lists: DigestLists,
    /// If there is one, this digest has only the element's start tag.
    deferred: Option<Box<DeferredDigest>>,
}

/// Looks ahead through an element, on whichever thread first needs its digest.
pub(crate) type MakeDigest = Box<dyn Fn(&Program) -> Result<Digest> + Send + Sync>;

/// A digest whose making was put off, since perhaps no row will look into it.
struct DeferredDigest {
    make: MakeDigest,
    made: OnceLock<Result<Digest>>,
}

impl DeferredDigest {
    #[inline]
    fn get(&self, program: &Program) -> Option<&Digest> {
        self.made.get_or_init(|| (self.make)(program)).as_ref().ok()
    }
}

impl DigestDraft {
    /// `around` and `preserves_space` are what is in force around the element.
    pub(super) fn new(around: Bindings, preserves_space: bool) -> Self {
        let owned = DigestText { around, ..DigestText::default() };
        Self { nodes: vec![TreeNode::PARENT], value_ends: vec![0], owned, preserves_space }
    }

    pub(super) fn len(&self) -> u32 {
        self.nodes.len() as u32
    }

    /// The memory that it takes.
    pub(super) fn bytes(&self) -> usize {
        self.nodes.len() * size_of::<TreeNode<'_>>() + self.owned.values.len()
    }

    /// Adds a copy of a node, with nothing inside it yet.
    pub(super) fn push(&mut self, node: &TreeNode<'_>, name: &str, parent: u32) -> u32 {
        let id = self.len();
        let name = self.owned.names.intern(name.as_bytes()).unwrap_or(Names::NONE);
        self.nodes.push(TreeNode { value: "", name, parent, end: id + 1, is_unread: false, ..*node });
        self.owned.values += node.value;
        self.value_ends.push(self.owned.values.len() as u32);
        id
    }

    /// Says that all nodes since this one are inside it.
    pub(super) fn close(&mut self, id: u32) {
        self.set_end(id, self.len());
    }

    pub(super) fn set_end(&mut self, id: u32, end: u32) {
        self.nodes[id as usize].end = end;
    }

    pub(super) fn parent(&self, id: u32) -> u32 {
        self.nodes[id as usize].parent
    }

    /// Takes back this node and all after it.
    pub(super) fn truncate(&mut self, id: u32) {
        self.nodes.truncate(id as usize);
        self.value_ends.truncate(id as usize);
        self.owned.values.truncate(self.value_ends.last().map_or(0, |&end| end as usize));
    }

    pub(super) fn finish(mut self, totals: &[PartialTotal], program: &Program) -> Digest {
        self.close(0);
        let mut classes = NameClasses::default();
        classes.up_to_date(&self.owned.names, &program.names);
        let cell = DigestCell::new(self.owned, |owned| {
            let mut nodes: Vec<TreeNode<'_>> = self.nodes;
            let mut start = 0;
            for (node, end) in nodes.iter_mut().zip(self.value_ends) {
                node.value = &owned.values[std::mem::replace(&mut start, end as usize)..end as usize];
            }
            let uris = if program.uses_namespaces { resolve(&nodes, &owned.names, &owned.around) } else { Vec::new() };
            DigestNodes { nodes, uris }
        });
        let lists = DigestLists::new(program.list_count);
        let with_value = |&so_far: &PartialTotal| DigestTotal {
            so_far,
            finished: if so_far.is_running() { so_far.value().into() } else { OnceLock::new() },
        };
        let totals = totals.iter().map(with_value).collect();
        Digest { cell, totals, classes, preserves_space: self.preserves_space, lists, deferred: None }
    }
}

impl Digest {
    /// Makes the digest of a start tag stand for the one that `make` gives.
    pub(super) fn defer_to(&mut self, make: MakeDigest) {
        self.deferred = Some(Box::new(DeferredDigest { make, made: OnceLock::new() }));
    }

    /// The digest that this one stands for, which is made now if it was put off. If that fails, the evaluation goes on
    /// with the start tag alone, and [`Self::failure`] tells that its results are void.
    #[inline(always)]
    pub(super) fn completed(&self, program: &Program) -> &Self {
        self.deferred.as_ref().and_then(|deferred| deferred.get(program)).unwrap_or(self)
    }

    pub(super) fn failure(&self) -> Option<&Error> {
        self.deferred.as_ref()?.made.get()?.as_ref().err()
    }

    #[inline]
    pub(super) fn nodes(&self) -> &[TreeNode<'_>] {
        &self.cell.borrow_dependent().nodes
    }

    #[inline]
    pub(super) fn tree(&self) -> Tree<'_> {
        let setting = TreeSetting { preserves_space: self.preserves_space, ..TreeSetting::default() };
        Tree { nodes: self.nodes(), setting, partial_source: None }
    }

    #[inline]
    pub(super) fn names(&self) -> &Names {
        &self.cell.borrow_owner().names
    }

    #[inline]
    pub(super) fn classes(&self) -> &[NameClass] {
        self.classes.as_slice()
    }

    pub(super) fn total(&self, id: TotalId) -> Option<&DigestTotal> {
        self.totals.iter().find(|total| total.so_far.id == id)
    }

    pub(super) fn uris(&self) -> &[&str] {
        &self.cell.borrow_dependent().uris
    }

    pub(super) fn around(&self) -> &Bindings {
        &self.cell.borrow_owner().around
    }

    pub(super) fn saved(&self) -> SavedDigest {
        let saved = |node: &TreeNode<'_>| {
            let name = self.names().get(node.name).to_owned();
            SavedNode(node.kind, name, node.value.to_owned(), node.parent, node.order, node.continues_text)
        };
        let nodes = self.nodes()[1..].iter().map(saved).collect();
        let totals = self.totals.iter().map(|total| total.so_far).collect();
        SavedDigest { around: self.around().clone(), preserves_space: self.preserves_space, nodes, totals }
    }
}

/// A digest as one piece of a job hands it to the next.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SavedDigest {
    around: Bindings,
    preserves_space: bool,
    nodes: Vec<SavedNode>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    totals: Vec<PartialTotal>,
}

/// Kind, name, value, parent, order, and whether it continues a text. It is written as a list, which keeps it short.
#[derive(Clone, Debug, Deserialize, Serialize)]
struct SavedNode(TreeNodeKind, String, String, u32, u64, bool);

impl SavedDigest {
    /// `None` if the nodes make no tree.
    pub(super) fn restore(&self, program: &Program) -> Option<Digest> {
        let mut draft = DigestDraft::new(self.around.clone(), self.preserves_space);
        let mut open = vec![0];
        let mut last_order = 0;
        for &SavedNode(kind, ref name, ref value, parent, order, continues_text) in &self.nodes {
            while let Some(ended) = open.pop_if(|&mut id| id != parent) {
                draft.close(ended);
            }
            if open.is_empty() || std::mem::replace(&mut last_order, order) >= order {
                return None;
            }
            open.push(draft.push(&TreeNode { value, order, kind, continues_text, ..TreeNode::PARENT }, name, parent));
        }
        open.into_iter().for_each(|id| draft.close(id));
        Some(draft.finish(&self.totals, program))
    }
}
