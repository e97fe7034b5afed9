//! Which label path each example lies on, and which node there it means.
//!
//! A value may occur in many places, and the paper's learners need one node for each example. A *reading* gives every
//! example one of its label paths. Suppose that the examples are "Oslo" and "Lima":
//!
//! ```text
//! "Oslo" occurs at   /trips/trip/from   and   /trips/trip/to
//! "Lima" occurs at                            /trips/trip/to
//! ```
//!
//! Each of these paths is tried as a starting point, and every example takes its own path that is most like it. That
//! gives the readings `{to}` and `{from, to}`. The first is the likelier, because the examples agree on it.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::context::Context;
use super::features::Feature;
use super::locate::LocatedExample;
use super::task::LearningTask;
use crate::order::{Order, sorted_set};
use crate::score::{Cost, flag};
use crate::table::nodes::testable_value;
use crate::table::{ForestPaths, Label, PathId, spread};
use crate::xml::{Forest, NodeId};

/// How many readings go on to the later stages.
const MOST_READINGS: usize = 4;
/// How many label paths are considered as starting points, those with the most examples first.
const MOST_STARTS_CONSIDERED: usize = 64;
/// How many of those are tried, once the paths that hold the values only indirectly are set aside.
const MOST_STARTS_TRIED: usize = 20;
/// Nodes of this total weight are more than one node. Weights are estimates, so the line is drawn between 1 and 2.
const SEVERAL_NODES: f64 = 1.5;
/// Paths are compared in at most this many levels from their ends.
const MOST_LEVELS_COMPARED: usize = 12;
/// How many nodes of an example are compared with the other examples.
const MOST_NODES_COMPARED: usize = 24;
/// How many values around a node take part in that comparison.
const MOST_VALUES_COMPARED: usize = 256;
/// Longer values hardly ever agree.
const LONGEST_VALUE_COMPARED: usize = 100;

/// One label path for each example.
pub(crate) struct ExampleReading {
    /// In the order of the task's positive examples.
    path_of_example: Vec<PathId>,
    /// The same paths, each once.
    pub(super) paths: BTreeSet<PathId>,
    pub(super) cost: Cost,
    /// `-ln` of the chance that nodes drawn from these paths have the examples' values.
    surprise: f64,
}

/// The nodes that one example has on one label path.
struct NodesOnPath {
    weight: f64,
    /// They have the value only through another node, as `genres` has in `<genres><genre>Jazz</genre></genres>`.
    are_all_indirect: bool,
    are_all_retyped: bool,
}

/// Where one example occurs.
type ExamplePaths = BTreeMap<PathId, NodesOnPath>;

/// The likeliest readings of the positive examples, the best first.
pub(super) fn likeliest_readings(context: &Context<'_>, task: &LearningTask<'_>) -> Vec<ExampleReading> {
    let label_paths = task.label_paths;
    let examples: Vec<ExamplePaths> = task.positives.iter().map(|example| paths_of(task, example)).collect();
    let mut example_counts = HashMap::<PathId, usize>::default();
    for &path in examples.iter().flat_map(BTreeMap::keys) {
        *example_counts.entry(path).or_default() += 1;
    }
    let mut starts = sorted_set(example_counts.keys().copied());
    starts.order_by_key(|path| (Reverse(example_counts[path]), label_paths.depth(*path)));
    starts.truncate(MOST_STARTS_CONSIDERED);
    starts.retain(|start| examples.iter().filter_map(|paths| paths.get(start)).any(|nodes| !nodes.are_all_indirect));

    let mut readings: Vec<ExampleReading> = Vec::new();
    for &start in starts.iter().take(MOST_STARTS_TRIED) {
        let reading = reading_near(context, start, &examples, &example_counts);
        if readings.iter().all(|known| known.paths != reading.paths) {
            readings.push(reading);
        }
    }
    let rough_cost = |reading: &ExampleReading| reading.cost.nats() + reading.surprise;
    readings.order_by(|a, b| rough_cost(a).total_cmp(&rough_cost(b)));
    readings.truncate(MOST_READINGS);
    readings
}

fn paths_of(task: &LearningTask<'_>, example: &LocatedExample) -> ExamplePaths {
    let mut paths = ExamplePaths::new();
    for node in task.allowed_nodes(example) {
        let none_yet = NodesOnPath { weight: 0.0, are_all_indirect: true, are_all_retyped: true };
        let nodes = paths.entry(task.label_paths.of(node)).or_insert(none_yet);
        nodes.weight += f64::from(task.forest.weight(node));
        nodes.are_all_indirect &= example.is_indirect(node);
        nodes.are_all_retyped &= example.is_retyped(node);
    }
    paths
}

/// The reading in which each example takes its path that is most like `start`.
fn reading_near(
    context: &Context<'_>,
    start: PathId,
    examples: &[ExamplePaths],
    example_counts: &HashMap<PathId, usize>,
) -> ExampleReading {
    let label_paths = context.paths;
    let nearness = |&(path, nodes): &(&PathId, &NodesOnPath)| {
        (differences(label_paths, start, *path), nodes.are_all_indirect, Reverse(example_counts[path]))
    };
    let chosen = Vec::from_iter(examples.iter().filter_map(|example| example.iter().min_by_key(nearness)));
    let count = |holds: fn(&NodesOnPath) -> bool| chosen.iter().filter(|(_, nodes)| holds(nodes)).count() as f64;
    let path_of_example = Vec::from_iter(chosen.iter().map(|(path, _)| **path));
    let paths: BTreeSet<PathId> = path_of_example.iter().copied().collect();
    let log_size = paths.iter().map(|&path| label_paths.weight(path)).sum::<f64>().ln();
    let depths = sorted_set(paths.iter().map(|&path| label_paths.depth(path)));
    let names = sorted_set(paths.iter().map(|&path| label_paths.label(path)));
    let cost = context.cost(&[
        (Feature::ValueDepth, depths[0].min(MOST_LEVELS_COMPARED) as f64),
        (Feature::ValueCount, log_size),
        (Feature::ValueRepeated, count(|nodes| nodes.weight > SEVERAL_NODES)),
        (Feature::ValueIndirect, count(|nodes| nodes.are_all_indirect)),
        (Feature::ValueRetyped, count(|nodes| nodes.are_all_retyped)),
        (Feature::ValuesOfSeveralNames, flag(names.len() > 1)),
        (Feature::ValuesAtSeveralDepths, flag(depths.len() > 1)),
    ]);
    let surprise = chosen.iter().map(|(_, nodes)| log_size - nodes.weight.ln()).sum();
    ExampleReading { path_of_example, paths, cost, surprise }
}

/// How two paths differ, the gravest way first: in their last name, their kind of node, their depth, their labels.
fn differences(label_paths: &ForestPaths, one: PathId, other: PathId) -> (bool, bool, bool, usize) {
    let [label, other_label] = [one, other].map(|path| label_paths.label(path));
    let pairs = label_paths.upwards(one).zip(label_paths.upwards(other)).take(MOST_LEVELS_COMPARED);
    (
        label != other_label,
        label.map(Label::is_attribute) != other_label.map(Label::is_attribute),
        label_paths.depth(one) != label_paths.depth(other),
        pairs.filter(|&(a, b)| label_paths.label(a) != label_paths.label(b)).count(),
    )
}

/// The nodes that one positive example may mean, in order of preference.
pub(crate) struct PreferredNodes {
    pub(super) best: NodeId,
    pub(super) others: Vec<NodeId>,
}

impl ExampleReading {
    /// The reading in which each example lies on one of the `likely` paths, if it can.
    pub(super) fn on_paths(task: &LearningTask<'_>, likely: &[PathId], cost: Cost) -> Self {
        let path_of = |example| {
            task.allowed_nodes(example).map(|node| task.label_paths.of(node)).min_by_key(|path| !likely.contains(path))
        };
        let path_of_example = Vec::from_iter(task.positives.iter().filter_map(path_of));
        Self { paths: path_of_example.iter().copied().collect(), path_of_example, cost, surprise: 0.0 }
    }

    /// For each positive example, its nodes. The best lies on the example's path in this reading. If several do, it is
    /// the one whose surroundings have the most values in common with those of the other examples.
    pub(super) fn preferred_nodes(&self, task: &LearningTask<'_>) -> Vec<PreferredNodes> {
        let on_path = |(example, &path): (&LocatedExample, &PathId)| {
            let nodes: Vec<NodeId> =
                task.allowed_nodes(example).filter(|&it| task.label_paths.of(it) == path).collect();
            spread(&nodes, MOST_NODES_COMPARED).copied().collect()
        };
        let choices: Vec<Vec<NodeId>> = task.positives.iter().zip(&self.path_of_example).map(on_path).collect();

        let mut examples_with_value = HashMap::<Cow<'_, str>, usize>::default();
        if choices.iter().any(|nodes| nodes.len() > 1) {
            for nodes in &choices {
                for value in sorted_set(nodes.iter().flat_map(|&node| values_around(task.forest, node))) {
                    *examples_with_value.entry(value).or_default() += 1;
                }
            }
        }
        let agreement = |node: NodeId| -> usize {
            let values = sorted_set(values_around(task.forest, node));
            values.iter().filter_map(|value| examples_with_value.get(value)).map(|examples| examples - 1).sum()
        };
        let prefer = |(example, nodes): (&LocatedExample, &Vec<NodeId>)| {
            let best = match nodes[..] {
                [only] => only,
                _ => nodes.iter().copied().min_by_key(|&node| (example.is_indirect(node), Reverse(agreement(node))))?,
            };
            let mut others: Vec<NodeId> = task.allowed_nodes(example).filter(|&node| node != best).collect();
            others.order_by_key(|&node| example.is_indirect(node));
            Some(PreferredNodes { best, others })
        };
        task.positives.iter().zip(&choices).filter_map(prefer).collect()
    }
}

/// The values below an element with children, or those beside a leaf.
fn values_around(forest: &Forest, node: NodeId) -> impl Iterator<Item = Cow<'_, str>> {
    let holder = forest.parent(node).filter(|_| forest.is_leaf(node)).unwrap_or(node);
    let nearby = forest.descendants(holder).take(MOST_VALUES_COMPARED);
    nearby.filter_map(|near| testable_value(forest, near, LONGEST_VALUE_COMPARED))
}
