//! Example rows from a workbook, or from a CSV, TSV or JSONL file, as spreadsheets really save them.
//!
//! Nothing about a saved sheet is certain: not its encoding, not its delimiter, and not where its header is.
//!
//! ```text
//! Offers, spring;;        a title, which has fewer cells than the table
//! ;;                      a blank row
//! name;price;note         the header: the first row that fills as many cells as any
//! Oak clamp;1,50;
//! ```
//!
//! The text is split by each likely delimiter in turn. Here `;` wins over `,`, because it gives more rows that agree
//! with their header. A wrong guess cannot pass unnoticed, since the values are then not found in the input.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};
use serde_json::value::RawValue;

use super::text::utf16_without_mark;
use super::workbook::{is_workbook, sheets};
use crate::diagnostics::{Error, Place, Result, shown, shown_path};
use crate::learn::Example;
use crate::order::Order;
use crate::table::{Cell, Row};
use crate::xml::normalize;

/// Of two that fit equally well, the later is taken.
const DELIMITERS: [u8; 4] = *b",|;\t";
/// A table of one column is split by this control character, which no text holds.
const NO_DELIMITER: u8 = 0x1F;
/// A header of a table at least this wide may leave one column without a name.
const WIDE_TABLE: usize = 4;
/// The title may have at most this many rows more than the table. Otherwise the "table" is a few stray delimiters.
const MOST_EXTRA_TITLE_ROWS: usize = 2;

pub(super) fn read_table(path: &Path, encoding: Option<&'static Encoding>) -> Result<Vec<Example>> {
    let name = shown_path(path);
    let bytes = std::fs::read(path).map_err(|why| Error::examples(format!("cannot read the table {name}: {why}")))?;
    let rows = if is_workbook(&bytes) { workbook_rows(&name, &bytes)? } else { text_rows(&name, &bytes, encoding)? };
    if rows.is_empty() {
        return Err(Error::examples(format!("the table {name} has no rows"))
            .with_hint("it needs a header of column names, and a row for each example"));
    }
    Ok(rows)
}

/// The rows of the first sheet that has any below a header.
fn workbook_rows(name: &str, bytes: &[u8]) -> Result<Vec<Example>> {
    for sheet in sheets(name, bytes)? {
        let sheet = sheet?;
        let rows = sheet.rows.iter().filter_map(|(number, cells)| SheetRow::new(*number, cells.iter().map(|it| &**it)));
        let examples = rows_below_header(&Vec::from_iter(rows), &|row, message| {
            Error::examples(format!("{name}, sheet \"{}\", row {}: {message}", shown(&sheet.name), row.place))
        })?;
        if !examples.is_empty() {
            return Ok(examples);
        }
    }
    Ok(Vec::new())
}

fn text_rows(name: &str, bytes: &[u8], encoding: Option<&'static Encoding>) -> Result<Vec<Example>> {
    let (text, ..) = encoding.unwrap_or_else(|| guess_encoding(bytes)).decode(bytes);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if text.trim_start().starts_with('{') { json_rows(name, &text) } else { delimited_rows(name, &text) }
}

fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    if let Some(utf16) = utf16_without_mark(bytes) {
        return utf16;
    }
    if std::str::from_utf8(bytes).is_ok() {
        return UTF_8;
    }
    let mut detector = chardetng::EncodingDetector::new(chardetng::Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    detector.guess(None, chardetng::Utf8Detection::Allow)
}

/// A cell that is written as a list. Blank values say nothing, and are left out.
pub(super) fn list_cell(texts: &[impl AsRef<str>]) -> Cell {
    let values = texts.iter().map(|text| normalize(text.as_ref()).into_owned());
    Cell { values: values.filter(|value| !value.is_empty()).collect(), list: true, objects: Vec::new() }
}

/// A cell that is written as a list of rows. Blank ones say nothing, and are left out.
pub(super) fn objects_cell(mut objects: Vec<Row>) -> Cell {
    objects.retain(|object| !object.is_blank());
    Cell { values: Vec::new(), list: true, objects }
}

pub(super) fn single_cell(text: &str) -> Cell {
    Cell { list: false, ..list_cell(&[text]) }
}

fn json_rows(name: &str, text: &str) -> Result<Vec<Example>> {
    let row = |line: &str| {
        json_row(line).map(Example::Row).map_err(|message| {
            Error::examples(message)
                .at(Place::in_text(name, text, line.as_ptr().addr() - text.as_ptr().addr()))
                .with_hint("each line is one JSON object, whose values are text, objects, or lists of either")
        })
    };
    text.lines().filter(|line| !line.trim().is_empty()).map(row).collect()
}

/// The values are taken as they are written, since a parsed `1.50` would have lost its zero.
fn json_row(line: &str) -> Result<Row, String> {
    let members: HashMap<String, &RawValue> =
        serde_json::from_str(line).map_err(|why| format!("not a JSON object: {why}"))?;
    let mut members = Vec::from_iter(members);
    // Each value is a stretch of the line, so its address gives back the order of the columns.
    members.order_by_key(|(_, value)| value.get().as_ptr());
    let named_cell = |(name, value): (String, &RawValue)| match json_cell(value) {
        Some(cell) => Ok((name, cell)),
        None => Err(format!("\"{}\" holds a list within a list, or both text and objects", shown(&name))),
    };
    members.into_iter().map(named_cell).collect()
}

fn json_cell(value: &RawValue) -> Option<Cell> {
    match serde_json::from_str::<Vec<&RawValue>>(value.get()) {
        Ok(items) if items.iter().any(|item| item.get().starts_with('{')) => {
            items.iter().map(|item| json_row(item.get()).ok()).collect::<Option<_>>().map(objects_cell)
        }
        Err(_) if value.get().starts_with('{') => {
            Some(Cell { list: false, ..objects_cell(vec![json_row(value.get()).ok()?]) })
        }
        Ok(items) => Some(list_cell(&items.into_iter().map(json_text).collect::<Option<Vec<_>>>()?)),
        Err(_) => Some(single_cell(&json_text(value)?)),
    }
}

fn json_text(value: &RawValue) -> Option<String> {
    match value.get() {
        "null" => Some(String::new()),
        string if string.starts_with('"') => serde_json::from_str(string).ok(),
        nested if nested.starts_with(['[', '{']) => None,
        number_or_boolean => Some(number_or_boolean.to_owned()),
    }
}

/// A row of a sheet that is not blank.
struct SheetRow {
    /// Where it starts in the text, or its number in a workbook's sheet.
    place: usize,
    cells: Vec<String>,
}

impl SheetRow {
    fn new<'c>(place: usize, cells: impl Iterator<Item = &'c str>) -> Option<Self> {
        let row = Self { place, cells: cells.map(|cell| normalize(cell).into_owned()).collect() };
        (row.filled_cells() > 0).then_some(row)
    }

    fn filled_cells(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }
}

fn split_by(delimiter: u8, text: &str) -> Vec<SheetRow> {
    let mut reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let row = |record: csv::StringRecord| {
        SheetRow::new(record.position().map_or(0, |position| position.byte() as usize), record.iter())
    };
    reader.records().map_while(Result::ok).filter_map(row).collect()
}

/// The number of the header row. That is the first row that names all columns in use, and anything above it is a title.
fn find_header(rows: &[SheetRow]) -> usize {
    let widest = rows.iter().map(SheetRow::filled_cells).max().unwrap_or(0);
    let is_full =
        |row: &SheetRow| row.filled_cells() == widest || widest >= WIDE_TABLE && row.filled_cells() + 1 == widest;
    let first_full = rows.iter().position(is_full).unwrap_or(0);
    let Some((candidate, below)) = rows[first_full..].split_first() else { return 0 };
    // A data row with a note in the margin is wider than the header. It gives itself away by holding a number, or by
    // having nothing under the note.
    let is_used = |column: usize| below.iter().any(|row| !row.cell(column).is_empty());
    let is_no_name = |(column, name): (usize, &String)| {
        name.starts_with(|c: char| c.is_ascii_digit()) || !name.is_empty() && !is_used(column)
    };
    let is_data = candidate.cells.iter().enumerate().any(is_no_name);
    let widest_above = (0..first_full).rev().max_by_key(|&row| rows[row].filled_cells());
    widest_above.filter(|&row| is_data && rows[row].filled_cells() > 1).unwrap_or(first_full)
}

/// How well a delimiter fits. The greater is the better, and the first field counts most.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct DelimiterFit {
    /// Rows that have several cells, but no more than the header. It is 0 if they make no table.
    agreeing_rows: usize,
    /// The wrong delimiter leaves quotes in the cells.
    leftover_quotes: Reverse<usize>,
    width: usize,
}

impl DelimiterFit {
    fn of(rows: &[SheetRow]) -> Self {
        let (title, table) = rows.split_at(find_header(rows));
        let width = table.first().map_or(0, |header| header.cells.len());
        let agreeing_rows = table.iter().filter(|row| (2..=width).contains(&row.cells.len())).count();
        let is_table = agreeing_rows > 1 && title.len() <= table.len() + MOST_EXTRA_TITLE_ROWS;
        let quotes = table.iter().flat_map(|row| &row.cells).filter(|cell| cell.ends_with('"')).count();
        Self { agreeing_rows: if is_table { agreeing_rows } else { 0 }, leftover_quotes: Reverse(quotes), width }
    }
}

fn delimited_rows(name: &str, text: &str) -> Result<Vec<Example>> {
    // Excel names the delimiter in a first line such as `sep=;`.
    let (text, delimiters) = match text.as_bytes() {
        [b's', b'e', b'p', b'=', delimiter, b'\n', ..] => (&text["sep=;\n".len()..], std::slice::from_ref(delimiter)),
        _ => (text, DELIMITERS.as_slice()),
    };
    let best = delimiters.iter().map(|&delimiter| split_by(delimiter, text)).max_by_key(|rows| DelimiterFit::of(rows));
    let rows =
        best.filter(|rows| DelimiterFit::of(rows).agreeing_rows > 0).unwrap_or_else(|| split_by(NO_DELIMITER, text));
    rows_below_header(&rows, &|row, message| Error::examples(message).at(Place::in_text(name, text, row.place)))
}

fn rows_below_header(rows: &[SheetRow], error_at: &dyn Fn(&SheetRow, String) -> Error) -> Result<Vec<Example>> {
    let Some((header, rows)) = rows[find_header(rows)..].split_first() else { return Ok(Vec::new()) };
    let named_columns = || header.cells.iter().enumerate().filter(|(_, name)| !name.is_empty());
    if let Some((_, name)) = named_columns().find(|(column, name)| header.cells[..*column].contains(name)) {
        let message = format!("two columns are named \"{}\"", shown(name));
        return Err(error_at(header, message).with_hint("rename one of them"));
    }
    let example = |row: &SheetRow| {
        let lacks_name = |&column: &usize| !row.cell(column).is_empty() && header.cell(column).is_empty();
        if let Some(column) = (0..row.cells.len()).find(lacks_name) {
            return Err(error_at(row, format!("column {} has a value but no name", column + 1))
                .with_hint("name it in the header, or put quotes around a value that holds the delimiter"));
        }
        let cells = named_columns().map(|(column, name)| (unguarded(name).to_owned(), sheet_cell(row.cell(column))));
        Ok(Example::Row(cells.collect()))
    };
    rows.iter().map(example).collect()
}

/// Takes off what keeps a spreadsheet from reading text as a number or a formula, as in `="007"` and `'+44`.
fn unguarded(text: &str) -> &str {
    let in_formula = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    let after_apostrophe = text.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@']));
    in_formula.or(after_apostrophe).unwrap_or(text)
}

/// A list is written in JSON, as the `csv` format writes it.
fn sheet_cell(text: &str) -> Cell {
    match serde_json::from_str::<Vec<String>>(text) {
        Ok(items) => list_cell(&items),
        Err(_) => single_cell(unguarded(text)),
    }
}
