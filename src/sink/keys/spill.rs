//! Entries of a few numbers each, sorted into partitions that wait in a temporary file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::hashing::KeyHash;
use crate::diagnostics::{Error, Result, lock};
use crate::input::work_in_order;

pub(super) const PARTITIONS: usize = 512;
/// A partition's entries are written in chunks of at most this size, so a spill takes about 8 MB of memory.
const CHUNK_BYTES: usize = if cfg!(test) { 64 } else { 16 << 10 };

#[derive(Clone, Default)]
struct Partition {
    /// Where its full chunks start in the file.
    chunks: Vec<u64>,
    rest: Vec<u8>,
}

pub(crate) struct Spill<const N: usize> {
    folder: PathBuf,
    /// It is made only when a chunk is full. All entries are pushed before any is read, and readers take turns.
    file: Option<Mutex<File>>,
    file_bytes: u64,
    partitions: Vec<Partition>,
}

#[inline]
pub(super) fn partition_of(KeyHash([first, _]): KeyHash) -> usize {
    first as usize % PARTITIONS
}

pub(super) fn scratch_failure(folder: &Path, why: &io::Error) -> Error {
    Error::unwritable(format!("a temporary file in {}", folder.display()), why)
}

impl<const N: usize> Spill<N> {
    const ENTRY_BYTES: usize = N * size_of::<u64>();
    const FULL_CHUNK: usize = CHUNK_BYTES / Self::ENTRY_BYTES * Self::ENTRY_BYTES;

    pub(super) fn new(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            file: None,
            file_bytes: 0,
            partitions: vec![Partition::default(); PARTITIONS],
        }
    }

    #[inline]
    pub(super) fn push(&mut self, partition: usize, entry: [u64; N]) -> Result<()> {
        let rest = &mut self.partitions[partition].rest;
        entry.iter().for_each(|number| rest.extend_from_slice(&number.to_le_bytes()));
        if rest.len() < Self::FULL_CHUNK {
            return Ok(());
        }
        self.write_chunk(partition).map_err(|why| scratch_failure(&self.folder, &why))
    }

    fn write_chunk(&mut self, partition: usize) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(Mutex::new(tempfile::tempfile_in(&self.folder)?)),
        };
        let Partition { chunks, rest } = &mut self.partitions[partition];
        lock(file).write_all(rest)?;
        chunks.push(self.file_bytes);
        self.file_bytes += rest.len() as u64;
        rest.clear();
        Ok(())
    }

    /// Calls `each` with a partition's entries, in the order in which they were pushed.
    #[inline]
    pub(super) fn for_each(&self, partition: usize, mut each: impl FnMut([u64; N]) -> Result<()>) -> Result<()> {
        let Partition { chunks, rest } = &self.partitions[partition];
        let mut chunk = Vec::new();
        for start in chunks.iter().map(Some).chain([None]) {
            if let Some((file, &start)) = self.file.as_ref().zip(start) {
                let mut file = lock(file);
                chunk.resize(Self::FULL_CHUNK, 0);
                let read = file.seek(SeekFrom::Start(start)).and_then(|_| file.read_exact(&mut chunk));
                read.map_err(|why| scratch_failure(&self.folder, &why))?;
            }
            let (numbers, _) = if start.is_some() { &chunk } else { rest }.as_chunks();
            for bytes in numbers.as_chunks::<N>().0 {
                let mut entry = [0; N];
                entry.iter_mut().zip(bytes).for_each(|(number, bytes)| *number = u64::from_le_bytes(*bytes));
                each(entry)?;
            }
        }
        Ok(())
    }

    pub(super) fn len_of(&self, partition: usize) -> usize {
        let Partition { chunks, rest } = &self.partitions[partition];
        (chunks.len() * Self::FULL_CHUNK + rest.len()) / Self::ENTRY_BYTES
    }

    /// Does `work` for each partition, on several threads if they are large, and has the results taken in order.
    pub(super) fn work_on_partitions<R: Send>(
        &self,
        threads: usize,
        work: &(dyn Fn(usize) -> Result<R> + Sync),
        take: &mut dyn FnMut(R) -> Result<()>,
    ) -> Result<()> {
        match self.file {
            Some(_) => work_in_order(threads, PARTITIONS, work, take),
            None => (0..PARTITIONS).try_for_each(|partition| take(work(partition)?)),
        }
    }
}

/// Pairs that come back in the order of their first numbers.
pub(crate) struct SortedPairs {
    spill: Spill<2>,
    /// Each partition takes this many first numbers.
    width: u64,
    pub(crate) count: u64,
}

impl SortedPairs {
    /// The first numbers must be at most `largest`.
    pub(super) fn new(folder: &Path, largest: u64) -> Self {
        Self { spill: Spill::new(folder), width: largest / PARTITIONS as u64 + 1, count: 0 }
    }

    pub(super) fn push(&mut self, pair: [u64; 2]) -> Result<()> {
        self.count += 1;
        self.spill.push((pair[0] / self.width) as usize, pair)
    }

    pub(crate) fn for_each(&self, each: &mut dyn FnMut([u64; 2]) -> Result<()>) -> Result<()> {
        let mut pairs = Vec::new();
        for partition in 0..PARTITIONS {
            self.spill.for_each(partition, |pair| {
                pairs.push(pair);
                Ok(())
            })?;
            pairs.sort_unstable();
            pairs.drain(..).try_for_each(&mut *each)?;
        }
        Ok(())
    }
}
