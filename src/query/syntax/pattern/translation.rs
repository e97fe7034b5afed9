//! From XPath's dialect to that of `regex-syntax`.
//!
//! Only what the two read differently is rewritten. The rest is passed on, and with it what XPath lacks, such as `\b`.

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind};
use regex_syntax::{Error, ParserBuilder};

use super::categories;

/// XPath takes letters with the same upper case for variants of each other. Unicode's case folding leaves out the `ı`.
const VARIANTS_OF_I: [char; 3] = ['I', 'i', 'ı'];

/// The error says what is wrong with the pattern or the flags.
pub(super) fn parse(pattern: &str, flags: &str) -> Result<Hir, String> {
    if let Some(flag) = flags.chars().find(|flag| !"smixq".contains(*flag)) {
        return Err(format!("{flag:?} is no flag of a regular expression; they are s, m, i, x and q"));
    }
    let pattern = match flags {
        _ if flags.contains('q') => regex_syntax::escape(pattern),
        _ if flags.contains('x') => without_space(pattern),
        _ => pattern.to_owned(),
    };
    let source = Translator { rest: &pattern, source: String::new(), ignores_case: flags.contains('i') }.translate();
    let mut parser = ParserBuilder::new();
    // With `crlf`, a dot matches no carriage return.
    parser.crlf(true).dot_matches_new_line(flags.contains('s'));
    parser.multi_line(flags.contains('m')).case_insensitive(flags.contains('i'));
    parser.build().parse(&source).map_err(|why| {
        let cause = match &why {
            Error::Parse(why) => why.kind().to_string(),
            Error::Translate(why) => why.kind().to_string(),
            _ => why.to_string(),
        };
        format!("the regular expression is not valid: {cause}")
    })
}

/// The flag `x` removes white space before the pattern is read, everywhere but in a class.
fn without_space(pattern: &str) -> String {
    let mut kept = String::new();
    let mut open_classes = 0_usize;
    let mut is_escaped = false;
    for c in pattern.chars() {
        match c {
            ' ' | '\t' | '\n' | '\r' if open_classes == 0 => continue,
            '[' if !is_escaped => open_classes += 1,
            ']' if !is_escaped => open_classes = open_classes.saturating_sub(1),
            _ => {}
        }
        is_escaped = c == '\\' && !is_escaped;
        kept.push(c);
    }
    kept
}

struct Translator<'p> {
    rest: &'p str,
    source: String,
    /// The flag `i` applies to characters and ranges, but not to categories. `regex-syntax` would apply it to both, so
    /// it is turned off for a class, and the variants of the class's characters are written out.
    ignores_case: bool,
}

impl<'p> Translator<'p> {
    fn translate(mut self) -> String {
        while let Some(c) = self.next() {
            match c {
                '\\' => match self.category() {
                    Some(class) => self.source += &format!("{}{class})", self.group_for_class()),
                    None => {
                        let escaped = self.next();
                        self.source.extend([c].into_iter().chain(escaped));
                    }
                },
                '[' => self.class(),
                // Only a line feed ends a line.
                '^' | '$' => self.source += &format!("(?-R:{c})"),
                '(' if self.rest.starts_with('?') => {
                    let options = self.take(self.rest.find([':', ')', '>']).unwrap_or(self.rest.len()));
                    // A pattern that turns a flag off by itself is no XPath, and `regex-syntax` decides its case.
                    self.ignores_case &= !options.contains('-');
                    self.source.extend(["(", options]);
                }
                _ if self.ignores_case && VARIANTS_OF_I.contains(&c) => self.source += "[iı]",
                _ => self.source.push(c),
            }
        }
        self.source
    }

    fn next(&mut self) -> Option<char> {
        let c = self.rest.chars().next()?;
        self.take(c.len_utf8());
        Some(c)
    }

    fn take(&mut self, length: usize) -> &'p str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        taken
    }

    fn eat(&mut self, start: &str) -> bool {
        self.rest.strip_prefix(start).map(|rest| self.rest = rest).is_some()
    }

    fn group_for_class(&self) -> &'static str {
        if self.ignores_case { "(?-i:" } else { "(?:" }
    }

    /// After a backslash, reads an escape that stands for a set of characters. Any other is left unread.
    fn category(&mut self) -> Option<String> {
        let letter = self.rest.chars().next()?;
        let after = &self.rest[letter.len_utf8()..];
        let (class, rest) = match letter {
            'p' | 'P' => {
                let braced = after.strip_prefix('{').map(|name| name.split_once('}'));
                let (name, rest) = braced.unwrap_or_else(|| after.split_at_checked(1))?;
                (categories::of_property(name, letter == 'P'), rest)
            }
            _ => (categories::of_letter(letter)?, after),
        };
        self.rest = rest;
        Some(class)
    }

    /// After its `[`, translates a class. Each class becomes two, one inside the other, since a negation applies before
    /// a subtraction: `[^a-[b]]` is `[[^a]--[b]]`.
    fn class(&mut self) {
        self.source += self.group_for_class();
        // Characters and ranges that are not written yet.
        let mut characters = String::new();
        let mut depth = 1;
        self.open_class(&mut characters);
        while let Some(c) = self.next() {
            let posix_length = posix_name_length(self.rest).unwrap_or(0);
            match c {
                '\\' => match self.category() {
                    Some(class) => self.write_after(&mut characters, &class),
                    None => characters.extend([c].into_iter().chain(self.next())),
                },
                '[' if posix_length > 0 => characters.extend(["[", self.take(posix_length)]),
                '[' | '-' if c == '[' || self.eat("[") => {
                    self.write_after(&mut characters, if c == '-' { "]--[" } else { "" });
                    self.open_class(&mut characters);
                    depth += 1;
                }
                // The difference as `regex-syntax` writes it.
                '-' if self.rest.starts_with("-\\") && self.eat("-") => self.write_after(&mut characters, "--"),
                ']' => {
                    self.write_after(&mut characters, "]]");
                    depth -= 1;
                    if depth == 0 {
                        return self.source.push(')');
                    }
                }
                '&' | '~' | '^' | ':' => characters.extend(['\\', c]),
                _ => characters.push(c),
            }
        }
    }

    fn open_class(&mut self, characters: &mut String) {
        let opening = if self.eat("^") { "[[^" } else { "[[" };
        self.source += opening;
        if self.eat("]") {
            characters.push_str(r"\]");
        }
    }

    /// Writes the characters that wait, and then `more`.
    fn write_after(&mut self, characters: &mut String, more: &str) {
        if !characters.is_empty() {
            let class = format!("[{}]", std::mem::take(characters));
            self.source += &self.ignores_case.then(|| with_case_variants(&class)).flatten().unwrap_or(class);
        }
        self.source += more;
    }
}

/// The length of `:alpha:]` or the like, if the text starts with that.
fn posix_name_length(text: &str) -> Option<usize> {
    let after = text.strip_prefix(':')?.trim_start_matches(|c: char| c == '^' || c.is_ascii_lowercase());
    Some(text.len() - after.strip_prefix(":]")?.len())
}

/// Returns `None` for a class that is not valid, or is one character without variants.
fn with_case_variants(class: &str) -> Option<String> {
    let parsed = ParserBuilder::new().case_insensitive(true).build().parse(class).ok()?;
    let mut members = match parsed.into_kind() {
        HirKind::Class(Class::Unicode(members)) => members,
        HirKind::Literal(only) if *only.0 == *"ı".as_bytes() => class_of(&['ı']),
        _ => return None,
    };
    if VARIANTS_OF_I.iter().any(|&variant| has_member(&members, variant)) {
        members.union(&class_of(&VARIANTS_OF_I));
    }
    Some(Hir::class(Class::Unicode(members)).to_string())
}

pub(super) fn class_of(members: &[char]) -> ClassUnicode {
    ClassUnicode::new(members.iter().map(|&c| ClassUnicodeRange::new(c, c)))
}

pub(super) fn has_member(class: &ClassUnicode, c: char) -> bool {
    class.iter().any(|range| (range.start()..=range.end()).contains(&c))
}
