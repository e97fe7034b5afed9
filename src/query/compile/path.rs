//! How each path is followed.
//!
//! A path that stays below the row is followed step by step. One that leaves it would visit the same nodes for row
//! after row, and so take quadratic time. Such steps become a [`Lookup`] in a [`NodeList`], which is made once for the
//! node that it hangs from:
//!
//! | path | the list | the lookup |
//! | --- | --- | --- |
//! | `../head/title` | the parent's `head/title` | all of it |
//! | `preceding-sibling::h[1]` | the parent's `h` | the last one before the row, by binary search |
//! | `//category[@id=current()/@in]` | the document's `//category` | those whose `@id` hashes like the row's `@in` |

use std::num::NonZeroU32;

use super::node_test::{NodeTest, PlainTest, TestedKind};
use crate::query::syntax::{Axis, Comparison, Expr};

pub(crate) type CompiledExpr = Expr<CompiledPath>;

#[derive(Debug)]
pub(crate) struct CompiledPath {
    pub(crate) start: CompiledStart,
    pub(crate) hops: Vec<Hop>,
    /// It is a twig's path from the context node. Whether it has any node can be told without listing them.
    pub(crate) is_searchable: bool,
    /// It only climbs, and then takes a stretch of a list, which can be counted or summed without visiting it.
    pub(crate) ends_in_list: bool,
    /// It is just this step, from the context node to children or attributes. Most paths are.
    pub(crate) plain: Option<PlainStep>,
    /// Only the argument of `count()` or `sum()` has one. Its nodes may then be missing from a digest.
    pub(crate) total: Option<TotalUse>,
    /// These three let rows share work, as `sharing` describes.
    pub(crate) cache: Option<Box<CacheKey>>,
    pub(crate) one_side: Option<Box<OneSide>>,
    pub(crate) inequality: Option<Box<Inequality>>,
}

#[derive(Debug)]
pub(crate) enum CompiledStart {
    Context,
    Root,
    Current,
    Group {
        paths: Vec<CompiledPath>,
        filters: Vec<CompiledExpr>,
    },
    /// `attributes` lists a document's id attributes.
    Id {
        ids: Box<CompiledExpr>,
        attributes: NodeList,
    },
}

#[derive(Debug)]
pub(crate) enum Hop {
    /// Its axis leads down or up, and never sideways.
    Step(CompiledStep),
    Lookup(Box<Lookup>),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct StepId(pub(super) u32);

impl StepId {
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug)]
pub(crate) struct CompiledStep {
    pub(crate) id: StepId,
    pub(crate) axis: Axis,
    pub(crate) test: NodeTest,
    pub(crate) filters: StepFilters,
    pub(crate) plain: Option<PlainStep>,
}

/// A step to the children or attributes of one plain name, with no filter but a position.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PlainStep {
    pub(crate) test: PlainTest,
    pub(crate) position: Option<NonZeroU32>,
}

impl CompiledStep {
    /// Whether it is `..`.
    #[inline(always)]
    pub(crate) fn is_bare_parent_step(&self) -> bool {
        self.axis == Axis::Parent && matches!(self.test.kind, TestedKind::AnyNode) && self.filters.is_empty()
    }
}

#[derive(Debug, Default)]
pub(crate) struct StepFilters {
    /// Those before the first that asks for a position. Each node is tested by itself.
    pub(crate) leading: Vec<CompiledExpr>,
    pub(crate) positional: Vec<CompiledExpr>,
    /// Which of the nodes that pass the leading filters can pass the others.
    pub(crate) passing: PassingPositions,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PassingPositions {
    First(usize),
    Last,
}

impl Default for PassingPositions {
    fn default() -> Self {
        Self::First(usize::MAX)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ListId(pub(super) u32);

impl ListId {
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The nodes that some downward steps lead to. They do not depend on the row, so they can be kept.
#[derive(Debug)]
pub(crate) struct NodeList {
    pub(crate) id: ListId,
    pub(crate) hops: Vec<Hop>,
}

#[derive(Debug)]
pub(crate) struct Lookup {
    pub(crate) list: NodeList,
    pub(crate) region: Region,
    pub(crate) join: Option<Join>,
    /// The filters that the list has not applied. The join's own is among them, and weeds out hashes that collide.
    pub(crate) filters: StepFilters,
    /// The leading filters once more, with paths that keep lists of the node under test. A category with a million
    /// items is then not gone through for each row that asks for `category[item/@id = current()/@id]`.
    pub(crate) leading_on_large_node: Option<Vec<CompiledExpr>>,
    /// Positions count among the children of each parent, and the list may have several parents.
    pub(crate) counts_per_parent: bool,
}

/// Which node the list hangs from, and which part of it is meant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Region {
    /// All of the context node's own list.
    Below,
    /// The part of the parent's list on one side of the context node.
    FollowingSiblings,
    PrecedingSiblings,
    /// The part of the document's list on one side of the context node.
    Following,
    Preceding,
}

/// What a hash index can tell of a lookup's filters: a node that passes them meets one of the alternatives.
#[derive(Debug)]
pub(crate) struct Join {
    pub(crate) alternatives: Vec<Alternative>,
    /// In the usual join, the only filter before any position is this equality of a key with a path from the row.
    pub(crate) only_filter: Option<Equality>,
}

/// Equalities that all hold. Their keys are indexed together.
#[derive(Debug)]
pub(crate) struct Alternative {
    pub(crate) equalities: Vec<Equality>,
    /// The number of the first alternative with the same keys, whose entries in the index serve this one too.
    pub(crate) keys_of: usize,
}

/// `key = probe`, in which only the key depends on the node under test.
#[derive(Debug)]
pub(crate) struct Equality {
    pub(crate) key: CompiledExpr,
    /// Its context node is the row.
    pub(crate) probe: CompiledExpr,
    pub(crate) compares_numbers: bool,
}

/// What a path's result depends on. Rows that agree in all of it share the result.
#[derive(Debug)]
pub(crate) struct CacheKey {
    /// The results are kept like a list with this id.
    pub(crate) id: ListId,
    /// They lead to the nodes outside the row from which the path goes on.
    pub(crate) anchors: Vec<CompiledPath>,
    /// The values that its filters take from the row.
    pub(crate) probes: Vec<CompiledExpr>,
}

/// A path's nodes are those of `both_sides` that lie in the region of the node `up` levels above the context node.
#[derive(Debug)]
pub(crate) struct OneSide {
    pub(crate) both_sides: CompiledPath,
    pub(crate) up: usize,
    pub(crate) region: Region,
}

/// A path's nodes are those of `rest` whose key compares in this way with the row's probe.
#[derive(Debug)]
pub(crate) struct Inequality {
    pub(crate) rest: CompiledPath,
    pub(crate) key: CompiledExpr,
    pub(crate) comparison: Comparison,
    /// The comparison stands inside `not()`.
    pub(crate) is_negated: bool,
    /// Its context node is the row.
    pub(crate) probe: CompiledExpr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize, serde::Serialize)]
pub(crate) struct TotalId(pub(super) u32);

impl TotalId {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a look ahead works out as it goes, without keeping the nodes.
#[derive(Debug)]
pub(crate) struct Total {
    pub(crate) kind: TotalKind,
    /// Child and descendant steps from the element that it is a total of.
    pub(crate) hops: Vec<Hop>,
    /// By step: whether an element's start tag is enough to test the step's filters.
    pub(crate) is_decided_by_tag: Vec<bool>,
}

#[derive(Debug)]
pub(crate) enum TotalKind {
    Count,
    Sum,
    /// The words that this expression gives on each node.
    Ids(CompiledExpr),
}

/// A path's count or sum is this total of the node `up` levels above its start, if that node has a digest.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TotalUse {
    pub(crate) id: TotalId,
    pub(crate) up: usize,
}

impl StepFilters {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.leading.is_empty() && self.positional.is_empty()
    }
}

impl Region {
    pub(super) fn of(axis: Axis) -> Self {
        match axis {
            Axis::FollowingSibling => Self::FollowingSiblings,
            Axis::PrecedingSibling => Self::PrecedingSiblings,
            Axis::Following => Self::Following,
            Axis::Preceding => Self::Preceding,
            _ => Self::Below,
        }
    }

    /// Whether positions count against document order.
    pub(crate) fn is_reverse(self) -> bool {
        matches!(self, Self::PrecedingSiblings | Self::Preceding)
    }
}
