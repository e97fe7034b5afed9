//! Looking nodes up in lists: sideways steps, joins, and anything else that many rows ask of one ancestor.
//!
//! A lookup tests its filters on a stretch of a list, from the end at which its positions start. A join tests only
//! those places of the stretch that a hash index gives.

use std::ops::Range;

use super::evaluation::Evaluation;
use super::follow::Demand;
use super::hash_index::KeyHash;
use super::lists::{SMALLEST_INDEXED, SMALLEST_KEPT};
use super::stretch::Stretch;
use super::trees::NodeRef;
use crate::query::compile::{CompiledExpr, Lookup, NodeList, PassingPositions, Region};
use crate::query::meaning::{Focus, Operations};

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
        let index = list.by_key.get_or_init(|| self.index_by_key(join, stretch));
        if let Some(key) = self.only_key(join, index, row) {
            return take(self, &mut index.places(KeyHash::of_text(&key), &stretch.range), Some(&key));
        }
        match self.sought_hashes(join, index, row).as_deref() {
            None => take(self, &mut stretch.range.clone(), None),
            Some(&[hash]) => take(self, &mut index.places(hash, &stretch.range), None),
            Some(hashes) => take(self, &mut index.places_of_any(hashes, &stretch.range), None),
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
        let counts_per_parent = lookup.counts_per_parent && !self.has_one_parent(stretch);
        let wants_last = filters.passing == PassingPositions::Last && !counts_per_parent;
        let limit = match wants_last {
            _ if counts_per_parent => usize::MAX,
            true => 1,
            false => demand.limit(filters),
        };
        let goes_backwards = lookup.region.is_reverse() != wants_last;
        let first = nodes.len();
        while nodes.len() - first < limit {
            let Some(place) = (if goes_backwards { places.next_back() } else { places.next() }) else { break };
            let node = stretch.node(place);
            self.memory.visits = self.memory.visits.wrapping_add(1);
            if !stretch.gaps.contains(&place)
                && (filters.leading.is_empty() || self.passes_lookup(lookup, node, key, current))
            {
                nodes.push(node);
            }
        }
        match counts_per_parent {
            true => self.apply_per_parent(filters, current, nodes, first),
            false => self.apply_positional(filters, current, nodes, first),
        }
    }

    /// Whether the node passes the lookup's leading filters. `key` is that of the [`Candidates`].
    fn passes_lookup(
        &mut self,
        lookup: &'d Lookup,
        node: NodeRef,
        key: Option<&str>,
        current: Option<NodeRef>,
    ) -> bool {
        if self.trees.get(node).end - node.id >= SMALLEST_KEPT
            && let Some(filters) = &lookup.leading_on_large_node
        {
            return filters.iter().all(|filter| self.boolean(filter, &Focus::in_filter(node, current)));
        }
        match lookup.join.as_ref().and_then(|join| join.only_filter.as_ref()).zip(key) {
            Some((equality, key)) => self.any_text(&equality.key, &Focus::on_row(node), &|own| own == key),
            None => self.passes_leading(&lookup.filters, node, current),
        }
    }

    /// Whether the list is a kept one whose nodes are all siblings.
    fn has_one_parent(&self, stretch: &Stretch<'d>) -> bool {
        let parent = |place: usize| self.trees.get(stretch.node(place)).parent;
        let look = || (1..stretch.list_len()).all(|place| parent(place) == parent(0));
        stretch.kept().is_some_and(|list| *list.has_one_parent.get_or_init(look))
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
}
