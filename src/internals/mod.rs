//! Ways into the engine for the property tests, the fuzz targets and the micro-benchmarks. Not part of the API.
//!
//! | file | job |
//! | --- | --- |
//! | `random`, `random_xpath` | seeded random documents, twigs and XPath expressions |
//! | `read_mode` | running a job on some text, the plain way or with every shortcut |
//! | `agreement` | asserting that both give the same; the fuzz targets |
//! | `tests`, `join_tests`, `damage_tests`, `related_tests` | the property tests of the whole pipeline |
//! | `fitting` | the programs that fit the weights of the learner and the wrapper |
//! | `stages` | each stage on its own, for the micro-benchmarks |

pub mod agreement;
#[cfg(test)]
mod damage_tests;
#[cfg(feature = "internals")]
pub mod fitting;
#[cfg(test)]
mod join_tests;
#[cfg(test)]
pub(crate) mod random;
#[cfg(test)]
pub(crate) mod random_xpath;
pub(crate) mod read_mode;
#[cfg(test)]
mod related_tests;
#[cfg(feature = "internals")]
pub mod stages;
#[cfg(test)]
mod tests;
