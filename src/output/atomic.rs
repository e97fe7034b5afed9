//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use tempfile::NamedTempFile;

use crate::diagnostics::{Error, Result, lock};

const SUFFIX: &str = ".xtwig-tmp";

/// The temporary files of this process, for a signal handler to remove.
static TEMPORARY: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Removes the temporary files, and lets no more be made or published: the process is about to end.
pub(crate) fn remove_temporary_files() {
    let paths = lock(&TEMPORARY);
    paths.iter().for_each(|path| drop(fs::remove_file(path)));
    std::mem::forget(paths);
}

pub(crate) fn is_temporary(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().ends_with(SUFFIX.as_bytes())
}

/// Written beside its target, and renamed over it when complete. It is locked while in use, so a later run can tell
/// what a killed one left behind.
pub(crate) struct AtomicFile {
    file: NamedTempFile,
    target: PathBuf,
    _listed: Listed,
}

struct Listed(PathBuf);

impl Drop for Listed {
    fn drop(&mut self) {
        lock(&TEMPORARY).retain(|path| *path != self.0);
    }
}

impl AtomicFile {
    pub(crate) fn create(target: &Path) -> Result<Self> {
        Self::try_create(target).map_err(|why| Error::unwritable(target.display(), &why))
    }

    fn try_create(target: &Path) -> io::Result<Self> {
        // A link keeps pointing at the file.
        let target = dunce::canonicalize(target).or_else(|_| std::path::absolute(target))?;
        let (Some(folder), Some(name), false) = (target.parent(), target.file_name(), target.is_dir()) else {
            return Err(io::ErrorKind::IsADirectory.into());
        };
        fs::create_dir_all(folder)?;
        let prefix = format!(".{}.", name.to_string_lossy().chars().take(50).collect::<String>());
        let mut listed = lock(&TEMPORARY);
        for path in fs::read_dir(folder)?.flatten().map(|entry| entry.path()).filter(|path| is_temporary(path)) {
            if !listed.contains(&path) && File::open(&path).is_ok_and(|file| file.try_lock().is_ok()) {
                fs::remove_file(path).ok();
            }
        }
        let mut builder = tempfile::Builder::new();
        builder.prefix(&prefix).suffix(SUFFIX);
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let file = loop {
            let file = builder.tempfile_in(folder)?;
            // Some file systems have no locks; nothing is cleared there.
            file.as_file().lock().ok();
            // Another run may have cleared it away before the lock was taken.
            if file.path().exists() {
                break file;
            }
        };
        if let Ok(earlier) = fs::metadata(&target) {
            file.as_file().set_permissions(earlier.permissions())?;
        }
        listed.push(file.path().to_owned());
        Ok(Self { _listed: Listed(file.path().to_owned()), file, target })
    }

    pub(crate) fn file(&self) -> &File {
        self.file.as_file()
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.file().write_all(bytes).map_err(|why| Error::unwritable(self.target.display(), &why))
    }

    /// Forces it to disk, after which publishing cannot fail for lack of space.
    pub(crate) fn sync(&self) -> Result<()> {
        self.file().sync_data().map_err(|why| Error::unwritable(self.target.display(), &why))
    }

    pub(crate) fn publish(self) -> Result<()> {
        self.sync()?;
        let renamed = {
            let _not_interrupted = lock(&TEMPORARY);
            self.file.persist(&self.target)
        };
        renamed.map_err(|why| Error::unwritable(self.target.display(), &why.error))?;
        // Makes the rename itself survive a power cut, where folders can be synced.
        self.target.parent().map(|folder| File::open(folder).and_then(|folder| folder.sync_all()));
        Ok(())
    }
}

pub(crate) fn check_writable(path: &Path) -> Result<()> {
    if is_stream(path) || path.as_os_str() == "-" { Ok(()) } else { AtomicFile::create(path).map(drop) }
}

/// Replaces a file whole. A device or a named pipe is simply written to.
pub(crate) fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    if is_stream(path) {
        let written = File::options().append(true).open(path).and_then(|mut file| file.write_all(bytes));
        return written.map_err(|why| Error::unwritable(path.display(), &why));
    }
    let mut file = AtomicFile::create(path)?;
    file.write(bytes)?;
    file.publish()
}

/// Whether the path names something that must not be replaced, such as `/dev/null` or `/dev/stdout`.
pub(super) fn is_stream(path: &Path) -> bool {
    let is_descriptor = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|start| path.starts_with(start));
    is_descriptor || fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}
