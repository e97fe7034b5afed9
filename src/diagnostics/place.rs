//! Where in a file something went wrong.

use std::fmt;

use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use super::wording::printable;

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
    /// The excerpt has at most this many bytes on each side.
    const EXCERPT_BYTES: usize = 60;

    /// The place at `text[at]`, whose line and column the caller has worked out.
    pub(crate) fn new(file: &str, line: u64, column: u64, text: &[u8], at: usize) -> Self {
        let at = at.min(text.len());
        let before = &text[at.saturating_sub(Self::EXCERPT_BYTES)..at];
        let after = &text[at..text.len().min(at + Self::EXCERPT_BYTES)];
        let before = before.rsplit(|&b| b == b'\n').next().unwrap_or_default();
        let after = after.split(|&b| b == b'\n').next().unwrap_or_default();
        let show = |bytes: &[u8]| String::from_utf8_lossy(bytes).chars().map(printable).collect::<String>();
        Self { file: file.to_owned(), line, column, before: show(before), after: show(after) }
    }

    /// The same place, for a line that must not be shown.
    pub(crate) fn without_excerpt(self) -> Self {
        Self { before: String::new(), after: String::new(), ..self }
    }

    /// Two lines: the text around the place, and a caret under it. `None` if there is no text.
    pub(super) fn excerpt(&self) -> Option<String> {
        let Self { before, after, .. } = self;
        let has_text = !before.is_empty() || !after.is_empty();
        has_text.then(|| format!("  | {before}{}\n  | {}^", after.trim_end(), " ".repeat(before.width())))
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
