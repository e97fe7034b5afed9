//! An archive gives the rows of the folder that unpacking it would give, or it is refused.

use std::io::{Cursor, Write};

use crate::reading::{packers, tar, values, zip};
use crate::support::{Outcome, Scratch, gzip};

const ONE: &[u8] = b"<r><v>one</v></r>";
const TWO: &[u8] = b"<r><v>two</v></r>";
const TAR_RECORD: usize = 10_240;

#[derive(Clone, Copy)]
enum Entry<'e> {
    File(&'e str, &'e [u8]),
    /// A symbolic link, with its target.
    Link(&'e str, &'e str),
}
use Entry::{File, Link};

/// A header of the oldest form, with no magic number, and the content after it.
fn old_tar_entry(kind: u8, name: &[u8], target: &str, content: &[u8]) -> Vec<u8> {
    finish_entry(tar::Header::new_old(), kind, name, target, content)
}

fn tar_entry(kind: u8, name: &str, target: &str, content: &[u8]) -> Vec<u8> {
    finish_entry(tar::Header::new_ustar(), kind, name.as_bytes(), target, content)
}

fn finish_entry(mut header: tar::Header, kind: u8, name: &[u8], target: &str, content: &[u8]) -> Vec<u8> {
    let fields = header.as_old_mut();
    fields.name[..name.len()].copy_from_slice(name);
    fields.linkname[..target.len()].copy_from_slice(target.as_bytes());
    fields.linkflag = [kind];
    header.set_size(content.len() as u64);
    header.set_cksum();
    padded([header.as_bytes(), content].concat(), 512)
}

fn padded(mut bytes: Vec<u8>, block: usize) -> Vec<u8> {
    bytes.resize(bytes.len().next_multiple_of(block), 0);
    bytes
}

fn ended(entries: &[Vec<u8>]) -> Vec<u8> {
    padded([entries.concat(), vec![0; 1024]].concat(), TAR_RECORD)
}

fn in_every_format(entries: &[Entry<'_>]) -> [Vec<u8>; 3] {
    let mut tar = Vec::new();
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut seven = sevenz_rust2::ArchiveWriter::new(Cursor::new(Vec::new())).unwrap();
    seven.set_content_methods(vec![sevenz_rust2::EncoderMethod::COPY.into()]);
    let options = zip::write::SimpleFileOptions::default();
    for &entry in entries {
        match entry {
            File(name, bytes) => {
                tar.push(tar_entry(b'0', name, "", bytes));
                zip.start_file(name, options).unwrap();
                zip.write_all(bytes).unwrap();
                seven.push_archive_entry(sevenz_rust2::ArchiveEntry::new_file(name), Some(bytes)).unwrap();
            }
            Link(name, target) => {
                tar.push(tar_entry(b'2', name, target, b""));
                zip.add_symlink(name, target, options).unwrap();
                let mut link = sevenz_rust2::ArchiveEntry::new_file(name);
                (link.has_windows_attributes, link.windows_attributes) = (true, 0o120_777 << 16 | 0x8000);
                seven.push_archive_entry(link, Some(target.as_bytes())).unwrap();
            }
        }
    }
    [ended(&tar), zip.finish().unwrap().into_inner(), seven.finish().unwrap().into_inner()]
}

/// Each row is the member's path and its value.
fn named_values(archive: &[u8]) -> Outcome {
    let field = "f=concat(substring-after(file-path(), '!'), ' ', .)";
    let mut outcome = Scratch::with("in", archive).run(&["--query", "//v", "--field", field, "in"]);
    outcome.out = outcome.rows().iter().map(|row| format!("{}\n", row["f"].as_str().unwrap())).collect();
    outcome
}

fn replaced(mut bytes: Vec<u8>, old: &[u8], new: &[u8]) -> Vec<u8> {
    for at in memchr::memmem::find_iter(&bytes.clone(), old) {
        bytes[at..at + old.len()].copy_from_slice(new);
    }
    bytes
}

#[test]
fn a_file_that_links_lead_to_is_read_once() {
    let entries = [
        Link("0.xml", "d/a.xml"),
        File("d/a.xml", ONE),
        Link("d/b.xml", "../e/./a.xml"),
        Link("e", "d"),
        Link("d/up", ".."),
        Link("latest", "/0.xml"),
    ];
    for archive in in_every_format(&entries) {
        let outcome = named_values(&archive);
        assert_eq!(outcome.lines(), ["d/a.xml one"]);
        assert!(!outcome.err.contains("warning"), "{}", outcome.err);
    }
}

#[test]
fn a_link_brings_in_a_file_that_its_own_name_leaves_out() {
    let packed = gzip(TWO);
    let entries = [
        Link("a.xml", ".store/1"),
        File(".store/1", ONE),
        File("page.html", TWO),
        Link("b.xml", ".store/1"),
        Link("c.xml", "page.html"),
        File(".v2/in/d.xml.gz", &packed),
        File(".v2/.e.xml", ONE),
        Link("current", ".v2"),
        Link(".hidden.xml", ".v2/.e.xml"),
    ];
    for archive in in_every_format(&entries) {
        assert_eq!(named_values(&archive).lines(), ["a.xml one", "c.xml two", "current/in/d.xml.gz two"]);
    }
    let hard = [tar_entry(b'0', ".old/a.xml", "", ONE), tar_entry(b'1', "new/a.xml", "./.old/a.xml", b"")];
    assert_eq!(named_values(&gzip(&ended(&hard))).lines(), ["new/a.xml one"]);
}

#[test]
fn a_link_that_leads_nowhere_is_a_bad_file_if_it_is_named_like_xml() {
    for target in ["gone.xml", "../a.xml", "b.xml", "a.xml/c.xml"] {
        for archive in in_every_format(&[File("a.xml", ONE), Link("b.xml", target)]) {
            values(&archive, &[]).says(2, &["in.xml!b.xml", "link"]);
            let skipping = values(&archive, &["--on-error", "skip"]);
            assert_eq!(skipping.says(0, &["1 bad file"]).lines(), ["one"]);
        }
    }
    for archive in in_every_format(&[File("a.xml", ONE), Link("old.log", "gone"), File("text", b"no tags")]) {
        assert_eq!(values(archive, &[]).says(0, &["in.xml!old.log"]).lines(), ["one"]);
    }
    for archive in in_every_format(&[File("a.xml", ONE), Link("b.xml", "text"), File("text", b"no tags")]) {
        values(archive, &[]).says(2, &["in.xml!b.xml"]);
    }
    values(ended(&[tar_entry(b'0', "a.xml", "", ONE), tar_entry(b'1', "b.xml", "gone", b"")]), &[]).says(2, &["b.xml"]);
}

#[test]
fn a_link_can_stand_for_a_dtd() {
    let entries = [
        Link("a/r.dtd", "../dtds/second.dtd"),
        File("r.dtd", b"<!ENTITY e 'one'>"),
        File("dtds/second.dtd", b"<!ENTITY e 'two'>"),
        File("a/in.xml", b"<!DOCTYPE r SYSTEM 'r.dtd'><r><v>&e;</v></r>"),
    ];
    for archive in in_every_format(&entries) {
        assert_eq!(values(archive, &[]).lines(), ["two"]);
    }
}

#[test]
fn a_document_that_is_stored_twice_is_refused_under_any_spelling() {
    for again in [File("./d/a.xml", TWO), File("d//a.xml", ONE), Link("./d/a.xml", "../b.xml")] {
        for archive in in_every_format(&[File("b.xml", TWO), File("d/a.xml", ONE), again]) {
            values(&archive, &[]).says(2, &["a.xml is stored twice"]);
            // The stale rows must not stay.
            assert_eq!(values(&archive, &["--on-error", "skip"]).says(2, &[]).out, "");
        }
    }
    values(tar(&[("feed", ONE), ("feed", TWO)]), &[]).says(2, &["stored twice"]);
    values(tar(&[("r.dtd", b"<!---->"), ("a.xml", ONE), ("r.dtd", b"")]), &[]).says(2, &["stored twice"]);
}

#[test]
fn a_repeated_name_that_doubles_no_row_is_accepted() {
    let log = gzip(b"a log");
    let others = [("NOTES", &b"text"[..]), ("log.gz", &log), ("r.dtd", b"<!---->"), (".x.xml", TWO)];
    assert_eq!(values(tar(&[&others[..], &[("a.xml", ONE)], &others].concat()), &[]).lines(), ["one"]);
    let file = tar_entry(b'0', "a.xml", "", ONE);
    assert_eq!(values(ended(&[file.clone(), tar_entry(b'1', "a.xml", "a.xml", b"")]), &[]).lines(), ["one"]);
    let joined = [ended(&[file]), ended(&[tar_entry(b'0', "a.xml", "", TWO)])].concat();
    assert_eq!(values(joined, &[]).says(0, &["another tar"]).lines(), ["one", "two"]);
}

#[test]
fn names_in_legacy_encodings_stay_apart_and_hide_nothing() {
    let cp437 = replaced(replaced(zip(&[("gr1n.xml", ONE), ("gr2n.xml", TWO)]), b"gr1", b"gr\x81"), b"gr2", b"gr\x94");
    assert_eq!(named_values(&cp437).lines(), ["grön.xml two", "grün.xml one"]);
    // In Shift-JIS, these two bytes are one character, and the second is that of a backslash.
    for name in ["KANJI.xml", "KANJI", "KANJI.d/a.xml"] {
        assert_eq!(values(replaced(zip(&[(name, ONE)]), b"NJI", b"N\x94\x5C"), &[]).lines(), ["one"]);
    }
    let latin = [old_tar_entry(b'0', b"gr\xFCn.xml", "", ONE), old_tar_entry(b'0', b"gr\xF6n.xml", "", TWO)];
    assert_eq!(named_values(&ended(&latin)).lines(), ["grün.xml one", "grön.xml two"]);
}

#[test]
fn a_backslash_separates_folders_except_in_a_tar() {
    let [tar, zip, seven] = in_every_format(&[File("d\\a.xml", ONE), File("d\\.b.xml", TWO)]);
    assert_eq!(values(tar, &[]).lines(), ["one", "two"]);
    for archive in [zip, seven] {
        assert_eq!(named_values(&archive).lines(), ["d/a.xml one"]);
    }
}

#[test]
fn tars_of_older_and_rarer_forms_are_read() {
    let file = old_tar_entry(0, b"d/a.xml", "", ONE);
    let mut label = tar::Header::new_old();
    label.as_mut_bytes().fill(0);
    label.as_old_mut().linkflag = *b"V";
    label.set_cksum();
    let starts = [
        old_tar_entry(0, b"d/", "", b""),
        old_tar_entry(0, b"BZh9/", "", b""),
        label.as_bytes().to_vec(),
        tar_entry(b'g', "pax_global_header", "", b"13 comment=x\n"),
        tar_entry(b'D', "d", "", b"Ya.xml\0\0"),
        tar_entry(b'6', "pipe.xml", "", b""),
    ];
    for start in starts {
        let archive = ended(&[start, file.clone()]);
        for packed in [gzip(&archive), archive] {
            let outcome = values(packed, &["--strict"]);
            assert_eq!(outcome.lines(), ["one"]);
            assert!(!outcome.err.contains("warning"), "{}", outcome.err);
        }
    }
    assert_eq!(
        values(ended(&[tar_entry(b'7', "a.xml", "", ONE), tar_entry(b'Q', "b.xml", "", TWO)]), &[]).lines().len(),
        2
    );
    assert_eq!(values([&file[..], &[0; 512]].concat(), &[]).lines(), ["one"]);
    values(&file, &[]).says(2, &["cut off"]);
    values(ended(&[tar_entry(b'M', "a.xml", "", b"</r>"), file]), &[]).says(2, &["one volume"]);
}

#[test]
fn a_sparse_member_gets_its_holes_and_its_name_back() {
    // The holes are the zeros of a tar inside the tar, which cannot be read without them.
    let inner = ended(&[tar_entry(b'0', "a.xml", "", ONE), tar_entry(b'0', "b.xml", "", TWO)]);
    let data = [&inner[..600], &inner[1024..1600]].concat();
    let sparse = |keys: &[(&str, &str)], stored: &[u8]| {
        let record = |(key, value): &(&str, &str)| {
            let rest = format!(" GNU.sparse.{key}={value}\n");
            format!("{}{rest}", rest.len() + 2)
        };
        let records: String = [("name", "inner.tar")].iter().chain(keys).map(record).collect();
        ended(&[tar_entry(b'x', "pax", "", records.as_bytes()), tar_entry(b'0', "GNUSparseFile.0/x", "", stored)])
    };
    let size = ("size", "10240");
    let with_map = [padded(b"2\n0\n600\n1024\n576\n".to_vec(), 512), data.clone()].concat();
    for archive in [
        sparse(&[size, ("offset", "0"), ("numbytes", "600"), ("offset", "1024"), ("numbytes", "576")], &data),
        sparse(&[size, ("map", "0,600,1024,576")], &data),
        sparse(&[("major", "1"), ("realsize", "10240")], &with_map),
    ] {
        assert_eq!(named_values(&archive).lines(), ["inner.tar!a.xml one", "inner.tar!b.xml two"]);
    }
    for map in ["0,600,1024", "0,600,500,576", "0,600,1024,570", "0,600,1024,600", "0,x", "1,18446744073709551615"] {
        values(sparse(&[size, ("map", map)], &data), &[]).says(2, &["in.xml"]);
    }
}

#[test]
fn a_zip_is_read_after_a_marker_or_a_program() {
    let archive = zip(&[("a.xml", ONE), ("b.xml", TWO)]);
    let program = [&b"MZ"[..], &[0; 300_000]].concat();
    for prefix in [&b"PK\x07\x08"[..], b"PK00", b"#!/bin/sh\nexec unzip \"$0\"\n", b"junk", &program] {
        let whole = [prefix, &archive].concat();
        assert_eq!(
            Scratch::with("in/setup", &whole).run(&["--query", "//v", "-f", "text", "in"]).lines(),
            ["one", "two"]
        );
        assert_eq!(Scratch::new().pipe(&whole, &["--query", "//v", "-f", "text"]).lines(), ["one", "two"]);
        assert_eq!(values(tar(&[("setup", &whole)]), &[]).lines(), ["one", "two"]);
        values([&whole[..], &zip(&[("c.xml", ONE)])].concat(), &[]).says(2, &["its index does not list"]);
    }
    assert_eq!(values(tar(&[("tool", &program), ("a.xml", ONE)]), &[]).says(0, &["in.xml!tool"]).lines(), ["one"]);
}

#[test]
fn zip64_and_ppmd_are_read() {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    archive.set_raw_zip64_extensible_data_sector(Box::new([]));
    let options = zip::write::SimpleFileOptions::default().large_file(true);
    archive.start_file("a.xml", options.compression_method(zip::CompressionMethod::Ppmd)).unwrap();
    archive.write_all(ONE).unwrap();
    let archive = archive.finish().unwrap().into_inner();
    assert!(memchr::memmem::find(&archive, b"PK\x06\x06").is_some());
    assert_eq!(values(archive, &[]).lines(), ["one"]);
}

#[test]
fn what_cannot_be_unpacked_is_not_called_ill_formed_xml() {
    let archive = zip(&[("a.xml", ONE), ("b.xml", TWO)]);
    values([b"PK\x07\x08", &archive[..60]].concat(), &[]).says(2, &["split over several files"]);
    values(replaced(archive[60..].to_vec(), b"PK\x05\x06\0\0\0\0", b"PK\x05\x06\x01\0\x01\0"), &[])
        .says(2, &["split over several files"]);
    for (start, name) in [(&b"Rar!\x1A\x07\x01\0"[..], "RAR"), (b"\x04\x22\x4D\x18", "LZ4"), (b"MZ\0", "a program")] {
        values(start, &[]).says(2, &["cannot be read", name]);
        values(gzip(start), &[]).says(2, &["cannot be read", name]);
    }
}

#[test]
fn zeros_after_a_compressed_member_are_padding_only_up_to_a_block() {
    for pack in packers() {
        for block in [512, 4096, TAR_RECORD] {
            assert_eq!(values(padded(pack(ONE), block), &[]).says(0, &["padding"]).lines(), ["one"]);
        }
        for (zeros, after) in [(3000, Vec::new()), (40_000, Vec::new()), (3000, pack(TWO))] {
            values([pack(ONE), vec![0; zeros], after].concat(), &[]).says(2, &["zero bytes", "members are lost"]);
        }
    }
    // On several threads, the decompressor starts in the middle of a large file, and must still know where blocks end.
    let mut rng = fastrand::Rng::with_seed(1);
    let large = format!("<r><v>one</v>{}</r>", String::from_iter((0..400_000).map(|_| rng.alphanumeric())));
    let packed = zstd::encode_all(large.as_bytes(), 1).unwrap();
    assert!(packed.len() > 256 << 10 && TAR_RECORD - packed.len() % TAR_RECORD > 1024, "{}", packed.len());
    for threads in ["1", "3"] {
        assert_eq!(values(padded(packed.clone(), TAR_RECORD), &["-j", threads]).lines(), ["one"]);
        values([&packed[..], &[0; 20_000]].concat(), &["-j", threads]).says(2, &["members are lost"]);
    }
}

#[test]
fn many_zeros_at_the_end_of_a_tar_get_a_warning_if_they_may_be_lost_members() {
    let first = tar_entry(b'0', "a.xml", "", ONE);
    for blocking_factor in [1, 20, 126, 128, 2048] {
        let archive = padded([&first[..], &[0; 1024]].concat(), blocking_factor * 512);
        assert_eq!(values(archive, &["--strict"]).lines(), ["one"]);
    }
    // This is both three ordinary records, of which two are wiped out, and one large record.
    let doubtful = values(padded(first.clone(), 3 * TAR_RECORD), &["--quiet"]);
    assert_eq!(doubtful.says(0, &["members are lost"]).lines(), ["one"]);
    values([first, vec![0; 20_001]].concat(), &[]).says(2, &["members are lost"]);
}
