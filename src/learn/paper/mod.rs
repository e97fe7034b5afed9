//! The middle stages: the learners of Staworko and Wieczorek, "Learning XML Twig Queries" (ICDT 2012).
//!
//! They look at nothing but the examples, and keep all that the examples share.
//!
//! | file          | stage                                                              | in the paper        |
//! | ------------- | ------------------------------------------------------------------ | ------------------- |
//! | `anchored`    | the path from the root that selects every example                  | `APATH1`, `APATH0*` |
//! | `trie`        | the paths below one step of that path, each once                   | `Paths(S)`          |
//! | `conjunction` | the most specific paths that hold below that step in every example | `CPATH0`            |
//! | `fusion`      | those paths merged into a tree, as far as the examples allow       | `Fusions(p, q)`     |
//! | `tightest`    | the last three for each step, from the selected node upwards       | `PTWIG1`, `PTWIG0`  |
//! | `union`       | one twig for each group of examples, if one twig selects too much  |                     |
//!
//! `twig` is the query under construction, and `embedding` keeps track of how it matches each example.

mod anchored;
mod conjunction;
mod embedding;
mod fusion;
#[cfg(test)]
mod tests;
mod tightest;
mod trie;
mod twig;
mod union;

pub(super) use anchored::{BooleanPath, learn_selecting_path};
pub(super) use conjunction::learn_conjunction;
pub(super) use fusion::fusions_of_pair;
pub(super) use tightest::learn_tightest;
pub(super) use trie::ExampleTrie;
pub(super) use union::{Inseparable, OwnValues, separate};
