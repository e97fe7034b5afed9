//! Files that appear whole or not at all.

use std::fs::{self, File, Metadata};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use tempfile::NamedTempFile;

use super::paths::{check_is_no_url, file_behind, is_stream, open_stream};
use super::temporary::{TEMPORARY_SUFFIX, remove_abandoned_files, temporary_prefix};
use crate::diagnostics::{Error, Result, lock};

/// The temporary files of this process, so that they can be removed when a signal ends it.
static TEMPORARY_FILES: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Removes the temporary files, and lets no more be made or published. It is for a process that is about to end.
pub(crate) fn remove_temporary_files() {
    let paths = lock(&TEMPORARY_FILES);
    for path in paths.iter() {
        fs::remove_file(path).ok();
    }
    // The lock is never released, so any thread that wants to make or publish a file waits until the process ends.
    std::mem::forget(paths);
}

/// An entry of [`TEMPORARY_FILES`], which is taken out again when this is dropped.
struct TemporaryFileEntry(PathBuf);

impl Drop for TemporaryFileEntry {
    fn drop(&mut self) {
        lock(&TEMPORARY_FILES).retain(|path| *path != self.0);
    }
}

/// A file that is written beside its target, and renamed over it when it is complete.
pub(crate) struct AtomicFile {
    file: NamedTempFile,
    /// The path as the user gave it, for messages.
    given_path: PathBuf,
    /// The file behind any links, so that those keep pointing at it.
    target: PathBuf,
    _entry: TemporaryFileEntry,
}

impl AtomicFile {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        check_is_no_url(path)?;
        Self::try_create(path).map_err(|why| Error::unwritable(path.display(), &why))
    }

    pub(crate) fn holding(path: &Path, bytes: &[u8]) -> Result<Self> {
        let file = Self::create(path)?;
        file.write(bytes).map(|()| file)
    }

    fn try_create(path: &Path) -> io::Result<Self> {
        let target = file_behind(path)?;
        let names_a_folder = target.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator);
        let (Some(folder), Some(name), false) = (target.parent(), target.file_name(), names_a_folder) else {
            return Err(io::ErrorKind::IsADirectory.into());
        };
        fs::create_dir_all(folder)?;
        remove_abandoned_files(folder);
        let earlier = fs::metadata(&target).ok();
        let prefix = temporary_prefix(&name.to_string_lossy());
        let mut builder = tempfile::Builder::new();
        builder.prefix(&prefix).suffix(TEMPORARY_SUFFIX);
        // A file that replaces another stays private until it has that one's mode. A new one is as open as the umask lets it be.
        #[cfg(unix)]
        if earlier.is_none() {
            const READ_AND_WRITE_FOR_ALL: u32 = 0o666;
            builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(READ_AND_WRITE_FOR_ALL));
        }
        let mut temporary_files = lock(&TEMPORARY_FILES);
        let file = builder.tempfile_in(folder)?;
        temporary_files.push(file.path().to_owned());
        drop(temporary_files);
        // Where locks work, they are one more sign that the file is in use.
        file.as_file().try_lock().ok();
        if let Some(earlier) = &earlier {
            copy_owner_and_mode(earlier, file.as_file());
        }
        Ok(Self { _entry: TemporaryFileEntry(file.path().to_owned()), file, given_path: path.to_owned(), target })
    }

    /// A new, empty file for the same target.
    pub(crate) fn another(&self) -> Result<Self> {
        Self::create(&self.given_path)
    }

    /// That of the file which it replaces.
    pub(crate) fn path(&self) -> &Path {
        &self.given_path
    }

    pub(crate) fn folder(&self) -> &Path {
        self.target.parent().unwrap_or(&self.target)
    }

    pub(crate) fn temporary_path(&self) -> &Path {
        self.file.path()
    }

    pub(crate) fn file(&self) -> &File {
        self.file.as_file()
    }

    pub(crate) fn second_handle(&self) -> Result<File> {
        self.file().try_clone().map_err(|why| self.unwritable(&why))
    }

    /// A file without a name, in the same folder.
    pub(crate) fn scratch_file_beside(&self) -> Result<File> {
        tempfile::tempfile_in(self.folder()).map_err(|why| self.unwritable(&why))
    }

    pub(crate) fn write(&self, bytes: &[u8]) -> Result<()> {
        self.file().write_all(bytes).map_err(|why| self.unwritable(&why))
    }

    /// Forces the file to disk, after which publishing it cannot fail for lack of space.
    pub(crate) fn sync(&self) -> Result<()> {
        self.file().sync_data().map_err(|why| self.unwritable(&why))
    }

    pub(crate) fn publish(self) -> Result<()> {
        self.sync()?;
        self.rename()
    }

    /// Renames it over its target. It must have been synced.
    pub(crate) fn rename(self) -> Result<()> {
        let target = self.target.clone();
        self.rename_to(&target)
    }

    pub(crate) fn rename_to(self, path: &Path) -> Result<()> {
        self.rename_without_sync(path).map(|()| sync_folder_of(path))
    }

    pub(crate) fn rename_without_sync(self, path: &Path) -> Result<()> {
        step_of_commit();
        let not_interrupted = lock(&TEMPORARY_FILES);
        let renamed = self.file.persist(path);
        drop(not_interrupted);
        renamed.map(drop).map_err(|why| Error::unwritable(self.given_path.display(), &why.error))
    }

    fn unwritable(&self, why: &io::Error) -> Error {
        Error::unwritable(self.given_path.display(), why)
    }
}

pub(crate) fn rename_durably(from: &Path, to: &Path) -> io::Result<()> {
    step_of_commit();
    fs::rename(from, to).map(|()| sync_folder_of(to))
}

/// Lets a test end the process at each step in turn, as a kill would: with `XTWIG_DIE_AT_STEP=N`, nothing is done or
/// cleaned up after the first N. A release build has no such switch.
pub(crate) fn step_of_commit() {
    #[cfg(debug_assertions)]
    {
        use std::sync::atomic::{AtomicU64, Ordering};
        const KILLED: i32 = 137;
        static STEPS: AtomicU64 = AtomicU64::new(0);
        if std::env::var("XTWIG_DIE_AT_STEP") == Ok(STEPS.fetch_add(1, Ordering::Relaxed).to_string()) {
            std::process::exit(KILLED);
        }
    }
}

/// Makes a rename survive a power cut, where folders can be synced.
pub(crate) fn sync_folder_of(path: &Path) {
    if let Some(folder) = path.parent() {
        File::open(folder).and_then(|folder| folder.sync_all()).ok();
    }
}

/// Keeps as much as the system allows. Only root may give a file away, but anyone may give it to one of their groups,
/// and some file systems have no modes at all.
fn copy_owner_and_mode(earlier: &Metadata, file: &File) {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        fchown(file, Some(earlier.uid()), Some(earlier.gid()))
            .or_else(|_| fchown(file, None, Some(earlier.gid())))
            .ok();
    }
    // A change of owner clears some bits of the mode, so the mode comes second.
    file.set_permissions(earlier.permissions()).ok();
}

/// Fails if a file could not be made at this path. It leaves nothing there.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    if is_stream(path) { Ok(()) } else { AtomicFile::create(path).map(drop) }
}

/// Replaces a file whole. A stream is simply written to.
pub(crate) fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    if is_stream(path) {
        let written = open_stream(path).and_then(|mut stream| stream.write_all(bytes));
        return written.map_err(|why| Error::unwritable(path.display(), &why));
    }
    AtomicFile::holding(path, bytes)?.publish()
}
