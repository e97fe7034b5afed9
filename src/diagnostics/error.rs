use std::fmt;
use std::path::Path;

use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use super::{Cause, printable};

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

/// A position in a file, with the text around it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Place {
    /// The file's name; `archive.zip!member.xml` inside an archive.
    pub file: String,
    /// Counted from 1.
    pub line: u64,
    /// In characters, counted from 1.
    pub column: u64,
    #[serde(skip)]
    before: String,
    #[serde(skip)]
    after: String,
}

impl Place {
    const CONTEXT: usize = 60;

    /// The place at `text[at]`, whose line and column the caller has worked out.
    pub(crate) fn new(file: &str, line: u64, column: u64, text: &[u8], at: usize) -> Self {
        let at = at.min(text.len());
        let before = &text[at.saturating_sub(Self::CONTEXT)..at];
        let after = &text[at..text.len().min(at + Self::CONTEXT)];
        let before = before.rsplit(|&b| b == b'\n').next().unwrap_or_default();
        let after = after.split(|&b| b == b'\n').next().unwrap_or_default();
        let show = |bytes: &[u8]| String::from_utf8_lossy(bytes).chars().map(printable).collect::<String>();
        Self { file: file.to_owned(), line, column, before: show(before), after: show(after) }
    }

    /// The place at byte `at` of a whole, small text.
    pub(crate) fn in_text(file: &str, text: &str, at: usize) -> Self {
        let head = String::from_utf8_lossy(&text.as_bytes()[..at.min(text.len())]);
        let column = head.rsplit('\n').next().unwrap_or_default().chars().count() + 1;
        Self::new(file, head.matches('\n').count() as u64 + 1, column as u64, text.as_bytes(), at)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, line {}, column {}", self.file, self.line, self.column)
    }
}

/// A failure: its cause, its place if it has one, and what to do about it.
#[derive(Clone, Debug, Serialize, thiserror::Error)]
#[error(transparent)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, Serialize, thiserror::Error)]
struct Details {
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
        Self(Box::new(Details { kind, message: message.into(), cause: None, place: None, hint: None }))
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
        Self::input(Cause::Unreadable, format!("cannot read {}: {why}", path.display()))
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

    pub(crate) fn stop_advising_to_skip(&mut self) {
        if let Some(hint) = &mut self.0.hint {
            hint.truncate(hint.find(", or set on_error").unwrap_or(hint.len()));
        }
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

impl fmt::Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(place) = &self.place {
            write!(f, "{place}: ")?;
        }
        f.write_str(&self.message)?;
        if let Some(Place { before, after, .. }) = &self.place
            && !(before.is_empty() && after.is_empty())
        {
            write!(f, "\n  | {before}{}\n  | {}^", after.trim_end(), " ".repeat(before.width()))?;
        }
        self.hint.iter().try_for_each(|hint| write!(f, "\n  hint: {hint}"))
    }
}
