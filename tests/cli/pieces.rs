//! `split` and `piece`.

use std::io::Write;

use serde_json::{Value, json};

use crate::support::{Outcome, Scratch};

/// A hundred items, one a line from line 2. Only the last has two tags and a note.
fn feed() -> String {
    let items: String = (0..99).map(|n| format!("<item><id>{n}</id><tag>t</tag></item>\n")).collect();
    format!("<feed>\n{items}<item><id>99</id><tag>t</tag><tag>u</tag><note>n</note></item>\n<day>7</day></feed>")
}

fn split(scratch: &Scratch, job: &[&str], more: &[&str]) -> Outcome {
    let outcome = scratch.run(&[&["split"], job, more].concat());
    scratch.write("pieces.jsonl", &outcome.out);
    outcome
}

fn piece(scratch: &Scratch, number: usize, more: &[&str]) -> Outcome {
    scratch.run(&[&["piece", "pieces.jsonl", "--number", &number.to_string()], more].concat())
}

/// Gives the pieces' outputs, having checked that they add up to the whole job's.
#[track_caller]
fn parts(scratch: &Scratch, job: &[&str], more: &[&str]) -> Vec<String> {
    let count = split(scratch, job, more).lines().len();
    let parts: Vec<_> = (0..count).map(|number| piece(scratch, number, &[]).says(0, &[]).out.clone()).collect();
    scratch.run(&[job, &["--output", "whole"]].concat()).says(0, &[]);
    assert_eq!(parts.concat(), scratch.read("whole"));
    parts
}

#[test]
fn the_first_piece_knows_what_only_the_last_holds() {
    let scratch = Scratch::with("a.xml", feed());
    let job = ["--query", "/feed[day=7]/item", "a.xml"];
    let rows = parts(&scratch, &job, &["--size", "1k"]);
    assert_eq!((rows.len(), rows[0].lines().next()), (4, Some(r#"{"id":"0","tag":["t"]}"#)));
    let table = parts(&scratch, &[&job[..], &["--format", "csv"]].concat(), &["--size", "1k"]);
    assert!(table[0].starts_with("id,tag,note\n0,"));
    let fields = parts(&scratch, &[&job[..], &["--field", "day=../day"]].concat(), &["--size", "1k"]);
    assert!(fields[0].starts_with("{\"day\":\"7\"}\n"));
}

#[test]
fn all_pieces_have_the_types_that_the_whole_input_allows() {
    let scratch = Scratch::with(
        "a.xml",
        feed().replace("<id>99", "<n>1</n><id>9a").replace("<id>0", "<n>2</n><id>0").replace("<tag>u</tag>", ""),
    );
    let job = ["--query", "//item", "--types", "infer", "a.xml"];
    assert!(parts(&scratch, &job, &["--size", "1k"])[0].starts_with(r#"{"n":2,"id":"0","#));
    let count = split(&scratch, &job, &["--size", "1k", "--sample", "1k"]).lines().len();
    piece(&scratch, count - 1, &[]).says(2, &["\"id\" was integer and now needs string", "larger sample"]);
}

#[test]
fn a_piece_without_matches_succeeds_but_a_job_without_any_does_not() {
    let scratch = Scratch::with("a.xml", feed());
    assert_eq!(parts(&scratch, &["--query", "//note", "a.xml"], &["--size", "1k"])[..3], ["", "", ""]);
    assert_eq!(split(&scratch, &["--query", "//nope", "a.xml"], &[]).says(1, &["no records matched"]).out, "");
    assert_eq!(parts(&scratch, &["--query", "//nope", "a.xml", "--allow-empty"], &[]), [""]);
}

#[test]
fn a_learned_job_needs_nothing_but_its_piece_and_its_input() {
    let scratch = Scratch::with("in/a.xml", "<r><b k='1'>&e;</b><b k='1'>y</b><b k='2'>z</b></r>");
    scratch.write("e.dtd", "<!ENTITY e 'x'>");
    scratch.write(
        "job.toml",
        "input = { paths = ['in'], dtd = 'e.dtd' }\nexamples = { positive = ['x', 'y'], negative = ['z'] }",
    );
    let expected = parts(&scratch, &["--config", "job.toml"], &["--size", "10"]);
    assert_eq!((expected.len() > 2, expected.concat().lines().count()), (true, 2));
    for name in ["job.toml", "e.dtd"] {
        std::fs::remove_file(scratch.path(name)).unwrap();
    }
    let elsewhere = Scratch::new();
    for (line, rows) in scratch.read("pieces.jsonl").lines().zip(expected) {
        elsewhere.pipe(line.as_bytes(), &["piece", "--output", "part"]).says(0, &[]);
        assert_eq!(elsewhere.read("part"), rows);
    }
}

#[test]
fn a_wrapper_keeps_its_shape_and_tells_drift_but_takes_any_number_of_rows() {
    let items = |count, tag: &str| {
        let item = |n| format!("<item><id>{n}</id><{tag}>colour {}</{tag}></item>", n % 7);
        format!("<feed>{}</feed>", (0..count).map(item).collect::<String>())
    };
    let scratch = Scratch::with("first.xml", items(100, "tag").replacen("</tag>", "</tag><tag>colour 1</tag>", 1));
    scratch.run(&["--query", "/feed/item", "--field", "tag=tag", "--wrapper", "w", "first.xml"]).says(0, &[]);
    let (saved, job) = (scratch.read("w"), ["--wrapper", "w", "--size", "20k", "a.xml"]);
    assert!(split(scratch.write("a.xml", items(3000, "tag")), &job, &[]).lines().len() > 3);
    assert_eq!(piece(&scratch, 0, &[]).lines()[0], r#"{"tag":["colour 0"]}"#);
    split(scratch.write("a.xml", items(3000, "label")), &job, &[]).says(3, &["differs from what the wrapper knows"]);
    split(&scratch, &job, &["--sample", "30k"]).says(3, &["tag"]);
    split(&scratch, &job, &["--accept-drift"]).says(0, &["differs from what the wrapper knows"]);
    assert_eq!(scratch.read("w"), saved);
}

#[test]
fn small_files_share_a_piece() {
    let scratch = Scratch::new();
    for n in 0..9 {
        scratch.write(&format!("in/{n}.xml"), format!("<r><a>{n}</a></r>"));
    }
    let parts = parts(&scratch, &["--query", "//a", "in"], &["--size", "25k"]);
    assert_eq!(parts.iter().map(|part| part.lines().count()).collect::<Vec<_>>(), [3, 3, 3]);
}

#[test]
fn what_cannot_be_split_stays_whole_and_is_named() {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packed.write_all(feed().as_bytes()).unwrap();
    let scratch = Scratch::with("a.xml", feed());
    scratch.write("a.xml.gz", packed.finish().unwrap());
    for (query, file, why) in [("/feed[contains(., 'u')]/item", "a.xml", "root element"), ("//id", "a.xml.gz", "plain")]
    {
        let job = ["--query", query, file];
        split(&scratch, &job, &["--size", "100"]).says(0, &[file, "stays whole", why]);
        assert_eq!(parts(&scratch, &job, &["--size", "100"]).len(), 1);
    }
    scratch.pipe(b"<a/>", &["split", "--query", "/a"]).says(2, &["standard input cannot be split"]);
}

#[test]
fn a_changed_file_is_refused_and_the_earlier_part_kept() {
    let scratch = Scratch::with("a.xml", feed());
    split(&scratch, &["--query", "//id", "a.xml"], &["--size", "1k"]).says(0, &["4 pieces"]);
    let file = std::fs::File::options().write(true).open(scratch.path("a.xml")).unwrap();
    file.set_modified(std::time::SystemTime::UNIX_EPOCH).unwrap();
    scratch.write("part", "earlier");
    piece(&scratch, 1, &["--output", "part", "--report", "report"]).says(2, &["a.xml has changed"]);
    assert_eq!((scratch.read("part").as_str(), &scratch.json("report")["status"]), ("earlier", &json!("error")));
}

#[test]
fn a_piece_that_outgrows_the_sample_fails() {
    let scratch = Scratch::with("a.xml", feed().replace("<tag>u</tag>", ""));
    let (job, sampled) = (["--query", "//item", "a.xml"], ["--size", "1k", "--sample", "100"]);
    assert_eq!(parts(&scratch, &job, &sampled).len(), 4);
    split(&scratch, &[&job[..], &["--format", "csv"]].concat(), &sampled).says(0, &[]);
    piece(&scratch, 3, &[]).says(2, &["\"note\" is no column", "larger sample"]);
    split(scratch.write("a.xml", feed()), &job, &sampled).says(0, &[]);
    assert_eq!(piece(&scratch, 3, &[]).says(2, &["\"tag\" repeats"]).out, "");
}

#[test]
fn a_bad_record_is_named_by_its_line_in_the_whole_file() {
    let scratch = Scratch::with("a.xml", feed().replace("<id>70</id>", "<id>70</di>"));
    let job = ["--query", "//id", "a.xml"];
    split(&scratch, &job, &["--size", "1k"]).says(2, &["a.xml, line 72"]);
    split(&scratch, &job, &["--size", "1k", "--sample", "100"]).says(0, &[]);
    piece(&scratch, 2, &[]).says(2, &["a.xml, line 72"]);
    parts(&scratch, &[&job[..], &["--on-error", "skip"]].concat(), &["--size", "1k"]);
    piece(&scratch, 2, &["--output", "part.2", "--quiet"]).says(0, &["1 bad record set aside"]);
    assert_eq!(scratch.json("part.2.rejects")["line"], 72);
}

#[test]
fn too_many_bad_records_fail_the_plan_or_else_the_piece() {
    let scratch = Scratch::with("a.xml", feed().replace("<id>7", "<id>7</x>").replace("<id>8", "<id>8</x>"));
    let job = ["--query", "//id", "a.xml", "--on-error", "skip"];
    split(&scratch, &job, &["--size", "1k"]).says(2, &["max_skipped_share"]);
    split(&scratch, &job, &["--size", "1k", "--sample", "100"]).says(0, &[]);
    piece(&scratch, 3, &[]).says(2, &["max_skipped_share"]);
}

#[test]
fn the_schema_lists_every_key() {
    let scratch = Scratch::with("a.xml", "<r><i><a>1</a></i><i k='1'><a x='y'/><a/></i></r>");
    split(&scratch, &["--query", "//i", "a.xml"], &["--schema", "schema"]).says(0, &[]);
    let string = |parent: Value, name| json!({ "parent": parent, "name": name, "list": false, "type": "string" });
    let a = json!({ "parent": null, "name": "a", "list": true, "type": null });
    let expected = json!([a, string(0.into(), "#text"), string(Value::Null, "@k"), string(0.into(), "@x")]);
    assert_eq!(scratch.json("schema"), expected);
    split(&scratch, &["--query", "//i", "a.xml"], &["--schema", "a.xml"]).says(2, &["is also an input"]);
}

#[test]
fn deep_records_are_split_like_any_other() {
    let deep = format!("<i>{}x{}</i>", "<a>".repeat(9000), "</a>".repeat(9000));
    let scratch = Scratch::with("a.xml", format!("<r><i><a>1</a></i>{deep}{deep}</r>"));
    assert_eq!(parts(&scratch, &["--query", "/r/i", "a.xml"], &["--size", "64k"]).len(), 2);
}

#[test]
fn wrong_use_of_a_piece_is_explained() {
    let scratch = Scratch::with("a.xml", feed());
    let pieces = split(&scratch, &["--query", "//id", "a.xml"], &["--size", "1k"]).rows();
    scratch.run(&["piece", "pieces.jsonl"]).says(2, &["holds 4 pieces", "from 0 to 3"]);
    piece(&scratch, 4, &[]).says(2, &["from 0 to 3"]);
    piece(&scratch, 0, &["--output", "a.xml"]).says(2, &["is also an input"]);
    piece(&scratch, 0, &["--output", "pieces.jsonl"]).says(2, &["holds the pieces"]);
    scratch.pipe(b"<feed/>", &["piece"]).says(2, &["not a piece"]);
    scratch.pipe(b"", &["piece"]).says(2, &["holds 0 pieces"]);
    let edits = [
        ("/version", json!("0.0.0"), "same release"),
        ("/range/end", json!(1), "does not fit"),
        ("/range/start/at/offset", json!(u64::MAX), "does not fit"),
        ("/range/start/doctype", json!({ "start": 0, "end": 3 }), "does not fit"),
        ("/range/start/ancestors/0/offset", json!(2), "does not fit"),
        ("/range/start/ancestors/0/context/needs", json!([99]), "does not fit"),
        ("/shape/0/parent", json!(5), "not a piece"),
        ("/files", json!([]), "not a piece"),
    ];
    for (pointer, value, words) in edits {
        let mut edited = pieces[1].clone();
        *edited.pointer_mut(pointer).unwrap() = value;
        scratch.pipe(edited.to_string().as_bytes(), &["piece"]).says(2, &[words]);
    }
}

#[test]
fn a_prefix_means_the_same_in_every_piece() {
    let scratch = Scratch::with("in/a.xml", "<r xmlns:p='urn:one'><p:v>1</p:v></r>");
    scratch.write("in/b.xml", "<r xmlns:q='urn:one'><q:v>2</q:v></r>");
    assert_eq!(parts(&scratch, &["--query", "//p:v", "-f", "text", "in"], &["--size", "1k"]), ["1\n", "2\n"]);
}
