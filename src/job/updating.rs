//! The steps of a run that builds on the published tables, around its pass.

use std::time::Duration;

use super::console::Console;
use super::plan::{Plan, PlannedTable};
use super::report::Report;
use super::settings::Job;
use crate::diagnostics::Result;
use crate::sink::Update;
use crate::xml::Forest;

const DEFAULT_WAIT_SECONDS: u64 = 600;

/// How long a run waits for another run of its job.
pub(super) fn patience(job: &Job) -> Duration {
    Duration::from_secs(job.file.wrapper.wait_seconds.unwrap_or(DEFAULT_WAIT_SECONDS))
}

pub(super) fn say_waiting(console: Console) {
    console.note("waiting", "another run of this job has not ended");
}

pub(super) enum Start {
    /// The pass is to run, and to build on the published tables if there is an update.
    Extract(Option<Box<Update>>),
    /// No file is new, and the run has published all that it has to.
    NothingNew,
}

/// Takes hold of the published tables if the job builds on them, and takes the files that they hold out of its inputs.
pub(super) fn start_update(plan: &mut Plan, console: Console, report: &mut Report) -> Result<Start> {
    let job = &plan.job;
    if !job.builds_on_output()? {
        return Ok(Start::Extract(None));
    }
    let mut update =
        Update::begin(job.published_output(), job.update_rules(), patience(job), &|| say_waiting(console))?;
    report.has_undelivered_changes = update.has_undelivered_changes();
    if job.file.input.new_files_only {
        let found = plan.inputs.list.len();
        update.pass_over_loaded_files(&mut plan.inputs.list, &job.base)?;
        report.loaded_before = Some((found - plan.inputs.list.len()) as u64);
    }
    if !plan.inputs.list.is_empty() || update.must_save_state {
        return Ok(Start::Extract(Some(Box::new(update))));
    }
    update.commit_of_no_changes()?.map_or(Ok(()), |commit| report.commit(commit))?;
    report.changes = Some(Default::default());
    Ok(Start::NothingNew)
}

/// Whether a sample has keys to delete, and beside them only single values such as a date. A wrapper would take those keys
/// for records that have moved.
pub(super) fn holds_only_deletions(sample: &Forest, tables: &[PlannedTable]) -> bool {
    let queries = tables.iter().filter_map(|table| Some(&table.deletions.as_ref()?.selection.query));
    let mut explained = foldhash::HashSet::default();
    for node in queries.flat_map(|query| query.select(sample)) {
        explained.extend(sample.subtree(node).chain(sample.ancestors(node)));
    }
    !explained.is_empty()
        && sample.all_nodes().all(|node| explained.contains(&node) || sample.descendants(node).next().is_none())
}
