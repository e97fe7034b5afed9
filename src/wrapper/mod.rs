//! What a job keeps between runs, how it tells that its feed has changed, and how it repairs its query.
//!
//! There are three ideas in it:
//!
//! 1. **One profile and one test.** A night is a table of sampled records, with a column for each path. The wrapper
//!    remembers such a table. Each question is a share, such as that of the records with a price, which is measured on
//!    both tables. One test says whether the two differ by more than chance, and that is *drift*.
//! 2. **Repair is relearning.** Remembered records that are still in the feed are examples for the learner. Only
//!    without any are old columns matched to new paths by their looks. A repair is published only if it shows no drift.
//! 3. **The doubt is kept.** Queries that fitted the examples as well as the chosen one stay in the wrapper. On the night
//!    that they give other rows, the run stops and shows one.
//!
//! `job::nightly` follows one run through these. Each file imports only from those that come before it here:
//!
//! | files | job |
//! | --- | --- |
//! | `thresholds`, `rate` | every number that decides something, and the one test |
//! | `values`, `table`, `survivors` | comparing values; records as a table; the same record in two tables |
//! | `columns`, `outline`, `tabulate` | what a query reads; the elements around the records; tonight's table |
//! | `counts`, `monitor` | what the main pass counts and samples |
//! | `profile`, `shape` | what is remembered of the feed, and of the output's keys |
//! | `file`, `format_1`, `store` | the wrapper and its file; the older format; reading, locking and publishing it |
//! | `night` | tonight beside the remembered profile, and how it joins that |
//! | `finding`, `rivals`, `detect` | the verdict on a night |
//! | `repair` | finding each part of the query again |

mod columns;
mod counts;
mod detect;
mod file;
mod finding;
mod format_1;
mod monitor;
mod night;
mod outline;
mod profile;
mod rate;
mod repair;
mod rivals;
mod shape;
mod store;
mod survivors;
mod table;
mod tabulate;
mod thresholds;
mod values;

pub(crate) use counts::RowCounts;
pub(crate) use file::{QueryOrigin, Wrapper, digest};
pub(crate) use finding::DriftFinding;
pub(crate) use monitor::{BatchEvidence, Monitor, MonitorCollector, MonitorPlan, MonitoredBatch, MonitoredExtraction};
pub(crate) use night::Night;
pub(crate) use repair::{ProposedRepair, RepairRefusal, RepairedPart, propose_repair};
pub(crate) use rivals::close_rivals;
pub(crate) use shape::widened_keys;
pub(crate) use store::{WrapperStore, previous_path};
