//! Which nodes can be rows, and which row a clicked node belongs to.
//!
//! The rows of `/shop/offer[category="Garden"]/name` are names, but each stands for its offer. The offers are then the
//! *bases*, whatever their category, and `name` is the *tail*. Filters and columns are learned from the bases, so they
//! do not depend on which value was clicked first. Rows that repeat in their record, such as authors, are their own bases.

use super::paths::{joined, levels, moved_field, way};
use crate::commands::teach::address::NodeAddress;
use crate::commands::teach::loaded::LoadedRecords;
use crate::order::sorted_set;
use crate::query::{Axis, Field, Path, PathStart, Query};
use crate::table::nodes::{includes, self_and_ancestors, within};
use crate::table::without_filters;
use crate::xml::NodeId;

pub(crate) struct RowKind<'l> {
    pub(super) loaded: &'l LoadedRecords,
    /// In document order.
    pub(super) bases: Vec<NodeId>,
    /// There is one if the bases are records. It is empty if those are the rows.
    pub(super) tail: Option<Path>,
}

/// The rows that a query was written for, so that it can be moved to others.
#[derive(Clone)]
pub(crate) struct Origin {
    pub(crate) base: NodeAddress,
    tail: Path,
}

impl<'l> RowKind<'l> {
    /// A tail with a key, such as `param[@name="colour"]`, cannot be told from a filter, and so comes as `keyed_tail`.
    pub(crate) fn of(loaded: &'l LoadedRecords, query: &Query, keyed_tail: Option<&Path>) -> Self {
        let records_before = |tail: &Path, is_plain: bool| {
            let query = if is_plain { bare(query) } else { query.clone() };
            let bases = bare(&without_tail(&query, tail)?).select(&loaded.forest);
            let are_records = !bases.is_empty() && bases.iter().all(|&base| loaded.is_record(base));
            are_records.then(|| Self { loaded, bases, tail: Some(tail.clone()) })
        };
        keyed_tail.and_then(|tail| records_before(tail, false)).unwrap_or_else(|| {
            let rows = bare(query).select(&loaded.forest);
            let tail = rows.first().and_then(|&row| plain_tail(loaded, row));
            tail.and_then(|tail| records_before(&tail, true)).unwrap_or(Self { loaded, bases: rows, tail: None })
        })
    }

    /// The records that are like this one.
    pub(super) fn of_record(loaded: &'l LoadedRecords, record: NodeId) -> Self {
        Self { loaded, bases: loaded.paths.nodes_like([record]), tail: Some(Path::CONTEXT) }
    }

    /// The rows of a child table, whose query starts at the rows of this kind.
    pub(super) fn of_children(&self, query: &Query) -> Self {
        let forest = &self.loaded.forest;
        let found = self.bases.iter().flat_map(|&base| self.rows_of_base(base));
        let bases = sorted_set(found.flat_map(|row| query.select_from(forest, row)));
        Self { loaded: self.loaded, bases, tail: None }
    }

    /// The rows as their own bases, if the node lies in the very element that a key has picked for the row. From the
    /// record, a column would have to pick that element again, and might do so in another way.
    pub(super) fn of_rows_beside(&self, node: NodeId) -> Option<Self> {
        let (forest, record) = (&self.loaded.forest, self.base_around(node)?);
        self.tail.as_ref().filter(|tail| has_key(tail))?;
        let branch = self_and_ancestors(forest, node).find(|&inner| forest.parent(inner) == Some(record))?;
        self.rows_of_base(record).iter().find(|&&row| forest.subtree(branch).contains(row))?;
        let bases = self.bases.iter().flat_map(|&base| self.rows_of_base(base)).collect();
        Some(Self { loaded: self.loaded, bases, tail: None })
    }

    /// Whether the node would be a row if there were no filter.
    pub(super) fn is_row(&self, node: NodeId) -> bool {
        self.base_around(node).is_some_and(|base| self.rows_of_base(base).contains(&node))
    }

    /// The number of steps from a base to its row.
    pub(super) fn tail_length(&self) -> usize {
        self.tail.as_ref().map_or(0, |tail| tail.steps.len())
    }

    pub(super) fn rows_of_base(&self, base: NodeId) -> Vec<NodeId> {
        self.tail.as_ref().map_or(vec![base], |tail| tail.select_from(&self.loaded.forest, base))
    }

    /// The base of a row, which need not be of this kind yet.
    pub(super) fn base_of_row(&self, row: NodeId) -> NodeId {
        self.tail.as_ref().and_then(|_| self.loaded.record_of(row)).unwrap_or(row)
    }

    /// The bases nearest to the node. One in another record is never near.
    fn bases_near(&self, node: NodeId) -> &[NodeId] {
        let forest = &self.loaded.forest;
        let record = self.loaded.record_of(node);
        let near = |around: NodeId| match within(forest, &self.bases, around) {
            bases @ [first, ..] if *first == around => Some(&bases[..1]),
            bases => (!bases.is_empty() && record.is_none_or(|record| around >= record)).then_some(bases),
        };
        self_and_ancestors(forest, node).find_map(near).unwrap_or_default()
    }

    /// The base from which a column can reach the node without a key.
    pub(super) fn base_near(&self, node: NodeId) -> Option<NodeId> {
        self.bases_near(node).first().copied()
    }

    /// The base that the node is, or lies in.
    pub(super) fn base_around(&self, node: NodeId) -> Option<NodeId> {
        self_and_ancestors(&self.loaded.forest, node).find(|&around| includes(&self.bases, around))
    }

    /// Whether the node lies in a record that stands beside those of the rows, as a book does beside articles.
    pub(super) fn is_among_records(&self, node: NodeId) -> bool {
        let list_of = |node| self.loaded.record_of(node).map(|it| self.loaded.paths.parent(self.loaded.paths.of(it)));
        let list = list_of(node);
        list.is_some() && (self.base_near(node).is_some() || self.bases.first().is_some_and(|&it| list_of(it) == list))
    }

    /// Whether the node has the name that the rows have.
    pub(super) fn is_named_like_row(&self, node: NodeId) -> bool {
        let forest = &self.loaded.forest;
        let row = self.bases.iter().find_map(|&base| self.rows_of_base(base).first().copied());
        row.is_some_and(|row| forest.label(row) == forest.label(node) && forest.kind(row) == forest.kind(node))
    }

    /// The rows that a mark on the node is about. They need not be of this kind yet.
    pub(super) fn rows_meant_by(&self, node: NodeId) -> Vec<NodeId> {
        let loaded = self.loaded;
        let is_other_row = || self.is_among_records(node) && self.is_named_like_row(node);
        let Some(tail) = &self.tail else {
            if is_other_row() {
                return vec![node];
            }
            let is_related = |&row: &NodeId| loaded.card_of(row) == loaded.card_of(node) || loaded.holds_records(row);
            return self.bases_near(node).iter().copied().filter(is_related).collect();
        };
        let record = loaded.record_of(node).filter(|_| self.is_among_records(node));
        let rows = record.map_or(Vec::new(), |record| self.rows_of_base(record));
        if rows.is_empty() && !has_key(tail) && is_other_row() { vec![node] } else { rows }
    }

    /// A path from a base, as it is from the base's row.
    fn seen_from_row(&self, path: &Path) -> Path {
        let tail = self.tail.as_ref().map_or(&[][..], |tail| &tail.steps);
        match path.steps.strip_prefix(tail).filter(|_| path.up == 0) {
            Some(inside) => Path::new(inside.to_vec()),
            None => Path::climbing(path.up + levels(tail), path.steps.clone()),
        }
    }

    /// A field that was learned from the bases, as it is from the rows.
    pub(super) fn field_for_rows(&self, field: &Field) -> Field {
        if self.tail_length() == 0 { field.clone() } else { moved_field(field, &|path| self.seen_from_row(path)) }
    }

    /// It is `None` if no row is loaded.
    pub(crate) fn origin(&self) -> Option<Origin> {
        let base = self.loaded.address(*self.bases.first()?);
        Some(Origin { base, tail: self.tail.clone().unwrap_or_default() })
    }

    /// A field that was written for other rows, as it is from these. It is `None` if no path leads to those.
    pub(super) fn field_from(&self, origin: Option<&Origin>, field: &Field) -> Option<Field> {
        let Some(origin) = origin.filter(|_| !self.bases.is_empty()) else { return Some(field.clone()) };
        let old_base = self.loaded.node(origin.base).ok()?;
        let is_same_base = includes(&self.bases, old_base)
            || self.tail.is_some() && self.loaded.is_record(old_base) && self.is_among_records(old_base);
        if is_same_base && origin.tail == self.tail.clone().unwrap_or_default() {
            return Some(field.clone());
        }
        let base = if is_same_base { old_base } else { self.base_near(old_base)? };
        let to_old_row = joined(&way(&self.loaded.forest, base, old_base), &origin.tail);
        Some(moved_field(field, &|path| self.seen_from_row(&joined(&to_old_row, path))))
    }
}

pub(super) fn has_key(path: &Path) -> bool {
    path.steps.iter().flat_map(|step| &step.filters).any(|filter| filter.as_equality().is_some())
}

/// The path from the node's record to it, unless a record may have several such nodes.
pub(super) fn plain_tail(loaded: &LoadedRecords, node: NodeId) -> Option<Path> {
    let record = loaded.record_of(node)?;
    let mut below = self_and_ancestors(&loaded.forest, node).take_while(|&inner| inner != record);
    below
        .all(|inner| loaded.path(inner).is_some() && !loaded.paths.repeats(inner))
        .then(|| way(&loaded.forest, record, node))
}

/// The query of the bases, if all paths end in the tail.
pub(super) fn without_tail(query: &Query, tail: &Path) -> Option<Query> {
    let shortened =
        |path: &Path| Some(Path { steps: path.steps.strip_suffix(&tail.steps[..])?.to_vec(), ..path.clone() });
    query.paths().iter().map(shortened).collect::<Option<_>>().map(Query::absolute)
}

pub(super) fn with_tail(query: &Query, tail: &Path) -> Query {
    Query::absolute(query.paths().iter().map(|path| joined(path, tail)).collect())
}

/// The query without its filters. A path that does more than go down may need them, and stays as it is.
pub(super) fn bare(query: &Query) -> Query {
    let goes_down = |path: &Path| {
        matches!(path.start, PathStart::Context | PathStart::Root)
            && path.steps.iter().all(|step| matches!(step.axis, Axis::Child | Axis::Descendant))
    };
    let plain = |path: &Path| if goes_down(path) { without_filters(&path.steps) } else { path.clone() };
    Query::absolute(query.paths().iter().map(plain).collect())
}
