//! Learn an XML twig query from a few examples, and extract records with it.

mod cli;
mod diagnostics;
mod extract;
mod input;
#[cfg(any(test, feature = "internals"))]
#[doc(hidden)]
pub mod internals;
mod job;
mod learn;
mod output;
mod query;
mod wrapper;
mod xml;

pub use cli::main;
pub use diagnostics::{Error, ErrorKind, Place, Result};
pub use job::{Job, Plan, Report};
pub use output::Format;
pub use query::Query;
