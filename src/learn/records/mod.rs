//! Which nodes are wanted: the generalisations of the paper's twig, ranked by the score.
//!
//! The tightest twig keeps every coincidence among the examples. Three titles by one author may give
//!
//! ```text
//! /dblp/article[author="Ada Example"][pages][volume][year]/title
//! ```
//!
//! The rest of the sample tells which parts matter. Nearly every article has `pages`, so it is no surprise that three
//! examples do. One article in a thousand has that author, so three random ones would hardly share it. Here
//! `/dblp/article[author="Ada Example"]/title` wins.
//!
//! | file         | job                                                                              |
//! | ------------ | -------------------------------------------------------------------------------- |
//! | `step`       | the steps of a path at which filters can stand                                   |
//! | `selecting`  | the anchored selecting path, and looser forms of it                              |
//! | `selectable` | the nodes on those paths; a query is a set of them                               |
//! | `reach`      | follows a filter's path from all the nodes of one step at once                   |
//! | `conditions` | ranges, prefixes and contained words that the examples' values share             |
//! | `filters`    | the filters at one step, from its conjunction and its fusions, with their costs  |
//! | `picking`    | how probable it is that someone who wants a set gives just these examples        |
//! | `search`     | a beam search over a path with some filters                                      |

mod conditions;
mod filters;
mod picking;
mod reach;
mod search;
mod selectable;
mod selecting;
mod step;

pub(crate) use filters::FilterOrigin;
pub(crate) use search::{Hypothesis, Ranking};
pub(super) use selectable::ShownColumns;
