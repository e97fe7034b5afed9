//! A whole run, from the settings to the published output and the report.

use std::path::Path;

use super::explain::{show_plan, show_summary, show_warnings};
use super::file::{JobFile, read_text};
use super::nightly::no_wrapper;
use super::{Console, Job, Plan, Report};
use crate::diagnostics::{Error, ErrorKind, Result};
use crate::output::Destination;
use crate::wrapper::Store;

/// How many rows a dry run shows.
const FIRST_ROWS: u64 = 10;

impl Job {
    /// Does all that `xtwig-batch --config` does, but says nothing on standard error.
    pub fn run(&self) -> Result<Report> {
        self.run_on(Console::Silent)
    }

    pub(crate) fn run_on(&self, console: Console) -> Result<Report> {
        let mut report = Report::begin();
        // The lock is held until the report is written too.
        let mut store = None;
        let outcome = self.publish(&mut store, console, &mut report);
        report.end(outcome.as_ref().err());
        if outcome.as_ref().err().is_none_or(|error| error.kind() == ErrorKind::NoMatch) {
            show_warnings(&report, console);
        }
        let reported = self.file.output.report.as_deref().map_or(Ok(()), |path| report.write(path));
        let plan = outcome?;
        reported?;
        show_summary(&plan, &report, console);
        Ok(report)
    }

    fn publish(&self, store: &mut Option<Store>, console: Console, report: &mut Report) -> Result<Plan> {
        if let Some(path) = &self.file.output.report {
            // Finding that it cannot be written must not come after the output is replaced.
            crate::output::check_writable(path)?;
        }
        *store = self.store()?;
        if let Some(store) = store {
            self.lock(store, console)?;
            return self.publish_with(store, console, report);
        } else if self.file.wrapper.accepts_drift {
            return Err(no_wrapper("--accept-drift"));
        }
        let plan = self.plan(console)?;
        report.planned(&plan);
        show_plan(&plan, console);
        plan.pass(self.destination(), &plan.layout(), None, console, report)?.publish()?;
        Ok(plan)
    }

    pub(super) fn destination(&self) -> Destination<'static> {
        self.output_path().map_or(Destination::Stdout, |path| Destination::Path(path.to_owned()))
    }

    /// Shows the query and the first rows, and writes no file.
    pub(crate) fn dry_run(&self, console: Console) -> Result<()> {
        let (plan, mut report) = (self.plan(console)?, Report::begin());
        show_plan(&plan, console);
        plan.pass(Destination::Stdout, &plan.layout(), Some(FIRST_ROWS), Console::Silent, &mut report)?.publish()?;
        show_warnings(&report, console);
        let unjudged = if plan.wrapper.is_some() { ", and drift was neither judged nor repaired" } else { "" };
        console.note("dry run", &format!("these are the first rows; no file was written{unjudged}"));
        Ok(())
    }

    /// Reports that a job file could not be read, at `given` or where the file itself asks.
    pub(crate) fn report_unread(job_path: &Path, given: Option<&Path>, error: &Error) {
        let asked = || Some(job_path.parent()?.join(JobFile::report_path(&read_text(job_path).ok()?)?));
        let mut report = Report::begin();
        report.end(Some(error));
        // The error at hand matters more than a failure to record it.
        given.map(Path::to_owned).or_else(asked).map(|path| report.write(&path));
    }
}
