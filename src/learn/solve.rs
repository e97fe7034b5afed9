//! Which learner answers a task, and what is tried when negative examples defeat it.

use super::task::{Answer, Task};
use super::{Fit, likely};
use crate::diagnostics::{Error, Result};

pub(super) fn solve(task: &Task<'_>, fit: Fit) -> Result<Answer> {
    if fit == Fit::Tightest {
        return Err(Error::examples("fit = \"tightest\" is not available yet"));
    }
    likely::learn(task)
        .ok()
        .or_else(|| likely::with_exceptions(task))
        .ok_or_else(|| Error::examples("the examples conflict"))
}
