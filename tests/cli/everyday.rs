//! Folders, archives, encodings and documents as they really arrive.

use std::io::Write;

use serde_json::json;

use crate::reading::{packers, tar, values, zip};
use crate::support::{Scratch, gzip};

const ONE: &[u8] = b"<r><v>one</v></r>";
const TWO: &[u8] = b"<r><v>two</v></r>";

fn texts(scratch: &Scratch, query: &str, paths: &[&str]) -> String {
    scratch.run(&[&["--query", query, "-f", "text"], paths].concat()).lines().join(" ")
}

fn declared(label: &str, body: &[u8]) -> Vec<u8> {
    [format!("<?xml version='1.0' encoding='{label}'?><r>").as_bytes(), body, b"</r>"].concat()
}

#[test]
fn html_entities_mean_what_the_standard_says() {
    let outcome = values("<v>&alpha;&Omega;&NotEqualTilde;&fjlig;&Zscr;&nvlt;&AMP;</v>", &[]);
    assert_eq!(outcome.lines(), ["αΩ\u{2242}\u{338}fj𝒵<\u{20D2}&"]);
}

#[test]
fn a_legacy_declaration_is_judged_by_the_whole_file() {
    let filler = "<w>plain</w>".repeat(60_000);
    let forms = |text: Vec<u8>| [gzip(&text), text];
    for label in ["ISO-8859-1", "windows-1251", "Shift_JIS", "GB2312"] {
        for body in [format!("<v>Žofie</v>{filler}"), format!("{filler}<v>Žofie</v>")] {
            for input in forms(declared(label, body.as_bytes())) {
                assert_eq!(values(input, &[]).says(0, &["the bytes are believed"]).lines(), ["Žofie"]);
            }
        }
    }
    let (like_utf8, latin1) = (&b"<v>\xC3\xA9</v>"[..], &b"<v>caf\xE9</v>"[..]);
    for (first, last, expected) in [(like_utf8, latin1, ["Ã©", "café"]), (latin1, like_utf8, ["café", "Ã©"])] {
        for input in forms(declared("ISO-8859-1", &[first, filler.as_bytes(), last].concat())) {
            assert_eq!(values(input, &[]).lines(), expected);
        }
    }
    let utf8 = "<v>é</v>".repeat(50);
    for body in [[utf8.as_bytes(), latin1], [latin1, utf8.as_bytes()]] {
        values(declared("ISO-8859-1", &body.concat()), &[]).says(2, &["UTF-8 apart from a few bytes"]);
    }
    // In a large file, the counting may stop early, but only when the rest could not change the verdict.
    let legacy_start =
        |count: usize| declared("ISO-8859-1", &[latin1.repeat(count), utf8.repeat(1000).into()].concat());
    values(legacy_start(1000), &[]).says(2, &["UTF-8 apart from a few bytes"]);
    assert_eq!(values(legacy_start(100_000), &[]).lines().len(), 150_000);
}

#[cfg(unix)]
#[test]
fn links_never_double_a_file_and_stale_ones_stop_a_run_only_if_they_are_xml() {
    use std::os::unix::ffi::OsStrExt;
    let scratch = Scratch::with("in/a.xml", ONE);
    scratch.write("in/log.gz", gzip(b"a log")).write("in/sub/feed.gz", gzip(TWO));
    let link = |target: &str, name: &str| std::os::unix::fs::symlink(target, scratch.path(name)).unwrap();
    for (target, name) in [("a.xml", "in/latest.xml"), (".", "in/loop"), ("..", "in/sub/up"), ("gone", "in/old.log")] {
        link(target, name);
    }
    std::fs::write(scratch.path("in").join(std::ffi::OsStr::from_bytes(b"caf\xE9.xml")), "<v>odd</v>").unwrap();
    assert_eq!(texts(&scratch, "//v", &["in"]), "one odd two");
    assert_eq!(texts(&scratch, "//v", &["in/**/*.xml"]), "one odd");
    assert_eq!(texts(&scratch, "//v", &["**/caf?.xml", "in/a.xml", "in/sub/../a.xml"]), "odd one");
    link("gone.xml", "in/z.xml");
    scratch.run(&["--query", "//v", "in"]).says(2, &["z.xml", "link"]);
}

#[test]
fn hidden_and_packed_members_that_are_no_xml_are_not_read() {
    let log = gzip(b"a log");
    let members = [("./a.xml", ONE), (".git/b.xml", TWO), ("x/.old/c.xml", TWO), ("log.gz", &log)];
    for archive in [zip(&members), tar(&members)] {
        assert_eq!(values(archive, &[]).says(0, &["log.gz"]).lines(), ["one"]);
    }
}

#[test]
fn an_archive_gives_all_its_members_or_is_refused() {
    let filled = |mut archive: Vec<u8>| (archive.resize(10_240, 0), archive).1;
    let joined = [filled(tar(&[("a.xml", ONE)])), filled(tar(&[("b.xml", TWO)]))].concat();
    assert_eq!(values(&joined, &[]).says(0, &["another tar"]).lines(), ["one", "two"]);
    values(&joined, &["--strict"]).says(2, &["strict refuses"]);
    for wiped in [0..512, 1024..1536, 1024..2048] {
        let mut archive = tar(&[("a.xml", ONE), ("b.xml", TWO), ("c.xml", TWO)]);
        archive[wiped].fill(0);
        values(archive, &[]).says(2, &["in.xml"]);
    }
    for second in [zip(&[("b.xml", TWO)]), zip(&[("longer.xml", TWO), ("c.xml", TWO)])] {
        values([zip(&[("a.xml", ONE)]), second].concat(), &[]).says(2, &["in.xml"]);
    }
    let mut twice = zip(&[("a.xml", ONE), ("b.xml", TWO)]);
    for at in memchr::memmem::find_iter(&twice.clone(), b"b.xml") {
        twice[at] = b'a';
    }
    values(twice, &[]).says(2, &["several members of one name"]);
}

#[test]
fn a_document_in_an_archive_takes_no_dtd_from_another_folder() {
    let document = &b"<!DOCTYPE r SYSTEM 'r.dtd'><r><v>&e;</v></r>"[..];
    let (one, two) = (&b"<!ENTITY e 'one'>"[..], &b"<!ENTITY e 'two'>"[..]);
    for pack in [zip, tar] {
        let own = [("a/r.dtd", one), ("b/r.dtd", two), ("a/in.xml", document), ("b/in.xml", document)];
        assert_eq!(values(pack(&own), &[]).lines(), ["one", "two"]);
        assert_eq!(values(pack(&[("dtds/r.dtd", one), ("b/in.xml", document)]), &[]).lines(), ["one"]);
        values(pack(&[own[0], own[2], own[3]]), &[]).says(2, &["b/in.xml", "unknown entity"]);
    }
    values(tar(&[("r.dtd", one), ("b/in.xml", document), ("b/r.dtd", two)]), &[]).says(2, &["comes after"]);
}

#[test]
fn seven_zip_lzma_in_zip_and_office_files_are_read() {
    let mut writer = sevenz_rust2::ArchiveWriter::new(std::io::Cursor::new(Vec::new())).unwrap();
    let with_entity = &b"<!DOCTYPE r SYSTEM 'r.dtd'><r><v>&e;</v></r>"[..];
    for (name, bytes) in [("a.xml", with_entity), ("r.dtd", b"<!ENTITY e 'one'>"), ("b.xml", TWO)] {
        writer.push_archive_entry(sevenz_rust2::ArchiveEntry::new_file(name), Some(bytes)).unwrap();
    }
    let seven = writer.finish().unwrap().into_inner();
    assert_eq!(values(&seven, &[]).lines(), ["one", "two"]);
    assert_eq!(Scratch::new().pipe(&seven, &["--query", "//v", "-f", "text"]).lines(), ["one", "two"]);
    values(&seven[..seven.len() - 9], &[]).says(2, &["cut off"]);
    values(seven.repeat(2), &[]).says(2, &["another archive"]);

    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let options = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Xz);
    archive.start_file("a.xml", options).unwrap();
    archive.write_all(ONE).unwrap();
    assert_eq!(values(archive.finish().unwrap().into_inner(), &[]).lines(), ["one"]);

    assert_eq!(values(zip(&[("content.xml", ONE), ("keys/current.xml", b"")]), &[]).lines(), ["one"]);
    values(zip(&[("monday.xml", ONE), ("tuesday.xml", b"")]), &[]).says(2, &["tuesday.xml", "empty"]);
}

#[test]
fn padding_after_a_compressed_stream_is_a_repair_and_lost_data_is_not() {
    for pack in packers() {
        for tail in [&[0; 513][..], b"\r\n", b"\n<!-- cached at 03:00 -->\n"] {
            let padded = [&pack(ONE), tail].concat();
            assert_eq!(values(&padded, &[]).says(0, &["after a complete compressed stream"]).lines(), ["one"]);
            values(&padded, &["--strict"]).says(2, &["strict refuses"]);
        }
        assert_eq!(values([pack(ONE), vec![0; 7], pack(TWO)].concat(), &[]).lines(), ["one", "two"]);
        for tail in [TWO, &pack(TWO)[1..], &pack(TWO)[..1], &pack(TWO)[..12]] {
            values([&pack(ONE), tail].concat(), &[]).says(2, &["in.xml"]);
        }
    }
}

#[test]
fn text_around_a_complete_document_is_a_repair() {
    let warning = "<br />\n<b>Warning</b>: no such key in <b>feed.php</b> on line <b>3</b><br />\n";
    let mime = "Content-Type: multipart/related;\r\n boundary=\"=p\"\r\n\r\n--=p\r\nContent-Type: text/xml\r\n\r\n\
        <r><v>one</v></r>\r\n--=p\r\nContent-Type: image/png\r\n\r\n\u{1}<v>no</v>\r\n--=p--\r\n";
    let filing = "<SEC-DOCUMENT>1.txt\n<DOCUMENT>\n<TYPE>X\n<TEXT>\n<html><v>no</html>\n</TEXT>\n</DOCUMENT>\n<DOCUMENT>\n\
        <TEXT>\n<XML>\n<r><v>one</v></r>\n</XML>\n</TEXT>\n</DOCUMENT>\n</SEC-DOCUMENT>\n";
    let repaired = [
        format!("{warning}<?xml version='1.0'?><r><v>one</v></r>"),
        format!("<?xml version='1.0'?>\n{warning}<r><v>one</v></r>"),
        format!("<r><v>one</v></r>{warning}"),
        "Deprecated: something\n<r><v>one</v></r>".to_owned(),
        format!("<r><v>one</v></r>{}", "\0".repeat(700_000)),
        format!("{}<?xml version='1.0'?><r><v>one</v></r>", "\0".repeat(9)),
        mime.to_owned(),
        filing.to_owned(),
    ];
    for text in repaired {
        for input in [gzip(text.as_bytes()), text.clone().into_bytes()] {
            let scratch = Scratch::with("in", input);
            assert_eq!(texts(&scratch, "//v", &["in", "--report", "r.json"]), "one", "{text}");
            assert_eq!(scratch.json("r.json")["repairs"], json!({ "text_around_document": 1 }), "{text}");
        }
        values(text, &["--strict"]).says(2, &["strict refuses"]);
    }
    let latin1 = [warning.as_bytes(), &declared("ISO-8859-1", b"<v>caf\xE9</v>")].concat();
    assert_eq!(values(latin1, &[]).lines(), ["café"]);

    let refused = [
        format!("<r><v>one</v>{warning}"),
        format!("<v>one</v><v>two</v>{warning}"),
        format!("<v>one</v>{}<v>three</v>", "\0".repeat(12)),
        "ne</v><v>two</v></r>".to_owned(),
        "k='1'/>\n<v>two</v>\n<v>three</v>".to_owned(),
        "<r><v>one</v></r>v>two</v></r>".to_owned(),
        "Bad gateway\n<html><v>one</v></html>".to_owned(),
        "<b>Fatal error</b>: out of memory".to_owned(),
        warning.to_owned(),
        mime.replace("--=p--", ""),
        mime.replace("text/xml", "text/xml\r\nContent-Transfer-Encoding: base64"),
        filing.replace("</SEC-DOCUMENT>", ""),
    ];
    for text in refused {
        assert_eq!(values(&text, &["--allow-empty"]).code, 2, "{text}");
    }
}

#[test]
fn only_real_damage_is_told_to_be_fetched_again() {
    for text in ["<r><!-- x <v>one</v></r>", "<html><body>Busy<br>"] {
        assert!(!values(text, &[]).says(2, &[]).err.contains("fetch"), "{text}");
    }
    let mut locked = zip(&[("a.xml", ONE)]);
    let index = memchr::memmem::find(&locked, b"PK\x01\x02").unwrap();
    for flags in [6, index + 8] {
        locked[flags] |= 1;
    }
    assert!(!values(locked, &[]).says(2, &["cannot be read"]).err.contains("fetch"));
    values("<r><v>one</v>", &[]).says(2, &["fetch it again"]);
}

#[test]
fn attributes_declared_as_tokens_lose_their_spare_blanks() {
    let scratch = Scratch::with(
        "in",
        "<!DOCTYPE r [<!ATTLIST v t NMTOKENS #IMPLIED c CDATA #IMPLIED>]><r><v t=' a   b' c='a   b'/></r>",
    );
    assert_eq!(scratch.run(&["--query", "//v", "in"]).rows(), [json!({ "@t": "a b", "@c": "a   b" })]);
    assert_eq!(scratch.run(&["--query", "//v", "--field", "t=@t", "in"]).rows(), [json!({ "t": "a b" })]);
}

#[test]
fn a_prefix_means_what_the_batch_uses_it_for() {
    let scratch = Scratch::with("b.xml", "<r xmlns:p='urn:s'><p:v>2</p:v></r>");
    scratch.write("a.xml", "<r xmlns:q='urn:s' xmlns:p='urn:unused'><q:v>1</q:v></r>");
    scratch.write("c.xml", "<r xmlns='urn:s'><v>3</v></r>").write("d.xml", "<r xmlns:p='urn:t'><p:v>4</p:v></r>");
    assert_eq!(texts(&scratch, "//p:v", &["a.xml", "b.xml", "c.xml"]), "1 2 3");
    let outcome = scratch.run(&["--query", "//p:v", "-f", "text", "b.xml", "d.xml"]);
    assert_eq!(outcome.says(0, &["d.xml uses the prefix p for urn:t"]).lines(), ["2", "4"]);

    let filler = "<w>plain</w>".repeat(150_000);
    scratch.write(
        "e.xml",
        format!("<r xmlns='urn:x' xmlns:p='urn:x'><v>no</v>{filler}<m xmlns:p='urn:s'><p:v>5</p:v></m></r>"),
    );
    scratch.run(&["--query", "//p:v", "e.xml"]).says(2, &["[namespaces]"]);
    scratch.write("f.xml", format!("<r xmlns:p='urn:x'>{filler}<m xmlns:p='urn:s'><p:v>6</p:v></m></r>"));
    assert_eq!(texts(&scratch, "//p:v", &["f.xml"]), "6");

    let outcome = scratch.run(&["--query", "//v", "-f", "text", "b.xml", "c.xml"]);
    assert_eq!(outcome.says(0, &["b.xml gave no rows", "Write p:v"]).lines(), ["3"]);
    assert!(!scratch.run(&["--query", "//v | /r", "b.xml"]).says(0, &[]).err.contains("gave no rows"));
}

#[test]
fn the_record_setting_heeds_its_whole_path() {
    let scratch = Scratch::with("in.xml", "<r><c><c><c k='1'/><c k=2/><c k='3'/></c></c></r>");
    let job = "[input]\npaths = ['in.xml']\non_error = 'skip'\nrecord = '/r/c/c/c'\n[query]\nxpath = '//@k'\n[output]\nformat = 'text'";
    assert_eq!(scratch.job(job).lines(), ["1", "3"]);
}
