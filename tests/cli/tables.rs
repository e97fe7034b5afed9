//! Parquet and flat CSV. tests/test_loading.py reads Parquet with pyarrow and DuckDB.

use std::fmt::Write;

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::{Field, Row};
use serde_json::{Value, json};

use crate::support::Scratch;

fn parquet_rows(scratch: &Scratch, name: &str) -> Vec<Value> {
    fn object(row: &Row) -> Value {
        row.get_column_iter().map(|(name, field)| (name.clone(), value(field))).collect()
    }
    fn value(field: &Field) -> Value {
        match field {
            Field::Null => Value::Null,
            Field::Str(text) => json!(text),
            Field::Long(number) | Field::TimestampMicros(number) => json!(number),
            Field::Double(number) => json!(number),
            Field::Bool(truth) => json!(truth),
            Field::Group(row) => object(row),
            Field::ListInternal(list) => list.elements().iter().map(value).collect(),
            other => panic!("{other:?}"),
        }
    }
    let reader = SerializedFileReader::new(std::fs::File::open(scratch.path(name)).unwrap()).unwrap();
    reader.get_row_iter(None).unwrap().map(|row| object(&row.unwrap())).collect()
}

/// A table has every column in every row, where JSONL leaves a key out.
fn without_null_members(value: &Value) -> Value {
    match value {
        Value::Array(items) => items.iter().map(without_null_members).collect(),
        Value::Object(members) => {
            let members = members.iter().filter(|(_, member)| !member.is_null());
            members.map(|(name, member)| (name.clone(), without_null_members(member))).collect()
        }
        other => other.clone(),
    }
}

fn random_element(random: &mut fastrand::Rng, depth: usize, out: &mut String) {
    let name = ["a", "b", "c"][random.usize(..3)];
    let attribute = ["", "", "", " k='1'", " xsi:nil='true'"][random.usize(..5)];
    write!(out, "<{name}{attribute}>{}", ["", "", "x", "é\""][random.usize(..4)]).unwrap();
    for _ in 0..random.usize(..=depth) {
        random_element(random, depth - 1, out);
    }
    write!(out, "</{name}>").unwrap();
}

#[test]
fn parquet_holds_the_rows_of_jsonl_whatever_their_shape() {
    for seed in 0..60 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut xml = String::new();
        for _ in 0..random.usize(1..6) {
            random_element(&mut random, seed as usize % 4, &mut xml);
        }
        let scratch = Scratch::with("in.xml", format!("<r>{xml}</r>"));
        let arguments = ["--query", "/r/*", "in.xml"];
        scratch.run(&[&arguments[..], &["-o", "out.parquet"]].concat()).says(0, &[]);
        let found: Vec<_> = parquet_rows(&scratch, "out.parquet").iter().map(without_null_members).collect();
        let expected: Vec<_> = scratch.run(&arguments).rows().iter().map(without_null_members).collect();
        assert_eq!(found, expected, "{xml}");
    }
}

const TYPED_JOB: &str = "input.paths = ['in.xml']\nquery.xpath = '//i'\noutput.path = 'out.parquet'\n[fields]\n\
    n = { xpath = 'n', type = 'number' }\nid = { xpath = '@id', type = 'integer' }\nhas = 'boolean(n)'\n\
    at = { xpath = 'at', type = 'date' }\nparts = { xpath = 'p', fields = { k = '@k', v = 'v' } }";

#[test]
fn typed_fields_are_typed_columns() {
    let xml = "<r><i id='9007199254740993'><n>1.5</n><at>1970-01-01T02:00:00.5+02:00</at><p k='a'><v>1</v><v>2</v></p>\
        <p/></i><i><at>9999-12-31</at></i></r>";
    let scratch = Scratch::with("in.xml", xml);
    scratch.job(TYPED_JOB).says(0, &["2 matches"]);
    let parts = json!([{"k": "a", "v": ["1", "2"]}, {"k": null, "v": []}]);
    assert_eq!(
        parquet_rows(&scratch, "out.parquet"),
        [
            json!({"n": 1.5, "id": 9007199254740993_i64, "has": true, "at": 500_000, "parts": parts}),
            json!({"n": null, "id": null, "has": false, "at": 253_402_214_400_000_000_i64, "parts": []}),
        ]
    );
}

#[test]
fn a_number_that_a_double_would_round_fails_and_leaves_the_earlier_file() {
    let scratch = Scratch::with("in.xml", "<r><i><n>9007199254740993</n></i></r>");
    scratch.write("out.parquet", "earlier").job(TYPED_JOB).says(2, &["9007199254740993", "type = \"integer\""]);
    assert_eq!(scratch.read("out.parquet"), "earlier");
    assert_eq!(scratch.names(), ["in.xml", "job.toml", "out.parquet"]);
}

#[test]
fn a_type_that_widens_in_the_last_row_holds_for_the_first() {
    let filler = format!("<i><a>x</a><skipped>{}</skipped></i>", " ".repeat(20_000));
    let scratch = Scratch::with("in.xml", format!("<r>{}<i><a k='1'>y</a><a/></i></r>", filler.repeat(300)));
    scratch.run(&["--query", "//i", "-o", "out.parquet", "in.xml"]).says(0, &[]);
    let rows = parquet_rows(&scratch, "out.parquet");
    assert_eq!(rows.len(), 301);
    assert_eq!(rows[0], json!({"a": [{"#text": "x", "@k": null}], "skipped": ""}));
}

#[test]
fn pieces_write_parquet_files_of_one_schema() {
    let xml = format!("<r>{}<i><a k='1'>y</a><b>z</b><b/></i></r>", "<i><a>x</a></i>".repeat(9));
    let scratch = Scratch::with("in.xml", xml);
    scratch.run(&["--query", "//i", "-o", "whole.parquet", "in.xml"]).says(0, &[]);
    let pieces = scratch.run(&["split", "--query", "//i", "-f", "parquet", "--size", "50", "in.xml"]);
    assert!(pieces.lines().len() > 1);
    let rows_of = |piece: &&str| {
        scratch.pipe(piece.as_bytes(), &["piece", "-o", "part.parquet"]).says(0, &[]);
        parquet_rows(&scratch, "part.parquet")
    };
    assert_eq!(pieces.lines().iter().flat_map(rows_of).collect::<Vec<_>>(), parquet_rows(&scratch, "whole.parquet"));
}

#[test]
fn an_empty_result_is_a_valid_parquet_file() {
    let scratch = Scratch::with("in.xml", "<r/>");
    scratch.run(&["--query", "//i", "--allow-empty", "-o", "out.parquet", "in.xml"]).says(0, &[]);
    assert_eq!(parquet_rows(&scratch, "out.parquet"), [] as [Value; 0]);
}

#[test]
fn settings_that_cannot_work_are_refused() {
    let scratch = Scratch::with("in.xml", format!("{}x{}", "<a>".repeat(40), "</a>".repeat(40)));
    let run = |arguments: &[&str]| scratch.run(&[&["--query", "/a", "in.xml"], arguments].concat());
    run(&["-f", "parquet", "-o", "out.parquet.gz"]).says(2, &["compressed inside"]);
    run(&["--flat", "-f", "jsonl"]).says(2, &["only CSV"]);
    run(&["--list-separator", ";"]).says(2, &["--flat"]);
    run(&["-o", "out.parquet"]).says(2, &["more than 30 deep"]);
    assert_eq!(scratch.names(), ["in.xml"]);
}

#[test]
fn a_flat_table_has_plain_names_that_all_differ_and_lists_in_step() {
    let xml = "<r><o id='7'><ID>x</ID><id_2>y</id_2><price unit='kg'>2</price><by><last>A</last></by>\
        <by><first>B</first><last>C</last></by></o><o><price>=3</price><by><last>D</last></by><by/></o></r>";
    let run = |more: &[&str]| Scratch::new().pipe(xml.as_bytes(), &[&["--query", "//o"], more].concat());
    assert_eq!(
        run(&["--flat"]).lines(),
        ["id,ID_3,id_2,price.unit,price,by.last,by.first,by", "7,x,y,kg,2,A|C,|B,", ",,,,'=3,D|,,"]
    );
    assert!(run(&["--flat", "--list-separator", ", "]).lines()[1].contains("\"A, C\""));
    run(&["-f", "csv"]).says(0, &["JSON inside their cells: price, by", "--flat"]);
}

#[test]
fn the_cells_of_one_list_have_as_many_items_each() {
    let xml = b"<r><b><a><f>A</f><l>X</l></a><a><f>B</f></a></b><b><a><f>C</f></a><a><f>D</f></a></b></r>";
    assert_eq!(Scratch::new().pipe(xml, &["--query", "//b", "--flat"]).lines(), ["a.f,a.l", "A|B,X|", "C|D,"]);
}
