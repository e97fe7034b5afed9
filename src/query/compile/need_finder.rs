//! Walking expressions to find their needs.

use std::sync::Arc;

use super::needs::{Need, NeedId, NeedRole, Needs, Reads, Witness, distinct};
use super::node_test::{NodeTest, TestedKind};
use super::path::{CompiledPath, Hop, Total, TotalId, TotalKind};
use super::path_compiler::{CurrentNode, PathCompiler, is_searchable, with_parent_steps};
use super::total::{IdArgument, TotalCall};
use crate::diagnostics::brief;
use crate::query::syntax::{Axis, Expr, Function, Path, PathStart, Step};

/// Steps up and down in turn can double the needs each time. Beyond this many, the whole document is needed.
const MOST_NEEDS: usize = 100_000;
/// Each place that ids are taken from is one more path to follow in every record.
const MOST_ID_SOURCES: usize = 32;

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
    /// The total that the new needs serve.
    total: Option<TotalId>,
}

impl<'c> NeedFinder<'c> {
    pub(super) fn new(compiler: &'c mut PathCompiler) -> Self {
        Self { needs: Needs::default(), compiler, cause: "".into(), total: None }
    }

    /// Adds what the expression needs. If it gives nodes, the result is what they may be.
    pub(super) fn expr(&mut self, expr: &Expr, used: NodeUse, focus: NeedFocus<'_>) -> Vec<NeedId> {
        if let Some(call) = TotalCall::of(expr) {
            self.with_cause(call.path, |finder| finder.total(&call, focus));
            return Vec::new();
        }
        let operand_use = match expr {
            Expr::Paths(paths) => {
                return distinct(paths.iter().flat_map(|path| self.path(path, used, focus)).collect());
            }
            Expr::Call(Function::If, parts) => {
                self.expr(&parts[0], NodeUse::Existence, focus);
                parts[1..].iter().for_each(|branch| _ = self.expr(branch, NodeUse::Reading(Reads::All), focus));
                return Vec::new();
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

    /// A total is kept only for an element with a digest of its own. Those that a lookup finds have none.
    fn total(&mut self, call: &TotalCall<'_>, focus: NeedFocus<'_>) {
        let Path { start, up, steps } = call.path;
        let reads = if call.function == Function::Sum { Reads::All } else { Reads::Nothing };
        let hosts = self.path(&Path { start: start.clone(), up: *up, steps: vec![] }, NodeUse::Existence, focus);
        let is_lookup = |&host: &NeedId| self.needs[host].role == NeedRole::Lookup;
        let (lookups, hosts): (Vec<NeedId>, Vec<NeedId>) = hosts.into_iter().partition(is_lookup);
        let id = self.compiler.total(call);
        for (mut needs, own) in [(lookups, None), (hosts, Some(id))] {
            let outer = self.total;
            self.total = own.or(outer);
            for (at, step) in steps.iter().enumerate() {
                needs = self.step(step, steps.get(at + 1), None, &needs);
                for &need in needs.iter().filter(|&&need| own.is_some() && need != NeedId::DOCUMENT) {
                    self.needs.get_mut(need).total_step = Some(at);
                }
                self.filters(&step.filters, &needs, None);
            }
            self.read(&needs, reads);
            self.total = outer;
        }
    }

    /// Adds the needs of an argument of `id()`, and notes where its values come from.
    fn id_argument(&mut self, ids: &Expr, focus: NeedFocus<'_>) {
        let used = NodeUse::Reading(Reads::All);
        let argument = IdArgument::of(ids);
        let origins = self.expr(argument.as_ref().and_then(|it| it.nodes).unwrap_or(ids), used, focus);
        let mut sources = self.needs.id_sources.take().unwrap_or_default();
        let can_collect =
            sources.needs.len() + origins.len() <= MOST_ID_SOURCES && !origins.contains(&NeedId::DOCUMENT);
        match argument.filter(|_| can_collect) {
            Some(argument) => {
                sources.constants.push(self.compiler.expr(&argument.of_no_node));
                sources.needs.extend(origins.into_iter().map(|origin| self.collect_ids(origin, &argument.of_node)));
            }
            None => sources.are_incomplete = true,
        }
        self.needs.id_sources = Some(sources);
    }

    /// Adds a total of the words that `ids` gives on every node that `origin` may be, and returns its first need.
    fn collect_ids(&mut self, origin: NeedId, ids: &Expr) -> NeedId {
        let upwards = std::iter::successors(Some(origin), |&id| Some(self.needs[id].parent));
        let chain: Vec<NeedId> = upwards.take_while(|&id| id != NeedId::DOCUMENT).collect();
        let kind = TotalKind::Ids(self.compiler.expr(ids));
        let total = self.compiler.add_total(Total { kind, hops: vec![], is_decided_by_tag: vec![true; chain.len()] });
        let first = NeedId(self.needs.list.len() as u32);
        let mut parent = NeedId::DOCUMENT;
        for (at, &original) in chain.iter().rev().enumerate() {
            let is_descendant = self.needs[original].is_descendant;
            let test = match &self.needs[original].test {
                test if test.kind == TestedKind::ElementWithId => NodeTest::of_kind(TestedKind::Element),
                test => test.clone(),
            };
            let axis = if is_descendant { Axis::Descendant } else { Axis::Child };
            let step = self.compiler.unfiltered_step(axis, test.clone());
            self.compiler.totals[total.index()].hops.push(Hop::Step(step));
            let id = NeedId(self.needs.list.len() as u32);
            let need = Need::new(parent, is_descendant, test, NeedRole::Lookup, self.cause.clone());
            self.needs.list.push(Need { total: Some(total), total_step: Some(at), ..need });
            self.needs.get_mut(parent).children.extend((id != first).then_some(id));
            parent = id;
        }
        self.read(&[parent], Reads::All);
        first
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
                self.id_argument(ids, focus);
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
            let has_same_use = known.role == role && known.witness.is_none() && known.total == self.total;
            known.is_descendant == is_descendant && known.test == test && has_same_use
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
        self.needs.list.push(Need { total: self.total, ..need });
        id
    }
}
