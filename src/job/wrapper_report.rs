//! The report's `wrapper` object: what a run found when it compared the feed with earlier runs, and what it did.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::wrapper::{ChangedRows, DriftFinding, RepairedPart};

/// A message lists at most this many findings. The report has them all.
const MOST_LISTED_FINDINGS: usize = 8;

/// What a run did with the wrapper.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum WrapperState {
    /// The run failed for another reason than drift.
    #[default]
    Untouched,
    Created,
    /// The feed is as usual, and the saved query was used.
    Kept,
    /// The query was learned again, because the job has changed or asks for that every night.
    Relearned,
    Repaired,
    /// The feed has changed, and `--accept-drift` took that as normal.
    Accepted,
    /// The feed has changed, and no repair could be trusted.
    Stopped,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct WrapperReport {
    pub(super) path: String,
    pub(super) state: WrapperState,
    pub(super) drift: Vec<DriftFinding>,
    /// The fewest and the most matches of recent runs.
    pub(super) usual_matches: Option<[u64; 2]>,
    /// By field, the share of the rows that have it.
    pub(super) filled: BTreeMap<String, f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) repair: Option<QueryRepairReport>,
    /// Why there was no repair.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) reason: Option<String>,
    /// What a stop shows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) rows: Option<ChangedRows>,
    /// Where the wrapper that this run replaced is kept.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) previous: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct QueryRepairReport {
    pub(super) old_query: String,
    pub(super) new_query: String,
    pub(super) changes: Vec<RepairedPart>,
}

/// The findings as the items of a list, each on a new line.
pub(crate) fn list_findings<'f>(findings: impl IntoIterator<Item = &'f DriftFinding>) -> String {
    findings.into_iter().take(MOST_LISTED_FINDINGS).map(|finding| format!("\n  - {}", finding.message)).collect()
}
