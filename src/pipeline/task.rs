//! What the user of a pass supplies: the work on each batch, and what becomes of the results.

use super::batch::Part;
use super::batch_log::{BatchLog, Reject};
use super::reader::RecordReader;
use crate::diagnostics::Result;

/// The workers' share of a pass. All threads share one task, and each has a worker of its own.
pub(crate) trait WorkerTask: Sync {
    /// What one thread keeps from batch to batch.
    type Worker<'w>
    where
        Self: 'w;
    /// What one batch gives.
    type Output: Send + 'static;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> Self::Worker<'w>;

    /// Whether the worker's tables have grown so much that a fresh worker should take its place.
    fn has_grown_too_large(worker: &Self::Worker<'_>) -> bool;

    /// Processes one batch.
    fn run(&self, worker: &mut Self::Worker<'_>, parts: &[Part], log: &mut BatchLog) -> Result<Self::Output>;

    /// The memory that an output holds while it waits for the collector.
    fn size(output: &Self::Output) -> usize;
}

/// Whether the pass should go on.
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
///
/// A file may fail its checksum only after all its records have been taken. So when bad files are skipped, and only
/// then, each file's outputs stand between `begin_file` and `end_file`. These pairs nest, since an archive is a file
/// and so is each of its members.
pub(crate) trait Collector<O> {
    fn take(&mut self, output: O) -> Result<Flow>;

    fn begin_file(&mut self) {}

    fn end_file(&mut self, _fate: FileFate) -> Result<()> {
        Ok(())
    }
}

/// Takes the records and files that are set aside, in input order.
pub(crate) trait RejectSink {
    fn add(&mut self, reject: &Reject) -> Result<()>;
}
