//! What the job's `[input]` says about URLs.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::de::{self, Deserializer};
use serde::{Deserialize, Serialize};

use super::file::OnError;
use super::job::Job;
use super::reading::in_range;
use crate::diagnostics::{Error, Result};
use crate::input::{Cache, HttpSettings, is_address};
use crate::sink::{hidden_beside, is_stream, is_url};

const DEFAULT_RETRIES: u32 = 3;
const DEFAULT_TIMEOUT_SECONDS: usize = 60;
const LONGEST_TIMEOUT_SECONDS: usize = 24 * 60 * 60;
const DEFAULT_MAX_DOWNLOAD_BYTES: u64 = 100_000_000_000;
const HOW_TO_WRITE_HEADERS: &str =
    "headers must be written as in { Name = \"a text\", Other = { env = \"VARIABLE\" } }";

/// The headers as the job file has them. Each value is a text, or a table with just `env`.
#[derive(Clone, Default)]
pub(crate) struct Headers(toml::Table);

impl fmt::Debug for Headers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.keys()).finish()
    }
}

fn variable_of(value: &toml::Value) -> Option<&str> {
    value.as_table().filter(|table| table.len() == 1)?.get("env")?.as_str()
}

/// A derived implementation would quote a wrong value in its error.
impl<'de> Deserialize<'de> for Headers {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match toml::Value::deserialize(deserializer)? {
            toml::Value::Table(table) if table.values().all(|it| it.is_str() || variable_of(it).is_some()) => {
                Ok(Self(table))
            }
            _ => Err(de::Error::custom(HOW_TO_WRITE_HEADERS)),
        }
    }
}

impl Headers {
    pub(super) fn to_toml(&self) -> Option<toml::Value> {
        (!self.0.is_empty()).then(|| self.0.clone().into())
    }

    /// Each name with its value, for which the environment is read.
    pub(crate) fn values(&self) -> Result<Vec<(String, String)>> {
        let value = |(name, value): (&String, &toml::Value)| {
            let Some(variable) = variable_of(value) else {
                return Ok((name.clone(), value.as_str().unwrap_or_default().to_owned()));
            };
            let value = std::env::var(variable).ok().filter(|value| !value.trim().is_empty()).ok_or_else(|| {
                // Anything else may be the secret itself, in the place of its variable.
                let is_name = variable.bytes().all(|it| it.is_ascii_uppercase() || it.is_ascii_digit() || it == b'_');
                let variable = if is_name { format!("the variable {variable}") } else { "a variable".to_owned() };
                Error::job(format!("the header {name} comes from {variable}, which is not set or is empty"))
                    .with_hint("export it where the job runs; cron and systemd do not read your shell's profile")
            })?;
            Ok((name.clone(), value))
        };
        self.0.iter().map(value).collect()
    }
}

/// `follow` under `[input]`.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged, deny_unknown_fields, expecting = "follow must be an XPath, or { xpath = \"...\", value = \"...\" }")]
pub(crate) enum Follow {
    Plain(String),
    /// As in a field, `value` is evaluated on each node that `xpath` selects.
    Computed {
        xpath: String,
        value: String,
    },
}

/// `cache` under `[input]`.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "cache must be a folder, or false")]
pub(crate) enum CacheSetting {
    Enabled(bool),
    Folder(PathBuf),
}

impl Job {
    /// Those of its `paths` that are to be downloaded.
    pub(crate) fn addresses(&self) -> impl Iterator<Item = &PathBuf> {
        self.file.input.paths.iter().filter(|path| is_address(path, &self.input_base))
    }

    pub(crate) fn has_addresses(&self) -> bool {
        self.addresses().next().is_some()
    }

    pub(crate) fn http_settings(&self) -> Result<HttpSettings> {
        let input = &self.file.input;
        let seconds = input.timeout_seconds.unwrap_or(DEFAULT_TIMEOUT_SECONDS);
        Ok(HttpSettings {
            retries: input.retries.unwrap_or(DEFAULT_RETRIES),
            timeout: Duration::from_secs(in_range("timeout_seconds", seconds, LONGEST_TIMEOUT_SECONDS)? as u64),
            most_bytes: input.max_download_bytes.unwrap_or(DEFAULT_MAX_DOWNLOAD_BYTES),
            ignores_charset: input.encoding.is_some(),
            skips_faults: input.on_error == OnError::Skip,
        })
    }

    /// By default it lies beside a file that belongs to this job alone, and best one that the job writes anyway.
    pub(crate) fn cache(&self) -> Option<Cache> {
        let is_file = |path: &&Path| !is_url(path) && !is_stream(path);
        let outputs = self.output_paths();
        let own_files = self.file.wrapper.path.iter().chain(outputs.first()).chain(&self.path);
        match &self.file.input.cache {
            Some(CacheSetting::Enabled(false)) => None,
            Some(CacheSetting::Folder(folder)) => Some(Cache(folder.clone())),
            _ => own_files.map(PathBuf::as_path).find(is_file).map(|path| Cache(hidden_beside(path, "downloads"))),
        }
    }
}
