//! Passes over the input: each file is cut into records, workers process them, and the results come back in order.
//!
//! ```text
//! file -> splitter -> batches -> workers (WorkerTask) -> outputs, in input order -> Collector
//! ```
//!
//! A [`Pass`] does not know what it is for. Extraction, sampling and counting each bring a [`WorkerTask`], which turns
//! a batch into an output on any thread, and a [`Collector`], which takes the outputs on the calling thread.
//!
//! # An example
//!
//! Suppose that `<shop>` is larger than a megabyte:
//!
//! ```text
//! <shop name="North">      an item of the kind StartTag: the shop is too large to be a record, so it is opened
//!   <offer>…</offer>       an item of the kind Record
//!   <!-- sold out -->      an item of the kind Gap
//!   <offer>…</offer>       an item of the kind Record
//! </shop>
//! ```
//!
//! The splitter finds where each [`Item`] starts and ends, without parsing it. The shop becomes an [`OpenElement`],
//! which holds all that its records need to know of their ancestors. Consecutive items of one open element form a
//! [`Part`], and about half a megabyte of parts form a batch. A worker gives each part to its [`RecordReader`], which
//! builds a tree for each record that may match, and the task evaluates the query on that tree.
//!
//! A record is thus any element that is small enough to be read whole. It need not be what the query selects: a row
//! may be a part of a record, and a small document is a single record.
//!
//! # The files
//!
//! Each file imports only from its own row and those above it.
//!
//! | files | job |
//! | --- | --- |
//! | `settings`, `record_path`, `source_id`, `utf8` | how the input is read, and small things that all need |
//! | `child_names`, `resume_point` | the splitter's state between two records, which a cluster job hands on |
//! | `batch_log`, `totals` | what one batch, and the whole pass, have to report besides their results |
//! | `open_element`, `batch` | what the splitter hands to the workers |
//! | `segment` | the workers' own splitting, in a long run of ordinary records |
//! | `reader` | from items to trees, and screening for damage what was not parsed |
//! | `pass`, `task` | what a pass reads, and the traits that its users implement |
//! | `split` | the splitter |
//! | `pool`, `threads` | the worker threads, and the calling thread that collects their outputs |
//! | `first_uses`, `run` | finding out what the query's prefixes stand for, and then running the pass |

mod batch;
mod batch_log;
mod child_names;
mod first_uses;
mod open_element;
mod pass;
mod pool;
mod reader;
mod record_path;
mod resume_point;
mod run;
mod segment;
mod settings;
mod source_id;
mod split;
mod task;
mod threads;
mod totals;
mod utf8;

pub(crate) use batch::{Item, ItemKind, Part};
pub(crate) use batch_log::{BatchLog, Reject};
pub(crate) use child_names::is_same;
pub(crate) use first_uses::first_uses;
pub(crate) use open_element::OpenElement;
pub(crate) use pass::Pass;
pub(crate) use reader::{RecordReader, TreeUse};
pub(crate) use record_path::RecordPath;
pub(crate) use resume_point::{FileSection, ResumePoint};
pub(crate) use settings::{ReadSettings, Sizes};
pub(crate) use task::{Collector, FileFate, Flow, RejectSink, WorkerTask};
pub(crate) use totals::PassTotals;
