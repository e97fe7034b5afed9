//! Telling the user about a learned query: what its filters mean, and which examples would settle the remaining doubt.

mod filters;
mod questions;

pub(crate) use filters::explain_filters;
pub(super) use filters::guessed_bounds;
pub(super) use questions::questions;
