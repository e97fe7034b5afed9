//! The evidence for judging drift, which the main pass gathers while it writes the rows.
//!
//! The evidence is exact counts of rows and empty fields, and a sample of the records. A random sample alone would
//! miss a change in one record of a thousand, so records are also chosen by what the extraction made of them. For
//! `//offer[category="Garden"]` with the field `price`:
//!
//! | record | kept among | which helps to notice |
//! | --- | --- | --- |
//! | gave a row | `wanted` | values of another kind, even if few records are wanted |
//! | gave a row without a price, or with a rare field | `unusual` | that `price` is now `cost` in some records |
//! | holds `Garden` and gave no row | `near_misses` | that `category` is now `department` |
//! | gave a value of an earlier run | `familiar` | that two fields have changed places |
//! | is a short document | `shortest` | an error notice in place of one of the files |
//!
//! The workers share a [`Monitor`], and a [`MonitorCollector`] adds up their evidence in input order.

use fixedbitset::FixedBitSet;
use memchr::memmem::Finder;

use super::counts::{FieldSet, MOST_COUNTED_FIELDS, RowCounts};
use crate::output::{ExtractionObserver, RecordFate};
use crate::pipeline::{FileFate, Item, ItemKind, Part, ReadSettings};
use crate::sample::{
    BatchSample, ChosenWeight, DrawOrder, RecordOrigin, Reservoir, SampleCollector, SamplePlan, Sampler,
};
use crate::xml::scan::{Probe, ProbeAnchor};
use crate::xml::{Forest, trim};

/// The budgets of the chosen records, as divisors of the random sample's. Rates are measured on the wanted and the
/// familiar records, while of the odd ones a few are enough.
const WANTED_DIVISOR: usize = 2;
const FAMILIAR_DIVISOR: usize = 4;
const ODD_DIVISOR: usize = 8;
/// The budget for the shortest documents. An error notice is smaller than this.
const SHORT_DOCUMENT_BYTES: usize = 16 << 10;

/// What earlier runs say about which records are worth keeping.
#[derive(Default)]
pub(crate) struct MonitorPlan {
    /// The budget for random records.
    pub(super) sample_bytes: usize,
    /// The texts that the filters look for. A record that holds them all and gives no row is a near miss.
    pub(super) filter_texts: Vec<String>,
    /// The prefilter passes every record that has those texts as whole values, so no other need be searched.
    pub(super) are_texts_prefiltered: bool,
    /// Values that would each identify a record of an earlier run.
    pub(super) remembered_values: Vec<String>,
    /// By field, whether nearly all rows have it or nearly none. It is `None` for those in between.
    pub(super) is_usually_filled: Vec<Option<bool>>,
    /// Filters or fields look at the records' ancestors, so their headers are needed.
    pub(super) reads_ancestors: bool,
    /// How many levels lie above the records.
    pub(crate) containers: usize,
}

/// A set of values that is quick enough to ask about every value of every row. Now and then it says yes wrongly,
/// which only puts one more record in the sample.
struct ValueFingerprints(FixedBitSet);

impl ValueFingerprints {
    /// With a few hundred values, about one answer in a thousand is wrong.
    const INDEX_BITS: u32 = 18;
    /// 2⁶⁴ over the golden ratio. Multiplying by it spreads neighbouring numbers far apart.
    const MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;

    fn of(values: &[String]) -> Self {
        let mut bits = FixedBitSet::with_capacity(1 << Self::INDEX_BITS);
        bits.extend(values.iter().map(|value| Self::index(value)));
        Self(bits)
    }

    #[inline]
    fn may_contain(&self, value: &str) -> bool {
        self.0.contains(Self::index(value))
    }

    /// A hash of the value's length and its first and last eight bytes, so that long values cost no more.
    #[inline]
    fn index(value: &str) -> usize {
        let bytes = value.as_bytes();
        let first = match bytes.first_chunk() {
            Some(first) => u64::from_le_bytes(*first),
            None => bytes.iter().fold(0, |word, &byte| word << u8::BITS | u64::from(byte)),
        };
        let last = bytes.last_chunk().map_or(0, |last| u64::from_le_bytes(*last));
        let mix = |bits: u64| (bits ^ bits >> 29).wrapping_mul(Self::MULTIPLIER);
        (mix(mix(first ^ bytes.len() as u64) ^ last) >> (u64::BITS - Self::INDEX_BITS)) as usize
    }
}

/// The reservoirs of the module's table.
struct ChosenRecords {
    wanted: Reservoir,
    unusual: Reservoir,
    near_misses: Reservoir,
    familiar: Reservoir,
    shortest: Reservoir,
}

/// Gathers the evidence. All workers share it.
pub(crate) struct Monitor {
    fields: usize,
    /// The fields that nearly all rows have, and those that nearly none has.
    regular_fields: FieldSet,
    rare_fields: FieldSet,
    filter_texts: Vec<Finder<'static>>,
    /// The same as the prefilter seeks them, if it does.
    probes: Vec<Probe>,
    remembered_values: ValueFingerprints,
    sampler: Sampler,
    chosen: ChosenRecords,
}

pub(crate) struct BatchEvidence {
    counts: RowCounts,
    sample: BatchSample,
}

impl BatchEvidence {
    /// The memory that it holds.
    pub(crate) fn size(&self) -> usize {
        self.sample.size()
    }
}

impl Monitor {
    /// `fields` is how many a row has. It is 0 if the selected node itself is written.
    pub(crate) fn new(fields: usize, plan: &MonitorPlan) -> Self {
        let fields_that = |is_filled| FieldSet::of(plan.is_usually_filled.iter().map(|&it| it == Some(is_filled)));
        let prefiltered = plan.filter_texts.iter().filter(|_| plan.are_texts_prefiltered);
        Self {
            fields,
            regular_fields: fields_that(true),
            rare_fields: fields_that(false),
            filter_texts: plan.filter_texts.iter().map(|text| Finder::new(text).into_owned()).collect(),
            probes: prefiltered.filter_map(|text| Probe::new(text, ProbeAnchor::Whole)).collect(),
            remembered_values: ValueFingerprints::of(&plan.remembered_values),
            sampler: Sampler::new(SamplePlan {
                random_bytes: plan.sample_bytes,
                // The number of records is estimated from the sample, so every record must have its chance.
                largest_random_bytes: usize::MAX,
                start_bytes: 0,
                keeps_headers: plan.reads_ancestors,
                keeps_first_of_each_name: true,
            }),
            chosen: ChosenRecords {
                wanted: Reservoir::new(plan.sample_bytes / WANTED_DIVISOR),
                unusual: Reservoir::new(plan.sample_bytes / ODD_DIVISOR),
                near_misses: Reservoir::new(plan.sample_bytes / ODD_DIVISOR),
                familiar: Reservoir::new(plan.sample_bytes / FAMILIAR_DIVISOR),
                shortest: Reservoir::new(SHORT_DOCUMENT_BYTES),
            },
        }
    }

    pub(crate) fn collector(&self) -> MonitorCollector {
        let counts = RowCounts::new(self.fields);
        MonitorCollector { counts, counts_before_files: Vec::new(), sample: self.sampler.collector() }
    }

    /// The counts and the sample, once the pass has ended. Only records that were drawn at random have a weight.
    pub(crate) fn finish(&self, collector: MonitorCollector, settings: &ReadSettings) -> (RowCounts, Forest) {
        let ChosenRecords { wanted, unusual, near_misses, familiar, shortest } = &self.chosen;
        let chosen = [wanted, unusual, near_misses, familiar, shortest].into_iter().flat_map(Reservoir::take_records);
        let mut forest = Forest::default();
        self.sampler.finish(collector.sample, chosen.collect(), ChosenWeight::Nothing).add_to(&mut forest, settings);
        (collector.counts, forest)
    }

    /// What the extraction of one batch reports to.
    pub(crate) fn observer(&self) -> RowObserver<'_> {
        RowObserver {
            monitor: self,
            counts: RowCounts::new(self.fields),
            filled: FieldSet::default(),
            rows_of_record: Vec::new(),
            is_familiar: false,
            items_with_rows: Vec::new(),
        }
    }

    /// The evidence of a batch, once its rows have been written.
    pub(crate) fn evidence(&self, observer: RowObserver<'_>, parts: &[Part]) -> BatchEvidence {
        // The observer hears only of records that were parsed. Which those are depends on what the same worker has read
        // before, so records without rows are drawn here, from all.
        let mut sample = BatchSample::default();
        for part in parts {
            self.sampler.draw_from(part, &mut sample);
            if self.probes.is_empty() {
                self.offer_near_misses(part, &observer.items_with_rows);
            }
            self.offer_short_documents(part);
        }
        BatchEvidence { counts: observer.counts, sample }
    }

    fn offer_near_misses(&self, part: &Part, items_with_rows: &[RecordOrigin]) {
        let near_misses = &self.chosen.near_misses;
        let bytes = &part.chunk.bytes()[..part.span().end];
        // One search for the first text passes over all the records that lack it.
        let mut next_hit = 0;
        for record in part.items.iter().filter(|item| item.kind == ItemKind::Record) {
            if next_hit >= record.range.end {
                continue;
            }
            let order = DrawOrder::random(part, record);
            let has_rows = || items_with_rows.binary_search(&RecordOrigin::of_item(part, record)).is_ok();
            if !near_misses.would_keep(order) || has_rows() {
                continue;
            }
            let start = record.range.start;
            if let Some(first) = self.filter_texts.first() {
                next_hit = first.find(&bytes[start..]).map_or(bytes.len(), |at| start + at);
            }
            if self.filter_texts.iter().all(|text| text.find(&bytes[record.range.clone()]).is_some()) {
                near_misses.offer(order, part, record);
            }
        }
    }

    fn offer_short_documents(&self, part: &Part) {
        if part.scope.depth > 0 {
            return;
        }
        let is_short = |root: &&Item| root.kind == ItemKind::Record && root.range.len() < SHORT_DOCUMENT_BYTES;
        for root in part.items.iter().filter(is_short) {
            self.chosen.shortest.offer(DrawOrder::shortest_first(part, root), part, root);
        }
    }
}

/// Hears of each value, row and record of one batch as it is written.
pub(crate) struct RowObserver<'m> {
    monitor: &'m Monitor,
    counts: RowCounts,
    /// The fields that have a value in the row in hand.
    filled: FieldSet,
    /// The same for the finished rows of the record in hand. They count only once the whole record has proved good.
    rows_of_record: Vec<FieldSet>,
    /// The record in hand has given a remembered value.
    is_familiar: bool,
    /// The items that gave rows, kept or not, in input order.
    items_with_rows: Vec<RecordOrigin>,
}

impl RowObserver<'_> {
    #[inline]
    fn offer_wanted(&self, part: &Part, record: &Item) {
        let chosen = &self.monitor.chosen;
        let order = DrawOrder::random(part, record);
        chosen.wanted.offer(order, part, record);
        if self.rows_of_record.iter().any(|filled| filled.is_odd(self.monitor.regular_fields, self.monitor.rare_fields))
        {
            chosen.unusual.offer(order, part, record);
        }
        if self.is_familiar {
            chosen.familiar.offer(order, part, record);
        }
    }
}

impl ExtractionObserver for RowObserver<'_> {
    fn value(&mut self, field: usize, value: &str) {
        let value = trim(value);
        if !value.is_empty() && field < MOST_COUNTED_FIELDS {
            self.filled.insert(field);
            self.is_familiar |= self.monitor.remembered_values.may_contain(value);
        }
    }

    fn end_row(&mut self) {
        self.rows_of_record.push(std::mem::take(&mut self.filled));
    }

    fn end_record(&mut self, part: &Part, item: &Item, fate: RecordFate) {
        // The start tag of a large element may give rows too, but it is no record to sample.
        let is_record = item.kind == ItemKind::Record;
        let origin = RecordOrigin::of_item(part, item);
        // Of a record that is read twice, only the second reading counts.
        self.items_with_rows.pop_if(|last| *last == origin);
        if !self.rows_of_record.is_empty() {
            self.items_with_rows.push(origin);
        }
        if !self.rows_of_record.is_empty() && fate == RecordFate::Kept {
            for &filled in &self.rows_of_record {
                self.counts.add_row(filled, part.chunk.file());
            }
            if is_record {
                self.offer_wanted(part, item);
            }
        }
        if self.rows_of_record.is_empty() && fate == RecordFate::Kept && is_record && !self.monitor.probes.is_empty() {
            // Other records are parsed too at times, and the sample must not depend on that.
            let bytes = &part.chunk.bytes()[item.range.clone()];
            if self.monitor.probes.iter().all(|probe| probe.find(bytes, 0) < bytes.len()) {
                self.monitor.chosen.near_misses.offer(DrawOrder::random(part, item), part, item);
            }
        }
        self.rows_of_record.clear();
        self.is_familiar = false;
    }
}

/// Adds up the evidence in input order. It must hear of every file that the collector of the rows does.
pub(crate) struct MonitorCollector {
    counts: RowCounts,
    /// For each open file that may yet be set aside as damaged, the counts from before it.
    counts_before_files: Vec<RowCounts>,
    sample: SampleCollector,
}

impl MonitorCollector {
    pub(crate) fn add(&mut self, evidence: BatchEvidence) {
        self.counts.append(evidence.counts);
        self.sample.add(evidence.sample);
    }

    pub(crate) fn begin_file(&mut self) {
        self.counts_before_files.push(self.counts.clone());
        self.sample.begin_file();
    }

    pub(crate) fn end_file(&mut self, fate: FileFate) {
        if let Some(counts_before) = self.counts_before_files.pop().filter(|_| fate == FileFate::SetAside) {
            self.counts = counts_before;
        }
        self.sample.end_file(fate);
    }
}
