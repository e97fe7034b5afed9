//! The pass that `split` makes. It gathers the splitter's cuts, and extracts rows only to see how they use their keys.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::diagnostics::Result;
use crate::output::{Extraction, Extractor, KeyUses, NoObserver, RowBatch};
use crate::pipeline::{BatchLog, Collector, FileFate, Flow, Part, RecordReader, ResumePoint, WorkerTask};
use crate::wrapper::{MonitorCollector, MonitorWorker, MonitoredBatch, MonitoredExtraction};

/// The workers' share of the pass.
pub(super) struct PlanningTask<'t> {
    /// Without one, no record is parsed, and the pass only finds cuts.
    extraction: Option<Extraction<'t>>,
    /// For a job with a wrapper, it runs the extraction, and also gathers what is needed to tell drift.
    monitor: Option<&'t MonitoredExtraction<'t>>,
    /// The pass stops after this many bytes, once there is a row. That is exact only on one thread.
    sample_bytes: u64,
    bytes_seen: AtomicU64,
    rows_seen: AtomicU64,
}

impl<'t> PlanningTask<'t> {
    pub(super) fn only_cutting() -> Self {
        Self { extraction: None, monitor: None, sample_bytes: u64::MAX, bytes_seen: 0.into(), rows_seen: 0.into() }
    }

    pub(super) fn extracting(
        extraction: Extraction<'t>,
        monitor: Option<&'t MonitoredExtraction<'t>>,
        sample: Option<u64>,
    ) -> Self {
        Self { extraction: Some(extraction), monitor, sample_bytes: sample.unwrap_or(u64::MAX), ..Self::only_cutting() }
    }
}

pub(super) enum PlanningWorker<'w> {
    Idle,
    Extracting(Box<Extractor<'w>>),
    Monitoring(Box<MonitorWorker<'w>>),
}

/// What the pass makes of one batch.
pub(super) struct PlannedBatch {
    rows: PlannedRows,
    cut: Option<InputCut>,
}

/// In both forms of rows, the text has been dropped.
enum PlannedRows {
    NotExtracted,
    Extracted(RowBatch),
    Monitored(MonitoredBatch),
    /// The batch lies beyond the sample, and ends the pass.
    BeyondSample,
}

impl PlannedRows {
    fn batch(&self) -> Option<&RowBatch> {
        match self {
            Self::Extracted(batch) => Some(batch),
            Self::Monitored(monitored) => Some(&monitored.rows),
            Self::NotExtracted | Self::BeyondSample => None,
        }
    }
}

/// A place at which a piece can start.
struct InputCut {
    /// The number of the input.
    input: usize,
    point: ResumePoint,
}

impl WorkerTask for PlanningTask<'_> {
    type Worker<'w>
        = PlanningWorker<'w>
    where
        Self: 'w;
    type Output = PlannedBatch;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> PlanningWorker<'w> {
        match (self.monitor, &self.extraction) {
            (Some(monitor), _) => PlanningWorker::Monitoring(Box::new(monitor.worker(reader))),
            (None, Some(extraction)) => PlanningWorker::Extracting(Box::new(extraction.worker(reader))),
            (None, None) => PlanningWorker::Idle,
        }
    }

    fn has_grown_too_large(worker: &PlanningWorker<'_>) -> bool {
        match worker {
            PlanningWorker::Idle => false,
            PlanningWorker::Extracting(extractor) => Extraction::has_grown_too_large(extractor),
            PlanningWorker::Monitoring(worker) => MonitoredExtraction::has_grown_too_large(worker),
        }
    }

    fn run(&self, worker: &mut PlanningWorker<'_>, parts: &[Part], log: &mut BatchLog) -> Result<PlannedBatch> {
        let bytes = parts.iter().map(|part| part.span().len() as u64).sum();
        if self.bytes_seen.fetch_add(bytes, Relaxed) >= self.sample_bytes && self.rows_seen.load(Relaxed) > 0 {
            return Ok(PlannedBatch { rows: PlannedRows::BeyondSample, cut: None });
        }
        let rows = match (worker, &self.extraction, self.monitor) {
            (PlanningWorker::Monitoring(worker), Some(extraction), Some(monitor)) => {
                let mut monitored = monitor.run_on(worker, parts, log)?;
                extraction.layout.discard_rows(&mut monitored.rows);
                PlannedRows::Monitored(monitored)
            }
            (PlanningWorker::Extracting(extractor), Some(extraction), _) => {
                let mut batch = extraction.run_observed(&mut NoObserver, extractor, parts, log)?;
                extraction.layout.discard_rows(&mut batch);
                PlannedRows::Extracted(batch)
            }
            _ => PlannedRows::NotExtracted,
        };
        self.rows_seen.fetch_add(rows.batch().map_or(0, RowBatch::count), Relaxed);
        Ok(PlannedBatch { rows, cut: log.resume_point.take().map(|(input, point)| InputCut { input, point }) })
    }

    fn size(batch: &PlannedBatch) -> usize {
        batch.rows.batch().map_or(0, RowBatch::size)
    }
}

/// Takes the rows that a wrapper's monitor passes on, and does nothing with them.
pub(super) struct DiscardRows;

impl Collector<RowBatch> for DiscardRows {
    fn take(&mut self, _: RowBatch) -> Result<Flow> {
        Ok(Flow::Continue)
    }
}

/// How much had been found at the start of a file that may yet be set aside.
struct PlanningCheckpoint {
    key_uses: usize,
    rows: u64,
    cuts: usize,
}

/// What the pass has found so far.
#[derive(Default)]
pub(super) struct PlanningResults<'r> {
    /// For a job with a wrapper.
    pub(super) monitor_collector: Option<MonitorCollector<'r, DiscardRows>>,
    pub(super) key_uses: KeyUses,
    pub(super) rows: u64,
    /// The pass ended with its sample, and not with the input.
    pub(super) is_partial: bool,
    cuts: Vec<InputCut>,
    checkpoints: Vec<PlanningCheckpoint>,
}

/// By the number of an input, the places at which it is cut.
pub(super) type CutsByInput = BTreeMap<usize, Vec<ResumePoint>>;

impl PlanningResults<'_> {
    pub(super) fn take_cuts(&mut self) -> CutsByInput {
        let mut cuts = CutsByInput::new();
        for InputCut { input, point } in self.cuts.drain(..) {
            cuts.entry(input).or_default().push(point);
        }
        cuts
    }
}

impl Collector<PlannedBatch> for PlanningResults<'_> {
    fn take(&mut self, batch: PlannedBatch) -> Result<Flow> {
        if let Some(rows) = batch.rows.batch() {
            rows.add_key_uses_to(&mut self.key_uses, self.rows);
            self.rows += rows.count();
        }
        self.cuts.extend(batch.cut);
        match (batch.rows, &mut self.monitor_collector) {
            (PlannedRows::BeyondSample, _) => {
                self.is_partial = true;
                Ok(Flow::Stop)
            }
            (PlannedRows::Monitored(monitored), Some(monitor_collector)) => monitor_collector.take(monitored),
            _ => Ok(Flow::Continue),
        }
    }

    fn begin_file(&mut self) {
        self.checkpoints.push(PlanningCheckpoint {
            key_uses: self.key_uses.len(),
            rows: self.rows,
            cuts: self.cuts.len(),
        });
        self.monitor_collector.iter_mut().for_each(Collector::begin_file);
    }

    /// A file that is set aside loses its cuts and stays whole, so that its piece takes back all its rows too.
    fn end_file(&mut self, fate: FileFate) -> Result<()> {
        if let Some(checkpoint) = self.checkpoints.pop().filter(|_| fate == FileFate::SetAside) {
            self.key_uses.truncate(checkpoint.key_uses);
            self.cuts.truncate(checkpoint.cuts);
            self.rows = checkpoint.rows;
        }
        self.monitor_collector.iter_mut().try_for_each(|monitor_collector| monitor_collector.end_file(fate))
    }
}
