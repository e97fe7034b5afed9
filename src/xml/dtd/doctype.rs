//! The document type declaration: where it ends, and what it names.

use memchr::memmem;

use super::declared::Dtd;
use super::reader::{DtdReader, tokens, unquote, unquoted};
use crate::diagnostics::{Fault, Repair, Repairs};
use crate::xml::{Limits, is_name, skip_space};

const OPENING_BYTES: usize = "<!DOCTYPE".len();

/// A document type declaration, or the lack of one.
#[derive(Default)]
pub(crate) struct Doctype<'a> {
    pub(crate) system_id: Option<&'a str>,
    /// The declarations between the square brackets.
    subset: &'a str,
    /// Where the internal subset starts in the declaration.
    subset_at: usize,
    is_broken: bool,
}

impl<'a> Doctype<'a> {
    /// The length of the declaration that `bytes` starts with, if it is all there.
    pub(crate) fn length(bytes: &[u8]) -> Option<usize> {
        let mut at = OPENING_BYTES;
        let mut in_subset = false;
        loop {
            let past = |from: usize, end: &[u8]| Some(from + memmem::find(bytes.get(from..)?, end)? + end.len());
            at = match bytes.get(at..)? {
                [] => return None,
                [quote @ (b'"' | b'\''), ..] => past(at + 1, &[*quote])?,
                [b'<', b'!', b'-', b'-', ..] => past(at + 4, b"-->")?,
                [b'<', b'?', ..] => past(at + 2, b"?>")?,
                [b'>', ..] if !in_subset => return Some(at + 1),
                [b']', ..] if bytes.get(skip_space(bytes, at + 1)) == Some(&b'>') => {
                    return Some(skip_space(bytes, at + 1) + 1);
                }
                [byte, ..] => {
                    in_subset |= *byte == b'[';
                    at + 1
                }
            };
        }
    }

    /// `text` is a whole declaration, as [`Self::length`] measures it.
    pub(crate) fn parse(text: &'a str) -> Self {
        let inner = text.get(OPENING_BYTES..text.len().saturating_sub(1)).unwrap_or_default();
        let bracket = unquoted(inner).find(|&(_, c)| c == '[').map(|(at, _)| at);
        let (head, subset) = bracket.map_or((inner, ""), |at| (&inner[..at], inner[at + 1..].trim_ascii_end()));
        let (is_sound, system_id) = match tokens(head).as_deref() {
            Some([name]) => (is_name(name), None),
            Some([name, "SYSTEM", id] | [name, "PUBLIC", _, id]) => {
                (is_name(name) && unquote(id).is_some(), unquote(id))
            }
            _ => (false, None),
        };
        let subset = subset.strip_suffix(']').unwrap_or(subset);
        Self { system_id, subset, subset_at: OPENING_BYTES + head.len() + 1, is_broken: !is_sound }
    }

    /// Reads the internal subset and then `external`, the text of the DTD file if it was found. Offsets count
    /// from the start of the declaration.
    pub(crate) fn read(&self, external: Option<&str>, limits: &Limits, repairs: &mut Repairs) -> Result<Dtd, Fault> {
        if self.is_broken {
            repairs.note(Repair::BrokenDtd, 0)?;
        }
        let absent = self.system_id.filter(|_| external.is_none());
        if absent.is_some() {
            repairs.note(Repair::AbsentDtd, 0)?;
        }
        let mut reader = DtdReader::new(limits, self.subset.len() + external.map_or(0, str::len), repairs);
        reader.declarations(self.subset, Some(self.subset_at), 0)?;
        reader.declarations(external.unwrap_or_default(), None, 0)?;
        let mut dtd = reader.finish();
        dtd.unread = absent.map(str::to_owned).or(dtd.unread);
        dtd.find_markup();
        Ok(dtd)
    }
}
