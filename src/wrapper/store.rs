//! The wrapper on disk: one run at a time, and always in step with the output.
//!
//! Two files cannot be replaced at once. So the new wrapper is first written under a name that holds the new output's
//! size and time, then the output is published, then the wrapper is moved into place. After a kill, the next run
//! finishes the move if that output is there, and otherwise drops the waiting wrapper.

use std::fs::{self, File, Metadata, TryLockError};
use std::io::ErrorKind::NotFound;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, UNIX_EPOCH};

use super::file::Wrapper;
use crate::diagnostics::{Error, Result};
use crate::output::{FinishedOutput, file_behind, write_atomically};

const PENDING: &str = "pending-";

pub(crate) struct WrapperStore {
    path: PathBuf,
    output: Option<PathBuf>,
    /// Held until the run ends.
    lock: Option<File>,
}

/// Where the wrapper from before the last repair or relearning is kept.
pub(crate) fn previous_path(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(".previous");
    name.into()
}

fn stamp(output: &Metadata) -> String {
    let modified = output.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    format!("{}-{}", output.len(), modified.unwrap_or_default().as_nanos())
}

fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(why) if why.kind() == NotFound => Ok(None),
        outcome => {
            outcome.map(Some).map_err(|why| Error::job(format!("cannot read the wrapper {}: {why}", path.display())))
        }
    }
}

impl WrapperStore {
    pub(crate) fn new(path: &Path, output: Option<&Path>) -> Result<Self> {
        if path.as_os_str() == "-" || path.file_name().is_none() || path.exists() && !path.is_file() {
            return Err(Error::job(format!("the wrapper {} is not a file", path.display()))
                .with_hint("give it a path such as \"feed.wrapper\""));
        }
        Ok(Self { path: path.to_owned(), output: output.map(Path::to_owned), lock: None })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// The file itself, so that a link keeps pointing at it.
    fn target(&self) -> PathBuf {
        let file = file_behind(&self.path).unwrap_or_else(|_| self.path.clone());
        dunce::canonicalize(&file).or_else(|_| std::path::absolute(&file)).unwrap_or(file)
    }

    fn beside(&self, suffix: &str) -> PathBuf {
        let target = self.target();
        target.with_file_name(format!(".{}.{suffix}", target.file_name().unwrap_or_default().display()))
    }

    /// The waiting wrapper that belongs with the output as it is now.
    fn due(&self) -> Option<PathBuf> {
        let output = fs::metadata(self.output.as_ref()?).ok()?;
        Some(self.beside(&format!("{PENDING}{}", stamp(&output)))).filter(|path| path.is_file())
    }

    /// Waits up to `patience` for any other run to end, and settles what a killed one left half done.
    pub(crate) fn lock(&mut self, patience: Duration, on_wait: impl FnOnce()) -> Result<()> {
        let (path, start, mut on_wait) = (self.beside("lock"), Instant::now(), Some(on_wait));
        let (folder, unwritable) = (path.parent().unwrap_or(&path), |why| Error::unwritable(path.display(), &why));
        fs::create_dir_all(folder).map_err(unwritable)?;
        let file = File::options().append(true).create(true).open(&path).map_err(unwritable)?;
        // Any other error is a file system without locks, where the renames are still atomic.
        while let Err(TryLockError::WouldBlock) = file.try_lock() {
            if start.elapsed() >= patience {
                return Err(Error::job(format!("another run is still using the wrapper {}", self.path.display()))
                    .with_hint("let it finish, or raise wait_seconds under [wrapper]"));
            }
            on_wait.take().into_iter().for_each(|on_wait| on_wait());
            std::thread::sleep(Duration::from_millis(50));
        }
        self.lock = Some(file);
        self.due().map_or(Ok(()), |due| self.install(&due))?;
        let start = self.beside(PENDING).into_os_string();
        for path in fs::read_dir(folder).map_err(unwritable)?.flatten().map(|entry| entry.path()) {
            if path.as_os_str().as_encoded_bytes().starts_with(start.as_encoded_bytes()) {
                fs::remove_file(path).map_err(unwritable)?;
            }
        }
        Ok(())
    }

    /// Writes nothing, and needs no lock.
    pub(crate) fn load(&self) -> Result<Option<Wrapper>> {
        let due = self.due().map(|due| read(&due)).transpose()?.flatten();
        let bytes = due.map_or_else(|| read(&self.path), |bytes| Ok(Some(bytes)))?;
        bytes.map(|bytes| Wrapper::parse(&self.path, &bytes)).transpose()
    }

    fn install(&self, pending: &Path) -> Result<()> {
        fs::rename(pending, self.target()).map_err(|why| Error::unwritable(self.path.display(), &why))
    }

    /// Publishes the output and the wrapper as one step. With `keeps_previous`, the wrapper that is replaced is kept.
    pub(crate) fn commit(&self, wrapper: &Wrapper, keeps_previous: bool, output: FinishedOutput<'_>) -> Result<()> {
        let bytes = wrapper.to_bytes().map_err(|why| Error::unwritable(self.path.display(), &why.into()))?;
        let pending = self.beside(&format!("{PENDING}{}", output.metadata().as_ref().map(stamp).unwrap_or_default()));
        write_atomically(&pending, &bytes)?;
        let permissions = fs::metadata(&self.path).ok().map(|earlier| earlier.permissions());
        // The wrapper holds records, so its copies are no more open than it is.
        let restrict =
            |path: &Path| drop(permissions.clone().map(|permissions| fs::set_permissions(path, permissions)));
        restrict(&pending);
        let keep = || {
            let (earlier, previous) =
                (keeps_previous.then(|| read(&self.path)).transpose()?, previous_path(&self.path));
            earlier
                .flatten()
                .map_or(Ok(()), |earlier| write_atomically(&previous, &earlier).map(|()| restrict(&previous)))
        };
        keep().and_then(|()| output.publish()).inspect_err(|_| drop(fs::remove_file(&pending)))?;
        self.install(&pending)
    }

    /// Exchanges the wrapper with the previous one, and gives the one now in force.
    pub(crate) fn restore(&self) -> Result<Wrapper> {
        let path = previous_path(&self.path);
        let previous = read(&path)?.ok_or_else(|| {
            Error::job(format!("there is no previous wrapper at {}", path.display()))
                .with_hint("one is kept when a run repairs, relearns or accepts a change")
        })?;
        let (wrapper, replaced) = (Wrapper::parse(&path, &previous)?, read(&self.path)?);
        write_atomically(&self.path, &previous)?;
        replaced.map_or(Ok(()), |replaced| write_atomically(&path, &replaced))?;
        Ok(wrapper)
    }
}
