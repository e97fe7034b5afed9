//! Memory mapping, and the one risk it brings: another process may cut the file short.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;

use memmap2::Mmap;

pub(crate) fn map(file: &File) -> io::Result<Mmap> {
    // SAFETY: the map is only read. If the file shrinks, a read raises SIGBUS, which ends the run before any
    // output is published; if it is rewritten in place, the check of its size and time at the end refuses it.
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
