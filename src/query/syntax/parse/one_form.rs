//! Spellings that mean the same are given one form, so that the learners and the prefilter meet each idea only once:
//!
//! | written | becomes |
//! | --- | --- |
//! | `5 < b` | `b>5` |
//! | `[b \| c = "x"]` | `[b="x" or c="x"]` |
//! | `a/./b`, `child::a/self::node()/b` | `a/b` |
//! | `concat("it's ", '"so"')` | one text, which `call` makes |

use crate::query::syntax::expr::{Comparison, Expr};
use crate::query::syntax::path::{Axis, Path, Step, Test};
use crate::xml::normalize;

/// Adds a step in its shortest form.
pub(super) fn append(path: &mut Path, mut step: Step) {
    let is_bare = |step: &Step, axis: Axis| step.axis == axis && step.test == Test::AnyNode && step.filters.is_empty();
    if is_bare(&step, Axis::Itself) {
        return;
    }
    if is_bare(&step, Axis::Parent) && path.steps.is_empty() {
        path.up += 1;
        return;
    }
    if step.axis == Axis::Child && path.steps.pop_if(|last| is_bare(last, Axis::DescendantOrSelf)).is_some() {
        step.axis = Axis::Descendant;
    }
    path.steps.push(step);
}

/// Where only truth matters, a union holds if any of its paths does.
pub(super) fn condition(expr: Expr) -> Expr {
    match expr {
        Expr::Paths(paths) if paths.len() > 1 => Expr::Or(paths.into_iter().map(Expr::path).collect()),
        other => other,
    }
}

pub(super) fn compared(left: Expr, comparison: Comparison, right: Expr) -> Expr {
    match (left, right) {
        (left, right @ Expr::Paths(_)) if left.is_constant() => compared(right, comparison.mirrored(), left),
        (Expr::Paths(paths), right) if right.is_constant() => {
            let right = match right {
                Expr::Text(text) => Expr::Text(normalize(&text).into_owned()),
                other => other,
            };
            let one = |path: Path| Expr::compare(Expr::path(path), comparison, right.clone());
            let mut parts: Vec<Expr> = paths.into_iter().map(one).collect();
            if parts.len() == 1 { parts.remove(0) } else { Expr::Or(parts) }
        }
        (left, right) => Expr::compare(left, comparison, right),
    }
}
