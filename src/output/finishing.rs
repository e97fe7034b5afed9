//! From staged rows to the finished file, on as many threads as the run may use.

use std::fs::File;
use std::io::Write;

use rayon::prelude::*;

use super::batch::RowBlock;
use super::files::Compression;
use super::rewriting::BlockRewriter;
use super::staging::{StagedBlock, StagedRows};
use super::writers::parquet::ParquetLayout;
use crate::diagnostics::{Error, Result};

/// So many blocks for each thread are read back at a time, which keeps the threads busy and memory small.
const BLOCKS_PER_THREAD: usize = 4;
/// A row group of Parquet is made from so many bytes of recorded rows. Each thread holds one group in memory.
const ROW_GROUP_BYTES: usize = 16 << 20;

pub(super) struct Finisher<'f> {
    /// What messages call the output.
    pub(super) name: &'f str,
    pub(super) staged: &'f StagedRows,
    pub(super) rewriter: &'f BlockRewriter<'f>,
    pub(super) threads: usize,
}

impl Finisher<'_> {
    /// Writes the header and all rows in the final shape. It gives how many CSV cells were given an apostrophe.
    pub(super) fn write_text(&self, file: &mut File, compression: Option<Compression>) -> Result<u64> {
        let finish = |mut block: RowBlock| {
            if let Some(compression) = compression {
                block.text = compression.compress(&block.text).map_err(|why| self.unwritable(&why))?;
            }
            Ok(RowBlock { recording: Vec::new(), ..block })
        };
        let mut guarded_cells = 0;
        let mut write = |block: RowBlock| {
            guarded_cells += block.history.guarded_cells;
            file.write_all(&block.text).map_err(|why| self.unwritable(&why))
        };
        // Even an empty header is compressed, since a file of no bytes is no valid compressed file.
        write(finish(self.rewriter.header())?)?;
        let rewrite = |block: &StagedBlock| {
            let mut block = self.read(block)?;
            self.rewriter.bring_up_to_date(&mut block)?;
            finish(block)
        };
        self.in_order(self.staged.blocks(), BLOCKS_PER_THREAD, rewrite, write)?;
        Ok(guarded_cells)
    }

    pub(super) fn write_parquet(&self, file: File, layout: &ParquetLayout<'_>) -> Result<File> {
        let mut bytes_in_group = 0;
        let is_same_group = |block: &StagedBlock, _next: &StagedBlock| {
            bytes_in_group = bytes_in_group % ROW_GROUP_BYTES + block.recording_bytes.min(ROW_GROUP_BYTES);
            bytes_in_group < ROW_GROUP_BYTES
        };
        let groups: Vec<&[StagedBlock]> = self.staged.blocks().chunk_by(is_same_group).collect();
        let encode = |group: &&[StagedBlock]| layout.encode(group.iter().map(|block| Ok(self.read(block)?.recording)));
        let mut file = layout.begin_file(file)?;
        self.in_order(&groups, 1, encode, |group| file.append(group))?;
        file.finish()
    }

    /// Works on a few items for each thread at once, and has the results written in the order of the items.
    fn in_order<I: Sync, R: Send>(
        &self,
        items: &[I],
        items_per_thread: usize,
        work: impl Fn(&I) -> Result<R> + Sync,
        mut write: impl FnMut(R) -> Result<()>,
    ) -> Result<()> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.min(items.len()).max(1)).build();
        let pool = pool.map_err(|why| self.unwritable(&std::io::Error::other(why)))?;
        for some in items.chunks(items_per_thread * pool.current_num_threads()) {
            let results: Vec<Result<R>> = pool.install(|| some.par_iter().map(&work).collect());
            results.into_iter().try_for_each(|result| write(result?))?;
        }
        Ok(())
    }

    fn read(&self, block: &StagedBlock) -> Result<RowBlock> {
        self.staged.read(block).map_err(|why| self.unwritable(&why))
    }

    fn unwritable(&self, why: &std::io::Error) -> Error {
        Error::unwritable(self.name, why)
    }
}
