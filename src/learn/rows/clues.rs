//! Where in the sample an example row may be.
//!
//! Each value of the row is a *clue*: the nodes that have it. A value that occurs nowhere whole may be part of a text,
//! or be put together from several, and then those nodes are the clues. An element is the likelier to be the row's
//! record the fewer choices among repeating elements it takes to get from there to each clue. No single clue is trusted,
//! since a count or a looked-up name lies anywhere.

use std::cell::OnceCell;
use std::cmp::Ordering;
use std::collections::BTreeSet;

use crate::learn::columns::ColumnContext;
use crate::learn::context::{Context, has_name, is_word_boundary};
use crate::learn::example_table::ExampleTable;
use crate::learn::locate::Occurrences;
use crate::order::{Order, sorted_set};
use crate::score::flag;
use crate::table::nodes::{is_textual, self_and_ancestors, within};
use crate::table::{Label, PathId, spread};
use crate::value::folded;
use crate::xml::{Forest, NodeId};

/// At most this many values of one cell are clues.
const MOST_VALUES_OF_CELL: usize = 3;
/// A value with more word boundaries than this is cut into pieces only at the first and the last few.
const MOST_BOUNDARIES: usize = 16;
/// Those cuts miss most pieces of this many bytes.
const SHORTEST_LONG_PIECE: usize = 24;
/// The elements above this many nodes of the row's rarest clue are looked at.
const MOST_NODES_OF_BEST_CLUE: usize = 3000;
/// Of any other clue, this many from all over the sample, and this many near each of as many nodes of the rarest.
const MOST_NODES_OF_OTHER_CLUE: usize = 32;
const MOST_NODES_NEAR_BEST_CLUE: usize = 8;
/// How many levels a record may lie above a value, or a value's element above the record.
const MOST_LEVELS: usize = 12;
/// A clue that takes more choices than this is no further away for it.
const MOST_CHOICES: f64 = 3.0;
/// What it counts, in choices, that a clue lies outside the element.
const CHOICES_FOR_CLIMBING: f64 = 0.6;
/// A text with more bytes than this is not searched for a part.
const LONGEST_SEARCHED_TEXT: usize = 20_000;

pub(super) struct Clue {
    pub(super) column: usize,
    value: String,
    /// Sorted, and never empty.
    pub(super) nodes: Vec<NodeId>,
    /// `-ln` of the chance that any node has it, times the share of the cell that it accounts for.
    pub(super) surprise: f64,
    /// The length of the cell, if that is a list. The record then has the items without choosing one.
    items: Option<usize>,
}

/// Where a column's value lies, in a form that holds for records at any depth: the column, the node's label, and the
/// levels up to the record's ancestor and down from there.
pub(super) type Source = (usize, Label, [usize; 2]);

impl Clue {
    pub(super) fn is_name_of(&self, forest: &Forest, element: NodeId) -> bool {
        has_name(forest, element, &self.value)
    }

    /// The fewest choices on a way from the element to the clue, and where such ways end.
    fn choices_from(&self, context: &Context<'_>, element: NodeId) -> (f64, Vec<Source>) {
        let Context { forest, paths, .. } = *context;
        let mut fewest = (MOST_CHOICES, Vec::new());
        for (up, top) in self_and_ancestors(forest, element).take(MOST_LEVELS).enumerate() {
            for &node in within(forest, &self.nodes, top).iter().take(MOST_NODES_NEAR_BEST_CLUE) {
                let levels = context.repeating_levels(node, top) as f64;
                let choices =
                    match self.items.map(|items| within(forest, paths.nodes(paths.of(node)), top).len().cmp(&items)) {
                        None => levels,
                        Some(Ordering::Equal) => 0.0,
                        Some(Ordering::Greater) => levels - CHOICES_FOR_CLIMBING,
                        Some(Ordering::Less) => levels.max(1.0),
                    };
                if choices < fewest.0 {
                    fewest = (choices, Vec::new());
                }
                let down = paths.depth(paths.of(node)) - paths.depth(paths.of(top));
                fewest.1.extend((choices == fewest.0).then(|| (self.column, Label::of(forest, node), [up, down])));
            }
            if fewest.0 < 1.0 {
                break;
            }
        }
        fewest
    }
}

/// An element that may be a row's record.
pub(super) struct PossibleRecord {
    pub(super) element: NodeId,
    /// The choices on the way to each clue, times its surprise.
    pub(super) distance: f64,
    /// Where its nearest clues lie, each with its surprise.
    pub(super) sources: Vec<(Source, f64)>,
}

impl PossibleRecord {
    pub(super) fn places(&self) -> Vec<Source> {
        sorted_set(self.sources.iter().map(|it| it.0))
    }
}

/// For each row, its clues. With `seeks_all_parts`, a value that occurs whole may also be part of a text.
pub(super) fn clues_of(columns: &ColumnContext<'_>, table: &ExampleTable<'_>, seeks_all_parts: bool) -> Vec<Vec<Clue>> {
    let forest = columns.forest;
    let mut clues: Vec<Vec<Clue>> = table.rows.iter().map(|_| Vec::new()).collect();
    let mut add = |row: usize, column: usize, value: &str, nodes: Vec<NodeId>, share: f64| {
        let surprise = share * (forest.node_count() as f64 / nodes.len() as f64).ln();
        let cell = table.rows[row].cells[column];
        let items = table.headings[column].list.then_some(cell.values.len() + cell.objects.len());
        let value = value.to_owned();
        clues[row].extend((!nodes.is_empty()).then_some(Clue { column, value, nodes, surprise, items }));
    };
    let mut partial_values = Vec::new();
    for column in 0..table.headings.len() {
        let cells = table.cells_in(column).map(|cell| cell.all_values()).enumerate();
        let values = cells.flat_map(|(row, all)| all.into_iter().take(MOST_VALUES_OF_CELL).map(move |it| (row, it)));
        let values = Vec::from_iter(values);
        let is_partial = seeks_all_parts || values.iter().any(|(_, it)| columns.occurrences.get(it).is_none());
        for (row, value) in values {
            match columns.occurrences.get(value) {
                Some(located) if !is_partial => add(row, column, value, located.nodes.clone(), 1.0),
                _ => partial_values.push((row, column, value)),
            }
        }
    }
    let pieces = Occurrences::new(forest, columns.paths, partial_values.iter().flat_map(|it| pieces_of(it.2)));
    let texts = OnceCell::new();
    for (row, column, value) in partial_values {
        let whole = columns.occurrences.get(value).into_iter().flat_map(|located| located.nodes.iter().copied());
        let texts = texts.get_or_init(|| FoldedTexts::of(columns));
        let nodes = sorted_set(texts.containing(value).chain(nodes_named(columns, value)).chain(whole));
        add(row, column, value, nodes, 1.0);
        let (at_ends, share) = texts.at_ends_of(value);
        add(row, column, value, at_ends, share);
        for piece in pieces_of(value) {
            let nodes = pieces.get(piece).map(|located| located.clone().exact_if_possible().nodes);
            add(row, column, piece, nodes.unwrap_or_default(), piece.len() as f64 / value.len() as f64);
        }
    }
    clues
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

/// The texts of all nodes, folded and in one piece, so that a search for a value is one pass.
struct FoldedTexts {
    text: String,
    /// Each node with the offset at which its text ends.
    ends: Vec<(usize, NodeId)>,
}

impl FoldedTexts {
    fn of(context: &Context<'_>) -> Self {
        let forest = context.forest;
        let mut texts = Self { text: String::new(), ends: Vec::new() };
        let is_searched = |&node: &NodeId| forest.text(node).len() <= LONGEST_SEARCHED_TEXT && is_textual(forest, node);
        for node in forest.all_nodes().filter(is_searched) {
            texts.text.extend([&folded(&forest.value(node)), "\n"]);
            texts.ends.push((texts.text.len(), node));
        }
        texts
    }

    /// The nodes with the longest long text that the value starts or ends with, and its share of the value.
    fn at_ends_of(&self, value: &str) -> (Vec<NodeId>, f64) {
        let (value, starts) = (folded(value), [0].into_iter().chain(self.ends.iter().map(|end| end.0)));
        let texts = starts.zip(&self.ends).map(|(start, &(end, node))| (&self.text[start..end - 1], node));
        let long = texts.filter(|(text, _)| (SHORTEST_LONG_PIECE..value.len()).contains(&text.len()));
        let found = Vec::from_iter(long.filter(|(text, _)| value.starts_with(text) || value.ends_with(text)));
        let longest = found.iter().map(|(text, _)| text.len()).max().unwrap_or(0);
        (found.iter().filter(|it| it.0.len() == longest).map(|it| it.1).collect(), longest as f64 / value.len() as f64)
    }

    fn containing(&self, value: &str) -> impl Iterator<Item = NodeId> {
        let offsets = Vec::from_iter(memchr::memmem::find_iter(self.text.as_bytes(), &folded(value)));
        offsets.into_iter().map(|offset| self.ends[self.ends.partition_point(|end| end.0 <= offset)].1)
    }
}

fn nodes_named(context: &Context<'_>, value: &str) -> Vec<NodeId> {
    let Context { forest, paths, .. } = *context;
    let is_named = |&path: &PathId| paths.nodes(path).first().is_some_and(|&it| has_name(forest, it, value));
    paths.ids().filter(is_named).flat_map(|path| paths.nodes(path)).copied().collect()
}

/// The nearest first.
pub(super) fn possible_records(context: &Context<'_>, clues: &[Clue]) -> Vec<PossibleRecord> {
    let forest = context.forest;
    let Some(best) = clues.iter().max_by(|a, b| a.surprise.total_cmp(&b.surprise)) else { return Vec::new() };
    let mut starts = Vec::from_iter(best.nodes.iter().copied().take(MOST_NODES_OF_BEST_CLUE / clues.len().isqrt()));
    for clue in clues {
        starts.extend(spread(&clue.nodes, MOST_NODES_OF_OTHER_CLUE));
        for &start in best.nodes.iter().take(MOST_NODES_NEAR_BEST_CLUE) {
            let mut around =
                self_and_ancestors(forest, start).take(MOST_LEVELS).map(|top| within(forest, &clue.nodes, top));
            starts.extend(around.find(|nodes| !nodes.is_empty()).into_iter().flatten().take(MOST_NODES_NEAR_BEST_CLUE));
        }
    }
    let above = sorted_set(starts).into_iter().flat_map(|it| self_and_ancestors(forest, it).take(MOST_LEVELS));
    let measured = |element| {
        let mut record = PossibleRecord { element, distance: 0.0, sources: Vec::new() };
        for clue in clues {
            let (choices, sources) = clue.choices_from(context, element);
            let is_outside = within(forest, &clue.nodes, element).is_empty();
            record.distance += clue.surprise * (choices + flag(is_outside) * CHOICES_FOR_CLIMBING);
            record.sources.extend(sources.into_iter().map(|source| (source, clue.surprise)));
        }
        record
    };
    let mut records =
        Vec::from_iter(sorted_set(above.filter(|&node| context.is_element(node))).into_iter().map(measured));
    records.order_by(|a, b| a.distance.total_cmp(&b.distance));
    records
}
