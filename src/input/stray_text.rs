//! Text that a server printed before or after its data, such as a PHP warning or a cache's comment.
//!
//! It can be left out only if it is certainly not data. So it must be short, it must be text, and its only tags may be
//! those that format a message in HTML.

use memchr::{memchr, memmem};

/// Anything longer is more than a message.
pub(crate) const MOST_BYTES: usize = 64 << 10;

/// The tags in which PHP, its debugger and caching plug-ins print their messages. `html` and `body` are not among
/// them: a whole web page is an error page, and must not pass as a message beside the data.
const MESSAGE_TAGS: [&str; 16] =
    ["a", "b", "br", "div", "em", "font", "hr", "i", "p", "pre", "span", "strong", "table", "td", "th", "tr"];

/// The stray text at the start of some bytes.
pub(crate) struct StrayText {
    /// It ends at the first thing that may be data, or else with the bytes.
    pub(crate) length: usize,
    /// It has text outside all of its tags, so it is no XML.
    pub(crate) has_bare_text: bool,
}

/// `root` is the name of the document's root element, if that is known. Such a tag is data, whatever it looks like.
pub(crate) fn measure(bytes: &[u8], root: &[u8]) -> StrayText {
    let mut stray = StrayText { length: 0, has_bare_text: false };
    let mut open_tags = 0_usize;
    while let Some(&byte) = bytes.get(stray.length) {
        if byte != b'<' {
            if !is_text(byte) {
                break;
            }
            stray.has_bare_text |= open_tags == 0 && !byte.is_ascii_whitespace();
            stray.length += 1;
            continue;
        }
        let Some(markup) = message_markup(&bytes[stray.length..], root) else { break };
        match markup {
            [_, b'/', ..] => open_tags = open_tags.saturating_sub(1),
            [_, b'!', ..] | [.., b'/', _] => {}
            _ => open_tags += 1,
        }
        stray.length += markup.len();
    }
    stray
}

/// Zeros are padding, and 0x1A ends a text file under DOS.
fn is_text(byte: u8) -> bool {
    byte >= b' ' || matches!(byte, 0 | 0x1A) || byte.is_ascii_whitespace()
}

/// The comment or the tag of a message that `bytes` starts with.
fn message_markup<'b>(bytes: &'b [u8], root: &[u8]) -> Option<&'b [u8]> {
    if bytes.starts_with(b"<!--") {
        return Some(&bytes[..memmem::find(bytes, b"-->")? + "-->".len()]);
    }
    let tag = &bytes[..=memchr(b'>', bytes)?];
    let inside = tag.strip_prefix(b"</").unwrap_or(&tag[1..]);
    let name = inside.split(|byte| byte.is_ascii_whitespace() || matches!(byte, b'/' | b'>')).next()?;
    let is_message = name != root && MESSAGE_TAGS.iter().any(|known| name.eq_ignore_ascii_case(known.as_bytes()));
    is_message.then_some(tag)
}
