//! Turning the user's paths, folders and globs into a sorted list of files.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::Encoding;
use tempfile::NamedTempFile;

use super::file_role::{FileRole, may_hold_xml};
use super::file_state::watching_stdin;
use super::folders::{DiskIdentity, has_wildcard, is_stale_link, match_glob, walk};
use super::http::{Downloads, is_address};
use super::saved::Saved;
use super::unpacked_copy::{UnpackedCopy, room_for_files};
use crate::diagnostics::{Cause, Error, Result, shown_path};
use crate::order::Order;

const CHECK_THE_PATH: &str = "check the path; in a job file, paths are relative to that file";
/// Each unpacked copy is an open file, and some systems allow a program only 256 of those.
const MOST_UNPACKED_COPIES: usize = 100;

/// One file, one download, or standard input.
#[derive(Clone, Debug)]
pub(crate) struct Input {
    /// A download and standard input have none.
    pub(crate) path: Option<PathBuf>,
    /// Known for regular files, which can be read twice.
    pub(crate) size: Option<u64>,
    /// What messages and `file-path()` call it, if that is not its path.
    pub(crate) stands_for: Option<String>,
    /// A download, or what a pipe gave, once it has been saved for a second reading.
    pub(super) saved: Option<Saved>,
    pub(crate) is_download: bool,
    /// The encoding that a download's `Content-Type` names.
    pub(super) charset: Option<&'static Encoding>,
    /// There is one if the file will be read again. It is filled only if the file is slow to unpack.
    pub(super) unpacked_copy: Option<Arc<UnpackedCopy>>,
}

impl Input {
    fn new(path: Option<PathBuf>, size: Option<u64>) -> Self {
        Self { path, size, stands_for: None, saved: None, is_download: false, charset: None, unpacked_copy: None }
    }

    pub(super) fn download(name: &str, size: u64, saved: Saved, charset: Option<&'static Encoding>) -> Self {
        let stands_for = Some(name.to_owned());
        Self { stands_for, saved: Some(saved), is_download: true, charset, ..Self::new(None, Some(size)) }
    }

    pub(crate) fn file(path: PathBuf) -> Result<Self> {
        let metadata = fs::metadata(&path).map_err(|why| Error::unreadable(&path, why).with_hint(CHECK_THE_PATH))?;
        Ok(Self::new(Some(path), metadata.is_file().then_some(metadata.len())))
    }

    /// A digest of its bytes, if it is a download.
    pub(crate) fn download_digest(&self) -> Result<Option<String>> {
        let digest = self.saved.as_ref().filter(|_| self.is_download).map(Saved::digest).transpose();
        digest.map_err(|why| Error::unreadable(self.name().as_ref(), why))
    }

    pub(crate) fn name(&self) -> String {
        match (&self.stands_for, &self.path) {
            (Some(name), _) => name.clone(),
            (None, Some(path)) => path.display().to_string(),
            (None, None) => "standard input".to_owned(),
        }
    }
}

/// Everything a run reads, in order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Inputs {
    pub(crate) list: Vec<Input>,
    /// Files in the named folders that are not XML.
    pub(crate) passed_over: Vec<PathBuf>,
    pub(crate) downloads: Option<Arc<Downloads>>,
}

impl Inputs {
    /// `base` is the folder that relative patterns start from. `is_ours` tells the run's own files, which a
    /// folder may hold beside the inputs.
    pub(crate) fn discover(patterns: &[PathBuf], base: &Path, is_ours: &dyn Fn(&Path) -> bool) -> Result<Self> {
        Self::discover_with(None, patterns, base, is_ours)
    }

    /// The same for patterns that may be URLs, which `downloads` then has.
    pub(crate) fn discover_with(
        downloads: Option<&Arc<Downloads>>,
        patterns: &[PathBuf],
        base: &Path,
        is_ours: &dyn Fn(&Path) -> bool,
    ) -> Result<Self> {
        let mut inputs = Self { downloads: downloads.cloned(), ..Self::default() };
        for pattern in patterns {
            let found_before = inputs.list.len();
            let literal = base.join(pattern);
            if pattern.as_os_str() == "-" {
                inputs.list.push(Input::new(None, None));
            } else if let Some(pages) = downloads.and_then(|downloads| downloads.of(pattern)) {
                // There are none if an earlier address has led to the same page.
                inputs.list.extend_from_slice(pages);
                continue;
            } else if is_address(pattern, base) {
                return Err(Error::job("a URL can stand only among the paths under [input]")
                    .with_hint("download the document, and name the file"));
            } else if let Some(scheme) = url_scheme(pattern).filter(|_| !literal.exists()) {
                return Err(url_is_not_supported(&scheme));
            } else if literal.is_dir() {
                inputs.add_folder(&literal, is_ours)?;
            } else if literal.exists() || !has_wildcard(pattern.as_os_str()) {
                inputs.list.push(Input::file(literal.clone())?);
            } else {
                for path in match_glob(pattern, base)? {
                    inputs.add_glob_match(path, is_ours)?;
                }
            }
            if inputs.list.len() == found_before {
                return Err(Error::input(Cause::Unreadable, format!("no XML file at {}", shown_path(&literal)))
                    .with_hint(CHECK_THE_PATH));
            }
        }
        // Patterns may overlap and links may lead to the same file, and a file read twice would double its rows.
        let mut seen = HashSet::new();
        let identity = |input: &Input| (input.path.as_deref().map(DiskIdentity::of), input.stands_for.clone());
        inputs.list.retain(|input| seen.insert(identity(input)));
        Ok(inputs)
    }

    fn add_glob_match(&mut self, path: PathBuf, is_ours: &dyn Fn(&Path) -> bool) -> Result<()> {
        if path.is_dir() {
            return self.add_folder(&path, is_ours);
        }
        if is_stale_link(&path) {
            self.add_stale_link(path);
        } else {
            self.list.push(Input::file(path)?);
        }
        Ok(())
    }

    fn add_folder(&mut self, folder: &Path, is_ours: &dyn Fn(&Path) -> bool) -> Result<()> {
        for path in walk(folder)? {
            if !path.is_file() {
                if is_stale_link(&path) {
                    self.add_stale_link(path);
                }
                continue;
            }
            // A file that cannot be looked into is kept, so that the run reports it.
            let is_xml_inside = || File::open(&path).and_then(may_hold_xml).unwrap_or(true);
            match role_of(&path) {
                FileRole::Xml => self.list.push(Input::file(path)?),
                FileRole::Dtd => {}
                _ if is_ours(&path) => {}
                FileRole::Unknown if is_xml_inside() => self.list.push(Input::file(path)?),
                FileRole::Unknown | FileRole::NotXml => self.passed_over.push(path),
            }
        }
        Ok(())
    }

    /// A link that is named like XML stands for data that is missing. It is kept, and fails like any bad file.
    fn add_stale_link(&mut self, path: PathBuf) {
        match role_of(&path) {
            FileRole::Xml => self.list.push(Input::new(Some(path), Some(0))),
            _ => self.passed_over.push(path),
        }
    }

    /// The size on disk, unless a pipe is among the inputs.
    pub(crate) fn size(&self) -> Option<u64> {
        self.list.iter().map(|input| input.size).sum()
    }

    /// Saves what the pipes give, still compressed, so that the inputs can be read more than once.
    pub(crate) fn save_pipes(&mut self) -> Result<()> {
        for input in self.list.iter_mut().filter(|input| input.size.is_none()) {
            let unwritable = |why| Error::unwritable("a temporary copy of the piped input (see TMPDIR)", &why);
            let mut copy = NamedTempFile::new().map_err(unwritable)?.into_file();
            let copied = match &input.path {
                None => watching_stdin(&input.name(), || Ok(io::copy(&mut io::stdin().lock(), &mut copy)))?,
                Some(path) => io::copy(&mut File::open(path).map_err(|why| Error::unreadable(path, why))?, &mut copy),
            };
            input.size = Some(copied.map_err(unwritable)?);
            input.saved = Some(copy.into());
        }
        Ok(())
    }

    /// Prepares for several passes that each read everything: the largest files are then unpacked only once.
    pub(crate) fn keep_unpacked_copies(&mut self) {
        let mut room = room_for_files();
        let mut largest: Vec<&mut Input> = self.list.iter_mut().collect();
        largest.order_by_key(|input| std::cmp::Reverse(input.size));
        for input in largest.into_iter().take(MOST_UNPACKED_COPIES) {
            if let Some(left) = input.size.and_then(|size| room.checked_sub(size)) {
                room = left;
                input.unpacked_copy.get_or_insert_default();
            }
        }
    }
}

/// What comes before `://`, in lower case. A single letter is a Windows drive and no scheme.
pub(crate) fn url_scheme(path: &Path) -> Option<String> {
    let (scheme, _) = path.to_str()?.split_once("://")?;
    let is_scheme = scheme.starts_with(|c: char| c.is_ascii_alphabetic())
        && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.:".contains(c));
    (is_scheme && scheme.len() > 1).then(|| scheme.to_ascii_lowercase())
}

/// The message leaves out the rest of the URL, which may hold a password or a token.
fn url_is_not_supported(scheme: &str) -> Error {
    let hint = match scheme {
        "file" => "give the file's path, without file://",
        "s3" | "s3a" | "s3n" | "gs" | "hdfs" => "copy the objects to a folder and name that, or use the Spark reader",
        _ => "download the file and name it, as with curl --fail --output feed.xml URL",
    };
    Error::job(format!("the input {scheme}://... is a URL, but not one of http or https")).with_hint(hint)
}

fn role_of(path: &Path) -> FileRole {
    FileRole::by_name(&path.file_name().unwrap_or_default().to_string_lossy())
}
