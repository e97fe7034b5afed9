//! The main command, which has no name: run a job.

use std::path::PathBuf;

use clap::{Args, ValueHint};

use super::args::{ReadingFlags, SelectingFlags, WritingFlags, console_for, override_with};
use crate::diagnostics::Result;
use crate::job::{Job, dry_run, report_unreadable_job, restore_wrapper, run_job};
use crate::sink::Mode;

#[derive(Args)]
pub(super) struct RunCommand {
    #[command(flatten)]
    selecting: SelectingFlags,
    /// Show the query and the first rows, and write no file
    #[arg(short = 'n', long)]
    dry_run: bool,
    #[command(flatten)]
    reading: ReadingFlags,
    /// Write to this file or postgresql:// URL, atomically; .csv, .tsv, .parquet, .xlsx, .sqlite and .xml choose the format, and .gz, .zst, .xz and .bz2 compress [default: standard output]
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Output")]
    output: Option<PathBuf>,
    #[command(flatten)]
    writing: WritingFlags,
    /// A field that identifies a row, in a job of one table (repeat the flag)
    #[arg(long, value_name = "FIELD", help_heading = "Changes")]
    key: Vec<String>,
    /// What becomes of the rows that the output already has [default: replace]
    #[arg(long, help_heading = "Changes")]
    mode: Option<Mode>,
    /// Write a JSON line here for each row that is inserted, updated or deleted
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Changes")]
    changes: Option<PathBuf>,
    /// Give --output the rows of this input alone: keep no published rows, tell no changes, and pass over no files
    #[arg(long, requires = "output", conflicts_with = "changes", help_heading = "Changes")]
    standalone: bool,
    /// Write a JSON report of the run here, on failure too
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Output")]
    report: Option<PathBuf>,
    /// Publish what the saved query finds in a changed feed, however many rows go, and take that as normal from now on
    #[arg(long, conflicts_with = "dry_run", help_heading = "Nightly jobs")]
    accept_drift: bool,
    /// After a stop for a rival query, take that one in place of the saved one
    #[arg(long, conflicts_with_all = ["dry_run", "accept_drift"], help_heading = "Nightly jobs")]
    accept_rival: bool,
    /// Put back the wrapper from before the last repair, and extract nothing
    #[arg(long, requires = "config", conflicts_with_all = ["dry_run", "accept_drift"], help_heading = "Nightly jobs")]
    restore_wrapper: bool,
    /// Say nothing but errors, that records were set aside, and that the query was repaired
    #[arg(short, long, help_heading = "Output")]
    quiet: bool,
}

impl RunCommand {
    pub(super) fn run(&self) -> Result<()> {
        let job = self.job()?;
        let console = console_for(self.quiet || job.file.run.quiet);
        if self.restore_wrapper {
            restore_wrapper(&job, console)
        } else if self.dry_run {
            dry_run(&job, console)
        } else {
            run_job(&job, console).map(drop)
        }
    }

    fn job(&self) -> Result<Job> {
        let job = self.reading.job().inspect_err(|error| {
            if let Some(path) = self.reading.config.as_ref().filter(|_| !self.dry_run) {
                report_unreadable_job(path, self.report.as_deref(), error);
            }
        })?;
        let mut job = self.writing.over(self.selecting.over(job));
        override_with(&self.output, &mut job.file.output.path);
        override_with(&self.report, &mut job.file.output.report);
        override_with(&self.changes, &mut job.file.output.changes);
        let output = &mut job.file.output;
        if !self.key.is_empty() {
            output.key.clone_from(&self.key);
        }
        output.mode = self.mode.unwrap_or(output.mode);
        let only_shows_rows =
            self.output.as_ref().is_some_and(|path| path.as_os_str() == "-") && self.changes.is_none();
        output.is_standalone = self.standalone || only_shows_rows;
        job.file.wrapper.accepts_drift = self.accept_drift;
        job.file.wrapper.accepts_rival = self.accept_rival;
        job.file.wrapper.command = std::env::args_os().map(|it| it.to_string_lossy().into_owned()).collect();
        Ok(job)
    }
}
