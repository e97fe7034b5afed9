//! What a job keeps between runs, how it tells that its feed has changed, and how it mends its query.

mod anatomy;
mod candidates;
mod compare;
mod drift;
mod evidence;
mod file;
mod look;
mod meaning;
mod odds;
mod outline;
mod profile;
mod repair;
mod store;
mod swap;
mod table;
mod watch;

pub(crate) use drift::{Finding, Night};
pub(crate) use file::{Origin, Wrapper, digest};
pub(crate) use profile::Profile;
pub(crate) use repair::{Change, Mended, mend};
pub(crate) use store::{Store, previous_path};
pub(crate) use watch::{Counter, Counts, Focus, Gaps, Watch, Watched, Watcher};
