//! Twig queries: their syntax, their meaning, and their compiled form. Nothing here knows of files.

mod ast;
mod field;
mod parse;
mod plain;
mod print;

pub use ast::Query;
pub(crate) use ast::{Axis, Comparison, Filter, Literal, Path, Step, Test};
pub(crate) use field::{Field, Selection, ValueType};
pub(crate) use parse::{QUERY_BYTES, QUERY_DEPTH};
