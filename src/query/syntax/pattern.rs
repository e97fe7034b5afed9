//! Regular expressions, from XPath's dialect to that of the `regex` crate, which matches in linear time.

use regex::{Regex, RegexBuilder};

/// The most memory that one compiled expression may take.
const MOST_BYTES: usize = 10 << 20;

/// The error says what is wrong with the pattern or the flags.
pub(crate) fn compile_pattern(pattern: &str, flags: &str) -> Result<Regex, String> {
    if let Some(flag) = flags.chars().find(|flag| !"smixq".contains(*flag)) {
        return Err(format!("{flag:?} is no flag of a regular expression; they are s, m, i, x and q"));
    }
    let source = if flags.contains('q') { regex::escape(pattern) } else { translated(pattern, flags.contains('x')) };
    let built = RegexBuilder::new(&source)
        .dot_matches_new_line(flags.contains('s'))
        .multi_line(flags.contains('m'))
        .case_insensitive(flags.contains('i'))
        .size_limit(MOST_BYTES)
        .build();
    built.map_err(|why| match why {
        regex::Error::CompiledTooBig(_) => format!("the regular expression needs more than {} MiB", MOST_BYTES >> 20),
        _ => {
            let message = why.to_string();
            let cause = message.rsplit("error: ").next().unwrap_or_default();
            format!("the regular expression is not valid: {cause}")
        }
    })
}

/// The dialects differ in the classes for XML names, and in what `-[`, `[`, `&&` and `~~` mean inside a class.
fn translated(pattern: &str, ignores_space: bool) -> String {
    let mut source = String::new();
    let mut open_classes = 0_usize;
    let mut characters = pattern.chars().peekable();
    while let Some(c) = characters.next() {
        match c {
            '\\' => match characters.next() {
                Some('i') => source += r"[\p{L}_:]",
                Some('I') => source += r"[^\p{L}_:]",
                Some('c') => source += r"[\p{L}\p{N}\p{M}._:\-]",
                Some('C') => source += r"[^\p{L}\p{N}\p{M}._:\-]",
                escaped => source.extend(std::iter::once('\\').chain(escaped)),
            },
            '-' if open_classes > 0 && characters.peek() == Some(&'[') => source += "--",
            '&' | '~' if open_classes > 0 => source.extend(['\\', c]),
            ' ' | '\t' | '\n' | '\r' if ignores_space && open_classes == 0 => {}
            _ => {
                open_classes = (open_classes + usize::from(c == '[')).saturating_sub(usize::from(c == ']'));
                source.push(c);
            }
        }
    }
    source
}
