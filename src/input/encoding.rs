//! Choosing a file's encoding from its first bytes.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use memchr::memmem;

use super::labels::encoding_named;
use super::packing::HEAD_BYTES;

#[derive(Clone, Copy)]
pub(super) struct EncodingChoice {
    pub(super) encoding: &'static Encoding,
    pub(super) declaration: DeclarationStatus,
}

/// How far the file's XML declaration can be believed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum DeclarationStatus {
    /// It agrees with the bytes, or there is none, or the user has named the encoding.
    Settled,
    /// It names an encoding that the bytes cannot be in.
    Contradicted,
    /// It names a legacy encoding, as UTF-8 files often do by mistake. Only the whole file can tell.
    Unconfirmed,
}

/// The name of an encoding that cannot be read.
pub(super) struct UnknownEncoding(pub(super) String);

/// The `encoding` of the XML declaration at the start of `text`.
pub(crate) fn declared_label(text: &[u8]) -> Option<&str> {
    let declaration = text.strip_prefix(b"<?xml").filter(|rest| rest.first() <= Some(&b' '))?;
    let declaration = &declaration[..memmem::find(declaration, b"?>")?];
    let rest = &declaration[memmem::find(declaration, b"encoding")? + "encoding".len()..];
    let (quote, value) = rest.trim_ascii_start().strip_prefix(b"=")?.trim_ascii_start().split_first()?;
    std::str::from_utf8(value.split(|byte| byte == quote).next()?).ok()
}

/// The `encoding` of the first XML declaration in `head`, which may follow a warning or an envelope's headers.
fn first_declared_label(head: &[u8]) -> Option<&str> {
    let (before, declaration) = head.split_at(memmem::find(head, b"<?xml")?);
    let is_inside = |opening: &[u8], closing: &[u8]| memmem::rfind(before, opening) > memmem::rfind(before, closing);
    // A document may quote another one.
    let is_quoted = is_inside(b"<![CDATA[", b"]]>") || is_inside(b"<!--", b"-->");
    declared_label(declaration).filter(|_| !is_quoted)
}

fn is_utf16(encoding: &'static Encoding) -> bool {
    encoding == UTF_16LE || encoding == UTF_16BE
}

/// The byte-order mark decides, then the user's setting, then the look of the bytes, then the `charset` that a server
/// has sent, then the declaration. A charset is wrong as often as a declaration, and is doubted in the same way.
pub(super) fn choose(
    bytes: &[u8],
    setting: Option<&'static Encoding>,
    charset: Option<&'static Encoding>,
) -> Result<EncodingChoice, UnknownEncoding> {
    use DeclarationStatus::{Contradicted, Settled, Unconfirmed};
    let head = &bytes[..bytes.len().min(HEAD_BYTES)];
    let chosen = |encoding, declaration| Ok(EncodingChoice { encoding, declaration });
    let evident = match head {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] | [b'<', 0, 0, 0, ..] | [0, 0, 0, b'<', 0, ..] => {
            return Err(UnknownEncoding("UTF-32".to_owned()));
        }
        [b'<' | b' ' | b'\n' | b'\r', 0, ..] if setting.is_none() => Some(UTF_16LE),
        [0, b'<' | b' ' | b'\n' | b'\r', 0, ..] if setting.is_none() => Some(UTF_16BE),
        _ => Encoding::for_bom(head).map(|(encoding, _)| encoding),
    };
    if let Some(encoding) = evident {
        let (text, ..) = encoding.decode(head);
        let declared = first_declared_label(text.as_bytes()).and_then(encoding_named);
        let agrees = declared.is_none_or(|declared| declared == encoding || is_utf16(declared) && is_utf16(encoding));
        return chosen(encoding, if agrees || setting.is_some() { Settled } else { Contradicted });
    }
    if let Some(encoding) = setting {
        return chosen(encoding, Settled);
    }
    let known = |label: &str| encoding_named(label).ok_or_else(|| UnknownEncoding(label.to_owned()));
    match charset.map_or_else(|| first_declared_label(head).map_or(Ok(UTF_8), known), Ok)? {
        encoding if is_utf16(encoding) => chosen(UTF_8, Contradicted),
        encoding if encoding == UTF_8 => chosen(encoding, Settled),
        encoding => chosen(encoding, Unconfirmed),
    }
}

/// Decodes a whole small file, such as a DTD or a job file, by its byte-order mark or declaration.
pub(crate) fn decode_small(bytes: &[u8], setting: Option<&'static Encoding>) -> Option<String> {
    let choice = choose(bytes, setting, None).ok()?;
    if choice.declaration == DeclarationStatus::Unconfirmed
        && !bytes.is_ascii()
        && let Ok(text) = std::str::from_utf8(bytes)
    {
        return Some(text.to_owned());
    }
    let (text, _, is_malformed) = choice.encoding.decode(bytes);
    (!is_malformed).then(|| text.into_owned())
}
