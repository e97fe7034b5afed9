//! Where rows go, and how a run publishes all that it has made.
//!
//! | step | what happens | what others can see |
//! | --- | --- | --- |
//! | begin | [`TableSinks::begin`] opens a file for each table, or one [`store`] for all: see [`stores`] | nothing |
//! | rows | each table's [`OutputSink`] takes batches in input order, and keeps them in [`staging`] | nothing, except in a pipe |
//! | prepare | [`TableSinks::prepare`] puts them in their final shape ([`typed_rows`], [`rewriting`], [`finishing`], [`formats`]) | the same |
//! | commit | [`Commit::publish`] publishes them, together with the wrapper and the rejects | everything |
//!
//! A batch holds its rows as a recording, or as JSON lines that serve as one. Replaying it to a
//! [`crate::output::RowWriter`] gives each column's name and value, which is how every format here reads its rows.
//! [`row_reading`] builds a [`crate::table::Row`] in that way, which in turn yields its key.
//!
//! A run with keys or with another mode than `replace` builds on the published tables: see [`updating`]. It has
//! [`deduplication`] leave one version of each of the [`keys`], is helped by [`reading`] files back, and notes its [`changes`].
//!
//! Before all that, [`name`] says which format a path asks for, and [`existing`] whether the file there may be replaced.
//! [`files`] has the plumbing for writing files without harming any.

mod changes;
mod commit;
mod deduplication;
mod existing;
mod files;
mod finishing;
mod formats;
mod keys;
mod name;
mod prepared_text;
mod reading;
mod rejects;
mod rewriting;
mod row_reading;
mod rows;
mod staging;
mod store;
mod stores;
mod tables;
mod typed_rows;
mod updating;
mod warnings;

pub(crate) use changes::{ChangeCounts, Mode, UpdateRules};
pub(crate) use commit::{Commit, prevent_commit};
pub(crate) use existing::{NewContent, check_replaceable};
pub(crate) use files::{
    AtomicFile, FileIdentity, check_is_no_url, check_writable, file_behind, hidden_beside, is_stream, is_temporary,
    is_url, lock_beside, remove_temporary_files, write_atomically,
};
pub(crate) use formats::csv::write_table_text;
pub(crate) use keys::{DoubledKey, OnDuplicateKey};
pub(crate) use name::{check_output_name, format_implied_by};
pub(crate) use rejects::RejectsFile;
pub(crate) use row_reading::read_rows;
pub(crate) use rows::{Delivery, Destination, OutputSink};
pub(crate) use tables::{PreparedRows, REJECTS_TABLE_NAME, TableSinks, has_table_placeholder, table_path};
pub(crate) use updating::{PublishedOutput, Update};
