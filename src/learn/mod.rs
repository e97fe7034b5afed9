//! From examples to a query. Nothing here knows of files: the input is a forest that holds a sample of the collection.
//!
//! There is one learner, and one score. It ranks a table's program `p` (records, filters, columns) by
//!
//! ```text
//! -ln P(p) - ln P(examples | p)
//! ```
//!
//! The first term is a grammar over the query language, and the second a model of how people pick and type examples.
//! Both are sums of the `features`, whose weights are fitted. Take the examples "Capital" and "Manifesto" in a library:
//!
//! | stage             | where      | result                                                        |
//! | ----------------- | ---------- | ------------------------------------------------------------- |
//! | find the examples | `locate`   | the nodes that have those values                              |
//! | their paths       | `readings` | `/library/collection/title` and `/library/book/title`         |
//! | anchored path     | `paper`    | `/library/*/title`                                            |
//! | conjunction       | `paper`    | at `*`, both have `author="K. Marx"`, `title` and `year`      |
//! | fusion            | `paper`    | the tightest twig, `/library/*[author="K. Marx"][year]/title` |
//! | search            | `records`  | its generalisations, ranked; the likeliest lacks `[year]`     |
//! | choice            | `decide`   | the answer, and the confidence in it                          |
//! | explanation       | `explain`  | the filters in words, and what to ask the user                |
//!
//! If the examples are rows, `rows` finds their records and `columns` ranks the candidates for each column. The records
//! are then the examples for the other stages. `separate` gives the paper's twigs as they are, and `check` guarantees
//! that a table gives its example rows. All work is counted in steps (`context`), so no answer depends on the machine.
//!
//! The files import in this order, each only from earlier ones: `settings`, `features`, `context`, `examples`,
//! `example_table`, `pattern`, `check`, `locate`, `task`, `readings`, `paper`, `separate`, `records`, `columns`, `rows`,
//! `decide`, `learned`, `explain`, `answer`.

mod answer;
mod check;
mod columns;
mod context;
mod decide;
mod example_table;
mod examples;
mod explain;
mod features;
mod learned;
mod locate;
mod paper;
mod pattern;
mod readings;
mod records;
mod rows;
mod separate;
mod settings;
mod task;
#[cfg(test)]
mod tests;

pub(crate) use answer::learn;
pub(crate) use check::RowCheck;
pub(crate) use examples::{Example, Examples};
pub(crate) use explain::{as_example, as_toml, explain_filters};
pub(crate) use learned::{Explanation, Learned};
pub(crate) use rows::{ClickedCell, LearnedColumn, learn_clicked_column, learn_field, learn_typed_column};
pub(crate) use settings::{Fit, LearnSettings};

/// What the fitting needs, to see the costs of all that the learner has weighed.
#[cfg(feature = "internals")]
pub(crate) mod weighing {
    pub(crate) use super::answer::rank_readings;
    pub(crate) use super::columns::{Candidate, PublishedCells, records_to_read};
    pub(crate) use super::context::Context;
    pub(crate) use super::decide::Decision;
    pub(crate) use super::explain::SURE;
    pub(crate) use super::features::{Feature, VALUES_HEADING, weights_for_values};
    pub(crate) use super::rows::{RankedReading, clicked_candidates, cost_of_any};
}
