//! Queries as they are written: the expression tree, and the ways between it and text.

mod expr;
mod function;
mod parse;
mod path;
mod pattern;
mod print;
mod query;
mod scanner;
mod words;

pub(crate) use expr::{Comparison, Expr, Numeral, Operator, number};
pub(crate) use function::{ExprType, Function};
pub(crate) use parse::{QUERY_BYTES, QUERY_DEPTH};
pub(crate) use path::{Axis, Path, PathStart, Step, Test};
pub(crate) use pattern::{Pattern, Replacement};
pub use query::Query;
pub(crate) use query::Variables;
pub(crate) use words::filter_in_words;
