//! The selectable nodes, merged into groups that no candidate path or filter tells apart.
//!
//! With the filters `[sale]` and `[brand="Quillon"]`, a million offers fall into just four groups. A query is then a
//! set of groups, which is a few bits, and the search can score thousands of queries without looking at a node.
//!
//! The likelihood needs a little more than that. So the examples' own nodes stay apart from all others, and so do nodes
//! that lie in different stretches of the input, as a few of the examples, the *dividers*, cut it:
//!
//! ```text
//! stretch 0      divider      stretch 1      divider      stretch 2
//! ```

use std::ops::Index;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use super::candidate_paths::CandidatePathSet;
use super::filter_sources::{FiltersAtStep, SelectableNodes};
use super::filter_trie::{Counting, FilterId};
use crate::learn::task::LearningTask;
use crate::order::sorted_set;
use crate::table::nodes::includes;
use crate::table::spread;
use crate::xml::NodeId;

/// At how many examples the input is divided into stretches.
pub(super) const MOST_DIVIDERS: usize = 8;
/// How many nodes of each group are remembered, to ask the user about.
const NODES_REMEMBERED: usize = 4;

/// A record that lacks a column is picked as an example this often, as against one that fills them all.
const UNFILLED_ELIGIBILITY: f64 = 0.8;

/// One of the [`NodeGroups`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct GroupId(usize);

impl GroupId {
    /// Its place in a list that has one item for each group.
    pub(super) fn index(self) -> usize {
        self.0
    }
}

/// Some of the [`NodeGroups`].
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct GroupSet(FixedBitSet);

impl GroupSet {
    pub(super) fn contains(&self, group: GroupId) -> bool {
        self.0.contains(group.0)
    }

    pub(super) fn contains_any(&self, groups: &[GroupId]) -> bool {
        groups.iter().any(|&group| self.contains(group))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = GroupId> {
        self.0.ones().map(GroupId)
    }

    pub(super) fn intersection<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = GroupId> {
        self.0.intersection(&other.0).map(GroupId)
    }

    pub(super) fn intersection_count(&self, other: &Self) -> usize {
        self.0.intersection_count(&other.0)
    }

    pub(super) fn difference_count(&self, other: &Self) -> usize {
        self.0.difference_count(&other.0)
    }

    pub(super) fn is_subset(&self, other: &Self) -> bool {
        self.0.is_subset(&other.0)
    }

    pub(super) fn intersect_with(&mut self, other: &Self) {
        self.0.intersect_with(&other.0);
    }

    pub(super) fn invert(&mut self) {
        self.0.toggle_range(..);
    }
}

/// Where a group's nodes lie in relation to the positive examples.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum InputStretch {
    /// They are nodes of the positive examples.
    Examples,
    /// This many dividers come before them in the input.
    After(u8),
}

pub(super) struct NodeGroup {
    /// The first few of its nodes.
    pub(super) nodes: Vec<NodeId>,
    /// How many nodes of the whole input it stands for.
    pub(super) weight: f64,
    /// The same, with less for a record that lacks a column. People tend to pass those over when they pick examples.
    pub(super) eligible_weight: f64,
    /// The weight of those that lack a column, and of those that are hardly rows at all.
    pub(super) unfilled_weight: f64,
    pub(super) blank_weight: f64,
    pub(super) stretch: InputStretch,
    /// The candidate paths that select its nodes.
    pub(super) paths: CandidatePathSet,
}

/// What keeps a node apart from others that pass the same filters.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Distinction {
    /// It is one of the nodes of the positive example with this number.
    OfExample(usize),
    /// It is a divider, or a negative node, or a node of two examples, and has a group to itself.
    Alone(NodeId),
}

/// One of the different sets of filters that nodes pass at a step.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct PassedSetId(usize);

/// Nodes with the same key are one group.
#[derive(Clone, PartialEq, Eq, Hash)]
struct GroupKey {
    paths: CandidatePathSet,
    stretch: InputStretch,
    distinction: Option<Distinction>,
    /// For each step, the filters that the node passes there, if it has that step.
    passed: Vec<Option<PassedSetId>>,
}

/// Tests nodes against the filters at one step, and numbers the different results.
pub(super) struct StepTester<'a> {
    pub(super) filters: FiltersAtStep<'a>,
    /// The candidate paths that have this step.
    pub(super) paths: CandidatePathSet,
    passed_sets: HashMap<Vec<FilterId>, PassedSetId>,
    /// An ancestor is tested once for all the nodes below it.
    tested_ancestors: HashMap<NodeId, PassedSetId>,
    /// For each of the `passed_sets`, the groups that pass just those filters.
    groups_by_set: Vec<Vec<GroupId>>,
}

impl<'a> StepTester<'a> {
    pub(super) fn new(filters: FiltersAtStep<'a>, paths: CandidatePathSet) -> Self {
        let passed_sets = HashMap::default();
        Self { filters, paths, passed_sets, tested_ancestors: HashMap::default(), groups_by_set: Vec::new() }
    }

    fn test(&mut self, task: &LearningTask<'_>, selected: NodeId) -> Option<PassedSetId> {
        let step = self.filters.position.node_for(task, selected)?;
        if let Some(&known) = self.tested_ancestors.get(&step.node) {
            return Some(known);
        }
        let unused = PassedSetId(self.passed_sets.len());
        let set = *self.passed_sets.entry(self.filters.trie.passed_by(step.node, Counting::On)).or_insert(unused);
        self.groups_by_set.resize_with(self.passed_sets.len(), Vec::new);
        if step.towards_selected.is_some() {
            self.tested_ancestors.insert(step.node, set);
        }
        Some(set)
    }

    /// By [`FilterId::index`], lists of groups that together are those which pass the filter.
    pub(super) fn groups_by_filter(&self) -> Vec<Vec<&[GroupId]>> {
        let mut by_filter = vec![Vec::new(); self.filters.trie.ids().len()];
        for (filters, set) in &self.passed_sets {
            for filter in filters {
                by_filter[filter.index()].push(&self.groups_by_set[set.0][..]);
            }
        }
        by_filter
    }
}

pub(super) struct NodeGroups {
    groups: Vec<NodeGroup>,
    /// For each positive example, the groups of its nodes.
    pub(super) positives: Vec<Vec<GroupId>>,
    pub(super) negatives: GroupSet,
    /// The groups of the example nodes that divide the input into stretches.
    pub(super) dividers: Vec<GroupId>,
}

impl Index<GroupId> for NodeGroups {
    type Output = NodeGroup;

    fn index(&self, group: GroupId) -> &NodeGroup {
        &self.groups[group.0]
    }
}

impl NodeGroups {
    /// `paths_selecting` gives the candidate paths that select a node.
    pub(super) fn new(
        task: &LearningTask<'_>,
        nodes: &SelectableNodes,
        paths_selecting: impl Fn(NodeId) -> CandidatePathSet,
        testers: &mut [StepTester<'_>],
    ) -> Self {
        let on_cheapest_path =
            |nodes: &Vec<NodeId>| nodes.iter().copied().min_by_key(|&node| paths_selecting(node).cheapest());
        let example_nodes = sorted_set(nodes.positives.iter().filter_map(on_cheapest_path));
        let dividers: Vec<NodeId> = spread(&example_nodes, MOST_DIVIDERS).copied().collect();
        let distinctions = distinctions(nodes, &dividers);

        let mut groups: Vec<NodeGroup> = Vec::new();
        let mut group_by_key = HashMap::<GroupKey, GroupId>::default();
        let mut group_of_example_node = HashMap::<NodeId, GroupId>::default();
        // One list serves for the keys of all nodes, since few of them start a new group.
        let mut passed = Vec::new();
        for &node in &nodes.all {
            let paths = paths_selecting(node);
            let distinction = distinctions.get(&node).copied();
            let stretch = if distinction.is_some() && !includes(&nodes.negatives, node) {
                InputStretch::Examples
            } else {
                InputStretch::After(dividers.partition_point(|&divider| divider < node) as u8)
            };
            passed.clear();
            passed
                .extend(testers.iter_mut().map(|it| if it.paths.overlaps(paths) { it.test(task, node) } else { None }));
            let key = GroupKey { paths, stretch, distinction, passed };
            let id = group_by_key.get(&key).copied().unwrap_or_else(|| {
                let id = GroupId(groups.len());
                groups.push(NodeGroup {
                    nodes: Vec::new(),
                    weight: 0.0,
                    eligible_weight: 0.0,
                    unfilled_weight: 0.0,
                    blank_weight: 0.0,
                    stretch,
                    paths,
                });
                group_by_key.insert(key.clone(), id);
                for (tester, set) in testers.iter_mut().zip(&key.passed) {
                    set.inspect(|set| tester.groups_by_set[set.0].push(id));
                }
                id
            });
            passed = key.passed;
            groups[id.0].add(task, node);
            if distinction.is_some() {
                group_of_example_node.insert(node, id);
            }
        }

        let groups_of = |nodes: &[NodeId]| sorted_set(nodes.iter().map(|node| group_of_example_node[node]));
        Self {
            positives: nodes.positives.iter().map(|nodes| groups_of(nodes)).collect(),
            negatives: set_of(groups.len(), groups_of(&nodes.negatives)),
            dividers: groups_of(&dividers),
            groups,
        }
    }

    pub(super) fn ids(&self) -> impl DoubleEndedIterator<Item = GroupId> + ExactSizeIterator + use<> {
        (0..self.groups.len()).map(GroupId)
    }

    pub(super) fn set_of(&self, members: impl IntoIterator<Item = GroupId>) -> GroupSet {
        set_of(self.groups.len(), members)
    }

    /// How many nodes of the whole input the groups stand for.
    pub(super) fn weight(&self, groups: impl Iterator<Item = GroupId>) -> f64 {
        groups.map(|group| self[group].weight).sum()
    }

    /// How many of those could have been given as examples.
    pub(super) fn eligible_weight(&self, groups: impl Iterator<Item = GroupId>) -> f64 {
        groups.map(|group| self[group].eligible_weight).sum()
    }
}

impl NodeGroup {
    fn add(&mut self, task: &LearningTask<'_>, node: NodeId) {
        let weight = f64::from(task.forest.weight(node));
        self.weight += weight;
        let table = task.table.filter(|_| self.stretch != InputStretch::Examples);
        let is_unfilled = table.is_some_and(|table| includes(&table.unfilled, node));
        self.eligible_weight += if is_unfilled { UNFILLED_ELIGIBILITY * weight } else { weight };
        self.unfilled_weight += if is_unfilled { weight } else { 0.0 };
        self.blank_weight += if table.is_some_and(|table| includes(&table.blank, node)) { weight } else { 0.0 };
        if self.nodes.len() < NODES_REMEMBERED {
            self.nodes.push(node);
        }
    }
}

fn set_of(group_count: usize, members: impl IntoIterator<Item = GroupId>) -> GroupSet {
    let mut bits = FixedBitSet::with_capacity(group_count);
    bits.extend(members.into_iter().map(GroupId::index));
    GroupSet(bits)
}

fn distinctions(nodes: &SelectableNodes, dividers: &[NodeId]) -> HashMap<NodeId, Distinction> {
    let mut distinctions = HashMap::default();
    for (example, example_nodes) in nodes.positives.iter().enumerate() {
        for &node in example_nodes {
            let entry = distinctions.entry(node);
            entry.and_modify(|known| *known = Distinction::Alone(node)).or_insert(Distinction::OfExample(example));
        }
    }
    distinctions.extend(dividers.iter().chain(&nodes.negatives).map(|&node| (node, Distinction::Alone(node))));
    distinctions
}
