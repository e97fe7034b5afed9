//! Comparing new files with the published ones, just before they replace them.
//!
//! Both are read back as JSON lines, side by side. Of each line only the key is parsed, and the rest is hashed. Only the
//! rows whose hashes differ are then looked at, and they are found again by their offsets.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Seek, Write};
use std::path::Path;

use super::published::has_bytes;
use crate::diagnostics::{Error, ErrorKind, Result};
use crate::sink::changes::{ChangeCounts, Journal};
use crate::sink::commit::PreparedOutput;
use crate::sink::files::AtomicFile;
use crate::sink::keys::{KeyHasher, NO_ROW, RowIndex, describe_key, fingerprint};
use crate::sink::reading::{KeyFinder, TableFile, TableReader};
use crate::threads::thread_pool;

const COPY_BUFFER_BYTES: usize = 256 << 10;
/// The lines that differ may lie far apart, so little is read beyond each.
const LOOKUP_BUFFER_BYTES: usize = 4 << 10;

/// An output of files, with how to read each of its tables.
pub(crate) struct ComparedFiles<'w> {
    pub(crate) output: Box<dyn PreparedOutput + 'w>,
    pub(crate) tables: Vec<ComparedTable>,
    pub(crate) threads: usize,
}

pub(crate) struct ComparedTable {
    /// It is set in a job of several tables.
    pub(crate) name: Option<String>,
    pub(crate) reader: TableReader,
    /// It is empty if nothing tells the rows apart.
    pub(crate) primary_key: Vec<String>,
    pub(crate) hasher: KeyHasher,
    pub(crate) has_own_key: bool,
    /// The number of rows that this run has given it.
    pub(crate) new_rows: u64,
}

impl PreparedOutput for ComparedFiles<'_> {
    fn flush(&mut self, journal: &mut Journal) -> Result<()> {
        // A workbook has no file until it is flushed. Any other output is complete, and need only be synced.
        if self.output.files().is_empty() {
            self.output.flush(journal)?;
        }
        let files = self.output.files();
        std::thread::scope(|scope| {
            // The disk takes its time, but no processor's.
            let syncing = scope.spawn(|| files.iter().try_for_each(AtomicFile::sync));
            for (number, table) in self.tables.iter().enumerate() {
                let Some(file) = files.get(number).or(files.first()) else { break };
                let counts = table.compare(file, self.threads, journal);
                journal.counts.push(counts.map_err(|why| why.in_table(table.name.as_deref()))?);
            }
            syncing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    fn files(&self) -> &[AtomicFile] {
        self.output.files()
    }

    fn publish(self: Box<Self>) -> Result<()> {
        self.output.publish()
    }
}

/// A table's lines, and the index whose places are their offsets.
struct IndexedLines<'f> {
    file: TableFile<'f>,
    index: RowIndex,
    lines: Option<BufReader<File>>,
    line: Vec<u8>,
    /// Where the reader stands.
    offset: u64,
}

impl<'f> IndexedLines<'f> {
    fn none(file: TableFile<'f>, folder: &Path) -> Self {
        Self { file, index: RowIndex::new(folder), lines: None, line: Vec::new(), offset: 0 }
    }

    fn line_at(&mut self, offset: u64) -> Result<&[u8]> {
        self.line.clear();
        if let Some(lines) = &mut self.lines {
            let read = lines
                .seek_relative(offset as i64 - self.offset as i64)
                .and_then(|()| lines.read_until(b'\n', &mut self.line));
            self.offset = offset + read.map_err(|why| self.file.unreadable(&why))? as u64;
        }
        Ok(self.line.trim_ascii_end())
    }
}

impl ComparedTable {
    fn compare(&self, new_file: &AtomicFile, threads: usize, journal: &mut Journal) -> Result<Option<ChangeCounts>> {
        let rules = journal.rules.clone().unwrap_or_default();
        let (old, new) = (
            TableFile::published(new_file.path()),
            TableFile { name: new_file.path(), bytes: new_file.temporary_path() },
        );
        if self.primary_key.is_empty() {
            return Ok(rules.keeps_published_rows().then_some(ChangeCounts::of_inserted(self.new_rows)));
        } else if !has_bytes(old.name) && journal.log.is_none() {
            return Ok(Some(ChangeCounts::of_inserted(self.new_rows)));
        }
        let folder = new_file.folder();
        let index_old =
            || if has_bytes(old.name) { self.indexed(old, folder) } else { Ok(IndexedLines::none(old, folder)) };
        let (old_lines, new_lines) = match threads {
            1 => (index_old(), self.indexed(new, folder)),
            _ => thread_pool(2)?.join(index_old, || self.indexed(new, folder)),
        };
        let old_lines = match old_lines {
            Err(why) if why.kind() == ErrorKind::Input && rules.accepts_drift => IndexedLines::none(old, folder),
            Err(why) if why.kind() == ErrorKind::Input => {
                return Err(Error::new(ErrorKind::Drift, why.message())
                    .with_hint("to replace it and take every row for a new one, run once with --accept-drift"));
            }
            outcome => outcome?,
        };
        self.tell_differences(old_lines, new_lines?, threads, journal).map(Some)
    }

    /// Lines that are not the file's own are copied to a temporary file.
    fn indexed<'f>(&self, file: TableFile<'f>, folder: &Path) -> Result<IndexedLines<'f>> {
        let unwritable = |why| Error::unwritable(format!("a temporary file in {}", folder.display()), &why);
        let copy = (!self.reader.gives_own_lines(file)).then(|| tempfile::tempfile_in(folder)).transpose();
        let mut copy = copy.map_err(unwritable)?.map(|copy| BufWriter::with_capacity(COPY_BUFFER_BYTES, copy));
        let (mut finder, mut hasher, mut copied) = (KeyFinder::new(&self.primary_key), self.hasher.clone(), 0);
        let mut index = RowIndex::new(folder);
        self.reader.for_each_line(file, &mut |line, mut offset| {
            if let Some(copy) = &mut copy {
                copy.write_all(line).and_then(|()| copy.write_all(b"\n")).map_err(unwritable)?;
                (offset, copied) = (copied, copied + line.len() as u64 + 1);
            }
            let key = finder.key_in(line).ok_or_else(|| file.lacks_key(line, &self.primary_key))?;
            index.add(hasher.hash(key), fingerprint(line), offset)
        })?;
        let lines = match copy {
            Some(mut copy) => copy.rewind().map(|()| copy.into_parts().0).map_err(unwritable)?,
            None => file.open()?,
        };
        Ok(IndexedLines {
            index,
            lines: Some(BufReader::with_capacity(LOOKUP_BUFFER_BYTES, lines)),
            ..IndexedLines::none(file, folder)
        })
    }

    fn tell_differences(
        &self,
        mut old: IndexedLines<'_>,
        mut new: IndexedLines<'_>,
        threads: usize,
        journal: &mut Journal,
    ) -> Result<ChangeCounts> {
        let differences = new.index.differences_from(&old.index, threads)?;
        let (mut finder, name) = (KeyFinder::new(&self.primary_key), self.name.as_deref());
        let (old_file, new_file) = (old.file, new.file);
        if let Some(offset) = differences.doubled {
            let key = describe_key(&self.primary_key, finder.key_in(new.line_at(offset)?).unwrap_or_default());
            return Err(Error::new(ErrorKind::Output, format!("in this format, two rows would have the key {key}"))
                .with_hint("give the key's fields type = \"string\""));
        }
        let mut counts = ChangeCounts { deleted: differences.gone.count, ..ChangeCounts::default() };
        if let Some(rules) = journal.rules.as_ref().filter(|_| self.has_own_key) {
            rules.check_removed(counts.deleted, old.index.rows)?;
        }
        if let Some(log) = &mut journal.log {
            differences.gone.for_each(&mut |[offset, _]| {
                let line = old.line_at(offset)?;
                old_file.parse(line)?;
                log.add(name, &mut finder, None, Some(line))
            })?;
        }
        differences.changed.for_each(&mut |[offset, old_offset]| {
            if old_offset == NO_ROW {
                counts.inserted += 1;
                let Some(log) = &mut journal.log else { return Ok(()) };
                return log.add(name, &mut finder, Some(new.line_at(offset)?), None);
            }
            let (line, old_line) = (new.line_at(offset)?, old.line_at(old_offset)?);
            if new_file.parse(line)?.normalized() == old_file.parse(old_line)?.normalized() {
                return Ok(());
            }
            counts.updated += 1;
            journal.log.as_mut().map_or(Ok(()), |log| log.add(name, &mut finder, Some(line), Some(old_line)))
        })?;
        Ok(counts)
    }
}
