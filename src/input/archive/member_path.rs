//! The path of an archive member. Archives seldom say which encoding their names are in, so paths are compared as bytes.

use crate::input::file_role::{FileRole, is_hidden};

/// A path from the top of the archive, without `.`, `..` and doubled slashes. Two members with one key are one file.
pub(super) type PathKey = Vec<u8>;

#[derive(Clone)]
pub(super) struct MemberPath {
    pub(super) key: PathKey,
    /// What messages and `file-path()` show.
    pub(super) text: String,
}

impl MemberPath {
    /// For tar, where only a slash separates folders. A name that is not UTF-8 is shown as Latin-1.
    pub(super) fn from_unix(bytes: &[u8]) -> Self {
        let text = str::from_utf8(bytes).map_or_else(|_| encoding_rs::mem::decode_latin1(bytes), Into::into);
        Self { key: path_key(bytes), text: text.into_owned() }
    }

    /// For zip and 7z, where some Windows programs separate folders with a backslash. Unless `bytes` are UTF-8, `text`
    /// has one character for each of them.
    pub(super) fn from_windows(bytes: &[u8], text: &str) -> Self {
        if bytes == text.as_bytes() {
            return Self::from_unix(text.replace('\\', "/").as_bytes());
        }
        // In Shift-JIS, GBK and Big5, the second byte of a character can be that of a backslash.
        let is_separator = |at: usize| bytes.get(at) == Some(&b'\\') && (at == 0 || bytes[at - 1].is_ascii());
        let with_slashes: Vec<u8> =
            (0..bytes.len()).map(|at| if is_separator(at) { b'/' } else { bytes[at] }).collect();
        let text = text.chars().enumerate().map(|(at, character)| if is_separator(at) { '/' } else { character });
        Self { key: path_key(&with_slashes), text: text.collect() }
    }

    pub(super) fn role(&self) -> FileRole {
        FileRole::of_member(&self.text)
    }

    pub(super) fn is_hidden(&self) -> bool {
        has_hidden_part(&self.key)
    }

    /// The key of the folder that holds it.
    pub(super) fn folder(&self) -> &[u8] {
        &self.key[..memchr::memrchr(b'/', &self.key).unwrap_or(0)]
    }
}

pub(super) fn path_parts(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/').filter(|part| !matches!(*part, b"" | b"."))
}

pub(super) fn has_hidden_part(path: &[u8]) -> bool {
    path_parts(path).any(is_hidden)
}

pub(super) fn path_key(path: &[u8]) -> PathKey {
    let mut parts = Vec::new();
    for part in path_parts(path) {
        match part {
            b".." => drop(parts.pop()),
            name => parts.push(name),
        }
    }
    parts.join(&b'/')
}
