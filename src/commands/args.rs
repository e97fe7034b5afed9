//! The flags. Help, completions and the man page are made from these definitions.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueHint};

use super::pieces::command as pieces;
use crate::job::OnError;
use crate::output::Format;

const EXAMPLE: &str = "\
Learn an XML query from a few examples, and extract the records like them.

  $ xtwig-batch --example Capital --example 'The Poverty of Philosophy' --not 'The Peasant War' library.xml
  query: /library/*[author=\"K. Marx\"]/title
  {\"title\":\"Capital\"}
  {\"title\":\"The Poverty of Philosophy\"}
  {\"title\":\"Value, Price and Profit\"}";

const EXIT_CODES: &str = "\
Exit codes: 0 done; 1 nothing matched; 2 bad usage, job, examples or input; 3 the feed changed and no repair could \
be trusted. Only after 0 is an earlier output file replaced.";

#[derive(Parser)]
#[command(version, about = EXAMPLE, after_help = EXIT_CODES, args_conflicts_with_subcommands = true, arg_required_else_help = true)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub(super) command: Option<Command>,
    #[command(flatten)]
    pub(super) run: Run,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Show what is in XML files: the records, and each path with its count and values
    #[command(long_about = super::inspect::command::ABOUT)]
    Inspect(super::inspect::command::Inspect),
    /// Pick examples by clicking on real records in a browser, and save the job
    #[command(long_about = super::teach::command::ABOUT)]
    Teach(super::teach::command::Teach),
    /// Cut a job into pieces that can run apart, on other machines
    #[command(long_about = pieces::SPLIT)]
    Split(Box<pieces::Split>),
    /// Run one of the pieces that split wrote
    #[command(long_about = pieces::PIECE)]
    Piece(pieces::RunPiece),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page, in roff
    Man,
}

/// What to read, and how.
#[derive(Args)]
pub(super) struct Reading {
    /// Files, folders or globs, plain or packed; none, or -, is standard input
    #[arg(value_name = "FILE", value_hint = ValueHint::AnyPath)]
    pub(super) files: Vec<PathBuf>,
    /// A job file; the other flags override it
    #[arg(short, long, value_name = "JOB.toml", value_hint = ValueHint::FilePath)]
    pub(super) config: Option<PathBuf>,
    /// Repair nothing, and check every byte
    #[arg(long, help_heading = "Input")]
    pub(super) strict: bool,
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
    #[arg(long, value_name = "PREFIX=URI", value_parser = pair, help_heading = "Input")]
    pub(super) namespace: Vec<(String, String)>,
    /// How many threads to use [default: one for each core]
    #[arg(short = 'j', long, value_name = "N", help_heading = "Input")]
    pub(super) threads: Option<usize>,
}

/// What to select.
#[derive(Args)]
pub(super) struct Selecting {
    /// The value of a node that is wanted (repeat the flag)
    #[arg(short, long, value_name = "VALUE", allow_hyphen_values = true)]
    pub(super) example: Vec<String>,
    /// The value of a node that is not wanted (repeat the flag)
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    pub(super) not: Vec<String>,
    /// Run this query, and learn nothing
    #[arg(long, value_name = "XPATH", conflicts_with_all = ["example", "not"])]
    pub(super) query: Option<String>,
    /// Take the query from this wrapper file, as [wrapper] path does
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub(super) wrapper: Option<PathBuf>,
    /// A named column, relative to the selected node (repeat the flag)
    #[arg(long, value_name = "NAME=XPATH", value_parser = pair)]
    pub(super) field: Vec<(String, String)>,
}

#[derive(Args)]
pub(super) struct Run {
    #[command(flatten)]
    pub(super) selecting: Selecting,
    /// Show the query and the first rows, and write no file
    #[arg(short = 'n', long)]
    pub(super) dry_run: bool,
    #[command(flatten)]
    pub(super) reading: Reading,
    /// Write to this file, atomically; .gz and .zst compress [default: standard output]
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Output")]
    pub(super) output: Option<PathBuf>,
    /// How to write the matches [default: jsonl]
    #[arg(short, long, help_heading = "Output")]
    pub(super) format: Option<Format>,
    /// Write a JSON report of the run here, on failure too
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Output")]
    pub(super) report: Option<PathBuf>,
    /// Exit 0 when nothing matches
    #[arg(long, help_heading = "Output")]
    pub(super) allow_empty: bool,
    /// Publish what the saved query finds in a changed feed, and take that as normal from now on
    #[arg(long, requires = "config", conflicts_with = "dry_run", help_heading = "Nightly jobs")]
    pub(super) accept_drift: bool,
    /// Put back the wrapper from before the last repair, and extract nothing
    #[arg(long, requires = "config", conflicts_with_all = ["dry_run", "accept_drift"], help_heading = "Nightly jobs")]
    pub(super) restore_wrapper: bool,
    /// Say nothing but errors, that records were set aside, and that the query was repaired
    #[arg(short, long, help_heading = "Output")]
    pub(super) quiet: bool,
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.to_owned(), value.to_owned()))
        .ok_or("it needs a name, then =, then a value")
}
