//! Rows as a CSV or TSV table. A list or an object stays JSON inside its cell, so nothing is lost.

use crate::diagnostics::Result;
use crate::output::{
    Format, FormulaGuard, JsonWriter, KeyId, KeyTable, KeyType, KnownKey, OutputLayout, RowBlock, RowWriter,
    damaged_rows, replay,
};
use crate::value::Scalar;

/// What makes a spreadsheet read a cell as a formula. East Asian editions also take the full-width forms.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
const BYTE_ORDER_MARK: char = '\u{FEFF}';

/// A row's values may come in any order, so its cells are gathered first and written when the row ends.
pub(crate) struct CsvCells<'o> {
    out: &'o mut Vec<u8>,
    delimiter: u8,
    guard: FormulaGuard,
    /// One for each column, and a last one that takes the keys without a column. Such a key can occur only in a piece,
    /// which then fails before anything is published.
    cells: Vec<Vec<u8>>,
    /// How many cells have been given an apostrophe.
    pub(crate) guarded_cells: u64,
}

impl<'o> CsvCells<'o> {
    pub(crate) fn new(column_count: usize, layout: &OutputLayout, out: &'o mut Vec<u8>) -> Self {
        let delimiter = if layout.format == Format::Tsv { b'\t' } else { b',' };
        Self {
            out,
            delimiter,
            guard: layout.csv.formula_guard,
            cells: vec![Vec::new(); column_count + 1],
            guarded_cells: 0,
        }
    }

    pub(super) fn count(&self) -> usize {
        self.cells.len() - 1
    }

    #[inline(always)]
    pub(super) fn cell(&mut self, column: usize) -> &mut Vec<u8> {
        &mut self.cells[column]
    }

    /// A table without columns has no header.
    pub(crate) fn write_header(&mut self, names: &[String]) {
        for (cell, name) in self.cells.iter_mut().zip(names) {
            cell.extend_from_slice(name.as_bytes());
        }
        if !names.is_empty() {
            self.end_row();
        }
    }

    pub(super) fn end_row(&mut self) {
        let row_start = self.out.len();
        let column_count = self.count();
        for (column, cell) in self.cells[..column_count].iter_mut().enumerate() {
            if column > 0 {
                self.out.push(self.delimiter);
            }
            if self.guard == FormulaGuard::On && is_formula(cell) {
                cell.insert(0, b'\'');
                self.guarded_cells += 1;
            }
            write_cell(cell, self.delimiter, self.out);
            cell.clear();
        }
        // Readers pass over a blank line, so a row of one empty cell needs its quotes.
        if self.out.len() == row_start {
            self.out.extend_from_slice(b"\"\"");
        }
        self.out.push(b'\n');
    }
}

/// Makes the text of a table's block from its recording.
pub(crate) fn write_table_text(
    block: &mut RowBlock,
    columns: &[KeyId],
    keys: &KeyTable,
    layout: &OutputLayout,
) -> Result<()> {
    block.text.clear();
    let mut writer = CsvWriter::new(columns, layout, &mut block.text);
    replay(&block.recording, keys, &mut writer).ok_or_else(damaged_rows)?;
    block.history.guarded_cells = writer.cells.guarded_cells;
    Ok(())
}

/// Writes a column for each key of the row itself.
struct CsvWriter<'o> {
    cells: CsvCells<'o>,
    /// By key, the number of its column. It may end before the last key.
    column_of_key: Vec<usize>,
    /// The cell that is being filled.
    current: usize,
    /// How many objects are open inside that cell.
    depth: usize,
}

impl<'o> CsvWriter<'o> {
    fn new(columns: &[KeyId], layout: &OutputLayout, out: &'o mut Vec<u8>) -> Self {
        let key_count = columns.iter().map(|key| key.index() + 1).max().unwrap_or(0);
        let mut column_of_key = vec![columns.len(); key_count];
        for (column, key) in columns.iter().enumerate() {
            column_of_key[key.index()] = column;
        }
        Self { cells: CsvCells::new(columns.len(), layout, out), column_of_key, current: 0, depth: 0 }
    }

    #[inline(always)]
    fn json_in_cell(&mut self) -> JsonWriter<'_> {
        JsonWriter { out: self.cells.cell(self.current) }
    }
}

impl RowWriter for CsvWriter<'_> {
    #[inline(always)]
    fn begin_row(&mut self) {}

    fn end_row(&mut self) {
        self.cells.end_row();
    }

    #[inline(always)]
    fn begin_key(&mut self, key: &KnownKey) {
        if self.depth > 0 {
            return self.json_in_cell().begin_key(key);
        }
        self.current = self.column_of_key.get(key.id.index()).copied().unwrap_or(self.cells.count());
        let cell = self.cells.cell(self.current);
        cell.clear();
        if key.key_type.is_list {
            cell.push(b'[');
        }
    }

    #[inline(always)]
    fn end_key(&mut self, key: &KnownKey) {
        if self.depth > 0 {
            self.json_in_cell().end_key(key);
        } else if key.key_type.is_list {
            self.json_in_cell().close(b']');
        } else if key.key_type.is_object {
            // The JSON writer has left a comma after the object.
            self.cells.cell(self.current).pop();
        }
    }

    fn begin_object(&mut self) {
        self.depth += 1;
        self.json_in_cell().begin_object();
    }

    fn end_object(&mut self) {
        self.depth -= 1;
        self.json_in_cell().end_object();
    }

    #[inline(always)]
    fn value(&mut self, key: &KnownKey, value: Scalar<'_>) {
        let is_whole_cell = self.depth == 0 && !key.key_type.is_list;
        if is_whole_cell && (key.key_type == KeyType::SCALAR || value == Scalar::Null) {
            self.cells.cell(self.current).extend_from_slice(value.as_plain_text().as_bytes());
        } else {
            self.json_in_cell().value(key, value);
        }
    }
}

/// Writes a cell as RFC 4180 has it: in quotes if it holds the delimiter, a quote or a line end, with its own quotes doubled.
#[inline(always)]
fn write_cell(cell: &[u8], delimiter: u8, out: &mut Vec<u8>) {
    if !needs_quotes(cell, delimiter) {
        return out.extend_from_slice(cell);
    }
    out.push(b'"');
    let mut copied = 0;
    for quote in memchr::memchr_iter(b'"', cell) {
        // The next stretch starts at this quote again, which doubles it.
        out.extend_from_slice(&cell[copied..=quote]);
        copied = quote;
    }
    out.extend_from_slice(&cell[copied..]);
    out.push(b'"');
}

#[inline(always)]
fn needs_quotes(cell: &[u8], delimiter: u8) -> bool {
    const VECTOR_BYTES: usize = 16;
    let is_special = |byte: u8| (byte == delimiter) | (byte == b'"') | (byte == b'\n') | (byte == b'\r');
    // A loop of fixed length with no early exit becomes a few vector instructions.
    let has_special = |bytes: &[u8; VECTOR_BYTES]| {
        let mut found = [0; VECTOR_BYTES];
        for index in 0..VECTOR_BYTES {
            found[index] = u8::from(is_special(bytes[index]));
        }
        u128::from_ne_bytes(found) != 0
    };
    match cell.last_chunk() {
        Some(last) => cell.as_chunks().0.iter().any(has_special) || has_special(last),
        None => cell.iter().any(|&byte| byte <= b',' && is_special(byte)),
    }
}

/// A cell without the apostrophe that guards it, if it has one.
pub(crate) fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| is_formula(rest.as_bytes())).unwrap_or(cell)
}

/// Whether a spreadsheet would run the cell as a formula. A number with a sign is not one.
#[inline(always)]
fn is_formula(cell: &[u8]) -> bool {
    if cell.first().is_none_or(|&first| first.is_ascii_alphanumeric() || first == b'[') {
        return false;
    }
    let text = String::from_utf8_lossy(cell);
    let visible = text.trim_start_matches(|c: char| c.is_whitespace() || c.is_control() || c == BYTE_ORDER_MARK);
    visible.starts_with(FORMULA_STARTS) && !visible.parse::<f64>().is_ok_and(f64::is_finite)
}

#[cfg(test)]
mod tests {
    use super::write_cell;

    #[test]
    fn cells_are_quoted_as_the_csv_crate_quotes_them() {
        let mut random = fastrand::Rng::with_seed(1);
        for delimiter in b",\t".repeat(1000) {
            let cell: String = (0..random.usize(1..40))
                .map(|_| random.choice("aaaaaaaaé ,\t\"\n\r'".chars().collect::<Vec<_>>()).unwrap())
                .collect();
            let mut plain = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
            plain.write_record([&cell]).unwrap();
            let mut written = Vec::new();
            write_cell(cell.as_bytes(), delimiter, &mut written);
            written.push(b'\n');
            assert_eq!(written, plain.into_inner().unwrap(), "{cell:?}");
        }
    }
}
