//! Failures as the user sees them.

use std::fmt;
use std::path::Path;

use serde::Serialize;

use super::passwords::shown_path;
use super::place::Place;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, broadly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ErrorKind {
    /// The query matched nothing.
    NoMatch,
    /// A flag or a job file is wrong.
    Job,
    /// A written query is wrong.
    Query,
    /// The examples cannot be found or contradict each other.
    Examples,
    /// An input is missing, damaged or over a limit.
    Input,
    /// The output could not be written.
    Output,
    /// The feed changed and no repair could be trusted.
    Drift,
    /// Whoever was reading the output stopped.
    ClosedPipe,
}

impl ErrorKind {
    /// The exit code of the command line for this kind.
    pub fn exit_code(self) -> u8 {
        match self {
            Self::ClosedPipe => 0,
            Self::NoMatch => 1,
            Self::Drift => 3,
            _ => 2,
        }
    }
}

/// Why a record or a file is bad. Skipped ones are counted by cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Cause {
    IllFormed,
    Truncated,
    /// The file is damaged, as when it fails its checksum. What it gave before that is suspect too.
    Corrupt,
    Encoding,
    Entity,
    Limit,
    /// A value does not fit its field's type, or a function cannot be applied to it.
    BadValue,
    Unreadable,
}

/// A failure: its cause, its place if it has one, and what to do about it.
#[derive(Clone, Debug, Serialize, thiserror::Error)]
#[error(transparent)]
pub struct Error(Box<ErrorDetails>);

#[derive(Clone, Debug, Serialize, thiserror::Error)]
struct ErrorDetails {
    kind: ErrorKind,
    message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<Cause>,
    #[serde(flatten)]
    place: Option<Place>,
    #[serde(skip_serializing_if = "Option::is_none")]
    hint: Option<String>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(ErrorDetails { kind, message: message.into(), cause: None, place: None, hint: None }))
    }

    pub(crate) fn job(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Job, message)
    }

    pub(crate) fn examples(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Examples, message)
    }

    pub(crate) fn input(cause: Cause, message: impl Into<String>) -> Self {
        let mut error = Self::new(ErrorKind::Input, message);
        error.0.cause = Some(cause);
        error
    }

    pub(crate) fn unreadable(path: &Path, why: impl fmt::Display) -> Self {
        Self::input(Cause::Unreadable, format!("cannot read {}: {why}", shown_path(path)))
    }

    pub(crate) fn unwritable(what: impl fmt::Display, why: &std::io::Error) -> Self {
        if why.kind() == std::io::ErrorKind::BrokenPipe {
            return Self::new(ErrorKind::ClosedPipe, "the output pipe was closed");
        }
        Self::new(ErrorKind::Output, format!("cannot write {what}: {why}"))
            .with_hint("check the free space and the permissions there")
    }

    pub(crate) fn at(mut self, place: Place) -> Self {
        self.0.place = Some(place);
        self
    }

    pub(crate) fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// Adds a remark in brackets to the message.
    pub(crate) fn with_remark(mut self, remark: &str) -> Self {
        self.0.message += &format!(" ({remark})");
        self
    }

    /// Says which of a job's tables it is about, if that has a name.
    pub(crate) fn in_table(mut self, name: Option<&str>) -> Self {
        if let Some(name) = name {
            self.0.message = format!("in the table {name}, {}", self.0.message);
        }
        self
    }

    /// Takes the advice to skip bad records off the hint, for an error whose record has been skipped.
    pub(crate) fn stop_advising_to_skip(&mut self) {
        if let Some(hint) = &mut self.0.hint {
            hint.truncate(hint.find(", or set on_error").unwrap_or(hint.len()));
        }
    }

    /// Whether a bad record or file is to blame, and not the job or the system. Only such an error can be skipped.
    pub(crate) fn lies_in_the_data(&self) -> bool {
        self.0.cause.is_some()
    }

    pub(crate) fn cause(&self) -> Option<Cause> {
        self.0.cause
    }

    /// What went wrong, broadly.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause alone, without the place and the hint that `Display` adds.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Where it went wrong, if that is a position in a file.
    pub fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }
}

impl fmt::Display for ErrorDetails {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(place) = &self.place {
            write!(f, "{place}: ")?;
        }
        f.write_str(&self.message)?;
        if let Some(excerpt) = self.place.as_ref().and_then(Place::excerpt) {
            write!(f, "\n{excerpt}")?;
        }
        self.hint.iter().try_for_each(|hint| write!(f, "\n  hint: {hint}"))
    }
}
