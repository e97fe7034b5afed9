//! Tables as the sheets of an Excel workbook. A cell has its column's type if Excel can hold the value, and is
//! otherwise text, so that nothing is rounded.

use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use rust_xlsxwriter::{ExcelDateTime, Format as CellFormat, Workbook, Worksheet, XlsxError};
#[cfg(unix)]
use rustix::process::{Resource, getrlimit};

use super::cells::{cell_type, flat_columns, for_each_row};
use super::names::free_name;
use crate::diagnostics::{Error, ErrorKind, Result, shown, thousands};
use crate::output::OutputColumn;
use crate::sink::changes::Journal;
use crate::sink::commit::{FileSet, PreparedOutput};
use crate::sink::files::{AtomicFile, file_behind};
use crate::sink::store::{StagedTable, TableStore};
use crate::value::{Digits, Moment, ValueType};

/// Excel's limits. The header takes one of its rows, and it counts characters in UTF-16.
const MOST_ROWS: u64 = 1_048_575;
const MOST_COLUMNS: usize = 16_384;
const LONGEST_CELL: usize = 32_767;
const LONGEST_SHEET_NAME: usize = 31;
const MOST_SHOWN_DECIMALS: u32 = 30;
const NOT_IN_SHEET_NAMES: [char; 8] = ['[', ']', ':', '*', '?', '/', '\\', '\''];
/// Excel's calendar is wrong before this day.
const FIRST_DAY: &str = "1900-03-01";
/// In characters. A date in a narrower column is shown as `####`.
const COLUMN_WIDTHS: std::ops::RangeInclusive<usize> = 12..=40;
const WIDTH_OF_A_TIME: usize = 20;
/// The most bytes that a cell's markup takes, and that escaping a character adds.
const MARKUP_BYTES: usize = 120;
const ESCAPE_BYTES: usize = 6;
/// The room on the disk is tested once for this many bytes.
const TESTED_BYTES: u64 = 256 << 10;

pub(super) struct WorkbookStore {
    file: AtomicFile,
    folder: PathBuf,
}

impl WorkbookStore {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let file = AtomicFile::create(path)?;
        let target = file_behind(path).map_err(|why| Error::unwritable(path.display(), &why))?;
        Ok(Self { file, folder: target.parent().unwrap_or(&target).to_owned() })
    }

    fn failure(&self, why: XlsxError) -> Error {
        Error::unwritable(self.file.path().display(), &io::Error::other(why))
    }

    fn fill(&self, sheet: &mut Worksheet, table: &StagedTable) -> Result<()> {
        let columns = Vec::from_iter(flat_columns(table).map(|(_, column)| SheetColumn::of(column)));
        let bold = CellFormat::new().set_bold();
        for (number, column) in (0..).zip(&columns) {
            let named = sheet.write_string_with_format(0, number, column.name, &bold);
            named
                .and_then(|sheet| sheet.set_column_width(number, column.width() as f64))
                .map_err(|it| self.failure(it))?;
        }
        sheet.set_freeze_panes(1, 0).map_err(|why| self.failure(why))?;
        let (mut row_number, mut room) = (0, SheetRoom::default());
        for_each_row(table, &mut |row| {
            row_number += 1;
            for ((number, column), text) in (0..).zip(&columns).zip(row).filter_map(|(it, cell)| Some((it, (*cell)?))) {
                if text.len() > LONGEST_CELL && text.encode_utf16().count() > LONGEST_CELL {
                    let (name, most) = (shown(column.name), thousands(LONGEST_CELL as u64));
                    return Err(too_large(
                        table,
                        &format!("more than {most} characters in \"{name}\" of row {row_number}"),
                    ));
                }
                room.reserve(text, &self.folder).map_err(|why| Error::unwritable(self.file.path().display(), &why))?;
                column.write(sheet, row_number, number, text).map_err(|why| self.failure(why))?;
            }
            Ok(())
        })
    }
}

/// The library panics if it cannot write a sheet's temporary file, so a lack of room must be noticed before that.
#[derive(Default)]
struct SheetRoom {
    /// An upper bound on the file's size, and the size up to which there is known to be room.
    used: u64,
    tested: u64,
}

impl SheetRoom {
    fn reserve(&mut self, cell: &str, folder: &Path) -> io::Result<()> {
        let escaped = cell.bytes().filter(|byte| byte.is_ascii_control() || b"&<>_".contains(byte)).count();
        let bytes = (MARKUP_BYTES + cell.len() + ESCAPE_BYTES * escaped) as u64;
        self.used += bytes;
        if self.used > self.tested {
            self.tested = self.used + TESTED_BYTES;
            #[cfg(unix)]
            if getrlimit(Resource::Fsize).current.is_some_and(|limit| limit < self.used + TESTED_BYTES) {
                return Err(io::ErrorKind::FileTooLarge.into());
            }
            // Only writing shows a quota.
            tempfile::tempfile_in(folder)?.write_all(&vec![1; 2 * (bytes + TESTED_BYTES) as usize])?;
        }
        Ok(())
    }
}

fn too_large(table: &StagedTable, what: &str) -> Error {
    Error::new(ErrorKind::Output, format!("the table \"{}\" has {what}, which Excel cannot hold", shown(&table.name)))
        .with_hint("write .sqlite, .parquet or .csv, which have no such limit")
}

fn check_size(table: &StagedTable) -> Result<()> {
    let sizes =
        [(table.row_count, MOST_ROWS, "rows"), (flat_columns(table).count() as u64, MOST_COLUMNS as u64, "columns")];
    sizes.into_iter().find(|(count, most, _)| count > most).map_or(Ok(()), |(count, most, what)| {
        Err(too_large(table, &format!("{} {what}, more than {}", thousands(count), thousands(most))))
    })
}

/// The sheet of each of a workbook's tables.
pub(crate) fn sheet_names(tables: &[&str]) -> Vec<String> {
    // Excel keeps this name for a sheet of its own.
    let mut taken = vec!["history".to_owned()];
    let sheet_name = |table: &&str| {
        let allowed = table.replace(NOT_IN_SHEET_NAMES, "_");
        let name = free_name(&allowed, LONGEST_SHEET_NAME, &|name| !taken.contains(&name.to_lowercase()));
        taken.push(name.to_lowercase());
        name
    };
    tables.iter().map(sheet_name).collect()
}

impl TableStore for WorkbookStore {
    fn scratch_folder(&self) -> Option<&Path> {
        Some(&self.folder)
    }

    fn load(self: Box<Self>, tables: &[StagedTable], journal: &mut Journal) -> Result<Box<dyn PreparedOutput>> {
        tables.iter().try_for_each(check_size)?;
        let mut book = Workbook::new();
        book.set_tempdir(&self.folder).map_err(|why| self.failure(why))?;
        let names = sheet_names(&Vec::from_iter(tables.iter().map(|table| table.name.as_str())));
        for (table, name) in tables.iter().zip(names) {
            if name != table.name {
                journal
                    .warnings
                    .push(format!("Excel cannot have a sheet \"{}\", so it is \"{name}\"", shown(&table.name)));
            }
            let sheet = book.add_worksheet_with_constant_memory().and_then(|sheet| sheet.set_name(name));
            self.fill(sheet.map_err(|why| self.failure(why))?, table)?;
        }
        let mut out = PatientFile { file: self.file.file(), failure: None };
        let saved = book.save_to_writer(BufWriter::new(&mut out));
        if let Some(why) = out.failure {
            return Err(Error::unwritable(self.file.path().display(), &why));
        }
        saved.map_err(|why| self.failure(why))?;
        Ok(Box::new(FileSet(vec![self.file])))
    }
}

/// It keeps the first failure for later, since the library would panic at it.
struct PatientFile<'f> {
    file: &'f File,
    failure: Option<io::Error>,
}

impl Write for PatientFile<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let start = self.file.stream_position()?;
        if let Err(why) = self.file.write_all(bytes) {
            self.failure.get_or_insert(why);
            self.file.seek(SeekFrom::Start(start + bytes.len() as u64))?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for PatientFile<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}

struct SheetColumn<'c> {
    name: &'c str,
    value_type: Option<ValueType>,
    /// For its numbers, or for its times.
    format: CellFormat,
    day_format: CellFormat,
}

impl<'c> SheetColumn<'c> {
    fn of(column: &'c OutputColumn) -> Self {
        let value_type = cell_type(column);
        let decimals = column.column.digits.map_or(0, |digits| digits.fraction.min(MOST_SHOWN_DECIMALS));
        let format = match value_type {
            // Excel's own format would show a long integer with an exponent.
            Some(ValueType::Integer | ValueType::Decimal) => format!("{:.*}", decimals as usize, 0.0),
            Some(ValueType::Date | ValueType::LocalTime) => "yyyy-mm-dd hh:mm:ss".to_owned(),
            _ => "General".to_owned(),
        };
        let [format, day_format] = [&format, "yyyy-mm-dd"].map(|it| CellFormat::new().set_num_format(it));
        Self { name: &column.column.name, value_type, format, day_format }
    }

    fn width(&self) -> usize {
        let has_times = matches!(self.value_type, Some(ValueType::Date | ValueType::LocalTime));
        let needed = (self.name.chars().count() + 2).max(if has_times { WIDTH_OF_A_TIME } else { 0 });
        needed.clamp(*COLUMN_WIDTHS.start(), *COLUMN_WIDTHS.end())
    }

    fn write(&self, sheet: &mut Worksheet, row: u32, column: u16, text: &str) -> Result<(), XlsxError> {
        match self.value_type {
            Some(ValueType::Boolean) => return sheet.write_boolean(row, column, text == "true").map(drop),
            Some(ValueType::Integer | ValueType::Decimal | ValueType::Number) => {
                if let Some(number) = self.number(text) {
                    return sheet.write_number_with_format(row, column, number, &self.format).map(drop);
                }
            }
            Some(dated) if dated.is_date() => {
                if let Some((moment, format)) = self.moment(text) {
                    return sheet.write_datetime_with_format(row, column, moment, format).map(drop);
                }
            }
            _ => {}
        }
        sheet.write_string(row, column, text).map(drop)
    }

    /// Excel keeps 15 digits. The fraction of a `number` may lose more, as it does in any double.
    fn number(&self, text: &str) -> Option<f64> {
        let digits = Digits::of(text.split(['e', 'E']).next().unwrap_or(text));
        let needed = if self.value_type == Some(ValueType::Number) { digits.whole } else { digits.total() };
        text.parse().ok().filter(|_| needed <= f64::DIGITS)
    }

    /// Excel has no zones, and nothing finer than a millisecond.
    fn moment(&self, text: &str) -> Option<(ExcelDateTime, &CellFormat)> {
        let moment = Moment::read(text).filter(|_| text >= FIRST_DAY)?;
        let iso = moment.to_string();
        let format = match moment.narrowest_type() {
            ValueType::Day => &self.day_format,
            ValueType::LocalTime if moment.is_plain_time() && iso.len() <= "2024-03-01T09:30:00.123".len() => {
                &self.format
            }
            _ => return None,
        };
        Some((ExcelDateTime::parse_from_str(&iso).ok()?, format))
    }
}
