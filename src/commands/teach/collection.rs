//! The records at hand: a sample of the input, and those that were searched for.

use std::collections::{BTreeMap, HashSet};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::{Deserialize, Serialize};

use crate::commands::inspect::{Basis, Outline, PathId, record_kinds};
use crate::diagnostics::{Error, Result};
use crate::input::Inputs;
use crate::pipeline::ReadSettings;
use crate::sample::{RecordOrigin, SampledRecord, Survey, plant};
use crate::xml::{Forest, NodeId, NodeKind, is_blank};

/// A name for a node that outlasts the forest, which is planted anew whenever records are added.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub(super) struct Address {
    /// The piece of input that holds the node, or else the first one after it.
    origin: RecordOrigin,
    /// From that piece so many levels up, then so many nodes on.
    up: usize,
    on: u32,
}

impl From<Address> for String {
    fn from(Address { origin: (source, offset), up, on }: Address) -> Self {
        format!("{source}.{offset}.{up}.{on}")
    }
}

impl TryFrom<String> for Address {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        match text.split('.').map(|part| part.parse().ok()).collect::<Option<Vec<u64>>>().as_deref() {
            Some(&[source, offset, up @ ..=0xFFFF_FFFF, on @ ..=0xFFFF_FFFF]) => {
                Ok(Self { origin: (source, offset), up: up as usize, on: on as u32 })
            }
            _ => Err("that is not the address of a node"),
        }
    }
}

/// What a survey drew.
pub(super) struct Sample {
    pieces: BTreeMap<RecordOrigin, (SampledRecord, f32)>,
    pub(super) basis: Basis,
}

impl Sample {
    pub(super) fn draw(
        survey: &Survey<'_>,
        inputs: &Inputs,
        settings: &ReadSettings,
        consumed: &AtomicU64,
    ) -> Result<Self> {
        let (pieces, coverage) = survey.gather(&inputs.list, settings, consumed)?;
        let basis = Basis::new(!coverage.is_whole, coverage.is_complete, consumed.load(Relaxed) as f64, inputs.size());
        Ok(Self { pieces, basis })
    }
}

pub(super) struct Collection {
    sample: Sample,
    /// Pieces from outside the sample. Each stands only for itself.
    added: BTreeMap<RecordOrigin, SampledRecord>,
    /// The pieces that the page may refer to, which therefore have to stay.
    shown: HashSet<RecordOrigin>,
    settings: ReadSettings,
    pub(super) forest: Forest,
    pub(super) outline: Outline,
    paths: Vec<Option<PathId>>,
    pub(super) kinds: Vec<PathId>,
    /// The elements of those kinds, in document order.
    pub(super) records: Vec<NodeId>,
}

impl Collection {
    pub(super) fn new(sample: Sample, settings: &ReadSettings) -> Self {
        let (added, shown, forest, outline, paths, kinds, records) = Default::default();
        let settings = Survey::settings(settings);
        let mut collection = Self { sample, added, shown, settings, forest, outline, paths, kinds, records };
        collection.plant();
        collection
    }

    fn plant(&mut self) {
        let added = self.added.iter().map(|(&origin, kept)| (origin, (kept.clone(), 1.0)));
        self.forest = Forest::default();
        plant(added.chain(self.sample.pieces.clone()).collect(), &self.settings, &mut self.forest);
        (self.outline, self.paths) = Outline::of(&self.forest);
        self.kinds = record_kinds(&self.outline, self.settings.record.as_deref());
        let is_record = |&node: &NodeId| self.path(node).is_some_and(|path| self.kinds.contains(&path));
        self.records = (0..self.forest.len()).filter(is_record).collect();
    }

    /// Takes in what a search found, in place of what earlier ones found and nobody looked at.
    pub(super) fn add(&mut self, found: Vec<SampledRecord>) {
        if found.iter().any(|kept| !self.sample.pieces.contains_key(&kept.origin())) {
            self.added.retain(|origin, _| self.shown.contains(origin));
            self.added.extend(found.into_iter().map(|kept| (kept.origin(), kept)));
            self.plant();
        }
    }

    pub(super) fn replace_sample(&mut self, sample: Sample) {
        let earlier = std::mem::replace(&mut self.sample, sample).pieces.into_iter();
        self.added.extend(earlier.filter(|(origin, _)| self.shown.contains(origin)).map(|(origin, it)| (origin, it.0)));
        self.plant();
    }

    /// Makes sure that the addresses of the node and of all inside it stay good.
    pub(super) fn keep(&mut self, node: NodeId) {
        let pieces = self.forest.records();
        let later = &pieces[pieces.partition_point(|piece| piece.node <= node)..];
        let inside = later.iter().take_while(|piece| piece.node < self.forest.end(node)).map(|piece| piece.origin);
        let own = self.address(node).origin;
        self.shown.extend(inside.chain([own]));
    }

    pub(super) fn basis(&self) -> Basis {
        self.sample.basis
    }

    pub(super) fn is_whole(&self) -> bool {
        self.sample.basis.is_complete && !self.sample.basis.is_sampled
    }

    /// How many nodes of the input these stand for, if what was not read is like what was.
    pub(super) fn estimate(&self, nodes: impl IntoIterator<Item = NodeId>) -> u64 {
        let weight: f64 = nodes.into_iter().map(|node| f64::from(self.forest.weight(node))).sum();
        (weight / self.sample.basis.share.unwrap_or(1.0)).round() as u64
    }

    pub(super) fn path(&self, node: NodeId) -> Option<PathId> {
        self.paths[node as usize]
    }

    pub(super) fn address(&self, node: NodeId) -> Address {
        if let Some(piece) = self.forest.record_of(node) {
            return Address { origin: piece.origin, up: 0, on: node - piece.node };
        }
        let is_attribute = self.forest.kind(node) == NodeKind::Attribute;
        let element = self.forest.parent(node).filter(|_| is_attribute).unwrap_or(node);
        let pieces = self.forest.records();
        let next = pieces.get(pieces.partition_point(|piece| piece.node <= node));
        let above = next.and_then(|piece| self.forest.ancestors(piece.node).position(|it| it == element));
        match next.zip(above) {
            Some((piece, above)) => Address { origin: piece.origin, up: above + 1, on: node - element },
            // An element none of whose children could be read.
            None => Address { origin: (0, 0), up: 0, on: node },
        }
    }

    pub(super) fn node(&self, address: Address) -> Result<NodeId> {
        let pieces = self.forest.records();
        let piece = pieces.binary_search_by_key(&address.origin, |piece| piece.origin).ok().map(|at| pieces[at].node);
        let top = piece.and_then(|piece| self.lineage(piece).nth(address.up));
        let node = top.and_then(|top| top.checked_add(address.on).filter(|&node| node < self.forest.end(top)));
        node.filter(|&node| self.forest.kind(node) != NodeKind::Document || address.on == 0)
            .ok_or_else(|| Error::examples("that node is not at hand").with_hint("load the page again"))
    }

    /// The node itself, then its ancestors.
    pub(super) fn lineage(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::once(node).chain(self.forest.ancestors(node))
    }

    /// The part of the sorted `nodes` that lies in the subtree of `top`, itself included.
    pub(super) fn within<'a>(&self, nodes: &'a [NodeId], top: NodeId) -> &'a [NodeId] {
        let nodes = &nodes[nodes.partition_point(|&node| node < top)..];
        &nodes[..nodes.partition_point(|&node| node < self.forest.end(top))]
    }

    pub(super) fn record_of(&self, node: NodeId) -> Option<NodeId> {
        let before = &self.records[..self.records.partition_point(|&record| record <= node)];
        before.last().copied().filter(|&record| node < self.forest.end(record))
    }

    /// The node's record, or else its document.
    pub(super) fn card_of(&self, node: NodeId) -> NodeId {
        self.record_of(node).unwrap_or_else(|| self.forest.document_of(node).node)
    }

    /// Whether the node stands above records, and so is too large to be one's value.
    pub(super) fn holds_records(&self, node: NodeId) -> bool {
        self.within(&self.records, node).first().is_some_and(|&record| record != node)
    }

    /// Whether the node has text of its own, perhaps between inline elements.
    pub(super) fn has_text(&self, node: NodeId) -> bool {
        let is_text = |text: &str| !is_blank(text.as_bytes());
        match self.forest.is_leaf(node) {
            true => is_text(self.forest.text(node)),
            false => self.forest.own_text(node).into_iter().any(is_text),
        }
    }

    /// The nodes that a record shows, or a document apart from its records.
    pub(super) fn nodes_of(&self, card: NodeId) -> impl Iterator<Item = NodeId> {
        let (is_document, end) = (self.forest.kind(card) == NodeKind::Document, self.forest.end(card));
        let from = move |mut node: NodeId| {
            while is_document && node < end && self.records.binary_search(&node).is_ok() {
                node = self.forest.end(node);
            }
            (node < end).then_some(node)
        };
        std::iter::successors(from(card + u32::from(is_document)), move |&node| from(node + 1))
    }
}
