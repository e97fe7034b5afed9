//! Where in the sample an example row may be.
//!
//! Each value of the row is a *clue*: the nodes that have it. A value that occurs nowhere whole may be part of a text,
//! or be put together from several, and then those nodes are the clues. An element is the likelier to be the row's
//! record the closer it is to all the clues. No single clue is trusted, since a count or a looked-up name lies anywhere.

use std::collections::BTreeSet;

use super::columns::is_word_boundary;
use super::context::TableContext;
use super::table::ExampleTable;
use crate::learn::locate::Occurrences;
use crate::order::{Order, sorted_set};
use crate::table::nodes::{is_textual, self_and_ancestors, within};
use crate::table::{Cell, spread};
use crate::xml::{NodeId, is_name, split_name};

/// At most this many values of one cell are clues.
const MOST_VALUES_OF_CELL: usize = 3;
/// A value with more word boundaries than this is cut into pieces only at the first and the last few.
const MOST_BOUNDARIES: usize = 24;
/// The elements above this many nodes of the row's best clue are looked at.
const MOST_NODES_OF_BEST_CLUE: usize = 20_000;
/// Of any other clue, this many from all over the sample, and this many near each of as many nodes of the best one.
const MOST_NODES_OF_OTHER_CLUE: usize = 64;
const MOST_NODES_NEAR_BEST_CLUE: usize = 24;
/// How many levels a record may lie above a value.
const MOST_LEVELS_ABOVE_VALUE: usize = 12;
/// A clue for which an element has to climb more levels than this is no further away for it.
const MOST_LEVELS_CLIMBED: usize = 6;
/// Each level down to a clue counts as this much of a level up.
const LEVEL_DOWN: f64 = 0.03;
/// A clue's weight falls by this much for each nat of the number of its nodes.
const COMMONNESS: f64 = 0.3;
/// A value with no more bytes than this occurs anywhere by chance, and has only this share of the weight.
const LONGEST_WEAK_VALUE: usize = 3;
const WEAK_VALUE_SHARE: f64 = 0.4;

/// Which values are also sought as parts of texts, and in pieces.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum PartialClues {
    /// Those of a column that has a value which occurs nowhere whole.
    WhereNeeded,
    Everywhere,
}

struct Clue {
    /// Sorted, and never empty.
    nodes: Vec<NodeId>,
    weight: f64,
}

impl Clue {
    /// `text` is what the nodes have of the `value`.
    fn new(nodes: Vec<NodeId>, text: &str, value: &str) -> Option<Self> {
        let share = if text.len() <= LONGEST_WEAK_VALUE { WEAK_VALUE_SHARE } else { 1.0 };
        let weight = share * text.len() as f64 / value.len() as f64 / (1.0 + COMMONNESS * (nodes.len() as f64).ln());
        (!nodes.is_empty()).then_some(Self { nodes, weight })
    }

    /// How many levels above `start` the nearest subtree with the clue begins, and the clue's nodes in it.
    fn nearest_to(&self, context: &TableContext<'_>, start: NodeId) -> Option<(usize, &[NodeId])> {
        let way_up = self_and_ancestors(context.forest, start).take(MOST_LEVELS_CLIMBED);
        way_up.map(|top| within(context.forest, &self.nodes, top)).enumerate().find(|(_, nodes)| !nodes.is_empty())
    }

    fn distance_from(&self, context: &TableContext<'_>, element: NodeId) -> f64 {
        let depth = |node| context.paths.depth(context.paths.of(node));
        let levels = match self.nearest_to(context, element) {
            Some((0, nodes)) => LEVEL_DOWN * (depth(nodes[0]) - depth(element)).min(MOST_LEVELS_ABOVE_VALUE) as f64,
            Some((up, _)) => up as f64,
            None => MOST_LEVELS_CLIMBED as f64,
        };
        self.weight * levels
    }
}

/// An element that may be a row's record.
#[derive(Clone, Copy)]
pub(super) struct PossibleRecord {
    pub(super) element: NodeId,
    /// From all the row's clues, in levels.
    pub(super) distance: f64,
}

/// For each row, its possible records, the nearest first.
pub(super) fn possible_records(
    context: &TableContext<'_>,
    table: &ExampleTable<'_>,
    partial: PartialClues,
) -> Vec<Vec<PossibleRecord>> {
    let mut clues_by_row: Vec<Vec<Clue>> = table.rows.iter().map(|_| Vec::new()).collect();
    let mut partial_values: Vec<(usize, &str)> = Vec::new();
    for column in 0..table.headings.len() {
        let of_cell =
            |(row, cell)| Cell::all_values(cell).into_iter().take(MOST_VALUES_OF_CELL).map(move |it| (row, it));
        let values: Vec<(usize, &str)> = table.cells_in(column).enumerate().flat_map(of_cell).collect();
        let is_partial =
            partial == PartialClues::Everywhere || values.iter().any(|(_, it)| context.occurrences.get(it).is_none());
        for (row, value) in values {
            match context.occurrences.get(value) {
                Some(located) if !is_partial => {
                    clues_by_row[row].extend(Clue::new(located.nodes.clone(), value, value))
                }
                _ => partial_values.push((row, value)),
            }
        }
    }
    let all_pieces = partial_values.iter().flat_map(|(_, value)| pieces_of(value));
    let pieces = Occurrences::new(context.forest, context.paths, all_pieces);
    for (row, value) in partial_values {
        clues_by_row[row].extend(Clue::new(nodes_containing(context, value), value, value));
        let to_clue = |piece| Clue::new(pieces.get(piece)?.nodes.clone(), piece, value);
        clues_by_row[row].extend(pieces_of(value).into_iter().filter_map(to_clue));
    }
    clues_by_row.iter().map(|clues| elements_near(context, clues)).collect()
}

/// The runs of whole words in the value, but for the value itself.
fn pieces_of(value: &str) -> BTreeSet<&str> {
    let offsets = value.char_indices().map(|(at, _)| at).chain([value.len()]);
    let mut boundaries: Vec<usize> = offsets.filter(|&at| is_word_boundary(value, at)).collect();
    if boundaries.len() > MOST_BOUNDARIES {
        boundaries.drain(MOST_BOUNDARIES / 2..boundaries.len() - MOST_BOUNDARIES / 2);
    }
    let from =
        |(index, &start): (usize, &usize)| boundaries[index + 1..].iter().map(move |&end| value[start..end].trim());
    let pieces = boundaries.iter().enumerate().flat_map(from);
    pieces.filter(|piece| *piece != value && piece.contains(char::is_alphanumeric)).collect()
}

/// The nodes that have the value in their text, or as their name.
fn nodes_containing(context: &TableContext<'_>, value: &str) -> Vec<NodeId> {
    let forest = context.forest;
    let finder = memchr::memmem::Finder::new(value);
    let contains_value = |&node: &NodeId| {
        let text = forest.text(node);
        text.len() >= value.len()
            && (finder.find(text.as_bytes()).is_some() || text.eq_ignore_ascii_case(value))
            && is_textual(forest, node)
    };
    let has_name =
        |node: &NodeId| [forest.written_name(*node), split_name(forest.written_name(*node)).1].contains(&value);
    let may_be_name = is_name(value) && forest.names().since(0).any(|name| name.ends_with(value));
    let holders = forest.all_nodes().filter(|node| contains_value(node) || may_be_name && has_name(node));
    // The text of a value that occurs whole may have other white space, and then does not contain it.
    sorted_set(holders.chain(context.occurrences.get(value).into_iter().flat_map(|it| it.nodes.iter().copied())))
}

fn elements_near(context: &TableContext<'_>, clues: &[Clue]) -> Vec<PossibleRecord> {
    let Some(best) = clues.iter().max_by(|a, b| a.weight.total_cmp(&b.weight)) else { return Vec::new() };
    let mut starts: Vec<NodeId> = best.nodes.iter().copied().take(MOST_NODES_OF_BEST_CLUE).collect();
    for clue in clues {
        starts.extend(spread(&clue.nodes, MOST_NODES_OF_OTHER_CLUE));
        for &start in best.nodes.iter().take(MOST_NODES_NEAR_BEST_CLUE) {
            let nearest = clue.nearest_to(context, start).into_iter().flat_map(|(_, nodes)| nodes);
            starts.extend(nearest.take(MOST_NODES_NEAR_BEST_CLUE));
        }
    }
    let above = sorted_set(starts)
        .into_iter()
        .flat_map(|it| self_and_ancestors(context.forest, it).take(MOST_LEVELS_ABOVE_VALUE));
    let measured = |element| PossibleRecord {
        element,
        distance: clues.iter().map(|clue| clue.distance_from(context, element)).sum(),
    };
    let mut records: Vec<PossibleRecord> =
        sorted_set(above.filter(|&node| context.is_element(node))).into_iter().map(measured).collect();
    records.order_by(|a, b| a.distance.total_cmp(&b.distance));
    records
}
