//! The fields of one selected node, as the members of one row or of several.
//!
//! ```text
//! <way id="7"><tag k="name" v="Elm St"/><nd ref="1"/><nd ref="2"/></way>
//!
//! id = "@id"                                          "id":"7"
//! nodes = { xpath = "nd", fields = { n = "@ref" } }   "nodes":[{"n":"1"},{"n":"2"}]
//! tags = { xpath = "tag", key = "@k", value = "@v" }  "name":"Elm St"
//! node = { xpath = "nd/@ref", explode = true }        "node":"1" in one row, and "node":"2" in the next
//! ```
//!
//! [`plan`] gives each field its key before the run. [`values`] evaluates a field, and [`writing`] describes it to a
//! writer, with [`keyed`] for the columns that the data names and [`exploding`] for the fields that make rows.

mod bad_field;
mod exploding;
mod keyed;
mod nulled;
mod plan;
mod values;
mod writing;

pub(super) use bad_field::BadField;
pub(super) use exploding::ByteWriter;
pub(crate) use nulled::NulledCount;
pub(super) use nulled::NulledValue;
pub(crate) use plan::ObjectFields;
pub(super) use writing::{FieldMemory, FieldWriter};
