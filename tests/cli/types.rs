//! What a field makes of its texts, and the types that are inferred.

use parquet::file::reader::{FileReader, SerializedFileReader};
use serde_json::json;

use crate::support::{Outcome, Scratch, gzip};

fn run(scratch: &Scratch, fields: &str, more: &str) -> Outcome {
    scratch.job(&format!("input.paths = ['in*']\nquery.xpath = '//i'\n{more}\n[fields]\n{fields}"))
}

fn records(texts: &[&str]) -> String {
    format!("<r>{}</r>", String::from_iter(texts.iter().map(|text| format!("<i>{text}</i>"))))
}

/// Each row as Parquet's own reader shows it.
fn parquet_rows(scratch: &Scratch) -> Vec<String> {
    let reader = SerializedFileReader::new(std::fs::File::open(scratch.path("out.parquet")).unwrap()).unwrap();
    reader.get_row_iter(None).unwrap().map(|row| row.unwrap().to_string()).collect()
}

#[test]
fn null_map_and_default_come_before_the_type() {
    let scratch = Scratch::with("in.xml", records(&["<a>1</a>", "<a>7</a>", "<a> N/A </a>", "<a/>", ""]));
    let fields = "kind = { xpath = 'a', map = { 1 = 'question' }, default = 'other' }\n\
        kept = { xpath = 'a', map = { 1 = 'question' }, null = 'N/A' }\n\
        count = { xpath = 'a', type = 'integer', null = ['N/A', 7], default = 0 }";
    assert_eq!(
        run(&scratch, fields, "").rows(),
        [
            json!({"kind": "question", "kept": "question", "count": 1}),
            json!({"kind": "other", "kept": "7", "count": 0}),
            json!({"kind": "other", "kept": null, "count": 0}),
            json!({"kind": "other", "kept": "", "count": 0}),
            json!({"kind": "other", "kept": null, "count": 0}),
        ]
    );
    run(&scratch, "v = { xpath = 'typo', default = 'x' }", "").says(0, &["no value in any row: v"]);
    run(&scratch, "v = { xpath = 'a', type = 'day', default = 'never' }", "").says(2, &["default or map", "never"]);
}

#[test]
fn a_field_may_keep_the_space_around_its_values() {
    let scratch = Scratch::with("in.xml", records(&["<a k=' x '>  7\n</a>", "<a> </a>", "<a> <b>y</b> </a>"]));
    let rows = run(&scratch, "a = { xpath = 'a', trim = false }\nk = { xpath = 'a/@k', trim = false }", "").rows();
    assert_eq!(rows, [json!({"a": "  7\n", "k": " x "}), json!({"a": " ", "k": null}), json!({"a": " y ", "k": null})]);
    run(&scratch, "a = { xpath = 'string(a)', trim = false }", "").says(2, &["already trimmed"]);
}

#[test]
fn bad_values_are_counted_only_in_the_rows_that_stay() {
    let good = "<d>2024-03-01</d>";
    let scratch = Scratch::with("in.xml", records(&["<d>1999-03-00</d><d>x</d>", "<d>y</d><n>many</n>", good]));
    let mut corrupt = gzip(records(&["<d>z</d>"]).as_bytes());
    let checksum = corrupt.len() - 8;
    corrupt[checksum] ^= 1;
    scratch.write("in2.xml.gz", corrupt);
    let fields = "d = { xpath = 'd', type = 'date', on_bad = 'null' }\nn = { xpath = 'n', type = 'integer' }";
    let outcome =
        run(&scratch, fields, "input.on_error = 'skip'\ninput.max_skipped_share = 1\noutput.report = 'report'");
    assert_eq!(outcome.rows(), [json!({"d": [null, null], "n": null}), json!({"d": ["2024-03-01"], "n": null})]);
    outcome.says(0, &["null for 2 values", "1999-03-00"]);
    assert_eq!(scratch.json("report")["bad_values"], json!({"d": 2}));
}

#[test]
fn a_decimal_keeps_its_digits() {
    let long = "12345678901234567890.5";
    let scratch = Scratch::with("in.xml", records(&[&format!("<a>+019.90</a><b>-{long}</b>"), "<a>-5</a>"]));
    let fields = "a = { xpath = 'a', type = 'decimal' }\nb = { xpath = 'b', type = 'decimal' }";
    assert_eq!(run(&scratch, fields, "").lines()[0], format!("{{\"a\":19.90,\"b\":-{long}}}"));
    run(&scratch, fields, "output.path = 'out.parquet'").says(0, &[]);
    assert_eq!(parquet_rows(&scratch), [format!("{{a: 19.90, b: -{long}}}"), "{a: -5.00, b: null}".to_owned()]);
}

#[test]
fn one_late_value_keeps_a_column_text() {
    let many = String::from_iter((0..30_000).map(|n| format!("<i n='{n}' zip='{:05}' code='{n}'/>", n % 999)));
    let scratch = Scratch::with("in.xml", format!("<r>{many}<i n='' zip='1' code='7a'/></r>"));
    let fields = "n = '@n'\nzip = '@zip'\ncode = '@code'\nid = { xpath = '@n', type = 'string' }";
    let rows = run(&scratch, fields, "output.types = 'infer'").rows();
    assert_eq!(rows[1], json!({"n": 1, "zip": "00001", "code": "1", "id": "1"}));
    assert_eq!(rows[30_000], json!({"n": null, "zip": "1", "code": "7a", "id": ""}));
}

#[test]
fn types_are_inferred_inside_whole_elements_and_in_parquet() {
    let texts = ["<p>5</p><t>true</t><d>2024-03-01</d>", "<p u='kg'>1.50</p><t>false</t><t>true</t>"];
    let scratch = Scratch::with("in.xml", records(&texts));
    assert_eq!(
        run(&scratch, "", "output.types = 'infer'").lines(),
        [r##"{"p":{"#text":5},"t":[true],"d":"2024-03-01"}"##, r##"{"p":{"@u":"kg","#text":1.50},"t":[false,true]}"##]
    );
    assert_eq!(scratch.run(&["--query", "//t", "--types", "infer", "in.xml"]).lines()[0], r#"{"t":true}"#);
    let fields = "n = 'count(t)'\nd = 'd'\nstated = { xpath = 'd', type = 'date' }\nt = 't[1]'";
    run(&scratch, fields, "output = { types = 'infer', path = 'out.parquet' }").says(0, &[]);
    assert_eq!(parquet_rows(&scratch)[0], "{n: 1, d: 2024-03-01, stated: 2024-03-01, t: true}");
}

#[test]
fn a_wrapper_keeps_the_types_until_a_change_is_accepted() {
    let scratch = Scratch::new();
    let night = |a: &str, b: &str| {
        scratch.write("in.xml", records(&["<a>1</a><b>1</b>", &format!("<a>{a}</a><b>{b}</b>")]));
        run(&scratch, "a = 'a'\nb = 'b'", "output.types = 'infer'\nwrapper.path = 'wrapper'")
    };
    assert_eq!(night("7a", "2").lines()[0], r#"{"a":"1","b":1}"#);
    assert_eq!(night("2", "2").lines()[0], r#"{"a":"1","b":1}"#);
    assert_eq!(night("2", "02").says(3, &["\"b\" was integer and now needs string", "--accept-drift"]).out, "");
    assert_eq!(scratch.run(&["--config", "job.toml", "--accept-drift"]).lines()[0], r#"{"a":"1","b":"1"}"#);
    assert_eq!(night("2", "2").lines()[0], r#"{"a":"1","b":"1"}"#);
}

#[test]
fn a_child_has_its_parents_key_in_the_same_type() {
    let job = "input.paths = ['in.xml']\noutput = { path = '{table}.jsonl', types = 'infer' }\n\
        tables.a = { query.xpath = '//i', fields.id = 'id', key = ['id'] }\n\
        tables.b = { parent = 'a', query.xpath = 'b', fields.v = '.' }";
    for (other_id, id) in [("2", json!(1)), ("2a", json!("1"))] {
        let scratch = Scratch::with("in.xml", records(&["<id>1</id><b>7</b>", &format!("<id>{other_id}</id>")]));
        scratch.job(job).says(0, &[]);
        assert_eq!(scratch.json("b.jsonl"), json!({"id": id, "_position": 1, "v": 7}));
    }
}

#[test]
fn what_a_job_says_of_a_learned_column_does_not_stay_in_its_wrapper() {
    let scratch = Scratch::with("in.xml", records(&["<n>Oak</n><p>1</p>", "<n>Ash</n><p>2</p>", "<n>Elm</n>"]));
    let job = "input.paths = ['in.xml']\nwrapper.path = 'wrapper'\n\
        examples.positive = [{ n = 'Oak', p = '1' }, { n = 'Ash', p = '2' }]\n";
    assert_eq!(scratch.job(&format!("{job}fields.p.default = 0")).rows()[2], json!({"n": "Elm", "p": "0"}));
    assert_eq!(scratch.job(job).rows()[2], json!({"n": "Elm", "p": null}));
}
