//! A column from nodes that were pointed at: by a click on the teach page, or by a wrapper that repairs a field.

use crate::learn::columns::{self, Candidate, ColumnContext, ColumnExample, ComparedColumn, Goal, keys_around};
use crate::learn::context::Context;
use crate::learn::features::FITTED_WEIGHTS;
use crate::learn::locate::Occurrences;
use crate::query::Field;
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

pub(crate) struct ClickedColumn {
    pub(crate) field: Field,
    /// The close rivals, each with a record for which it gives another cell. No two give the same cells.
    pub(crate) rivals: Vec<(Field, NodeId)>,
}

/// `records` are those that the column is for, in document order. None if no column leads from one to the cell.
pub(crate) fn learn_clicked_column(forest: &Forest, records: &[NodeId], clicked: ClickedCell) -> Option<ClickedColumn> {
    let paths = ForestPaths::new(forest);
    let context = Context::new(forest, &paths, &FITTED_WEIGHTS);
    let heading = Column::of_text("", clicked.is_list);
    let possible = clicked.record.into_iter().chain(records_referring_to(&context, records, clicked.node));
    let from_each =
        possible.map(|record| clicked_candidates(&context, &heading, &[(record, vec![clicked.node])], records));
    let candidates =
        from_each.filter(|it| !it.is_empty()).min_by(|a, b| a[0].cost.nats().total_cmp(&b[0].cost.nats()))?;
    let compared = ComparedColumn::new(&context, &candidates, records);
    let mut kept: Vec<(&Candidate, NodeId)> = Vec::new();
    for rival in &compared.rivals {
        let candidate = &candidates[rival.number];
        // A click cannot show a list, so the user is always asked whether one was meant.
        let is_close = rival.odds >= CLOSE_ODDS || candidate.repeats && kept.is_empty();
        let is_new = || kept.iter().all(|known| known.0.first_difference(&context, candidate, records).is_some());
        let differs_at = rival.differs_at.filter(|_| is_close && kept.len() < MOST_RIVALS && is_new());
        kept.extend(differs_at.map(|record| (candidate, record)));
    }
    let rivals = kept.into_iter().map(|(rival, record)| (rival.to_field(), record)).collect();
    Some(ClickedColumn { field: candidates[compared.chosen].to_field(), rivals })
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
    let cell_of = |nodes: &[NodeId]| Cell {
        values: nodes.iter().map(|&it| forest.value(it).into_owned()).collect(),
        ..Cell::default()
    };
    let cells = Vec::from_iter(examples.iter().map(|(_, nodes)| cell_of(nodes)));
    let examples = Vec::from_iter(
        examples.iter().zip(&cells).map(|((record, nodes), cell)| ColumnExample::new(*record, cell).pointing_at(nodes)),
    );
    if examples.is_empty() {
        return Vec::new();
    }
    let nothing = Occurrences::new(forest, context.paths, std::iter::empty());
    let mut candidates = columns::candidates(
        &ColumnContext::new(context, &nothing),
        &Goal { heading, examples, sample, may_explode: false, to_beat: f64::INFINITY },
    );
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
