//! The first rows of a selection, from the engine that the saved job will run on.

use std::sync::atomic::AtomicU64;

use serde::Serialize;

use crate::diagnostics::Result;
use crate::input::Inputs;
use crate::output::Extraction;
use crate::output::{Destination, Format, Layout, Rows, Sink};
use crate::pipeline::{Collector, Flow, Pass, PassTotals, ReadSettings};
use crate::query::{Program, Selection};

const FIRST_ROWS: u64 = 20;

#[derive(Clone, Default, Serialize)]
pub(super) struct Preview {
    /// Lines of JSON, or of the job's format if that has no keys.
    lines: Vec<String>,
    is_json: bool,
    /// The whole input was read: `matches` is exact, and the rows have their final shape.
    pub(super) is_complete: bool,
    matches: u64,
    skipped: u64,
    error: Option<String>,
}

impl Preview {
    /// Reads until the end, or until `is_enough`, which is told whether the first rows are there.
    pub(super) fn of(
        selection: &Selection,
        format: Format,
        (inputs, settings): (&Inputs, &ReadSettings),
        is_enough: &dyn Fn(bool) -> bool,
    ) -> Self {
        let run = || {
            let layout = Layout::new(selection, if format.has_keys() { Format::Jsonl } else { format }, &[]);
            let (program, mut bytes) = (Program::compile(selection, layout.needs_trees()), Vec::new());
            let sink = Sink::open(Destination::Writer(&mut bytes), &layout, settings.skip)?;
            let mut first = FirstRows { sink, matches: 0, marks: Vec::new(), is_enough, is_complete: true };
            let (consumed, mut tally) = (AtomicU64::new(0), PassTotals::default());
            let pass = Pass { inputs: &inputs.list, settings, program: &program, consumed: &consumed, jump: None };
            pass.run(&Extraction { program: &program, layout: &layout }, &mut first, &mut tally, None)?;
            let (matches, is_complete) = first.finish()?;
            let lines = String::from_utf8_lossy(&bytes).lines().map(str::to_owned).collect();
            let skipped = tally.all_skipped();
            Ok(Self { lines, is_json: format.has_keys(), is_complete, matches, skipped, error: None })
        };
        run().unwrap_or_else(|error| Self::failed(&error))
    }

    /// The saved job would fail in the same way.
    pub(super) fn failed(error: &crate::Error) -> Self {
        Self { is_complete: true, error: Some(error.to_string()), ..Self::default() }
    }
}

/// Later rows are only counted. They are encoded all the same, because they may widen the shape of the first.
struct FirstRows<'w, 'l, 'e> {
    sink: Sink<'w, 'l>,
    matches: u64,
    marks: Vec<u64>,
    is_enough: &'e dyn Fn(bool) -> bool,
    is_complete: bool,
}

impl FirstRows<'_, '_, '_> {
    fn finish(self) -> Result<(u64, bool)> {
        self.sink.finish()?.publish()?;
        Ok((self.matches, self.is_complete))
    }
}

impl Collector<Rows> for FirstRows<'_, '_, '_> {
    fn take(&mut self, mut rows: Rows) -> Result<Flow> {
        self.matches += rows.count();
        rows.keep_first(FIRST_ROWS.saturating_sub(self.sink.count()));
        self.sink.take(rows)?;
        self.is_complete = !(self.is_enough)(self.matches >= FIRST_ROWS);
        Ok(if self.is_complete { Flow::Continue } else { Flow::Stop })
    }

    fn mark(&mut self) {
        self.marks.push(self.matches);
        self.sink.mark();
    }

    fn unmark(&mut self, retract: bool) -> Result<()> {
        self.matches = self.marks.pop().filter(|_| retract).unwrap_or(self.matches);
        self.sink.unmark(retract)
    }
}
