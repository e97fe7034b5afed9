//! Finding the part of a list that a lookup means.
//!
//! For `preceding-sibling::h[1]`, the parent's `h` children are listed once. A binary search on `order` finds the
//! stretch of the list before the row.

use std::ops::Range;

use super::evaluation::Evaluation;
use super::follow::Demand;
use super::lists::{KeptList, SMALLEST_INDEXED, SMALLEST_KEPT, SharedList};
use super::trees::NodeRef;
use crate::query::compile::{ListId, Lookup, NodeList, Region};
use crate::query::meaning::NodeSource;
use crate::xml::TreeNodeKind;

/// The nodes of a list, in document order.
pub(super) enum ListedNodes<'d> {
    Fresh(Vec<NodeRef>),
    Kept(KeptList<'d>),
}

/// A part of a list.
pub(super) struct Stretch<'d> {
    /// The node that the list hangs from. The nodes of a kept list lie in its tree.
    pub(super) anchor: NodeRef,
    nodes: ListedNodes<'d>,
    pub(super) range: Range<usize>,
    /// Places in the range that are left out: the ancestors of the context node do not precede it.
    pub(super) gaps: Vec<usize>,
}

impl<'d> Stretch<'d> {
    pub(super) fn whole(anchor: NodeRef, nodes: ListedNodes<'d>) -> Self {
        let mut stretch = Self { anchor, nodes, range: 0..0, gaps: Vec::new() };
        stretch.range.end = stretch.list_len();
        stretch
    }

    #[inline]
    pub(super) fn node(&self, place: usize) -> NodeRef {
        match &self.nodes {
            ListedNodes::Fresh(nodes) => nodes[place],
            ListedNodes::Kept(list) => self.anchor.to(list.nodes.get().map_or(0, |ids| ids[place])),
        }
    }

    pub(super) fn nodes(&self) -> impl DoubleEndedIterator<Item = NodeRef> {
        self.range.clone().filter(|place| !self.gaps.contains(place)).map(|place| self.node(place))
    }

    /// The length of the whole list.
    pub(super) fn list_len(&self) -> usize {
        match &self.nodes {
            ListedNodes::Fresh(nodes) => nodes.len(),
            ListedNodes::Kept(list) => list.nodes.get().map_or(0, Vec::len),
        }
    }

    pub(super) fn kept(&self) -> Option<&SharedList> {
        match &self.nodes {
            ListedNodes::Fresh(_) => None,
            ListedNodes::Kept(list) => Some(list),
        }
    }

    /// The kept list, if the stretch is all of it.
    pub(super) fn kept_whole(&self) -> Option<&SharedList> {
        self.kept().filter(|_| self.range.len() == self.list_len() && self.gaps.is_empty())
    }

    /// The first place in the whole list whose node `is_before` is not true of.
    fn partition_point(&self, is_before: impl Fn(NodeRef) -> bool) -> usize {
        match &self.nodes {
            ListedNodes::Fresh(nodes) => nodes.partition_point(|&node| is_before(node)),
            ListedNodes::Kept(list) => {
                list.nodes.get().map_or(0, |ids| ids.partition_point(|&id| is_before(self.anchor.to(id))))
            }
        }
    }
}

impl<'d> Evaluation<'d> {
    pub(super) fn whole_list(&mut self, list: &'d NodeList, anchor: NodeRef, smallest_kept: u32) -> Stretch<'d> {
        let list_now = |this: &mut Self| {
            let mut nodes = this.spare_nodes();
            nodes.push(anchor);
            this.hop_on(&list.hops, None, Demand::All, &mut nodes, 0);
            nodes
        };
        if self.trees.get(anchor).end - anchor.id < smallest_kept {
            return Stretch::whole(anchor, ListedNodes::Fresh(list_now(self)));
        }
        let kept = self.kept_list(list.id, anchor);
        kept.nodes.get_or_init(|| {
            let (nodes, failure) = self.with_own_failure(list_now);
            if let Some(failure) = failure {
                kept.failure.get_or_init(|| failure);
            }
            nodes.iter().map(|node| node.id).collect()
        });
        if let Some(failure) = kept.failure.get() {
            self.memory.functions.failure.get_or_insert_with(|| failure.clone());
        }
        Stretch::whole(anchor, ListedNodes::Kept(kept))
    }

    pub(super) fn kept_list(&mut self, list: ListId, anchor: NodeRef) -> KeptList<'d> {
        match self.trees.digest_of(anchor) {
            Some(digest) => digest.lists.get(list, anchor.id),
            None => KeptList::Counted(self.memory.record_lists.entry((list, anchor.id)).or_default().clone()),
        }
    }

    pub(super) fn put_back(&mut self, stretch: Stretch<'d>) {
        if let ListedNodes::Fresh(nodes) = stretch.nodes {
            self.recycle(nodes);
        }
    }

    /// The node whose list holds the region of `from`. `None` if there is no such region: an attribute has no siblings.
    pub(super) fn anchor_of(&self, region: Region, from: NodeRef) -> Option<NodeRef> {
        match region {
            Region::Below => Some(from),
            Region::Following | Region::Preceding => Some(NodeRef::DOCUMENT),
            _ if self.trees.get(from).kind == TreeNodeKind::Attribute => None,
            Region::FollowingSiblings | Region::PrecedingSiblings => self.trees.parent(from),
        }
    }

    pub(super) fn stretch(&mut self, lookup: &'d Lookup, from: NodeRef) -> Option<Stretch<'d>> {
        let anchor = self.anchor_of(lookup.region, from)?;
        let mut stretch =
            self.whole_list(&lookup.list, anchor, if lookup.join.is_some() { SMALLEST_INDEXED } else { SMALLEST_KEPT });
        self.narrow(&mut stretch, lookup.region, from);
        Some(stretch)
    }

    /// Narrows a whole list to the region of `from`.
    pub(super) fn narrow(&self, stretch: &mut Stretch<'d>, region: Region, from: NodeRef) {
        let trees = &self.trees;
        let own_order = trees.get(from).order;
        let count_before =
            |stretch: &Stretch<'d>, order: u64| stretch.partition_point(|node| trees.get(node).order < order);
        match region {
            Region::Below => {}
            Region::FollowingSiblings | Region::Following => {
                let is_not_after = |node| trees.get(node).order < own_order || trees.is_at_or_below(node, own_order);
                stretch.range.start = stretch.partition_point(is_not_after);
            }
            Region::PrecedingSiblings | Region::Preceding => stretch.range.end = count_before(stretch, own_order),
        }
        if region == Region::Preceding {
            for ancestor in std::iter::successors(trees.parent(from), |&node| trees.parent(node)) {
                let order = trees.get(ancestor).order;
                let place = count_before(stretch, order);
                if place < stretch.range.end && trees.get(stretch.node(place)).order == order {
                    stretch.gaps.push(place);
                }
            }
        }
    }
}
