//! The wrapper on disk: one run at a time, and always in step with the output.

use std::fs::{self, File};
use std::io::ErrorKind::NotFound;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

use super::file::{FORMAT, SavedFile, SavedWrapper, Wrapper, to_bytes};
use super::format_1::WrapperOfFormat1;
use crate::diagnostics::{Error, Result, shown_long};
use crate::sink::{AtomicFile, Commit, PublishedOutput, check_is_no_url, lock_beside};

pub(crate) struct WrapperStore {
    path: PathBuf,
    output: PublishedOutput,
    /// Held until the run ends.
    lock: Option<File>,
}

/// Where the wrapper from before the last repair or relearning is kept.
pub(crate) fn previous_path(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(".previous");
    name.into()
}

fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(why) if why.kind() == NotFound => Ok(None),
        outcome => {
            outcome.map(Some).map_err(|why| Error::job(format!("cannot read the wrapper {}: {why}", path.display())))
        }
    }
}

#[derive(Deserialize)]
struct SavedFormat {
    xtwig_wrapper: u64,
}

/// Reads a wrapper file of any format.
fn parse(path: &Path, bytes: &[u8]) -> Result<Vec<Wrapper>> {
    let path = path.display();
    let damaged = |why: &str| {
        Error::job(format!("the wrapper {path} is damaged, or is no wrapper: {}", shown_long(why)))
            .with_hint("put back a copy, try --restore-wrapper, or remove it to learn from the examples again")
    };
    let not_json = |why: serde_json::Error| damaged(&why.to_string());
    let tables = match serde_json::from_slice::<SavedFormat>(bytes).map_err(not_json)?.xtwig_wrapper {
        1 => vec![serde_json::from_slice::<WrapperOfFormat1>(bytes).map_err(not_json)?.migrated()],
        2 => vec![serde_json::from_slice::<SavedWrapper>(bytes).map_err(not_json)?.read_queries()],
        FORMAT => {
            let file = serde_json::from_slice::<SavedFile>(bytes).map_err(not_json)?;
            file.tables.into_iter().map(SavedWrapper::read_queries).collect()
        }
        0 => return Err(damaged("there is no format 0")),
        newer => {
            let message = format!("the wrapper {path} has format {newer}, which is newer than this release reads");
            return Err(Error::job(format!("{message} ({FORMAT})"))
                .with_hint("upgrade xtwig-batch, or give this job a wrapper path of its own"));
        }
    };
    tables.first().ok_or_else(|| damaged("it has no table"))?;
    tables.into_iter().map(|table| table.map_err(|why| damaged(why.message()))).collect()
}

impl WrapperStore {
    pub(crate) fn new(path: &Path, output: PublishedOutput) -> Result<Self> {
        check_is_no_url(path)?;
        if path.as_os_str() == "-" || path.file_name().is_none() || path.exists() && !path.is_file() {
            return Err(Error::job(format!("the wrapper {} is not a file", path.display()))
                .with_hint("give it a path such as \"feed.wrapper\""));
        }
        Ok(Self { path: path.to_owned(), output, lock: None })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Waits up to `patience` for any other run to end, and settles what a killed one left half done.
    pub(crate) fn lock(&mut self, patience: Duration, on_wait: &dyn Fn()) -> Result<()> {
        self.lock = Some(lock_beside(&self.path, "wrapper", patience, on_wait)?);
        self.output.finish_killed_commit(&previous_path(&self.path))?;
        self.output.finish_killed_commit(&self.path)
    }

    /// The saved tables, or none if there is no file. It writes nothing, and needs no lock.
    pub(crate) fn load(&self) -> Result<Vec<Wrapper>> {
        let due = self.output.due_file(&self.path)?.map(|due| read(&due)).transpose()?.flatten();
        let bytes = due.map_or_else(|| read(&self.path), |bytes| Ok(Some(bytes)))?;
        bytes.map_or(Ok(Vec::new()), |bytes| parse(&self.path, &bytes))
    }

    /// The wrapper in force as a new previous one, if there is a wrapper.
    fn copy_as_previous(&self) -> Result<Option<AtomicFile>> {
        let Some(bytes) = read(&self.path)? else { return Ok(None) };
        let copy = AtomicFile::create(&previous_path(&self.path))?;
        // The wrapper holds records, so its copy is no more open than it is.
        fs::metadata(&self.path).and_then(|wrapper| copy.file().set_permissions(wrapper.permissions())).ok();
        copy.write(&bytes).map(|()| Some(copy))
    }

    /// Has the wrapper published with the output. With `keeps_previous`, the one that it replaces is kept.
    pub(crate) fn add_to(&self, commit: &mut Commit<'_>, tables: &[Wrapper], keeps_previous: bool) -> Result<()> {
        let bytes = to_bytes(tables).map_err(|why| Error::unwritable(self.path.display(), &why.into()))?;
        if keeps_previous && let Some(previous) = self.copy_as_previous()? {
            commit.add_in_step(previous);
        }
        commit.add_in_step(AtomicFile::holding(&self.path, &bytes)?);
        Ok(())
    }

    /// The previous wrapper, and the commit that exchanges it with the one in force.
    pub(crate) fn prepare_restoring(&self) -> Result<(Vec<Wrapper>, Commit<'static>)> {
        let path = previous_path(&self.path);
        let previous = read(&path)?.ok_or_else(|| {
            Error::job(format!("there is no previous wrapper at {}", path.display()))
                .with_hint("one is kept when a run repairs, relearns or accepts a change")
        })?;
        let wrapper = parse(&path, &previous)?;
        let mut commit = Commit::of_file(AtomicFile::holding(&self.path, &previous)?);
        if let Some(replaced) = self.copy_as_previous()? {
            commit.add(replaced);
        }
        Ok((wrapper, commit))
    }
}
