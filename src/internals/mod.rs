//! Ways into the engine for the property tests, the fuzz targets and the micro-benchmarks. Not part of the API.

pub mod agreement;
#[cfg(test)]
pub(crate) mod random;
#[cfg(test)]
pub(crate) mod random_xpath;
#[cfg(feature = "internals")]
pub mod stages;
#[cfg(test)]
mod tests;
