//! The command line. Each command turns its flags into a job, and leaves the work to the stages below.
//!
//! | files | job |
//! | --- | --- |
//! | `args` | the flags that several commands share |
//! | `run` | the main command, which runs a job |
//! | `inspect` | what is in a collection |
//! | `tables` | all of a collection as related tables |
//! | `teach` | a page on which examples are picked by clicking |
//! | `pieces` | `split` and `piece`, for a cluster |
//! | `command_line`, `manual` | all the commands together, and the man page that is made from them |
//! | `signals` | ending cleanly on a signal |

mod args;
mod command_line;
mod inspect;
mod manual;
mod pieces;
mod run;
mod signals;
mod tables;
mod teach;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::command_line::{CommandLine, NamedCommand};
use crate::diagnostics::{Error, ErrorKind, Result, without_passwords};
use crate::job::Console;

/// The `xtwig-batch` program. It reads the process's arguments and takes over its signals.
#[doc(hidden)]
pub fn main() -> ExitCode {
    signals::install();
    signals::clean_up_after_panics();
    allow_many_open_files();
    let command_line = CommandLine::try_parse().unwrap_or_else(|error| {
        // The message quotes the argument at fault, which may be a database's URL.
        let (said, clean) = (error.to_string(), without_passwords(&error.to_string()));
        if said == clean { error } else { clap::Error::raw(error.kind(), clean.trim_start_matches("error: ")) }.exit()
    });
    let Err(error) = dispatch(command_line) else { return ExitCode::SUCCESS };
    if error.kind() != ErrorKind::ClosedPipe {
        Console::Normal.error(&error);
    }
    error.kind().exit_code().into()
}

/// Each table keeps a few files open until the commit, and the usual soft limit would do for only about 300 tables.
fn allow_many_open_files() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let limit = getrlimit(Resource::Nofile);
        setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }).ok();
    }
}

fn dispatch(command_line: CommandLine) -> Result<()> {
    match command_line.command {
        None => command_line.run.run(),
        Some(NamedCommand::Split(split)) => split.run(),
        Some(NamedCommand::Piece(piece)) => piece.run(),
        Some(NamedCommand::Inspect(inspect)) => inspect.run(),
        Some(NamedCommand::Tables(tables)) => tables.run(),
        Some(NamedCommand::Teach(teach)) => teach.run(),
        Some(NamedCommand::Completions { shell }) => print(|out| {
            clap_complete::generate(shell, &mut CommandLine::command(), env!("CARGO_PKG_NAME"), out);
            Ok(())
        }),
        Some(NamedCommand::Man) => print(manual::render),
    }
}

/// The text is made in memory first, because the generator of completions would panic at a closed pipe.
fn print(write: impl FnOnce(&mut Vec<u8>) -> io::Result<()>) -> Result<()> {
    let mut text = Vec::new();
    write(&mut text).and_then(|()| io::stdout().write_all(&text)).map_err(|why| Error::unwritable("the output", &why))
}
