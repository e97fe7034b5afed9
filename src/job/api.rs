//! What a Rust program can do with a job and with a plan.

use std::io::Write;

use super::console::Console;
use super::learning::learn_selection;
use super::pass::MainPass;
use super::plan::Plan;
use super::planning::make_plan;
use super::report::Report;
use super::run::run_job;
use super::settings::{Job, find_inputs, read_settings};
use crate::diagnostics::Result;
use crate::query::Query;
use crate::sink::Destination;

impl Job {
    /// Learns a query from the job's examples, without extracting anything.
    pub fn learn(&self) -> Result<Query> {
        let mut inputs = find_inputs(&self.downloaded(Console::Silent)?)?;
        let learned = learn_selection(self, &mut inputs, &read_settings(self)?, Console::Silent)?;
        Ok(learned.selection.query)
    }

    /// Finds the inputs, and reads or learns the query, or takes it from the job's wrapper. Nothing is written.
    pub fn compile(&self) -> Result<Plan> {
        make_plan(self, Console::Silent)
    }

    /// Does all that `xtwig-batch --config` does, but says nothing on standard error.
    pub fn run(&self) -> Result<Report> {
        run_job(self, Console::Silent)
    }
}

impl Plan {
    /// Runs the query over the inputs and writes the rows to `out`, once they are all known and have their final
    /// shape. The job's own output, report and wrapper are not written; [`Job::run`] does that, and it alone can
    /// write several tables.
    pub fn extract(&self, out: &mut (dyn Write + Send)) -> Result<Report> {
        let mut report = Report::begin();
        report.record_plan(self);
        let pass = MainPass::new(self, &self.tables, Console::Silent).run(Destination::Writer(out), &mut report)?;
        pass.check_match_counts(self, &self.tables, &mut report)?;
        report.commit(pass.commit)?;
        report.end(None);
        Ok(report)
    }
}
