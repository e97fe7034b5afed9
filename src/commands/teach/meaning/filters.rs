//! "Only records with this" and "without this": making such a filter from a value, adding it to a query, and finding
//! it in a query again.

use super::intent::RowFilter;
use super::learner::Learner;
use super::paths::{levels, way, without_positions};
use super::row_kind::RowKind;
use super::words::{names_for, quoted};
use crate::diagnostics::{Error, Result};
use crate::query::{Axis, Comparison, Expr, Path, PathStart, Query, Step, Test};
use crate::table::nodes::{is_textual, self_and_ancestors, short_value, testable_value};
use crate::xml::{NodeId, split_name};

/// A longer value is a description, and no use as a filter.
const MOST_VALUE_BYTES: usize = 300;
/// A row is told from the others by some of this many values, which are sought among this many nodes.
const MOST_IDENTIFYING_VALUES: usize = 24;
const MOST_IDENTIFYING_NODES: usize = 300;
/// A path holds identifiers if the share of different values on it is above this.
const IDENTIFIER_SHARE: f64 = 0.95;

/// The filter for the rows that have the value of `cell`, or that refer to the element which has it.
pub(super) fn filter_by(learner: Learner<'_>, kind: &RowKind<'_>, cell: NodeId, keeps: bool) -> Result<RowFilter> {
    let (loaded, forest) = (learner.loaded, &learner.loaded.forest);
    let value = short_value(forest, cell, MOST_VALUE_BYTES).filter(|_| is_textual(forest, cell));
    let value =
        value.ok_or_else(|| Error::examples("that is no short value").with_hint("filter by one value inside it"))?;
    let unrelated = || {
        Error::examples(format!("no row has or refers to this {}", forest.name(cell)))
            .with_hint("pick the value in a record that gives a row")
    };
    // The key of a category is not something that rows look up, but it stands for the category as its name does.
    let around = forest.parent(cell).filter(|&parent| kind.base_near(cell).is_none() && loaded.has_text(parent));
    let learned = |node: NodeId| Some((node, learner.clicked_column(kind, node)?.field.query));
    let (cell, query) = learned(cell).or_else(|| learned(around?)).ok_or_else(unrelated)?;
    let path = without_positions(query.expr.as_path().ok_or_else(unrelated)?);
    let base = kind.base_near(cell).or(kind.bases.first().copied()).ok_or_else(unrelated)?;

    let (up, test, words) = match looked_up(kind, &path, cell) {
        Some((test, words)) => (0, test, words),
        None if path.start != PathStart::Context => return Err(unrelated()),
        None => {
            let name =
                names_for(&path).into_iter().next().unwrap_or_else(|| split_name(forest.name(cell)).1.to_owned());
            (path.up, Expr::equals(Path { up: 0, ..path }, &*value), format!("{name} {}", quoted(&value)))
        }
    };
    let holder = self_and_ancestors(forest, base).nth(up).ok_or_else(unrelated)?;
    Ok(RowFilter { serial: 0, base: loaded.address(base), holder: loaded.address(holder), test, keeps, words })
}

/// For `category[@id=current()/categoryId]`, the test `categoryId="13"` and its words.
fn looked_up(kind: &RowKind<'_>, path: &Path, cell: NodeId) -> Option<(Expr, String)> {
    let forest = &kind.loaded.forest;
    let index = path.steps.iter().position(|step| step.filters.iter().any(Expr::uses_current))?;
    let Expr::Compare(key, _, reference) = path.steps[index].filters.iter().find(|it| it.uses_current())? else {
        return None;
    };
    let (key, reference) = (key.as_path()?, Path { start: PathStart::Context, ..reference.as_path()?.clone() });
    let inside = Path::new(path.steps[index + 1..].to_vec());
    let target = self_and_ancestors(forest, cell).nth(levels(&inside.steps))?;
    let (value, key_value) = (forest.value(cell), forest.value(*key.select_from(forest, target).first()?));
    let like_cell = kind.loaded.paths.nodes(kind.loaded.paths.of(cell));
    if cell == target || like_cell.iter().all(|&other| other == cell || forest.value(other) != value) {
        let words = format!("{} {}, which is {}", names_for(&reference).first()?, quoted(&key_value), quoted(&value));
        return Some((Expr::equals(reference, key_value), words));
    }
    // Several targets have the value, as categories have one parent, so the rows may refer to any of them.
    let words = format!("{} {}", names_for(path).last()?, quoted(&value));
    let mut keys = Path { steps: path.steps[..=index].to_vec(), ..path.clone() };
    keys.steps[index].filters = vec![Expr::equals(inside, value)];
    keys.steps.extend_from_slice(&key.steps);
    Some((Expr::compare(Expr::path(reference), Comparison::Equal, Expr::path(keys)), words))
}

/// The query with these filters. Values that are kept under one name are alternatives, since no record is in two
/// categories at once.
pub(super) fn filtered(query: &Query, kind: &RowKind<'_>, filters: &[RowFilter]) -> Result<Query> {
    let mut groups: Vec<(Path, &RowFilter, Vec<Expr>)> = Vec::new();
    for filter in filters {
        let holder = kind.loaded.node(filter.holder)?;
        let to_holder = match kind.base_near(holder) {
            Some(base) => way(&kind.loaded.forest, base, holder),
            None if kind.is_among_records(holder) || kind.bases.is_empty() => Path::CONTEXT,
            None => {
                return Err(Error::examples(format!("the filter by {} does not apply to such rows", filter.words))
                    .with_hint("remove that filter first"));
            }
        };
        let is_alternative = |(way, first, _): &&mut (Path, &RowFilter, _)| {
            filter.keeps && first.keeps && *way == to_holder && first.test.operands()[0] == filter.test.operands()[0]
        };
        match groups.iter_mut().find(is_alternative) {
            Some((_, _, tests)) => tests.push(filter.test.clone()),
            None => groups.push((to_holder, filter, vec![filter.test.clone()])),
        }
    }
    let mut query = query.clone();
    for (Path { up, mut steps, .. }, filter, mut tests) in groups {
        let mut test = if tests.len() == 1 { tests.remove(0) } else { Expr::Or(tests) };
        if let Some(last) = steps.last_mut() {
            last.filters.push(test);
            test = Expr::path(Path::new(steps));
        }
        query = with_test(&query, kind, up, if filter.keeps { test } else { Expr::Not(test.into()) });
    }
    Ok(query)
}

/// The query with a test of the element `up` levels above each base.
pub(super) fn with_test(query: &Query, kind: &RowKind<'_>, up: usize, test: Expr) -> Query {
    let mut query = query.clone();
    for path in query.paths_mut() {
        let to_base = path.steps.len().saturating_sub(kind.tail_length());
        let goes_straight_down = |index: &usize| path.steps[index + 1..to_base].iter().all(|it| it.axis == Axis::Child);
        match to_base.checked_sub(up + 1).filter(goes_straight_down) {
            Some(index) => path.steps[index].filters.push(test.clone()),
            None => {
                let itself = Step { filters: vec![test.clone()], ..Step::new(Axis::Itself, Test::AnyNode) };
                let from_base = Expr::path(Path::climbing(up, vec![itself]));
                match to_base.checked_sub(1) {
                    Some(index) => path.steps[index].filters.push(from_base),
                    None => {
                        path.steps.push(Step { filters: vec![from_base], ..Step::new(Axis::Itself, Test::AnyNode) })
                    }
                }
            }
        }
    }
    query
}

/// A test that this base passes, and as few others as can be: its id if it has one, or else several of its values.
pub(super) fn identifying_test(kind: &RowKind<'_>, base: NodeId) -> Result<Expr> {
    let (loaded, forest) = (kind.loaded, &kind.loaded.forest);
    let around = loaded.record_of(base).filter(|&record| record != base).into_iter().flat_map(|it| forest.subtree(it));
    let nodes = forest.subtree(base).take(MOST_IDENTIFYING_NODES).chain(around.take(MOST_IDENTIFYING_NODES));
    let values = nodes.filter_map(|node| Some((node, testable_value(forest, node, MOST_VALUE_BYTES)?)));
    let is_identifier = |node| loaded.distinct_share(node) > IDENTIFIER_SHARE;
    let (identifiers, plain): (Vec<_>, Vec<_>) =
        values.take(MOST_IDENTIFYING_VALUES).partition(|it| is_identifier(it.0));
    let mut others = Vec::from_iter(kind.bases.iter().copied().filter(|&other| other != base));
    // A value that is unique in a sample need not be so in the whole input.
    let fewest_tests = if loaded.coverage.is_exact() { 1 } else { 2 };
    let mut tests = Vec::new();
    for (node, value) in identifiers.into_iter().chain(plain) {
        let (test, before) = (Expr::equals(way(forest, base, node), value), others.len());
        others.retain(|&other| test.holds(forest, other));
        tests.extend((others.len() < before || tests.len() < fewest_tests).then_some(test));
    }
    match tests.len() {
        0 => Err(Error::examples("that record has no value that tells it from the others")),
        1 => Ok(tests.remove(0)),
        _ => Ok(Expr::And(tests)),
    }
}

/// The ways to read the query as a shorter one with filters, from no filter to as many as it can have. Each gives the
/// query back.
pub(crate) fn split_filters(query: &Query, kind: &RowKind<'_>) -> Vec<(Query, Vec<RowFilter>)> {
    let split_further = |(shorter, later): &(Query, Vec<RowFilter>)| {
        let (shorter, mut filters) = split_last_filter(shorter, kind)?;
        filters.extend_from_slice(later);
        filtered(&shorter, kind, &filters).is_ok_and(|again| again == *query).then_some((shorter, filters))
    };
    std::iter::successors(Some((query.clone(), Vec::new())), split_further).collect()
}

fn split_last_filter(query: &Query, kind: &RowKind<'_>) -> Option<(Query, Vec<RowFilter>)> {
    let mut shorter = query.clone();
    let [path] = shorter.paths_mut() else { return None };
    let to_base = path.steps.len().checked_sub(kind.tail_length())?;
    let index = path.steps[..to_base].iter().rposition(|step| !step.filters.is_empty())?;
    let (keeps, tests) = match path.steps[index].filters.pop()? {
        Expr::Not(test) => (false, vec![*test]),
        Expr::Or(tests) => (true, tests),
        test => (true, vec![test]),
    };
    let (loaded, base) = (kind.loaded, *kind.bases.first()?);
    let holder = loaded.address(self_and_ancestors(&loaded.forest, base).nth(to_base - 1 - index)?);
    let as_filter = |test: Expr| {
        let (path, value) = test.as_equality()?;
        let words = format!("{} {}", names_for(path).first().map_or("the value", String::as_str), quoted(value));
        Some(RowFilter { serial: 0, base: loaded.address(base), holder, test, keeps, words })
    };
    Some((shorter, tests.into_iter().map(as_filter).collect::<Option<_>>()?))
}
