//! From example rows to tables: for each kind of record, its columns and its ranked queries.
//!
//! Take the row `{ name = "Rake", colour = "green", shop = "North" }` and this input:
//!
//! ```text
//! <shop><sign>North</sign>
//!   <item><name>Rake</name><param k="size">L</param><param k="colour">green</param></item> ...
//! ```
//!
//! The repeating elements above the row's values are `param`, `item` and `shop`. Each kind is tried as the record. From
//! `item`, the best columns are `name`, `param[@k="colour"]` and `../sign`. From `shop` they would have to pick an item
//! by its place, and from `param` the query would need a filter. For the few cheapest kinds, the queries for the records
//! are ranked as for any other nodes.
//!
//! | file       | job                                                             |
//! | ---------- | --------------------------------------------------------------- |
//! | `clues`    | the elements that may be a row's record                         |
//! | `kinds`    | sorts those into kinds                                          |
//! | `explode`  | the fields of a table with several rows for a record            |
//! | `fitting`  | for each kind, the candidates for all columns                   |
//! | `matching` | all the records that give a row, or that a negative rules out   |
//! | `misfit`   | says which cells are at fault when no table fits                |
//! | `click`    | a column from nodes that the user or a wrapper has pointed at   |

mod click;
mod clues;
mod explode;
mod fitting;
mod kinds;
mod matching;
mod misfit;

#[cfg(feature = "internals")]
pub(crate) use self::{click::clicked_candidates, fitting::cost_of_any};
pub(crate) use click::{ClickedCell, LearnedColumn, learn_clicked_column, learn_field, learn_typed_column};
pub(crate) use fitting::FittedColumns;

use fixedbitset::FixedBitSet;

use self::clues::clues_of;
use self::fitting::fit_kinds;
use self::kinds::record_kinds;
use self::matching::{MatchedNegatives, MatchedRow, RecordFinder, height_of_shown_name};
use super::columns::{Candidate, ColumnContext, records_to_read};
use super::context::Context;
use super::example_table::ExampleTable;
use super::examples::{Examples, row_name};
use super::locate::{LocatedExample, Occurrences};
use super::readings::ExampleReading;
use super::records::{Ranking, ShownColumns};
use super::settings::LearnSettings;
use super::task::LearningTask;
use crate::diagnostics::{Error, Result};
use crate::order::{bit_set, sorted_set};
use crate::query::{Axis, Expr, ExprType, Field, FieldContent, Path};
use crate::score::Cost;
use crate::table::{CellReader, Column, Row};
use crate::xml::NodeId;

/// At most this many rows choose the columns at first. The rest only have to fit.
const VOTING_ROWS: usize = 12;
/// This many rows that do not fit then get a vote too, and the columns are chosen again, at most this many times.
const FURTHER_VOTERS: usize = 8;
const MOST_ROUNDS: usize = 4;
/// The queries are ranked for at most this many kinds of record.
const MOST_KINDS_RANKED: usize = 4;
/// The work on ranking them. The likeliest kind is ranked in any case.
const STEPS_FOR_RANKING: usize = 3_000_000;
/// The work on telling which records fill one column.
const STEPS_FOR_FILLING: usize = 2_000_000;
/// The work on telling where a column that an example refutes is wrong.
const STEPS_FOR_REFUTING: usize = 300_000;

/// The examples as the rows of one table.
pub(crate) struct ExampleRows {
    pub(crate) columns: FittedColumns,
    pub(super) headings: Vec<Column>,
    /// The fields by which the examples were matched with their records.
    pub(super) matched_fields: Vec<Field>,
    /// Each row as it was typed, and in the input's own text.
    pub(super) rows: Vec<(Row, MatchedRow)>,
    pub(super) negatives: MatchedNegatives,
    /// Why the examples are to be refused, if this is the likeliest table.
    pub(crate) fault: Option<Error>,
}

/// One way to read the examples, with the queries that fit it.
pub(crate) struct RankedReading<'a> {
    pub(super) task: LearningTask<'a>,
    pub(super) reading: ExampleReading,
    pub(crate) ranking: Ranking,
    pub(crate) table: Option<ExampleRows>,
}

impl RankedReading<'_> {
    /// The cost of the reading itself, and of any candidate for each column.
    pub(crate) fn cost_without_query(&self) -> Cost {
        self.table.as_ref().map_or_else(|| self.reading.cost.clone(), |table| table.columns.cost())
    }

    /// The same with any of its hypotheses.
    pub(crate) fn cost(&self) -> Cost {
        self.cost_without_query() + Cost::any(self.ranking.hypotheses.iter().map(|it| it.cost.clone()))
    }
}

/// There is at least one, and the kind with the likeliest columns is the first.
pub(super) fn rank_tables<'a>(
    context: &Context<'a>,
    occurrences: &Occurrences<'_>,
    examples: &Examples,
    settings: LearnSettings,
) -> Result<Vec<RankedReading<'a>>> {
    let table = ExampleTable::of_examples(&examples.positive)?;
    let columns = ColumnContext::new(context, occurrences);
    let fitted = fit_all_rows(&columns, &table)?;
    let allowance = context.allow(STEPS_FOR_RANKING);
    let mut readings = Vec::new();
    for fitted in fitted.into_iter().take(MOST_KINDS_RANKED) {
        if readings.is_empty() || !context.has_used_up(allowance) {
            match rank_table(context, &columns, &table, examples, fitted, settings) {
                Ok(reading) => readings.push(reading),
                // What is wrong with the examples of the likeliest table is no reason to take another.
                Err(error) if readings.is_empty() => return Err(error),
                Err(_) => {}
            }
        }
    }
    Ok(readings)
}

/// The columns for each kind of record, from as few rows as it takes for the others to fit.
fn fit_all_rows(columns: &ColumnContext<'_>, table: &ExampleTable<'_>) -> Result<Vec<FittedColumns>> {
    let mut voters = table.representative_rows(VOTING_ROWS);
    let mut seeks_all_parts = false;
    let mut fitted: Vec<FittedColumns> = Vec::new();
    for _ in 0..MOST_ROUNDS {
        voters.truncate(u64::BITS as usize);
        let clues = clues_of(columns, &table.with_rows(&voters), seeks_all_parts);
        let (found, clues): (Vec<usize>, Vec<&[_]>) =
            voters.iter().zip(&clues).filter(|it| !it.1.is_empty()).map(|(&row, clues)| (row, &clues[..])).unzip();
        let mut kinds = if found.is_empty() { Vec::new() } else { record_kinds(columns, &clues) };
        fitted.retain(|it| it.voters == found);
        kinds.retain(|kind| fitted.iter().all(|it| it.records != *kind));
        let more = fit_kinds(columns, table, &found, &kinds);
        let is_better = |best: &FittedColumns| fitted.first().is_none_or(|it| best.rough_nats() < it.rough_nats());
        fitted = if more.first().is_some_and(is_better) { more } else { fitted };
        let matched = fitted.first().map(|best| match_rows(columns, table, best, &best.fields(columns)));
        let unmatched = unmatched_rows(&matched.unwrap_or_default());
        let further = Vec::from_iter(unmatched.into_iter().filter(|row| !voters.contains(row)).take(FURTHER_VOTERS));
        let is_wrong = fitted.first().is_none_or(FittedColumns::is_wrong);
        if further.is_empty() && (seeks_all_parts || !is_wrong) || columns.has_used_up(columns.last_budget) {
            break;
        }
        seeks_all_parts |= further.is_empty();
        voters = sorted_set(voters.into_iter().chain(further));
    }
    if fitted.is_empty() { Err(misfit::error(columns, table, None, &voters)) } else { Ok(fitted) }
}

fn match_rows(
    columns: &ColumnContext<'_>,
    table: &ExampleTable<'_>,
    fitted: &FittedColumns,
    fields: &[Field],
) -> Vec<Option<MatchedRow>> {
    let mut finder = RecordFinder::new(columns, fields, &fitted.records);
    table.rows.iter().enumerate().map(|(number, row)| finder.giving(row.written, fitted.record_of(number))).collect()
}

fn unmatched_rows(matched: &[Option<MatchedRow>]) -> Vec<usize> {
    (0..matched.len()).filter(|&row| matched[row].is_none()).collect()
}

fn rank_table<'a>(
    context: &Context<'a>,
    columns: &ColumnContext<'_>,
    table: &ExampleTable<'_>,
    examples: &Examples,
    mut fitted: FittedColumns,
    settings: LearnSettings,
) -> Result<RankedReading<'a>> {
    let forest = context.forest;
    let fields = fitted.fields(context);
    let matched = match_rows(columns, table, &fitted, &fields);
    let unmatched = unmatched_rows(&matched);
    let fault = (!unmatched.is_empty()).then(|| misfit::error(columns, table, Some(&fitted), &unmatched));
    let mut finder = RecordFinder::new(columns, &fields, &fitted.records);
    let mut negatives =
        if fault.is_some() { MatchedNegatives::default() } else { finder.negatives(table, &examples.negative)? };
    let mut is_value = |name: &str| columns.occurrences.get(name).is_some() && !finder.showing(name).is_empty();
    let lacks_header = table.headings.iter().all(|heading| is_value(&heading.name));
    let note = "The columns' names are values from the input. Does the table lack its header?";
    negatives.notes.extend(lacks_header.then(|| note.to_owned()));

    let to_example = |(row, matched): (usize, &Option<MatchedRow>)| {
        let records = matched.as_ref().map(|it| it.records.clone()).or(fitted.record_of(row).map(|it| vec![it]))?;
        Some(LocatedExample::new(row_name(table.rows[row].written), records))
    };
    let positives = matched.iter().enumerate().filter_map(to_example).collect();
    let task = LearningTask::new(context, [positives, negatives.records.clone()], settings, false)?;
    let own_paths = Vec::from_iter(fitted.records.iter().map(|&record| context.paths.of(record)));
    let reading = ExampleReading::on_paths(&task, &own_paths, Cost::default());
    let plain_fields = fitted.plain_fields();
    let paths = plain_fields.iter().flat_map(|field| field.query.expr.paths());
    let shown_nodes =
        paths.flat_map(|path| fitted.records.iter().take(FURTHER_VOTERS).flat_map(|&it| path.select_from(forest, it)));
    let shown = ShownColumns {
        has_parent: settings.has_parent,
        paths: sorted_set(shown_nodes.map(|node| context.paths.of(node))),
        names: sorted_set(plain_fields.iter().filter_map(height_of_shown_name)),
        filled: &|records| {
            let fields = fitted.candidates.iter().map(|candidates| for_any_depth(candidates).to_field());
            fields.map(|it| (it.query.expr.clone(), filling_records(context, &it, records))).collect()
        },
        refuting: &|records| fitted.candidates.iter().flat_map(|it| refuting_records(context, it, records)).collect(),
    };
    let ranking = Ranking::new(context, &task, &reading, Some(&shown));
    let selected = ranking.hypotheses.first().map(|best| ranking.nodes(best));
    let is_narrower = |nodes: &Vec<NodeId>| *nodes != context.paths.nodes_like(fitted.records.iter().copied());
    if let Some(selected) = selected.filter(|it| fault.is_none() && is_narrower(it)) {
        fitted.weigh_on(context, table, &selected);
    }
    let rows =
        table.rows.iter().zip(matched).filter_map(|(row, matched)| Some((row.written.clone(), matched?))).collect();
    let (headings, matched_fields) = (table.headings.clone(), fields.clone());
    let table = Some(ExampleRows { columns: fitted, headings, matched_fields, rows, negatives, fault });
    Ok(RankedReading { task, reading, ranking, table })
}

/// The likeliest candidate; but if that climbs by `..`, one that finds the same ancestor by its name.
fn for_any_depth(candidates: &[Candidate]) -> &Candidate {
    let path = |it: &Candidate| it.field.query.expr.as_path().cloned();
    let Some(own) = path(&candidates[0]).filter(|path| path.up > 0) else { return &candidates[0] };
    let is_by_name =
        |other: Path| other.steps.split_first().is_some_and(|it| it.0.axis == Axis::Ancestor && it.1 == own.steps);
    candidates.iter().find(|it| !it.is_wrong && path(it).is_some_and(is_by_name)).unwrap_or(&candidates[0])
}

/// For each candidate that is plainer than the likeliest but gets an example wrong, the records where the two differ.
fn refuting_records(context: &Context<'_>, candidates: &[Candidate], records: &[NodeId]) -> Vec<FixedBitSet> {
    let best = &candidates[0];
    let is_refuted =
        |it: &&Candidate| it.is_wrong && !it.is_unknown() && it.cost_of_form.nats() < best.cost_of_form.nats();
    let differing = |other: &Candidate| {
        let fields = [&best.field, &other.field];
        let is_read = records_to_read(context, &fields, records, usize::MAX, STEPS_FOR_REFUTING).len() == records.len();
        let [mut own, mut others] = fields.map(|field| CellReader::new(context.forest, field));
        is_read.then(|| (0..records.len()).filter(|&it| own.cell(records[it]) != others.cell(records[it])).collect())
    };
    candidates.iter().filter(is_refuted).take(1).filter_map(differing).collect()
}

/// Which of the records have a value for the field. All count as having one if that is slow to tell, or cannot be told.
fn filling_records(context: &Context<'_>, field: &Field, records: &[NodeId]) -> FixedBitSet {
    let expr = &field.query.expr;
    let may_lie_outside_sample = expr.uses_current() && context.is_partial;
    let is_known = !may_lie_outside_sample && !matches!(expr.value_type(), ExprType::Number | ExprType::Boolean);
    let is_read =
        is_known && records_to_read(context, &[field], records, usize::MAX, STEPS_FOR_FILLING).len() == records.len();
    let mut reader = CellReader::new(context.forest, field);
    let mut has_value = |record: NodeId| match (expr, &field.content) {
        (Expr::Paths(_), FieldContent::Fields(_)) => !field.query.select_from(context.forest, record).is_empty(),
        _ => reader.has_value(record),
    };
    bit_set(records.len(), (0..records.len()).filter(|&number| !is_read || has_value(records[number])))
}
