//! Choosing a file's encoding, and turning it into UTF-8.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use memchr::memmem;

/// How much of a file's start is enough to choose its encoding.
pub(super) const HEAD: usize = 1024;
const BUFFER: usize = 128 << 10;

#[derive(Debug, thiserror::Error)]
#[error("bytes that are not valid in the encoding {0}")]
pub(super) struct Undecodable(&'static str);

#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub(super) encoding: &'static Encoding,
    /// The declaration names an encoding that the bytes cannot be in.
    pub(super) contradicted: bool,
    /// Latin-1 or ASCII is declared, which UTF-8 files often claim by mistake.
    pub(super) doubtful: bool,
}

pub(crate) fn encoding_named(label: &str) -> Option<&'static Encoding> {
    let find = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    let label = label.to_ascii_lowercase();
    find(&label).or_else(|| find(&label.replace(['-', '_'], ""))).or_else(|| find(&label.replace("cp", "windows-")))
}

/// The `encoding` of the XML declaration at the start of `head`.
pub(crate) fn declared_label(head: &[u8]) -> Option<&str> {
    let declaration = head.trim_ascii_start().strip_prefix(b"<?xml").filter(|rest| rest.first() <= Some(&b' '))?;
    let declaration = &declaration[..memmem::find(declaration, b"?>")?];
    let rest = &declaration[memmem::find(declaration, b"encoding")? + "encoding".len()..];
    let (quote, value) = rest.trim_ascii_start().strip_prefix(b"=")?.trim_ascii_start().split_first()?;
    std::str::from_utf8(value.split(|b| b == quote).next()?).ok()
}

/// The byte-order mark decides, then the user's setting, then the look of the bytes, then the declaration.
/// The error is the name of an encoding that cannot be read.
pub(super) fn choose(head: &[u8], setting: Option<&'static Encoding>) -> Result<Choice, String> {
    let settled = |encoding, contradicted| Ok(Choice { encoding, contradicted, doubtful: false });
    let evident = match head {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] | [b'<', 0, 0, 0, ..] | [0, 0, 0, b'<', ..] => {
            return Err("UTF-32".to_owned());
        }
        [b'<' | b' ' | b'\n' | b'\r', 0, ..] if setting.is_none() => Some(UTF_16LE),
        [0, b'<' | b' ' | b'\n' | b'\r', ..] if setting.is_none() => Some(UTF_16BE),
        _ => Encoding::for_bom(head).map(|(encoding, _)| encoding),
    };
    let is_wide = |encoding| encoding == UTF_16LE || encoding == UTF_16BE;
    if let Some(encoding) = evident {
        let (text, ..) = encoding.decode(head);
        let declared = declared_label(text.as_bytes()).and_then(encoding_named);
        let agrees = declared.is_none_or(|declared| declared == encoding || is_wide(declared) && is_wide(encoding));
        return settled(encoding, !agrees && setting.is_none());
    }
    if let Some(encoding) = setting {
        return settled(encoding, false);
    }
    let Some(label) = declared_label(head) else { return settled(UTF_8, false) };
    match encoding_named(label).ok_or_else(|| label.to_owned())? {
        encoding if is_wide(encoding) => settled(UTF_8, true),
        encoding => Ok(Choice { encoding, contradicted: false, doubtful: encoding == WINDOWS_1252 }),
    }
}

/// Decodes a whole small file, such as a DTD or a job file, by its byte-order mark or declaration.
pub(crate) fn decode_small(bytes: &[u8], setting: Option<&'static Encoding>) -> Option<String> {
    let choice = choose(&bytes[..bytes.len().min(HEAD)], setting).ok()?;
    let (text, _, malformed) = choice.encoding.decode(bytes);
    (!malformed).then(|| text.into_owned())
}

/// Reads another encoding as UTF-8, and fails at the first malformed byte.
pub(super) struct Transcoder<R> {
    inner: R,
    /// `None` once the bytes have turned out to be UTF-8 already.
    decoder: Option<Decoder>,
    /// While set, only ASCII has been seen and the declaration may still turn out wrong; it is then raised.
    doubt: Option<Arc<AtomicBool>>,
    raw: Vec<u8>,
    used: usize,
    /// Decoded bytes that did not fit a very small destination.
    spill: Vec<u8>,
    drained: bool,
    /// The outcome of every read once the text has ended.
    ended: Option<Result<(), io::ErrorKind>>,
    failure: Option<io::Error>,
}

impl<R: Read> Transcoder<R> {
    pub(super) fn new(inner: R, encoding: &'static Encoding, doubt: Option<Arc<AtomicBool>>) -> Self {
        let decoder = Some(encoding.new_decoder_with_bom_removal());
        let (raw, spill) = (Vec::new(), Vec::new());
        Self { inner, decoder, doubt, raw, used: 0, spill, drained: false, ended: None, failure: None }
    }

    fn refill(&mut self) {
        self.raw.clear();
        self.used = 0;
        self.read_more(BUFFER);
        if self.doubt.is_some() && Encoding::ascii_valid_up_to(&self.raw) < self.raw.len() {
            // Look past the edge, so that a character cut in two is not taken for Latin-1.
            self.read_more(BUFFER);
            let valid = Encoding::utf8_valid_up_to(&self.raw);
            let is_utf8 = valid == self.raw.len() || !self.drained && valid + 4 > self.raw.len();
            if let Some(contradicted) = self.doubt.take().filter(|_| is_utf8) {
                contradicted.store(true, Ordering::Relaxed);
                self.decoder = None;
            }
        }
    }

    fn read_more(&mut self, wanted: usize) {
        if !self.drained {
            match self.inner.by_ref().take(wanted as u64).read_to_end(&mut self.raw) {
                Ok(read) => self.drained = read < wanted,
                Err(error) => (self.drained, self.failure) = (true, Some(error)),
            }
        }
    }

    fn decode(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            if let Some(ended) = self.ended {
                return self.failure.take().map_or(ended.map(|()| 0).map_err(io::Error::from), Err);
            }
            if self.used == self.raw.len() {
                self.refill();
            }
            let raw = &self.raw[self.used..];
            let (result, read, written) = match &mut self.decoder {
                Some(decoder) => {
                    decoder.decode_to_utf8_without_replacement(raw, out, self.drained && self.failure.is_none())
                }
                None => {
                    let length = raw.len().min(out.len());
                    out[..length].copy_from_slice(&raw[..length]);
                    let all = length == raw.len();
                    (if all { DecoderResult::InputEmpty } else { DecoderResult::OutputFull }, length, length)
                }
            };
            self.used += read;
            match result {
                DecoderResult::Malformed(..) => {
                    let name = self.decoder.as_ref().map_or(UTF_8, Decoder::encoding).name();
                    self.failure = Some(io::Error::new(io::ErrorKind::InvalidData, Undecodable(name)));
                    self.ended = Some(Err(io::ErrorKind::InvalidData));
                }
                DecoderResult::InputEmpty if self.drained => {
                    self.ended = Some(self.failure.as_ref().map_or(Ok(()), |failure| Err(failure.kind())));
                }
                _ => {}
            }
            if written > 0 {
                return Ok(written);
            }
        }
    }
}

impl<R: Read> Read for Transcoder<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        const ROOM: usize = 16;
        if self.spill.is_empty() {
            if out.len() >= ROOM {
                return self.decode(out);
            }
            let mut room = [0; ROOM];
            let written = self.decode(&mut room)?;
            self.spill.extend_from_slice(&room[..written]);
        }
        let length = self.spill.as_slice().read(out)?;
        self.spill.drain(..length);
        Ok(length)
    }
}
