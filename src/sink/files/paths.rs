//! What a path that is to be written leads to.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crate::diagnostics::{Error, Result};
use crate::input::url_scheme;

/// Linux gives up after this many links too, and takes them for a loop.
const MOST_LINKS: usize = 40;

/// The path, then where it points if it is a link, and so on. The last one need not exist.
fn chain_of_links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let next = |link: &PathBuf| Some(in_real_folder(&link.parent()?.join(fs::read_link(link).ok()?)));
    std::iter::successors(Some(in_real_folder(path)), next).take(MOST_LINKS)
}

/// The path made absolute, with the links and `..` in its folders resolved as far as those exist.
fn in_real_folder(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let Some((folder, name)) = absolute.parent().zip(absolute.file_name()) else { return absolute };
    let mut real = PathBuf::new();
    for part in folder.components() {
        real.push(part);
        match dunce::canonicalize(&real) {
            Ok(existing) => real = existing,
            // A missing folder is made before the file is written, so `missing/..` leads back to where it began.
            Err(_) if part == std::path::Component::ParentDir => {
                real.pop();
                real.pop();
            }
            Err(_) => {}
        }
    }
    real.join(name)
}

/// The file that writing to `path` replaces or makes. A link is followed even if it points at nothing yet.
pub(crate) fn file_behind(path: &Path) -> io::Result<PathBuf> {
    let file = chain_of_links(path).last().filter(|last| !last.is_symlink());
    file.ok_or_else(|| io::Error::other("it is a loop of links"))
}

/// A hidden name beside the file that `path` leads to, such as `.feed.wrapper.lock`.
pub(crate) fn hidden_beside(path: &Path, suffix: &str) -> PathBuf {
    let file = file_behind(path).unwrap_or_else(|_| path.to_owned());
    file.with_file_name(format!(".{}.{suffix}", file.file_name().unwrap_or_default().display()))
}

pub(crate) fn is_url(path: &Path) -> bool {
    url_scheme(path).is_some()
}

/// The message shows only the scheme, since the rest of a URL may hold a password.
pub(crate) fn check_is_no_url(path: &Path) -> Result<()> {
    let Some(scheme) = url_scheme(path) else { return Ok(()) };
    Err(Error::job(format!(
        "cannot write to {scheme}://…: rows go to a file or to postgresql://, and all else to a file"
    ))
    .with_hint("give the path of a file, and load or upload that afterwards"))
}

/// Whether the path names something that must be written to and never replaced or removed: a pipe, a device, or a file
/// that a process holds open, such as `/dev/stdout`.
pub(crate) fn is_stream(path: &Path) -> bool {
    let is_descriptor = |path: PathBuf| {
        let is_in_proc = path.starts_with("/proc") && path.parent().is_some_and(|folder| folder.ends_with("fd"));
        is_in_proc || path.starts_with("/dev/fd")
    };
    fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir()) || chain_of_links(path).any(is_descriptor)
}

/// Is equal for two paths if they lead to one regular file, or would once it is written.
#[derive(PartialEq, Eq)]
pub(crate) enum FileIdentity {
    /// This also knows a file by its hard links.
    Readable(same_file::Handle),
    /// The file is not there yet, or cannot be opened.
    Named(PathBuf),
}

impl FileIdentity {
    /// A folder, a pipe and a device have none.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        let file = if path.exists() { path.to_owned() } else { file_behind(path).ok()? };
        // Opening a pipe would wait for its other end.
        if fs::metadata(&file).is_ok_and(|found| !found.is_file()) {
            return None;
        }
        match same_file::Handle::from_path(&file) {
            Ok(handle) => Some(Self::Readable(handle)),
            Err(_) => file_behind(&file).ok().map(Self::Named),
        }
    }
}

pub(crate) fn open_stream(path: &Path) -> io::Result<File> {
    File::options().append(true).open(path)
}

/// Standard output without the standard library's buffer, which would search all bytes for their last line end.
#[cfg(unix)]
pub(crate) fn standard_output() -> io::Result<File> {
    std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned().map(File::from)
}

#[cfg(windows)]
pub(crate) fn standard_output() -> io::Result<File> {
    std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned().map(File::from)
}
