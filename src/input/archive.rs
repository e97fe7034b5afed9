//! The members of tar, zip and 7z archives.
//!
//! The libraries stop at the first end of a tar, believe the last index of a zip, and keep one of two members that
//! share a name. Each of those would lose rows in silence, so the readers here account for all of the file.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use memchr::memmem;
use zip::result::ZipError;

use super::compression::skip_while;
use super::file_role::FileRole;
use super::packing::{Packing, peek};
use super::parallel::{SharedFile, ZipMember, with_members_unpacked};
use super::read_error::{FileRepairs, damaged, in_file, read_failed, read_fault, unsupported};
use crate::diagnostics::{Cause, Error, Fault, Repair, Result};

/// Takes the members of an archive, one after another.
pub(super) trait MemberReader {
    /// This is given the paths of all members before the first is read, if the archive has an index.
    fn announce(&mut self, paths: &[&str]);

    /// The error says why the member cannot be opened. Those after it may still be.
    fn read_member(&mut self, path: &str, content: Result<&mut dyn Read, Fault>) -> Result<()>;
}

const TAR_BLOCK: u64 = 512;
/// `tar` fills an archive with zeros up to a multiple of this size.
const TAR_RECORD: u64 = 20 * TAR_BLOCK;

struct CountingReader<R> {
    inner: R,
    count: u64,
}

impl<R: Read> Read for CountingReader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(out)?;
        self.count += length as u64;
        Ok(length)
    }
}

/// Reads a tar, and any that were joined to it.
pub(super) fn read_tar(
    name: &str,
    reader: impl Read,
    repairs: &FileRepairs,
    members: &mut dyn MemberReader,
) -> Result<()> {
    let failed = |why: io::Error| read_failed(name, &why);
    let mut rest = BufReader::new(reader);
    loop {
        let mut archive = tar::Archive::new(CountingReader { inner: &mut rest, count: 0 });
        for entry in archive.entries().map_err(failed)? {
            let mut entry = entry.map_err(failed)?;
            let kind = entry.header().entry_type();
            if kind.is_file() || kind.is_contiguous() || kind.is_gnu_sparse() {
                let path = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
                members.read_member(&path, Ok(&mut entry))?;
            }
        }
        // An archive ends with two blocks of zeros, and the library has read the first of them.
        let length = archive.into_inner().count;
        let zeros = skip_zeros(&mut rest).map_err(failed)?;
        if rest.fill_buf().map_err(failed)?.is_empty() {
            return if zeros > 0 { Ok(()) } else { Err(failed(io::ErrorKind::UnexpectedEof.into())) };
        }
        // Zeros that have overwritten a member look like an end too, but hardly ever stop where an archive would.
        if zeros < TAR_BLOCK || (length + zeros) % TAR_RECORD != 0 {
            let message =
                "the tar archive goes on after a block of zeros: a header is wiped out, or archives were joined";
            let hint = "if archives were joined, name each on its own; if not, fetch the file again";
            return Err(in_file(name, Fault::new(Cause::Corrupt, 0, message).with_hint(hint)));
        }
        repairs.note(Repair::ConcatenatedArchives, name).map_err(failed)?;
    }
}

fn skip_zeros(reader: &mut impl BufRead) -> io::Result<u64> {
    skip_while(reader, |byte| byte == 0)
}

fn zip_fault(why: ZipError) -> Fault {
    match why {
        ZipError::UnsupportedArchive(_) | ZipError::InvalidPassword | ZipError::CompressionMethodNotSupported(_) => {
            unsupported(why)
        }
        _ => Fault::new(Cause::Truncated, 0, format!("the zip archive is truncated or damaged: {why}"))
            .with_hint("fetch the file again"),
    }
}

/// Reads a zip's DTDs, then its other members, each in sorted order.
pub(super) fn read_zip(name: &str, file: &File, threads: usize, members: &mut dyn MemberReader) -> Result<()> {
    let failed = |why| in_file(name, zip_fault(why));
    let file = SharedFile::new(file).map_err(|why| read_failed(name, &why))?;
    let mut archive = zip::ZipArchive::new(file.clone()).map_err(failed)?;
    if archive.has_duplicate_names() {
        let fault = Fault::new(Cause::Unreadable, 0, "the zip archive has several members of one name");
        return Err(in_file(name, fault.with_hint("unpack it, and keep the members that you want under other names")));
    }
    let mut listed = Vec::new();
    let mut first_offset = archive.central_directory_start();
    for index in 0..archive.len() {
        let entry = archive.by_index_raw(index).map_err(failed)?;
        first_offset = first_offset.min(entry.header_start());
        if entry.is_file() {
            let path = String::from_utf8_lossy(entry.name_raw()).into_owned();
            let is_passed_over = FileRole::of_member(&path) == FileRole::NotXml;
            listed.push(ZipMember { path, index, size: entry.size(), is_passed_over });
        }
    }
    let index_start = archive.central_directory_start();
    let has_more = has_more_after_index(file, index_start, archive.len()).map_err(|why| read_failed(name, &why))?;
    if first_offset > 0 || has_more {
        let fault = Fault::new(Cause::Corrupt, 0, "the zip archive holds members that its index does not list");
        return Err(in_file(name, fault.with_hint("if archives were joined, name each on its own")));
    }
    listed.sort_by_cached_key(|member| (FileRole::by_name(&member.path) != FileRole::Dtd, member.path.clone()));
    members.announce(&listed.iter().map(|member| member.path.as_str()).collect::<Vec<_>>());
    with_members_unpacked(&archive.clone(), &listed, threads, |texts| {
        listed.iter().try_for_each(|ZipMember { path, index, .. }| match texts.next().flatten() {
            Some(text) => members.read_member(path, Ok(&mut text.as_slice())),
            None => match archive.by_index(*index) {
                Ok(mut entry) => members.read_member(path, Ok(&mut entry)),
                Err(why) => members.read_member(path, Err(zip_fault(why))),
            },
        })
    })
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
    skip_zeros(&mut reader)?;
    Ok(end.starts_with(b"PK\x01\x02") || memmem::find(&end, b"PK\x03\x04").is_some() || !reader.fill_buf()?.is_empty())
}

fn seven_zip_fault(why: sevenz_rust2::Error) -> Fault {
    use sevenz_rust2::Error::{
        ExternalUnsupported, Io, MaxMemLimited, MaybeBadPassword, PasswordRequired, Unsupported,
        UnsupportedCompressionMethod, UnsupportedVersion,
    };
    match why {
        Io(why, _) => read_fault(&why, 0),
        PasswordRequired | MaybeBadPassword(_) => unsupported("the 7z archive needs a password"),
        UnsupportedCompressionMethod(method) => unsupported(format!("the 7z archive uses the method {method}")),
        ExternalUnsupported | MaxMemLimited { .. } | Unsupported(_) | UnsupportedVersion { .. } => unsupported(why),
        _ => damaged(why),
    }
}

/// Reads a 7z archive's DTDs, then its other members, in the order in which they are stored. They are usually
/// compressed as one stream, so any other order would unpack it many times.
pub(super) fn read_seven_zip(name: &str, mut file: &File, members: &mut dyn MemberReader) -> Result<()> {
    let failed = |why| in_file(name, seven_zip_fault(why));
    check_seven_zip_end(name, file)?;
    file.rewind().map_err(|why| read_failed(name, &why))?;
    let password = sevenz_rust2::Password::empty();
    let mut archive = sevenz_rust2::ArchiveReader::new(BufReader::new(file), password).map_err(failed)?;
    // With more threads the library holds whole blocks in memory, and those can be gigabytes.
    archive.set_thread_count(1);
    let is_file = |entry: &sevenz_rust2::ArchiveEntry| !entry.is_directory && !entry.is_anti_item;
    let is_dtd = |path: &str| FileRole::by_name(path) == FileRole::Dtd;
    let files = archive.archive().files.iter().filter(|entry| is_file(entry));
    let paths: Vec<String> = files.map(|entry| entry.name.clone()).collect();
    members.announce(&paths.iter().map(String::as_str).collect::<Vec<_>>());
    for wants_dtds in [true, false] {
        let mut left = paths.iter().filter(|path| is_dtd(path) == wants_dtds).count();
        let mut failure: Option<Error> = None;
        let outcome = archive.for_each_entries(|entry, content| {
            if left > 0 && is_file(entry) && is_dtd(&entry.name) == wants_dtds {
                left -= 1;
                failure = members.read_member(&entry.name, Ok(content)).err();
            }
            match failure {
                Some(_) => Err(io::Error::from(io::ErrorKind::Other).into()),
                None => Ok(left > 0 || !wants_dtds),
            }
        });
        failure.map_or_else(|| outcome.map_err(failed), Err)?;
    }
    Ok(())
}

/// Fails if the file is shorter than its header says, or if another archive was joined to it.
fn check_seven_zip_end(name: &str, mut file: &File) -> Result<()> {
    const HEADER_BYTES: usize = 32;
    /// Where the header states the offset and the length of the index, which ends the archive.
    const INDEX_AT: [usize; 2] = [12, 20];
    let failed = |why: io::Error| read_failed(name, &why);
    let mut header = [0; HEADER_BYTES];
    file.rewind().and_then(|()| file.read_exact(&mut header)).map_err(failed)?;
    let numbers = INDEX_AT.map(|at| header[at..].first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes)));
    let end = numbers.into_iter().fold(HEADER_BYTES as u64, u64::saturating_add);
    if end > file.metadata().map_err(failed)?.len() {
        return Err(failed(io::ErrorKind::UnexpectedEof.into()));
    }
    file.seek(SeekFrom::Start(end)).map_err(failed)?;
    let mut rest = BufReader::new(file);
    skip_while(&mut rest, |byte| byte == 0 || byte.is_ascii_whitespace()).map_err(failed)?;
    let (after, _) = peek(rest).map_err(failed)?;
    if Packing::of(&after) == Packing::Plain {
        return Ok(());
    }
    let fault = Fault::new(Cause::Corrupt, 0, "another archive follows the end of the 7z archive");
    Err(in_file(name, fault.with_hint("name each archive on its own")))
}
