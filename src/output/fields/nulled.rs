//! Counting the values that `on_bad = "null"` has dropped, in a form that can be taken back with their rows.

use crate::diagnostics::shown;
use crate::output::shape::KeyId;

pub(crate) struct NulledValue {
    key: KeyId,
    /// The number of its row within the batch.
    pub(crate) row: u64,
    shown: String,
}

impl NulledValue {
    pub(super) fn new(key: KeyId, row: u64, text: &str) -> Self {
        Self { key, row, shown: shown(text) }
    }
}

/// The values that one field has dropped.
#[derive(Clone)]
pub(crate) struct NulledCount {
    pub(crate) key: KeyId,
    pub(crate) count: u64,
    /// As a message shows it.
    pub(crate) first: String,
}

impl NulledCount {
    pub(crate) fn add(counts: &mut Vec<Self>, value: &NulledValue) {
        match counts.iter_mut().find(|known| known.key == value.key) {
            Some(known) => known.count += 1,
            None => counts.push(Self { key: value.key, count: 1, first: value.shown.clone() }),
        }
    }
}
