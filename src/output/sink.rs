//! Where rows go, in order. They are staged in a file, so that they can be widened or taken back, unless they go
//! down a pipe.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::atomic::is_stream;
use super::reshape::{Lines, reshape};
use super::shape::{KeyId, LINE};
use super::{AtomicFile, Format, Layout, Rows, csv};
use crate::diagnostics::{Error, Result, brief, lock};

/// A pipe's first rows are held back until there are this many bytes: they are the sample that sets its shape.
const HELD_BYTES: usize = 8 << 20;
/// A file's first rows wait too, for so many batches. Most keys widen in those, and then nothing is rewritten.
const HELD_BATCHES: usize = 8;
/// DuckDB infers a file's keys from this many lines, unless it is told to read them all.
const SAMPLED_ROWS: u64 = 20_480;
/// Staged rows are rewritten in blocks of about this size.
const BLOCK_BYTES: usize = 1 << 20;

/// Where the output goes.
pub(crate) enum Destination<'w> {
    Path(PathBuf),
    Stdout,
    /// It gets the rows at the end, in their final shape.
    Writer(&'w mut (dyn Write + Send)),
}

/// Staged rows that were written under one shape.
struct Segment {
    length: usize,
    period: Range<u64>,
    lines: Lines,
}

enum Target<'w> {
    File(AtomicFile),
    Stream(Box<dyn Write + Send + 'w>),
}

pub(crate) struct Sink<'w, 'l> {
    layout: &'l Layout,
    name: String,
    path: Option<PathBuf>,
    target: Target<'w>,
    /// `None` on a pipe.
    stage: Option<File>,
    segments: Vec<Segment>,
    held: Vec<Rows>,
    /// Once rows have gone down a pipe, the shape's clock at the last of them.
    sent: Option<u64>,
    widened_late: BTreeSet<KeyId>,
    /// By key, the row of its first value.
    first_rows: BTreeMap<KeyId, u64>,
    count: u64,
    /// For each open mark: how many segments and rows there were.
    marks: Vec<(usize, u64)>,
}

/// Output that is complete but not yet visible.
pub(crate) struct Ready<'w> {
    name: String,
    target: Target<'w>,
    /// What a stream has yet to be given.
    stage: Option<File>,
    pub(crate) warnings: Vec<String>,
}

#[cfg(unix)]
fn stdout() -> io::Result<File> {
    // The standard handle would search every buffer for its last line end.
    std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned().map(File::from)
}

#[cfg(windows)]
fn stdout() -> io::Result<File> {
    std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned().map(File::from)
}

impl<'w, 'l> Sink<'w, 'l> {
    /// With `may_retract`, nothing is written anywhere visible before the end.
    pub(crate) fn open(destination: Destination<'w>, layout: &'l Layout, may_retract: bool) -> Result<Self> {
        let path = if let Destination::Path(path) = &destination { Some(path.clone()) } else { None };
        let name = path.as_ref().map_or("the output".to_owned(), |path| path.display().to_string());
        let unwritable = |why| Error::unwritable(&name, &why);
        let stream = |file: File| {
            let is_file = file.metadata().is_ok_and(|found| found.is_file());
            (Target::Stream(Box::new(file)), is_file && layout.format.has_keys())
        };
        let (target, is_staged) = match destination {
            Destination::Path(path) if is_stream(&path) => {
                stream(File::options().append(true).open(path).map_err(unwritable)?)
            }
            Destination::Path(path) => (Target::File(AtomicFile::create(&path)?), true),
            Destination::Stdout => stream(stdout().map_err(unwritable)?),
            Destination::Writer(writer) => (Target::Stream(Box::new(writer)), true),
        };
        let is_staged =
            is_staged || may_retract || layout.format == Format::Csv || Compression::of(path.as_deref()).is_some();
        let stage = match &target {
            Target::File(file) => Some(file.file().try_clone().map_err(unwritable)?),
            Target::Stream(_) => is_staged.then(temporary).transpose()?,
        };
        let (segments, held, marks, widened_late, first_rows) = Default::default();
        Ok(Self {
            layout,
            name,
            path,
            target,
            stage,
            segments,
            held,
            sent: None,
            widened_late,
            first_rows,
            count: 0,
            marks,
        })
    }

    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    pub(crate) fn take(&mut self, rows: Rows) -> Result<()> {
        for &(key, row) in &rows.met {
            self.first_rows.entry(key).or_insert(self.count + row);
        }
        self.count += rows.count;
        if rows.count == 0 {
            self.layout.recycle(rows.bytes);
            return Ok(());
        }
        let (is_started, most) = match self.stage {
            Some(_) => (!self.segments.is_empty(), HELD_BATCHES),
            None => (self.sent.is_some(), 1024),
        };
        if is_started && self.stage.is_some() {
            return self.write(rows);
        }
        self.held.push(rows);
        let is_full = self.held.len() >= most || self.held.iter().map(Rows::size).sum::<usize>() >= HELD_BYTES;
        if is_started || is_full { self.send_held() } else { Ok(()) }
    }

    fn write(&mut self, rows: Rows) -> Result<()> {
        let Some(stage) = &mut self.stage else {
            if let Target::Stream(stream) = &mut self.target {
                stream.write_all(&rows.bytes).map_err(|why| Error::unwritable(&self.name, &why))?;
            }
            self.layout.recycle(rows.bytes);
            return Ok(());
        };
        stage.write_all(&rows.bytes).map_err(|why| Error::unwritable(&self.name, &why))?;
        let is_marked = self.marks.last().is_some_and(|&(segments, _)| segments == self.segments.len());
        match self.segments.last_mut() {
            Some(last) if !is_marked && last.lines == rows.lines && last.length < BLOCK_BYTES => {
                last.length += rows.bytes.len();
                last.period = last.period.start.min(rows.period.start)..last.period.end.max(rows.period.end);
            }
            _ => self.segments.push(Segment { length: rows.bytes.len(), period: rows.period, lines: rows.lines }),
        }
        self.layout.recycle(rows.bytes);
        Ok(())
    }

    fn send_held(&mut self) -> Result<()> {
        let shape = lock(&self.layout.shape);
        if let Some(sent) = self.sent.replace(shape.clock()).filter(|_| self.stage.is_none()) {
            self.widened_late.extend(shape.outdated(&(sent..sent)));
        }
        let is_outdated = |rows: &Rows| shape.outdated(&rows.period).next().is_some();
        for rows in self.held.iter_mut().filter(|rows| is_outdated(rows)) {
            (rows.bytes, rows.period) = (reshape(&rows.bytes, rows.lines, &shape), shape.clock()..shape.clock());
            if matches!(rows.lines, Lines::Text { .. }) && shape.kind(LINE).object {
                rows.lines = Lines::Objects;
            }
        }
        drop(shape);
        std::mem::take(&mut self.held).into_iter().try_for_each(|rows| self.write(rows))
    }

    /// Remembers a point to go back to. Only for a sink opened with `may_retract`.
    pub(crate) fn mark(&mut self) {
        self.marks.push((self.segments.len(), self.count));
    }

    /// Forgets the last mark, after going back to it if `retract`.
    pub(crate) fn unmark(&mut self, retract: bool) -> Result<()> {
        // So no row is held when the next mark is set.
        self.send_held()?;
        let (Some((segments, count)), Some(stage), true) = (self.marks.pop(), &mut self.stage, retract) else {
            return Ok(());
        };
        let dropped: usize = self.segments.drain(segments..).map(|segment| segment.length).sum();
        self.count = count;
        let cut = stage.seek(SeekFrom::Current(-(dropped as i64))).and_then(|length| stage.set_len(length));
        cut.map_err(|why| Error::unwritable(&self.name, &why))
    }

    /// Brings every row to the final shape, format and compression.
    pub(crate) fn finish(mut self) -> Result<Ready<'w>> {
        self.send_held()?;
        let mut stage = self.stage.take();
        if let Some(staged) = &mut stage {
            self.settle(staged)?;
        }
        if let Target::File(file) = &self.target {
            file.sync()?;
        }
        Ok(Ready { warnings: self.warnings(), name: self.name, target: self.target, stage })
    }

    fn settle(&mut self, staged: &mut File) -> Result<()> {
        let shape = lock(&self.layout.shape).clone();
        let is_outdated = self.segments.iter().any(|segment| shape.outdated(&segment.period).next().is_some());
        let (is_csv, compression) = (self.layout.format == Format::Csv, Compression::of(self.path.as_deref()));
        if is_outdated && is_csv {
            *staged = self.rewrite(staged, &[], |bytes, segment| Ok(reshape(&bytes, segment.lines, &shape)))?;
        }
        let (columns, mut header) = (self.layout.all_columns(self.columns(staged)?)?, Vec::new());
        if self.layout.table.as_ref().is_none_or(|&(_, has_header)| has_header) {
            csv::write_header(&columns, &mut header).map_err(|why| Error::unwritable(&self.name, &why))?;
        }
        if is_outdated || is_csv || compression.is_some() {
            let packed = |bytes: Vec<u8>| match compression {
                Some(compression) => compression.pack(&bytes),
                None => Ok(bytes),
            };
            let header = packed(header).map_err(|why| Error::unwritable(&self.name, &why))?;
            *staged = self.rewrite(staged, &header, |bytes, segment| {
                let mut table = Vec::new();
                if is_csv {
                    csv::write_rows(&bytes, &columns, &mut table)?;
                    return packed(table);
                }
                let is_outdated = shape.outdated(&segment.period).next().is_some();
                packed(if is_outdated { reshape(&bytes, segment.lines, &shape) } else { bytes })
            })?;
        }
        Ok(())
    }

    fn warnings(&self) -> Vec<String> {
        let shape = lock(&self.layout.shape);
        let list = |keys: BTreeSet<KeyId>| {
            let named =
                |&key: &KeyId| if key == LINE { "the line itself".to_owned() } else { shape.path(key, 4).join(".") };
            (!keys.is_empty()).then(|| brief(&keys.iter().take(20).map(named).collect::<Vec<_>>().join(", "), 200))
        };
        let widened = list(self.widened_late.clone()).map(|keys| {
            format!("after lines had gone down the pipe, these became a list or an object: {keys}; use --output for one type per key")
        });
        let late =
            self.first_rows.iter().filter(|(_, row)| **row >= SAMPLED_ROWS && self.layout.format == Format::Jsonl);
        let late = list(late.map(|(&key, _)| key).collect()).map(|keys| {
            format!("these keys have no value in the first {SAMPLED_ROWS} lines: {keys}; DuckDB needs sample_size = -1 to see them")
        });
        let fields = self.layout.fields.iter().filter(|_| self.count > 0 && self.layout.writes_fields());
        let empty =
            fields.filter_map(|field| shape.find(LINE, &field.name)).filter(|key| !self.first_rows.contains_key(key));
        let empty = list(empty.collect())
            .map(|keys| format!("these fields have no value in any row: {keys}; check their queries"));
        [widened, late, empty].into_iter().flatten().collect()
    }

    /// None unless the format is CSV.
    fn columns(&self, staged: &mut File) -> Result<Vec<String>> {
        match self.layout.format {
            Format::Csv if self.layout.fields.is_empty() => {
                staged.rewind().and_then(|()| csv::columns(BufReader::new(staged)))
            }
            Format::Csv => Ok(self
                .layout
                .file_key()
                .into_iter()
                .chain(self.layout.fields.iter().map(|field| field.name.clone()))
                .collect()),
            _ => Ok(Vec::new()),
        }
        .map_err(|why| Error::unwritable(&self.name, &why))
    }

    /// Passes the segments through `change`, side by side, into a new stage.
    fn rewrite(
        &mut self,
        staged: &mut File,
        header: &[u8],
        change: impl Fn(Vec<u8>, &Segment) -> io::Result<Vec<u8>> + Sync,
    ) -> Result<File> {
        let unwritable = |why| Error::unwritable(&self.name, &why);
        let mut rewritten = match (&mut self.target, &self.path) {
            (Target::File(file), Some(path)) => {
                *file = AtomicFile::create(path)?;
                file.file().try_clone().map_err(unwritable)?
            }
            _ => temporary()?,
        };
        staged.rewind().and_then(|()| rewritten.write_all(header)).map_err(unwritable)?;
        for segments in self.segments.chunks_mut(4 * rayon::current_num_threads()) {
            let read = |segment: &Segment| {
                let mut bytes = vec![0; segment.length];
                staged.read_exact(&mut bytes).map(|()| bytes)
            };
            let blocks = segments.iter().map(read).collect::<io::Result<Vec<_>>>().map_err(unwritable)?;
            let blocks: Vec<_> =
                blocks.into_par_iter().zip(&*segments).map(|(bytes, segment)| change(bytes, segment)).collect();
            for (block, segment) in blocks.into_iter().zip(segments) {
                segment.length =
                    block.and_then(|block| rewritten.write_all(&block).map(|()| block.len())).map_err(unwritable)?;
            }
        }
        Ok(rewritten)
    }
}

impl Ready<'_> {
    /// That of the file to be published, if the output is a file.
    pub(crate) fn metadata(&self) -> Option<std::fs::Metadata> {
        match &self.target {
            Target::File(file) => file.file().metadata().ok(),
            Target::Stream(_) => None,
        }
    }

    pub(crate) fn publish(self) -> Result<()> {
        match (self.target, self.stage) {
            (Target::File(file), _) => file.publish(),
            (Target::Stream(mut stream), stage) => {
                let copy = |mut stage: File| {
                    stage
                        .rewind()
                        .and_then(|()| io::copy(&mut BufReader::with_capacity(BLOCK_BYTES, stage), &mut stream))
                };
                stage
                    .map(copy)
                    .transpose()
                    .and_then(|_| stream.flush())
                    .map_err(|why| Error::unwritable(&self.name, &why))
            }
        }
    }
}

fn temporary() -> Result<File> {
    tempfile::tempfile().map_err(|why| Error::unwritable("a temporary file (see TMPDIR)", &why))
}

#[derive(Clone, Copy)]
enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    fn of(path: Option<&Path>) -> Option<Self> {
        match path?.extension()?.to_str()? {
            "gz" => Some(Self::Gzip),
            "zst" => Some(Self::Zstd),
            _ => None,
        }
    }

    /// Each block is a member of its own, so that all cores can pack.
    fn pack(self, bytes: &[u8]) -> io::Result<Vec<u8>> {
        match self {
            Self::Gzip => {
                let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
                encoder.write_all(bytes).and_then(|()| encoder.finish())
            }
            Self::Zstd => zstd::bulk::compress(bytes, zstd::DEFAULT_COMPRESSION_LEVEL),
        }
    }
}
