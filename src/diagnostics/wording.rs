//! Putting users' text and numbers into messages.

/// A message shows at most this many characters of a name or a value.
const SHOWN_CHARACTERS: usize = 60;
/// The same for a query, a path or a list, whose end often matters.
const LONG_TEXT_CHARACTERS: usize = 200;

/// A name or a value, as a message shows it.
pub(crate) fn shown(text: &str) -> String {
    brief(text, SHOWN_CHARACTERS)
}

/// The same in quotes.
pub(crate) fn quoted(text: &str) -> String {
    format!("\"{}\"", shown(text))
}

/// A query, a path or a list, as a message shows it.
pub(crate) fn shown_long(text: &str) -> String {
    brief(text, LONG_TEXT_CHARACTERS)
}

/// Shortens a user's text to `most` characters, and replaces those that a terminal would act on.
pub(crate) fn brief(text: &str, most: usize) -> String {
    let mut shown: String = text.chars().take(most).map(printable).collect();
    if text.chars().nth(most).is_some() {
        shown.push('…');
    }
    shown
}

/// A character that is safe to show in one line of a terminal.
pub(crate) fn printable(c: char) -> char {
    match c {
        '\t' | '\n' | '\r' => ' ',
        c if c.is_control() => char::REPLACEMENT_CHARACTER,
        c => c,
    }
}

/// `1234567` as `1,234,567`.
pub(crate) fn thousands(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

/// A count with its noun: `1 file`, `2,000 files`.
pub(crate) fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{} {}", thousands(count), if count == 1 { one } else { many })
}
