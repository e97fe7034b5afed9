//! The small expressions and paths that columns are built from.

use crate::query::{Axis, Expr, Function, Numeral, Path, PathStart, Step, Test};
use crate::table::nodes::self_and_ancestors;
use crate::xml::{Forest, NodeId};

pub(super) fn number(value: usize) -> Expr {
    Expr::Number(Numeral::new(value.to_string()))
}

pub(super) fn last() -> Expr {
    Expr::Call(Function::Last, Vec::new())
}

pub(super) fn call<const N: usize>(function: Function, arguments: [Expr; N]) -> Expr {
    Expr::Call(function, arguments.into())
}

pub(super) fn constant(text: &str) -> Expr {
    Expr::Text(text.to_owned())
}

/// `(paths)[filter]`.
pub(super) fn filtered_group(paths: Vec<Path>, filter: Expr) -> Expr {
    Expr::path(Path { start: PathStart::Group { paths, filters: vec![filter] }, ..Path::default() })
}

/// The child steps to the nodes of a way down.
pub(super) fn plain_steps(forest: &Forest, down: &[NodeId]) -> Vec<Step> {
    down.iter().map(|&node| Step::new(Axis::Child, Test::of(forest, node))).collect()
}

/// How many levels the way from one node to another goes up, and the nodes by which it then goes down.
pub(super) fn way_between(forest: &Forest, from: NodeId, to: NodeId) -> (usize, Vec<NodeId>) {
    let mut down = Vec::from_iter(self_and_ancestors(forest, to).take_while(|&it| !forest.subtree(it).contains(from)));
    down.reverse();
    (self_and_ancestors(forest, from).take_while(|&it| !forest.subtree(it).contains(to)).count(), down)
}
