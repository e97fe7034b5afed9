//! Envelopes that hold XML documents among other text: MIME messages, and the SGML of EDGAR's filings.
//!
//! An [`Envelope`] is shown the lines outside the documents, one at a time, and says where a document starts:
//!
//! ```text
//! --part                     Envelope
//! Content-Type: text/xml     Envelope
//!                            Envelope
//! <feed>…</feed>             Document     the splitter reads it, and comes back where `resumes_at` says so
//! --part--                   Envelope     now `is_closed`
//! ```
//!
//! An envelope that is never closed has been cut off, and may have lost whole documents.

use memchr::memmem;

use super::scan::starts_document;

/// An envelope shows itself within this many bytes of the start of a file.
pub(crate) const ENVELOPE_HEAD_BYTES: usize = 16 << 10;

/// The elements that EDGAR wraps around documents. Unlike its header tags, they have end tags.
const SGML_WRAPPERS: [&str; 6] = ["SEC-DOCUMENT", "IMS-DOCUMENT", "SUBMISSION", "DOCUMENT", "TEXT", "XML"];

pub(crate) enum Envelope {
    Mime(MimeMessage),
    Sgml(SgmlFiling),
}

/// What a line turns out to be.
pub(crate) enum EnvelopeLine {
    /// It is the envelope's own, or belongs to a part that is not XML.
    Envelope,
    /// It starts a document.
    Document,
    /// It starts a document in this transfer encoding, which is not decoded.
    EncodedDocument(&'static str),
}

impl Envelope {
    /// Whether a file that starts with these two bytes is worth showing to [`Self::recognise`].
    pub(crate) fn may_start(start: &[u8]) -> bool {
        !matches!(start, [b'<', second, ..] if !second.is_ascii_uppercase())
    }

    /// The envelope of a file that starts with `head`, if it has one.
    pub(crate) fn recognise(head: &[u8]) -> Option<Self> {
        let head = head[..head.len().min(ENVELOPE_HEAD_BYTES)].trim_ascii_start();
        if is_sgml(head) {
            return Some(Self::Sgml(SgmlFiling::default()));
        }
        let mut lines = head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
        let boundary = match lines.clone().next()?.strip_prefix(b"--") {
            // The body of a reply, saved without its headers, starts with the boundary.
            Some(boundary) => lines.nth(1).filter(|header| header.contains(&b':')).map(|_| boundary.to_vec()),
            None => lines.take_while(|line| !line.is_empty() && !line.starts_with(b"<")).find_map(declared_boundary),
        }?;
        Some(Self::Mime(MimeMessage { boundaries: vec![boundary], ..MimeMessage::default() }))
    }

    /// Takes the next line outside the documents. Only the start of a long line is needed.
    pub(crate) fn take_line(&mut self, line: &[u8]) -> EnvelopeLine {
        let line = line.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(line).trim_ascii();
        match self {
            Self::Mime(message) => message.take_line(line),
            Self::Sgml(filing) => filing.take_line(line),
        }
    }

    /// Whether `rest`, which follows a root element, is the envelope again.
    pub(crate) fn resumes_at(&self, rest: &[u8]) -> bool {
        rest.starts_with(if matches!(self, Self::Mime(_)) { b"--" } else { b"</" })
    }

    pub(crate) fn is_closed(&self) -> bool {
        match self {
            Self::Mime(message) => message.is_closed,
            Self::Sgml(filing) => filing.open_wrappers == 0,
        }
    }
}

#[derive(Default)]
pub(crate) struct MimeMessage {
    /// The outermost comes first.
    boundaries: Vec<Vec<u8>>,
    position: MimePosition,
    /// The headers of the current part, in lower case.
    headers: String,
    is_closed: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum MimePosition {
    /// Before the first part, in an attachment, or after a document.
    #[default]
    Skipping,
    Headers,
    BodyStart,
}

/// The value of a `boundary=` parameter in a header line.
fn declared_boundary(line: &[u8]) -> Option<Vec<u8>> {
    const PARAMETER: &[u8] = b"boundary=";
    let value = &line[memmem::find(&line.to_ascii_lowercase(), PARAMETER)? + PARAMETER.len()..];
    let boundary = match value.strip_prefix(b"\"") {
        Some(quoted) => quoted.split(|&byte| byte == b'"').next(),
        None => value.split(|&byte| byte == b';' || byte == b' ').next(),
    };
    boundary.filter(|boundary| !boundary.is_empty()).map(<[u8]>::to_vec)
}

impl MimeMessage {
    fn take_line(&mut self, line: &[u8]) -> EnvelopeLine {
        /// These bound the memory and the time that a line can cost.
        const MOST_BOUNDARIES: usize = 64;
        const MOST_HEADER_BYTES: usize = 64 << 10;
        if let Some(marked) = line.strip_prefix(b"--") {
            let closed = marked.strip_suffix(b"--");
            let opens_part = self.boundaries.iter().any(|boundary| boundary == marked);
            if opens_part || self.boundaries.iter().any(|boundary| Some(&boundary[..]) == closed) {
                self.is_closed = !opens_part && closed == self.boundaries.first().map(Vec::as_slice);
                self.position = if opens_part { MimePosition::Headers } else { MimePosition::Skipping };
                self.headers.clear();
                return EnvelopeLine::Envelope;
            }
        }
        match self.position {
            MimePosition::Headers if line.is_empty() => self.position = MimePosition::BodyStart,
            MimePosition::Headers if !line.starts_with(b"<") => {
                if self.boundaries.len() < MOST_BOUNDARIES {
                    self.boundaries.extend(declared_boundary(line));
                }
                if self.headers.len() < MOST_HEADER_BYTES {
                    self.headers += &format!("{}\n", String::from_utf8_lossy(line).to_ascii_lowercase());
                }
            }
            MimePosition::Headers | MimePosition::BodyStart if !line.is_empty() => {
                self.position = MimePosition::Skipping;
                return self.body_starting_with(line);
            }
            _ if starts_document(line) && line.starts_with(b"<?") && self.headers.is_empty() => {
                return EnvelopeLine::Document;
            }
            _ => {}
        }
        EnvelopeLine::Envelope
    }

    fn body_starting_with(&self, line: &[u8]) -> EnvelopeLine {
        let header = |name: &str| self.headers.lines().find_map(|header| header.strip_prefix(name)).unwrap_or_default();
        let media_type = header("content-type:").split(';').next().unwrap_or_default().trim();
        let is_xml = media_type.ends_with("xml") || self.headers.contains(".xml");
        let is_markup = line.starts_with(b"<") && media_type != "text/html";
        let transfer = header("content-transfer-encoding:");
        match ["base64", "quoted-printable"].into_iter().find(|&encoding| transfer.contains(encoding)) {
            Some(encoding) if is_xml || is_markup => EnvelopeLine::EncodedDocument(encoding),
            None if is_markup || media_type.ends_with("xml") => EnvelopeLine::Document,
            _ => EnvelopeLine::Envelope,
        }
    }
}

#[derive(Default)]
pub(crate) struct SgmlFiling {
    open_wrappers: usize,
    /// The last line was `<XML>`, after which a document needs no declaration.
    expects_document: bool,
}

/// The wrapper whose tag starts the line after `opening`, which is `<` or `</`, and the rest of the line.
fn sgml_wrapper<'l>(line: &'l [u8], opening: &[u8]) -> Option<(&'static str, &'l [u8])> {
    let tag = line.strip_prefix(opening)?;
    SGML_WRAPPERS.into_iter().find_map(|name| Some((name, tag.strip_prefix(name.as_bytes())?.strip_prefix(b">")?)))
}

/// XML may use the wrappers' names too, but it never has an XML declaration inside an element.
fn is_sgml(head: &[u8]) -> bool {
    if [&b"<SEC-DOCUMENT>"[..], b"<SEC-HEADER>", b"<IMS-DOCUMENT>"].iter().any(|start| head.starts_with(start)) {
        return memmem::find(head, b"</TYPE>").is_none();
    }
    let Some((name, _)) = sgml_wrapper(head, b"<") else { return false };
    let Some(before) = memmem::find(head, b"\n<?xml ").map(|at| &head[..at]) else { return false };
    ["<![CDATA[", "<!--", &format!("</{name}>")].iter().all(|text| memmem::find(before, text.as_bytes()).is_none())
}

impl SgmlFiling {
    fn take_line(&mut self, line: &[u8]) -> EnvelopeLine {
        if line.is_empty() {
            return EnvelopeLine::Envelope;
        }
        let was_expecting = std::mem::take(&mut self.expects_document);
        if let Some((name, _)) = sgml_wrapper(line, b"<") {
            self.open_wrappers += 1;
            self.expects_document = name == "XML";
        } else if sgml_wrapper(line, b"</").is_some() {
            self.open_wrappers = self.open_wrappers.saturating_sub(1);
        } else if was_expecting || line.starts_with(b"<?") && starts_document(line) {
            return EnvelopeLine::Document;
        }
        EnvelopeLine::Envelope
    }

    /// The length of the wrapper's tag that `line` starts with. What follows it counts as a line of its own.
    pub(crate) fn tag_length(line: &[u8]) -> Option<usize> {
        let (_, rest) = sgml_wrapper(line, b"<").or_else(|| sgml_wrapper(line, b"</"))?;
        Some(line.len() - rest.len())
    }
}
