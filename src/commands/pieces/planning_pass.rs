//! The pass that `split` makes. It gathers the splitter's cuts, and extracts rows only to see how they use their keys.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::diagnostics::Result;
use crate::output::{ColumnEvidence, Extractor, KeyUses};
use crate::pipeline::{BatchLog, Collector, FileFate, Flow, Part, PassTotals, RecordReader, ResumePoint, WorkerTask};
use crate::wrapper::{MonitorCollector, MonitoredBatch, MonitoredExtraction};

/// The workers' share of the pass.
pub(super) struct PlanningTask<'t> {
    /// Without one, no record is parsed, and the pass only finds cuts.
    extraction: Option<MonitoredExtraction<'t>>,
    /// The pass stops after this many bytes, once there is a row. That is exact only on one thread.
    sample_bytes: u64,
    bytes_seen: AtomicU64,
    rows_seen: AtomicU64,
}

impl<'t> PlanningTask<'t> {
    pub(super) fn new(extraction: Option<MonitoredExtraction<'t>>, sample_bytes: Option<u64>) -> Self {
        Self { extraction, sample_bytes: sample_bytes.unwrap_or(u64::MAX), bytes_seen: 0.into(), rows_seen: 0.into() }
    }
}

/// What the pass makes of one batch.
#[derive(Default)]
pub(super) struct PlannedBatch {
    /// The text of its rows has been dropped.
    extracted: Option<MonitoredBatch>,
    types: ColumnEvidence,
    cut: Option<InputCut>,
    /// The batch lies beyond the sample, and ends the pass.
    is_beyond_sample: bool,
}

/// A place at which a piece can start.
struct InputCut {
    /// The number of the input.
    input: usize,
    point: ResumePoint,
}

impl WorkerTask for PlanningTask<'_> {
    type Worker<'w>
        = Option<Extractor<'w>>
    where
        Self: 'w;
    type Output = PlannedBatch;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> Option<Extractor<'w>> {
        self.extraction.as_ref().map(|task| task.worker(reader))
    }

    fn has_grown_too_large(worker: &Option<Extractor<'_>>) -> bool {
        worker.as_ref().is_some_and(MonitoredExtraction::has_grown_too_large)
    }

    fn run(&self, worker: &mut Option<Extractor<'_>>, parts: &[Part], log: &mut BatchLog) -> Result<PlannedBatch> {
        let bytes = parts.iter().map(|part| part.span().len() as u64).sum();
        if self.bytes_seen.fetch_add(bytes, Relaxed) >= self.sample_bytes && self.rows_seen.load(Relaxed) > 0 {
            return Ok(PlannedBatch { is_beyond_sample: true, ..PlannedBatch::default() });
        }
        let (mut extracted, mut types) = (None, ColumnEvidence::default());
        if let Some((task, worker)) = self.extraction.as_ref().zip(worker.as_mut()) {
            let rows = &mut extracted.insert(task.extract(worker, parts, log)?).rows;
            types = task.extraction.layout.evidence_of(rows)?;
            task.extraction.layout.discard_rows(rows);
            self.rows_seen.fetch_add(rows.count(), Relaxed);
        }
        let cut = log.resume_point.take().map(|(input, point)| InputCut { input, point });
        Ok(PlannedBatch { extracted, types, cut, is_beyond_sample: false })
    }

    fn size(batch: &PlannedBatch) -> usize {
        batch.extracted.as_ref().map_or(0, MonitoredExtraction::size)
    }
}

/// How much had been found at the start of a file that may yet be set aside.
struct PlanningCheckpoint {
    key_uses: usize,
    types: ColumnEvidence,
    rows: u64,
    cuts: usize,
}

/// What the pass has found so far.
#[derive(Default)]
pub(super) struct PlanningResults {
    /// For a job with a wrapper.
    pub(super) evidence: Option<MonitorCollector>,
    pub(super) totals: PassTotals,
    pub(super) key_uses: KeyUses,
    pub(super) types: ColumnEvidence,
    pub(super) rows: u64,
    /// The pass ended with its sample, and not with the input.
    pub(super) is_partial: bool,
    cuts: Vec<InputCut>,
    checkpoints: Vec<PlanningCheckpoint>,
}

/// By the number of an input, the places at which it is cut.
pub(super) type CutsByInput = BTreeMap<usize, Vec<ResumePoint>>;

impl PlanningResults {
    pub(super) fn take_cuts(&mut self) -> CutsByInput {
        let mut cuts = CutsByInput::new();
        for InputCut { input, point } in self.cuts.drain(..) {
            cuts.entry(input).or_default().push(point);
        }
        cuts
    }
}

impl Collector<PlannedBatch> for PlanningResults {
    fn take(&mut self, batch: PlannedBatch) -> Result<Flow> {
        if let Some(MonitoredBatch { rows, evidence }) = batch.extracted {
            rows.add_key_uses_to(&mut self.key_uses, self.rows);
            self.rows += rows.count();
            if let Some((collector, evidence)) = self.evidence.as_mut().zip(evidence) {
                collector.add(evidence);
            }
        }
        self.types.merge(&batch.types);
        self.cuts.extend(batch.cut);
        self.is_partial |= batch.is_beyond_sample;
        Ok(if self.is_partial { Flow::Stop } else { Flow::Continue })
    }

    fn begin_file(&mut self) {
        self.checkpoints.push(PlanningCheckpoint {
            key_uses: self.key_uses.len(),
            types: self.types.clone(),
            rows: self.rows,
            cuts: self.cuts.len(),
        });
        self.evidence.iter_mut().for_each(MonitorCollector::begin_file);
    }

    /// A file that is set aside loses its cuts and stays whole, so that its piece takes back all its rows too.
    fn end_file(&mut self, fate: FileFate) -> Result<()> {
        if let Some(checkpoint) = self.checkpoints.pop().filter(|_| fate == FileFate::SetAside) {
            self.key_uses.truncate(checkpoint.key_uses);
            self.cuts.truncate(checkpoint.cuts);
            self.types = checkpoint.types;
            self.rows = checkpoint.rows;
        }
        self.evidence.iter_mut().for_each(|collector| collector.end_file(fate));
        Ok(())
    }
}
