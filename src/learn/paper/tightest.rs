//! The paper's `PTWIG1`: the tightest twig that selects some nodes.
//!
//! It learns the anchored selecting path, and then walks up that path from the selected node. At each step, the
//! examples' subtrees go into a trie, the trie gives a conjunction of paths, and those are fused into the twig. For the
//! titles of a book and of a collection, both by Marx:
//!
//! ```text
//! selecting path                                               /library/*/title
//! at title       the subtrees share nothing                    title
//! at *           they share */title and */author="Marx"        *[author="Marx"]/title
//! at library     it is one node for both, and gets no filter   /library/*[author="Marx"]/title
//! ```
//!
//! For whole documents the selected node is the root, so the same loop is `PTWIG0`. With the class `conjunction` the
//! paths are added without fusion. With the class `path` no path is added, or just one for whole documents (`APATH0`).

use rayon::prelude::*;

use super::anchored::{BooleanPath, learn_selecting_path};
use super::conjunction::learn_conjunction;
use super::embedding::Embeddings;
use super::fusion::{at_root, fuse, fusions};
use super::trie::{ExampleTrie, LONGEST_TWIG_VALUE};
use super::twig::Twig;
use crate::learn::pattern::{LabelTest, Link, MatchState, Pattern, Word};
use crate::learn::settings::{Fit, QueryClass};
use crate::learn::task::{LearningTask, MOST_BRANCHES};
use crate::order::sorted_set;
use crate::query::QUERY_BYTES;
use crate::table::Label;
use crate::table::nodes::{self_and_ancestors, testable_value, within};
use crate::xml::{Forest, NodeId};

/// How many bytes a twig's filters may take in print, so that even a union of twigs can be read back.
const MOST_FILTER_BYTES: usize = QUERY_BYTES / (MOST_BRANCHES + 1);
/// Many examples under a few ancestors have those read again and again. A step is skipped if that would come to this
/// many passes over the sample.
const MOST_PASSES_OVER_SAMPLE: usize = 8;
/// This many nodes can be read at one step, however small the sample is.
const NODES_ALWAYS_READ: usize = 1_000_000;
/// When ranking follows, a step is skipped if its subtrees have more nodes than this on average. They are then
/// collections and not records, and ranking would drop what their contents share.
const LARGEST_SUBTREE_BEFORE_RANKING: usize = 2000;
/// A shard with fewer examples to embed the twig in is not worth a thread.
const SMALLEST_SHARD: usize = 128;

pub(crate) struct TightestTwig {
    pub(crate) twig: Twig,
    /// Filters were left out for want of time or room.
    pub(crate) is_cut_short: bool,
}

/// The anchored path that selects `nodes`, which are all elements or all attributes.
fn anchored_path_to(task: &LearningTask<'_>, nodes: &[NodeId]) -> Pattern {
    let paths = sorted_set(nodes.iter().map(|&node| task.label_paths.of(node)));
    let words: Vec<Word> = paths.into_iter().map(|path| task.label_paths.labels(path)).collect();
    learn_selecting_path(task.forest, &words)
}

/// The tightest query of the task's class for the sorted `nodes`, which are all elements or all attributes.
///
/// A filter at an ancestor that all of them share would describe the whole document. It is learned only if it could
/// reject one of the sorted nodes `to_reject`.
pub(crate) fn learn_tightest(task: &LearningTask<'_>, nodes: &[NodeId], to_reject: &[NodeId]) -> TightestTwig {
    let selecting_path = anchored_path_to(task, nodes);
    let last = selecting_path.len() - 1;
    let twig = Twig::new(selecting_path[last]);
    let mut builder = TwigBuilder { task, twig, bytes_left: MOST_FILTER_BYTES, is_cut_short: false };
    for index in (0..=last).rev() {
        if index < last {
            builder.twig = builder.twig.below(selecting_path[index]);
        }
        if task.allows_filters() {
            builder.learn_step(&selecting_path[..=index], nodes, to_reject);
        }
    }
    TightestTwig { twig: builder.twig, is_cut_short: builder.is_cut_short }
}

/// The twig from the step at hand down to the selected node.
struct TwigBuilder<'a> {
    task: &'a LearningTask<'a>,
    twig: Twig,
    bytes_left: usize,
    is_cut_short: bool,
}

impl TwigBuilder<'_> {
    /// Learns the filters at the twig's root, which `path_to_step` leads to.
    fn learn_step(&mut self, path_to_step: &[Link], nodes: &[NodeId], to_reject: &[NodeId]) {
        let forest = self.task.forest;
        let index = path_to_step.len() - 1;
        let is_ancestor = self.twig.selecting_path().len() > 1;
        // One ancestor of all the examples gets a filter only if some node to reject lies outside it.
        let gets_no_filter = |roots: &[NodeId]| {
            is_ancestor && matches!(*roots, [root] if within(forest, to_reject, root).len() == to_reject.len())
        };
        let possible_roots: Vec<Vec<NodeId>> =
            nodes.iter().map(|&node| selected_on_way_to(forest, path_to_step, node)).collect();
        // Most steps near the root are ruled out here, before the cost of embedding the twig in every example.
        if gets_no_filter(&sorted_set(possible_roots.iter().flatten().copied())) {
            return;
        }

        let shards = possible_roots.into_par_iter().zip(nodes).with_min_len(SMALLEST_SHARD);
        let mut examples: Vec<Embeddings> =
            shards.map(|(roots, &node)| Embeddings::new(forest, &self.twig, roots, node)).collect();
        let root_of_example: Vec<NodeId> =
            examples.iter_mut().filter_map(|example| example.keep_deepest_root(forest, &self.twig)).collect();
        let roots = sorted_set(root_of_example.iter().copied());
        if gets_no_filter(&roots) {
            return;
        }
        if !self.can_afford(&root_of_example, to_reject) {
            self.is_cut_short = true;
            return;
        }

        let conjunction = learn_conjunction(forest, &ExampleTrie::of_subtrees(forest, &roots), self.task.fit);
        self.is_cut_short |= conjunction.is_cut_short;
        let own_value = shared_own_value(forest, &roots);
        let paths = own_value.iter().chain(&conjunction.paths);
        if self.task.class == QueryClass::Path {
            // `APATH0` may take any one path. Like the paper, take the first that rejects the most negative examples.
            if let Some(path) = paths.min_by_key(|path| self.negatives_selected_with(path)) {
                self.add(path, &mut examples, index);
            }
        } else {
            paths.for_each(|path| self.add(path, &mut examples, index));
        }
    }

    /// Whether there is time to read the subtree at each example's root.
    fn can_afford(&self, roots: &[NodeId], to_reject: &[NodeId]) -> bool {
        let forest = self.task.forest;
        let size: usize = roots.iter().map(|&root| forest.descendants(root).len()).sum();
        let is_for_ranking = self.task.fit == Fit::Likely && to_reject.is_empty();
        size <= MOST_PASSES_OVER_SAMPLE * forest.node_count() + NODES_ALWAYS_READ
            && (!is_for_ranking || size <= LARGEST_SUBTREE_BEFORE_RANKING * roots.len())
    }

    /// Adds one path at the twig's root, if there is room for it.
    fn add(&mut self, path: &BooleanPath, examples: &mut [Embeddings], steps_above: usize) {
        let forest = self.task.forest;
        let is_implied = self.twig.implies(path);
        let bytes = if is_implied { 0 } else { printed_length(forest, path) };
        if bytes > self.bytes_left {
            self.is_cut_short = true;
            return;
        }
        self.bytes_left -= bytes;
        let choices = match self.task.class {
            QueryClass::Twig => fusions(path, &self.twig),
            QueryClass::Path | QueryClass::Conjunction if is_implied => return,
            QueryClass::Path | QueryClass::Conjunction => vec![at_root(path)],
        };
        fuse(forest, &mut self.twig, examples, choices, steps_above);
    }

    fn negatives_selected_with(&self, path: &BooleanPath) -> usize {
        let query = at_root(path).applied_to(&self.twig).to_path(self.task.forest);
        self.task.forbidden.iter().filter(|&&node| self.task.selects(&query, node)).count()
    }
}

/// The nodes on the way from the root to `node` that `links` select, from the top down.
fn selected_on_way_to(forest: &Forest, links: &[Link], node: NodeId) -> Vec<NodeId> {
    let mut way_up: Vec<NodeId> = self_and_ancestors(forest, node).collect();
    // The last is the document, which has no label.
    way_up.pop();
    let mut state = MatchState::START;
    let is_selected = |&node: &NodeId| {
        state = state.after(links, Label::of(forest, node));
        state.accepts(links)
    };
    way_up.into_iter().rev().filter(is_selected).collect()
}

/// The path of one node that tests the value which all `roots` have, if they have one.
fn shared_own_value(forest: &Forest, roots: &[NodeId]) -> Option<BooleanPath> {
    let value_of = |&root: &NodeId| testable_value(forest, root, LONGEST_TWIG_VALUE);
    let value = value_of(roots.first()?)?;
    let is_shared = roots.iter().all(|root| value_of(root).as_ref() == Some(&value));
    is_shared.then(|| BooleanPath { links: vec![Link::child(LabelTest::AnyElement)], value: Some(value.into()) })
}

/// At least as many bytes as the path takes as a filter.
fn printed_length(forest: &Forest, path: &BooleanPath) -> usize {
    let link_length = |link: &Link| ".//@".len() + link.test.label().map_or("*", |label| label.name(forest)).len();
    // A value with both kinds of quotation mark is printed in pieces, as `concat("a", '"', "b")`.
    let value_length =
        |value: &str| r#".=concat("")"#.len() + value.len() + r#"", '', ""#.len() * value.matches('"').count();
    "[]".len()
        + path.below_root().iter().map(link_length).sum::<usize>()
        + path.value.as_deref().map_or(0, value_length)
}
