//! What a repair reports: the parts that it has found again, or why it gives up.

use serde::Serialize;

/// One part of the query that was found in a new place.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct RepairedPart {
    pub(crate) part: String,
    pub(crate) old: String,
    pub(crate) new: String,
    pub(crate) evidence: String,
}

/// Why no repair can be trusted, in words.
pub(crate) struct RepairRefusal(pub(crate) String);

pub(super) type RepairResult<T> = Result<T, RepairRefusal>;
