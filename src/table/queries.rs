//! Building queries from parts.

use crate::query::{Expr, Path, Query, Step};

/// The expression as a field's query.
pub(crate) fn relative_query(expr: Expr) -> Query {
    Query { expr, is_relative: true }
}

pub(crate) fn without_filters(steps: &[Step]) -> Path {
    Path::new(steps.iter().map(|step| Step::new(step.axis, step.test.clone())).collect())
}
