//! The faults that both the splitter and the plain reader can meet, so that each is worded once.

use super::sections::SectionKind;
use crate::diagnostics::{Fault, shown};

/// A name from the input, made safe and short enough for a message.
pub(crate) fn shown_name(name: &[u8]) -> String {
    shown(&String::from_utf8_lossy(name))
}

/// An end tag with the name `found` does not close the element that is `open`.
pub(crate) fn mismatched_end_tag(at: usize, found: &[u8], open: Option<&str>) -> Fault {
    let found = shown_name(found);
    match open {
        Some(open) => {
            Fault::ill_formed(at, format!("</{found}> where </{}> was expected", shown_name(open.as_bytes())))
        }
        None => Fault::ill_formed(at, format!("</{found}> closes nothing")),
    }
}

pub(crate) fn stray_angle_bracket(at: usize) -> Fault {
    Fault::ill_formed(at, "a < that starts no tag (as text it is written &lt;)")
}

pub(crate) fn broken_tag(at: usize) -> Fault {
    Fault::ill_formed(at, "a < inside a tag, or a quote that is not closed")
}

pub(crate) fn unclosed_section(at: usize, kind: SectionKind) -> Fault {
    let (noun, closing) = (kind.noun(), kind.closing());
    Fault::ill_formed(at, format!("{noun} is not closed, and would hide the tags up to the {closing} of a later one"))
}
