//! The encodings of the small text files that a user writes.

use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use crate::diagnostics::{Error, Place, Result, shown, shown_path};
use crate::input::{decode_small, encoding_named};

/// A file in another encoding may hold this many zero bytes by accident.
const STRAY_ZEROS: usize = 2;

/// A job file's text, in whichever way an editor saved it.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let bytes = std::fs::read(path)
        .map_err(|why| Error::job(format!("cannot read the job file {}: {why}", shown_path(path))))?;
    decode_small(&bytes, utf16_without_mark(&bytes)).ok_or_else(|| {
        let valid = Encoding::utf8_valid_up_to(&bytes);
        let place = Place::in_text(&path.display().to_string(), &String::from_utf8_lossy(&bytes), valid);
        Error::job("the job file is not valid UTF-8").at(place).with_hint("save it as UTF-8")
    })
}

/// Recognises UTF-16 that lacks a byte-order mark by its zero bytes, of which every ASCII character has one.
pub(super) fn utf16_without_mark(bytes: &[u8]) -> Option<&'static Encoding> {
    let zeros_from = |first: usize| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let even_zeros = zeros_from(0);
    let odd_zeros = zeros_from(1);
    if odd_zeros > even_zeros + STRAY_ZEROS {
        Some(UTF_16LE)
    } else if even_zeros > odd_zeros + STRAY_ZEROS {
        Some(UTF_16BE)
    } else {
        None
    }
}

pub(super) fn named_encoding(label: &str) -> Result<&'static Encoding> {
    encoding_named(label).ok_or_else(|| {
        Error::job(format!("unknown encoding \"{}\"", shown(label)))
            .with_hint("use a name such as utf-8, windows-1252 or shift_jis")
    })
}
