//! Giving columns the types that their values allow, once the last row is known.
//!
//! One late `7a` makes text of a column of numbers. So the workers only record the rows, with their values as text.
//! [`values`] then replays the recordings to gather evidence on each column, [`choice`] picks the types, and [`values`]
//! gives them to the values as the recordings are read for the last time.

mod choice;
mod values;

pub(crate) use choice::ColumnTyping;
pub(crate) use values::{ColumnEvidence, retyped};
