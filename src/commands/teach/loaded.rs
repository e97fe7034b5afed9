//! The part of the input that is in memory: a sample, and the records that a search has found.
//!
//! Two things are called records here. The *sampled* records are the stretches into which the input happened to be cut,
//! and a small file is a single one. The records that the page shows are the elements that a person would call so.
//! Each of those is one *card*. Whatever a document holds besides them, such as a header, is one more card, which goes
//! by the document's node.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Mutex;

use super::address::NodeAddress;
use crate::commands::inspect::record_kinds;
use crate::diagnostics::{Error, Result, lock};
use crate::order::Order;
use crate::pipeline::ReadSettings;
use crate::sample::{Coverage, RecordOrigin, SampledRecord, SurveyResult, WeightedSample, sampling_settings};
use crate::table::nodes::{is_textual, within};
use crate::table::{ForestPaths, PathId, RecordKind};
use crate::xml::{Forest, NodeId, NodeKind, is_blank};

pub(crate) struct LoadedRecords {
    sample: WeightedSample,
    pub(super) coverage: Coverage,
    /// Records from outside the sample. Each stands only for itself.
    extra: BTreeMap<RecordOrigin, SampledRecord>,
    /// The sampled records that the page may refer to, which therefore have to stay loaded.
    pinned: HashSet<RecordOrigin>,
    settings: ReadSettings,
    pub(super) forest: Forest,
    pub(super) paths: ForestPaths,
    /// The likeliest first.
    pub(super) kinds: Vec<RecordKind>,
    /// The elements of those kinds, in document order.
    pub(super) records: Vec<NodeId>,
    /// By path, what [`Self::distinct_share`] has given. Its answers stay the same when the sample changes.
    distinct_shares: Mutex<HashMap<String, f64>>,
}

impl LoadedRecords {
    pub(super) fn new(survey: SurveyResult, settings: &ReadSettings) -> Self {
        let mut loaded = Self {
            sample: survey.sample,
            coverage: survey.coverage,
            extra: BTreeMap::new(),
            pinned: HashSet::new(),
            settings: sampling_settings(settings),
            forest: Forest::default(),
            paths: ForestPaths::default(),
            kinds: Vec::new(),
            records: Vec::new(),
            distinct_shares: Mutex::default(),
        };
        loaded.rebuild_forest();
        loaded
    }

    /// This gives all nodes new ids. Only addresses stay good.
    fn rebuild_forest(&mut self) {
        let mut all = self.sample.clone();
        for record in self.extra.values().filter(|record| !self.sample.contains(record.origin)) {
            all.insert(record.clone(), 1.0);
        }
        self.forest = Forest::default();
        all.add_to(&mut self.forest, &self.settings);
        self.paths = ForestPaths::profiled(&self.forest);
        self.kinds = record_kinds(&self.paths.statistics, &self.settings);
        self.records = self.records_of_kinds(&self.kinds);
    }

    /// Takes in what a search found. What earlier searches found is dropped, unless it was shown.
    pub(super) fn add_found(&mut self, found: Vec<SampledRecord>) {
        if found.iter().any(|record| !self.sample.contains(record.origin)) {
            self.extra.retain(|origin, _| self.pinned.contains(origin));
            self.extra.extend(found.into_iter().map(|record| (record.origin, record)));
            self.rebuild_forest();
        }
    }

    pub(super) fn replace_sample(&mut self, survey: SurveyResult) {
        let pinned = self.sample.records().filter(|record| self.pinned.contains(&record.origin));
        self.extra.extend(pinned.map(|record| (record.origin, record.clone())));
        self.sample = survey.sample;
        self.coverage = survey.coverage;
        self.rebuild_forest();
    }

    /// Makes sure that the addresses of the node, and of all nodes inside it, stay good.
    pub(super) fn pin(&mut self, node: NodeId) {
        self.pinned.insert(self.address(node).origin);
        let sampled = self.forest.records();
        let later = &sampled[sampled.partition_point(|record| record.node <= node)..];
        let inside = later.iter().take_while(|record| record.node < self.forest.end(node));
        self.pinned.extend(inside.map(|record| RecordOrigin::from(record.origin)));
    }

    pub(super) fn address(&self, node: NodeId) -> NodeAddress {
        NodeAddress::of(&self.forest, node)
    }

    pub(super) fn node(&self, address: NodeAddress) -> Result<NodeId> {
        let not_loaded =
            || Error::examples("that node is not among the loaded records").with_hint("load the page again");
        address.find(&self.forest).ok_or_else(not_loaded)
    }

    /// In document order.
    pub(super) fn records_of_kinds<'k>(&self, kinds: impl IntoIterator<Item = &'k RecordKind>) -> Vec<NodeId> {
        let paths = kinds.into_iter().flat_map(|kind| &kind.paths);
        let mut records: Vec<NodeId> = paths.flat_map(|&path| self.paths.nodes(path)).copied().collect();
        records.order();
        records
    }

    /// How many nodes of the input these stand for, if what was not read is like what was.
    pub(super) fn estimate(&self, nodes: &[NodeId]) -> u64 {
        let weight: f64 = nodes.iter().map(|&node| f64::from(self.forest.weight(node))).sum();
        (weight / self.coverage.share_read.unwrap_or(1.0)).round() as u64
    }

    /// It is `None` for a node whose path is too deep, or one of too many.
    pub(super) fn path(&self, node: NodeId) -> Option<PathId> {
        Some(self.paths.of(node)).filter(|&path| path != PathId::EMPTY || self.forest.parent(node).is_none())
    }

    /// The share of different values among the nodes on this one's path.
    pub(super) fn distinct_share(&self, node: NodeId) -> f64 {
        let Some(path) = self.path(node) else { return 0.0 };
        let measure = || self.paths.distinct_share(&self.forest, path, None);
        *lock(&self.distinct_shares).entry(self.paths.query(path)).or_insert_with(measure)
    }

    pub(super) fn is_record(&self, node: NodeId) -> bool {
        self.records.binary_search(&node).is_ok()
    }

    /// The record that the node is, or lies in.
    pub(super) fn record_of(&self, node: NodeId) -> Option<NodeId> {
        let before = &self.records[..self.records.partition_point(|&record| record <= node)];
        before.last().copied().filter(|&record| node < self.forest.end(record))
    }

    /// The place of the node's record among the lists of the input, of which the main one is 0. A node outside the
    /// records has the greatest number.
    pub(super) fn rank_of_list(&self, node: NodeId) -> usize {
        let list = self.record_of(node).map(|record| self.paths.parent(self.paths.of(record)));
        self.kinds.iter().position(|kind| Some(self.paths.parent(kind.main_path())) == list).unwrap_or(usize::MAX)
    }

    pub(super) fn first_main_record(&self) -> Option<NodeId> {
        self.paths.nodes(self.kinds.first()?.main_path()).first().copied()
    }

    /// The card that shows the node: its record, or else its document.
    pub(super) fn card_of(&self, node: NodeId) -> NodeId {
        self.record_of(node).unwrap_or_else(|| self.forest.document_of(node).node)
    }

    /// Whether the node stands above records, and so is too large to be a value.
    pub(super) fn holds_records(&self, node: NodeId) -> bool {
        within(&self.forest, &self.records, node).first().is_some_and(|&record| record != node)
    }

    /// Whether the node has text of its own, perhaps between inline elements.
    pub(super) fn has_text(&self, node: NodeId) -> bool {
        !is_blank(self.forest.text(node).as_bytes()) && is_textual(&self.forest, node)
    }

    /// The nodes that a card shows, in document order.
    pub(super) fn nodes_in_card(&self, card: NodeId) -> impl Iterator<Item = NodeId> {
        let forest = &self.forest;
        let is_document = forest.kind(card) == NodeKind::Document;
        let next_after = move |node: NodeId| {
            let mut next = forest.children(node).next().unwrap_or(forest.end(node));
            while is_document && next < forest.end(card) && self.is_record(next) {
                next = forest.end(next);
            }
            (next < forest.end(card)).then_some(next)
        };
        let first = if is_document { next_after(card) } else { Some(card) };
        std::iter::successors(first, move |&node| next_after(node))
    }

    /// The documents that hold something besides records, and so have a card of their own.
    pub(super) fn document_cards(&self) -> impl Iterator<Item = NodeId> {
        let documents = self.forest.documents().iter().map(|document| document.node);
        documents.filter(|&document| self.nodes_in_card(document).any(|node| !self.holds_records(node)))
    }
}
