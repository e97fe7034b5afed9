//! Rows for several tables from one pass, with the columns that tie them together.
//!
//! ```text
//! <order><line sku="a"/><line sku="b"/></order>      order   {"_id":7}
//!                                                    line    {"_parent":7,"_position":1,"sku":"a"}
//!                                                            {"_parent":7,"_position":2,"sku":"b"}
//! ```
//!
//! [`links`] says which such columns a table has. On each worker, [`extraction`] gives every table an encoder of its
//! own, and writes a record's rows to all of them or to none. A worker cannot know that this is the seventh order, so
//! it leaves a placeholder, which [`numbering`] fills in when the batches come together in input order. In a
//! job with keys, each row also gets one of the [`marks`].

mod extraction;
mod links;
mod marks;
mod numbering;

pub(crate) use extraction::{RelatedExtraction, RelatedExtractor};
pub(super) use links::KeyColumn;
pub(crate) use links::{LinkSource, ParentTable, TableLinks, TableOutline};
pub(crate) use marks::{BatchMarks, key_columns, push_key_column, push_mark, read_mark};
pub(crate) use numbering::{Numbering, UnnumberedRows};
pub(super) use numbering::{Placeholder, RowNumber};
