//! Columns whose cells are not text of the input: names, counts, places, sums, signs, truth, and the file's name.

use super::alternatives::conditions;
use super::expressions::{call, constant, number, plain_steps};
use super::goal::{ColumnContext, ColumnExample, Goal, Proposal};
use super::routes::{Route, climbs, routes_to};
use crate::learn::context::{Context, has_name};
use crate::learn::features::Feature;
use crate::query::{self, Axis, Expr, Function, Operator, Path, Step, Test};
use crate::score::flag;
use crate::table::PathId;
use crate::table::nodes::{self_and_ancestors, within};
use crate::value::{TypedText, numbers_in};
use crate::xml::{NodeId, trim};

/// How many levels up an ancestor's name or place may be taken, and its children be counted.
const MOST_LEVELS_UP: usize = 4;
/// At most this many label paths below one element are counted.
const MOST_PATHS_COUNTED: usize = 2000;
/// At most this many numbers near a record are added to each other, and this many paths to each are tried.
const MOST_OPERANDS: usize = 60;
const MOST_OPERAND_ROUTES: usize = 16;
const SCALES: [usize; 4] = [100, 1000, 10, 1_000_000];

pub(super) fn propose(columns: &ColumnContext<'_>, goal: &Goal<'_>, leader: usize) -> Vec<Proposal> {
    if goal.takes_lists() {
        return Vec::new();
    }
    let example = &goal.examples[leader];
    let mut proposals = names(columns, goal, leader);
    proposals.extend(file_names(columns));
    if example.typed.is_number() {
        proposals.extend(places(columns, example.record));
        proposals.extend(counts_and_sums(columns, goal));
    }
    if example.typed.text.starts_with('-') {
        let has_amount = |example: &ColumnExample<'_>, node: NodeId| {
            columns.has_value(node, &TypedText::new(example.typed.text.trim_start_matches('-')))
        };
        for route in routes_to(columns, goal, leader, false, &has_amount) {
            let cost = route.cost_of_argument(columns) + columns.one(Feature::Negated);
            proposals.push(Proposal::new(call(Function::Concat, [constant("-"), Expr::path(route.path)]), cost));
        }
    }
    proposals.extend(truths(columns, goal));
    proposals
}

pub(super) fn file_names(context: &Context<'_>) -> [Proposal; 2] {
    let cost = context.one(Feature::FileName);
    let with_folders = &cost + context.one(Feature::FilePath);
    [Proposal::new(call(Function::FileName, []), cost), Proposal::new(call(Function::FilePath, []), with_folders)]
}

/// The name of the record, of an ancestor, or of an element near it.
fn names(columns: &ColumnContext<'_>, goal: &Goal<'_>, leader: usize) -> Vec<Proposal> {
    let (forest, record) = (columns.forest, goal.examples[leader].record);
    let has_name = |example: &ColumnExample<'_>, node: NodeId| has_name(forest, node, example.typed.text);
    let named = self_and_ancestors(forest, record).take(MOST_LEVELS_UP).enumerate();
    let named = named.filter(|&(_, element)| has_name(&goal.examples[leader], element));
    let mut subjects = Vec::from_iter(named.map(|(up, _)| climbs(columns, record, up, false).swap_remove(0)));
    for Route { path, cost, .. } in routes_to(columns, goal, leader, true, &has_name) {
        // With its own name in the path, the column would be a constant.
        if path.steps.last().is_some_and(|step| step.test == Test::AnyElement) {
            subjects.push((path, cost));
        }
    }
    let mut proposals = Vec::new();
    for (path, cost) in subjects {
        let arguments = if path.is_context() { Vec::new() } else { vec![Expr::path(path)] };
        let calls = [Function::LocalName, Function::Name].map(|function| Expr::Call(function, arguments.clone()));
        proposals.extend(calls.map(|call| Proposal::new(call, &cost + columns.one(Feature::Name))));
    }
    proposals
}

/// The place of the record, or of an ancestor, among its siblings.
fn places(context: &Context<'_>, record: NodeId) -> Vec<Proposal> {
    let mut proposals = Vec::new();
    let elements = self_and_ancestors(context.forest, record).take(MOST_LEVELS_UP).enumerate();
    for (up, element) in elements.filter(|&(_, element)| context.paths.repeats(element)) {
        for test in [Test::of(context.forest, element), Test::AnyElement] {
            let cost = context.cost(&[
                (Feature::Place, 1.0),
                (Feature::PlaceAmongAll, flag(test == Test::AnyElement)),
                (Feature::PlaceOfAncestor, context.repeating_levels(record, element) as f64),
            ]);
            let before = Path::climbing(up, vec![Step::new(Axis::PrecedingSibling, test)]);
            let from_zero = call(Function::Count, [Expr::path(before)]);
            let from_one = Expr::Arithmetic(from_zero.clone().into(), Operator::Add, number(1).into());
            proposals.push(Proposal::new(from_zero, &cost + context.one(Feature::PlaceFromZero)));
            proposals.push(Proposal::new(from_one, cost));
        }
    }
    proposals
}

/// Over the label paths below the record, or below one of its nearer ancestors, where that gives the greatest cell.
fn counts_and_sums(columns: &ColumnContext<'_>, goal: &Goal<'_>) -> Vec<Proposal> {
    let (forest, paths) = (columns.forest, columns.paths);
    let magnitude = |example: &&ColumnExample<'_>| numbers_in(example.typed.text).next().unwrap_or(0.0);
    let Some(example) = goal.examples.iter().max_by(|a, b| magnitude(a).total_cmp(&magnitude(b))) else {
        return Vec::new();
    };
    let mut proposals = Vec::new();
    let tops = self_and_ancestors(forest, example.record).take(MOST_LEVELS_UP).enumerate();
    for (up, top) in tops.take_while(|&(up, top)| up == 0 || !paths.is_one_of_its_kind(top)) {
        let (climb, of_climb) = climbs(columns, example.record, up, false).swap_remove(0);
        let mut add = |function: Function, steps: Vec<Step>, amounts: &[(Feature, f64)]| {
            let expr = call(function, [Expr::path(Path { steps, ..climb.clone() })]);
            proposals.push(Proposal::new(expr, &of_climb + columns.cost(amounts)));
        };
        let any_child = vec![Step::new(Axis::Child, Test::AnyElement)];
        add(Function::Count, any_child, &[(Feature::Count, 1.0), (Feature::StepWildcard, 1.0)]);
        let mut below = paths.descendants(paths.of(top));
        below.truncate(MOST_PATHS_COUNTED);
        columns.spend(4 * below.len());
        let nodes_on = |path: PathId| within(forest, paths.nodes(path), top);
        let mut counts_by_label = foldhash::HashMap::<_, (usize, usize)>::default();
        for &path in &below {
            let (count, ways) = counts_by_label.entry(paths.label(path)).or_default();
            (*count, *ways) = (*count + nodes_on(path).len(), *ways + 1);
        }
        for path in below.into_iter().filter(|&path| path != paths.of(top)) {
            let steps = || paths.child_steps(forest, paths.of(top), path);
            let way_up = paths.upwards(path).take_while(|&it| it != paths.of(top));
            let details = way_up.take_while(|&it| !paths[it].repeats()).count();
            let depth = paths.depth(path) - paths.depth(paths.of(top));
            let of_count =
                [(Feature::Count, 1.0), (Feature::Step, depth as f64), (Feature::CountOfDetail, details as f64)];
            let is_cell = |count: usize| example.typed.is_rounding_of(count as f64);
            if is_cell(nodes_on(path).len()) {
                add(Function::Count, steps(), &of_count);
            }
            if let (count, 2..) = counts_by_label[&paths.label(path)]
                && is_cell(count)
            {
                let anywhere = Step::new(Axis::Descendant, Test::of(forest, paths.nodes(path)[0]));
                add(Function::Count, vec![anywhere], &[of_count[0], of_count[2], (Feature::StepAnyDepth, 1.0)]);
            }
            let values = nodes_on(path).iter().map(|&node| query::number(trim(forest.text(node))));
            let are_numbers = values.clone().next().is_some_and(f64::is_finite);
            if details < depth && are_numbers && example.typed.is_rounding_of(values.sum()) {
                add(Function::Sum, steps(), &[(Feature::Sum, 1.0), of_count[1]]);
            }
        }
    }
    proposals
}

/// As in `count(link[@rel="next"])`.
pub(super) fn propose_keyed_counts(columns: &ColumnContext<'_>, goal: &Goal<'_>, leader: usize) -> Vec<Proposal> {
    let (forest, paths) = (columns.forest, columns.paths);
    let may_be_counted = |example: &ColumnExample<'_>, node: NodeId| {
        let like = || within(forest, paths.nodes(paths.of(node)), example.record).len();
        let is_inside = paths.repeats(node) && forest.descendants(example.record).contains(node);
        is_inside && example.typed.text.parse().is_ok_and(|count: usize| (1..like()).contains(&count))
    };
    let mut routes = routes_to(columns, goal, leader, false, &may_be_counted);
    routes.retain(|it| {
        it.path.steps.iter().any(|step| !step.filters.is_empty()) && !it.path.steps.iter().any(Step::is_positional)
    });
    let of_count = columns.cost(&[(Feature::Count, 1.0), (Feature::CountWithKey, 1.0)]);
    let to_count = |it: Route| Proposal::new(call(Function::Count, [Expr::path(it.path)]), it.cost + &of_count);
    routes.into_iter().map(to_count).collect()
}

/// A condition, or its negation, if the cells say `true` and `false`.
fn truths(columns: &ColumnContext<'_>, goal: &Goal<'_>) -> Vec<Proposal> {
    let [are_true, are_false] =
        ["true", "false"].map(|word| goal.set_where(|it| it.typed.text.eq_ignore_ascii_case(word)));
    let mut proposals = Vec::new();
    if are_true | are_false == goal.set_where(|_| true) {
        for condition in conditions(columns, goal) {
            let cost = condition.cost + columns.one(Feature::Boolean);
            match condition.expr {
                expr if condition.passing == are_false => {
                    proposals.push(Proposal::new(Expr::Not(expr.into()), cost + columns.one(Feature::ConditionNegated)))
                }
                _ if condition.passing != are_true => {}
                path @ Expr::Paths(_) => proposals.push(Proposal::new(call(Function::Boolean, [path]), cost)),
                comparison => proposals.push(Proposal::new(comparison, cost)),
            }
        }
        // Examples that all say `false` show nothing of what would be true, so any optional child may be meant.
        let (paths, record) = (columns.paths, goal.examples[0].record);
        let optional = paths.children(paths.of(record)).filter(|&child| are_true == 0 && paths.presence(child) < 1.0);
        let to_child = |child| Expr::path(Path::new(plain_steps(columns.forest, &paths.nodes(child)[..1])));
        let cost = columns.cost(&[(Feature::Boolean, 1.0), (Feature::ConditionStep, 1.0)]);
        proposals.extend(optional.map(|it| Proposal::new(call(Function::Boolean, [to_child(it)]), cost.clone())));
    }
    proposals
}

/// The sum, difference or product of two values in the record, or one value in another unit.
pub(super) fn propose_arithmetic(columns: &ColumnContext<'_>, goal: &Goal<'_>, leader: usize) -> Vec<Proposal> {
    let forest = columns.forest;
    let value = |node: NodeId| query::number(trim(forest.text(node)));
    let operators = [
        (Operator::Add, None),
        (Operator::Subtract, Some(Feature::ArithmeticDifference)),
        (Operator::Multiply, Some(Feature::ArithmeticProduct)),
    ];
    let scalings = || SCALES.into_iter().flat_map(|it| [(it, Operator::Multiply), (it, Operator::Divide)]);
    let is_cell = |example: &ColumnExample<'_>, one: f64, operator: Operator, other: f64| {
        example.typed.is_rounding_of(match operator {
            Operator::Add => one + other,
            Operator::Subtract => one - other,
            Operator::Multiply => one * other,
            _ => one / other,
        })
    };
    let operands_of = |example: &ColumnExample<'_>| {
        let inside = forest.descendants(example.record).take(MOST_OPERANDS.pow(2));
        let numbers = inside.filter(|&it| value(it).is_finite() && forest.is_leaf(it)).map(|it| (it, value(it)));
        let numbers = Vec::from_iter(numbers.take(MOST_OPERANDS));
        let takes_part = |&&(node, own): &&(NodeId, f64)| {
            let with = |other: f64, operator: Operator| {
                is_cell(example, own, operator, other) || is_cell(example, other, operator, own)
            };
            numbers.iter().any(|other| other.0 != node && operators.iter().any(|it| with(other.1, it.0)))
                || scalings().any(|(scale, operator)| with(scale as f64, operator))
        };
        Vec::from_iter(numbers.iter().filter(takes_part).map(|it| it.0))
    };
    let numeric = goal.examples.iter().filter(|example| example.typed.is_number() && !goal.takes_lists());
    let operands = Vec::from_iter(numeric.flat_map(operands_of));
    let mut routes = routes_to(columns, goal, leader, false, &|it, node| {
        forest.descendants(it.record).contains(node) && operands.contains(&node)
    });
    routes.truncate(MOST_OPERAND_ROUTES);
    let example = &goal.examples[leader];
    let mut proposals = Vec::new();
    for (index, first) in routes.iter().enumerate() {
        let mut add = |operator: Operator, second: Expr, cost| {
            let expr = Expr::Arithmetic(Expr::path(first.path.clone()).into(), operator, second.into());
            proposals.push(Proposal::new(expr, first.cost_of_argument(columns) + &cost));
        };
        for (other, second) in routes.iter().enumerate().filter(|(_, second)| second.end != first.end) {
            for (operator, feature) in operators.into_iter().filter(|it| other > index || it.0 == Operator::Subtract) {
                if is_cell(example, value(first.end), operator, value(second.end)) {
                    let of_operator =
                        columns.one(Feature::Arithmetic) + feature.map(|it| columns.one(it)).unwrap_or_default();
                    add(operator, Expr::path(second.path.clone()), of_operator + second.cost_of_argument(columns));
                }
            }
        }
        for (scale, operator) in scalings() {
            if is_cell(example, value(first.end), operator, scale as f64) {
                add(operator, number(scale), columns.one(Feature::Scaled));
            }
        }
    }
    proposals
}
