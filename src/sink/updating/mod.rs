//! A run that builds on the tables that the last one has published. Those tables are its only baseline.
//!
//! 1. An [`update`] waits for its turn, and finishes what a killed run has left of the [`published`] output. Under
//!    `new_files_only`, it takes the [`loaded_files`] out of the input.
//! 2. After the pass, a file that is merged or appended to is [`joined`] with the new rows, so that it can be written anew.
//! 3. One version of each key stands, which [`crate::sink::keys`] decides.
//! 4. At the commit, each new file is [`compared`] with the published one. A database does its own comparing, inside its
//!    transaction.

mod compared;
mod joined;
mod loaded_files;
mod published;
mod update;

pub(super) use compared::{ComparedFiles, ComparedTable};
pub(super) use joined::{JoinedRows, join_published_rows};
pub(crate) use published::PublishedOutput;
pub(crate) use update::Update;
