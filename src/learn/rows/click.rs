//! A column from nodes that were pointed at: by a click on the teach page, or by a wrapper that repairs a field.

use super::columns::{self, CellFit, ColumnGoal, GoalCell, keys_around};
use super::context::TableContext;
use super::doubt::{CLOSE_ODDS, compare_rivals};
use super::table::AlignedRow;
use crate::learn::locate::Occurrences;
use crate::query::Field;
use crate::table::nodes::{includes, self_and_ancestors, within};
use crate::table::{Cell, Column, ForestPaths, MOST_DESCRIBING_NODES, Row, spread};
use crate::xml::{Forest, NodeId};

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
    let label_paths = ForestPaths::new(forest);
    let nothing = Occurrences::new(forest, &label_paths, std::iter::empty());
    let context = TableContext::new(forest, &label_paths, &nothing);
    let possible =
        Vec::from_iter(clicked.record.into_iter().chain(records_referring_to(&context, records, clicked.node)));
    let cell = cell_of(forest, &[clicked.node]);
    let row = AlignedRow { written: &Row::default(), cells: vec![&cell] };
    let goal = ColumnGoal {
        heading: &Column::of_text("", clicked.is_list),
        filled: vec![GoalCell { row: &row, cell: &cell, records: &possible, clicked: Some(clicked.node) }],
        blank: Vec::new(),
        fit: CellFit::All,
        sample: &Vec::from_iter(spread(records, MOST_DESCRIBING_NODES).copied()),
    };
    possible.first()?;
    let candidates = columns::candidates(&context, &goal, f64::INFINITY);
    let mut column = ClickedColumn { field: candidates.first()?.to_field(), rivals: Vec::new() };
    let mut kept = Vec::new();
    for compared in compare_rivals(forest, &candidates, records) {
        let is_new = |known: &&columns::CandidateColumn| {
            let pair = [(*known).clone(), compared.rival.clone()];
            compare_rivals(forest, &pair, records).iter().all(|it| it.differs_at.is_some())
        };
        // A click cannot show a list, so the user is always asked whether one was meant.
        let is_close = compared.odds >= CLOSE_ODDS || compared.rival.repeats && kept.is_empty();
        if let Some(record) =
            compared.differs_at.filter(|_| is_close && kept.len() < MOST_RIVALS && kept.iter().all(is_new))
        {
            kept.push(compared.rival);
            column.rivals.push((compared.rival.to_field(), record));
        }
    }
    Some(column)
}

/// Learns a column from records, each with the nodes that the column should select there. None if no column does.
pub(crate) fn learn_field(
    forest: &Forest,
    paths: &ForestPaths,
    name: &str,
    examples: &[(NodeId, Vec<NodeId>)],
) -> Option<Field> {
    let nothing = Occurrences::new(forest, paths, std::iter::empty());
    let context = TableContext::new(forest, paths, &nothing);
    let examples = Vec::from_iter(examples.iter().filter(|(_, nodes)| !nodes.is_empty()));
    let cells = Vec::from_iter(examples.iter().map(|(_, nodes)| cell_of(forest, nodes)));
    let row = AlignedRow { written: &Row::default(), cells: Vec::new() };
    let filled = examples.iter().zip(&cells).map(|((record, nodes), cell)| GoalCell {
        row: &row,
        cell,
        records: std::slice::from_ref(record),
        clicked: Some(nodes[0]),
    });
    let goal = ColumnGoal {
        heading: &Column::of_text(name, cells.iter().any(|cell| cell.list)),
        filled: filled.collect(),
        blank: Vec::new(),
        fit: CellFit::All,
        sample: &Vec::from_iter(
            spread(&context.paths.nodes_like(examples.iter().map(|(record, _)| *record)), MOST_DESCRIBING_NODES)
                .copied(),
        ),
    };
    examples.first()?;
    let selects_all = |field: &Field| {
        examples.iter().all(|(record, nodes)| {
            let selected = field.query.select_from(forest, *record);
            nodes.iter().all(|&node| includes(&selected, node))
        })
    };
    columns::candidates(&context, &goal, f64::INFINITY).iter().map(|it| it.to_field()).find(selects_all)
}

fn cell_of(forest: &Forest, nodes: &[NodeId]) -> Cell {
    let values = nodes.iter().map(|&node| forest.value(node).into_owned()).collect();
    Cell { values, list: nodes.len() > 1, objects: Vec::new() }
}

/// Some records that hold the value of a key near the `cell`: a few for each path on which they hold it.
fn records_referring_to(context: &TableContext<'_>, records: &[NodeId], cell: NodeId) -> Vec<NodeId> {
    let forest = context.forest;
    let keys = keys_around(context, cell);
    let occurrences = Occurrences::new(forest, context.paths, keys.iter().map(|key| &*key.value));
    let document = forest.subtree(forest.document_of(cell).node);
    let mut paths = Vec::new();
    let mut referring = Vec::new();
    for key in &keys {
        let references = occurrences.get(&key.value).into_iter().flat_map(|located| &located.nodes);
        for &reference in references.filter(|&&it| it != key.key && document.contains(it)) {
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
