//! Making a digest, one child at a time.
//!
//! The splitter looks ahead through a large element. It asks the [`DigestWants`] whether a child can matter, reads
//! those that can, and hands them to the [`DigestBuilder`], which copies only the nodes that some need asks for. The
//! splitter stops as soon as nothing more is wanted: `/r[state="open"]/item` is settled by the first such `state`.

use std::sync::Arc;

use super::context::AncestorContext;
use super::digest::{Digest, DigestDraft, MakeDigest};
use super::evaluation::{Evaluation, Evaluator};
use super::totals::{RunningTotals, SoughtIds};
use super::trees::{NodeRef, RecordPlace};
use super::wants::DigestWants;
use crate::order::Order;
use crate::query::compile::{Need, NeedId, NeedRole, Program, Reads, TestedKind};
use crate::xml::{Bindings, Names, Tree, TreeNode, TreeNodeKind, is_space};

/// What can be done with a large element.
pub(crate) enum ChildPlan {
    Digest(DigestWants),
    /// This part of an expression needs all of it.
    Whole(Arc<str>),
}

pub(crate) struct DigestBuilder<'p> {
    program: &'p Program,
    draft: DigestDraft,
    /// The node that children are added to.
    open: u32,
    /// The needs that apply at each level of the child that is being copied, one level after another.
    stack: Vec<NeedId>,
    /// The last need that made the digest grow.
    latest_need: NeedId,
    totals: RunningTotals,
    /// If they are known, no element is kept for `id()` that has none of them.
    sought_ids: Option<SoughtIds>,
}

impl<'p> DigestBuilder<'p> {
    /// `around` and `preserves_space` are what is in force around the element.
    pub(crate) fn new(program: &'p Program, around: &Bindings, preserves_space: bool) -> Self {
        let draft = DigestDraft::new(around.clone(), preserves_space);
        let totals = RunningTotals::default();
        Self { program, draft, open: 0, stack: Vec::new(), latest_need: NeedId::DOCUMENT, totals, sought_ids: None }
    }

    /// The memory that the digest takes so far.
    pub(crate) fn bytes(&self) -> usize {
        self.draft.bytes()
    }

    /// The part of an expression for which the digest grew last.
    pub(crate) fn latest_cause(&self) -> &str {
        &self.program.needs[self.latest_need].cause
    }

    /// Starts the digest of a document.
    pub(crate) fn open_document(&mut self, sought_ids: Option<SoughtIds>) -> ChildPlan {
        let document = &self.program.needs[NeedId::DOCUMENT];
        if document.reads != Reads::Nothing {
            return ChildPlan::Whole(document.cause.clone());
        }
        let needs = self.lookups_of([document]);
        self.totals.start(self.program, &needs);
        self.sought_ids = sought_ids;
        ChildPlan::Digest(DigestWants { needs, text_bytes: 0 })
    }

    /// Starts a pass over a document that only collects the ids that the program may ask for.
    pub(crate) fn open_id_search(&mut self) -> DigestWants {
        let needs = self.program.needs.id_sources.as_ref().map(|sources| sources.needs.clone()).unwrap_or_default();
        self.totals.start(self.program, &needs);
        DigestWants { needs, text_bytes: 0 }
    }

    /// The result of that pass. `evaluation` may be of any record.
    pub(crate) fn into_sought_ids(self, evaluation: &mut Evaluation<'_>) -> SoughtIds {
        let mut ids = self.totals.ids;
        for constant in evaluation.trees.program.needs.id_sources.iter().flat_map(|sources| &sources.constants) {
            ids.add(evaluation, constant, NodeRef::DOCUMENT);
        }
        ids
    }

    /// Starts the digest of an element in `context`. The record of `tag` is its start tag, which has this `order`.
    /// With `as_row`, the digest also gets what the fields need.
    pub(crate) fn open_element(
        &mut self,
        tag: &mut Evaluation<'_>,
        order: u64,
        context: &AncestorContext,
        as_row: bool,
    ) -> ChildPlan {
        let applies = |need: &Need| need.role == NeedRole::Route || as_row && need.role == NeedRole::Row;
        let needs = context.needs.iter().map(|&need| &self.program.needs[need]);
        let met: Vec<&Need> = needs.filter(|need| applies(need) && tag.meets(need)).collect();
        if let Some(need) = met.iter().find(|need| need.reads == Reads::All) {
            return ChildPlan::Whole(need.cause.clone());
        }
        let inner = self.lookups_of(met.iter().copied());
        self.totals.start(self.program, &inner);
        self.open_tag(tag, order, &met, inner, 0)
    }

    /// Goes into a child that is itself too large to read whole. Unless it is needed whole, [`Self::close`] must follow.
    pub(crate) fn open_child(&mut self, tag: &mut Evaluation<'_>, order: u64, outer: &DigestWants) -> ChildPlan {
        let needs = &self.program.needs;
        let is_met = |need: &&Need| tag.meets(need) && self.may_be_sought(need, tag, tag.trees.above_record());
        let mut met: Vec<&Need> = outer.needs.iter().map(|&need| &needs[need]).filter(is_met).collect();
        if let Some(need) = met.iter().find(|need| need.reads == Reads::All) {
            return ChildPlan::Whole(need.cause.clone());
        }
        self.totals.add_large_element(tag, order, &mut met);
        let inner = needs.inside(&outer.needs, |need| met.iter().any(|&own| std::ptr::eq(own, need)));
        self.open_tag(tag, order, &met, inner, outer.text_bytes)
    }

    /// It is false if the need is that of `id()`, and nothing asks for this element's id.
    fn may_be_sought(&self, need: &Need, source: &Evaluation<'_>, node: NodeRef) -> bool {
        need.test.kind != TestedKind::ElementWithId
            || self.sought_ids.as_ref().is_none_or(|ids| ids.may_include(source, node))
    }

    fn lookups_of<'n>(&self, hosts: impl IntoIterator<Item = &'n Need>) -> Vec<NeedId> {
        let children = hosts.into_iter().flat_map(|host| host.children.iter().copied());
        children.filter(|&need| self.program.needs[need].role == NeedRole::Lookup).collect()
    }

    /// `met` are the needs that the element meets, and `needs` those that apply inside it.
    fn open_tag(
        &mut self,
        tag: &mut Evaluation<'_>,
        order: u64,
        met: &[&Need],
        mut needs: Vec<NeedId>,
        mut text_bytes: usize,
    ) -> ChildPlan {
        if met.iter().any(|need| need.reads == Reads::Start) {
            text_bytes = self.program.needs.longest_constant + 1;
        }
        let view = tag.trees.record;
        let element = view.tree.node(0);
        self.open = self.draft.push(&TreeNode { order, ..*element }, view.names.get(element.name), self.open);
        let mut last_order = order;
        for attribute in view.tree.attributes(0) {
            // An attribute that the DTD adds has no place of its own, and comes right after the node before it.
            last_order = attribute.order.max(last_order + 1);
            self.draft.push(&TreeNode { order: last_order, ..*attribute }, view.names.get(attribute.name), self.open);
        }
        self.totals.add_children(tag, &needs, order + 1);
        let all = &self.program.needs;
        needs.retain(|&need| all[need].is_descendant || !all[need].test.is_for_attributes());
        ChildPlan::Digest(DigestWants { needs, text_bytes })
    }

    pub(crate) fn close(&mut self) {
        self.draft.close(self.open);
        self.open = self.draft.parent(self.open);
    }

    /// Copies what is wanted of a child, which is the record of `child`. What that settles is struck from `wants`.
    pub(crate) fn add_child<'d>(&mut self, child: &mut Evaluation<'d>, wants: &mut DigestWants) {
        let needs = &child.trees.program.needs;
        let above = child.trees.above_record();
        let tree = child.trees.record.tree;
        if let Some(first) = tree.nodes.get(1) {
            self.totals.add_children(child, &wants.needs, first.order);
        }
        self.stack.clear();
        wants.needs.retain(|&need| {
            if self.totals.covers(&needs[need]) {
                return true;
            }
            let witness = needs[need].witness.as_ref();
            let is_found = witness.is_some_and(|witness| child.search(&witness.path.hops[witness.step..], above));
            self.stack.extend((witness.is_none() || is_found).then_some(need));
            !is_found
        });
        let wants_text = wants.text_bytes > 0;
        if wants_text {
            let solid_bytes = tree.value(0).bytes().filter(|&byte| !is_space(byte)).count();
            wants.text_bytes = wants.text_bytes.saturating_sub(solid_bytes);
        }
        for node in tree.children(0).map(|id| above.to(id)) {
            if wants_text {
                self.copy_whole(child, node, self.open);
            } else if !self.stack.is_empty() {
                self.copy_needed(child, node, self.open, 0);
            }
        }
    }

    /// Copies a node if it or anything inside it is needed. `self.stack[first..]` apply to it.
    fn copy_needed(&mut self, source: &Evaluation<'_>, node: NodeRef, parent: u32, first: usize) -> bool {
        let view = source.trees.record;
        let found = view.tree.node(node.id);
        // A later piece of a text is tested as the first one is.
        let tested = node.to((0..=node.id).rev().find(|&id| !view.tree.node(id).continues_text).unwrap_or(0));
        let inner = self.stack.len();
        let mut is_kept = false;
        let mut is_read = false;
        for at in first..inner {
            let id = self.stack[at];
            let need = &self.program.needs[id];
            self.stack.extend(need.is_descendant.then_some(id));
            if source.trees.passes_below(&need.test, tested, view.tree.node(tested.id), source.trees.classes)
                && self.may_be_sought(need, source, node)
            {
                self.stack.extend(&need.children);
                is_kept |= need.is_kept;
                is_read |= need.reads != Reads::Nothing;
                if need.is_kept || is_read {
                    self.latest_need = id;
                }
            }
        }
        if is_read || is_kept && found.kind != TreeNodeKind::Element {
            self.copy_whole(source, node, parent);
            is_kept = true;
        } else if found.kind == TreeNodeKind::Element {
            self.drop_repeats(inner);
            let copy = self.draft.push(&TreeNode { value: "", ..*found }, view.names.get(found.name), parent);
            for child in view.tree.children(node.id) {
                let is_needed = self.stack.len() > inner && self.copy_needed(source, node.to(child), copy, inner);
                // These say how to read what is kept, but are no reason to keep anything.
                let rule = view.tree.node(child);
                if !is_needed && (rule.kind == TreeNodeKind::Namespace || view.names.get(rule.name) == "xml:space") {
                    self.copy_whole(source, node.to(child), copy);
                }
                is_kept |= is_needed;
            }
            if is_kept { self.draft.close(copy) } else { self.draft.truncate(copy) }
        }
        self.stack.truncate(inner);
        is_kept
    }

    fn drop_repeats(&mut self, first: usize) {
        if self.stack.len() > first + 1 && !self.stack[first..].is_sorted_by(|a, b| a < b) {
            let mut needs = self.stack.split_off(first);
            needs.order();
            needs.dedup();
            self.stack.append(&mut needs);
        }
    }

    fn copy_whole(&mut self, source: &Evaluation<'_>, top: NodeRef, parent: u32) {
        let view = source.trees.record;
        let first_copy = self.draft.len();
        let copy_of = |id: u32| first_copy + id - top.id;
        for id in top.id..view.tree.node(top.id).end {
            let node = view.tree.node(id);
            let copy = self.draft.push(
                node,
                view.names.get(node.name),
                if id == top.id { parent } else { copy_of(node.parent) },
            );
            self.draft.set_end(copy, copy_of(node.end));
        }
    }

    pub(crate) fn into_digest(self) -> Digest {
        self.draft.finish(&self.totals.totals, self.program)
    }

    /// The context inside the document or the element that the digest is of.
    /// `place` is where it stands, and `names` are those that `evaluator` works with. With `deferred`, the digest has
    /// only a start tag so far.
    pub(crate) fn into_context(
        self,
        deferred: Option<MakeDigest>,
        evaluator: &mut Evaluator<'_>,
        names: &Names,
        place: RecordPlace<'_>,
    ) -> Result<AncestorContext, String> {
        let outer = place.context;
        let is_related = !self.program.tables.is_empty();
        let needs = &self.program.needs;
        let mut inner = AncestorContext { digests: outer.digests.clone(), ..AncestorContext::default() };
        inner.digests.push(Arc::new(self.into_digest()));
        let mut evaluation = evaluator.on(&Tree::EMPTY, names, RecordPlace { context: &inner, ..place });
        let (mut legs, ended) = evaluation.legs_inside(&outer.legs);
        let mut opened_rows = outer.opened_rows.clone();
        evaluation.open_rows(&ended, &mut opened_rows, &mut legs);
        let is_row = if is_related { opened_rows.len() > outer.opened_rows.len() } else { !ended.is_empty() };
        evaluation.take_failure().map_or(Ok(()), Err)?;
        let opened = NodeRef { tree: outer.digests.len() as u32, id: 1 };
        let mut route = match outer.digests.is_empty() {
            true => outer.needs.clone(),
            false => needs.inside(&outer.needs, |need| evaluation.trees.passes(&need.test, opened)),
        };
        route.retain(|&need| needs[need].role != NeedRole::Lookup && !legs.is_empty());
        // This comes last, since testing the element's name above would have had the digest made at once.
        if let Some(make) = deferred {
            let own = inner.digests.last_mut().and_then(Arc::get_mut);
            own.expect("the digest was made in this function, and is not shared yet").defer_to(make);
        }
        // A document has no start tag, so its row comes with that of the root element.
        let mut row_digests = if outer.digests.len() == 1 { outer.row_digests.clone() } else { Vec::new() };
        row_digests.extend(is_row.then_some(opened.tree));
        Ok(AncestorContext { legs, needs: route, row_digests, opened_rows, ..inner })
    }
}

impl Evaluation<'_> {
    /// Whether the element whose start tag is the record passes the need's test.
    fn meets(&self, need: &Need) -> bool {
        self.trees.passes(&need.test, self.trees.above_record())
    }
}
