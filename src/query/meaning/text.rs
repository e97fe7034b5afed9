//! The functions on text. Positions and lengths count characters.

use std::borrow::Cow;
use std::ops::Range;

use regex::Regex;

use crate::diagnostics::brief;
use crate::query::syntax::compile_pattern;

/// Patterns may come from the data, so only this many stay compiled.
const MOST_PATTERNS: usize = 32;
/// `replace()` and `string-join()` can multiply a text's length, and nested calls would soon fill the memory.
const LONGEST_RESULT: usize = 256 << 20;

/// The functions that can fail, with what they keep from call to call.
#[derive(Default)]
pub(crate) struct TextFunctions {
    /// Each pattern with its flags.
    compiled: Vec<(String, String, Regex)>,
    /// The first failure since this was last taken. The call that failed gave an empty result.
    pub(crate) failure: Option<String>,
}

impl TextFunctions {
    fn fail<T>(&mut self, message: String) -> Option<T> {
        self.failure.get_or_insert(message);
        None
    }

    fn regex(&mut self, pattern: &str, flags: &str) -> Option<&Regex> {
        let known = self.compiled.iter().position(|(known, known_flags, _)| known == pattern && known_flags == flags);
        if known.is_none() {
            let regex = match compile_pattern(pattern, flags) {
                Ok(regex) => regex,
                Err(why) => return self.fail(format!("{why}: {}", brief(pattern, 60))),
            };
            self.compiled.truncate(MOST_PATTERNS - 1);
            self.compiled.push((pattern.to_owned(), flags.to_owned(), regex));
        }
        self.compiled.get(known.unwrap_or(self.compiled.len() - 1)).map(|(.., regex)| regex)
    }

    pub(super) fn matches(&mut self, text: &str, pattern: &str, flags: &str) -> bool {
        self.regex(pattern, flags).is_some_and(|regex| regex.is_match(text))
    }

    /// `None` if it fails or finds nothing to replace.
    pub(super) fn replace(&mut self, text: &str, pattern: &str, replacement: &str, flags: &str) -> Option<String> {
        let regex = self.regex(pattern, flags)?;
        let mut result = String::new();
        let mut copied = None;
        for groups in regex.captures_iter(text) {
            let whole = groups.get(0)?;
            result += &text[copied.replace(whole.end()).unwrap_or(0)..whole.start()];
            match flags.contains('q') {
                true => result += replacement,
                false => expand(replacement, &groups, &mut result),
            }
            if result.len() > LONGEST_RESULT {
                break;
            }
        }
        if result.len() > LONGEST_RESULT {
            return self.too_long("replace");
        }
        Some(result + &text[copied?..])
    }

    /// Where the parts between the matches are. A pattern that matches nothing at all parts the characters.
    pub(super) fn tokenize(&mut self, text: &str, pattern: &str, flags: &str) -> Vec<Range<usize>> {
        let Some(regex) = self.regex(pattern, flags).filter(|_| !text.is_empty()) else { return Vec::new() };
        let separators = regex.find_iter(text).filter(|it| !it.is_empty() || it.start() > 0 && it.end() < text.len());
        let mut start = 0;
        let mut parts: Vec<_> = separators.map(|it| std::mem::replace(&mut start, it.end())..it.start()).collect();
        parts.push(start..text.len());
        parts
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

/// Appends `replacement`, in which `$1` stands for a group, and a backslash makes the next character plain.
fn expand(replacement: &str, groups: &regex::Captures<'_>, out: &mut String) {
    let mut characters = replacement.chars().peekable();
    while let Some(c) = characters.next() {
        let digit = |c: &char| c.to_digit(10).map(|digit| digit as usize);
        match (c, characters.peek().and_then(digit)) {
            ('\\', _) => out.push(characters.next().unwrap_or(c)),
            ('$', Some(mut group)) => {
                characters.next();
                // A further digit belongs to the number only if there is such a group.
                while let Some(next) = characters.peek().and_then(digit).filter(|next| 10 * group + next < groups.len())
                {
                    group = 10 * group + next;
                    characters.next();
                }
                out.push_str(groups.get(group).map_or("", |found| found.as_str()));
            }
            _ => out.push(c),
        }
        if out.len() > LONGEST_RESULT {
            return;
        }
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
pub(crate) fn number_as_text(number: f64) -> Cow<'static, str> {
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
