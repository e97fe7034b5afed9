//! Columns whose cells are the whole values of nodes near the record, or those nodes' own text.

use std::cmp::Reverse;

use super::expressions::{call, filtered_group, last, number, plain_steps, way_between};
use super::goal::{ColumnContext, ColumnExample, Goal, Proposal};
use super::routes::{Route, routes_to};
use crate::learn::features::Feature;
use crate::learn::task::MOST_BRANCHES;
use crate::order::{Order, sorted_set};
use crate::query::{Axis, Expr, Function, Path, Step, Test};
use crate::score::Cost;
use crate::table::nodes::is_textual;
use crate::value::{TypedText, folded};
use crate::xml::{NodeId, normalize};

/// At most this many values of one list show which paths a union needs.
const MOST_VALUES_IN_UNION: usize = 40;

pub(super) fn propose(columns: &ColumnContext<'_>, goal: &Goal<'_>, leader: usize) -> Vec<Proposal> {
    let holds_cell = |example: &ColumnExample<'_>, node: NodeId| match example.pointed_at.first() {
        Some(&pointed_at) => node == pointed_at,
        None => columns.has_value(node, &example.typed),
    };
    let routes = routes_to(columns, goal, leader, goal.takes_lists(), &holds_cell);
    let mut proposals = Vec::from_iter(routes.iter().flat_map(|route| with_first_and_last(columns, goal, route)));
    if !goal.is_clicked() {
        proposals.extend(own_text(columns, goal, leader));
        proposals.extend(union_for_lists(columns, goal));
    }
    proposals
}

/// The route's value. If its nodes can have different parents, the first and the last of them all are proposed too.
pub(super) fn with_first_and_last(columns: &ColumnContext<'_>, goal: &Goal<'_>, route: &Route) -> Vec<Proposal> {
    let cost = route.cost_of_value(columns);
    let mut proposals = vec![Proposal::new(Expr::path(route.path.clone()), cost.clone())];
    let steps = &route.path.steps;
    let mut parents = columns.forest.ancestors(route.end).take(steps.len().saturating_sub(1));
    let has_many_parents =
        parents.any(|it| columns.paths.repeats(it)) || steps.iter().any(|it| it.axis == Axis::Descendant);
    let is_picked = steps.iter().any(Step::is_positional) || Expr::path(route.path.clone()).uses_current();
    if has_many_parents && !goal.takes_lists() && !is_picked {
        for (place, feature) in [(number(1), Feature::First), (last(), Feature::Last)] {
            let cost = &cost + columns.cost(&[(feature, 1.0), (Feature::PlaceOfAll, 1.0)]);
            proposals.push(Proposal::new(filtered_group(vec![route.path.clone()], place), cost));
        }
    }
    proposals
}

/// The text that an element has outside its child elements: all its pieces, one of them, or the pieces joined.
fn own_text(columns: &ColumnContext<'_>, goal: &Goal<'_>, leader: usize) -> Vec<Proposal> {
    let (forest, paths) = (columns.forest, columns.paths);
    let starts_cell = |example: &ColumnExample<'_>, node: NodeId| {
        let starts_value = |piece: &&str| {
            let piece = normalize(piece);
            let is_start = || {
                piece.len() < example.typed.longest_value() && folded(example.typed.text).starts_with(&folded(&piece))
            };
            !piece.is_empty() && (is_start() || example.typed.retyping(&piece).is_some())
        };
        paths.child_elements(paths.of(node)).next().is_some() && forest.own_text(node).iter().any(starts_value)
    };
    let mut proposals = Vec::new();
    for Route { path, cost, .. } in routes_to(columns, goal, leader, false, &starts_cell) {
        let mut add = |filters: Vec<Expr>, feature: Option<Feature>| {
            let mut path = path.clone();
            path.steps.push(Step { filters, ..Step::new(Axis::Child, Test::Text) });
            let cost = &cost + columns.one(Feature::OwnText) + feature.map(|it| columns.one(it)).unwrap_or_default();
            let separator = (feature == Some(Feature::OwnTextJoined)).then(|| " ".to_owned());
            proposals.push(Proposal { separator, ..Proposal::new(Expr::path(path), cost) });
        };
        let is_not_blank = call(Function::NormalizeSpace, []);
        add(Vec::new(), None);
        add(Vec::new(), Some(Feature::OwnTextJoined));
        add(vec![is_not_blank.clone(), number(1)], Some(Feature::First));
        add(vec![is_not_blank.clone(), last()], Some(Feature::Last));
        add(vec![is_not_blank, number(2)], Some(Feature::Nth));
    }
    proposals
}

/// For lists whose values lie on different paths inside their records, as in `author | editor`.
fn union_for_lists(columns: &ColumnContext<'_>, goal: &Goal<'_>) -> Option<Proposal> {
    let forest = columns.forest;
    // For each value of each cell, the paths on which it lies.
    let mut uncovered: Vec<Vec<Path>> = Vec::new();
    for ColumnExample { record, cell, .. } in goal.examples.iter().filter(|_| goal.heading.list) {
        let inside =
            Vec::from_iter(columns.nearby(*record).into_iter().filter(|&it| forest.subtree(*record).contains(it)));
        for typed in cell.values.iter().take(MOST_VALUES_IN_UNION).map(|value| TypedText::new(value)) {
            columns.spend(inside.len());
            let holders = inside.iter().filter(|&&it| columns.has_value(it, &typed) && is_textual(forest, it));
            let path_to = |&node: &NodeId| Path::new(plain_steps(forest, &way_between(forest, *record, node).1));
            uncovered.push(Some(sorted_set(holders.map(path_to))).filter(|paths| !paths.is_empty())?);
        }
    }
    let mut branches = Vec::new();
    while !uncovered.is_empty() && branches.len() < MOST_BRANCHES {
        let mut uses: Vec<&Path> = uncovered.iter().flatten().collect();
        uses.order();
        let same_paths = uses.chunk_by(|one, other| one == other);
        let branch = same_paths.min_by_key(|same| (Reverse(same.len()), same[0].steps.len()))?[0].clone();
        uncovered.retain(|paths| !paths.contains(&branch));
        branches.push(branch);
    }
    let steps: usize = branches.iter().map(|branch| branch.steps.len()).sum();
    let cost: Cost = columns.cost(&[(Feature::Union, branches.len() as f64 - 1.0), (Feature::Step, steps as f64)]);
    (branches.len() > 1).then(|| Proposal::new(Expr::Paths(sorted_set(branches)), cost))
}
