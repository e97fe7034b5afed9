//! Widening lines that were written before the shape was final. It reads only this crate's own JSON.

use memchr::memchr2;

use super::json::write_name;
use super::shape::{KeyId, LINE, Shape, Type};

/// How the lines of a batch were written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Lines {
    /// `{"title":"Capital"}`, for a node that is only text.
    Text {
        needs_name: bool,
    },
    Objects,
    Fields,
}

/// The offset after the string or scalar at `at`.
pub(super) fn scalar_end(json: &[u8], mut at: usize) -> usize {
    if json[at] != b'"' {
        return at + json[at..].iter().position(|b| matches!(b, b',' | b'}' | b']')).unwrap_or(json.len() - at);
    }
    at += 1;
    while let Some(found) = memchr2(b'"', b'\\', &json[at..]) {
        at += found + 1;
        if json[at - 1] == b'"' {
            break;
        }
        at += 1;
    }
    at
}

/// Gives `json` in the types of `shape`. Lines that have them already are unchanged.
pub(super) fn reshape(json: &[u8], lines: Lines, shape: &Shape) -> Vec<u8> {
    let mut out = Vec::with_capacity(json.len() + json.len() / 4);
    match lines {
        Lines::Text { .. } if !shape.kind(LINE).object => out.extend_from_slice(json),
        Lines::Text { needs_name } => {
            for line in json.split_inclusive(|&b| b == b'\n') {
                let colon = scalar_end(line, 1);
                out.push(b'{');
                if needs_name {
                    write_name("#", "name", &mut out);
                    out.extend_from_slice(&line[1..colon]);
                    out.push(b',');
                }
                out.extend_from_slice(b"\"#text\"");
                out.extend_from_slice(&line[colon..]);
            }
        }
        Lines::Objects | Lines::Fields => widen(json, lines == Lines::Fields, shape, &mut out),
    }
    out
}

fn widen(json: &[u8], is_fields: bool, shape: &Shape, out: &mut Vec<u8>) {
    // For each open bracket: the key that it belongs to, whether it is a list, and whether a `]` is owed after it.
    let mut open: Vec<(Option<KeyId>, bool, bool)> = Vec::new();
    let (mut at, mut copied) = (0, 0);
    let mut put = |at: usize, skip: usize, text: &str| {
        out.extend_from_slice(&json[copied..at]);
        out.extend_from_slice(text.as_bytes());
        copied = at + skip;
    };
    while at < json.len() {
        let (mut key, in_list) = match (json[at], open.last()) {
            (b',' | b'\n', _) => {
                at += 1;
                continue;
            }
            (b'}' | b']', _) => {
                at += 1;
                if open.pop().is_some_and(|(.., owed)| owed) {
                    put(at, 0, "]");
                }
                continue;
            }
            (_, None) => (Some(LINE), true),
            (_, Some(&(key, in_list, _))) => (key, in_list),
        };
        if !in_list {
            let colon = scalar_end(json, at);
            key = key.and_then(|parent| find(shape, parent, &json[at..colon]));
            at = colon + 1;
        }
        let kind = key.map_or(Type::default(), |key| shape.kind(key));
        let wraps = kind.list && !in_list && json[at] != b'[';
        if wraps {
            put(at, 0, "[");
        }
        if matches!(json[at], b'{' | b'[') {
            open.push((key, json[at] == b'[', wraps));
            at += 1;
            continue;
        }
        let end = scalar_end(json, at);
        if kind.object && json[at] == b'"' {
            put(at, 0, "{\"#text\":");
            put(end, 0, "}");
        } else if wraps && is_fields && json[at] == b'n' {
            put(at, end - at, "");
        }
        if wraps {
            put(end, 0, "]");
        }
        at = end;
    }
    put(json.len(), 0, "");
}

fn find(shape: &Shape, parent: KeyId, quoted: &[u8]) -> Option<KeyId> {
    let name = std::str::from_utf8(&quoted[1..quoted.len() - 1]).ok()?;
    if name.contains('\\') {
        shape.find(parent, &serde_json::from_slice::<String>(quoted).ok()?)
    } else {
        shape.find(parent, name)
    }
}
