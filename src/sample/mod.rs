//! Samples of the records that are the same for any thread count.

mod reservoir;
mod survey;

pub(crate) use reservoir::{RecordOrigin, Reservoir, SampledRecord, lot, plant};
pub(crate) use survey::Survey;
