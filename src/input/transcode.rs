//! Reading other encodings as UTF-8.
//!
//! Many files declare a legacy encoding and are UTF-8 all the same. One rule tells them apart, wherever in the file the
//! evidence lies: a file is UTF-8 if all of it is valid UTF-8. Text in a legacy encoding hardly ever is.
//!
//! ASCII reads the same either way, so the question is first asked at the first byte beyond ASCII. We then read ahead
//! until a byte is not valid UTF-8, which in a true legacy file is within a word or two.

use std::io::{self, Read, Seek, Write};
use std::ops::Range;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8};
use memmap2::Mmap;

use super::encoding::{DeclarationStatus, EncodingChoice};
use super::mapped;
use super::packing::PendingFailure;
use super::read_error::{FileRepairs, fail_with};
use super::single_byte::SingleByteTable;
use crate::diagnostics::{Cause, Fault, Repair};

const BLOCK_BYTES: usize = 128 << 10;
/// What is read ahead of a stream stays in memory up to this size, and then goes to a temporary file.
const HELD_BYTES: usize = 4 << 20;
/// A file with more UTF-8 characters than this for each byte that is not UTF-8 is no legacy text. Of the pairs of bytes
/// in the East Asian encodings, well under half look like UTF-8.
const CHARACTERS_PER_ERROR: u64 = 10;
const NAME_THE_ENCODING: &str = "name the file's true encoding with encoding = \"...\" under [input], or --encoding";

/// Reads `raw` as UTF-8, and fails at the first malformed byte. `map` holds the same bytes, if they are a plain file.
pub(super) fn as_utf8<'r>(
    raw: Box<dyn Read + 'r>,
    map: Option<&'r Mmap>,
    choice: EncodingChoice,
    name: &str,
    repairs: &FileRepairs,
) -> Box<dyn Read + 'r> {
    if choice.encoding == UTF_8 { raw } else { Box::new(Transcoder::new(raw, map, choice, name, repairs)) }
}

struct Transcoder<'r> {
    raw: Box<dyn Read + 'r>,
    /// The same bytes, if they are a plain file. Reading ahead then needs no copy.
    map: Option<&'r Mmap>,
    name: String,
    repairs: FileRepairs,
    reading: TextReading,
    decoder: Decoder,
    /// It is made at the first full block, since it would not pay for a small file.
    table: Option<SingleByteTable>,
    /// The latest block of raw bytes.
    block: Vec<u8>,
    /// Room for its text, and the part of that which has not been handed out.
    text: Vec<u8>,
    unread: Range<usize>,
    has_ended: bool,
    /// A failure waits here until the good text before it has been handed out.
    failure: Option<io::Error>,
}

/// Which encoding the bytes are taken to be in.
enum TextReading {
    /// A legacy encoding is declared, and only ASCII has been seen so far.
    Undecided,
    /// The declaration is wrong, and the bytes are passed on as they are.
    Utf8,
    /// The declaration is believed. The counts tell at the end whether that was right.
    Declared(Utf8Counts),
    /// A byte-order mark, the look of the bytes, the counts or the user has settled it.
    Certain,
}

impl<'r> Transcoder<'r> {
    fn new(
        raw: Box<dyn Read + 'r>,
        map: Option<&'r Mmap>,
        choice: EncodingChoice,
        name: &str,
        repairs: &FileRepairs,
    ) -> Self {
        let is_doubtful = choice.declaration == DeclarationStatus::Unconfirmed;
        Self {
            raw,
            map,
            name: name.to_owned(),
            repairs: repairs.clone(),
            reading: if is_doubtful { TextReading::Undecided } else { TextReading::Certain },
            decoder: choice.encoding.new_decoder_with_bom_removal(),
            table: None,
            block: Vec::new(),
            text: Vec::new(),
            unread: 0..0,
            has_ended: false,
            failure: None,
        }
    }

    /// Turns the next block into text. After a failure, the text holds what came before it.
    fn next_block(&mut self) -> io::Result<()> {
        self.block.clear();
        let read = self.raw.by_ref().take(BLOCK_BYTES as u64).read_to_end(&mut self.block);
        let is_last = read.is_ok() && self.block.len() < BLOCK_BYTES;
        if matches!(self.reading, TextReading::Undecided) && !self.block.is_ascii() {
            self.decide()?;
        }
        match &mut self.reading {
            TextReading::Utf8 => {
                self.unread = 0..self.block.len();
                std::mem::swap(&mut self.text, &mut self.block);
            }
            TextReading::Declared(counts) => {
                counts.add(&self.block);
                if self.map.is_some_and(|map| counts.proves_declaration(map.len() as u64)) {
                    self.reading = TextReading::Certain;
                }
                self.decode(is_last)?;
            }
            TextReading::Undecided | TextReading::Certain => self.decode(is_last)?,
        }
        read?;
        self.has_ended = is_last;
        match &self.reading {
            TextReading::Declared(counts) if is_last && counts.characters > CHARACTERS_PER_ERROR * counts.errors => {
                Err(mixed_encodings(self.decoder.encoding()))
            }
            _ => Ok(()),
        }
    }

    fn decode(&mut self, is_last: bool) -> io::Result<()> {
        let room = self.decoder.max_utf8_buffer_length_without_replacement(self.block.len());
        self.text.resize(room.ok_or(io::ErrorKind::OutOfMemory)?.max(self.text.len()), 0);
        if self.table.is_none() && !is_last {
            self.table = SingleByteTable::of(self.decoder.encoding());
        }
        let (read, start) = self.table.as_ref().map_or((0, 0), |table| table.decode_start(&self.block, &mut self.text));
        let (result, _, written) =
            self.decoder.decode_to_utf8_without_replacement(&self.block[read..], &mut self.text[start..], is_last);
        self.unread = 0..start + written;
        if result == DecoderResult::InputEmpty {
            return Ok(());
        }
        let message = format!("bytes that are not valid in the encoding {}", self.decoder.encoding().name());
        Err(fail_with(Fault::new(Cause::Encoding, 0, message).with_hint(NAME_THE_ENCODING)))
    }

    /// Settles whether the file is UTF-8, at the first block that is not ASCII.
    fn decide(&mut self) -> io::Result<()> {
        let mut validator = Utf8Validator::default();
        let is_utf8 = validator.accepts(&self.block)
            && match self.map {
                Some(map) => is_mapped_file_utf8(map),
                None => self.is_rest_of_stream_utf8(&mut validator)?,
            };
        if is_utf8 {
            self.repairs.note(Repair::WrongDeclaration, &self.name)?;
        }
        self.reading = if is_utf8 { TextReading::Utf8 } else { TextReading::Declared(Utf8Counts::default()) };
        Ok(())
    }

    /// Reads ahead, and puts back what it has read.
    fn is_rest_of_stream_utf8(&mut self, validator: &mut Utf8Validator) -> io::Result<bool> {
        let mut held = tempfile::spooled_tempfile(HELD_BYTES);
        let mut block = Vec::new();
        let mut is_utf8 = true;
        loop {
            block.clear();
            let read = self.raw.by_ref().take(BLOCK_BYTES as u64).read_to_end(&mut block);
            held.write_all(&block)?;
            is_utf8 &= validator.accepts(&block);
            if let Err(why) = read {
                self.raw = Box::new(PendingFailure(Some(why)));
                break;
            }
            if !is_utf8 || block.is_empty() {
                break;
            }
        }
        held.rewind()?;
        let rest = std::mem::replace(&mut self.raw, Box::new(io::empty()));
        self.raw = Box::new(held.chain(rest));
        Ok(is_utf8)
    }
}

impl Read for Transcoder<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let length = self.text.get(self.unread.clone()).unwrap_or_default().read(out)?;
            self.unread.start += length;
            if length > 0 || out.is_empty() {
                return Ok(length);
            }
            if self.has_ended {
                return self.failure.take().map_or(Ok(0), Err);
            }
            self.failure = self.next_block().err();
            self.has_ended |= self.failure.is_some();
        }
    }
}

fn mixed_encodings(declared: &'static Encoding) -> io::Error {
    let message = format!("the file declares {}, but is UTF-8 apart from a few bytes", declared.name());
    let hint = "run with --encoding utf-8 to find those bytes; with --on-error skip their records are set aside";
    fail_with(Fault::new(Cause::Encoding, 0, message).with_hint(hint))
}

fn is_mapped_file_utf8(map: &Mmap) -> bool {
    let mut validator = Utf8Validator::default();
    (0..map.len()).step_by(HELD_BYTES).all(|start| {
        let range = start..map.len().min(start + HELD_BYTES);
        let is_valid = validator.accepts(&map[range.clone()]);
        mapped::release(map, range);
        is_valid
    })
}

/// Checks UTF-8 that comes in blocks, which may end in the middle of a character.
#[derive(Default)]
struct Utf8Validator {
    /// The start of a character that the last block cut in two.
    unfinished: Vec<u8>,
}

impl Utf8Validator {
    fn accepts(&mut self, mut block: &[u8]) -> bool {
        while let (false, Some((&byte, rest))) = (self.unfinished.is_empty(), block.split_first()) {
            self.unfinished.push(byte);
            block = rest;
            match std::str::from_utf8(&self.unfinished) {
                Ok(_) => self.unfinished.clear(),
                Err(why) if why.error_len().is_some() => return false,
                Err(_) => {}
            }
        }
        let Err(why) = simdutf8::compat::from_utf8(block) else { return true };
        self.unfinished = block[why.valid_up_to()..].iter().copied().take(4).collect();
        why.error_len().is_none()
    }
}

/// How much of a text has the form of UTF-8.
#[derive(Default)]
struct Utf8Counts {
    /// Bytes that start a character beyond ASCII.
    characters: u64,
    /// Bytes that continue a character where none has started, or fail to where one has.
    errors: u64,
    /// All that have been counted.
    bytes: u64,
    /// The three bytes before the next block.
    recent: [u8; 3],
}

impl Utf8Counts {
    /// Whether a file of this size would be legacy text even if all its other bytes started characters of UTF-8.
    fn proves_declaration(&self, file_bytes: u64) -> bool {
        self.characters + file_bytes.saturating_sub(self.bytes) <= CHARACTERS_PER_ERROR * self.errors
    }

    fn add(&mut self, block: &[u8]) {
        self.bytes += block.len() as u64;
        // Sums that fit in a byte are what the compiler turns into vector instructions.
        const RUN: usize = 128;
        let mut joined = [0; 3 + RUN];
        for run in block.chunks(RUN) {
            if self.recent.is_ascii() && run.is_ascii() {
                continue;
            }
            joined[..3].copy_from_slice(&self.recent);
            joined[3..3 + run.len()].copy_from_slice(run);
            let mut characters = 0_u8;
            let mut errors = 0_u8;
            for at in 0..run.len().min(RUN) {
                let must_continue = (joined[at] >= 0xF0) | (joined[at + 1] >= 0xE0) | (joined[at + 2] >= 0xC0);
                characters += u8::from(joined[at + 3] >= 0xC0);
                errors += u8::from(must_continue != (joined[at + 3] & 0xC0 == 0x80));
            }
            self.characters += u64::from(characters);
            self.errors += u64::from(errors);
            self.recent.copy_from_slice(&joined[run.len()..run.len() + 3]);
        }
    }
}
