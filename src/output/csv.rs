//! JSON lines as a table. Lists and objects stay JSON in their cells, so nothing is lost.

use std::borrow::Cow;
use std::collections::HashMap;
use std::io::{self, BufRead, Write};

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

/// A line's members in order, their values unparsed.
pub(super) fn members(line: &str) -> io::Result<Vec<(String, &RawValue)>> {
    struct Members;
    impl<'de> Visitor<'de> for Members {
        type Value = Vec<(String, &'de RawValue)>;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            std::iter::from_fn(|| map.next_entry().transpose()).collect()
        }
    }
    Ok(serde_json::Deserializer::from_str(line).deserialize_map(Members)?)
}

/// The keys of all the lines, in the order of their first use.
pub(super) fn columns(lines: impl BufRead) -> io::Result<Vec<String>> {
    let (mut columns, mut known) = (Vec::new(), std::collections::HashSet::new());
    for line in lines.lines() {
        columns.extend(members(&line?)?.into_iter().map(|(key, _)| key).filter(|key| known.insert(key.clone())));
    }
    Ok(columns)
}

pub(super) fn write_header(columns: &[String], out: impl Write) -> io::Result<()> {
    let mut table = csv::Writer::from_writer(out);
    if !columns.is_empty() {
        table.write_record(columns.iter().map(|name| defused(name.into()).into_owned()))?;
    }
    table.flush()
}

pub(super) fn write_rows(json: &[u8], columns: &[String], out: impl Write) -> io::Result<()> {
    let places: HashMap<&str, usize> = columns.iter().map(String::as_str).zip(0..).collect();
    let mut table = csv::Writer::from_writer(out);
    for line in std::str::from_utf8(json).map_err(io::Error::other)?.split_terminator('\n') {
        let mut cells = vec![Cow::Borrowed(""); columns.len()];
        for (key, value) in members(line)? {
            let cell = match value.get() {
                "null" => continue,
                text if text.starts_with('"') => Cow::Owned(serde_json::from_str(text)?),
                text => Cow::Borrowed(text),
            };
            cells[*places.get(key.as_str()).ok_or(io::ErrorKind::InvalidData)?] = defused(cell);
        }
        table.write_record(cells.iter().map(|cell| cell.as_bytes()))?;
    }
    table.flush()
}

/// Puts an apostrophe before whatever a spreadsheet would take for a formula. A signed number is not one.
fn defused(cell: Cow<'_, str>) -> Cow<'_, str> {
    let visible = cell.trim_start_matches(|c: char| c.is_whitespace() || c.is_control() || c == '\u{FEFF}');
    let is_formula = visible.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        && !visible.parse::<f64>().is_ok_and(f64::is_finite);
    if is_formula { Cow::Owned(format!("'{cell}")) } else { cell }
}
