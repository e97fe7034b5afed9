//! The first rows of a selection, from the engine that the saved job will run on.

use std::sync::atomic::AtomicU64;

use serde::Serialize;

use crate::diagnostics::Result;
use crate::input::Inputs;
use crate::output::{Format, OutputLayout, RowBatch};
use crate::pipeline::{Collector, FileFate, Flow, Pass, PassTotals, ReadSettings};
use crate::query::{Program, Selection};
use crate::sink::{Delivery, Destination, OutputSink, TableSinks};
use crate::table::Schema;

/// As many rows as the page's table shows.
const FIRST_ROWS: u64 = 20;

/// How far a preview has got, for the caller to decide whether it should read on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum PreviewProgress {
    NeedsRows,
    /// Reading on only makes the count, and the shape of the rows, more exact.
    HasFirstRows,
}

#[derive(Clone, Default, Serialize)]
pub(super) struct RowPreview {
    /// Lines of JSON, or of the job's format if that has no keys.
    lines: Vec<String>,
    is_json: bool,
    /// The whole input was read, so `matches` is exact and the rows have their final shape.
    pub(super) is_complete: bool,
    matches: u64,
    skipped: u64,
    error: Option<String>,
}

impl RowPreview {
    /// Reads until the end, or until `should_stop`, which is asked after each batch.
    pub(super) fn read(
        selection: &Selection,
        format: Format,
        inputs: &Inputs,
        settings: &ReadSettings,
        should_stop: &dyn Fn(PreviewProgress) -> bool,
    ) -> Result<Self> {
        let layout =
            OutputLayout::new(selection, if format.has_keys() { Format::Jsonl } else { format }, &Schema::default());
        let program = Program::compile(selection, layout.needs_trees());
        let mut bytes = Vec::new();
        let delivery = if settings.skip { Delivery::AtTheEnd } else { Delivery::AsRowsCome };
        let mut sinks = TableSinks::begin(Destination::Writer(&mut bytes), std::slice::from_ref(&layout), delivery)?;
        let sink = &mut sinks.sinks[0];
        let mut collector =
            PreviewCollector { sink, matches: 0, matches_before_files: Vec::new(), should_stop, is_complete: true };
        let mut totals = PassTotals::default();
        let pass =
            Pass { inputs: &inputs.list, settings, program: &program, consumed: &AtomicU64::new(0), section: None };
        pass.run(&collector.sink.extraction(&program), &mut collector, &mut totals, None)?;
        let PreviewCollector { matches, is_complete, .. } = collector;
        sinks.prepare(settings.threads)?.commit.deliver_only()?;
        let lines = String::from_utf8_lossy(&bytes).lines().map(str::to_owned).collect();
        Ok(Self { lines, is_json: format.has_keys(), is_complete, matches, skipped: totals.all_skipped(), error: None })
    }

    /// The saved job would fail in the same way.
    pub(super) fn failed(error: &crate::Error) -> Self {
        Self { is_complete: true, error: Some(error.to_string()), ..Self::default() }
    }
}

/// Writes the first rows, and counts the others. Those are encoded all the same, because they may widen the shape of
/// the first.
struct PreviewCollector<'w, 'l, 's> {
    sink: &'s mut OutputSink<'w, 'l>,
    matches: u64,
    /// For each open file that may yet be set aside as damaged, the count from before it.
    matches_before_files: Vec<u64>,
    should_stop: &'s dyn Fn(PreviewProgress) -> bool,
    is_complete: bool,
}

impl Collector<RowBatch> for PreviewCollector<'_, '_, '_> {
    fn take(&mut self, mut rows: RowBatch) -> Result<Flow> {
        self.matches += rows.count();
        rows.keep_first(FIRST_ROWS.saturating_sub(self.sink.count()));
        self.sink.take(rows)?;
        let progress =
            if self.matches < FIRST_ROWS { PreviewProgress::NeedsRows } else { PreviewProgress::HasFirstRows };
        self.is_complete = !(self.should_stop)(progress);
        Ok(if self.is_complete { Flow::Continue } else { Flow::Stop })
    }

    fn begin_file(&mut self) {
        self.matches_before_files.push(self.matches);
        self.sink.begin_file();
    }

    fn end_file(&mut self, fate: FileFate) -> Result<()> {
        if let Some(matches_before) = self.matches_before_files.pop().filter(|_| fate == FileFate::SetAside) {
            self.matches = matches_before;
        }
        self.sink.end_file(fate)
    }
}
