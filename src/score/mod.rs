//! Fitted scores, which the learner and the wrapper share.
//!
//! A [`Cost`] is `-ln` of a probability, in nats: the lowest is the likeliest, and a difference of 2.3 means odds of ten
//! to one. It is a sum of *features*, each times its weight. A stage lists its features with [`features!`], and reads
//! their [`Weights`] from a file that `internals::fitting` writes.

mod cost;
mod weights;

pub(crate) use cost::Cost;
#[cfg(feature = "internals")]
pub(crate) use cost::Terms;
pub(crate) use weights::{Feature, Weights, features, flag};
