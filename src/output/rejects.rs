//! The file in which bad records are set aside, one JSON object a line.

use std::path::{Path, PathBuf};

use base64::Engine;
use serde::Serialize;

use crate::diagnostics::{Error, Result};
use crate::output::AtomicFile;
use crate::pipeline::{Reject, RejectSink};

#[derive(Serialize)]
struct Line<'a> {
    skipped: &'static str,
    #[serde(flatten)]
    error: &'a Error,
    #[serde(skip_serializing_if = "Option::is_none")]
    offset: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    bytes: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    bytes_base64: Option<String>,
}

pub(crate) struct Rejects {
    path: PathBuf,
    file: Option<AtomicFile>,
}

impl RejectSink for Rejects {
    fn add(&mut self, reject: &Reject) -> Result<()> {
        let record = reject.record.as_ref();
        let text = record.and_then(|(_, bytes)| std::str::from_utf8(bytes).ok());
        let line = Line {
            skipped: if record.is_some() { "record" } else { "file" },
            error: &reject.error,
            offset: record.map(|(offset, _)| *offset),
            bytes: text,
            bytes_base64: record
                .filter(|_| text.is_none())
                .map(|(_, bytes)| base64::prelude::BASE64_STANDARD.encode(bytes)),
        };
        let mut json = serde_json::to_vec(&line).map_err(|why| Error::unwritable(self.path.display(), &why.into()))?;
        json.push(b'\n');
        match &mut self.file {
            Some(file) => file.write(&json),
            None => self.file.insert(AtomicFile::create(&self.path)?).write(&json),
        }
    }
}

impl Rejects {
    pub(crate) fn new(path: &Path) -> Self {
        Self { path: path.to_owned(), file: None }
    }

    /// With nothing set aside, an earlier run's file is removed, so that it is not taken for this one's.
    pub(crate) fn publish(self) -> Result<()> {
        match self.file {
            Some(file) => file.publish(),
            None if self.path.is_file() => {
                std::fs::remove_file(&self.path).map_err(|why| Error::unwritable(self.path.display(), &why))
            }
            None => Ok(()),
        }
    }
}
