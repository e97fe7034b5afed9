//! What every stage reports with.
//!
//! | type | what it is |
//! | --- | --- |
//! | [`Error`] | a failure as the user sees it: a message, perhaps a [`Place`], and a hint at what to do |
//! | [`Fault`] | something wrong in the data that knows only its byte offset; it becomes an `Error` if it is reported |
//! | [`Cause`] | the kind of a fault, by which skipped records are counted |
//! | [`Repair`] | something wrong in the data that has only one sensible reading, and is read so |
//!
//! `wording` puts users' text and numbers into messages, and `spelling` finds what a mistyped word was meant to be.

mod error;
mod fault;
mod passwords;
mod place;
mod repair;
mod spelling;
mod wording;

pub(crate) use error::Cause;
pub use error::{Error, ErrorKind, Result};
pub(crate) use fault::Fault;
pub(crate) use passwords::{address_without_secrets, shown_path, without_passwords};
pub use place::Place;
pub(crate) use repair::{Repair, RepairCount, Repairs};
pub(crate) use spelling::{bare_name, is_near, nearest};
pub(crate) use wording::{brief, counted, printable, quoted, shown, shown_long, thousands};

/// Locks a mutex whose data stays valid even if another holder panicked.
pub(crate) fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
