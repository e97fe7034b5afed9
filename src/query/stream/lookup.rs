//! Looking nodes up in lists: sideways steps, joins, and anything else that many rows ask of one ancestor.
//!
//! For `preceding-sibling::h[1]`, the parent's `h` children are listed once. A binary search on `order` finds the
//! stretch of the list before the row, and the stretch is read from its end. A join reads only those places of the
//! stretch that a hash index gives.

use std::borrow::Cow;
use std::ops::Range;

use super::evaluation::Evaluation;
use super::follow::Demand;
use super::lists::{HashIndex, KeptList, KeyHash, SMALLEST_INDEXED, SMALLEST_KEPT, SharedList};
use super::trees::NodeRef;
use crate::query::compile::{CompiledExpr, CompiledPath, Hop, Join, Lookup, NodeList, PassingPositions, Region};
use crate::query::meaning::{Focus, NodeSource, NumberRange, Operations};
use crate::query::syntax::{ExprType, number};
use crate::xml::{TreeNodeKind, trim};

/// The nodes of a list, in document order.
enum ListedNodes<'d> {
    Fresh(Vec<NodeRef>),
    Kept(KeptList<'d>),
}

/// The part of a list that a lookup means.
struct Stretch<'d> {
    /// The node that the list hangs from.
    anchor: NodeRef,
    nodes: ListedNodes<'d>,
    range: Range<usize>,
    /// Places in the range that are left out: the ancestors of the context node do not precede it.
    gaps: Vec<usize>,
}

impl Stretch<'_> {
    #[inline]
    fn node(&self, place: usize) -> NodeRef {
        match &self.nodes {
            ListedNodes::Fresh(nodes) => nodes[place],
            ListedNodes::Kept(list) => self.anchor.to(list.nodes.get().map_or(0, |ids| ids[place])),
        }
    }

    /// The length of the whole list.
    fn list_len(&self) -> usize {
        match &self.nodes {
            ListedNodes::Fresh(nodes) => nodes.len(),
            ListedNodes::Kept(list) => list.nodes.get().map_or(0, Vec::len),
        }
    }

    fn kept(&self) -> Option<&SharedList> {
        match &self.nodes {
            ListedNodes::Fresh(_) => None,
            ListedNodes::Kept(list) => Some(list),
        }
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

/// The places of a stretch whose nodes may pass a lookup's filters.
struct Candidates<'c, 'd> {
    lookup: &'d Lookup,
    stretch: &'c Stretch<'d>,
    /// In rising order.
    places: &'c mut dyn DoubleEndedIterator<Item = usize>,
    /// If there is one, a node passes the leading filters just when it has this as a key of the join.
    key: Option<&'c str>,
}

impl<'d> Evaluation<'d> {
    fn whole_list(&mut self, list: &'d NodeList, anchor: NodeRef, smallest_kept: u32) -> Stretch<'d> {
        let list_now = |this: &mut Self| {
            let mut nodes = this.spare_nodes();
            nodes.push(anchor);
            this.hop_on(&list.hops, None, Demand::All, &mut nodes, 0);
            nodes
        };
        let nodes = if self.trees.get(anchor).end - anchor.id < smallest_kept {
            ListedNodes::Fresh(list_now(self))
        } else {
            let kept = self.kept_list(list, anchor);
            kept.nodes.get_or_init(|| list_now(self).iter().map(|node| node.id).collect());
            ListedNodes::Kept(kept)
        };
        let mut stretch = Stretch { anchor, nodes, range: 0..0, gaps: Vec::new() };
        stretch.range.end = stretch.list_len();
        stretch
    }

    fn kept_list(&mut self, list: &NodeList, anchor: NodeRef) -> KeptList<'d> {
        match self.trees.digest_of(anchor) {
            Some(digest) => digest.lists.get(list.id, anchor.id),
            None => KeptList::Counted(self.memory.record_lists.entry((list.id, anchor.id)).or_default().clone()),
        }
    }

    fn put_back(&mut self, stretch: Stretch<'d>) {
        if let ListedNodes::Fresh(nodes) = stretch.nodes {
            self.recycle(nodes);
        }
    }

    /// `None` if the node has no such region: an attribute has no siblings.
    fn stretch(&mut self, lookup: &'d Lookup, from: NodeRef) -> Option<Stretch<'d>> {
        let anchor = match lookup.region {
            Region::Below => from,
            Region::Following | Region::Preceding => NodeRef::DOCUMENT,
            _ if self.trees.get(from).kind == TreeNodeKind::Attribute => return None,
            Region::FollowingSiblings | Region::PrecedingSiblings => self.trees.parent(from)?,
        };
        let mut stretch =
            self.whole_list(&lookup.list, anchor, if lookup.join.is_some() { SMALLEST_INDEXED } else { SMALLEST_KEPT });
        let trees = &self.trees;
        let own_order = trees.get(from).order;
        let count_before =
            |stretch: &Stretch<'d>, order: u64| stretch.partition_point(|node| trees.get(node).order < order);
        match lookup.region {
            Region::Below => {}
            Region::FollowingSiblings | Region::Following => {
                let is_not_after = |node| trees.get(node).order < own_order || trees.is_at_or_below(node, own_order);
                stretch.range.start = stretch.partition_point(is_not_after);
            }
            Region::PrecedingSiblings | Region::Preceding => stretch.range.end = count_before(&stretch, own_order),
        }
        if lookup.region == Region::Preceding {
            for ancestor in std::iter::successors(trees.parent(from), |&node| trees.parent(node)) {
                let order = trees.get(ancestor).order;
                let place = count_before(&stretch, order);
                if place < stretch.range.end && trees.get(stretch.node(place)).order == order {
                    stretch.gaps.push(place);
                }
            }
        }
        Some(stretch)
    }

    /// Appends what the lookup finds from each of `nodes[contexts]`.
    pub(super) fn look_up_from_each(
        &mut self,
        lookup: &'d Lookup,
        contexts: Range<usize>,
        current: Option<NodeRef>,
        demand: Demand,
        nodes: &mut Vec<NodeRef>,
    ) {
        // The stretches of many siblings overlap, and would add up to the square of their number.
        let skips_repeats = lookup.filters.is_empty() && demand == Demand::All && lookup.region != Region::Preceding;
        let mut taken: Option<(NodeRef, Range<usize>)> = None;
        for at in contexts {
            let Some(mut stretch) = self.stretch(lookup, nodes[at]) else { continue };
            if skips_repeats {
                let own = stretch.range.clone();
                match &mut taken {
                    Some((anchor, earlier)) if *anchor == stretch.anchor => {
                        stretch.range =
                            if lookup.region.is_reverse() { earlier.end..own.end } else { own.start..earlier.start };
                        *earlier = own.start.min(earlier.start)..own.end.max(earlier.end);
                    }
                    _ => taken = Some((stretch.anchor, own)),
                }
            }
            self.look_up(lookup, &stretch, current, demand, nodes);
            self.put_back(stretch);
        }
    }

    fn look_up(
        &mut self,
        lookup: &'d Lookup,
        stretch: &Stretch<'d>,
        current: Option<NodeRef>,
        demand: Demand,
        nodes: &mut Vec<NodeRef>,
    ) {
        let mut take = |this: &mut Self, places: &mut dyn DoubleEndedIterator<Item = usize>, key: Option<&str>| {
            this.take_passing(Candidates { lookup, stretch, places, key }, current, demand, nodes)
        };
        let (Some(join), Some(list), Some(row)) = (&lookup.join, stretch.kept(), current) else {
            return take(self, &mut stretch.range.clone(), None);
        };
        let index = list.by_key.get_or_init(|| {
            let mut entries = Vec::with_capacity(stretch.list_len());
            for place in 0..stretch.list_len() {
                let focus = Focus::on_row(stretch.node(place));
                self.each_hash(join, &join.key, &focus, &mut |hash| entries.push((hash, place as u32)));
            }
            HashIndex::new(entries)
        });
        if let Some(key) = self.only_key(join, row) {
            return take(self, &mut index.places(KeyHash::of_text(&key), &stretch.range), Some(&key));
        }
        let mut first_hash = None;
        let mut other_hashes = Vec::new();
        self.each_hash(join, &join.probe, &Focus::on_row(row), &mut |hash| {
            other_hashes.extend(first_hash.replace(hash))
        });
        let Some(hash) = first_hash else { return };
        if other_hashes.is_empty() {
            return take(self, &mut index.places(hash, &stretch.range), None);
        }
        other_hashes.push(hash);
        let mut places: Vec<usize> =
            other_hashes.into_iter().flat_map(|hash| index.places(hash, &stretch.range)).collect();
        places.sort_unstable();
        places.dedup();
        take(self, &mut places.into_iter(), None);
    }

    /// The text to look up, if the row has just one and a node with that key needs no other test. That is the usual join.
    fn only_key(&mut self, join: &'d Join, row: NodeRef) -> Option<Cow<'d, str>> {
        let (CompiledExpr::Paths(paths), true) = (&join.probe, join.is_only_filter && !join.compares_numbers) else {
            return None;
        };
        let nodes = self.nodes(paths, &Focus::on_row(row));
        let key = (nodes.len() == 1).then(|| self.normalised_value(nodes[0]));
        self.recycle(nodes);
        key
    }

    /// Calls `each` with the hash of every value that one side of a join compares.
    fn each_hash(
        &mut self,
        join: &Join,
        side: &'d CompiledExpr,
        focus: &Focus<'_, NodeRef>,
        each: &mut dyn FnMut(KeyHash),
    ) {
        let hash = |text: &str| {
            if join.compares_numbers { KeyHash::of_number(number(trim(text))) } else { KeyHash::of_text(text) }
        };
        match side {
            CompiledExpr::Paths(paths) => {
                let nodes = self.nodes(paths, focus);
                nodes.iter().for_each(|&node| each(hash(&self.normalised_value(node))));
                self.recycle(nodes);
            }
            _ if side.value_type() == ExprType::Number => each(KeyHash::of_number(self.number(side, focus))),
            _ => self.texts(side, focus).iter().for_each(|text| each(hash(text))),
        }
    }

    /// Appends the nodes at those of the places that pass the lookup's filters.
    fn take_passing(
        &mut self,
        Candidates { lookup, stretch, places, key }: Candidates<'_, 'd>,
        current: Option<NodeRef>,
        demand: Demand,
        nodes: &mut Vec<NodeRef>,
    ) {
        let filters = &lookup.filters;
        let wants_last = filters.passing == PassingPositions::Last && !lookup.counts_per_parent;
        let limit = match wants_last {
            _ if lookup.counts_per_parent => usize::MAX,
            true => 1,
            false => demand.limit(filters),
        };
        let goes_backwards = lookup.region.is_reverse() != wants_last;
        let first = nodes.len();
        while nodes.len() - first < limit {
            let Some(place) = (if goes_backwards { places.next_back() } else { places.next() }) else { break };
            let node = stretch.node(place);
            let passes = |this: &mut Self| match lookup.join.as_ref().zip(key) {
                Some((join, key)) => this.any_text(&join.key, &Focus::on_row(node), &|own| own == key),
                None => this.passes_leading(filters, node, current),
            };
            if !stretch.gaps.contains(&place) && passes(self) {
                nodes.push(node);
            }
        }
        match lookup.counts_per_parent {
            true => self.apply_per_parent(filters, current, nodes, first),
            false => self.apply_positional(filters, current, nodes, first),
        }
    }

    /// Appends, for each word of `ids`, the first element that has it as its id.
    pub(super) fn elements_with_ids(
        &mut self,
        ids: &'d CompiledExpr,
        attributes: &'d NodeList,
        focus: &Focus<'_, NodeRef>,
        nodes: &mut Vec<NodeRef>,
    ) {
        let first = nodes.len();
        let stretch = self.whole_list(attributes, NodeRef::DOCUMENT, SMALLEST_INDEXED);
        for text in self.texts(ids, focus) {
            let found = text.split_ascii_whitespace().filter_map(|id| self.first_with_value(&stretch, id));
            nodes.extend(found.filter_map(|attribute| self.trees.parent(attribute)));
        }
        self.put_back(stretch);
        self.trees.sort(nodes, first);
    }

    fn first_with_value(&self, stretch: &Stretch<'d>, value: &str) -> Option<NodeRef> {
        let value_at = |place: usize| self.normalised_value(stretch.node(place));
        let has_value = |place: &usize| !stretch.gaps.contains(place) && value_at(*place) == value;
        let place = match stretch.kept() {
            Some(list) => {
                let entries =
                    || (0..stretch.list_len()).map(|place| (KeyHash::of_text(&value_at(place)), place as u32));
                let index = list.by_value.get_or_init(|| HashIndex::new(entries().collect()));
                index.places(KeyHash::of_text(value), &stretch.range).find(has_value)
            }
            None => stretch.range.clone().find(has_value),
        };
        place.map(|place| stretch.node(place))
    }

    /// Calls `answer` with the stretch that holds exactly the nodes of the paths, if there is one.
    fn with_final_stretch<T>(
        &mut self,
        paths: &'d [CompiledPath],
        focus: &Focus<'_, NodeRef>,
        answer: impl FnOnce(&Self, &Stretch<'d>) -> Option<T>,
    ) -> Option<T> {
        let [path @ CompiledPath { ends_in_list: true, .. }] = paths else { return None };
        let Some((Hop::Lookup(lookup), before)) = path.hops.split_last() else { return None };
        let mut contexts = self.spare_nodes();
        self.start(&path.start, focus, &mut contexts);
        self.hop_on(before, focus.current, Demand::All, &mut contexts, 0);
        let context = contexts.first().copied().filter(|_| contexts.len() == 1);
        self.recycle(contexts);
        let stretch = self.stretch(lookup, context?)?;
        let result = answer(self, &stretch);
        self.put_back(stretch);
        result
    }

    pub(super) fn first_of_list(
        &mut self,
        paths: &'d [CompiledPath],
        focus: &Focus<'_, NodeRef>,
    ) -> Option<Option<NodeRef>> {
        self.with_final_stretch(paths, focus, |_, stretch| {
            Some(stretch.range.clone().find(|place| !stretch.gaps.contains(place)).map(|place| stretch.node(place)))
        })
    }

    pub(super) fn count_of_list(&mut self, paths: &'d [CompiledPath], focus: &Focus<'_, NodeRef>) -> Option<usize> {
        self.with_final_stretch(paths, focus, |_, stretch| Some(stretch.range.len() - stretch.gaps.len()))
    }

    pub(super) fn list_has_value(
        &mut self,
        paths: &'d [CompiledPath],
        focus: &Focus<'_, NodeRef>,
        value: &str,
    ) -> Option<bool> {
        self.with_final_stretch(paths, focus, |this, stretch| Some(this.first_with_value(stretch, value).is_some()))
    }

    /// Sums are rounded as they are added up, so only those from the start of a list can be kept.
    pub(super) fn sum_of_list(&mut self, paths: &'d [CompiledPath], focus: &Focus<'_, NodeRef>) -> Option<f64> {
        self.with_final_stretch(paths, focus, |this, stretch| {
            let list = stretch.kept().filter(|_| stretch.range.start == 0 && stretch.gaps.is_empty())?;
            let sums = list.running_sums.get_or_init(|| {
                let mut sums = vec![0.0];
                for place in 0..stretch.list_len() {
                    sums.push(sums[place] + this.number_value(stretch.node(place)));
                }
                sums
            });
            Some(sums[stretch.range.end])
        })
    }

    pub(super) fn range_of_list(
        &mut self,
        paths: &'d [CompiledPath],
        focus: &Focus<'_, NodeRef>,
    ) -> Option<NumberRange> {
        self.with_final_stretch(paths, focus, |this, stretch| {
            let list =
                stretch.kept().filter(|_| stretch.range.len() == stretch.list_len() && stretch.gaps.is_empty())?;
            let numbers = || stretch.range.clone().map(|place| this.number_value(stretch.node(place)));
            Some(*list.range.get_or_init(|| NumberRange::of(numbers())))
        })
    }
}
