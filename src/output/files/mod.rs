//! Writing files without harming any: atomic replacement, streams, compression, and the rejects file.

mod atomic;
mod compression;
mod paths;
mod rejects;
mod temporary;

pub(super) use atomic::AtomicFile;
pub(crate) use atomic::{check_writable, remove_temporary_files, write_atomically};
pub(super) use compression::Compression;
pub(crate) use paths::{FileIdentity, file_behind, is_stream};
pub(super) use paths::{open_stream, standard_output};
pub(crate) use rejects::RejectsFile;
pub(crate) use temporary::is_temporary;
