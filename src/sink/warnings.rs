//! What the user should know about an output that has been written.

use std::collections::BTreeSet;

use crate::diagnostics::{Error, ErrorKind, counted, lock, shown_long};
use crate::output::{Format, KeyId, KeyUsage, KeyUses, NulledCount, OutputExtent, OutputLayout};

/// DuckDB infers a file's keys from this many lines, unless it is told to read them all.
const ROWS_THAT_DUCKDB_SAMPLES: u64 = 20_480;
/// A warning lists at most this many keys.
const MOST_LISTED_KEYS: usize = 20;

/// The facts that warnings are made from.
pub(super) struct WrittenOutput<'w> {
    pub(super) layout: &'w OutputLayout,
    pub(super) rows: u64,
    pub(super) key_uses: &'w KeyUses,
    /// The keys whose type changed after rows had gone down a pipe.
    pub(super) widened_too_late: &'w BTreeSet<KeyId>,
    pub(super) guarded_cells: u64,
    pub(super) nulled: &'w [NulledCount],
    /// A phrase for each column whose type differs from that of earlier runs.
    pub(super) type_changes: &'w [String],
}

impl WrittenOutput<'_> {
    pub(super) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.guarded_cells_warning());
        warnings.extend(self.nulled.iter().map(|nulled| self.nulled_warning(nulled)));
        warnings.extend(self.changed_types().filter(|_| self.layout.accepts_new_types));
        // One piece cannot tell what the rows of the others hold.
        if self.layout.extent == OutputExtent::Whole {
            warnings.extend(self.json_cells_warning());
            warnings.extend(self.widened_keys_warning());
            warnings.extend(self.late_keys_warning());
            warnings.extend(self.empty_fields_warning());
        }
        warnings
    }

    pub(super) fn bad_values(&self) -> impl Iterator<Item = (String, u64)> {
        self.nulled.iter().map(|nulled| (lock(&self.layout.shape).describe(nulled.key), nulled.count))
    }

    /// Why the rows must not be published as they are. `named` adds the table's name to a message.
    pub(super) fn objection(&self, named: &dyn Fn(String) -> String) -> Option<Error> {
        let message = self.changed_types().filter(|_| !self.layout.accepts_new_types)?;
        Some(Error::new(ErrorKind::Drift, named(message)).with_hint(
            "to take the new types, give --accept-drift; to keep one, give the field that type and on_bad = \"null\"",
        ))
    }

    fn changed_types(&self) -> Option<String> {
        let changes = self.type_changes[..self.type_changes.len().min(MOST_LISTED_KEYS)].join("; ");
        (!changes.is_empty()).then(|| format!("the values no longer fit the types of earlier runs: {changes}"))
    }

    fn nulled_warning(&self, NulledCount { key, count, first }: &NulledCount) -> String {
        let name = lock(&self.layout.shape).describe(*key);
        let values = counted(*count, "value that is", "values that are");
        format!("the field \"{name}\" has null for {values} not of its type; the first: \"{first}\"")
    }

    fn guarded_cells_warning(&self) -> Option<String> {
        (self.guarded_cells > 0).then(|| {
            format!(
                "an apostrophe was put before {} that a spreadsheet would take for a formula; to write the values as \
                 they are, give --no-guard-formulas, or set guard_formulas = false under [output]",
                counted(self.guarded_cells, "cell", "cells")
            )
        })
    }

    fn json_cells_warning(&self) -> Option<String> {
        if !self.layout.format.is_delimited() || self.layout.has_leaf_columns() || self.rows == 0 {
            return None;
        }
        let columns = self.layout.columns(self.key_uses).into_iter().filter(|it| it.column.parent.is_none());
        let keys = self.list(columns.filter(|it| it.column.list || it.column.holds_objects()).map(|it| it.key))?;
        Some(format!("these keys are written as JSON inside their cells: {keys}; for plain cells, give --flat"))
    }

    fn widened_keys_warning(&self) -> Option<String> {
        let keys = self.list(self.widened_too_late.iter().copied())?;
        Some(format!(
            "after lines had gone down the pipe, these became a list or an object: {keys}; use --output for one type \
             per key"
        ))
    }

    fn late_keys_warning(&self) -> Option<String> {
        if self.layout.format != Format::Jsonl {
            return None;
        }
        let first_values = self.key_uses.first_uses().iter().filter(|used| used.usage == KeyUsage::Present);
        let keys = self.list(first_values.filter(|used| used.row >= ROWS_THAT_DUCKDB_SAMPLES).map(|used| used.key))?;
        Some(format!(
            "these keys have no value in the first {ROWS_THAT_DUCKDB_SAMPLES} lines: {keys}; DuckDB needs \
             sample_size = -1 to see them"
        ))
    }

    fn empty_fields_warning(&self) -> Option<String> {
        if self.rows == 0 {
            return None;
        }
        let empty_fields = self.layout.fields.leaves().into_iter().filter(|field| !field.has_value(self.key_uses));
        let keys = self.list(empty_fields.map(|field| field.key))?;
        Some(format!("these fields have no value in any row: {keys}; check their queries"))
    }

    /// The keys' names with commas between them, unless there are none.
    fn list(&self, keys: impl Iterator<Item = KeyId>) -> Option<String> {
        let shape = lock(&self.layout.shape);
        let names: Vec<String> = keys.take(MOST_LISTED_KEYS).map(|key| shape.describe(key)).collect();
        (!names.is_empty()).then(|| shown_long(&names.join(", ")))
    }
}
