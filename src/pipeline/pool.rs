//! The threads of a pass. Each is a worker, and takes up splitting the next files whenever no batch is waiting.
//! So one big file has one splitter and many workers, and many files are unpacked and split side by side.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, TrySendError, bounded, unbounded};

use super::batch::Batch;
use super::source_id::SourceId;
use super::split::{Outlet, Splitter};
use super::{BatchLog, Pass, WorkerTask};
use crate::diagnostics::{Error, ErrorKind, Result, lock};
use crate::input::{FileRepairs, Input, Opened, Opener};

/// Finished output may wait for the writer up to this size: that of the files being written, and that of later ones.
const HEAD_BYTES: usize = 4 << 20;
const AHEAD_BYTES: usize = 24 << 20;

pub(super) struct Done<O> {
    pub(super) output: Result<O>,
    pub(super) log: BatchLog,
    pub(super) size: usize,
}

/// What a group of files sends to the writer, in order.
pub(super) enum Message<O> {
    Batch(Receiver<Done<O>>),
    Mark,
    /// With an error, the file since the mark is set aside.
    Unmark(Option<Error>),
    End(Result<()>),
}

pub(super) struct Work<O> {
    batch: Batch,
    group: usize,
    done: Sender<Done<O>>,
}

/// One group's messages.
pub(super) type Feed<O> = Receiver<Message<O>>;
type Order<O> = Receiver<Feed<O>>;
type Queue<T> = Sender<Work<<T as WorkerTask>::Output>>;

pub(super) struct Pool<'p, T: WorkerTask> {
    pass: Pass<'p>,
    task: &'p T,
    /// Runs of inputs that one thread splits; small files go together.
    pub(super) groups: Vec<Range<usize>>,
    next: Mutex<(usize, Sender<Feed<T::Output>>)>,
    queue: Receiver<Work<T::Output>>,
    /// The group that the writer is at.
    pub(super) head: AtomicUsize,
    /// The size of the outputs that wait for the writer: by group, and in all.
    waiting: Vec<AtomicUsize>,
    all_waiting: AtomicUsize,
    pub(super) cancelled: AtomicBool,
}

fn groups(inputs: &[Input], batch: usize) -> Vec<Range<usize>> {
    let (mut groups, mut room) = (Vec::<Range<usize>>::new(), 0);
    for (at, input) in inputs.iter().enumerate() {
        // Opening a file costs about as much as reading 8 KB of it.
        let cost = input.size.map_or(u64::MAX, |size| size + (8 << 10));
        match groups.last_mut() {
            Some(group) if cost <= room => (group.end, room) = (at + 1, room - cost),
            _ => {
                groups.push(at..at + 1);
                room = (batch as u64).saturating_sub(cost);
            }
        }
    }
    groups
}

impl<'p, T: WorkerTask> Pool<'p, T> {
    pub(super) fn new(pass: Pass<'p>, task: &'p T) -> (Self, Queue<T>, Order<T::Output>) {
        let ((work, queue), (announce, order)) = (bounded(2 * (pass.settings.threads - 1)), unbounded());
        let groups = groups(pass.inputs, pass.settings.sizes.batch);
        let waiting = groups.iter().map(|_| AtomicUsize::new(0)).collect();
        let (head, all_waiting, cancelled) = Default::default();
        (
            Self { pass, task, groups, next: Mutex::new((0, announce)), queue, head, waiting, all_waiting, cancelled },
            work,
            order,
        )
    }

    pub(super) fn written(&self, group: usize, size: usize) {
        self.waiting[group].fetch_sub(size, Relaxed);
        self.all_waiting.fetch_sub(size, Relaxed);
    }

    /// One thread's life.
    pub(super) fn serve(&self, work: Queue<T>) {
        let mut worker = self.task.worker(self.pass.reader());
        let mut splitter = Splitter::new(self.pass);
        loop {
            self.queue.try_iter().for_each(|work| self.work(&mut worker, work));
            let Some((group, messages)) = self.next_group() else { break };
            let mut lane = Lane { pool: self, worker: &mut worker, work: &work, group, messages };
            let outcome = self.groups[group].clone().try_for_each(|input| lane.input(&mut splitter, input));
            // A fault in the records before a failure comes first.
            let flushed = splitter.flush(&mut lane);
            lane.messages.send(Message::End(outcome.and(flushed))).ok();
        }
        drop(work);
        self.queue.iter().for_each(|work| self.work(&mut worker, work));
    }

    fn next_group(&self) -> Option<(usize, Sender<Message<T::Output>>)> {
        let (mut next, (messages, receiver)) = (lock(&self.next), unbounded());
        let group = Some(next.0).filter(|&group| group < self.groups.len() && !self.cancelled.load(Relaxed))?;
        next.0 += 1;
        next.1.send(receiver).ok().map(|()| (group, messages))
    }

    fn work<'w>(&'w self, worker: &mut T::Worker<'w>, Work { batch, group, done }: Work<T::Output>) {
        if self.cancelled.load(Relaxed) {
            return;
        }
        if T::has_grown_too_large(worker) {
            *worker = self.task.worker(self.pass.reader());
        }
        let Batch { parts, mut log, .. } = batch;
        let output = self.task.run(worker, &parts, &mut log);
        parts.iter().for_each(|part| part.chunk.release_before(part.span().start));
        let set_aside: usize =
            log.rejects.iter().map(|reject| 512 + reject.record.as_ref().map_or(0, |(_, bytes)| bytes.len())).sum();
        let size = output.as_ref().map_or(0, T::size) + set_aside + 1024;
        self.waiting[group].fetch_add(size, Relaxed);
        self.all_waiting.fetch_add(size, Relaxed);
        done.send(Done { output, log, size }).ok();
    }
}

/// A thread while it splits one group.
struct Lane<'l, 'w, 'p, T: WorkerTask> {
    pool: &'w Pool<'p, T>,
    worker: &'l mut T::Worker<'w>,
    work: &'l Queue<T>,
    group: usize,
    messages: Sender<Message<T::Output>>,
}

impl<T: WorkerTask> Lane<'_, '_, '_, T> {
    fn input(&mut self, splitter: &mut Splitter<'_>, index: usize) -> Result<()> {
        let Pass { inputs, settings, consumed, .. } = self.pool.pass;
        let mut source = SourceId::before_input(index);
        splitter.begin_input();
        self.guarded(splitter, |lane, splitter| {
            let each = &mut |opened: Opened<'_>| {
                source = source.next();
                lane.guarded(splitter, |lane, splitter| match opened {
                    Opened::Text(text) => splitter.split(text, source, lane),
                    Opened::Bad(error) => Err(error),
                    Opened::PassedOver(name) => {
                        splitter.pass_over(name);
                        Ok(())
                    }
                })
            };
            let repairs = FileRepairs::new(settings.strict);
            let has_spare_thread = settings.threads > 1;
            Opener { encoding: settings.encoding, consumed, has_spare_thread, repairs: repairs.clone(), each }
                .open(&inputs[index])?;
            splitter.log_file_repairs(&repairs);
            Ok(())
        })
    }

    /// Reads a file so that, if bad files are skipped, all that came of it can be taken back.
    fn guarded<'s>(
        &mut self,
        splitter: &mut Splitter<'s>,
        read: impl FnOnce(&mut Self, &mut Splitter<'s>) -> Result<()>,
    ) -> Result<()> {
        if !self.pool.pass.settings.skip {
            return read(self, splitter);
        }
        self.messages.send(Message::Mark).ok();
        let outcome = read(self, splitter);
        splitter.flush(self)?;
        match outcome {
            Err(error) if error.cause().is_none() => Err(error),
            outcome => {
                self.messages.send(Message::Unmark(outcome.err())).ok();
                Ok(())
            }
        }
    }
}

impl<T: WorkerTask> Outlet for Lane<'_, '_, '_, T> {
    fn send(&mut self, batch: Batch) -> Result<()> {
        let pool = self.pool;
        let is_too_far_ahead = || match pool.head.load(Relaxed) == self.group {
            true => pool.waiting[self.group].load(Relaxed) > HEAD_BYTES * pool.pass.settings.threads.div_ceil(2),
            false => pool.all_waiting.load(Relaxed) > AHEAD_BYTES,
        };
        while !pool.cancelled.load(Relaxed) && is_too_far_ahead() {
            match pool.queue.try_recv() {
                Ok(work) => pool.work(self.worker, work),
                Err(_) => std::thread::sleep(Duration::from_micros(200)),
            }
        }
        let (done, receiver) = bounded(1);
        if pool.cancelled.load(Relaxed) || self.messages.send(Message::Batch(receiver)).is_err() {
            return Err(Error::new(ErrorKind::ClosedPipe, "the pass was stopped"));
        }
        let mut work = Work { batch, group: self.group, done };
        // When the workers have enough to do, the splitter joins them.
        while let Err(TrySendError::Full(again)) = self.work.try_send(work) {
            match pool.queue.try_recv() {
                Ok(oldest) => pool.work(self.worker, oldest),
                Err(_) => {
                    pool.work(self.worker, again);
                    break;
                }
            }
            work = again;
        }
        Ok(())
    }
}
