//! Keys, and the changes between one night's table and the next.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::stores::{ask, execute};
use crate::support::{Outcome, Scratch};

/// One output of each kind but PostgreSQL.
pub(crate) const OUTPUTS: [&str; 7] =
    ["out.jsonl", "out.jsonl.gz", "out.csv", "out.tsv.zst", "out.parquet", "out.xlsx", "out.db"];
const OFFERS: &str = "query.xpath = '//offer'\nfields = { id = '@id', price = 'price' }";

pub(crate) fn feed(offers: impl IntoIterator<Item = (u32, u32)>) -> String {
    let offers = offers.into_iter().map(|(id, price)| format!("<offer id='{id}'><price>{price}</price></offer>\n"));
    format!("<shop>\n{}</shop>", String::from_iter(offers))
}

/// Runs a job over this input that writes its changes and a report. `rest` may begin with keys of `[output]`.
pub(crate) fn night(scratch: &Scratch, xml: &str, selection: &str, path: &str, rest: &str) -> Outcome {
    let output = format!("[output]\npath = '{path}'\nchanges = 'changes.jsonl'\nreport = 'report.json'\n{rest}");
    scratch.write("in.xml", xml).job(&format!("input.paths = ['in.xml']\n{selection}\n{output}"))
}

fn offers(scratch: &Scratch, xml: &str, path: &str, rest: &str) -> Outcome {
    night(scratch, xml, OFFERS, path, &format!("key = ['id']\n{rest}"))
}

pub(crate) fn lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The lines of the changes file, in the order of their texts.
pub(crate) fn changes(scratch: &Scratch) -> Vec<Value> {
    let mut changes = lines(&scratch.read("changes.jsonl"));
    changes.sort_by_key(Value::to_string);
    changes
}

/// By table and key, the rows that a reader of the changes has.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Replica(pub(crate) BTreeMap<(String, String), Value>);

impl Replica {
    /// Also asserts that each change fits the rows so far, and changes something.
    #[track_caller]
    pub(crate) fn apply(&mut self, changes: &str) {
        for change in lines(changes) {
            let name = (change["table"].as_str().unwrap_or_default().to_owned(), change["key"].to_string());
            assert_eq!(self.0.remove(&name).as_ref(), change.get("old"), "{change}");
            assert_ne!(change.get("row"), change.get("old"));
            let op = match (change.get("row"), change.get("old")) {
                (None, _) => "delete",
                (_, None) => "insert",
                _ => "update",
            };
            assert_eq!(change["op"], op);
            self.0.extend(change.get("row").map(|row| (name, row.clone())));
        }
    }
}

pub(crate) fn assert_tells_what_is_new_changed_and_gone(path: &str) {
    let scratch = Scratch::new();
    offers(&scratch, &feed((0..100).map(|id| (id, 5))), path, "").says(0, &["100 inserted, 0 updated, 0 deleted"]);
    assert_eq!(changes(&scratch).len(), 100);
    let later = (0..100).rev().filter(|&id| id != 7).map(|id| (id, if id == 3 { 6 } else { 5 })).chain([(200, 9)]);
    let later = feed(later);
    offers(&scratch, &later, path, "").says(0, &["1 inserted, 1 updated, 1 deleted"]);
    let row = |id: &str, price: &str| json!({ "id": id, "price": price });
    let expected = [
        json!({ "op": "delete", "key": { "id": "7" }, "old": row("7", "5") }),
        json!({ "op": "insert", "key": { "id": "200" }, "row": row("200", "9") }),
        json!({ "op": "update", "key": { "id": "3" }, "row": row("3", "6"), "old": row("3", "5") }),
    ];
    assert_eq!(changes(&scratch), expected, "{path}");
    assert_eq!(scratch.json("report.json")["changes"], json!({ "inserted": 1, "updated": 1, "deleted": 1 }));

    let partial = feed((0..40).map(|id| (id, 1)));
    offers(&scratch, &partial, path, "").says(3, &["61 of 100 published rows would be removed", "--accept-drift"]);
    assert_eq!(changes(&scratch), expected);
    offers(&scratch, &later, path, "").says(0, &["0 inserted, 0 updated, 0 deleted"]);
    assert_eq!(scratch.read("changes.jsonl"), "");
    scratch.write("in.xml", partial).run(&["-c", "job.toml", "--accept-drift"]).says(0, &["39 updated, 61 deleted"]);
}

#[test]
fn every_output_tells_what_is_new_changed_and_gone() {
    OUTPUTS.into_iter().for_each(assert_tells_what_is_new_changed_and_gone);
}

const AWKWARD: &str = r#"<r>
<e id="=1" n="1.50" at="2024-03-01T09:30:00+01:00" local="2024-03-01T00:00:00" day="1850-01-02" yes="1" big="1e300">
  <t>a "b",	\ _x0041_
c</t><tag>x</tag><tag/><by z="1" a="-0.10"/><by/><p k="é">'=2</p></e>
<e id="2" n="-0.001" at="2024-03" local="2024-03-01T10:00:00.5" day="2024-02-29" yes="no" big="3"><t/><p k="b">[1]</p></e>
<e id="3" n="12345678901234567890.5"/>
</r>"#;
const AWKWARD_FIELDS: &str = "query.xpath = '//e'
[fields]
t = 't'
id = '@id'
n = { xpath = '@n', type = 'decimal' }
at = { xpath = '@at', type = 'date' }
local = { xpath = '@local', type = 'local-time' }
day = { xpath = '@day', type = 'day' }
yes = { xpath = '@yes', type = 'boolean' }
big = { xpath = '@big', type = 'number' }
tag = 'tag'
by = { xpath = 'by', fields = { z = '@z', a = { xpath = '@a', type = 'decimal' } } }
p = { xpath = 'p', key = '@k' }";

/// What a format does to a value must not look like a change, and nor must writing a kept row again.
pub(crate) fn assert_awkward_values_stay(path: &str, settings: &str) {
    let scratch = Scratch::new();
    let run = |xml: &str, mode: &str| {
        night(&scratch, xml, AWKWARD_FIELDS, path, &format!("key = ['id']\nmode = '{mode}'\n{settings}"))
    };
    run(AWKWARD, "replace").says(0, &["3 inserted"]);
    let ids = Vec::from_iter(changes(&scratch).iter().map(|change| change["key"]["id"].to_string()));
    assert_eq!(ids, [r#""2""#, r#""3""#, r#""=1""#], "{path}");
    for (xml, mode) in [
        (AWKWARD, "replace"),
        (AWKWARD, "merge"),
        ("<e id='3' n='12345678901234567890.5'/>", "merge"),
        (AWKWARD, "replace"),
    ] {
        let outcome = run(xml, mode);
        assert_eq!(
            (outcome.code, scratch.read("changes.jsonl")),
            (0, String::new()),
            "{path} {settings}: {}",
            outcome.err
        );
    }
    run(&AWKWARD.replace(r#"<p k="b">[1]</p>"#, ""), "replace").says(0, &["0 inserted"]);
    assert!(
        changes(&scratch)
            .iter()
            .any(|it| it["key"]["id"] == "2" && !it["old"]["b"].is_null() && it["row"]["b"].is_null())
    );
}

#[test]
fn what_a_format_does_to_a_value_is_no_change() {
    for path in OUTPUTS {
        assert_awkward_values_stay(path, "");
        assert_awkward_values_stay(path, "types = 'infer'");
    }
    assert_awkward_values_stay("out.csv", "flat = true");
}

#[test]
fn a_doubled_or_missing_key_names_its_record() {
    let scratch = Scratch::new();
    let doubled = feed([(1, 5), (2, 5), (3, 5), (2, 6), (1, 7)]);
    for path in ["out.jsonl", "out.parquet", "out.db"] {
        let words = ["error: in.xml, line 5", "(id)=(2)", "the first is at in.xml, line 3", "2 rows repeat a key"];
        offers(&scratch, &doubled, path, "").says(2, &words);
        assert!(!scratch.path(path).exists() && !scratch.path("changes.jsonl").exists());
    }
    assert_eq!(scratch.json("report.json")["error"]["line"], 5);
    offers(&scratch, &doubled.replace("id='3'", ""), "out.jsonl", "")
        .says(2, &["line 4", "the key \"id\" has no value"]);
    let arguments = ["--query", "//offer", "--field", "id=@id", "--key", "id"];
    assert_eq!(scratch.pipe(doubled.as_bytes(), &arguments).says(2, &["they are rows 2 and 4"]).out, "");
}

#[test]
fn the_first_or_the_last_of_a_doubled_key_can_stand() {
    let doubled = feed([(1, 5), (2, 5), (2, 6), (1, 7), (3, 8)]);
    for (rule, csv) in [("first", "id,price\n1,5\n2,5\n3,8\n"), ("last", "id,price\n2,6\n1,7\n3,8\n")] {
        let (scratch, rule) = (Scratch::new(), format!("on_duplicate_key = '{rule}'"));
        offers(&scratch, &doubled, "out.csv", &rule).says(0, &["3 inserted", "2 rows repeat a key"]);
        offers(&scratch, &doubled, "out.jsonl", &rule).says(0, &[]);
        let cells = |row: &Value| format!("{},{}\n", row["id"], row["price"]).replace('"', "");
        assert_eq!(scratch.read("out.csv"), csv);
        assert_eq!(
            format!("id,price\n{}", String::from_iter(lines(&scratch.read("out.jsonl")).iter().map(cells))),
            csv
        );
    }
}

#[test]
fn the_baseline_is_the_table_as_it_is_now() {
    let scratch = Scratch::with(
        "out.jsonl",
        "\u{FEFF}{ \"price\": \"5\", \"id\": \"1\" }\r\n\n{\"id\":\"2\",\"price\":\"4\"}\n{\"id\":\"2\",\"price\":\"5\"}",
    );
    let xml = feed([(1, 5), (2, 5)]);
    offers(&scratch, &xml, "out.jsonl", "").says(0, &["0 inserted, 0 updated, 0 deleted"]);
    offers(&scratch, &xml, "out.db", "").says(0, &[]);
    execute(&scratch, "UPDATE records SET price = 9 WHERE id = 1; DELETE FROM records WHERE id = 2");
    offers(&scratch, &xml, "out.db", "").says(0, &["1 inserted, 1 updated, 0 deleted"]);

    offers(scratch.write("out.jsonl", "{\"name\":\"a\"}\n"), &xml, "out.jsonl", "")
        .says(3, &["has no key (id)", "--accept-drift"]);
    scratch.run(&["-c", "job.toml", "--accept-drift"]).says(0, &["2 inserted"]);
    offers(scratch.write("out.parquet", "PAR1\0 cut off"), &xml, "out.parquet", "mode = 'merge'")
        .says(2, &["cannot read the rows of out.parquet"]);
}

#[test]
fn a_database_is_written_only_where_it_differs() {
    let scratch = Scratch::new();
    offers(&scratch, &feed((0..20).map(|id| (id, 5))), "out.db", "").says(0, &[]);
    let trigger = |event: &str, row: &str| {
        format!(
            "CREATE TRIGGER on_{event} AFTER {event} ON records BEGIN INSERT INTO seen VALUES ('{event} ' || {row}.id); END;"
        )
    };
    let triggers = [trigger("insert", "new"), trigger("update", "new"), trigger("delete", "old")].concat();
    execute(
        &scratch,
        &format!(
            "ALTER TABLE records ADD note; UPDATE records SET note = 'mine'; CREATE TABLE seen (event); {triggers}"
        ),
    );
    offers(&scratch, &feed((1..21).map(|id| (id, if id == 4 { 6 } else { 5 }))), "out.db", "").says(0, &[]);
    assert_eq!(ask(&scratch, "SELECT group_concat(event ORDER BY event) FROM seen"), "'delete 0,insert 20,update 4'");
    assert_eq!(ask(&scratch, "SELECT price, note FROM records WHERE id = 4"), "'6'|'mine'");
}

#[test]
fn settings_that_cannot_work_are_refused() {
    let scratch = Scratch::with("in.xml", feed([(1, 5)]));
    for (settings, words) in [
        ("output = { path = 'o.csv', changes = 'c.jsonl' }", "changes needs a key"),
        ("output = { path = 'o.csv', mode = 'merge' }", "needs a key"),
        ("output = { key = ['id'], mode = 'merge' }", "needs an output that the next run can read"),
        ("output = { path = 'o.csv', key = ['id'], changes = 'o.csv' }", "is also the output"),
        ("output = { path = 'o.csv', key = ['id'], changes = 'in.xml' }", "is also an input"),
        ("output = { path = 'o.csv', key = ['id'], changes = '-' }", "go into one file"),
        ("output = { path = 'o.csv', key = ['id'], max_removed_share = 25 }", "out of range"),
        ("output = { path = 'o.csv', key = ['id'], delete = '//gone' }", "delete needs a key, and mode"),
        (
            "output = { path = 'o.csv', key = ['id', 'price'], mode = 'merge', delete = '//gone' }",
            "each column of the key",
        ),
        ("output = { path = 'o.txt', format = 'text', mode = 'append' }", "only a table of fields"),
        ("input.new_files_only = true", "would remove the rows of all earlier files"),
    ] {
        scratch.job(&format!("input.paths = ['in.xml']\n{OFFERS}\n{settings}")).says(2, &[words]);
    }
    assert_eq!(scratch.names(), ["in.xml", "job.toml"]);
}

#[test]
fn a_look_at_the_rows_leaves_the_table_and_its_changes_alone() {
    let scratch = Scratch::new();
    offers(&scratch, &feed([(1, 5)]), "out.jsonl", "mode = 'merge'").says(0, &[]);
    let before = [scratch.read("out.jsonl"), scratch.read("changes.jsonl")];
    scratch.write("in.xml", feed([(2, 5), (2, 6)]));
    assert_eq!(scratch.run(&["-c", "job.toml", "-o", "-"]).lines(), [r#"{"id":"2","price":"6"}"#]);
    scratch.run(&["-c", "job.toml", "-o", "other.csv", "--standalone"]).says(0, &[]);
    scratch.run(&["-c", "job.toml", "--standalone"]).says(2, &["--output"]);
    scratch.run(&["-c", "job.toml", "--dry-run"]).says(0, &[]);
    scratch.run(&["split", "-c", "job.toml"]).says(2, &["pieces cannot see each other's keys"]);
    assert_eq!([scratch.read("out.jsonl"), scratch.read("changes.jsonl")], before);
}
