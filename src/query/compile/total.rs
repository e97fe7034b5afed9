//! Totals: what a look ahead can work out as it goes, so that it need not keep the nodes.
//!
//! For `count(//offer[price > 5])`, it counts the matches in each child of the large element and adds them up. The ids
//! that `id(@in)` may ask for are collected in the same way.

use crate::query::syntax::{Axis, Expr, Function, Path, PathStart, Step};

/// A call of `count()` or `sum()` that can be a total.
pub(super) struct TotalCall<'e> {
    pub(super) function: Function,
    pub(super) path: &'e Path,
}

impl<'e> TotalCall<'e> {
    /// The path must go only down after any leading `..`, and each child of an element must show its own matches.
    pub(super) fn of(expr: &'e Expr) -> Option<Self> {
        let Expr::Call(function @ (Function::Count | Function::Sum), arguments) = expr else { return None };
        let path = arguments.first()?.as_path()?;
        let is_local = |filter: &Expr| !filter.is_positional() && filter.paths().into_iter().all(Path::stays_below);
        let fits =
            |step: &Step| matches!(step.axis, Axis::Child | Axis::Descendant) && step.filters.iter().all(is_local);
        let has_one_start = matches!(path.start, PathStart::Context | PathStart::Root | PathStart::Current);
        (has_one_start && !path.steps.is_empty() && path.steps.iter().all(fits))
            .then_some(Self { function: *function, path })
    }
}

/// Whether the step's filters look only at an element's name and attributes.
pub(super) fn is_decided_by_tag(step: &Step) -> bool {
    let is_attribute =
        |path: &Path| matches!(&path.steps[..], [it] if it.axis == Axis::Child && it.test.is_attribute());
    let reads_own_value = &mut |expr: &Expr| matches!(expr, Expr::Call(function, arguments) if arguments.is_empty() && function.defaults_to_context_value());
    step.filters.iter().all(|filter| filter.paths().into_iter().all(is_attribute) && !filter.contains(reads_own_value))
}

/// The argument of `id()`, taken apart so that its values can be found without the rows.
pub(super) struct IdArgument<'e> {
    /// The nodes whose values it is made from, unless it is constant.
    pub(super) nodes: Option<&'e Expr>,
    /// The argument with `.` in the place of those nodes, and with the empty text there.
    pub(super) of_node: Expr,
    pub(super) of_no_node: Expr,
}

impl<'e> IdArgument<'e> {
    /// `None` unless it is made by text functions from constants and at most one path, as in `substring(@href, 2)`.
    pub(super) fn of(argument: &'e Expr) -> Option<Self> {
        let mut paths = Vec::new();
        find_paths(argument, &mut paths).filter(|()| paths.len() <= 1)?;
        let of_node = with_paths_replaced(argument, &Expr::path(Path::CONTEXT));
        Some(Self {
            nodes: paths.pop(),
            of_node,
            of_no_node: with_paths_replaced(argument, &Expr::Text(String::new())),
        })
    }
}

fn find_paths<'e>(expr: &'e Expr, paths: &mut Vec<&'e Expr>) -> Option<()> {
    use Function as F;
    match expr {
        Expr::Paths(_) => paths.push(expr),
        Expr::Call(
            F::String
            | F::Concat
            | F::Substring
            | F::SubstringBefore
            | F::SubstringAfter
            | F::NormalizeSpace
            | F::Translate
            | F::LowerCase
            | F::UpperCase
            | F::Replace
            | F::Tokenize,
            arguments,
        ) if !arguments.is_empty() => arguments.iter().try_for_each(|argument| find_paths(argument, paths))?,
        _ if expr.is_constant() => {}
        _ => return None,
    }
    Some(())
}

fn with_paths_replaced(expr: &Expr, replacement: &Expr) -> Expr {
    match expr {
        Expr::Paths(_) => replacement.clone(),
        _ => expr.rebuilt(|operand| with_paths_replaced(operand, replacement), |_| Vec::new()),
    }
}
