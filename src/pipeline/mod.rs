//! Passes over the input: one exact splitter a file, workers behind bounded channels, and results in input order.

mod batch;
mod first_uses;
mod pass;
mod pool;
mod reader;
mod record_path;
mod settings;
mod source_id;
mod split;
mod tally;

pub(crate) use batch::{Item, ItemKind, OpenElement, Part};
pub(crate) use first_uses::first_uses;
pub(crate) use pass::{Collector, FileFate, Flow, Pass, RejectSink, WorkerTask};
pub(crate) use reader::{RecordReader, TreeUse};
pub(crate) use record_path::RecordPath;
pub(crate) use settings::{ReadSettings, Sizes};
pub(crate) use split::{FileSection, ResumePoint};
pub(crate) use tally::{BatchLog, PassTotals, Reject};
