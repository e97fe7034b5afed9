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

use super::locate::LocatedExample;
use super::task::LearningTask;
use super::weights;
use crate::order::{Order, sorted_set};
use crate::table::nodes::testable_value;
use crate::table::{ForestPaths, Label, PathId, spread};
use crate::xml::{Forest, NodeId};

/// How many readings go on to the later stages.
const MOST_READINGS: usize = 5;
/// How many label paths are considered as starting points, those with the most examples first.
const MOST_STARTS_CONSIDERED: usize = 64;
/// How many of those are tried, once the paths that hold the values only indirectly are set aside.
const MOST_STARTS_TRIED: usize = 20;
/// Nodes of this total weight are more than one node. Weights are estimates, so the line is drawn between 1 and 2.
const SEVERAL_NODES: f64 = 1.5;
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
    /// `-ln` of its prior probability.
    pub(super) cost: f64,
    /// `-ln` of the chance that nodes drawn from these paths have the examples' values.
    surprise: f64,
}

/// The nodes that one example has on one label path.
struct NodesOnPath {
    weight: f64,
    /// They have the value only through another node, as `genres` has in `<genres><genre>Jazz</genre></genres>`.
    are_all_indirect: bool,
}

/// Where one example occurs.
type ExamplePaths = BTreeMap<PathId, NodesOnPath>;

/// The likeliest readings of the positive examples, the best first.
pub(super) fn likeliest_readings(task: &LearningTask<'_>) -> Vec<ExampleReading> {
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
        let reading = reading_near(start, label_paths, &examples, &example_counts);
        if readings.iter().all(|known| known.paths != reading.paths) {
            readings.push(reading);
        }
    }
    readings.order_by(|a, b| (a.cost + a.surprise).total_cmp(&(b.cost + b.surprise)));

    // Where the examples can agree on a name, only a negative example could call for a reading that mixes names.
    let has_one_name =
        |reading: &ExampleReading| sorted_set(reading.paths.iter().map(|&it| label_paths.label(it))).len() == 1;
    if task.negatives.is_empty() && readings.iter().any(has_one_name) {
        readings.retain(has_one_name);
    }
    readings.truncate(MOST_READINGS);
    readings
}

fn paths_of(task: &LearningTask<'_>, example: &LocatedExample) -> ExamplePaths {
    let mut paths = ExamplePaths::new();
    for node in task.allowed_nodes(example) {
        let none_yet = NodesOnPath { weight: 0.0, are_all_indirect: true };
        let nodes = paths.entry(task.label_paths.of(node)).or_insert(none_yet);
        nodes.weight += f64::from(task.forest.weight(node));
        nodes.are_all_indirect &= example.is_indirect(node);
    }
    paths
}

/// The reading in which each example takes its path that is most like `start`.
fn reading_near(
    start: PathId,
    label_paths: &ForestPaths,
    examples: &[ExamplePaths],
    example_counts: &HashMap<PathId, usize>,
) -> ExampleReading {
    let mut path_of_example = Vec::new();
    let mut greatest_distance = 0;
    let mut repeated_examples = 0;
    let mut log_occurrences = 0.0;
    for example in examples {
        let nearest = example.iter().min_by_key(|&(path, nodes)| {
            (distance(label_paths, start, *path), nodes.are_all_indirect, Reverse(example_counts[path]))
        });
        let Some((&path, nodes)) = nearest else { continue };
        path_of_example.push(path);
        greatest_distance = greatest_distance.max(distance(label_paths, start, path));
        repeated_examples += usize::from(nodes.weight > SEVERAL_NODES);
        log_occurrences += nodes.weight.ln();
    }
    let paths: BTreeSet<PathId> = path_of_example.iter().copied().collect();
    let log_size = paths.iter().map(|&path| label_paths.weight(path)).sum::<f64>().ln();
    let depth = paths.iter().map(|&path| label_paths.depth(path)).min().unwrap_or(0);
    let cost = weights::READING_REPEATED_EXAMPLE * repeated_examples.min(weights::READING_MOST_REPEATED) as f64
        + weights::READING_DEPTH * depth.min(weights::READING_MOST_LEVELS) as f64
        + weights::READING_DISTANCE * greatest_distance as f64
        + weights::READING_SIZE * log_size;
    ExampleReading { path_of_example, paths, cost, surprise: examples.len() as f64 * log_size - log_occurrences }
}

/// 0 for the same path, and more the less two paths look alike from their ends.
fn distance(label_paths: &ForestPaths, one: PathId, other: PathId) -> usize {
    let is_attribute = |path| label_paths.label(path).is_some_and(Label::is_attribute);
    let pairs = label_paths.upwards(one).zip(label_paths.upwards(other)).take(weights::DISTANCE_COMPARED_LABELS);
    let differing_labels = pairs.filter(|&(a, b)| label_paths.label(a) != label_paths.label(b)).count();
    differing_labels.min(weights::DISTANCE_MOST_LABELS)
        + weights::DISTANCE_OTHER_DEPTH * usize::from(label_paths.depth(one) != label_paths.depth(other))
        + weights::DISTANCE_OTHER_NAME * usize::from(label_paths.label(one) != label_paths.label(other))
        + weights::DISTANCE_OTHER_KIND * usize::from(is_attribute(one) != is_attribute(other))
}

/// The nodes that one positive example may mean, in order of preference.
pub(crate) struct PreferredNodes {
    pub(super) best: NodeId,
    pub(super) others: Vec<NodeId>,
}

impl ExampleReading {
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
