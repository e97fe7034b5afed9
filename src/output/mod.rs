//! From selected nodes to rows, while the input streams by. It is the fast twin of the evaluator in `table`.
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
//! 3. The batches go to the `sink` stage in input order. At the end, the shape is settled on what the rows that were
//!    kept really need, and the sink writes again those that were written in other types.
//!
//! Where types are inferred, [`typing`] works them out after the last row.
//!
//! The [`layout`] holds what all these steps share for one table, and [`related`] does them for several at once.
//! [`published`] records the rows of an earlier run as if they were this one's.

mod batch;
mod element;
mod encoder;
mod extraction;
mod fields;
mod format;
mod layout;
mod observer;
mod published;
mod related;
mod shape;
mod typing;
mod writers;

pub(crate) use batch::{BlockHistory, RowBatch, RowBlock};
pub(crate) use encoder::TableTextWriter;
pub(crate) use extraction::{Extraction, Extractor};
pub(crate) use fields::NulledCount;
pub use format::Format;
pub(crate) use format::{CsvOptions, FormulaGuard, Types};
pub(crate) use layout::{OutputExtent, OutputLayout, PieceLayout};
pub(crate) use observer::{ExtractionObserver, Observer, RecordFate};
pub(crate) use published::PublishedRecorder;
pub(crate) use related::{
    LinkSource, Numbering, ParentTable, RelatedExtraction, RelatedExtractor, TableLinks, TableOutline, UnnumberedRows,
    key_columns, push_key_column, push_mark, read_mark,
};
pub(crate) use shape::{KeyId, KeyTable, KeyType, KeyUsage, KeyUses, KnownKey, OutputColumn, OutputShape, ShapePeriod};
pub(crate) use typing::{ColumnEvidence, retyped};
pub(crate) use writers::json::JsonWriter;
pub(crate) use writers::recording::{damaged_rows, first_row_length, replay};
pub(crate) use writers::{RowWriter, TextRow};
