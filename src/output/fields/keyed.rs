//! Fields that make a column for each key in the data.
//!
//! No value is ever overwritten. With `tags = { xpath = "tag", key = "@k", value = "@v" }` beside a field `id`:
//!
//! ```text
//! <tag k="name" v="A"/>                       "name":"A"
//! <tag k="ref" v="1"/><tag k="ref" v="2"/>    "ref":["1","2"]     a key that repeats is a list
//! <tag k="id" v="B"/>                         "tags.id":"B"       the name is another column's
//! <tag v="C"/>                                "tags":"C"          there is no key
//! ```

use std::borrow::Cow;

use foldhash::HashMap;

use super::plan::{FieldKind, OutputField};
use crate::diagnostics::{Error, shown};
use crate::output::shape::{KeyId, KeyTracker};
use crate::query::{Evaluation, FieldProgram, NodeRef};

/// What a worker knows of the columns that keys have named.
#[derive(Default)]
pub(crate) struct KeyedColumns {
    /// By a field's number, the column of each key that it has met.
    by_field: Vec<HashMap<Box<str>, KeyId>>,
    /// By column, who last wrote it.
    last_writers: HashMap<KeyId, ColumnWriter>,
    /// It counts the calls of [`Self::group`].
    turn: u64,
    /// The last turn before the innermost open object began.
    object_start: u64,
    /// Two fields of different types have met the same key. No record is to blame for that, so it fails the run.
    pub(crate) type_clash: Option<Error>,
}

#[derive(Clone, Copy)]
struct ColumnWriter {
    field_number: usize,
    turn: u64,
    /// The column's place among those of that turn.
    place: usize,
}

impl KeyedColumns {
    /// Turns to a new row, or to an object in one. It gives what [`Self::end_object`] needs.
    #[inline(always)]
    pub(crate) fn begin_object(&mut self) -> u64 {
        std::mem::replace(&mut self.object_start, self.turn)
    }

    pub(super) fn end_object(&mut self, outer_start: u64) {
        self.object_start = outer_start;
    }

    /// The field's nodes, grouped by the column that their key names, in the order of each column's first node.
    pub(super) fn group<'d>(
        &mut self,
        field: &OutputField,
        program: &'d FieldProgram,
        node: NodeRef,
        evaluation: &mut Evaluation<'d>,
        keys: &mut KeyTracker<'_>,
    ) -> Vec<(KeyId, Vec<NodeRef>)> {
        self.begin_turn(field);
        let mut groups: Vec<(KeyId, Vec<NodeRef>)> = Vec::new();
        let nodes = evaluation.field_nodes(program, node);
        for &node in &nodes {
            // As in XPath, a key that selects several nodes is the first of them.
            let mut key_text = None;
            evaluation.field_values(&program.inner[0], node, |value| _ = key_text.get_or_insert(value));
            let mut key_text = Cow::from(key_text.as_ref().map_or("", |value| value.as_text()));
            let place = loop {
                let column = self.column(field, &key_text, keys);
                match self.last_writers.get(&column) {
                    Some(last) if last.turn == self.turn => break last.place,
                    // Another keyed field has written this column in the same object.
                    Some(last) if last.field_number != field.number && last.turn > self.object_start => {
                        key_text = format!("{}.{key_text}", keys.table[field.key].name).into();
                    }
                    _ => {
                        let writer = ColumnWriter { field_number: field.number, turn: self.turn, place: groups.len() };
                        self.last_writers.insert(column, writer);
                        groups.push((column, Vec::new()));
                        break writer.place;
                    }
                }
            };
            groups[place].1.push(node);
        }
        evaluation.give_back(nodes);
        groups
    }

    fn begin_turn(&mut self, field: &OutputField) {
        if self.by_field.len() <= field.number {
            self.by_field.resize_with(field.number + 1, HashMap::default);
        }
        self.turn += 1;
    }

    fn column(&mut self, field: &OutputField, key_text: &str, keys: &mut KeyTracker<'_>) -> KeyId {
        if let Some(&column) = self.by_field[field.number].get(key_text) {
            return column;
        }
        let FieldKind::Keyed { object, taken_names, .. } = &field.kind else { return field.key };
        let name = column_name(&keys.table[field.key].name, key_text, taken_names);
        let column = keys.add(*object, &name);
        if keys.claim(column, field.conversion.value_type) != field.conversion.value_type {
            let name = shown(&name);
            let clash = Error::job(format!("two fields with different types both have the key \"{name}\""))
                .with_hint("give them one type, or tell their keys apart, as in key = 'concat(\"n_\", @name)'");
            self.type_clash.get_or_insert(clash);
        }
        self.by_field[field.number].insert(key_text.into(), column);
        column
    }
}

/// A key that looks like a renamed one is renamed too, so that two keys never get the same column.
fn column_name(field_name: &str, key_text: &str, taken_names: &[String]) -> String {
    if key_text.is_empty() {
        return field_name.to_owned();
    }
    let is_taken = |name: &str| taken_names.iter().any(|taken| taken == name);
    let prefix = format!("{field_name}.");
    let mut without_prefixes = std::iter::successors(Some(key_text), |rest| rest.strip_prefix(&prefix));
    let mut name = key_text.to_owned();
    if without_prefixes.any(is_taken) {
        name.insert_str(0, &prefix);
    }
    while is_taken(&name) {
        name.insert_str(0, &prefix);
    }
    name
}
