//! A whole run, from the settings to the published output and the report.

use std::path::Path;

use super::console::Console;
use super::explain::{show_plan, show_summary, show_warnings};
use super::nightly::{lock_wrapper, needs_wrapper, run_with_wrapper};
use super::pass::MainPass;
use super::plan::Plan;
use super::planning::{make_plan, wrapper_store};
use super::report::Report;
use super::report_file::{write_final_report, write_first_report};
use super::settings::{Job, JobFile, check_written_files, read_text, written_path};
use super::updating::{Start, start_update};
use crate::diagnostics::{Error, ErrorKind, Result};
use crate::output::Format;
use crate::sink::Destination;

const DRY_RUN_ROWS: u64 = 10;

pub(crate) fn run_job(job: &Job, console: Console) -> Result<Report> {
    let report_path = job.file.output.report.as_deref();
    // It lives out here so that its lock is held until the report is written too.
    let mut store = None;
    run_reported(report_path, console, |report| {
        job.check_room_for_tables()?;
        if job.has_addresses() {
            // A wrong name for the output should not cost a download.
            check_written_files(job)?;
        }
        store = wrapper_store(job)?;
        let Some(store) = &mut store else { return run_without_wrapper(job, console, report) };
        lock_wrapper(job, store, console)?;
        // A run that this one had to wait for has left its own report.
        report_path.map_or(Ok(()), |path| write_first_report(report, path))?;
        run_with_wrapper(job, store, console, report)
    })
}

/// Does what every run does around its `work`: it keeps the report file true, and says how it all went. The work gives
/// the plan that it has carried out, and must not fail once it has passed its commit point.
pub(crate) fn run_reported(
    report_path: Option<&Path>,
    console: Console,
    work: impl FnOnce(&mut Report) -> Result<Plan>,
) -> Result<Report> {
    let mut report = Report::begin();
    let announced = report_path.map_or(Ok(()), |path| write_first_report(&report, path));
    let outcome = announced.and_then(|()| work(&mut report));
    let downloads = outcome.as_ref().ok().and_then(|plan| plan.inputs.downloads.as_ref());
    if let Some(Err(error)) = downloads.map(|downloads| downloads.keep()) {
        report.warnings.push(format!("the output is complete, but the downloads were not kept: {}", error.message()));
    }
    report.end(outcome.as_ref().err());
    show_warnings_unless_failed(&outcome, &report, console);
    let reported = report_path.map_or(Ok(()), |path| write_final_report(&report, path));
    // The run's own error matters more than a failure to record it.
    let plan = outcome?;
    if let Err(error) = reported {
        let warning = format!("the output is complete, but the report was not written: {}", error.message());
        console.alert(&warning);
        report.warnings.push(warning);
    }
    show_summary(&plan, &report, console);
    Ok(report)
}

/// Warnings may explain why nothing matched. After any other error they would only distract from it.
fn show_warnings_unless_failed<T>(outcome: &Result<T>, report: &Report, console: Console) {
    if outcome.as_ref().err().is_none_or(|error| error.kind() == ErrorKind::NoMatch) {
        show_warnings(report, console);
    }
}

fn run_without_wrapper(job: &Job, console: Console, report: &mut Report) -> Result<Plan> {
    if job.file.wrapper.accepts_drift && !job.builds_on_output()? {
        return Err(needs_wrapper("--accept-drift"));
    } else if job.file.wrapper.accepts_rival {
        return Err(needs_wrapper("--accept-rival"));
    }
    let plan = make_plan(job, console)?;
    show_plan(&plan, console);
    run_plan(plan, console, report)
}

/// Extracts and publishes the tables of a plan that has no wrapper.
pub(crate) fn run_plan(mut plan: Plan, console: Console, report: &mut Report) -> Result<Plan> {
    check_written_files(&plan.job)?;
    report.record_plan(&plan);
    let Start::Extract(update) = start_update(&mut plan, console, report)? else { return Ok(plan) };
    let pass =
        MainPass::with_update(&plan, &plan.tables, console, update.as_deref()).run(plan.destination(), report)?;
    pass.check_match_counts(&plan, &plan.tables, report)?;
    report.commit(pass.commit)?;
    Ok(plan)
}

/// Shows the query and the first rows, and writes no file.
pub(crate) fn dry_run(job: &Job, console: Console) -> Result<()> {
    let mut plan = make_plan(job, console)?;
    check_written_files(job)?;
    if job.format() == Format::Parquet || job.format().is_store() {
        plan.job = plan.job.with_format(Format::Jsonl);
    }
    show_plan(&plan, console);
    let mut report = Report::begin();
    let pass = MainPass {
        layouts: plan.layouts(&plan.tables),
        most_rows: DRY_RUN_ROWS,
        rejects: None,
        ..MainPass::new(&plan, &plan.tables, Console::Silent)
    };
    let pass = pass.run(Destination::Stdout, &mut report)?;
    let outcome = pass.check_match_counts(&plan, &plan.tables, &mut report).and_then(|()| pass.commit.deliver_only());
    show_warnings_unless_failed(&outcome, &report, console);
    outcome?;
    let unjudged = if job.file.wrapper.path.is_some() { ", and drift was neither judged nor repaired" } else { "" };
    console.note("dry run", &format!("these are the first rows; no file was written{unjudged}"));
    Ok(())
}

/// Reports that a job file could not be read: at the path that a flag gives, or else where the file itself asks.
pub(crate) fn report_unreadable_job(job_path: &Path, report_flag: Option<&Path>, error: &Error) {
    let path_in_job = || Some(written_path(job_path.parent()?, &JobFile::report_path(&read_text(job_path).ok()?)?));
    let Some(path) = report_flag.map(Path::to_owned).or_else(path_in_job) else { return };
    let mut report = Report::begin();
    report.end(Some(error));
    // The error at hand matters more than a failure to record it.
    write_final_report(&report, &path).ok();
}
