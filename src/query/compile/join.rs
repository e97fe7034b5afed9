//! Finding the equalities in a step's filters that a hash index can answer.
//!
//! `[@id = current()/@a and @kind = current()/@k or @alias = current()/@a]` has two alternatives, and the first has
//! two equalities. Every node that passes the filter meets all the equalities of some alternative. The reverse need
//! not hold, since the filter itself is tested on each node that the index gives.

use crate::query::syntax::{Comparison, Expr, ExprType, Function, Path, PathStart, Step};

/// Each alternative is one more lookup for every row, and `and` multiplies their number.
const MOST_ALTERNATIVES: usize = 16;

/// `key = probe`, where the key depends only on the node under test, and the probe only on the row.
#[derive(Clone)]
pub(super) struct KeyAndProbe {
    pub(super) key: Expr,
    pub(super) probe: Expr,
}

impl KeyAndProbe {
    pub(super) fn compares_numbers(&self) -> bool {
        [&self.key, &self.probe].iter().any(|side| side.value_type() == ExprType::Number)
    }
}

/// The conditions that every node has to pass before positions are counted.
pub(super) fn leading_conditions(filters: &[Expr]) -> Vec<&Expr> {
    let leading = filters.iter().take_while(|filter| !filter.is_positional());
    let conditions = leading.flat_map(|filter| match filter {
        Expr::And(parts) => parts.as_slice(),
        single => std::slice::from_ref(single),
    });
    conditions.collect()
}

/// The condition as a comparison of a key, on the left, with a probe.
pub(super) fn as_comparison(condition: &Expr) -> Option<(Comparison, KeyAndProbe)> {
    let Expr::Compare(left, comparison, right) = condition else { return None };
    let is_value = |side: &Expr| side.value_type() != ExprType::Boolean;
    let fits = |key: &Expr, probe: &Expr| {
        let is_key = key.uses_context() && !key.uses_current();
        is_key && !probe.uses_context() && probe.uses_current() && is_value(key) && is_value(probe)
    };
    let sides = [(left, *comparison, right), (right, comparison.mirrored(), left)];
    let (key, comparison, probe) = sides.into_iter().find(|(key, _, probe)| fits(key, probe))?;
    // On the row, `current()/a` is just `a`, which is quicker to follow.
    let probe = match probe.as_path() {
        Some(path) if path.start == PathStart::Current => {
            Expr::path(Path { start: PathStart::Context, ..path.clone() })
        }
        _ => Expr::clone(probe),
    };
    Some((comparison, KeyAndProbe { key: Expr::clone(key), probe }))
}

/// The alternatives for a node that passes all the conditions. `None` if no index can narrow the nodes down.
pub(super) fn alternatives_of_all(conditions: &[&Expr]) -> Option<Vec<Vec<KeyAndProbe>>> {
    let each = conditions.iter().filter(|condition| condition.uses_current()).filter_map(|it| alternatives_of(it));
    each.reduce(|earlier, own| {
        if earlier.len() * own.len() > MOST_ALTERNATIVES {
            return earlier;
        }
        earlier.iter().flat_map(|first| own.iter().map(move |second| [&first[..], second].concat())).collect()
    })
}

fn alternatives_of(condition: &Expr) -> Option<Vec<Vec<KeyAndProbe>>> {
    // In `@id = current()/@a or @default`, the nodes that have a default are looked up like any key.
    if !condition.uses_current() {
        let key = Expr::Call(Function::Boolean, vec![condition.clone()]);
        return Some(vec![vec![KeyAndProbe { key, probe: Expr::Call(Function::True, Vec::new()) }]]);
    }
    match condition {
        Expr::And(parts) | Expr::Call(Function::Boolean, parts) => alternatives_of_all(&Vec::from_iter(parts)),
        Expr::Or(parts) => Some(parts.iter().map(alternatives_of).collect::<Option<Vec<_>>>()?.concat()),
        Expr::Paths(_) => alternatives_below(condition.as_path()?),
        _ => match as_comparison(condition)? {
            (Comparison::Equal, equality) => Some(vec![vec![equality]]),
            _ => None,
        },
    }
}

/// A node that passes `[item[@id = current()/@a]]` has the key `item/@id`.
fn alternatives_below(path: &Path) -> Option<Vec<Vec<KeyAndProbe>>> {
    let last = path.steps.last().filter(|_| path.start == PathStart::Context)?;
    let mut alternatives = alternatives_of_all(&leading_conditions(&last.filters))?;
    for KeyAndProbe { key, .. } in alternatives.iter_mut().flatten() {
        let inner = key.as_path().filter(|inner| inner.start == PathStart::Context && inner.up == 0)?;
        let unfiltered = path.steps.iter().map(|step| Step::new(step.axis, step.test.clone()));
        *key = Expr::path(Path::climbing(path.up, unfiltered.chain(inner.steps.iter().cloned()).collect()));
    }
    Some(alternatives)
}
