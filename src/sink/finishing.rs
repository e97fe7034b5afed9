//! From staged rows to the finished file, on as many threads as the run may use.

use std::fs::File;
use std::io::Write;

use super::files::Compression;
use super::formats::parquet::ParquetLayout;
use super::rewriting::BlockRewriter;
use super::staging::StagedBlock;
use super::typed_rows::TypedRows;
use crate::diagnostics::Result;
use crate::input::runs_of_size;
use crate::output::RowBlock;

/// A row group of Parquet is made from this many bytes of recorded rows. Each thread holds one group in memory.
const ROW_GROUP_BYTES: u64 = 16 << 20;

pub(super) struct Finisher<'f> {
    pub(super) rows: &'f TypedRows,
    pub(super) rewriter: &'f BlockRewriter<'f>,
}

impl Finisher<'_> {
    /// Writes the header and all rows in the final shape. It gives how many CSV cells were given an apostrophe.
    pub(super) fn write_text(&self, file: &mut File, compression: Option<Compression>) -> Result<u64> {
        let finish = |mut block: RowBlock| {
            if let Some(compression) = compression {
                block.text = compression.compress(&block.text).map_err(|why| self.rows.unwritable(&why))?;
            }
            Ok(RowBlock { recording: Vec::new(), ..block })
        };
        let mut guarded_cells = 0;
        let mut write = |block: RowBlock| {
            guarded_cells += block.history.guarded_cells;
            file.write_all(&block.text).map_err(|why| self.rows.unwritable(&why))
        };
        // Even an empty header is compressed, since a file of no bytes is no valid compressed file.
        write(finish(self.rewriter.header())?)?;
        let rewrite = |block: &StagedBlock| {
            let mut block = self.rows.read(block)?;
            self.rewriter.bring_up_to_date(&mut block)?;
            finish(block)
        };
        self.rows.in_order(self.rows.staged.blocks(), rewrite, write)?;
        Ok(guarded_cells)
    }

    pub(super) fn write_parquet(&self, file: File, layout: &ParquetLayout<'_>) -> Result<File> {
        let groups: Vec<&[StagedBlock]> =
            runs_of_size(self.rows.staged.blocks(), ROW_GROUP_BYTES, |block| block.recording_bytes as u64).collect();
        // The encoders read each value from its text, in its column's type.
        let read = |block: &StagedBlock| Ok(self.rows.read_as_staged(block)?.recording);
        let encode = |group: &&[StagedBlock]| layout.encode(group.iter().map(read));
        let mut file = layout.begin_file(file)?;
        self.rows.in_order(&groups, encode, |group| file.append(group))?;
        file.finish()
    }
}
