//! A job: its settings, and the run that ties the stages together.

mod api;
mod console;
mod edit;
mod examples;
mod explain;
mod file;
mod learning;
mod nightly;
mod plan;
mod report;
mod run;
mod saved;
mod table;

pub use api::Job;
pub(crate) use console::Console;
pub(crate) use edit::{edit_table, set_key};
pub(crate) use explain::{show_plan, show_summary, show_warnings};
pub(crate) use file::{Bookmark, Entry, FieldEntry, InputTable, OnError, read_text};
pub use plan::Plan;
pub use report::Report;
pub(crate) use saved::selection_digest;
