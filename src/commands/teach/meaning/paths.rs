//! Ways between nodes, and moving a query to another starting node.

use crate::commands::teach::loaded::LoadedRecords;
use crate::query::{Axis, Expr, Field, Function, Path, PathStart, Step, Test};
use crate::table::nodes::self_and_ancestors;
use crate::table::relative_query;
use crate::xml::{Forest, NodeId, is_blank};

/// The node that a click means. An element without content, such as `<tag k="name" v="Quay"/>`, stands for the
/// attribute whose values differ most, since the others say what sort of value that is.
pub(crate) fn value_of(loaded: &LoadedRecords, node: NodeId) -> NodeId {
    let forest = &loaded.forest;
    let has_content = !forest.is_leaf(node) || !is_blank(forest.text(node).as_bytes());
    if has_content || loaded.is_record(node) || loaded.path(node).is_some_and(|path| loaded.paths[path].has_text()) {
        return node;
    }
    let variety = |&attribute: &NodeId| loaded.distinct_share(attribute);
    forest.children(node).max_by(|one, other| variety(one).total_cmp(&variety(other))).unwrap_or(node)
}

/// The path from one node to another, by names alone.
pub(super) fn way(forest: &Forest, from: NodeId, to: NodeId) -> Path {
    let down = self_and_ancestors(forest, to).take_while(|&node| !forest.subtree(node).contains(from));
    let mut steps = Vec::from_iter(down.map(|node| Step::new(Axis::Child, Test::of(forest, node))));
    steps.reverse();
    Path::climbing(self_and_ancestors(forest, from).take_while(|&it| !forest.subtree(it).contains(to)).count(), steps)
}

/// The number of levels that the steps go down.
pub(super) fn levels(steps: &[Step]) -> usize {
    steps.iter().filter(|step| !step.axis.is_sibling()).count()
}

/// `first`, and from its end `then`.
pub(super) fn joined(first: &Path, then: &Path) -> Path {
    let mut path = first.clone();
    for _ in 0..then.up {
        while path.steps.pop_if(|step| step.axis.is_sibling()).is_some() {}
        path.up += usize::from(path.steps.pop().is_none());
    }
    path.steps.extend_from_slice(&then.steps);
    path
}

/// The field as it is from another node. `moved` gives the new form of each path that starts at the field's row.
pub(super) fn moved_field(field: &Field, moved: &dyn Fn(&Path) -> Path) -> Field {
    let from_current = |mut expr: Expr| {
        if let Expr::Paths(paths) = &mut expr {
            for path in paths.iter_mut().filter(|path| path.start == PathStart::Current) {
                let plain = Path { start: PathStart::Context, ..path.clone() };
                *path = Path { start: PathStart::Current, ..moved(&plain) };
            }
        }
        expr
    };
    Field { query: relative_query(moved_expr(&field.query.expr, moved).rewritten(&from_current)), ..field.clone() }
}

fn moved_expr(expr: &Expr, moved: &dyn Fn(&Path) -> Path) -> Expr {
    use Function::{LocalName, Name, NamespaceUri, NormalizeSpace, Number, String, StringLength};
    match expr {
        // Without an argument, these read the row itself.
        Expr::Call(
            function @ (LocalName | Name | NamespaceUri | NormalizeSpace | Number | String | StringLength),
            arguments,
        ) if arguments.is_empty() => Expr::Call(*function, vec![Expr::path(moved(&Path::CONTEXT))]),
        _ => expr.rebuilt(|operand| moved_expr(operand, moved), |paths| moved_paths(paths, moved)),
    }
}

fn moved_paths(paths: &[Path], moved: &dyn Fn(&Path) -> Path) -> Vec<Path> {
    let with_start = |path: &Path, start| Path { start, ..path.clone() };
    let move_path = |path: &Path| match &path.start {
        PathStart::Context => moved(path),
        PathStart::Group { paths, filters } => {
            with_start(path, PathStart::Group { paths: moved_paths(paths, moved), filters: filters.clone() })
        }
        PathStart::Id(ids) => with_start(path, PathStart::Id(moved_expr(ids, moved).into())),
        PathStart::Root | PathStart::Current => path.clone(),
    };
    paths.iter().map(move_path).collect()
}

/// `by` for `by[1]`. The step to the sibling after a key keeps its position, which is part of the key.
pub(super) fn without_positions(path: &Path) -> Path {
    let mut path = match &path.start {
        PathStart::Group { paths, filters } if paths.len() == 1 && filters.iter().all(Expr::is_positional) => {
            joined(&paths[0], path)
        }
        _ => path.clone(),
    };
    for step in path.steps.iter_mut().filter(|step| !step.axis.is_sibling()) {
        step.filters.retain(|filter| !filter.is_positional());
    }
    path
}
