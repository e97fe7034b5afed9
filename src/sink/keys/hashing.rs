//! Hashes of keys and of rows.

use xxhash_rust::xxh3::{xxh3_64, xxh3_128};

use crate::diagnostics::shown_long;
use crate::output::{FormulaGuard, OutputColumn, OutputLayout, key_columns, push_key_column};
use crate::sink::formats::csv::unguarded;
use crate::value::{Moment, ValueType, shortest_number};

/// It is long enough that two keys are taken to be equal if their hashes are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct KeyHash(pub(super) [u64; 2]);

impl KeyHash {
    #[inline]
    pub(crate) fn of(key: &[u8]) -> Self {
        let hash = xxh3_128(key);
        Self([hash as u64, (hash >> 64) as u64])
    }
}

impl std::hash::Hash for KeyHash {
    /// The first half has chosen the partition.
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u64(self.0[1]);
    }
}

/// It is only ever compared with that of the row with the same key, so 64 bits are enough.
#[inline]
pub(crate) fn fingerprint(row: &[u8]) -> u64 {
    xxh3_64(row)
}

/// Hashes keys by their values. A key then has one hash as the input spells it and as a file gives it back.
#[derive(Clone)]
pub(crate) struct KeyHasher {
    types: Vec<ValueType>,
    /// CSV may have put an apostrophe before the key.
    unguards: bool,
    normal_form: Vec<u8>,
}

impl KeyHasher {
    /// For the key that has the columns with these names, among the final `columns` of a table.
    pub(crate) fn new(names: &[String], columns: &[OutputColumn], layout: &OutputLayout) -> Self {
        let column = |name: &String| columns.iter().find(|it| it.column.parent.is_none() && it.column.name == *name);
        Self {
            types: names
                .iter()
                .map(|name| column(name).and_then(|it| it.column.value_type).unwrap_or_default())
                .collect(),
            unguards: layout.format.is_delimited() && layout.csv.formula_guard == FormulaGuard::On,
            normal_form: Vec::new(),
        }
    }

    #[inline]
    pub(crate) fn hash(&mut self, key: &[u8]) -> KeyHash {
        if !self.unguards && self.types.iter().all(|&it| it == ValueType::String) {
            return KeyHash::of(key);
        }
        self.normal_form.clear();
        for (text, value_type) in key_columns(key).zip(&self.types) {
            let out = &mut self.normal_form;
            if value_type.is_number() {
                push_key_column(shortest_number(text).trim_start_matches('0'), out);
            } else if let Some(instant) =
                value_type.is_date().then(|| Moment::read(text)?.microseconds_since_1970()).flatten()
            {
                push_key_column(itoa::Buffer::new().format(instant), out);
            } else {
                push_key_column(if self.unguards { unguarded(text) } else { text }, out);
            }
        }
        KeyHash::of(&self.normal_form)
    }
}

/// As in `(id, part)=(7, 2)`.
pub(crate) fn describe_key(names: &[String], key: &[u8]) -> String {
    let values = Vec::from_iter(names.iter().zip(key_columns(key)).map(|(name, text)| {
        // A mark has zeros before an id or a position that its worker did not know.
        let is_padded = name.ends_with("_position") || name.ends_with("_parent");
        if is_padded { text.trim_start_matches('0') } else { text }
    }));
    shown_long(&format!("({})=({})", names.join(", "), values.join(", ")))
}
