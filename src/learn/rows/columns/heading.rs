//! The bonus for a column whose names are like its heading.

use crate::diagnostics::bare_name;
use crate::learn::rows::cost;
use crate::learn::weights::when;
use crate::query::Expr;
use crate::xml::split_name;

/// A shorter name is contained in others by chance.
const SHORTEST_SIMILAR_NAME: usize = 3;

/// The bonus for the name or key in the column that is most like its heading.
pub(super) fn name_cost(heading: &str, record_name: &str, expr: &Expr) -> f64 {
    let mut best: f64 = 0.0;
    for path in expr.paths() {
        best = best.min(when(path.is_context(), likeness(heading, split_name(record_name).1)));
        for (height, step) in path.steps.iter().rev().enumerate() {
            let share = if height == 0 { 1.0 } else { cost::NAME_ON_THE_WAY_SHARE };
            best = best.min(step.test.name().map_or(0.0, |name| share * likeness(heading, split_name(name).1)));
            for (_, key) in step.filters.iter().filter_map(Expr::as_equality) {
                best = best.min(likeness(heading, key));
            }
        }
    }
    best
}

pub(super) fn likeness(heading: &str, name: &str) -> f64 {
    let [heading, name] = [heading, name].map(bare_name);
    if heading == name && !name.is_empty() {
        return cost::SAME_NAME;
    }
    let is_part = |part: &str, whole: &str| {
        whole.ends_with(part) && part.len() + 1 >= SHORTEST_SIMILAR_NAME
            || whole.contains(part) && part.len() >= SHORTEST_SIMILAR_NAME
    };
    when(is_part(&heading, &name) || is_part(&name, &heading), cost::SIMILAR_NAME)
}
