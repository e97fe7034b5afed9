//! From selected nodes to a published file: shapes, formats and atomic writes.

mod atomic;
mod csv;
mod direct;
mod extraction;
mod json;
mod keys;
mod markup;
mod rejects;
mod reshape;
mod rows;
mod shape;
mod sink;
mod typed;

pub(crate) use atomic::{AtomicFile, check_writable, is_temporary, remove_temporary_files, write_atomically};
pub(crate) use extraction::{Extraction, Extractor, Witness};
pub(crate) use keys::{Column, Keys, WideKey};
pub(crate) use rejects::Rejects;
pub(crate) use rows::{Encoder, Layout, Rows};
use serde::{Deserialize, Serialize};
pub(crate) use shape::SavedKey;
pub(crate) use sink::{Destination, Ready, Sink};

/// How matches are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// One JSON object a line.
    #[default]
    Jsonl,
    /// Each match's value, one a line.
    Text,
    /// Each match's markup.
    Xml,
    /// A table with a header row.
    Csv,
}

impl Format {
    /// Whether rows are first written as JSON.
    pub(crate) fn has_keys(self) -> bool {
        matches!(self, Self::Jsonl | Self::Csv)
    }
}
