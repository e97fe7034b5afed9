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
use memchr::memmem::Finder;

use super::columns::{Column, leaf_field_names};
use super::counts::{FieldSet, MOST_COUNTED_FIELDS, RowCounts};
use super::file::Wrapper;
use super::values::COMPARED_BYTES;
use crate::output::{ExtractionObserver, RecordFate};
use crate::pipeline::{FileFate, Item, ItemKind, Part, ReadSettings};
use crate::query::Path;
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
    /// The texts that the filters look for. A record that holds them all and gives no row is a near miss.
    filter_texts: Vec<Finder<'static>>,
    /// The same as the prefilter seeks them, if it passes every record that has them. No other need then be searched.
    probes: Vec<Probe>,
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
    /// Earlier runs say which records are worth keeping. `fields` is how many a row has, and is 0 if the selected node
    /// itself is written. `input_bytes` is the size of the inputs on disk.
    pub(crate) fn new(wrapper: &Wrapper, fields: usize, input_bytes: Option<u64>) -> Self {
        let Wrapper { profile, selection, rivals, .. } = wrapper;
        let (query, names) = (profile.columns_of(selection), leaf_field_names(&selection.fields));
        // Until the records are known, whole files may be drawn.
        let samples_most = profile.record_bytes == 0 || input_bytes.is_some_and(|bytes| bytes < MOST_SAMPLE_BYTES);
        let budget = if samples_most { u64::MAX } else { profile.record_bytes.saturating_mul(SAMPLED_RECORDS) };
        let budget = budget.clamp(LEAST_SAMPLE_BYTES, MOST_SAMPLE_BYTES) as usize;
        let shares = || names.iter().map(|name| profile.fields.get(name).map_or(1.0, |field| field.usual().share()));

        let is_never_escaped = |text: &&str| !text.contains(['&', '<', '>', '"', '\'']);
        // An attribute's value is sought only beside its name, which may be what has changed.
        let is_element = |path: &Path| {
            path.up == 0 && path.steps.iter().all(|step| !step.test.is_attribute() && step.filters.is_empty())
        };
        let is_prefiltered =
            |it: &Column| it.filter_text().filter(is_never_escaped).is_some() && it.paths.iter().all(is_element);
        let are_prefiltered = query.columns.iter().filter(|column| column.is_filter()).all(is_prefiltered);
        let texts = || query.filter_texts().filter(is_never_escaped);
        let is_read = |path: &str| query.columns.iter().any(|column| column.key == path && !column.is_filter());
        Self {
            containers: profile.levels_above_records(selection, &query),
            fields,
            regular_fields: FieldSet::of(shares().map(|share| 1.0 - share <= ODD_SHARE)),
            rare_fields: FieldSet::of(shares().map(|share| share <= ODD_SHARE)),
            filter_texts: texts().map(|text| Finder::new(text).into_owned()).collect(),
            probes: texts().filter(|_| are_prefiltered).filter_map(|it| Probe::new(it, ProbeAnchor::Whole)).collect(),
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
        RowObserver {
            monitor: self,
            evidence: BatchEvidence::default(),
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
        let mut evidence = observer.evidence;
        for part in parts {
            self.sampler.draw_from(part, &mut evidence.sample);
            if self.probes.is_empty() {
                self.offer_near_misses(part, &observer.items_with_rows);
            }
            self.offer_short_documents(part);
        }
        evidence
    }

    fn offer_near_misses(&self, part: &Part, items_with_rows: &[RecordOrigin]) {
        let bytes = &part.chunk.bytes()[..part.span().end];
        // One search for the first text passes over all the records that lack it.
        let mut next_hit = 0;
        for record in part.items.iter().filter(|item| item.kind == ItemKind::Record) {
            if next_hit >= record.range.end {
                continue;
            }
            let order = DrawOrder::random(part, record);
            let has_rows = || items_with_rows.binary_search(&RecordOrigin::of_item(part, record)).is_ok();
            if !self.near_misses.would_keep(order) || has_rows() {
                continue;
            }
            let start = record.range.start;
            if let Some(first) = self.filter_texts.first() {
                next_hit = first.find(&bytes[start..]).map_or(bytes.len(), |at| start + at);
            }
            if self.filter_texts.iter().all(|text| text.find(&bytes[record.range.clone()]).is_some()) {
                self.near_misses.offer(order, part, record);
            }
        }
    }

    fn offer_short_documents(&self, part: &Part) {
        if part.scope.depth > 0 {
            return;
        }
        let is_short = |root: &&Item| root.kind == ItemKind::Record && root.range.len() < SHORT_DOCUMENT_BYTES;
        for root in part.items.iter().filter(is_short) {
            self.shortest.offer(DrawOrder::shortest_first(part, root), part, root);
        }
    }
}

/// Hears of each value, row and record of one batch as it is written.
pub(crate) struct RowObserver<'m> {
    monitor: &'m Monitor,
    evidence: BatchEvidence,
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
        let Monitor { regular_fields, rare_fields, wanted, unusual, familiar, .. } = self.monitor;
        let order = DrawOrder::random(part, record);
        wanted.offer(order, part, record);
        if self.rows_of_record.iter().any(|filled| filled.0 & (regular_fields.0 | rare_fields.0) != regular_fields.0) {
            unusual.offer(order, part, record);
        }
        if self.is_familiar {
            familiar.offer(order, part, record);
        }
    }
}

impl ExtractionObserver for RowObserver<'_> {
    fn value(&mut self, field: usize, value: &str) {
        let value = trim(value);
        if !value.is_empty() && field < MOST_COUNTED_FIELDS {
            self.filled.0 |= 1 << field;
            self.is_familiar |= value.len() <= COMPARED_BYTES && self.monitor.remembered_values.contains(value);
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
            match self.evidence.rows.last_mut() {
                Some((file, rows)) if Arc::ptr_eq(file, part.chunk.file()) => rows.extend(&self.rows_of_record),
                _ => self.evidence.rows.push((part.chunk.file().clone(), self.rows_of_record.clone())),
            }
            if is_record {
                self.offer_wanted(part, item);
            }
        }
        if self.rows_of_record.is_empty() && fate == RecordFate::Kept && is_record && !self.monitor.probes.is_empty() {
            // Other records are parsed too at times, and the sample must not depend on that.
            let bytes = &part.chunk.bytes()[item.range.clone()];
            if self.monitor.probes.iter().all(|probe| probe.find(bytes, 0) < bytes.len()) {
                self.monitor.near_misses.offer(DrawOrder::random(part, item), part, item);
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
