//! What a job keeps between runs, how it tells that its feed has changed, and how it repairs its query.
//!
//! There are three ideas in it:
//!
//! 1. **A night is a table** of sampled records, with a column for each path. The wrapper remembers such a table.
//! 2. **One match.** Each remembered part of the job's table is scored against every place in tonight's. If all are
//!    where they were, nothing has drifted. If they are clearly somewhere else, that is the repair.
//! 3. **The doubt is kept.** Queries that fitted the examples as well as the chosen one stay in the wrapper. On the night
//!    that they give other rows, the run stops and shows one.
//!
//! `job::nightly` follows one run through these. Each file imports only from those that come before it here:
//!
//! | files | job |
//! | --- | --- |
//! | `rate`, `values`, `table`, `survivors` | shares; comparing values; records as a table; the same record in two tables |
//! | `uses`, `columns`, `rewrite` | what an expression and a query read, and putting new paths in those places |
//! | `profile`, `shape` | what is remembered of the feed, and of the output's keys |
//! | `file`, `format_1`, `store` | the wrapper; the oldest format; reading, locking and publishing its file |
//! | `counts`, `monitor` | what the main pass counts and samples |
//! | `outline`, `tabulate`, `night` | tonight's sample beside the remembered one |
//! | `finding`, `rivals`, `matching`, `changed_rows` | the verdict on a night, and the rows that show it |
//! | `remember` | how a good night joins the profile |

mod changed_rows;
mod columns;
mod counts;
mod file;
mod finding;
mod format_1;
mod matching;
mod monitor;
mod night;
mod outline;
mod profile;
mod rate;
mod remember;
mod rewrite;
mod rivals;
mod shape;
mod store;
mod survivors;
mod table;
mod tabulate;
mod uses;
mod values;

pub(crate) use changed_rows::ChangedRows;
pub(crate) use columns::have_like_filters;
pub(crate) use counts::RowCounts;
pub(crate) use file::{KeptRival, QueryOrigin, Wrapper};
pub(crate) use finding::{DriftFinding, DriftKind, DriftVerdict, ProposedRepair, RepairedPart};
pub(crate) use monitor::{BatchEvidence, Monitor, MonitorCollector};
pub(crate) use night::Night;
pub(crate) use shape::widened_keys;
pub(crate) use store::{WrapperStore, previous_path};
pub(crate) use tabulate::Look;
#[cfg(feature = "internals")]
pub(crate) use {counts::FieldSet, matching::*, profile::PastRun};
