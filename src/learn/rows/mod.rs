//! From example rows to a table: its records, its columns, and the doubt that is left.
//!
//! Take the row `{ name = "Rake", colour = "green", shop = "North" }` and this input:
//!
//! ```text
//! <shop><sign>North</sign>
//!   <item><name>Rake</name><param k="size">L</param><param k="colour">green</param></item> ...
//! ```
//!
//! The elements above the row's values are `name`, `param`, `item`, `sign` and `shop`. Each kind is tried as the
//! record. From `item`, the best columns are `name`, `param[@k="colour"]` and `../sign`. From `shop` they would have to
//! pick an item by its place, and from `name` they would climb further. For the few cheapest kinds, the query for the
//! records is learned as for any other nodes. The table whose columns and query together are likeliest wins, and is
//! checked against the examples.
//!
//! Each file imports only from those above it:
//!
//! | file        | job                                                                    |
//! | ----------- | ---------------------------------------------------------------------- |
//! | `table`     | the example rows, by column                                            |
//! | `context`   | lookups in the sample                                                  |
//! | `cost`      | the weights of columns and tables                                      |
//! | `columns`   | lists and ranks the candidates for one column                          |
//! | `explode`   | the fields of a table with several rows for a record                   |
//! | `fitting`   | for one kind of record, chooses all the columns                        |
//! | `clues`     | the elements that may be a row's record                                |
//! | `records`   | sorts those into kinds, and tries each                                 |
//! | `filling`   | the records that leave columns blank, which is evidence for the query  |
//! | `matching`  | all the records that give a row                                        |
//! | `negatives` | the records that negative examples rule out                            |
//! | `doubt`     | rivals that give another table, and the rows that would settle it      |
//! | `misfit`    | says which cell is at fault when no table fits                         |
//! | `click`     | a column from nodes that the user or a wrapper has pointed at          |

mod click;
mod clues;
mod columns;
mod context;
mod cost;
mod doubt;
mod explode;
mod filling;
mod fitting;
mod matching;
mod misfit;
mod negatives;
mod records;
mod table;

pub(crate) use click::{ClickedCell, ClickedColumn, learn_clicked_column, learn_field};

use self::context::TableContext;
use self::doubt::SelectedTable;
use self::fitting::FittedTable;
use self::matching::RecordFinder;
use self::negatives::LocatedNegatives;
use self::table::ExampleTable;
use super::check::RowCheck;
use super::examples::{Examples, as_json, row_name};
use super::learned::{ColumnRival, Doubt};
use super::locate::{LocatedExample, Occurrences};
use super::task::{Solution, TableEvidence};
use crate::diagnostics::{Error, Result};
use crate::order::{Order, sorted_set};
use crate::query::{Axis, Field, Path, Query, Selection};
use crate::table::nodes::{includes, self_and_ancestors};
use crate::table::{ForestPaths, RowReader, spread};
use crate::xml::{Forest, NodeId};

/// At most this many rows choose the columns. The rest only have to fit.
const VOTING_ROWS: usize = 12;
/// A row that does not fit gets a vote too, and the columns are chosen again. That is done at most this many times.
const MOST_ROUNDS: usize = 8;
/// The query is learned for at most this many kinds of record.
const MOST_KINDS_SOLVED: usize = 3;
/// The columns are ranked for good on this many of the records that the query selects.
const MOST_RECORDS_WEIGHED: usize = 3000;

pub(super) struct LearnedTable {
    pub(super) solution: Solution,
    pub(super) fields: Vec<Field>,
    pub(super) column_rivals: Vec<ColumnRival>,
    pub(super) doubts: Vec<Doubt>,
    /// It has seen no row yet. There is none if more records could not change its outcome.
    pub(super) check: Option<RowCheck>,
}

/// Learns the query for records that are given as positive and negative examples.
pub(super) type RecordSolver<'s> =
    dyn Fn(Vec<LocatedExample>, Vec<LocatedExample>, &TableEvidence) -> Result<Solution> + 's;

/// A kind of record with its columns and its query.
struct SolvedTable {
    fitted: FittedTable,
    /// For each of all the rows, the records that give it.
    records: Vec<Vec<NodeId>>,
    negatives: LocatedNegatives,
    solution: Solution,
    selected: Vec<NodeId>,
    /// In nats, so the lower the likelier.
    score: f64,
}

/// Why a kind of record gives no table after all.
enum KindFailure {
    /// The columns do not give the row with this number, which had no vote in them.
    RowDoesNotFit(usize),
    Failed(Error),
}

pub(super) fn learn_table(
    forest: &Forest,
    label_paths: &ForestPaths,
    occurrences: &Occurrences<'_>,
    examples: &Examples,
    solve: &RecordSolver<'_>,
) -> Result<LearnedTable> {
    let context = TableContext::new(forest, label_paths, occurrences);
    let table = ExampleTable::of_examples(&examples.positive)?;
    let mut voting = table.representative_rows(VOTING_ROWS);
    loop {
        let voters = table.with_rows(&voting);
        let mut fitted = records::fitting_tables(&context, &voters).into_iter().take(MOST_KINDS_SOLVED);
        let cheapest = fitted.next().ok_or_else(|| misfit::explain(&context, &voters))?;
        let solve_kind = |fitted| solve_kind(&context, &table, examples, fitted, solve);
        let first = match solve_kind(cheapest) {
            Ok(solved) => Ok(solved),
            Err(KindFailure::Failed(error)) => Err(error),
            Err(KindFailure::RowDoesNotFit(row))
                if voting.len() < VOTING_ROWS + table.headings.len() + MOST_ROUNDS && !voting.contains(&row) =>
            {
                voting = sorted_set(voting.into_iter().chain([row]));
                continue;
            }
            Err(KindFailure::RowDoesNotFit(row)) => {
                let name = row_name(table.rows[row].written);
                Err(Error::examples(format!("the row {name} does not fit the columns of the other rows"))
                    .with_hint("correct it, or give fewer rows"))
            }
        };
        let mut solved: Vec<SolvedTable> = fitted.filter_map(|fitted| solve_kind(fitted).ok()).collect();
        match first {
            Ok(first) => solved.insert(0, first),
            Err(error) if solved.is_empty() => return Err(error),
            Err(_) => {}
        }
        solved.order_by(|a, b| a.score.total_cmp(&b.score));
        let best = solved.remove(0);
        return finish(&context, &table, &voters, best, &solved);
    }
}

fn solve_kind(
    context: &TableContext<'_>,
    table: &ExampleTable<'_>,
    examples: &Examples,
    fitted: FittedTable,
    solve: &RecordSolver<'_>,
) -> Result<SolvedTable, KindFailure> {
    let fields = fitted.fields();
    let mut finder = RecordFinder::new(context, &fields, &fitted.records);
    let records: Vec<Vec<NodeId>> = table.rows.iter().map(|row| finder.giving(row.written)).collect();
    if let Some(row) = records.iter().position(Vec::is_empty) {
        return Err(KindFailure::RowDoesNotFit(row));
    }
    let mut negatives =
        negatives::locate(context, table, &mut finder, &examples.negative).map_err(KindFailure::Failed)?;
    let is_value = |(column, field): (usize, &Field)| {
        context.occurrences.get(&field.name).is_some() && !finder.with_value(column, &field.name).is_empty()
    };
    if fields.iter().enumerate().all(is_value) {
        negatives
            .notes
            .push("The columns' names are values from the input. Does the table lack its header?".to_owned());
    }

    let evidence = filling::evidence(context, table, &fields, &fitted.records, &finder.records);
    let to_example = |(row, records): (&table::AlignedRow<'_>, &Vec<NodeId>)| {
        LocatedExample::new(row_name(row.written), records.clone())
    };
    let positives = table.rows.iter().zip(&records).map(to_example).collect();
    let solution = solve(positives, negatives.records.clone(), &evidence).map_err(KindFailure::Failed)?;
    let selected = Query::absolute(solution.paths.clone()).select(context.forest);
    let record_path = context.paths.of(fitted.records[0][0]);
    let score = fitted.cost
        + solution.score.unwrap_or(cost::UNRANKED_QUERY)
        + cost::RECORD_DEPTH * context.paths.depth(record_path) as f64
        + cost::RECORD_COUNT * context.paths.weight(record_path).ln();
    Ok(SolvedTable { fitted, records, negatives, solution, selected, score })
}

/// Settles the columns on the records that the query selects, checks the table, and gathers the doubts.
fn finish(
    context: &TableContext<'_>,
    table: &ExampleTable<'_>,
    voters: &ExampleTable<'_>,
    best: SolvedTable,
    others: &[SolvedTable],
) -> Result<LearnedTable> {
    let forest = context.forest;
    let SolvedTable { mut fitted, records, negatives, mut solution, selected, score } = best;
    let query = Query::absolute(solution.paths.clone());
    let positives = table.rows.iter().map(|row| row.written.clone()).collect();
    let check = RowCheck::new(table.headings.clone(), positives, negatives.rows);
    let check_fields = |fields: &[Field]| {
        let mut check = check.clone();
        let mut finder = RecordFinder::new(context, fields, &fitted.records);
        let suspects = check.negatives().iter().flat_map(|row| finder.rejected_by(row)).chain(records.concat());
        let mut reader = RowReader::new(forest, fields);
        for record in sorted_set(suspects).into_iter().filter(|&record| includes(&selected, record)) {
            reader.rows(record).iter().for_each(|row| check.see(row));
        }
        check.finish(&Selection { fields: fields.to_vec(), ..Selection::of(query.clone()) })
    };
    let mut reranked = fitted.clone();
    reranked.rerank(context, voters, &Vec::from_iter(spread(&selected, MOST_RECORDS_WEIGHED).copied()));
    // A rival that has taken over was tried only on the rows that had a vote.
    match check_fields(&reranked.fields()) {
        Ok(()) => fitted = reranked,
        Err(_) => check_fields(&fitted.fields())?,
    }

    let fields = fitted.fields();
    let doubt::ColumnDoubts { rivals, mut doubts } = doubt::about_columns(context, voters, &fitted, &selected);
    let chosen = SelectedTable { fields: fields.clone(), selected: &selected };
    let mut close = others.iter().filter(|other| (score - other.score).exp() >= doubt::CLOSE_ODDS);
    doubts.extend(close.find_map(|other| {
        let rival = SelectedTable { fields: other.fitted.fields(), selected: &other.selected };
        doubt::about_records(forest, &chosen, &rival, &Query::absolute(other.solution.paths.clone()).to_string())
    }));
    doubts.extend(doubt::about_blank_rows(forest, &chosen));
    solution.notes.extend(negatives.notes);
    let is_settled =
        check.negatives().is_empty() && reads_only_whole_records(forest, &query, &fields, &records.concat());
    let check = (!is_settled).then_some(check);
    Ok(LearnedTable { solution, fields, column_rivals: rivals, doubts, check })
}

/// Whether the rows of the `records` depend on nothing of which the sample may hold only a part.
fn reads_only_whole_records(forest: &Forest, query: &Query, fields: &[Field], records: &[NodeId]) -> bool {
    fn levels_climbed(field: &Field) -> Option<usize> {
        let of_path = |path: &Path| Path { up: 0, ..path.clone() }.stays_below().then_some(path.up);
        let own = field.query.expr.paths().into_iter().map(of_path).try_fold(0, |most, up| Some(most.max(up?)))?;
        field.inner_fields().iter().try_fold(own, |most, inner| Some(most.max(own + levels_climbed(inner)?)))
    }
    let highest_filter = |path: &Path| path.steps.iter().rev().rposition(|step| !step.filters.is_empty());
    let has_gap = |path: &Path| path.steps.iter().skip(1).any(|step| step.axis != Axis::Child);
    let of_query =
        query.paths().iter().map(|path| highest_filter(path).or(Some(0)).filter(|&up| up == 0 || !has_gap(path)));
    let Some(levels) = fields.iter().map(levels_climbed).chain(of_query).try_fold(0, |most, up| Some(most.max(up?)))
    else {
        return false;
    };
    let is_whole = |top: NodeId| forest.record_of(top).is_some();
    records.iter().all(|&record| self_and_ancestors(forest, record).nth(levels).is_some_and(is_whole))
}

/// The record's first row, ready to paste among the examples. None if it is blank.
pub(super) fn row_to_paste(forest: &Forest, fields: &[Field], record: NodeId) -> Option<serde_json::Value> {
    let row = doubt::to_paste(RowReader::new(forest, fields).rows(record).swap_remove(0), fields);
    Some(as_json(&row, None)).filter(|json| json.as_object().is_some_and(|cells| !cells.is_empty()))
}
