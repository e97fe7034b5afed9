//! What a commit writes down beside the rows.
//!
//! The output is told the [`rules`] through the [`journal`], and tells it of each row that changes, for the [`log`]. The
//! [`state`] is what the tables themselves cannot say: which input files they hold, and which commit they come from.

mod journal;
mod log;
mod rules;
mod state;

pub(crate) use journal::ChangeCounts;
pub(super) use journal::Journal;
pub(super) use log::ChangeLog;
pub(super) use rules::key_is_published;
pub(crate) use rules::{Mode, UpdateRules};
pub(super) use state::{LoadedFile, SavedState, checksum_of, state_path};
