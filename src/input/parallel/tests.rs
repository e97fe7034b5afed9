//! Several threads give the text, the fault and the repairs that one does.

use std::io::{self, Read, Write};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fastrand::Rng;

use super::unit::BLOCK_MAGIC;
use super::{Bzip2Blocks, PackedFile, with_unpacked};
use crate::diagnostics::Repair;
use crate::input::compression::{Decompressor, UnpackSettings};
use crate::input::packing::Codec;
use crate::input::read_error::FileRepairs;

#[derive(Debug, PartialEq)]
struct Unpacked {
    fault: Option<String>,
    repairs: Vec<(Repair, String)>,
    /// A codec may hold back the last of the text before a fault, by how its buffers happen to fall.
    text_if_sound: Option<Vec<u8>>,
}

fn outcome(reader: io::Result<impl Read>, repairs: &FileRepairs) -> Unpacked {
    let mut text = Vec::new();
    let fault = reader.and_then(|mut reader| reader.read_to_end(&mut text)).err().map(|why| why.to_string());
    Unpacked { text_if_sound: fault.is_none().then_some(text), fault, repairs: repairs.take() }
}

/// It gives how many of the bytes the threads have unpacked.
fn assert_agree(codec: Codec, bytes: &[u8]) -> usize {
    let repairs = &FileRepairs::new(false);
    let settings = UnpackSettings { name: "", repairs, threads: 3 };
    let expected = outcome(Decompressor::new(codec, bytes, UnpackSettings { threads: 1, ..settings }), repairs);
    let on_threads = AtomicUsize::new(0);
    let file = PackedFile { bytes, codec, note_read: &|range| _ = on_threads.fetch_add(range.len(), Relaxed) };
    let rest_from = |offset| Box::new(&bytes[offset..]) as Box<dyn Read>;
    let found = with_unpacked(file, settings, &rest_from, |reader| outcome(reader, repairs));
    assert!(found == expected, "{:?} against {:?}", found.fault, expected.fault);
    on_threads.into_inner()
}

fn packed(codec: Codec, text: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    match codec {
        Codec::Bzip2 => drop(bzip2::read::BzEncoder::new(text, bzip2::Compression::fast()).read_to_end(&mut out)),
        Codec::Zstd => {
            let mut encoder = zstd::Encoder::new(&mut out, 1).unwrap();
            encoder.include_checksum(true).and_then(|()| encoder.write_all(text)).unwrap();
            encoder.finish().unwrap();
        }
        Codec::Xz => {
            let stream = liblzma::stream::MtStreamBuilder::new().preset(0).block_size(40_000).encoder().unwrap();
            liblzma::read::XzEncoder::new_stream(text, stream).read_to_end(&mut out).unwrap();
        }
        Codec::Gzip => {
            for block in text.chunks(60_000) {
                let start = out.len();
                let builder = flate2::GzBuilder::new().extra(*b"BC\x02\0\0\0");
                builder.read(block, flate2::Compression::fast()).read_to_end(&mut out).unwrap();
                let length = (out.len() - start - 1) as u16;
                out[start + 16..start + 18].copy_from_slice(&length.to_le_bytes());
            }
        }
    }
    out
}

#[test]
fn sound_damaged_and_truncated_files_give_what_one_thread_gives() {
    let mut rng = Rng::with_seed(1);
    for codec in [Codec::Bzip2, Codec::Gzip, Codec::Zstd, Codec::Xz] {
        let mut member = |length| packed(codec, &Vec::from_iter((0..length).map(|_| rng.alphanumeric() as u8)));
        let sound = [member(230_000), member(10), member(110_000)].concat();
        let on_threads = assert_agree(codec, &sound);
        assert!(codec == Codec::Xz || on_threads + 16 > sound.len(), "only {on_threads} bytes were read on threads");
        for case in 0..15 {
            let mut bytes = sound.clone();
            let near_the_end = sound.len() - rng.usize(1..12);
            let at = if case % 2 == 0 { rng.usize(8..sound.len()) } else { near_the_end };
            match case % 5 {
                0 | 1 => bytes[at] ^= 1 << rng.u8(..8),
                2 => bytes.truncate(at),
                3 => drop(bytes.remove(at)),
                _ => bytes.extend([&b"\0\0\n"[..], b"<!-- end -->", b"\x01\x02"][case / 5]),
            }
            assert_agree(codec, &bytes);
        }
    }
}

/// A block begins with a map of the bytes that occur in it, 16 bits for each 16 values. So a text can be made whose
/// map spells the magic number.
#[test]
fn a_magic_number_inside_a_block_changes_nothing() {
    let in_map = (0..48_u8).filter(|&value| BLOCK_MAGIC >> (47 - value) & 1 == 1);
    let text: Vec<u8> = in_map.cycle().take(1000).collect();
    let bytes = [packed(Codec::Bzip2, b"first"), packed(Codec::Bzip2, &text)].concat();
    assert_eq!(Bzip2Blocks::of(&bytes).count(), 3);
    assert!(assert_agree(Codec::Bzip2, &bytes) > 0);
}
