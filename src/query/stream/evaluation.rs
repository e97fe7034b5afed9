//! The evaluator that a thread keeps, and its state while it works on one record.

use std::sync::LazyLock;

use memchr::memmem::Finder;

use super::lists::ListsByAnchor;
use super::trees::{NodeRef, RecordPlace, TreeView, Trees};
use crate::query::compile::{NameClasses, Program};
use crate::query::meaning::TextFunctions;
use crate::xml::namespaces::resolve;
use crate::xml::{Names, Tree};

/// What is known of one `//` step in one tree: no node from `from` up to `to` is on its path, and `to` is if `is_found`.
#[derive(Clone, Copy, Default)]
pub(super) struct SearchedStretch {
    /// The number of the evaluation, and of the tree in it.
    pub(super) tree: (u64, u32),
    pub(super) from: u32,
    pub(super) to: u32,
    pub(super) is_found: bool,
}

/// What outlives a record.
#[derive(Default)]
pub(super) struct EvaluatorMemory {
    pub(super) evaluation_count: u64,
    /// By step.
    pub(super) searched: Vec<SearchedStretch>,
    pub(super) record_lists: ListsByAnchor,
    /// The number of listed nodes that lookups have visited, as a measure of work. It may wrap around.
    pub(super) visits: usize,
    /// By the id of a cache key: whether its path has ever taken enough work to be worth caching.
    pub(super) has_been_costly: Vec<bool>,
    /// Empty vectors, for use again.
    pub(super) spare: Vec<Vec<NodeRef>>,
    pub(super) functions: TextFunctions,
}

/// All the trees that it is given must have their names from one table.
pub(crate) struct Evaluator<'p> {
    program: &'p Program,
    classes: NameClasses,
    memory: EvaluatorMemory,
}

/// What is known about `xml:space` in the parts of the record that were not read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum HiddenSpaceRule {
    NotLookedFor,
    Absent,
    Present,
}

pub(crate) struct Evaluation<'d> {
    pub(super) trees: Trees<'d>,
    pub(super) memory: &'d mut EvaluatorMemory,
    pub(super) hidden_space_rule: HiddenSpaceRule,
    /// A row's fields may look at parts of the record that were not read.
    pub(super) lacks_needed_nodes: bool,
}

impl<'p> Evaluator<'p> {
    pub(crate) fn new(program: &'p Program) -> Self {
        let memory = EvaluatorMemory {
            searched: vec![SearchedStretch::default(); program.step_count],
            has_been_costly: vec![false; program.list_count],
            ..EvaluatorMemory::default()
        };
        Self { program, classes: NameClasses::default(), memory }
    }

    /// Turns to a new record.
    #[inline(always)]
    pub(crate) fn on<'d>(&'d mut self, tree: &Tree<'d>, names: &'d Names, place: RecordPlace<'d>) -> Evaluation<'d> {
        self.memory.evaluation_count += 1;
        self.memory.functions.failure = None;
        if !self.memory.record_lists.is_empty() {
            self.memory.record_lists = ListsByAnchor::default();
        }
        let classes = self.classes.up_to_date(names, &self.program.names);
        let uris = if self.program.uses_namespaces { resolve(tree.nodes, names, place.around) } else { Vec::new() };
        let record = TreeView { tree: *tree, names, around: place.around };
        let trees = Trees { program: self.program, record, classes, uris, place };
        Evaluation {
            trees,
            memory: &mut self.memory,
            hidden_space_rule: HiddenSpaceRule::NotLookedFor,
            lacks_needed_nodes: false,
        }
    }
}

impl<'d> Evaluation<'d> {
    /// The tree that the rows lie in, apart from one that has been opened.
    #[inline]
    pub(crate) fn record(&self) -> TreeView<'d> {
        self.trees.record
    }

    /// The tree that the node lies in.
    #[inline]
    pub(crate) fn view_of(&self, node: NodeRef) -> TreeView<'d> {
        self.trees.view_of(node)
    }

    /// Whether a part of the record that was not read may say `xml:space`. From then on, the evaluation is void.
    pub(crate) fn may_hide_space_rule(&mut self) -> bool {
        if self.hidden_space_rule == HiddenSpaceRule::NotLookedFor {
            let source = self.trees.record.tree.partial_source.unwrap_or_default();
            static SPACE_RULE: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new("xml:space"));
            let is_present = SPACE_RULE.find(source).is_some();
            self.hidden_space_rule = if is_present { HiddenSpaceRule::Present } else { HiddenSpaceRule::Absent };
        }
        self.needs_whole_record()
    }

    /// Whether the results so far are void, and the record has to be read whole and evaluated again.
    #[inline]
    pub(crate) fn needs_whole_record(&self) -> bool {
        self.hidden_space_rule == HiddenSpaceRule::Present || self.lacks_needed_nodes
    }

    /// Whether the results so far are void, because the record has to be read whole or a function has failed.
    #[inline]
    pub(crate) fn is_void(&self) -> bool {
        self.needs_whole_record() || self.memory.functions.failure.is_some()
    }

    /// Why a function has failed on this record, if one has. The results are then void.
    #[inline]
    pub(crate) fn take_failure(&mut self) -> Option<String> {
        self.memory.functions.failure.take()
    }

    /// Returns any failure of a function during `work`, and does not record it.
    pub(super) fn with_own_failure<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> (T, Option<String>) {
        let earlier = self.take_failure();
        let result = work(self);
        (result, std::mem::replace(&mut self.memory.functions.failure, earlier))
    }

    /// For a shortcut that evaluates more than the expression asks for. If a function fails, the shortcut is given up.
    pub(super) fn unless_failing<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let (result, failure) = self.with_own_failure(work);
        failure.is_none().then_some(result)
    }

    #[inline]
    pub(super) fn spare_nodes(&mut self) -> Vec<NodeRef> {
        self.memory.spare.pop().unwrap_or_default()
    }
}
