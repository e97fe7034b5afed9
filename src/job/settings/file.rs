//! The job file, as it is written. docs/job-file.md says what each key means.

use std::path::PathBuf;

use serde::de::{self, Deserializer};
use serde::{Deserialize, Serialize};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::http::{CacheSetting, Follow, Headers};
use super::tables::{TableSettings, named_tables};
use super::updating::DeleteSetting;
use crate::diagnostics::{Error, Place, Result, nearest, without_passwords};
use crate::learn;
use crate::output::{Format, FormulaGuard, Types};
use crate::query::{FieldSpecs, Variables, field_spec};
use crate::sink::{Mode, OnDuplicateKey};
use crate::xml::Bindings;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct JobFile {
    pub(crate) input: InputTable,
    pub(crate) namespaces: Bindings,
    pub(crate) examples: ExamplesTable,
    pub(crate) learn: learn::LearnSettings,
    pub(crate) query: QueryTable,
    #[serde(with = "field_spec::as_table")]
    pub(crate) fields: FieldSpecs,
    #[serde(deserialize_with = "named_tables")]
    pub(crate) tables: Vec<TableSettings>,
    #[serde(deserialize_with = "variable_names")]
    pub(crate) vars: Variables,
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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) check: Option<Check>,
    pub(crate) encoding: Option<String>,
    pub(crate) dtd: Option<PathBuf>,
    pub(crate) record: Option<String>,
    pub(crate) max_skipped_share: Option<f64>,
    pub(crate) max_depth: Option<usize>,
    pub(crate) max_record_bytes: Option<usize>,
    pub(crate) max_entity_growth: Option<usize>,
    pub(crate) max_query_bytes: Option<usize>,
    /// Pieces never build on a published table.
    #[serde(skip_serializing)]
    pub(crate) new_files_only: bool,
    // The rest is about URLs. A piece for a cluster has none, and must not get their secrets.
    #[serde(skip_serializing)]
    pub(crate) headers: Headers,
    #[serde(skip_serializing)]
    pub(crate) follow: Option<Follow>,
    #[serde(skip_serializing)]
    pub(crate) follow_origins: Vec<String>,
    #[serde(skip_serializing)]
    pub(crate) fail_if: Option<String>,
    #[serde(skip_serializing)]
    pub(crate) retries: Option<u32>,
    #[serde(skip_serializing)]
    pub(crate) timeout_seconds: Option<usize>,
    #[serde(skip_serializing)]
    pub(crate) max_download_bytes: Option<u64>,
    #[serde(skip_serializing)]
    pub(crate) max_pages: Option<u64>,
    #[serde(skip_serializing)]
    pub(crate) cache: Option<CacheSetting>,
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

/// How much of the input is checked for faults.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Check {
    /// What the rows depend on.
    Needed,
    /// Every byte, as under --strict, but repairs are still made.
    All,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ExamplesTable {
    pub(crate) positive: Vec<JobFileExample>,
    pub(crate) negative: Vec<JobFileExample>,
    pub(crate) table: Option<PathBuf>,
    pub(crate) table_encoding: Option<String>,
    pub(crate) marked: Vec<PathBuf>,
    pub(crate) positive_files: Vec<PathBuf>,
    pub(crate) negative_files: Vec<PathBuf>,
}

/// An example as written: a value, or a row.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(from = "toml::Value", into = "toml::Value")]
pub(crate) struct JobFileExample {
    /// As TOML reads it. Wrapper files hold a digest of this form.
    parsed: toml::Value,
    /// The same, with numbers and dates as the text that they were written as.
    pub(super) as_text: toml::Value,
}

impl JobFileExample {
    pub(super) fn text(value: String) -> Self {
        toml::Value::String(value).into()
    }

    /// Reads what a flag says: a row as in a job file.
    pub(crate) fn of_row_flag(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let row = DeValue::parse(text).ok().filter(|row| row.get_ref().is_table());
        row.map(|row| as_text(&row, text).into()).ok_or_else(|| "write it as { name = \"a value\" }".to_owned())
    }
}

impl From<toml::Value> for JobFileExample {
    fn from(parsed: toml::Value) -> Self {
        Self { as_text: parsed.clone(), parsed }
    }
}

impl From<JobFileExample> for toml::Value {
    fn from(example: JobFileExample) -> Self {
        example.parsed
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct QueryTable {
    pub(crate) xpath: Option<String>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct WrapperTable {
    pub(crate) path: Option<PathBuf>,
    pub(crate) relearn: Relearn,
    pub(crate) wait_seconds: Option<u64>,
    /// A query or a field that the job writes out may be repaired too. Without this, only learned ones are.
    pub(crate) repair_written: bool,
    /// The input may have any number of rows and files, as updates do.
    pub(crate) sizes_vary: bool,
    /// Only a flag sets it, since a job that always accepted would never notice anything.
    #[serde(skip)]
    pub(crate) accepts_drift: bool,
    /// The same for taking a rival in place of the saved query.
    #[serde(skip)]
    pub(crate) accepts_rival: bool,
    /// The command line that started the run, if one did.
    #[serde(skip)]
    pub(crate) command: Vec<String>,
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
    pub(crate) format: Option<Format>,
    pub(crate) types: Option<Types>,
    /// A database's table may be filled even if this program did not make it.
    pub(crate) overwrite: bool,
    pub(crate) flat: bool,
    pub(crate) list_separator: Option<String>,
    pub(crate) guard_formulas: FormulaGuard,
    pub(crate) report: Option<PathBuf>,
    pub(crate) rejects: Option<PathBuf>,
    pub(crate) allow_empty: bool,
    /// The name, the key and the deletions of the table, in a job that has only one.
    pub(crate) table: Option<String>,
    pub(crate) key: Vec<String>,
    pub(crate) delete: Option<DeleteSetting>,
    pub(crate) mode: Mode,
    pub(crate) changes: Option<PathBuf>,
    pub(crate) max_removed_share: Option<f64>,
    pub(crate) on_duplicate_key: Option<OnDuplicateKey>,
    /// The output is not the job's published table, so nothing is compared, kept or remembered. Only a flag sets it.
    #[serde(skip)]
    pub(crate) is_standalone: bool,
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
    /// A digest of the query and the fields, if the clicks gave them. Until someone edits those, they count as learned,
    /// and so a wrapper may repair them.
    pub(crate) learned: Option<String>,
}

/// A node that was clicked, described so that it can be found again: by its path, its value, and some other values of
/// its record.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Bookmark {
    pub(crate) path: String,
    pub(crate) value: Option<String>,
    pub(crate) beside: Vec<String>,
    /// How many nodes just like it come before it in the record.
    pub(crate) skip: usize,
}

/// Checks that each variable is one value. Their texts are filled in by [`JobFile::restore_spelling`].
fn variable_names<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Variables, D::Error> {
    let variable = |(name, value): (String, toml::Value)| match value.is_array() || value.is_table() {
        true => Err(de::Error::custom(format!("the variable {name} must be one text"))),
        false => Ok((name, String::new())),
    };
    toml::Table::deserialize(deserializer)?.into_iter().map(variable).collect()
}

impl JobFile {
    /// `name` is what errors call the file.
    pub(crate) fn parse(name: &str, text: &str) -> Result<Self> {
        let mut file: Self = toml::from_str(text).map_err(|why| {
            let error = explain(&without_passwords(why.message().trim()));
            match why.span() {
                Some(span) => {
                    let at = without_passwords(text.get(..span.start).unwrap_or(text)).len();
                    let place = Place::in_text(name, &without_passwords(text), at);
                    error.at(if may_be_header(text, place.line) { place.without_excerpt() } else { place })
                }
                None => error,
            }
        })?;
        file.restore_spelling(text);
        Ok(file)
    }

    /// Where the report goes, even in a job file that is otherwise wrong.
    pub(crate) fn report_path(text: &str) -> Option<PathBuf> {
        text.parse::<toml::Table>().ok()?.get("output")?.get("report")?.as_str().map(PathBuf::from)
    }

    /// TOML reads `1.50` as a number and forgets the zero, but examples and variables are text.
    fn restore_spelling(&mut self, job_text: &str) {
        let Ok(document) = DeTable::parse(job_text) else { return };
        let written = |table: &str, key: &str| document.get_ref().get(table)?.get_ref().get(key);
        self.examples.restore_spelling(document.get_ref().get("examples"), job_text);
        for table in &mut self.tables {
            let examples = written("tables", &table.name).and_then(|table| table.get_ref().get("examples"));
            table.examples.restore_spelling(examples, job_text);
        }
        for (name, text) in &mut self.vars {
            if let Some(toml::Value::String(spelled)) = written("vars", name).map(|value| as_text(value, job_text)) {
                *text = spelled;
            }
        }
    }
}

impl ExamplesTable {
    fn restore_spelling(&mut self, written: Option<&Spanned<DeValue<'_>>>, job_text: &str) {
        for (key, examples) in [("positive", &mut self.positive), ("negative", &mut self.negative)] {
            let values = written.and_then(|table| table.get_ref().get(key));
            let Some(DeValue::Array(values)) = values.map(Spanned::get_ref) else { continue };
            for (example, value) in examples.iter_mut().zip(values.iter()) {
                example.as_text = as_text(value, job_text);
            }
        }
    }
}

/// Whether this line of a job file that cannot be read may hold the value of a header. The key may be the very mistake,
/// so any line about the input of a job with a URL counts.
fn may_be_header(job_text: &str, line: u64) -> bool {
    let lines = Vec::from_iter(job_text.lines().take(line as usize).map(str::trim_start));
    let heading = lines.iter().rfind(|line| line.starts_with('['));
    let context = heading.into_iter().chain(lines.last()).map(|line| line.to_ascii_lowercase()).collect::<String>();
    let has_url = job_text.lines().any(|line| line.contains("://") && !line.contains("postgres"));
    context.contains("headers") || has_url && context.contains("input")
}

/// The value with every number, date and boolean in it replaced by the text that it was written as.
fn as_text(value: &Spanned<DeValue<'_>>, job_text: &str) -> toml::Value {
    match value.get_ref() {
        DeValue::String(text) => text.as_ref().into(),
        DeValue::Array(items) => toml::Value::Array(items.iter().map(|item| as_text(item, job_text)).collect()),
        DeValue::Table(cells) => {
            let cells = cells.iter().map(|(name, cell)| (name.get_ref().to_string(), as_text(cell, job_text)));
            toml::Value::Table(cells.collect())
        }
        // Underscores only group the digits for whoever reads the job file.
        _ => job_text.get(value.span()).unwrap_or_default().replace('_', "").into(),
    }
}

/// Turns one of serde's messages into ours, with a hint.
fn explain(message: &str) -> Error {
    let is_unknown_key = message.contains("unknown field");
    let is_unknown_value = message.contains("unknown variant");
    // The message quotes the word that was found, and then the words that are known.
    let mut quoted = message.split('`').skip(1).step_by(2);
    let Some(found) = quoted.next().filter(|_| is_unknown_key || is_unknown_value) else {
        return Error::job(message).with_hint(syntax_hint(message));
    };
    let known: Vec<&str> = quoted.collect();
    let right_table = if is_unknown_key { table_that_has(found) } else { None };
    let is_typo = |near: &str| right_table.is_none() || strsim::levenshtein(near, found) <= 1;
    let hint = match (nearest(found, known.iter().copied()), right_table) {
        (Some(near), _) if is_typo(near) => format!("did you mean {near}?"),
        (_, Some(table)) => format!("{found} belongs under [{table}]"),
        _ => format!("here it can be {}", known.join(", ")),
    };
    let context = message.split("unknown ").next().unwrap_or_default();
    let what = if is_unknown_key { "key" } else { "value" };
    Error::job(format!("{context}unknown {what} \"{found}\"")).with_hint(hint)
}

fn syntax_hint(message: &str) -> &'static str {
    if message.contains("escape") || message.contains("unicode") {
        "put text with backslashes in single quotes"
    } else if message.contains("expected a sequence") {
        "write a list, as in [\"value\"]"
    } else {
        "the job file is TOML: text goes in quotes, and lists in square brackets"
    }
}

/// The table in which this key is known. It is found by trying each, so that there is no list of keys to keep up.
fn table_that_has(key: &str) -> Option<&'static str> {
    let has_key = |table: &&str| match toml::from_str::<JobFile>(&format!("[{table}]\n{key:?} = 0")) {
        Ok(_) => true,
        Err(why) => !why.message().contains("unknown field"),
    };
    ["input", "examples", "learn", "query", "wrapper", "output", "run"].into_iter().find(has_key)
}
