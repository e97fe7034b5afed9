//! Finding the records that hold the user's examples.
//!
//! A value such as `Garden` may occur in millions of records, so each example has a small reservoir of its own. Records
//! that lack fewer of the example's values are drawn first.
//!
//! The example row `{ name = "Oak Rake", shop = "North Quay" }` gets three reservoirs: one for both values, and one for
//! each. The first prefers a record that has both. The others are there because a value may stand outside the record,
//! as the shop's name does in a header.
//!
//! Parsing every record would be slow. Probes look for the values in the raw bytes, and a record is parsed only if it
//! has a hit and one of the reservoirs would keep it. No probe finds a value that was retyped, so a search for those
//! does parse every record, and prefers the ones that come nearest.

use std::collections::{BTreeSet, HashMap};

use super::likeness::{Distance, Distances, Likeness};
use super::pass::{LARGEST_RECORD_BYTES, RecordFinder};
use super::record::SampledRecord;
use super::reservoir::{DrawOrder, Reservoir};
use crate::diagnostics::Result;
use crate::order::sorted_set;
use crate::pipeline::{BatchLog, Item, ItemKind, Part, RecordReader, TreeUse};
use crate::xml::scan::{ProbeHits, ProbeSet};
use crate::xml::{Tree, TreeNodeKind, normalize};

/// The budget that all the examples share, and the most that one of them gets.
const ALL_EXAMPLES_BYTES: usize = 4 << 20;
const ONE_EXAMPLE_BYTES: usize = ALL_EXAMPLES_BYTES / 16;
/// This many records on each side of a hit are kept with it. They show what records share only by standing together.
const NEIGHBOURS: usize = 2;
const LARGEST_NEIGHBOUR_BYTES: usize = LARGEST_RECORD_BYTES / 8;
/// Joining an element's text takes time, so it is done only if the element is small enough to be a sought value:
/// inline markup makes at most two nodes for each byte of text, and there may be some attributes.
const NODES_PER_VALUE_BYTE: usize = 2;
const SPARE_NODES: usize = 8;
const LONGEST_MARKED_UP_VALUE: usize = 200;

/// The numbers of some of the different values in the examples.
type SoughtValues = BTreeSet<usize>;

/// How closely a record must match a value to be kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ValueMatching {
    Whole,
    /// The nearer the better. What a retyped or mistyped example stands for is then among the records.
    Alike,
}

/// Some values, and the records that hold most of them.
struct ExampleReservoir {
    values: SoughtValues,
    records: Reservoir,
}

pub(super) struct ExampleFinder {
    ids: HashMap<String, usize>,
    /// Only [`ValueMatching::Alike`] has one.
    likeness: Option<Likeness>,
    /// There are none if the values are too many, or need not match exactly.
    probes: Option<ProbeSet>,
    reservoirs: Vec<ExampleReservoir>,
    /// By value, the positions in `reservoirs` of those that seek it.
    reservoirs_by_value: Vec<Vec<usize>>,
    most_nodes_in_value: usize,
}

impl ExampleFinder {
    /// Each example is a list of normalised values.
    pub(super) fn new(examples: &[Vec<String>], matching: ValueMatching) -> Self {
        let distinct = sorted_set(examples.iter().flatten());
        let ids: HashMap<String, usize> = distinct.iter().map(|&value| value.clone()).zip(0..).collect();

        let rows = examples.iter().map(|example| example.iter().map(|value| ids[value]).collect());
        let single_values = ids.values().map(|&id| SoughtValues::from([id]));
        let value_sets: BTreeSet<SoughtValues> = rows.chain(single_values).collect();
        let budget = (ALL_EXAMPLES_BYTES / value_sets.len().max(1)).min(ONE_EXAMPLE_BYTES);
        let mut reservoirs = Vec::new();
        let mut reservoirs_by_value = vec![Vec::new(); ids.len()];
        for values in value_sets {
            for &value in &values {
                reservoirs_by_value[value].push(reservoirs.len());
            }
            reservoirs.push(ExampleReservoir { values, records: Reservoir::new(budget) });
        }

        let likeness =
            (matching == ValueMatching::Alike).then(|| Likeness::new(distinct.iter().map(|&it| it.clone()).collect()));
        let probes =
            ProbeSet::new(&Vec::from_iter(distinct.iter().map(|it| it.as_str()))).filter(|_| likeness.is_none());
        let longest = distinct.iter().map(|value| value.len()).max().unwrap_or(0);
        let most_nodes_in_value = NODES_PER_VALUE_BYTE * longest.min(LONGEST_MARKED_UP_VALUE) + SPARE_NODES;
        Self { ids, likeness, probes, reservoirs, reservoirs_by_value, most_nodes_in_value }
    }

    /// Takes out the records that were found, with their neighbours.
    pub(super) fn take_records(&self) -> Vec<SampledRecord> {
        self.reservoirs.iter().flat_map(|reservoir| reservoir.records.take_records()).collect()
    }

    /// The reservoirs that would keep a record which holds these values, each with the record's draw order there.
    fn reservoirs_that_keep(
        &self,
        held: &Distances,
        order: DrawOrder,
    ) -> impl Iterator<Item = (&Reservoir, DrawOrder)> {
        let seeking: BTreeSet<usize> =
            held.keys().flat_map(|&value| &self.reservoirs_by_value[value]).copied().collect();
        seeking.into_iter().filter_map(move |position| {
            let ExampleReservoir { values, records } = &self.reservoirs[position];
            // Where values are either there or absent, each that is absent counts as one.
            let unit = if self.likeness.is_some() { 1 } else { Distance::Absent as usize };
            let distance = |value: &usize| *held.get(value).unwrap_or(&Distance::Absent) as usize / unit;
            let order = order.in_tier(values.iter().map(distance).sum());
            records.would_keep(order).then_some((records, order))
        })
    }

    fn values_in(&self, tree: &Tree<'_>) -> Distances {
        let may_be_value = |&id: &u32| match tree.node(id).kind {
            TreeNodeKind::Attribute => true,
            TreeNodeKind::Element => ((tree.node(id).end - id) as usize) < self.most_nodes_in_value,
            _ => false,
        };
        let values = (1..tree.node(0).end).filter(may_be_value).map(|id| tree.value(id));
        let mut held = self.likeness.as_ref().map(|likeness| likeness.distances(tree)).unwrap_or_default();
        held.extend(values.filter_map(|value| Some((*self.ids.get(&*normalize(&value))?, Distance::Same))));
        held
    }

    fn offer(&self, part: &Part, item: &Item, held: &Distances) {
        let mut copies = None;
        for (reservoir, order) in self.reservoirs_that_keep(held, DrawOrder::random(part, item)) {
            let records = copies.get_or_insert_with(|| self.copy_with_neighbours(part, item));
            reservoir.offer_together(order, records.clone());
        }
    }

    fn copy_with_neighbours(&self, part: &Part, item: &Item) -> Vec<SampledRecord> {
        // With very many examples, the budget has no room for neighbours.
        let reach = if self.ids.len() > ProbeSet::MOST_TEXTS { 0 } else { NEIGHBOURS };
        let position = part.items.partition_point(|other| other.range.start < item.range.start);
        let nearby = part.items[position.saturating_sub(reach)..].iter().take(2 * reach + 1);
        let neighbours = nearby.filter(|other| {
            other.kind == ItemKind::Record && other.range != item.range && other.range.len() < LARGEST_NEIGHBOUR_BYTES
        });
        std::iter::once(item).chain(neighbours).map(|item| SampledRecord::copy(part, item)).collect()
    }
}

impl RecordFinder for ExampleFinder {
    fn find_in(
        &self,
        part: &Part,
        reader: &mut RecordReader<'_>,
        log: &mut BatchLog,
        _scratch: &mut Vec<u8>,
        _found: &mut Vec<SampledRecord>,
    ) -> Result<()> {
        let text = &part.chunk.bytes()[..part.span().end];
        // A value that the DTD supplies does not stand in the record's bytes.
        let probes = self.probes.as_ref().filter(|_| part.scope.dtd.adds_no_nodes());
        let is_worth_parsing = |item: &Item| {
            let may_be_kept = |hits: ProbeHits| {
                let held =
                    (0..self.ids.len()).filter(|value| hits >> value & 1 == 1).map(|value| (value, Distance::Same));
                hits != 0 && self.reservoirs_that_keep(&held.collect(), DrawOrder::random(part, item)).next().is_some()
            };
            item.kind == ItemKind::Record
                && !self.ids.is_empty()
                && probes.is_none_or(|probes| may_be_kept(probes.hits_in(text, item.range.clone())))
        };
        reader.read(part, log, is_worth_parsing, |tree, _, item| {
            self.offer(part, item, &self.values_in(tree));
            Ok(TreeUse::Done)
        })
    }
}
