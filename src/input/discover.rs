//! Turning the user's paths, folders and globs into a sorted list of files.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::NamedTempFile;

use super::open::{Kind, worth_reading};
use crate::diagnostics::{Cause, Error, Result};

/// One file, or standard input.
#[derive(Clone, Debug)]
pub(crate) struct Input {
    /// `None` is standard input.
    pub(crate) path: Option<PathBuf>,
    /// Known for regular files, which can be read twice.
    pub(crate) size: Option<u64>,
    /// What a pipe gave, once it has been saved for a second reading.
    pub(super) saved: Option<Arc<File>>,
}

impl Input {
    pub(crate) fn file(path: PathBuf) -> Result<Self> {
        let metadata = fs::metadata(&path).map_err(|why| {
            Error::unreadable(&path, why).with_hint("check the path; in a job file, paths are relative to that file")
        })?;
        Ok(Self { size: metadata.is_file().then_some(metadata.len()), path: Some(path), saved: None })
    }

    pub(crate) fn name(&self) -> String {
        self.path.as_ref().map_or("standard input".to_owned(), |path| path.display().to_string())
    }
}

/// Everything a run reads, in order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Inputs {
    pub(crate) list: Vec<Input>,
    /// Files in the named folders that are not XML.
    pub(crate) passed_over: Vec<PathBuf>,
}

impl Inputs {
    /// `base` is the folder that relative patterns start from. `is_ours` tells the run's own files, which a
    /// folder may hold beside the inputs.
    pub(crate) fn discover(patterns: &[PathBuf], base: &Path, is_ours: &dyn Fn(&Path) -> bool) -> Result<Self> {
        let mut inputs = Self::default();
        for pattern in patterns {
            if pattern.as_os_str() == "-" {
                inputs.list.push(Input { path: None, size: None, saved: None });
                continue;
            }
            let before = inputs.list.len();
            for path in expand(pattern, base)? {
                if path.is_dir() {
                    inputs.add_folder(&path, is_ours)?;
                } else {
                    inputs.list.push(Input::file(path)?);
                }
            }
            if inputs.list.len() == before {
                return Err(Error::input(
                    Cause::Unreadable,
                    format!("no XML file at {}", base.join(pattern).display()),
                )
                .with_hint("check the path; in a job file, paths are relative to that file"));
            }
        }
        // Patterns may overlap, and a file read twice would double its rows.
        let mut seen = HashSet::new();
        inputs.list.retain(|input| seen.insert(input.path.as_deref().map(|path| std::path::absolute(path).ok())));
        Ok(inputs)
    }

    fn add_folder(&mut self, folder: &Path, is_ours: &dyn Fn(&Path) -> bool) -> Result<()> {
        let walk = walkdir::WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter();
        let visible = |entry: &walkdir::DirEntry| !entry.file_name().as_encoded_bytes().starts_with(b".");
        for entry in walk.filter_entry(|entry| entry.depth() == 0 || visible(entry)) {
            let entry = entry.map_err(|why| Error::unreadable(folder, why))?;
            if !entry.file_type().is_file() {
                continue;
            }
            let path = entry.into_path();
            let head = || {
                let mut head = Vec::new();
                File::open(&path).and_then(|file| file.take(512).read_to_end(&mut head)).ok().map(|_| head)
            };
            match worth_reading(&path, head) {
                Kind::Xml => self.list.push(Input::file(path)?),
                Kind::Unlabelled | Kind::Other if is_ours(&path) => {}
                Kind::Unlabelled => self.list.push(Input::file(path)?),
                Kind::Other => self.passed_over.push(path),
                Kind::Dtd | Kind::Clutter => {}
            }
        }
        Ok(())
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
                None => io::copy(&mut io::stdin().lock(), &mut copy),
                Some(path) => io::copy(&mut File::open(path).map_err(|why| Error::unreadable(path, why))?, &mut copy),
            };
            input.size = Some(copied.map_err(unwritable)?);
            input.saved = Some(Arc::new(copy));
        }
        Ok(())
    }
}

fn expand(pattern: &Path, base: &Path) -> Result<Vec<PathBuf>> {
    let literal = base.join(pattern);
    let Some(text) = pattern.to_str().filter(|text| text.contains(['*', '?', '[']) && !literal.exists()) else {
        return Ok(vec![literal]);
    };
    let whole = Path::new(&glob::Pattern::escape(&base.to_string_lossy())).join(text);
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..Default::default() };
    let found = glob::glob_with(&whole.to_string_lossy(), options)
        .map_err(|why| Error::job(format!("the pattern {text} is not a valid glob: {}", why.msg)))?;
    let mut paths = found.collect::<Result<Vec<_>, _>>().map_err(|why| Error::unreadable(why.path(), why.error()))?;
    paths.sort();
    Ok(paths)
}
