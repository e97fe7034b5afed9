//! Files, packing, encodings, DTDs and repairs.

use std::io::{Read, Write};

use crate::support::{Outcome, Scratch, gzip};

const FEED: &str = "<r><v>one</v><v>twö</v></r>";

pub(crate) fn values(input: impl AsRef<[u8]>, flags: &[&str]) -> Outcome {
    Scratch::with("in.xml", input).run(&[&["--query", "//v", "--format", "text", "in.xml"], flags].concat())
}

pub(crate) fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_ustar();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

pub(crate) fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

type Packer = fn(&[u8]) -> Vec<u8>;

pub(crate) fn packers() -> [Packer; 4] {
    let bzip2 = |bytes: &[u8]| {
        let mut packer = bzip2::write::BzEncoder::new(Vec::new(), Default::default());
        packer.write_all(bytes).and_then(|()| packer.finish()).unwrap()
    };
    [gzip, bzip2, |bytes| liblzma::encode_all(bytes, 1).unwrap(), |bytes| zstd::encode_all(bytes, 1).unwrap()]
}

#[test]
fn every_member_of_a_compressed_stream_is_read_and_a_cut_one_is_noticed() {
    for pack in packers() {
        let packed = [pack(&FEED.as_bytes()[..9]), pack(&FEED.as_bytes()[9..])].concat();
        assert_eq!(values(&packed, &[]).lines(), ["one", "twö"]);
        assert_eq!(Scratch::new().pipe(&packed, &["--query", "//v", "-f", "text"]).lines(), ["one", "twö"]);
        // All the XML is there; only the stream's own end is not.
        values(&packed[..packed.len() - 2], &[]).says(2, &["in.xml", "cut off"]);
    }
}

#[test]
fn archives_are_read_member_by_member_with_their_dtd() {
    let (with_entity, inner) = (b"<!DOCTYPE r SYSTEM 'e.dtd'><r><v>&e;</v></r>", gzip(FEED.as_bytes()));
    let members = [
        ("e.dtd", &b"<!ENTITY e 'first'>"[..]),
        ("a.xml", with_entity),
        ("notes.txt", b"hello"),
        ("b/c.xml.gz", &inner),
    ];
    for archive in [zip(&members), tar(&members), gzip(&tar(&members))] {
        assert_eq!(values(&archive, &[]).says(0, &["in.xml!notes.txt"]).lines(), ["first", "one", "twö"]);
        values(&archive[..archive.len() * 2 / 3], &[]).says(2, &["in.xml"]);
    }
}

#[test]
fn folders_and_globs_are_read_in_order_and_each_file_once() {
    let scratch = Scratch::new();
    for name in ["in/b.xml", "in/a.xml", "in/sub/c.xml", "in/.hidden.xml"] {
        scratch.write(name, format!("<v>{name}</v>"));
    }
    for paths in [&["in"][..], &["in/**/*.xml"], &["in/a.xml", "in"]] {
        let outcome = scratch.run(&[&["--query", "/v", "-f", "text"], paths].concat());
        assert_eq!(outcome.lines(), ["in/a.xml", "in/b.xml", "in/sub/c.xml"]);
    }
    scratch.run(&["--query", "/v", "in", "none/*.xml"]).says(2, &["none/*.xml"]);
}

#[test]
fn many_small_files_keep_their_order_on_many_threads() {
    let scratch = Scratch::new();
    let expected: Vec<String> = (0..1500).map(|number| format!("{number:04}")).collect();
    expected.iter().for_each(|name| _ = scratch.write(&format!("in/{name}.xml"), format!("<v>{name}</v>")));
    assert_eq!(scratch.run(&["--query", "/v", "-f", "text", "-j", "7", "in"]).lines(), expected);
}

#[test]
fn encodings_are_honoured_and_never_guessed() {
    let declared = |label: &str, value: &[u8]| {
        [format!("<?xml version='1.0' encoding='{label}'?>\n<v>").as_bytes(), value, b"</v>"].concat()
    };
    assert_eq!(values(declared("ISO-8859-1", b"caf\xE9"), &[]).lines(), ["café"]);
    assert_eq!(values(declared("Shift_JIS", b"\x89\x5F"), &[]).lines(), ["雲"]);
    let wide: Vec<u8> = format!("\u{FEFF}{FEED}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(values(wide, &[]).lines(), ["one", "twö"]);
    values(declared("UTF-8", b"caf\xE9"), &[]).says(2, &["in.xml, line 2, column 7", "encoding = "]);
    assert_eq!(values(declared("UTF-8", b"caf\xE9"), &["--encoding", "latin1"]).lines(), ["café"]);
    values(declared("EBCDIC-X", b""), &[]).says(2, &["EBCDIC-X"]);
    let mixed = [declared("ISO-8859-1", b"\xE9"), declared("UTF-8", "é".as_bytes())].concat();
    values(mixed, &[]).says(2, &["another encoding"]);
}

#[test]
fn each_repair_is_counted_placed_and_refused_under_strict() {
    let repairs = [
        ("space_before_declaration", "\n<?xml version='1.0'?><v>x</v>", &["x"][..], 1),
        ("concatenated_documents", "<?xml version='1.0'?><v>x</v>\n<?xml version='1.0'?><v>y</v>", &["x", "y"], 1),
        ("rootless_records", "<v>x</v>\n<v>y</v><v>z</v>", &["x", "y", "z"], 2),
        ("bare_ampersand", "<v>\na & b&c &amp;</v>", &["a & b&c &"], 2),
        ("html_entity", "<v>\n&eacute;&hellip;</v>", &["é…"], 2),
        ("control_character", "<v>\na\u{1}&#2;</v>", &["a\u{1}\u{2}"], 2),
        ("surrogate_pair", "<v>\n&#xD83C;&#57138;</v>", &["🌲"], 1),
        ("lone_surrogate", "<v>\n&#xD83C;&#x41;&#xDF32;</v>", &["\u{FFFD}A\u{FFFD}"], 2),
        ("broken_dtd", "<!DOCTYPE v [\n<!ATTLIST v <!ENTITY e 'x'>]><v>&e;</v>", &["x"], 1),
        ("absent_dtd", "\n<!DOCTYPE v SYSTEM 'http://example.org/v.dtd'><v>x</v>", &["x"], 1),
        ("wrong_declaration", "<?xml version='1.0' encoding='UTF-16'?><v>é</v>", &["é"], 1),
        ("wrong_declaration", "<?xml version='1.0' encoding='ISO-8859-1'?><v>é</v>", &["é"], 1),
    ];
    for (repair, text, expected, count) in repairs {
        let (scratch, line) = (Scratch::with("in.xml", text), if repair == "wrong_declaration" { 1 } else { 2 });
        let outcome = scratch.run(&["--query", "//v", "-f", "text", "--report", "r.json", "in.xml"]);
        assert_eq!(outcome.says(0, &[&format!("warning: in.xml, line {line}")]).lines(), expected);
        assert_eq!(outcome.err.matches("warning").count(), 1);
        assert_eq!(scratch.json("r.json")["repairs"], serde_json::json!({ repair: count }));
        values(text, &["--strict"]).says(2, &["strict refuses"]);
    }
}

#[test]
fn what_has_no_single_reading_is_refused_with_its_place() {
    let refused = [
        ("<r>\n<v>&mystery;</v></r>", &["line 2, column 4", "&mystery;", "dtd = "][..]),
        ("<!DOCTYPE r SYSTEM 'gone.dtd'><v>&e;</v>", &["&e;", "gone.dtd"]),
        ("<r>\n<v>x</w></r>", &["line 2, column 5", "</w> where </v>"]),
        ("<r><v>1 < 2</v></r>", &["column 10", "&lt;"]),
        ("<r><v k='1' k='2'/></r>", &["given twice"]),
        ("<r><v k=1/></r>", &["without quotes"]),
        ("<v>&#x110000;</v>", &["is no character"]),
        ("<r><v>x</v>", &["end of file", "<r> is not closed"]),
        ("<r><v>x</v></r>oops</v>", &["outside the root"]),
        ("{\"error\": 503}", &["is this an XML file?"]),
        ("", &["no root element"]),
    ];
    for (text, words) in refused {
        assert_eq!(values(text, &[]).says(2, words).out, "");
    }
    values(format!("<r><v>a{}b</v></r>", "\0".repeat(600)), &[]).says(2, &["zero bytes"]);
}

#[test]
fn a_child_of_the_record_is_told_from_all_that_only_looks_like_one() {
    // A small document is one record.
    let found = |document: &str| {
        let scratch = Scratch::with("in.xml", document);
        scratch
            .run(&["--query", "/a", "--field", "k=@k", "--field", "v=string-join(v, '+')", "in.xml"])
            .lines()
            .concat()
    };
    for (content, values) in [
        ("<v>1</v><x/><v>2</v>", "1+2"),
        ("<v>1</v><x><v>no</v></x><v>2</v>", "1+2"),
        ("<v>1</v><x><y/><v>no</v></x>", "1"),
        ("<v>1</v><!-- </x> <v>no</v> --><v>2</v>", "1+2"),
        ("<x><![CDATA[</x><v>no</v>]]></x><v>1</v>", "1"),
        ("<?p </v>?><v>1</v>", "1"),
        ("<a><v>no</v></a><v>1</v>", "1"),
        ("<vv>no</vv>/v<v>1<i>2</i></v><v/><v>&#51;</v>", "12++3"),
    ] {
        for (rest_of_tag, end_tag) in [("", "</a>"), (" m='/>' n=\"/\"", "</a>"), ("", "</a >")] {
            let document = format!("<a k='0/'{rest_of_tag}>{content}{end_tag}");
            assert_eq!(found(&document), format!(r#"{{"k":"0/","v":"{values}"}}"#), "{document}");
        }
    }
    assert_eq!(found("<a k='0' m='1'/>"), r#"{"k":"0","v":""}"#);
}

#[test]
fn a_dtd_gives_entities_and_defaults_but_never_other_files() {
    let scratch = Scratch::with("secret.txt", "secret");
    let dtd = "<!ENTITY % on 'INCLUDE'><![%on;[<!ENTITY row '<v>made</v>'>]]><![IGNORE[<!ENTITY row ''>]]><!ATTLIST v k CDATA 'd'>";
    scratch.write("v.dtd", dtd).write("in.xml", "<!DOCTYPE r SYSTEM '../far/v.dtd'><r>&row;<v k='x'>own</v></r>");
    scratch
        .write("bare.xml", "<r>&row;</r>")
        .write("leak.xml", "<!DOCTYPE v [<!ENTITY s SYSTEM 'secret.txt'>]><v>&s;</v>");
    assert_eq!(scratch.run(&["--query", "//v[@k='d']", "-f", "text", "in.xml"]).lines(), ["made"]);
    assert_eq!(scratch.run(&["--query", "//v", "-f", "text", "--dtd", "v.dtd", "bare.xml"]).lines(), ["made"]);
    assert_eq!(scratch.run(&["--query", "//v", "leak.xml"]).says(2, &["never read"]).out, "");
}

#[test]
fn prefixes_match_by_uri_and_plain_names_by_spelling() {
    let scratch = Scratch::with(
        "in.xml",
        "<r xmlns='urn:d' xmlns:a='urn:s'><a:v>1</a:v><b:v xmlns:b='urn:s'>2</b:v><v>3</v><v xmlns='urn:s'>4</v><a:v xmlns:a='urn:t'>5</a:v></r>",
    );
    let select =
        |arguments: &[&str]| scratch.run(&[&["-f", "text", "in.xml", "--query"], arguments].concat()).lines().join(" ");
    assert_eq!(select(&["//a:v"]), "1 2 4");
    assert_eq!(select(&["/r/v"]), "3 4");
    assert_eq!(select(&["//a:v", "--namespace", "a=urn:t"]), "5");
}

#[test]
fn limits_are_named_and_can_be_raised() {
    let deep = format!("{}x{}", "<v>".repeat(20_000), "</v>".repeat(20_000));
    let job = |limit: &str| format!("[input]\npaths = ['in.xml']\n{limit}\n[query]\nxpath = '/v'\n");
    let scratch = Scratch::with("in.xml", &deep);
    scratch.job(&job("")).says(2, &["max_depth = 10000"]);
    assert_eq!(scratch.job(&job("max_depth = 20000")).lines()[0].matches('{').count(), 19_999);
    scratch.job(&job("max_record_bytes = 1000")).says(2, &["max_record_bytes = 1000"]);
    scratch.job(&job("max_query_bytes = 1")).says(2, &["max_query_bytes = 1"]);

    let laughs: String =
        (1..12).map(|level| format!("<!ENTITY e{level} '{}'>", format!("&e{};", level - 1).repeat(10))).collect();
    for first in ["ha", "", "<b/>"] {
        values(format!("<!DOCTYPE v [<!ENTITY e0 '{first}'>{laughs}]><v>&e11;</v>"), &[])
            .says(2, &["max_entity_growth = 100"]);
    }
    values("<!DOCTYPE v [<!ENTITY e '&e;'>]><v>&e;</v>", &[]).says(2, &["refers to itself"]);
    let many = format!("<!DOCTYPE v [<!ENTITY e 'xy'>]><v>{}</v>", "&e;".repeat(1_000_000));
    assert_eq!(values(many, &[]).lines()[0].len(), 2_000_000);
}

#[test]
fn a_filter_on_a_large_ancestor_may_be_decided_at_its_end() {
    let depot = |state: &str| format!("<d>{}<state>{state}</state></d>", "<c><n>x</n></c>".repeat(150_000));
    let text = format!("<r>{}{}</r>", depot("shut"), depot("open"));
    for input in [text.clone().into_bytes(), gzip(text.as_bytes())] {
        let outcome =
            Scratch::with("in", input).run(&["--query", "/r/d[state='open']/c", "--field", "s=../state", "in"]);
        assert_eq!(outcome.lines(), vec![r#"{"s":"open"}"#; 150_000]);
    }
}

#[test]
fn a_zip_gives_the_same_rows_and_faults_on_any_number_of_threads() {
    let texts: Vec<(String, String)> = (0..40)
        .map(|number| (format!("{number:02}.xml"), format!("<r><v>{number}</v>{}</r>", " ".repeat(number * 3000))))
        .collect();
    let sound = zip(&texts.iter().map(|(name, text)| (name.as_str(), text.as_bytes())).collect::<Vec<_>>());
    assert_eq!(values(&sound, &["--threads", "3"]).lines(), (0..40).map(|n| n.to_string()).collect::<Vec<_>>());
    let mut rng = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for _ in 0..12 {
        let mut damaged = sound.clone();
        damaged[rng.usize(4..sound.len())] ^= 1 << rng.u8(..8);
        let [one, three] = ["1", "3"].map(|threads| values(&damaged, &["--quiet", "--threads", threads]));
        assert_eq!((one.code, &one.err), (three.code, &three.err));
        assert!(one.code != 0 || one.out == three.out);
        refused += usize::from(one.code == 2);
    }
    assert!(refused > 0);
}

#[test]
fn a_large_legacy_file_is_decoded_to_its_end_or_to_the_line_of_its_fault() {
    let records = b"<v>\xE1\xE2\xE3 alpha beta gamma</v>\n".repeat(20_000);
    let file = |last: &[u8]| {
        [b"<?xml version='1.0' encoding='windows-1253'?><r>\n", &records[..], last, &records, b"</r>"].concat()
    };
    for threads in ["1", "2"] {
        assert_eq!(values(file(b""), &["--threads", threads]).lines(), ["αβγ alpha beta gamma"; 40_000]);
        values(file(b"<v>\xFF</v>"), &["--threads", threads]).says(2, &["line 20002", "windows-1253"]);
    }
}

#[test]
fn a_url_of_another_scheme_is_refused_without_showing_its_secrets() {
    let scratch = Scratch::new();
    for (url, advice) in [("ftp://me:secret@feeds.invalid/a.xml?k=secret", "curl"), ("s3://secret/*.xml", "Spark")] {
        let from_job = scratch.job(&format!("input.paths = ['{url}']\nquery.xpath = '//v'"));
        for outcome in [scratch.run(&["--query", "//v", url]), from_job] {
            assert!(!outcome.says(2, &["not one of http or https", advice]).err.contains("secret"));
        }
    }
}

/// Larger than all that a run reads ahead while its output is stalled.
fn long_feed() -> String {
    format!("<r>{}</r>", format!("<v>{}</v>", "x".repeat(1000)).repeat(16_000))
}

#[test]
fn a_file_on_standard_input_must_not_change_during_the_run() {
    let scratch = Scratch::with("in.xml", long_feed());
    let stdin = std::fs::File::open(scratch.path("in.xml")).unwrap();
    let mut child = scratch.command(&["--query", "//v", "-f", "text", "-j", "1"]).stdin(stdin).spawn().unwrap();
    // The run stalls on its pipe, part of the way through the file.
    child.stdout.as_mut().unwrap().read_exact(&mut [0; 10]).unwrap();
    let mut file = std::fs::File::options().write(true).open(scratch.path("in.xml")).unwrap();
    file.write_all(b"<r><v>y").unwrap();
    let ended = child.wait_with_output().unwrap();
    assert_eq!(ended.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&ended.stderr).contains("standard input changed while it was being read"));
}

/// Were the file mapped, SIGBUS would end all these tests.
#[cfg(unix)]
#[test]
fn through_the_library_a_file_that_shrinks_is_an_error() {
    let scratch = Scratch::with("in.xml", long_feed());
    let settings = "input.paths = ['in.xml']\nquery.xpath = '//v'\nrun.threads = 1\noutput.format = 'text'";
    let job = xtwig_batch::Job::from_file(scratch.write("job.toml", settings).path("job.toml")).unwrap();
    assert_eq!(job.compile().unwrap().extract(&mut std::io::sink()).unwrap().matches(), 16_000);

    assert!(std::process::Command::new("mkfifo").arg(scratch.path("pipe")).status().unwrap().success());
    scratch.write("job.toml", format!("{settings}\noutput.path = 'pipe'"));
    let job = xtwig_batch::Job::from_file(scratch.path("job.toml")).unwrap();
    // The run stalls on its pipe, part of the way through the file.
    std::thread::spawn({
        let (pipe, input) = (scratch.path("pipe"), scratch.path("in.xml"));
        move || {
            let mut rows = std::fs::File::open(pipe)?;
            rows.read_exact(&mut [0; 10])?;
            std::fs::File::options().write(true).open(input)?.set_len(100)?;
            std::io::copy(&mut rows, &mut std::io::sink())
        }
    });
    let error = job.run().unwrap_err();
    assert!(error.to_string().contains("in.xml was truncated while it was being read"), "{error}");
}
