//! The file in which bad records and files are set aside, one JSON object a line.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::Serialize;

use super::commit::Commit;
use super::files::{AtomicFile, Compression, is_stream, open_stream};
use crate::diagnostics::{Error, Result};
use crate::pipeline::{Reject, RejectSink};

/// Lines that are to be compressed are gathered until there are this many bytes.
const COMPRESSED_BLOCK_BYTES: usize = 1 << 20;

#[derive(Serialize)]
struct RejectLine<'a> {
    /// `"record"` or `"file"`.
    skipped: &'static str,
    #[serde(flatten)]
    error: &'a Error,
    #[serde(skip_serializing_if = "Option::is_none")]
    offset: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    bytes: Option<&'a str>,
    /// It stands in for `bytes` if those are not UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    bytes_base64: Option<String>,
}

impl<'a> RejectLine<'a> {
    fn of(reject: &'a Reject) -> Self {
        let mut line = Self { skipped: "file", error: &reject.error, offset: None, bytes: None, bytes_base64: None };
        if let Some((offset, bytes)) = &reject.record {
            line.skipped = "record";
            line.offset = Some(*offset);
            match std::str::from_utf8(bytes) {
                Ok(text) => line.bytes = Some(text),
                Err(_) => line.bytes_base64 = Some(BASE64_STANDARD.encode(bytes)),
            }
        }
        line
    }
}

enum RejectsTarget {
    /// A regular file is made only when the first line comes.
    NoFileYet,
    File(AtomicFile),
    Stream(File),
}

pub(crate) struct RejectsFile {
    path: PathBuf,
    target: RejectsTarget,
    compression: Option<Compression>,
    unwritten: Vec<u8>,
}

impl RejectsFile {
    /// A pipe is opened at once, so that its reader sees it end even if nothing is set aside.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let compression = Compression::promised_by(path)?;
        let target = match is_stream(path) {
            true => RejectsTarget::Stream(open_stream(path).map_err(|why| unwritable(path, &why))?),
            false => RejectsTarget::NoFileYet,
        };
        Ok(Self { path: path.to_owned(), target, compression, unwritten: Vec::new() })
    }

    fn flush(&mut self) -> Result<()> {
        let mut bytes = std::mem::take(&mut self.unwritten);
        if bytes.is_empty() {
            return Ok(());
        }
        if let Some(compression) = self.compression {
            bytes = compression.compress(&bytes).map_err(|why| unwritable(&self.path, &why))?;
        }
        match &mut self.target {
            RejectsTarget::Stream(stream) => stream.write_all(&bytes).map_err(|why| unwritable(&self.path, &why)),
            RejectsTarget::File(file) => file.write(&bytes),
            RejectsTarget::NoFileYet => {
                self.target = RejectsTarget::File(AtomicFile::holding(&self.path, &bytes)?);
                Ok(())
            }
        }
    }

    /// If nothing was set aside, the commit removes an earlier run's file, so that it is not taken for this one's.
    pub(crate) fn add_to(mut self, commit: &mut Commit<'_>) -> Result<()> {
        self.flush()?;
        match self.target {
            RejectsTarget::File(file) => commit.add(file),
            RejectsTarget::NoFileYet if self.path.is_file() => commit.add_removal(self.path),
            RejectsTarget::NoFileYet | RejectsTarget::Stream(_) => {}
        }
        Ok(())
    }

    /// For a run that fails because too much was set aside. The rejects then explain the failure, as the report does.
    pub(crate) fn publish_alone(mut self) -> Result<()> {
        self.flush()?;
        if let RejectsTarget::File(file) = self.target { file.publish() } else { Ok(()) }
    }
}

impl RejectSink for RejectsFile {
    fn add(&mut self, reject: &Reject) -> Result<()> {
        serde_json::to_writer(&mut self.unwritten, &RejectLine::of(reject))
            .map_err(|why| unwritable(&self.path, &why.into()))?;
        self.unwritten.push(b'\n');
        if self.compression.is_none() || self.unwritten.len() >= COMPRESSED_BLOCK_BYTES {
            self.flush()?;
        }
        Ok(())
    }
}

/// A closed pipe must be an error here. Taken for the quiet end that it is for the output, it would give exit code 0
/// and no rows.
fn unwritable(path: &Path, why: &io::Error) -> Error {
    Error::unwritable(path.display(), &io::Error::other(why.to_string()))
}
