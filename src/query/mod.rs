//! Twig queries: their syntax, their meaning, and their compiled form. Nothing here knows of files.

mod ast;
mod automaton;
mod evaluate;
mod field;
mod parse;
mod plain;
mod prefilter;
mod print;
mod program;
#[cfg(test)]
mod tests;

pub use ast::Query;
pub(crate) use ast::{Axis, Comparison, Filter, Literal, Path, Step, Test};
pub(crate) use automaton::Automaton;
pub(crate) use evaluate::{AncestorContext, Evaluator, FieldValue, SavedContext, TreeView};
pub(crate) use field::{Field, Selection, ValueType};
pub(crate) use parse::{QUERY_BYTES, QUERY_DEPTH};
pub(crate) use prefilter::Prefilter;
pub(crate) use program::{Program, Reads, Role, StepId};
