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

use std::sync::Arc;

use foldhash::HashSet;

use super::columns::{Column, leaf_field_names};
use super::counts::{FieldSet, RowCounts};
use super::file::Wrapper;
use super::rate::Rate;
use super::values::COMPARED_BYTES;
use crate::output::{ExtractionObserver, OutputLayout, RecordFate};
use crate::pipeline::{FileFate, Item, ItemKind, Part, ReadSettings};
use crate::query::{Path, Step};
use crate::sample::{
    BatchSample, ChosenWeight, DrawOrder, RecordOrigin, Reservoir, SampleCollector, SamplePlan, Sampler,
};
use crate::xml::scan::{Probe, ProbeAnchor};
use crate::xml::{Forest, trim};

/// A smaller input is sampled whole, and the random sample is never larger.
const MOST_SAMPLE_BYTES: u64 = 4 << 20;
const LEAST_SAMPLE_BYTES: u64 = 128 << 10;
/// Of a larger input, about this many random records are sampled. Each costs time that the run would not otherwise take.
const SAMPLED_RECORDS: u64 = 300;
/// The budget for the shortest documents. An error notice is smaller than this.
const SHORT_DOCUMENT_BYTES: usize = 16 << 10;
/// A row is unusual if it lacks a field that all but this share have, or has one that only this share has.
const ODD_SHARE: f64 = 0.1;

/// Gathers the evidence. All workers share it.
pub(crate) struct Monitor {
    /// How many levels lie above the records.
    pub(crate) containers: usize,
    fields: usize,
    /// The fields that nearly all rows have, and those that nearly none has.
    regular_fields: FieldSet,
    rare_fields: FieldSet,
    /// For the texts that the filters look for. A record that holds them all and gives no row is a near miss.
    probes: Vec<Probe>,
    /// The prefilter passes every such record, so those that it passes over need not be searched.
    are_near_misses_parsed: bool,
    /// Each would identify a record of an earlier run.
    remembered_values: HashSet<String>,
    sampler: Sampler,
    wanted: Reservoir,
    unusual: Reservoir,
    near_misses: Reservoir,
    familiar: Reservoir,
    shortest: Reservoir,
}

#[derive(Default)]
pub(crate) struct BatchEvidence {
    /// By file, the fields that each row has.
    rows: Vec<(Arc<str>, Vec<FieldSet>)>,
    sample: BatchSample,
}

impl BatchEvidence {
    /// The memory that it holds.
    pub(crate) fn size(&self) -> usize {
        self.sample.size() + self.rows.iter().map(|(_, rows)| size_of_val(rows.as_slice())).sum::<usize>()
    }
}

impl Monitor {
    /// Earlier runs say which records are worth keeping. `input_bytes` is the size of the inputs on disk.
    pub(crate) fn new(wrapper: &Wrapper, layout: &OutputLayout, input_bytes: Option<u64>) -> Self {
        let Wrapper { profile, selection, rivals, .. } = wrapper;
        let (query, names) = (profile.columns_of(selection), leaf_field_names(&selection.fields));
        // Until the records are known, whole files may be drawn.
        let samples_most = profile.record_bytes == 0 || input_bytes.is_some_and(|bytes| bytes < MOST_SAMPLE_BYTES);
        let budget = if samples_most { u64::MAX } else { profile.record_bytes.saturating_mul(SAMPLED_RECORDS) };
        let budget = budget.clamp(LEAST_SAMPLE_BYTES, MOST_SAMPLE_BYTES) as usize;
        let shares = || names.iter().map(|name| profile.fields.get(name).map_or(1.0, |field| field.usual().share()));
        // An attribute's value is sought only beside its name, which may be what has changed.
        let is_element = |step: &Step| !step.test.is_attribute() && step.filters.is_empty();
        let is_plain = |path: &Path| path.up == 0 && path.steps.iter().all(is_element);
        let is_prefiltered = |it: &Column| !it.filter_text().unwrap_or("").is_empty() && it.paths.iter().all(is_plain);
        let are_prefiltered = Rate::of(query.columns.iter().filter(|it| it.is_filter()).map(is_prefiltered)).is_all();
        let anchor = if are_prefiltered { ProbeAnchor::Whole } else { ProbeAnchor::Start };
        let is_read = |path: &str| query.columns.iter().any(|column| column.key == path && !column.is_filter());
        Self {
            containers: profile.levels_above_records(selection, &query),
            fields: layout.field_count(),
            regular_fields: FieldSet::of(shares().map(|share| 1.0 - share <= ODD_SHARE)),
            rare_fields: FieldSet::of(shares().map(|share| share <= ODD_SHARE)),
            probes: query.filter_texts().filter_map(|text| Probe::new(text, anchor)).collect(),
            are_near_misses_parsed: are_prefiltered,
            remembered_values: profile.identifying_values(&is_read).into_iter().flatten().collect(),
            sampler: Sampler::new(SamplePlan {
                random_bytes: budget,
                // The number of records is estimated from the sample, so every record must have its chance.
                largest_random_bytes: usize::MAX,
                start_bytes: 0,
                keeps_headers: query.reads_ancestors() || !rivals.is_empty(),
                keeps_first_of_each_name: true,
            }),
            // Rates are measured on the wanted and the familiar records, while of the odd ones a few are enough.
            wanted: Reservoir::new(budget / 2),
            familiar: Reservoir::new(budget / 4),
            unusual: Reservoir::new(budget / 8),
            near_misses: Reservoir::new(budget / 8),
            shortest: Reservoir::new(SHORT_DOCUMENT_BYTES),
        }
    }

    pub(crate) fn collector(&self) -> MonitorCollector {
        let counts = RowCounts::new(self.fields);
        MonitorCollector { counts, counts_before_files: Vec::new(), sample: self.sampler.collector() }
    }

    /// The counts and the sample, once the pass has ended. Only records that were drawn at random have a weight.
    pub(crate) fn finish(&self, collector: MonitorCollector, settings: &ReadSettings) -> (RowCounts, Forest) {
        let Self { wanted, unusual, near_misses, familiar, shortest, .. } = self;
        let chosen = [wanted, unusual, near_misses, familiar, shortest].into_iter().flat_map(Reservoir::take_records);
        let mut forest = Forest::default();
        self.sampler.finish(collector.sample, chosen.collect(), ChosenWeight::Nothing).add_to(&mut forest, settings);
        (collector.counts, forest)
    }

    /// What the extraction of one batch reports to.
    pub(crate) fn observer(&self) -> RowObserver<'_> {
        RowObserver { monitor: self, evidence: Default::default(), record: Default::default(), with_rows: Vec::new() }
    }

    /// The evidence of a batch, once its rows have been written. The observer hears only of records that were parsed.
    /// Which those are depends on what the same worker has read before, so records without rows are drawn here, from all.
    pub(crate) fn evidence(&self, mut observer: RowObserver<'_>, parts: &[Part]) -> BatchEvidence {
        for part in parts {
            self.sampler.draw_from(part, &mut observer.evidence.sample);
            let records = || part.items.iter().filter(|item| item.kind == ItemKind::Record);
            let roots = records().take_while(|_| part.scope.depth == 0);
            for root in roots.filter(|root| root.range.len() < SHORT_DOCUMENT_BYTES) {
                self.shortest.offer(DrawOrder::shortest_first(part, root), part, root);
            }
            // One search for the first text passes over all the records that lack it.
            let (bytes, mut next_hit) = (&part.chunk.bytes()[..part.span().end], 0);
            for record in records().take_while(|_| !self.are_near_misses_parsed) {
                if next_hit <= record.range.start {
                    next_hit = self.probes.first().map_or(0, |first| first.find(bytes, record.range.start));
                }
                if next_hit < record.range.end
                    && observer.with_rows.binary_search(&RecordOrigin::of_item(part, record)).is_err()
                {
                    self.offer_near_miss(part, record);
                }
            }
        }
        observer.evidence
    }

    fn offer_near_miss(&self, part: &Part, record: &Item) {
        let (order, bytes) = (DrawOrder::random(part, record), &part.chunk.bytes()[record.range.clone()]);
        if self.near_misses.would_keep(order) && self.probes.iter().all(|probe| probe.find(bytes, 0) < bytes.len()) {
            self.near_misses.offer(order, part, record);
        }
    }
}

/// Hears of each value, row and record of one batch as it is written.
pub(crate) struct RowObserver<'m> {
    monitor: &'m Monitor,
    evidence: BatchEvidence,
    record: RecordInHand,
    /// The items that gave rows, kept or not, in input order.
    with_rows: Vec<RecordOrigin>,
}

/// Its rows count only once the whole record has proved good.
#[derive(Default)]
struct RecordInHand {
    /// The fields that have a value in its finished rows, and in the next one so far.
    rows: Vec<FieldSet>,
    next_row: FieldSet,
    /// It has given a remembered value.
    is_familiar: bool,
}

impl ExtractionObserver for RowObserver<'_> {
    fn value(&mut self, field: usize, value: &str) {
        let value = trim(value);
        if !value.is_empty() {
            self.record.next_row.insert(field);
            self.record.is_familiar |= value.len() <= COMPARED_BYTES && self.monitor.remembered_values.contains(value);
        }
    }

    fn end_row(&mut self) {
        self.record.rows.push(std::mem::take(&mut self.record.next_row));
    }

    fn end_record(&mut self, part: &Part, item: &Item, fate: RecordFate) {
        let Self { monitor, evidence, record: RecordInHand { rows, is_familiar, .. }, with_rows } = self;
        // Of a record that is read twice, only the second reading counts.
        with_rows.pop_if(|last| *last == RecordOrigin::of_item(part, item));
        with_rows.extend(rows.first().map(|_| RecordOrigin::of_item(part, item)));
        match evidence.rows.last_mut() {
            _ if rows.is_empty() || fate == RecordFate::Rejected => {}
            Some((file, earlier)) if Arc::ptr_eq(file, part.chunk.file()) => earlier.extend_from_slice(rows),
            _ => evidence.rows.push((part.chunk.file().clone(), rows.clone())),
        }
        // The start tag of a large element may give rows too, but it is no record to sample.
        let is_record = item.kind == ItemKind::Record && fate == RecordFate::Kept;
        if is_record && !rows.is_empty() {
            let is_odd = rows.iter().any(|row| row.is_odd(monitor.regular_fields, monitor.rare_fields));
            let kinds = [(&monitor.wanted, true), (&monitor.unusual, is_odd), (&monitor.familiar, *is_familiar)];
            kinds.iter().filter(|it| it.1).for_each(|it| it.0.offer(DrawOrder::random(part, item), part, item));
        } else if is_record && monitor.are_near_misses_parsed {
            monitor.offer_near_miss(part, item);
        }
        rows.clear();
        *is_familiar = false;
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
        evidence.rows.iter().for_each(|(file, rows)| self.counts.add_rows(rows, file));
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
