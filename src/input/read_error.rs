//! What can go wrong while bytes are unpacked and decoded, and what is repaired there.
//!
//! Those layers are readers, which can only fail with an `io::Error`. So a layer that knows what is wrong wraps our
//! own error in one, and [`read_fault`] takes it out again.

use std::io;
use std::sync::{Arc, Mutex};

use crate::diagnostics::{Cause, Error, Fault, Place, Repair, Repairs, lock};

/// Makes a reader fail with this fault. Its offset is replaced by the one at which the text stops.
pub(super) fn fail_with(fault: Fault) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, fault.into_error(Place::default()))
}

/// The fault of a read that failed at offset `at` of the text.
pub(super) fn read_fault(error: &io::Error, at: usize) -> Fault {
    if let Some(ours) = error.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) {
        return Fault::from_error(ours.clone(), at);
    }
    match error.kind() {
        io::ErrorKind::UnexpectedEof => Fault::truncated(at, "the compressed stream or archive is cut off"),
        _ if error.raw_os_error().is_some() => {
            Fault::new(Cause::Unreadable, at, format!("cannot read further: {error}"))
        }
        _ if is_unsupported(error) => unsupported(error).moved_to(at),
        _ => damaged(error).moved_to(at),
    }
}

/// The codecs say only in words that a sound file asks for a feature, or for more memory, than they have.
fn is_unsupported(error: &io::Error) -> bool {
    let text = error.to_string().to_ascii_lowercase();
    error.kind() == io::ErrorKind::Unsupported
        || ["unsupported", "dictionary", "too much memory", "memory limit"].iter().any(|words| text.contains(words))
}

pub(super) fn damaged(why: impl std::fmt::Display) -> Fault {
    Fault::new(Cause::Corrupt, 0, format!("the compressed stream or archive is damaged: {why}"))
        .with_hint("fetch the file again")
}

/// The fault of a file that may well be sound, so that fetching it again would not help.
pub(super) fn unsupported(why: impl std::fmt::Display) -> Fault {
    Fault::new(Cause::Unreadable, 0, format!("this way of packing cannot be read: {why}"))
        .with_hint("unpack it with the program that made it, and name the unpacked files")
}

/// Places a fault at the start of the file `name`, for lack of a better place.
pub(super) fn in_file(name: &str, fault: Fault) -> Error {
    fault.into_error(Place::in_text(name, "", 0))
}

pub(super) fn read_failed(name: &str, why: &io::Error) -> Error {
    in_file(name, read_fault(why, 0))
}

/// The repairs that were made to the packing and the encoding of one input. Its layers share one list.
#[derive(Clone, Default)]
pub(crate) struct FileRepairs {
    is_strict: bool,
    /// Each repair, with the name of the file or archive member.
    made: Arc<Mutex<Vec<(Repair, String)>>>,
}

impl FileRepairs {
    pub(crate) fn new(is_strict: bool) -> Self {
        Self { is_strict, made: Arc::default() }
    }

    /// Counts a repair, or refuses it under `strict`.
    pub(super) fn note(&self, repair: Repair, name: &str) -> io::Result<()> {
        Repairs::new(self.is_strict).note(repair, 0).map_err(fail_with)?;
        lock(&self.made).push((repair, name.to_owned()));
        Ok(())
    }

    pub(super) fn is_empty(&self) -> bool {
        lock(&self.made).is_empty()
    }

    pub(crate) fn take(&self) -> Vec<(Repair, String)> {
        std::mem::take(&mut lock(&self.made))
    }
}
