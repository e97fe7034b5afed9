//! Running a program on one record at a time.

use std::borrow::Cow;

use super::automaton::Classes;
use super::program::{Check, Compiled, Condition};
use super::{Axis, Program, StepId};
use crate::xml::namespaces::{PrefixMeanings, resolve};
use crate::xml::{Bindings, Names, Tree, TreeNodeKind, normalize, trim};

/// A field's value. `None` is `xsi:nil`.
pub(crate) type FieldValue<'a> = Option<Cow<'a, str>>;

/// All that the records inside an element need to know of it and of its ancestors.
#[derive(Debug, Default)]
pub(crate) struct AncestorContext {
    /// The selecting steps that apply to its children, now that the filters above have been tested.
    pub(crate) live: Vec<StepId>,
    /// For the element and then each ancestor, by branch: the values of the fields that start there.
    inherited: Vec<std::sync::Arc<[Vec<FieldValue<'static>>]>>,
}

impl AncestorContext {
    pub(crate) fn of_document(program: &Program) -> Self {
        Self { live: program.starts.clone(), inherited: Vec::new() }
    }

    pub(crate) fn saved(&self) -> SavedContext {
        SavedContext { live: self.live.clone(), values: self.inherited.first().map(|own| own.to_vec()) }
    }

    /// The context of a child element. `None` if it was saved under another program.
    pub(crate) fn restore_inner(&self, saved: &SavedContext, program: &Program) -> Option<Self> {
        let SavedContext { live, values } = saved.clone();
        let fits = live.iter().all(|&step| (step as usize) < program.steps.len())
            && values.as_ref().is_none_or(|own| own.len() == program.branches.len());
        let inherited = values.map(|own| std::iter::once(own.into()).chain(self.inherited.iter().cloned()).collect());
        fits.then(|| Self { live, inherited: inherited.unwrap_or_default() })
    }
}

/// What one element adds to the context around it.
#[derive(Clone, Debug, serde::Deserialize, serde::Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SavedContext {
    live: Vec<StepId>,
    values: Option<Vec<Vec<FieldValue<'static>>>>,
}

/// A tree, with what its names mean.
pub(crate) struct TreeView<'v, 'a> {
    pub(crate) tree: &'v Tree<'a>,
    pub(crate) names: &'v Names,
    /// The bindings in force around the tree.
    pub(crate) around: &'v Bindings,
    /// What the query's prefixes stand for.
    meant: &'v PrefixMeanings,
    /// By node; empty if the query has no prefixes.
    uris: Vec<&'v str>,
}

impl<'a> TreeView<'_, 'a> {
    /// Whether `xml:space` asks for the node's text to be written untrimmed.
    pub(crate) fn preserves_space(&self, node: u32) -> bool {
        self.tree.preserves_space(node, self.names)
    }

    fn written_value(&self, node: u32) -> Cow<'a, str> {
        match self.tree.value(node) {
            value if trim(&value).len() == value.len() || self.preserves_space(node) => value,
            Cow::Borrowed(value) => Cow::Borrowed(trim(value)),
            Cow::Owned(value) => Cow::Owned(trim(&value).to_owned()),
        }
    }
}

/// What is known of a descendant step: no node from `from` up to `to` satisfies it, and `to` does if `found`.
#[derive(Clone, Copy, Default)]
struct Searched {
    tree: u64,
    from: u32,
    to: u32,
    found: bool,
}

pub(crate) struct Evaluator<'p> {
    program: &'p Program,
    classes: Classes,
    trees: u64,
    searched: Vec<Searched>,
    /// The live steps of all open elements, one after another.
    live: Vec<StepId>,
    /// For each open element: where it ends, and where its steps start in `live`.
    open: Vec<(u32, usize)>,
    spare: Vec<Vec<u32>>,
}

impl<'p> Evaluator<'p> {
    pub(crate) fn new(program: &'p Program) -> Self {
        let searched = vec![Searched::default(); program.steps.len()];
        Self {
            program,
            classes: Classes::default(),
            trees: 0,
            searched,
            live: Vec::new(),
            open: Vec::new(),
            spare: Vec::new(),
        }
    }

    /// Turns to a new tree.
    #[inline]
    pub(crate) fn view<'v, 'a>(
        &mut self,
        tree: &'v Tree<'a>,
        names: &'v Names,
        around: &'v Bindings,
        meant: &'v PrefixMeanings,
    ) -> TreeView<'v, 'a> {
        self.trees += 1;
        let mut uris = Vec::new();
        if !self.program.prefixes.is_empty() {
            uris.resize(tree.nodes.len(), "");
            resolve(tree, names, around, |node, uri| uris[node as usize] = uri);
        }
        TreeView { tree, names, around, meant, uris }
    }

    /// Appends the selected nodes, in document order.
    pub(crate) fn select(&mut self, view: &TreeView<'_, '_>, context: &AncestorContext, selected: &mut Vec<u32>) {
        self.live.clone_from(&context.live);
        self.open.clear();
        let (mut node, mut end, mut first) = (1, view.tree.node(0).end, 0);
        loop {
            while node >= end {
                self.live.truncate(first);
                let Some(outer) = self.open.pop() else { return };
                (end, first) = outer;
            }
            let inner = self.live.len();
            if self.visit(view, node, first) {
                selected.push(node);
            }
            if self.live.len() > inner {
                self.open.push((end, first));
                (end, first, node) = (view.tree.node(node).end, inner, node + 1);
            } else {
                node = view.tree.node(node).end;
            }
        }
    }

    /// Tries the steps in `self.live[first..]` on a node, and appends those that apply inside it. True if selected.
    #[inline(always)]
    fn visit(&mut self, view: &TreeView<'_, '_>, node: u32, first: usize) -> bool {
        let (inner, has_inside, mut is_selected) = (self.live.len(), view.tree.node(node).end > node + 1, false);
        for at in first..inner {
            let id = self.live[at];
            let step = self.program.get(id);
            if has_inside && step.axis == Axis::Descendant {
                self.live.push(id);
            }
            if (has_inside || step.selects) && self.matches(view, step, node) {
                is_selected |= step.selects;
                self.live.extend(step.next);
            }
        }
        if self.live.len() > inner + 1 {
            self.live[inner..].sort_unstable();
            let mut kept = inner + 1;
            for at in inner + 1..self.live.len() {
                self.live[kept] = self.live[at];
                kept += usize::from(self.live[kept] != self.live[kept - 1]);
            }
            self.live.truncate(kept);
        }
        is_selected
    }

    /// The context inside node 1, which stands for an element too large to read whole. `None` if it is selected.
    pub(crate) fn enter(&mut self, view: &TreeView<'_, '_>, outer: &AncestorContext) -> Option<AncestorContext> {
        let (program, mut live) = (self.program, Vec::new());
        for &id in &outer.live {
            let step = program.get(id);
            live.extend((step.axis == Axis::Descendant).then_some(id));
            if self.matches(view, step, 1) {
                if step.selects {
                    return None;
                }
                live.extend(step.next);
            }
        }
        live.sort_unstable();
        live.dedup();
        let own = program.branches.iter().map(|branch| {
            let mut values = Vec::new();
            let starts = if branch.up > 0 { branch.starts.as_slice() } else { &[] };
            self.each_value(view, starts, 1, &mut |value| values.push(value.map(|text| Cow::Owned(text.into_owned()))));
            values
        });
        let inherited = std::iter::once(own.collect()).chain(outer.inherited.iter().cloned()).collect();
        Some(AncestorContext { live, inherited })
    }

    /// Calls `each` with the values of one field of a selected node.
    pub(crate) fn field(
        &mut self,
        view: &TreeView<'_, '_>,
        context: &AncestorContext,
        node: u32,
        field: usize,
        each: &mut impl FnMut(FieldValue<'_>),
    ) {
        for index in self.program.fields[field].clone() {
            let branch = &self.program.branches[index];
            let (mut start, mut up) = (node, branch.up);
            while up > 0 && start != 0 {
                (start, up) = (view.tree.node(start).parent, up - 1);
            }
            if start != 0 {
                self.each_value(view, &branch.starts, start, each);
            } else if let Some(values) = context.inherited.get(up) {
                values[index].iter().for_each(|value| each(value.as_deref().map(Cow::Borrowed)));
            }
        }
    }

    fn each_value(
        &mut self,
        view: &TreeView<'_, '_>,
        starts: &[Option<StepId>],
        from: u32,
        each: &mut impl FnMut(FieldValue<'_>),
    ) {
        let mut nodes = self.spare.pop().unwrap_or_default();
        starts.iter().for_each(|&start| self.collect(view, start, from, &mut nodes));
        nodes.sort_unstable();
        nodes.dedup();
        nodes.drain(..).for_each(|node| each((!view.tree.is_nil(node, view.names)).then(|| view.written_value(node))));
        self.spare.push(nodes);
    }

    /// Appends the nodes on the path that starts with `step`, in document order.
    fn collect(&mut self, view: &TreeView<'_, '_>, mut step: Option<StepId>, from: u32, nodes: &mut Vec<u32>) {
        let first = nodes.len();
        nodes.push(from);
        while let Some(current) = step.map(|step| self.program.get(step)) {
            let (contexts, mut covered) = (first..nodes.len(), 0);
            for at in contexts.clone() {
                let (mut node, end) = (covered.max(nodes[at] + 1), view.tree.node(nodes[at]).end);
                while node < end {
                    if self.matches(view, current, node) {
                        nodes.push(node);
                    }
                    node = if current.axis == Axis::Child { view.tree.node(node).end } else { node + 1 };
                }
                covered = if current.axis == Axis::Child { 0 } else { node };
            }
            nodes.drain(contexts);
            nodes[first..].sort_unstable();
            step = current.next;
        }
    }

    /// Whether any node lies on the path that starts with `step`.
    pub(crate) fn exists(&mut self, view: &TreeView<'_, '_>, id: StepId, from: u32) -> bool {
        let step = self.program.get(id);
        let satisfies = |this: &mut Self, node| {
            this.matches(view, step, node) && step.next.is_none_or(|next| this.exists(view, next, node))
        };
        if step.axis == Axis::Child {
            return view.tree.children(from).any(|node| satisfies(self, node));
        }
        // Nested nodes ask about the same descendants, which would be quadratic without this memory.
        let (first, end, mut known) = (from + 1, view.tree.node(from).end, self.searched[id as usize]);
        if known.tree != self.trees || !(known.from..=known.to).contains(&first) {
            known = Searched { tree: self.trees, from: first, to: first, found: false };
        }
        while !known.found && known.to < end {
            known.found = satisfies(self, known.to);
            known.to += u32::from(!known.found);
        }
        self.searched[id as usize] = known;
        known.found && known.to < end
    }

    #[inline(always)]
    fn matches(&mut self, view: &TreeView<'_, '_>, step: &Compiled, id: u32) -> bool {
        let node = view.tree.node(id);
        matches!(node.kind, TreeNodeKind::Element | TreeNodeKind::Attribute)
            && step
                .may_match(node.kind == TreeNodeKind::Attribute, self.classes.of(node.name, view.names, self.program))
            && step.prefix.as_ref().is_none_or(|prefix| {
                let uri = view.uris.get(id as usize).copied().unwrap_or_default();
                view.meant.has_prefix(view.names.get(node.name), uri, prefix)
            })
            && step.conditions.iter().all(|condition| self.holds(view, condition, id))
    }

    fn holds(&mut self, view: &TreeView<'_, '_>, condition: &Condition, node: u32) -> bool {
        match condition {
            Condition::Exists(step) => self.exists(view, *step, node),
            Condition::All(parts) => parts.iter().all(|part| self.holds(view, part, node)),
            Condition::Any(parts) => parts.iter().any(|part| self.holds(view, part, node)),
            Condition::Not(inner) => !self.holds(view, inner, node),
            Condition::First(path, check) => {
                let mut first = Some(node);
                if path.is_some() {
                    let mut nodes = self.spare.pop().unwrap_or_default();
                    self.collect(view, *path, node, &mut nodes);
                    first = nodes.drain(..).next();
                    self.spare.push(nodes);
                }
                let text = first.map(|first| view.tree.value(first)).unwrap_or_default();
                let value = normalize(&text);
                match check {
                    Check::Compare(comparison, literal) => comparison.holds(&value, literal),
                    Check::Contains(text) => value.contains(text),
                    Check::StartsWith(text) => value.starts_with(text),
                }
            }
        }
    }
}
