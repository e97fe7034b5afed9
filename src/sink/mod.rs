//! Where rows go, and how a run publishes all that it has made.
//!
//! | step | what happens | what others can see |
//! | --- | --- | --- |
//! | begin | [`OutputSink::begin`] opens the destination | nothing |
//! | rows | the sink takes batches in input order, and keeps them in [`staging`] | nothing, except in a pipe |
//! | prepare | [`OutputSink::prepare`] puts them in their final shape ([`rewriting`], [`finishing`], [`formats`]) | the same |
//! | commit | [`Commit::publish`] publishes them, together with the wrapper and the rejects | everything |
//!
//! A batch holds its rows as a recording, or as JSON lines that serve as one. Replaying it to a
//! [`crate::output::RowWriter`] gives each column's name and value, which is how every format here reads its rows.
//! [`row_reading`] builds a [`crate::table::Row`] in that way, which in turn yields its key.
//!
//! Before all that, [`name`] says which format a path asks for, and [`existing`] whether the file there may be replaced.
//! [`files`] has the plumbing for writing files without harming any.

mod commit;
mod existing;
mod files;
mod finishing;
mod formats;
mod name;
mod rejects;
mod rewriting;
mod row_reading;
mod rows;
mod staging;
mod warnings;

pub(crate) use commit::{Commit, due_file, finish_killed_commit, prevent_commit};
pub(crate) use existing::{NewContent, check_replaceable};
pub(crate) use files::{
    AtomicFile, FileIdentity, check_is_no_url, check_writable, file_behind, hidden_beside, is_stream, is_temporary,
    is_url, remove_temporary_files, write_atomically,
};
pub(crate) use name::{check_output_name, format_implied_by, misleading_name_warning};
pub(crate) use rejects::RejectsFile;
pub(crate) use row_reading::read_rows;
pub(crate) use rows::{Delivery, Destination, OutputSink, PreparedRows};
