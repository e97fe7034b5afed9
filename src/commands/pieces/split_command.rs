//! The `split` command.

use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};

use super::split::{SplitJob, SplitSizes, split};
use crate::commands::args::{ReadingFlags, SelectingFlags, WritingFlags, console_for, override_with};
use crate::diagnostics::{Error, Result, counted};
use crate::input::Input;
use crate::job::{make_plan, show_plan};
use crate::sink::{NewContent, check_replaceable, write_atomically};

pub(crate) const ABOUT_SPLIT: &str = "\
Cut a job into pieces that can run apart, and print them, one a line. The pieces' outputs, one after another, are the \
output of the whole job.

  $ xtwig-batch split --config job.toml --size 1G > pieces.jsonl
  $ xtwig-batch piece pieces.jsonl --number 0 --output part-0.jsonl";

/// The units of a size, each 1024 times the one before.
const UNITS: [&str; 5] = ["", "k", "m", "g", "t"];
const UNIT_FACTOR: u64 = 1024;

#[derive(Args)]
pub(crate) struct SplitCommand {
    #[command(flatten)]
    selecting: SelectingFlags,
    /// About how much input makes a piece; K, M, G and T are powers of 1024
    #[arg(long, value_name = "BYTES", default_value = "128M", value_parser = byte_count)]
    size: u64,
    /// Settle the keys' types from the first BYTES of XML; a piece that they do not fit fails [default: from all]
    #[arg(long, value_name = "BYTES", value_parser = byte_count)]
    sample: Option<u64>,
    /// Cut no file, so that nothing beyond the sample is read
    #[arg(long)]
    whole_files: bool,
    /// A JSON object that gives, for each named pipe among the inputs, the name of the file that it stands for
    #[arg(long, value_name = "FILE", hide = true)]
    pipe_names: Option<PathBuf>,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    writing: WritingFlags,
    /// Write the output's keys and their types here, as JSON
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Output")]
    schema: Option<PathBuf>,
    /// Only warn if the input differs from what the wrapper knows
    #[arg(long)]
    accept_drift: bool,
    /// Say nothing but errors, and that records were set aside
    #[arg(short, long, help_heading = "Output")]
    quiet: bool,
}

/// Reads `4096`, `64k` or `1GiB`, as Spark writes sizes.
fn byte_count(text: &str) -> Result<u64, &'static str> {
    let text = text.trim().to_ascii_lowercase();
    let (digits, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit = unit.trim_start();
    let letter = unit.strip_suffix("ib").filter(|it| !it.is_empty()).or(unit.strip_suffix('b')).unwrap_or(unit);
    let power = UNITS.iter().position(|&known| known == letter);
    let count = digits.parse::<u64>().ok().filter(|&count| count > 0);
    let bytes = count.zip(power).and_then(|(count, power)| count.checked_mul(UNIT_FACTOR.pow(power as u32)));
    bytes.ok_or("write it as in 4096, 64M or 1G")
}

impl SplitCommand {
    pub(crate) fn run(&self) -> Result<()> {
        let mut job = self.writing.over(self.selecting.over(self.reading.job()?));
        // The schema stands in for the report, so that it is checked not to be one of the inputs.
        override_with(&self.schema, &mut job.file.output.report);
        job.file.wrapper.accepts_drift = self.accept_drift;
        let console = console_for(self.quiet || job.file.run.quiet);
        if self.schema.is_some() && !job.file.tables.is_empty() {
            return Err(Error::job("a schema describes one table, and the job has [tables]")
                .with_hint("leave out --schema; in Spark, read each table with a job of its own"));
        }
        if job.has_addresses() {
            return Err(Error::job("a URL cannot be split, since each piece would have to download all of it")
                .with_hint("save it as a file that every machine can read"));
        }
        let mut plan = make_plan(&job, console)?;
        self.schema.as_ref().map_or(Ok(()), |path| check_replaceable(path, "schema", NewContent::Json))?;
        if let Some(path) = &self.pipe_names {
            name_pipes(path, &mut plan.inputs.list)?;
        }
        show_plan(&plan, console);
        let sizes = SplitSizes { piece: self.size, sample: self.sample, keeps_files_whole: self.whole_files };
        let split = split(&plan, sizes, console)?;
        if let Some(path) = &self.schema {
            let json =
                serde_json::to_vec(&split.columns).map_err(|why| Error::unwritable(path.display(), &why.into()))?;
            write_atomically(path, &json)?;
        }
        print_pieces(&split).map_err(|why| Error::unwritable("the pieces", &why))?;
        let count = split.pieces().len() as u64;
        console.note("done", &format!("{}, numbered from 0 to {}", counted(count, "piece", "pieces"), count - 1));
        Ok(())
    }
}

/// The Spark reader streams objects through pipes, and `file-name()` and `file-path()` must give those of the objects.
fn name_pipes(names_file: &Path, inputs: &mut [Input]) -> Result<()> {
    let json = std::fs::read(names_file).map_err(|why| Error::unreadable(names_file, why))?;
    let mut names: HashMap<PathBuf, String> =
        serde_json::from_slice(&json).map_err(|why| Error::unreadable(names_file, why))?;
    for input in inputs {
        input.stands_for = input.path.as_ref().and_then(|path| names.remove(path));
    }
    Ok(())
}

fn print_pieces(split: &SplitJob) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    for piece in split.pieces() {
        serde_json::to_writer(&mut out, &piece)?;
        out.write_all(b"\n")?;
    }
    out.flush()
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_are_read_as_spark_writes_them() {
        for (text, size) in [("7", 7), ("7b", 7), ("2k", 2048), ("3 MB", 3 << 20), ("1GiB", 1 << 30), ("1T", 1 << 40)] {
            assert_eq!(super::byte_count(text), Ok(size));
        }
        for text in ["", "0", "-1", "1.5G", "M", "1ib", "1x", "99999999999T"] {
            assert!(super::byte_count(text).is_err(), "{text}");
        }
    }
}
