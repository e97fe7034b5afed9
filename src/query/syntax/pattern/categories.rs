//! The escapes that stand for a set of characters, as classes of `regex-syntax`.

use unicode_blocks::find_unicode_block;

const SPACE: &str = r"\x20\t\n\r";
const NO_WORD: &str = r"\p{P}\p{Z}\p{C}";
/// XML's `NameStartChar`.
const NAME_START: &str = concat!(
    r"\:A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\u02FF\u0370-\u037D\u037F-\u1FFF\u200C\u200D\u2070-\u218F\u2C00-\u2FEF",
    r"\u3001-\uD7FF\uF900-\uFDCF\uFDF0-\uFFFD\x{10000}-\x{EFFFF}"
);
/// What XML's `NameChar` adds to that.
const NAME_REST: &str = r"\-.0-9\xB7\u0300-\u036F\u203F\u2040";
/// Every block starts at a multiple of this.
const BLOCK_ALIGNMENT: u32 = 16;

/// The class for `\s`, `\W` and the like, by the letter after the backslash.
pub(super) fn of_letter(letter: char) -> Option<String> {
    let (members, is_complement) = match letter.to_ascii_lowercase() {
        's' => (SPACE.to_owned(), false),
        'd' => (r"\p{Nd}".to_owned(), false),
        'w' => (NO_WORD.to_owned(), true),
        'i' => (NAME_START.to_owned(), false),
        'c' => ([NAME_START, NAME_REST].concat(), false),
        _ => return None,
    };
    Some(class(&members, is_complement != letter.is_ascii_uppercase()))
}

/// The class for `\p{name}`, or for `\P{name}`. `regex-syntax` knows the general categories, and scripts too.
pub(super) fn of_property(name: &str, is_complement: bool) -> String {
    let block = name.strip_prefix("Is").and_then(block_members);
    class(&block.unwrap_or_else(|| format!(r"\p{{{name}}}")), is_complement)
}

fn class(members: &str, is_complement: bool) -> String {
    format!("[{}{members}]", if is_complement { "^" } else { "" })
}

/// A block's name is written without its spaces.
fn block_members(name: &str) -> Option<String> {
    // XML Schema has these three names from Unicode 3.1.
    let name = match name {
        "Greek" => "GreekandCoptic",
        "CombiningMarksforSymbols" => "CombiningDiacriticalMarksforSymbols",
        "PrivateUse" => return Some(r"\p{Co}".to_owned()),
        _ => name,
    };
    let mut at = 0;
    while at <= u32::from(char::MAX) {
        match char::from_u32(at).and_then(find_unicode_block) {
            Some(block) if block.name().chars().filter(|&c| c != ' ').eq(name.chars()) => {
                return Some(format!(r"\x{{{:X}}}-\x{{{:X}}}", block.start(), block.end()));
            }
            Some(block) => at = block.end() + 1,
            None => at += BLOCK_ALIGNMENT,
        }
    }
    None
}
