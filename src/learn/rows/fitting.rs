//! The columns of a table, for one kind of record.
//!
//! A row may have several possible records at first. Columns are learned one after another, and each rules out the
//! records for which it gives another cell, so that in the end all of a row's cells come from one record.

use super::columns::{self, CandidateColumn, CellFit, ColumnGoal, GoalCell, gives};
use super::context::TableContext;
use super::cost;
use super::explode::exploded_fields;
use super::table::ExampleTable;
use crate::learn::examples::is_row_as_given;
use crate::learn::weights::when;
use crate::order::Order;
use crate::query::{Field, Path};
use crate::table::{CellReader, MOST_DESCRIBING_NODES, RowReader, spread};
use crate::xml::NodeId;

/// At most this many candidates of each column are kept.
const MOST_CANDIDATES: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RowsPerRecord {
    One,
    /// A column may give a row for each of its values.
    Several,
}

#[derive(Clone)]
pub(super) struct FittedTable {
    /// For each column, the candidates, of which the first is chosen.
    pub(super) columns: Vec<Vec<CandidateColumn>>,
    /// For each row, the records that give it.
    pub(super) records: Vec<Vec<NodeId>>,
    /// The fields, if some of them explode. They are then not one for each column.
    pub(super) exploded: Option<Vec<Field>>,
    /// Of the columns.
    pub(super) cost: f64,
    /// A rough stand-in for the cost of the query, which is not learned yet.
    expected_query_cost: f64,
}

impl FittedTable {
    pub(super) fn rough_score(&self) -> f64 {
        self.cost + self.expected_query_cost
    }

    pub(super) fn fields(&self) -> Vec<Field> {
        self.exploded.clone().unwrap_or_else(|| self.columns.iter().map(|it| it[0].to_field()).collect())
    }

    /// Ranks each column's candidates again, now that the `sample` is known to be of the wanted records.
    pub(super) fn rerank(&mut self, context: &TableContext<'_>, table: &ExampleTable<'_>, sample: &[NodeId]) {
        if self.exploded.is_some() {
            return;
        }
        for (column, candidates) in self.columns.iter_mut().enumerate() {
            let goal = goal_for(table, column, &self.records, CellFit::All, sample);
            let best = candidates[0].cost();
            candidates.retain(|it| it.prior < best + cost::TABLE_MARGIN);
            candidates.iter_mut().for_each(|candidate| columns::weigh(context, &goal, candidate));
            columns::sort(candidates);
        }
    }
}

/// What a column adds to the cost of a table. How often it is filled depends on the query, which is not known yet.
fn share_of_table_cost(column: &CandidateColumn) -> f64 {
    column.prior + column.shape_cost - when(column.climbs(), cost::CLIMB)
}

/// None if some column has no candidate, or if the table is much costlier than the one `to_beat`.
pub(super) fn fit_columns(
    context: &TableContext<'_>,
    table: &ExampleTable<'_>,
    mut records: Vec<Vec<NodeId>>,
    rows_per_record: RowsPerRecord,
    to_beat: Option<&FittedTable>,
) -> Option<FittedTable> {
    let like = context.paths.nodes_like(records.iter().map(|records| records[0]));
    let sample = Vec::from_iter(spread(&like, MOST_DESCRIBING_NODES).copied());
    let further_examples = records.len().min(cost::MOST_SURPRISING_EXAMPLES) - 1;
    let expected_query_cost = cost::EXPECTED_SURPRISE * further_examples as f64 * (like.len() as f64).ln();
    let mut chosen: Vec<Vec<CandidateColumn>> = vec![Vec::new(); table.headings.len()];
    let mut fits = vec![CellFit::All; table.headings.len()];
    // A column may earn the bonus here that it earns there, so that much is counted in advance.
    let expected_bonus = |column: usize| to_beat.map_or(0.0, |it| share_of_table_cost(&it.columns[column][0]).min(0.0));
    let mut budget = to_beat.map_or(f64::INFINITY, |it| it.rough_score() - expected_query_cost + cost::TABLE_MARGIN);
    budget -= (0..chosen.len()).map(expected_bonus).sum::<f64>();

    for column in rarest_values_first(context, table) {
        budget += expected_bonus(column);
        let search = |fit| column_candidates(context, &goal_for(table, column, &records, fit, &sample), budget);
        let mut candidates = search(CellFit::All);
        let is_plain = |best: &CandidateColumn| !best.picks_by_place() && best.cost() < cost::PART;
        if rows_per_record == RowsPerRecord::Several
            && !table.headings[column].list
            && !candidates.first().is_some_and(is_plain)
        {
            let mut lists = search(CellFit::AnyValue);
            // A list from elsewhere in the document could hold any cell by chance.
            lists.retain(|list| list.field.query.expr.paths().into_iter().all(Path::stays_below));
            let is_as_good = |list: &CandidateColumn| candidates.first().is_none_or(|best| list.cost() <= best.cost());
            if lists.first().is_some_and(|list| list.repeats && is_as_good(list)) {
                candidates = lists;
                fits[column] = CellFit::AnyValue;
            }
        }
        for candidate in &mut candidates {
            let is_taken = chosen.iter().flat_map(|it| it.first()).any(|it| it.field.query == candidate.field.query);
            candidate.prior += when(is_taken, cost::TAKEN);
        }
        columns::sort(&mut candidates);
        candidates.truncate(MOST_CANDIDATES);
        budget -= share_of_table_cost(candidates.first()?);
        if budget < 0.0 {
            return None;
        }
        keep_records_that_give(context, table, column, fits[column], &candidates[0], &mut records);
        chosen[column] = candidates;
    }

    let mut fitted = FittedTable {
        cost: table_cost(context, &chosen, &records),
        columns: chosen,
        records,
        exploded: None,
        expected_query_cost,
    };
    drop_rivals_of_other_records(context, table, &mut fitted);
    if rows_per_record == RowsPerRecord::Several {
        let fields = exploded_fields(context, fitted.fields(), &fitted.records, &fits)?;
        let mut reader = RowReader::new(context.forest, &fields);
        for (row, records) in table.rows.iter().zip(&mut fitted.records) {
            records.retain(|&record| reader.rows(record).iter().any(|output| is_row_as_given(row.written, output)));
            records.first()?;
        }
        fitted.exploded = Some(fields);
    }
    Some(fitted)
}

/// The objects in a column are the rows of a table too.
fn column_candidates(context: &TableContext<'_>, goal: &ColumnGoal<'_>, budget: f64) -> Vec<CandidateColumn> {
    if goal.filled[0].cell.objects.is_empty() {
        return columns::candidates(context, goal, budget);
    }
    columns::candidates_of_objects(context, goal, &|table, records| {
        fit_columns(context, table, records, RowsPerRecord::One, None).map(|fitted| (fitted.columns, fitted.cost))
    })
}

/// Columns with rare values come first, since they say best which record a row means.
fn rarest_values_first(context: &TableContext<'_>, table: &ExampleTable<'_>) -> Vec<usize> {
    let mut order: Vec<usize> = (0..table.headings.len()).collect();
    order.order_by_key(|&column| {
        let occurrences = |value: &String| context.occurrences.get(value).map_or(usize::MAX, |it| it.nodes.len());
        table.cells_in(column).filter_map(|cell| cell.values.first()).map(occurrences).max().unwrap_or(usize::MAX)
    });
    order
}

fn goal_for<'g>(
    table: &'g ExampleTable<'g>,
    column: usize,
    records: &'g [Vec<NodeId>],
    fit: CellFit,
    sample: &'g [NodeId],
) -> ColumnGoal<'g> {
    let mut goal = ColumnGoal { heading: &table.headings[column], filled: Vec::new(), blank: Vec::new(), fit, sample };
    for (row, records) in table.rows.iter().zip(records) {
        match row.cells[column] {
            cell if cell.is_blank() => goal.blank.push(records),
            cell => goal.filled.push(GoalCell { row, cell, records, clicked: None }),
        }
    }
    goal
}

/// A row that is blank in the column keeps all its records if the column is blank in none of them.
fn keep_records_that_give(
    context: &TableContext<'_>,
    table: &ExampleTable<'_>,
    column: usize,
    fit: CellFit,
    chosen: &CandidateColumn,
    records_by_row: &mut [Vec<NodeId>],
) {
    let mut reader = CellReader::new(context.forest, &chosen.field);
    for (cell, records) in table.cells_in(column).zip(records_by_row).filter(|(_, records)| records.len() > 1) {
        let giving: Vec<NodeId> = records.iter().copied().filter(|&it| gives(fit, cell, &reader.cell(it))).collect();
        if !giving.is_empty() {
            *records = giving;
        }
    }
}

/// A rival may have fitted only by a record that another column has ruled out since.
fn drop_rivals_of_other_records(context: &TableContext<'_>, table: &ExampleTable<'_>, fitted: &mut FittedTable) {
    for (column, candidates) in fitted.columns.iter_mut().enumerate() {
        let mut rivals = candidates.split_off(1);
        rivals.retain(|rival| {
            let mut reader = CellReader::new(context.forest, &rival.field);
            table.cells_in(column).zip(&fitted.records).all(|(cell, records)| {
                cell.is_blank() || records.iter().any(|&record| gives(CellFit::All, cell, &reader.cell(record)))
            })
        });
        candidates.extend(rivals);
    }
}

fn table_cost(context: &TableContext<'_>, columns: &[Vec<CandidateColumn>], records: &[Vec<NodeId>]) -> f64 {
    let chosen = || columns.iter().map(|candidates| &candidates[0]);
    let climbs = chosen().any(CandidateColumn::climbs);
    let is_only_child = !records.iter().any(|records| context.paths.repeats(records[0]));
    let is_only_record = context.paths.nodes_like(records.iter().map(|records| records[0])).len() == 1;
    let is_lone_value = chosen().all(|it| it.field.query.expr.as_path().is_some_and(Path::is_context));
    chosen().map(share_of_table_cost).sum::<f64>()
        + when(climbs, cost::CLIMB + when(is_only_child, cost::CLIMB_FROM_ONLY_CHILD))
        + when(is_only_record, cost::ONLY_RECORD)
        + when(is_lone_value, cost::LONE_VALUE)
}
