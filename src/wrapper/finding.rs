//! What the comparison of a night with earlier ones reports.

use std::collections::BTreeSet;

use serde::Serialize;

use super::file::{KeptRival, Wrapper};

/// In the order in which they are listed. The earlier ones say more about the cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum DriftKind {
    /// Records, or a whole file, that the query does not reach.
    Records,
    Swapped,
    /// A new path holds what a column lacks.
    Moved,
    /// Values are written in another way.
    Look,
    Emptied,
    /// The output's keys would change.
    Keys,
    /// Another query that fitted the examples as well now gives other rows.
    Rival,
    NoMatches,
    Count,
}

/// One way in which tonight differs from the good runs.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct DriftFinding {
    pub(crate) kind: DriftKind,
    /// The field, filter or path.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) place: Option<String>,
    pub(crate) message: String,
}

impl DriftFinding {
    pub(crate) fn new(kind: DriftKind, message: &str) -> Self {
        Self { kind, place: None, message: message.to_owned() }
    }
}

/// One part of the query that was found in a new place.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct RepairedPart {
    pub(crate) part: String,
    pub(crate) old: String,
    pub(crate) new: String,
    pub(crate) evidence: String,
}

/// A repair that has yet to pass on the whole feed.
pub(crate) struct ProposedRepair {
    /// With the new query, and the counts of earlier runs.
    pub(crate) wrapper: Wrapper,
    pub(crate) changes: Vec<RepairedPart>,
}

#[derive(Default)]
pub(crate) struct DriftVerdict {
    /// With any, the rows are not published.
    pub(crate) findings: Vec<DriftFinding>,
    /// What is odd, but within what feeds do.
    pub(crate) warnings: Vec<String>,
    /// It is `None` if the layout is as it was. The error says in words why there is no repair.
    pub(crate) repair: Option<Result<ProposedRepair, String>>,
    /// The rivals to keep after this night.
    pub(crate) agreeing_rivals: Vec<KeptRival>,
    /// The wrapper with the likeliest rivals in place of the queries that they dispute.
    pub(crate) with_rivals: Option<ProposedRepair>,
    /// New paths that may yet turn out to be a part of the table.
    pub(super) unsettled: BTreeSet<String>,
}

impl DriftVerdict {
    /// Adds a finding, unless an earlier one is about the same place.
    pub(super) fn add(&mut self, kind: DriftKind, place: Option<&String>, message: String) {
        let is_first = !place.is_some_and(|place| self.has_finding_at(place));
        self.findings.extend(is_first.then(|| DriftFinding { kind, place: place.cloned(), message }));
    }

    pub(super) fn has_finding_at(&self, place: &String) -> bool {
        self.findings.iter().any(|finding| finding.place.as_ref() == Some(place))
    }
}
