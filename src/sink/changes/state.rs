//! What a run leaves for the next one, beside its tables.
//!
//! It is one JSON object. A database has it in the table `_xtwig_state`, and files have it in a hidden file beside the
//! first. Later releases must read every format that an earlier one has written.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh64::Xxh64;

use crate::diagnostics::{Error, Result, shown_long};
use crate::sink::files::hidden_beside;

const FORMAT: u64 = 1;
const BUFFER_BYTES: usize = 256 << 10;

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
pub(crate) struct SavedState {
    /// In a database, that of the last commit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) stamp: Option<String>,
    /// The tables that it is about: the checksum of each file, or the name of each table in a database.
    pub(crate) tables: Vec<String>,
    /// The input files whose rows they hold.
    pub(crate) files: Vec<LoadedFile>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub(crate) struct LoadedFile {
    pub(crate) name: String,
    /// A checksum of its bytes.
    pub(crate) version: String,
    /// Its size and times. While they stay the same, it need not be read for its version.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) metadata: Option<String>,
}

#[derive(Deserialize, Serialize)]
struct WithFormat<T> {
    xtwig_state: u64,
    #[serde(flatten)]
    state: T,
}

#[derive(Deserialize)]
struct AnyState {}

impl SavedState {
    /// `place` is what errors call it.
    pub(crate) fn parse(json: &[u8], place: &str) -> Result<Self> {
        let damaged = |why: serde_json::Error| {
            Error::job(format!("the list of loaded files in {place} is damaged: {}", shown_long(&why.to_string())))
                .with_hint("put back a copy, or remove it to load all files again")
        };
        match serde_json::from_slice::<WithFormat<AnyState>>(json).map_err(damaged)?.xtwig_state {
            FORMAT => serde_json::from_slice(json).map_err(damaged),
            other => Err(Error::job(format!("{place} has format {other}, but this release reads only {FORMAT}"))
                .with_hint("upgrade xtwig-batch")),
        }
    }

    pub(crate) fn to_json(&self) -> String {
        serde_json::to_string(&WithFormat { xtwig_state: FORMAT, state: self }).unwrap_or_default()
    }
}

/// Where the state of the files that start with this one is kept.
pub(crate) fn state_path(first_table: &Path) -> PathBuf {
    hidden_beside(first_table, "loaded")
}

/// States hold this text, so its form must not change.
pub(crate) fn checksum_of(path: &Path) -> io::Result<String> {
    let (mut reader, mut hasher) = (BufReader::with_capacity(BUFFER_BYTES, File::open(path)?), Xxh64::new(0));
    let mut length = 0;
    while let bytes @ [_, ..] = reader.fill_buf()? {
        let count = bytes.len();
        hasher.update(bytes);
        length += count as u64;
        reader.consume(count);
    }
    Ok(format!("{length}-{:016x}", hasher.digest()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_checksum_is_the_length_and_the_standard_xxh64() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "abc").unwrap();
        assert_eq!(checksum_of(file.path()).unwrap(), "3-44bc2cf5ad770999");
    }
}
