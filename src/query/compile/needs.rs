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
use super::path::{CompiledPath, CurrentNode, PathCompiler, is_searchable, with_parent_steps};
use crate::diagnostics::brief;
use crate::query::syntax::{Axis, Expr, Function, Path, PathStart, Step};

/// Steps up and down in turn can double the needs each time. Beyond this many, the whole document is needed.
const MOST_NEEDS: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Deserialize, serde::Serialize)]
pub(crate) struct NeedId(u32);

impl NeedId {
    pub(crate) const DOCUMENT: Self = Self(0);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum NeedRole {
    /// On the way to the rows. It is followed into an element that is too large to read whole.
    Route,
    /// A row, with its fields below it. A row is always read as a whole record, so looking ahead can ignore these.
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
    parent: NeedId,
    pub(crate) children: Vec<NeedId>,
    pub(crate) reads: Reads,
    /// The node matters even if nothing is found below it.
    pub(crate) is_kept: bool,
    /// It was reached only by climbing from a descendant need beside it. So an element that passes it matters only if it
    /// holds a node of that other need.
    pub(super) is_only_ancestor: bool,
    pub(crate) witness: Option<Witness>,
    /// The part of the expression that it serves, for the message when that takes too much memory.
    pub(crate) cause: Arc<str>,
}

/// The need is a step of a path of which it only matters whether it has any node. So one such node is enough to keep.
#[derive(Debug)]
pub(crate) struct Witness {
    pub(crate) path: Arc<CompiledPath>,
    pub(crate) step: usize,
}

#[derive(Debug)]
pub(crate) struct Needs {
    list: Vec<Need>,
    /// The length of the longest constant that a [`Reads::Start`] is compared with.
    pub(crate) longest_constant: usize,
}

impl Default for Needs {
    fn default() -> Self {
        let document =
            Need::new(NeedId::DOCUMENT, false, NodeTest::of_kind(TestedKind::Element), NeedRole::Route, "/".into());
        Self { list: vec![document], longest_constant: 0 }
    }
}

impl Need {
    fn new(parent: NeedId, is_descendant: bool, test: NodeTest, role: NeedRole, cause: Arc<str>) -> Self {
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

    fn get_mut(&mut self, id: NeedId) -> &mut Need {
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
    needs.sort_unstable();
    needs.dedup();
    needs
}

/// What the context node and `current()` may be.
#[derive(Clone, Copy)]
pub(super) struct NeedFocus<'f> {
    pub(super) context: &'f [NeedId],
    pub(super) current: Option<&'f [NeedId]>,
}

/// What an expression's nodes are used for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum NodeUse {
    /// Only whether there are any.
    Existence,
    Reading(Reads),
}

pub(super) struct NeedFinder<'c> {
    pub(super) needs: Needs,
    pub(super) compiler: &'c mut PathCompiler,
    /// The path that is being walked.
    cause: Arc<str>,
}

impl<'c> NeedFinder<'c> {
    pub(super) fn new(compiler: &'c mut PathCompiler) -> Self {
        Self { needs: Needs::default(), compiler, cause: "".into() }
    }

    /// Adds what the expression needs. If it gives nodes, the result is what they may be.
    pub(super) fn expr(&mut self, expr: &Expr, used: NodeUse, focus: NeedFocus<'_>) -> Vec<NeedId> {
        let operand_use = match expr {
            Expr::Paths(paths) => {
                return distinct(paths.iter().flat_map(|path| self.path(path, used, focus)).collect());
            }
            Expr::And(_) | Expr::Or(_) | Expr::Not(_) | Expr::Call(Function::Boolean, _) => NodeUse::Existence,
            Expr::Call(function, _) if function.reads_name() || *function == Function::Count => {
                NodeUse::Reading(Reads::Nothing)
            }
            Expr::Call(function, arguments) if arguments.is_empty() && function.defaults_to_context_value() => {
                return self.with_cause(expr, |finder| finder.read(focus.context, Reads::All)).to_vec();
            }
            Expr::Compare(_, comparison, other) if comparison.is_equality() => self.use_beside(other),
            Expr::Call(Function::StartsWith, arguments) => self.use_beside(&arguments[1]),
            _ => NodeUse::Reading(Reads::All),
        };
        for operand in expr.operands() {
            self.expr(operand, operand_use, focus);
        }
        Vec::new()
    }

    /// A value that is compared with a constant text need be read only as far as that text goes.
    fn use_beside(&mut self, other: &Expr) -> NodeUse {
        let Some(text) = other.constant_text() else { return NodeUse::Reading(Reads::All) };
        self.needs.longest_constant = self.needs.longest_constant.max(text.len());
        NodeUse::Reading(Reads::Start)
    }

    pub(super) fn with_cause<T>(&mut self, cause: &impl std::fmt::Display, walk: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.cause, brief(&cause.to_string(), 200).into());
        let result = walk(self);
        self.cause = outer;
        result
    }

    pub(super) fn read<'n>(&mut self, needs: &'n [NeedId], reads: Reads) -> &'n [NeedId] {
        for &id in needs {
            let need = self.needs.get_mut(id);
            if reads > need.reads {
                need.reads = reads;
                need.cause = self.cause.clone();
            }
        }
        needs
    }

    pub(super) fn path(&mut self, path: &Path, used: NodeUse, focus: NeedFocus<'_>) -> Vec<NeedId> {
        let walk = |finder: &mut Self| {
            let mut needs = finder.start(&path.start, focus);
            let has_witness = used == NodeUse::Existence && is_searchable(path) && path.stays_below();
            let witnessed = has_witness.then(|| Arc::new(finder.compiler.path(path, CurrentNode::Fixed)));
            let steps = with_parent_steps(path);
            for (at, step) in steps.iter().enumerate() {
                let witness = witnessed.as_ref().map(|path| (path, at));
                needs = finder.step(step, steps.get(at + 1), witness, &needs);
                finder.filters(&step.filters, &needs, focus.current);
            }
            if let NodeUse::Reading(reads) = used {
                finder.read(&needs, reads);
            }
            needs
        };
        // A lone `.` says less about what is at fault than the path around it.
        if path.is_context() && !self.cause.is_empty() { walk(self) } else { self.with_cause(path, walk) }
    }

    pub(super) fn filters(&mut self, filters: &[Expr], context: &[NeedId], current: Option<&[NeedId]>) {
        for filter in filters {
            self.expr(filter, NodeUse::Existence, NeedFocus { context, current: current.or(Some(context)) });
        }
    }

    fn start(&mut self, start: &PathStart, focus: NeedFocus<'_>) -> Vec<NeedId> {
        match start {
            PathStart::Context => focus.context.to_vec(),
            PathStart::Root => vec![NeedId::DOCUMENT],
            PathStart::Current => focus.current.unwrap_or(focus.context).to_vec(),
            PathStart::Group { paths, filters } => {
                let used = NodeUse::Reading(Reads::Nothing);
                let needs = distinct(paths.iter().flat_map(|path| self.path(path, used, focus)).collect());
                self.filters(filters, &needs, focus.current);
                needs
            }
            PathStart::Id(ids) => {
                self.expr(ids, NodeUse::Reading(Reads::All), focus);
                let element =
                    self.add(NeedId::DOCUMENT, true, NodeTest::of_kind(TestedKind::ElementWithId), NeedRole::Lookup);
                let attribute = self.add(element, false, NodeTest::of_kind(TestedKind::IdAttribute), NeedRole::Lookup);
                self.needs.get_mut(attribute).is_kept = true;
                vec![element]
            }
        }
    }

    fn step(
        &mut self,
        step: &Step,
        next: Option<&Step>,
        witness: Option<(&Arc<CompiledPath>, usize)>,
        context: &[NeedId],
    ) -> Vec<NeedId> {
        let test = self.compiler.names.compile(&step.test);
        let any_node = NodeTest::of_kind(TestedKind::AnyNode);
        let (hosts, is_descendant) = match step.axis {
            Axis::Itself => return context.to_vec(),
            Axis::Parent => return self.parents(context, &test),
            Axis::Ancestor => return self.ancestors(context, &test),
            Axis::AncestorOrSelf => return distinct([self.ancestors(context, &test), context.to_vec()].concat()),
            Axis::Child => (context.to_vec(), false),
            Axis::Descendant | Axis::DescendantInOrder | Axis::DescendantOrSelf => (context.to_vec(), true),
            Axis::FollowingSibling | Axis::PrecedingSibling => (self.parents(context, &any_node), false),
            Axis::Following | Axis::Preceding => (vec![NeedId::DOCUMENT], true),
        };
        let goes_on_down =
            next.is_some_and(|next| matches!(next.axis, Axis::Child | Axis::Descendant | Axis::DescendantInOrder));
        let mut found = if step.axis == Axis::DescendantOrSelf { context.to_vec() } else { Vec::new() };
        for host in hosts {
            if is_descendant && (step.is_positional() || !step.axis.is_downward()) {
                self.keep_levels_apart(host, NeedRole::Lookup);
            }
            let id = match witness {
                Some((path, step)) => {
                    let need = Need::new(host, is_descendant, test.clone(), NeedRole::Lookup, self.cause.clone());
                    self.push(Need { witness: Some(Witness { path: path.clone(), step }), ..need })
                }
                None => self.add(host, is_descendant, test.clone(), NeedRole::Lookup),
            };
            self.needs.get_mut(id).is_kept |= step.is_positional() || !goes_on_down;
            found.push(id);
        }
        distinct(found)
    }

    /// Needs every element below `host`. The fast reader would otherwise jump to the descendants that it seeks, and
    /// they would have the wrong parents.
    pub(super) fn keep_levels_apart(&mut self, host: NeedId, role: NeedRole) -> NeedId {
        self.add(host, true, NodeTest::of_kind(TestedKind::Element), role)
    }

    /// What the parents of `context` may be, if they pass `test`.
    fn parents(&mut self, context: &[NeedId], test: &NodeTest) -> Vec<NeedId> {
        let mut found = Vec::new();
        for &id in context.iter().filter(|&&id| id != NeedId::DOCUMENT) {
            let Need { parent, is_descendant, role, .. } = self.needs[id];
            let parent_class = self.needs[parent].test.class;
            let is_document_ruled_out = parent == NeedId::DOCUMENT && test.kind != TestedKind::AnyNode;
            if !is_document_ruled_out && parent_class.zip(test.class).is_none_or(|(own, wanted)| own == wanted) {
                found.push(parent);
            }
            if is_descendant {
                let role = if role == NeedRole::Lookup { role } else { NeedRole::Route };
                self.add_ancestor(parent, NodeTest::of_kind(TestedKind::Element), role);
                found.push(self.add_ancestor(parent, NodeTest { kind: TestedKind::Element, ..test.clone() }, role));
            }
        }
        distinct(found)
    }

    fn ancestors(&mut self, context: &[NeedId], test: &NodeTest) -> Vec<NeedId> {
        let above = |id: NeedId| (id != NeedId::DOCUMENT).then(|| self.needs[id].parent);
        let chains = context.iter().flat_map(|&id| std::iter::successors(Some(id), |&id| above(id)));
        let chains = distinct(chains.collect());
        self.parents(&chains, test)
    }

    /// The need below `parent` that is like this, which is added if there is none.
    pub(super) fn add(&mut self, parent: NeedId, is_descendant: bool, test: NodeTest, role: NeedRole) -> NeedId {
        let id = self.find_or_add(parent, is_descendant, test, role);
        self.needs.get_mut(id).is_only_ancestor = false;
        id
    }

    /// The same for the elements between `parent` and a descendant need of it.
    fn add_ancestor(&mut self, parent: NeedId, test: NodeTest, role: NeedRole) -> NeedId {
        let count_before = self.needs.list.len();
        let id = self.find_or_add(parent, true, test, role);
        self.needs.get_mut(id).is_only_ancestor |= id.0 as usize == count_before;
        id
    }

    fn find_or_add(&mut self, parent: NeedId, is_descendant: bool, test: NodeTest, role: NeedRole) -> NeedId {
        let is_same = |id: &NeedId| {
            let known = &self.needs[*id];
            known.is_descendant == is_descendant && known.test == test && known.role == role && known.witness.is_none()
        };
        let known = self.needs[parent].children.iter().copied().find(is_same);
        known.unwrap_or_else(|| self.push(Need::new(parent, is_descendant, test, role, self.cause.clone())))
    }

    /// The row need that stands beside a need of the route.
    pub(super) fn add_row_like(&mut self, id: NeedId) -> NeedId {
        let need = &self.needs[id];
        self.add(need.parent, need.is_descendant, need.test.clone(), NeedRole::Row)
    }

    fn push(&mut self, need: Need) -> NeedId {
        if self.needs.list.len() >= MOST_NEEDS {
            return self.read(&[NeedId::DOCUMENT], Reads::All)[0];
        }
        let id = NeedId(self.needs.list.len() as u32);
        self.needs.get_mut(need.parent).children.push(id);
        self.needs.list.push(need);
        id
    }
}
