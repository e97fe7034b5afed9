//! A quick way to UTF-8 from the encodings that have one byte for each character, such as Windows-1251 and Latin-1.
//!
//! The library branches at every change between ASCII and other letters, which in Russian or Greek is at every blank.
//! Here each byte is looked up in a table, and there is nothing to branch on. The library makes that table, and it is
//! also the plain twin.

use encoding_rs::Encoding;

const RUN_BYTES: usize = 16;
/// Room for a run whose characters all take three bytes, and for a whole entry after any offset below 64.
const RUN_ROOM: usize = 64 + size_of::<TableEntry>();

/// The UTF-8 of one character, padded to three bytes, and then its length. The length is 0 if there is no such character.
type TableEntry = [u8; 4];

pub(super) struct SingleByteTable([TableEntry; 256]);

impl SingleByteTable {
    /// It is `None` for any other kind of encoding.
    pub(super) fn of(encoding: &'static Encoding) -> Option<Self> {
        let entry_of = |byte: usize| {
            let byte = [byte as u8];
            let text = encoding.decode_without_bom_handling_and_without_replacement(&byte).unwrap_or_default();
            let mut entry = [0, 0, 0, text.len() as u8];
            entry[..text.len()].copy_from_slice(text.as_bytes());
            entry
        };
        encoding.is_single_byte().then(|| Self(std::array::from_fn(entry_of)))
    }

    /// Decodes runs of `raw` until one is incomplete, has a byte that is no character, or might not fit into `text`. It
    /// gives how many bytes it has read and written.
    pub(super) fn decode_start(&self, raw: &[u8], text: &mut [u8]) -> (usize, usize) {
        let mut read = 0;
        let mut written = 0;
        for run in raw.as_chunks::<RUN_BYTES>().0 {
            let Some(length) = text[written..].first_chunk_mut().and_then(|room| self.decode_run(run, room)) else {
                break;
            };
            read += RUN_BYTES;
            written += length;
        }
        (read, written)
    }

    /// It assigns arrays, since `copy_from_slice` is not always inlined, and then takes half as long again.
    #[inline(always)]
    fn decode_run(&self, run: &[u8; RUN_BYTES], room: &mut [u8; RUN_ROOM]) -> Option<usize> {
        if u128::from_ne_bytes(*run) & u128::from_ne_bytes([0x80; RUN_BYTES]) == 0 {
            *room.first_chunk_mut()? = *run;
            return Some(RUN_BYTES);
        }
        let mut length = 0;
        for &byte in run {
            let entry = &self.0[usize::from(byte)];
            if entry[3] == 0 {
                return None;
            }
            // The `% 64` changes nothing. It shows the compiler that no bounds check is needed.
            *room[length % 64..].first_chunk_mut()? = *entry;
            length += usize::from(entry[3]);
        }
        Some(length)
    }
}

#[cfg(test)]
mod tests {
    use encoding_rs::{ISO_8859_8, KOI8_R, SHIFT_JIS, WINDOWS_874, WINDOWS_1251, WINDOWS_1252};

    use super::{RUN_BYTES, RUN_ROOM, SingleByteTable};

    #[test]
    fn the_table_decodes_what_the_library_does_and_stops_only_before_a_fault() {
        let mut rng = fastrand::Rng::with_seed(1);
        for encoding in [WINDOWS_1251, WINDOWS_1252, KOI8_R, WINDOWS_874, ISO_8859_8] {
            let table = SingleByteTable::of(encoding).unwrap();
            for _ in 0..500 {
                let share = rng.f64().powi(3);
                let raw: Vec<u8> = (0..rng.usize(..100))
                    .map(|_| if rng.f64() < share { rng.u8(128..) } else { rng.u8(..128) })
                    .collect();
                let mut text = vec![0; 3 * raw.len() + RUN_ROOM];
                let (read, written) = table.decode_start(&raw, &mut text);
                let plain = |bytes| encoding.decode_without_bom_handling_and_without_replacement(bytes);
                assert_eq!(&text[..written], plain(&raw[..read]).unwrap().as_bytes());
                assert!(raw.get(read..read + RUN_BYTES).and_then(plain).is_none(), "{raw:?}");
            }
        }
        assert!(SingleByteTable::of(SHIFT_JIS).is_none());
    }
}
