//! Where the candidate filters at one step come from.
//!
//! They are generalisations of what the paper's stages learned there:
//!
//! | from                                     | candidates                                                     |
//! | ---------------------------------------- | -------------------------------------------------------------- |
//! | the conjunction's path `tag/@k="highway"`| `[tag]`, `[tag/@k]`, `[tag/@k="highway"]`                      |
//! | the conjunction's path `.//a/b="x"`      | `[.//a]`, `[.//b]`, `[.//b="x"]`                               |
//! | the twig's branch `tag[@k][@v][@note]`   | `[tag[@k][@v]]`, `[tag[@k][@note]]`, `[tag[@v][@note]]`        |
//!
//! The tightest twig has no conjunction for an ancestor that all the examples share, or for the other nodes that an
//! ambiguous example may mean. For those, the conjunction learner is run here.
//!
//! Three things are added. Greedy fusion commits to one way of merging the paths, so the other fusions of two paths
//! that the examples allow are candidates too. A branch of a union needs what only some examples have, and `not()` what
//! only negative ones have. No conjunction holds those, so they are read from the examples' own subtrees.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::conditions::shared_conditions;
use super::filter_trie::{Counting, FilterId, FilterTrie, LONGEST_FILTER_VALUE};
use super::step::{StepNode, StepPosition};
use crate::learn::paper::{BooleanPath, Conjunction, ExampleTrie, TightestTwig, Twig, TwigNodeId, learn_conjunction};
use crate::learn::pattern::Link;
use crate::learn::settings::QueryClass;
use crate::learn::task::{Completeness, LearningTask};
use crate::order::{Order, sorted_set};
use crate::query::Axis;
use crate::table::nodes::{is_above_records, testable_value};
use crate::table::{Label, PathId, spread};
use crate::xml::NodeId;

/// The most steps in a filter. What lies deeper is reached with `.//`.
const MOST_FILTER_STEPS: usize = 6;
/// The same for a filter at a container (see [`Subtree::is_container`]).
const MOST_STEPS_AT_CONTAINER: usize = 3;
/// How many tests below one node are fused in pairs.
const MOST_FUSED_PARTS: usize = 10;
/// Shared filters are described from the nodes of this many examples, those with the fewest nodes.
const EXAMPLES_READ: usize = 2;
/// At most this many nodes of each of those examples are read.
const NODES_READ: usize = 24;
/// For a union, the filters of this many examples are candidates.
const EXAMPLES_READ_FOR_UNION: usize = 24;
/// At most this many nodes of each of those examples are read.
const NODES_READ_FOR_UNION: usize = 4;
/// For `not()`, the filters of this many negative nodes are candidates.
const NEGATIVE_NODES_READ: usize = 256;
/// Testing `.//` reads whole subtrees, which may be nested. It is left out if that takes more passes over the sample.
const MOST_PASSES_FOR_DESCENDANTS: usize = 2;
/// This many nodes can be read for `.//`, however small the sample is.
const NODES_ALWAYS_SEARCHED: usize = 100_000;

/// No condition is drawn from a value with more bytes than this.
const LONGEST_CONDITION_VALUE: usize = 500;

/// Which filters are candidates.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FilterScope {
    /// Those that every positive example passes.
    Shared,
    /// Those that some positive example passes.
    ForUnion,
    /// The shared ones, and `not()` of what the negative examples have.
    WithNegations,
    /// The same, down to identifiers and the selected node's own value.
    WithExceptions,
}

impl FilterScope {
    fn has_negations(self) -> bool {
        matches!(self, Self::WithNegations | Self::WithExceptions)
    }
}

/// The nodes that the candidate paths select.
pub(super) struct SelectableNodes {
    pub(super) all: Vec<NodeId>,
    /// Those of each positive example.
    pub(super) positives: Vec<Vec<NodeId>>,
    /// Those of all negative examples, sorted.
    pub(super) negatives: Vec<NodeId>,
}

/// A filter of the trie, as it stands or inside `not()`.
#[derive(Clone, Copy)]
pub(super) struct SignedFilter {
    pub(super) id: FilterId,
    pub(super) is_negated: bool,
}

/// The candidate filters at one step.
pub(super) struct FiltersAtStep<'a> {
    pub(super) position: StepPosition,
    pub(super) trie: FilterTrie<'a>,
    pub(super) candidates: Vec<SignedFilter>,
    pub(super) completeness: Completeness,
}

/// None if no filter at this position can tell nodes apart.
pub(super) fn filters_at<'a>(
    position: StepPosition,
    task: &LearningTask<'a>,
    tightest: &[TightestTwig],
    nodes: &SelectableNodes,
    scope: FilterScope,
) -> Option<FiltersAtStep<'a>> {
    let step_nodes = |selected: &[NodeId]| {
        sorted_set(selected.iter().filter_map(|&node| position.node_for(task, node)).map(|step| step.node))
    };
    let all_step_nodes = step_nodes(&nodes.all);
    if all_step_nodes.len() < 2 {
        return None;
    }
    let size: usize = all_step_nodes.iter().map(|&node| task.forest.descendants(node).len()).sum();
    let examples: Vec<Vec<NodeId>> = nodes.positives.iter().map(|selected| step_nodes(selected)).collect();
    let is_common_ancestor = examples.len() > 1 && examples.iter().all(|it| it.len() == 1 && *it == examples[0]);
    let subtrees_above = |selected: Vec<NodeId>| -> Vec<Subtree> {
        let steps = selected.into_iter().filter_map(|node| position.node_for(task, node));
        steps.map(|step| Subtree::new(task, step, is_common_ancestor)).collect()
    };
    let positives = subtrees_above(positive_nodes_to_read(nodes, scope));
    let negative_count = if scope.has_negations() { NEGATIVE_NODES_READ } else { 0 };
    let negatives = subtrees_above(spread(&nodes.negatives, negative_count).copied().collect());

    let mut collector = FilterCollector {
        task: *task,
        trie: FilterTrie::new(task),
        allows_descendants: size <= MOST_PASSES_FOR_DESCENDANTS * task.forest.node_count() + NODES_ALWAYS_SEARCHED,
    };
    let learned = learned_step(tightest, &examples);
    let conjunction = match &learned {
        Some(learned) => learned.conjunction.clone(),
        None => collector.learn_conjunction(&examples, &positives),
    };
    for path in &conjunction.paths {
        collector.add_generalisations(path, &positives);
    }
    if scope == FilterScope::ForUnion {
        positives.iter().for_each(|subtree| collector.add_all_in(subtree));
    }
    negatives.iter().for_each(|subtree| collector.add_all_in(subtree));
    if scope == FilterScope::WithExceptions {
        positives.iter().chain(&negatives).for_each(|subtree| collector.add_own_value(subtree));
    }

    // The record of a row is the selected node, and that of a value is its parent.
    let are_values = task.table.is_none()
        && positives.iter().all(|it| it.towards_selected.is_some_and(|node| task.forest.is_leaf(node)));
    if scope != FilterScope::ForUnion && position == StepPosition::AboveSelected(usize::from(are_values)) {
        collector.add_conditions(&examples, &step_nodes(&nodes.negatives));
    }

    let mut candidates = collector.keep_candidates(&examples, scope);
    if task.class == QueryClass::Twig {
        if let Some(learned) = &learned {
            collector.add_fusions_of_twig(learned.twig, learned.node, PathId::EMPTY);
        }
        positives.iter().chain(&negatives).for_each(|subtree| collector.add_fusions_in(subtree));
        candidates = collector.keep_candidates(&examples, scope);
    }
    let completeness = conjunction.completeness.and(Completeness::cut_short_if(collector.trie.is_full()));
    (!candidates.is_empty()).then_some(FiltersAtStep { position, trie: collector.trie, candidates, completeness })
}

/// A few nodes of the positive examples. The examples with the fewest nodes leave the least doubt about what they have.
fn positive_nodes_to_read(nodes: &SelectableNodes, scope: FilterScope) -> Vec<NodeId> {
    let mut examples: Vec<&Vec<NodeId>> = nodes.positives.iter().collect();
    examples.order_by_key(|nodes| nodes.len());
    if scope == FilterScope::ForUnion {
        let examples = spread(&examples, EXAMPLES_READ_FOR_UNION);
        examples.flat_map(|nodes| spread(nodes, NODES_READ_FOR_UNION)).copied().collect()
    } else {
        examples.iter().take(EXAMPLES_READ).flat_map(|nodes| spread(nodes, NODES_READ)).copied().collect()
    }
}

/// One step of a tightest twig.
struct TwigStep<'t> {
    twig: &'t Twig,
    node: TwigNodeId,
    conjunction: &'t Conjunction,
}

/// The step of a tightest twig that was learned from just these `examples`, if there is one.
fn learned_step<'t>(tightest: &'t [TightestTwig], examples: &[Vec<NodeId>]) -> Option<TwigStep<'t>> {
    if examples.iter().any(|nodes| nodes.len() != 1) {
        return None;
    }
    let roots = sorted_set(examples.iter().flatten().copied());
    tightest.iter().find_map(|TightestTwig { twig, steps, .. }| {
        let step = steps.iter().find(|step| step.roots == roots)?;
        Some(TwigStep { twig, node: twig.selecting_path()[step.index], conjunction: &step.conjunction })
    })
}

/// The part of an example below the step's node that a filter may look at.
#[derive(Clone, Copy)]
struct Subtree {
    root: NodeId,
    /// The child that leads to the selected node. What lies below it belongs to a later step.
    towards_selected: Option<NodeId>,
    /// The root holds all the examples, or many records. Only its attributes and single children describe it, like a
    /// country's name. Its other children are what it collects, like the country's cities.
    is_container: bool,
}

impl Subtree {
    fn new(task: &LearningTask<'_>, step: StepNode, is_common_ancestor: bool) -> Self {
        let StepNode { node, towards_selected } = step;
        let is_container = towards_selected.is_some() && (is_common_ancestor || is_above_records(task.forest, node));
        Self { root: node, towards_selected, is_container }
    }

    fn most_steps(&self) -> usize {
        if self.is_container { MOST_STEPS_AT_CONTAINER } else { MOST_FILTER_STEPS }
    }

    /// Whether nodes on the same label path as `node` say something about the root.
    fn is_described_by(&self, task: &LearningTask<'_>, node: NodeId) -> bool {
        let path = task.label_paths.of(node);
        let is_collected = self.towards_selected.is_some() && task.label_paths.is_collection(path);
        !(is_collected || self.is_container && task.label_paths.repeats(node))
    }

    /// The children of `parent` that a filter may look at.
    fn children(&self, task: &LearningTask<'_>, parent: NodeId) -> impl Iterator<Item = NodeId> {
        let children = task.forest.children(parent);
        children.filter(|&child| Some(child) != self.towards_selected && self.is_described_by(task, child))
    }

    /// The nodes that a filter with `.//` may look at.
    fn descendants(&self, task: &LearningTask<'_>) -> Vec<NodeId> {
        let mut found = Vec::new();
        let mut unread = Vec::from_iter((!self.is_container).then_some(self.root));
        while let Some(parent) = unread.pop() {
            let found_before = found.len();
            found.extend(self.children(task, parent));
            unread.extend(&found[found_before..]);
        }
        found
    }
}

/// Fills a filter trie.
struct FilterCollector<'a> {
    task: LearningTask<'a>,
    trie: FilterTrie<'a>,
    allows_descendants: bool,
}

impl FilterCollector<'_> {
    /// The paths that hold below some node of each example, as far as the `subtrees` let filters look.
    fn learn_conjunction(&self, examples: &[Vec<NodeId>], subtrees: &[Subtree]) -> Conjunction {
        let widest = subtrees.iter().min_by_key(|subtree| (subtree.is_container, subtree.towards_selected.is_some()));
        let is_read = |node: NodeId, level: usize| {
            widest.is_some_and(|subtree| {
                let is_in_reach = level <= subtree.most_steps() || self.allows_descendants && !subtree.is_container;
                is_in_reach && subtree.is_described_by(&self.task, node)
            })
        };
        let trie = ExampleTrie::new(self.task.forest, &sorted_set(examples.iter().cloned()), is_read);
        learn_conjunction(self.task.forest, &trie, self.task.fit)
    }

    /// Adds the plain filters that `path` implies, as far as one of the `subtrees` has them. Each beginning of the path
    /// that names all its steps is a filter as it stands. Each later name is one with `.//`.
    fn add_generalisations(&mut self, path: &BooleanPath, subtrees: &[Subtree]) {
        let links = path.below_root();
        let named_start: Vec<Label> =
            links.iter().map_while(|link| link.child_label()).take(MOST_FILTER_STEPS).collect();
        let start_value = path.value.as_deref().filter(|_| named_start.len() == links.len());
        for subtree in subtrees {
            if let Some(end) = self.add_named_path(&named_start, subtree) {
                start_value.inspect(|value| self.trie.add_value(end, value));
                break;
            }
        }
        if !self.allows_descendants {
            return;
        }
        for (index, link) in links.iter().enumerate().skip(named_start.len()) {
            let Some(label) = link.test.label() else { continue };
            let has_label = |&node: &NodeId| Label::of(self.task.forest, node) == label;
            let found = subtrees.iter().find_map(|subtree| subtree.descendants(&self.task).into_iter().find(has_label));
            if let Some(node) = found {
                let end = self.trie.add_path(PathId::EMPTY, Axis::Descendant, node);
                path.value
                    .as_deref()
                    .filter(|_| index + 1 == links.len())
                    .inspect(|value| self.trie.add_value(end, value));
            }
        }
    }

    /// Follows the `labels` down the subtree, and adds the path so far at each. Returns its end, if it gets there.
    fn add_named_path(&mut self, labels: &[Label], subtree: &Subtree) -> Option<PathId> {
        let task = self.task;
        let mut nodes = vec![subtree.root];
        let mut path = PathId::EMPTY;
        for &label in labels.iter().take(subtree.most_steps()) {
            let children = nodes.iter().flat_map(|&parent| subtree.children(&task, parent));
            nodes = children.filter(|&child| Label::of(task.forest, child) == label).collect();
            path = self.trie.add_path(path, Axis::Child, *nodes.first()?);
        }
        (labels.len() <= subtree.most_steps()).then_some(path)
    }

    /// Adds every path and value in the subtree. It goes level by level, so that a full trie lacks only the deepest.
    fn add_all_in(&mut self, subtree: &Subtree) {
        let task = self.task;
        let mut level = vec![(subtree.root, PathId::EMPTY)];
        for _ in 0..subtree.most_steps() {
            for (parent, path) in std::mem::take(&mut level) {
                for child in subtree.children(&task, parent) {
                    level.extend(self.add_node(path, Axis::Child, child).map(|child_path| (child, child_path)));
                }
            }
        }
        if self.allows_descendants {
            for descendant in subtree.descendants(&task) {
                self.add_node(PathId::EMPTY, Axis::Descendant, descendant);
            }
        }
    }

    /// Adds the filters for the node's existence and for its value, and returns their path. None if the trie is full.
    fn add_node(&mut self, parent: PathId, axis: Axis, node: NodeId) -> Option<PathId> {
        if self.trie.is_full() {
            return None;
        }
        let path = self.trie.add_path(parent, axis, node);
        if let Some(value) = testable_value(self.task.forest, node, LONGEST_FILTER_VALUE) {
            self.trie.add_value(path, &value);
        }
        Some(path)
    }

    /// Adds the conditions that the `examples` share on the trie's paths. A path needs a reason to be tried: a column
    /// shows it, or there are `negatives` to reject.
    fn add_conditions(&mut self, examples: &[Vec<NodeId>], negatives: &[NodeId]) {
        let forest = self.task.forest;
        for (id, path, is_shown) in self.trie.plain_paths() {
            let values_of = |nodes: &[NodeId]| -> Vec<String> {
                let ends = spread(nodes, NODES_READ).flat_map(|&node| path.select_from(forest, node));
                ends.filter_map(|end| testable_value(forest, end, LONGEST_CONDITION_VALUE)).map(String::from).collect()
            };
            if is_shown || !negatives.is_empty() {
                let values: Vec<Vec<String>> = examples.iter().map(|nodes| values_of(nodes)).collect();
                let rejected = values_of(negatives);
                for (condition, cost) in shared_conditions(&values, &rejected) {
                    if is_shown || !rejected.iter().all(|value| condition.holds(value)) {
                        self.trie.add_condition(id, condition, cost);
                    }
                }
            }
        }
    }

    /// Adds `[.="value"]`, if the subtree's root is the selected node.
    fn add_own_value(&mut self, subtree: &Subtree) {
        if subtree.towards_selected.is_none()
            && let Some(value) = testable_value(self.task.forest, subtree.root, LONGEST_FILTER_VALUE)
        {
            self.trie.add_value(PathId::EMPTY, &value);
        }
    }

    /// Adds the pairs of filters that the twig has fused at or below its `node`, which stands at the end of `path`.
    /// Returns the filters that pass through that node.
    fn add_fusions_of_twig(&mut self, twig: &Twig, node: TwigNodeId, path: PathId) -> Vec<FilterId> {
        let mut parts = Vec::from_iter(self.trie.find(path, None));
        parts.extend(twig[node].value.as_deref().and_then(|value| self.trie.find(path, Some(value))));
        for &child in &twig[node].children {
            let link = twig[child].link;
            if let Some(child_path) = self.trie.child(path, link).filter(|_| link.axis == Axis::Child) {
                parts.extend(self.add_fusions_of_twig(twig, child, child_path));
            }
        }
        // Where a path leads to only one node, two separate filters say the same as their fusion.
        if self.trie.repeats(path) {
            self.trie.add_fusions(path, parts.clone(), MOST_FUSED_PARTS);
        }
        parts
    }

    /// Adds the fusions of two filters that pass through one repeating node of the subtree. Those that all examples
    /// allow are the ones that greedy fusion passed over.
    fn add_fusions_in(&mut self, subtree: &Subtree) {
        let LearningTask { forest, label_paths, .. } = self.task;
        let mut unread = vec![(subtree.root, PathId::EMPTY)];
        while let Some((parent, parent_path)) = unread.pop() {
            for child in forest.children(parent).filter(|&child| Some(child) != subtree.towards_selected) {
                let link = Link::named_child(Label::of(forest, child));
                let Some(path) = self.trie.child(parent_path, link) else { continue };
                unread.push((child, path));
                if label_paths.repeats(child) && !self.trie.is_full() {
                    let parts = self.trie.passing_through(child, path);
                    self.trie.add_fusions(path, parts, MOST_FUSED_PARTS);
                }
            }
        }
    }

    /// Narrows the trie to the filters that the positive `examples` allow in this `scope`, and returns those.
    fn keep_candidates(&mut self, examples: &[Vec<NodeId>], scope: FilterScope) -> Vec<SignedFilter> {
        // By filter, how many examples have a node that passes it, and how many have only such nodes.
        let mut passed_by_some_node = vec![0; self.trie.ids().len()];
        let mut passed_by_every_node = vec![0; self.trie.ids().len()];
        let mut passed_by_node = HashMap::<NodeId, Vec<FilterId>>::default();
        for nodes in examples {
            let mut passed = Vec::new();
            for &node in nodes {
                passed.extend_from_slice(
                    passed_by_node.entry(node).or_insert_with(|| self.trie.passed_by(node, Counting::Off)),
                );
            }
            passed.order();
            for same_filter in passed.chunk_by(|a, b| a == b) {
                passed_by_some_node[same_filter[0].index()] += 1;
                passed_by_every_node[same_filter[0].index()] += usize::from(same_filter.len() == nodes.len());
            }
        }
        let examples_needed = if scope == FilterScope::ForUnion { 1 } else { examples.len() };
        let fits = |id: FilterId| passed_by_some_node[id.index()] >= examples_needed;
        let fits_negated = |id: FilterId| scope.has_negations() && passed_by_every_node[id.index()] == 0;
        let wanted: BTreeSet<FilterId> = self.trie.ids().filter(|&id| fits(id) || fits_negated(id)).collect();
        self.trie.keep_only(wanted).into_iter().map(|id| SignedFilter { id, is_negated: !fits(id) }).collect()
    }
}
