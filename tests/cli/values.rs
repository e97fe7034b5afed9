//! Types, choices, joins and regular expressions, from the command line to the output.

use serde_json::json;

use crate::support::{Outcome, Scratch};

/// Runs one field on a record for each text.
fn field_of(texts: &[&str], field: &str, more: &[&str]) -> Outcome {
    let records: String = texts.iter().map(|text| format!("<i>{text}</i>")).collect();
    let field = format!("v={field}");
    Scratch::with("in.xml", format!("<r>{records}</r>"))
        .run(&[&["--query", "//i", "--field", &field, "in.xml"], more].concat())
}

#[test]
fn dates_keep_their_fractions_and_offsets() {
    let texts = ["2024-061", " 2024-03-01T24:00:00Z ", "1930-03-01T09:30:00.0000000001+00:19:32"];
    assert_eq!(
        field_of(&texts, "{ xpath = '.', type = 'date' }", &["--format", "csv"]).lines(),
        ["v", "2024-03-01", "2024-03-02T00:00:00Z", texts[2]]
    );
    let epoch = field_of(&["1709285400.75"], "{ xpath = '.', type = 'date', format = '%s.%f' }", &[]);
    assert_eq!(epoch.rows(), [json!({"v": "2024-03-01T09:30:00.75Z"})]);
    field_of(&["1 Mar 2024 09:30 CEST"], "{ xpath = '.', type = 'date' }", &[]).says(2, &["should be a date", "CEST"]);
}

#[test]
fn parquet_takes_every_date_and_rounds_no_whole_number() {
    let to_parquet = ["-o", "out.parquet"];
    let dates = ["2025-W01", "-0044", "2016-12-31T23:59:60Z", "31 Dec 9999 23:59:59 PST"];
    field_of(&dates, "{ xpath = '.', type = 'date' }", &to_parquet).says(0, &["4 matches"]);
    for text in ["9007199254740993.0", "9.007199254740993e15"] {
        field_of(&[text], "{ xpath = '.', type = 'number' }", &to_parquet).says(2, &[text, "cannot hold"]);
    }
}

#[test]
fn a_no_break_space_parts_nothing() {
    assert_eq!(field_of(&["10&#xA0;000 kg"], r"tokenize(., '\s')", &[]).rows(), [json!({"v": ["10\u{A0}000", "kg"]})]);
}

#[test]
fn a_call_that_would_garble_values_is_refused() {
    field_of(&["Ann Lee"], r"replace(., '(\w+) (\w+)', '\2 \1')", &[])
        .says(2, &[r"\2 has no meaning", "$1 is a group"]);
    field_of(&[r"\1"], "replace('a', '(a)', .)", &[]).says(2, &[r"\1 has no meaning", "in.xml"]);
    field_of(&["ab"], "replace(., 'x*', '-')", &[]).says(2, &["matches an empty text", "in.xml"]);
    field_of(&["ab, c"], r"tokenize(., ',?\s*')", &[]).says(2, &["matches an empty text"]);
}

/// The field's value for each text.
#[track_caller]
fn values_of(texts: &[&str], field: &str) -> serde_json::Value {
    field_of(texts, field, &[]).rows().into_iter().map(|mut row| row["v"].take()).collect()
}

#[test]
fn a_choice_gives_what_its_branch_would() {
    let texts = ["<c/><a>1</a><b>2</b>", "<b>3</b>", "<c/>"];
    assert_eq!(values_of(&texts, "if (c) then a else b"), json!(["1", "3", null]));
    assert_eq!(values_of(&texts, "if (c) then a | b else b"), json!([["1", "2"], ["3"], []]));
    assert_eq!(values_of(&texts, "if (c) then count(*) else -b"), json!([3, -3, 1]));
    assert_eq!(values_of(&texts, "if (b) then b * 2 else ()"), json!([4, 6, null]));
    assert_eq!(values_of(&texts, "if (a) then concat('-', b) else b"), json!(["-2", "3", null]));
}

#[test]
fn a_sequence_is_a_list_unless_a_position_picks_from_it() {
    let texts = ["<a/><b>2</b>", "<b>3</b>", ""];
    assert_eq!(values_of(&texts, "(b, a)"), json!([["2", ""], ["3"], []]));
    assert_eq!(values_of(&texts, "(a, b)[.]"), json!([["2"], ["3"], []]));
    assert_eq!(values_of(&texts, "(a, b)[.][1]"), json!(["2", "3", null]));
    assert_eq!(values_of(&["x y"], "tokenize(.)[2]"), json!([["y"]]));
}

#[test]
fn join_and_value_leave_out_what_is_blank() {
    let texts = ["<p><l>Ash</l><f>A</f></p><p/><p><g>Guild</g></p>", "<p><l> </l></p>"];
    let names = r#"xpath = 'p', value = 'string-join((l, f, g)[.], " ")'"#;
    assert_eq!(values_of(&texts, &format!("{{ {names} }}")), json!([["Ash A", "Guild"], []]));
    assert_eq!(values_of(&texts, &format!("{{ {names}, join = '; ' }}")), json!(["Ash A; Guild", null]));
    assert_eq!(values_of(&texts, &format!("{{ {names}, explode = true }}")), json!(["Ash A", "Guild", null]));
    assert_eq!(values_of(&texts, "{ xpath = 'p', value = 'count(*)' }"), json!([[2, 0, 1], [1]]));
    let day = "{ xpath = '(y, m, d)', join = '-', type = 'day' }";
    assert_eq!(values_of(&["<d>21</d><m>01</m><y>2014</y>", ""], day), json!(["2014-01-21", null]));
    field_of(&texts, "{ xpath = 'p', join = ',', list = true }", &[]).says(2, &["both join and list"]);
}

#[test]
fn a_day_is_the_one_that_was_written() {
    let texts = ["2014-01-21T23:30:00-05:00", "21 Jan 2014 00:30 CET", "2014-021"];
    assert_eq!(values_of(&texts, "{ xpath = '.', type = 'day' }"), json!(["2014-01-21", "2014-01-21", "2014-01-21"]));
    let in_format = "{ xpath = '.', type = 'day', format = '%d.%m.%Y %H:%M' }";
    assert_eq!(values_of(&["21.01.2014 09:30"], in_format), json!(["2014-01-21"]));
    field_of(&["2014-01"], "{ xpath = '.', type = 'day' }", &[]).says(2, &["should be a day", "2014-01"]);
}
