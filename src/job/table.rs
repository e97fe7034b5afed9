//! Example rows from a CSV, TSV or JSONL file, as spreadsheets really save them.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8};
use serde_json::Value;

use super::file::wide_encoding;
use crate::diagnostics::{Error, Place, Result, brief};
use crate::learn::{Cell, Example};
use crate::xml::normalize;

pub(super) fn read_table(path: &Path, encoding: Option<&'static Encoding>) -> Result<Vec<Example>> {
    let name = path.display().to_string();
    let bytes = std::fs::read(path).map_err(|why| Error::examples(format!("cannot read the table {name}: {why}")))?;
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(Error::examples(format!("the table {name} is a workbook")).with_hint("save the sheet as CSV"));
    }
    let text = decode(&bytes, encoding).replace("\r\n", "\n").replace('\r', "\n");
    let rows =
        if text.trim_start().starts_with('{') { json_rows(&name, &text)? } else { delimited_rows(&name, &text)? };
    if rows.is_empty() {
        return Err(Error::examples(format!("the table {name} has no rows"))
            .with_hint("it needs a header of column names, and a row for each example"));
    }
    Ok(rows)
}

/// A wrong guess cannot pass unnoticed: the values are then not found in the input.
fn decode(bytes: &[u8], setting: Option<&'static Encoding>) -> String {
    let guess = || {
        let mut detector = chardetng::EncodingDetector::new(chardetng::Iso2022JpDetection::Deny);
        detector.feed(bytes, true);
        detector.guess(None, chardetng::Utf8Detection::Allow)
    };
    let is_utf8 = std::str::from_utf8(bytes).is_ok();
    setting
        .or_else(|| wide_encoding(bytes))
        .unwrap_or_else(|| if is_utf8 { UTF_8 } else { guess() })
        .decode(bytes)
        .0
        .into_owned()
}

/// A cell from JSON, or from TOML by way of it. `None` if it is no value or list of values.
pub(super) fn cell(value: &Value) -> Option<Cell> {
    let text = |value: &Value| match value {
        Value::String(text) => Some(normalize(text).into_owned()),
        Value::Null => Some(String::new()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        Value::Array(_) | Value::Object(_) => None,
    };
    let mut values = value
        .as_array()
        .map_or_else(|| text(value).map(|text| vec![text]), |values| values.iter().map(text).collect())?;
    values.retain(|value| !value.is_empty());
    Some(Cell { values, list: value.is_array() })
}

fn json_rows(name: &str, text: &str) -> Result<Vec<Example>> {
    let lines = text.lines().filter(|line| !line.trim().is_empty());
    let row = |line: &str| {
        let error = |message: String| {
            let place = Place::in_text(name, text, line.as_ptr().addr() - text.as_ptr().addr());
            Error::examples(message)
                .at(place)
                .with_hint("each line is one JSON object, whose values are text or lists of text")
        };
        let object: serde_json::Map<String, Value> =
            serde_json::from_str(line).map_err(|why| error(format!("not a JSON object: {why}")))?;
        let cells = object.iter().map(|(key, value)| {
            cell(value)
                .map(|cell| (key.clone(), cell))
                .ok_or_else(|| error(format!("\"{}\" holds an object", brief(key, 40))))
        });
        cells.collect::<Result<_>>().map(Example::Row)
    };
    lines.map(row).collect()
}

/// The rows that hold anything, each with its offset.
fn split(text: &str, delimiter: u8) -> Vec<(usize, Vec<String>)> {
    let mut reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let rows = reader.records().map_while(Result::ok).map(|record| {
        let at = record.position().map_or(0, |position| position.byte() as usize);
        (at, record.iter().map(|cell| normalize(cell).into_owned()).collect::<Vec<_>>())
    });
    rows.filter(|(_, cells)| filled(cells) > 0).collect()
}

fn filled(cells: &[String]) -> usize {
    cells.iter().filter(|cell| !cell.is_empty()).count()
}

/// The header is the first row that names all the columns in use; anything above it is a title.
fn header(rows: &[(usize, Vec<String>)]) -> usize {
    let widest = rows.iter().map(|(_, cells)| filled(cells)).max().unwrap_or(0);
    let lacks_one_name = |cells: &[String]| filled(cells) + 1 == widest && widest > 3;
    let full = rows.iter().position(|(_, cells)| filled(cells) == widest || lacks_one_name(cells)).unwrap_or(0);
    let Some(((_, names), below)) = rows[full..].split_first() else { return 0 };
    // A row with a note in the margin is wider than the header, but holds numbers or has nothing under the note.
    let is_used = |column: usize| below.iter().any(|(_, cells)| cells.get(column).is_some_and(|cell| !cell.is_empty()));
    let is_no_name = |(column, name): (usize, &String)| {
        name.starts_with(|c: char| c.is_ascii_digit()) || !name.is_empty() && !is_used(column)
    };
    let above = (0..full).rev().max_by_key(|&row| filled(&rows[row].1));
    above.filter(|&row| filled(&rows[row].1) > 1 && names.iter().enumerate().any(is_no_name)).unwrap_or(full)
}

fn delimited_rows(name: &str, text: &str) -> Result<Vec<Example>> {
    let (text, candidates) = match text.as_bytes() {
        [b's', b'e', b'p', b'=', delimiter, b'\n', ..] => (&text[6..], vec![*delimiter]),
        _ => (text, b",|;\t".to_vec()),
    };
    // The right delimiter makes the header as wide as the rows below it, and leaves no quotes in the cells.
    let agreement = |rows: &[(usize, Vec<String>)]| {
        let (title, table) = rows.split_at(header(rows));
        let width = table.first().map_or(0, |(_, cells)| cells.len());
        let agreeing = table.iter().filter(|(_, cells)| width > 1 && cells.len() <= width && cells.len() > 1).count();
        let quotes = table.iter().flat_map(|(_, cells)| cells).filter(|cell| cell.ends_with('"')).count();
        (agreeing * usize::from(agreeing > 1 && title.len() <= table.len() + 2), usize::MAX - quotes, width)
    };
    let best = candidates
        .into_iter()
        .map(|delimiter| split(text, delimiter))
        .max_by_key(|rows| agreement(rows))
        .unwrap_or_default();
    let rows = if agreement(&best).0 == 0 { split(text, 0x1F) } else { best };
    let Some(((at, names), rows)) = rows[header(&rows)..].split_first() else { return Ok(Vec::new()) };
    let error =
        |at: usize, message: String, hint| Error::examples(message).at(Place::in_text(name, text, at)).with_hint(hint);
    if let Some(twice) =
        names.iter().enumerate().find(|(column, name)| !name.is_empty() && names[..*column].contains(name))
    {
        return Err(error(*at, format!("two columns are named \"{}\"", brief(twice.1, 40)), "rename one of them"));
    }
    let row = |(at, cells): &(usize, Vec<String>)| {
        if let Some(column) =
            (0..cells.len()).find(|&column| !cells[column].is_empty() && names.get(column).is_none_or(String::is_empty))
        {
            return Err(error(
                *at,
                format!("column {} has a value but no name", column + 1),
                "name it in the header, or put quotes around a value that holds the delimiter",
            ));
        }
        let named = names.iter().enumerate().filter(|(_, name)| !name.is_empty());
        Ok(Example::Row(
            named
                .map(|(column, name)| {
                    (unguarded(name).to_owned(), text_cell(cells.get(column).map_or("", String::as_str)))
                })
                .collect(),
        ))
    };
    rows.iter().map(row).collect()
}

/// Takes off what keeps a spreadsheet from reading text as a number or a formula.
fn unguarded(text: &str) -> &str {
    let formula = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    formula.or_else(|| text.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@']))).unwrap_or(text)
}

/// A list is written in JSON, as the `csv` format writes it.
fn text_cell(text: &str) -> Cell {
    let list = serde_json::from_str::<Vec<String>>(text).ok().map(Value::from);
    cell(&list.unwrap_or_else(|| unguarded(text).into())).unwrap_or_default()
}
