//! The text that `replace()` puts in the place of a match.

use regex_automata::util::captures::Captures;

/// In it, `$1` stands for a group, and `\$` and `\\` for those two characters.
#[derive(Clone, Copy)]
pub(crate) struct Replacement<'r> {
    text: &'r str,
    /// No character in it has a meaning.
    is_plain: bool,
}

impl<'r> Replacement<'r> {
    /// XPath refuses every other use of `\` and `$`. Here that is an error only where another dialect gives it a
    /// meaning, as with `\1`, `\n` and `${1}`, so a `$` for a currency stands for itself.
    pub(crate) fn new(text: &'r str, flags: &str) -> Result<Self, String> {
        let is_special = |byte: u8| matches!(byte, b'\\' | b'$');
        let is_plain = flags.contains('q') || !text.bytes().any(is_special);
        let mut rest = if is_plain { "" } else { text }.as_bytes();
        while let [first, second, after @ ..] = rest {
            let is_foreign = match (first, second) {
                (b'\\', _) => second.is_ascii_alphanumeric(),
                (b'$', b'$') => !after.first().is_some_and(u8::is_ascii_digit),
                (b'$', _) => second.is_ascii_alphabetic() || b"{<&_`'+".contains(second),
                _ => false,
            };
            if is_foreign {
                let [first, second] = [*first, *second].map(char::from);
                return Err(format!(
                    "{first}{second} has no meaning in the replacement of replace(), where $1 is a group, \\$ a dollar sign and \\\\ a backslash"
                ));
            }
            rest = if *first == b'\\' { after } else { &rest[1..] };
        }
        Ok(Self { text, is_plain })
    }

    pub(super) fn is_empty(self) -> bool {
        self.text.is_empty()
    }

    /// Appends it for one match in `text`. It stops early once `out` is longer than `most_bytes`.
    pub(super) fn expand(self, text: &str, groups: &Captures, most_bytes: usize, out: &mut String) {
        if self.is_plain {
            return out.push_str(self.text);
        }
        let digit = |c: &char| c.to_digit(10).map(|digit| digit as usize);
        let mut characters = self.text.chars().peekable();
        while let Some(c) = characters.next().filter(|_| out.len() <= most_bytes) {
            match (c, characters.peek().and_then(digit)) {
                ('\\', _) => out.push(characters.next().unwrap_or(c)),
                ('$', Some(mut group)) => {
                    characters.next();
                    // A digit that takes the number above 9 belongs to it only if there is such a group.
                    let limit = groups.group_len().max(10);
                    while let Some(next) = characters.peek().and_then(digit).filter(|next| 10 * group + next < limit) {
                        group = 10 * group + next;
                        characters.next();
                    }
                    out.push_str(groups.get_group(group).map_or("", |found| &text[found.range()]));
                }
                _ => out.push(c),
            }
        }
    }
}
