//! `xtwig-batch inspect`.

use std::io::Write;

use serde_json::{Value, json};

use crate::support::Scratch;

const SHELF: &str = "<shelf owner='Ünï'>\
    <book id='1'><title>Capital</title><tag>old</tag><tag>long</tag></book>\
    <book id='2'><title>資本論</title><tag>old</tag></book>\
    <book id='3'><title>On <i>the</i> Line</title></book>\
    <book id='4'><title/><tag>old</tag></book></shelf>";

fn outline(scratch: &Scratch, arguments: &[&str]) -> Value {
    serde_json::from_str(&scratch.run(&[&["inspect", "--json"], arguments].concat()).says(0, &[]).out).unwrap()
}

fn path<'v>(outline: &'v Value, path: &str) -> &'v Value {
    outline["paths"].as_array().unwrap().iter().find(|entry| entry["path"] == path).unwrap()
}

#[test]
fn a_small_input_is_an_aligned_tree_with_exact_counts() {
    let outcome = Scratch::new().pipe(SHELF.as_bytes(), &["inspect"]);
    let expected = [
        "input   1 file",
        "counts  exact",
        "record  /shelf/book (4)",
        "",
        "path       count  present  repeats  typical values",
        "shelf          1     100%",
        "├ @owner       1     100%           \"Ünï\"",
        "└ book         4     100%  yes",
        "  ├ @id        4     100%           \"1\", \"2\", \"3\"",
        "  ├ title      4     100%           \"Capital\", \"資本論\", \"On the Line\"",
        "  │ └ i        1      25%           \"the\"",
        "  └ tag        4      75%  up to 2  \"old\" 75%, \"long\" 25%",
    ];
    assert_eq!(outcome.lines(), expected);
}

#[test]
fn json_holds_the_same_figures_from_a_packed_file() {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(SHELF.as_bytes()).unwrap();
    let outline = outline(&Scratch::with("a.xml.gz", packed.finish().unwrap()), &["a.xml.gz"]);
    assert_eq!((&outline["record"], &outline["exact"]), (&json!("/shelf/book"), &json!(true)));
    let expected = json!({
        "path": "/shelf/book/tag", "count": 4, "present": 0.75, "repeats": true, "most": 2, "distinct": 2,
        "values": ["old", "long"],
    });
    assert_eq!(*path(&outline, "/shelf/book/tag"), expected);
}

#[test]
fn a_large_input_is_sampled_and_says_so_unless_a_full_pass_is_asked_for() {
    let record = |name: &str| format!("<{name} k='v'>{}</{name}>\n", "x".repeat(4000));
    let scratch = Scratch::with("a.xml", format!("<r>{}{}</r>", record("a").repeat(6000), record("b").repeat(3000)));
    let quick = outline(&scratch, &["a.xml"]);
    assert_eq!(quick["exact"], false);
    // A busy machine may not get to the end in time, and has to say that too.
    let all: f64 = quick["records"].as_array().unwrap().iter().map(|kind| kind["projected"].as_f64().unwrap()).sum();
    assert!((7000.0..11_000.0).contains(&all) || quick["share_read"].as_f64().unwrap() < 0.2, "{quick}");
    assert!(scratch.run(&["inspect", "a.xml"]).lines()[1].contains("--full"));
    let full = outline(&scratch, &["--full", "a.xml"]);
    assert_eq!(full["exact"], true);
    assert_eq!((&path(&full, "/r/a")["count"], &path(&full, "/r/b/@k")["count"]), (&json!(6000), &json!(3000)));
}

#[test]
fn the_starter_job_runs_and_keeps_the_input_flags() {
    let text =
        b"<l xmlns:d='urn:d'><b id='1'><id>x\"\xE9\n#</id><d:t>A</d:t><d:t>B</d:t></b><b id='2'><id>y</id></b></l>";
    let scratch = Scratch::with("it's.xml", text);
    let starter = scratch.run(&["inspect", "--job", "--encoding", "windows-1252", "it's.xml"]);
    let expected =
        [json!({"id": "1", "id_2": "x\"é\n#", "d:t": ["A", "B"]}), json!({"id": "2", "id_2": "y", "d:t": []})];
    assert_eq!(scratch.job(&starter.says(0, &[]).out).rows(), expected);
}

/// The rows of the starter job for this input.
fn starter_rows(xml: &str) -> Vec<Value> {
    let scratch = Scratch::with("a.xml", xml);
    scratch.job(&scratch.run(&["inspect", "--job", "a.xml"]).says(0, &[]).out).rows()
}

fn records(record: impl Fn(usize) -> String) -> String {
    format!("<r>{}</r>", (0..20).map(record).collect::<String>())
}

#[test]
fn the_starter_job_keeps_together_what_belongs_together() {
    let authors = |n| format!("<by><first>F{n}</first><last>L{n}</last></by><by><last>M{n}</last></by>");
    let rows = starter_rows(&records(|n| format!("<b><t>T{n}</t><w>x</w><w>y</w>{}</b>", authors(n))));
    let by = json!([{"first": "F1", "last": "L1"}, {"first": null, "last": "M1"}]);
    assert_eq!(rows[1], json!({"t": "T1", "w": ["x", "y"], "by": by}));
}

#[test]
fn the_starter_job_makes_columns_of_names_and_values() {
    let tags = |n| format!("<tag k='name' v='N{n}'/><tag k='kind' v='road'/>");
    let rows = starter_rows(&records(|n| format!("<way id='{n}' by='someone or other' at='noon'>{}</way>", tags(n))));
    assert_eq!(rows[1], json!({"id": "1", "by": "someone or other", "at": "noon", "name": "N1", "kind": "road"}));

    let pairs = |n| format!("<key>Name</key><string>N{n}</string><key>Size</key><int>{n}</int><key>On</key><true/>");
    let rows = starter_rows(&records(|n| format!("<dict>{}</dict>", pairs(n))));
    assert_eq!(rows[1], json!({"Name": "N1", "Size": "1", "On": "true"}));
}

#[test]
fn the_starter_job_says_which_group_a_record_is_in() {
    let points = (0..30).map(|n| format!("<obs at='{n}' value='1'/>")).collect::<String>();
    let rows = starter_rows(&records(|n| format!("<series area='A{n}'><unit>kg</unit>{points}</series>")));
    assert_eq!(rows[31], json!({"series_area": "A1", "unit": "kg", "at": "1", "value": "1"}));
}

#[test]
fn bad_records_stop_it_or_are_left_out() {
    let scratch = Scratch::with("a.xml", "<r>\n<a><b>1</b></a>\n<a><b>2</c></a>\n<a><b>3</b></a></r>");
    scratch.run(&["inspect", "a.xml"]).says(2, &["a.xml, line 3"]);
    scratch.run(&["inspect", "--on-error", "skip", "a.xml"]).says(0, &["1 bad record"]);
    assert_eq!(path(&outline(&scratch, &["--on-error", "skip", "a.xml"]), "/r/a/b")["count"], 2);
    scratch.run(&["inspect", "missing.xml"]).says(2, &["missing.xml"]);
}

#[test]
fn deep_and_wide_input_is_cut_short_with_a_note() {
    let scratch = Scratch::with("deep.xml", format!("{}x{}", "<a>".repeat(10_000), "</a>".repeat(10_000)));
    assert!(scratch.run(&["inspect", "deep.xml"]).lines().last().unwrap().contains("deeper"));
    scratch.write("wide.xml", format!("<r>{}</r>", (0..1000).map(|n| format!("<n{n}/>")).collect::<String>()));
    let outcome = scratch.run(&["inspect", "--paths", "11", "wide.xml"]);
    assert_eq!(outcome.lines().last(), Some(&"990 rarer paths are not shown (see --paths)"));
}

#[test]
fn control_characters_in_values_do_not_reach_the_terminal() {
    let outcome = Scratch::new().pipe("<r><a>x\u{9B}2J\u{7F}</a></r>".as_bytes(), &["inspect"]);
    assert!(outcome.lines().last().unwrap().ends_with("\"x\u{FFFD}2J\u{FFFD}\""), "{}", outcome.out);
}

#[test]
fn records_of_many_names_are_one_kind_whose_starter_job_gives_them_all() {
    let periods = "<period id='p'><from>2024</from><to>2025</to></period>".repeat(10);
    let facts: String = (0..60).map(|n| format!("<fact{n} id='f{n}' period='p'>{n}</fact{n}>")).collect();
    let scratch = Scratch::with("a.xml", format!("<report>{periods}{facts}</report>"));
    let expected = json!({ "path": "/report/*[@period]", "count": 60, "projected": 60 });
    assert_eq!(outline(&scratch, &["a.xml"])["records"][0], expected);
    let rows = scratch.job(&scratch.run(&["inspect", "--job", "a.xml"]).says(0, &[]).out).rows();
    assert_eq!(rows.len(), 60);
    assert_eq!(rows[7], json!({ "#name": "fact7", "@id": "f7", "@period": "p", "#text": "7" }));
}

#[test]
fn the_record_setting_overrides_the_guess_by_its_whole_path() {
    let scratch =
        Scratch::with("a.xml", "<item><box><item>1</item></box><bag><item>2</item><item>3</item></bag></item>");
    scratch.write("job.toml", "[input]\npaths = ['a.xml']\nrecord = '/item/box/item'");
    let expected = json!([{ "path": "/item/box/item", "count": 1, "projected": 1 }]);
    assert_eq!(outline(&scratch, &["--config", "job.toml"])["records"], expected);
}

#[test]
fn a_starter_job_checks_everything_unless_told_otherwise() {
    let scratch = Scratch::with("a.xml", "<r><i><a>1</a></i><i><a>2</a></i></r>");
    for (flags, check) in [(&[][..], "all"), (&["--check", "needed"], "needed")] {
        let job = scratch.run(&[&["inspect", "--job", "a.xml"], flags].concat()).out;
        assert!(job.contains(&format!("check = \"{check}\"")), "{job}");
        assert_eq!(scratch.job(&job).lines().len(), 2);
        assert_eq!(scratch.run(&["split", "--config", "job.toml"]).rows()[0]["job"]["input"]["check"], check);
    }
}
