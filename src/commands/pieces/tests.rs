//! The pieces' outputs, one after another, against the whole job's, on random documents cut every few bytes.

use std::fmt::Write;
use std::path::Path;

use fastrand::Rng;
use serde_json::Value;

use super::piece::Piece;
use super::running::{PieceOptions, run_piece};
use super::split::{SplitJob, SplitSizes, split};
use crate::diagnostics::Result;
use crate::job::{Console, Job, OnError, Plan};
use crate::output::Format;

/// A query and its fields. Filters and fields on the ancestors are settled before, among and after the records.
const SELECTIONS: &[(&str, &[&str])] = &[
    ("//item", &[]),
    ("/feed/*/item[a=\"1\"]", &[]),
    ("//a", &[]),
    ("//a | //b", &[]),
    ("//@id", &[]),
    ("//p:c", &[]),
    ("/feed/group", &[]),
    ("/feed[last=\"1\"]/group[not(last=\"0\")]/item", &[]),
    ("//group[@id=\"1\" or item/b=\"2\"]//a", &[]),
    ("//item", &["a", "@id", "b/a", "p:c"]),
    ("/feed/group/item[b]", &["../@id", "../last", "../../last", "a"]),
    ("//a", &[".", "../../last"]),
];

fn value(rng: &mut Rng) -> &'static str {
    const VALUES: &[&str] =
        &["0", "1", "1", "2", "", "&e;", "é &lt;", "<![CDATA[</item><item>]]>", "<!-- <item> -->1", "=1,\"x\"\n2"];
    VALUES[rng.usize(..VALUES.len())]
}

fn element(rng: &mut Rng, name: &str, depth: usize, damage: bool, out: &mut String) {
    const DAMAGE: &[&str] = &["<item>", "</a>", "< ", "<item id=\"1>", "<a>1</b>", "&nothing;", "<group>", "<!x>"];
    let attribute = match rng.usize(..14) {
        0..3 => format!(" id=\"{}\"", rng.usize(..3)),
        3 => " xmlns:p=\"urn:other\"".to_owned(),
        4 if depth > 2 => " xsi:nil=\"true\"".to_owned(),
        _ => String::new(),
    };
    write!(out, "<{name}{attribute}>").unwrap();
    let (names, most): (&[&str], _) = match name {
        "group" => (&["item", "item", "item", "item", "last"], 12),
        "item" => (&["a", "b", "p:c"], 4),
        "b" if depth < 5 => (&["a", "item"], 2),
        _ => (&[], 1),
    };
    let children = rng.usize(..most);
    for _ in 0..children {
        let child = names[rng.usize(..names.len())];
        element(rng, child, depth + 1, damage, out);
        out.push_str(["", "", "\n", "<!-- </group> -->", "text"][rng.usize(..5)]);
        if damage && rng.usize(..40) == 0 {
            out.push_str(DAMAGE[rng.usize(..DAMAGE.len())]);
        }
    }
    write!(out, "{}</{name}>", if children == 0 { value(rng) } else { "" }).unwrap();
}

fn file(rng: &mut Rng, damage: bool) -> String {
    let mut out = String::new();
    for _ in 0..1 + usize::from(rng.usize(..4) == 0) {
        let default = if rng.usize(..4) == 0 { "<!ATTLIST item kind CDATA 'plain'>" } else { "" };
        let (entity, uri) = (rng.usize(..3), rng.usize(..2));
        write!(out, "<?xml version=\"1.0\"?>\n<!-- start --><!DOCTYPE feed [<!ENTITY e '{entity}'>{default}]>")
            .unwrap();
        write!(out, "<feed xmlns:p=\"urn:{uri}\" xmlns:xsi=\"http://www.w3.org/2001/XMLSchema-instance\">").unwrap();
        for _ in 0..rng.usize(1..5) {
            let name = ["group", "group", "group", "last", "item"][rng.usize(..5)];
            element(rng, name, 1, damage, &mut out);
        }
        out.push_str("</feed>\n");
    }
    if damage && rng.usize(..6) == 0 {
        out.truncate((0..=rng.usize(..out.len())).rfind(|&at| out.is_char_boundary(at)).unwrap());
    }
    out
}

fn random_plan(rng: &mut Rng, folder: &Path, skips: bool) -> Plan {
    let paths: Vec<_> = (0..rng.usize(1..4)).map(|number| folder.join(format!("{number}.xml"))).collect();
    paths.iter().for_each(|path| std::fs::write(path, file(rng, skips)).unwrap());
    let (query, fields) = SELECTIONS[rng.usize(..SELECTIONS.len())];
    let format = [Format::Jsonl, Format::Jsonl, Format::Csv, Format::Tsv, Format::Text, Format::Xml][rng.usize(..6)];
    let job = Job::new(paths).with_xpath(query.to_owned()).with_format(format).with_threads(rng.usize(1..3));
    let mut job = fields.iter().fold(job, |job, &field| job.with_field(field, field));
    job.file.output.flat = format.is_delimited() && fields.len() != 2 && query.len() % 2 == 0;
    job.file.output.allow_empty = true;
    job.file.output.rejects = Some(folder.join("rejects"));
    if skips {
        job.file.input.on_error = OnError::Skip;
        job.file.input.max_skipped_share = Some(1.0);
    }
    let mut plan = job.compile().unwrap();
    if skips && rng.bool() {
        plan.settings.sizes.largest_unopened = rng.usize(20..400);
    }
    plan
}

/// The rows, and how many records and files were set aside.
fn whole(plan: &Plan) -> (String, u64) {
    let mut out = Vec::new();
    let skipped = plan.extract(&mut out).unwrap().skipped();
    (String::from_utf8(out).unwrap(), skipped)
}

fn in_pieces(split: &SplitJob, folder: &Path) -> Result<(String, u64)> {
    let (path, mut skipped) = (folder.join("out"), 0);
    let mut out = std::fs::File::create(&path).unwrap();
    for piece in split.pieces() {
        let load = || Piece::parse(&serde_json::to_vec(&piece).unwrap());
        let options = PieceOptions { threads: Some(1), ..PieceOptions::default() };
        skipped += run_piece(load, &options, Some(&mut out), Console::Silent)?.skipped();
    }
    Ok((std::fs::read_to_string(path).unwrap(), skipped))
}

/// Each key's path and type.
fn types_in_rows(rows: &str) -> std::collections::BTreeSet<(String, bool)> {
    let mut open: Vec<_> = rows.lines().map(|line| (String::new(), serde_json::from_str(line).unwrap())).collect();
    let mut types = std::collections::BTreeSet::new();
    while let Some((path, value)) = open.pop() {
        match value {
            Value::Array(items) => open.extend(items.into_iter().map(|item| (path.clone(), item))),
            Value::Object(members) => members.into_iter().for_each(|(key, value)| {
                types.insert((format!("{path} {key}"), value.is_array()));
                open.push((format!("{path} {key}"), value));
            }),
            _ => {}
        }
    }
    types
}

fn types_in_columns(split: &SplitJob) -> std::collections::BTreeSet<(String, bool)> {
    let mut types: Vec<(String, bool)> = Vec::new();
    for column in &split.columns {
        let above = column.parent.map_or("", |parent| &types[parent].0);
        types.push((format!("{above} {}", column.name), column.list));
    }
    types.into_iter().collect()
}

fn holds(seeds: std::ops::Range<u64>, skips: bool) {
    let (mut ranges, mut rows, mut skipped) = (0, 0, 0);
    for seed in seeds.clone() {
        let (mut rng, folder) = (Rng::with_seed(seed), tempfile::tempdir().unwrap());
        let plan = random_plan(&mut rng, folder.path(), skips);
        let size = [rng.u64(1..60), rng.u64(60..600), 1 << 20][rng.usize(..7) / 3];
        let split =
            split(&plan, SplitSizes { piece: size, sample: None, keeps_files_whole: false }, Console::Silent).unwrap();
        let expected = whole(&plan);
        let found = in_pieces(&split, folder.path()).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert_eq!(found, expected, "seed {seed}: {}", plan.query());
        if plan.job.format() == Format::Jsonl && !expected.0.is_empty() {
            assert_eq!(types_in_columns(&split), types_in_rows(&expected.0), "seed {seed}");
        }
        ranges += split.pieces().filter(|piece| piece.range.is_some()).count();
        rows += expected.0.lines().count();
        skipped += expected.1;
    }
    assert!(ranges.min(rows) > 3 * seeds.count() && (skipped > 0) == skips, "{ranges} ranges, {rows} rows");
}

#[test]
fn pieces_equal_the_whole() {
    holds(0..100, false);
}

#[test]
fn pieces_set_aside_what_the_whole_does() {
    holds(10000..10150, true);
}

#[test]
fn pieces_planned_from_a_sample_equal_the_whole_or_fail() {
    let (mut equal, mut failed) = (0, 0);
    for seed in 20000..20120 {
        let (mut rng, folder) = (Rng::with_seed(seed), tempfile::tempdir().unwrap());
        let plan = random_plan(&mut rng, folder.path(), false);
        let sizes =
            SplitSizes { piece: rng.u64(50..600), sample: Some(rng.u64(1..1500)), keeps_files_whole: seed % 4 == 0 };
        match in_pieces(&split(&plan, sizes, Console::Silent).unwrap(), folder.path()) {
            Ok(found) => {
                assert_eq!(found, whole(&plan), "seed {seed}");
                equal += 1;
            }
            Err(error) => {
                assert!(error.message().contains("in the sample"), "seed {seed}: {error}");
                failed += 1;
            }
        }
    }
    assert!(equal > 10 && failed > 10, "{equal} equal, {failed} failed");
}

/// The root, its groups and their items may each reach over many pieces.
const RELATED_TABLES: &str = r#"
    [tables.feed]
    query.xpath = "/feed"
    fields.last = "last[1]"
    [tables.group]
    parent = "feed"
    query.xpath = "group"
    fields.id = "@id"
    key = ["_parent", "_position"]
    [tables.item]
    parent = "group"
    query.xpath = "item"
    recurse = "b/item"
    fields = { id = "@id", a = "a", last = "../last[1]" }
    [tables.c]
    parent = "item"
    query.xpath = "//p:c"
    fields.c = "."
"#;

#[test]
fn pieces_of_related_tables_number_their_rows_as_the_whole_does() {
    let (mut ranges, mut rows) = (0, 0);
    for seed in 30000..30018 {
        let (mut rng, folder) = (Rng::with_seed(seed), tempfile::tempdir().unwrap());
        let (skips, extension) = (seed % 3 == 0, if rng.bool() { "csv" } else { "jsonl" });
        let output = |part: &str| folder.path().join(format!("{part}/{{table}}.{extension}"));
        let lone = random_plan(&mut rng, folder.path(), skips).job;
        let mut job = Job::from_text(Path::new("job.toml"), RELATED_TABLES).unwrap().with_output(output("whole"));
        job = if rng.bool() { job.with_inferred_types() } else { job };
        (job.file.input, job.file.output.allow_empty) = (lone.file.input, true);
        job.run().unwrap();
        let size = [rng.u64(1..60), rng.u64(60..600), 17_000][rng.usize(..7) / 3];
        let sizes = SplitSizes { piece: size, sample: None, keeps_files_whole: false };
        let split = split(&job.compile().unwrap(), sizes, Console::Silent).unwrap();
        for piece in split.pieces() {
            ranges += usize::from(piece.range.is_some());
            let options = PieceOptions {
                output: Some(output(&piece.number.to_string())),
                threads: Some(1),
                ..PieceOptions::default()
            };
            run_piece(|| Piece::parse(&serde_json::to_vec(&piece).unwrap()), &options, None, Console::Silent).unwrap();
        }
        for table in ["feed", "group", "item", "c"] {
            let read = |part: String| {
                std::fs::read_to_string(folder.path().join(format!("{part}/{table}.{extension}"))).unwrap()
            };
            let found: String = (0..split.pieces().len()).map(|number| read(number.to_string())).collect();
            assert_eq!(found, read("whole".to_owned()), "seed {seed}: {table}");
            rows += found.lines().count();
        }
    }
    assert!(ranges > 50 && rows > 250, "{ranges} ranges, {rows} rows");
}
