//! Samples of a collection's records, which are the same for any thread count.
//!
//! There is one [`Sampler`]. It rides along on a pass over the input, and its users differ only in which records they
//! ask for besides the random ones:
//!
//! | user | pass | further records |
//! | --- | --- | --- |
//! | learning, `inspect`, `teach`, repair | a [`Survey`] | those that hold the examples, and the input's start |
//! | the search box of `teach` | a [`SearchText`]'s | the first that hold some text, and no random ones |
//! | a wrapper | the main pass | odd ones, which would show that the feed has changed |
//!
//! A [`WeightedSample`] holds copies of records as they were written, and parses them into a forest on request.

mod coverage;
mod examples;
mod likeness;
mod pass;
mod record;
mod reservoir;
mod sampler;
mod search;
mod survey;
mod weighted;

pub(crate) use coverage::{Coverage, percent};
pub(crate) use pass::sampling_settings;
pub(crate) use record::{RecordOrigin, SampledRecord};
pub(crate) use reservoir::{DrawOrder, Reservoir};
pub(crate) use sampler::{BatchSample, ChosenWeight, SampleCollector, SamplePlan, Sampler};
pub(crate) use search::SearchText;
pub(crate) use survey::{Survey, SurveyResult};
pub(crate) use weighted::WeightedSample;
