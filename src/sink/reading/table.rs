//! One table's file as JSON lines.

use std::fmt::Display;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use foldhash::HashMap;

use super::cells::{CellForm, CellTaker, CellsAsJson, ReadOn};
use super::{delimited, parquet, sheet};
use crate::diagnostics::{Error, ErrorKind, Result, shown_long};
use crate::output::{Format, FormulaGuard, OutputColumn, OutputLayout};
use crate::sink::files::Compression;
use crate::sink::formats::flat_csv::flat_names;
use crate::sink::formats::leaves::LeafTree;
use crate::value::{Json, Scalar, Value, ValueType};

const BUFFER_BYTES: usize = 256 << 10;

#[derive(Clone, Copy)]
pub(crate) struct TableFile<'f> {
    /// The output's name, which also says how it is compressed.
    pub(crate) name: &'f Path,
    /// Where its bytes are: under that name, or in a temporary file.
    pub(crate) bytes: &'f Path,
}

impl<'f> TableFile<'f> {
    pub(crate) fn published(name: &'f Path) -> Self {
        Self { name, bytes: name }
    }

    /// Only this error has the kind [`ErrorKind::Input`].
    pub(crate) fn unreadable(&self, why: &dyn Display) -> Error {
        Error::new(ErrorKind::Input, format!("cannot read the rows of {}: {why}", self.name.display()))
            .with_hint("put back a sound copy of it, or remove it to start anew")
    }

    pub(crate) fn open(&self) -> Result<File> {
        File::open(self.bytes).map_err(|why| self.unreadable(&why))
    }

    fn unpacked(&self) -> Result<Box<dyn Read>> {
        match Compression::promised_by(self.name)? {
            Some(compression) => compression.decoder(self.open()?).map_err(|why| self.unreadable(&why)),
            None => Ok(Box::new(self.open()?)),
        }
    }

    pub(crate) fn parse<'l>(&self, line: &'l [u8]) -> Result<Json<'l>> {
        let row = std::str::from_utf8(line).ok().and_then(Json::parse);
        row.ok_or_else(|| self.unreadable(&format!("this is no JSON: {}", shown_line(line))))
    }

    pub(crate) fn lacks_key(&self, line: &[u8], names: &[String]) -> Error {
        self.unreadable(&format!("this row has no key ({}): {}", shown_long(&names.join(", ")), shown_line(line)))
    }
}

fn shown_line(line: &[u8]) -> String {
    shown_long(&String::from_utf8_lossy(line.trim_ascii()))
}

/// What a name in a header stands for.
struct HeaderColumn {
    /// The name of the member that its cells become.
    name: String,
    form: CellForm,
}

pub(crate) struct TableReader {
    format: Format,
    sheet: String,
    unguards: bool,
    /// By their names in a header. Any other column is text.
    columns: HashMap<String, HeaderColumn>,
    /// In flat CSV, the names on the way to each column that lies inside an object.
    nested: HashMap<String, Vec<String>>,
    /// In flat CSV, the row's own lists and what joins their items.
    lists: Vec<String>,
    list_separator: Option<String>,
}

impl TableReader {
    /// Cells are read in the types of these columns. `sheet` is the table's name in a workbook.
    pub(crate) fn new(layout: &OutputLayout, columns: &[OutputColumn], sheet: &str) -> Result<Self> {
        let format = layout.format;
        let mut reader = Self {
            format,
            sheet: sheet.to_owned(),
            unguards: format.is_delimited() && layout.csv.formula_guard == FormulaGuard::On,
            columns: HashMap::default(),
            nested: HashMap::default(),
            lists: Vec::new(),
            list_separator: layout.csv.list_separator.clone().filter(|_| format.is_delimited()),
        };
        let own_columns = columns.iter().map(|it| &it.column).filter(|column| column.parent.is_none());
        if reader.list_separator.is_none() {
            for column in own_columns {
                let form = column.value_type.filter(|_| !column.list).map_or(CellForm::Json, form_of);
                reader.columns.insert(column.name.clone(), HeaderColumn { name: column.name.clone(), form });
            }
            return Ok(reader);
        }
        reader.lists = own_columns.filter(|column| column.list).map(|column| column.name.clone()).collect();
        let tree = LeafTree::of(columns)?;
        for (header, path) in flat_names(&tree).into_iter().zip(tree.leaf_paths()) {
            if let [leaf] = path[..] {
                let form = leaf.value_type.filter(|_| !leaf.is_list).map_or(CellForm::Text, form_of);
                reader.columns.insert(header, HeaderColumn { name: leaf.name.clone(), form });
            } else {
                reader.nested.insert(header, path.iter().map(|node| node.name.clone()).collect());
            }
        }
        Ok(reader)
    }

    /// Whether the lines are the file's own bytes, so that each can be found again by its offset.
    pub(crate) fn gives_own_lines(&self, file: TableFile<'_>) -> bool {
        self.format == Format::Jsonl && matches!(Compression::promised_by(file.name), Ok(None))
    }

    /// Calls `take` with each row, and with its offset among [the file's own lines](Self::gives_own_lines).
    pub(crate) fn for_each_line(
        &self,
        file: TableFile<'_>,
        take: &mut dyn FnMut(&[u8], u64) -> Result<()>,
    ) -> Result<()> {
        match self.format {
            Format::Jsonl => read_json_lines(file, take),
            Format::Parquet => {
                parquet::read_lines(file.open()?, &|why| file.unreadable(why), &mut |line| take(line, 0))
            }
            _ => {
                let (mut writer, mut line) = (None, Vec::new());
                self.read_cells(file, &mut |cells| {
                    match &writer {
                        None => writer = Some(self.writer_for(cells)),
                        Some(writer) => {
                            writer.write(cells, &mut line);
                            take(&line, 0)?;
                        }
                    }
                    Ok(ReadOn::Yes)
                })
            }
        }
    }

    fn writer_for(&self, header: &[Scalar<'_>]) -> CellsAsJson {
        let mut writer = CellsAsJson::default();
        for name in header.iter().map(|name| name.as_plain_text()) {
            match self.columns.get(name) {
                Some(column) => writer.add_column(&column.name, column.form),
                None => writer.add_column(name, CellForm::Text),
            }
        }
        writer
    }

    fn read_cells(&self, file: TableFile<'_>, take: &mut CellTaker<'_>) -> Result<()> {
        let unreadable = &|why: &dyn Display| file.unreadable(why);
        match self.format {
            Format::Xlsx => sheet::read_cells(file.open()?, &self.sheet, unreadable, take),
            Format::Tsv => delimited::read_cells(file.unpacked()?, b'\t', self.unguards, unreadable, take),
            _ => delimited::read_cells(file.unpacked()?, b',', self.unguards, unreadable, take),
        }
    }

    /// Cells do not say whether their column was a list when it was written. It is taken for one if `fits_list` holds for
    /// its name and each of its cells, and some cell is filled.
    pub(crate) fn find_lists(&mut self, file: TableFile<'_>, fits_list: &dyn Fn(&str, &str) -> bool) -> Result<()> {
        if matches!(self.format, Format::Jsonl | Format::Parquet) || self.list_separator.is_some() {
            return Ok(());
        }
        let mut candidates: Option<Vec<(usize, String, bool)>> = None;
        self.read_cells(file, &mut |cells| {
            let Some(candidates) = &mut candidates else {
                let header = cells.iter().map(|name| name.as_plain_text().to_owned());
                let named = header.enumerate();
                candidates = Some(named.map(|(place, name)| (place, name, false)).collect());
                return Ok(ReadOn::Yes);
            };
            candidates.retain_mut(|(place, name, has_list)| {
                let text = cells.get(*place).map_or("", |cell| cell.as_plain_text());
                *has_list |= !text.is_empty();
                fits_list(name, text)
            });
            Ok(if candidates.is_empty() { ReadOn::No } else { ReadOn::Yes })
        })?;
        self.columns.values_mut().filter(|it| it.form == CellForm::Json).for_each(|it| it.form = CellForm::Text);
        for (_, name, _) in candidates.into_iter().flatten().filter(|&(_, _, has_list)| has_list) {
            self.columns.insert(name.clone(), HeaderColumn { name, form: CellForm::Json });
        }
        Ok(())
    }

    /// A row of flat CSV in a form that is written as the same cells again. Any other row stays as it is.
    pub(crate) fn unflattened<'j>(&self, row: Json<'j>) -> Json<'j> {
        let Some(separator) = self.list_separator.as_deref() else { return row };
        let Json::Object(cells) = row else { return row };
        let mut members = Vec::new();
        for (name, cell) in cells {
            match (self.nested.get(name.as_ref()), &cell) {
                (Some(_), Json::Scalar(Value::Null)) => {}
                (Some(path), _) => insert_at(path, cell, &mut members),
                (None, Json::Scalar(Value::Text(text)))
                    if !separator.is_empty() && self.lists.iter().any(|it| *it == name) =>
                {
                    let items = text.split(separator).map(|item| Json::Scalar(Value::Text(item.to_owned().into())));
                    members.push((name, Json::List(items.collect())));
                }
                (None, _) => members.push((name, cell)),
            }
        }
        Json::Object(members)
    }
}

fn insert_at<'j>(path: &[String], cell: Json<'j>, members: &mut Vec<(std::borrow::Cow<'j, str>, Json<'j>)>) {
    let [name, inner @ ..] = path else { return };
    if inner.is_empty() {
        return members.push((name.clone().into(), cell));
    }
    if !members.iter().any(|(known, _)| known == name) {
        members.push((name.clone().into(), Json::Object(Vec::new())));
    }
    if let Some((_, Json::Object(members))) = members.iter_mut().find(|(known, _)| known == name) {
        insert_at(inner, cell, members);
    }
}

fn form_of(value_type: ValueType) -> CellForm {
    match value_type {
        ValueType::Boolean => CellForm::Boolean,
        _ if value_type.is_number() => CellForm::Number,
        _ => CellForm::Text,
    }
}

/// An editor may have added a byte order mark, blank lines or carriage returns.
fn read_json_lines(file: TableFile<'_>, take: &mut dyn FnMut(&[u8], u64) -> Result<()>) -> Result<()> {
    let mut reader = BufReader::with_capacity(BUFFER_BYTES, file.unpacked()?);
    let (mut cut_line, mut end) = (Vec::new(), 0);
    let mut take_line = |line: &[u8]| {
        end += line.len() as u64;
        let rest = if let [0xEF, 0xBB, 0xBF, rest @ ..] = line { rest } else { line }.trim_ascii_start();
        if rest.is_empty() { Ok(()) } else { take(rest.trim_ascii_end(), end - rest.len() as u64) }
    };
    while let buffer @ [_, ..] = reader.fill_buf().map_err(|why| file.unreadable(&why))? {
        let mut start = 0;
        for line_feed in memchr::memchr_iter(b'\n', buffer) {
            take_line(&buffer[std::mem::replace(&mut start, line_feed + 1)..=line_feed])?;
        }
        reader.consume(start);
        cut_line.clear();
        reader.read_until(b'\n', &mut cut_line).map_err(|why| file.unreadable(&why))?;
        take_line(&cut_line)?;
    }
    Ok(())
}
