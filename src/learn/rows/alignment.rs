//! For one kind of record: which record each row means, which nodes each cell means, and the columns that follow.
//!
//! A value can occur more than once in a record, so the rows vote on each column's route:
//!
//! ```text
//! row 1, price = "5"      found at  @id, stock, price
//! row 2, price = "15"     found at              price        price has two votes, and wins
//! ```
//!
//! Each row then takes the record in which its values lie on the best routes, and each column is learned from the
//! nodes at the ends of those routes.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::column::{ColumnEvidence, FilledCell, LearnedColumn, learn_column, sample_records_like};
use super::cost::{ROUTE_REACHES_VALUE, ROUTE_REACHES_VALUE_INDIRECTLY, column_cost, route_cost, table_cost};
use super::reader::ColumnReader;
use super::route::{PossibleRecord, Route};
use super::table::{ExampleRow, TableContext};
use crate::schema::PathId;
use crate::xml::NodeId;

/// Costs that differ by less than this are equal but for rounding.
const COST_TOLERANCE: f64 = 1e-6;

pub(super) struct Alignment {
    /// For each row, the records that hold it.
    pub(super) records: Vec<Vec<NodeId>>,
    /// One for each column that some row fills.
    pub(super) columns: Vec<LearnedColumn>,
    pub(super) cost: f64,
}

/// The cost of each route in one column, with the rows' votes counted.
type RouteCosts = BTreeMap<Route, f64>;

/// A row in one of its possible records, with each value taken from its best route.
struct PlacedRow {
    record: NodeId,
    /// For each column, and each value in the cell, its nodes.
    cells: Vec<Vec<Vec<NodeId>>>,
    cost: f64,
}

/// Aligns each of the `rows` to one of its `elements`. None if some row fits none, or the columns make no table.
pub(super) fn align(context: &TableContext<'_>, rows: &[&ExampleRow], elements: &[Vec<NodeId>]) -> Option<Alignment> {
    let possible: Vec<Vec<PossibleRecord<'_>>> = (rows.iter().zip(elements))
        .map(|(row, elements)| elements.iter().filter_map(|&it| PossibleRecord::new(context, row, it)).collect())
        .collect();
    let route_costs = vote(context, rows, &possible);

    let mut records: Vec<Vec<NodeId>> = Vec::new();
    let mut chosen_records = Vec::new();
    let mut used = HashSet::default();
    let mut cells_by_column: Vec<Vec<FilledCell>> = context.headings.iter().map(|_| Vec::new()).collect();
    for possible_records in &possible {
        let best = best_placements(possible_records, &route_costs)?;
        records.push(best.iter().map(|placed| placed.record).collect());
        let PlacedRow { record, cells, .. } = best.into_iter().min_by_key(|placed| used.contains(&placed.record))?;
        used.insert(record);
        chosen_records.push(record);
        for (column, values) in cells.into_iter().enumerate().filter(|(_, values)| !values.is_empty()) {
            cells_by_column[column].push(FilledCell { record, values });
        }
    }

    let sample = sample_records_like(context, chosen_records.iter().copied());
    let mut columns = Vec::new();
    let mut cost = 0.0;
    let mut cells_among_others = Vec::new();
    for (index, cells) in cells_by_column.iter().enumerate().filter(|(_, cells)| !cells.is_empty()) {
        let evidence = ColumnEvidence { heading: &context.headings[index], cells, sample: &sample };
        let column = learn_column(context, &evidence)?;
        cost += column_cost(context, &evidence, &column)?;
        if column.surplus > 0.0 && !evidence.heading.is_list {
            cells_among_others.extend(cells);
        }
        keep_records_that_give_cell(context, rows, index, &column, &mut records);
        columns.push(column);
    }
    if mixes_repeating_parts(context, &cells_among_others) {
        return None;
    }
    cost += table_cost(context, &chosen_records, &columns);
    Some(Alignment { records, columns, cost })
}

/// For each column, the cost of every route that reaches one of its values.
fn vote(context: &TableContext<'_>, rows: &[&ExampleRow], possible: &[Vec<PossibleRecord<'_>>]) -> Vec<RouteCosts> {
    let mut taken: Vec<Route> = Vec::new();
    let mut by_column = Vec::new();
    for (column, heading) in context.headings.iter().enumerate() {
        let mut costs = RouteCosts::new();
        for (row, records) in rows.iter().zip(possible) {
            for (index, value) in row.cells[column].iter().enumerate() {
                // A value votes once for a route, however many records have it there.
                let sources = records.iter().flat_map(|record| &record.sources_in(column)[index]);
                let node_by_route: BTreeMap<&Route, NodeId> = sources.map(|it| (&it.route, it.nodes[0])).collect();
                for (route, node) in node_by_route {
                    let cost =
                        costs.entry(route.clone()).or_insert_with(|| route_cost(context, heading, route, node, &taken));
                    *cost += if value.located.is_indirect(node) {
                        ROUTE_REACHES_VALUE_INDIRECTLY
                    } else {
                        ROUTE_REACHES_VALUE
                    };
                }
            }
        }
        let winner = costs.iter().min_by(|a, b| a.1.total_cmp(b.1));
        taken.extend(winner.map(|(route, _)| route.clone()));
        by_column.push(costs);
    }
    by_column
}

/// The row in those of its possible records where its values lie on the best routes. None if it has no record.
fn best_placements(records: &[PossibleRecord<'_>], route_costs: &[RouteCosts]) -> Option<Vec<PlacedRow>> {
    let mut placements = Vec::new();
    for possible in records {
        let mut placed = PlacedRow { record: possible.record, cells: vec![Vec::new(); route_costs.len()], cost: 0.0 };
        for (column, costs) in route_costs.iter().enumerate() {
            for sources in possible.sources_in(column) {
                let best = sources.iter().min_by(|a, b| costs[&a.route].total_cmp(&costs[&b.route]))?;
                placed.cost += costs[&best.route];
                placed.cells[column].push(best.nodes.to_vec());
            }
        }
        placements.push(placed);
    }
    let lowest = placements.iter().map(|placed| placed.cost).min_by(f64::total_cmp)?;
    placements.retain(|placed| placed.cost < lowest + COST_TOLERANCE);
    Some(placements)
}

/// Where a row has several records that the routes cannot tell apart, a column's key may rule some of them out.
fn keep_records_that_give_cell(
    context: &TableContext<'_>,
    rows: &[&ExampleRow],
    index: usize,
    column: &LearnedColumn,
    records_by_row: &mut [Vec<NodeId>],
) {
    let mut reader = ColumnReader::new(context.forest, &column.query);
    for (row, records) in rows.iter().zip(records_by_row).filter(|(_, records)| records.len() > 1) {
        records.retain(|&record| {
            let selected = reader.nodes(record);
            row.cells[index].iter().all(|value| selected.iter().any(|&node| value.located.has_node(node)))
        });
    }
}

/// Whether a row takes its values from different ones of a record's repeating parts, such as the name of the first
/// author and the address of the second. The `cells` are those whose columns have no key to say which part is meant.
fn mixes_repeating_parts(context: &TableContext<'_>, cells: &[&FilledCell]) -> bool {
    // For a record and a kind of part, the parts that could hold all of the row's values so far.
    let mut possible_parts = HashMap::<(NodeId, PathId), HashSet<NodeId>>::default();
    for cell in cells {
        let outermost_repeating_part = |&node: &NodeId| {
            let inside_record = context.forest.ancestors(node).take_while(|&ancestor| ancestor > cell.record);
            inside_record.filter(|&ancestor| context.repeats(ancestor)).last()
        };
        let parts: HashSet<NodeId> = cell.values[0].iter().filter_map(outermost_repeating_part).collect();
        let Some(&any_part) = parts.iter().next() else { continue };
        let kind = context.label_paths.of(any_part);
        let possible = possible_parts.entry((cell.record, kind)).or_insert_with(|| parts.clone());
        possible.retain(|part| parts.contains(part));
        if possible.is_empty() {
            return true;
        }
    }
    false
}
