//! Passes over the input: one exact splitter a file, workers behind bounded channels, and results in input order.

mod batch;
mod pipeline;
mod pool;
mod reader;
mod rejects;
mod rows;
mod sample;
mod settings;
mod split;
mod survey;
mod tally;
#[cfg(test)]
mod tests;
mod watch;

pub(crate) use batch::{Item, ItemKind, Part, Scope};
pub(crate) use pipeline::{Collector, Flow, Pass, Task};
pub(crate) use reader::{Outcome, Reader};
pub(crate) use rejects::Rejects;
pub(crate) use rows::{Extraction, Extractor};
pub(crate) use sample::{Kept, Origin, plant};
pub(crate) use settings::Settings;
#[cfg(any(test, feature = "internals"))]
pub(crate) use settings::Sizes;
pub(crate) use split::{Cut, Jump};
pub(crate) use survey::Survey;
pub(crate) use tally::{Log, Tally};
pub(crate) use watch::{Counter, Counts, Focus, Gaps, Watch, Watched, Watcher};
