//! Comments, CDATA sections and processing instructions, here called *sections*, and how to tell one that was never
//! closed.
//!
//! A section may hold tags. So one that has lost its end runs on to the end of the next one of its kind, and hides all
//! the records between them. It then holds that one's opening:
//!
//! ```text
//! <item><a>1<!-- </a></item> <item><a>2</a></item> <item><a>3<!-- note --></a></item>
//!           ^ not closed                                     ^ the opening inside
//! ```

use std::sync::LazyLock;

use memchr::memmem::{self, Finder};

use super::names::leading_name;
use super::space::is_space;

pub(super) static SECTION_END: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new("]]>"));

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SectionKind {
    Comment,
    Cdata,
    Instruction,
}

impl SectionKind {
    /// The kind of the section that `rest` starts with.
    pub(crate) fn at_start_of(rest: &[u8]) -> Option<Self> {
        [Self::Instruction, Self::Comment, Self::Cdata]
            .into_iter()
            .find(|kind| rest.starts_with(kind.opening().as_bytes()))
    }

    pub(super) fn opening(self) -> &'static str {
        match self {
            Self::Comment => "<!--",
            Self::Cdata => "<![CDATA[",
            Self::Instruction => "<?",
        }
    }

    pub(super) fn closing(self) -> &'static str {
        match self {
            Self::Comment => "-->",
            Self::Cdata => "]]>",
            Self::Instruction => "?>",
        }
    }

    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Comment => "a comment",
            Self::Cdata => "a CDATA section",
            Self::Instruction => "a processing instruction",
        }
    }

    /// What stands between the opening and the closing of a whole section.
    pub(super) fn inside(self, section: &str) -> &str {
        section.get(self.opening().len()..section.len().saturating_sub(self.closing().len())).unwrap_or_default()
    }

    fn find_opening(self, text: &[u8]) -> Option<usize> {
        static FINDERS: LazyLock<[Finder<'static>; 3]> = LazyLock::new(|| {
            [SectionKind::Comment, SectionKind::Cdata, SectionKind::Instruction].map(|kind| Finder::new(kind.opening()))
        });
        FINDERS[self as usize].find(text)
    }
}

/// The offset after the section at `at`, if it ends. Any other `<!` is only stepped over, for the parser to refuse. So
/// is the opening of a section that was certainly never closed, and the records after it are then found as usual.
pub(crate) fn section_end(bytes: &[u8], at: usize) -> Option<usize> {
    let rest = &bytes[at..];
    let Some(kind) = SectionKind::at_start_of(rest) else {
        return (rest.len() >= SectionKind::Cdata.opening().len()).then_some(at + 2);
    };
    let inside = &rest[kind.opening().len()..];
    let (opening, closing) = (kind.opening().as_bytes(), kind.closing().as_bytes());
    // XML allows anything in the other sections, so those may be sound whatever they hold.
    if kind == SectionKind::Comment || kind == SectionKind::Instruction && !has_target(inside) {
        let mark = closing[0];
        let is_limit = |&end: &usize| inside[..=end].ends_with(opening) || inside[end..].starts_with(closing);
        let first = memchr::memchr_iter(mark, inside).find(is_limit)?;
        if inside[..=first].ends_with(opening) && first_unopened_end_tag(&inside[..first]).is_some() {
            return Some(at + 2);
        }
    }
    Some(at + opening.len() + length_through(inside, closing)?)
}

/// The length of `text` up to the end of the first `closing` in it.
fn length_through(text: &[u8], closing: &[u8]) -> Option<usize> {
    /// Most sections end at one of their first few `>`, and a searcher takes time to set up.
    const QUICK_TRIES: usize = 4;
    let mut end = 0;
    for _ in 0..QUICK_TRIES {
        end += memchr::memchr(b'>', &text[end..])? + 1;
        if text[..end].ends_with(closing) {
            return Some(end);
        }
    }
    memmem::find(&text[end..], closing).map(|found| end + found + closing.len())
}

/// The offset after the section at `at`, if nothing about it needs a closer look.
pub(super) fn plain_section_end(bytes: &[u8], at: usize) -> Option<usize> {
    let kind = SectionKind::at_start_of(&bytes[at..])?;
    let start = at + kind.opening().len();
    let end = start + length_through(&bytes[start..], kind.closing().as_bytes())?;
    let inside = &bytes[start..end - kind.closing().len()];
    let is_plain = is_well_formed(kind, inside) && kind.find_opening(inside).is_none() && !inside.contains(&0);
    is_plain.then_some(end)
}

/// Whether XML allows a section to hold this text, apart from the characters that it forbids everywhere.
pub(super) fn is_well_formed(kind: SectionKind, inside: &[u8]) -> bool {
    match kind {
        SectionKind::Comment => memmem::find(inside, b"--").is_none() && !inside.ends_with(b"-"),
        SectionKind::Cdata => true,
        SectionKind::Instruction => has_target(inside),
    }
}

/// Whether the text after `<?` starts with a name that an instruction may have.
fn has_target(inside: &[u8]) -> bool {
    let length = inside.iter().position(|&byte| is_space(byte) || matches!(byte, b'?' | b'<')).unwrap_or(inside.len());
    let target = std::str::from_utf8(&inside[..length]).unwrap_or_default();
    let is_ended = inside.get(length).is_none_or(|&byte| is_space(byte)) || inside[length..].starts_with(b"?>");
    is_ended && !target.is_empty() && leading_name(target) == target && !target.eq_ignore_ascii_case("xml")
}

/// If a whole section holds another opening of its kind, its kind and the text before that opening. That is what the
/// section hides if it was never closed.
fn text_before_next_opening(section: &[u8]) -> Option<(SectionKind, &[u8])> {
    let kind = SectionKind::at_start_of(section)?;
    let rest = section.get(kind.opening().len()..section.len().checked_sub(kind.closing().len())?)?;
    Some((kind, &rest[..kind.find_opening(rest)?]))
}

/// Whether a whole section is ill-formed, and hides the end of an element before another opening of its kind.
pub(crate) fn is_certainly_unclosed(section: &[u8]) -> bool {
    text_before_next_opening(section).is_some_and(|(kind, hidden)| {
        let is_ill_formed = kind == SectionKind::Comment || kind == SectionKind::Instruction && !has_target(hidden);
        is_ill_formed && hidden.windows(2).any(|pair| pair == b"</" || pair == b"/>")
    })
}

/// If a whole section seems not to have been closed, the name in the first end tag that it hides.
pub(crate) fn hidden_end_tag(section: &[u8]) -> Option<&[u8]> {
    first_unopened_end_tag(text_before_next_opening(section)?.1)
}

/// The name in the first end tag that closes more elements than `text` has opened. Markup that was put in a section on
/// purpose has no such tag.
fn first_unopened_end_tag(text: &[u8]) -> Option<&[u8]> {
    let mut depth = 0_usize;
    for tag in text.split(|&byte| byte == b'<').skip(1) {
        let Some(length) = memchr::memchr(b'>', tag) else { continue };
        match &tag[..length] {
            [b'/', name @ ..] if depth == 0 => return Some(name.trim_ascii_end()),
            [b'/', ..] => depth -= 1,
            [b'!' | b'?', ..] | [.., b'/'] => {}
            _ => depth += 1,
        }
    }
    None
}

/// The offset of the first section in `record` that holds a start tag with a wanted name, and that seems not to have
/// been closed. If the record is ill-formed, that section has lost its end and has swallowed the element.
pub(crate) fn section_hiding_element(record: &[u8], is_wanted: &dyn Fn(&str) -> bool) -> Option<(usize, SectionKind)> {
    let has_wanted_tag =
        |text: &[u8]| String::from_utf8_lossy(text).split('<').skip(1).map(leading_name).any(is_wanted);
    let mut at = 0;
    loop {
        at += memchr::memchr2(b'!', b'?', record.get(at..)?)? + 1;
        let start = at.checked_sub(2)?;
        let Some(kind) = SectionKind::at_start_of(&record[start..]) else { continue };
        at = section_end(record, start)?;
        let section = &record[start..at];
        let is_unbalanced = || first_unopened_end_tag(section.get(kind.opening().len()..)?).map(|_| section);
        if text_before_next_opening(section)
            .map(|(_, hidden)| hidden)
            .or_else(is_unbalanced)
            .is_some_and(has_wanted_tag)
        {
            return Some((start, kind));
        }
    }
}
