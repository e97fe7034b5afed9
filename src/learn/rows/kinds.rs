//! Which kinds of element may be the record of the example rows, and which element of a kind each row means.
//!
//! For two rows in a `book` and a `thesis`, the kinds include "at depth 2" (the two publications), and the label path
//! `/library`. An element that never repeats is no kind of its own: it gives the rows that its parent gives.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use foldhash::HashMap;

use super::clues::{Clue, PossibleRecord, possible_records};
use crate::learn::context::Context;
use crate::learn::features::Feature;
use crate::order::{Order, sorted_set};
use crate::score::{Cost, flag};
use crate::table::nodes::{includes, within};
use crate::table::{Label, PathId};
use crate::xml::NodeId;

/// At most this many kinds are tried, those nearest to the rows' values first.
const MOST_KINDS: usize = 5;
/// At most this many elements of one kind are compared for one row, if they are equally near.
const MOST_TIED_RECORDS: usize = 64;

/// For each row, its record of one kind.
pub(super) type RecordKind = Vec<NodeId>;

/// What the records of all rows have in common.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    LabelPath(PathId),
    Name(Label),
    Depth(usize),
    /// They lie at this depth, and their own values or names are the cells of this column.
    OwnCell(usize, usize),
    /// Only that they repeat.
    Nothing,
}

/// Every row has some clue.
pub(super) fn record_kinds(context: &Context<'_>, clues: &[&[Clue]]) -> Vec<RecordKind> {
    let Context { forest, paths, .. } = *context;
    let possible = Vec::from_iter(clues.iter().map(|clues| possible_records(context, clues)));
    let mut nearest = BTreeMap::<Likeness, Vec<Vec<&PossibleRecord>>>::new();
    for (row, records) in possible.iter().enumerate() {
        for record in records {
            let path = paths.of(record.element);
            let likenesses = [
                Likeness::LabelPath(path),
                Likeness::Name(Label::of(forest, record.element)),
                Likeness::Depth(paths.depth(path)),
            ];
            let own_clues = clues[row].iter().filter(|clue| includes(&clue.nodes, record.element));
            let own_cells = sorted_set(own_clues.map(|clue| Likeness::OwnCell(paths.depth(path), clue.column)));
            let repeating = paths.repeats(record.element).then_some(Likeness::Nothing);
            for likeness in likenesses.into_iter().chain(own_cells).chain(repeating) {
                let tied = &mut nearest.entry(likeness).or_insert_with(|| vec![Vec::new(); possible.len()])[row];
                let is_tied =
                    tied.first().is_none_or(|first| record.distance <= first.distance + f64::from(f32::EPSILON));
                tied.extend((is_tied && tied.len() < MOST_TIED_RECORDS).then_some(record));
            }
        }
    }
    nearest.retain(|_, rows| rows.iter().all(|tied| !tied.is_empty()));
    let distance = |rows: &[Vec<&PossibleRecord>]| rows.iter().map(|tied| tied[0].distance).sum::<f64>();
    let mut kinds = Vec::new();
    for (&likeness, rows) in &nearest {
        // A looser likeness counts only if it gets nearer than each label path that it covers.
        let is_covered = |path: PathId| rows.iter().flatten().any(|record| paths.of(record.element) == path);
        let does_as_well = |(&other, others): (&Likeness, &Vec<Vec<&PossibleRecord>>)| {
            other != likeness
                && matches!(other, Likeness::LabelPath(path) if is_covered(path))
                && distance(others) <= distance(rows) + f64::from(f32::EPSILON)
        };
        let records = agreeing_records(rows);
        if are_several(context, clues, &records) && !nearest.iter().any(does_as_well) {
            kinds.push((distance(rows), lowered(context, clues, records)));
        }
    }
    kinds.order_by(|a, b| a.0.total_cmp(&b.0));
    let paths_of = |records: &RecordKind| Vec::from_iter(records.iter().map(|&record| paths.of(record)));
    let mut distinct: Vec<RecordKind> = Vec::new();
    for (_, kind) in kinds {
        distinct.extend(distinct.iter().all(|known| paths_of(known) != paths_of(&kind)).then_some(kind));
    }
    // Elements of other names at other depths are always nearest, and seldom meant.
    let (mixed, alike): (Vec<_>, Vec<_>) = distinct.into_iter().partition(|it| variety(context, it) == [true, true]);
    alike.into_iter().take(MOST_KINDS).chain(mixed.into_iter().take(1)).collect()
}

/// Whether the records differ in name, and whether in depth.
fn variety(context: &Context<'_>, records: &[NodeId]) -> [bool; 2] {
    let paths = || records.iter().map(|&record| context.paths.of(record));
    [
        sorted_set(paths().map(|it| context.paths.label(it))).len() > 1,
        sorted_set(paths().map(|it| context.paths.depth(it))).len() > 1,
    ]
}

/// Whether the records can be told from their parents by anything.
fn are_several(context: &Context<'_>, clues: &[&[Clue]], records: &[NodeId]) -> bool {
    let Context { forest, paths, .. } = *context;
    let columns_at = |row: usize| {
        sorted_set(clues[row].iter().filter(|clue| includes(&clue.nodes, records[row])).map(|clue| clue.column)).len()
    };
    // An element's name is a cell if the element is a clue without a value of its own, or a clue to two columns.
    let is_named_by_cell = |row: usize| columns_at(row) > usize::from(forest.is_leaf(records[row]));
    let differ_in_path = sorted_set(records.iter().map(|&it| paths.of(it))).len() > 1;
    records.iter().any(|&it| paths.repeats(it) || paths.depth(paths.of(it)) == 1)
        || (0..records.len()).all(is_named_by_cell)
        || differ_in_path && records.iter().all(|&it| !forest.is_leaf(it))
}

/// For each row, the one of its equally near elements whose values lie where those of the other rows do.
fn agreeing_records(rows: &[Vec<&PossibleRecord>]) -> RecordKind {
    let mut votes = HashMap::<(usize, PathId), usize>::default();
    for source in rows.iter().flat_map(|tied| sorted_set(tied.iter().flat_map(|record| &record.sources))) {
        *votes.entry(*source).or_default() += 1;
    }
    let agreement = |record: &PossibleRecord| -> usize {
        let sources = sorted_set(record.sources.iter());
        sources.chunk_by(|a, b| a.0 == b.0).filter_map(|of_column| of_column.iter().map(|it| votes[*it]).max()).sum()
    };
    let mut taken = Vec::new();
    for tied in rows {
        let best = tied.iter().min_by_key(|it| (Reverse(agreement(it)), taken.contains(&it.element), it.element));
        taken.extend(best.map(|record| record.element));
    }
    taken
}

/// Goes down from each record into a single child that holds all that the record does of the row. The rows stay the same,
/// and the columns get shorter.
fn lowered(context: &Context<'_>, clues: &[&[Clue]], mut records: RecordKind) -> RecordKind {
    let Context { forest, paths, .. } = *context;
    let only_child = |(clues, &record): (&&[Clue], &NodeId)| {
        let is_in = |clue: &Clue, top: NodeId| !within(forest, &clue.nodes, top).is_empty();
        let inside = Vec::from_iter(clues.iter().filter(|clue| is_in(clue, record)));
        let may_be_record = |&child: &NodeId| {
            let is_always_there = paths.presence(paths.of(child)) >= 1.0;
            !paths.repeats(child) && !forest.is_leaf(child) && (is_always_there || inside.len() == clues.len())
        };
        let holds_all = |&child: &NodeId| {
            let is_below = |&node: &NodeId| forest.descendants(child).contains(node);
            inside.iter().all(|clue| within(forest, &clue.nodes, record).iter().all(is_below))
        };
        forest.children(record).filter(may_be_record).find(holds_all).filter(|_| !inside.is_empty())
    };
    while let Some(children) = clues.iter().zip(&records).map(only_child).collect::<Option<RecordKind>>()
        && children.iter().all(|&child| Label::of(forest, child) == Label::of(forest, children[0]))
    {
        records = children;
    }
    records
}

pub(super) fn cost_of_kind(context: &Context<'_>, records: &[NodeId], explodes: bool) -> Cost {
    let Context { forest, paths, .. } = *context;
    let own_paths = sorted_set(records.iter().map(|&record| paths.of(record)));
    let [differ_in_name, differ_in_depth] = variety(context, records);
    let count: f64 = own_paths.iter().map(|&path| paths.weight(path)).sum();
    context.cost(&[
        (Feature::RecordCount, count.max(1.0).ln()),
        (Feature::RecordNesting, context.repeating_levels(records[0], forest.document_of(records[0]).node) as f64),
        (Feature::OnlyRecord, flag(count <= 1.0)),
        (Feature::RecordIsLeaf, flag(records.iter().all(|&record| forest.children(record).next().is_none()))),
        (Feature::RecordsOfSeveralNames, flag(differ_in_name)),
        (Feature::RecordsAtSeveralDepths, flag(differ_in_depth)),
        (Feature::RecordGivesSeveralRows, flag(explodes)),
    ])
}
