//! Columns that put several values together.
//!
//! The values that occur in a cell are its *pieces*. A cell is read from left to right, and each move takes a piece that
//! comes next, or constant text:
//!
//! ```text
//! "Roe, Kay"               last   ", "   first                     concat(last, ", ", first)
//! "1 Quay, Old Town"       line1  ", "   line2
//! "Dock 4, Leith"          line1  ", "   line3                     line1 | line2 | line3, joined by ", "
//! ```
//!
//! A concatenation always has all its constant text. A join has one separator, and skips the pieces that are absent.

use foldhash::HashMap;

use super::computed::file_names;
use super::expressions::constant;
use super::goal::{ColumnContext, ColumnExample, Goal, Proposal};
use super::parts::cost_of_constant;
use super::routes::routes_to;
use crate::learn::context::is_word_boundary;
use crate::learn::features::Feature;
use crate::order::{Order, sorted_set};
use crate::query::{Expr, Function, Path, Test};
use crate::score::{Cost, flag};
use crate::table::ValueReader;
use crate::table::nodes::{is_textual, self_and_ancestors};
use crate::value::folded;
use crate::xml::NodeId;

/// At most this many paths are tried as pieces, and this many of them with the same values.
const MOST_PIECES: usize = 32;
const MOST_EQUAL_PIECES: usize = 2;
const MOST_ROUTES: usize = 100;
/// At most this many ways to get to one point of the cell go on from there.
const MOST_WAYS_TO_POINT: usize = 5;
/// The most parts in one column.
const MOST_PARTS: usize = 24;
/// The most characters in the separator of a join.
const LONGEST_SEPARATOR: usize = 5;
/// At most this many examples show which pieces a join has.
const MOST_LEADERS: usize = 6;

/// A column whose value is part of the cells. All texts here are folded.
struct Piece {
    expr: Expr,
    cost: Cost,
    /// This comes on top if only its first value is read.
    cost_of_first: Cost,
    /// Its values for each example.
    values: Vec<Vec<String>>,
    /// In how many examples the cell lacks its first value.
    misses: usize,
}

struct Joiner<'j> {
    columns: &'j ColumnContext<'j>,
    goal: &'j Goal<'j>,
    cells: Vec<String>,
    pieces: Vec<Piece>,
}

pub(super) fn propose(columns: &ColumnContext<'_>, goal: &Goal<'_>, leader: usize) -> Vec<Proposal> {
    if goal.takes_lists() {
        return Vec::new();
    }
    let cells = goal.examples.iter().map(|example| folded(example.typed.text)).collect();
    let mut joiner = Joiner { columns, goal, cells, pieces: Vec::new() };
    joiner.add_pieces(leader);
    let mut proposals = joiner.concatenations(leader);
    for separator in joiner.separators(leader) {
        proposals.extend(joiner.joins(leader, &separator));
    }
    proposals
}

impl Joiner<'_> {
    fn add_pieces(&mut self, leader: usize) {
        let Self { columns, goal, .. } = *self;
        let forest = columns.forest;
        let is_in_cell = |example: &ColumnExample<'_>, node: NodeId| {
            let number = goal.examples.iter().position(|it| std::ptr::eq(it.cell, example.cell));
            // Among many records, some would have any piece by chance.
            let lies_in_other_record = || {
                let own_path = columns.paths.of(example.record);
                self_and_ancestors(forest, node).any(|it| it != example.record && columns.paths.of(it) == own_path)
            };
            let value = || columns.folded_value(node, example.typed.longest_value()).filter(|it| !it.is_empty());
            let is_piece = |number: usize| value().is_some_and(|value| self.cells[number].contains(&value));
            is_textual(forest, node) && number.is_some_and(is_piece) && !lies_in_other_record()
        };
        let routes = routes_to(columns, goal, leader, true, &is_in_cell).into_iter().take(MOST_ROUTES);
        let of_first = |may_repeat: bool| columns.cost(&[(Feature::FirstOfSeveral, flag(may_repeat))]);
        let sources = routes.map(|it| (Proposal::new(Expr::path(it.path), it.cost), of_first(it.may_repeat)));
        let mut pieces = Vec::new();
        let sources = sources.chain(file_names(columns).map(|it| (it, Cost::default())));
        for (Proposal { expr, cost, .. }, cost_of_first) in sources {
            let mut reader = ValueReader::new(forest, &expr);
            let values_of = |it: &ColumnExample<'_>| {
                reader.values(it.record).iter().filter(|it| !it.is_empty()).map(|it| folded(it)).collect()
            };
            let values: Vec<Vec<String>> = goal.examples.iter().map(values_of).collect();
            columns.spend(values.iter().map(|values| 40 + 4 * values.len()).sum());
            let lacks = |&it: &usize| values[it].first().is_some_and(|value| !self.cells[it].contains(value));
            let misses = goal.filled().filter(lacks).count();
            if !values[leader].is_empty() && !lacks(&leader) && self.pieces.iter().all(|known| known.expr != expr) {
                pieces.push(Piece { expr, cost, cost_of_first, values, misses });
            }
        }
        pieces.order_by(|a, b| a.misses.cmp(&b.misses).then(a.cost.compare(&b.cost)));
        let most = self.pieces.len() + MOST_PIECES;
        for piece in pieces {
            let equal = self.pieces.iter().filter(|known| known.values == piece.values).count();
            self.pieces.extend((equal < MOST_EQUAL_PIECES && self.pieces.len() < most).then_some(piece));
        }
    }

    /// The cheapest ways to spell the leader's cell, found from left to right.
    fn concatenations(&self, leader: usize) -> Vec<Proposal> {
        let (columns, cell) = (self.columns, &self.cells[leader]);
        let typed = Vec::from_iter(self.goal.examples[leader].typed.text.chars());
        let others = Vec::from_iter(self.goal.filled().map(|it| &self.cells[it]).filter(|other| *other != cell));
        let starts_at = |piece: &&Piece, at: usize| cell[at..].starts_with(&piece.values[leader][0]);
        let offsets = cell.char_indices().map(|(at, _)| at);
        let starts = offsets.clone().filter(|&at| self.pieces.iter().any(|piece| starts_at(&piece, at)));
        let stops = Vec::from_iter(starts.chain([cell.len()]));
        // By offset: the parts that lead there, their cost, and how often other examples speak against them.
        let mut ways = HashMap::<usize, Vec<(Vec<Expr>, Cost, usize)>>::default();
        ways.insert(0, vec![(Vec::new(), columns.one(Feature::Concatenation), 0)]);
        for at in offsets.chain([cell.len()]).take_while(|_| !columns.has_used_up(columns.last_budget)) {
            let mut here = ways.remove(&at).unwrap_or_default();
            here.order_by(|a, b| a.2.cmp(&b.2).then(a.1.compare(&b.1)));
            if at == cell.len() {
                let to_proposal = |(parts, cost, _)| Proposal::new(Expr::Call(Function::Concat, parts), cost);
                return here.into_iter().filter(|(parts, ..)| parts.len() > 1).map(to_proposal).collect();
            }
            here.truncate(MOST_WAYS_TO_POINT);
            for (parts, cost, misses) in here.into_iter().filter(|it| it.0.len() < MOST_PARTS) {
                let mut add = |end: usize, part: Expr, of_part: Cost, more_misses: usize| {
                    columns.spend(20 * (1 + parts.len()));
                    let longer = [&parts[..], &[part]].concat();
                    ways.entry(end).or_default().push((longer, of_part + &cost, misses + more_misses));
                };
                for piece in self.pieces.iter().filter(|piece| starts_at(piece, at)) {
                    let is_repeated = columns.cost(&[(Feature::JoinedValueTwice, flag(parts.contains(&piece.expr)))]);
                    let of_piece = is_repeated + &piece.cost + &piece.cost_of_first;
                    add(at + piece.values[leader][0].len(), piece.expr.clone(), of_piece, piece.misses);
                }
                let follows_value = parts.last().is_none_or(|part| part.constant_text().is_none());
                for &end in stops.iter().filter(|&&end| end > at && follows_value).take(MOST_PARTS) {
                    let (text, start) = (&cell[at..end], cell[..at].chars().count());
                    let has_word = text.contains(char::is_alphanumeric);
                    // Only another cell can tell a constant word from a typing mistake.
                    let lacking = others.iter().filter(|other| !other.contains(text.trim())).count();
                    if !has_word || 2 * lacking <= others.len() && lacking < others.len() {
                        let as_typed = String::from_iter(typed.iter().skip(start).take(text.chars().count()));
                        let cuts_word = has_word && !(is_word_boundary(cell, at) && is_word_boundary(cell, end));
                        let of_cut = columns.cost(&[(Feature::PartCutsWord, flag(cuts_word))]);
                        add(end, constant(&as_typed), cost_of_constant(columns, text, false) + of_cut, lacking);
                    }
                }
            }
        }
        Vec::new()
    }

    /// What may stand between the first two values of the leader's cell.
    fn separators(&self, leader: usize) -> Vec<String> {
        let values = || self.pieces.iter().flat_map(|piece| piece.values[leader].iter().take(2));
        let rests = self.pieces.iter().filter_map(|piece| self.cells[leader].strip_prefix(&piece.values[leader][0]));
        let starts_of = |rest: &str| {
            let ends = rest.char_indices().map(|(at, _)| at).skip(1).take(LONGEST_SEPARATOR);
            let ends = ends.filter(|&end| values().any(|value| rest[end..].starts_with(value)));
            Vec::from_iter(ends.map(|end| rest[..end].to_owned()))
        };
        let mut separators = sorted_set(rests.flat_map(starts_of));
        separators.retain(|it| !it.starts_with(char::is_alphanumeric) && !it.ends_with(char::is_alphanumeric));
        separators
    }

    fn joins(&mut self, leader: usize, separator: &str) -> Vec<Proposal> {
        let mut order: Vec<usize> = Vec::new();
        let examples = Vec::from_iter([leader].into_iter().chain(self.goal.filled().filter(|&it| it != leader)));
        for (nth, example) in examples.into_iter().enumerate() {
            let mut read = self.read(example, &self.cells[example], separator, &order, &[]);
            if read.is_none() && (1..MOST_LEADERS).contains(&nth) {
                self.add_pieces(example);
                read = self.read(example, &self.cells[example], separator, &order, &[]);
            }
            // Each new piece goes before the next one of this example that has its place already.
            let mut place = order.len();
            for piece in read.into_iter().flatten().rev() {
                place = order.iter().position(|&it| it == piece).unwrap_or_else(|| {
                    order.insert(place, piece);
                    place
                });
            }
        }
        let columns = self.columns;
        let parts = Vec::from_iter(order.iter().map(|&piece| self.pieces[piece].expr.clone()));
        let of_pieces: Cost = order.iter().map(|&piece| self.pieces[piece].cost.clone()).sum();
        let cost = of_pieces + columns.one(Feature::Join) + cost_of_constant(columns, separator, false);
        let join =
            |expr: Expr, cost: Cost| Proposal { separator: Some(separator.to_owned()), ..Proposal::new(expr, cost) };
        let mut proposals = Vec::new();
        let paths: Option<Vec<Path>> = parts.iter().map(|part| part.as_path().cloned()).collect();
        if let Some(paths) = paths.filter(|paths| !paths.is_empty()) {
            let unshown = self.unshown_parts(&paths);
            let all = Expr::Paths(sorted_set(paths.iter().chain(&unshown).cloned()));
            proposals
                .extend((!unshown.is_empty()).then(|| join(all, &cost + columns.one(Feature::JoinOfUnshownParts))));
            proposals.push(join(Expr::Paths(sorted_set(paths)), cost.clone()));
        }
        if parts.len() > 1 {
            proposals.push(join(Expr::Call(Function::Sequence, parts), cost + columns.one(Feature::JoinInOtherOrder)));
        }
        proposals
    }

    /// The pieces that spell the `rest` of an example's cell, with the `known` ones preferred. None is `taken` twice.
    fn read(
        &self,
        example: usize,
        rest: &str,
        separator: &str,
        known: &[usize],
        taken: &[usize],
    ) -> Option<Vec<usize>> {
        self.columns.spend(4 * self.pieces.len());
        if taken.len() == MOST_PARTS || self.columns.has_used_up(self.columns.last_budget) {
            return None;
        }
        // Of pieces that lead to the same point, only the first is followed.
        let mut lengths = Vec::new();
        known.iter().copied().chain(0..self.pieces.len()).filter(|piece| !taken.contains(piece)).find_map(|piece| {
            let text = self.pieces[piece].values[example].join(separator);
            let rest = rest.strip_prefix(&text).filter(|_| !text.is_empty() && !lengths.contains(&text.len()))?;
            lengths.push(text.len());
            let taken = [taken, &[piece]].concat();
            let after_separator = || self.read(example, rest.strip_prefix(separator)?, separator, known, &taken);
            if rest.is_empty() { Some(taken.clone()) } else { after_separator() }
        })
    }

    /// For `line1` and `line2`, that is `line3`, if the input has it and no example does.
    fn unshown_parts(&self, paths: &[Path]) -> Vec<Path> {
        let forest = self.columns.forest;
        let mut unshown = Vec::new();
        for path in paths {
            let Some(Test::Element(name)) = path.steps.last().map(|step| &step.test) else { continue };
            let stem = name.trim_end_matches(|it: char| it.is_ascii_digit());
            let is_numbered =
                |other: &&str| stem != name && other.strip_prefix(stem).is_some_and(|it| it.parse::<u8>().is_ok());
            for other in forest.names().since(0).filter(is_numbered) {
                let mut sibling = path.clone();
                sibling.steps.last_mut().into_iter().for_each(|step| step.test = Test::Element(other.to_owned()));
                let is_absent = self.goal.examples.iter().all(|it| sibling.select_from(forest, it.record).is_empty());
                unshown.extend(is_absent.then_some(sibling));
            }
        }
        unshown
    }
}
