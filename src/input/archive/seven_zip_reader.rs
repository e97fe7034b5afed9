//! The members of a 7z archive. They are usually compressed as one stream, so they are read in the order in which they
//! are stored: any other would unpack that stream many times.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use sevenz_rust2::{ArchiveEntry, ArchiveReader, EntryDecision, Password};

use super::member_path::MemberPath;
use super::members::ArchiveMembers;
use crate::diagnostics::{Cause, Fault, Result};
use crate::input::compression::skip_while;
use crate::input::file_role::FileRole;
use crate::input::packing::{Packing, peek};
use crate::input::read_error::{damaged, in_file, read_failed, read_fault, unsupported};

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

fn path_of(entry: &ArchiveEntry) -> MemberPath {
    MemberPath::from_windows(entry.name.as_bytes(), &entry.name)
}

/// On Unix, the upper half of the attributes is the file's mode.
fn is_link(entry: &ArchiveEntry) -> bool {
    const KIND_BITS: u32 = 0o170_000;
    const LINK_KIND: u32 = 0o120_000;
    entry.has_windows_attributes && (entry.windows_attributes >> 16) & KIND_BITS == LINK_KIND
}

/// Reads the DTDs and the links to them, and then the other members.
pub(crate) fn read_seven_zip(mut file: &File, members: &mut ArchiveMembers<'_>) -> Result<()> {
    let name = members.archive_name;
    check_seven_zip_end(name, file)?;
    file.rewind().map_err(|why| read_failed(name, &why))?;
    let mut archive = ArchiveReader::new(BufReader::new(file), Password::empty())
        .map_err(|why| in_file(name, seven_zip_fault(why)))?;
    // With more threads the library holds whole blocks in memory, and those can be gigabytes.
    archive.set_thread_count(1);
    for entry in archive.archive().files.iter().filter(|entry| !entry.is_anti_item && !is_link(entry)) {
        match entry.is_directory {
            true => members.add_folder(&path_of(entry))?,
            false => members.announce(&path_of(entry)),
        }
    }
    for wants_dtds in [true, false] {
        let is_wanted = |path: &MemberPath| (path.role() == FileRole::Dtd) == wants_dtds;
        read_entries(name, &mut archive, &is_wanted, &mut |entry, path, content| match is_link(entry) {
            true => members.add_stored_link(path, Ok(content)),
            false => members.add_file(path, Ok(content)),
        })?;
    }
    let linked_files = members.finish()?;
    let by_target: HashMap<_, _> = linked_files.iter().map(|file| (&file.target, file)).collect();
    let mut keys_read = HashSet::new();
    read_entries(name, &mut archive, &|path| by_target.contains_key(&path.key), &mut |_, path, content| match keys_read
        .insert(path.key.clone())
    {
        true => members.read_linked(by_target[&path.key], Ok(content)),
        false => Err(members.stored_twice(path)),
    })
}

type EntryReader<'r> = dyn FnMut(&ArchiveEntry, &MemberPath, &mut dyn Read) -> Result<()> + 'r;

/// Unpacks the archive as far as its last wanted file or link, and calls `read` with each of those.
fn read_entries(
    name: &str,
    archive: &mut ArchiveReader<BufReader<&File>>,
    is_wanted: &dyn Fn(&MemberPath) -> bool,
    read: &mut EntryReader<'_>,
) -> Result<()> {
    let wanted_path = |entry: &ArchiveEntry| {
        let has_content = !entry.is_anti_item && (!entry.is_directory || is_link(entry));
        has_content.then(|| path_of(entry)).filter(is_wanted)
    };
    let mut left = archive.archive().files.iter().filter_map(wanted_path).count();
    if left == 0 {
        return Ok(());
    }
    let mut failure = None;
    let outcome = archive.for_each_entries_with_decision(|entry, content| {
        // Stopping only at the next entry lets the library check the rest of the last wanted one.
        if left == 0 {
            return Ok(EntryDecision::Stop);
        }
        if let Some(path) = wanted_path(entry) {
            left -= 1;
            failure = read(entry, &path, content).err();
        }
        Ok(if failure.is_some() { EntryDecision::Stop } else { EntryDecision::Continue })
    });
    failure.map_or_else(|| outcome.map_err(|why| in_file(name, seven_zip_fault(why))), Err)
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
