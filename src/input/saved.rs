//! The bytes of a pipe or a download, in a temporary file that has no name. It vanishes however the process ends.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use crate::diagnostics::lock;

const BLOCK_BYTES: usize = 128 << 10;

#[derive(Clone, Debug)]
pub(super) enum Saved {
    Whole(Arc<File>),
    /// A stretch of a [`SharedFile`].
    Part(Arc<Mutex<File>>, Range<u64>),
}

impl From<File> for Saved {
    fn from(file: File) -> Self {
        Self::Whole(Arc::new(file))
    }
}

impl Saved {
    /// A file with just these bytes, at its start.
    pub(super) fn open(&self) -> io::Result<File> {
        match self {
            Self::Whole(file) => reopened(file),
            Self::Part(shared, range) => {
                let (mut shared, mut own) = (lock(shared), tempfile::tempfile()?);
                shared.seek(SeekFrom::Start(range.start))?;
                io::copy(&mut (&*shared).take(range.end - range.start), &mut own)?;
                own.rewind().map(|()| own)
            }
        }
    }

    /// SHA-256, in hexadecimal.
    pub(super) fn digest(&self) -> io::Result<String> {
        let (mut file, mut block) = (self.open()?, vec![0; BLOCK_BYTES]);
        let mut context = ring::digest::Context::new(&ring::digest::SHA256);
        while let length @ 1.. = file.read(&mut block)? {
            context.update(&block[..length]);
        }
        Ok(hexadecimal(context.finish().as_ref()))
    }
}

pub(super) fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Another handle on a file, at its start. On Linux it has a position of its own, so passes can overlap, as in `teach`.
pub(super) fn reopened(file: &File) -> io::Result<File> {
    #[cfg(target_os = "linux")]
    if let Ok(own) = File::open(format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file))) {
        return Ok(own);
    }
    let mut file = file.try_clone()?;
    file.rewind().map(|()| file)
}

/// One open file for any number of downloads.
#[derive(Default)]
pub(super) struct SharedFile(Option<Arc<Mutex<File>>>);

impl SharedFile {
    pub(super) fn add(&mut self, mut file: File) -> io::Result<Saved> {
        let shared = match &self.0 {
            Some(shared) => shared,
            None => self.0.insert(Arc::new(Mutex::new(tempfile::tempfile()?))),
        };
        let mut end = lock(shared);
        let start = end.seek(SeekFrom::End(0))?;
        file.rewind()?;
        let length = io::copy(&mut file, &mut *end)?;
        Ok(Saved::Part(shared.clone(), start..start + length))
    }
}
