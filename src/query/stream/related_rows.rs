//! The rows that a record gives to each of several tables, with the rows that they belong to.
//!
//! A parent's row lies in the same record as its child's, or else is an opened element around the record. Each table's
//! list therefore starts with its opened rows, and a row names its parent by its place in the parent's list:
//!
//! ```text
//! shop    0  <shop>, opened earlier
//! offer   0  <offer>, the record           parent 0
//! tag     0  <tag>    1  <tag>             parent 0 for both
//! ```
//!
//! The rules for an element in a record and for one that is being opened stand side by side here, and must agree.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};

use super::context::LiveLeg;
use super::evaluation::Evaluation;
use super::follow::Demand;
use super::trees::NodeRef;
use crate::order::Order;
use crate::query::compile::{LegId, LegPurpose, RowReach, TableProgram};
use crate::xml::Names;

/// The rows that a row belongs to, by their places in their tables' lists. Of two, the greater lies further inside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
pub(crate) struct RowOwners {
    /// The row of the same table from which recursion has led here.
    pub(crate) within: Option<u32>,
    pub(crate) parent: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RowOrigin {
    /// It is written with this record, and so is every row that belongs to it.
    Record,
    /// The record is its start tag. It is written now, and the rows inside it come with later records.
    OpenedHere,
    /// It has been written, and is listed only so that others can belong to it.
    OpenedEarlier,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct TableRow {
    pub(crate) node: NodeRef,
    pub(crate) owners: RowOwners,
    pub(crate) origin: RowOrigin,
}

/// An opened element that is a row.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(super) struct OpenedRow {
    pub(super) table: usize,
    /// The number of its digest.
    pub(super) tree: u32,
    pub(super) owners: RowOwners,
}

impl TableRow {
    fn in_record(node: NodeRef, owners: RowOwners) -> Self {
        Self { node, owners, origin: RowOrigin::Record }
    }
}

/// The opened rows of one table, from the outermost.
pub(super) fn opened_in(rows: &[OpenedRow], table: usize) -> impl Iterator<Item = &OpenedRow> {
    rows.iter().filter(move |row| row.table == table)
}

/// The owners of the rows that a live leg leads to.
fn owners_by(live: &LiveLeg, purpose: LegPurpose, opened: &[OpenedRow]) -> RowOwners {
    match live.start_row.filter(|_| purpose.is_recursion) {
        Some(start) => {
            let start_row = opened_in(opened, purpose.table).nth(start as usize);
            RowOwners { within: Some(start), parent: start_row.and_then(|row| row.owners.parent) }
        }
        None => RowOwners { within: None, parent: live.start_row },
    }
}

impl<'d> Evaluation<'d> {
    /// Fills in the list of each table. Its rows are in document order, unless they come with their parent.
    pub(crate) fn select_related(&mut self, lists: &mut [Vec<TableRow>]) {
        let (program, context) = (self.trees.program, self.trees.place.context);
        let is_start_tag = self.trees.record.tree.node(0).name != Names::NONE;
        lists.iter_mut().for_each(Vec::clear);
        for &OpenedRow { table, tree, owners } in &context.opened_rows {
            let is_new = is_start_tag && tree as usize + 1 == context.digests.len();
            let origin = if is_new { RowOrigin::OpenedHere } else { RowOrigin::OpenedEarlier };
            lists[table].push(TableRow { node: NodeRef::top_of(tree), owners, origin });
        }
        let mut nodes = self.spare_nodes();
        for live in &context.legs {
            let (leg, purpose) = (program.leg(live.leg), program.leg_purposes[live.leg.index()]);
            self.enter_record(live, leg, &mut nodes);
            self.take_legs(leg.next, &mut nodes);
            let owners = owners_by(live, purpose, &context.opened_rows);
            lists[purpose.table].extend(nodes.drain(..).map(|node| TableRow::in_record(node, owners)));
        }
        for (number, table) in program.tables.iter().enumerate() {
            let (earlier, own) = lists.split_at_mut(number);
            let parents = table.parent.map_or(&[][..], |parent| &earlier[parent]);
            self.complete_list(table, parents, &mut own[0], &mut nodes);
        }
        self.give_back(nodes);
    }

    /// `rows` has the opened rows, and those that the live legs lead to.
    fn complete_list(
        &mut self,
        table: &'d TableProgram,
        parents: &[TableRow],
        rows: &mut Vec<TableRow>,
        nodes: &mut Vec<NodeRef>,
    ) {
        let first = rows.iter().take_while(|row| row.origin != RowOrigin::Record).count();
        let owned_by = |parent: u32| RowOwners { within: None, parent: Some(parent) };
        match &table.reach {
            RowReach::AsField(field) => {
                for (place, parent) in (0..).zip(parents).filter(|(_, row)| row.origin != RowOrigin::OpenedEarlier) {
                    let found = self.field_nodes(field, parent.node);
                    let found_rows = found.iter().filter(|&&node| node != NodeRef::DOCUMENT);
                    rows.extend(found_rows.map(|&node| TableRow::in_record(node, owned_by(place))));
                    self.give_back(found);
                }
                return;
            }
            RowReach::FromParent(legs) => {
                for (place, parent) in (0..).zip(parents).filter(|(_, row)| row.origin == RowOrigin::Record) {
                    for &leg in legs {
                        nodes.push(parent.node);
                        self.take_legs(Some(leg), nodes);
                        rows.extend(nodes.drain(..).map(|node| TableRow::in_record(node, owned_by(place))));
                    }
                }
            }
            RowReach::FromDocument if table.parent.is_some() => rows.retain_mut(|row| {
                if row.owners.parent.is_none() {
                    row.owners.parent = self.enclosing_row(row.node, parents);
                }
                row.owners.parent.is_some()
            }),
            RowReach::FromDocument => {}
        }
        let place = |row: &TableRow| (row.node.id, row.owners.parent);
        if !table.recursion.is_empty() {
            self.add_rows_by_recursion(&table.recursion, rows, first, nodes);
        } else if !rows[first..].is_sorted_by(|one, next| place(one) < place(next)) {
            rows[first..].order_by_key(place);
            rows.dedup_by_key(|row| (row.node, row.owners));
        }
    }

    /// Replaces `nodes` by those that the leg and the ones after it lead to, as far as they can be rows.
    fn take_legs(&mut self, mut next: Option<LegId>, nodes: &mut Vec<NodeRef>) {
        let program = self.trees.program;
        while let Some(leg) = next.filter(|_| !nodes.is_empty()).map(|leg| program.leg(leg)) {
            if let (Some(step), &[parent]) = (leg.path.plain, &nodes[..]) {
                nodes.clear();
                for child in self.trees.plain_children(parent, step) {
                    nodes.push(child);
                }
            } else {
                self.hop_on(&leg.path.hops, None, Demand::All, nodes, 0);
            }
            next = leg.next;
        }
        if program.uses_leaves || nodes.first() == Some(&NodeRef::DOCUMENT) {
            nodes.retain(|&node| node != NodeRef::DOCUMENT && !self.is_blank_text(node));
        }
    }

    /// The place of the innermost of `parents` around the node, or else of the one that is the node itself.
    fn enclosing_row(&self, node: NodeRef, parents: &[TableRow]) -> Option<u32> {
        let opened = parents.partition_point(|row| row.origin != RowOrigin::Record);
        let in_record = &parents[opened..];
        let place_of = |id: u32| {
            let last = in_record.partition_point(|row| row.node.id <= id).checked_sub(1)?;
            (in_record[last].node.id == id).then_some(opened + last)
        };
        let above = |&id: &u32| Some(self.trees.record.tree.node(id).parent).filter(|&parent| parent != 0);
        let around = std::iter::successors(above(&node.id), above).find_map(place_of);
        around.or(opened.checked_sub(1)).or_else(|| place_of(node.id)).map(|place| place as u32)
    }

    /// Adds the rows that recursion leads to from `rows[first..]`. Each node is one row, with its innermost owners.
    fn add_rows_by_recursion(
        &mut self,
        legs: &[LegId],
        rows: &mut Vec<TableRow>,
        first: usize,
        nodes: &mut Vec<NodeRef>,
    ) {
        let record = self.trees.above_record();
        let mut waiting: BinaryHeap<_> = rows.drain(first..).map(|row| (Reverse(row.node.id), row.owners)).collect();
        while let Some((Reverse(id), owners)) = waiting.pop() {
            let node = record.to(id);
            if rows.last().is_some_and(|last| last.node == node) {
                continue;
            }
            let inner_owners = RowOwners { within: Some(rows.len() as u32), ..owners };
            rows.push(TableRow::in_record(node, owners));
            for &leg in legs {
                nodes.push(node);
                self.take_legs(Some(leg), nodes);
                waiting.extend(nodes.drain(..).map(|inner| (Reverse(inner.id), inner_owners)));
            }
        }
    }

    /// Adds the rows that the element being opened is to `rows`, and the legs that start at them to `legs`. `ended`
    /// are the last legs of the paths that lead to it.
    pub(super) fn open_rows(&mut self, ended: &[LiveLeg], rows: &mut Vec<OpenedRow>, legs: &mut Vec<LiveLeg>) {
        let program = self.trees.program;
        let opened = NodeRef::top_of(self.trees.above_record().tree - 1);
        if opened == NodeRef::DOCUMENT {
            return;
        }
        for (number, table) in program.tables.iter().enumerate() {
            let purposes = ended.iter().map(|live| (live, program.leg_purposes[live.leg.index()]));
            let own = purposes.filter(|(_, purpose)| purpose.table == number);
            let mut all_owners = Vec::from_iter(own.map(|(live, purpose)| owners_by(live, purpose, rows)));
            if let Some(parent) = table.parent {
                let around = opened_in(rows, parent).filter(|row| row.tree < opened.tree).count();
                let enclosing = around.checked_sub(1).or(opened_in(rows, parent).count().checked_sub(1));
                all_owners.retain_mut(|owners| {
                    owners.parent = owners.parent.or(enclosing.map(|place| place as u32));
                    owners.parent.is_some()
                });
            }
            all_owners.order();
            all_owners.dedup();
            let passed_over = if table.recursion.is_empty() { 0 } else { all_owners.len().saturating_sub(1) };
            for &owners in &all_owners[passed_over..] {
                let start_row = Some(opened_in(rows, number).count() as u32);
                rows.push(OpenedRow { table: number, tree: opened.tree, owners });
                let children = program.tables.iter().filter(|child| child.parent == Some(number));
                let to_children = children.flat_map(|child| match &child.reach {
                    RowReach::FromParent(legs) => legs.as_slice(),
                    RowReach::FromDocument | RowReach::AsField(_) => &[],
                });
                for &leg in to_children.chain(&table.recursion) {
                    legs.push(self.start_leg(leg, start_row, opened));
                }
            }
        }
    }
}
