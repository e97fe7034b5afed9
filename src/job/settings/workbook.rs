//! The cells of an `.xlsx`, `.ods` or `.xls` file, as the texts that a person would have typed.

use std::io::Cursor;

use calamine::{Data, ExcelDateTime, Reader, SheetType, SheetVisible};
use jiff::SignedDuration;

use crate::diagnostics::{Error, Result};

/// How `.xlsx` and `.ods` files start, and how `.xls` files do.
const SIGNATURES: [&[u8]; 2] = [b"PK\x03\x04", b"\xD0\xCF\x11\xE0"];
const SECONDS_IN_A_DAY: f64 = 86_400.0;

pub(super) struct Sheet {
    pub(super) name: String,
    /// The rows that have any cell, each with its number from 1. Their cells start in the sheet's first column.
    pub(super) rows: Vec<(usize, Vec<String>)>,
}

pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    SIGNATURES.iter().any(|signature| bytes.starts_with(signature))
}

/// The sheets that are not hidden. Each is read only when it is reached. `name` is what errors call the file.
pub(super) fn sheets(name: &str, bytes: &[u8]) -> Result<impl Iterator<Item = Result<Sheet>>> {
    let unreadable = move |why: calamine::Error| {
        Error::examples(format!("cannot read the workbook {name}: {why}"))
            .with_hint("save it as .xlsx or .ods without a password, or save the sheet as CSV")
    };
    let mut book = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?;
    let listed = book.sheets_metadata().to_vec().into_iter();
    Ok(listed.filter(|it| it.typ == SheetType::WorkSheet && it.visible == SheetVisible::Visible).map(move |sheet| {
        let cells = book.worksheet_range(&sheet.name).map_err(unreadable)?;
        let (top, left) = cells.start().unwrap_or_default();
        let used = (top as usize + 1..).zip(cells.rows()).filter(|(_, row)| row.iter().any(|it| *it != Data::Empty));
        let texts = |row: &[Data]| (0..left).map(|_| String::new()).chain(row.iter().map(cell_text)).collect();
        Ok(Sheet { name: sheet.name, rows: used.map(|(number, row)| (number, texts(row))).collect() })
    }))
}

/// A number has the fewest digits that give it back. An error such as `#N/A` is no value.
fn cell_text(cell: &Data) -> String {
    match cell {
        Data::Empty | Data::Error(_) => String::new(),
        Data::DateTime(moment) => moment_text(moment),
        Data::DateTimeIso(text) => without_midnight(text),
        Data::DurationIso(text) => text.parse().map_or(text.clone(), |it: SignedDuration| clock_text(it.as_secs())),
        Data::Int(_) | Data::Float(_) | Data::String(_) | Data::Bool(_) => cell.to_string(),
    }
}

fn moment_text(moment: &ExcelDateTime) -> String {
    if moment.is_duration() || moment.as_f64() < 1.0 {
        return clock_text((moment.as_f64() * SECONDS_IN_A_DAY).round() as i64);
    }
    let (year, month, day, hour, minute, second, millisecond) = moment.to_ymd_hms_milli();
    let fraction = if millisecond == 0 { String::new() } else { format!(".{millisecond:03}") };
    without_midnight(&format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}{fraction}"))
}

/// A spreadsheet keeps a day as its midnight.
fn without_midnight(moment: &str) -> String {
    moment.strip_suffix("T00:00:00").unwrap_or(moment).to_owned()
}

fn clock_text(seconds: i64) -> String {
    let (sign, seconds) = (if seconds < 0 { "-" } else { "" }, seconds.unsigned_abs());
    format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use rust_xlsxwriter::{Format, Workbook};

    use super::*;

    const EXPECTED: [&str; 7] = ["", "79.9", "1067", "true", "2014-01-21", "2014-01-21T20:26:05", "09:30:00"];

    fn rows(bytes: &[u8]) -> Vec<(usize, Vec<String>)> {
        sheets("book", bytes).unwrap().next().unwrap().unwrap().rows
    }

    #[test]
    fn typed_cells_of_excel_become_plain_texts() {
        let mut book = Workbook::new();
        let sheet = book.add_worksheet();
        sheet.write_row(2, 1, [79.90, 1067.0]).unwrap().write(2, 3, true).unwrap();
        let moments = [("2014-01-21", "d.m.yy"), ("2014-01-21T20:26:05", "m/d/yy h:mm"), ("09:30:00", "h:mm")];
        for (column, (text, format)) in (4..).zip(moments) {
            let moment = rust_xlsxwriter::ExcelDateTime::parse_from_str(text).unwrap();
            sheet.write_with_format(2, column, &moment, &Format::new().set_num_format(format)).unwrap();
        }
        assert_eq!(rows(&book.save_to_buffer().unwrap()), [(3, EXPECTED.map(String::from).into())]);
    }

    #[test]
    fn so_do_those_of_libre_office() {
        let cells = [
            "",
            "office:value-type='float' office:value='79.90'",
            "office:value-type='float' office:value='1067'",
            "office:value-type='boolean' office:boolean-value='true'",
            "office:value-type='date' office:date-value='2014-01-21'",
            "office:value-type='date' office:date-value='2014-01-21T20:26:05'",
            "office:value-type='time' office:time-value='PT09H30M00S'",
        ];
        let cells = cells.map(|attributes| format!("<table:table-cell {attributes}/>")).concat();
        let content = format!(
            "<office:document-content><office:body><office:spreadsheet><table:table table:name='s'>\
             <table:table-row>{cells}</table:table-row></table:table></office:spreadsheet></office:body>\
             </office:document-content>"
        );
        let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
        for (name, text) in [
            ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
            ("META-INF/manifest.xml", "<manifest:manifest/>"),
            ("content.xml", &content),
        ] {
            archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
            archive.write_all(text.as_bytes()).unwrap();
        }
        assert_eq!(rows(archive.finish().unwrap().get_ref()), [(1, EXPECTED.map(String::from).into())]);
    }
}
