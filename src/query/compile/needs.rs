//! The one analysis of what a selection needs from a document.
//!
//! Every expression is walked once, with needs in the place of nodes. A step down adds a need below the present ones,
//! and a step up goes back to the needs above them. So whatever the axes, the result is a tree of child and descendant
//! steps from the document. For `/shop/offer[brand]` with the field `preceding-sibling::note[1]` it is:
//!
//! ```text
//! document - shop (route) - offer (route) - brand (lookup)
//!                         - offer (row)
//!                         - note (lookup, read whole)
//! ```
//!
//! That tells the fast reader to build `brand` and nothing else of an offer. It also tells the splitter that, before it
//! hands on the offers of a large shop, it must look ahead and keep the shop's `note` children.

use std::sync::Arc;

use super::node_test::{NameClass, NodeTest, TestedKind};
use super::path::{CompiledExpr, CompiledPath, TotalId};
use crate::order::Order;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Deserialize, serde::Serialize)]
pub(crate) struct NeedId(pub(super) u32);

impl NeedId {
    pub(crate) const DOCUMENT: Self = Self(0);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum NeedRole {
    /// On the way to the rows. It is followed into an element that is too large to read whole.
    Route,
    /// A row, with its fields below it. Looking ahead ignores these, unless the element is known to be a row.
    Row,
    /// For a filter, a field or a position.
    Lookup,
}

/// How much of a node's value is looked at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reads {
    #[default]
    Nothing,
    /// No more than the longest constant's length.
    Start,
    All,
}

#[derive(Debug)]
pub(crate) struct Need {
    /// It applies at any depth below its parent, and not only to the children.
    pub(crate) is_descendant: bool,
    pub(crate) test: NodeTest,
    pub(crate) role: NeedRole,
    pub(super) parent: NeedId,
    pub(crate) children: Vec<NeedId>,
    pub(crate) reads: Reads,
    /// The node matters even if nothing is found below it.
    pub(crate) is_kept: bool,
    /// It was reached only by climbing from a descendant need beside it. So an element that passes it matters only if it
    /// holds a node of that other need.
    pub(super) is_only_ancestor: bool,
    pub(crate) witness: Option<Witness>,
    /// It serves only this total. While a look ahead adds that up, it keeps no node for this need.
    pub(crate) total: Option<TotalId>,
    /// Which step of that total it is, unless it is only for a filter.
    pub(crate) total_step: Option<usize>,
    /// The part of the expression that it serves, for the message when that takes too much memory.
    pub(crate) cause: Arc<str>,
}

/// The need is a step of a path of which it only matters whether it has any node. So one such node is enough to keep.
#[derive(Debug)]
pub(crate) struct Witness {
    pub(crate) path: Arc<CompiledPath>,
    pub(crate) step: usize,
}

/// Where all the arguments of `id()` come from. A look ahead can collect them first, and then keep only the elements
/// that have one of these ids.
#[derive(Debug, Default)]
pub(crate) struct IdSources {
    /// Each is the first step of a total that collects ids. They start at the document, but are not among its children.
    pub(crate) needs: Vec<NeedId>,
    /// The arguments that depend on no node.
    pub(crate) constants: Vec<CompiledExpr>,
    /// Some argument is made in a way that cannot be followed without its row.
    pub(crate) are_incomplete: bool,
}

#[derive(Debug)]
pub(crate) struct Needs {
    pub(super) list: Vec<Need>,
    /// `None` if `id()` is not used.
    pub(crate) id_sources: Option<IdSources>,
    /// The length of the longest constant that a [`Reads::Start`] is compared with.
    pub(crate) longest_constant: usize,
}

impl Default for Needs {
    fn default() -> Self {
        let document =
            Need::new(NeedId::DOCUMENT, false, NodeTest::of_kind(TestedKind::Element), NeedRole::Route, "/".into());
        Self { list: vec![document], id_sources: None, longest_constant: 0 }
    }
}

impl Need {
    pub(super) fn new(parent: NeedId, is_descendant: bool, test: NodeTest, role: NeedRole, cause: Arc<str>) -> Self {
        let children = Vec::new();
        Self {
            is_descendant,
            test,
            role,
            parent,
            children,
            reads: Reads::Nothing,
            is_kept: false,
            is_only_ancestor: false,
            witness: None,
            total: None,
            total_step: None,
            cause,
        }
    }

    /// Whether it can apply to a child element of this class, or to something inside that.
    pub(crate) fn looks_at(&self, class: NameClass) -> bool {
        self.is_descendant || self.test.may_pass_element(class)
    }
}

impl std::ops::Index<NeedId> for Needs {
    type Output = Need;

    #[inline(always)]
    fn index(&self, id: NeedId) -> &Need {
        &self.list[id.0 as usize]
    }
}

impl Needs {
    pub(crate) fn has(&self, id: NeedId) -> bool {
        (id.0 as usize) < self.list.len()
    }

    pub(super) fn all(&self) -> &[Need] {
        &self.list
    }

    /// Whether the need is there only in case that a path climbs to an element from somewhere below.
    pub(crate) fn is_below_mere_ancestor(&self, id: NeedId) -> bool {
        self[self[id].parent].is_only_ancestor
    }

    pub(super) fn get_mut(&mut self, id: NeedId) -> &mut Need {
        &mut self.list[id.0 as usize]
    }

    /// The needs that apply inside a node, when `outer` apply to it and `passes` tells which of them it meets.
    pub(crate) fn inside(&self, outer: &[NeedId], mut passes: impl FnMut(&Need) -> bool) -> Vec<NeedId> {
        let mut inner = Vec::new();
        for &id in outer {
            let need = &self[id];
            inner.extend(need.is_descendant.then_some(id));
            if passes(need) {
                inner.extend(&need.children);
            }
        }
        distinct(inner)
    }
}

pub(super) fn distinct(mut needs: Vec<NeedId>) -> Vec<NeedId> {
    needs.order();
    needs.dedup();
    needs
}
