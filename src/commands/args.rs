//! The flags that several commands share, and how they override a job file.

use std::io::IsTerminal;
use std::path::PathBuf;

use clap::{Args, ValueHint};

use crate::diagnostics::{Error, Result};
use crate::job::{Check, Console, Job, JobFileExample, OnError};
use crate::output::{Format, FormulaGuard, Types};
use crate::query::FieldSpec;

/// What to read, and how.
#[derive(Args)]
pub(super) struct ReadingFlags {
    /// Files, folders, globs or http(s) URLs, plain or packed; none, or -, is standard input
    #[arg(value_name = "FILE", value_hint = ValueHint::AnyPath)]
    pub(super) files: Vec<PathBuf>,
    /// A job file; the other flags override it
    #[arg(short, long, value_name = "JOB.toml", value_hint = ValueHint::FilePath)]
    pub(super) config: Option<PathBuf>,
    /// Repair nothing, and check every byte
    #[arg(long, help_heading = "Input")]
    pub(super) strict: bool,
    /// How much of the input to check for faults [default: needed]
    #[arg(long, value_name = "WHAT", help_heading = "Input")]
    pub(super) check: Option<Check>,
    /// What to do with a bad record or file [default: fail]
    #[arg(long, value_name = "ACTION", help_heading = "Input")]
    pub(super) on_error: Option<OnError>,
    /// The input's true encoding, whatever it declares
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    pub(super) encoding: Option<String>,
    /// A DTD to take entities and attribute defaults from
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Input")]
    pub(super) dtd: Option<PathBuf>,
    /// Bind a prefix for the query (repeat the flag)
    #[arg(long, value_name = "PREFIX=URI", value_parser = name_and_value, help_heading = "Input")]
    pub(super) namespace: Vec<(String, String)>,
    /// How many threads to use [default: one for each core]
    #[arg(short = 'j', long, value_name = "N", help_heading = "Input")]
    pub(super) threads: Option<usize>,
}

/// What to select.
#[derive(Args)]
pub(super) struct SelectingFlags {
    /// The value of a node that is wanted (repeat the flag)
    #[arg(short, long, value_name = "VALUE", allow_hyphen_values = true)]
    pub(super) example: Vec<String>,
    /// The value of a node that is not wanted (repeat the flag)
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    pub(super) not: Vec<String>,
    /// A table of example rows: .xlsx, .ods, CSV or JSONL
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    examples: Option<PathBuf>,
    /// A row that is wanted, as in '{ name = "Oak", price = 1.50 }' (repeat the flag)
    #[arg(long, value_name = "CELLS", value_parser = JobFileExample::of_row_flag)]
    row: Vec<JobFileExample>,
    /// A row that is not wanted (repeat the flag)
    #[arg(long, value_name = "CELLS", value_parser = JobFileExample::of_row_flag)]
    not_row: Vec<JobFileExample>,
    /// Run this query, and learn nothing
    #[arg(long, value_name = "XPATH", conflicts_with_all = ["example", "not", "examples", "row", "not_row"])]
    pub(super) query: Option<String>,
    /// Take the query from this wrapper file, as [wrapper] path does
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub(super) wrapper: Option<PathBuf>,
    /// A named column: any XPath from the selected node, or a { table } as in a job file (repeat the flag)
    #[arg(long, value_name = "NAME=XPATH", value_parser = name_and_field)]
    pub(super) field: Vec<(String, FieldSpec)>,
    /// The text that $NAME stands for in the query and the fields (repeat the flag)
    #[arg(long, value_name = "NAME=VALUE", value_parser = name_and_value)]
    pub(super) var: Vec<(String, String)>,
}

/// How to write the rows.
#[derive(Args)]
pub(super) struct WritingFlags {
    /// How to write the matches [default: what the output's name implies, or else jsonl]
    #[arg(short, long, help_heading = "Output")]
    format: Option<Format>,
    /// What the columns without a type hold [default: text]
    #[arg(long, value_name = "HOW", help_heading = "Output")]
    types: Option<Types>,
    /// Write CSV or TSV with a dotted column for each value, and no JSON in any cell
    #[arg(long, help_heading = "Output")]
    flat: bool,
    /// What joins the items of a list in flat CSV [default: |]
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = "Output")]
    list_separator: Option<String>,
    /// In CSV, put no apostrophe before a cell that starts with =, +, - or @
    #[arg(long, help_heading = "Output")]
    no_guard_formulas: bool,
    /// In a database, replace the rows of a table that xtwig-batch did not make
    #[arg(long, help_heading = "Output")]
    overwrite: bool,
    /// Exit 0 when nothing matches
    #[arg(long, help_heading = "Output")]
    allow_empty: bool,
}

fn name_and_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.to_owned(), value.to_owned()))
        .ok_or("it needs a name, then =, then a value")
}

fn name_and_field(text: &str) -> Result<(String, FieldSpec), String> {
    let (name, field) = name_and_value(text)?;
    Ok((name, FieldSpec::of_flag(&field)?))
}

/// Puts a flag's value in the place of a setting, if the flag was given.
pub(super) fn override_with<T: Clone>(flag: &Option<T>, setting: &mut Option<T>) {
    if flag.is_some() {
        setting.clone_from(flag);
    }
}

pub(super) fn console_for(is_quiet: bool) -> Console {
    if is_quiet { Console::Quiet } else { Console::Normal }
}

impl ReadingFlags {
    /// The job file, if there is one, with these flags over it.
    pub(super) fn job(&self) -> Result<Job> {
        self.over(self.config.as_ref().map_or(Ok(Job::default()), Job::from_file)?)
    }

    /// The job with these flags over it.
    pub(super) fn over(&self, mut job: Job) -> Result<Job> {
        if !self.files.is_empty() {
            job = job.with_paths(&self.files);
        } else if self.config.is_none() {
            if std::io::stdin().is_terminal() {
                return Err(Error::job("no input file is named, and nothing is piped in")
                    .with_hint("name a file, or see xtwig-batch --help"));
            }
            job = job.with_paths(["-"]);
        }
        let input = &mut job.file.input;
        input.strict |= self.strict;
        input.on_error = self.on_error.unwrap_or(input.on_error);
        override_with(&self.check, &mut input.check);
        override_with(&self.encoding, &mut input.encoding);
        override_with(&self.dtd, &mut input.dtd);
        override_with(&self.threads, &mut job.file.run.threads);
        job.file.namespaces.extend(self.namespace.iter().cloned());
        Ok(job)
    }
}

impl SelectingFlags {
    /// The job with these flags over it.
    pub(super) fn over(&self, job: Job) -> Job {
        let mut job = job.with_examples(&self.example).with_negative_examples(&self.not);
        override_with(&self.examples, &mut job.file.examples.table);
        job.file.examples.positive.extend_from_slice(&self.row);
        job.file.examples.negative.extend_from_slice(&self.not_row);
        if let Some(xpath) = &self.query {
            job = job.with_xpath(xpath.clone());
        }
        override_with(&self.wrapper, &mut job.file.wrapper.path);
        job.file.vars.extend(self.var.iter().cloned());
        self.field.iter().fold(job, |job, (name, spec)| job.with_field_spec(name.clone(), spec.clone()))
    }
}

impl WritingFlags {
    /// The job with these flags over it.
    pub(super) fn over(&self, mut job: Job) -> Job {
        let output = &mut job.file.output;
        override_with(&self.format, &mut output.format);
        override_with(&self.types, &mut output.types);
        override_with(&self.list_separator, &mut output.list_separator);
        output.flat |= self.flat;
        // Another format for one run is not at odds with a job file that asks for flat CSV.
        if self.format.is_some_and(|format| !format.is_delimited()) && !self.flat && self.list_separator.is_none() {
            output.flat = false;
            output.list_separator = None;
        }
        output.overwrite |= self.overwrite;
        output.allow_empty |= self.allow_empty;
        if self.no_guard_formulas {
            output.guard_formulas = FormulaGuard::Off;
        }
        job
    }
}
