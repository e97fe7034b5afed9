//! Which element is the record of the example rows.
//!
//! A row's rarest value says roughly where the row is. The other values are sought close by, and every element above
//! any of them could be the record. Each kind of element that all the rows have there is then tried, and the one whose
//! table costs least wins. For two rows in a `book` and a `thesis`, the kinds include "at depth 2" (the two
//! publications), "named `title`", and the label path `/library` (their common root).
//!
//! This differs from the guess in `schema`, which has no examples to go by: rows may well come from inside its records.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::alignment::{Alignment, align};
use super::table::{CellValue, ExampleRow, TableContext};
use crate::learn::paths::nodes::{evenly_spaced, self_and_ancestors, sorted_set, within};
use crate::learn::paths::pattern::Label;
use crate::schema::PathId;
use crate::xml::{Forest, NodeId, NodeKind};

/// So many rows choose the kind of record. The rest only have to fit.
pub(super) const VOTING_ROWS: usize = 16;
/// How many levels a record may lie above a value.
const MOST_LEVELS_ABOVE_VALUE: usize = 12;
/// How many levels above a row's rarest value the other values are sought.
const MOST_LEVELS_SEARCHED: usize = 2 * MOST_LEVELS_ABOVE_VALUE;
/// So many occurrences of a row's rarest value are looked at.
const MOST_OCCURRENCES_SEARCHED: usize = 20_000;
/// Of those, the ones with the other values closest by are kept: this many in all.
const MOST_OCCURRENCES_KEPT: usize = 24;
/// At most this many of them lie on one label path, so that other paths get their turn.
const MOST_OCCURRENCES_KEPT_ON_PATH: usize = 8;
/// Around each, this many nodes of each other value count.
const MOST_NODES_OF_VALUE: usize = 8;

/// What the records of all rows have in common.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum RecordLikeness {
    LabelPath(PathId),
    Name(Label),
    Depth(usize),
}

fn likenesses(context: &TableContext<'_>, element: NodeId) -> [RecordLikeness; 3] {
    let path = context.label_paths.of(element);
    [
        RecordLikeness::LabelPath(path),
        RecordLikeness::Name(Label::of(context.forest, element)),
        RecordLikeness::Depth(context.label_paths.depth(path)),
    ]
}

/// None if no kind of element holds all the rows.
pub(super) fn best_alignment(context: &TableContext<'_>, rows: &[ExampleRow]) -> Option<Alignment> {
    let around: Vec<Vec<NodeId>> = rows.iter().map(|row| elements_around(context, row)).collect();
    let likenesses_of = |elements: &Vec<NodeId>| elements.iter().flat_map(|&it| likenesses(context, it)).collect();
    let shared: BTreeSet<RecordLikeness> = around.iter().map(likenesses_of).reduce(|a: BTreeSet<_>, b| &a & &b)?;
    let elements_with = |likeness: RecordLikeness, row_count: usize| -> Vec<Vec<NodeId>> {
        let has_likeness = |&element: &NodeId| likenesses(context, element).contains(&likeness);
        evenly_spaced(&around, row_count)
            .map(|elements| elements.iter().copied().filter(has_likeness).collect())
            .collect()
    };

    let voting_rows: Vec<&ExampleRow> = evenly_spaced(rows, VOTING_ROWS).collect();
    // A label path, a name and a depth often pick the same elements, which are then aligned only once.
    let mut known_costs = HashMap::<Vec<Vec<NodeId>>, Option<f64>>::default();
    let mut ranked = Vec::new();
    for likeness in shared {
        let cost = known_costs
            .entry(elements_with(likeness, VOTING_ROWS))
            .or_insert_with_key(|elements| align(context, &voting_rows, elements).map(|alignment| alignment.cost));
        ranked.extend(cost.map(|cost| (cost, likeness)));
    }
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let all_rows: Vec<&ExampleRow> = rows.iter().collect();
    ranked.into_iter().find_map(|(_, likeness)| align(context, &all_rows, &elements_with(likeness, rows.len())))
}

/// The elements at or above the row's values, wherever those lie closest together.
fn elements_around(context: &TableContext<'_>, row: &ExampleRow) -> Vec<NodeId> {
    let forest = context.forest;
    let values = || row.cells.iter().flatten();
    let Some(rarest) = values().min_by_key(|value| value.located.nodes.len()) else { return Vec::new() };
    let with_distance = |&start: &NodeId| {
        let levels = values().map(|value| Some(nearest_nodes(forest, start, value)?.levels_up));
        Some((levels.sum::<Option<usize>>()?, start))
    };
    let closest_first =
        sorted_set(rarest.located.nodes.iter().take(MOST_OCCURRENCES_SEARCHED).filter_map(with_distance));

    let mut count_on_path = HashMap::<PathId, usize>::default();
    let starts = closest_first.into_iter().map(|(_, start)| start).filter(|&start| {
        let count = count_on_path.entry(context.label_paths.of(start)).or_default();
        *count += 1;
        *count <= MOST_OCCURRENCES_KEPT_ON_PATH
    });
    let mut value_nodes = BTreeSet::new();
    for start in starts.take(MOST_OCCURRENCES_KEPT) {
        for nearest in values().filter_map(|value| nearest_nodes(forest, start, value)) {
            value_nodes.extend(nearest.nodes.iter().copied().take(MOST_NODES_OF_VALUE));
        }
    }
    let above = value_nodes.into_iter().flat_map(|node| self_and_ancestors(forest, node).take(MOST_LEVELS_ABOVE_VALUE));
    sorted_set(above.filter(|&node| forest.kind(node) == NodeKind::Element))
}

struct NearestNodes<'a> {
    /// How far one has to climb before the subtree holds the value.
    levels_up: usize,
    nodes: &'a [NodeId],
}

/// The nodes of `value` that are nearest to `start`.
fn nearest_nodes<'a>(forest: &Forest, start: NodeId, value: &'a CellValue) -> Option<NearestNodes<'a>> {
    let way_up = self_and_ancestors(forest, start).take(MOST_LEVELS_SEARCHED).enumerate();
    let mut subtrees =
        way_up.map(|(levels_up, root)| NearestNodes { levels_up, nodes: within(forest, &value.located.nodes, root) });
    subtrees.find(|nearest| !nearest.nodes.is_empty())
}
