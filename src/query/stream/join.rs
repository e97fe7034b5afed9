//! Hash joins: indexing a list by the keys of its nodes, and finding the places whose keys a row may have.

use std::borrow::Cow;

use super::evaluation::Evaluation;
use super::hash_index::{HashIndex, KeyHash};
use super::stretch::Stretch;
use super::trees::NodeRef;
use crate::query::compile::{Alternative, CompiledExpr, Equality, Join};
use crate::query::meaning::{Focus, NodeSource, Operations};
use crate::query::syntax::{ExprType, number};
use crate::xml::trim;

/// Two keys with several values each have an entry for every pair of values, up to this number of pairs.
const MOST_COMBINATIONS: usize = 256;

/// One side of a join's equalities.
#[derive(Clone, Copy, PartialEq)]
enum JoinSide {
    Key,
    Probe,
}

impl<'d> Evaluation<'d> {
    /// Indexes the whole list. A node whose keys cannot be listed goes under [`KeyHash::ANY`].
    pub(super) fn index_by_key(&mut self, join: &'d Join, stretch: &Stretch<'d>) -> HashIndex {
        let mut entries = Vec::with_capacity(stretch.list_len());
        let mut hashes = Vec::new();
        for place in 0..stretch.list_len() {
            if self.add_hashes(join, JoinSide::Key, stretch.node(place), &mut hashes).is_none() {
                hashes = vec![KeyHash::ANY];
            }
            entries.extend(hashes.drain(..).map(|hash| (hash, place as u32)));
        }
        HashIndex::new(entries)
    }

    /// The hashes under which the index has every node that may pass for this row. `None` if they cannot be listed.
    pub(super) fn sought_hashes(&mut self, join: &'d Join, index: &HashIndex, row: NodeRef) -> Option<Vec<KeyHash>> {
        let mut hashes = Vec::new();
        self.add_hashes(join, JoinSide::Probe, row, &mut hashes)?;
        hashes.extend(index.has_wildcards().then_some(KeyHash::ANY));
        hashes.sort_unstable();
        hashes.dedup();
        Some(hashes)
    }

    /// The text to look up, if the row has just one and a node with that key needs no other test. That is the usual join.
    pub(super) fn only_key(&mut self, join: &'d Join, index: &HashIndex, row: NodeRef) -> Option<Cow<'d, str>> {
        let only_filter = join.only_filter.as_ref().filter(|_| !index.has_wildcards())?;
        let CompiledExpr::Paths(paths) = &only_filter.probe else { return None };
        let nodes = self.nodes(paths, &Focus::on_row(row));
        let key = (nodes.len() == 1).then(|| self.normalised_value(nodes[0]));
        self.recycle(nodes);
        key
    }

    /// `None` if there are too many, or if a function fails. The filter decides whether that failure counts.
    fn add_hashes(&mut self, join: &'d Join, side: JoinSide, node: NodeRef, hashes: &mut Vec<KeyHash>) -> Option<()> {
        let is_new = |(number, it): &(usize, &Alternative)| side == JoinSide::Probe || it.keys_of == *number;
        let mut alternatives = join.alternatives.iter().enumerate().filter(is_new);
        self.unless_failing(|this| alternatives.try_for_each(|(_, it)| this.add_combinations(it, side, node, hashes)))?
    }

    /// Appends a hash for each way of taking one value from every equality.
    fn add_combinations(
        &mut self,
        alternative: &'d Alternative,
        side: JoinSide,
        node: NodeRef,
        hashes: &mut Vec<KeyHash>,
    ) -> Option<()> {
        let first = hashes.len();
        for (number, equality) in alternative.equalities.iter().enumerate() {
            let earlier = first..hashes.len();
            self.add_values(equality, side, node, hashes);
            let own = earlier.end..hashes.len();
            if number == 0 {
                continue;
            }
            if earlier.len() * own.len() > MOST_COMBINATIONS.max(earlier.len()).max(own.len()) {
                return None;
            }
            for (one, other) in earlier.flat_map(|one| own.clone().map(move |other| (one, other))) {
                hashes.push(hashes[one].followed_by(hashes[other]));
            }
            hashes.drain(first..own.end);
        }
        hashes[first..].iter_mut().for_each(|hash| *hash = hash.in_alternative(alternative.keys_of));
        Some(())
    }

    /// Appends the hash of every value that one side of the equality compares.
    fn add_values(&mut self, equality: &'d Equality, side: JoinSide, node: NodeRef, hashes: &mut Vec<KeyHash>) {
        let hash = |text: &str| {
            if equality.compares_numbers { KeyHash::of_number(number(trim(text))) } else { KeyHash::of_text(text) }
        };
        let focus = &Focus::on_row(node);
        match if side == JoinSide::Key { &equality.key } else { &equality.probe } {
            CompiledExpr::Paths(paths) => {
                let nodes = self.nodes(paths, focus);
                hashes.extend(nodes.iter().map(|&node| hash(&self.normalised_value(node))));
                self.recycle(nodes);
            }
            expr if expr.value_type() == ExprType::Number => hashes.push(KeyHash::of_number(self.number(expr, focus))),
            expr => hashes.extend(self.texts(expr, focus).iter().map(|text| hash(text))),
        }
    }
}
