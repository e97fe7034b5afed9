//! Rows as a recording of the calls that describe them, so that they can be given to any writer in any shape.
//!
//! A table needs this for two reasons. Its columns may be known only at the end, and its text does not tell `null` from
//! an empty string, which become `[]` and `[""]` if the key turns out to be a list.
//!
//! Each call is one letter, followed by a key's number or by a length and a text. `{"a":"xy"}` is recorded as
//!
//! ```text
//! [  k <number of a>  s <2> x y  ,  ]
//! ```
//!
//! Letters and numbers take only bytes below 128, so a recording is valid UTF-8 and is checked once, not for each text.

use super::row_writer::{RowWriter, TextRow};
use crate::diagnostics::{Error, ErrorKind};
use crate::output::shape::{KeyId, KeyTable, KnownKey};
use crate::value::Scalar;

const BEGIN_ROW: u8 = b'[';
const END_ROW: u8 = b']';
const BEGIN_KEY: u8 = b'k';
const END_KEY: u8 = b',';
const BEGIN_OBJECT: u8 = b'{';
const END_OBJECT: u8 = b'}';
const TEXT_ROW: u8 = b'r';
const TEXT_ROW_WITH_NAME_MEMBER: u8 = b'R';
const NULL: u8 = b'0';
const TEXT: u8 = b's';
const NUMBER: u8 = b'n';
const TRUE: u8 = b't';
const FALSE: u8 = b'f';

/// A number is written six bits a byte, the lowest first. The seventh bit says that more bytes follow.
const BITS_PER_BYTE: u32 = 6;
const MORE_FOLLOWS: usize = 1 << BITS_PER_BYTE;

pub(crate) struct RowRecorder<'o> {
    pub(crate) out: &'o mut Vec<u8>,
}

impl RowRecorder<'_> {
    #[inline(always)]
    fn letter_and_number(&mut self, letter: u8, mut number: usize) {
        self.out.push(letter);
        while number >= MORE_FOLLOWS {
            self.out.push((MORE_FOLLOWS + number % MORE_FOLLOWS) as u8);
            number >>= BITS_PER_BYTE;
        }
        self.out.push(number as u8);
    }

    #[inline(always)]
    fn letter_and_text(&mut self, letter: u8, text: &str) {
        self.letter_and_number(letter, text.len());
        self.out.extend_from_slice(text.as_bytes());
    }

    #[inline(always)]
    fn scalar(&mut self, value: Scalar<'_>) {
        match value {
            Scalar::Null => self.out.push(NULL),
            Scalar::Text(text) | Scalar::JsonSafeText(text) => self.letter_and_text(TEXT, text),
            Scalar::Number(digits) => self.letter_and_text(NUMBER, digits),
            Scalar::Boolean(truth) => self.out.push(if truth { TRUE } else { FALSE }),
        }
    }
}

impl RowWriter for RowRecorder<'_> {
    #[inline(always)]
    fn begin_row(&mut self) {
        self.out.push(BEGIN_ROW);
    }

    #[inline(always)]
    fn end_row(&mut self) {
        self.out.push(END_ROW);
    }

    #[inline(always)]
    fn begin_key(&mut self, key: &KnownKey) {
        self.letter_and_number(BEGIN_KEY, key.id.index());
    }

    #[inline(always)]
    fn end_key(&mut self, _: &KnownKey) {
        self.out.push(END_KEY);
    }

    #[inline(always)]
    fn begin_object(&mut self) {
        self.out.push(BEGIN_OBJECT);
    }

    #[inline(always)]
    fn end_object(&mut self) {
        self.out.push(END_OBJECT);
    }

    #[inline(always)]
    fn value(&mut self, _: &KnownKey, value: Scalar<'_>) {
        self.scalar(value);
    }

    fn text_row(&mut self, _: &KeyTable, row: TextRow<'_>) {
        let letter = if row.has_name_member { TEXT_ROW_WITH_NAME_MEMBER } else { TEXT_ROW };
        self.letter_and_number(letter, row.name.index());
        self.scalar(row.value);
    }
}

/// Repeats the recorded calls on `writer`. It returns `None` if the bytes are no recording.
pub(crate) fn replay(recording: &[u8], keys: &KeyTable, writer: &mut impl RowWriter) -> Option<()> {
    let mut reader = RecordingReader { recording: simdutf8::basic::from_utf8(recording).ok()?, at: 0 };
    let mut key = &keys[KeyId::ROW];
    let mut outer_keys = Vec::new();
    while let Some(letter) = reader.byte() {
        match letter {
            BEGIN_ROW => writer.begin_row(),
            END_ROW => writer.end_row(),
            BEGIN_KEY => {
                key = &keys[KeyId::from_index(reader.number()?)];
                writer.begin_key(key);
            }
            END_KEY => writer.end_key(key),
            BEGIN_OBJECT => {
                outer_keys.push(key);
                writer.begin_object();
            }
            END_OBJECT => {
                key = outer_keys.pop()?;
                writer.end_object();
            }
            TEXT_ROW | TEXT_ROW_WITH_NAME_MEMBER => {
                let name = KeyId::from_index(reader.number()?);
                let value_letter = reader.byte()?;
                let value = reader.scalar(value_letter)?;
                writer.text_row(keys, TextRow { name, has_name_member: letter != TEXT_ROW, value });
            }
            _ => writer.value(key, reader.scalar(letter)?),
        }
    }
    Some(())
}

/// The length of the first row in a recording of rows of fields.
pub(crate) fn first_row_length(recording: &str) -> Option<usize> {
    let mut reader = RecordingReader { recording, at: 0 };
    loop {
        match reader.byte()? {
            END_ROW => return Some(reader.at),
            BEGIN_KEY => _ = reader.number()?,
            TEXT | NUMBER => _ = reader.text()?,
            _ => {}
        }
    }
}

/// The value of a recorded member, which is null if it has none. Returns `None` if it has several.
pub(crate) fn only_value(member: &[u8]) -> Option<Scalar<'_>> {
    let mut reader = RecordingReader { recording: std::str::from_utf8(member).ok()?, at: 1 };
    reader.number()?;
    match reader.byte()? {
        END_KEY => Some(Scalar::Null),
        letter => reader.scalar(letter).filter(|_| reader.byte() == Some(END_KEY)),
    }
}

/// Continues a copy of a recording that has stopped before the only digit of a number, with these digits instead.
#[inline]
pub(crate) fn push_digits_in_place_of_one(copy: &mut Vec<u8>, digits: &[u8]) {
    if let Some(length) = copy.last_mut() {
        *length = digits.len() as u8;
    }
    copy.extend_from_slice(digits);
}

pub(crate) fn damaged_rows() -> Error {
    Error::new(ErrorKind::Output, "the rows in a temporary file are not as they were written")
        .with_hint("run again; if nothing else changes files beside the output, this is a bug, so please report it")
}

struct RecordingReader<'r> {
    recording: &'r str,
    at: usize,
}

impl<'r> RecordingReader<'r> {
    #[inline(always)]
    fn byte(&mut self) -> Option<u8> {
        let byte = *self.recording.as_bytes().get(self.at)?;
        self.at += 1;
        Some(byte)
    }

    #[inline(always)]
    fn number(&mut self) -> Option<usize> {
        let mut number = 0;
        let mut shift = 0;
        loop {
            let byte = usize::from(self.byte()?);
            number |= (byte % MORE_FOLLOWS).checked_shl(shift)?;
            if byte < MORE_FOLLOWS {
                return Some(number);
            }
            shift += BITS_PER_BYTE;
        }
    }

    #[inline(always)]
    fn text(&mut self) -> Option<&'r str> {
        let length = self.number()?;
        let text = self.recording.get(self.at..)?.get(..length)?;
        self.at += length;
        Some(text)
    }

    #[inline(always)]
    fn scalar(&mut self, letter: u8) -> Option<Scalar<'r>> {
        match letter {
            TEXT => self.text().map(Scalar::Text),
            NUMBER => self.text().map(Scalar::Number),
            NULL => Some(Scalar::Null),
            TRUE | FALSE => Some(Scalar::Boolean(letter == TRUE)),
            _ => None,
        }
    }
}
