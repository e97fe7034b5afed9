//! From staged rows to the finished file, on as many threads as the run may use.

use std::fs::File;
use std::io::Write;

use super::files::Compression;
use super::formats::parquet::ParquetLayout;
use super::rewriting::BlockRewriter;
use super::staging::{StagedBlock, StagedRows};
use crate::diagnostics::{Error, Result};
use crate::input::{results_in_order, runs_of_size};
use crate::output::RowBlock;
use crate::threads::thread_pool;

/// A row group of Parquet is made from this many bytes of recorded rows. Each thread holds one group in memory.
const ROW_GROUP_BYTES: u64 = 16 << 20;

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
        self.in_order(self.staged.blocks(), rewrite, write)?;
        Ok(guarded_cells)
    }

    pub(super) fn write_parquet(&self, file: File, layout: &ParquetLayout<'_>) -> Result<File> {
        let groups: Vec<&[StagedBlock]> =
            runs_of_size(self.staged.blocks(), ROW_GROUP_BYTES, |block| block.recording_bytes as u64).collect();
        let encode = |group: &&[StagedBlock]| layout.encode(group.iter().map(|block| Ok(self.read(block)?.recording)));
        let mut file = layout.begin_file(file)?;
        self.in_order(&groups, encode, |group| file.append(group))?;
        file.finish()
    }

    /// Works on a few items at once, and has the results written in the order of the items.
    fn in_order<I: Sync, R: Send>(
        &self,
        items: &[I],
        work: impl Fn(&I) -> Result<R> + Sync,
        mut write: impl FnMut(R) -> Result<()>,
    ) -> Result<()> {
        let pool = thread_pool(self.threads.min(items.len()))?;
        let work = &work;
        pool.in_place_scope(|threads| {
            results_in_order(threads, pool.current_num_threads(), items.iter(), work).try_for_each(|done| write(done?))
        })
    }

    fn read(&self, block: &StagedBlock) -> Result<RowBlock> {
        self.staged.read(block).map_err(|why| self.unwritable(&why))
    }

    fn unwritable(&self, why: &std::io::Error) -> Error {
        Error::unwritable(self.name, why)
    }
}
