//! What expressions mean.
//!
//! [`Operations`] gives the meaning of every operator and function, on top of any [`NodeSource`], which only has to
//! follow paths. `plain` is the simplest such source.

mod operations;
mod plain;
mod source;
mod text;

pub(super) use operations::Operations;
pub(super) use source::{Focus, NodeSource, NumberRange};
pub(super) use text::TextFunctions;

pub(crate) use plain::nodes_read;
