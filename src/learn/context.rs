//! The sample and the weights, which every part of the learner needs, and the budget that bounds its work.

use std::cell::{Cell, RefCell};

use foldhash::HashMap;

use super::features::Feature;
use crate::query::nodes_read;
use crate::score::{Cost, Weights};
use crate::table::nodes::self_and_ancestors;
use crate::table::{ForestPaths, PathId};
use crate::xml::{Forest, NodeId, NodeKind, split_name};

/// Words in the name of a node whose value says what sort of thing its element is.
const TYPE_WORDS: [&str; 13] =
    ["type", "tag", "code", "k", "kind", "class", "category", "status", "state", "role", "lang", "rel", "key"];
/// The plain evaluator reads this many nodes in the time of one step.
const NODES_IN_STEP: usize = 2;

pub(crate) struct Context<'a> {
    pub(crate) forest: &'a Forest,
    pub(super) paths: &'a ForestPaths,
    pub(super) weights: &'a Weights<Feature>,
    /// Some records of the input were left out.
    pub(super) is_partial: bool,
    /// Besides the work of the plain evaluator.
    steps_spent: Cell<usize>,
    nodes_read_before: usize,
    distinct_shares: RefCell<HashMap<PathId, f64>>,
}

/// A number of steps that one piece of work may take.
#[derive(Clone, Copy)]
pub(super) struct Allowance {
    last_step: usize,
}

impl<'a> Context<'a> {
    pub(crate) fn new(forest: &'a Forest, paths: &'a ForestPaths, weights: &'a Weights<Feature>) -> Self {
        let is_partial = forest.records().iter().any(|record| forest.weight(record.node) > 1.0);
        let (steps_spent, distinct_shares) = Default::default();
        Self { forest, paths, weights, is_partial, steps_spent, nodes_read_before: nodes_read(), distinct_shares }
    }

    pub(super) fn cost(&self, amounts: &[(Feature, f64)]) -> Cost {
        self.weights.cost(amounts)
    }

    pub(super) fn one(&self, feature: Feature) -> Cost {
        self.weights.one(feature)
    }

    pub(super) fn spend(&self, steps: usize) {
        self.steps_spent.update(|spent| spent + steps);
    }

    /// It stands for time, and is the same on any machine.
    pub(super) fn steps_taken(&self) -> usize {
        self.steps_spent.get() + (nodes_read() - self.nodes_read_before) / NODES_IN_STEP
    }

    /// Allows `steps` from now on.
    pub(super) fn allow(&self, steps: usize) -> Allowance {
        Allowance { last_step: self.steps_taken() + steps }
    }

    pub(super) fn has_used_up(&self, allowance: Allowance) -> bool {
        self.steps_taken() > allowance.last_step
    }

    pub(super) fn is_element(&self, node: NodeId) -> bool {
        self.forest.kind(node) == NodeKind::Element
    }

    /// The number of repeating elements on the way from `node` up to `top`, which is not counted.
    pub(super) fn repeating_levels(&self, node: NodeId, top: NodeId) -> usize {
        self_and_ancestors(self.forest, node).take_while(|&it| it > top).filter(|&it| self.paths.repeats(it)).count()
    }

    /// The share of different values among the nodes on the label path of `node`.
    pub(super) fn distinct_share(&self, node: NodeId) -> f64 {
        let path = self.paths.of(node);
        let measure = || self.paths.distinct_share(self.forest, path, None);
        *self.distinct_shares.borrow_mut().entry(path).or_insert_with(measure)
    }

    pub(super) fn has_type_name(&self, node: NodeId) -> bool {
        words_of(self.forest.name(node)).iter().any(|word| TYPE_WORDS.contains(&word.as_str()))
    }
}

/// Whether the node is an element of this name, with or without its prefix.
pub(super) fn has_name(forest: &Forest, node: NodeId, text: &str) -> bool {
    let name = forest.written_name(node);
    forest.kind(node) == NodeKind::Element && [name, split_name(name).1].iter().any(|it| it.eq_ignore_ascii_case(text))
}

/// The words of a name or a heading, in lower case. `dc:pubDate_2` has `pub`, `date` and `2`.
pub(super) fn words_of(name: &str) -> Vec<String> {
    let characters = Vec::from_iter(split_name(name).1.chars());
    let continues = |before: &char, next: &char| {
        before.is_numeric() && next.is_numeric()
            || before.is_alphabetic() && next.is_alphabetic() && !(before.is_lowercase() && next.is_uppercase())
    };
    let words = characters.chunk_by(continues).filter(|word| word[0].is_alphanumeric());
    words.map(|word| word.iter().flat_map(|it| it.to_lowercase()).collect()).collect()
}

/// Whether a cut at this offset goes through no word and no run of digits.
pub(super) fn is_word_boundary(text: &str, at: usize) -> bool {
    let (Some(before), Some(after)) = (text[..at].chars().next_back(), text[at..].chars().next()) else { return true };
    !(before.is_alphabetic() && after.is_alphabetic() || before.is_numeric() && after.is_numeric())
}
