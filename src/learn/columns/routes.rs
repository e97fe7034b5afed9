//! The paths that lead from the example records to nodes of some sort, such as those with the cell's value.
//!
//! The way from each record down to its node is a word, and the paper's learner makes an anchored path of those words.
//! Each step of that path then gets the filters that pick the node from among its like. The leader shows which filters
//! are possible, and the other examples which of them lose the way:
//!
//! ```text
//! field            field[1]  (lost in row 2)      field[@tag="245"]
//! field/part       field[@tag="245"]/part         field[@tag="245"]/part[@code="a"]      ...
//! ```
//!
//! A path that is left may select other nodes too. Whether it gives just the cell is for the caller to find out.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::rc::Rc;

use foldhash::HashMap;

use super::expressions::{last, number, way_between};
use super::goal::{ColumnContext, ColumnExample, Goal};
use super::steps::StepChoice;
use crate::learn::context::{Allowance, Context};
use crate::learn::features::Feature;
use crate::learn::paper::learn_selecting_path;
use crate::learn::pattern::{LabelTest, Link, MOST_LINKS, Pattern, Word};
use crate::order::{Order, sorted_set};
use crate::query::{Axis, Path, Step, Test};
use crate::score::{Cost, flag};
use crate::table::nodes::{includes, is_textual, self_and_ancestors, within};
use crate::table::{JoinIndex, Label, PathId};
use crate::xml::NodeId;

/// At most this many examples besides the leader take part in a search.
const MOST_OTHER_EXAMPLES: usize = 4;
/// At most this many of the leader's nodes show the way, and this many of them on one label path.
const MOST_WAYS: usize = 20;
const MOST_WAYS_ON_PATH: usize = 5;
/// How many paths go on to the next step, and how many more of those that have lost the way in some example.
const BEAM_WIDTH: usize = 12;
const MOST_LOST_PATHS: usize = 4;
/// The work of one search, and that of trying a step from one node apart from the nodes that it reads.
const STEPS_ALLOWED: usize = 250_000;
const STEPS_FOR_CHOICE: usize = 10;

#[derive(Clone)]
pub(super) struct Route {
    pub(super) path: Path,
    pub(super) cost: Cost,
    /// The node that it was made to reach from the leader.
    pub(super) end: NodeId,
    /// It passes a repeating element without picking one.
    pub(super) may_repeat: bool,
}

impl Route {
    /// Its cost if the node's text is what counts.
    pub(super) fn cost_of_value(&self, context: &Context<'_>) -> Cost {
        &self.cost + context.cost(&[(Feature::NotTextual, flag(!is_textual(context.forest, self.end)))])
    }

    /// Its cost as the argument of a function, which reads only the first node.
    pub(super) fn cost_of_argument(&self, context: &Context<'_>) -> Cost {
        self.cost_of_value(context)
            + context.cost(&[
                (Feature::FirstOfSeveral, flag(self.may_repeat)),
                (Feature::ArgumentHasChildren, flag(!context.forest.is_leaf(self.end))),
            ])
    }
}

#[derive(Clone)]
struct PartialRoute {
    route: Route,
    /// For each example, the nodes that the path selects.
    reached: Rc<Vec<Vec<NodeId>>>,
    /// In how many examples none of those leads on to a wanted node.
    lost: usize,
}

pub(super) struct RouteSearch<'s> {
    columns: &'s ColumnContext<'s>,
    /// Records with their wanted nodes, which are sorted. The leader is the first.
    pub(super) examples: Vec<(NodeId, Vec<NodeId>)>,
    /// The records differ in name.
    are_mixed: bool,
    is_clicked: bool,
    /// The paths are to select many nodes, which may differ in name.
    pub(super) wants_many: bool,
    found: BTreeMap<Path, Route>,
    allowance: Allowance,
}

/// The routes to nodes near the records that are `wanted`, the cheapest first.
pub(super) fn routes_to(
    columns: &ColumnContext<'_>,
    goal: &Goal<'_>,
    leader: usize,
    wants_many: bool,
    wanted: &dyn Fn(&ColumnExample<'_>, NodeId) -> bool,
) -> Vec<Route> {
    let targets_of = |example: &ColumnExample<'_>| {
        columns.nearby(example.record).into_iter().filter(|&node| wanted(example, node)).collect()
    };
    let mut search = RouteSearch { wants_many, ..RouteSearch::new(columns, goal, leader, &targets_of) };
    for target in search.ways() {
        if search.found.is_empty() || !columns.has_used_up(search.allowance) {
            search.follow_way(target);
        }
    }
    search.finish()
}

impl<'s> RouteSearch<'s> {
    pub(super) fn new(
        columns: &'s ColumnContext<'s>,
        goal: &Goal<'_>,
        leader: usize,
        targets_of: &dyn Fn(&ColumnExample<'_>) -> Vec<NodeId>,
    ) -> Self {
        let with_targets =
            |number: usize| (goal.examples[number].record, sorted_set(targets_of(&goal.examples[number])));
        let mut examples = vec![with_targets(leader)];
        if !examples[0].1.is_empty() {
            let others = goal.filled().filter(|&number| number != leader).take(MOST_OTHER_EXAMPLES);
            examples.extend(others.map(with_targets).filter(|(_, targets)| !targets.is_empty()));
        }
        let are_mixed = sorted_set(goal.examples.iter().map(|it| Label::of(columns.forest, it.record))).len() > 1;
        let allowance = columns.allow(STEPS_ALLOWED);
        let is_clicked = goal.is_clicked();
        Self { columns, examples, are_mixed, is_clicked, wants_many: false, found: BTreeMap::new(), allowance }
    }

    pub(super) fn finish(self) -> Vec<Route> {
        let mut routes: Vec<Route> = self.found.into_values().collect();
        routes.order_by(|a, b| a.cost.compare(&b.cost));
        routes
    }

    /// The leader's wanted nodes. Those come first whose name the other examples want too, and then the nearest.
    fn ways(&self) -> Vec<NodeId> {
        let Context { forest, paths, .. } = **self.columns;
        let labels = |(_, targets): &(NodeId, Vec<NodeId>)| sorted_set(targets.iter().map(|&it| Label::of(forest, it)));
        let all_labels = Vec::from_iter(self.examples.iter().flat_map(labels));
        let (record, targets) = &self.examples[0];
        let mut ways = targets.clone();
        ways.order_by_key(|&target| {
            let (up, down) = way_between(forest, *record, target);
            (Reverse(all_labels.iter().filter(|&&it| it == Label::of(forest, target)).count()), up, down.len())
        });
        let mut count_on_path = HashMap::<PathId, usize>::default();
        let has_room = |target: &NodeId| {
            let count = count_on_path.entry(paths.of(*target)).or_default();
            *count += 1;
            *count <= MOST_WAYS_ON_PATH
        };
        ways.into_iter().filter(has_room).take(MOST_WAYS).collect()
    }

    fn follow_way(&mut self, target: NodeId) {
        let (context, forest, record) = (&**self.columns, self.columns.forest, self.examples[0].0);
        let (up, down) = way_between(forest, record, target);
        let mut starts = climbs(context, record, up, self.are_mixed);
        let left = up.checked_sub(1).and_then(|it| self_and_ancestors(forest, record).nth(it));
        let Some((left, &sibling)) = left.zip(down.first()) else { return self.descend(starts, &down, target) };
        let is_like = (Feature::ClimbsIntoLikeSibling, flag(Label::of(forest, sibling) == Label::of(forest, left)));
        let repeats = (Feature::ClimbsAndRepeats, flag(down.iter().any(|&it| context.paths.repeats(it))));
        if context.paths.repeats(sibling) {
            let axis = if sibling < record { Axis::PrecedingSibling } else { Axis::FollowingSibling };
            let step = Step { filters: vec![number(1)], ..Step::new(axis, Test::of(forest, sibling)) };
            let follows = (Feature::NearestSiblingFollows, flag(sibling > record));
            let cost = &starts[0].1 + context.cost(&[(Feature::NearestSibling, 1.0), follows, is_like]);
            self.descend(vec![(Path::climbing(up - 1, vec![step]), cost)], &down[1..], target);
        }
        starts.iter_mut().for_each(|(_, cost)| *cost = &*cost + context.cost(&[is_like, repeats]));
        self.descend(starts, &down, target);
    }

    /// Continues each of the `starts` by the nodes on the leader's way `down` to the `target`.
    pub(super) fn descend(&mut self, starts: Vec<(Path, Cost)>, down: &[NodeId], target: NodeId) {
        let forest = self.columns.forest;
        let top = down.first().and_then(|&it| forest.parent(it)).unwrap_or(target);
        let begin = |(path, cost): (Path, Cost)| {
            let mut join = JoinIndex::of(&path);
            let select = |&(record, _): &(NodeId, Vec<NodeId>)| match &mut join {
                Some(join) => join.nodes(forest, record),
                None => path.select_from(forest, record),
            };
            let reached = self.examples.iter().map(select).collect();
            self.partial(Route { path, cost, end: target, may_repeat: false }, reached)
        };
        let starts = Vec::from_iter(starts.into_iter().filter_map(begin));
        let Some(first) = starts.first() else { return };
        for pattern in self.patterns(top, &first.reached, down) {
            let Some(nodes) = embedding(self.columns, &pattern, down) else { continue };
            let mut beam = starts.clone();
            for (depth, (&link, &node)) in pattern.iter().zip(&nodes).enumerate() {
                let is_nested = pattern[..depth].iter().any(|above| above.test == link.test && link.test.is_named());
                beam = self.next_step(&beam, link, node, is_nested);
            }
            for PartialRoute { route, .. } in beam {
                self.found.entry(route.path.clone()).or_insert(route);
            }
        }
    }

    /// The paths without filters from `top`: the leader's own, the anchored path of all examples, and looser ones.
    /// `tops` has the nodes at which each example stands so far.
    fn patterns(&self, top: NodeId, tops: &[Vec<NodeId>], down: &[NodeId]) -> Vec<Pattern> {
        let Context { forest, paths, .. } = **self.columns;
        let Some(&target) = down.last() else { return vec![Vec::new()] };
        let word_of = |down: &[NodeId]| Word::from_iter([top].iter().chain(down).map(|&it| Label::of(forest, it)));
        let own = word_of(down);
        let most_like_own = |((_, targets), tops): (&(NodeId, Vec<NodeId>), &Vec<NodeId>)| {
            let below = |&top: &NodeId| {
                let below = within(forest, targets, top).iter().filter(move |&&it| it != top).take(MOST_WAYS);
                below.map(move |&it| word_of(&way_between(forest, top, it).1))
            };
            let is_same_kind = |word: &Word| word[word.len() - 1].is_attribute() == own[own.len() - 1].is_attribute();
            let words = tops.iter().flat_map(below).filter(is_same_kind);
            words.min_by_key(|word| (*word != own, word.last() != own.last(), word.len() != own.len()))
        };
        let words = sorted_set(self.examples.iter().zip(tops).filter_map(most_like_own).chain([own.clone()]));
        let mut patterns = vec![learn_selecting_path(forest, &words)[1..].to_vec()];
        let plain = Pattern::from_iter(own[1..].iter().map(|&label| Link::named_child(label)));
        // Below an element that the whole document shares, `//` would search all the records for each of them.
        let is_shared = top != self.examples[0].0 && paths.is_one_of_its_kind(top);
        let below_top = |path: &PathId| paths.upwards(*path).any(|it| paths.label(it) == Some(own[0]));
        if !is_shared && paths.named_like(target).filter(below_top).nth(1).is_some() || down.len() > MOST_LINKS / 2 {
            for start in plain.len().saturating_sub(2)..plain.len() {
                patterns.push([&[Link::descendant(plain[start].test)], &plain[start + 1..]].concat());
            }
        }
        let last_element = down.iter().rposition(|&it| self.columns.is_element(it)).filter(|_| self.wants_many);
        if let Some(last_element) = last_element {
            patterns.push(plain.clone());
            patterns.last_mut().into_iter().for_each(|it| it[last_element].test = LabelTest::AnyElement);
        }
        patterns.push(plain);
        patterns
            .retain(|it| it.len() <= MOST_LINKS / 2 && !(is_shared && it.iter().any(|link| link.axis != Axis::Child)));
        let mut patterns = sorted_set(patterns);
        patterns.order_by_key(|pattern| pattern.iter().filter(|link| link.child_label().is_none()).count());
        patterns
    }

    fn next_step(&self, beam: &[PartialRoute], link: Link, node: NodeId, is_nested: bool) -> Vec<PartialRoute> {
        let (columns, forest) = (self.columns, self.columns.forest);
        let repeats = columns.paths.repeats(node);
        let of_step = columns.cost(&[
            (Feature::Step, 1.0),
            (Feature::StepIntoRepeating, flag(repeats)),
            (Feature::StepNestedName, flag(is_nested)),
            (Feature::StepWildcard, flag(!link.test.is_named())),
            (Feature::StepAnyDepth, flag(link.axis == Axis::Descendant)),
        ]);
        let parent = forest.parent(node).filter(|&it| it != self.examples[0].0);
        let is_fixed = parent.is_some_and(|it| columns.paths.is_one_of_its_kind(it));
        let choices = columns.steps.choices(columns, node, link);
        // The wanted value cannot be its own key.
        let is_allowed = |choice: &&StepChoice| choice.keys.iter().all(|&key| !includes(&self.examples[0].1, key));
        let mut known = HashMap::<(NodeId, usize), Vec<NodeId>>::default();
        let mut longer = Vec::new();
        for partial in beam {
            let mut unfiltered = None;
            for (number, choice) in choices.iter().filter(is_allowed).enumerate() {
                if number > 0 && !self.found.is_empty() && columns.has_used_up(self.allowance) {
                    break;
                }
                let select = |from: NodeId| {
                    let size = if link.axis == Axis::Child {
                        4 * forest.children(from).count()
                    } else {
                        forest.descendants(from).len()
                    };
                    columns.spend(STEPS_FOR_CHOICE + size);
                    choice.path.select_from(forest, from)
                };
                let mut from_all = |nodes: &Vec<NodeId>| {
                    let mut reached = Vec::new();
                    for &from in nodes {
                        reached.extend(&*known.entry((from, number)).or_insert_with(|| select(from)));
                    }
                    columns.spend(STEPS_FOR_CHOICE + nodes.len() + reached.len());
                    sorted_set(reached)
                };
                let reached = Vec::from_iter(partial.reached.iter().map(&mut from_all));
                let is_redundant = unfiltered.as_ref() == Some(&reached);
                unfiltered = unfiltered.or_else(|| Some(reached.clone()));
                let mut route = partial.route.clone();
                route.path.steps.extend_from_slice(&choice.path.steps);
                route.may_repeat |= number == 0 && (repeats || link.child_label().is_none());
                let of_fixed = columns.cost(&[(Feature::FixedChoice, flag(is_fixed && number > 0))]);
                route.cost = route.cost + &of_step + &choice.cost + of_fixed;
                route.cost = if is_redundant { route.cost + &choice.cost_if_redundant } else { route.cost };
                route.cost = if self.is_clicked { route.cost + &choice.cost_if_clicked } else { route.cost };
                longer.extend(self.partial(route, reached));
            }
        }
        longer.order_by(|a, b| a.lost.cmp(&b.lost).then(a.route.cost.compare(&b.route.cost)));
        let mut others = longer.split_off(BEAM_WIDTH.min(longer.len()));
        others.retain(|partial| partial.lost > 0);
        others.order_by(|a, b| a.route.cost.compare(&b.route.cost));
        longer.extend(others.into_iter().take(MOST_LOST_PATHS));
        longer
    }

    /// None if it has lost the way in the leader.
    fn partial(&self, route: Route, reached: Vec<Vec<NodeId>>) -> Option<PartialRoute> {
        let forest = self.columns.forest;
        let is_lost = |((_, targets), nodes): &(&(NodeId, Vec<NodeId>), &Vec<NodeId>)| {
            nodes.iter().all(|&it| within(forest, targets, it).is_empty())
        };
        let lost = self.examples.iter().zip(&reached).filter(is_lost).count();
        let leads_on = reached[0].iter().any(|&it| forest.subtree(it).contains(route.end));
        leads_on.then(|| PartialRoute { route, reached: Rc::new(reached), lost })
    }
}

/// The nodes of the way `down` at which the links stand, if the last can stand at its end.
fn embedding(context: &Context<'_>, links: &[Link], down: &[NodeId]) -> Option<Vec<NodeId>> {
    let Some((link, rest)) = links.split_first() else { return down.is_empty().then(Vec::new) };
    let reach = if link.axis == Axis::Child { 1 } else { down.len() };
    let matching = (0..reach.min(down.len())).filter(|&it| link.test.matches(Label::of(context.forest, down[it])));
    // The latest match is enough for the last link, and a long way would have too many others to try.
    let mut tried = matching.rev().take(MOST_WAYS_ON_PATH);
    tried.find_map(|index| Some([vec![down[index]], embedding(context, rest, &down[index + 1..])?].concat()))
}

/// The ways to climb `up` levels from the `record`, with their costs. The first is by `..`. If the records `are_mixed`,
/// they differ in name.
pub(super) fn climbs(context: &Context<'_>, record: NodeId, up: usize, are_mixed: bool) -> Vec<(Path, Cost)> {
    let Context { forest, paths, .. } = *context;
    let top = self_and_ancestors(forest, record).nth(up).unwrap_or(record);
    let heights_of_name = |path: PathId| -> Vec<usize> {
        let above = paths.upwards(path).enumerate().skip(1);
        above.filter(|&(_, it)| paths.label(it) == Some(Label::of(forest, top))).map(|(height, _)| height).collect()
    };
    let all_heights = Vec::from_iter(paths.named_like(record).filter(|_| up > 0).map(heights_of_name));
    let depth_varies = all_heights.iter().any(|heights| !heights.is_empty() && !heights.contains(&up));
    let cost = context.cost(&[
        (Feature::Climbs, flag(up > 0)),
        (Feature::ClimbsLevel, context.repeating_levels(record, top) as f64),
        (Feature::ClimbsToHeader, flag(up > 0 && paths.is_one_of_its_kind(top))),
    ]);
    let mut choices = vec![(Path::climbing(up, Vec::new()), cost.clone())];
    let mut by_name = |axis: Axis, filters, feature: Feature| {
        let step = Step { filters, ..Step::new(axis, Test::of(forest, top)) };
        choices.push((Path::new(vec![step]), &cost + context.one(feature)));
    };
    if !context.is_element(top) {
        return choices;
    }
    let axis = if are_mixed { Axis::AncestorOrSelf } else { Axis::Ancestor };
    if all_heights.iter().any(|heights| heights.len() > 1) {
        by_name(axis, vec![number(1)], Feature::ClimbsByName);
        by_name(axis, vec![last()], Feature::Last);
    } else if depth_varies || are_mixed {
        by_name(axis, Vec::new(), Feature::ClimbsByName);
    }
    if are_mixed && up == 0 {
        by_name(Axis::Itself, Vec::new(), Feature::OwnKindOnly);
    }
    choices
}
