//! A plan for a caller that runs many jobs on one input, and so has found that input already.

use super::plan::{Plan, PlannedTable};
use super::settings::{Job, TableJob, written_selection};
use crate::diagnostics::{Error, Result};
use crate::input::Inputs;
use crate::pipeline::ReadSettings;

/// Every table must have its query in writing. The job's wrapper is not consulted.
pub(crate) fn written_plan(job: Job, inputs: &Inputs, settings: &ReadSettings) -> Result<Plan> {
    job.check_output_settings()?;
    let table_jobs = job.table_jobs()?;
    let planned = |table: &TableJob| {
        let selection = written_selection(&table.job).map_err(|error| table.blamed_for(error))?;
        Ok(PlannedTable::new(selection.ok_or_else(|| Error::job("the job has no query"))?, None))
    };
    let tables = table_jobs.iter().map(planned).collect::<Result<_>>()?;
    Plan::new(job, inputs.clone(), settings.clone(), &table_jobs, tables)
}
