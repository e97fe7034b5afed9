//! `xtwig-batch teach`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use clap::Args;

use super::earlier_job::earlier_job;
use super::save::SaveTarget;
use super::server::{Sessions, TeachServer};
use super::session::{TeachSession, quote_for_shell};
use crate::commands::args::ReadingFlags;
use crate::diagnostics::{Error, Result};
use crate::job::{Console, Job};

pub(crate) const ABOUT: &str = "\
Make a table by clicking on real records in a browser, download it, and save the job.

  $ xtwig-batch teach data/catalog
  $ xtwig-batch teach --config job.toml

It prints the address of a page that only this machine can reach. Save writes to the --config file, which need not \
exist yet if FILEs are named, and otherwise to a new job.toml.";

#[derive(Args)]
pub(crate) struct Teach {
    /// Listen on this port of 127.0.0.1 [default: any free one]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    #[command(flatten)]
    reading: ReadingFlags,
}

impl Teach {
    pub(crate) fn run(&self) -> Result<()> {
        let server = TeachServer::bind(self.port.unwrap_or(0))?;
        let session = self.open(self.reading.config.as_deref())?;
        writeln!(std::io::stdout(), "{}", server.url()).map_err(|why| Error::unwritable("the address", &why))?;
        server.serve(&Sessions { current: Mutex::new(session), open: &|job| self.open(Some(job)) });
        Err(Error::job("the server can take no more connections").with_hint("start teach again"))
    }

    fn open(&self, config: Option<&Path>) -> Result<Arc<TeachSession>> {
        let path = config.map_or_else(unused_job_name, Path::to_owned);
        // With files named, the job file need not exist yet.
        let target = SaveTarget::new(path.clone(), config.is_some() && self.reading.files.is_empty())?;
        let job = self.reading.over(target.job()?.unwrap_or_else(|| Job::default().checking_all_by_default()))?;
        let earlier_job = config.is_none().then(|| earlier_job(&job)).flatten();
        let console = Console::Normal;
        let session = TeachSession::open(job.downloaded(console)?, target, earlier_job.clone(), console)?;
        if let Some(earlier) = earlier_job {
            let name = quote_for_shell(&earlier.display().to_string());
            console.note(
                "teach",
                &format!("{name} has a table of this input; the page offers it, as teach --config {name} does"),
            );
        }
        console.note("teach", &format!("open this address; Save writes {}, and Ctrl-C ends", path.display()));
        Ok(session)
    }
}

/// A job that the user did not name is never written over.
fn unused_job_name() -> PathBuf {
    let mut names = ["job.toml".to_owned()].into_iter().chain((2..).map(|number| format!("job-{number}.toml")));
    names.find(|name| std::fs::symlink_metadata(name).is_err()).unwrap_or_default().into()
}
