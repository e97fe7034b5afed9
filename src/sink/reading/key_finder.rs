//! Finding a row's key in its JSON line. It stops at the key's last column, and only skips the members before it.

use std::ops::Range;

use memchr::memchr2;

use crate::output::push_key_column;
use crate::value::unquoted;

#[derive(Clone)]
pub(crate) struct KeyFinder {
    pub(crate) names: Vec<String>,
    /// By column, where its value stands in the last line.
    values: Vec<Range<usize>>,
    key: Vec<u8>,
    /// For a key of one column, how a line starts if that comes first and is a text.
    usual_start: Option<Vec<u8>>,
}

impl KeyFinder {
    pub(crate) fn new(names: &[String]) -> Self {
        let usual_start = match names {
            [name] => Some(format!("{{{}:\"", serde_json::Value::from(name.as_str())).into_bytes()),
            _ => None,
        };
        Self { names: names.to_vec(), values: vec![0..0; names.len()], key: Vec::new(), usual_start }
    }

    /// The key as a mark has it. It returns `None` unless the line is an object with one value in each column.
    #[inline]
    pub(crate) fn key_in(&mut self, line: &[u8]) -> Option<&[u8]> {
        self.key.clear();
        if let Some(text) = self.leading_text(line) {
            push_key_column(text, &mut self.key);
            return Some(&self.key);
        }
        self.find_values(line)?;
        for range in &self.values {
            match &line[range.clone()] {
                value @ [b'"', ..] => push_key_column(&*unquoted(std::str::from_utf8(value).ok()?)?, &mut self.key),
                [b'n' | b'[' | b'{', ..] => return None,
                value => push_key_column(std::str::from_utf8(value).ok()?, &mut self.key),
            }
        }
        Some(&self.key)
    }

    /// A shortcut for the usual key: one column, which comes first, and holds ASCII text without escapes.
    #[inline]
    fn leading_text<'l>(&self, line: &'l [u8]) -> Option<&'l [u8]> {
        let start = self.usual_start.as_ref()?;
        let (own_start, rest) = line.split_at_checked(start.len())?;
        // These few bytes are compared sooner than `memcmp` is called.
        let starts_so = own_start.iter().zip(start).all(|(own, usual)| own == usual);
        let (text, after) = rest.split_at(rest.iter().position(|byte| matches!(byte, b'"' | b'\\' | 0x80..))?);
        (starts_so && matches!(after, [b'"', b',' | b'}', ..])).then_some(text)
    }

    /// Appends the key as a JSON object.
    pub(crate) fn write_object(&mut self, line: &[u8], out: &mut Vec<u8>) -> Option<()> {
        self.find_values(line)?;
        for (place, (name, value)) in self.names.iter().zip(&self.values).enumerate() {
            out.push(if place == 0 { b'{' } else { b',' });
            serde_json::to_writer(&mut *out, name).ok()?;
            out.push(b':');
            out.extend_from_slice(&line[value.clone()]);
        }
        out.push(b'}');
        Some(())
    }

    #[inline]
    fn find_values(&mut self, line: &[u8]) -> Option<()> {
        self.values.fill(0..0);
        let (mut at, mut missing, mut separator) = (0, self.names.len(), b'{');
        while missing > 0 {
            let name = value_after(separator, line, at)?;
            let value = value_after(b':', line, name.end)?;
            (at, separator) = (value.end, b',');
            let name = unquoted(std::str::from_utf8(&line[name]).ok()?)?;
            if let Some(column) = self.names.iter().position(|known| *known == name) {
                missing -= usize::from(std::mem::replace(&mut self.values[column], value).is_empty());
            }
        }
        Some(())
    }
}

/// The value that follows `separator`, which must come next from `at` on.
#[inline]
fn value_after(separator: u8, line: &[u8], at: usize) -> Option<Range<usize>> {
    let rest = line.get(at..)?.trim_ascii_start().strip_prefix(&[separator])?.trim_ascii_start();
    let (start, mut depth) = (line.len() - rest.len(), 0_usize);
    let mut end = start;
    loop {
        match *line.get(end)? {
            b'"' => end = end_of_string(line, end + 1)?,
            b'[' | b'{' => (depth, end) = (depth + 1, end + 1),
            b']' | b'}' if depth > 0 => (depth, end) = (depth - 1, end + 1),
            b',' | b':' | b']' | b'}' | b' ' | b'\t' if depth == 0 => return (end > start).then_some(start..end),
            _ => end += 1,
        }
    }
}

#[inline]
fn end_of_string(line: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr2(b'"', b'\\', line.get(at..)?)?;
        if line[at] == b'"' {
            return Some(at + 1);
        }
        at += 2;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::{Json, Value};

    #[test]
    fn it_finds_the_key_that_parsing_the_line_gives() {
        const VALUES: [&str; 10] = [
            r#""p7""#,
            "1.50",
            "true",
            "null",
            r#""""#,
            r#""a\\""#,
            r#""\",\"k\":""#,
            r#""\u00e9""#,
            r#"{"k":1,"n\"":"}"}"#,
            "[1, [2]]",
        ];
        let (all_names, mut found) = (["k".to_owned(), "n\"".to_owned()], 0);
        for mut rng in (0..3000).map(fastrand::Rng::with_seed) {
            let names = &all_names[..rng.usize(1..3)];
            let mut finder = KeyFinder::new(names);
            let mut members = [r#""k""#, r#""n\"""#, r#""kk""#, r#""v""#];
            rng.shuffle(&mut members);
            let space = if rng.bool() { "" } else { " " };
            let members = members[rng.usize(..2)..]
                .iter()
                .map(|name| format!("{space}{name}{space}:{space}{}{space}", VALUES[rng.usize(..VALUES.len())]));
            let line = format!("{{{}}}", Vec::from_iter(members).join(","));
            let (row, mut key) = (Json::parse(&line).unwrap(), Vec::new());
            let is_whole = names.iter().all(|name| match row.member(name) {
                Some(Json::Scalar(value)) if *value != Value::Null => {
                    push_key_column(value.as_text(), &mut key);
                    true
                }
                _ => false,
            });
            assert_eq!(finder.key_in(line.as_bytes()), is_whole.then_some(&key[..]), "{line}");
            (0..line.len()).for_each(|end| _ = finder.key_in(&line.as_bytes()[..end]));
            found += usize::from(is_whole);
        }
        assert!(found > 500, "{found}");
    }
}
