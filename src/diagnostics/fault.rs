//! Faults in the data, while they are known only by their offsets.

use super::error::{Cause, Error};
use super::place::Place;

/// Something wrong at a byte offset. Lines and columns are worked out only if it is reported.
#[derive(Debug)]
pub(crate) struct Fault {
    pub(crate) at: usize,
    error: Error,
}

impl Fault {
    #[cold]
    pub(crate) fn new(cause: Cause, at: usize, message: impl Into<String>) -> Self {
        Self { at, error: Error::input(cause, message) }
    }

    /// An error whose line and column are not known yet.
    pub(crate) fn from_error(error: Error, at: usize) -> Self {
        Self { at, error }
    }

    #[cold]
    pub(crate) fn ill_formed(at: usize, what: impl std::fmt::Display) -> Self {
        Self::new(Cause::IllFormed, at, format!("ill-formed XML: {what}"))
            .with_hint("mend the file, or set on_error = \"skip\" under [input] to set bad records aside")
    }

    #[cold]
    pub(crate) fn truncated(at: usize, what: impl std::fmt::Display) -> Self {
        Self::new(Cause::Truncated, at, format!("unexpected end of file: {what}"))
            .with_hint("the file looks truncated; fetch it again")
    }

    /// A function of the query could not be applied to the data at `at`.
    #[cold]
    pub(crate) fn failed_function(at: usize, failure: &str) -> Self {
        Self::new(Cause::BadValue, at, failure)
            .with_hint("mend the expression, or set on_error = \"skip\" under [input] to set such records aside")
    }

    /// `key` is the setting under `[input]` that raises the limit.
    #[cold]
    pub(crate) fn limit(at: usize, what: &str, key: &str, value: usize) -> Self {
        Self::new(Cause::Limit, at, format!("{what} ({key} = {value})"))
            .with_hint(format!("if the file is sound, raise {key} under [input]"))
    }

    pub(crate) fn cause(&self) -> Option<Cause> {
        self.error.cause()
    }

    pub(crate) fn with_hint(self, hint: impl Into<String>) -> Self {
        Self { at: self.at, error: self.error.with_hint(hint) }
    }

    pub(crate) fn in_table(self, name: Option<&str>) -> Self {
        Self { at: self.at, error: self.error.in_table(name) }
    }

    pub(crate) fn moved_to(self, at: usize) -> Self {
        Self { at, ..self }
    }

    /// The fault was found in a stretch of text that begins at `start`. This makes its offset count in the whole text.
    pub(crate) fn shifted_by(self, start: usize) -> Self {
        Self { at: start + self.at, ..self }
    }

    pub(crate) fn into_error(self, place: Place) -> Error {
        self.error.at(place)
    }
}
