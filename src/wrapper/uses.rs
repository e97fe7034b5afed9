//! The paths that an expression reads from a record: finding them, and changing them.

use std::cell::RefCell;

use crate::order::distinct;
use crate::query::{Axis, Expr, Path, PathStart, Step};
use crate::table::joined;

/// Whether a sampled record has all that the path reads. It has its ancestors and their headers, but not its siblings.
pub(super) fn can_be_sampled(path: &Path) -> bool {
    let starts_sideways = path.steps.first().is_some_and(|step| step.axis.is_sibling());
    let is_nearby = |step: &Step| {
        let has_nearby_filters = step.filters.iter().flat_map(Expr::paths).all(|it| it.start == PathStart::Context);
        !matches!(step.axis, Axis::Following | Axis::Preceding) && has_nearby_filters
    };
    path.start == PathStart::Context && !starts_sideways && path.steps.iter().all(is_nearby)
}

/// A union of paths in an expression, with the text that it is compared with by `=` or `!=`.
#[derive(Clone, PartialEq)]
pub(super) struct PathUse {
    pub(super) paths: Vec<Path>,
    pub(super) text: Option<String>,
}

pub(super) fn uses_in(expr: &Expr) -> Vec<PathUse> {
    let uses = RefCell::new(Vec::new());
    with_uses_changed(expr, &|found| {
        uses.borrow_mut().push(found.clone());
        found
    });
    uses.into_inner()
}

/// The expression with each use of paths replaced by what `change` makes of it. Listing the columns and rewriting them
/// both go through here, so they cannot disagree on what the columns are.
pub(super) fn with_uses_changed(expr: &Expr, change: &dyn Fn(PathUse) -> PathUse) -> Expr {
    if let Expr::Compare(left, comparison, right) = expr
        && let (Expr::Paths(paths), Expr::Text(text)) = (&**left, &**right)
        && comparison.is_equality()
        && paths.iter().all(can_be_sampled)
    {
        let changed = change(PathUse { paths: paths.clone(), text: Some(text.clone()) });
        let text = Expr::Text(changed.text.unwrap_or_else(|| text.clone()));
        return Expr::compare(Expr::Paths(changed.paths), *comparison, text);
    }
    let change_paths = |paths: Vec<Path>| change(PathUse { paths, text: None }).paths;
    let starting_at = |start: PathStart, paths: Vec<Path>| -> Vec<Path> {
        paths.into_iter().map(|path| Path { start: start.clone(), ..path }).collect()
    };
    match expr {
        Expr::Paths(paths) if paths.iter().all(can_be_sampled) => Expr::Paths(change_paths(paths.clone())),
        // Of a join such as `//category[@id = current()/categoryId]`, the record has only the key.
        Expr::Paths(_) => expr.rewritten(&|inner| match inner {
            Expr::Paths(paths) if paths.iter().all(|path| path.start == PathStart::Current) => {
                Expr::Paths(starting_at(PathStart::Current, change_paths(starting_at(PathStart::Context, paths))))
            }
            other => other,
        }),
        _ => expr.rebuilt(|operand| with_uses_changed(operand, change), <[Path]>::to_vec),
    }
}

/// The expression with `levels` more `..` at the start of its paths, or fewer if that is negative.
pub(super) fn lifted(expr: &Expr, levels: isize) -> Expr {
    let lift = |path: Path| Path { up: path.up.saturating_add_signed(levels), ..path };
    with_uses_changed(expr, &|used| PathUse { paths: used.paths.into_iter().map(lift).collect(), ..used })
}

/// The same filter, written so that each thing it asks for is one union of paths. `[tag[@k="a"][@v="b"]]` becomes
/// `[tag[@k="a"]/@v="b"]`, and `[a="x" or b="x"]` becomes `[a|b="x"]`.
pub(super) fn folded(filter: &Expr) -> Expr {
    match filter {
        Expr::And(_) | Expr::Not(_) => filter.rebuilt(folded, <[Path]>::to_vec),
        Expr::Or(parts) => {
            let parts: Vec<Expr> = parts.iter().map(folded).collect();
            let all_paths: Vec<Path> = parts.iter().flat_map(tested_paths).cloned().collect();
            let ask_of_all = distinct(parts.iter().map(|part| testing(part, all_paths.clone())));
            if let [Some(one)] = ask_of_all.as_slice() { one.clone() } else { Expr::Or(parts) }
        }
        _ => with_last_filter_pulled_out(filter).unwrap_or_else(|| filter.clone()),
    }
}

/// Undoes the unions of [`folded`], since `or` runs faster.
pub(super) fn unfolded(filter: &Expr) -> Expr {
    let of_one_path = |path: &Path| testing(filter, vec![path.clone()]);
    match (filter, tested_paths(filter)) {
        (Expr::And(_) | Expr::Or(_) | Expr::Not(_), _) => filter.rebuilt(unfolded, <[Path]>::to_vec),
        (_, paths @ [_, _, ..]) => Expr::Or(paths.iter().filter_map(of_one_path).collect()),
        _ => filter.clone(),
    }
}

/// The paths of a filter that only asks whether they exist, or compares them with a constant.
fn tested_paths(filter: &Expr) -> &[Path] {
    match filter {
        Expr::Paths(paths) => paths,
        Expr::Compare(left, _, right) if right.is_constant() && matches!(**left, Expr::Paths(_)) => tested_paths(left),
        _ => &[],
    }
}

/// Such a filter, asking the same of other paths.
fn testing(filter: &Expr, paths: Vec<Path>) -> Option<Expr> {
    match filter {
        _ if tested_paths(filter).is_empty() => None,
        Expr::Compare(_, comparison, right) => Some(Expr::compare(Expr::Paths(paths), *comparison, *right.clone())),
        _ => Some(Expr::Paths(paths)),
    }
}

fn with_last_filter_pulled_out(filter: &Expr) -> Option<Expr> {
    let mut outer = filter.as_path()?.clone();
    let inner = folded(&outer.steps.last_mut()?.filters.pop()?);
    let is_downward = outer.start == PathStart::Context && tested_paths(&inner).iter().all(Path::stays_below);
    testing(&inner, joined(&[outer], tested_paths(&inner))).filter(|_| is_downward)
}
