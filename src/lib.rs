//! Learn an XML twig query from a few examples, and extract records with it.

mod diagnostics;
mod input;
mod learn;
mod query;
mod xml;

pub use diagnostics::{Error, ErrorKind, Place, Result};
pub use query::Query;
