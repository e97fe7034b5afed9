//! From the job's `[input]` to the settings of a pass.

use std::path::Path;

use encoding_rs::Encoding;

use super::file::{Check, InputTable, OnError};
use super::job::Job;
use super::text::named_encoding;
use crate::diagnostics::{Error, Result, shown, shown_path};
use crate::input::decode_small;
use crate::pipeline::{ReadSettings, RecordPath, Sizes};
use crate::xml::Limits;

/// These bounds are far above any use. They only keep a typo from exhausting the system or overflowing.
const MOST_THREADS: usize = 4096;
const HIGHEST_LIMIT: usize = 1 << 30;
/// The nodes of a record are numbered in 32 bits.
const LARGEST_RECORD: usize = u32::MAX as usize;

/// Checks the settings, and reads the DTD if the job names one.
pub(crate) fn read_settings(job: &Job) -> Result<ReadSettings> {
    let input = &job.file.input;
    if input.max_skipped_share.is_some_and(|share| !(0.0..=1.0).contains(&share)) {
        return Err(
            Error::job("max_skipped_share is out of range").with_hint("it can be from 0 to 1; 0.05 is five percent")
        );
    }
    let encoding = input.encoding.as_deref().map(named_encoding).transpose()?;
    let record_path = input.record.as_deref().map(parse_record_path).transpose()?;
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    Ok(ReadSettings {
        threads: in_range("threads", job.file.run.threads.unwrap_or(cores), MOST_THREADS)?,
        strict: input.strict,
        checks_all: input.strict || input.check.map_or(job.checks_all_by_default(), |check| check == Check::All),
        skip: input.on_error == OnError::Skip,
        encoding,
        dtd: input.dtd.as_deref().map(|path| read_dtd(path, encoding)).transpose()?,
        record_path,
        namespaces: job.file.namespaces.clone(),
        limits: limits(input)?,
        sizes: Sizes::from_environment(),
        ..ReadSettings::default()
    })
}

fn limits(input: &InputTable) -> Result<Limits> {
    let default = Limits::default();
    let depth = input.max_depth.unwrap_or(default.depth);
    let record_bytes = input.max_record_bytes.unwrap_or(default.record_bytes);
    let entity_growth = input.max_entity_growth.unwrap_or(default.entity_growth);
    Ok(Limits {
        depth: in_range("max_depth", depth, HIGHEST_LIMIT)?,
        record_bytes: in_range("max_record_bytes", record_bytes, LARGEST_RECORD)?,
        entity_growth: in_range("max_entity_growth", entity_growth, HIGHEST_LIMIT)?,
    })
}

pub(super) fn in_range(key: &str, value: usize, most: usize) -> Result<usize> {
    if (1..=most).contains(&value) {
        return Ok(value);
    }
    Err(Error::job(format!("{key} is {value}")).with_hint(format!("it can be from 1 to {most}")))
}

/// The DTD is taken to be in the input's encoding only if it is not valid in its own.
fn read_dtd(path: &Path, input_encoding: Option<&'static Encoding>) -> Result<String> {
    let bytes =
        std::fs::read(path).map_err(|why| Error::job(format!("cannot read the DTD {}: {why}", shown_path(path))))?;
    let text = decode_small(&bytes, None).or_else(|| decode_small(&bytes, input_encoding));
    text.ok_or_else(|| {
        Error::job(format!("the DTD {} is not valid UTF-8", path.display())).with_hint("save it as UTF-8")
    })
}

fn parse_record_path(path: &str) -> Result<RecordPath> {
    RecordPath::parse(path).ok_or_else(|| {
        Error::job(format!("record = \"{}\" does not end in an element's name", shown(path)))
            .with_hint("write it as in record = \"/rss/channel/item\"")
    })
}
