//! What the output's name promises.

use std::path::Path;

use super::files::{Compression, check_is_no_url, is_stream};
use crate::diagnostics::{Error, Result};
use crate::input::url_scheme;
use crate::output::Format;

/// No program that opens such a name could read any format that is written.
const UNWRITTEN_BINARY_FORMATS: &[&str] = &[
    "accdb", "arrow", "avro", "bson", "cbor", "dbf", "doc", "docx", "dta", "duckdb", "feather", "gpkg", "h5", "hdf5",
    "mdb", "msgpack", "numbers", "ods", "odt", "orc", "pdf", "pickle", "pkl", "rdata", "rds", "sas7bdat", "sav", "shp",
    "tar", "xlsb", "xlsm",
];
/// A query can compose such text, and Excel opens CSV under the name `.xls`. So these are written if a format is stated.
const UNWRITTEN_TEXT_FORMATS: &[&str] = &["geojson", "htm", "html", "md", "psv", "sql", "toml", "xls", "yaml", "yml"];

/// The name's extension in lower case. That of a compressed file is the one before `.gz` and the like.
fn format_extension(path: &Path) -> String {
    let is_compressed = matches!(Compression::promised_by(path), Ok(Some(_)));
    let name = if is_compressed { path.file_stem() } else { path.file_name() };
    let name = name.unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    name.rsplit_once('.').map_or("", |(_, extension)| extension).to_owned()
}

pub(crate) fn format_implied_by(path: &Path) -> Option<Format> {
    if let Some(scheme) = url_scheme(path) {
        return matches!(scheme.as_str(), "postgresql" | "postgres").then_some(Format::Postgres);
    }
    match format_extension(path).as_str() {
        "sqlite" | "sqlite3" | "db" | "db3" | "s3db" => Some(Format::Sqlite),
        "xlsx" => Some(Format::Xlsx),
        "jsonl" | "ndjson" | "json" => Some(Format::Jsonl),
        "csv" => Some(Format::Csv),
        "tsv" | "tab" => Some(Format::Tsv),
        "parquet" | "parq" | "pq" => Some(Format::Parquet),
        "xml" => Some(Format::Xml),
        _ => None,
    }
}

/// Fails if the name promises something that is not written. `is_stated` says whether the user has chosen the format.
pub(crate) fn check_output_name(path: &Path, format: Format, is_stated: bool) -> Result<()> {
    match format_implied_by(path) {
        Some(Format::Postgres) if format == Format::Postgres => return Ok(()),
        Some(implied) if implied.is_store() && implied != format => {
            let (implied, format) = (implied.name(), format.name());
            return Err(Error::job(format!("the output's name asks for {implied}, but the format is {format}"))
                .with_hint("change the name, or leave out the format"));
        }
        _ => check_is_no_url(path)?,
    }
    if format == Format::Postgres {
        return Err(Error::job("the output is no address of a PostgreSQL database")
            .with_hint("write postgresql://user@host/database"));
    }
    let compression = Compression::promised_by(path)?;
    if format.is_store() && (compression.is_some() || is_stream(path) || path.to_string_lossy().contains("{table}")) {
        return Err(Error::job(format!("cannot write {}: {} needs one plain file", path.display(), format.name()))
            .with_hint(format!("give a name such as rows.{}", format.name())));
    }
    let extension = format_extension(path);
    let is_text = UNWRITTEN_TEXT_FORMATS.contains(&extension.as_str());
    if is_text && !is_stated || UNWRITTEN_BINARY_FORMATS.contains(&extension.as_str()) {
        let other_way = if is_text { ", or give --format to write that format under this name" } else { "" };
        return Err(Error::job(format!("cannot write {}: .{extension} files are not written", path.display()))
            .with_hint(format!("end the name in .jsonl, .csv, .tsv, .xlsx, .parquet or .sqlite{other_way}")));
    }
    if format == Format::Parquet && compression.is_some() {
        return Err(Error::job(
            "a Parquet file is compressed inside, and no reader opens one that is compressed again",
        )
        .with_hint("end the output's name in .parquet"));
    }
    Ok(())
}

/// A stated format wins over the name, which may then mislead whoever opens the file.
pub(super) fn misleading_name_warning(path: &Path, format: Format) -> Option<String> {
    let implied = format_implied_by(path)?;
    // Lines of text hold whatever the query makes them hold, which may well be JSON, XML or CSV.
    let fits = format == implied || format == Format::Text && implied != Format::Parquet;
    let (path, implied, format) = (path.display(), implied.name(), format.name());
    (!fits).then(|| {
        format!("{path} is named like {implied}, but holds {format} as was asked; change the name or the format")
    })
}
