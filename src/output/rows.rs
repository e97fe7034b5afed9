//! Encoding matches, on the workers.

use std::ops::Range;
use std::sync::Mutex;

use super::Format;
use super::direct::Direct;
use super::json::{Objects, close, write_key, write_name, write_string};
use super::markup::write_markup;
use super::reshape::{Lines, reshape};
use super::shape::{KeyId, LINE, SavedKey, Shape, Type};
use super::typed::write_typed;
use crate::diagnostics::{Cause, Fault, brief, lock};
use crate::query::{Field, FieldValue, Selection, Test, TreeView, ValueType};
use crate::xml::{Dtd, normalize, trim};

/// How one run's matches are written; shared by its workers and its sink.
pub(crate) struct Layout {
    pub(crate) format: Format,
    pub(super) fields: Vec<Field>,
    /// The one name that the query selects, if there is only one.
    name: Option<String>,
    names_file: bool,
    /// For one part of a table: the columns of the whole, and whether the header comes here.
    pub(crate) table: Option<(Vec<String>, bool)>,
    pub(super) shape: Mutex<Shape>,
    /// Buffers that have been written out, for use again.
    spare: Mutex<Vec<Vec<u8>>>,
}

impl Layout {
    /// `saved` is the shape of earlier runs, which this one keeps.
    pub(crate) fn new(selection: &Selection, format: Format, saved: &[SavedKey]) -> Self {
        let mut tests = selection.query.paths.iter().filter_map(|path| path.steps.last()).map(|step| &step.test);
        let name =
            tests.next().filter(|&first| tests.all(|test| test == first)).and_then(Test::name).map(str::to_owned);
        let mut saved = saved.to_vec();
        let lists = selection.fields.iter().filter(|field| field.list);
        saved.extend(lists.map(|field| SavedKey { path: vec![field.name.clone()], list: true, object: false }));
        saved.extend(selection.whole_documents.then(|| SavedKey { path: Vec::new(), list: false, object: true }));
        let (fields, names_file) = (selection.fields.clone(), selection.whole_documents);
        let shape = Mutex::new(Shape::new(&saved));
        Self { format, fields, name, names_file, table: None, shape, spare: Mutex::default() }
    }

    /// The key of a line that holds one value. With none, each line names its own node.
    pub(crate) fn key(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// Keeps the key of earlier runs, though the query now selects another name.
    pub(crate) fn with_key(self, name: Option<String>) -> Self {
        Self { name, ..self }
    }

    /// Whether lines hold fields, and not the selected nodes themselves.
    pub(crate) fn writes_fields(&self) -> bool {
        self.format.has_keys() && !self.fields.is_empty()
    }

    /// Whether the selected nodes must be read whole. JSON can be written straight from the input.
    pub(crate) fn needs_trees(&self) -> bool {
        !self.format.has_keys()
    }

    pub(super) fn file_key(&self) -> Option<String> {
        self.names_file.then(|| "#file".to_owned())
    }

    pub(crate) fn saved_shape(&self) -> Vec<SavedKey> {
        lock(&self.shape).saved()
    }

    pub(super) fn recycle(&self, mut buffer: Vec<u8>) {
        let mut spare = lock(&self.spare);
        if spare.len() < 16 && buffer.capacity() <= 4 << 20 {
            buffer.clear();
            spare.push(buffer);
        }
    }
}

/// The lines of one batch.
pub(crate) struct Rows {
    pub(super) bytes: Vec<u8>,
    pub(super) count: u64,
    /// The shape's clock while they were written.
    pub(super) period: Range<u64>,
    pub(super) lines: Lines,
    /// Keys that may have their first value here, each with its row.
    pub(super) met: Vec<(KeyId, u64)>,
    /// Where each row of markup ends.
    ends: Vec<usize>,
    /// Where the rows of the current record start.
    settled: (usize, u64),
}

impl Rows {
    pub(crate) fn size(&self) -> usize {
        self.bytes.capacity()
    }

    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    /// Drops all but the first `most` rows. Markup may span lines, so those rows are told by their ends.
    pub(crate) fn keep_first(&mut self, most: u64) {
        if self.count > most {
            let lines = || memchr::memchr_iter(b'\n', &self.bytes).map(|at| at + 1).nth(most as usize - 1);
            let end = if most == 0 { Some(0) } else { self.ends.get(most as usize - 1).copied().or_else(lines) };
            self.bytes.truncate(end.unwrap_or(0));
            self.count = most;
        }
    }

    /// Keeps the rows so far, whatever happens to later ones.
    #[inline]
    pub(crate) fn settle(&mut self) {
        self.settled = (self.bytes.len(), self.count);
    }

    /// Takes back the rows since [`Self::settle`].
    pub(crate) fn retract(&mut self) {
        self.bytes.truncate(self.settled.0);
        self.count = self.settled.1;
    }
}

pub(crate) struct Encoder<'l> {
    layout: &'l Layout,
    objects: Objects<'l>,
    direct: Direct,
    /// By field: its key, that key as written, and whether it has had a value.
    keys: Vec<(KeyId, Vec<u8>, bool)>,
}

impl<'l> Encoder<'l> {
    pub(crate) fn new(layout: &'l Layout) -> Self {
        let mut objects = Objects::new(&layout.shape);
        let key = |field: &Field| {
            let mut written = Vec::new();
            write_key(&field.name, &mut written);
            (objects.add(LINE, &field.name), written, false)
        };
        let keys = layout.fields.iter().map(key).collect();
        objects.met.clear();
        Self { layout, keys, objects, direct: Direct::new() }
    }

    pub(crate) fn begin(&mut self) -> Rows {
        let now = self.objects.sync();
        let lines = match (self.layout.fields.is_empty(), self.objects.kind(LINE).object) {
            (false, _) => Lines::Fields,
            (true, true) => Lines::Objects,
            (true, false) => Lines::Text { needs_name: self.layout.name.is_none() },
        };
        let bytes = lock(&self.layout.spare).pop().unwrap_or_default();
        Rows { bytes, count: 0, period: now..now, lines, met: Vec::new(), ends: Vec::new(), settled: (0, 0) }
    }

    pub(crate) fn end(&self, rows: &mut Rows) {
        rows.period.end = lock(&self.layout.shape).clock();
        // A few rows should not hold a large buffer while they wait their turn.
        if rows.bytes.len() < rows.bytes.capacity() / 8 {
            let exact = rows.bytes.clone();
            self.layout.recycle(std::mem::replace(&mut rows.bytes, exact));
        }
    }

    fn open_line(&self, file: &str, out: &mut Vec<u8>) {
        out.push(b'{');
        if self.layout.names_file {
            write_name("#", "file", out);
            write_string(file, false, out);
            out.push(b',');
        }
    }

    pub(crate) fn is_worn(&self) -> bool {
        self.direct.len() > 100_000
    }

    /// Writes a selected node itself. `None` if it was left unread and has to be read after all.
    pub(crate) fn node(
        &mut self,
        view: &TreeView<'_, '_>,
        id: u32,
        (file, dtd): (&str, &Dtd),
        rows: &mut Rows,
    ) -> Option<()> {
        let (TreeView { tree, names, around, .. }, node) = (view, view.tree.node(id));
        match self.layout.format {
            Format::Text => rows.bytes.extend_from_slice(normalize(&tree.value(id)).as_bytes()),
            Format::Xml => {
                write_markup(tree, names, id, around, &mut rows.bytes);
                rows.ends.push(rows.bytes.len() + 1);
            }
            Format::Jsonl | Format::Csv => {
                if !node.is_unread && self.objects.survey(tree, names, id) && rows.lines != Lines::Objects {
                    self.objects.require(LINE, Type { list: false, object: true });
                    let (shape, (settled, open)) = (lock(&self.layout.shape), rows.bytes.split_at(rows.settled.0));
                    let [settled, open] = [settled, open].map(|json| reshape(json, rows.lines, &shape));
                    (rows.settled.0, rows.bytes, rows.lines) =
                        (settled.len(), [settled, open].concat(), Lines::Objects);
                }
                let (out, name, as_object) = (&mut rows.bytes, names.get(node.name), rows.lines == Lines::Objects);
                self.open_line(file, out);
                if !as_object {
                    write_name("", self.layout.name.as_deref().unwrap_or(name), out);
                } else if self.layout.name.is_none() {
                    write_name("#", "name", out);
                    write_string(name, true, out);
                    out.push(b',');
                }
                match (node.is_unread, as_object) {
                    (true, _) => self.direct.write(node.value.as_bytes(), dtd, &mut self.objects, as_object, out)?,
                    (false, true) => self.objects.write_members(tree, names, id, out),
                    (false, false) => self.objects.write_text(tree, id, out),
                }
                close(b'}', out);
                if !self.objects.met.is_empty() {
                    rows.met.extend(self.objects.met.drain(..).map(|key| (key, rows.count)));
                }
            }
        }
        rows.bytes.push(b'\n');
        rows.count += 1;
        Some(())
    }

    /// Writes one line of fields. `values` gives each field's values in turn. A fault's offset is the address of the
    /// value, which the caller can place if it lies in the input.
    pub(crate) fn fields(
        &mut self,
        file: &str,
        rows: &mut Rows,
        mut values: impl FnMut(usize, &mut dyn FnMut(FieldValue<'_>)),
    ) -> Result<(), Fault> {
        let out = &mut rows.bytes;
        self.open_line(file, out);
        for (index, (field, (key, written, has_had_value))) in self.layout.fields.iter().zip(&mut self.keys).enumerate()
        {
            out.extend_from_slice(written);
            let (start, mut count, mut fault) = (out.len(), 0, None);
            values(index, &mut |value| {
                count += 1;
                match (value.as_deref().map(trim), field.value_type) {
                    (None, _) => out.extend_from_slice(b"null"),
                    (Some(text), ValueType::String) => write_string(text, false, out),
                    (Some(text), wanted) => {
                        if write_typed(text, wanted, out).is_none() {
                            fault.get_or_insert_with(|| unconvertible(field, text));
                        }
                    }
                }
                out.push(b',');
            });
            fault.map_or(Ok(()), Err)?;
            if count > 0 && !std::mem::replace(has_had_value, true) {
                rows.met.push((*key, rows.count));
            }
            self.objects.require(*key, Type { list: count > 1, object: false });
            if self.objects.kind(*key).list {
                if out[start..] == *b"null," {
                    out.truncate(start);
                }
                out.insert(start, b'[');
                close(b']', out);
                out.push(b',');
            } else if count == 0 {
                out.extend_from_slice(b"null,");
            }
        }
        close(b'}', out);
        out.push(b'\n');
        rows.count += 1;
        Ok(())
    }
}

fn unconvertible(field: &Field, text: &str) -> Fault {
    let wanted = if field.value_type == ValueType::Number { "a number" } else { "a boolean" };
    let message =
        format!("the field \"{}\" should be {wanted}, but is \"{}\"", brief(&field.name, 40), brief(text, 40));
    Fault::new(Cause::BadValue, text.as_ptr().addr(), message)
        .with_hint("remove the field's type, or set on_error = \"skip\" under [input] to set such records aside")
}
