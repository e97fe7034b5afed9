//! What a row is: the first thing that the user has pointed at says so.

use super::intent::{Intent, MarkKind, Serial};
use super::learner::Learner;
use super::paths::{value_of, way};
use super::row_kind::{RowKind, bare, has_key, plain_tail, with_tail};
use crate::commands::teach::loaded::LoadedRecords;
use crate::diagnostics::Result;
use crate::order::Order;
use crate::query::{Expr, Path, PathStart, Query};
use crate::xml::NodeId;

/// A path to a deeper node is too long to spell out.
const MOST_PLAIN_STEPS: usize = 40;
/// A key picks one value of a record, unless more than one in this many records with the key have it twice.
const KEY_REPEATS_AT_MOST_ONE_IN: usize = 4;

/// The node that says what a row is.
#[derive(Clone, Copy)]
pub(super) struct Anchor {
    pub(super) node: NodeId,
    /// There is one if the node is marked.
    pub(super) mark: Option<Serial>,
}

/// It is the first marked node, or the record of the first column or filter. A record of the input's main list takes
/// over from one in its header, unless that was marked.
pub(super) fn anchor(intent: &Intent, loaded: &LoadedRecords) -> Option<Anchor> {
    let marks = intent.marks.iter().filter(|mark| mark.kind == MarkKind::Wanted).map(|it| (it.serial, it.node, true));
    let columns = intent.columns.iter().filter_map(|it| Some((it.serial, *it.addresses().first()?, false)));
    let filters = intent.filters.iter().map(|filter| (filter.serial, filter.base, false));
    let children = intent.children.iter().filter_map(|it| Some((it.serial, it.origin.as_ref()?.base, false)));
    let mut pointed = Vec::from_iter(marks.chain(columns).chain(filters).chain(children));
    pointed.order_by_key(|&(serial, ..)| serial);
    let mut best: Option<(usize, Anchor)> = None;
    for (serial, address, is_mark) in pointed {
        let Ok(node) = loaded.node(address) else { continue };
        let rank = loaded.rank_of_list(node);
        if best.is_none_or(|(best_rank, _)| rank < best_rank) {
            let record = loaded.record_of(node).or_else(|| loaded.first_main_record())?;
            let node = if is_mark { value_of(loaded, node) } else { record };
            best = Some((rank, Anchor { node, mark: is_mark.then_some(serial) }));
        }
        if is_mark && rank != usize::MAX && best.is_some_and(|(best_rank, _)| best_rank == rank) {
            break;
        }
    }
    best.map(|(_, anchor)| anchor)
}

/// The path from the node's record to the node, if a record has one such node. A key may be needed to tell which.
pub(super) fn tail_to(learner: Learner<'_>, node: NodeId) -> Option<Path> {
    let loaded = learner.loaded;
    plain_tail(loaded, node).or_else(|| {
        let records = RowKind::of_record(loaded, loaded.record_of(node)?);
        let column = learner.clicked_column(&records, node)?.field.query;
        column.expr.as_path().filter(|path| picks_one_by_key(&records, path)).cloned()
    })
}

fn picks_one_by_key(records: &RowKind<'_>, path: &Path) -> bool {
    if !has_key(path) || path.up > 0 || path.start != PathStart::Context || Expr::path(path.clone()).uses_current() {
        return false;
    }
    let counts = Vec::from_iter(records.bases.iter().map(|&it| path.select_from(&records.loaded.forest, it).len()));
    let with_at_least = |least: usize| counts.iter().filter(|&&count| count >= least).count();
    with_at_least(2) * KEY_REPEATS_AT_MOST_ONE_IN <= with_at_least(1)
}

/// All the nodes that are like the first one which the user has pointed at.
pub(super) fn rows_like(learner: Learner<'_>, node: NodeId, tail: Option<&Path>) -> Result<Query> {
    let (loaded, forest) = (learner.loaded, &learner.loaded.forest);
    let base = tail.and_then(|_| loaded.record_of(node)).unwrap_or(node);
    let path = way(forest, forest.document_of(base).node, base);
    let query = if path.steps.len() > MOST_PLAIN_STEPS {
        bare(&learner.rows(&[base], &[])?.query)
    } else {
        Query::absolute(vec![path])
    };
    Ok(tail.map_or_else(|| query.clone(), |tail| with_tail(&query, tail)))
}

/// The steps of a written query that lead from a record to its one value under a key.
pub(super) fn tail_of(loaded: &LoadedRecords, query: &Query) -> Option<Path> {
    let ([path], Some(&row)) = (query.paths(), query.select(&loaded.forest).first()) else { return None };
    let record = loaded.record_of(row)?;
    let to_record = path.steps.len().checked_sub(way(&loaded.forest, record, row).steps.len())?;
    Some(Path::new(path.steps[to_record..].to_vec()))
        .filter(|tail| picks_one_by_key(&RowKind::of_record(loaded, record), tail))
}
