//! The wrapper on disk: one run at a time, and always in step with the output.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::ErrorKind::NotFound;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, from_slice};

use super::file::Wrapper;
use super::format_1;
use crate::diagnostics::{Error, Result, shown_long};
use crate::sink::{AtomicFile, Commit, PublishedOutput, check_is_no_url, lock_beside};

/// The newest format that this release reads, and the one that it writes.
const FORMAT: u64 = 3;

pub(crate) struct WrapperStore {
    pub(crate) path: PathBuf,
    output: PublishedOutput,
    /// Held until the run ends.
    lock: Option<File>,
}

/// Where the wrapper from before the last repair or relearning is kept.
pub(crate) fn previous_path(path: &Path) -> PathBuf {
    path.with_added_extension("previous")
}

fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(why) if why.kind() == NotFound => Ok(None),
        Err(why) => Err(Error::job(format!("cannot read the wrapper {}: {why}", path.display()))),
        Ok(bytes) => Ok(Some(bytes)),
    }
}

#[derive(Deserialize, Serialize)]
struct WrapperFile<Tables> {
    xtwig_wrapper: u64,
    tables: Tables,
}

/// Reads a wrapper file of any format. One of format 1 or 2 is a single table, with the number of its format.
fn parse(path: &Path, bytes: &[u8]) -> Result<Vec<Wrapper>> {
    let path = path.display();
    let damaged = |why: &dyn Display| {
        Error::job(format!("the wrapper {path} is damaged, or is no wrapper: {}", shown_long(&why.to_string())))
            .with_hint("put back a copy, try --restore-wrapper, or remove it to learn from the examples again")
    };
    let only_table = |read: fn(Value) -> serde_json::Result<Wrapper>| {
        let entries = from_slice::<Map<_, _>>(bytes)?.into_iter();
        Ok(vec![read(entries.filter(|(key, _)| key != "xtwig_wrapper").collect())?])
    };
    let file: WrapperFile<Option<IgnoredAny>> = from_slice(bytes).map_err(|why| damaged(&why))?;
    let tables = match file.xtwig_wrapper {
        0 => return Err(damaged(&"there is no format 0")),
        1 => only_table(format_1::migrated),
        2 => only_table(serde_json::from_value),
        FORMAT => from_slice(bytes).map(|file: WrapperFile<Vec<Wrapper>>| file.tables),
        newer => {
            let message = format!("the wrapper {path} has format {newer}, which is newer than this release reads");
            return Err(Error::job(format!("{message} ({FORMAT})"))
                .with_hint("upgrade xtwig-batch, or give this job a wrapper path of its own"));
        }
    };
    let tables = tables.map_err(|why| damaged(&why))?;
    let has_records = |it: &Wrapper| it.profile.records.is_empty() || it.profile.record_query().is_some();
    let is_whole = !tables.is_empty() && tables.iter().all(has_records);
    is_whole.then_some(tables).ok_or_else(|| damaged(&"it has no table, or a query for records that cannot be read"))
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
        let text = serde_json::to_string_pretty(&WrapperFile { xtwig_wrapper: FORMAT, tables });
        let text = text.map_err(|why| Error::unwritable(self.path.display(), &why.into()))? + "\n";
        if keeps_previous && let Some(previous) = self.copy_as_previous()? {
            commit.add_in_step(previous);
        }
        commit.add_in_step(AtomicFile::holding(&self.path, text.as_bytes())?);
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
        self.copy_as_previous()?.into_iter().for_each(|replaced| commit.add(replaced));
        Ok((wrapper, commit))
    }
}
