//! Which kind of element is the record of the example rows.
//!
//! Each kind that all the rows have among their possible records is tried. For two rows in a `book` and a `thesis`,
//! the kinds include "at depth 2" (the two publications), "named `title`", and the label path `/library`.
//!
//! This differs from the guess in `table::paths`, which has no examples to go by: rows may well come from inside its records.

use std::collections::BTreeMap;

use super::clues::{PartialClues, PossibleRecord, possible_records};
use super::context::TableContext;
use super::cost;
use super::fitting::{FittedTable, RowsPerRecord, fit_columns};
use super::table::ExampleTable;
use crate::learn::examples::is_row_as_given;
use crate::order::{Order, sorted_set};
use crate::table::{Cell, Label, PathId};
use crate::xml::NodeId;

/// At most this many kinds are tried, those nearest to the rows' values first.
const MOST_KINDS: usize = 16;
/// Once the searches have read this many nodes, which takes a few seconds, only the first kinds are still tried.
const MOST_NODES_READ: usize = 30_000_000;
const KINDS_ALWAYS_TRIED: usize = 2;
/// Of one kind, a row may have this many records, if they are no further from its values than the nearest plus this.
const MOST_RECORDS_OF_ROW: usize = 4;
const DISTANCE_TOLERANCE: f64 = 0.45;

/// What the records of all rows have in common.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum RecordLikeness {
    LabelPath(PathId),
    Name(Label),
    Depth(usize),
}

/// The tables that give the rows, each from another kind of record, and the cheapest first. Where a record gives
/// several rows, columns must multiply. That is sought only if nothing plainer fits.
pub(super) fn fitting_tables(context: &TableContext<'_>, table: &ExampleTable<'_>) -> Vec<FittedTable> {
    let mut kinds = Vec::new();
    let near_clues = |partial| record_kinds(context, &possible_records(context, table, partial));
    let searches: [&dyn Fn() -> Vec<RecordsOfKind>; 3] =
        [&|| near_clues(PartialClues::WhereNeeded), &|| identified_kinds(context, table), &|| {
            near_clues(PartialClues::Everywhere)
        }];
    for search in searches {
        let mut more = search();
        more.retain(|kind| !kinds.contains(kind) && (table.headings.len() == 1 || !is_field_of_parent(context, kind)));
        let fitted = fit_kinds(context, table, &more, RowsPerRecord::One);
        if !fitted.is_empty() {
            return fitted;
        }
        kinds.extend(more);
    }
    fit_kinds(context, table, &kinds, RowsPerRecord::Several)
}

/// For each row, its records of one kind.
type RecordsOfKind = Vec<Vec<NodeId>>;

/// A value that its parent has at most once is a column. As the record, it would drop the parents that lack it.
fn is_field_of_parent(context: &TableContext<'_>, kind: &RecordsOfKind) -> bool {
    let forest = context.forest;
    let is_single_value = |&node: &NodeId| {
        forest.parent(node).is_some_and(|parent| context.is_element(parent))
            && forest.children(node).next().is_none()
            && !context.paths.repeats(node)
    };
    // Values that differ in name from row to row are the entries of a list, such as settings.
    let is_in_every_row = |&node: &NodeId| {
        kind.iter().all(|records| records.iter().any(|&other| Label::of(forest, other) == Label::of(forest, node)))
    };
    kind.iter().flatten().all(is_single_value) && kind[0].iter().any(is_in_every_row)
}

fn record_kinds(context: &TableContext<'_>, possible: &[Vec<PossibleRecord>]) -> Vec<RecordsOfKind> {
    let mut by_likeness = BTreeMap::<RecordLikeness, Vec<Vec<PossibleRecord>>>::new();
    for (row, records) in possible.iter().enumerate() {
        for &record in records {
            let path = context.paths.of(record.element);
            let name = RecordLikeness::Name(Label::of(context.forest, record.element));
            for likeness in [RecordLikeness::LabelPath(path), name, RecordLikeness::Depth(context.paths.depth(path))] {
                let kept = &mut by_likeness.entry(likeness).or_insert_with(|| vec![Vec::new(); possible.len()])[row];
                let is_near =
                    kept.first().is_none_or(|nearest| record.distance <= nearest.distance + DISTANCE_TOLERANCE);
                kept.extend((is_near && kept.len() < MOST_RECORDS_OF_ROW).then_some(record));
            }
        }
    }
    let mut shared: Vec<_> = by_likeness.into_values().filter(|rows| rows.iter().all(|it| !it.is_empty())).collect();
    let distance = |rows: &[Vec<PossibleRecord>]| rows.iter().map(|records| records[0].distance).sum::<f64>();
    shared.order_by(|a, b| distance(a).total_cmp(&distance(b)));
    let mut kinds: Vec<RecordsOfKind> = Vec::new();
    for rows in shared {
        let kind = rows.iter().map(|records| records.iter().map(|it| it.element).collect()).collect();
        // A label path, a name and a depth often pick the same elements.
        if kinds.len() < MOST_KINDS && !kinds.contains(&kind) {
            kinds.push(kind);
        }
    }
    kinds
}

/// The elements that one column identifies: on some label path, each row's value occurs just once. If a row looks up
/// a long text in another record of its own kind, as an answer does its question's title, that record is the nearer
/// to its clues, and only this finds the right one.
fn identified_kinds(context: &TableContext<'_>, table: &ExampleTable<'_>) -> Vec<RecordsOfKind> {
    let mut kinds = Vec::new();
    for column in 0..table.headings.len() {
        let holders = |cell: &Cell| Some(&context.occurrences.get(cell.values.first()?)?.nodes[..]);
        let Some(holders) = table.cells_in(column).map(holders).collect::<Option<Vec<_>>>() else { continue };
        for path in sorted_set(holders[0].iter().map(|&node| context.paths.of(node))) {
            let only_record = |nodes: &&[NodeId]| {
                let mut on_path = nodes.iter().filter(|&&node| context.paths.of(node) == path);
                let only = on_path.next().filter(|_| on_path.next().is_none())?;
                Some(vec![context.forest.parent(*only).filter(|&parent| context.is_element(parent))?])
            };
            kinds.extend(holders.iter().map(only_record).collect::<Option<RecordsOfKind>>());
        }
    }
    sorted_set(kinds.into_iter().take(MOST_KINDS))
}

fn fit_kinds(
    context: &TableContext<'_>,
    table: &ExampleTable<'_>,
    kinds: &[RecordsOfKind],
    rows_per_record: RowsPerRecord,
) -> Vec<FittedTable> {
    let mut fitted: Vec<FittedTable> = Vec::new();
    for (number, records) in kinds.iter().enumerate() {
        if number >= KINDS_ALWAYS_TRIED && context.nodes_read.get() > MOST_NODES_READ {
            break;
        }
        if rows_per_record == RowsPerRecord::Several || !needs_shared_record(table, records) {
            fitted.extend(fit_columns(context, table, records.clone(), rows_per_record, fitted.first()));
            fitted.order_by(|a, b| a.rough_score().total_cmp(&b.rough_score()));
        }
    }
    let mut distinct: Vec<FittedTable> = Vec::new();
    for next in fitted {
        let is_close = distinct.first().is_none_or(|best| next.rough_score() < best.rough_score() + cost::TABLE_MARGIN);
        if is_close && !distinct.iter().any(|better| has_same_rows(context, better, &next)) {
            distinct.push(next);
        }
    }
    distinct
}

/// Whether two rows that contradict each other have just one record, and the same.
fn needs_shared_record(table: &ExampleTable<'_>, records: &RecordsOfKind) -> bool {
    let clash = |one: usize, other: usize| {
        let [first, second] = [one, other].map(|row| table.rows[row].written);
        records[one].len() == 1
            && records[one] == records[other]
            && !is_row_as_given(first, second)
            && !is_row_as_given(second, first)
    };
    (0..records.len()).any(|one| (0..one).any(|other| clash(one, other)))
}

/// Whether the records of one table are those of the other, or merely wrap them.
fn has_same_rows(context: &TableContext<'_>, one: &FittedTable, other: &FittedTable) -> bool {
    let [ones, others] = [one, other].map(|table| context.paths.nodes_like(table.records.iter().map(|it| it[0])));
    let are_nested = |(&a, &b): (&NodeId, &NodeId)| context.forest.subtree(a.min(b)).contains(a.max(b));
    ones.len() == others.len() && ones.iter().zip(&others).all(are_nested)
}
