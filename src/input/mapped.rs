//! Memory mapping, and the one risk it brings: another process may cut the file short.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use memmap2::Mmap;

/// It belongs to the process, as the handling of SIGBUS does. Windows refuses to cut a mapped file short, and the unit
/// tests and fuzz targets stand in for the command line.
static MAY_MAP_INPUTS: AtomicBool = AtomicBool::new(cfg!(any(windows, test, feature = "internals")));

/// Lets all jobs of this process map large input files into memory, as the command line does.
///
/// That is faster than reading them: all threads can then split one plain file, or unpack one bzip2 or zstd file. But
/// if another program shortens a mapped file, the process gets SIGBUS, which kills it unless it handles that signal.
/// Without this call, such a file gives an ordinary [`Error`](crate::Error).
pub fn allow_memory_maps() {
    MAY_MAP_INPUTS.store(true, Ordering::Relaxed);
}

/// Maps a file that others can change, if that is allowed and possible.
pub(super) fn map_input(file: &File) -> Option<Mmap> {
    MAY_MAP_INPUTS.load(Ordering::Relaxed).then(|| map(file).ok())?
}

/// Maps a temporary file that has no name, so that no other program can shorten it.
pub(super) fn map_own_copy(file: &File) -> io::Result<Mmap> {
    map(file)
}

fn map(file: &File) -> io::Result<Mmap> {
    // SAFETY: the map is only read. Only an input can shrink, and the program has then accepted SIGBUS, which ends the
    // run before any output is published. If one is rewritten in place, the check of its size and time refuses it.
    let map = unsafe { Mmap::map(file) }?;
    #[cfg(unix)]
    map.advise(memmap2::Advice::Sequential).ok();
    Ok(map)
}

/// Takes pages out of the resident set. They stay readable.
#[cfg(unix)]
pub(crate) fn release(map: &Mmap, range: Range<usize>) {
    // SAFETY: the map is shared and read-only, so dropped pages come back from the file with the same bytes.
    unsafe { map.unchecked_advise_range(memmap2::UncheckedAdvice::DontNeed, range.start, range.len()) }.ok();
}

#[cfg(not(unix))]
pub(crate) fn release(_: &Mmap, _: Range<usize>) {}

/// Reads a map like a file, with no system call for each read, and gives back the pages behind it.
pub(super) struct MapReader<'m> {
    map: &'m Mmap,
    at: usize,
    released: usize,
}

impl<'m> MapReader<'m> {
    pub(super) fn starting_at(map: &'m Mmap, at: usize) -> Self {
        Self { map, at, released: at }
    }
}

impl Read for MapReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        const RELEASE_STEP: usize = 4 << 20;
        let length = self.map.get(self.at..).unwrap_or_default().read(out)?;
        self.at += length;
        let end = self.at / RELEASE_STEP * RELEASE_STEP;
        if end > self.released {
            release(self.map, self.released..end);
            self.released = end;
        }
        Ok(length)
    }
}
