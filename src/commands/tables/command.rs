//! The flags of `xtwig-batch tables`, and its three uses: to load the tables, to print their job, or just to list them.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};

use super::drawing::{DrawnTable, draw_tables};
use super::job_text::{job_text, longest_query, tables_text};
use super::outline::Outline;
use super::survey::SurveyedPaths;
use crate::commands::args::{ReadingFlags, WritingFlags, console_for, override_with};
use crate::diagnostics::{Error, ErrorKind, Result};
use crate::input::Inputs;
use crate::job::{
    Console, Job, Plan, check_written_files, find_inputs, make_plan, read_settings, run_plan, run_reported, table_tree,
};
use crate::output::Types;
use crate::pipeline::ReadSettings;

pub(crate) const ABOUT: &str = "\
Turn all of the input into related tables, with no query and no examples. Each kind of record gets a table, what \
repeats inside it a child table, and what occurs once a column.

  $ xtwig-batch tables dump.xml.gz --output dump.sqlite
  $ xtwig-batch tables dump.xml.gz --output 'dump/{table}.parquet'
  $ xtwig-batch tables dump.xml.gz --job > job.toml

Without --output or --job, it only lists the tables. Every byte is checked and the types are inferred, unless --check \
or --types says otherwise.";

#[derive(Args)]
pub(crate) struct TablesCommand {
    /// Print a job file that makes these tables, to edit, and write nothing
    #[arg(long, conflicts_with = "report")]
    job: bool,
    #[command(flatten)]
    reading: ReadingFlags,
    /// A .sqlite, .db or .xlsx file, a postgresql:// URL, or a path with {table} in it for a file each
    #[arg(short, long, value_name = "DEST", value_hint = ValueHint::FilePath, help_heading = "Output")]
    output: Option<PathBuf>,
    #[command(flatten)]
    writing: WritingFlags,
    /// Write a JSON report of the run here, on failure too
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, requires = "output", help_heading = "Output")]
    report: Option<PathBuf>,
    /// Say nothing but errors, and that records were set aside
    #[arg(short, long, help_heading = "Output")]
    quiet: bool,
}

impl TablesCommand {
    pub(crate) fn run(&self) -> Result<()> {
        let mut job = self.writing.over(self.reading.job()?.only_reading()).checking_all_by_default();
        override_with(&self.output, &mut job.file.output.path);
        job.file.output.types.get_or_insert(Types::Infer);
        job.file.output.report.clone_from(&self.report);
        let console = console_for(self.quiet || job.file.run.quiet);
        if self.output.is_some() && !self.job {
            let load = |report: &mut _| run_plan(plan_of_all(job, console, &read_settings)?, console, report);
            return run_reported(self.report.as_deref(), console, load).map(drop);
        }
        let (inputs, settings) = (find_inputs(&job.downloaded(console)?)?, read_settings(&job)?);
        let tables = draw(&mut job, &inputs, &settings, console)?;
        let text = if self.job { job_text(&job, &tables) } else { listing(&tables) };
        std::io::stdout().write_all(text.as_bytes()).map_err(|why| Error::unwritable("the output", &why))?;
        if !self.job {
            console.note("next", "give --output tables.sqlite to load these tables, or --job to edit them first");
        }
        Ok(())
    }
}

fn listing(tables: &[DrawnTable]) -> String {
    let parent = |table: &DrawnTable| table.parent.map(|parent| tables[parent].name.as_str());
    table_tree(&Vec::from_iter(tables.iter().map(|table| (table.name.as_str(), parent(table), table.rows))))
}

/// Reads all of the input for its tables, and binds the prefixes of their queries in the job.
fn draw(job: &mut Job, inputs: &Inputs, settings: &ReadSettings, console: Console) -> Result<Vec<DrawnTable>> {
    let survey = |consumed: &_| SurveyedPaths::of(inputs, settings, consumed);
    let outline = Outline::of(console.progress("drawing the tables", inputs.size(), survey)?, &job.file.namespaces);
    if outline.roots.is_empty() {
        return Err(Error::new(ErrorKind::NoMatch, "the input has no sound element to make a table of"));
    }
    job.file.namespaces.extend(outline.namespaces.clone());
    Ok(draw_tables(&outline.roots))
}

/// The plan that writes all of the input. `settings_of` says how a job reads it.
pub(super) fn plan_of_all(
    mut job: Job,
    console: Console,
    settings_of: &dyn Fn(&Job) -> Result<ReadSettings>,
) -> Result<Plan> {
    job.check_output_settings()?;
    check_written_files(&job)?;
    job = job.downloaded(console)?;
    let (mut inputs, settings) = (find_inputs(&job)?, settings_of(&job)?);
    inputs.save_pipes()?;
    inputs.keep_unpacked_copies();
    let tables = draw(&mut job, &inputs, &settings, console)?;
    job.file.tables = Job::from_text(Path::new("the drawn job"), &tables_text(&tables))?.file.tables;
    job.file.input.max_query_bytes = Some(longest_query(&tables));
    for (table, drawn) in job.file.tables.iter_mut().zip(&tables) {
        // The two passes need not set aside the very same records.
        table.counted_rows = drawn.rows.filter(|_| !settings.skip);
        table.allow_empty = table.parent.is_some();
    }
    job.check_room_for_tables()?;
    let mut plan = make_plan(&job, console)?;
    // Planning has checked that no table's file is an input. But a pipe can be read again only from its copy.
    plan.inputs.list = inputs.list;
    plan.settings = settings_of(&job)?;
    Ok(plan)
}
