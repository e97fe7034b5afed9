//! Runs the stages in order, and checks the answer against the examples.

use super::check::RowCheck;
use super::context::Context;
use super::decide::Decision;
use super::examples::{Example, Examples};
use super::explain::{explain_decision, explain_filters, retyped_cells, taken};
use super::features::{FITTED_WEIGHTS, WEIGHTS_FOR_VALUES};
use super::learned::{Doubt, Explanation, Learned, RetypedCell};
use super::locate::{LocatedExample, Occurrences};
use super::readings::likeliest_readings;
use super::records::Ranking;
use super::rows::{ExampleRows, RankedReading, rank_tables};
use super::separate::{separating_twigs, unselectable_error};
use super::settings::{Fit, LearnSettings};
use super::task::LearningTask;
use crate::diagnostics::{Error, Result};
use crate::order::sorted_set;
use crate::query::{Axis, Field, FieldContent, Path, Query, Selection};
use crate::table::nodes::{includes, self_and_ancestors};
use crate::table::{ForestPaths, RowReader};
use crate::xml::{Forest, NodeId};

/// The work on ranking the queries for single values. The likeliest reading is ranked in any case.
const STEPS_FOR_RANKING: usize = 6_000_000;

/// Learns from `examples` in `forest`, which holds a weighted sample of the collection and the records in which
/// the examples' values occur.
pub(crate) fn learn(forest: &Forest, examples: &Examples, settings: LearnSettings) -> Result<Learned> {
    let paths = ForestPaths::new(forest);
    let context = Context::new(forest, &paths, if examples.are_rows() { &FITTED_WEIGHTS } else { &WEIGHTS_FOR_VALUES });
    let readings = rank_readings(&context, examples, settings)?;
    let decision = Decision::new(&context, &readings);
    let reading = decision.as_ref().map_or(&readings[0], |decision| decision.reading);
    let task = &reading.task;
    if let Some(fault) = reading.table.as_ref().and_then(|table| table.fault.clone()) {
        return Err(fault);
    }

    // The ranking compares only labels and not namespaces, so its answer is evaluated as a real query.
    let ranked = decision.as_ref().filter(|_| settings.fit == Fit::Likely).and_then(|decision| {
        let query = reading.ranking.query(forest, decision.hypothesis);
        let selected = query.select(forest);
        task.is_solved_by(&selected).then_some((decision, selected, query))
    });
    let fields = decision.as_ref().map(|it| it.fields.clone());
    let fields = fields.or_else(|| Some(reading.table.as_ref()?.matched_fields.clone())).unwrap_or_default();
    let selection_of = |query| Selection { query, fields: fields.clone(), whole_documents: task.is_boolean };
    let (mut selection, selected, mut explanation) = match ranked {
        Some((decision, selected, query)) => {
            let selection = selection_of(query);
            let explanation = explain_decision(&context, decision, &selection);
            (selection, selected, explanation)
        }
        None => {
            let twigs = separating_twigs(task, &reading.reading)?;
            let is_last_resort = settings.fit == Fit::Likely;
            let text = "no likely query rejects the negative examples, so this one keeps all that it takes to";
            let explanation = Explanation {
                confidence: is_last_resort.then_some(0.0),
                tightest: twigs.tightest.to_string(),
                filters: explain_filters(forest, &twigs.query),
                doubts: Vec::from_iter(is_last_resort.then(|| Doubt::plain(text))),
                bound_hit: is_last_resort,
                notes: twigs.notes,
                ..Explanation::default()
            };
            (selection_of(twigs.query.clone()), twigs.query.select(forest), explanation)
        }
    };
    explanation.taken = taken(&context, &selection.query, &selected);
    let retyped = |example| retyped_value(forest, example, &selected);
    match &reading.table {
        Some(table) => settle_table(forest, table, &selected, &mut selection, &mut explanation)?,
        None => explanation.retyped = task.positives.iter().filter_map(retyped).collect(),
    }
    let columns = selection.fields.iter().map(|field| Query::parse_relative(&field.query.to_string()));
    if let Some(error) = columns.chain([Query::parse(&selection.query.to_string())]).find_map(Result::err) {
        return Err(Error::examples(format!("the query that fits the examples cannot be used: {}", error.message()))
            .with_hint("give fewer examples, or write the query yourself"));
    }
    Ok(Learned { selection, explanation })
}

/// The ways to read the examples, each with its ranked queries. There is at least one.
pub(crate) fn rank_readings<'a>(
    context: &Context<'a>,
    examples: &Examples,
    settings: LearnSettings,
) -> Result<Vec<RankedReading<'a>>> {
    let Some(first_example) = examples.positive.first() else {
        return Err(Error::examples("there is no positive example").with_hint("give at least one value that you want"));
    };
    let all_examples = || examples.positive.iter().chain(&examples.negative);
    let is_document = |example: &Example| matches!(example, Example::Document(_));
    let whole_documents = all_examples().any(is_document);
    if whole_documents && !all_examples().all(is_document) {
        return Err(Error::examples("whole documents cannot be mixed with other examples")
            .with_hint("give either positive_files and negative_files, or values, rows and marked nodes"));
    }
    // Column names are sought too: if they are values in the input, the table probably lacks its header.
    let sought = all_examples().flat_map(Example::values).chain(first_example.column_names());
    let occurrences = Occurrences::new(context.forest, context.paths, sought);
    if examples.are_rows() {
        return rank_tables(context, &occurrences, examples, settings);
    }

    let locate_all = |examples: &[Example], role: &str| -> Result<Vec<LocatedExample>> {
        examples.iter().map(|example| locate(context.forest, &occurrences, example, role)).collect()
    };
    let positives = locate_all(&examples.positive, "the example")?.into_iter();
    let negatives = locate_all(&examples.negative, "the negative example")?.into_iter();
    let positives = positives.map(|it| it.exact_on_each_path(context.paths)).collect();
    let negatives = negatives.map(LocatedExample::exact_if_possible).collect();
    let task = LearningTask::new(context, [positives, negatives], settings, whole_documents)?;
    let allowance = context.allow(STEPS_FOR_RANKING);
    let mut ranked = Vec::new();
    for reading in likeliest_readings(context, &task) {
        if ranked.is_empty() || settings.fit == Fit::Likely && !context.has_used_up(allowance) {
            // The tightest fit depends on nothing but the examples.
            let ranking = (settings.fit == Fit::Likely).then(|| Ranking::new(context, &task, &reading, None));
            let ranking = ranking.unwrap_or_default();
            ranked.push(RankedReading { task: task.clone(), reading, ranking, table: None });
        }
    }
    if ranked.is_empty() { Err(unselectable_error(&task)) } else { Ok(ranked) }
}

/// The nodes of an example that is not a row. `role` says what it is to the user, as in "the example".
fn locate(forest: &Forest, occurrences: &Occurrences<'_>, example: &Example, role: &str) -> Result<LocatedExample> {
    match *example {
        Example::Value(ref value) => occurrences.require(value, role).cloned(),
        Example::Node(node) if forest.parent(node).is_some() => Ok(LocatedExample::at_node(forest, node)),
        Example::Node(document) | Example::Document(document) => {
            let name = LocatedExample::at_node(forest, document).name;
            match forest.children(document).next() {
                Some(root) => Ok(LocatedExample::new(name, vec![root])),
                None => Err(Error::examples(format!("{role} {name} has no root element"))),
            }
        }
        Example::Row(_) => Err(Error::examples("a negative example is a row, but the positive ones are not")
            .with_hint("give the value that you do not want, or make the positive examples rows")),
    }
}

/// What a single value was read as, if the query selects it only in another notation.
fn retyped_value(forest: &Forest, example: &LocatedExample, selected: &[NodeId]) -> Option<RetypedCell> {
    let nodes = example.nodes.iter().copied().filter(|&node| includes(selected, node));
    let node = nodes.min_by_key(|&node| example.is_retyped(node)).filter(|&node| example.is_retyped(node))?;
    let typed = example.name.trim_matches('"').to_owned();
    Some(RetypedCell { column: None, typed, value: forest.value(node).into_owned() })
}

/// Checks the table on the sample, and adds what is to be said of its rows.
fn settle_table(
    forest: &Forest,
    table: &ExampleRows,
    selected: &[NodeId],
    selection: &mut Selection,
    explanation: &mut Explanation,
) -> Result<()> {
    let rows = table.rows.iter().map(|(_, matched)| matched.row.clone()).collect();
    let check = RowCheck::new(table.headings.clone(), rows, table.negatives.rows.clone());
    let records = sorted_set(table.rows.iter().flat_map(|(_, matched)| &matched.records).copied());
    let check_on_sample = |selection: &Selection| {
        let (mut check, mut reader) = (check.clone(), RowReader::new(forest, &selection.fields));
        // Other fields than those that found the negative rows' records may give such a row anywhere.
        let may_give_negative = selection.fields != table.matched_fields && !check.negatives().is_empty();
        let read = if may_give_negative { selected } else { &records };
        for &record in read.iter().filter(|&&it| includes(selected, it)) {
            reader.rows(record).iter().for_each(|row| check.see(row));
        }
        check.finish(selection)
    };
    // A rival that has taken over since was tried only on the rows that had a vote.
    if check_on_sample(selection).is_err() {
        selection.fields.clone_from(&table.matched_fields);
        explanation.column_rivals.clear();
        check_on_sample(selection)?;
    }
    explanation.retyped = table.rows.iter().flat_map(|(typed, matched)| retyped_cells(typed, &matched.row)).collect();
    explanation.notes.extend_from_slice(&table.negatives.notes);
    let constant = selection.fields.iter().filter(|field| field.query.expr.constant_text().is_some());
    let note = |it: &Field| format!("The column \"{}\" is the same in every row, and not from the input.", it.name);
    explanation.notes.extend(constant.map(note));
    explanation.columns.clone_from(&selection.fields);
    let is_settled = check.negatives().is_empty() && reads_only_whole_records(forest, selection, &records);
    explanation.row_check = (!is_settled).then_some(check);
    Ok(())
}

/// Whether the rows of the `records` depend on nothing of which the sample may hold only a part.
fn reads_only_whole_records(forest: &Forest, selection: &Selection, records: &[NodeId]) -> bool {
    fn levels_climbed(field: &Field) -> Option<usize> {
        let of_path = |path: &Path| Path { up: 0, ..path.clone() }.stays_below().then_some(path.up);
        let of_query =
            |query: &Query| query.expr.paths().into_iter().map(of_path).try_fold(0, |most, up| Some(most.max(up?)));
        let own =
            of_query(&field.query)? + if let FieldContent::Each(value) = &field.content { of_query(value)? } else { 0 };
        field.inner_fields().iter().try_fold(own, |most, inner| Some(most.max(own + levels_climbed(inner)?)))
    }
    let highest_filter = |path: &Path| path.steps.iter().rev().rposition(|step| !step.filters.is_empty());
    let has_gap = |path: &Path| path.steps.iter().skip(1).any(|step| step.axis != Axis::Child);
    let of_path =
        |path: &Path| highest_filter(path).or(Some(0)).filter(|&up| path.stays_below() && (up == 0 || !has_gap(path)));
    let mut all_levels = selection.fields.iter().map(levels_climbed).chain(selection.query.paths().iter().map(of_path));
    let Some(levels) = all_levels.try_fold(0, |most, up| Some(most.max(up?))) else { return false };
    let is_whole = |top: NodeId| forest.record_of(top).is_some();
    records.iter().all(|&record| self_and_ancestors(forest, record).nth(levels).is_some_and(is_whole))
}
