//! The whole command line. Help, completions and the man page are made from these definitions.

use clap::{Parser, Subcommand};

use super::pieces;
use super::run::RunCommand;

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
pub(super) struct CommandLine {
    #[command(subcommand)]
    pub(super) command: Option<NamedCommand>,
    #[command(flatten)]
    pub(super) run: RunCommand,
}

#[derive(Subcommand)]
pub(super) enum NamedCommand {
    /// Show what is in XML files: the records, and each path with its count and values
    #[command(long_about = super::inspect::command::ABOUT)]
    Inspect(super::inspect::command::Inspect),
    /// Turn all of the input into related tables, with no query and no examples
    #[command(long_about = super::tables::ABOUT)]
    Tables(Box<super::tables::TablesCommand>),
    /// Pick examples by clicking on real records in a browser, and save the job
    #[command(long_about = super::teach::command::ABOUT)]
    Teach(super::teach::command::Teach),
    /// Cut a job into pieces that can run apart, on other machines
    #[command(long_about = pieces::ABOUT_SPLIT)]
    Split(Box<pieces::SplitCommand>),
    /// Run one of the pieces that split wrote
    #[command(long_about = pieces::ABOUT_PIECE)]
    Piece(pieces::PieceCommand),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page, in roff
    Man,
}
