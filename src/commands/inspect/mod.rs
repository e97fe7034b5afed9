//! `xtwig-batch inspect`: what is in a collection, and which of its elements are the records.
//!
//! An `inspection` gets an outline of the input, from a sample or from a `count` of every node. It is then printed as
//! `text`, as `json` or as a `starter_job`.

pub(super) mod command;
mod count;
mod figures;
mod inspection;
mod json;
mod starter_columns;
mod starter_job;
mod text;

pub(super) use inspection::{check_start_of_input, record_kinds};
