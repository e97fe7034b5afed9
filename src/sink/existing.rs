//! Sparing a file that is plainly of another kind than the one that would replace it.
//!
//! The test must never stop a job from replacing its own earlier output, whatever format that had. So it refuses only
//! what this program would not have written under that name.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::files::{Compression, file_behind, is_stream};
use super::name::format_implied_by;
use crate::diagnostics::{Error, Result};
use crate::output::Format;

/// The number of bytes at a file's start that its kind is told by.
const EXAMINED_BYTES: u64 = 4096;
const UTF_8_MARK: &[u8] = b"\xEF\xBB\xBF";
const UTF_16_MARKS: [&[u8]; 2] = [b"\xFF\xFE", b"\xFE\xFF"];
/// How some kinds of text start that no row does, unless it is a bare value.
const TEXT_SIGNATURES: [(&[u8], &str); 5] = [
    (b"<?xml ", "an XML document"),
    (b"<!DOCTYPE ", "an XML or HTML document"),
    (b"<!doctype ", "an HTML document"),
    (b"%PDF-", "a PDF document"),
    (b"#!/", "a script"),
];

/// What is to be written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum NewContent {
    Rows(Format),
    /// A report, rejects or a wrapper.
    Json,
}

/// Fails if there is a file of another kind at `path`. `role` is what the message calls the file to be written.
pub(crate) fn check_replaceable(path: &Path, role: &str, content: NewContent) -> Result<()> {
    let Some(kind) = start_of(path).and_then(|start| other_kind(&start, path, content)) else { return Ok(()) };
    Err(Error::job(format!("the {role} {} would replace {kind}", path.display()))
        .with_hint(format!("give the {role} another path, or remove that file first")))
}

/// The first bytes of a regular file, unpacked if it is compressed as its name says.
fn start_of(path: &Path) -> Option<Vec<u8>> {
    let file = file_behind(path).ok().filter(|file| file.is_file() && !is_stream(path))?;
    let read = |reader: &mut dyn Read| {
        let mut start = Vec::new();
        reader.take(EXAMINED_BYTES).read_to_end(&mut start).ok().map(|_| start)
    };
    let unpacked = || read(&mut Compression::promised_by(path).ok()??.decoder(File::open(&file).ok()?).ok()?);
    unpacked().or_else(|| read(&mut File::open(&file).ok()?))
}

fn other_kind(start: &[u8], path: &Path, content: NewContent) -> Option<&'static str> {
    let implied = format_implied_by(path);
    if start.starts_with(b"SQLite format 3\0") {
        return (content != NewContent::Rows(Format::Sqlite)).then_some("an SQLite database");
    }
    match content {
        NewContent::Rows(Format::Sqlite) => return start.first().map(|_| "a file that is no SQLite database"),
        NewContent::Rows(Format::Xlsx) if start.starts_with(b"PK\x03\x04") => return None,
        _ => {}
    }
    if is_binary(start, content) {
        if !start.starts_with(b"PAR1") {
            return Some("a file that is not text");
        }
        let takes_any_format = content != NewContent::Json && implied.is_none();
        return (content != NewContent::Rows(Format::Parquet) && !takes_any_format).then_some("a Parquet file");
    }
    let text = start.strip_prefix(UTF_8_MARK).unwrap_or(start).trim_ascii_start();
    let signature = TEXT_SIGNATURES.iter().find(|(signature, _)| text.starts_with(signature)).map(|&(_, kind)| kind);
    match content {
        NewContent::Rows(Format::Text) => None,
        NewContent::Rows(_) => signature,
        NewContent::Json => {
            let may_be_json = matches!(text.first(), None | Some(b'{' | b'[')) || implied == Some(Format::Jsonl);
            signature.or((!may_be_json).then_some("a file that is not JSON"))
        }
    }
}

/// Rows may hold control characters, and a table that a spreadsheet has saved may be in a code page, but not both.
fn is_binary(start: &[u8], content: NewContent) -> bool {
    let is_control = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    let is_invalid_utf8 = std::str::from_utf8(start).is_err_and(|why| why.error_len().is_some());
    // JSON escapes a zero byte, and a table starts with its header.
    let may_start_with_raw_value = matches!(content, NewContent::Rows(format) if !format.has_keys());
    let has_zero_in_first_line = start.iter().take_while(|&&byte| byte != b'\n').any(|&byte| byte == 0);
    let is_utf16 = UTF_16_MARKS.iter().any(|mark| start.starts_with(mark));
    !is_utf16
        && (is_invalid_utf8 && start.iter().any(is_control) || has_zero_in_first_line && !may_start_with_raw_value)
}
