//! What a pass has to report besides its results.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use crate::diagnostics::{Cause, Error, Place, Repair};
use crate::xml::Bindings;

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

/// The report of one batch.
#[derive(Default)]
pub(crate) struct BatchLog {
    pub(super) files: u64,
    pub(super) bytes: u64,
    pub(super) records: u64,
    pub(super) repairs: BTreeMap<Repair, Repaired>,
    pub(super) rejects: Vec<Reject>,
    pub(super) passed_over: Vec<String>,
    pub(super) meant: Option<Arc<Bindings>>,
    /// A cut after the batch, with the number of its input.
    pub(crate) cut: Option<(usize, super::ResumePoint)>,
}

impl BatchLog {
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
    pub(crate) meant: Bindings,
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
        for (prefix, uri) in log.meant.iter().flat_map(|meant| meant.iter()) {
            self.meant.entry(prefix.clone()).or_insert_with(|| uri.clone());
        }
    }

    /// Records and files together.
    pub(crate) fn all_skipped(&self) -> u64 {
        self.skipped.values().sum()
    }
}
