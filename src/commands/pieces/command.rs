//! `split` and `piece`.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};

use crate::commands::args::{Reading, Selecting};
use crate::commands::pieces::{Piece, Running, Splitting, split};
use crate::diagnostics::{Error, Result, counted};
use crate::job::{Console, show_plan};
use crate::output::{Format, write_atomically};

pub(crate) const SPLIT: &str = "\
Cut a job into pieces that can run apart, and print them, one a line. The pieces' outputs, one after another, are the \
output of the whole job.

  $ xtwig-batch split --config job.toml --size 1G > pieces.jsonl
  $ xtwig-batch piece pieces.jsonl --number 0 --output part-0.jsonl";

pub(crate) const PIECE: &str = "\
Run one of the pieces that split wrote. A piece without matches exits 0.

  $ xtwig-batch piece pieces.jsonl --number \"$SLURM_ARRAY_TASK_ID\" --output \"part-$SLURM_ARRAY_TASK_ID.jsonl\"";

#[derive(Args)]
pub(crate) struct Split {
    #[command(flatten)]
    selecting: Selecting,
    /// About how much input makes a piece; K, M, G and T are powers of 1024
    #[arg(long, value_name = "BYTES", default_value = "128M", value_parser = bytes)]
    size: u64,
    /// Settle the keys' types from the first so much XML; a piece that they do not fit fails [default: from all]
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    sample: Option<u64>,
    #[command(flatten)]
    reading: Reading,
    /// How the pieces write their matches [default: jsonl]
    #[arg(short, long, help_heading = "Output")]
    format: Option<Format>,
    /// Write the output's keys and their types here, as JSON
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Output")]
    schema: Option<PathBuf>,
    /// Exit 0 when nothing matches
    #[arg(long, help_heading = "Output")]
    allow_empty: bool,
    /// Only warn if the input differs from what the wrapper knows
    #[arg(long)]
    accept_drift: bool,
    /// Say nothing but errors, and that records were set aside
    #[arg(short, long, help_heading = "Output")]
    quiet: bool,
}

#[derive(Args)]
pub(crate) struct RunPiece {
    /// What split wrote; none, or -, is standard input
    #[arg(value_name = "PIECES", value_hint = ValueHint::FilePath)]
    pieces: Option<PathBuf>,
    /// Which piece, counted from 0; needed if there are several
    #[arg(short, long, value_name = "N")]
    number: Option<usize>,
    /// Write to this file, atomically; .gz and .zst compress [default: standard output]
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
    /// Set bad records aside here, if the job skips them [default: the output's name and .rejects]
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    rejects: Option<PathBuf>,
    /// Write a JSON report of the run here, on failure too
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    report: Option<PathBuf>,
    /// How many threads to use [default: one for each core]
    #[arg(short = 'j', long, value_name = "N")]
    threads: Option<usize>,
    /// Say nothing but errors, and that records were set aside
    #[arg(short, long)]
    quiet: bool,
}

/// `4096`, `64k` or `1GiB`, as Spark writes sizes.
fn bytes(text: &str) -> Result<u64, &'static str> {
    let text = text.trim().to_ascii_lowercase();
    let (digits, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit = unit.trim_start();
    let letter = unit.strip_suffix("ib").filter(|it| !it.is_empty()).or(unit.strip_suffix('b')).unwrap_or(unit);
    let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == letter);
    let count = digits.parse::<u64>().ok().filter(|&count| count > 0);
    count
        .zip(power)
        .and_then(|(count, power)| count.checked_mul(1 << (10 * power)))
        .ok_or("write it as in 4096, 64M or 1G")
}

impl Split {
    pub(crate) fn run(&self) -> Result<()> {
        let mut job = self.selecting.over(self.reading.job()?);
        let output = &mut job.file.output;
        output.format = self.format.unwrap_or(output.format);
        output.allow_empty |= self.allow_empty;
        // The schema stands in for the report, so that it is checked not to be one of the inputs.
        output.report = self.schema.clone().or(output.report.take());
        job.file.wrapper.accepts_drift = self.accept_drift;
        let console = if self.quiet || job.file.run.quiet { Console::Quiet } else { Console::Normal };
        let plan = job.plan(console)?;
        show_plan(&plan, console);
        let split = split(&plan, Splitting { size: self.size, sample: self.sample }, console)?;
        if let Some(path) = &self.schema {
            let json = serde_json::to_vec(&split.columns).map_err(|why| Error::unwritable(path.display(), &why.into()));
            write_atomically(path, &json?)?;
        }
        let mut out = BufWriter::new(std::io::stdout().lock());
        let written = split.pieces().try_for_each(|piece| {
            serde_json::to_writer(&mut out, &piece)?;
            out.write_all(b"\n")
        });
        written.and_then(|()| out.flush()).map_err(|why| Error::unwritable("the pieces", &why))?;
        let count = split.pieces().len();
        console
            .note("done", &format!("{}, numbered from 0 to {}", counted(count as u64, "piece", "pieces"), count - 1));
        Ok(())
    }
}

impl RunPiece {
    pub(crate) fn run(&self) -> Result<()> {
        let piece = self.find()?;
        let absolute = |path: &Option<PathBuf>| {
            let path = path.as_deref().filter(|path| path.as_os_str() != "-")?;
            Some(std::path::absolute(path).unwrap_or_else(|_| path.to_owned()))
        };
        let [output, rejects, report] = [&self.output, &self.rejects, &self.report].map(absolute);
        let is_pieces =
            |path: &&PathBuf| self.pieces.iter().any(|it| same_file::is_same_file(it, path).unwrap_or(false));
        if let Some(path) = [&output, &rejects, &report].into_iter().flatten().filter(|it| it.is_file()).find(is_pieces)
        {
            return Err(Error::job(format!("{} holds the pieces", path.display())).with_hint("write to another path"));
        }
        if let Some(directory) = &piece.directory {
            std::env::set_current_dir(directory).map_err(|why| {
                Error::unreadable(directory, why).with_hint("every machine must see the input under the same path")
            })?;
        }
        let console = if self.quiet { Console::Quiet } else { Console::Normal };
        piece.run(&Running { output, rejects, report, threads: self.threads }, None, console).map(drop)
    }

    fn find(&self) -> Result<Piece> {
        let path = self.pieces.as_deref().filter(|path| path.as_os_str() != "-");
        let name = path.unwrap_or(Path::new("standard input"));
        let unreadable = |why| Error::unreadable(name, why);
        let reader: Box<dyn BufRead> = match path {
            Some(path) => Box::new(BufReader::new(File::open(path).map_err(unreadable)?)),
            None => Box::new(std::io::stdin().lock()),
        };
        let (mut found, mut count) = (None, 0);
        for line in reader.split(b'\n') {
            let line = line.map_err(unreadable)?;
            if !line.trim_ascii().is_empty() {
                found = found.or((count == self.number.unwrap_or(0)).then_some(line));
                count += 1;
            }
        }
        let holds = format!("{} holds {}", name.display(), counted(count as u64, "piece", "pieces"));
        match found.filter(|_| self.number.is_some() || count == 1) {
            Some(line) => Piece::parse(&line),
            None if count == 0 => Err(Error::job(holds).with_hint("see whether xtwig-batch split failed")),
            None => Err(Error::job(holds).with_hint(format!("choose one with --number, from 0 to {}", count - 1))),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_are_read_as_spark_writes_them() {
        for (text, size) in [("7", 7), ("7b", 7), ("2k", 2048), ("3 MB", 3 << 20), ("1GiB", 1 << 30), ("1T", 1 << 40)] {
            assert_eq!(super::bytes(text), Ok(size));
        }
        for text in ["", "0", "-1", "1.5G", "M", "1ib", "1x", "99999999999T"] {
            assert!(super::bytes(text).is_err(), "{text}");
        }
    }
}
