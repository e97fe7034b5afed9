//! One column for records that are known: from the teach page's clicks and typed cells, or for a wrapper's repair.

use crate::learn::columns::{self, Candidate, ColumnContext, ColumnExample, ComparedColumn, Goal, keys_around};
use crate::learn::context::Context;
use crate::learn::features::FITTED_WEIGHTS;
use crate::learn::locate::Occurrences;
use crate::query::{Expr, Field};
use crate::table::nodes::{self_and_ancestors, within};
use crate::table::{Cell, Column, ForestPaths, spread};
use crate::xml::{Forest, NodeId};

/// From these odds on, a rival is close enough to ask the user.
const CLOSE_ODDS: f64 = 0.15;
/// At most this many records that may refer to a looked-up value are tried.
const MOST_REFERRING_RECORDS: usize = 8;
/// The most rivals of one column.
const MOST_RIVALS: usize = 3;

/// The node that was pointed at, and the record that it is a cell of.
#[derive(Clone, Copy)]
pub(crate) struct ClickedCell {
    pub(crate) node: NodeId,
    /// None if it lies in no record, as a name that records look up does.
    pub(crate) record: Option<NodeId>,
    /// The user is known to want the nodes like it too.
    pub(crate) is_list: bool,
}

#[derive(Clone)]
pub(crate) struct LearnedColumn {
    pub(crate) field: Field,
    /// The close rivals. No two give the same cells.
    pub(crate) rivals: Vec<Field>,
}

/// `records` are those that the column is for, in document order. None if no column leads from one to the cell.
pub(crate) fn learn_clicked_column(forest: &Forest, records: &[NodeId], clicked: ClickedCell) -> Option<LearnedColumn> {
    let paths = ForestPaths::new(forest);
    let context = Context::new(forest, &paths, &FITTED_WEIGHTS);
    let heading = Column::of_text("", clicked.is_list);
    let possible = clicked.record.into_iter().chain(records_referring_to(&context, records, clicked.node));
    let from_each =
        possible.map(|record| clicked_candidates(&context, &heading, &[(record, vec![clicked.node])], records));
    let candidates = from_each.filter(|it| !it.is_empty()).min_by(|a, b| a[0].cost.compare(&b[0].cost))?;
    Some(with_close_rivals(&context, &candidates, records))
}

/// The column that gives some of the `records` the texts that were typed for them. None if no column does.
pub(crate) fn learn_typed_column(
    forest: &Forest,
    records: &[NodeId],
    name: &str,
    typed: &[(NodeId, String)],
) -> Option<LearnedColumn> {
    let paths = ForestPaths::new(forest);
    let context = Context::new(forest, &paths, &FITTED_WEIGHTS);
    let latest = typed.iter().rev().take(u64::BITS as usize).rev();
    let cells = Vec::from_iter(latest.map(|(record, text)| (*record, Cell::of_texts(std::slice::from_ref(text)))));
    let occurrences = Occurrences::new(forest, &paths, cells.iter().flat_map(|it| it.1.all_values()));
    let examples = cells.iter().map(|(record, cell)| ColumnExample::new(*record, cell)).collect();
    let heading = &Column::of_text(name, false);
    let goal = Goal::new(heading, examples, records);
    let mut found = columns::candidates(&ColumnContext::new(&context, &occurrences), &goal);
    // Any typo would fit a constant, also as one branch of a choice. A cell that was emptied must stay empty.
    let is_constant = |expr: &&Expr| expr.is_constant() && expr.constant_text() != Some("");
    found.retain(|it| !it.is_wrong && !it.fills_blank && !it.is_unknown());
    found.retain(|it| !it.field.value_query().expr.branches().iter().any(is_constant));
    (!found.is_empty()).then(|| with_close_rivals(&context, &found, records))
}

fn with_close_rivals(context: &Context<'_>, candidates: &[Candidate], records: &[NodeId]) -> LearnedColumn {
    let compared = ComparedColumn::new(context, candidates, records);
    let mut kept: Vec<&Candidate> = Vec::new();
    for rival in compared.rivals.iter().filter(|rival| rival.differs_at.is_some()) {
        let candidate = &candidates[rival.number];
        // One cell cannot show a list, so the user is always asked whether one was meant.
        let is_close = rival.odds >= CLOSE_ODDS || candidate.repeats && kept.is_empty();
        let is_new = || kept.iter().all(|known| known.first_difference(context, candidate, records).is_some());
        kept.extend((is_close && kept.len() < MOST_RIVALS && is_new()).then_some(candidate));
    }
    let rivals = kept.into_iter().map(Candidate::to_field).collect();
    LearnedColumn { field: candidates[compared.chosen].to_field(), rivals }
}

/// Learns a column from records, each with the nodes that the column should select there. None if no column does.
pub(crate) fn learn_field(
    forest: &Forest,
    paths: &ForestPaths,
    name: &str,
    examples: &[(NodeId, Vec<NodeId>)],
) -> Option<Field> {
    let context = Context::new(forest, paths, &FITTED_WEIGHTS);
    let examples = Vec::from_iter(examples.iter().filter(|(_, nodes)| !nodes.is_empty()).cloned());
    let heading = Column::of_text(name, examples.iter().any(|(_, nodes)| nodes.len() > 1));
    let sample = paths.nodes_like(examples.iter().map(|(record, _)| *record));
    clicked_candidates(&context, &heading, &examples, &sample).first().map(Candidate::to_field)
}

/// The columns that select each record's nodes, the likeliest first.
pub(crate) fn clicked_candidates(
    context: &Context<'_>,
    heading: &Column,
    examples: &[(NodeId, Vec<NodeId>)],
    sample: &[NodeId],
) -> Vec<Candidate> {
    let forest = context.forest;
    let examples = Vec::from_iter(spread(examples, u64::BITS as usize));
    let values_of = |nodes: &[NodeId]| nodes.iter().map(|&it| forest.value(it).into_owned()).collect();
    let cells = Vec::from_iter(examples.iter().map(|(_, nodes)| Cell { values: values_of(nodes), ..Cell::default() }));
    let examples = examples.iter().zip(&cells).map(|(it, cell)| ColumnExample::new(it.0, cell).pointing_at(&it.1));
    let goal = Goal::new(heading, examples.collect(), sample);
    if goal.examples.is_empty() {
        return Vec::new();
    }
    let nothing = Occurrences::new(forest, context.paths, std::iter::empty());
    let mut candidates = columns::candidates(&ColumnContext::new(context, &nothing), &goal);
    candidates.retain(|candidate| !candidate.is_wrong);
    candidates
}

/// Some records that hold the value of a key near the `cell`: a few for each path on which they hold it.
fn records_referring_to(context: &Context<'_>, records: &[NodeId], cell: NodeId) -> Vec<NodeId> {
    let forest = context.forest;
    let keys = keys_around(context, cell);
    let occurrences = Occurrences::new(forest, context.paths, keys.iter().map(|(_, value)| &**value));
    let document = forest.subtree(forest.document_of(cell).node);
    let mut paths = Vec::new();
    let mut referring = Vec::new();
    for (key, value) in &keys {
        let references = occurrences.get(value).into_iter().flat_map(|located| &located.nodes);
        for &reference in references.filter(|&&it| it != *key && document.contains(it)) {
            let path = context.paths.of(reference);
            let around = self_and_ancestors(forest, reference).take_while(|&it| !context.paths.is_one_of_its_kind(it));
            let record = around.filter_map(|it| within(forest, records, it).first().copied()).next();
            if let Some(record) = record.filter(|it| !paths.contains(&path) && !referring.contains(it)) {
                paths.push(path);
                referring.push(record);
            }
        }
    }
    referring.truncate(MOST_REFERRING_RECORDS);
    referring
}
