//! The members of a tar, in the V7, ustar, GNU and pax forms. It is read once, from start to end.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use tempfile::SpooledTempFile;

use super::member_path::{MemberPath, PathKey};
use super::members::ArchiveMembers;
use super::sparse::SparseKeys;
use crate::diagnostics::{Cause, Fault, Repair, Result};
use crate::input::compression::{CountingReader, skip_while};
use crate::input::file_role::starts_like_xml;
use crate::input::packing::{Packing, TAR_BLOCK, TAR_RECORD, peek};
use crate::input::read_error::{FileRepairs, in_file, read_failed, read_fault, unsupported};

/// Where a header states what kind of member it stands for.
const KIND_AT: usize = 156;
/// GNU's kinds for the label of a tape, and for the rest of a file that began on the tape before.
const VOLUME_LABEL: u8 = b'V';
const CONTINUED_FILE: u8 = b'M';

/// Reads a tar, and any that were joined to it.
pub(crate) fn read_tar(reader: &mut dyn Read, repairs: &FileRepairs, members: &mut ArchiveMembers<'_>) -> Result<()> {
    const BLOCK: u64 = TAR_BLOCK as u64;
    let name = members.archive_name;
    let failed = |why: io::Error| read_failed(name, &why);
    let mut rest = BufReader::new(reader);
    loop {
        let mut counted = CountingReader::new(&mut rest, 0);
        let mut spare_copies = SpareCopies::new();
        let outcome = read_entries(&mut counted, &mut spare_copies, members);
        // An archive ends with blocks of zeros, and the library stops after the first of them.
        if counted.has_ended && outcome.as_ref().err().is_none_or(|error| error.cause() == Some(Cause::Corrupt)) {
            return Err(failed(io::ErrorKind::UnexpectedEof.into()));
        }
        outcome?;
        let length = counted.count;
        let zeros = skip_while(&mut rest, |byte| byte == 0).map_err(failed)?;
        let is_last = rest.fill_buf().map_err(failed)?.is_empty();
        // Zeros that have overwritten a member look like an end too, but hardly ever stop where an archive would.
        if !is_last && (zeros < BLOCK || !(length + zeros).is_multiple_of(TAR_RECORD)) {
            let message =
                "the tar archive goes on after a block of zeros: a header is wiped out, or archives were joined";
            let hint = "if archives were joined, name each on its own; if not, fetch the file again";
            return Err(in_file(name, Fault::new(Cause::Corrupt, 0, message).with_hint(hint)));
        }
        check_padding(name, zeros.saturating_sub(BLOCK), length + zeros, repairs)?;
        spare_copies.read_linked_files(members)?;
        if is_last {
            return Ok(());
        }
        repairs.note(Repair::ConcatenatedArchives, name).map_err(failed)?;
    }
}

/// Fails unless these zeros, after the two blocks that end an archive of `length` bytes in all, only fill its last record.
/// Records are larger than usual if tar was given a blocking factor.
fn check_padding(name: &str, zeros: u64, length: u64, repairs: &FileRepairs) -> Result<()> {
    const LARGEST_BLOCKING_FACTOR: u64 = 1 << 15;
    if zeros <= TAR_RECORD {
        return Ok(());
    }
    let mut records = (1..=LARGEST_BLOCKING_FACTOR).map(|factor| factor * TAR_BLOCK as u64);
    if !records.any(|record| zeros < record && length.is_multiple_of(record)) {
        let message = format!("the tar archive ends in {zeros} zero bytes: members are lost");
        let hint = "fetch the file again; if it is known to be whole, unpack it and name the folder";
        return Err(in_file(name, Fault::new(Cause::Corrupt, 0, message).with_hint(hint)));
    }
    // It may as well have ordinary records, of which the last were overwritten.
    if length.is_multiple_of(TAR_RECORD) {
        repairs.note(Repair::LongTarPadding, name).map_err(|why| read_failed(name, &why))?;
    }
    Ok(())
}

fn read_entries(reader: &mut dyn Read, spare_copies: &mut SpareCopies, members: &mut ArchiveMembers<'_>) -> Result<()> {
    let name = members.archive_name;
    let failed = |why: io::Error| read_failed(name, &why);
    let mut first_header = [0; TAR_BLOCK];
    reader.read_exact(&mut first_header).map_err(failed)?;
    // A label states no size, and the library refuses such a header.
    let start = if first_header[KIND_AT] == VOLUME_LABEL { &[] } else { &first_header[..] };
    let mut archive = tar::Archive::new(start.chain(reader));
    for entry in archive.entries().map_err(failed)? {
        let mut entry = entry.map_err(failed)?;
        let path = MemberPath::from_unix(&entry.path_bytes());
        let link_target = entry.link_name_bytes().unwrap_or_default().into_owned();
        match entry.header().entry_type().as_byte() {
            b'1' => members.add_hard_link(&path, &link_target)?,
            b'2' => members.add_symbolic_link(&path, &link_target)?,
            // `D` is a folder in an incremental backup. Before ustar, only a slash marked a folder.
            b'5' | b'D' => members.add_folder(&path)?,
            b'0' if entry.size() == 0 && path.text.ends_with('/') => members.add_folder(&path)?,
            // Devices, pipes, and notes about other members.
            b'3' | b'4' | b'6' | b'g' | b'A' | b'E' | b'I' | b'N' | b'X' | VOLUME_LABEL => {}
            CONTINUED_FILE => return Err(in_file(name, unsupported("it is one volume of a tar that has several"))),
            // POSIX has any other kind read as a file.
            _ => {
                let mut sparse = SparseKeys::default();
                for pair in entry.pax_extensions().map_err(failed)?.into_iter().flatten().flatten() {
                    sparse.note(pair.key_bytes(), pair.value_bytes());
                }
                let path = sparse.path.as_deref().map_or(path, MemberPath::from_unix);
                let mut content = sparse.expand(&mut entry).map_err(failed)?;
                members.add_file(&path, Ok(&mut content))?;
                if ArchiveMembers::leaves_unopened(&path) {
                    spare_copies.keep(path.key, &mut content).map_err(failed)?;
                }
            }
        }
    }
    Ok(())
}

/// Copies of the members that were left out because of their names, and may be XML all the same. A link that comes
/// later can make one count, and a tar cannot be read again.
struct SpareCopies {
    bytes: SpooledTempFile,
    places: HashMap<PathKey, Range<u64>>,
    length: u64,
}

impl SpareCopies {
    const MOST_BYTES: u64 = 256 << 20;
    const MOST_BYTES_IN_MEMORY: usize = 1 << 20;

    fn new() -> Self {
        Self { bytes: SpooledTempFile::new(Self::MOST_BYTES_IN_MEMORY), places: HashMap::new(), length: 0 }
    }

    /// Fails only if `content` does. Most copies are never needed, so one that finds no room is just not made.
    fn keep(&mut self, key: PathKey, content: &mut dyn Read) -> io::Result<()> {
        self.places.remove(&key);
        let (head, mut content) = peek(content)?;
        if !starts_like_xml(&head) && Packing::of(&head) == Packing::Plain {
            return Ok(());
        }
        let start = self.length;
        let mut block = [0; 32 << 10];
        while self.length < Self::MOST_BYTES {
            let length = content.read(&mut block)?;
            if length == 0 {
                self.places.insert(key, start..self.length);
                break;
            }
            let is_written = self.bytes.write_all(&block[..length]).is_ok();
            self.length = if is_written { self.length + length as u64 } else { Self::MOST_BYTES };
        }
        Ok(())
    }

    fn read_linked_files(mut self, members: &mut ArchiveMembers<'_>) -> Result<()> {
        for file in members.finish()? {
            let Some(place) = self.places.get(&file.target) else {
                let why = "it is a link to a member that was left out, as hidden or as not XML";
                members.give_up_link(&file.link_text, why, "unpack the archive, and name the folder")?;
                continue;
            };
            let sought = self.bytes.seek(SeekFrom::Start(place.start)).map_err(|why| read_fault(&why, 0));
            let mut content = (&mut self.bytes).take(place.end - place.start);
            members.read_linked(&file, sought.map(|_| &mut content as &mut dyn Read))?;
        }
        Ok(())
    }
}
