//! One pass over the inputs: what is done to each batch, and what becomes of the results.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, TryRecvError};

use super::pool::{Done, Feed, Message, Pool};
use super::tally::Reject;
use super::{BatchLog, FileSection, Part, PassTotals, ReadSettings, RecordReader};
use crate::diagnostics::{Error, Result};
use crate::input::Input;
use crate::query::Program;

/// The workers' share of a pass.
pub(crate) trait WorkerTask: Sync {
    /// What one thread keeps from batch to batch.
    type Worker<'w>
    where
        Self: 'w;
    type Output: Send;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> Self::Worker<'w>;

    /// Whether the worker has grown so much that a fresh one should take its place.
    fn has_grown_too_large(worker: &Self::Worker<'_>) -> bool;

    fn run(&self, worker: &mut Self::Worker<'_>, parts: &[Part], log: &mut BatchLog) -> Result<Self::Output>;

    /// The memory that an output holds while it waits its turn.
    fn size(output: &Self::Output) -> usize;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Flow {
    Continue,
    Stop,
}

/// What becomes of a file's results when bad files are skipped.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FileFate {
    Kept,
    /// The file turned out bad as a whole, so all that came of it must be taken back.
    SetAside,
}

/// Takes the outputs in input order, on the calling thread.
pub(crate) trait Collector<O> {
    fn take(&mut self, output: O) -> Result<Flow>;

    /// A file begins that may yet be set aside as a whole. Marks nest.
    fn begin_file(&mut self) {}

    /// The file has ended. If `retract`, what was taken since the mark is not to be trusted.
    fn end_file(&mut self, _fate: FileFate) -> Result<()> {
        Ok(())
    }
}

/// Takes the records and files that are set aside, in input order.
pub(crate) trait RejectSink {
    fn add(&mut self, reject: &Reject) -> Result<()>;
}

#[derive(Clone, Copy)]
pub(crate) struct Pass<'p> {
    pub(crate) inputs: &'p [Input],
    pub(crate) settings: &'p ReadSettings,
    pub(crate) program: &'p Program,
    /// Counts input bytes as they are on disk, for the progress bar.
    pub(crate) consumed: &'p AtomicU64,
    /// Only this stretch of the one input is read.
    pub(crate) section: Option<&'p FileSection>,
}

impl<'p> Pass<'p> {
    pub(super) fn reader(&self) -> RecordReader<'p> {
        RecordReader::new(self.settings, self.program, self.inputs.iter().map(|input| input.size).sum())
    }

    /// `tally` is filled in as far as the pass gets.
    pub(crate) fn run<T: WorkerTask>(
        self,
        task: &T,
        collector: &mut impl Collector<T::Output>,
        tally: &mut PassTotals,
        rejects: Option<&mut (dyn RejectSink + 'static)>,
    ) -> Result<()> {
        if self.settings.first_uses.is_none() && !self.program.prefixes.is_empty() {
            let first_uses = Some(super::first_uses(self.inputs, self.settings, self.program));
            let settings = ReadSettings { first_uses, ..self.settings.clone() };
            return Pass { settings: &settings, ..self }.run(task, collector, tally, rejects);
        }
        let (pool, work, order) = Pool::new(self, task);
        std::thread::scope(|threads| {
            let started = (0..self.settings.threads).try_for_each(|_| {
                let (pool, work) = (&pool, work.clone());
                // Queries are evaluated by recursion, as deep as they nest.
                std::thread::Builder::new()
                    .stack_size(8 << 20)
                    .spawn_scoped(threads, move || pool.serve(work))
                    .map(drop)
            });
            drop(work);
            let mut writer = Writer { collector, tally, rejects, marks: Vec::new() };
            let outcome = started
                .map_err(|why| {
                    Error::job(format!("cannot start {} threads: {why}", self.settings.threads))
                        .with_hint("lower --threads")
                })
                .and_then(|()| writer.collect(&pool, order));
            pool.cancelled.store(true, Ordering::Relaxed);
            outcome
        })
    }
}

struct Writer<'w, C> {
    collector: &'w mut C,
    tally: &'w mut PassTotals,
    rejects: Option<&'w mut (dyn RejectSink + 'static)>,
    /// For each open mark, the counts of good files and records.
    marks: Vec<(u64, u64)>,
}

impl<C> Writer<'_, C> {
    fn collect<T: WorkerTask>(&mut self, pool: &Pool<'_, T>, order: Receiver<Feed<T::Output>>) -> Result<()>
    where
        C: Collector<T::Output>,
    {
        let lost = || Error::job("a worker thread stopped unexpectedly").with_hint("this is a bug; please report it");
        for group in 0..pool.groups.len() {
            pool.head.store(group, Ordering::Relaxed);
            let messages = order.recv().map_err(|_| lost())?;
            loop {
                match self.receive(&messages).ok_or_else(lost)? {
                    Message::Batch(done) => {
                        let Done { output, mut log, size } = self.receive(&done).ok_or_else(lost)?;
                        self.log(&mut log)?;
                        if self.collector.take(output?)? == Flow::Stop {
                            return Ok(());
                        }
                        pool.written(group, size);
                    }
                    Message::Mark => {
                        self.marks.push((self.tally.files, self.tally.records));
                        self.collector.begin_file();
                    }
                    Message::Unmark(error) => {
                        self.collector.end_file(if error.is_some() { FileFate::SetAside } else { FileFate::Kept })?;
                        if let Some((counts, error)) = self.marks.pop().zip(error) {
                            (self.tally.files, self.tally.records) = counts;
                            self.log(&mut BatchLog {
                                rejects: vec![Reject { error, record: None }],
                                ..BatchLog::default()
                            })?;
                        }
                    }
                    Message::End(outcome) => break outcome?,
                }
            }
        }
        Ok(())
    }

    /// Waking this thread for every batch costs the workers more than it saves, so on a large input it naps instead.
    fn receive<M>(&self, channel: &Receiver<M>) -> Option<M> {
        for _ in 0..if self.tally.bytes > 8 << 20 { 8 } else { 0 } {
            match channel.try_recv() {
                Err(TryRecvError::Empty) => std::thread::sleep(Duration::from_micros(800)),
                outcome => return outcome.ok(),
            }
        }
        channel.recv().ok()
    }

    fn log(&mut self, log: &mut BatchLog) -> Result<()> {
        self.tally.add(log);
        self.rejects.iter_mut().try_for_each(|rejects| log.rejects.iter().try_for_each(|reject| rejects.add(reject)))
    }
}
