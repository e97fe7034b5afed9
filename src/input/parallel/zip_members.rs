//! Unpacking the next few members of a zip on other threads, while one is being read.
//!
//! They wait in memory, so this is only for small members. A large or a damaged one is left to the caller, which
//! unpacks it as it reads, and so reports the same faults as it would on one thread.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex};

use zip::ZipArchive;

use super::in_order::{results_in_order, runs_of_size};
use crate::diagnostics::lock;
use crate::threads::thread_pool;

const LARGEST_MEMBER_BYTES: u64 = 8 << 20;
/// Members are handed to the threads in runs of about this size.
const RUN_BYTES: u64 = 512 << 10;

pub(crate) struct ZipMember {
    /// Its place in the archive's index, and the size of its text as stated there.
    pub(crate) index: usize,
    pub(crate) size: u64,
    /// Its name shows that it will not be read.
    pub(crate) is_passed_over: bool,
}

/// Calls `read` with an iterator that gives, member by member, the text if it has been unpacked. It may end early.
pub(crate) fn with_members_unpacked<T>(
    archive: &ZipArchive<SharedFile<'_>>,
    members: &[ZipMember],
    thread_count: usize,
    read: impl FnOnce(&mut dyn Iterator<Item = Option<Vec<u8>>>) -> T,
) -> T {
    let pool = (thread_count > 1 && members.len() > 1).then(|| thread_pool(thread_count));
    let Some(Ok(pool)) = pool else { return read(&mut std::iter::empty()) };
    let runs = runs_of_size(members, RUN_BYTES, |member| member.size);
    let unpack_run = |run: &[ZipMember]| {
        let mut archive = archive.clone();
        run.iter().map(|member| unpack(&mut archive, member)).collect::<Vec<_>>()
    };
    pool.in_place_scope(|threads| read(&mut results_in_order(threads, thread_count, runs, unpack_run).flatten()))
}

fn unpack(archive: &mut ZipArchive<SharedFile<'_>>, member: &ZipMember) -> Option<Vec<u8>> {
    let size = Some(member.size).filter(|&size| size <= LARGEST_MEMBER_BYTES && !member.is_passed_over)?;
    let mut text = Vec::with_capacity(size as usize + 1);
    // The checksum is tested only when a read finds the end, so one byte more is asked for.
    archive.by_index(member.index).ok()?.take(size + 1).read_to_end(&mut text).ok()?;
    (text.len() as u64 == size).then_some(text)
}

/// A file that several threads read, each clone at its own place.
#[derive(Clone)]
pub(crate) struct SharedFile<'f> {
    /// The file, and the place that it is at.
    shared: Arc<Mutex<(BufReader<&'f File>, u64)>>,
    length: u64,
    at: u64,
}

impl<'f> SharedFile<'f> {
    pub(crate) fn new(mut file: &'f File) -> io::Result<Self> {
        let length = file.seek(SeekFrom::End(0))?;
        Ok(Self { shared: Arc::new(Mutex::new((BufReader::new(file), length))), length, at: 0 })
    }
}

impl Read for SharedFile<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.at >= self.length {
            return Ok(0);
        }
        let (file, file_at) = &mut *lock(&self.shared);
        file.seek_relative(self.at.wrapping_sub(*file_at) as i64)?;
        *file_at = self.at;
        let length = file.read(out)?;
        self.at += length as u64;
        *file_at = self.at;
        Ok(length)
    }
}

impl Seek for SharedFile<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let at = match to {
            SeekFrom::Start(at) => Some(at),
            SeekFrom::Current(distance) => self.at.checked_add_signed(distance),
            SeekFrom::End(distance) => self.length.checked_add_signed(distance),
        };
        self.at = at.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.at)
    }
}
