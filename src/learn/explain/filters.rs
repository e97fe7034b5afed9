//! A query's filters, and how much each one matters.

use crate::learn::learned::KeptFilter;
use crate::learn::records::FilterOrigin;
use crate::query::{Axis, Expr, Path, Query, Step, filter_in_words};
use crate::table::without_filters;
use crate::xml::Forest;

/// Each filter on the query's selecting paths, with the share of the path's nodes in `forest` that pass it.
pub(crate) fn explain_filters(forest: &Forest, query: &Query) -> Vec<KeptFilter> {
    with_origins(forest, query, &[])
}

pub(super) fn with_origins(forest: &Forest, query: &Query, origins: &[(&Expr, FilterOrigin)]) -> Vec<KeptFilter> {
    let weight = |path: &Path| {
        let nodes = Query::absolute(vec![path.clone()]).select(forest);
        nodes.into_iter().map(|node| f64::from(forest.weight(node))).sum::<f64>()
    };
    let mut kept = Vec::new();
    for path in query.paths().iter().filter(|path| path.steps.iter().any(|step| !step.filters.is_empty())) {
        let mut bare = without_filters(&path.steps);
        let unfiltered = weight(&bare);
        for (index, step) in path.steps.iter().enumerate() {
            for filter in &step.filters {
                bare.steps[index].filters = vec![filter.clone()];
                let alone = Step { axis: Axis::Child, ..bare.steps[index].clone() };
                kept.push(KeptFilter {
                    filter: Path::new(vec![alone]).to_string(),
                    words: filter_in_words(step, filter),
                    share: if unfiltered > 0.0 { weight(&bare) / unfiltered } else { 0.0 },
                    origin: origins.iter().find(|it| it.0 == filter).map(|it| it.1),
                });
            }
            bare.steps[index].filters.clear();
        }
    }
    kept
}
