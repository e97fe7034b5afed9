//! `xtwig-batch teach`.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;

use super::save::SaveTarget;
use super::server::TeachServer;
use super::session::TeachSession;
use crate::commands::args::ReadingFlags;
use crate::diagnostics::{Error, Result};
use crate::job::{Console, Job};

pub(crate) const ABOUT: &str = "\
Pick examples by clicking on real records in a browser, and save the job.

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
        let ReadingFlags { config, files, .. } = &self.reading;
        // With files named, the job file need not exist yet.
        let existing = config.as_ref().filter(|path| path.exists() || files.is_empty());
        let last_seen = existing.map(Job::from_file).transpose()?;
        let job = self.reading.over(last_seen.clone().unwrap_or_else(|| Job::default().checking_all_by_default()))?;
        let path = config.clone().unwrap_or_else(unused_job_name);
        let server = TeachServer::bind(self.port.unwrap_or(0))?;
        let console = Console::Normal;
        let job = job.downloaded(console)?;
        let session = TeachSession::open(job, SaveTarget { path: path.clone(), last_seen }, console)?;
        console.note("teach", &format!("open this address; Save writes {}, and Ctrl-C ends", path.display()));
        writeln!(std::io::stdout(), "{}", server.url()).map_err(|why| Error::unwritable("the address", &why))?;
        server.serve(&session);
        Err(Error::job("the server can take no more connections").with_hint("start teach again"))
    }
}

/// A job that the user did not name is never written over.
fn unused_job_name() -> PathBuf {
    let mut names = ["job.toml".to_owned()].into_iter().chain((2..).map(|number| format!("job-{number}.toml")));
    names.find(|name| std::fs::symlink_metadata(name).is_err()).unwrap_or_default().into()
}
