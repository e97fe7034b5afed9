//! What a whole pass has to report besides its results: the sum of its batches' logs.

use std::collections::BTreeMap;

use super::batch_log::{BatchLog, DamageTotal, PrefixedName, RepairTotal};
use super::source_id::SourceId;
use crate::diagnostics::{Cause, Error, Repair, counted};
use crate::xml::Bindings;

#[derive(Clone, Debug, Default)]
pub(crate) struct PassTotals {
    /// The files and archive members that were not set aside.
    pub(crate) files: u64,
    /// The bytes of XML, after unpacking and decoding.
    pub(crate) bytes: u64,
    /// The records that were not set aside.
    pub(crate) records: u64,
    pub(crate) repairs: BTreeMap<Repair, RepairTotal>,
    pub(crate) damage: DamageTotal,
    /// The records and the files that were set aside, by cause.
    pub(crate) skipped: BTreeMap<Cause, u64>,
    pub(crate) skipped_files: u64,
    pub(crate) first_skipped: Option<Error>,
    /// The names of the archive members that are not XML.
    pub(crate) passed_over: Vec<String>,
    /// What each of the query's prefixes stood for, in the first document that bound it.
    pub(crate) prefix_bindings: Bindings,
    /// By prefix: a warning that documents use it for different URIs.
    ambiguous_prefixes: BTreeMap<String, String>,
    /// For each source that has given no row so far, a name that may be the reason.
    prefixed_names: BTreeMap<SourceId, PrefixedName>,
}

impl PassTotals {
    /// Logs are added in input order. This leaves the rejects in the log, for the rejects file.
    pub(super) fn add(&mut self, log: &mut BatchLog) {
        self.files += log.files;
        self.bytes += log.bytes;
        self.records += log.records;
        for (repair, RepairTotal { count, first }) in std::mem::take(&mut log.repairs) {
            let total = self.repairs.entry(repair).or_default();
            total.count += count;
            total.first = total.first.take().or(first);
        }
        self.damage.count += log.damage.count;
        self.damage.first = self.damage.first.take().or(log.damage.first.take());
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

    /// What the user should know about damage to the input, and about its namespaces.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let namespaces = self.ambiguous_prefixes.values().cloned().chain(self.prefixed_names_warning());
        self.damage_warning().into_iter().chain(namespaces).collect()
    }

    pub(crate) fn damage_warning(&self) -> Option<String> {
        let first = self.damage.first.as_ref()?;
        let places = counted(self.damage.count.max(1), "place", "places");
        Some(format!("the input looks damaged in {places}, so rows may be wrong or missing; first at {first}"))
    }

    fn prefixed_names_warning(&self) -> Option<String> {
        const MOST_FILES_NAMED: usize = 5;
        let written = &self.prefixed_names.values().next()?.written;
        let files: Vec<&str> = self.prefixed_names.values().take(MOST_FILES_NAMED).map(|name| &*name.file).collect();
        let others = match self.prefixed_names.len() - files.len() {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        Some(format!(
            "{}{others} gave no rows, and the names there have a prefix, as in <{written}>. A name without a prefix \
             does not match those. Write {written}, and the other names likewise: that matches the namespace under \
             any prefix or none",
            files.join(", ")
        ))
    }

    /// How many records and files were set aside, together.
    pub(crate) fn all_skipped(&self) -> u64 {
        self.skipped.values().sum()
    }
}
