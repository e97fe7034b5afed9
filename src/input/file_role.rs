//! What a file in a folder or an archive is for. A file that the user names is always read.

use std::fs::File;
use std::io::{self, Read, Seek};

use super::compression::{Decompressor, UnpackSettings};
use super::packing::{ArchiveFormat, MOST_LAYERS, Packing, ZipEnd, peek};
use super::read_error::FileRepairs;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum FileRole {
    Xml,
    Dtd,
    /// It is passed over with a warning.
    NotXml,
    /// The name does not tell, so the content decides.
    Unknown,
}

impl FileRole {
    /// That of the archive member at this path.
    pub(super) fn of_member(path: &str) -> Self {
        Self::by_name(path.rsplit('/').next().unwrap_or_default())
    }

    pub(super) fn by_name(name: &str) -> Self {
        let name = name.to_ascii_lowercase();
        let extension = name.rsplit('.').find(|part| !matches!(*part, "gz" | "bz2" | "xz" | "zst"));
        match extension.unwrap_or_default() {
            "xml" | "rss" | "atom" | "rdf" | "nxml" => Self::Xml,
            "dtd" => Self::Dtd,
            "ent" | "mod" | "xsd" | "xsl" | "xslt" | "html" | "htm" | "md" | "json" | "jsonl" | "csv" => Self::NotXml,
            _ => Self::Unknown,
        }
    }
}

/// Whether a file or a folder of this name is left out without a word. macOS adds such a folder to the zips it makes.
pub(super) fn is_hidden(name: &[u8]) -> bool {
    name.starts_with(b".") && !matches!(name, b"." | b"..") || name == b"__MACOSX"
}

/// Whether uncompressed text starts with a tag, in any encoding.
pub(super) fn starts_like_xml(head: &[u8]) -> bool {
    // UTF-16 has zeros between its letters, and the high bytes are those of byte-order marks.
    let is_space_or_mark =
        |byte: &u8| matches!(byte, 0 | b'\t' | b'\n' | b'\r' | b' ' | 0xEF | 0xBB | 0xBF | 0xFE | 0xFF);
    head.iter().find(|byte| !is_space_or_mark(byte)) == Some(&b'<')
}

/// How a regular file is packed, with its first bytes. The file is left at its start.
pub(super) fn packing_of_file(mut file: &File) -> io::Result<(Packing, Vec<u8>)> {
    file.rewind()?;
    let (head, _) = peek(file)?;
    let mut packing = Packing::of(&head);
    if packing == Packing::Plain && !starts_like_xml(&head) {
        let length = file.metadata()?.len();
        if ZipEnd::before(&mut file, length)?.is_some() {
            packing = Packing::Archive(ArchiveFormat::Zip);
        }
    }
    file.rewind().map(|()| (packing, head))
}

/// Whether a file is XML or an archive, under any compression.
pub(super) fn may_hold_xml(file: File) -> io::Result<bool> {
    match packing_of_file(&file)? {
        (Packing::Plain, head) => return Ok(starts_like_xml(&head)),
        (Packing::Archive(_), _) => return Ok(true),
        (Packing::Compressed(_), _) => {}
    }
    let repairs = FileRepairs::default();
    let settings = UnpackSettings { name: "", repairs: &repairs, threads: 1 };
    let mut reader: Box<dyn Read> = Box::new(file);
    for _ in 0..MOST_LAYERS {
        let (head, whole) = peek(reader)?;
        reader = match Packing::of(&head) {
            Packing::Plain => return Ok(starts_like_xml(&head)),
            Packing::Archive(_) => break,
            Packing::Compressed(codec) => Box::new(Decompressor::new(codec, whole, settings)?),
        };
    }
    Ok(true)
}
