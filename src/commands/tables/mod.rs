//! `xtwig-batch tables`: all of an unseen input as related tables.
//!
//! The command writes a job, and runs it like any other. So `--job` prints exactly what would have run.
//!
//! | file | job |
//! | --- | --- |
//! | `survey` | a pass that counts every path, since the last record may bring a new one |
//! | `outline` | those paths as a tree, in which recursive elements and very many names are folded |
//! | `drawing` | which elements become tables, and which columns |
//! | `naming` | short names that differ and need no quotes in SQL |
//! | `job_text`, `command` | the job file, and the command |

mod command;
mod drawing;
mod job_text;
mod naming;
mod outline;
mod survey;
#[cfg(test)]
mod tests;

pub(super) use command::{ABOUT, TablesCommand};
