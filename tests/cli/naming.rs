//! What the names of written files imply, and which files are never replaced.

use crate::support::{Outcome, Scratch, gzip};

const INPUT: &str = "<r><i><a>1,\t2</a><b>x</b></i></r>";
const CSV: &str = "a,b\n\"1,\t2\",x\n";
const TSV: &str = "a\tb\n\"1,\t2\"\tx\n";
const JSONL: &str = "{\"a\":\"1,\\t2\",\"b\":\"x\"}\n";

fn run(scratch: &Scratch, flags: &[&str]) -> Outcome {
    scratch.run(&[&["--query", "//i", "in.xml"], flags].concat())
}

#[test]
fn the_name_implies_the_format() {
    let scratch = Scratch::with("in.xml", INPUT);
    let markup = "<i><a>1,\t2</a><b>x</b></i>\n";
    let names = [
        ("a.csv", CSV),
        ("B.CSV", CSV),
        ("a.tsv", TSV),
        ("a.xml", markup),
        ("a.json", JSONL),
        ("csv", JSONL),
        ("a.csv.1", JSONL),
    ];
    for (name, expected) in names {
        assert!(!run(&scratch, &["-o", name]).says(0, &[]).err.contains("warning"));
        assert_eq!(scratch.read(name), expected, "{name}");
    }
    run(&scratch, &["-o", "a.Tsv.ZST"]).says(0, &[]);
    assert_eq!(zstd::decode_all(std::fs::File::open(scratch.path("a.Tsv.ZST")).unwrap()).unwrap(), TSV.as_bytes());
    run(&scratch, &["-o", "a.PARQUET"]).says(0, &[]);
    assert!(std::fs::read(scratch.path("a.PARQUET")).unwrap().starts_with(b"PAR1"));
    run(&scratch, &["--flat", "-o", "flat.tsv"]).says(0, &[]);
    assert_eq!(scratch.read("flat.tsv"), TSV);
    run(&scratch, &["--field", "a=a", "-o", "fields.xml"]).says(2, &["fields are not written"]);
}

#[test]
fn a_stated_format_wins_over_the_name_with_a_warning() {
    let scratch = Scratch::with("in.xml", INPUT);
    run(&scratch, &["-f", "jsonl", "-o", "a.csv"]).says(0, &["a.csv is named like csv, but holds jsonl"]);
    run(&scratch, &["-f", "csv", "-o", "a.xls"]).says(0, &[]);
    assert_eq!([scratch.read("a.csv"), scratch.read("a.xls")], [JSONL, CSV]);
}

#[test]
fn a_piece_does_not_write_json_under_the_name_of_a_table() {
    let scratch = Scratch::with("in.xml", INPUT);
    let piece = |format: &[&str]| {
        let pieces = scratch.run(&[&["split", "--query", "//i", "in.xml"], format].concat()).out;
        scratch.pipe(pieces.as_bytes(), &["piece", "-o", "part.tsv"])
    };
    piece(&[]).says(2, &["split again with --format tsv"]);
    piece(&["-f", "tsv"]).says(0, &[]);
    assert_eq!(scratch.read("part.tsv"), TSV);
}

#[test]
fn what_is_not_written_is_refused_and_leaves_nothing() {
    let scratch = Scratch::with("in.xml", INPUT);
    for name in ["a.ods", "a.DUCKDB", "a.tar.gz", "a.avro", "new/a.html"] {
        run(&scratch, &["-o", name]).says(2, &[name, "files are not written"]);
    }
    run(&scratch, &["-f", "csv", "-o", "a.xlsx"]).says(2, &["asks for xlsx, but the format is csv"]);
    run(&scratch, &["-o", "a.db.gz"]).says(2, &["needs one plain file"]);
    run(&scratch, &["-f", "sqlite"]).says(2, &["cannot go to a stream"]);
    run(&scratch, &["-o", "a.parquet.gz"]).says(2, &["compressed inside"]);
    for url in ["sqlite:///a.db", "mysql://me:secret@localhost/shop", "s3://bucket/a.jsonl"] {
        for flag in ["--output", "--report", "--wrapper"] {
            assert!(!run(&scratch, &[flag, url]).says(2, &["rows go to a file"]).err.contains("secret"));
        }
        for key in ["path", "report", "rejects"] {
            let input = "input = { paths = ['../in.xml'], on_error = 'skip' }\nquery.xpath = '//i'";
            scratch.write("jobs/job.toml", format!("{input}\noutput.{key} = '{url}'"));
            scratch.run(&["--config", "jobs/job.toml"]).says(2, &["rows go to a file"]);
        }
    }
    assert_eq!(scratch.names(), ["in.xml", "jobs"]);
    assert_eq!(std::fs::read_dir(scratch.path("jobs")).unwrap().count(), 1);
}

#[test]
fn a_file_of_another_kind_is_never_replaced() {
    let scratch = Scratch::with("in.xml", INPUT);
    let files: [(&str, &[u8]); 6] = [
        ("shop", b"SQLite format 3\0\x10\0"),
        ("book.csv", b"PK\x03\x04\x14\0\0\0"),
        ("picture", b"\x89PNG\r\n\x1A\n\0\0"),
        ("table.csv", b"PAR1\x15\x04\x15\xFE\0"),
        ("feed.xml", b"<?xml version='1.0'?><r/>"),
        ("feed.xml.gz", &gzip(b"<?xml version='1.0'?><r/>")),
    ];
    for (name, content) in files {
        scratch.write(name, content);
        for key in ["output.path", "output.report", "output.rejects", "wrapper.path"] {
            let job =
                format!("input = {{ paths = ['in.xml'], on_error = 'skip' }}\nquery.xpath = '//i'\n{key} = '{name}'");
            scratch.job(&job).says(2, &[name]);
            assert_eq!(std::fs::read(scratch.path(name)).unwrap(), content, "{key}");
        }
    }
    run(scratch.write("prices.csv", CSV), &["--report", "prices.csv"]).says(2, &["a file that is not JSON"]);
}

#[test]
fn a_job_replaces_its_own_output_in_any_format() {
    let scratch = Scratch::with("in.xml", "<r><i>a&#0;&#1;é</i></r>");
    for format in ["parquet", "csv", "csv", "jsonl", "xml", "text", "text"] {
        run(&scratch, &["-f", format, "-o", "out"]).says(0, &[]);
    }
    for earlier in [JSONL.as_bytes(), b"caf\xE9;1\r\n", b"\xFF\xFEa\0\n\0"] {
        run(scratch.write("a.csv", earlier), &["-o", "a.csv"]).says(0, &[]);
    }
}

#[test]
fn splitting_a_job_in_another_format_does_not_mind_its_output() {
    let scratch = Scratch::with("in.xml", INPUT);
    scratch.job("input.paths = ['in.xml']\nquery.xpath = '//i'\noutput.path = 'a.parquet'").says(0, &[]);
    assert_eq!(scratch.run(&["split", "--config", "job.toml", "-f", "jsonl"]).rows().len(), 1);
    scratch.run(&["--config", "job.toml", "-f", "jsonl"]).says(2, &["would replace a Parquet file"]);
}

#[test]
fn a_written_path_is_shown_without_a_detour() {
    let scratch = Scratch::with("in.xml", INPUT);
    scratch.write("jobs/job.toml", "input.paths = ['../in.xml']\nquery.xpath = '//i'\noutput.path = '../out/a.csv'");
    scratch.run(&["--config", "jobs/job.toml"]).says(0, &["written to out/a.csv"]);
    #[cfg(unix)]
    {
        std::fs::create_dir(scratch.path("elsewhere")).unwrap();
        std::os::unix::fs::symlink("../jobs", scratch.path("elsewhere/link")).unwrap();
        scratch.run(&["--config", "elsewhere/link/job.toml"]).says(0, &["written to elsewhere/link/../out/a.csv"]);
    }
}
