//! Columns whose cells are the whole values of nodes near the record, or those nodes' own text.

use std::cmp::Reverse;

use super::expressions::{last, number, plain_steps, way_between};
use super::goal::{ColumnGoal, GoalCell, Proposal};
use super::paths::{CostedPath, paths_to};
use crate::learn::rows::context::TableContext;
use crate::learn::rows::cost;
use crate::learn::task::MOST_BRANCHES;
use crate::order::{Order, sorted_set};
use crate::query::{Axis, Expr, Function, Path, PathStart, Step, Test};
use crate::table::nodes::{is_textual, short_value};
use crate::table::{MOST_DESCRIBING_NODES, spread};
use crate::xml::{NodeId, normalize};

pub(super) fn propose(context: &TableContext<'_>, goal: &ColumnGoal<'_>) -> Vec<Proposal> {
    let mut proposals = Vec::new();
    for found in paths_to(context, goal, |_, filled, node| holds_cell(context, filled, node)) {
        proposals.extend(with_first_and_last(context, goal, &found));
    }
    if !goal.is_clicked() {
        proposals.extend(own_text(context, goal));
        proposals.extend(union(context, goal));
    }
    proposals
}

/// Whether the node is the one that was clicked, or else has the cell's first value.
pub(super) fn holds_cell(context: &TableContext<'_>, filled: &GoalCell<'_>, node: NodeId) -> bool {
    filled.clicked.map_or_else(|| has_value(context, node, filled.first_value()), |clicked| node == clicked)
}

pub(super) fn has_value(context: &TableContext<'_>, node: NodeId, value: &str) -> bool {
    context.forest.text(node).len() >= value.len()
        && short_value(context.forest, node, value.len()).is_some_and(|own| own == value)
}

/// The path's value. If its nodes can have different parents, the first and the last of them all are proposed too.
fn with_first_and_last(context: &TableContext<'_>, goal: &ColumnGoal<'_>, found: &CostedPath) -> Vec<Proposal> {
    let cost = found.cost_of_value(context);
    let mut proposals = vec![Proposal::new(Expr::path(found.path.clone()), cost)];
    let steps = &found.path.steps;
    let mut parents = context.forest.ancestors(found.end).take(steps.len().saturating_sub(1));
    let has_many_parents =
        parents.any(|it| context.paths.repeats(it)) || steps.iter().any(|it| it.axis == Axis::Descendant);
    if has_many_parents && !goal.takes_lists() && !steps.iter().any(Step::is_positional) {
        for (place, place_cost) in [(number(1), cost::FIRST), (last(), cost::LAST)] {
            let picked = one_of_all(vec![found.path.clone()], place);
            proposals.push(Proposal::new(picked, cost + place_cost + cost::UNUSUAL_COUNTING));
        }
    }
    proposals
}

/// `(paths)[place]`.
fn one_of_all(paths: Vec<Path>, place: Expr) -> Expr {
    Expr::path(Path { start: PathStart::Group { paths, filters: vec![place] }, ..Path::default() })
}

/// The text that an element has outside its child elements: all its pieces, one of them, or the pieces joined.
fn own_text(context: &TableContext<'_>, goal: &ColumnGoal<'_>) -> Vec<Proposal> {
    let forest = context.forest;
    let starts_cell = |_, filled: &GoalCell<'_>, node: NodeId| {
        let starts_value = |piece: &&str| {
            let piece = normalize(piece);
            !piece.is_empty() && filled.first_value().starts_with(&*piece)
        };
        let is_inside = filled.records.iter().any(|&record| forest.subtree(record).contains(node));
        is_inside && context.is_element(node) && forest.own_text(node).iter().any(starts_value)
    };
    let has_mixed_content = |found: &CostedPath| {
        let like = context.paths.nodes(context.paths.of(found.end));
        spread(like, MOST_DESCRIBING_NODES).any(|&node| !forest.is_leaf(node))
    };
    let mut proposals = Vec::new();
    for CostedPath { path, cost, .. } in paths_to(context, goal, starts_cell).into_iter().filter(has_mixed_content) {
        let text = |filters: Vec<Expr>| {
            let mut path = path.clone();
            path.steps.push(Step { filters, ..Step::new(Axis::Child, Test::Text) });
            Expr::path(path)
        };
        let cost = cost + cost::OWN_TEXT;
        let is_not_blank = Expr::Call(Function::NormalizeSpace, Vec::new());
        proposals.push(Proposal::new(text(Vec::new()), cost));
        proposals.push(Proposal::new(text(vec![is_not_blank.clone(), number(1)]), cost + cost::FIRST));
        proposals.push(Proposal::new(text(vec![is_not_blank.clone(), last()]), cost + cost::LAST));
        proposals.push(Proposal::new(text(vec![is_not_blank.clone(), number(2)]), cost + cost::NTH));
        let joined = Expr::Call(Function::StringJoin, vec![text(vec![is_not_blank]), Expr::Text(" ".to_owned())]);
        proposals.push(Proposal::new(joined, cost + cost::CONCATENATION));
    }
    proposals
}

/// For values that lie on different paths inside their records, as in `author | editor`.
fn union(context: &TableContext<'_>, goal: &ColumnGoal<'_>) -> Vec<Proposal> {
    // For each value of each cell, the paths on which it lies.
    let mut uncovered: Vec<Vec<Path>> = Vec::new();
    for filled in &goal.filled {
        let record = filled.records[0];
        let inside: Vec<NodeId> =
            context.nearby(record).into_iter().filter(|&it| context.forest.subtree(record).contains(it)).collect();
        for value in &filled.cell.values {
            let holders = inside.iter().filter(|&&it| has_value(context, it, value) && is_textual(context.forest, it));
            let path_to = |&node: &NodeId| Path::new(plain_steps(context, &way_between(context, record, node).1));
            uncovered.push(holders.map(path_to).collect());
        }
    }
    let mut branches = Vec::new();
    while !uncovered.is_empty() {
        let mut uses: Vec<&Path> = uncovered.iter().flat_map(|paths| sorted_set(paths.iter())).collect();
        uses.order();
        let best = uses
            .chunk_by(|one, other| one == other)
            .map(|same| (same[0], same.len()))
            .min_by_key(|&(path, count)| (Reverse(count), path.steps.len()));
        let Some(branch) = best.map(|(path, _)| path.clone()).filter(|_| branches.len() < MOST_BRANCHES) else {
            return Vec::new();
        };
        uncovered.retain(|paths| !paths.contains(&branch));
        branches.push(branch);
    }
    if branches.len() < 2 {
        return Vec::new();
    }
    branches.order();
    let steps: usize = branches.iter().map(|branch| branch.steps.len()).sum();
    let cost = cost::FURTHER_BRANCH * (branches.len() - 1) as f64 + cost::STEP * steps as f64;
    vec![
        Proposal::new(one_of_all(branches.clone(), number(1)), cost + cost::FIRST),
        Proposal::new(one_of_all(branches.clone(), last()), cost + cost::LAST),
        Proposal::new(Expr::Paths(branches), cost),
    ]
}
