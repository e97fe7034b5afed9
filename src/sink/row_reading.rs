//! The rows of a run as [`Row`]s, for whatever looks into them: at their cells, or at their keys.

use std::sync::atomic::AtomicU64;

use super::rows::{Delivery, Destination, OutputSink};
use crate::diagnostics::{Result, lock};
use crate::input::Input;
use crate::output::{Format, KeyTable, KnownKey, OutputLayout, RowWriter, damaged_rows, replay};
use crate::pipeline::{Pass, PassTotals, ReadSettings};
use crate::query::{Program, Selection};
use crate::table::{Cell, Row, Schema};
use crate::value::Scalar;

/// Extracts a table that has fields, and calls `each` with the rows that a run would publish, in their order.
/// `consumed` counts the bytes that have been read.
pub(crate) fn read_rows(
    selection: &Selection,
    inputs: &[Input],
    settings: &ReadSettings,
    consumed: &AtomicU64,
    each: &mut dyn FnMut(Row),
) -> Result<()> {
    // In this format, rows are nothing but a recording until the sink is prepared, which never happens here.
    let layout = OutputLayout::new(selection, Format::Parquet, &Schema::default());
    let program = &Program::compile(selection, layout.needs_trees());
    let mut nowhere = std::io::sink();
    let mut sink = OutputSink::begin(Destination::Writer(&mut nowhere), &layout, Delivery::AtTheEnd)?;
    let pass = Pass { inputs, settings, program, consumed, section: None };
    pass.run(&sink.extraction(program), &mut sink, &mut PassTotals::default(), None)?;
    let keys = KeyTable::of(&lock(&layout.shape));
    let mut builder = RowBuilder { open: Vec::new(), texts: Vec::new(), each };
    sink.read_recordings(&mut |recording| replay(recording, &keys, &mut builder).ok_or_else(damaged_rows))
}

/// Builds a row from the calls that describe it.
struct RowBuilder<'e> {
    /// The row, and the objects in it that have not ended yet.
    open: Vec<Row>,
    /// The values of the innermost key.
    texts: Vec<String>,
    each: &'e mut dyn FnMut(Row),
}

impl RowBuilder<'_> {
    fn open_cell(&mut self) -> Option<&mut Cell> {
        Some(&mut self.open.last_mut()?.0.last_mut()?.1)
    }
}

impl RowWriter for RowBuilder<'_> {
    fn begin_row(&mut self) {
        self.open.push(Row::default());
    }

    fn end_row(&mut self) {
        (self.each)(self.open.pop().unwrap_or_default());
    }

    fn begin_key(&mut self, key: &KnownKey) {
        if let Some(row) = self.open.last_mut() {
            row.0.push((key.name.to_string(), Cell::default()));
        }
    }

    fn end_key(&mut self, _: &KnownKey) {
        let values = Cell::of_texts(&std::mem::take(&mut self.texts)).values;
        if let Some(cell) = self.open_cell() {
            cell.values = values;
        }
    }

    fn begin_object(&mut self) {
        self.begin_row();
    }

    fn end_object(&mut self) {
        let object = self.open.pop();
        if let Some(cell) = self.open_cell() {
            cell.objects.extend(object);
        }
    }

    fn value(&mut self, _: &KnownKey, value: Scalar<'_>) {
        self.texts.push(value.as_plain_text().to_owned());
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::input::Inputs;
    use crate::query::{Field, FieldContent, Query};
    use crate::table::{Column, RowReader};
    use crate::xml::Forest;

    const RECORDS: [&str; 4] = ["/r/*", "//a", "/r/*/*[@k]", "//b[c]"];
    /// Those that select elements come first. Between them, they take each of the evaluator's shortcuts, or look as if
    /// they could.
    const COLUMNS: [&str; 28] = [
        "a",
        "*",
        ".//c",
        "../b",
        "ancestor::a",
        "following-sibling::*[1]",
        "/r/*[@k=current()/@k]",
        "../*[@k=current()/*/@k]/c",
        "//a[c=current()/b]",
        "/r/*[current()/@k=@k]",
        "/r/*[@k=current()/@k]/*[@k=current()/@n]",
        ".",
        "@k",
        "../@*",
        "b[last()] | ../@n",
        "text()",
        "/r/*[@k=current()/@n]/text()",
        "//c[text()=current()/@k]/@n",
        "count(../*)",
        "count(preceding-sibling::*)+1",
        "concat(../@k, ' ', a, '-', name())",
        "concat(../@k, ../@n)",
        "concat(../@k, current()/@k)",
        "tokenize(., ' ')",
        "boolean(../c)",
        "if (../@k) then ../b else text()",
        "(@k, ../@n, c)[.]",
        "substring-before(b, ' ')",
    ];
    const ELEMENT_COLUMNS: usize = 11;

    fn element(rng: &mut Rng, depth: usize) -> String {
        let value = |rng: &mut Rng| ["", " ", "1", "2", " 1 ", "x  y", "&lt;z"][rng.usize(..7)];
        let name = rng.char('a'..='c');
        let attributes =
            ["k", "n"].map(|it| if rng.bool() { format!(" {it}='{}'", value(rng)) } else { String::new() });
        let children: String = (0..rng.usize(..=2 * depth)).map(|_| element(rng, depth - 1)).collect();
        format!("<{name}{}>{}{children}</{name}>", attributes.concat(), value(rng))
    }

    fn fields(rng: &mut Rng, prefix: &str) -> Vec<Field> {
        let field = |number: usize| {
            let name = format!("{prefix}{number}");
            let nests = prefix.len() < 3 && rng.u8(..5) == 0;
            let query = COLUMNS[rng.usize(..if nests { ELEMENT_COLUMNS } else { COLUMNS.len() })];
            let mut field = Field::new(&name, Query::parse_relative(query).unwrap());
            if nests {
                field = field.with_content(FieldContent::Fields(fields(rng, &name)));
            }
            if !nests && COLUMNS[..ELEMENT_COLUMNS].contains(&query) && rng.bool() {
                let value = Query::parse_relative(COLUMNS[rng.usize(..COLUMNS.len())]).unwrap();
                field = field.with_content(FieldContent::Each(value));
            }
            field.explode = number == 0 && rng.u8(..3) == 0;
            if !nests && !field.explode && rng.u8(..4) == 0 {
                field = field.with_join(",");
            }
            field.list &= !field.explode;
            field
        };
        (0..if prefix.len() == 1 { 4 } else { 2 }).map(field).collect()
    }

    /// A run names the inner columns of an exploded field that finds nothing, and the evaluator names the field.
    fn without_blank_cells(row: &Row) -> Row {
        let filled = row.iter().filter(|(_, cell)| !cell.is_blank());
        let clean =
            |cell: &Cell| Cell { objects: cell.objects.iter().map(without_blank_cells).collect(), ..cell.clone() };
        filled.map(|(name, cell)| (name.clone(), clean(cell))).collect()
    }

    fn written_rows(selection: &Selection, files: &[&str], settings: &ReadSettings) -> Vec<Row> {
        let folder = tempfile::tempdir().unwrap();
        for (number, text) in files.iter().enumerate() {
            std::fs::write(folder.path().join(format!("{number}.xml")), text).unwrap();
        }
        let inputs = Inputs::discover(&[folder.path().into()], "".as_ref(), &|_| false).unwrap();
        let mut rows = Vec::new();
        read_rows(selection, &inputs.list, settings, &AtomicU64::new(0), &mut |row| rows.push(row)).unwrap();
        rows
    }

    #[test]
    fn the_evaluator_gives_the_rows_that_a_run_writes() {
        let mut filled_cells = 0;
        for seed in 0..300 {
            let mut rng = Rng::with_seed(seed);
            let documents = [(); 2].map(|()| format!("<r>{}</r>", [(); 3].map(|()| element(&mut rng, 2)).concat()));
            let query = Query::parse(RECORDS[rng.usize(..RECORDS.len())]).unwrap();
            let selection = Selection { fields: fields(&mut rng, "f"), ..Selection::of(query) };
            let forest = Forest::parse(&documents.concat()).unwrap();
            let mut reader = RowReader::new(&forest, &selection.fields);
            let evaluated = selection.query.select(&forest).into_iter().flat_map(|record| reader.rows(record));
            let evaluated = Vec::from_iter(evaluated.map(|row| without_blank_cells(&row)));

            let mut settings = ReadSettings { threads: rng.usize(1..3), ..ReadSettings::default() };
            settings.sizes.largest_unopened = rng.usize(40..1000);
            settings.sizes.full_parse = if rng.bool() { 0 } else { u64::MAX };
            let written = written_rows(&selection, &documents.each_ref().map(String::as_str), &settings);
            let written = Vec::from_iter(written.iter().map(without_blank_cells));
            let first_difference = written.iter().zip(&evaluated).find(|(written, evaluated)| written != evaluated);
            let table = Field::describe_all(&selection.fields);
            assert_eq!((first_difference, written.len()), (None, evaluated.len()), "seed {seed}: {table}");
            filled_cells += written.iter().map(|row| row.len()).sum::<usize>();
        }
        assert!(filled_cells > 3000, "{filled_cells}");
    }

    #[test]
    fn a_written_row_has_the_key_of_its_cells() {
        let field = |name: &str| Field::new(name, Query::parse_relative(name).unwrap());
        let selection =
            Selection { fields: vec![field("v"), field("@id")], ..Selection::of(Query::parse("//a").unwrap()) };
        let columns = ["v", "@id"].map(|name| Column::of_text(name, false)).into();
        let schema = Schema { columns, key: vec![1], ..Schema::default() };
        let files = ["<r><a id='7'><v>old</v></a><a id='8'/></r>", "<r><a id='7'><v>new</v></a><a><v>7</v></a></r>"];
        let rows = written_rows(&selection, &files, &ReadSettings::default());
        let keys = Vec::from_iter(rows.iter().map(|row| row.key(&schema)));
        assert!(keys[0].is_some() && keys[1].is_some() && keys[0] != keys[1]);
        assert_eq!(keys[2..], [keys[0].clone(), None]);
    }
}
