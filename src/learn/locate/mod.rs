//! From the user's examples to the nodes of the sample that they may mean.

mod located;
mod missing;
mod occurrences;

pub(super) use located::LocatedExample;
pub(super) use missing::nearest_value;
pub(super) use occurrences::Occurrences;
