//! Columns whose cells are not text of the input: names, counts, sums, places, existence, and the file's name.

use super::expressions::{number, plain_steps, way_between};
use super::goal::{ColumnGoal, GoalCell, Proposal};
use super::paths::paths_to;
use super::steps::ancestor_choices;
use crate::learn::rows::context::TableContext;
use crate::learn::rows::cost;
use crate::learn::weights::when;
use crate::query::{Axis, Expr, Function, Operator, Path, Step, Test};
use crate::table::PathId;
use crate::table::nodes::self_and_ancestors;
use crate::xml::{NodeId, split_name};

/// How many levels up an ancestor's name or place may be taken, and its children be counted.
const MOST_LEVELS_UP: usize = 4;
/// At most this many label paths below one element are counted, the shallowest first.
const MOST_PATHS_COUNTED: usize = 120;

pub(super) fn propose(context: &TableContext<'_>, goal: &ColumnGoal<'_>) -> Vec<Proposal> {
    if goal.takes_lists() {
        return Vec::new();
    }
    let all_cells = |holds: fn(&str) -> bool| goal.filled.iter().all(|filled| holds(filled.first_value()));
    let mut proposals = names(context, goal);
    proposals.extend(file_names());
    if all_cells(|value| value.parse::<usize>().is_ok()) {
        proposals.extend(places(context, goal));
        proposals.extend(over_paths(context, goal, Function::Count, cost::COUNT));
    }
    if all_cells(|value| value.parse::<f64>().is_ok()) {
        proposals.extend(over_paths(context, goal, Function::Sum, cost::SUM));
    }
    if all_cells(|value| matches!(value, "true" | "false")) {
        proposals.extend(over_paths(context, goal, Function::Boolean, cost::EXISTENCE));
    }
    proposals
}

pub(super) fn file_names() -> [Proposal; 2] {
    [
        Proposal::new(Expr::Call(Function::FileName, Vec::new()), cost::FILE_NAME),
        Proposal::new(Expr::Call(Function::FilePath, Vec::new()), cost::FILE_NAME + cost::SECOND_CHOICE),
    ]
}

/// The name of the record, of an ancestor, or of an element near it.
fn names(context: &TableContext<'_>, goal: &ColumnGoal<'_>) -> Vec<Proposal> {
    let has_name = |_, filled: &GoalCell<'_>, node: NodeId| {
        let name = context.forest.written_name(node);
        context.is_element(node) && [name, split_name(name).1].contains(&filled.first_value())
    };
    let mut subjects: Vec<(Path, f64)> = vec![(Path::CONTEXT, 0.0)];
    subjects.extend(
        (1..=MOST_LEVELS_UP).map(|up| (Path::climbing(up, Vec::new()), cost::CLIMB + cost::CLIMB_LEVEL * up as f64)),
    );
    for mut found in paths_to(context, goal, has_name) {
        // With its own name in the path, the column would be a constant.
        if let Some(step) = found.path.steps.last_mut() {
            let was_named = std::mem::replace(&mut step.test, Test::AnyElement) != Test::AnyElement;
            subjects.push((found.path, found.cost + when(was_named, cost::WILDCARD)));
        }
    }
    let mut proposals = Vec::new();
    for (path, path_cost) in subjects {
        let arguments = if path.is_context() { Vec::new() } else { vec![Expr::path(path)] };
        // A prefix may differ from file to file, so the local name comes first.
        for (function, cost) in [(Function::LocalName, 0.0), (Function::Name, cost::SECOND_CHOICE)] {
            proposals.push(Proposal::new(Expr::Call(function, arguments.clone()), cost::NAME + path_cost + cost));
        }
    }
    proposals
}

/// The place of the record, or of an ancestor, among its siblings.
fn places(context: &TableContext<'_>, goal: &ColumnGoal<'_>) -> Vec<Proposal> {
    let mut proposals = Vec::new();
    let elements = self_and_ancestors(context.forest, goal.filled[0].records[0]).take(MOST_LEVELS_UP).enumerate();
    for (up, element) in elements.filter(|&(_, element)| context.paths.repeats(element)) {
        for (test, test_cost) in [(Test::of(context.forest, element), 0.0), (Test::AnyElement, cost::PLACE_VARIANT)] {
            let before = Path::climbing(up, vec![Step::new(Axis::PrecedingSibling, test)]);
            let from_zero = Expr::Call(Function::Count, vec![Expr::path(before)]);
            let from_one = Expr::Arithmetic(from_zero.clone().into(), Operator::Add, number(1).into());
            let cost = cost::PLACE + test_cost + cost::PLACE_VARIANT * up as f64;
            proposals.push(Proposal::new(from_one, cost));
            proposals.push(Proposal::new(from_zero, cost + cost::PLACE_VARIANT));
        }
    }
    proposals
}

/// The `function` of each path below the record, or below one of its nearer ancestors.
fn over_paths(context: &TableContext<'_>, goal: &ColumnGoal<'_>, function: Function, base_cost: f64) -> Vec<Proposal> {
    let forest = context.forest;
    let record = goal.filled[0].records[0];
    let mut proposals = Vec::new();
    let mut add = |path: Path, cost: f64| {
        proposals.push(Proposal::new(Expr::Call(function, vec![Expr::path(path)]), base_cost + cost));
    };
    let tops = self_and_ancestors(forest, record).take(MOST_LEVELS_UP).enumerate();
    for (up, top) in tops.take_while(|&(up, top)| up == 0 || !context.paths.is_one_of_its_kind(top)) {
        let climbs = if up == 0 { vec![(Path::CONTEXT, 0.0)] } else { ancestor_choices(context, record, up) };
        let Some((climb, climb_cost)) = climbs.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)) else { continue };
        let from_top = |steps: Vec<Step>| Path { steps: [climb.steps.clone(), steps].concat(), ..climb.clone() };
        add(from_top(vec![Step::new(Axis::Child, Test::AnyElement)]), climb_cost + cost::WILDCARD);
        for down in ways_below(context, top) {
            let end = down[down.len() - 1];
            let details = down.iter().rev().take_while(|&&node| !context.paths.repeats(node)).count();
            let detail_cost = match function {
                Function::Count => cost::COUNT_OF_DETAIL * details as f64,
                Function::Sum if details == down.len() || !forest.is_leaf(end) => continue,
                _ => 0.0,
            };
            let cost = climb_cost + detail_cost + cost::STEP * down.len() as f64;
            add(from_top(plain_steps(context, &down)), cost);
            add(from_top(vec![Step::new(Axis::Descendant, Test::of(forest, end))]), cost + cost::ANY_DEPTH);
        }
    }
    if function == Function::Count {
        // The paths to all that repeats in the examples include those with keys, as in `count(link[@rel="next"])`.
        let is_counted = |_, filled: &GoalCell<'_>, node: NodeId| {
            context.paths.repeats(node)
                && filled.records.iter().any(|&record| forest.descendants(record).contains(node))
        };
        for found in paths_to(context, goal, is_counted) {
            if found.path.steps.iter().any(|it| !it.filters.is_empty())
                && !found.path.steps.iter().any(Step::is_positional)
            {
                add(found.path, found.cost + cost::COUNT_OF_DETAIL);
            }
        }
    }
    proposals
}

/// For each label path below that of `top`, the way down to one of its nodes from such an element.
fn ways_below(context: &TableContext<'_>, top: NodeId) -> Vec<Vec<NodeId>> {
    let label_paths = context.paths;
    let top_path = label_paths.of(top);
    let mut paths: Vec<PathId> = label_paths.children(top_path).collect();
    let mut expanded = 0;
    while expanded < paths.len() && paths.len() < MOST_PATHS_COUNTED {
        paths.extend(label_paths.children(paths[expanded]));
        expanded += 1;
    }
    let way_to = |&path: &PathId| {
        let node = *context.paths.nodes(path).first()?;
        let from = context.forest.ancestors(node).find(|&it| label_paths.of(it) == top_path)?;
        Some(way_between(context, from, node).1)
    };
    paths.iter().take(MOST_PATHS_COUNTED).filter_map(way_to).collect()
}
