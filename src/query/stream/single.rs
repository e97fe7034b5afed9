//! A shortcut for paths on which every step finds at most one node, as `price/@currency` and most joins do.
//!
//! It goes from node to node, and makes no lists. Where a step finds several nodes, or is of a rarer kind, it gives up,
//! and the path is followed in the general way. That way also makes the lists and indexes that are only read here.

use super::evaluation::Evaluation;
use super::hash_index::KeyHash;
use super::lists::SMALLEST_KEPT;
use super::trees::NodeRef;
use crate::query::compile::{CompiledExpr, CompiledPath, CompiledStart, Hop, Lookup, Region};
use crate::query::meaning::{Focus, NodeSource};

/// What the shortcut has found.
#[derive(Clone, Copy)]
pub(crate) enum AtMostOne<T> {
    Nothing,
    One(T),
    /// It has given up.
    Unknown,
}

impl<T> AtMostOne<T> {
    #[inline(always)]
    pub(super) fn of(mut items: impl Iterator<Item = T>) -> Self {
        match items.next() {
            None => Self::Nothing,
            Some(first) if items.next().is_none() => Self::One(first),
            Some(_) => Self::Unknown,
        }
    }

    #[inline(always)]
    pub(super) fn one(self) -> Option<T> {
        if let Self::One(item) = self { Some(item) } else { None }
    }
}

/// The node that a path starts at. `None` for the kinds of start that may give several.
#[inline(always)]
pub(super) fn single_start(start: &CompiledStart, focus: &Focus<'_, NodeRef>) -> Option<NodeRef> {
    match start {
        CompiledStart::Context => Some(focus.node),
        CompiledStart::Current => Some(focus.current.unwrap_or(focus.node)),
        CompiledStart::Root => Some(NodeRef::DOCUMENT),
        CompiledStart::Group { .. } | CompiledStart::Id { .. } => None,
    }
}

impl Evaluation<'_> {
    #[inline(always)]
    pub(super) fn single_node(&self, paths: &[CompiledPath], focus: &Focus<'_, NodeRef>) -> AtMostOne<NodeRef> {
        let [path] = paths else { return AtMostOne::Unknown };
        if let Some(step) = path.plain {
            return AtMostOne::of(self.trees.plain_children(focus.node, step));
        }
        let Some(start) = single_start(&path.start, focus) else { return AtMostOne::Unknown };
        if path.hops.is_empty() { AtMostOne::One(start) } else { self.single_after(&path.hops, start, focus.current) }
    }

    fn single_after(&self, hops: &[Hop], mut node: NodeRef, current: Option<NodeRef>) -> AtMostOne<NodeRef> {
        for hop in hops {
            let found = match hop {
                Hop::Step(step) => match step.plain {
                    Some(plain) => AtMostOne::of(self.trees.plain_children(node, plain)),
                    None if step.is_bare_parent_step() => AtMostOne::of(self.trees.parent(node).into_iter()),
                    None => AtMostOne::Unknown,
                },
                Hop::Lookup(lookup) => self.single_in_list(lookup, node, current),
            };
            let AtMostOne::One(next) = found else { return found };
            node = next;
        }
        AtMostOne::One(node)
    }

    #[inline(never)]
    fn single_in_list(&self, lookup: &Lookup, anchor: NodeRef, current: Option<NodeRef>) -> AtMostOne<NodeRef> {
        if lookup.region != Region::Below || !lookup.filters.positional.is_empty() {
            return AtMostOne::Unknown;
        }
        if lookup.filters.leading.is_empty() && self.trees.get(anchor).end - anchor.id < SMALLEST_KEPT {
            return self.single_after(&lookup.list.hops, anchor, None);
        }
        self.single_in_kept_list(lookup, anchor, current).unwrap_or(AtMostOne::Unknown)
    }

    /// Here `None` is another way of giving up.
    #[inline(always)]
    fn single_in_kept_list(
        &self,
        lookup: &Lookup,
        anchor: NodeRef,
        current: Option<NodeRef>,
    ) -> Option<AtMostOne<NodeRef>> {
        let list = self.trees.digest_of(anchor)?.lists.at_top(lookup.list.id, anchor.id)?;
        let nodes = list.nodes.get().filter(|_| list.failure.get().is_none())?;
        if lookup.filters.leading.is_empty() {
            return Some(AtMostOne::of(nodes.iter().map(|&id| anchor.to(id))));
        }
        let equality = lookup.join.as_ref()?.only_filter.as_ref()?;
        let (CompiledExpr::Paths(key), CompiledExpr::Paths(probe)) = (&equality.key, &equality.probe) else {
            return None;
        };
        let index = list.by_key.get().filter(|index| !index.has_wildcards())?;
        let sought = self.normalised_value(self.single_node(probe, &Focus::on_row(current?)).one()?);
        match AtMostOne::of(index.all_places(KeyHash::of_text(&sought))) {
            AtMostOne::Nothing => Some(AtMostOne::Nothing),
            AtMostOne::One(place) => {
                // The general way keeps lists of a large node, and so need not go through its children for the key.
                let is_small = |&node: &NodeRef| self.trees.get(node).end - node.id < SMALLEST_KEPT;
                let node = Some(anchor.to(nodes[place])).filter(is_small)?;
                let key = self.single_node(key, &Focus::on_row(node)).one()?;
                let is_sought = self.raw_value(key) == sought || self.normalised_value(key) == sought;
                is_sought.then_some(AtMostOne::One(node))
            }
            AtMostOne::Unknown => None,
        }
    }
}
