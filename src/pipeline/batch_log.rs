//! What one batch has to report besides its results. The splitter starts the log, and the worker adds to it.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use super::resume_point::ResumePoint;
use super::source_id::SourceId;
use crate::diagnostics::{Error, Place, Repair};
use crate::xml::Bindings;
use crate::xml::namespaces::PrefixMeanings;

/// A record or a file that was set aside.
pub(crate) struct Reject {
    pub(crate) error: Error,
    /// A record's offset in its file's text, and its bytes. It is `None` for a file.
    pub(crate) record: Option<(u64, Vec<u8>)>,
}

/// How often one kind of repair was made, and where first.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct RepairTotal {
    pub(crate) count: u64,
    pub(crate) first: Option<Place>,
}

/// The records that look damaged, but were read all the same.
#[derive(Clone, Debug, Default)]
pub(crate) struct DamageTotal {
    pub(crate) count: u64,
    pub(crate) first: Option<Error>,
}

/// A name that the query writes without a prefix, and that a file seems to write only with one.
#[derive(Clone, Debug)]
pub(super) struct PrefixedName {
    pub(super) source: SourceId,
    pub(super) file: Arc<str>,
    /// The name as the file writes it.
    pub(super) written: String,
}

/// The fields that are not explained here are summed up in the `PassTotals` fields of the same names.
#[derive(Default)]
pub(crate) struct BatchLog {
    pub(super) files: u64,
    pub(super) bytes: u64,
    pub(super) records: u64,
    pub(super) repairs: BTreeMap<Repair, RepairTotal>,
    pub(super) damage: DamageTotal,
    pub(super) rejects: Vec<Reject>,
    pub(super) passed_over: Vec<String>,
    pub(super) prefix_bindings: Bindings,
    pub(super) ambiguous_prefixes: BTreeMap<String, String>,
    pub(super) prefixed_names: Vec<PrefixedName>,
    /// The sources that gave a row, and so need no warning about their `prefixed_names`.
    pub(super) sources_with_rows: Vec<SourceId>,
    /// A place right after the batch at which the input can be cut, with the index of that input.
    pub(crate) resume_point: Option<(usize, ResumePoint)>,
}

impl BatchLog {
    pub(super) fn note_meanings(&mut self, meanings: &PrefixMeanings) {
        for (prefix, uri) in meanings.bindings() {
            self.prefix_bindings.entry(prefix).or_insert(uri);
        }
    }

    pub(super) fn note_prefixed_name(&mut self, source: SourceId, file: &Arc<str>, written: &str) {
        self.prefixed_names.push(PrefixedName { source, file: file.clone(), written: written.to_owned() });
    }

    /// Says that this file or archive member has given a row.
    pub(crate) fn note_rows(&mut self, source: SourceId) {
        self.sources_with_rows.push(source);
    }

    /// `place` is called only for the batch's first repair of this kind.
    pub(super) fn note_repair(&mut self, repair: Repair, count: u64, place: impl FnOnce() -> Option<Place>) {
        self.repairs.entry(repair).or_insert_with(|| RepairTotal { count: 0, first: place() }).count += count;
    }
}

/// The kinds of repair that have been given a line and a column in one source. Counting lines takes time, and only the
/// first repair of each kind is shown, so the later ones get none.
#[derive(Default)]
pub(super) struct PlacedRepairs(Vec<Repair>);

impl PlacedRepairs {
    /// Whether this is the first repair of its kind.
    pub(super) fn insert(&mut self, repair: Repair) -> bool {
        let is_first = !self.0.contains(&repair);
        if is_first {
            self.0.push(repair);
        }
        is_first
    }
}
