//! The planning pass. It takes the splitter's cuts, and extracts rows only to see their keys.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::diagnostics::Result;
use crate::output::{Extraction, Extractor};
use crate::output::{Keys, Rows};
use crate::pipeline::{BatchLog, Collector, Flow, Part, RecordReader, ResumePoint, WorkerTask};
use crate::wrapper::{Counter, Watch, Watched, Watcher};

pub(super) struct Cutting<'c> {
    /// With none, no record is parsed.
    extraction: Option<Extraction<'c>>,
    /// It runs the extraction instead, for a job whose wrapper knows what the feed was like.
    watch: Option<&'c Watch<'c>>,
    /// The pass stops after this many bytes, once there is a row. It is exact only on one thread.
    sample: u64,
    bytes: AtomicU64,
    rows: AtomicU64,
}

impl<'c> Cutting<'c> {
    pub(super) fn new(extraction: Option<Extraction<'c>>, watch: Option<&'c Watch<'c>>, sample: Option<u64>) -> Self {
        Self { extraction, watch, sample: sample.unwrap_or(u64::MAX), bytes: 0.into(), rows: 0.into() }
    }
}

/// What one batch shows.
pub(super) struct Seen {
    keys: Keys,
    rows: u64,
    cut: Option<(usize, ResumePoint)>,
    watched: Option<Watched>,
}

#[derive(Default)]
pub(super) struct Worker<'w> {
    extractor: Option<Extractor<'w>>,
    watcher: Option<Watcher<'w>>,
}

impl WorkerTask for Cutting<'_> {
    type Worker<'w>
        = Worker<'w>
    where
        Self: 'w;
    /// `None` once the sample is full.
    type Output = Option<Seen>;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> Worker<'w> {
        match self.watch {
            Some(watch) => Worker { watcher: Some(watch.worker(reader)), ..Worker::default() },
            None => Worker { extractor: self.extraction.as_ref().map(|it| it.worker(reader)), ..Worker::default() },
        }
    }

    fn is_worn(worker: &Worker<'_>) -> bool {
        worker.extractor.as_ref().is_some_and(Extraction::is_worn)
            || worker.watcher.as_ref().is_some_and(Watch::is_worn)
    }

    fn run(&self, worker: &mut Worker<'_>, parts: &[Part], log: &mut BatchLog) -> Result<Option<Seen>> {
        let bytes = parts.iter().map(|part| part.span().len() as u64).sum();
        if self.bytes.fetch_add(bytes, Relaxed) >= self.sample && self.rows.load(Relaxed) > 0 {
            return Ok(None);
        }
        let mut seen = Seen { keys: Keys::default(), rows: 0, cut: log.cut.take(), watched: None };
        let Some(extraction) = &self.extraction else { return Ok(Some(seen)) };
        if let Some((watch, watcher)) = self.watch.zip(worker.watcher.as_mut()) {
            let watched = seen.watched.insert(watch.run_on(watcher, parts, log)?);
            (seen.rows, seen.keys) = extraction.layout.survey(&mut watched.rows);
        } else if let Some(extractor) = &mut worker.extractor {
            (seen.rows, seen.keys) =
                extraction.layout.survey(&mut extraction.run_before(&mut (), extractor, parts, log)?);
        }
        self.rows.fetch_add(seen.rows, Relaxed);
        Ok(Some(seen))
    }

    fn size(seen: &Option<Seen>) -> usize {
        seen.as_ref().map_or(0, |seen| 128 * seen.keys.len())
    }
}

pub(super) struct Discard;

impl Collector<Rows> for Discard {
    fn take(&mut self, _: Rows) -> Result<Flow> {
        Ok(Flow::Continue)
    }
}

/// What the pass has shown so far.
#[derive(Default)]
pub(super) struct Findings<'f> {
    /// For a watched pass.
    pub(super) counter: Option<Counter<'f, Discard>>,
    pub(super) keys: Keys,
    pub(super) rows: u64,
    /// The pass ended with its sample.
    pub(super) is_partial: bool,
    cuts: Vec<(usize, ResumePoint)>,
    /// For each open mark: how many keys, rows and cuts there were.
    marks: Vec<(usize, u64, usize)>,
}

impl Findings<'_> {
    /// By the number of the input.
    pub(super) fn take_cuts(&mut self) -> BTreeMap<usize, Vec<ResumePoint>> {
        let mut cuts = BTreeMap::<_, Vec<_>>::new();
        self.cuts.drain(..).for_each(|(input, cut)| cuts.entry(input).or_default().push(cut));
        cuts
    }
}

impl Collector<Option<Seen>> for Findings<'_> {
    fn take(&mut self, seen: Option<Seen>) -> Result<Flow> {
        let Some(Seen { keys, rows, cut, watched }) = seen else {
            self.is_partial = true;
            return Ok(Flow::Stop);
        };
        self.keys.extend(keys);
        self.rows += rows;
        self.cuts.extend(cut);
        self.counter.as_mut().zip(watched).map_or(Ok(Flow::Continue), |(counter, watched)| counter.take(watched))
    }

    fn mark(&mut self) {
        self.marks.push((self.keys.len(), self.rows, self.cuts.len()));
        self.counter.iter_mut().for_each(Collector::mark);
    }

    /// A file that is set aside stays whole, so that its piece takes back all its rows too.
    fn unmark(&mut self, retract: bool) -> Result<()> {
        if let Some((keys, rows, cuts)) = self.marks.pop().filter(|_| retract) {
            self.keys.truncate(keys);
            self.cuts.truncate(cuts);
            self.rows = rows;
        }
        self.counter.iter_mut().try_for_each(|counter| counter.unmark(retract))
    }
}
