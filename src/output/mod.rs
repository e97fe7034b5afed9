//! From selected nodes to a published file.
//!
//! The hard part is the promise that a key has one type in every row. Take this input, with `//book` selected:
//!
//! ```text
//! <book><author>A</author></book>                     {"author":["A"]}
//! <book><author>B</author><author>C</author></book>   {"author":["B","C"]}
//! ```
//!
//! The first row needs a list only because of the second, which may come gigabytes later and on another thread. So
//! rows are written at once, in the types that are known so far, and are written again if those turn out wrong.
//!
//! 1. On each worker, [`extraction`] evaluates the query and the fields on a batch of records.
//! 2. The [`encoder`] turns each match into a row. It describes the row to one of the [`writers`], which knows the
//!    format and takes the types from the [`shape`]. A row that needs a wider type widens the shape for all workers.
//! 3. The [`sink`] takes the batches in input order and keeps them in a temporary file ([`staging`]).
//! 4. At the end, the shape is settled on what the rows that were kept really need. The blocks of rows that were
//!    written in other types go through [`rewriting`] and [`finishing`], and the result is published atomically
//!    ([`files`]).
//!
//! The [`layout`] holds what all these steps share for one run.

mod batch;
mod element;
mod encoder;
mod extraction;
mod fields;
mod files;
mod finishing;
mod format;
mod layout;
mod observer;
mod rewriting;
mod shape;
mod sink;
mod staging;
mod warnings;
mod writers;

pub(crate) use batch::RowBatch;
pub(crate) use extraction::{Extraction, Extractor};
pub(crate) use files::{
    FileIdentity, RejectsFile, check_writable, file_behind, is_stream, is_temporary, remove_temporary_files,
    write_atomically,
};
pub use format::Format;
pub(crate) use format::{CsvOptions, FormulaGuard};
pub(crate) use layout::{OutputLayout, PieceLayout};
pub(crate) use observer::{ExtractionObserver, NoObserver, RecordFate};
pub(crate) use shape::{KeyUses, OutputColumn, SavedKey, WideKey};
pub(crate) use sink::{Delivery, Destination, FinishedOutput, OutputSink};
