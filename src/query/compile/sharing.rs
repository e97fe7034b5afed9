//! Finding the work that many rows have in common.
//!
//! `../offer[brand = current()/brand]/price` leads to the same nodes from every row that has the same parent and the
//! same brand. Those two are the path's [`PathInputs`], and its result can be cached under their values. Some paths
//! that differ from row to row are a simple part of one that does not:
//!
//! | path | is a part of |
//! | --- | --- |
//! | `preceding-sibling::offer[brand = current()/brand]` | `../offer[brand = current()/brand]` |
//! | `//offer[brand = current()/brand][price > current()/price]` | `//offer[brand = current()/brand]` |

use super::join::{KeyAndProbe, as_comparison, leading_conditions};
use crate::query::syntax::{Axis, Comparison, Expr, ExprType, Function, Path, PathStart, Step};

/// All that the nodes on a path depend on.
#[derive(Default)]
pub(super) struct PathInputs {
    /// The paths to the nodes outside the row from which it goes on.
    pub(super) anchors: Vec<Path>,
    /// The values that its filters take from the row.
    pub(super) probes: Vec<Expr>,
}

impl PathInputs {
    /// `None` if the path starts with a step that is the row's own, or uses the row itself and not only its values.
    pub(super) fn of(path: &Path) -> Option<Self> {
        let mut inputs = Self::default();
        inputs.add_path(path)?;
        let only_climbs = inputs.anchors == std::slice::from_ref(path);
        (!only_climbs).then_some(inputs)
    }

    fn add_path(&mut self, path: &Path) -> Option<()> {
        let mut later = path.steps.as_slice();
        if let PathStart::Group { paths, filters } = &path.start {
            paths.iter().try_for_each(|member| self.add_path(member))?;
            filters.iter().try_for_each(|filter| self.add_probes(filter, true))?;
        } else {
            let climbs = |step: &&Step| matches!(step.axis, Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf);
            let climbing;
            (climbing, later) = later.split_at(later.iter().take_while(climbs).count());
            if matches!(path.start, PathStart::Context | PathStart::Current) && path.up == 0 && climbing.is_empty() {
                return None;
            }
            self.anchors.push(Path { start: path.start.clone(), up: path.up, steps: climbing.to_vec() });
        }
        self.add_probes_of_steps(later)
    }

    fn add_probes_of_steps(&mut self, steps: &[Step]) -> Option<()> {
        steps.iter().flat_map(|step| &step.filters).try_for_each(|filter| self.add_probes(filter, true))
    }

    /// Adds the largest parts of the expression that depend on the row alone. If it `is_condition`, the values of its
    /// nodes do not matter, and may not have been read.
    fn add_probes(&mut self, expr: &Expr, is_condition: bool) -> Option<()> {
        if !expr.uses_current() {
            return Some(());
        }
        // Its branches may differ in type, which its texts do not show.
        if let Expr::Call(Function::If, parts) = expr {
            return parts.iter().enumerate().try_for_each(|(at, part)| self.add_probes(part, at == 0));
        }
        if !expr.uses_context() && !expr.contains(&mut |inner| *inner == Expr::Token) {
            self.probes.push(match is_condition && expr.value_type() == ExprType::Nodes {
                true => Expr::Call(Function::Boolean, vec![expr.clone()]),
                false => expr.clone(),
            });
            return Some(());
        }
        if let Expr::Paths(paths) = expr {
            return paths.iter().try_for_each(|path| self.add_probes_of_inner(path));
        }
        let takes_conditions = matches!(expr, Expr::And(_) | Expr::Or(_) | Expr::Not(_));
        expr.operands().into_iter().try_for_each(|operand| self.add_probes(operand, takes_conditions))
    }

    /// The path is inside a filter, and does not depend on the row alone.
    fn add_probes_of_inner(&mut self, path: &Path) -> Option<()> {
        match &path.start {
            PathStart::Current => return None,
            PathStart::Context | PathStart::Root => {}
            PathStart::Id(ids) => self.add_probes(ids, false)?,
            PathStart::Group { paths, filters } => {
                paths.iter().try_for_each(|member| self.add_probes_of_inner(member))?;
                filters.iter().try_for_each(|filter| self.add_probes(filter, true))?;
            }
        }
        self.add_probes_of_steps(&path.steps)
    }
}

/// For a path that starts with a sideways step and takes values from the row: the path to such nodes on both sides.
pub(super) fn on_both_sides(path: &Path) -> Option<Path> {
    let (first, later) = path.steps.split_first().filter(|_| path.start == PathStart::Context)?;
    let uses_current = path.steps.iter().flat_map(|step| &step.filters).any(Expr::uses_current);
    if !uses_current || first.is_positional() || !later.iter().all(|step| step.axis.is_downward()) {
        return None;
    }
    let steps = |axis| [&[Step { axis, ..first.clone() }], later].concat();
    match first.axis {
        Axis::FollowingSibling | Axis::PrecedingSibling => Some(Path::climbing(path.up + 1, steps(Axis::Child))),
        // The children of an ancestor may precede the row although the ancestor does not, so no step may follow.
        Axis::Following | Axis::Preceding if later.is_empty() => {
            Some(Path { start: PathStart::Root, up: 0, steps: steps(Axis::Descendant) })
        }
        _ => None,
    }
}

/// A path whose last step compares each node with the row by `!=`, `<`, `not(… = …)` or the like.
pub(super) struct SplitInequality {
    /// The path without that condition.
    pub(super) rest: Path,
    pub(super) sides: KeyAndProbe,
    pub(super) comparison: Comparison,
    pub(super) is_negated: bool,
}

/// `None` unless there is one such condition, and the step's others only test the row's values for equality.
pub(super) fn split_inequality(path: &Path) -> Option<SplitInequality> {
    let last = path.steps.last().filter(|last| !last.is_positional())?;
    let is_shared = |condition: &&Expr| {
        !condition.uses_current() || matches!(as_comparison(condition), Some((Comparison::Equal, _)))
    };
    let (shared, own): (Vec<&Expr>, Vec<&Expr>) = leading_conditions(&last.filters).into_iter().partition(is_shared);
    let [inequality] = own[..] else { return None };
    let is_negated = matches!(inequality, Expr::Not(_));
    let (comparison, sides) = as_comparison(if let Expr::Not(inner) = inequality { inner } else { inequality })?;
    if comparison.is_equality() && [&sides.key, &sides.probe].iter().any(|it| it.as_path().is_none()) {
        return None;
    }
    let mut rest = path.clone();
    // A number inside `and` is a truth value, but as a filter of its own it would be a position.
    let as_filter = |condition: &Expr| match condition.value_type() {
        ExprType::Number => Expr::Call(Function::Boolean, vec![condition.clone()]),
        _ => condition.clone(),
    };
    rest.steps.last_mut()?.filters = shared.into_iter().map(as_filter).collect();
    Some(SplitInequality { rest, sides, comparison, is_negated })
}
