//! Queries: XPath 1.0 with a few additions, of which the paper's twigs are a part. Nothing here knows of files.
//!
//! | folder | job |
//! | --- | --- |
//! | `syntax` | the one expression tree, its parser and its printer |
//! | `meaning` | operators and functions, and the plain evaluator, which walks whole documents |
//! | `compile` | the [`Program`]: what a query needs from a document, and how its paths are best followed |
//! | `stream` | running a program on one record at a time |
//!
//! Both evaluators use the same operators and functions. They differ only in how they follow a path, and property
//! tests hold them equal.

mod compile;
mod field;
pub(crate) mod field_spec;
mod meaning;
mod stream;
mod syntax;
#[cfg(test)]
mod tests;

pub(crate) use compile::{Automaton, FieldProgram, NeedId, Prefilter, Program, RelatedSelection, TableProgram};
pub(crate) use field::{Field, FieldContent, Selection};
pub(crate) use field_spec::{FieldSpec, FieldSpecs, fields_from_specs};
pub(crate) use meaning::nodes_read;
pub(crate) use stream::{
    AncestorContext, AtMostOne, ChildPlan, Digest, DigestBuilder, DigestWants, Evaluation, Evaluator, MakeDigest,
    NodeRef, RecordPlace, RowOrigin, SavedContext, SoughtIds, TableRow, TreeView,
};
pub use syntax::Query;
pub(crate) use syntax::{
    Axis, Comparison, Expr, ExprType, Function, Numeral, Operator, Path, PathStart, Pattern, QUERY_BYTES, QUERY_DEPTH,
    Step, Test, Variables, filter_in_words, number,
};
