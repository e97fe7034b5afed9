//! What the detectors report.

use serde::Serialize;

use super::file::Wrapper;
use super::odds::is_outside;
use super::parts::QuerySlot;
use crate::diagnostics::counted;
use crate::output::SavedKey;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum DriftKind {
    NoMatches,
    Count,
    /// Records, or a whole file, that the query does not reach.
    Records,
    Emptied,
    /// A new path holds what a slot lacks.
    Moved,
    Swapped,
    Look,
    /// The output's keys would change.
    Keys,
}

/// One way in which tonight differs from the good runs.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct DriftFinding {
    kind: DriftKind,
    /// The field, filter or path.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) place: Option<String>,
    pub(crate) message: String,
}

impl DriftFinding {
    pub(super) fn of(kind: DriftKind, slot: &QuerySlot, message: String) -> Self {
        Self { kind, place: Some(slot.name.clone()), message }
    }

    pub(super) fn new(kind: DriftKind, message: String) -> Self {
        Self { kind, place: None, message }
    }

    /// Whether it says only that there are more or fewer rows than usual.
    pub(crate) fn is_of_count(&self) -> bool {
        self.kind == DriftKind::Count
    }

    /// For lines that held one value under one key, and with this `shape` would be objects.
    pub(crate) fn rekeyed(wrapper: &Wrapper, shape: &[SavedKey]) -> Option<Self> {
        let is_object = |shape: &[SavedKey]| shape.iter().any(|key| key.path.is_empty());
        let was_text =
            wrapper.profile.places.get(".").is_some_and(|history| !history.nested) && !is_object(&wrapper.shape);
        let message = "the selected value now has attributes or children, which would change the key of every line";
        (was_text && is_object(shape)).then(|| Self::new(DriftKind::Keys, message.to_owned()))
    }

    /// For a query that was learned again with other filters, and selects more or fewer than `usual`.
    pub(crate) fn refiltered(rows: u64, usual @ [fewest, most]: [u64; 2]) -> Option<Self> {
        let message = format!("the examples now give other filters, and {}", counted(rows, "match", "matches"));
        is_outside(rows, usual).then(|| {
            Self::new(DriftKind::Count, format!("{message} against at least {fewest} and at most {most} before"))
        })
    }

    /// For a value that its field's type does not allow.
    pub(crate) fn mistyped(message: &str) -> Self {
        Self::new(DriftKind::Look, message.to_owned())
    }
}
