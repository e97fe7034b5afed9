//! Listing folders and matching globs, through links, with each folder entered once.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::path::{Component, Path, PathBuf};

use walkdir::WalkDir;

use super::file_role::is_hidden;
use crate::diagnostics::{Error, Result};
use crate::order::Order;

/// It is the same for all the names and links that lead to one file or folder. It keeps no file open, since there may
/// be very many.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum DiskIdentity {
    #[cfg(unix)]
    Inode {
        device: u64,
        number: u64,
    },
    Path(PathBuf),
}

impl DiskIdentity {
    pub(super) fn of(path: &Path) -> Self {
        // Some network file systems have no inode numbers, and give 0 for every file.
        #[cfg(unix)]
        if let Some(metadata) = path.metadata().ok().filter(|found| std::os::unix::fs::MetadataExt::ino(found) != 0) {
            use std::os::unix::fs::MetadataExt;
            return Self::Inode { device: metadata.dev(), number: metadata.ino() };
        }
        Self::Path(dunce::canonicalize(path).unwrap_or_else(|_| path.to_owned()))
    }
}

/// The folder itself and all that is below it and not hidden, in sorted order. Links that lead nowhere are included.
pub(super) fn walk(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut entered = HashSet::new();
    let entries = WalkDir::new(or_working_folder(folder)).follow_links(true).sort_by_file_name().into_iter();
    let entries = entries.filter_entry(|entry| {
        let is_visible = entry.depth() == 0 || !is_hidden(entry.file_name().as_encoded_bytes());
        is_visible && (!entry.file_type().is_dir() || entered.insert(DiskIdentity::of(entry.path())))
    });
    let mut paths = Vec::new();
    for entry in entries {
        let path = match entry {
            Ok(entry) => entry.into_path(),
            Err(why) if why.loop_ancestor().is_some() => continue,
            Err(why) => match why.path() {
                Some(path) if path.file_name().is_some_and(|name| is_hidden(name.as_encoded_bytes())) => continue,
                Some(path) if is_stale_link(path) => path.to_owned(),
                _ => return Err(Error::unreadable(folder, why)),
            },
        };
        let is_in_working_folder = folder.as_os_str().is_empty();
        paths.push(path.strip_prefix(".").ok().filter(|_| is_in_working_folder).unwrap_or(&path).to_owned());
    }
    Ok(paths)
}

pub(super) fn is_stale_link(path: &Path) -> bool {
    path.is_symlink() && !path.exists()
}

fn or_working_folder(folder: &Path) -> &Path {
    if folder.as_os_str().is_empty() { Path::new(".") } else { folder }
}

pub(super) fn has_wildcard(pattern: &OsStr) -> bool {
    pattern.as_encoded_bytes().iter().any(|byte| matches!(byte, b'*' | b'?' | b'['))
}

/// The paths that match a glob that starts from the folder `base`, sorted.
///
/// The `glob` crate only matches single names here. Its own walk panics at a name that is not UTF-8, and follows a
/// loop of links until the system stops it.
pub(super) fn match_glob(pattern: &Path, base: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = vec![base.to_owned()];
    for part in pattern.components() {
        let mut longer = Vec::new();
        for path in &paths {
            match part {
                Component::Normal(name) if has_wildcard(name) => {
                    if or_working_folder(path).is_dir() {
                        longer.extend(match_in_folder(path, name, pattern)?);
                    }
                }
                _ => longer.push(path.join(part)),
            }
        }
        paths = longer;
    }
    paths.retain(|path| or_working_folder(path).symlink_metadata().is_ok());
    paths.order();
    Ok(paths.iter().map(|path| or_working_folder(path).to_owned()).collect())
}

/// What one part of `pattern` matches in a folder.
fn match_in_folder(folder: &Path, part: &OsStr, pattern: &Path) -> Result<Vec<PathBuf>> {
    if part == "**" {
        return Ok(walk(folder)?.into_iter().filter(|path| or_working_folder(path).is_dir()).collect());
    }
    let matcher = glob::Pattern::new(&part.to_string_lossy())
        .map_err(|why| Error::job(format!("the pattern {} is not a valid glob: {}", pattern.display(), why.msg)))?;
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let unreadable = |why| Error::unreadable(folder, why);
    let mut paths = Vec::new();
    for entry in or_working_folder(folder).read_dir().map_err(unreadable)? {
        let name = entry.map_err(unreadable)?.file_name();
        if matcher.matches_with(&name.to_string_lossy(), options) {
            paths.push(folder.join(name));
        }
    }
    Ok(paths)
}
