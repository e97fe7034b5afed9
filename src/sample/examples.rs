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
//! has a hit and one of the reservoirs would keep it.

use std::collections::{BTreeSet, HashMap};

use super::pass::{LARGEST_RECORD_BYTES, ProbeCursor, RecordFinder};
use super::record::SampledRecord;
use super::reservoir::{DrawOrder, Reservoir};
use crate::diagnostics::Result;
use crate::order::sorted_set;
use crate::pipeline::{BatchLog, Item, ItemKind, Part, RecordReader, TreeUse};
use crate::xml::scan::{Probe, ProbeAnchor};
use crate::xml::{Tree, TreeNodeKind, normalize};

/// The budget that all the examples share, and the most that one of them gets.
const ALL_EXAMPLES_BYTES: usize = 4 << 20;
const ONE_EXAMPLE_BYTES: usize = ALL_EXAMPLES_BYTES / 16;
/// Beyond this many values, parsing every record costs less than probing for each.
const MOST_PROBED_VALUES: usize = 32;
/// This many records on each side of a hit are kept with it. They show what records share only by standing together.
const NEIGHBOURS: usize = 2;
const LARGEST_NEIGHBOUR_BYTES: usize = LARGEST_RECORD_BYTES / 8;
/// Joining an element's text takes time, so it is done only if the element is small enough to be a sought value:
/// inline markup makes at most two nodes for each byte of text, and there may be some attributes.
const NODES_PER_VALUE_BYTE: usize = 2;
const SPARE_NODES: usize = 8;
const LONGEST_MARKED_UP_VALUE: usize = 200;

/// The number of one of the different values in the examples.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct SoughtValueId(usize);

type SoughtValues = BTreeSet<SoughtValueId>;

/// How closely a record must match a value to be kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ValueMatching {
    Whole,
    /// Either half of the value will do. What a mistyped example was meant to be is then among the records.
    EitherHalf,
}

/// Some values, and the records that hold most of them.
struct ExampleReservoir {
    values: SoughtValues,
    records: Reservoir,
}

struct ValueProbe {
    value: SoughtValueId,
    probe: Probe,
}

pub(super) struct ExampleFinder {
    ids: HashMap<String, SoughtValueId>,
    matching: ValueMatching,
    /// Empty if there are too many values.
    probes: Vec<ValueProbe>,
    reservoirs: Vec<ExampleReservoir>,
    /// By value, the positions in `reservoirs` of those that seek it.
    reservoirs_by_value: Vec<Vec<usize>>,
    most_nodes_in_value: usize,
}

impl ExampleFinder {
    /// Each example is a list of normalised values.
    pub(super) fn new(examples: &[Vec<String>], matching: ValueMatching) -> Self {
        let distinct = sorted_set(examples.iter().flatten());
        let ids: HashMap<String, SoughtValueId> =
            distinct.iter().map(|&value| value.clone()).zip((0..).map(SoughtValueId)).collect();

        let rows = examples.iter().map(|example| example.iter().map(|value| ids[value]).collect());
        let single_values = ids.values().map(|&id| SoughtValues::from([id]));
        let value_sets: BTreeSet<SoughtValues> = rows.chain(single_values).collect();
        let budget = (ALL_EXAMPLES_BYTES / value_sets.len().max(1)).min(ONE_EXAMPLE_BYTES);
        let mut reservoirs = Vec::new();
        let mut reservoirs_by_value = vec![Vec::new(); ids.len()];
        for values in value_sets {
            for value in &values {
                reservoirs_by_value[value.0].push(reservoirs.len());
            }
            reservoirs.push(ExampleReservoir { values, records: Reservoir::new(budget) });
        }

        let mut probes = Vec::new();
        if distinct.len() <= MOST_PROBED_VALUES {
            for &text in &distinct {
                probes.extend(probes_for(text, matching).map(|probe| ValueProbe { value: ids[text], probe }));
            }
        }
        let longest = distinct.iter().map(|value| value.len()).max().unwrap_or(0);
        let most_nodes_in_value = NODES_PER_VALUE_BYTE * longest.min(LONGEST_MARKED_UP_VALUE) + SPARE_NODES;
        Self { ids, matching, probes, reservoirs, reservoirs_by_value, most_nodes_in_value }
    }

    /// Takes out the records that were found, with their neighbours.
    pub(super) fn take_records(&self) -> Vec<SampledRecord> {
        self.reservoirs.iter().flat_map(|reservoir| reservoir.records.take_records()).collect()
    }

    /// The reservoirs that would keep a record which holds these values, each with the record's draw order there.
    fn reservoirs_that_keep(
        &self,
        held: &SoughtValues,
        order: DrawOrder,
    ) -> impl Iterator<Item = (&Reservoir, DrawOrder)> {
        let seeking: BTreeSet<usize> =
            held.iter().flat_map(|value| &self.reservoirs_by_value[value.0]).copied().collect();
        seeking.into_iter().filter_map(move |position| {
            let ExampleReservoir { values, records } = &self.reservoirs[position];
            let order = order.in_tier(values.difference(held).count());
            records.would_keep(order).then_some((records, order))
        })
    }

    fn values_in(&self, tree: &Tree<'_>) -> SoughtValues {
        let may_be_value = |&id: &u32| match tree.node(id).kind {
            TreeNodeKind::Attribute => true,
            TreeNodeKind::Element => ((tree.node(id).end - id) as usize) < self.most_nodes_in_value,
            _ => false,
        };
        let values = (1..tree.node(0).end).filter(may_be_value).map(|id| tree.value(id));
        values.filter_map(|value| self.ids.get(&*normalize(&value)).copied()).collect()
    }

    fn offer(&self, part: &Part, item: &Item, held: &SoughtValues) {
        let mut copies = None;
        for (reservoir, order) in self.reservoirs_that_keep(held, DrawOrder::random(part, item)) {
            let records = copies.get_or_insert_with(|| self.copy_with_neighbours(part, item));
            reservoir.offer_together(order, records.clone());
        }
    }

    fn copy_with_neighbours(&self, part: &Part, item: &Item) -> Vec<SampledRecord> {
        // With very many examples, the budget has no room for neighbours.
        let reach = if self.probes.is_empty() { 0 } else { NEIGHBOURS };
        let position = part.items.partition_point(|other| other.range.start < item.range.start);
        let nearby = part.items[position.saturating_sub(reach)..].iter().take(2 * reach + 1);
        let neighbours = nearby.filter(|other| {
            other.kind == ItemKind::Record && other.range != item.range && other.range.len() < LARGEST_NEIGHBOUR_BYTES
        });
        std::iter::once(item).chain(neighbours).map(|item| SampledRecord::copy(part, item)).collect()
    }
}

fn probes_for(value: &str, matching: ValueMatching) -> impl Iterator<Item = Probe> {
    let probes = match (matching, value.char_indices().nth(value.chars().count() / 2)) {
        (ValueMatching::EitherHalf, Some((middle, _))) => {
            [Probe::new(&value[..middle], ProbeAnchor::Start), Probe::new(&value[middle..], ProbeAnchor::Anywhere)]
        }
        _ => [Probe::new(value, ProbeAnchor::Whole), None],
    };
    probes.into_iter().flatten()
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
        let can_probe = !self.probes.is_empty() && part.scope.dtd.adds_no_nodes();
        let mut cursors: Vec<_> = self.probes.iter().map(|sought| ProbeCursor::new(&sought.probe)).collect();
        let is_worth_parsing = |item: &Item| {
            if item.kind != ItemKind::Record || self.ids.is_empty() {
                return false;
            }
            if !can_probe {
                return true;
            }
            let mut hits = SoughtValues::new();
            for (sought, cursor) in self.probes.iter().zip(&mut cursors) {
                if cursor.hits(text, &item.range) {
                    hits.insert(sought.value);
                }
            }
            match self.matching {
                _ if hits.is_empty() => false,
                ValueMatching::Whole => {
                    self.reservoirs_that_keep(&hits, DrawOrder::random(part, item)).next().is_some()
                }
                ValueMatching::EitherHalf => {
                    self.offer(part, item, &hits);
                    false
                }
            }
        };
        reader.read(part, log, is_worth_parsing, |tree, _, item| {
            self.offer(part, item, &self.values_in(tree));
            Ok(TreeUse::Done)
        })
    }
}
