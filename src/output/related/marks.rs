//! What the sink must know of each row to keep only one version of a key.
//!
//! A *mark* is a link, the length of a key, and that key: the text of each of its columns, each ended by a byte that
//! UTF-8 never has.
//!
//! | the row is | its link is the id of | its key is |
//! | --- | --- | --- |
//! | a child's | its parent | its own, if the job gives it one |
//! | a deletion | the next row of the table that it deletes from | the one to delete |

use std::io::{self, Read};

use super::numbering::{Placeholder, RowNumber};
use crate::diagnostics::Place;

const END_OF_COLUMN: u8 = 0xFF;
const LINK_BYTES: usize = size_of::<u64>();
const HEAD_BYTES: usize = LINK_BYTES + size_of::<u32>();
/// It stands for an id or a position in a key. The digits take the place of its last zeros, and the key is read as a number.
pub(super) const NUMBER_PLACEHOLDER: &str = "00000000000000000000";

/// The marks of one table's rows in a batch.
#[derive(Default)]
pub(crate) struct BatchMarks {
    pub(crate) bytes: Vec<u8>,
    links: Vec<Placeholder>,
    numbers_in_keys: Vec<Placeholder>,
    /// Where the rows with a watched key stand in the input, each with its number in the batch.
    pub(crate) places: Vec<(u64, Place)>,
}

impl BatchMarks {
    /// `numbers` are those in the key.
    #[inline]
    pub(super) fn push(&mut self, link: Option<RowNumber>, key: &[u8], numbers: &[Placeholder]) {
        let start = self.bytes.len();
        self.links.extend(link.map(|number| Placeholder { at: start, number }));
        self.numbers_in_keys.extend(numbers.iter().map(|it| Placeholder { at: start + HEAD_BYTES + it.at, ..*it }));
        push_mark(key, &mut self.bytes);
    }

    /// Takes back the marks after the first `bytes`, which are those of the first `rows`.
    pub(super) fn truncate(&mut self, bytes: usize, rows: u64) {
        self.bytes.truncate(bytes);
        for placeholders in [&mut self.links, &mut self.numbers_in_keys] {
            while placeholders.pop_if(|last| last.at >= bytes).is_some() {}
        }
        self.places.retain(|&(row, _)| row < rows);
    }

    pub(super) fn fill_in(&mut self, value_of: &dyn Fn(RowNumber) -> u64) {
        for Placeholder { at, number } in std::mem::take(&mut self.links) {
            self.bytes[at..at + LINK_BYTES].copy_from_slice(&value_of(number).to_le_bytes());
        }
        for Placeholder { at, number } in std::mem::take(&mut self.numbers_in_keys) {
            let (mut room, end) = (itoa::Buffer::new(), at + NUMBER_PLACEHOLDER.len());
            let digits = room.format(value_of(number)).as_bytes();
            self.bytes[end - digits.len()..end].copy_from_slice(digits);
        }
    }

    /// The memory that it holds.
    pub(crate) fn size(&self) -> usize {
        self.bytes.capacity() + (self.links.len() + self.numbers_in_keys.len()) * size_of::<Placeholder>()
    }
}

/// Appends a mark without a link.
#[inline]
pub(crate) fn push_mark(key: &[u8], marks: &mut Vec<u8>) {
    marks.extend_from_slice(&[0; LINK_BYTES]);
    marks.extend_from_slice(&(key.len() as u32).to_le_bytes());
    marks.extend_from_slice(key);
}

/// Reads the next mark. It puts the key into `key`, and returns the link.
#[inline]
pub(crate) fn read_mark(marks: &mut impl Read, key: &mut Vec<u8>) -> io::Result<u64> {
    let mut head = [0; HEAD_BYTES];
    marks.read_exact(&mut head)?;
    let [link @ .., a, b, c, d] = head;
    key.resize(u32::from_le_bytes([a, b, c, d]) as usize, 0);
    marks.read_exact(key).map(|()| u64::from_le_bytes(link))
}

#[inline]
pub(crate) fn push_key_column(text: &(impl AsRef<[u8]> + ?Sized), key: &mut Vec<u8>) {
    key.extend_from_slice(text.as_ref());
    key.push(END_OF_COLUMN);
}

/// The text of each column of a key.
pub(crate) fn key_columns(key: &[u8]) -> impl Iterator<Item = &str> {
    let columns = key.split_inclusive(|&byte| byte == END_OF_COLUMN);
    columns.map(|column| std::str::from_utf8(&column[..column.len() - 1]).unwrap_or_default())
}
