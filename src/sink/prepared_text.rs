//! The finished text of the tables, as files that wait to be renamed or as streams that wait for their bytes.

use std::fs::File;
use std::io::{self, BufReader, Seek, Write};

use super::changes::Journal;
use super::commit::{FileSet, PreparedOutput};
use super::files::AtomicFile;
use crate::diagnostics::{Error, Result};

const COPY_BUFFER_BYTES: usize = 1 << 20;

/// One table's text, which is complete but not published.
pub(super) enum PreparedText<'w> {
    File(AtomicFile),
    Stream(PreparedStream<'w>),
}

pub(super) struct PreparedStream<'w> {
    pub(super) name: String,
    pub(super) stream: Box<dyn Write + Send + 'w>,
    pub(super) is_standard_output: bool,
    /// All the text, if it was staged.
    pub(super) text: Option<File>,
}

impl PreparedStream<'_> {
    fn flush(&mut self) -> Result<()> {
        let unwritable = |why| Error::unwritable(&self.name, &why);
        if let Some(mut text) = self.text.take() {
            text.rewind().map_err(unwritable)?;
            io::copy(&mut BufReader::with_capacity(COPY_BUFFER_BYTES, text), &mut self.stream).map_err(unwritable)?;
        }
        self.stream.flush().map_err(unwritable)
    }
}

/// One output for the texts of all tables, which come with their names.
pub(super) fn joined<'w>(texts: Vec<(String, PreparedText<'w>)>) -> Result<Box<dyn PreparedOutput + 'w>> {
    let (mut files, mut streams) = (Vec::new(), Vec::new());
    for (name, text) in texts {
        match text {
            PreparedText::File(file) => files.push(file),
            PreparedText::Stream(stream) => streams.push((name, stream)),
        }
    }
    if files.is_empty() {
        return Ok(Box::new(StreamsInTurn(streams)));
    }
    if let Some((name, _)) = streams.first() {
        return Err(Error::job(format!("the path of the table {name} is a pipe or a device, and others are files"))
            .with_hint("tables are published together, so make them all regular files"));
    }
    Ok(Box::new(FileSet(files)))
}

struct StreamsInTurn<'w>(Vec<(String, PreparedStream<'w>)>);

/// A stream cannot be replaced in one step. It counts as published once it has taken the last byte.
impl PreparedOutput for StreamsInTurn<'_> {
    fn flush(&mut self, _: &mut Journal) -> Result<()> {
        let are_several = self.0.len() > 1;
        for (name, stream) in &mut self.0 {
            if are_several && stream.is_standard_output {
                writeln!(stream.stream, "==> {name} <==").map_err(|why| Error::unwritable("the output", &why))?;
            }
            stream.flush()?;
        }
        Ok(())
    }

    fn publish(self: Box<Self>) -> Result<()> {
        Ok(())
    }
}
