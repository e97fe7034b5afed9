//! Writing files without harming any: atomic replacement, streams and compression.

mod atomic;
mod compression;
mod locking;
mod paths;
mod temporary;

pub(crate) use atomic::{AtomicFile, check_writable, remove_temporary_files, write_atomically};
pub(super) use atomic::{rename_durably, step_of_commit, sync_folder_of};
pub(super) use compression::Compression;
pub(crate) use locking::lock_beside;
pub(crate) use paths::{FileIdentity, check_is_no_url, file_behind, hidden_beside, is_stream, is_url};
pub(super) use paths::{open_stream, standard_output};
pub(crate) use temporary::is_temporary;
