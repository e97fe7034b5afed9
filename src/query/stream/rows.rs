//! Taking the route to the rows, and evaluating their fields.

use std::sync::Arc;

use super::context::LiveLeg;
use super::evaluation::Evaluation;
use super::follow::Demand;
use super::single::AtMostOne;
use super::trees::NodeRef;
use crate::order::Order;
use crate::query::compile::{CompiledExpr, CompiledPath, FieldProgram, Leg, LegEntry, LegId};
use crate::query::meaning::{Focus, NodeSource, Operations};
use crate::query::syntax::ExprType;
use crate::value::FieldValue;
use crate::xml::{Names, TreeNodeKind, is_blank};

impl<'d> Evaluation<'d> {
    /// Fills `rows` with the record's nodes that the main query selects, in document order.
    #[inline(always)]
    pub(crate) fn select(&mut self, rows: &mut Vec<NodeRef>) {
        rows.clear();
        let legs = &self.trees.place.context.legs;
        for live in legs {
            let first = rows.len();
            let mut leg = self.trees.program.leg(live.leg);
            self.enter_record(live, leg, rows);
            while let Some(next) = leg.next.filter(|_| rows.len() > first) {
                leg = self.trees.program.leg(next);
                if let (Some(step), &[parent]) = (leg.path.plain, &rows[first..]) {
                    rows.truncate(first);
                    for child in self.trees.plain_children(parent, step) {
                        rows.push(child);
                    }
                } else {
                    self.hop_on(&leg.path.hops, None, Demand::All, rows, first);
                }
            }
        }
        if legs.len() > 1 {
            self.trees.sort(rows, 0);
        }
        if rows.first() == Some(&NodeRef::DOCUMENT) {
            self.prepare_document_row(rows);
        }
        if self.trees.program.uses_leaves {
            rows.retain(|&row| !self.is_blank_text(row));
        }
        if self.trees.place.context.is_row() {
            self.add_opened_rows(rows);
        }
    }

    /// If the record is the start tag of a row that has been opened, that row comes first. It lies in its digest.
    #[cold]
    fn add_opened_rows(&self, rows: &mut Vec<NodeRef>) {
        if self.trees.record.tree.node(0).name != Names::NONE {
            rows.splice(..0, self.trees.place.context.row_digests.iter().map(|&tree| NodeRef::top_of(tree)));
        }
    }

    /// The first row is the document. Fields start there, but it cannot be written, so its root element stands for it.
    #[cold]
    fn prepare_document_row(&mut self, rows: &mut Vec<NodeRef>) {
        let (tree, program) = (self.trees.record.tree, self.trees.program);
        if !program.fields.is_empty() {
            self.lacks_needed_nodes = !program.has_needs_of_document_row && tree.partial_source.is_some();
            return;
        }
        let roots = tree.children(0).filter(|&id| tree.node(id).kind == TreeNodeKind::Element);
        rows.splice(..1, roots.map(|id| NodeRef::DOCUMENT.to(id)));
        self.trees.sort(rows, 0);
    }

    /// Appends the record's nodes that are on the leg, in document order.
    #[inline(always)]
    pub(super) fn enter_record(&mut self, live: &LiveLeg, leg: &'d Leg, nodes: &mut Vec<NodeRef>) {
        let above = self.trees.above_record();
        // Mostly the record is one element, and only it can be on the leg.
        if let LegEntry::Tested(step) = &leg.entry
            && let tree @ [_, own, ..] = self.trees.record.tree.nodes
            && own.end as usize == tree.len()
            && above != NodeRef::DOCUMENT
            && !leg.repeats
        {
            let node = above.to(1);
            if self.trees.passes_below(&step.test, node, own, self.trees.classes)
                && self.passes_leading(&step.filters, node, None)
            {
                nodes.push(node);
            }
        } else {
            self.enter_any_record(live, leg, nodes);
        }
    }

    /// Does the same for any leg, and for an item of any kind.
    #[inline(never)]
    fn enter_any_record(&mut self, live: &LiveLeg, leg: &'d Leg, nodes: &mut Vec<NodeRef>) {
        let above = self.trees.above_record();
        if above == NodeRef::DOCUMENT {
            return self.follow(&leg.path, &Focus::on_document(above), Demand::All, nodes);
        }
        let first = nodes.len();
        let tree = self.trees.record.tree;
        if matches!(leg.entry, LegEntry::PickedByDocument) {
            let orders =
                tree.nodes.get(1).zip(tree.nodes.last()).map_or(0..0, |(first, last)| first.order..last.order + 1);
            let find = |order: &u64| tree.nodes.binary_search_by_key(order, |node| node.order).ok();
            return nodes.extend(live.picked_in(orders).iter().filter_map(find).map(|id| above.to(id as u32)));
        }
        for child in tree.children(0).map(|id| above.to(id)) {
            if self.is_on_leg(live, child) {
                nodes.push(child);
            }
            if leg.repeats {
                self.follow(&leg.path, &Focus::on_document(child), Demand::All, nodes);
            }
        }
        self.trees.sort(nodes, first);
    }

    /// Whether a child of the element in whose context the leg is live is on it.
    #[inline(always)]
    fn is_on_leg(&mut self, live: &LiveLeg, node: NodeRef) -> bool {
        let found = self.trees.get(node);
        match &self.trees.program.leg(live.leg).entry {
            LegEntry::Tested(step) => {
                self.trees.passes_below(&step.test, node, found, self.trees.classes_with(node))
                    && self.passes_leading(&step.filters, node, None)
            }
            _ => live.picked.binary_search(&found.order).is_ok(),
        }
    }

    /// The legs that are live inside the document or the element whose digest is the last, and the legs that
    /// end there and so make it a row.
    pub(super) fn legs_inside(&mut self, outer: &[LiveLeg]) -> (Vec<LiveLeg>, Vec<LiveLeg>) {
        let opened = NodeRef::top_of(self.trees.above_record().tree - 1);
        let mut ended = Vec::new();
        let mut legs: Vec<LiveLeg> = Vec::new();
        for live in outer {
            let leg = self.trees.program.leg(live.leg);
            let is_picked_by_document = matches!(leg.entry, LegEntry::PickedByDocument);
            let inner = match (opened == NodeRef::DOCUMENT, is_picked_by_document) {
                (false, true) => Some(live.clone()),
                (is_document, _) => {
                    (is_document || leg.repeats).then(|| self.start_leg(live.leg, live.start_row, opened))
                }
            };
            let is_on_leg = match &inner {
                Some(inner) if is_picked_by_document => self.is_on_leg(inner, opened),
                _ => opened != NodeRef::DOCUMENT && self.is_on_leg(live, opened),
            };
            legs.extend(inner);
            if is_on_leg {
                legs.extend(leg.next.map(|next| self.start_leg(next, live.start_row, opened)));
                ended.extend(leg.next.is_none().then(|| live.clone()));
            }
        }
        legs.order_by_key(|live| (live.leg, live.start_row));
        legs.dedup_by_key(|live| (live.leg, live.start_row));
        (legs, ended)
    }

    pub(super) fn start_leg(&mut self, id: LegId, start_row: Option<u32>, from: NodeRef) -> LiveLeg {
        let leg = self.trees.program.leg(id);
        let picked = match &leg.entry {
            LegEntry::Tested(_) => Arc::default(),
            LegEntry::PickedByParent(path) => self.orders_on(path, from),
            LegEntry::PickedByDocument => self.orders_on(&leg.path, from),
        };
        LiveLeg { leg: id, picked, start_row }
    }

    fn orders_on(&mut self, path: &'d CompiledPath, from: NodeRef) -> Arc<[u64]> {
        let mut nodes = Vec::new();
        self.follow(path, &Focus::on_document(from), Demand::All, &mut nodes);
        nodes.into_iter().map(|node| self.trees.get(node).order).collect()
    }

    /// Such a text is a node, but no value.
    pub(super) fn is_blank_text(&self, node: NodeRef) -> bool {
        self.trees.get(node).kind == TreeNodeKind::Text && is_blank(self.raw_value(node).as_bytes())
    }

    /// The nodes of a field for the row at `row`, in document order. A field that computes a value has none.
    /// The list is best given back with [`Self::give_back`].
    #[inline]
    pub(crate) fn field_nodes(&mut self, field: &'d FieldProgram, row: NodeRef) -> Vec<NodeRef> {
        self.nodes_with_values(&field.expr, row)
    }

    #[inline]
    fn nodes_with_values(&mut self, expr: &'d CompiledExpr, row: NodeRef) -> Vec<NodeRef> {
        let CompiledExpr::Paths(paths) = expr else { return Vec::new() };
        let mut nodes = self.nodes(paths, &Focus::on_row(row));
        if self.trees.program.uses_leaves {
            nodes.retain(|&node| !self.is_blank_text(node));
        }
        nodes
    }

    #[inline]
    pub(crate) fn give_back(&mut self, nodes: Vec<NodeRef>) {
        self.recycle(nodes);
    }

    #[inline(always)]
    pub(crate) fn node_value(&mut self, node: NodeRef) -> FieldValue<'d> {
        match self.trees.view_of(node).tree.json_safe_value(node.id) {
            Some(text) => FieldValue::JsonSafeText(text.into()),
            None => self.any_node_value(node),
        }
    }

    fn any_node_value(&mut self, node: NodeRef) -> FieldValue<'d> {
        let view = self.trees.view_of(node);
        if view.tree.is_nil(node.id, view.names) {
            FieldValue::Null
        } else {
            FieldValue::Text(self.trimmed_value(node))
        }
    }

    /// The value of the commonest kind of field: one child or attribute in the record, whose text can be written just
    /// as it stands. `None` says only that this field, in this row, is of another kind.
    #[inline(always)]
    pub(crate) fn json_safe_field_value(&self, field: &FieldProgram, row: NodeRef) -> Option<&'d str> {
        let (CompiledExpr::Paths(paths), None) = (&field.expr, self.trees.digest_of(row)) else { return None };
        let node = AtMostOne::of(self.plain_nodes(paths, &Focus::on_row(row))?).one()?;
        self.trees.record.tree.json_safe_value(node.id)
    }

    /// A shortcut for [`Self::field_values`].
    #[inline(always)]
    pub(crate) fn single_field_value(&mut self, field: &'d FieldProgram, row: NodeRef) -> AtMostOne<FieldValue<'d>> {
        let CompiledExpr::Paths(paths) = &field.expr else {
            return self.computed_value(&field.expr, row).map_or(AtMostOne::Unknown, AtMostOne::One);
        };
        match self.single_node(paths, &Focus::on_row(row)) {
            AtMostOne::Nothing => AtMostOne::Nothing,
            AtMostOne::One(node) if self.trees.program.uses_leaves && self.is_blank_text(node) => AtMostOne::Nothing,
            AtMostOne::One(node) => AtMostOne::One(self.node_value(node)),
            AtMostOne::Unknown => AtMostOne::Unknown,
        }
    }

    /// `None` if the expression gives a list.
    #[inline(always)]
    fn computed_value(&mut self, expr: &'d CompiledExpr, row: NodeRef) -> Option<FieldValue<'d>> {
        let focus = Focus::on_row(row);
        match expr.value_type() {
            ExprType::Text => Some(FieldValue::Text(self.text(expr, &focus))),
            ExprType::Number => Some(FieldValue::Number(self.text(expr, &focus))),
            ExprType::Boolean => Some(FieldValue::Boolean(self.boolean(expr, &focus))),
            ExprType::Nodes | ExprType::Texts => None,
        }
    }

    /// Calls `each` with the values of a field for the row at `row`.
    #[inline(always)]
    pub(crate) fn field_values(&mut self, field: &'d FieldProgram, row: NodeRef, mut each: impl FnMut(FieldValue<'d>)) {
        let expr = self.chosen_branch(&field.expr, &Focus::on_row(row));
        match expr.value_type() {
            ExprType::Nodes => {
                let nodes = self.nodes_with_values(expr, row);
                nodes.iter().for_each(|&node| each(self.node_value(node)));
                self.recycle(nodes);
            }
            ExprType::Texts => self.texts(expr, &Focus::on_row(row)).into_iter().map(FieldValue::Text).for_each(each),
            _ => self.computed_value(expr, row).into_iter().for_each(each),
        }
    }
}
