//! The ways to write one step of a column's path, so that it picks the wanted node from among its like.
//!
//! | way                   | example                                  |
//! | --------------------- | ---------------------------------------- |
//! | by place              | `author[1]`, `author[last()]`, `*[3]`    |
//! | by a key              | `param[@name="size"]`, `pair[key="size"]` |
//! | by the sibling before | `key[.="size"]/following-sibling::*[1]`  |
//! | by what it lacks      | `title[not(@lang)]`                      |
//! | by two of those       | `name[@lang="en"][1]`                    |
//!
//! A key says what sort of thing its node is, and so it recurs. A value that merely stands beside the wanted one, like
//! the phone number beside a name, would pin the column to one example, and is never a key.

use super::expressions::{last, number, plain_steps};
use super::goal::{ColumnGoal, GoalCell};
use super::heading::likeness;
use crate::learn::pattern::Link;
use crate::learn::rows::context::TableContext;
use crate::learn::rows::cost;
use crate::learn::weights::when;
use crate::order::Order;
use crate::query::{Axis, Expr, Operator, Path, Step, Test};
use crate::table::nodes::{self_and_ancestors, short_value};
use crate::table::{Label, PathId};
use crate::xml::NodeId;

/// At most this many children of an element may hold a key.
const MOST_CHILDREN_SEARCHED: usize = 32;
/// At most this many children of each of those may, too.
const MOST_GRANDCHILDREN_SEARCHED: usize = 8;
/// A value with more bytes than this is no key.
const LONGEST_KEY: usize = 120;
/// How many filters of one step are kept.
const MOST_FILTERS: usize = 8;
/// At most this many of them are also tried in pairs.
const MOST_FILTERS_PAIRED: usize = 4;
/// A label path holds identifiers if the share of different values on it is above this.
const IDENTIFIER_DISTINCT_SHARE: f64 = 0.6;
/// With fewer parents than this, the sample cannot show whether a key recurs.
const FEWEST_PARENTS_TO_JUDGE_KEY: usize = 3;
/// Places are counted from the end only this far.
const MOST_PLACES_FROM_END: usize = 2;

pub(super) struct StepChoice {
    /// One step, or two if the first is the key before the wanted node.
    pub(super) path: Path,
    pub(super) cost: f64,
    /// This comes on top if it leaves out nothing in the examples.
    pub(super) cost_if_redundant: f64,
}

pub(super) struct StepEvidence<'e> {
    pub(super) goal: &'e ColumnGoal<'e>,
    /// For each example, the nodes at which the step may end.
    pub(super) like: Vec<Vec<NodeId>>,
    /// Whether a node is one that the column is after. Such a node cannot be its own key.
    pub(super) is_target: &'e dyn Fn(NodeId) -> bool,
}

#[derive(Clone)]
struct CostedFilter {
    filter: Expr,
    cost: f64,
    cost_if_redundant: f64,
}

/// The filters that pick the item at `index` from `count` items, with their costs.
pub(super) fn places(index: usize, count: usize) -> Vec<(Expr, f64)> {
    let mut places = vec![(number(index + 1), if index == 0 { cost::FIRST } else { cost::NTH })];
    match count - 1 - index {
        0 => places.push((last(), cost::LAST)),
        from_end @ ..=MOST_PLACES_FROM_END => {
            let filter = Expr::Arithmetic(last().into(), Operator::Subtract, number(from_end).into());
            places.push((filter, cost::NTH + cost::UNUSUAL_COUNTING * from_end as f64));
        }
        _ => {}
    }
    places
}

/// The ways to step to `node` along the `axis`. The first is by its name alone.
pub(super) fn step_choices(
    context: &TableContext<'_>,
    evidence: &StepEvidence<'_>,
    axis: Axis,
    node: NodeId,
) -> Vec<StepChoice> {
    let forest = context.forest;
    let name = Test::of(forest, node);
    let choice = |test: &Test, filters: Vec<Expr>, cost: f64, cost_if_redundant: f64| StepChoice {
        path: Path::new(vec![Step { filters, ..Step::new(axis, test.clone()) }]),
        cost,
        cost_if_redundant,
    };
    let mut choices = vec![choice(&name, Vec::new(), 0.0, 0.0)];
    let Some(parent) = forest.parent(node).filter(|_| context.is_element(node)) else { return choices };
    let siblings: Vec<NodeId> = forest.children(parent).filter(|&it| context.is_element(it)).collect();
    let index = siblings.partition_point(|&it| it < node);
    let has_name = |&other: &NodeId| forest.label(other) == forest.label(node);
    let is_outside_records = |filled: &GoalCell<'_>| !filled.records.contains(&parent);
    let is_fixed = context.paths.is_one_of_its_kind(parent) && evidence.goal.filled.iter().all(is_outside_records);
    let fixed_cost = when(is_fixed, cost::FIXED_CHOICE);

    let has_one_name = evidence.like.iter().all(|nodes| nodes.iter().any(has_name));
    let mut tests = vec![(name.clone(), 0.0)];
    if axis == Axis::Child && (!has_one_name || evidence.goal.takes_lists()) {
        choices.push(choice(&Test::AnyElement, Vec::new(), cost::WILDCARD, cost::REDUNDANT_FILTER));
        tests.push((Test::AnyElement, cost::WILDCARD));
    }
    for (test, test_cost) in tests {
        let is_named = test != Test::AnyElement;
        if is_named && !context.paths.repeats(node) && axis == Axis::Child {
            continue;
        }
        let unfiltered = FilterList { filters: Vec::new(), cost: 0.0, cost_if_redundant: 0.0 };
        for list in std::iter::once(unfiltered).chain(filter_lists(filters_for(context, evidence, node))) {
            let cost = test_cost + fixed_cost + list.cost;
            if !list.filters.is_empty() {
                choices.push(choice(&test, list.filters.clone(), cost, list.cost_if_redundant));
            }
            if list.filters.len() < 2 && axis == Axis::Child {
                let passes =
                    |&it: &NodeId| (!is_named || has_name(&it)) && list.filters.iter().all(|f| f.holds(forest, it));
                let before = siblings[..index].iter().filter(|it| passes(it)).count();
                let from_node_on = siblings[index..].iter().filter(|it| passes(it)).count();
                for (place, place_cost) in places(before, before + from_node_on.max(1)) {
                    let filters = [&list.filters[..], &[place]].concat();
                    choices.push(choice(&test, filters, cost + place_cost, list.cost_if_redundant));
                }
            }
        }
    }
    if let Some(&before) = index.checked_sub(1).map(|it| &siblings[it]).filter(|&&it| context.paths.repeats(it)) {
        let redundancy_cost = when(!context.paths.repeats(node) && has_one_name, cost::REDUNDANT_FILTER);
        choices.extend(after_key(context, evidence, axis, before, fixed_cost + redundancy_cost));
    }
    choices
}

/// `key[.="size"]/following-sibling::*[1]`, if the sibling `before` the wanted node can be a key.
fn after_key(
    context: &TableContext<'_>,
    evidence: &StepEvidence<'_>,
    axis: Axis,
    before: NodeId,
    extra_cost: f64,
) -> Option<StepChoice> {
    let filter = Expr::equals(Path::CONTEXT, key_value(context, evidence, before)?);
    let cost = cost::KEY_IN_SIBLING + extra_cost + key_cost(context, evidence.goal, before, before, &filter)?;
    let key = Step { filters: vec![filter], ..Step::new(axis, Test::of(context.forest, before)) };
    let next = Step { filters: vec![number(1)], ..Step::new(Axis::FollowingSibling, Test::AnyElement) };
    Some(StepChoice { path: Path::new(vec![key, next]), cost, cost_if_redundant: 0.0 })
}

/// The filters of one step.
struct FilterList {
    filters: Vec<Expr>,
    cost: f64,
    cost_if_redundant: f64,
}

/// Each filter alone, and the cheapest ones in pairs.
fn filter_lists(filters: Vec<CostedFilter>) -> Vec<FilterList> {
    let list = |parts: &[&CostedFilter]| FilterList {
        filters: parts.iter().map(|part| part.filter.clone()).collect(),
        cost: parts.iter().map(|part| part.cost).sum::<f64>() + cost::SECOND_FILTER * (parts.len() - 1) as f64,
        cost_if_redundant: parts.iter().map(|part| part.cost_if_redundant).sum(),
    };
    let mut lists: Vec<FilterList> = filters.iter().map(|filter| list(&[filter])).collect();
    let paired = &filters[..filters.len().min(MOST_FILTERS_PAIRED)];
    for (index, first) in paired.iter().enumerate() {
        lists.extend(paired[index + 1..].iter().map(|second| list(&[first, second])));
    }
    lists
}

/// The filters that `node` passes, as some node of every other example does, and that not all its like pass.
fn filters_for(context: &TableContext<'_>, evidence: &StepEvidence<'_>, node: NodeId) -> Vec<CostedFilter> {
    let TableContext { forest, paths: label_paths, .. } = *context;
    let own_path = label_paths.of(node);
    let is_selective = |filter: &Expr| {
        evidence.like.iter().all(|nodes| nodes.iter().any(|&it| filter.holds(forest, it)))
            && context.passing_share(own_path, filter) < 1.0
    };
    let mut filters = Vec::new();
    let mut add_key = |chain: &[NodeId]| {
        let leaf = *chain.last()?;
        let path = Path::new(plain_steps(context, chain));
        let filter = Some(Expr::equals(path, key_value(context, evidence, leaf)?)).filter(is_selective)?;
        let is_attribute = !context.is_element(chain[0]);
        let cost = if is_attribute { cost::KEY_IN_ATTRIBUTE } else { cost::KEY_IN_ELEMENT }
            + cost::KEY_FURTHER_STEP * (chain.len() - 1) as f64
            + key_cost(context, evidence.goal, node, leaf, &filter)?;
        let cost_if_redundant = when(!is_attribute || evidence.goal.takes_lists(), cost::REDUNDANT_FILTER);
        filters.push(CostedFilter { filter, cost, cost_if_redundant });
        Some(())
    };
    for child in forest.children(node).take(MOST_CHILDREN_SEARCHED) {
        add_key(&[child]);
        for grandchild in forest.children(child).take(MOST_GRANDCHILDREN_SEARCHED) {
            add_key(&[child, grandchild]);
        }
    }
    for label in label_paths.children(own_path).filter_map(|it| label_paths.label(it)).take(MOST_CHILDREN_SEARCHED) {
        let exists = Expr::path(Path::new(vec![Link::named_child(label).to_step(forest)]));
        let filter = if exists.holds(forest, node) { exists } else { Expr::Not(exists.into()) };
        if is_selective(&filter) {
            let cost = if label.is_attribute() { cost::ATTRIBUTE_TEST } else { cost::CHILD_TEST };
            filters.push(CostedFilter { filter, cost, cost_if_redundant: cost::REDUNDANT_FILTER });
        }
    }
    filters.order_by(|a, b| a.cost.total_cmp(&b.cost).then_with(|| a.filter.cmp(&b.filter)));
    filters.dedup_by(|a, b| a.filter == b.filter);
    filters.truncate(MOST_FILTERS);
    filters
}

/// The leaf's value, if it is short, and is not itself what some cell of the examples shows.
fn key_value(context: &TableContext<'_>, evidence: &StepEvidence<'_>, leaf: NodeId) -> Option<String> {
    let forest = context.forest;
    let value = short_value(forest, leaf, LONGEST_KEY).filter(|value| !value.is_empty() && forest.is_leaf(leaf))?;
    let shows_value = |filled: &GoalCell<'_>| filled.row.cells.iter().any(|cell| cell.values == [&*value]);
    let is_own_value = (evidence.is_target)(leaf) || evidence.goal.filled.iter().all(shows_value);
    (!is_own_value).then(|| value.into_owned())
}

/// What a key costs for how seldom it recurs. `leaf` has its value, and the filter stands on `holder`. None if it would
/// pin the column to one example.
fn key_cost(
    context: &TableContext<'_>,
    goal: &ColumnGoal<'_>,
    holder: NodeId,
    leaf: NodeId,
    filter: &Expr,
) -> Option<f64> {
    let label_paths = context.paths;
    let holder_path = label_paths.of(holder);
    let parents = context.paths.nodes(label_paths.parent(holder_path)).len();
    let share_of_parents =
        (context.passing_share(holder_path, filter) * context.paths.count_per_parent(holder_path)).min(1.0);
    let is_heading = filter.as_equality().is_some_and(|(_, key)| likeness(&goal.heading.name, key) < 0.0);
    let is_identifier = parents >= FEWEST_PARENTS_TO_JUDGE_KEY
        && !is_heading
        && context.distinct_share(label_paths.of(leaf), None) > IDENTIFIER_DISTINCT_SHARE;
    let occurs_once =
        || context.paths.nodes(holder_path).iter().filter(|&&it| filter.holds(context.forest, it)).nth(1).is_none();
    if is_identifier && occurs_once() {
        return None;
    }
    Some(when(is_identifier, cost::KEY_AMONG_IDENTIFIERS) - cost::KEY_RARITY * share_of_parents.ln())
}

/// The ways to climb `up` levels from the `record`, with their costs.
pub(super) fn ancestor_choices(context: &TableContext<'_>, record: NodeId, up: usize) -> Vec<(Path, f64)> {
    let TableContext { forest, paths: label_paths, .. } = *context;
    let Some(ancestor) = self_and_ancestors(forest, record).nth(up) else { return Vec::new() };
    let label = Label::of(forest, ancestor);
    let heights_of_name = |path: PathId| -> Vec<usize> {
        let above = label_paths.upwards(path).enumerate().skip(1);
        above.filter(|&(_, it)| label_paths.label(it) == Some(label)).map(|(height, _)| height).collect()
    };
    let all_heights: Vec<Vec<usize>> = context.paths.named_like(record).map(heights_of_name).collect();
    let depth_varies = all_heights.iter().any(|heights| !heights.is_empty() && !heights.contains(&up));
    let is_recursive = all_heights.iter().any(|heights| heights.len() > 1);

    let cost = cost::CLIMB + cost::CLIMB_LEVEL * up as f64;
    let mut choices = vec![(Path::climbing(up, Vec::new()), cost + when(depth_varies, cost::UNSUITED_CLIMB))];
    let mut by_name = |filters: Vec<Expr>, filter_cost: f64| {
        let step = Step { filters, ..Step::new(Axis::Ancestor, Test::of(forest, ancestor)) };
        choices.push((Path::new(vec![step]), cost + filter_cost + when(!depth_varies, cost::UNSUITED_CLIMB)));
    };
    if !is_recursive {
        by_name(Vec::new(), 0.0);
        return choices;
    }
    by_name(vec![number(1)], 0.0);
    by_name(vec![last()], cost::UNUSUAL_COUNTING);
    for attribute in forest.children(ancestor).take_while(|&it| !context.is_element(it)) {
        let is_key = context.distinct_share(label_paths.of(attribute), None) <= IDENTIFIER_DISTINCT_SHARE;
        if let Some(value) = short_value(forest, attribute, LONGEST_KEY).filter(|_| is_key) {
            let filter = Expr::equals(Path::new(plain_steps(context, &[attribute])), value);
            by_name(vec![filter, number(1)], cost::KEY_IN_ATTRIBUTE);
        }
    }
    choices
}
