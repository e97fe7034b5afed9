//! The changes file: a JSON line for each row that differs from the published table.

use std::fs::File;
use std::path::Path;

use crate::diagnostics::{Error, Result};
use crate::output::damaged_rows;
use crate::sink::files::{AtomicFile, Compression};
use crate::sink::reading::KeyFinder;

/// Lines are gathered until there are this many bytes.
const BLOCK_BYTES: usize = 1 << 20;

pub(crate) struct ChangeLog {
    file: AtomicFile,
    compression: Option<Compression>,
    unwritten: Vec<u8>,
}

impl ChangeLog {
    /// It starts with the lines of `undelivered`, which a killed run had ready for the same path.
    pub(crate) fn create(path: &Path, undelivered: Option<&Path>) -> Result<Self> {
        let (compression, file) = (Compression::promised_by(path)?, AtomicFile::create(path)?);
        if let Some(undelivered) = undelivered {
            let copied = File::open(undelivered).and_then(|mut lines| std::io::copy(&mut lines, &mut file.file()));
            copied.map_err(|why| Error::unwritable(path.display(), &why))?;
        }
        Ok(Self { file, compression, unwritten: Vec::new() })
    }

    /// `row` and `old` are JSON objects, of which there must be at least one. `table` is for a job of several.
    pub(crate) fn add(
        &mut self,
        table: Option<&str>,
        key: &mut KeyFinder,
        row: Option<&[u8]>,
        old: Option<&[u8]>,
    ) -> Result<()> {
        let out = &mut self.unwritten;
        out.extend_from_slice(match (row, old) {
            (None, _) => br#"{"op":"delete","#,
            (_, None) => br#"{"op":"insert","#,
            _ => br#"{"op":"update","#,
        });
        if let Some(table) = table {
            out.extend_from_slice(format!("\"table\":{},", serde_json::Value::from(table)).as_bytes());
        }
        out.extend_from_slice(b"\"key\":");
        row.or(old).and_then(|line| key.write_object(line, out)).ok_or_else(damaged_rows)?;
        for (name, line) in [(br#","row":"#, row), (br#","old":"#, old)] {
            line.into_iter().flat_map(|line| [name, line]).for_each(|bytes| out.extend_from_slice(bytes));
        }
        out.extend_from_slice(b"}\n");
        if out.len() < BLOCK_BYTES { Ok(()) } else { self.write_block() }
    }

    fn write_block(&mut self) -> Result<()> {
        let packed = self.compression.map(|compression| compression.compress(&self.unwritten)).transpose();
        let packed = packed.map_err(|why| Error::unwritable(self.file.path().display(), &why))?;
        self.file.write(packed.as_ref().unwrap_or(&self.unwritten)).map(|()| self.unwritten.clear())
    }

    pub(crate) fn finish(mut self) -> Result<AtomicFile> {
        self.write_block().map(|()| self.file)
    }
}
