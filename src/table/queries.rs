//! Building queries from parts.

use crate::order::distinct;
use crate::query::{Axis, Expr, Path, Query, Step, Test};

/// The expression as a field's query.
pub(crate) fn relative_query(expr: Expr) -> Query {
    Query { expr, is_relative: true }
}

pub(crate) fn without_filters(steps: &[Step]) -> Path {
    Path::new(steps.iter().map(|step| Step::new(step.axis, step.test.clone())).collect())
}

/// The union of the query's paths, without their filters.
pub(crate) fn unfiltered(query: &Query) -> Query {
    Query::absolute(distinct(query.paths().iter().map(|path| without_filters(&path.steps))))
}

/// Each of the `paths`, going on from each of the `base` paths.
pub(crate) fn joined(base: &[Path], paths: &[Path]) -> Vec<Path> {
    let join = |base: &Path, path: &Path| {
        if base.steps.is_empty() {
            return Path { up: base.up + path.up, steps: path.steps.clone(), ..base.clone() };
        }
        let climb = vec![Step::new(Axis::Parent, Test::AnyNode); path.up];
        Path { steps: [base.steps.as_slice(), &climb, &path.steps].concat(), ..base.clone() }
    };
    distinct(base.iter().flat_map(|base| paths.iter().map(move |path| join(base, path))))
}
