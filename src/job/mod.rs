//! A job: its settings, and the run that ties the stages together.
//!
//! `xtwig-batch --config job.toml` goes through these modules in this order:
//!
//! 1. [`settings`] reads the job file into a [`Job`]. That is only data, and nothing in there reads any XML.
//! 2. [`planning`] finds the inputs and settles the tables, which makes a [`Plan`]. A table's query is written in the
//!    job, saved in its wrapper, or comes from [`learning`], which may have [`row_check`] test it on the whole input.
//!    Before that, [`downloading`] fetches the URLs, and the pages that [`page_queries`] finds in them.
//! 3. [`pass`] extracts the rows of all tables with one [`task`], up to the point where they could be published.
//!    If there are none, [`no_match`]
//!    says why.
//! 4. With a wrapper, [`nightly`] first compares the rows with those of earlier runs, and may repair the query.
//!    [`wrapper_fields`] keeps the wrapper's fields in step with the job's.
//! 5. [`run`] publishes the output and writes the [`Report`], and [`explain`] says on the [`console`] how it went.
//!
//! A job with a key or a mode begins step 3 by [`updating`], and has [`doubled_keys`] find the records of a key that repeats.
//!
//! [`api`] offers the same steps to other Rust programs, and [`builders`] lets them write example rows and fields.

mod api;
mod builders;
mod console;
mod doubled_keys;
mod downloading;
mod explain;
mod learning;
mod nightly;
mod no_match;
mod page_queries;
mod pass;
mod plan;
mod planning;
mod report;
mod report_file;
mod row_check;
mod run;
mod settings;
mod stop_message;
mod task;
mod updating;
mod wrapper_fields;
mod wrapper_report;
mod written_plan;

pub use builders::{ExampleRow, FieldBuilder};
pub(crate) use console::Console;
pub(crate) use explain::{show_plan, show_warnings, table_tree};
pub(crate) use learning::learn_selection;
pub(crate) use nightly::restore_wrapper;
pub(crate) use pass::{MainPass, check_match_count, check_skipped_share};
pub use plan::Plan;
pub(crate) use plan::{PlannedTable, compile_tables};
pub(crate) use planning::make_plan;
pub use report::Report;
pub(crate) use report_file::report_interruption;
pub(crate) use run::{dry_run, report_unreadable_job, run_job, run_plan, run_reported};
pub use settings::Job;
pub(crate) use settings::{
    Bookmark, Check, InputTable, JobFileExample, OnError, TableSettings, check_written_files, edit_table, find_inputs,
    read_settings, read_text, selection_digest, set_key, taught_digest, with_job_fields, write_input_settings,
    written_examples, written_selection,
};
pub(crate) use task::{BatchJoiner, TablesBatch, TablesTask, TablesWorker};
pub(crate) use wrapper_report::list_findings;
pub(crate) use written_plan::written_plan;
