//! Columns that join several values, with constant text between them.
//!
//! The cells of all examples are read from left to right at once. Each move takes a column whose value comes next in
//! every cell, or a character that does:
//!
//! ```text
//! "Roe, Kay"      last   ","   " "   first
//! "Ash, Mel"      last   ","   " "   first            concat(last,", ",first)
//! ```

use foldhash::HashMap;

use super::computed::file_names;
use super::expressions::{call, constant};
use super::goal::{ColumnGoal, GoalCell, Proposal};
use super::paths::paths_to;
use crate::learn::rows::context::TableContext;
use crate::learn::rows::cost;
use crate::learn::weights::when;
use crate::query::{Expr, Function};
use crate::table::ValueReader;
use crate::table::nodes::{is_textual, self_and_ancestors, short_value};
use crate::xml::NodeId;

/// At most this many paths are tried as pieces, the cheapest first.
const MOST_PIECES: usize = 48;
/// At most this many ways to get to one point of the cells go on from there.
const MOST_WAYS_TO_POINT: usize = 4;
/// This bounds the moves that are tried in all.
const MOST_MOVES: usize = 5000;
/// The most bytes between the items of a joined list.
const LONGEST_SEPARATOR: usize = 5;

/// A column whose value is part of every example cell.
struct Piece {
    expr: Expr,
    cost: f64,
    /// Its value for each example.
    values: Vec<String>,
}

/// The start of a concatenation.
#[derive(Clone)]
struct PartialConcat {
    parts: Vec<Expr>,
    cost: f64,
    /// What the constant at its end has cost so far.
    constant_cost: f64,
    /// For each example, how many bytes of the cell it gives.
    offsets: Vec<usize>,
}

pub(super) fn propose(context: &TableContext<'_>, goal: &ColumnGoal<'_>) -> Vec<Proposal> {
    if goal.takes_lists() {
        return Vec::new();
    }
    let forest = context.forest;
    let is_in_cell = |_, filled: &GoalCell<'_>, node: NodeId| {
        let cell = filled.first_value();
        let value = short_value(forest, node, cell.len());
        value.is_some_and(|value| !value.is_empty() && cell.contains(&*value)) && is_textual(forest, node)
    };
    let mut proposals = Vec::new();
    let mut sources = Vec::from(file_names());
    for found in paths_to(context, goal, is_in_cell).into_iter().take(MOST_PIECES) {
        let mut steps = found.path.steps.iter().rev().zip(self_and_ancestors(forest, found.end));
        let may_repeat = steps.any(|(step, node)| step.filters.is_empty() && context.paths.repeats(node));
        let expr = Expr::path(found.path);
        proposals
            .extend(joined_list(context, goal, &expr).map(|it| Proposal::new(it, cost::CONCATENATION + found.cost)));
        sources.push(Proposal::new(expr, found.cost + when(may_repeat, cost::UNEXPECTED_LIST)));
    }
    // A row's records differ only in what no column has shown so far, so a few ways to choose among them will do.
    let choices = goal.filled.iter().map(|filled| filled.records.len()).max().unwrap_or(0);
    for choice in 0..choices {
        let to_piece = |source: &Proposal| {
            let mut reader = ValueReader::new(forest, &source.expr);
            let value_for = |filled: &GoalCell<'_>| {
                let record = filled.records.get(choice).unwrap_or(&filled.records[0]);
                reader.values(*record).into_iter().next().filter(|value| !value.is_empty())
            };
            let values = goal.filled.iter().map(value_for).collect::<Option<_>>()?;
            Some(Piece { expr: source.expr.clone(), cost: source.cost + cost::CONCATENATED_VALUE, values })
        };
        proposals.extend(concatenations(goal, &Vec::from_iter(sources.iter().filter_map(to_piece))));
    }
    proposals
}

/// `string-join()`, with the separator that the first example with several values shows.
fn joined_list(context: &TableContext<'_>, goal: &ColumnGoal<'_>, list: &Expr) -> Option<Expr> {
    let mut reader = ValueReader::new(context.forest, list);
    goal.filled.iter().find_map(|filled| {
        let values = reader.values(filled.records[0]);
        let rest = filled.first_value().strip_prefix(values.first()?)?;
        let separator = &rest[..rest.find(values.get(1)?).filter(|&length| length <= LONGEST_SEPARATOR)?];
        Some(call(Function::StringJoin, [list.clone(), constant(separator)]))
    })
}

fn concatenations(goal: &ColumnGoal<'_>, pieces: &[Piece]) -> Vec<Proposal> {
    let cells: Vec<&str> = goal.filled.iter().map(GoalCell::first_value).collect();
    // One cell cannot tell a constant word from a typing mistake.
    let allows_letters = goal.distinct_cells() > 1;
    let mut unfinished =
        vec![PartialConcat { parts: Vec::new(), cost: 0.0, constant_cost: 0.0, offsets: vec![0; cells.len()] }];
    let mut ways_to_point = HashMap::<Vec<usize>, usize>::default();
    let mut proposals = Vec::new();
    for _ in 0..MOST_MOVES {
        let cheapest = (0..unfinished.len()).min_by(|&a, &b| unfinished[a].cost.total_cmp(&unfinished[b].cost));
        let Some(beginning) = cheapest.map(|index| unfinished.swap_remove(index)) else { break };
        let ways = ways_to_point.entry(beginning.offsets.clone()).or_default();
        *ways += 1;
        if *ways > MOST_WAYS_TO_POINT {
            continue;
        }
        let rests: Vec<&str> = cells.iter().zip(&beginning.offsets).map(|(cell, &offset)| &cell[offset..]).collect();
        if rests.iter().all(|rest| rest.is_empty()) && beginning.parts.len() > 1 {
            proposals.push(Proposal::new(
                Expr::Call(Function::Concat, beginning.parts),
                cost::CONCATENATION + beginning.cost,
            ));
            continue;
        }
        let comes_next = |piece: &&Piece| rests.iter().zip(&piece.values).all(|(rest, value)| rest.starts_with(value));
        unfinished.extend(pieces.iter().filter(comes_next).map(|piece| beginning.with_piece(piece)));
        let shared = rests[0].chars().next().filter(|&next| rests.iter().all(|rest| rest.starts_with(next)));
        unfinished
            .extend(shared.filter(|it| allows_letters || !it.is_alphanumeric()).map(|it| beginning.with_character(it)));
    }
    proposals
}

impl PartialConcat {
    fn with_piece(&self, piece: &Piece) -> Self {
        Self {
            parts: [&self.parts[..], std::slice::from_ref(&piece.expr)].concat(),
            cost: self.cost + piece.cost,
            constant_cost: 0.0,
            offsets: self.offsets.iter().zip(&piece.values).map(|(offset, value)| offset + value.len()).collect(),
        }
    }

    fn with_character(&self, character: char) -> Self {
        let mut longer = self.clone();
        match longer.parts.last_mut() {
            Some(Expr::Text(text)) => text.push(character),
            _ => longer.parts.push(Expr::Text(character.into())),
        }
        let cost = cost::of_constant(character);
        longer.constant_cost = (self.constant_cost + cost).min(cost::MOST_FOR_CONSTANT);
        longer.cost += longer.constant_cost - self.constant_cost;
        longer.offsets.iter_mut().for_each(|offset| *offset += character.len_utf8());
        longer
    }
}
