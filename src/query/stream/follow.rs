//! Following compiled paths up and down. Sideways steps and joins are in `lookup`.

use super::evaluation::{Evaluation, SearchedStretch};
use super::single::{AtMostOne, single_start};
use super::trees::NodeRef;
use crate::query::compile::{
    CompiledExpr, CompiledPath, CompiledStart, CompiledStep, Hop, PassingPositions, StepFilters,
};
use crate::query::meaning::{Focus, NodeSource, Operations};
use crate::query::syntax::{Axis, Function};

/// How many nodes the caller needs from the last step of a path, for each node that the step starts from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Demand {
    All,
    /// The first in the order of the axis.
    One,
}

impl Demand {
    /// How many nodes must pass the leading filters before the others can be left untested.
    #[inline(always)]
    pub(super) fn limit(self, filters: &StepFilters) -> usize {
        match filters.passing {
            PassingPositions::First(_) if self == Self::One && filters.positional.is_empty() => 1,
            PassingPositions::First(count) => count,
            PassingPositions::Last => usize::MAX,
        }
    }
}

impl<'d> Evaluation<'d> {
    /// Appends the nodes on the path, in document order.
    #[inline]
    pub(super) fn follow(
        &mut self,
        path: &'d CompiledPath,
        focus: &Focus<'_, NodeRef>,
        demand: Demand,
        nodes: &mut Vec<NodeRef>,
    ) {
        if let [Hop::Step(step @ CompiledStep { axis: Axis::Child, .. })] = path.hops.as_slice()
            && let Some(from) = single_start(&path.start, focus)
        {
            return self.children(step, from, focus.current, demand, nodes);
        }
        let Some(key) = &path.cache else { return self.follow_uncached(path, focus, demand, nodes) };
        let stretch = self.cached_nodes(path, key, focus, demand);
        nodes.extend(stretch.nodes());
        // A path around this one has as much to do as if it had found them itself.
        self.memory.visits = self.memory.visits.wrapping_add(stretch.range.len());
        self.put_back(stretch);
    }

    #[inline]
    pub(super) fn follow_uncached(
        &mut self,
        path: &'d CompiledPath,
        focus: &Focus<'_, NodeRef>,
        demand: Demand,
        nodes: &mut Vec<NodeRef>,
    ) {
        let first = nodes.len();
        self.start(&path.start, focus, nodes);
        self.hop_on(&path.hops, focus.current, demand, nodes, first);
    }

    pub(super) fn start(&mut self, start: &'d CompiledStart, focus: &Focus<'_, NodeRef>, nodes: &mut Vec<NodeRef>) {
        let first = nodes.len();
        match start {
            CompiledStart::Context | CompiledStart::Root | CompiledStart::Current => {
                nodes.extend(single_start(start, focus))
            }
            CompiledStart::Group { paths, filters } => {
                for path in paths {
                    match filters.first() {
                        Some(CompiledExpr::Number(position)) if position.value() == 1.0 => {
                            nodes.extend(self.first(std::slice::from_ref(path), focus))
                        }
                        Some(CompiledExpr::Call(Function::Last, _)) => self.follow_to_last(path, focus, nodes),
                        _ => self.follow(path, focus, Demand::All, nodes),
                    }
                }
                self.trees.sort(nodes, first);
                filters.iter().for_each(|filter| self.apply_filter(filter, focus.current, nodes, first));
            }
            CompiledStart::Id { ids, attributes } => self.elements_with_ids(ids, attributes, focus, nodes),
        }
    }

    /// Appends some of the nodes on the path, among which is the last.
    fn follow_to_last(&mut self, path: &'d CompiledPath, focus: &Focus<'_, NodeRef>, nodes: &mut Vec<NodeRef>) {
        match self.stretch_of_path(path, focus) {
            Some(stretch) => {
                nodes.extend(stretch.nodes().next_back());
                self.put_back(stretch);
            }
            None => self.follow(path, focus, Demand::All, nodes),
        }
    }

    /// Replaces `nodes[first..]`, which are in document order, by the nodes that the hops lead to from them.
    pub(super) fn hop_on(
        &mut self,
        hops: &'d [Hop],
        current: Option<NodeRef>,
        demand: Demand,
        nodes: &mut Vec<NodeRef>,
        first: usize,
    ) {
        for (at, hop) in hops.iter().enumerate() {
            let demand = if at + 1 == hops.len() { demand } else { Demand::All };
            let contexts = first..nodes.len();
            match hop {
                // A path mostly starts by climbing from the row, which needs no list.
                Hop::Step(step) if contexts.len() == 1 && step.is_bare_parent_step() => {
                    match self.trees.parent(nodes[first]) {
                        Some(parent) => nodes[first] = parent,
                        None => nodes.truncate(first),
                    }
                    continue;
                }
                Hop::Step(step) => {
                    let mut outer: Option<NodeRef> = None;
                    for at in contexts.clone() {
                        let context = nodes[at];
                        // What lies below a nested context has been found from the outer one already.
                        let is_inside =
                            |outer: NodeRef| outer.tree == context.tree && context.id < self.trees.get(outer).end;
                        if step.axis != Axis::Descendant || !outer.is_some_and(is_inside) {
                            outer = Some(context);
                            self.step(step, context, current, demand, nodes);
                        }
                    }
                }
                Hop::Lookup(lookup) => self.look_up_from_each(lookup, contexts.clone(), current, demand, nodes),
            }
            nodes.drain(contexts);
            self.trees.sort(nodes, first);
        }
    }

    #[inline(always)]
    pub(super) fn passes_leading(&mut self, filters: &'d StepFilters, node: NodeRef, current: Option<NodeRef>) -> bool {
        filters.leading.iter().all(|filter| self.boolean(filter, &Focus::in_filter(node, current)))
    }

    /// `nodes[first..]` have passed the leading filters, and stand in the order of their axis.
    #[inline(always)]
    pub(super) fn apply_positional(
        &mut self,
        filters: &'d StepFilters,
        current: Option<NodeRef>,
        nodes: &mut Vec<NodeRef>,
        first: usize,
    ) {
        for filter in &filters.positional {
            self.apply_filter(filter, current, nodes, first);
        }
    }

    /// Like [`Self::apply_positional`], but positions count among the children of each parent.
    pub(super) fn apply_per_parent(
        &mut self,
        filters: &'d StepFilters,
        current: Option<NodeRef>,
        nodes: &mut Vec<NodeRef>,
        first: usize,
    ) {
        let mut candidates = self.spare_nodes();
        candidates.extend(nodes.drain(first..));
        let tree = self.trees.nodes_with(candidates.first().copied().unwrap_or(NodeRef::DOCUMENT));
        let parent = |node: &NodeRef| tree[node.id as usize].parent;
        candidates.sort_by_key(parent);
        for siblings in candidates.chunk_by(|a, b| parent(a) == parent(b)) {
            let first = nodes.len();
            nodes.extend(siblings);
            self.apply_positional(filters, current, nodes, first);
        }
        self.recycle(candidates);
    }

    #[inline(always)]
    fn children(
        &mut self,
        step: &'d CompiledStep,
        from: NodeRef,
        current: Option<NodeRef>,
        demand: Demand,
        nodes: &mut Vec<NodeRef>,
    ) {
        let Some(plain) = step.plain else { return self.filtered_children(step, from, current, demand, nodes) };
        for child in self.trees.plain_children(from, plain) {
            nodes.push(child);
            if demand == Demand::One {
                break;
            }
        }
    }

    /// The nodes on the paths, if those are one plain step. They need no list then.
    #[inline(always)]
    pub(super) fn plain_nodes(
        &self,
        paths: &[CompiledPath],
        focus: &Focus<'_, NodeRef>,
    ) -> Option<impl Iterator<Item = NodeRef> + use<'d>> {
        let [CompiledPath { plain: Some(step), .. }] = paths else { return None };
        Some(self.trees.plain_children(focus.node, *step))
    }

    /// `None` if all the nodes have to be listed to find the first.
    pub(super) fn first_on_any_paths(
        &mut self,
        paths: &'d [CompiledPath],
        focus: &Focus<'_, NodeRef>,
    ) -> Option<Option<NodeRef>> {
        match self.single_node(paths, focus) {
            AtMostOne::Nothing => return Some(None),
            AtMostOne::One(node) => return Some(Some(node)),
            AtMostOne::Unknown => {}
        }
        let [path] = paths else {
            let mut nodes = self.spare_nodes();
            nodes.extend(paths.iter().filter_map(|path| self.first(std::slice::from_ref(path), focus)));
            let first = nodes.iter().copied().min_by_key(|&node| self.trees.get(node).order);
            self.recycle(nodes);
            return Some(first);
        };
        let is_forward = path.hops.last().is_none_or(|last| match last {
            Hop::Step(step) => !step.axis.is_reverse(),
            Hop::Lookup(lookup) => !lookup.region.is_reverse(),
        });
        if is_forward { Some(self.one_node(path, focus)) } else { self.first_of_list(path, focus) }
    }

    fn filtered_children(
        &mut self,
        step: &'d CompiledStep,
        from: NodeRef,
        current: Option<NodeRef>,
        demand: Demand,
        nodes: &mut Vec<NodeRef>,
    ) {
        let tree = self.trees.nodes_with(from);
        let classes = self.trees.classes_with(from);
        let first = nodes.len();
        let limit = demand.limit(&step.filters);
        let mut child = from.id + 1;
        while child < tree[from.id as usize].end && nodes.len() - first < limit {
            let found = &tree[child as usize];
            let node = from.to(child);
            if self.trees.passes_below(&step.test, node, found, classes)
                && self.passes_leading(&step.filters, node, current)
            {
                nodes.push(node);
            }
            child = found.end;
        }
        self.apply_positional(&step.filters, current, nodes, first);
    }

    /// Appends the nodes of one step from one node.
    fn step(
        &mut self,
        step: &'d CompiledStep,
        from: NodeRef,
        current: Option<NodeRef>,
        demand: Demand,
        nodes: &mut Vec<NodeRef>,
    ) {
        if step.axis == Axis::Child {
            return self.children(step, from, current, demand, nodes);
        }
        let first = nodes.len();
        let counts_per_parent = step.axis == Axis::Descendant && !step.filters.positional.is_empty();
        let limit = if counts_per_parent { usize::MAX } else { demand.limit(&step.filters) };
        let mut next = match step.axis {
            Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf => Some(from),
            Axis::Parent | Axis::Ancestor => self.trees.parent(from),
            _ => None,
        };
        while let Some(node) = next.filter(|_| nodes.len() - first < limit) {
            if self.trees.passes(&step.test, node) && self.passes_leading(&step.filters, node, current) {
                nodes.push(node);
            }
            next = self.trees.parent(node).filter(|_| matches!(step.axis, Axis::Ancestor | Axis::AncestorOrSelf));
        }
        if matches!(step.axis, Axis::Descendant | Axis::DescendantInOrder | Axis::DescendantOrSelf) {
            let tree = self.trees.nodes_with(from);
            let classes = self.trees.classes_with(from);
            for id in from.id + 1..tree[from.id as usize].end {
                if nodes.len() - first >= limit {
                    break;
                }
                let node = from.to(id);
                if self.trees.passes_below(&step.test, node, &tree[id as usize], classes)
                    && self.passes_leading(&step.filters, node, current)
                {
                    nodes.push(node);
                }
            }
        }
        match counts_per_parent {
            true => self.apply_per_parent(&step.filters, current, nodes, first),
            false => self.apply_positional(&step.filters, current, nodes, first),
        }
    }

    /// Whether the hops of a searchable path lead to any node.
    pub(super) fn search(&mut self, hops: &'d [Hop], from: NodeRef) -> bool {
        let Some((Hop::Step(step), later)) = hops.split_first() else { return true };
        let tree = self.trees.nodes_with(from);
        let classes = self.trees.classes_with(from);
        let leads_on = |this: &mut Self, id: u32| {
            this.trees.passes_below(&step.test, from.to(id), &tree[id as usize], classes)
                && this.passes_leading(&step.filters, from.to(id), None)
                && this.search(later, from.to(id))
        };
        let mut child = from.id + 1;
        let end = tree[from.id as usize].end;
        if step.axis == Axis::Child {
            while child < end && !leads_on(self, child) {
                child = tree[child as usize].end;
            }
            return child < end;
        }
        // Nested nodes ask about the same descendants, which would be quadratic without this memory.
        let mut known = self.memory.searched[step.id.index()];
        let this_tree = (self.memory.evaluation_count, from.tree);
        if known.tree != this_tree || !(known.from..=known.to).contains(&child) {
            known = SearchedStretch { tree: this_tree, from: child, to: child, is_found: false };
        }
        while !known.is_found && known.to < end {
            known.is_found = leads_on(self, known.to);
            known.to += u32::from(!known.is_found);
        }
        self.memory.searched[step.id.index()] = known;
        known.is_found && known.to < end
    }

    /// The first in document order of the first nodes that the path's last step finds.
    pub(super) fn one_node(&mut self, path: &'d CompiledPath, focus: &Focus<'_, NodeRef>) -> Option<NodeRef> {
        // A step after a sideways join would be taken from every node of the group on that side.
        if path.one_side.as_ref().is_some_and(|side| path.hops.len() > side.up + 1)
            && let Some(first) = self.first_of_list(path, focus)
        {
            return first;
        }
        let mut nodes = self.spare_nodes();
        self.follow(path, focus, Demand::One, &mut nodes);
        let node = nodes.first().copied();
        self.recycle(nodes);
        node
    }
}
