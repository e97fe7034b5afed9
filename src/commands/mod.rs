//! The command line.

mod args;
mod inspect;
mod manual;
mod pieces;
mod teach;

use std::io::{IsTerminal, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::args::{Arguments, Command, Reading, Run, Selecting};
use crate::diagnostics::{Error, ErrorKind, Result};
use crate::job::{Console, Job};
use crate::{input, output};

/// The `xtwig-batch` program. It reads the process's arguments and takes over its signals.
#[doc(hidden)]
pub fn main() -> ExitCode {
    input::exit_cleanly_if_a_mapped_file_shrinks();
    let interrupted = || {
        output::remove_temporary_files();
        std::process::exit(130);
    };
    ctrlc::set_handler(interrupted).ok();
    let Arguments { command, run } = Arguments::parse();
    let outcome = match command {
        None => extract(&run),
        Some(Command::Split(split)) => split.run(),
        Some(Command::Piece(piece)) => piece.run(),
        Some(Command::Inspect(inspect)) => inspect.run(),
        Some(Command::Teach(teach)) => teach.run(),
        Some(Command::Completions { shell }) => print(|out| {
            clap_complete::generate(shell, &mut Arguments::command(), env!("CARGO_PKG_NAME"), out);
            Ok(())
        }),
        Some(Command::Man) => print(manual::render),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            if error.kind() != ErrorKind::ClosedPipe {
                Console::Normal.error(&error);
            }
            error.kind().exit_code().into()
        }
    }
}

fn print(write: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> Result<()> {
    let mut text = Vec::new();
    write(&mut text)
        .and_then(|()| std::io::stdout().write_all(&text))
        .map_err(|why| Error::unwritable("the output", &why))
}

impl Reading {
    /// The job file, if there is one, with these flags over it.
    fn job(&self) -> Result<Job> {
        self.over(self.config.as_ref().map_or(Ok(Job::default()), Job::from_file)?)
    }

    fn over(&self, mut job: Job) -> Result<Job> {
        if !self.files.is_empty() {
            job = job.with_paths(&self.files);
        } else if self.config.is_none() {
            if std::io::stdin().is_terminal() {
                return Err(Error::job("no input file is named, and nothing is piped in")
                    .with_hint("name a file, or see xtwig-batch --help"));
            }
            job = job.with_paths(["-"]);
        }
        let input = &mut job.file.input;
        input.strict |= self.strict;
        input.on_error = self.on_error.unwrap_or(input.on_error);
        input.encoding = self.encoding.clone().or(input.encoding.take());
        input.dtd = self.dtd.clone().or(input.dtd.take());
        job.file.run.threads = self.threads.or(job.file.run.threads);
        job.file.namespaces.extend(self.namespace.iter().cloned());
        Ok(job)
    }
}

impl Selecting {
    fn over(&self, job: Job) -> Job {
        let mut job = job.with_examples(&self.example).with_negative_examples(&self.not);
        if let Some(xpath) = &self.query {
            job = job.with_xpath(xpath.clone());
        }
        job.file.wrapper.path = self.wrapper.clone().or(job.file.wrapper.path.take());
        self.field.iter().fold(job, |job, (name, xpath)| job.with_field(name, xpath))
    }
}

fn extract(run: &Run) -> Result<()> {
    let job = run.reading.job().inspect_err(|error| {
        if let Some(path) = run.reading.config.as_ref().filter(|_| !run.dry_run) {
            Job::report_unread(path, run.report.as_deref(), error);
        }
    })?;
    let mut job = run.selecting.over(job);
    let output = &mut job.file.output;
    output.format = run.format.unwrap_or(output.format);
    output.path = run.output.clone().or(output.path.take());
    output.report = run.report.clone().or(output.report.take());
    output.allow_empty |= run.allow_empty;
    let console = if run.quiet || job.file.run.quiet { Console::Quiet } else { Console::Normal };
    job.file.wrapper.accepts_drift = run.accept_drift;
    if run.restore_wrapper {
        return job.restore_wrapper(console);
    }
    if run.dry_run { job.dry_run(console) } else { job.run_on(console).map(drop) }
}
