//! A job's settings: what the job file and the flags say, checked and put in the form that the stages take.

mod edit;
mod examples;
mod file;
mod http;
mod job;
mod paths;
mod reading;
mod selection;
mod table;
mod tables;
mod text;
mod updating;
mod workbook;

pub(crate) use edit::{edit_table, set_key, write_input_settings};
pub(crate) use examples::written_examples;
pub(crate) use file::{Bookmark, Check, InputTable, JobFileExample, OnError};
pub(super) use file::{JobFile, Relearn};
pub(super) use http::Follow;
pub use job::Job;
pub(super) use job::TableJob;
pub(super) use job::written_path;
pub(super) use paths::{check_before_downloading, rejects_path};
pub(crate) use paths::{check_written_files, find_inputs};
pub(crate) use reading::read_settings;
pub(crate) use selection::{
    digest, selection_digest, taught_digest, with_job_fields, written_recursion, written_selection,
};
pub(crate) use tables::TableSettings;
pub(crate) use text::read_text;
pub(super) use updating::written_deletions;
