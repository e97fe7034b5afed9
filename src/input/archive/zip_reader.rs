//! The members of a zip, which its index lists.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use memchr::memmem;
use zip::ZipArchive;
use zip::result::ZipError;

use super::member_path::MemberPath;
use super::members::{ArchiveMembers, MemberContent};
use crate::diagnostics::{Cause, Fault, Result};
use crate::input::compression::skip_while;
use crate::input::file_role::FileRole;
use crate::input::packing::{ZIP_MEMBER_MAGIC, ZIP_SPLIT_MARKERS, ZipEnd};
use crate::input::parallel::{SharedFile, ZipMember, with_members_unpacked};
use crate::input::read_error::{in_file, read_failed, unsupported};
use crate::order::Order;

fn zip_fault(why: ZipError) -> Fault {
    match why {
        ZipError::UnsupportedArchive(_) | ZipError::InvalidPassword | ZipError::CompressionMethodNotSupported(_) => {
            unsupported(why)
        }
        _ => Fault::new(Cause::Truncated, 0, format!("the zip archive is truncated or damaged: {why}"))
            .with_hint("fetch the file again"),
    }
}

/// Reads a zip's links, then its DTDs, then its other members, each in sorted order.
pub(crate) fn read_zip(file: &File, threads: usize, members: &mut ArchiveMembers<'_>) -> Result<()> {
    let name = members.archive_name;
    let failed = |why| in_file(name, zip_fault(why));
    let unreadable = |why| read_failed(name, &why);
    let mut file = SharedFile::new(file).map_err(unreadable)?;
    if is_one_of_several_parts(&mut file).map_err(unreadable)? {
        let fault =
            Fault::new(Cause::Unreadable, 0, "it is one part of a zip archive that is split over several files");
        return Err(in_file(name, fault.with_hint("join the parts, as zip -s 0 PARTS.zip --out WHOLE.zip does")));
    }
    let mut archive = ZipArchive::new(file.clone()).map_err(failed)?;
    if archive.has_duplicate_names() {
        let fault = Fault::new(Cause::Unreadable, 0, "the zip archive has several members of one name");
        return Err(in_file(name, fault.with_hint("unpack it, and keep the members that you want under other names")));
    }
    let (mut files, mut links) = (Vec::new(), Vec::new());
    let index_start = archive.central_directory_start();
    let mut first_offset = index_start;
    for index in 0..archive.len() {
        let entry = archive.by_index_raw(index).map_err(failed)?;
        first_offset = first_offset.min(entry.header_start());
        let path = MemberPath::from_windows(entry.name_raw(), &entry.name().map_err(failed)?);
        // The library goes by the last byte of the name, which in Shift-JIS may be half of a character.
        if entry.is_dir() && entry.size() == 0 {
            members.add_folder(&path)?;
        } else if entry.is_symlink() {
            links.push((path, index));
        } else {
            members.announce(&path);
            let is_passed_over = ArchiveMembers::leaves_unopened(&path);
            files.push((path, ZipMember { index, size: entry.size(), is_passed_over }));
        }
    }
    if has_members_before(&mut file, first_offset).map_err(unreadable)?
        || has_more_after_index(file, index_start, archive.len()).map_err(unreadable)?
    {
        let fault = Fault::new(Cause::Corrupt, 0, "the zip archive holds members that its index does not list");
        return Err(in_file(name, fault.with_hint("if archives were joined, name each on its own")));
    }

    for (path, index) in &links {
        with_content(&mut archive, *index, &mut |content| members.add_stored_link(path, content))?;
    }
    files.order_by_key(|(path, _)| (path.role() != FileRole::Dtd, path.text.clone()));
    let (paths, listed): (Vec<MemberPath>, Vec<ZipMember>) = files.into_iter().unzip();
    with_members_unpacked(&archive.clone(), &listed, threads, |texts| {
        paths.iter().zip(&listed).try_for_each(|(path, member)| match texts.next().flatten() {
            Some(text) => members.add_file(path, Ok(&mut text.as_slice())),
            None => with_content(&mut archive, member.index, &mut |content| members.add_file(path, content)),
        })
    })?;
    links.iter().try_for_each(|(path, _)| members.check_replaces_no_document(path))?;
    let linked_files = members.finish()?;
    if !linked_files.is_empty() {
        let indexes: HashMap<_, _> =
            paths.iter().zip(&listed).map(|(path, member)| (&path.key, member.index)).collect();
        for file in &linked_files {
            with_content(&mut archive, indexes[&file.target], &mut |content| members.read_linked(file, content))?;
        }
    }
    Ok(())
}

fn with_content(
    archive: &mut ZipArchive<SharedFile<'_>>,
    index: usize,
    read: &mut dyn FnMut(MemberContent<'_>) -> Result<()>,
) -> Result<()> {
    match archive.by_index(index) {
        Ok(mut entry) => read(Ok(&mut entry)),
        Err(why) => read(Err(zip_fault(why))),
    }
}

fn first_bytes(file: &mut SharedFile<'_>, count: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.take(count).read_to_end(&mut bytes).map(|_| bytes)
}

/// The first part has a marker and no end, and the last has an end with its number.
fn is_one_of_several_parts(file: &mut SharedFile<'_>) -> io::Result<bool> {
    let length = file.seek(SeekFrom::End(0))?;
    match ZipEnd::before(file, length)? {
        Some(end) => Ok(end.has_earlier_parts),
        None => Ok(first_bytes(file, 4)? == ZIP_SPLIT_MARKERS[0] && ZipArchive::new(file.clone()).is_err()),
    }
}

/// Whether the first `length` bytes, which the index does not account for, are more than a marker or a program that
/// unpacks the archive.
fn has_members_before(file: &mut SharedFile<'_>, length: u64) -> io::Result<bool> {
    let start = first_bytes(file, length.min(8))?;
    let start = ZIP_SPLIT_MARKERS.iter().find_map(|marker| start.strip_prefix(*marker)).unwrap_or(&start);
    Ok(start.starts_with(ZIP_MEMBER_MAGIC) || ZipEnd::before(file, length)?.is_some())
}

/// Whether anything but the end of the archive follows the `count` entries of the index at `start`.
fn has_more_after_index(file: SharedFile<'_>, start: u64, count: usize) -> io::Result<bool> {
    const ENTRY_BYTES: usize = 46;
    /// Where an entry states the lengths of its name, its extra fields and its comment, which follow it.
    const LENGTHS_AT: [usize; 3] = [28, 30, 32];
    /// The closing records, with the longest comment, are shorter than this.
    const END_BYTES: u64 = 128 << 10;
    let mut reader = BufReader::new(file);
    reader.seek(SeekFrom::Start(start))?;
    for _ in 0..count {
        let mut entry = [0; ENTRY_BYTES];
        reader.read_exact(&mut entry)?;
        let lengths = LENGTHS_AT.map(|at| i64::from(u16::from_le_bytes([entry[at], entry[at + 1]])));
        reader.seek_relative(lengths.iter().sum())?;
    }
    let mut end = Vec::new();
    reader.by_ref().take(END_BYTES).read_to_end(&mut end)?;
    skip_while(&mut reader, |byte| byte == 0)?;
    Ok(end.starts_with(b"PK\x01\x02")
        || memmem::find(&end, ZIP_MEMBER_MAGIC).is_some()
        || !reader.fill_buf()?.is_empty())
}
