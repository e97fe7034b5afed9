//! The forms in which workers write rows, behind the interface that every format implements.
//!
//! A row is described to a [`RowWriter`] as the data that it holds, whatever the shape. The writer looks up each key's
//! type and writes the value in it. For `<book><author>A</author></book>` the calls are:
//!
//! ```text
//! begin_row   begin_key(author)   value(author, "A")   end_key(author)   end_row
//! ```
//!
//! The JSON writer makes `{"author":"A"}` of that, or `{"author":[{"#text":"A"}]}` if the shape says so.
//!
//! Since the calls do not depend on the shape, a row can be written again in other types, or in another format, by
//! repeating them. For a table, they are kept in a [`recording`], which the sink replays. JSON lines already hold all
//! that the calls did, so they are their own recording, and a run in which no type changes late pays nothing for it.
//!
//! Two writers stand beside the interface. [`markup`] writes nodes, which have no keys, and [`direct`] is a shortcut
//! from XML text to the bytes that the JSON writer would give.

pub(super) mod direct;
pub(super) mod json;
pub(super) mod markup;
pub(super) mod recording;
mod row_writer;

pub(crate) use row_writer::{RowWriter, TextRow};
