//! Which kinds of element may be the record of the example rows, and which element of a kind each row means.
//!
//! For two rows in a `book` and a `thesis`, the kinds include "at depth 2" (the two publications), and the label path
//! `/library`. An element that never repeats is no kind of its own: it gives the rows that its parent gives.

use std::collections::BTreeMap;

use super::clues::{Clue, PossibleRecord, Source, possible_records};
use crate::learn::context::Context;
use crate::learn::features::Feature;
use crate::order::{Order, sorted_set};
use crate::score::{Cost, flag};
use crate::table::nodes::{includes, within};
use crate::table::{Label, PathId};
use crate::xml::NodeId;

/// At most this many kinds are tried, those nearest to the rows' values first.
const MOST_KINDS: usize = 5;
/// At most this many elements of one kind are compared for one row, the nearest first.
const MOST_RECORDS_COMPARED: usize = 64;
/// An element is about as near as another if its distance is less than this much greater.
const NEAR_MARGIN: f64 = 3.0;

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
                let near = &mut nearest.entry(likeness).or_insert_with(|| vec![Vec::new(); possible.len()])[row];
                near.extend((near.len() < MOST_RECORDS_COMPARED).then_some(record));
            }
        }
    }
    nearest.retain(|_, rows| rows.iter().all(|near| !near.is_empty()));
    let distance = |rows: &[Vec<&PossibleRecord>]| rows.iter().map(|near| near[0].distance).sum::<f64>();
    let mut kinds = Vec::new();
    for (&likeness, rows) in &nearest {
        // A looser likeness counts only if it gets nearer than each label path that it covers.
        let is_covered =
            |path: PathId| rows.iter().flat_map(|near| tied(near)).any(|record| paths.of(record.element) == path);
        let does_as_well = |(&other, others): (&Likeness, &Vec<Vec<&PossibleRecord>>)| {
            other != likeness
                && matches!(other, Likeness::LabelPath(path) if is_covered(path))
                && distance(others) <= distance(rows) + f64::from(f32::EPSILON)
        };
        if nearest.iter().any(does_as_well) {
            continue;
        }
        let first = agreeing_records(rows, &[]);
        // A row that joins two records of one kind may be that of either.
        let second = matches!(likeness, Likeness::LabelPath(_)).then(|| agreeing_records(rows, &first));
        let second = second.filter(|second| is_as_good_otherwise(second, &first));
        for (is_second, records) in [(false, first)].into_iter().chain(second.map(|it| (true, it))) {
            let records = Vec::from_iter(records.iter().map(|it| it.element));
            if are_several(context, clues, &records) {
                kinds.push((distance(rows), is_second, lowered(context, clues, records)));
            }
        }
    }
    kinds.order_by(|a, b| a.0.total_cmp(&b.0));
    let paths_of = |records: &RecordKind| Vec::from_iter(records.iter().map(|&record| paths.of(record)));
    let mut distinct: Vec<RecordKind> = Vec::new();
    for (_, is_second, kind) in kinds {
        let is_new = is_second || distinct.iter().all(|known| paths_of(known) != paths_of(&kind));
        distinct.extend(is_new.then_some(kind));
    }
    // Elements of other names at other depths are always nearest, and seldom meant.
    let (mixed, alike): (Vec<_>, Vec<_>) = distinct.into_iter().partition(|it| variety(context, it) == [true, true]);
    alike.into_iter().take(MOST_KINDS).chain(mixed.into_iter().take(1)).collect()
}

/// Whether the records differ in name, and whether in depth.
fn variety(context: &Context<'_>, records: &[NodeId]) -> [bool; 2] {
    let paths = || records.iter().map(|&record| context.paths.of(record));
    let names = sorted_set(paths().map(|it| context.paths.label(it)));
    [names.len() > 1, sorted_set(paths().map(|it| context.paths.depth(it))).len() > 1]
}

/// Whether the records can be told from their parents by anything.
fn are_several(context: &Context<'_>, clues: &[&[Clue]], records: &[NodeId]) -> bool {
    let Context { forest, paths, .. } = *context;
    let is_named_by_cell = |row: usize| clues[row].iter().any(|clue| clue.is_name_of(forest, records[row]));
    let differ_in_path = sorted_set(records.iter().map(|&it| paths.of(it))).len() > 1;
    records.iter().any(|&it| paths.repeats(it) || paths.depth(paths.of(it)) == 1)
        || (0..records.len()).all(is_named_by_cell)
        || differ_in_path && records.iter().all(|&it| !forest.is_leaf(it))
}

/// The first of some elements, and those that are as near.
fn tied<'r>(near: &[&'r PossibleRecord]) -> impl Iterator<Item = &'r PossibleRecord> {
    near.iter().copied().take_while(|record| record.distance <= near[0].distance + f64::from(f32::EPSILON))
}

/// For each row, the near element whose values lie where those of the other rows do. The nearest element is often
/// another, if the values are small numbers or a cell is not in the input. A row's element among those `taken` is chosen last.
fn agreeing_records<'r>(rows: &[Vec<&'r PossibleRecord>], taken: &[&PossibleRecord]) -> Vec<&'r PossibleRecord> {
    let mut of_rows = Vec::from_iter(rows.iter().map(|near| sorted_set(tied(near).flat_map(PossibleRecord::places))));
    let mut chosen = Vec::from_iter(rows.iter().map(|near| near[0]));
    for row in (0..rows.len()).chain(0..rows.len()) {
        let votes = |source: &Source| {
            of_rows.iter().enumerate().filter(|it| it.0 != row && it.1.binary_search(source).is_ok()).count()
        };
        let of_column =
            |sources: &[(Source, f64)]| sources.iter().map(|it| votes(&it.0) as f64 * it.1).fold(0.0, f64::max);
        let rank = |record: &&PossibleRecord| {
            let agreement: f64 = record.sources.chunk_by(|a, b| a.0.0 == b.0.0).map(of_column).sum();
            let centinats = (100.0 * (record.distance - 2.0 * agreement / rows.len() as f64)).round() as i64;
            let is_record = |other: &&PossibleRecord| other.element == record.element;
            (taken.get(row).is_some_and(is_record), centinats, chosen[..row].iter().any(is_record), record.element)
        };
        chosen[row] = rows[row].iter().copied().min_by_key(rank).unwrap_or(chosen[row]);
        of_rows[row] = chosen[row].places();
    }
    chosen
}

/// Whether the `second` records are about as near as the `first`, and all have their values in one other way.
fn is_as_good_otherwise(second: &[&PossibleRecord], first: &[&PossibleRecord]) -> bool {
    let own =
        |record: &PossibleRecord| sorted_set(record.places().into_iter().filter(|it| it.2[0] == 0).map(|it| it.0));
    let is_other = |(it, other): (&&PossibleRecord, &&PossibleRecord)| {
        it.distance < other.distance + NEAR_MARGIN && own(it) != own(other) && own(it) == own(second[0])
    };
    second.iter().zip(first).all(is_other)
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
        (Feature::RecordsOfAnySort, flag(differ_in_name && differ_in_depth)),
        (Feature::RecordGivesSeveralRows, flag(explodes)),
    ])
}
