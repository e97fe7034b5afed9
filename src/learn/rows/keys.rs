//! Keys: filters that tell the wanted node of a column from its like.
//!
//! If the cell is "green", the path `param` selects too much here:
//!
//! ```text
//! <param name="size" unit="cm">40</param>   <param name="colour" id="p7">green</param>
//! ```
//!
//! The short values beside the wanted node offer the keys `[@name="colour"]` and `[@id="p7"]`. Both reject the size.
//! But a key recurs from record to record, and the sample shows that only the first does. Keys are added one at a time,
//! the one that leaves the fewest unwanted nodes first.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::reader::ColumnReader;
use super::table::{ColumnHeading, TableContext};
use crate::learn::paths::nodes::{evenly_spaced, includes, self_and_ancestors, short_value, sorted_set};
use crate::query::{Axis, Expr, Path, Query, Step, Test};
use crate::xml::{Forest, NodeId, NodeKind};

/// The most keys on one path.
const MOST_KEYS: usize = 3;
/// How many example records are searched for unwanted nodes.
const MOST_RECORDS_CHECKED: usize = 64;
/// Keys are gathered beside this many nodes of the first wanted value.
const MOST_NODES_SEARCHED: usize = 16;
/// So many children of each element on the way may hold a key.
const MOST_CHILDREN_SEARCHED: usize = 32;
/// So many children of each of those may, too.
const MOST_GRANDCHILDREN_SEARCHED: usize = 8;
/// A value with more bytes than this is no key.
const LONGEST_KEY: usize = 120;
/// A value that so many example records share is taken for a key, whatever the sample shows.
const RECORDS_THAT_PROVE_KEY: usize = 3;
/// With one example, a key in an element must recur in more than one in so many records of the sample.
const ELEMENT_KEY_RECURS_ONE_IN: usize = 2;
/// The same for a key in an attribute, which is where keys usually are.
const ATTRIBUTE_KEY_RECURS_ONE_IN: usize = 10;
/// A sample in which fewer records fill the column cannot show whether a key recurs.
const SMALLEST_TELLING_SAMPLE: usize = 3;
/// A key that rejects no unwanted node must divide the sample's extra nodes by more than this.
const EXTRA_NODES_DIVIDED_BY_ONE_KEY: usize = 2;
/// Together, the keys must divide the unwanted nodes by this. A weaker filter is one that the examples share by chance.
const UNWANTED_DIVIDED_BY_ALL_KEYS: usize = 3;
/// If the examples have no unwanted nodes, the keys must together divide the sample's extra nodes by this.
const EXTRA_NODES_DIVIDED_BY_ALL_KEYS: usize = 10;

/// The nodes that hold one value of a cell. The column must select at least one of them.
pub(super) struct WantedNodes<'a> {
    pub(super) record: NodeId,
    pub(super) nodes: &'a [NodeId],
}

/// A filter on one step of a column's path.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ColumnKey {
    /// Its value is in a child element, and not in an attribute.
    is_in_element: bool,
    /// How many levels its step lies above the column's nodes.
    height: usize,
    filter: Expr,
}

impl ColumnKey {
    /// Each of the `lists` without the nodes that fail the key.
    fn narrow(&self, forest: &Forest, lists: &[Vec<NodeId>]) -> Vec<Vec<NodeId>> {
        // Siblings come in a row and share their holder, whose children must not be read again for each of them.
        let mut latest_holder = None;
        let mut latest_passed = false;
        let mut passes = |node: NodeId| {
            let holder = self_and_ancestors(forest, node).nth(self.height);
            if holder != latest_holder {
                latest_holder = holder;
                latest_passed = holder.is_some_and(|holder| self.filter.holds(forest, holder));
            }
            latest_passed
        };
        lists.iter().map(|nodes| nodes.iter().copied().filter(|&node| passes(node)).collect()).collect()
    }
}

/// What the path selects with the keys chosen so far.
struct KeyedNodes {
    /// For each value of a cell, its nodes.
    wanted: Vec<Vec<NodeId>>,
    /// For some example records, the other nodes.
    unwanted: Vec<Vec<NodeId>>,
    /// For each record of the sample, all its nodes.
    in_sample: Vec<Vec<NodeId>>,
}

/// The measures by which keys are compared.
#[derive(Clone, Copy)]
struct KeyedCounts {
    unwanted: usize,
    /// How many nodes the sample's records have beyond their first. For a list that is no fault, and counts as none.
    extra_in_sample: usize,
    /// How many of the sample's records have a node at all.
    filled_in_sample: usize,
}

impl KeyedNodes {
    /// None if the key rejects a wanted value.
    fn narrowed_by(&self, forest: &Forest, key: &ColumnKey) -> Option<Self> {
        let narrow_value = |nodes| key.narrow(forest, std::slice::from_ref(nodes)).pop().filter(|it| !it.is_empty());
        Some(Self {
            wanted: self.wanted.iter().map(narrow_value).collect::<Option<_>>()?,
            unwanted: key.narrow(forest, &self.unwanted),
            in_sample: key.narrow(forest, &self.in_sample),
        })
    }

    fn counts(&self, heading: &ColumnHeading) -> KeyedCounts {
        let extra = self.in_sample.iter().map(|nodes| nodes.len().saturating_sub(1)).sum();
        KeyedCounts {
            unwanted: self.unwanted.iter().map(Vec::len).sum(),
            extra_in_sample: if heading.is_list { 0 } else { extra },
            filled_in_sample: self.in_sample.iter().filter(|nodes| !nodes.is_empty()).count(),
        }
    }
}

/// Adds to `path` the keys that single out the `wanted` nodes, if there are such. Returns how many.
pub(super) fn add_keys(
    context: &TableContext<'_>,
    path: &mut Path,
    wanted: &[WantedNodes<'_>],
    heading: &ColumnHeading,
    sample: &[NodeId],
) -> usize {
    let forest = context.forest;
    // A key is of no use above the highest step that can lead to several nodes.
    let way_up = self_and_ancestors(forest, wanted[0].nodes[0]).take(path.steps.len());
    let Some((highest, _)) = way_up.enumerate().filter(|&(_, node)| context.repeats(node)).last() else { return 0 };
    let possible_keys = keys_beside(forest, wanted[0].nodes, highest);

    let by_record: Vec<&[WantedNodes<'_>]> = wanted.chunk_by(|a, b| a.record == b.record).collect();
    let query = Query::relative(vec![path.clone()]);
    let mut reader = ColumnReader::new(forest, &query);
    let unwanted_in = |cell: &&[WantedNodes<'_>]| {
        let own = sorted_set(cell.iter().flat_map(|value| value.nodes).copied());
        reader.nodes(cell[0].record).into_iter().filter(|&node| !includes(&own, node)).collect()
    };
    let mut nodes = KeyedNodes {
        wanted: wanted.iter().map(|value| value.nodes.to_vec()).collect(),
        unwanted: evenly_spaced(&by_record, MOST_RECORDS_CHECKED).map(unwanted_in).collect(),
        in_sample: sample.iter().map(|&record| reader.nodes(record)).collect(),
    };

    let without_keys = nodes.counts(heading);
    let mut keys = Vec::new();
    while keys.len() < MOST_KEYS {
        let before = nodes.counts(heading);
        let try_key = |key| {
            let narrowed = nodes.narrowed_by(forest, key)?;
            let after = narrowed.counts(heading);
            let helps = after.unwanted < before.unwanted
                || after.extra_in_sample * EXTRA_NODES_DIVIDED_BY_ONE_KEY < before.extra_in_sample;
            (helps && recurs(key, by_record.len(), without_keys, after)).then_some((key, narrowed))
        };
        let best = possible_keys.iter().filter_map(try_key).min_by_key(|(key, narrowed)| {
            let after = narrowed.counts(heading);
            (after.unwanted, key.is_in_element, Reverse(after.filled_in_sample), after.extra_in_sample)
        });
        let Some((key, narrowed)) = best else { break };
        keys.push(key);
        nodes = narrowed;
    }

    if !are_telling(without_keys, nodes.counts(heading)) {
        return 0;
    }
    let last = path.steps.len() - 1;
    for key in &keys {
        path.steps[last - key.height].filters.push(key.filter.clone());
    }
    keys.len()
}

/// One record cannot tell a key from a value, but several can, and so can the sample: a key recurs.
fn recurs(key: &ColumnKey, example_records: usize, without_keys: KeyedCounts, with_key: KeyedCounts) -> bool {
    let in_several_examples = example_records > 1;
    let in_several_records = with_key.filled_in_sample > 1;
    let in_more_than_one_in = |records: usize| with_key.filled_in_sample * records > without_keys.filled_in_sample;
    if example_records >= RECORDS_THAT_PROVE_KEY {
        true
    } else if key.is_in_element {
        in_several_records && (in_several_examples || in_more_than_one_in(ELEMENT_KEY_RECURS_ONE_IN))
    } else {
        in_several_examples
            || without_keys.filled_in_sample < SMALLEST_TELLING_SAMPLE
            || in_several_records && in_more_than_one_in(ATTRIBUTE_KEY_RECURS_ONE_IN)
    }
}

/// Whether the keys together leave out most of what the column should not have.
fn are_telling(without_keys: KeyedCounts, with_keys: KeyedCounts) -> bool {
    if without_keys.unwanted > 0 {
        with_keys.unwanted * UNWANTED_DIVIDED_BY_ALL_KEYS <= without_keys.unwanted
    } else {
        with_keys.extra_in_sample * EXTRA_NODES_DIVIDED_BY_ALL_KEYS <= without_keys.extra_in_sample
    }
}

/// The short attributes, children and grandchildren beside the way to any of `nodes`, up to `highest` levels above.
fn keys_beside(forest: &Forest, nodes: &[NodeId], highest: usize) -> BTreeSet<ColumnKey> {
    let mut keys = BTreeSet::new();
    for &node in nodes.iter().take(MOST_NODES_SEARCHED) {
        let way_up: Vec<NodeId> = self_and_ancestors(forest, node).take(highest + 1).collect();
        for (height, &holder) in way_up.iter().enumerate() {
            for child in forest.children(holder).filter(|child| !way_up.contains(child)).take(MOST_CHILDREN_SEARCHED) {
                keys.extend(key_at(forest, height, &[child]));
                for grandchild in forest.children(child).take(MOST_GRANDCHILDREN_SEARCHED) {
                    keys.extend(key_at(forest, height, &[child, grandchild]));
                }
            }
        }
    }
    keys
}

/// The key that tests the value at the end of a `chain` of nodes, if that is a leaf with a short value.
fn key_at(forest: &Forest, height: usize, chain: &[NodeId]) -> Option<ColumnKey> {
    let leaf = *chain.last().filter(|&&end| forest.is_leaf(end))?;
    let value = short_value(forest, leaf, LONGEST_KEY).filter(|value| !value.is_empty())?;
    let steps = chain.iter().map(|&node| Step::new(Axis::Child, Test::of(forest, node))).collect();
    let is_in_element = forest.kind(chain[0]) == NodeKind::Element;
    Some(ColumnKey { is_in_element, height, filter: Expr::equals(Path::new(steps), value) })
}
