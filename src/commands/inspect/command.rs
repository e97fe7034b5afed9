//! `xtwig-batch inspect`.

use std::io::Write;

use clap::Args;

use super::inspection::{Inspection, Thoroughness};
use super::json::outline_as_json;
use super::starter_job::starter_job;
use super::text::outline_as_text;
use crate::commands::args::ReadingFlags;
use crate::diagnostics::{Error, Result};
use crate::job::Console;

pub(crate) const ABOUT: &str = "\
Show what is in XML files: the likely record, and each path with its count and typical values.

  $ xtwig-batch inspect data/catalog
  $ xtwig-batch inspect --job dump.xml.gz > job.toml

Counts are exact on small inputs. On large ones it answers in about a second, and says how much it saw.";

/// A few screens of paths.
const DEFAULT_PATHS: usize = 300;
/// The width of the tree when the output is no terminal.
const DEFAULT_COLUMNS: usize = 120;

#[derive(Args)]
pub(crate) struct Inspect {
    /// Read everything, and count exactly
    #[arg(long)]
    full: bool,
    /// Print the outline as JSON
    #[arg(long)]
    json: bool,
    /// Print a commented job file that extracts the likely records
    #[arg(long, conflicts_with_all = ["json", "paths"])]
    job: bool,
    /// List only the N paths with most data [default: 300; with --json, all]
    #[arg(long, value_name = "N")]
    paths: Option<usize>,
    #[command(flatten)]
    reading: ReadingFlags,
}

impl Inspect {
    pub(crate) fn run(&self) -> Result<()> {
        let job = self.reading.job()?;
        let thoroughness = if self.full { Thoroughness::Full } else { Thoroughness::Quick };
        let inspection = Inspection::of(&job, thoroughness, Console::Normal)?;
        let written = if self.job {
            std::io::stdout().write_all(starter_job(&inspection, &job.checking_all_by_default())?.as_bytes())
        } else if self.json {
            let json = outline_as_json(&inspection, self.paths.unwrap_or(usize::MAX));
            std::io::stdout().write_all(format!("{json:#}\n").as_bytes())
        } else {
            let terminal = terminal_size::terminal_size_of(std::io::stdout());
            let columns = terminal.map_or(DEFAULT_COLUMNS, |(width, _)| width.0.into());
            let text = outline_as_text(&inspection, self.paths.unwrap_or(DEFAULT_PATHS), columns);
            // This stream takes out colours where they are not wanted. Data must never pass through it.
            anstream::stdout().write_all(text.as_bytes())
        };
        written.map_err(|why| Error::unwritable("the output", &why))
    }
}
