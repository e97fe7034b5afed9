//! Noticing that a file has changed while it was read.

use std::fs::{File, Metadata};
use std::io;

use crate::diagnostics::{Cause, Error, Result};

/// An open regular file, with its size and its time of modification before it was read.
pub(super) struct FileState<'f> {
    file: &'f File,
    before: Metadata,
}

impl<'f> FileState<'f> {
    /// Returns `None` for a pipe or a device.
    pub(super) fn of(file: &'f File) -> io::Result<Option<Self>> {
        file.metadata().map(|before| before.is_file().then_some(Self { file, before }))
    }

    pub(super) fn size(&self) -> u64 {
        self.before.len()
    }

    /// Passes on the outcome of reading the file, unless the file has changed. That also explains any fault in its data.
    pub(super) fn check<T>(&self, name: &str, outcome: Result<T>) -> Result<T> {
        if outcome.as_ref().is_err_and(|error| !error.lies_in_the_data()) {
            return outcome;
        }
        let after = self.file.metadata().map_err(|why| Error::unreadable(name.as_ref(), why))?;
        if after.len() == self.before.len() && after.modified().ok() == self.before.modified().ok() {
            return outcome;
        }
        let happened = if after.len() < self.before.len() { "was truncated" } else { "changed" };
        Err(Error::input(Cause::Corrupt, format!("{name} {happened} while it was being read"))
            .with_hint("run again once the file is complete"))
    }
}

/// Calls `read`, which reads standard input. If that is a file, as after `< feed.xml`, it must not change meanwhile.
pub(super) fn watching_stdin<T>(name: &str, read: impl FnOnce() -> Result<T>) -> Result<T> {
    #[cfg(unix)]
    let handle = std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned();
    #[cfg(windows)]
    let handle = std::os::windows::io::AsHandle::as_handle(&io::stdin()).try_clone_to_owned();
    let file = handle.ok().map(File::from);
    match file.as_ref().and_then(|file| FileState::of(file).ok()?) {
        Some(state) => state.check(name, read()),
        None => read(),
    }
}
