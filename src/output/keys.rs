//! The keys that rows use, and their types: what the parts of one output must agree on before any is written.

use std::collections::HashSet;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::reshape::{Lines, scalar_end};
use super::shape::{KeyId, LINE, Shape, Type};
use super::{Layout, Rows};
use crate::diagnostics::{Error, ErrorKind, Result, brief, lock};
use crate::query::ValueType;

const TEXT: &[u8] = b"#text";

/// A key that is a list or an object. In a list of them, a parent comes before its children.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct WideKey {
    /// `None` for the line itself.
    parent: Option<usize>,
    name: String,
    list: bool,
    object: bool,
}

/// Any key of the output. In a list of them, a parent comes before its children.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Column {
    /// `None` for a key of the line.
    pub(crate) parent: Option<usize>,
    pub(crate) name: String,
    list: bool,
    /// `None` for an object.
    #[serde(rename = "type")]
    value_type: Option<ValueType>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Under {
    /// A line that is an object, or would be one in a wider shape.
    Objects,
    /// A line that is one name and its text.
    Text,
    Key(usize),
}

/// The keys of some rows, in the order of their first use. A string counts as an object with `#text`, so the order
/// does not depend on how wide the shape was when a row was written.
#[derive(Default)]
pub(crate) struct Keys {
    list: Vec<(Under, Box<[u8]>)>,
    index: HashMap<Under, HashMap<Box<[u8]>, usize>>,
}

impl Keys {
    /// Fields are known without looking, so their rows give none.
    fn of(rows: &Rows, layout: &Layout) -> Self {
        let mut keys = Self::default();
        match rows.lines {
            _ if !layout.format.has_keys() => {}
            Lines::Fields => {}
            Lines::Objects => keys.scan(&rows.bytes),
            Lines::Text { needs_name } => {
                for line in rows.bytes.split_inclusive(|&b| b == b'\n') {
                    keys.add(Under::Text, &line[2..scalar_end(line, 1) - 1]);
                    needs_name.then(|| keys.add(Under::Objects, b"#name"));
                    keys.add(Under::Objects, TEXT);
                }
            }
        }
        keys
    }

    fn scan(&mut self, json: &[u8]) {
        // For each open bracket: the key that it belongs to, and whether it is a list.
        let (mut open, mut at) = (Vec::<(Under, bool)>::new(), 0);
        let mut has_text = Vec::new();
        while at < json.len() {
            if matches!(json[at], b',' | b'\n' | b'}' | b']') {
                open.truncate(open.len() - usize::from(matches!(json[at], b'}' | b']')));
                at += 1;
                continue;
            }
            let (mut key, in_list) = open.last().copied().unwrap_or((Under::Objects, true));
            if !in_list {
                let colon = scalar_end(json, at);
                (key, at) = (Under::Key(self.add(key, &json[at + 1..colon - 1])), colon + 1);
            }
            if matches!(json[at], b'{' | b'[') {
                open.push((key, json[at] == b'['));
                at += 1;
                continue;
            }
            has_text.resize(self.list.len(), false);
            if let (b'"', Under::Key(id)) = (json[at], key)
                && !std::mem::replace(&mut has_text[id], true)
            {
                self.add(key, TEXT);
            }
            at = scalar_end(json, at);
        }
    }

    fn add(&mut self, under: Under, name: &[u8]) -> usize {
        let siblings = self.index.entry(under).or_default();
        siblings.get(name).copied().unwrap_or_else(|| {
            siblings.insert(name.into(), self.list.len());
            self.list.push((under, name.into()));
            self.list.len() - 1
        })
    }

    /// Adds the keys of later rows.
    pub(crate) fn extend(&mut self, later: Self) {
        let mut ids = Vec::with_capacity(later.list.len());
        for (under, name) in later.list {
            ids.push(self.add(if let Under::Key(id) = under { Under::Key(ids[id]) } else { under }, &name));
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.list.len()
    }

    /// Forgets all but the first keys.
    pub(crate) fn truncate(&mut self, length: usize) {
        for (under, name) in self.list.drain(length..) {
            self.index.get_mut(&under).map(|siblings| siblings.remove(&name));
        }
    }
}

impl Layout {
    /// How many rows these are, and their keys. The rows are left empty.
    pub(crate) fn survey(&self, rows: &mut Rows) -> (u64, Keys) {
        let seen = (std::mem::take(&mut rows.count), Keys::of(rows, self));
        self.recycle(std::mem::take(&mut rows.bytes));
        seen
    }

    /// The keys of the output, in their present types.
    pub(crate) fn columns(&self, keys: &Keys) -> Vec<Column> {
        let shape = lock(&self.shape);
        let string = |parent, name| Column { parent, name, list: false, value_type: Some(ValueType::String) };
        if self.writes_fields() {
            let fields = self.fields.iter().map(|field| Column {
                list: field.list || shape.find(LINE, &field.name).is_some_and(|id| shape.kind(id).list),
                value_type: Some(field.value_type),
                ..string(None, field.name.clone())
            });
            return self.file_key().map(|name| string(None, name)).into_iter().chain(fields).collect();
        }
        let top = if shape.kind(LINE).object { Under::Objects } else { Under::Text };
        // By key, if it is an object: its column, and its place in the shape.
        let (mut objects, mut columns) = (Vec::<Option<(Option<usize>, KeyId)>>::new(), Vec::new());
        for (under, name) in &keys.list {
            let above = if let Under::Key(id) = *under { objects[id] } else { (*under == top).then_some((None, LINE)) };
            objects.push(above.and_then(|(parent, above)| {
                let name = String::from_utf8_lossy(name).into_owned();
                let id = shape.find(above, &name).filter(|_| top == Under::Objects);
                let Type { list, object } = id.map_or(Type::default(), |id| shape.kind(id));
                columns.push(Column { parent, name, list, value_type: (!object).then_some(ValueType::String) });
                id.filter(|_| object).map(|id| (Some(columns.len() - 1), id))
            }));
        }
        columns
    }

    /// The whole shape, however large, in an order that does not depend on the threads.
    pub(crate) fn wide_keys(&self) -> Vec<WideKey> {
        let shape = lock(&self.shape);
        let wide = |parent, name: &str, id| {
            let Type { list, object } = shape.kind(id);
            (id, WideKey { parent, name: name.to_owned(), list, object })
        };
        let (mut keys, mut next) = (vec![wide(None, "", LINE)], 0);
        while let Some(&(id, _)) = keys.get(next) {
            let mut children: Vec<_> =
                shape.children(id).filter(|&(_, id)| shape.kind(id) != Type::default()).collect();
            children.sort_unstable();
            keys.extend(children.into_iter().map(|(name, id)| wide(Some(next), name, id)));
            next += 1;
        }
        keys.into_iter().map(|(_, key)| key).collect()
    }

    /// Widens the shape to hold these keys, and gives the time for [`Self::has_kept_shape`]. `None` if the list is
    /// out of order.
    pub(crate) fn adopt(&self, keys: &[WideKey]) -> Option<u64> {
        let (mut shape, mut ids) = (lock(&self.shape), Vec::new());
        for WideKey { parent, name, list, object } in keys {
            let id = parent.map_or(Some(LINE), |parent| Some(shape.add(*ids.get(parent)?, name)))?;
            shape.widen(id, Type { list: *list, object: *object });
            ids.push(id);
        }
        Some(shape.clock())
    }

    /// Fails if a value has needed a wider type since that time.
    pub(crate) fn has_kept_shape(&self, since: u64) -> Result<()> {
        let shape = lock(&self.shape);
        let widened = shape.widened_since(since).next();
        widened.map_or(Ok(()), |id| Err(outgrown(&shape, id)))
    }

    /// The columns of the whole table, given those that these rows use.
    pub(super) fn all_columns(&self, used: Vec<String>) -> Result<Vec<String>> {
        let Some((all, _)) = &self.table else { return Ok(used) };
        let known: HashSet<&String> = all.iter().collect();
        match used.iter().find(|key| !known.contains(key)) {
            Some(key) => Err(unplanned(format!("the key \"{}\" is no column", brief(key, 60)), "name the fields")),
            None => Ok(all.clone()),
        }
    }
}

fn outgrown(shape: &Shape, id: KeyId) -> Error {
    let key = format!("the key \"{}\"", brief(&shape.path(id, 4).join("."), 120));
    match shape.kind(id) {
        _ if id == LINE => unplanned("a match has attributes or children, but is only text".into(), "name the fields"),
        Type { object: true, .. } => unplanned(format!("{key} has a wider type than it has"), "name the fields"),
        _ => unplanned(format!("{key} repeats, but is no list"), "make it a field with list = true"),
    }
}

fn unplanned(what: String, remedy: &str) -> Error {
    Error::new(ErrorKind::Input, format!("{what} in the sample that the pieces were planned from"))
        .with_hint(format!("split again with a larger sample, or without one; or {remedy}"))
}
