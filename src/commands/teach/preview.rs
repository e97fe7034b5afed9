//! The first rows of a job's tables, from the engine that the saved job will run on.

use std::sync::atomic::AtomicU64;

use serde::Serialize;

use crate::diagnostics::Result;
use crate::job::{BatchJoiner, Job, Plan, TablesBatch, TablesTask, check_skipped_share, compile_tables};
use crate::output::{Format, OutputLayout};
use crate::pipeline::{Collector, FileFate, Flow, Pass, PassTotals};
use crate::sink::{Delivery, Destination, TableSinks};

/// As many rows as the page's table shows at first, and at most.
pub(super) const FIRST_ROWS: u64 = 20;
pub(super) const MOST_ROWS: u64 = 1000;

/// How far a preview has got, for the caller to decide whether it should read on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum PreviewProgress {
    NeedsRows,
    /// Reading on only makes the count, and the shape of the rows, more exact.
    HasFirstRows,
}

#[derive(Clone, Default, Serialize)]
pub(super) struct TablePreview {
    /// Lines of JSON, or of the job's format if that has no keys.
    pub(super) lines: Vec<String>,
    pub(super) matches: u64,
}

#[derive(Clone, Default, Serialize)]
pub(super) struct RowPreview {
    #[serde(flatten)]
    pub(super) main: TablePreview,
    children: Vec<TablePreview>,
    is_json: bool,
    /// The whole input was read, so the counts are exact and the rows have their final shape.
    pub(super) is_complete: bool,
    skipped: u64,
    /// The number of values that were left out because they do not fit their column's type.
    misfits: u64,
    pub(super) error: Option<String>,
}

/// The job with an output that can be shown as lines.
pub(super) fn as_lines(mut job: Job) -> Job {
    let format = if job.format().has_keys() { Format::Jsonl } else { job.format() };
    let output = &mut job.file.output;
    (output.flat, output.list_separator, output.types) = (false, None, None);
    output.is_standalone = true;
    job.with_format(format)
}

impl RowPreview {
    /// Reads until the end, or until `should_stop`, which is asked after each batch. The plan's job is [`as_lines`].
    pub(super) fn read(plan: &Plan, most_rows: u64, should_stop: &dyn Fn(PreviewProgress) -> bool) -> Result<Self> {
        let settings = &plan.settings;
        let layouts = plan.layouts(&plan.tables);
        let program = &compile_tables(&plan.tables, &layouts);
        let delivery = if settings.skip { Delivery::AtTheEnd } else { Delivery::AsRowsCome };
        let mut texts = vec![Vec::new(); layouts.len()];
        let sinks = texts.iter_mut().zip(&layouts).map(|(text, layout): (&mut Vec<u8>, &OutputLayout)| {
            TableSinks::begin(Destination::Writer(text), std::slice::from_ref(layout), delivery)
        });
        let mut collector = PreviewCollector {
            sinks: sinks.collect::<Result<_>>()?,
            joiner: BatchJoiner::default(),
            most_rows,
            matches: vec![0; layouts.len()],
            matches_before_files: Vec::new(),
            should_stop,
            is_complete: true,
        };
        let mut totals = PassTotals::default();
        let pass = Pass { inputs: &plan.inputs.list, settings, program, consumed: &AtomicU64::new(0), section: None };
        pass.run(&TablesTask::new(program, &layouts, None, &[]), &mut collector, &mut totals, None)?;
        let (matches, is_complete) = (std::mem::take(&mut collector.matches), collector.is_complete);
        let misfits = collector.finish(settings.threads)?;
        if is_complete {
            check_skipped_share(plan, &totals, None)?;
        }
        let lines = |text: &[u8]| String::from_utf8_lossy(text).lines().map(str::to_owned).collect();
        let mut tables = texts.iter().zip(matches).map(|(text, matches)| TablePreview { lines: lines(text), matches });
        Ok(Self {
            main: tables.next().unwrap_or_default(),
            children: tables.collect(),
            is_json: plan.job.format().has_keys(),
            is_complete,
            skipped: totals.all_skipped(),
            misfits,
            error: None,
        })
    }

    pub(super) fn keep_first(&mut self, most_rows: u64) {
        self.children.iter_mut().chain([&mut self.main]).for_each(|table| table.lines.truncate(most_rows as usize));
    }

    /// The saved job would fail in the same way.
    pub(super) fn failed(error: &crate::Error) -> Self {
        Self { is_complete: true, error: Some(error.to_string()), ..Self::default() }
    }
}

/// Writes the first rows, and counts the others. Those are encoded all the same, because they may widen the shape of
/// the first.
struct PreviewCollector<'w, 'l, 's> {
    /// By table. Each has one sink, since a writer takes only one table.
    sinks: Vec<TableSinks<'w, 'l>>,
    joiner: BatchJoiner,
    most_rows: u64,
    matches: Vec<u64>,
    /// For each open file that may yet be set aside as damaged, the counts from before it.
    matches_before_files: Vec<Vec<u64>>,
    should_stop: &'s dyn Fn(PreviewProgress) -> bool,
    is_complete: bool,
}

impl PreviewCollector<'_, '_, '_> {
    /// Writes the rows in their final shape, and returns the number of values that did not fit their type.
    fn finish(self, threads: usize) -> Result<u64> {
        let mut misfits = 0;
        for sink in self.sinks {
            let rows = sink.prepare(threads)?;
            misfits += rows.bad_values.values().sum::<u64>();
            rows.commit.deliver_only()?;
        }
        Ok(misfits)
    }
}

impl Collector<TablesBatch> for PreviewCollector<'_, '_, '_> {
    fn take(&mut self, batch: TablesBatch) -> Result<Flow> {
        let sinks = self.sinks.iter_mut().flat_map(|table| &mut table.sinks);
        for ((sink, matches), mut rows) in sinks.zip(&mut self.matches).zip(self.joiner.take(batch)?) {
            *matches += rows.count();
            rows.keep_first(self.most_rows.saturating_sub(sink.count()));
            sink.take(rows)?;
        }
        let needs_rows = self.matches[0] < self.most_rows;
        let progress = if needs_rows { PreviewProgress::NeedsRows } else { PreviewProgress::HasFirstRows };
        self.is_complete = !(self.should_stop)(progress);
        Ok(if self.is_complete { Flow::Continue } else { Flow::Stop })
    }

    fn begin_file(&mut self) {
        self.matches_before_files.push(self.matches.clone());
        self.joiner.begin_file();
        self.sinks.iter_mut().flat_map(|table| &mut table.sinks).for_each(|sink| sink.begin_file());
    }

    fn end_file(&mut self, fate: FileFate) -> Result<()> {
        if let Some(matches_before) = self.matches_before_files.pop().filter(|_| fate == FileFate::SetAside) {
            self.matches = matches_before;
        }
        self.joiner.end_file(fate);
        self.sinks.iter_mut().flat_map(|table| &mut table.sinks).try_for_each(|sink| sink.end_file(fate))
    }
}
