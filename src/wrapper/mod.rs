//! What a job keeps between runs, how it tells that its feed has changed, and how it repairs its query.
//!
//! Each file imports only from its own row and those above it:
//!
//! | files | job |
//! | --- | --- |
//! | `odds`, `values` | the statistics: whether two rates, or two sets of values, differ |
//! | `parts`, `table`, `outline` | a query taken apart into slots, and sampled records as a table of those |
//! | `counts`, `monitor` | what the main pass counts and samples |
//! | `profile`, `file`, `store` | what is remembered of good runs, and the file that holds it |
//! | `locations`, `observed`, `absorb` | what tonight's run saw, and how it joins the profile |
//! | `finding`, `comparison`, `swap`, `slot_checks`, `meaning`, `drift` | the detectors and their verdict |
//! | `candidates`, `evidence`, `filter_text`, `repair` | finding each part of the query again |

mod absorb;
mod candidates;
mod comparison;
mod counts;
mod drift;
mod evidence;
mod file;
mod filter_text;
mod finding;
mod locations;
mod meaning;
mod monitor;
mod observed;
mod odds;
mod outline;
mod parts;
mod profile;
mod repair;
mod slot_checks;
mod store;
mod swap;
mod table;
mod values;

pub(crate) use counts::RowCounts;
pub(crate) use file::{QueryOrigin, Wrapper, digest};
pub(crate) use finding::DriftFinding;
pub(crate) use monitor::{MonitorCollector, MonitorPlan, MonitorWorker, MonitoredBatch, MonitoredExtraction};
pub(crate) use observed::ObservedRun;
pub(crate) use repair::{ProposedRepair, RepairedPart, propose_repair};
pub(crate) use store::{WrapperStore, previous_path};
