//! The functions on text. Positions and lengths count characters.

use std::borrow::Cow;
use std::ops::Range;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::diagnostics::brief;
use crate::query::syntax::{Pattern, Replacement};

/// Patterns may come from the data, so only this many stay compiled.
const MOST_PATTERNS: usize = 32;
/// `replace()` and `string-join()` can multiply a text's length, and nested calls would soon fill the memory.
const LONGEST_RESULT: usize = 256 << 20;

/// The functions that can fail, with what they keep from call to call.
#[derive(Default)]
pub(crate) struct TextFunctions {
    /// Each pattern with its flags.
    compiled: Vec<(String, String, Pattern)>,
    /// The first failure since this was last taken. The call that failed gave an empty result.
    pub(crate) failure: Option<String>,
}

impl TextFunctions {
    fn fail<T>(&mut self, message: String) -> Option<T> {
        self.failure.get_or_insert(message);
        None
    }

    /// Calls `search` with the compiled pattern. Returns `None` if that or the compiling fails.
    fn with_pattern<T>(
        &mut self,
        pattern: &str,
        flags: &str,
        search: impl FnOnce(&Pattern) -> Result<T, String>,
    ) -> Option<T> {
        match self.compile(pattern, flags).and_then(search) {
            Ok(found) => Some(found),
            Err(why) => self.fail(format!("{why}: {}", brief(pattern, 60))),
        }
    }

    fn compile(&mut self, pattern: &str, flags: &str) -> Result<&Pattern, String> {
        let known = self.compiled.iter().position(|(known, known_flags, _)| known == pattern && known_flags == flags);
        if known.is_none() {
            let compiled = Pattern::new(pattern, flags)?;
            self.compiled.truncate(MOST_PATTERNS - 1);
            self.compiled.push((pattern.to_owned(), flags.to_owned(), compiled));
        }
        Ok(&self.compiled[known.unwrap_or(self.compiled.len() - 1)].2)
    }

    pub(super) fn matches(&mut self, text: &str, pattern: &str, flags: &str) -> bool {
        self.with_pattern(pattern, flags, |pattern| Ok(pattern.is_match(text))).unwrap_or(false)
    }

    /// `None` if it fails or finds nothing to replace.
    pub(super) fn replace(&mut self, text: &str, pattern: &str, replacement: &str, flags: &str) -> Option<String> {
        let replace = |pattern: &Pattern| pattern.replace(text, Replacement::new(replacement, flags)?, LONGEST_RESULT);
        let result = self.with_pattern(pattern, flags, replace)??;
        if result.len() > LONGEST_RESULT { self.too_long("replace") } else { Some(result) }
    }

    /// Where the parts between the matches are. An empty text has none.
    pub(super) fn tokenize(&mut self, text: &str, pattern: &str, flags: &str) -> Vec<Range<usize>> {
        let split = |pattern: &Pattern| pattern.check_separator().map(|()| pattern.split(text));
        self.with_pattern(pattern, flags, split).filter(|_| !text.is_empty()).unwrap_or_default()
    }

    pub(super) fn join(&mut self, texts: &[Cow<'_, str>], separator: &str) -> Option<String> {
        if texts.iter().map(|text| text.len() + separator.len()).sum::<usize>() > LONGEST_RESULT {
            return self.too_long("string-join");
        }
        Some(texts.join(separator))
    }

    fn too_long(&mut self, function: &str) -> Option<String> {
        self.fail(format!("{function}() gives a text of more than {} MiB", LONGEST_RESULT >> 20))
    }
}

/// A part of a text, which borrows from the document if the text does.
pub(super) fn part<'d>(text: &Cow<'d, str>, range: Range<usize>) -> Cow<'d, str> {
    match text {
        Cow::Borrowed(text) => Cow::Borrowed(&text[range]),
        Cow::Owned(text) => Cow::Owned(text[range].to_owned()),
    }
}

/// XPath's `round()`, which takes halves up, and keeps the sign of a zero.
pub(super) fn round(number: f64) -> f64 {
    let below = number.floor();
    if number - below >= 0.5 { (below + 1.0).copysign(number) } else { below }
}

/// The bytes of the characters from the position `start` on, counted from 1. With NaN anywhere there are none.
pub(super) fn substring(text: &str, start: f64, length: Option<f64>) -> Range<usize> {
    let first = round(start);
    let end = length.map_or(f64::INFINITY, |length| first + round(length));
    if first.is_nan() || end.is_nan() || end <= first {
        return 0..0;
    }
    let offset = |position: f64| text.char_indices().nth((position - 1.0) as usize).map_or(text.len(), |(at, _)| at);
    offset(first)..offset(end)
}

pub(super) fn translate(text: &str, from: &str, to: &str) -> String {
    let translated = |c: char| from.chars().position(|known| known == c).map_or(Some(c), |at| to.chars().nth(at));
    text.chars().filter_map(translated).collect()
}

/// XPath's `string()` of a number.
pub(super) fn number_as_text(number: f64) -> Cow<'static, str> {
    const DIGITS: [&str; 10] = ["0", "1", "2", "3", "4", "5", "6", "7", "8", "9"];
    // Most numbers are counts. An integer is much quicker to print, and one digit needs no memory of its own. This also
    // drops the sign of `-0`.
    let whole = number as i32;
    match number {
        _ if f64::from(whole) == number => {
            DIGITS.get(whole as usize).map_or_else(|| whole.to_string().into(), |&digit| digit.into())
        }
        f64::INFINITY => "Infinity".into(),
        f64::NEG_INFINITY => "-Infinity".into(),
        _ => number.to_string().into(),
    }
}

/// Whether an `xml:lang` value names the language `wanted`, or a variety of it.
pub(super) fn is_language(value: &str, wanted: &str) -> bool {
    let split = value.split_at_checked(wanted.len());
    split.is_some_and(|(start, rest)| start.eq_ignore_ascii_case(wanted) && (rest.is_empty() || rest.starts_with('-')))
}

/// The last part of a file's path, or of an archive member's.
pub(super) fn file_name(path: &str) -> &str {
    let last = path.rsplit(std::path::is_separator).next().unwrap_or_default();
    // A `!` also occurs in plain names, but there it hardly ever follows an extension.
    let member = last.rmatch_indices('!').find(|(at, _)| last[..*at].contains('.') || &last[..*at] == "standard input");
    member.map_or(last, |(at, _)| &last[at + 1..])
}

/// Escapes all but the unreserved characters of RFC 3986.
pub(super) fn encode_for_uri(text: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
    utf8_percent_encode(text, ESCAPED).to_string()
}
