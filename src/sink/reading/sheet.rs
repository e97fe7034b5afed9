//! The cells of a workbook's sheet, a row at a time.

use std::fs::File;
use std::io::BufReader;

use calamine::{DataRef, ExcelDateTime, Reader, Xlsx};

use super::cells::{CellTaker, ReadOn, Unreadable};
use crate::diagnostics::Result;
use crate::value::{FieldValue, Value, double_text};

/// A workbook without the sheet gives nothing.
pub(super) fn read_cells(file: File, sheet: &str, unreadable: Unreadable<'_>, take: &mut CellTaker<'_>) -> Result<()> {
    let mut book = Xlsx::new(BufReader::new(file)).map_err(|why| unreadable(&why))?;
    let Some(name) = book.sheet_names().into_iter().find(|name| name.eq_ignore_ascii_case(sheet)) else {
        return Ok(());
    };
    let mut reader = book.worksheet_cells_reader(&name).map_err(|why| unreadable(&why))?;
    let (mut row, mut row_number, mut width) = (Vec::new(), 0, 0);
    loop {
        let next = reader.next_cell_with_style_id().map_err(|why| unreadable(&why))?;
        let position = next.as_ref().map(|(cell, _)| cell.get_position());
        // A row of nulls has no cells at all, and shows only as a gap.
        while position.map_or(!row.is_empty(), |(number, _)| row_number < number) {
            width = width.max(row.len());
            row.resize(width, Value::Null);
            if take(&Vec::from_iter(row.iter().map(FieldValue::borrowed)))? == ReadOn::No {
                return Ok(());
            }
            row.clear();
            row_number += 1;
        }
        let Some(((cell, style), (_, column))) = next.zip(position) else { return Ok(()) };
        let value = match cell.get_value() {
            DataRef::Empty | DataRef::Error(_) => continue,
            DataRef::Int(number) => Value::Number(number.to_string().into()),
            DataRef::Float(number) => Value::Number(double_text(*number).into()),
            DataRef::Bool(truth) => Value::Boolean(*truth),
            DataRef::SharedString(text) => Value::Text(text.to_string().into()),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                Value::Text(text.clone().into())
            }
            DataRef::DateTime(moment) => {
                let format = reader.styles().get(style).and_then(|style| style.number_format.as_ref());
                Value::Text(iso_text(moment, format.is_some_and(|format| format.format_code.contains('h'))).into())
            }
        };
        row.resize(column as usize, Value::Null);
        row.push(value);
    }
}

/// Excel keeps a day as its midnight, so only a cell's format tells the two apart.
fn iso_text(moment: &ExcelDateTime, shows_time: bool) -> String {
    let (year, month, day, hour, minute, second, millisecond) = moment.to_ymd_hms_milli();
    let day = format!("{year:04}-{month:02}-{day:02}");
    if !shows_time && moment.as_f64().fract() == 0.0 {
        return day;
    }
    let fraction = format!(".{millisecond:03}");
    format!("{day}T{hour:02}:{minute:02}:{second:02}{}", fraction.trim_end_matches('0').trim_end_matches('.'))
}
