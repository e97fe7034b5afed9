//! `xtwig-batch tables`.

use serde_json::{Value, json};

use crate::related::table;
use crate::support::{Scratch, gzip};

const TO_FILES: [&str; 4] = ["tables", "in.xml", "--output", "out/{table}.jsonl"];

fn loaded(xml: &str) -> Scratch {
    let scratch = Scratch::with("in.xml", xml);
    scratch.run(&TO_FILES).says(0, &[]);
    scratch
}

/// The tree of tables on one line, with a dot for each level.
fn listing(scratch: &Scratch) -> String {
    let line = |line: &&str| {
        let depth = (line.len() - line.trim_start().len()) / 2;
        ".".repeat(depth) + &Vec::from_iter(line.split_whitespace()).join(":")
    };
    Vec::from_iter(scratch.run(&["tables", "in.xml"]).lines().iter().map(line)).join(" ")
}

fn columns(scratch: &Scratch, name: &str) -> String {
    Vec::from_iter(table(scratch, name)[0].as_object().unwrap().keys().map(String::as_str)).join(" ")
}

#[test]
fn what_repeats_is_a_table_and_what_occurs_once_a_typed_column() {
    let scratch = loaded(
        "<Set><Paper ID='07'><Main><Title>Tides</Title><Done><Year>2031</Year></Done><Journal><Title>Sea</Title>\
         <Out><Year>2030</Year></Out></Journal><AuthorList><Author>Ash</Author><Author>Elm</Author></AuthorList><Free/></Main></Paper>\
         <Paper ID='8'><Main><Title>Mud</Title></Main></Paper></Set>",
    );
    assert_eq!(listing(&scratch), "paper:2 .author:2");
    let first = json!({
        "_id": 1, "id": "07", "main_title": "Tides", "done_year": 2031, "journal_title": "Sea", "out_year": 2030, "main_has_free": true,
    });
    assert_eq!(table(&scratch, "paper")[0], first);
    assert_eq!(table(&scratch, "author")[1], json!({ "_parent": 1, "_position": 2, "author": "Elm" }));
}

#[test]
fn every_kind_of_record_has_its_table_and_so_has_what_comes_last() {
    let nodes = "<node id='1'><tag k='a' v='b'/></node>".repeat(40_000);
    let last = "<way id='2'><nd ref='1'/><nd ref='1'/></way><node id='3' late='yes'><tag k='a' v='b'/><tag k='c' v='d'/></node>";
    let scratch = loaded(&format!("<map version='6'>{nodes}{last}</map>"));
    assert_eq!(listing(&scratch), "map:1 .node:40,001 ..tag:40,002 .way:1 ..nd:2");
    let last_node = json!({ "_id": 40_001, "_parent": 1, "_position": 40_001, "id": 3, "late": "yes" });
    assert_eq!(table(&scratch, "node")[40_000], last_node);
}

#[test]
fn a_recursive_element_refers_to_its_own_table_but_a_namesake_does_not() {
    let scratch = loaded(
        "<r><part n='a'><maker><part>x</part></maker><parts><part n='b'><parts><part n='c'/></parts></part></parts></part>\
         <part n='d'/></r>",
    );
    assert_eq!(listing(&scratch), "part:4");
    let rows = table(&scratch, "part");
    let within = Vec::from_iter(rows.as_array().unwrap().iter().map(|row| row["_within"].clone()));
    assert_eq!((Value::from(within), &rows[0]["maker_part"]), (json!([null, 1, 2, null]), &json!("x")));
}

#[test]
fn mixed_content_is_one_text_and_its_attributes_are_kept() {
    let scratch = loaded("<r><n><p>See <a to='x'>this</a> and <b>that</b> too.</p></n><n><p>Plain.</p></n></r>");
    assert_eq!(table(&scratch, "n")[0]["p"], "See this and that too.");
    let markup =
        json!([{ "_parent": 1, "_position": 1, "element": "a", "attribute": "to", "value": "x", "text": "this" }]);
    assert_eq!(table(&scratch, "p_markup"), markup);

    let stray = loaded(&format!("<r>stray{}</r>", "<row a='1'/>".repeat(30)));
    assert_eq!(listing(&stray), "r_text row:30");
}

#[test]
fn keys_and_values_stay_a_narrow_table() {
    let facts: String = (0..600).map(|n| format!("<Fact{n} unit='m'>{n}</Fact{n}>")).collect();
    let scratch = loaded(&format!("<r>{facts}</r>"));
    assert_eq!(table(&scratch, "r_item")[7], json!({ "name": "Fact7", "unit": "m", "value": 7 }));

    let scratch = loaded(
        "<plist><dict><key>Size</key><integer>2</integer><key>Song</key><dict><key>Name</key><string>Rain</string>\
         <key>Live</key><true/></dict></dict></plist>",
    );
    assert_eq!(table(&scratch, "dict")[1], json!({ "_id": 2, "_within": 1, "_position": 1, "key": "Song" }));
    let entry = json!({ "_parent": 2, "_position": 1, "key": "Name", "type": "string", "value": "Rain" });
    assert_eq!(table(&scratch, "dict_entry")[2], entry);
}

#[test]
fn names_need_no_quotes_and_differ_in_any_database() {
    let long = "VeryLongName".repeat(7);
    let order =
        format!("<order id='1' _id='2'><ID>3</ID><from>a</from><{long}A>b</{long}A><{long}B>c</{long}B></order>");
    let scratch = loaded(&format!("<shop>{order}{order}</shop>"));
    let names = columns(&scratch, "shop_order");
    assert!(names.starts_with("id_attribute id_attribute_2 id order_from very_long_name"), "{names}");
    assert!(names.split(' ').all(|name| name.len() <= 63) && names.ends_with("_name_b"), "{names}");
}

#[test]
fn each_spelling_of_a_namespace_keeps_its_own_values() {
    let scratch = loaded(
        "<r xmlns='u' xmlns:a='u'><e><v>1</v><a:v>2</a:v><p:w xmlns:p='x'>3</p:w></e><e><p:w xmlns:p='y'>4</p:w></e></r>",
    );
    assert_eq!(table(&scratch, "e"), json!([{ "v": 1, "a_v": 2, "p_w": 3 }, { "v": null, "a_v": null, "p_w": 4 }]));
}

#[test]
fn the_printed_job_writes_the_same_tables() {
    let scratch = Scratch::new();
    scratch
        .copy_from_project("data")
        .run(&["tables", "data/catalog", "-o", "direct/{table}.csv"])
        .says(0, &["rows in"]);
    let job = scratch.run(&["tables", "data/catalog", "--job", "-o", "out/{table}.csv"]).lines().join("\n");
    scratch.job(&job).says(0, &[]);
    let names = Vec::from_iter(std::fs::read_dir(scratch.path("direct")).unwrap().map(|it| it.unwrap().file_name()));
    assert!(names.len() > 2);
    for name in names.iter().map(|name| name.display()) {
        assert_eq!(scratch.read(&format!("out/{name}")), scratch.read(&format!("direct/{name}")));
    }
}

#[test]
fn a_pipe_is_read_too_and_damage_publishes_nothing() {
    let xml = format!("<r>{}</r>", "<a n='1'><b>x</b><b>y</b></a>".repeat(30));
    let scratch = Scratch::new();
    scratch.pipe(&gzip(xml.as_bytes()), &["tables", "-o", "out/{table}.jsonl"]).says(0, &["90 rows in 2 tables"]);
    scratch.write("in.xml", xml.replacen("y</b>", "y</c>", 1)).run(&TO_FILES).says(2, &["in.xml, line 1"]);
    assert_eq!(table(&scratch, "a").as_array().unwrap().len(), 30);
    scratch.run(&[&TO_FILES[..], &["--on-error", "skip"]].concat()).says(0, &["87 rows", "1 bad record"]);
    scratch.run(&["tables", "in.xml", "--on-error", "skip", "-o", "one.csv"]).says(2, &["holds only one"]);
}

#[test]
fn a_bare_file_points_to_the_commands_for_unseen_input() {
    Scratch::with("in.xml", "<r/>").run(&["in.xml"]).says(2, &["xtwig-batch inspect", "xtwig-batch tables"]);
}
