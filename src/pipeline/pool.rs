//! The threads of a pass, and how they share the work.
//!
//! The inputs are divided into *groups*: a large file is a group of its own, and small ones go together. Every thread
//! is a worker, which takes batches from one queue. When the queue is empty, the thread claims the next group and
//! becomes its splitter. So one large file has one splitter and many workers, and many files are unpacked and split
//! side by side. A splitter that finds the queue full works on a batch itself, which is also how a single thread gets
//! by.
//!
//! Batches finish in any order. Three kinds of channel bring them back into input order:
//!
//! ```text
//! the groups, in order        group 0                              group 1
//! one group's messages        Batch, Batch, End                    Batch, End
//! one batch's output          (ready)  (still being worked on)     (ready, and waiting)
//! ```
//!
//! The splitter sends the receiving end of a batch's own channel before it queues the batch. The calling thread reads
//! the channels from left to right, and waits wherever nothing has arrived yet.
//!
//! Memory is bounded because a splitter sends no further batch while too much finished output is waiting.

use std::any::Any;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, TrySendError, bounded, unbounded};

use super::batch::{Batch, Part};
use super::batch_log::{BatchLog, Reject};
use super::pass::Pass;
use super::segment::{Handover, Segment};
use super::source_id::SourceId;
use super::split::{BatchSink, Splitter};
use crate::diagnostics::{Error, ErrorKind, Result, lock};
use crate::input::{FileRepairs, Input, InputContent, Opener};
use crate::xml::Screen;

/// How much output of the group that is being collected may wait, for every two threads.
const MOST_WAITING_BYTES_OF_CURRENT_GROUP: usize = 4 << 20;
/// The splitters of later groups pause while more than this is waiting in all.
const MOST_WAITING_BYTES: usize = 24 << 20;
/// How long a paused splitter sleeps when there is no batch to work on either.
const PAUSE: Duration = Duration::from_micros(200);
/// What a finished batch, and a reject in it, take in memory besides their text.
const BATCH_OVERHEAD_BYTES: usize = 1024;
const REJECT_OVERHEAD_BYTES: usize = 512;
/// Opening a file costs about as much as reading this much of it.
const OPENING_COST_BYTES: u64 = 8 << 10;

/// A task's output. The pool does not know the task's types, so that it is compiled only once for all tasks.
pub(super) struct AnyOutput {
    pub(super) value: Box<dyn Any + Send>,
    /// The memory that it holds.
    pub(super) size: usize,
}

/// One thread's means of processing a batch.
pub(super) type AnyWorker<'p> = Box<dyn FnMut(&[Part], &mut BatchLog) -> Result<AnyOutput> + 'p>;
pub(super) type NewWorker<'p> = dyn Fn() -> AnyWorker<'p> + Sync + 'p;

/// What one thread keeps from batch to batch.
struct ThreadWorker<'p> {
    task: AnyWorker<'p>,
    screen: Screen,
}

/// A run of consecutive inputs that one thread splits.
#[derive(Clone, Copy)]
pub(super) struct InputGroupId(usize);

struct InputGroup {
    /// The indexes of its inputs.
    inputs: Range<usize>,
    /// The size of its outputs that are finished and not yet collected.
    waiting_bytes: AtomicUsize,
}

/// Puts as many files into each group as make up about one batch.
fn group_inputs(inputs: &[Input], batch_bytes: usize) -> Vec<InputGroup> {
    let mut groups: Vec<InputGroup> = Vec::new();
    let mut room = 0;
    for (index, input) in inputs.iter().enumerate() {
        let cost = input.size.map_or(u64::MAX, |size| size + OPENING_COST_BYTES);
        match groups.last_mut() {
            Some(group) if cost <= room => {
                group.inputs.end = index + 1;
                room -= cost;
            }
            _ => {
                groups.push(InputGroup { inputs: index..index + 1, waiting_bytes: AtomicUsize::new(0) });
                room = (batch_bytes as u64).saturating_sub(cost);
            }
        }
    }
    groups
}

/// What the splitter of a group tells the calling thread, in input order.
pub(super) enum GroupMessage {
    /// The next batch's output will arrive here.
    Batch(Receiver<FinishedBatch>),
    /// This and the next two are sent only when bad files are skipped.
    FileBegins,
    FileIsKept,
    FileIsSetAside(Error),
    /// The group has been split to its end, or up to this error.
    End(Result<()>),
}

pub(super) type GroupReceiver = Receiver<GroupMessage>;

enum Work {
    Batch(Box<Batch>),
    Segment(Segment),
}

pub(super) struct QueuedBatch {
    work: Work,
    group: InputGroupId,
    finished: Sender<FinishedBatch>,
}

pub(super) struct FinishedBatch {
    pub(super) output: Result<AnyOutput>,
    pub(super) log: BatchLog,
    /// The memory that it holds while it waits.
    pub(super) size: usize,
}

/// The ends of the pool's channels that it must not hold itself, or they would never close.
pub(super) struct PoolChannels {
    /// Each thread gets a clone.
    pub(super) queue: Sender<QueuedBatch>,
    /// It gives each group's messages as the group is claimed.
    pub(super) groups: Receiver<GroupReceiver>,
}

/// A group is claimed and announced under one lock, so that the announcements are in order.
struct GroupClaims {
    next: InputGroupId,
    announcements: Sender<GroupReceiver>,
}

/// What all the threads of a pass share.
pub(super) struct Pool<'p> {
    pass: Pass<'p>,
    new_worker: &'p NewWorker<'p>,
    groups: Vec<InputGroup>,
    /// The size of the inputs that are no pipes.
    all_bytes: u64,
    claims: Mutex<GroupClaims>,
    queue: Receiver<QueuedBatch>,
    /// The index of the group that the calling thread is collecting.
    current_group: AtomicUsize,
    /// The sum of the groups' `waiting_bytes`.
    waiting_bytes: AtomicUsize,
    is_cancelled: AtomicBool,
}

impl<'p> Pool<'p> {
    pub(super) fn new(pass: Pass<'p>, new_worker: &'p NewWorker<'p>) -> (Self, PoolChannels) {
        // Two batches for each thread but the splitter keep them all busy.
        let (queue_sender, queue) = bounded(2 * (pass.settings.threads - 1));
        let (announcements, announced_groups) = unbounded();
        let pool = Self {
            pass,
            new_worker,
            groups: group_inputs(pass.inputs, pass.settings.sizes.batch),
            all_bytes: pass.inputs.iter().filter_map(|input| input.size).sum(),
            claims: Mutex::new(GroupClaims { next: InputGroupId(0), announcements }),
            queue,
            current_group: AtomicUsize::new(0),
            waiting_bytes: AtomicUsize::new(0),
            is_cancelled: AtomicBool::new(false),
        };
        (pool, PoolChannels { queue: queue_sender, groups: announced_groups })
    }

    pub(super) fn group_ids(&self) -> impl Iterator<Item = InputGroupId> + use<> {
        (0..self.groups.len()).map(InputGroupId)
    }

    pub(super) fn begin_collecting(&self, group: InputGroupId) {
        self.current_group.store(group.0, Relaxed);
    }

    /// An output of this size is no longer waiting.
    pub(super) fn note_collected(&self, group: InputGroupId, size: usize) {
        self.groups[group.0].waiting_bytes.fetch_sub(size, Relaxed);
        self.waiting_bytes.fetch_sub(size, Relaxed);
    }

    /// Makes all threads end soon.
    pub(super) fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }

    fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Relaxed)
    }

    /// All that one thread does.
    pub(super) fn run_thread(&self, queue: Sender<QueuedBatch>) {
        let mut worker = ThreadWorker { task: (self.new_worker)(), screen: Screen::default() };
        let mut splitter = Splitter::new(self.pass);
        loop {
            self.queue.try_iter().for_each(|queued| self.work_on(&mut worker, queued));
            let Some((group, messages)) = self.claim_group() else { break };
            let mut thread = SplittingThread { pool: self, worker: &mut worker, queue: &queue, group, messages };
            let outcome =
                self.groups[group.0].inputs.clone().try_for_each(|input| thread.split_input(&mut splitter, input));
            // The records before a failure are still sent, so that an earlier fault among them is the one reported.
            let flushed = splitter.flush(&mut thread);
            thread.tell(GroupMessage::End(outcome.and(flushed)));
        }
        // No group is left to claim, so this thread only works on the other splitters' batches until they end too.
        drop(queue);
        self.queue.iter().for_each(|queued| self.work_on(&mut worker, queued));
    }

    /// The next group that has no splitter yet, and the channel for its messages.
    fn claim_group(&self) -> Option<(InputGroupId, Sender<GroupMessage>)> {
        let mut claims = lock(&self.claims);
        let group = claims.next;
        if group.0 >= self.groups.len() || self.is_cancelled() {
            return None;
        }
        claims.next = InputGroupId(group.0 + 1);
        let (messages, receiver) = unbounded();
        claims.announcements.send(receiver).ok()?;
        Some((group, messages))
    }

    fn work_on(&self, worker: &mut ThreadWorker<'p>, queued: QueuedBatch) {
        if self.is_cancelled() {
            return;
        }
        let QueuedBatch { work, group, finished } = queued;
        let Batch { parts, mut log, .. } = match work {
            Work::Batch(batch) => *batch,
            Work::Segment(segment) => segment.into_batch(&mut worker.screen, self.pass.consumed),
        };
        let output = (worker.task)(&parts, &mut log);
        parts.iter().for_each(|part| part.chunk.release_before(part.span().start));

        let size_of_reject =
            |reject: &Reject| REJECT_OVERHEAD_BYTES + reject.record.as_ref().map_or(0, |(_, bytes)| bytes.len());
        let rejected_bytes: usize = log.rejects.iter().map(size_of_reject).sum();
        let size = output.as_ref().map_or(0, |output| output.size) + rejected_bytes + BATCH_OVERHEAD_BYTES;
        self.groups[group.0].waiting_bytes.fetch_add(size, Relaxed);
        self.waiting_bytes.fetch_add(size, Relaxed);
        finished.send(FinishedBatch { output, log, size }).ok();
    }

    /// Files are unpacked side by side, so each gets a share of the threads that is its share of all the bytes.
    fn unpacking_threads(&self, input: &Input) -> usize {
        let share = input.size.map_or(1.0 / self.pass.inputs.len() as f64, |size| size as f64 / self.all_bytes as f64);
        ((share * self.pass.settings.threads as f64).round() as usize).max(1)
    }

    /// Whether the splitter of this group should pause. The current group has a budget of its own: if the later groups'
    /// outputs could stop it, nothing would ever be collected.
    fn has_too_much_waiting(&self, group: InputGroupId) -> bool {
        if self.current_group.load(Relaxed) == group.0 {
            let most = MOST_WAITING_BYTES_OF_CURRENT_GROUP * self.pass.settings.threads.div_ceil(2);
            self.groups[group.0].waiting_bytes.load(Relaxed) > most
        } else {
            self.waiting_bytes.load(Relaxed) > MOST_WAITING_BYTES
        }
    }
}

/// A thread while it is the splitter of one group.
struct SplittingThread<'t, 'p> {
    pool: &'t Pool<'p>,
    /// For the batches that it works on in between.
    worker: &'t mut ThreadWorker<'p>,
    queue: &'t Sender<QueuedBatch>,
    group: InputGroupId,
    messages: Sender<GroupMessage>,
}

impl SplittingThread<'_, '_> {
    /// If nobody listens any more, the pass has been stopped, and the next batch will find that out.
    fn tell(&self, message: GroupMessage) {
        self.messages.send(message).ok();
    }

    /// Opens one input, and splits each text in it.
    fn split_input(&mut self, splitter: &mut Splitter<'_>, index: usize) -> Result<()> {
        let Pass { inputs, settings, consumed, .. } = self.pool.pass;
        let mut source = SourceId::before_input(index);
        let unpacking_threads = self.pool.unpacking_threads(&inputs[index]);
        splitter.begin_input();
        self.read_as_one_file(splitter, |thread, splitter| {
            let each = &mut |content: InputContent<'_>| {
                source = source.next();
                thread.read_as_one_file(splitter, |thread, splitter| match content {
                    InputContent::Text(file) => splitter.split(file, source, thread),
                    InputContent::BadMember(error) => Err(error),
                    InputContent::PassedOver(name) => {
                        splitter.note_passed_over(name);
                        Ok(())
                    }
                })
            };
            let repairs = FileRepairs::new(settings.strict);
            let mut opener = Opener {
                encoding: settings.encoding,
                consumed,
                has_spare_thread: settings.threads > 1,
                unpacking_threads,
                repairs: repairs.clone(),
                each,
            };
            opener.open(&inputs[index])?;
            splitter.note_file_repairs(&repairs);
            Ok(())
        })
    }

    /// Calls `read`. If bad files are skipped and it fails because of the data, all that came of it is taken back.
    fn read_as_one_file<'s>(
        &mut self,
        splitter: &mut Splitter<'s>,
        read: impl FnOnce(&mut Self, &mut Splitter<'s>) -> Result<()>,
    ) -> Result<()> {
        if !self.pool.pass.settings.skip {
            return read(self, splitter);
        }
        self.tell(GroupMessage::FileBegins);
        let outcome = read(self, splitter);
        splitter.flush(self)?;
        match outcome {
            Ok(()) => self.tell(GroupMessage::FileIsKept),
            Err(error) if error.lies_in_the_data() => self.tell(GroupMessage::FileIsSetAside(error)),
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Work is begun in the order in which it is queued, so a segment never waits for one that no thread has.
    fn queue_work(&mut self, work: Work) -> Result<()> {
        let pool = self.pool;
        while !pool.is_cancelled() && pool.has_too_much_waiting(self.group) {
            match pool.queue.try_recv() {
                Ok(queued) => pool.work_on(self.worker, queued),
                Err(_) => std::thread::sleep(PAUSE),
            }
        }
        let (finished, receiver) = bounded(1);
        if pool.is_cancelled() || self.messages.send(GroupMessage::Batch(receiver)).is_err() {
            return Err(pass_was_stopped());
        }
        let mut queued = QueuedBatch { work, group: self.group, finished };
        // While the queue is full, the splitter works too: on the oldest batch, or else on this one.
        while let Err(TrySendError::Full(refused)) = self.queue.try_send(queued) {
            let Ok(oldest) = pool.queue.try_recv() else {
                pool.work_on(self.worker, refused);
                break;
            };
            pool.work_on(self.worker, oldest);
            queued = refused;
        }
        Ok(())
    }
}

impl BatchSink for SplittingThread<'_, '_> {
    fn send(&mut self, batch: Batch) -> Result<()> {
        self.queue_work(Work::Batch(Box::new(batch)))
    }

    fn send_segment(&mut self, segment: Segment) -> Result<()> {
        self.queue_work(Work::Segment(segment))
    }

    fn wait_for(&mut self, handover: &Receiver<Handover>) -> Result<Handover> {
        // The other threads may all be splitters too, and then nobody else would empty the queue.
        while handover.is_empty()
            && let Ok(queued) = self.pool.queue.try_recv()
        {
            self.pool.work_on(self.worker, queued);
        }
        handover.recv().map_err(|_| pass_was_stopped())
    }
}

/// This error only ends the splitter. The calling thread has stopped listening, so nobody sees it.
fn pass_was_stopped() -> Error {
    Error::new(ErrorKind::ClosedPipe, "the pass was stopped")
}
