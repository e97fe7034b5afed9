//! What one column is learned from, the form of a guess at it, and what the searches for all columns share.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::Deref;
use std::rc::Rc;

use foldhash::HashMap;

use super::expressions::{call, constant, filtered_group};
use super::steps::StepMemory;
use crate::learn::context::{Allowance, Context};
use crate::learn::locate::Occurrences;
use crate::learn::pattern::MOST_LINKS;
use crate::order::sorted_set;
use crate::query::{Comparison, Expr, Field, FieldContent, Function, Path};
use crate::score::Cost;
use crate::table::nodes::{self_and_ancestors, short_value};
use crate::table::{Cell, Column, relative_query};
use crate::value::{TypedText, folded};
use crate::xml::NodeId;

/// The work on all columns of all kinds of record. After the first figure the search narrows, and at the second it ends.
const STEPS_ALLOWED: [usize; 2] = [4_000_000, 14_000_000];
/// At most this many nodes inside a record are searched for a cell's value.
const MOST_NODES_INSIDE: usize = 20_000;
/// At most this many are searched beside it and beside each of its ancestors, the shallowest first.
const MOST_NODES_BESIDE: usize = 1000;
/// Siblings of one name that come in greater numbers than this are other records, and hold nothing of this one.
const MOST_LIKE_SIBLINGS: f64 = 32.0;
const BYTES_FOLDED_IN_STEP: usize = 8;

pub(crate) struct ColumnContext<'a> {
    context: &'a Context<'a>,
    /// Where the values of the example cells occur whole.
    pub(crate) occurrences: &'a Occurrences<'a>,
    pub(in crate::learn) budget: Allowance,
    pub(in crate::learn) last_budget: Allowance,
    pub(super) steps: StepMemory,
    beside: RefCell<HashMap<NodeId, Rc<[NodeId]>>>,
}

impl<'a> Deref for ColumnContext<'a> {
    type Target = Context<'a>;

    fn deref(&self) -> &Context<'a> {
        self.context
    }
}

impl<'a> ColumnContext<'a> {
    pub(crate) fn new(context: &'a Context<'a>, occurrences: &'a Occurrences<'a>) -> Self {
        let [budget, last_budget] = STEPS_ALLOWED.map(|steps| context.allow(steps));
        Self { context, occurrences, budget, last_budget, steps: StepMemory::default(), beside: RefCell::default() }
    }

    /// Where a column of the `record` may look without a key: inside it, and then beside it and beside its ancestors.
    pub(crate) fn nearby(&self, record: NodeId) -> Vec<NodeId> {
        let mut nodes: Vec<NodeId> = self.forest.subtree(record).take(MOST_NODES_INSIDE).collect();
        for node in self_and_ancestors(self.forest, record).take(MOST_LINKS) {
            nodes.extend_from_slice(self.beside.borrow_mut().entry(node).or_insert_with(|| self.find_beside(node)));
        }
        self.spend(2 * nodes.len());
        nodes
    }

    /// The rest of what the node's parent holds, without the collections in it.
    fn find_beside(&self, node: NodeId) -> Rc<[NodeId]> {
        let own_path = self.paths.of(node);
        let has_many_like_siblings = self.paths.count_per_parent(own_path) > MOST_LIKE_SIBLINGS;
        let is_wanted = |&other: &NodeId| match self.paths.of(other) {
            path if path == own_path => other != node && !has_many_like_siblings,
            path => !self.paths.is_collection(path),
        };
        let mut found = Vec::new();
        let mut unread = VecDeque::from_iter(self.forest.parent(node));
        while let Some(parent) = unread.pop_front().filter(|_| found.len() < MOST_NODES_BESIDE) {
            let found_before = found.len();
            found.extend(self.forest.children(parent).filter(is_wanted).take(MOST_NODES_BESIDE));
            unread.extend(&found[found_before..]);
        }
        found.into()
    }

    /// The node's value, folded, unless it has more than `most` bytes.
    pub(super) fn folded_value(&self, node: NodeId, most: usize) -> Option<String> {
        let value = short_value(self.forest, node, most)?;
        self.spend(value.len() / BYTES_FOLDED_IN_STEP);
        Some(folded(&value))
    }

    /// Whether the typed text stands for the node's value.
    pub(super) fn has_value(&self, node: NodeId, typed: &TypedText<'_>) -> bool {
        short_value(self.forest, node, typed.longest_value()).is_some_and(|value| typed.retyping(&value).is_some())
    }
}

/// One example's cell, which may be blank.
pub(crate) struct ColumnExample<'a> {
    pub(crate) record: NodeId,
    pub(crate) cell: &'a Cell,
    /// If the user pointed at the cell, these are its nodes, and no others with their values will do.
    pub(crate) pointed_at: &'a [NodeId],
    /// Its first value.
    pub(super) typed: TypedText<'a>,
}

impl<'a> ColumnExample<'a> {
    pub(crate) fn new(record: NodeId, cell: &'a Cell) -> Self {
        Self { record, cell, pointed_at: &[], typed: TypedText::new(cell.values.first().map_or("", String::as_str)) }
    }

    pub(crate) fn pointing_at(self, pointed_at: &'a [NodeId]) -> Self {
        Self { pointed_at, ..self }
    }
}

/// Some of a goal's examples, one bit for each.
pub(super) type ExampleSet = u64;

/// All that a column is learned from.
pub(crate) struct Goal<'a> {
    pub(crate) heading: &'a Column,
    /// There are no more than an [`ExampleSet`] holds.
    pub(crate) examples: Vec<ColumnExample<'a>>,
    /// Records like those of the examples.
    pub(crate) sample: &'a [NodeId],
    /// A cell may be one of several values, each of which then makes a row.
    pub(crate) may_explode: bool,
    /// A column of more nats than this would lose, with its whole table, to another kind of record.
    pub(crate) to_beat: f64,
}

/// For each of the `records` in the order of the input, how many of the `sample` lie between it and the one before.
pub(crate) fn gaps(sample: &[NodeId], records: &mut dyn Iterator<Item = NodeId>) -> Vec<usize> {
    let places = sorted_set(records.map(|record| sample.partition_point(|&other| other < record)));
    let starts = [0].into_iter().chain(places.iter().map(|place| place + 1));
    places.iter().zip(starts).map(|(place, start)| place - start).collect()
}

impl<'a> Goal<'a> {
    pub(crate) fn new(heading: &'a Column, examples: Vec<ColumnExample<'a>>, sample: &'a [NodeId]) -> Self {
        Self { heading, examples, sample, may_explode: false, to_beat: f64::INFINITY }
    }

    /// The numbers of the examples that are not blank.
    pub(super) fn filled(&self) -> impl Iterator<Item = usize> {
        (0..self.examples.len()).filter(|&example| !self.examples[example].cell.is_blank() || self.is_clicked())
    }

    pub(super) fn set_where(&self, mut holds: impl FnMut(&ColumnExample<'_>) -> bool) -> ExampleSet {
        self.examples.iter().enumerate().map(|(number, example)| ExampleSet::from(holds(example)) << number).sum()
    }

    pub(super) fn takes_lists(&self) -> bool {
        self.heading.list || self.may_explode
    }

    pub(super) fn is_clicked(&self) -> bool {
        self.examples.iter().any(|example| !example.pointed_at.is_empty())
    }
}

/// A column that may give the example cells.
#[derive(Clone)]
pub(super) struct Proposal {
    pub(super) expr: Expr,
    pub(super) content: FieldContent,
    /// The values that are not blank are joined with this.
    pub(super) separator: Option<String>,
    /// By the grammar.
    pub(super) cost: Cost,
}

impl Proposal {
    pub(super) fn new(expr: Expr, cost: Cost) -> Self {
        Self { expr, content: FieldContent::Value, separator: None, cost }
    }

    pub(super) fn is_same_column(&self, other: &Self) -> bool {
        self.expr == other.expr && self.separator == other.separator && self.content == other.content
    }

    pub(super) fn to_field(&self, heading: &Column) -> Field {
        let field = Field::new(&heading.name, relative_query(self.expr.clone())).with_content(self.content.clone());
        let field = self.separator.iter().fold(field, Field::with_join);
        Field { list: field.list || heading.list, ..field }
    }

    /// The same as one expression, to stand inside another. None if it needs a field of its own.
    pub(super) fn to_expr(&self) -> Option<Expr> {
        let Some(separator) = &self.separator else {
            return (self.content == FieldContent::Value).then(|| self.expr.clone());
        };
        let is_not_empty = Expr::compare(Expr::path(Path::CONTEXT), Comparison::NotEqual, constant(""));
        let values = match self.expr.clone() {
            Expr::Paths(paths) => filtered_group(paths, is_not_empty),
            texts => Expr::FilteredTexts(texts.into(), Expr::Token.into()),
        };
        (self.content == FieldContent::Value).then(|| call(Function::StringJoin, [values, constant(separator)]))
    }
}
