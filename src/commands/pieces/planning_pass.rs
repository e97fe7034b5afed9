//! The pass that `split` makes. It gathers the splitter's cuts, and extracts rows only to see how they use their keys
//! and how far their numbers have got at the start of each piece.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::diagnostics::Result;
use crate::job::{BatchJoiner, TablesBatch, TablesTask, TablesWorker};
use crate::output::{ColumnEvidence, KeyUses, Numbering, OutputLayout};
use crate::pipeline::{BatchLog, Collector, FileFate, Flow, Part, PassTotals, RecordReader, ResumePoint, WorkerTask};

/// The workers' share of the pass.
#[derive(Default)]
pub(super) struct PlanningTask<'t> {
    /// Without one, no record is parsed, and the pass only finds cuts.
    pub(super) extraction: Option<TablesTask<'t>>,
    /// Those of the extraction.
    pub(super) layouts: &'t [OutputLayout],
    /// The numbers of the inputs that start a piece, rising.
    pub(super) first_inputs: &'t [usize],
    /// The pass stops after this many bytes, once there is a row. That is exact only on one thread.
    pub(super) sample_bytes: Option<u64>,
    pub(super) bytes_seen: AtomicU64,
    pub(super) rows_seen: AtomicU64,
}

/// What the pass makes of one batch.
#[derive(Default)]
pub(super) struct PlannedBatch {
    /// A batch of small files may reach into several pieces, and has one of these for each.
    extracted: Vec<ExtractedParts>,
    cut: Option<(usize, ResumePoint)>,
    /// The batch lies beyond the sample, and ends the pass.
    is_beyond_sample: bool,
}

struct ExtractedParts {
    /// How many of the task's `first_inputs` have begun.
    inputs_begun: usize,
    /// The text of its rows has been dropped.
    batch: TablesBatch,
    /// By table.
    types: Vec<ColumnEvidence>,
}

/// A place inside a file at which a piece can start.
#[derive(Clone)]
pub(super) struct InputCut {
    pub(super) point: ResumePoint,
    pub(super) numbering: Numbering,
}

impl WorkerTask for PlanningTask<'_> {
    type Worker<'w>
        = Option<TablesWorker<'w>>
    where
        Self: 'w;
    type Output = PlannedBatch;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> Option<TablesWorker<'w>> {
        self.extraction.as_ref().map(|task| task.worker(reader))
    }

    fn has_grown_too_large(worker: &Option<TablesWorker<'_>>) -> bool {
        worker.as_ref().is_some_and(TablesTask::has_grown_too_large)
    }

    fn run(&self, worker: &mut Option<TablesWorker<'_>>, parts: &[Part], log: &mut BatchLog) -> Result<PlannedBatch> {
        let bytes_before = self.bytes_seen.fetch_add(parts.iter().map(|part| part.span().len() as u64).sum(), Relaxed);
        if self.sample_bytes.is_some_and(|sample| bytes_before >= sample) && self.rows_seen.load(Relaxed) > 0 {
            return Ok(PlannedBatch { is_beyond_sample: true, ..PlannedBatch::default() });
        }
        let mut planned = PlannedBatch { cut: log.resume_point.take(), ..PlannedBatch::default() };
        let Some((task, worker)) = self.extraction.as_ref().zip(worker.as_mut()) else { return Ok(planned) };
        let inputs_begun = |part: &Part| self.first_inputs.partition_point(|&it| it <= part.scope.source.input_index());
        for parts in parts.chunk_by(|one, next| inputs_begun(one) == inputs_begun(next)) {
            let mut batch = task.extract(worker, parts, log)?;
            let mut types = Vec::new();
            for (rows, layout) in batch.rows.batches().zip(self.layouts) {
                types.push(layout.evidence_of(rows)?);
                layout.discard_rows(rows);
                self.rows_seen.fetch_add(rows.count(), Relaxed);
            }
            batch.rows.forget_placeholders();
            planned.extracted.push(ExtractedParts { inputs_begun: inputs_begun(&parts[0]), batch, types });
        }
        Ok(planned)
    }

    fn size(batch: &PlannedBatch) -> usize {
        batch.extracted.iter().map(|extracted| TablesTask::size(&extracted.batch)).sum()
    }
}

/// What the rows of one table have shown.
#[derive(Default)]
pub(super) struct TableFindings {
    pub(super) key_uses: KeyUses,
    pub(super) types: ColumnEvidence,
    pub(super) rows: u64,
}

/// How much had been found at the start of a file that may yet be set aside.
struct PlanningCheckpoint {
    /// By table: the number of key uses, the types and the number of rows.
    tables: Vec<(usize, ColumnEvidence, u64)>,
    cuts: usize,
}

/// What the pass has found so far.
#[derive(Default)]
pub(super) struct PlanningResults {
    pub(super) joiner: BatchJoiner,
    pub(super) totals: PassTotals,
    pub(super) tables: Vec<TableFindings>,
    /// The pass ended with its sample, and not with the input.
    pub(super) is_partial: bool,
    /// For each of the task's `first_inputs` that has begun, the numbering before it.
    numberings: Vec<Numbering>,
    cuts: Vec<(usize, InputCut)>,
    checkpoints: Vec<PlanningCheckpoint>,
}

/// By the number of an input, the places at which it is cut.
pub(super) type CutsByInput = BTreeMap<usize, Vec<InputCut>>;

impl PlanningResults {
    pub(super) fn new(table_count: usize, joiner: BatchJoiner) -> Self {
        Self { joiner, tables: (0..table_count).map(|_| TableFindings::default()).collect(), ..Self::default() }
    }

    pub(super) fn take_cuts(&mut self) -> CutsByInput {
        let mut cuts = CutsByInput::new();
        for (input, cut) in self.cuts.drain(..) {
            cuts.entry(input).or_default().push(cut);
        }
        cuts
    }

    /// The numbering before the input at this place among the task's `first_inputs`.
    pub(super) fn numbering_before(&self, first_input: usize) -> Numbering {
        self.numberings.get(first_input).unwrap_or(&self.joiner.numbering).saved()
    }
}

impl Collector<PlannedBatch> for PlanningResults {
    fn take(&mut self, planned: PlannedBatch) -> Result<Flow> {
        for ExtractedParts { inputs_begun, batch, types } in planned.extracted {
            self.numberings.resize_with(inputs_begun, || self.joiner.numbering.saved());
            for ((table, rows), types) in self.tables.iter_mut().zip(self.joiner.take(batch)?).zip(&types) {
                rows.add_key_uses_to(&mut table.key_uses, table.rows);
                table.rows += rows.count();
                table.types.merge(types);
            }
        }
        let cut = |(input, point)| (input, InputCut { point, numbering: self.joiner.numbering.saved() });
        self.cuts.extend(planned.cut.map(cut));
        self.is_partial |= planned.is_beyond_sample;
        Ok(if self.is_partial { Flow::Stop } else { Flow::Continue })
    }

    fn begin_file(&mut self) {
        let tables = self.tables.iter().map(|table| (table.key_uses.len(), table.types.clone(), table.rows)).collect();
        self.checkpoints.push(PlanningCheckpoint { tables, cuts: self.cuts.len() });
        self.joiner.begin_file();
    }

    /// A file that is set aside loses its cuts and stays whole, so that its piece takes back all its rows too.
    fn end_file(&mut self, fate: FileFate) -> Result<()> {
        if let Some(checkpoint) = self.checkpoints.pop().filter(|_| fate == FileFate::SetAside) {
            for (table, (key_uses, types, rows)) in self.tables.iter_mut().zip(checkpoint.tables) {
                table.key_uses.truncate(key_uses);
                (table.types, table.rows) = (types, rows);
            }
            self.cuts.truncate(checkpoint.cuts);
        }
        self.joiner.end_file(fate);
        Ok(())
    }
}
