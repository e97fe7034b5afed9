//! The calling thread's share of a pass: it starts the pool's threads, and collects their outputs in input order.

use std::time::Duration;

use crossbeam_channel::{Receiver, TryRecvError};

use super::batch_log::{BatchLog, Reject};
use super::pass::Pass;
use super::pool::{AnyOutput, AnyWorker, FinishedBatch, GroupMessage, GroupReceiver, NewWorker, Pool, PoolChannels};
use super::task::{Collector, FileFate, Flow, RejectSink, WorkerTask};
use super::totals::PassTotals;
use crate::diagnostics::{Error, Result};
use crate::threads::STACK_BYTES;

/// Waking the calling thread for every batch costs the workers more than it saves. So once this much has been read,
/// that thread polls for a while before it blocks.
const POLLING_FROM_BYTES: u64 = 8 << 20;
const POLLS: usize = 8;
const POLLING_INTERVAL: Duration = Duration::from_micros(800);

pub(super) fn run_on_threads<T: WorkerTask>(
    pass: Pass<'_>,
    task: &T,
    collector: &mut dyn Collector<T::Output>,
    totals: &mut PassTotals,
    rejects: Option<&mut (dyn RejectSink + 'static)>,
) -> Result<()> {
    let new_worker = move || -> AnyWorker<'_> {
        let mut worker = task.worker(pass.new_reader());
        Box::new(move |parts, log| {
            if T::has_grown_too_large(&worker) {
                worker = task.worker(pass.new_reader());
            }
            let output = task.run(&mut worker, parts, log)?;
            Ok(AnyOutput { size: T::size(&output), value: Box::new(output) })
        })
    };
    run_workers(pass, &new_worker, &mut TypedCollector(collector), totals, rejects)
}

/// Gives the outputs their type back.
struct TypedCollector<'c, O>(&'c mut dyn Collector<O>);

impl<O: 'static> Collector<AnyOutput> for TypedCollector<'_, O> {
    fn take(&mut self, output: AnyOutput) -> Result<Flow> {
        self.0.take(*output.value.downcast().expect("a pass has one task, and so one type of output"))
    }

    fn begin_file(&mut self) {
        self.0.begin_file();
    }

    fn end_file(&mut self, fate: FileFate) -> Result<()> {
        self.0.end_file(fate)
    }
}

fn run_workers<'p>(
    pass: Pass<'p>,
    new_worker: &'p NewWorker<'p>,
    collector: &mut dyn Collector<AnyOutput>,
    totals: &mut PassTotals,
    rejects: Option<&mut (dyn RejectSink + 'static)>,
) -> Result<()> {
    let thread_count = pass.settings.threads;
    let (pool, PoolChannels { queue, groups }) = Pool::new(pass, new_worker);
    std::thread::scope(|threads| {
        let started = (0..thread_count).try_for_each(|_| {
            let pool = &pool;
            let queue = queue.clone();
            let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
            builder.spawn_scoped(threads, move || pool.run_thread(queue)).map(drop)
        });
        // The threads end when the last sender of the queue is gone.
        drop(queue);
        let cannot_start =
            |why| Error::job(format!("cannot start {thread_count} threads: {why}")).with_hint("lower --threads");
        let mut receiver = OutputReceiver { collector, totals, rejects, counts_before_files: Vec::new() };
        let outcome = started.map_err(cannot_start).and_then(|()| receiver.collect_all(&pool, groups));
        pool.cancel();
        outcome
    })
}

/// Hands each output to the collector, and adds each log to the totals.
struct OutputReceiver<'r> {
    collector: &'r mut dyn Collector<AnyOutput>,
    totals: &'r mut PassTotals,
    rejects: Option<&'r mut (dyn RejectSink + 'static)>,
    /// For each file that has begun and not ended, the counts to go back to if it is set aside.
    counts_before_files: Vec<GoodCounts>,
}

struct GoodCounts {
    files: u64,
    records: u64,
}

impl OutputReceiver<'_> {
    fn collect_all(&mut self, pool: &Pool<'_>, groups: Receiver<GroupReceiver>) -> Result<()> {
        let lost = || Error::job("a worker thread stopped unexpectedly").with_hint("this is a bug; please report it");
        for group in pool.group_ids() {
            pool.begin_collecting(group);
            let messages = groups.recv().map_err(|_| lost())?;
            loop {
                match self.receive(&messages).ok_or_else(lost)? {
                    GroupMessage::Batch(finished) => {
                        let FinishedBatch { output, mut log, size } = self.receive(&finished).ok_or_else(lost)?;
                        self.add_log(&mut log)?;
                        if self.collector.take(output?)? == Flow::Stop {
                            return Ok(());
                        }
                        pool.note_collected(group, size);
                    }
                    GroupMessage::FileBegins => {
                        let PassTotals { files, records, .. } = *self.totals;
                        self.counts_before_files.push(GoodCounts { files, records });
                        self.collector.begin_file();
                    }
                    GroupMessage::FileIsKept => {
                        self.collector.end_file(FileFate::Kept)?;
                        self.counts_before_files.pop();
                    }
                    GroupMessage::FileIsSetAside(error) => {
                        self.collector.end_file(FileFate::SetAside)?;
                        self.count_as_set_aside(error)?;
                    }
                    GroupMessage::End(outcome) => break outcome?,
                }
            }
        }
        Ok(())
    }

    fn count_as_set_aside(&mut self, error: Error) -> Result<()> {
        let Some(before) = self.counts_before_files.pop() else { return Ok(()) };
        self.totals.files = before.files;
        self.totals.records = before.records;
        self.add_log(&mut BatchLog { rejects: vec![Reject { error, record: None }], ..BatchLog::default() })
    }

    /// `None` if the sender is gone.
    fn receive<M>(&self, channel: &Receiver<M>) -> Option<M> {
        let polls = if self.totals.bytes > POLLING_FROM_BYTES { POLLS } else { 0 };
        for _ in 0..polls {
            match channel.try_recv() {
                Err(TryRecvError::Empty) => std::thread::sleep(POLLING_INTERVAL),
                outcome => return outcome.ok(),
            }
        }
        channel.recv().ok()
    }

    fn add_log(&mut self, log: &mut BatchLog) -> Result<()> {
        self.totals.add(log);
        let Some(sink) = &mut self.rejects else { return Ok(()) };
        log.rejects.iter().try_for_each(|reject| sink.add(reject))
    }
}
