//! What a pass has to report besides its results.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use super::source_id::SourceId;
use crate::diagnostics::{Cause, Error, Place, Repair};
use crate::xml::Bindings;
use crate::xml::namespaces::PrefixMeanings;

/// A record or a file that was set aside.
pub(crate) struct Reject {
    pub(crate) error: Error,
    /// A record's offset in its file's text, and its bytes.
    pub(crate) record: Option<(u64, Vec<u8>)>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Repaired {
    pub(crate) count: u64,
    pub(crate) first: Option<Place>,
}

/// A name of the query that a file seems to write only with a prefix.
#[derive(Clone, Debug)]
pub(super) struct PrefixedName {
    source: SourceId,
    file: Arc<str>,
    written: String,
}

/// The report of one batch.
#[derive(Default)]
pub(crate) struct BatchLog {
    pub(super) files: u64,
    pub(super) bytes: u64,
    pub(super) records: u64,
    pub(super) repairs: BTreeMap<Repair, Repaired>,
    pub(super) rejects: Vec<Reject>,
    pub(super) passed_over: Vec<String>,
    pub(super) prefix_bindings: Bindings,
    /// By prefix: a warning that documents use it for different URIs.
    pub(super) ambiguous_prefixes: BTreeMap<String, String>,
    pub(super) prefixed_names: Vec<PrefixedName>,
    /// The files and archive members that gave a row.
    pub(super) sources_with_rows: Vec<SourceId>,
    /// A cut after the batch, with the number of its input.
    pub(crate) resume_point: Option<(usize, super::ResumePoint)>,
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

    /// `place` is asked for only for the first of its kind.
    pub(super) fn repair(&mut self, repair: Repair, count: u64, place: impl FnOnce() -> Option<Place>) {
        self.repairs.entry(repair).or_insert_with(|| Repaired { count: 0, first: place() }).count += count;
    }
}

/// The report of a whole pass.
#[derive(Clone, Debug, Default)]
pub(crate) struct PassTotals {
    pub(crate) files: u64,
    /// Of XML, after unpacking and decoding.
    pub(crate) bytes: u64,
    /// Those that were not set aside.
    pub(crate) records: u64,
    pub(crate) repairs: BTreeMap<Repair, Repaired>,
    pub(crate) skipped: BTreeMap<Cause, u64>,
    pub(crate) skipped_files: u64,
    pub(crate) first_skipped: Option<Error>,
    /// Archive members that are not XML.
    pub(crate) passed_over: Vec<String>,
    /// What the query's prefixes stood for, in the first document that bound each.
    pub(crate) prefix_bindings: Bindings,
    ambiguous_prefixes: BTreeMap<String, String>,
    /// Those of the files that have given no row, by source.
    prefixed_names: BTreeMap<SourceId, PrefixedName>,
}

impl PassTotals {
    pub(super) fn add(&mut self, log: &mut BatchLog) {
        self.files += log.files;
        self.bytes += log.bytes;
        self.records += log.records;
        for (repair, Repaired { count, first }) in std::mem::take(&mut log.repairs) {
            let known = self.repairs.entry(repair).or_insert(Repaired { count: 0, first: None });
            known.count += count;
            known.first = known.first.take().or(first);
        }
        for reject in &mut log.rejects {
            reject.error.stop_advising_to_skip();
            *self.skipped.entry(reject.error.cause().unwrap_or(Cause::IllFormed)).or_default() += 1;
            self.skipped_files += u64::from(reject.record.is_none());
            self.first_skipped.get_or_insert_with(|| reject.error.clone());
        }
        self.passed_over.append(&mut log.passed_over);
        for (prefix, uri) in std::mem::take(&mut log.prefix_bindings) {
            self.prefix_bindings.entry(prefix).or_insert(uri);
        }
        for (prefix, warning) in std::mem::take(&mut log.ambiguous_prefixes) {
            self.ambiguous_prefixes.entry(prefix).or_insert(warning);
        }
        self.prefixed_names.extend(log.prefixed_names.drain(..).map(|name| (name.source, name)));
        for source in &log.sources_with_rows {
            self.prefixed_names.remove(source);
        }
    }

    /// What the user should know about the input's namespaces.
    pub(crate) fn warnings(&self) -> Vec<String> {
        const MOST_NAMED: usize = 5;
        let mut warnings: Vec<String> = self.ambiguous_prefixes.values().cloned().collect();
        if let Some(PrefixedName { written, .. }) = self.prefixed_names.values().next() {
            let files: Vec<&str> = self.prefixed_names.values().take(MOST_NAMED).map(|name| &*name.file).collect();
            let others = self.prefixed_names.len() - files.len();
            let others = if others > 0 { format!(" and {others} more") } else { String::new() };
            warnings.push(format!(
                "{}{others} gave no rows, and the names there have a prefix, as in <{written}>. A name without a prefix \
                 does not match those. Write {written}, and the other names likewise: that matches the namespace under \
                 any prefix or none",
                files.join(", ")
            ));
        }
        warnings
    }

    /// Records and files together.
    pub(crate) fn all_skipped(&self) -> u64 {
        self.skipped.values().sum()
    }
}
