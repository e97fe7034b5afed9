//! `xtwig-batch inspect`.

use std::io::Write;

use clap::Args;

use crate::commands::args::Reading;
use crate::commands::inspect::Inspection;
use crate::diagnostics::{Error, Result};
use crate::job::Console;

pub(crate) const ABOUT: &str = "\
Show what is in XML files: the likely record, and each path with its count and typical values.

  $ xtwig-batch inspect data/catalog
  $ xtwig-batch inspect --job dump.xml.gz > job.toml

Counts are exact on small inputs. On large ones it answers in about a second, and says how much it saw.";

/// How many paths the tree shows by default, and how wide it is when no terminal says.
const PATHS: usize = 300;
const COLUMNS: usize = 120;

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
    reading: Reading,
}

impl Inspect {
    pub(crate) fn run(&self) -> Result<()> {
        let job = self.reading.job()?;
        let inspection = Inspection::of(&job, self.full, Console::Normal)?;
        let text = if self.job {
            inspection.starter(&job)?
        } else if self.json {
            format!("{:#}\n", inspection.json(self.paths.unwrap_or(usize::MAX)))
        } else {
            let terminal = terminal_size::terminal_size_of(std::io::stdout());
            inspection.text(self.paths.unwrap_or(PATHS), terminal.map_or(COLUMNS, |(width, _)| width.0.into()))
        };
        // Only the tree has colours, and taking them out must not touch data.
        let written = match self.job || self.json {
            true => std::io::stdout().write_all(text.as_bytes()),
            false => anstream::stdout().write_all(text.as_bytes()),
        };
        written.map_err(|why| Error::unwritable("the output", &why))
    }
}
