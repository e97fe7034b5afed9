//! Writing JSON lines again after a type has changed.
//!
//! The input is gone by then, and keeping a recording beside the lines would slow down every run for the sake of a few.
//! So the lines are read as the calls that made them, and those go to the JSON writer once more. Strings are passed on
//! as they stand, with their escapes. This is the only place that reads rows back from their text.
//!
//! Brackets that only the earlier shape asked for are dropped on the way: `"a":["x"]` and `"a":{"#text":"x"}` can both
//! be the call `value(a, "x")`. So a type can get narrower as well as wider.

use memchr::memchr2;

use crate::output::{JsonWriter, KeyId, KeyTable, OutputShape, RowWriter, TextRow};
use crate::value::Scalar;

/// What the rows hold, which cannot be told from their text.
#[derive(Clone, Copy)]
pub(crate) enum JsonRows {
    /// Fields, where `null` stands for no value.
    Fields,
    /// The selected nodes themselves, with the key of their name if the query allows only one.
    Nodes { only_name: Option<KeyId> },
}

pub(crate) struct JsonReplay<'r> {
    pub(crate) shape: &'r OutputShape,
    pub(crate) keys: &'r KeyTable,
    pub(crate) rows: JsonRows,
}

/// A key whose values are being read.
#[derive(Clone, Copy)]
struct OpenKey {
    key: KeyId,
    /// They stand in square brackets.
    was_list: bool,
}

impl JsonReplay<'_> {
    /// Writes the lines in the present shape. Those in the first `text_row_bytes` bytes have the form
    /// `{"name":"text"}`. It returns `None` if they are not what the JSON writer makes.
    pub(crate) fn run(&self, lines: &[u8], text_row_bytes: usize, writer: &mut JsonWriter<'_>) -> Option<()> {
        let mut reader = JsonReader { lines: simdutf8::basic::from_utf8(lines).ok()?, at: 0 };
        let mut open_keys = Vec::new();
        while reader.at < lines.len() {
            let was_text_row = reader.at < text_row_bytes;
            reader.expect("{")?;
            match self.rows {
                JsonRows::Nodes { only_name } if was_text_row || !self.keys.rows_are_objects() => {
                    let name = match was_text_row {
                        true => self.find_key(KeyId::NAME, reader.key()?)?,
                        false => self.name_of_object_row(only_name, &mut reader)?,
                    };
                    let row = TextRow { name, has_name_member: only_name.is_none(), value: reader.scalar()? };
                    writer.text_row(self.keys, row);
                    reader.expect("}")?;
                }
                _ => self.row_with_members(&mut reader, &mut open_keys, writer)?,
            }
            reader.expect("\n")?;
        }
        Some(())
    }

    /// Reads `"#name":"title","#text":`, or only `"#text":`, from a row that need not be an object after all.
    fn name_of_object_row(&self, only_name: Option<KeyId>, reader: &mut JsonReader<'_>) -> Option<KeyId> {
        let name = match only_name {
            Some(name) => name,
            None => {
                reader.key()?;
                let name = self.find_key(KeyId::NAME, reader.string()?)?;
                reader.expect(",")?;
                name
            }
        };
        reader.key()?;
        Some(name)
    }

    /// Reads up to the row's closing brace. Elements can nest thousands deep, so it keeps a stack and does not recurse.
    fn row_with_members(
        &self,
        reader: &mut JsonReader<'_>,
        open_keys: &mut Vec<OpenKey>,
        writer: &mut JsonWriter<'_>,
    ) -> Option<()> {
        writer.begin_row();
        loop {
            // Here an object is open, and either ends or has another member.
            reader.skip(b',');
            let open = if reader.skip(b'}') {
                let Some(outer) = open_keys.pop() else {
                    writer.end_row();
                    return Some(());
                };
                writer.end_object();
                if !outer.was_list {
                    writer.end_key(&self.keys[outer.key]);
                    continue;
                }
                outer
            } else {
                let parent = open_keys.last().map_or(KeyId::ROW, |outer| outer.key);
                let key = self.find_key(parent, reader.key()?)?;
                writer.begin_key(&self.keys[key]);
                OpenKey { key, was_list: reader.skip(b'[') }
            };
            self.values(open, reader, open_keys, writer)?;
        }
    }

    /// Reads a key's values up to the last, or up to one that is an object, which it leaves open.
    fn values(
        &self,
        open: OpenKey,
        reader: &mut JsonReader<'_>,
        open_keys: &mut Vec<OpenKey>,
        writer: &mut JsonWriter<'_>,
    ) -> Option<()> {
        let key = &self.keys[open.key];
        while !(open.was_list && reader.skip(b']')) {
            reader.skip(b',');
            if !reader.skip(b'{') {
                let value = reader.scalar()?;
                let is_absent = matches!((self.rows, value), (JsonRows::Fields, Scalar::Null)) && !open.was_list;
                if !is_absent {
                    writer.value(key, value);
                }
            } else if key.key_type.is_object {
                writer.begin_object();
                open_keys.push(open);
                return Some(());
            } else {
                reader.expect("\"#text\":")?;
                writer.value(key, reader.scalar()?);
                reader.expect("}")?;
            }
            if !open.was_list {
                break;
            }
        }
        writer.end_key(key);
        Some(())
    }

    fn find_key(&self, parent: KeyId, escaped_name: &str) -> Option<KeyId> {
        match self.rows {
            JsonRows::Nodes { .. } if escaped_name == "#text" && parent != KeyId::NAME => Some(KeyId::TEXT),
            // Only the name of a field can hold an escape.
            JsonRows::Fields if escaped_name.contains('\\') => {
                self.shape.find(parent, &serde_json::from_str::<String>(&format!("\"{escaped_name}\"")).ok()?)
            }
            _ => self.shape.find(parent, escaped_name),
        }
    }
}

/// Reads JSON as the JSON writer makes it, without any white space.
struct JsonReader<'r> {
    lines: &'r str,
    at: usize,
}

impl<'r> JsonReader<'r> {
    /// Passes over this byte if it comes next, and says whether it did.
    #[inline(always)]
    fn skip(&mut self, byte: u8) -> bool {
        let is_next = self.lines.as_bytes().get(self.at) == Some(&byte);
        self.at += usize::from(is_next);
        is_next
    }

    #[inline(always)]
    fn expect(&mut self, text: &str) -> Option<()> {
        text.bytes().all(|byte| self.skip(byte)).then_some(())
    }

    /// What stands between a string's quotes, escapes included.
    #[inline(always)]
    fn string(&mut self) -> Option<&'r str> {
        self.expect("\"")?;
        let start = self.at;
        loop {
            self.at += memchr2(b'"', b'\\', self.lines.as_bytes().get(self.at..)?)?;
            if self.skip(b'"') {
                return self.lines.get(start..self.at - 1);
            }
            // The backslash and the byte that it escapes.
            self.at += 2;
        }
    }

    #[inline(always)]
    fn key(&mut self) -> Option<&'r str> {
        let name = self.string()?;
        self.expect(":")?;
        Some(name)
    }

    #[inline(always)]
    fn scalar(&mut self) -> Option<Scalar<'r>> {
        let rest = self.lines.get(self.at..)?;
        if rest.starts_with('"') {
            return self.string().map(Scalar::JsonSafeText);
        }
        let word = &rest[..rest.find([',', '}', ']'])?];
        self.at += word.len();
        match word {
            "" => None,
            "null" => Some(Scalar::Null),
            "true" | "false" => Some(Scalar::Boolean(word == "true")),
            digits => Some(Scalar::Number(digits)),
        }
    }
}
