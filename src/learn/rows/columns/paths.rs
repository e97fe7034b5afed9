//! The paths that lead from every example record to a node of some sort, such as one with the cell's value.
//!
//! One example shows the way, and the others say which forms of each step are possible. The search goes down a step at
//! a time, and drops a path as soon as it has lost the wanted nodes of some example:
//!
//! ```text
//! field            field[1]  (lost in row 2)      field[@tag="245"]
//! field/part       field[@tag="245"]/part         field[@tag="245"]/part[@code="a"]      ...
//! ```
//!
//! A path that is left may select other nodes too. Whether it gives just the cell is for the caller to find out.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::expressions::{number, way_between};
use super::goal::{ColumnGoal, GoalCell};
use super::steps::{StepChoice, StepEvidence, ancestor_choices, step_choices};
use crate::learn::pattern::MOST_LINKS;
use crate::learn::rows::context::TableContext;
use crate::learn::rows::cost;
use crate::learn::weights::when;
use crate::order::{Order, sorted_set};
use crate::query::{Axis, Path, Step, Test};
use crate::table::nodes::{includes, is_textual, self_and_ancestors, within};
use crate::table::{JoinIndex, Label};
use crate::xml::NodeId;

/// At most this many of one example's wanted nodes show the way.
const MOST_WAYS: usize = 24;
/// Of those, this many may lie on one label path.
const MOST_WAYS_ON_PATH: usize = 6;
/// How many paths go on to the next step.
const BEAM_WIDTH: usize = 16;
/// A search ends once the steps that it has tried have read about this many nodes.
const MOST_NODES_READ: usize = 400_000;
/// Trying a step from one node takes as long as reading this many.
const NODES_READ_FOR_STEP: usize = 20;
/// The most steps after a `.//`.
const MOST_STEPS_AFTER_GAP: usize = 2;

#[derive(Clone)]
pub(super) struct CostedPath {
    pub(super) path: Path,
    pub(super) cost: f64,
    /// A node that it selects in one of the examples.
    pub(super) end: NodeId,
}

impl CostedPath {
    /// Its cost if the node's text is what counts.
    pub(super) fn cost_of_value(&self, context: &TableContext<'_>) -> f64 {
        self.cost + when(!is_textual(context.forest, self.end), cost::NOT_TEXTUAL)
    }
}

/// One possible record of an example, with the nodes that a path should reach from it.
struct RecordTargets {
    /// The number of the example among the goal's filled cells.
    example: usize,
    record: NodeId,
    /// Sorted, and never empty.
    nodes: Vec<NodeId>,
}

#[derive(Clone)]
struct PartialPath {
    path: Path,
    cost: f64,
    /// For each of the [`RecordTargets`], the nodes that the path selects.
    reached: Vec<Vec<NodeId>>,
}

pub(super) struct PathSearch<'s> {
    context: &'s TableContext<'s>,
    goal: &'s ColumnGoal<'s>,
    targets: Vec<RecordTargets>,
    found: BTreeMap<Path, CostedPath>,
    /// The context's count when this search began.
    nodes_read_before: usize,
}

/// The paths to nodes near the records that are `wanted`, the cheapest first. It gets each cell with its number.
pub(super) fn paths_to(
    context: &TableContext<'_>,
    goal: &ColumnGoal<'_>,
    wanted: impl Fn(usize, &GoalCell<'_>, NodeId) -> bool,
) -> Vec<CostedPath> {
    let targets_of = |example, record| {
        context.nearby(record).into_iter().filter(|&node| wanted(example, &goal.filled[example], node)).collect()
    };
    let Some(mut search) = PathSearch::new(context, goal, targets_of) else { return Vec::new() };
    for (record, target) in search.ways() {
        search.follow_way(record, target);
        if search.is_out_of_budget() {
            break;
        }
    }
    search.finish()
}

impl<'s> PathSearch<'s> {
    /// `targets_of` gives the wanted nodes for an example and one of its records. None if some example has none.
    pub(super) fn new(
        context: &'s TableContext<'s>,
        goal: &'s ColumnGoal<'s>,
        targets_of: impl Fn(usize, NodeId) -> Vec<NodeId>,
    ) -> Option<Self> {
        let mut targets = Vec::new();
        for (example, filled) in goal.filled.iter().enumerate() {
            for &record in filled.records {
                let nodes = sorted_set(targets_of(example, record));
                targets.extend((!nodes.is_empty()).then_some(RecordTargets { example, record, nodes }));
            }
            targets.last().filter(|last| last.example == example)?;
        }
        Some(Self { context, goal, targets, found: BTreeMap::new(), nodes_read_before: context.nodes_read.get() })
    }

    pub(super) fn is_out_of_budget(&self) -> bool {
        self.context.nodes_read.get() - self.nodes_read_before > MOST_NODES_READ
    }

    pub(super) fn finish(self) -> Vec<CostedPath> {
        let mut paths: Vec<CostedPath> = self.found.into_values().collect();
        paths.order_by(|a, b| a.cost.total_cmp(&b.cost));
        paths
    }

    /// Records with a wanted node each, the nearest first. They are of the example that leaves the least choice.
    fn ways(&self) -> Vec<(NodeId, NodeId)> {
        let by_example = self.targets.chunk_by(|a, b| a.example == b.example);
        let clearest = by_example.min_by_key(|targets| targets.iter().map(|it| it.nodes.len()).sum::<usize>());
        let pairs = clearest.into_iter().flatten().flat_map(|it| it.nodes.iter().map(|&node| (it.record, node)));
        let mut ways: Vec<(NodeId, NodeId)> = pairs.collect();
        ways.order_by_key(|&(record, target)| {
            let (up, down) = way_between(self.context, record, target);
            (up, down.len())
        });
        let mut count_on_path = HashMap::<_, usize>::default();
        ways.retain(|&(record, target)| {
            let count = count_on_path.entry((record, self.context.paths.of(target))).or_default();
            *count += 1;
            *count <= MOST_WAYS_ON_PATH
        });
        ways.truncate(MOST_WAYS);
        ways
    }

    fn follow_way(&mut self, record: NodeId, target: NodeId) {
        let context = self.context;
        let forest = context.forest;
        let (up, down) = way_between(context, record, target);
        let Some(child_on_way_up) = up.checked_sub(1).and_then(|it| self_and_ancestors(forest, record).nth(it)) else {
            return self.descend(vec![(Path::CONTEXT, 0.0)], &down, target);
        };
        let mut starts = ancestor_choices(context, record, up);
        let is_like = |&top: &NodeId| Label::of(forest, top) == Label::of(forest, child_on_way_up);
        for (_, cost) in &mut starts {
            *cost += when(down.first().is_some_and(is_like), cost::INTO_LIKE_SIBLING);
        }
        self.descend(starts, &down, target);

        if let Some((&sibling, below)) = down.split_first().filter(|(top, _)| context.paths.repeats(**top)) {
            let axis = if sibling < record { Axis::PrecedingSibling } else { Axis::FollowingSibling };
            let step = Step { filters: vec![number(1)], ..Step::new(axis, Test::of(forest, sibling)) };
            let cost = cost::CLIMB
                + cost::CLIMB_LEVEL * up as f64
                + cost::NEAREST_SIBLING
                + when(is_like(&sibling), cost::INTO_LIKE_SIBLING)
                + when(axis == Axis::FollowingSibling, cost::NEAREST_SIBLING);
            self.descend(vec![(Path::climbing(up - 1, vec![step]), cost)], below, target);
        }
    }

    /// Continues each of the `starts` by the nodes on the way `down` to the `target`.
    pub(super) fn descend(&mut self, starts: Vec<(Path, f64)>, down: &[NodeId], target: NodeId) {
        let forest = self.context.forest;
        let begin = |(path, cost): (Path, f64)| {
            let reached = match JoinIndex::of(&path) {
                Some(mut join) => self.reach(|_, record| join.nodes(forest, record))?,
                None => self.reach(|_, record| path.select_from(forest, record))?,
            };
            Some(PartialPath { path, cost, reached })
        };
        let starts: Vec<PartialPath> = starts.into_iter().filter_map(begin).collect();
        if down.len() <= MOST_LINKS / 2 {
            self.follow(starts.clone(), Axis::Child, down, target);
        }
        // Below an element that the whole document shares, `//` would search all the records for each of them.
        let holds_few = |start: &PartialPath| {
            let is_shared = |&top: &NodeId| start.path != Path::CONTEXT && self.context.paths.is_one_of_its_kind(top);
            !start.reached.iter().flatten().any(is_shared)
        };
        let starts: Vec<PartialPath> = starts.into_iter().filter(holds_few).collect();
        for length in 1..=down.len().min(MOST_STEPS_AFTER_GAP) {
            self.follow(starts.clone(), Axis::Descendant, &down[down.len() - length..], target);
        }
    }

    /// Takes a step for each of the nodes, the first one along `first_axis`.
    fn follow(&mut self, mut beam: Vec<PartialPath>, first_axis: Axis, down: &[NodeId], target: NodeId) {
        let forest = self.context.forest;
        for (depth, &node) in down.iter().enumerate() {
            if beam.is_empty() || self.is_out_of_budget() && !self.found.is_empty() {
                return;
            }
            let axis = if depth == 0 { first_axis } else { Axis::Child };
            let is_nested = down[..depth].iter().any(|&above| Label::of(forest, above) == Label::of(forest, node));
            let step_cost =
                cost::STEP + when(is_nested, cost::NESTED_NAME) + when(axis == Axis::Descendant, cost::ANY_DEPTH);
            let is_target = |node: NodeId| self.targets.iter().any(|it| includes(&it.nodes, node));
            let evidence =
                StepEvidence { goal: self.goal, like: self.nodes_above(down.len() - 1 - depth), is_target: &is_target };
            let choices = step_choices(self.context, &evidence, axis, node);
            beam = beam.iter().flat_map(|partial| self.continuations(partial, &choices, step_cost)).collect();
            beam.order_by(|a, b| a.cost.total_cmp(&b.cost));
            beam.truncate(BEAM_WIDTH);
        }
        for PartialPath { path, cost, .. } in beam {
            let known = self.found.entry(path.clone()).or_insert(CostedPath { path, cost, end: target });
            known.cost = known.cost.min(cost);
        }
    }

    /// For each example, the nodes that lie `height` levels above its wanted ones.
    fn nodes_above(&self, height: usize) -> Vec<Vec<NodeId>> {
        let above = |&node: &NodeId| self_and_ancestors(self.context.forest, node).nth(height);
        let by_example = self.targets.chunk_by(|a, b| a.example == b.example);
        by_example.map(|targets| sorted_set(targets.iter().flat_map(|it| &it.nodes).filter_map(above))).collect()
    }

    /// The first of the `choices` is the step without any filter.
    fn continuations(&self, partial: &PartialPath, choices: &[StepChoice], step_cost: f64) -> Vec<PartialPath> {
        let forest = self.context.forest;
        let is_deep = choices[0].path.steps[0].axis == Axis::Descendant;
        let size =
            |&node: &NodeId| if is_deep { forest.descendants(node).len() } else { forest.children(node).count() };
        let read: usize = partial.reached.iter().flatten().map(|node| NODES_READ_FOR_STEP + size(node)).sum();
        self.context.nodes_read.update(|so_far| so_far + read * choices.len());
        let mut unfiltered = None;
        let mut longer = Vec::new();
        for (number, choice) in choices.iter().enumerate() {
            let from_all =
                |nodes: &[NodeId]| sorted_set(nodes.iter().flat_map(|&it| choice.path.select_from(forest, it)));
            let Some(reached) = self.reach(|index, _| from_all(&partial.reached[index])) else { continue };
            let is_redundant = unfiltered.as_ref() == Some(&reached);
            if number == 0 {
                unfiltered = Some(reached.clone());
            }
            let mut path = partial.path.clone();
            path.steps.extend_from_slice(&choice.path.steps);
            let cost = partial.cost + step_cost + choice.cost + when(is_redundant, choice.cost_if_redundant);
            longer.push(PartialPath { path, cost, reached });
        }
        longer
    }

    /// What `select` gives for each record, by its number. None if some example can no longer get to a wanted node.
    fn reach(&self, mut select: impl FnMut(usize, NodeId) -> Vec<NodeId>) -> Option<Vec<Vec<NodeId>>> {
        let mut reached: Vec<Vec<NodeId>> = Vec::new();
        for same_example in self.targets.chunk_by(|a, b| a.example == b.example) {
            let mut is_on_the_way = false;
            for targets in same_example {
                let nodes = select(reached.len(), targets.record);
                is_on_the_way |= nodes.iter().any(|&it| !within(self.context.forest, &targets.nodes, it).is_empty());
                reached.push(nodes);
            }
            is_on_the_way.then_some(())?;
        }
        Some(reached)
    }
}
