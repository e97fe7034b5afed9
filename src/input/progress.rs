//! Counting an input's bytes as they are read, for the progress bar and for what share of it a sample has seen.

use std::io::{self, Read};
use std::sync::atomic::{AtomicU64, Ordering};

#[derive(Clone, Copy)]
pub(super) struct Progress<'p> {
    pub(super) consumed: &'p AtomicU64,
    /// How many of the input's bytes one byte stands for. It is 1 unless a copy is read in the input's place.
    pub(super) weight: f64,
}

impl<'p> Progress<'p> {
    pub(super) fn add(self, bytes: usize) {
        self.consumed.fetch_add((bytes as f64 * self.weight) as u64, Ordering::Relaxed);
    }

    pub(super) fn counting<R: Read>(self, inner: R) -> ProgressReader<'p, R> {
        ProgressReader { inner, progress: self }
    }
}

pub(super) struct ProgressReader<'p, R> {
    inner: R,
    progress: Progress<'p>,
}

impl<R: Read> Read for ProgressReader<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(out)?;
        self.progress.add(length);
        Ok(length)
    }
}
