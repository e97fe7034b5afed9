//! The marks of a table's rows, in the order of the rows. All but a few wait in a temporary file.

use std::io::{self, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard};

use tempfile::SpooledTempFile;

use super::spill::scratch_failure;
use crate::diagnostics::{Result, lock};
use crate::output::{push_mark, read_mark};

const BUFFER_BYTES: usize = 64 << 10;

pub(crate) struct Marks {
    folder: PathBuf,
    /// Its reader has it to itself, since reading moves its position.
    file: Mutex<SpooledTempFile>,
    file_bytes: u64,
    unwritten: Vec<u8>,
}

impl Marks {
    pub(crate) fn new(folder: &Path) -> Self {
        let file = Mutex::new(tempfile::spooled_tempfile_in(BUFFER_BYTES, folder));
        Self { folder: folder.to_owned(), file, file_bytes: 0, unwritten: Vec::new() }
    }

    /// Where temporary files about these rows belong.
    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    pub(crate) fn size(&self) -> u64 {
        self.file_bytes + self.unwritten.len() as u64
    }

    /// Adds the marks of a batch.
    pub(crate) fn append(&mut self, marks: &[u8]) -> Result<()> {
        self.unwritten.extend_from_slice(marks);
        self.write_if_many()
    }

    /// Adds a mark that is only a key.
    pub(crate) fn push(&mut self, key: &[u8]) -> Result<()> {
        push_mark(key, &mut self.unwritten);
        self.write_if_many()
    }

    fn write_if_many(&mut self) -> Result<()> {
        if self.unwritten.len() >= BUFFER_BYTES {
            let mut file = lock(&self.file);
            let written = file.seek(SeekFrom::Start(self.file_bytes)).and_then(|_| file.write_all(&self.unwritten));
            written.map_err(|why| scratch_failure(&self.folder, &why))?;
            self.file_bytes += self.unwritten.len() as u64;
            self.unwritten.clear();
        }
        Ok(())
    }

    /// Takes back the marks since it had this size.
    pub(crate) fn truncate(&mut self, size: u64) -> Result<()> {
        self.unwritten.truncate(size.saturating_sub(self.file_bytes) as usize);
        self.file_bytes = self.file_bytes.min(size);
        lock(&self.file).set_len(self.file_bytes).map_err(|why| scratch_failure(&self.folder, &why))
    }

    pub(crate) fn reader(&self) -> Result<MarkReader<'_>> {
        let mut file = lock(&self.file);
        file.rewind().map_err(|why| scratch_failure(&self.folder, &why))?;
        let bytes = BufReader::with_capacity(BUFFER_BYTES, MarkBytes { file, rest: &self.unwritten });
        Ok(MarkReader { folder: &self.folder, bytes, key: Vec::new() })
    }

    /// The key of the row with this number, from 0.
    pub(crate) fn key_of(&self, row: u64) -> Result<Vec<u8>> {
        let mut reader = self.reader()?;
        (0..=row).try_for_each(|_| reader.next_link().map(drop))?;
        Ok(reader.key)
    }
}

struct MarkBytes<'m> {
    file: MutexGuard<'m, SpooledTempFile>,
    rest: &'m [u8],
}

impl io::Read for MarkBytes<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.file.read(buffer)? {
            0 => self.rest.read(buffer),
            count => Ok(count),
        }
    }
}

pub(crate) struct MarkReader<'m> {
    folder: &'m Path,
    bytes: BufReader<MarkBytes<'m>>,
    /// That of the last mark that was read.
    pub(crate) key: Vec<u8>,
}

impl MarkReader<'_> {
    /// Goes on to the next mark, if there is one.
    #[inline]
    pub(crate) fn next_link(&mut self) -> Result<Option<u64>> {
        match read_mark(&mut self.bytes, &mut self.key) {
            Ok(link) => Ok(Some(link)),
            Err(why) if why.kind() == io::ErrorKind::UnexpectedEof => Ok(None),
            Err(why) => Err(scratch_failure(self.folder, &why)),
        }
    }
}
