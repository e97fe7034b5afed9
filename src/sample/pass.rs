//! A pass over the input whose only purpose is a sample.

use std::sync::atomic::AtomicU64;

use super::record::SampledRecord;
use super::sampler::{BatchSample, SampleCollector, Sampler};
use crate::diagnostics::Result;
use crate::input::Input;
use crate::pipeline::{
    BatchLog, Collector, FileFate, Flow, Part, Pass, PassTotals, ReadSettings, RecordReader, WorkerTask,
};
use crate::query::Program;

/// A larger element is cut into its children. This is less than for extraction, so that a sample holds many records.
pub(super) const LARGEST_RECORD_BYTES: usize = 256 << 10;

/// The settings under which a sample's records are cut and read.
pub(crate) fn sampling_settings(settings: &ReadSettings) -> ReadSettings {
    let mut settings = settings.clone();
    // It is for the main pass to count repairs, and to make the strict checks.
    settings.strict = false;
    settings.checks_all = false;
    settings.sizes.full_parse = 0;
    settings.sizes.largest_unopened = settings.sizes.largest_unopened.min(LARGEST_RECORD_BYTES);
    settings.is_sampling = true;
    settings
}

/// Picks records by what they hold, which the sampler itself does not look at.
pub(super) trait RecordFinder: Sync {
    /// Records that it pushes to `found` reach the collector in input order. `scratch` is one thread's to reuse.
    fn find_in(
        &self,
        part: &Part,
        reader: &mut RecordReader<'_>,
        log: &mut BatchLog,
        scratch: &mut Vec<u8>,
        found: &mut Vec<SampledRecord>,
    ) -> Result<()>;
}

pub(super) struct SamplingPass<'p> {
    pub(super) sampler: &'p Sampler,
    pub(super) finder: &'p dyn RecordFinder,
}

pub(super) struct SamplingOutcome {
    pub(super) collector: SampleCollector,
    pub(super) totals: PassTotals,
    /// The pass reached the end of the input.
    pub(super) is_complete: bool,
}

impl SamplingPass<'_> {
    /// Reads until the end, or until `should_stop`, which is asked after each batch. `consumed` counts the bytes read.
    pub(super) fn read(
        &self,
        inputs: &[Input],
        settings: &ReadSettings,
        consumed: &AtomicU64,
        should_stop: &dyn Fn(&SampleCollector) -> bool,
    ) -> Result<SamplingOutcome> {
        let settings = sampling_settings(settings);
        let pass = Pass { inputs, settings: &settings, program: &Program::default(), consumed, section: None };
        let mut progress = SamplingProgress { collector: self.sampler.collector(), should_stop, flow: Flow::Continue };
        let mut totals = PassTotals::default();
        pass.run(self, &mut progress, &mut totals, None)?;
        Ok(SamplingOutcome { collector: progress.collector, totals, is_complete: progress.flow == Flow::Continue })
    }
}

pub(super) struct SamplingWorker<'w> {
    reader: RecordReader<'w>,
    scratch: Vec<u8>,
}

impl WorkerTask for SamplingPass<'_> {
    type Worker<'w>
        = SamplingWorker<'w>
    where
        Self: 'w;
    type Output = BatchSample;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> Self::Worker<'w> {
        SamplingWorker { reader: reader.reading_all(), scratch: Vec::new() }
    }

    fn has_grown_too_large(worker: &SamplingWorker<'_>) -> bool {
        worker.reader.has_grown_too_large()
    }

    fn run(&self, worker: &mut SamplingWorker<'_>, parts: &[Part], log: &mut BatchLog) -> Result<BatchSample> {
        let mut batch = BatchSample::default();
        for part in parts {
            self.finder.find_in(part, &mut worker.reader, log, &mut worker.scratch, &mut batch.found)?;
            self.sampler.draw_from(part, &mut batch);
        }
        Ok(batch)
    }

    fn size(batch: &BatchSample) -> usize {
        batch.size()
    }
}

struct SamplingProgress<'s> {
    collector: SampleCollector,
    should_stop: &'s dyn Fn(&SampleCollector) -> bool,
    flow: Flow,
}

impl Collector<BatchSample> for SamplingProgress<'_> {
    fn take(&mut self, batch: BatchSample) -> Result<Flow> {
        self.collector.add(batch);
        if (self.should_stop)(&self.collector) {
            self.flow = Flow::Stop;
        }
        Ok(self.flow)
    }

    fn begin_file(&mut self) {
        self.collector.begin_file();
    }

    fn end_file(&mut self, fate: FileFate) -> Result<()> {
        self.collector.end_file(fate);
        Ok(())
    }
}
