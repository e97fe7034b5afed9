//! The workers' task in a pass that extracts a job's tables, and the collecting of its batches.

use crate::diagnostics::Result;
use crate::output::{
    Extraction, ExtractionObserver, Extractor, Numbering, Observer, OutputLayout, RelatedExtraction, RelatedExtractor,
    RowBatch, TableTextWriter, UnnumberedRows,
};
use crate::pipeline::{BatchLog, FileFate, Part, RecordReader, WorkerTask};
use crate::query::Program;
use crate::wrapper::{BatchEvidence, Monitor, MonitorCollector};

pub(crate) struct TablesTask<'t> {
    extraction: AnyExtraction<'t>,
    /// One for each table, or none.
    monitors: &'t [Monitor],
}

/// A lone table without links has the tuned extraction to itself.
enum AnyExtraction<'t> {
    Lone(Extraction<'t>),
    Related(RelatedExtraction<'t>),
}

pub(crate) enum TablesWorker<'w> {
    Lone(Box<Extractor<'w>>),
    Related(Box<RelatedExtractor<'w>>),
}

pub(crate) struct TablesBatch {
    pub(crate) rows: UnnumberedRows,
    evidence: Vec<BatchEvidence>,
}

impl<'t> TablesTask<'t> {
    /// There is a layout for each table of the program.
    pub(crate) fn new(
        program: &'t Program,
        layouts: &'t [OutputLayout],
        table_text: Option<TableTextWriter>,
        monitors: &'t [Monitor],
    ) -> Self {
        let extraction = match program.tables.is_empty() {
            true => AnyExtraction::Lone(Extraction { program, layout: &layouts[0], table_text }),
            false => AnyExtraction::Related(RelatedExtraction { program, layouts, table_text }),
        };
        Self { extraction, monitors }
    }

    pub(crate) fn extract(
        &self,
        worker: &mut TablesWorker<'_>,
        parts: &[Part],
        log: &mut BatchLog,
    ) -> Result<TablesBatch> {
        let mut observers = Vec::from_iter(self.monitors.iter().map(Monitor::observer));
        let mut told = Vec::from_iter(observers.iter_mut().map(|it| Observer(Some(it as &mut dyn ExtractionObserver))));
        let rows = match (&self.extraction, worker) {
            (AnyExtraction::Lone(extraction), TablesWorker::Lone(worker)) => {
                let observer = &mut told.pop().unwrap_or_default();
                UnnumberedRows::of_one_table(extraction.run_observed(observer, worker, parts, log)?)
            }
            (AnyExtraction::Related(extraction), TablesWorker::Related(worker)) => {
                told.resize_with(extraction.layouts.len(), Observer::default);
                extraction.run(&mut told, worker, parts, log)?
            }
            _ => unreachable!("a task is given only the workers that it has made"),
        };
        let evidence = self.monitors.iter().zip(observers).map(|(monitor, observer)| monitor.evidence(observer, parts));
        Ok(TablesBatch { rows, evidence: evidence.collect() })
    }
}

impl WorkerTask for TablesTask<'_> {
    type Worker<'w>
        = TablesWorker<'w>
    where
        Self: 'w;
    type Output = TablesBatch;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> TablesWorker<'w> {
        match &self.extraction {
            AnyExtraction::Lone(extraction) => TablesWorker::Lone(Box::new(extraction.worker(reader))),
            AnyExtraction::Related(extraction) => TablesWorker::Related(Box::new(extraction.worker(reader))),
        }
    }

    fn has_grown_too_large(worker: &TablesWorker<'_>) -> bool {
        match worker {
            TablesWorker::Lone(worker) => Extraction::has_grown_too_large(worker),
            TablesWorker::Related(worker) => worker.has_grown_too_large(),
        }
    }

    fn run(&self, worker: &mut TablesWorker<'_>, parts: &[Part], log: &mut BatchLog) -> Result<TablesBatch> {
        self.extract(worker, parts, log)
    }

    fn size(batch: &TablesBatch) -> usize {
        batch.rows.size() + batch.evidence.iter().map(BatchEvidence::size).sum::<usize>()
    }
}

/// What every collector of the task's batches does: it numbers the rows, and adds up the evidence for wrappers.
#[derive(Default)]
pub(crate) struct BatchJoiner {
    pub(crate) numbering: Numbering,
    /// One for each of the task's monitors.
    pub(crate) evidence: Vec<MonitorCollector>,
}

impl BatchJoiner {
    pub(crate) fn new(monitors: &[Monitor], numbering: Numbering) -> Self {
        Self { numbering, evidence: monitors.iter().map(Monitor::collector).collect() }
    }

    /// Returns each table's rows.
    pub(crate) fn take(&mut self, batch: TablesBatch) -> Result<Vec<RowBatch>> {
        self.evidence.iter_mut().zip(batch.evidence).for_each(|(collector, evidence)| collector.add(evidence));
        self.numbering.fill_in(batch.rows)
    }

    pub(crate) fn begin_file(&mut self) {
        self.evidence.iter_mut().for_each(MonitorCollector::begin_file);
        self.numbering.begin_file();
    }

    pub(crate) fn end_file(&mut self, fate: FileFate) {
        self.evidence.iter_mut().for_each(|collector| collector.end_file(fate));
        self.numbering.end_file(fate);
    }
}
