//! The job file, as it is written.

use std::path::{Path, PathBuf};

use serde::de::{self, Deserializer};
use serde::{Deserialize, Serialize};

use crate::diagnostics::{Error, Place, Result, nearest};
use crate::input::decode_small;
use crate::learn;
use crate::output::Format;
use crate::query::ValueType;
use crate::xml::Bindings;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct JobFile {
    pub(crate) input: InputTable,
    pub(crate) namespaces: Bindings,
    pub(crate) examples: ExamplesTable,
    pub(crate) learn: learn::LearnSettings,
    pub(crate) query: QueryTable,
    #[serde(deserialize_with = "in_order")]
    pub(crate) fields: Vec<(String, FieldEntry)>,
    pub(crate) wrapper: WrapperTable,
    pub(crate) output: OutputTable,
    pub(crate) run: RunTable,
    pub(crate) teach: TeachTable,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct InputTable {
    pub(crate) paths: Vec<PathBuf>,
    pub(crate) on_error: OnError,
    pub(crate) strict: bool,
    pub(crate) encoding: Option<String>,
    pub(crate) dtd: Option<PathBuf>,
    pub(crate) record: Option<String>,
    pub(crate) max_skipped_share: Option<f64>,
    pub(crate) max_depth: Option<usize>,
    pub(crate) max_record_bytes: Option<usize>,
    pub(crate) max_entity_growth: Option<usize>,
    pub(crate) max_query_bytes: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum OnError {
    /// Stop at the first bad record or file.
    #[default]
    Fail,
    /// Set bad records and files aside, and count them.
    Skip,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ExamplesTable {
    pub(crate) positive: Vec<Entry>,
    pub(crate) negative: Vec<Entry>,
    pub(crate) table: Option<PathBuf>,
    pub(crate) table_encoding: Option<String>,
    pub(crate) marked: Vec<PathBuf>,
    pub(crate) positive_files: Vec<PathBuf>,
    pub(crate) negative_files: Vec<PathBuf>,
}

/// An example as written: a value, or a row.
pub(crate) type Entry = toml::Value;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct QueryTable {
    pub(crate) xpath: Option<String>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct FieldEntry {
    /// It may be left out to give a learned column a type, or make it a list.
    pub(crate) xpath: Option<String>,
    pub(crate) list: bool,
    #[serde(rename = "type")]
    pub(crate) value_type: ValueType,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct WrapperTable {
    pub(crate) path: Option<PathBuf>,
    pub(crate) relearn: Relearn,
    pub(crate) wait_seconds: Option<u64>,
    /// Only a flag sets it, since a job that always accepted would never notice anything.
    #[serde(skip)]
    pub(crate) accepts_drift: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Relearn {
    #[default]
    OnDrift,
    Always,
    Never,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct OutputTable {
    pub(crate) path: Option<PathBuf>,
    pub(crate) format: Format,
    pub(crate) report: Option<PathBuf>,
    pub(crate) rejects: Option<PathBuf>,
    pub(crate) allow_empty: bool,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RunTable {
    pub(crate) threads: Option<usize>,
    pub(crate) quiet: bool,
}

/// What was clicked in `teach`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TeachTable {
    pub(crate) wanted: Vec<Bookmark>,
    pub(crate) unwanted: Vec<Bookmark>,
    /// A digest of the query and the fields, if the clicks gave them. While it fits, they count as learned.
    pub(crate) learned: Option<String>,
}

/// A node, by its path, its value, and some other values of its record.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Bookmark {
    pub(crate) path: String,
    pub(crate) value: Option<String>,
    pub(crate) beside: Vec<String>,
    /// How many nodes just like it come before it in the record.
    pub(crate) skip: usize,
}

/// `[fields]`, whose order is the order of the output's keys. A bare string is short for `{ xpath = … }`.
fn in_order<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<(String, FieldEntry)>, D::Error> {
    let entry = |(name, value): (String, toml::Value)| match value {
        toml::Value::String(xpath) => Ok((name, FieldEntry { xpath: Some(xpath), ..FieldEntry::default() })),
        other => match other.try_into::<FieldEntry>() {
            Ok(entry) => Ok((name, entry)),
            Err(why) => Err(de::Error::custom(format!("in the field \"{name}\": {}", why.message()))),
        },
    };
    toml::Table::deserialize(deserializer)?.into_iter().map(entry).collect()
}

/// A job file's text, in whichever way an editor saved it.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let bytes =
        std::fs::read(path).map_err(|why| Error::job(format!("cannot read the job file {}: {why}", path.display())))?;
    decode_small(&bytes, wide_encoding(&bytes)).ok_or_else(|| {
        let valid = encoding_rs::Encoding::utf8_valid_up_to(&bytes);
        let place = Place::in_text(&path.display().to_string(), &String::from_utf8_lossy(&bytes), valid);
        Error::job("the job file is not valid UTF-8").at(place).with_hint("save it as UTF-8")
    })
}

/// UTF-16 that lacks a byte-order mark shows by its zero bytes.
pub(super) fn wide_encoding(bytes: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let zeros = |first: usize| bytes.iter().skip(first).step_by(2).filter(|&&b| b == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if odd > even + 2 => Some(encoding_rs::UTF_16LE),
        (even, odd) if even > odd + 2 => Some(encoding_rs::UTF_16BE),
        _ => None,
    }
}

impl JobFile {
    pub(crate) fn parse(name: &str, text: &str) -> Result<Self> {
        toml::from_str(text).map_err(|why| {
            let error = explain(why.message().trim());
            match why.span() {
                Some(span) => error.at(Place::in_text(name, text, span.start)),
                None => error,
            }
        })
    }

    /// Where the report goes, even in a job file that is otherwise wrong.
    pub(crate) fn report_path(text: &str) -> Option<PathBuf> {
        text.parse::<toml::Table>().ok()?.get("output")?.get("report")?.as_str().map(PathBuf::from)
    }
}

/// The keys or values that one of serde's messages quotes: the one found, then those it knows.
fn quoted(message: &str) -> impl Iterator<Item = &str> {
    message.split('`').skip(1).step_by(2)
}

fn explain(message: &str) -> Error {
    let is_key = message.contains("unknown field");
    let Some(found) = quoted(message).next().filter(|_| is_key || message.contains("unknown variant")) else {
        let hint = match message {
            _ if message.contains("escape") || message.contains("unicode") => {
                "put text with backslashes in single quotes"
            }
            _ if message.contains("expected a sequence") => "write a list, as in [\"value\"]",
            _ => "the job file is TOML: text goes in quotes, and lists in square brackets",
        };
        return Error::job(message).with_hint(hint);
    };
    let known: Vec<&str> = quoted(message).skip(1).collect();
    let has_key = |table: &str| {
        toml::from_str::<JobFile>(&format!("[{table}]\n{found:?} = 0"))
            .err()
            .is_none_or(|why| !why.message().contains("unknown field"))
    };
    let home = ["input", "examples", "learn", "query", "wrapper", "output", "run"]
        .into_iter()
        .find(|table| is_key && has_key(table));
    let hint = match (nearest(found, known.iter().copied()), home) {
        (Some(near), _) if home.is_none() || strsim::levenshtein(near, found) < 2 => format!("did you mean {near}?"),
        (_, Some(table)) => format!("{found} belongs under [{table}]"),
        _ => format!("here it can be {}", known.join(", ")),
    };
    let context = message.split("unknown ").next().unwrap_or_default();
    Error::job(format!("{context}unknown {} \"{found}\"", if is_key { "key" } else { "value" })).with_hint(hint)
}
