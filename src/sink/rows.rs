//! Where the rows go, in input order.
//!
//! A run that writes `out.jsonl.gz` goes through all the steps:
//!
//! 1. The first few batches are *held* in memory. Most keys widen in those, and they are cheap to rewrite there.
//! 2. From then on, batches are *staged* in a temporary file. If a file of the input turns out to be bad, the staged
//!    rows are cut back to the checkpoint at its start.
//! 3. [`OutputSink::settle`] settles the shape. [`OutputSink::finish`] passes the blocks through rewriting and compression into a second
//!    temporary file. If there is nothing to do to them, the first one serves.
//! 4. The commit renames that file, or copies it to the stream that it is meant for.
//!
//! A pipe's reader should not wait for the end, so rows for a pipe are not staged unless they have to be. More of them
//! are held at first, and a type that widens after that can only be warned of.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use super::files::{AtomicFile, Compression, is_stream, open_stream, standard_output};
use super::finishing::Finisher;
use super::formats::csv::write_table_text;
use super::keys::Marks;
use super::prepared_text::{PreparedStream, PreparedText};
use super::rewriting::BlockRewriter;
use super::staging::{StagedRows, StagingCheckpoint};
use super::typed_rows::TypedRows;
use super::warnings::WrittenOutput;
use crate::diagnostics::{Error, Result, lock};
use crate::output::{
    Extraction, Format, KeyId, KeyUses, NulledCount, OutputColumn, OutputLayout, RowBatch, RowBlock, ShapePeriod,
};
use crate::pipeline::{Collector, FileFate, Flow};
use crate::query::Program;

/// The first rows are held until they take this much memory. For a pipe they are the sample that sets its shape.
const HELD_BYTES: usize = 8 << 20;
/// Or until there are this many batches. Staged rows can be rewritten later, so few of those are enough.
const HELD_BATCHES_BEFORE_STAGING: usize = 8;
const HELD_BATCHES_BEFORE_A_PIPE: usize = 1024;

type BatchTaker<'t> = dyn FnMut(RowBatch) -> Result<()> + 't;

pub(crate) enum Destination<'w> {
    Path(PathBuf),
    Stdout,
    /// It gets the rows at the end, in their final shape.
    Writer(&'w mut (dyn Write + Send)),
}

/// When a pipe may see the rows. A file always gets them at the end.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Delivery {
    AsRowsCome,
    /// Rows may have to be taken back, with a bad file or with the whole run.
    AtTheEnd,
}

/// A destination that has been opened.
enum OpenDestination<'w> {
    File(AtomicFile),
    Stream(Box<dyn Write + Send + 'w>),
}

/// The state of the output at the start of an input file that may yet be set aside.
struct SinkCheckpoint {
    staging: Option<StagingCheckpoint>,
    rows: u64,
    marks: u64,
    key_uses: usize,
    nulled: Vec<NulledCount>,
}

pub(crate) struct OutputSink<'w, 'l> {
    layout: &'l OutputLayout,
    /// What messages call the output.
    name: String,
    destination: OpenDestination<'w>,
    is_standard_output: bool,
    delivery: Delivery,
    compression: Option<Compression>,
    held: Vec<RowBatch>,
    /// Rows that go straight down a pipe are not staged.
    staged: Option<StagedRows>,
    /// The shape in which held rows were last passed on.
    last_release: Option<ShapePeriod>,
    rows: u64,
    /// There is one for each row if the layout asks for them, and otherwise none.
    pub(super) marks: Marks,
    key_uses: KeyUses,
    nulled: Vec<NulledCount>,
    /// A phrase for each column whose type differs from that of earlier runs.
    type_changes: Vec<String>,
    widened_too_late: BTreeSet<KeyId>,
    checkpoints: Vec<SinkCheckpoint>,
}

impl<'w, 'l> OutputSink<'w, 'l> {
    pub(crate) fn begin(destination: Destination<'w>, layout: &'l OutputLayout, delivery: Delivery) -> Result<Self> {
        let (name, compression) = match &destination {
            Destination::Path(path) => (path.display().to_string(), Compression::promised_by(path)?),
            _ => ("the output".to_owned(), None),
        };
        if layout.format == Format::Parquet && matches!(destination, Destination::Stdout) && io::stdout().is_terminal()
        {
            return Err(Error::job("Parquet cannot be shown in a terminal").with_hint("give --output rows.parquet"));
        }
        let is_standard_output = matches!(destination, Destination::Stdout);
        let unwritable = |why| Error::unwritable(&name, &why);
        let mut needs_staging = delivery == Delivery::AtTheEnd || layout.records_rows() || compression.is_some();
        let mut stream = |file: File| {
            // Standard output may have been redirected to a file, whose keys must have one type each.
            needs_staging |= layout.format.has_keys() && file.metadata().is_ok_and(|found| found.is_file());
            OpenDestination::Stream(Box::new(file))
        };
        let destination = match destination {
            Destination::Stdout => stream(standard_output().map_err(unwritable)?),
            Destination::Path(path) if is_stream(&path) => stream(open_stream(&path).map_err(unwritable)?),
            Destination::Path(path) => {
                needs_staging = true;
                OpenDestination::File(AtomicFile::create(&path)?)
            }
            Destination::Writer(writer) => {
                needs_staging = true;
                OpenDestination::Stream(Box::new(writer))
            }
        };
        let mut staged = None;
        if needs_staging {
            let recordings = layout.records_rows().then(|| destination.scratch_file()).transpose()?;
            let header = BlockRewriter::before_the_end(layout).header();
            staged = Some(StagedRows::new(destination.file_for_text()?, recordings, &header.text).map_err(unwritable)?);
        }
        let folder = match &destination {
            OpenDestination::File(file) => file.folder().to_owned(),
            OpenDestination::Stream(_) => std::env::temp_dir(),
        };
        Ok(Self { is_standard_output, delivery, compression, ..Self::new(layout, name, destination, staged, &folder) })
    }

    /// A sink whose rows are only read back. They are recorded in `folder`, or else in `TMPDIR`.
    pub(super) fn only_staging(layout: &'l OutputLayout, folder: Option<&Path>) -> Result<Self> {
        let folder = folder.map_or_else(std::env::temp_dir, Path::to_owned);
        let name = format!("a temporary file in {}", folder.display());
        let stage = || StagedRows::new(tempfile::tempfile_in(&folder)?, Some(tempfile::tempfile_in(&folder)?), &[]);
        let staged = stage().map_err(|why| Error::unwritable(&name, &why))?;
        Ok(Self::new(layout, name, OpenDestination::Stream(Box::new(io::sink())), Some(staged), &folder))
    }

    fn new(
        layout: &'l OutputLayout,
        name: String,
        destination: OpenDestination<'w>,
        staged: Option<StagedRows>,
        scratch_folder: &Path,
    ) -> Self {
        Self {
            layout,
            name,
            destination,
            is_standard_output: false,
            delivery: Delivery::AtTheEnd,
            compression: None,
            held: Vec::new(),
            staged,
            last_release: None,
            rows: 0,
            marks: Marks::new(scratch_folder),
            key_uses: KeyUses::default(),
            nulled: Vec::new(),
            type_changes: Vec::new(),
            widened_too_late: BTreeSet::new(),
            checkpoints: Vec::new(),
        }
    }

    /// The workers' task that makes rows for this sink.
    pub(crate) fn extraction<'e>(&self, program: &'e Program) -> Extraction<'e>
    where
        'l: 'e,
    {
        Extraction { program, layout: self.layout, table_text: Some(write_table_text) }
    }

    /// How many rows it has taken and not taken back.
    pub(crate) fn count(&self) -> u64 {
        self.rows
    }

    fn has_held_enough(&self) -> bool {
        let most = if self.staged.is_some() { HELD_BATCHES_BEFORE_STAGING } else { HELD_BATCHES_BEFORE_A_PIPE };
        self.held.len() >= most || self.held.iter().map(RowBatch::size).sum::<usize>() >= HELD_BYTES
    }

    /// Passes on the held rows, in the shape as it is now.
    fn release_held(&mut self) -> Result<()> {
        if self.held.is_empty() {
            return Ok(());
        }
        let mut blocks: Vec<RowBlock> = self.held.drain(..).map(|batch| batch.block).collect();
        let shape = lock(&self.layout.shape);
        let is_outdated = |block: &RowBlock| block.history.period.is_some() && block.history.is_outdated(&shape);
        let needs_rewriting = blocks.iter().any(is_outdated);
        let mut period = ShapePeriod::at(shape.version());
        drop(shape);
        if needs_rewriting {
            let rewriter = BlockRewriter::before_the_end(self.layout);
            blocks.iter_mut().try_for_each(|block| rewriter.bring_up_to_date(block))?;
            period = rewriter.period();
        }
        // This comes after the rewriting, so that it sees any type that the rewriting may have used.
        self.check_planned_types_early()?;
        if let (Some(earlier), None) = (self.last_release.replace(period), &self.staged) {
            self.widened_too_late.extend(lock(&self.layout.shape).outdated_keys(earlier));
        }
        blocks.into_iter().try_for_each(|block| self.pass_on(block))
    }

    /// Where no row can be taken back, every widening is final, and a piece can fail without waiting for the end.
    fn check_planned_types_early(&self) -> Result<()> {
        if self.delivery == Delivery::AsRowsCome { self.layout.check_planned_types() } else { Ok(()) }
    }

    fn pass_on(&mut self, block: RowBlock) -> Result<()> {
        let written = match (&mut self.staged, &mut self.destination) {
            (Some(staged), _) => staged.append(&block),
            (None, OpenDestination::Stream(stream)) => stream.write_all(&block.text),
            (None, OpenDestination::File(file)) => file.file().write_all(&block.text),
        };
        self.layout.spare_buffers.recycle(block);
        written.map_err(|why| Error::unwritable(&self.name, &why))
    }

    /// Stages the batches that `read` hands over before all other rows. They do not count as this run's. The pass must be over.
    pub(super) fn put_in_front(&mut self, read: &mut dyn FnMut(&mut BatchTaker<'_>) -> Result<()>) -> Result<()> {
        self.release_held()?;
        let Some(staged) = &mut self.staged else { return Ok(()) };
        let start = staged.checkpoint();
        // A block may have been read, which has moved the files' positions.
        staged.go_back_to(start).map_err(|why| Error::unwritable(&self.name, &why))?;
        read(&mut |mut batch| {
            batch.add_key_uses_to(&mut self.key_uses, 0);
            batch.block.rows = batch.count();
            staged.append(&batch.block).map_err(|why| Error::unwritable(&self.name, &why))
        })?;
        staged.move_to_front(start);
        Ok(())
    }

    /// The recording of the first few rows, and the columns as they are so far. The pass must be over.
    pub(super) fn first_rows(&mut self) -> Result<(Vec<u8>, Vec<OutputColumn>)> {
        self.release_held()?;
        let first = self.staged.as_ref().and_then(|staged| Some(staged.read(staged.blocks().first()?)));
        let first = first.transpose().map_err(|why| Error::unwritable(&self.name, &why))?.unwrap_or_default();
        Ok((first.recording, self.layout.columns(&self.key_uses)))
    }

    /// Ends the sink without any output, and calls `each` with the recordings of a table's rows. The pass must be over.
    pub(super) fn read_recordings(mut self, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.release_held()?;
        let Some(staged) = &self.staged else { return Ok(()) };
        let read = |block| staged.read(block).map_err(|why| Error::unwritable(&self.name, &why));
        staged.blocks().iter().try_for_each(|block| each(&read(block)?.recording))
    }

    /// Ends the guessing of the shape and the types, and hands over the rows if they were staged. The pass must be over.
    pub(super) fn settle(&mut self, threads: usize) -> Result<Option<TypedRows>> {
        self.layout.settle_shape(&self.key_uses);
        self.layout.check_planned_types()?;
        self.layout.check_planned_columns(&self.key_uses)?;
        self.release_held()?;
        let Some(staged) = self.staged.take() else { return Ok(None) };
        let columns = self.layout.table_columns(&self.key_uses);
        let mut rows = TypedRows::new(self.name.clone(), staged, self.layout, columns, threads);
        self.type_changes = rows.settle_types(self.layout)?;
        Ok(Some(rows))
    }

    pub(super) fn written(&self, guarded_cells: u64) -> WrittenOutput<'_> {
        WrittenOutput {
            layout: self.layout,
            rows: self.rows,
            key_uses: &self.key_uses,
            widened_too_late: &self.widened_too_late,
            guarded_cells,
            nulled: &self.nulled,
            type_changes: &self.type_changes,
        }
    }

    pub(super) fn into_text(self, finished: Option<FinishedText>) -> PreparedText<'w> {
        let Self { name, is_standard_output, .. } = self;
        let text = finished.map(|finished| finished.file);
        match self.destination {
            OpenDestination::File(file) => PreparedText::File(file),
            OpenDestination::Stream(stream) => {
                PreparedText::Stream(PreparedStream { name, stream, is_standard_output, text })
            }
        }
    }

    /// Writes its settled rows in the output's format and compression.
    pub(super) fn finish(&mut self, rows: TypedRows) -> Result<FinishedText> {
        let rewriter = BlockRewriter::with_columns(self.layout, &rows.columns)?;
        let staged = &rows.staged;
        let is_outdated =
            staged.has_dropped_rows() || staged.blocks().iter().any(|it| rewriter.is_outdated(&it.history));
        let lacks_header = self.layout.format.is_table() && self.layout.columns_before_rows().is_none();
        if !is_outdated && !lacks_header && self.compression.is_none() {
            let in_rows: u64 = staged.blocks().iter().map(|block| block.history.guarded_cells).sum();
            let guarded_cells = rewriter.header().history.guarded_cells + in_rows;
            return Ok(FinishedText { file: rows.staged.into_text(), guarded_cells });
        }

        // The staged text can still be read through its own handle once its file has been replaced.
        if let OpenDestination::File(file) = &mut self.destination {
            *file = file.another()?;
        }
        let mut file = self.destination.file_for_text()?;
        let finisher = Finisher { rows: &rows, rewriter: &rewriter };
        match rewriter.parquet_layout()? {
            Some(layout) => Ok(FinishedText { file: finisher.write_parquet(file, &layout)?, guarded_cells: 0 }),
            None => Ok(FinishedText { guarded_cells: finisher.write_text(&mut file, self.compression)?, file }),
        }
    }
}

impl Collector<RowBatch> for OutputSink<'_, '_> {
    fn take(&mut self, mut batch: RowBatch) -> Result<Flow> {
        self.check_planned_types_early()?;
        batch.add_key_uses_to(&mut self.key_uses, self.rows);
        batch.add_nulled_to(&mut self.nulled);
        self.rows += batch.count();
        batch.block.rows = batch.count();
        self.marks.append(&std::mem::take(&mut batch.marks).bytes)?;
        let is_past_the_start = self.last_release.is_some();
        if batch.count() == 0 {
            self.layout.spare_buffers.recycle(batch.block);
        } else if is_past_the_start && self.staged.is_some() {
            self.pass_on(batch.block)?;
        } else {
            self.held.push(batch);
            if is_past_the_start || self.has_held_enough() {
                self.release_held()?;
            }
        }
        Ok(Flow::Continue)
    }

    /// Rows can be taken back only from a sink that delivers them at the end.
    fn begin_file(&mut self) {
        let staging = self.staged.as_mut().map(StagedRows::checkpoint);
        let nulled = self.nulled.clone();
        self.checkpoints.push(SinkCheckpoint {
            staging,
            rows: self.rows,
            marks: self.marks.size(),
            key_uses: self.key_uses.len(),
            nulled,
        });
    }

    fn end_file(&mut self, fate: FileFate) -> Result<()> {
        // A checkpoint knows only of staged rows, so none may still be held when the next one is set.
        self.release_held()?;
        let Some(checkpoint) = self.checkpoints.pop().filter(|_| fate == FileFate::SetAside) else { return Ok(()) };
        self.rows = checkpoint.rows;
        self.marks.truncate(checkpoint.marks)?;
        self.nulled = checkpoint.nulled;
        self.key_uses.truncate(checkpoint.key_uses);
        let Some((staged, staging)) = self.staged.as_mut().zip(checkpoint.staging) else { return Ok(()) };
        staged.go_back_to(staging).map_err(|why| Error::unwritable(&self.name, &why))
    }
}

impl OpenDestination<'_> {
    /// The file to write the output's text into: the one that will be renamed, or else a scratch file.
    fn file_for_text(&self) -> Result<File> {
        match self {
            Self::File(file) => file.second_handle(),
            Self::Stream(_) => self.scratch_file(),
        }
    }

    /// A file without a name. It lies beside the output if it can, since `TMPDIR` is often small.
    fn scratch_file(&self) -> Result<File> {
        match self {
            Self::File(file) => file.scratch_file_beside(),
            Self::Stream(_) => {
                tempfile::tempfile().map_err(|why| Error::unwritable("a temporary file (see TMPDIR)", &why))
            }
        }
    }
}

pub(super) struct FinishedText {
    file: File,
    /// How many CSV cells were given an apostrophe.
    pub(super) guarded_cells: u64,
}
