//! Learning a column from one click.
//!
//! The clicked node is a *cell*. A column is a query from a row's node to its cells, so the first thing to find is the
//! row that the cell belongs to. With the query `/shop/offer[category="Garden"]/name`, a click on an offer's `price`
//! belongs to the `name` in the same offer, whatever its category, and the column is `../price`.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use super::loaded::LoadedRecords;
use crate::learn::learn_field;
use crate::query::{Expr, Field, Path, Query, Step};
use crate::xml::{NodeId, NodeKind};

/// An attribute is a key only if each of its values occurs this often on average.
const FEWEST_USES_OF_A_KEY: usize = 5;
/// These two bound the time that the search for a key takes.
const MOST_ATTRIBUTES_TRIED: usize = 8;
const MOST_CELLS_WITH_SAME_KEY: usize = 100;
/// A shorter or longer key makes a poor name for a column.
const KEY_NAME_CHARACTERS: RangeInclusive<usize> = 2..=40;

/// The nodes that a query would select without its filters. The user may pick a cell near any of them.
pub(super) struct PossibleRows<'l> {
    loaded: &'l LoadedRecords,
    /// In document order.
    rows: Vec<NodeId>,
}

impl<'l> PossibleRows<'l> {
    pub(super) fn of(query: &Query, loaded: &'l LoadedRecords) -> Self {
        let without_filters =
            |path: &Path| Path::new(path.steps.iter().map(|step| Step::new(step.axis, step.test.clone())).collect());
        let rows = Query::absolute(query.paths().iter().map(without_filters).collect()).select(&loaded.forest);
        Self { loaded, rows }
    }

    /// The row nearest to `cell`. A value in one record is never a cell of a row in another.
    pub(super) fn row_of(&self, cell: NodeId) -> Option<NodeId> {
        let record = self.loaded.record_of(cell);
        let upwards = std::iter::once(cell).chain(self.loaded.forest.ancestors(cell));
        upwards
            .take_while(|&node| record.is_none_or(|record| node >= record))
            .find_map(|node| self.loaded.within(&self.rows, node).first().copied())
    }

    /// The column that has `cell` in its row.
    pub(super) fn learn_column(&self, name: &str, cell: NodeId) -> Option<Field> {
        let row = self.row_of(cell)?;
        let mut examples = vec![(row, vec![cell])];
        let in_another_row = |other: NodeId| {
            let other_row = self.row_of(other).filter(|&other_row| other_row != row)?;
            Some((other_row, vec![other]))
        };
        examples.extend(cells_with_same_key(self.loaded, cell).into_iter().find_map(in_another_row));
        learn_field(&self.loaded.forest, name, &examples)
    }
}

/// Other cells under the same key, as `k="phone"` is the key in `<tag k="phone" v="…"/>`.
///
/// From one click the learner cannot tell a rare key from a value, so it needs a second example. A key is known by
/// being one of a few words, of which no sibling has the same.
fn cells_with_same_key(loaded: &LoadedRecords, cell: NodeId) -> Vec<NodeId> {
    let forest = &loaded.forest;
    let is_attribute = |node: NodeId| forest.kind(node) == NodeKind::Attribute;
    let on_same_path = |node: NodeId| loaded.path(node).map_or(&[][..], |path| loaded.paths.nodes(path));
    let different_texts = |nodes: &[NodeId]| nodes.iter().map(|&node| forest.text(node)).collect::<HashSet<_>>().len();
    let element = forest.parent(cell).filter(|_| is_attribute(cell)).unwrap_or(cell);
    let is_key = |&attribute: &NodeId| {
        let everywhere = on_same_path(attribute);
        let in_siblings = loaded.within(everywhere, forest.parent(element).unwrap_or(element));
        in_siblings.len() > 1
            && different_texts(in_siblings) == in_siblings.len()
            && different_texts(everywhere) * FEWEST_USES_OF_A_KEY <= everywhere.len()
    };
    let mut attributes =
        forest.children(element).take(MOST_ATTRIBUTES_TRIED).filter(|&node| is_attribute(node) && node != cell);
    let Some(key) = attributes.find(is_key) else { return Vec::new() };
    let same_keys = on_same_path(key).iter().filter(|&&other| other != key && forest.text(other) == forest.text(key));
    let elements = same_keys.filter_map(|&other| forest.parent(other));
    let cells = elements.filter_map(|element| loaded.within(on_same_path(cell), element).first().copied());
    cells.take(MOST_CELLS_WITH_SAME_KEY).collect()
}

/// The `colour` of `param[@name="colour"]`, which is a better name for a column than `param`.
pub(super) fn key_in(query: &Query) -> Option<&str> {
    let filters = query.paths().first()?.steps.iter().rev().flat_map(|step| &step.filters);
    let mut keys = filters.filter_map(Expr::as_equality).map(|(_, key)| key);
    keys.find(|key| KEY_NAME_CHARACTERS.contains(&key.chars().count()))
}
