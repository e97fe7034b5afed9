//! Memory mapping, and the one risk it brings: another process may cut the file short.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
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

/// Turns the SIGBUS that a shrinking input raises into a message and exit code 2.
#[cfg(unix)]
pub(crate) fn exit_cleanly_if_a_mapped_file_shrinks() {
    extern "C" fn handler(_: libc::c_int) {
        const MESSAGE: &[u8] = b"error: an input file was truncated while it was being read\n  \
            hint: run again once the file is complete; any earlier output is untouched\n";
        // SAFETY: both calls are async-signal-safe, and the buffer is static.
        unsafe {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(2);
        }
    }
    // SAFETY: the handler has the signature that `signal` expects, and never returns. Ignoring SIGXFSZ makes a
    // file-size limit an ordinary write error.
    unsafe {
        libc::signal(libc::SIGBUS, handler as extern "C" fn(libc::c_int) as libc::sighandler_t);
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

/// Windows refuses to truncate a mapped file.
#[cfg(not(unix))]
pub(crate) fn exit_cleanly_if_a_mapped_file_shrinks() {}
