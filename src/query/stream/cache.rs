//! Keeping what a path gives for one row, for the other rows of its group.
//!
//! `sum(//offer[brand = current()/brand]/price)` goes through all the offers of a brand. Its result is kept with the
//! document's digest, under the brand. A result is kept only if it took some work, so a join on a unique key pays
//! nothing for this.

use std::sync::Arc;

use super::evaluation::Evaluation;
use super::follow::Demand;
use super::lists::{CachedResult, KeptList, SharedList};
use super::stretch::{ListedNodes, Stretch};
use super::trees::NodeRef;
use crate::query::compile::{CacheKey, CompiledPath};
use crate::query::meaning::{Focus, NodeSource, Operations};
use crate::query::syntax::ExprType;

/// A result that took fewer visits to listed nodes than this is as quick to work out again as to find.
const FEWEST_VISITS: usize = 16;
/// The results of one path may take as much memory as the nodes of their tree, and at least this many bytes.
const SMALLEST_ALLOWANCE: usize = 4 << 20;

/// What is asked of a path.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Question {
    AnyNode,
    AllNodes,
    Count,
    Sum,
}

/// Where the result for one row is kept.
struct CacheSlot<'d> {
    holder: KeptList<'d>,
    key: Vec<u8>,
    most_bytes: usize,
}

impl<'d> Evaluation<'d> {
    /// The nodes on the path, or the first of those that [`Demand::One`] finds.
    pub(super) fn cached_nodes(
        &mut self,
        path: &'d CompiledPath,
        key: &'d CacheKey,
        focus: &Focus<'_, NodeRef>,
        demand: Demand,
    ) -> Stretch<'d> {
        let kept = |tree, list| Stretch::whole(tree, ListedNodes::Kept(KeptList::Counted(list)));
        let slot = self.slot(key, if demand == Demand::One { Question::AnyNode } else { Question::AllNodes }, focus);
        if let Some(CachedResult::Nodes { tree, list }) = slot.as_ref().and_then(CacheSlot::get) {
            return kept(NodeRef { tree, id: 0 }, list);
        }
        let (nodes, is_worth_keeping) = self.follow_and_measure(path, key, focus, demand);
        let top = nodes.first().map_or(NodeRef::DOCUMENT, |first| first.to(0));
        match slot.filter(|_| is_worth_keeping && nodes.iter().all(|node| node.tree == top.tree)) {
            Some(slot) => {
                let list = Arc::new(SharedList::of(nodes.iter().map(|node| node.id).collect()));
                slot.set(CachedResult::Nodes { tree: top.tree, list: list.clone() });
                self.recycle(nodes);
                kept(top, list)
            }
            None => Stretch::whole(top, ListedNodes::Fresh(nodes)),
        }
    }

    /// The count or the sum of the nodes on the path. The nodes themselves are not kept.
    pub(super) fn cached_number(
        &mut self,
        path: &'d CompiledPath,
        key: &'d CacheKey,
        focus: &Focus<'_, NodeRef>,
        question: Question,
    ) -> f64 {
        let slot = self.slot(key, question, focus);
        if let Some(CachedResult::Number(number)) = slot.as_ref().and_then(CacheSlot::get) {
            return number;
        }
        let (nodes, is_worth_keeping) = self.follow_and_measure(path, key, focus, Demand::All);
        let number = match question {
            Question::Sum => nodes.iter().fold(0.0, |sum, &node| sum + self.number_value(node)),
            _ => nodes.len() as f64,
        };
        self.recycle(nodes);
        if let Some(slot) = slot.filter(|_| is_worth_keeping) {
            slot.set(CachedResult::Number(number));
        }
        number
    }

    /// Also returns whether the result is worth keeping.
    fn follow_and_measure(
        &mut self,
        path: &'d CompiledPath,
        key: &CacheKey,
        focus: &Focus<'_, NodeRef>,
        demand: Demand,
    ) -> (Vec<NodeRef>, bool) {
        let visits_before = self.memory.visits;
        let mut nodes = self.spare_nodes();
        self.follow_uncached(path, focus, demand, &mut nodes);
        if demand == Demand::One {
            nodes.truncate(1);
        }
        let is_costly = self.memory.visits.wrapping_sub(visits_before) >= FEWEST_VISITS;
        self.memory.has_been_costly[key.id.index()] |= is_costly;
        (nodes, is_costly && !self.is_void())
    }

    /// `None` as long as this thread has not found the path costly, or if a function in the key fails.
    fn slot(&mut self, key: &'d CacheKey, question: Question, focus: &Focus<'_, NodeRef>) -> Option<CacheSlot<'d>> {
        if !self.memory.has_been_costly[key.id.index()] {
            return None;
        }
        let mut bytes = vec![question as u8];
        let tree = self.unless_failing(|this| this.write_key(key, focus, &mut bytes))?;
        // The result lies in this tree or in those around it, so it is valid for as long as this tree is there.
        let top = NodeRef { tree, id: 0 };
        let most_bytes = SMALLEST_ALLOWANCE.max(size_of_val(self.trees.nodes_with(top)));
        Some(CacheSlot { holder: self.kept_list(key.id, top), key: bytes, most_bytes })
    }

    /// Every list and every text is preceded by its length, so different inputs give different bytes. Returns the
    /// innermost tree that an anchor lies in.
    fn write_key(&mut self, key: &'d CacheKey, focus: &Focus<'_, NodeRef>, bytes: &mut Vec<u8>) -> u32 {
        let mut innermost = 0;
        for anchor in &key.anchors {
            let nodes = self.nodes(std::slice::from_ref(anchor), focus);
            bytes.extend(nodes.len().to_le_bytes());
            for node in &nodes {
                bytes.extend([node.tree, node.id].map(u32::to_le_bytes).as_flattened());
                innermost = innermost.max(node.tree);
            }
            self.recycle(nodes);
        }
        for probe in &key.probes {
            if probe.value_type() == ExprType::Number {
                bytes.extend(self.number(probe, focus).to_le_bytes());
                continue;
            }
            let texts = self.texts(probe, focus);
            bytes.extend(texts.len().to_le_bytes());
            for text in texts {
                bytes.extend(text.len().to_le_bytes());
                bytes.extend(text.as_bytes());
            }
        }
        innermost
    }
}

impl CacheSlot<'_> {
    fn get(&self) -> Option<CachedResult> {
        self.holder.results.get(&self.key)
    }

    fn set(self, result: CachedResult) {
        self.holder.results.insert(self.key, result, self.most_bytes);
    }
}
