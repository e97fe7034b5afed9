//! The candidate filters at one step, kept in a trie so that one walk below a node finds all that it passes.
//!
//! ```text
//! (the step's node) - tag          0: [tag]            4: [tag[@k="highway"][@v]], which fuses 2 and 3
//!                        - @k      1: [tag/@k]         2: [tag/@k="highway"]
//!                        - @v      3: [tag/@v]
//!                   - //name       5: [.//name]
//! ```
//!
//! The walk follows a node's children only where the trie has their labels. It also counts what it meets, and those
//! counts tell the prior how rare a value is and whether a path holds identifiers.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::conditions::ValueCondition;
use super::prior::{FilterTraits, FilterValueClass};
use crate::learn::paper::{Twig, TwigNodeId};
use crate::learn::pattern::{LabelTest, Link, to_steps};
use crate::learn::task::LearningTask;
use crate::learn::weights;
use crate::order::{Order, sorted_set};
use crate::query::{Axis, Expr, Path, number};
use crate::table::nodes::short_value;
use crate::table::{Label, PathId, PathTrie, ValueProfile};
use crate::xml::NodeId;

/// No filter tests a value with more bytes than this.
pub(super) const LONGEST_FILTER_VALUE: usize = 200;
/// This bounds the memory and time that one step takes.
const MOST_FILTERS: usize = 40_000;
/// At most this many of a path's values go into its profile.
const MOST_PROFILED_VALUES: usize = 4096;
/// Fewer values than this may all differ by chance.
const FEWEST_IDENTIFIERS: usize = 8;
/// A path holds identifiers if the share of different values on it is above this.
const IDENTIFIER_DISTINCT_SHARE: f64 = 0.95;
/// The rarity of a value that the sample never shows.
const GREATEST_RARITY: f64 = 30.0;

/// One filter of a [`FilterTrie`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct FilterId(u32);

impl FilterId {
    /// Its place in a list that has one item for each filter.
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a filter asks of some node at the end of its path.
#[derive(Clone, PartialEq, Eq, Hash)]
enum EndTest {
    Exists,
    Equals(Arc<str>),
    Meets(Arc<ValueCondition>),
    /// Both of these longer filters pass through that one node.
    Fused([FilterId; 2]),
}

struct StoredFilter {
    path: PathId,
    test: EndTest,
    /// The weight of the counted nodes at the end of its path that pass the test.
    passing_weight: f64,
    /// What its test costs, if that is a condition.
    condition_cost: Option<f64>,
}

#[derive(Default)]
struct FilterPath<'a> {
    exists: Option<FilterId>,
    equals: HashMap<Arc<str>, FilterId>,
    conditions: Vec<(Arc<ValueCondition>, FilterId)>,
    /// Each pair of parts, with the filter that fuses them.
    fused: Vec<([FilterId; 2], FilterId)>,
    /// Some filter on a longer path is still sought.
    leads_further: bool,

    /// What the prior needs to know of the path itself.
    traits: FilterTraits,
    /// The weight of the counted nodes at its end.
    weight: f64,
    /// The first values among those nodes.
    values: Vec<Cow<'a, str>>,
}

/// Whether a walk adds to the counts behind [`FilterTrie::all_traits`].
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Counting {
    On,
    Off,
}

pub(super) struct FilterTrie<'a> {
    task: LearningTask<'a>,
    paths: PathTrie<Link, FilterPath<'a>>,
    filters: Vec<StoredFilter>,
    fused_pairs: HashSet<[FilterId; 2]>,
    /// Some filter that starts with `.//` is still sought.
    seeks_descendants: bool,
}

impl<'a> FilterTrie<'a> {
    pub(super) fn new(task: &LearningTask<'a>) -> Self {
        Self {
            task: *task,
            paths: PathTrie::default(),
            filters: Vec::new(),
            fused_pairs: HashSet::default(),
            seeks_descendants: false,
        }
    }

    pub(super) fn ids(&self) -> impl ExactSizeIterator<Item = FilterId> + use<> {
        (0..self.filters.len() as u32).map(FilterId)
    }

    /// Whether it takes no more filters.
    pub(super) fn is_full(&self) -> bool {
        self.filters.len() >= MOST_FILTERS
    }

    /// The path that continues `parent` with `link`, if the trie has it.
    pub(super) fn child(&self, parent: PathId, link: Link) -> Option<PathId> {
        self.paths.child(parent, &link)
    }

    /// The filter that tests the `value` at the end of `path`, or without one its existence, if the trie has it.
    pub(super) fn find(&self, path: PathId, value: Option<&str>) -> Option<FilterId> {
        match value {
            Some(value) => self.paths[path].equals.get(value).copied(),
            None => self.paths[path].exists,
        }
    }

    /// Whether the nodes on the path may be several for one node of the step.
    pub(super) fn repeats(&self, path: PathId) -> bool {
        self.paths[path].traits.repeats
    }

    fn store(&mut self, path: PathId, test: EndTest) -> FilterId {
        self.filters.push(StoredFilter { path, test, passing_weight: 0.0, condition_cost: None });
        FilterId(self.filters.len() as u32 - 1)
    }

    /// Adds the path that continues `parent` to a node like `node`, and the filter for its existence. The descendant
    /// axis may only start a path.
    pub(super) fn add_path(&mut self, parent: PathId, axis: Axis, node: NodeId) -> PathId {
        let LearningTask { forest, label_paths, .. } = self.task;
        let label_path = label_paths.of(node);
        let path = self.paths.add(parent, &Link { axis, test: LabelTest::Named(Label::of(forest, node)) });
        let above = self.paths[parent].traits;
        if self.paths[path].exists.is_none() {
            self.paths[path].exists = Some(self.store(path, EndTest::Exists));
            self.paths[path].traits = FilterTraits {
                steps: above.steps + 1,
                is_at_any_depth: axis == Axis::Descendant,
                has_children: !forest.is_leaf(node),
                log_other_paths: above.log_other_paths
                    + (label_paths.children(label_paths.parent(label_path)).len() as f64).ln(),
                ..FilterTraits::default()
            };
        }
        self.paths[path].traits.is_shown |= self.task.table.is_some_and(|it| it.shown_paths.contains(&label_path));
        self.paths[path].traits.repeats |= above.repeats || label_paths.repeats(node);
        match axis {
            Axis::Child => self.paths[parent].leads_further = true,
            _ => self.seeks_descendants = true,
        }
        path
    }

    /// Adds the filter that asks for `value` at the end of `path`.
    pub(super) fn add_value(&mut self, path: PathId, value: &str) {
        if value.len() <= LONGEST_FILTER_VALUE && !self.paths[path].equals.contains_key(value) {
            let filter = self.store(path, EndTest::Equals(value.into()));
            self.paths[path].equals.insert(value.into(), filter);
        }
    }

    /// Adds the filter that asks for a value at the end of `path` to meet the `condition`.
    pub(super) fn add_condition(&mut self, path: PathId, condition: ValueCondition, cost: f64) {
        if self.paths[path].conditions.iter().all(|(known, _)| **known != condition) {
            let condition = Arc::new(condition);
            let filter = self.store(path, EndTest::Meets(condition.clone()));
            self.filters[filter.index()].condition_cost = Some(cost);
            self.paths[path].conditions.push((condition, filter));
        }
    }

    /// The paths that the trie has along the child axis, with the empty one, and whether a column shows each.
    pub(super) fn plain_paths(&self) -> Vec<(PathId, Path, bool)> {
        let is_plain = |&path: &PathId| self.paths.labels(path).iter().all(|link| link.axis == Axis::Child);
        let is_sought = |&path: &PathId| path == PathId::EMPTY || self.paths[path].exists.is_some();
        let described = |path: PathId| (path, self.to_path(path), self.paths[path].traits.is_shown);
        self.paths.ids().filter(is_plain).filter(is_sought).map(described).collect()
    }

    fn to_path(&self, path: PathId) -> Path {
        Path::new(to_steps(self.task.forest, &Vec::from_iter(self.paths.labels(path).into_iter().copied())))
    }

    /// Of the `parts`, which all pass through `path`, takes the `most` plainest. Adds the fusion of each two of them
    /// that separate right at the end of `path`.
    pub(super) fn add_fusions(&mut self, path: PathId, mut parts: Vec<FilterId>, most: usize) {
        let test_of = |part: FilterId| &self.filters[part.index()].test;
        let length_of = |part: FilterId| self.paths.depth(self.filters[part.index()].path);
        parts.retain(|&part| {
            !matches!(test_of(part), EndTest::Fused(_) | EndTest::Meets(_)) && Some(part) != self.paths[path].exists
        });
        parts.order_by_key(|&part| (*test_of(part) == EndTest::Exists, length_of(part), part));
        parts.dedup();
        parts.truncate(most);
        parts.order();
        for (index, &first) in parts.iter().enumerate() {
            for &second in &parts[index + 1..] {
                let pair = [first, second];
                if !self.is_full() && self.separate_at(path, pair) && self.fused_pairs.insert(pair) {
                    let fused = self.store(path, EndTest::Fused(pair));
                    self.paths[path].fused.push((pair, fused));
                }
            }
        }
    }

    /// Whether two filters go separate ways right below `path`, or test two values of one path.
    fn separate_at(&self, path: PathId, pair: [FilterId; 2]) -> bool {
        let [first, second] = pair.map(|part| &self.filters[part.index()]);
        let next_step = |part: &StoredFilter| self.paths.upwards(part.path).take_while(|&it| it != path).last();
        let are_two_values =
            first.path == second.path && first.test != EndTest::Exists && second.test != EndTest::Exists;
        are_two_values || next_step(first) != next_step(second)
    }

    /// The filters that `node` passes, sorted.
    pub(super) fn passed_by(&mut self, node: NodeId, counting: Counting) -> Vec<FilterId> {
        let forest = self.task.forest;
        let weight = (counting == Counting::On).then(|| f64::from(forest.weight(node)));
        let mut passed = Vec::new();
        self.walk(node, PathId::EMPTY, weight, &mut passed);
        if self.seeks_descendants {
            for descendant in forest.descendants(node) {
                let link = Link::descendant(LabelTest::Named(Label::of(forest, descendant)));
                if let Some(path) = self.child(PathId::EMPTY, link) {
                    self.walk(descendant, path, weight, &mut passed);
                }
            }
        }
        for filter in &passed {
            self.filters[filter.index()].passing_weight += weight.unwrap_or(0.0);
        }
        sorted_set(passed)
    }

    /// The filters that pass through `node`, which lies at the end of `path`.
    pub(super) fn passing_through(&mut self, node: NodeId, path: PathId) -> Vec<FilterId> {
        let mut passed = Vec::new();
        self.walk(node, path, None, &mut passed);
        passed
    }

    /// Adds to `passed` the filters that pass through `node`, and counts it if it has a `weight`. This recurses only as
    /// deep as the trie is, which is a few levels.
    fn walk(&mut self, node: NodeId, path: PathId, weight: Option<f64>, passed: &mut Vec<FilterId>) {
        let forest = self.task.forest;
        let passed_before = passed.len();
        let here = &mut self.paths[path];
        passed.extend(here.exists);
        here.weight += weight.unwrap_or(0.0);
        if !here.equals.is_empty()
            && let Some(value) = short_value(forest, node, LONGEST_FILTER_VALUE)
        {
            passed.extend(here.equals.get(&*value));
            if weight.is_some() && here.values.len() < MOST_PROFILED_VALUES {
                here.values.push(value);
            }
        }
        if !here.conditions.is_empty() {
            let value = forest.value(node);
            passed.extend(here.conditions.iter().filter(|(condition, _)| condition.holds(&value)).map(|(_, id)| id));
            if weight.is_some() && here.equals.is_empty() && here.values.len() < MOST_PROFILED_VALUES {
                here.values.push(value);
            }
        }
        if here.leads_further {
            for child in forest.children(node) {
                if let Some(next) = self.child(path, Link::named_child(Label::of(forest, child))) {
                    self.walk(child, next, weight, passed);
                }
            }
        }
        let fused = &self.paths[path].fused;
        if !fused.is_empty() {
            let through_node = passed_before..passed.len();
            passed[through_node.clone()].order();
            for (parts, filter) in fused {
                if parts.iter().all(|part| passed[through_node.clone()].binary_search(part).is_ok()) {
                    passed.push(*filter);
                }
            }
        }
    }

    /// Stops seeking all but the `wanted` filters, and returns those that remain. `[.//a="x"]` is dropped too if a
    /// filter such as `[b/a="x"]` is wanted, because that is the plainer way to say it.
    pub(super) fn keep_only(&mut self, mut wanted: BTreeSet<FilterId>) -> BTreeSet<FilterId> {
        let is_at_any_depth = |id: FilterId| self.paths[self.filters[id.index()].path].traits.is_at_any_depth;
        let ending = |id: FilterId| {
            let filter = &self.filters[id.index()];
            (self.paths.label(filter.path).map(|link| link.test), &filter.test)
        };
        let plain_endings: HashSet<_> = wanted.iter().copied().filter(|&id| !is_at_any_depth(id)).map(ending).collect();
        wanted.retain(|&id| !is_at_any_depth(id) || !plain_endings.contains(&ending(id)));

        let mut sought = wanted.clone();
        for id in &wanted {
            if let EndTest::Fused(parts) = self.filters[id.index()].test {
                sought.extend(parts);
            }
        }
        self.seeks_descendants = sought.iter().any(|&id| is_at_any_depth(id));
        for path in self.paths.ids() {
            let here = &mut self.paths[path];
            here.exists = here.exists.filter(|id| sought.contains(id));
            here.equals.retain(|_, id| sought.contains(id));
            here.conditions.retain(|(_, id)| sought.contains(id));
            here.fused.retain(|(_, id)| sought.contains(id));
            here.leads_further = false;
        }
        for id in &sought {
            let mut path = self.filters[id.index()].path;
            while self.paths.label(path).is_some_and(|link| link.axis == Axis::Child) {
                path = self.paths.parent(path);
                self.paths[path].leads_further = true;
            }
        }
        wanted
    }

    /// What the prior needs to know of each filter, by [`FilterId::index`]. The counting walks must be done.
    pub(super) fn all_traits(&self) -> Vec<FilterTraits> {
        let variety_of = |path: PathId| {
            let profile = ValueProfile::of(self.paths[path].values.iter().map(|value| &**value));
            profile.distinct().unwrap_or(MOST_PROFILED_VALUES)
        };
        let varieties: Vec<usize> = self.paths.ids().map(variety_of).collect();
        let mut all: Vec<FilterTraits> = Vec::new();
        for filter in &self.filters {
            let path = &self.paths[filter.path];
            let rarity = (path.weight / filter.passing_weight).ln().clamp(0.0, GREATEST_RARITY);
            let of_path = FilterTraits { rarity, is_for_rows: self.task.table.is_some(), ..path.traits };
            let traits = match &filter.test {
                EndTest::Exists => of_path,
                EndTest::Meets(condition) => {
                    let is_serial = matches!(**condition, ValueCondition::Number(..))
                        && path.values.is_sorted_by(|a, b| number(a) < number(b));
                    let serial_cost = if is_serial { weights::BOUND_ON_SERIAL } else { 0.0 };
                    FilterTraits { condition_cost: filter.condition_cost.map(|cost| cost + serial_cost), ..of_path }
                }
                EndTest::Equals(value) => {
                    let variety = varieties[filter.path.index()];
                    let distinct_share = variety as f64 / path.values.len() as f64;
                    FilterTraits {
                        values: 1,
                        is_shown_key: self
                            .task
                            .table
                            .is_some_and(|it| it.shown_keys.iter().any(|key| **key == **value)),
                        value_class: FilterValueClass::of(value),
                        value_bytes: value.len(),
                        variety,
                        is_identifier: path.values.len() >= FEWEST_IDENTIFIERS
                            && distinct_share > IDENTIFIER_DISTINCT_SHARE,
                        ..of_path
                    }
                }
                EndTest::Fused(parts) => {
                    // The parts were stored before their fusion, so their traits are known.
                    let [first, second] = parts.map(|part| all[part.index()]);
                    FilterTraits {
                        is_fused: true,
                        steps: first.steps.max(second.steps),
                        log_other_paths: first.log_other_paths.max(second.log_other_paths),
                        values: first.values + second.values,
                        value_class: first.value_class.max(second.value_class),
                        value_bytes: first.value_bytes.max(second.value_bytes),
                        variety: first.variety.max(second.variety),
                        is_identifier: first.is_identifier || second.is_identifier,
                        ..of_path
                    }
                }
            };
            all.push(traits);
        }
        all
    }

    /// The filter as a twig whose root is the step's node. A condition is no twig.
    pub(super) fn to_twig(&self, filter: FilterId) -> Option<Twig> {
        let mut twig = Twig::new(Link::child(LabelTest::AnyElement));
        self.attach(filter, &mut twig, TwigNodeId::ROOT, 0);
        self.filters[filter.index()].condition_cost.is_none().then_some(twig)
    }

    pub(super) fn to_filter(&self, filter: FilterId) -> Option<Expr> {
        match &self.filters[filter.index()] {
            StoredFilter { path, test: EndTest::Meets(condition), .. } => {
                Some(condition.to_filter(self.to_path(*path), self.repeats(*path)))
            }
            _ => self.to_twig(filter)?.root_filters(self.task.forest).pop(),
        }
    }

    /// Hangs the filter on the twig's node `at`, which stands for its first `shared_length` links.
    fn attach(&self, filter: FilterId, twig: &mut Twig, at: TwigNodeId, shared_length: usize) {
        let StoredFilter { path, test, .. } = &self.filters[filter.index()];
        let links: Vec<Link> = self.paths.labels(*path).into_iter().copied().collect();
        let end = twig.attach(at, &links[shared_length..], None);
        match test {
            EndTest::Exists | EndTest::Meets(_) => {}
            EndTest::Equals(value) => _ = twig.attach(end, &[], Some(value)),
            EndTest::Fused(parts) => parts.iter().for_each(|&part| self.attach(part, twig, end, links.len())),
        }
    }
}
