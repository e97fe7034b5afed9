//! The words and signs of a query's text. White space between them is skipped.

use crate::diagnostics::{Error, ErrorKind, Place, Result};
use crate::xml::{is_name_char, is_name_start};

pub(super) struct QueryScanner<'t> {
    /// Names the query in errors.
    pub(super) what: &'t str,
    pub(super) text: &'t str,
    pub(super) at: usize,
}

impl<'t> QueryScanner<'t> {
    pub(super) fn error(&self, message: impl Into<String>, hint: &str) -> Error {
        self.error_at(self.at, message, hint)
    }

    pub(super) fn error_at(&self, at: usize, message: impl Into<String>, hint: &str) -> Error {
        Error::new(ErrorKind::Query, message).at(Place::in_text(self.what, self.text, at)).with_hint(hint)
    }

    /// What is left, after any white space.
    pub(super) fn rest(&mut self) -> &'t str {
        let rest = self.text[self.at..].trim_start_matches([' ', '\t', '\n', '\r']);
        self.at = self.text.len() - rest.len();
        rest
    }

    /// The offset of the next word or sign.
    pub(super) fn next_offset(&mut self) -> usize {
        self.rest();
        self.at
    }

    pub(super) fn eat(&mut self, sign: &str) -> bool {
        let is_there = self.rest().starts_with(sign);
        if is_there {
            self.at += sign.len();
        }
        is_there
    }

    pub(super) fn expect(&mut self, sign: &str, hint: &str) -> Result<()> {
        if self.eat(sign) { Ok(()) } else { Err(self.error(format!("expected {sign} here"), hint)) }
    }

    /// The name that comes next, or the empty text. It ends before the `::` of an axis.
    pub(super) fn peek_name(&mut self) -> &'t str {
        let rest = self.rest();
        let name = &rest[..rest.find(|c| !is_name_char(c)).unwrap_or(rest.len())];
        let name = name.split("::").next().unwrap_or_default();
        if name.starts_with(is_name_start) { name } else { "" }
    }

    /// The name that comes next, if `sign` follows it.
    pub(super) fn peek_name_before(&mut self, sign: &str) -> Option<&'t str> {
        let name = self.peek_name();
        (!name.is_empty() && self.rest()[name.len()..].trim_start().starts_with(sign)).then_some(name)
    }

    pub(super) fn eat_word(&mut self, word: &str) -> bool {
        self.peek_name() == word && self.eat(word)
    }

    /// The digits of a number without a sign.
    pub(super) fn eat_number(&mut self) -> Option<&'t str> {
        let rest = self.rest();
        let digits_from = |start: usize| start + rest[start..].bytes().take_while(u8::is_ascii_digit).count();
        let whole = digits_from(0);
        let number = &rest[..if rest[whole..].starts_with('.') { digits_from(whole + 1) } else { whole }];
        (!matches!(number, "" | ".") && self.eat(number)).then_some(number)
    }

    /// The inside of a text in quotes.
    pub(super) fn eat_quoted(&mut self) -> Result<Option<&'t str>> {
        let rest = self.rest();
        let Some(quote) = rest.chars().next().filter(|c| matches!(c, '"' | '\'')) else { return Ok(None) };
        let unclosed = || self.error("this quote is never closed", "close it with the same kind");
        let length = rest[1..].find(quote).ok_or_else(unclosed)?;
        self.at += length + 2;
        Ok(Some(&rest[1..=length]))
    }
}
