//! Adding up totals while a look ahead goes by.
//!
//! A child that is read as a record shows all its matches. For a child that is too large for that, the start tag must
//! show whether it passes a step's filters. Where it does not, the total stops there. The digest keeps the later nodes
//! as it keeps any others, and the evaluation adds them.

use foldhash::HashSet;

use super::digest::PartialTotal;
use super::evaluation::Evaluation;
use super::follow::Demand;
use super::hash_index::KeyHash;
use super::trees::NodeRef;
use crate::query::compile::{CompiledExpr, Hop, Need, NeedId, Program, TotalId, TotalKind};
use crate::query::meaning::{Focus, NodeSource, Operations};

/// The ids that `id()` may be asked for. It has only their hashes, so it may include a few others.
#[derive(Default)]
pub(crate) struct SoughtIds(HashSet<KeyHash>);

impl SoughtIds {
    /// Adds the words that an argument of `id()` gives on the node.
    pub(super) fn add<'d>(&mut self, source: &mut Evaluation<'d>, ids: &'d CompiledExpr, node: NodeRef) {
        // If a function fails here, it fails again for any row that asks for these ids.
        for text in source.unless_failing(|source| source.texts(ids, &Focus::on_row(node))).unwrap_or_default() {
            self.0.extend(text.split_ascii_whitespace().map(KeyHash::of_text));
        }
    }

    /// Whether the element, which is in the record, may have one of the ids.
    pub(super) fn may_include(&self, source: &Evaluation<'_>, element: NodeRef) -> bool {
        let view = source.trees.record;
        let mut ids = view.tree.attributes(element.id).filter(|attribute| source.trees.is_id(view, attribute));
        ids.any(|id| self.0.contains(&KeyHash::of_text(id.value.trim_ascii())))
    }
}

/// The totals of one digest.
#[derive(Default)]
pub(super) struct RunningTotals {
    pub(super) totals: Vec<PartialTotal>,
    pub(super) ids: SoughtIds,
}

impl RunningTotals {
    /// Starts those that the needs of the digested element serve.
    pub(super) fn start(&mut self, program: &Program, needs: &[NeedId]) {
        for id in needs.iter().filter_map(|&need| program.needs[need].total) {
            if self.totals.iter().all(|total| total.id != id) {
                self.totals.push(PartialTotal::new(id));
            }
        }
    }

    /// Whether the need serves a total that has not stopped, so that no node need be kept for it.
    pub(super) fn covers(&self, need: &Need) -> bool {
        need.total.is_some_and(|id| self.totals.iter().any(|total| total.id == id && total.is_running()))
    }

    /// Takes in the matches among the children of the record's node 0, to which `needs` apply. No child's `order` is
    /// below `first_order`.
    pub(super) fn add_children(&mut self, source: &mut Evaluation<'_>, needs: &[NeedId], first_order: u64) {
        let program = source.trees.program;
        for running in self.totals.iter_mut().filter(|total| total.is_running()) {
            let total = &program.totals[running.id.index()];
            let Some(nodes) = source.unless_failing(|source| matches(source, running.id, needs)) else {
                // The rows that use the total will meet the same failure.
                running.until = first_order;
                continue;
            };
            for &node in &nodes {
                match &total.kind {
                    TotalKind::Count => running.add(1.0),
                    TotalKind::Sum => running.add(source.number_value(node)),
                    TotalKind::Ids(ids) => self.ids.add(source, ids, node),
                }
            }
            source.recycle(nodes);
        }
    }

    /// Takes in a large element, whose start tag is the record. `met` are the needs whose tests it passes, and none
    /// of them reads its whole value. Those whose filters it is seen to fail are removed.
    pub(super) fn add_large_element(&mut self, tag: &mut Evaluation<'_>, order: u64, met: &mut Vec<&Need>) {
        let (program, element) = (tag.trees.program, tag.trees.above_record());
        for running in self.totals.iter_mut().filter(|total| total.is_running()) {
            let total = &program.totals[running.id.index()];
            let mut is_match = false;
            met.retain(|need| {
                let Some(at) = need.total_step.filter(|_| need.total == Some(running.id)) else { return true };
                let Hop::Step(step) = &total.hops[at] else { return true };
                let test = || tag.unless_failing(|tag| tag.passes_leading(&step.filters, element, None));
                let passes = total.is_decided_by_tag[at].then(test).flatten();
                if passes.is_none() {
                    running.until = order;
                }
                is_match |= passes == Some(true) && at + 1 == total.hops.len();
                passes != Some(false)
            });
            if is_match && running.is_running() {
                running.add(1.0);
            }
        }
    }
}

/// The record's nodes on the total's path, in document order. `needs` tell which of its steps can come next.
fn matches(source: &mut Evaluation<'_>, id: TotalId, needs: &[NeedId]) -> Vec<NodeRef> {
    let program = source.trees.program;
    let own = needs.iter().map(|&need| &program.needs[need]).filter(|need| need.total == Some(id));
    let mut nodes = source.spare_nodes();
    for step in own.filter_map(|need| need.total_step) {
        let first = nodes.len();
        nodes.push(source.trees.above_record());
        source.hop_on(&program.totals[id.index()].hops[step..], None, Demand::All, &mut nodes, first);
    }
    source.trees.sort(&mut nodes, 0);
    nodes
}
