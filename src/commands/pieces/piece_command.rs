//! The `piece` command.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};

use super::piece::Piece;
use super::running::{PieceOptions, run_piece};
use crate::commands::args::console_for;
use crate::diagnostics::{Error, Result, counted};
use crate::sink::{FileIdentity, is_url};

pub(crate) const ABOUT_PIECE: &str = "\
Run one of the pieces that split wrote. A piece without matches exits 0.

  $ xtwig-batch piece pieces.jsonl --number \"$SLURM_ARRAY_TASK_ID\" --output \"part-$SLURM_ARRAY_TASK_ID.jsonl\"";

#[derive(Args)]
pub(crate) struct PieceCommand {
    /// What split wrote; none, or -, is standard input
    #[arg(value_name = "PIECES", value_hint = ValueHint::FilePath)]
    pieces: Option<PathBuf>,
    /// Which piece, counted from 0; needed if there are several
    #[arg(short, long, value_name = "N")]
    number: Option<usize>,
    /// Write to this file, atomically; .gz, .zst, .xz and .bz2 compress [default: standard output]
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

impl PieceCommand {
    pub(crate) fn run(&self) -> Result<()> {
        // The piece runs in the directory of `split`, but these paths are meant from here.
        let absolute = |path: &Option<PathBuf>| {
            let path = path.as_deref().filter(|path| path.as_os_str() != "-")?;
            Some(std::path::absolute(path).ok().filter(|_| !is_url(path)).unwrap_or_else(|| path.to_owned()))
        };
        let options = PieceOptions {
            output: absolute(&self.output),
            rejects: absolute(&self.rejects),
            report: absolute(&self.report),
            threads: self.threads,
        };
        self.check_pieces_are_not_overwritten(&options)?;
        run_piece(|| self.load_piece(), &options, None, console_for(self.quiet)).map(drop)
    }

    /// It is `None` for standard input.
    fn pieces_path(&self) -> Option<&Path> {
        self.pieces.as_deref().filter(|path| path.as_os_str() != "-")
    }

    fn check_pieces_are_not_overwritten(&self, options: &PieceOptions) -> Result<()> {
        let Some(pieces) = FileIdentity::of(self.pieces_path().unwrap_or(Path::new("/dev/stdin"))) else {
            return Ok(());
        };
        for path in [&options.output, &options.rejects, &options.report].into_iter().flatten() {
            if FileIdentity::of(path).as_ref() == Some(&pieces) {
                return Err(
                    Error::job(format!("{} holds the pieces", path.display())).with_hint("write to another path")
                );
            }
        }
        Ok(())
    }

    /// Reads the piece, and changes to the directory that its files' names start from.
    fn load_piece(&self) -> Result<Piece> {
        let piece = Piece::parse(&self.chosen_line()?)?;
        if let Some(directory) = &piece.directory {
            std::env::set_current_dir(directory).map_err(|why| {
                Error::unreadable(directory, why).with_hint("every machine must see the input under the same path")
            })?;
        }
        Ok(piece)
    }

    fn chosen_line(&self) -> Result<Vec<u8>> {
        let name = self.pieces_path().unwrap_or(Path::new("standard input"));
        let unreadable = |why| Error::unreadable(name, why);
        let reader: Box<dyn BufRead> = match self.pieces_path() {
            Some(path) => Box::new(BufReader::new(File::open(path).map_err(unreadable)?)),
            None => Box::new(std::io::stdin().lock()),
        };
        let mut chosen = None;
        let mut count = 0;
        for line in reader.split(b'\n') {
            let line = line.map_err(unreadable)?;
            if line.trim_ascii().is_empty() {
                continue;
            }
            if count == self.number.unwrap_or(0) {
                chosen = Some(line);
            }
            count += 1;
        }
        let holds = format!("{} holds {}", name.display(), counted(count as u64, "piece", "pieces"));
        match chosen.filter(|_| self.number.is_some() || count == 1) {
            Some(line) => Ok(line),
            None if count == 0 => Err(Error::job(holds).with_hint("see whether xtwig-batch split failed")),
            None => Err(Error::job(holds).with_hint(format!("choose one with --number, from 0 to {}", count - 1))),
        }
    }
}
