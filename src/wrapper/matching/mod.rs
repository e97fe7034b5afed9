//! The one match, which both detects drift and repairs it.
//!
//! A table has *parts*: its records, each path that it reads, each text that a filter looks for, and its counts. Each
//! part has *readings*: it is where it was, it is lost, or it is in one of tonight's other places. A reading's cost is
//! the sum of its evidence, with fitted weights, and no two parts can have the same path. Say that `price` is now `cost`:
//!
//! | part | where it was | lost | `cost` | `weight` |
//! | --- | --- | --- | --- | --- |
//! | `name` | **99.9%** | 0.1% | | |
//! | `price` | 0% | 1% | **98%** | 1% |
//!
//! If every part is clearly where it was, nothing has drifted. If every part is clearly somewhere, that is the repair.
//! Otherwise the run stops. The records are settled first, since all other paths start at them.
//!
//! | file | job |
//! | --- | --- |
//! | `features`, `assignment` | what is measured; parts, readings and their probabilities |
//! | `counts`, `evidence` | how well counts, and the values on one path, fit the remembered ones |
//! | `records`, `paths`, `texts` | the readings of each kind of part |
//! | `verdict` | from probabilities to findings, warnings and a repair |

mod assignment;
mod counts;
mod evidence;
mod features;
mod paths;
mod records;
mod texts;
mod verdict;

#[cfg(feature = "internals")]
pub(crate) use {
    assignment::{Part, Place, Subject, reading_costs},
    counts::count_part,
    features::Sign,
    verdict::CLEAR,
};
