//! The columns of a table, for each kind of record.

use super::explode::exploded_fields;
use super::kinds::{RecordKind, cost_of_kind};
use crate::learn::columns::{self, Candidate, ColumnContext, ColumnExample, Goal, gaps};
use crate::learn::context::Context;
use crate::learn::example_table::{AlignedRow, ExampleTable};
use crate::learn::examples::row_retyping;
use crate::learn::features::Feature;
use crate::order::{Order, sorted_set};
use crate::query::{Field, Path, Query};
use crate::score::{Cost, flag};
use crate::table::{CellReader, RowReader};
use crate::xml::NodeId;

/// A kind of record is given up once its columns cost this many nats more than the same ones do for the best kind.
const KIND_MARGIN: f64 = 10.0;
/// This many kinds are tried even when the search narrows. They alone are tried with columns that explode.
const NEAREST_KINDS: usize = 3;
/// Before its queries are ranked, a kind is charged for the records that lie before this many examples.
const GAPS_WEIGHED: usize = 3;
/// Several columns that explode may give this many rows for one record.
const MOST_COMBINATIONS: f64 = 200.0;

pub(crate) struct FittedColumns {
    /// The numbers of the rows that the columns were learned from, and their records.
    pub(super) voters: Vec<usize>,
    pub(super) records: RecordKind,
    /// For each column, its candidates, the likeliest first.
    pub(crate) candidates: Vec<Vec<Candidate>>,
    /// For each column, whether it makes a row for each of its values.
    explodes: Vec<bool>,
    /// The cost of the kind of record.
    pub(crate) cost_of_kind: Cost,
    /// Until the queries are ranked, this stands for the cost of picking the examples.
    choices: f64,
}

impl FittedColumns {
    /// Whether a record can give several rows. The fields are then not one for each column.
    pub(crate) fn explodes(&self) -> bool {
        self.explodes.contains(&true)
    }

    pub(crate) fn is_wrong(&self) -> bool {
        self.candidates.iter().any(|candidates| candidates[0].is_wrong)
    }

    /// Of the kind, and of any candidate for each column.
    pub(crate) fn cost(&self) -> Cost {
        self.candidates.iter().map(|it| cost_of_any(it)).sum::<Cost>() + &self.cost_of_kind
    }

    /// That of the row with this number, if it had a vote.
    pub(super) fn record_of(&self, row: usize) -> Option<NodeId> {
        Some(self.records[self.voters.iter().position(|&voter| voter == row)?])
    }

    pub(super) fn rough_nats(&self) -> f64 {
        self.cost().nats() + self.choices
    }

    /// The likeliest field for each column, before any explodes.
    pub(super) fn plain_fields(&self) -> Vec<Field> {
        self.candidates.iter().map(|candidates| candidates[0].to_field()).collect()
    }

    pub(crate) fn fields(&self, context: &Context<'_>) -> Vec<Field> {
        exploded_fields(context, self.plain_fields(), &self.records, &self.explodes)
    }

    /// Weighs the candidates again, now that the `sample` is known to be of the wanted records.
    pub(super) fn weigh_on(&mut self, context: &Context<'_>, table: &ExampleTable<'_>, sample: &[NodeId]) {
        for column in 0..self.candidates.len() {
            let goal = Goal { may_explode: self.explodes[column], ..self.goal(table, column, sample) };
            self.candidates[column].iter_mut().for_each(|candidate| candidate.weigh(context, &goal));
            Candidate::sort(&mut self.candidates[column]);
        }
    }

    fn goal<'g>(&self, table: &'g ExampleTable<'g>, column: usize, sample: &'g [NodeId]) -> Goal<'g> {
        let example = |(&row, &record): (&usize, &NodeId)| ColumnExample::new(record, table.rows[row].cells[column]);
        Goal::new(&table.headings[column], self.voters.iter().zip(&self.records).map(example).collect(), sample)
    }

    /// Two columns seldom have one query, and often pick the same child. The surest column chooses first.
    fn charge_for_taken_queries(&mut self, context: &Context<'_>) {
        let mut order = Vec::from_iter(0..self.candidates.len());
        let least = |column: &usize| self.candidates[*column][0].cost.nats();
        order.order_by(|one, other| least(one).total_cmp(&least(other)));
        let pick = |query: &Query| query.expr.as_path()?.steps.iter().find(|step| !step.filters.is_empty()).cloned();
        let mut taken: Vec<Query> = Vec::new();
        for column in order {
            for candidate in self.candidates[column].iter_mut().filter(|it| !it.is_unknown()) {
                let (is_taken, own) = (taken.contains(&candidate.field.query), pick(&candidate.field.query));
                let shares_pick = !is_taken && own.is_some() && taken.iter().any(|it| pick(it) == own);
                let amounts = [(Feature::Taken, flag(is_taken)), (Feature::SharesPick, flag(shares_pick))];
                candidate.charge(&context.cost(&amounts));
            }
            Candidate::sort(&mut self.candidates[column]);
            taken.push(self.candidates[column][0].field.query.clone());
        }
    }
}

pub(crate) fn cost_of_any(candidates: &[Candidate]) -> Cost {
    Cost::any(candidates.iter().map(|candidate| candidate.cost.clone()))
}

/// The kinds that are worth a query, with their columns, the likeliest first. `voters` are the numbers of the rows
/// whose records the kinds have.
pub(super) fn fit_kinds(
    columns: &ColumnContext<'_>,
    table: &ExampleTable<'_>,
    voters: &[usize],
    kinds: &[RecordKind],
) -> Vec<FittedColumns> {
    let mut fitted: Vec<FittedColumns> = Vec::new();
    for may_explode in [false, true] {
        // Columns multiply only if nothing plainer fits.
        let of_exploding = columns.one(Feature::RecordGivesSeveralRows).nats();
        let is_plain = |best: &FittedColumns| {
            best.candidates.iter().all(|it| !it[0].is_wrong && it[0].cost_of_form.nats() < 2.0 * of_exploding)
                && sorted_set(best.records.iter().map(|&it| columns.paths.depth(columns.paths.of(it)))).len() == 1
        };
        if fitted.first().is_some_and(is_plain) {
            break;
        }
        for (rank, records) in kinds.iter().enumerate().filter(|it| !may_explode || it.0 < NEAREST_KINDS) {
            // A kind is worth more work if the examples are its first records, and are scattered among the best kind's.
            let is_outdone = |best: &FittedColumns| {
                rank >= NEAREST_KINDS && best.choices < rough_choices(columns, records) + GAPS_WEIGHED as f64
            };
            let has_answer = fitted.first().is_some_and(|best| !best.is_wrong() && (may_explode || is_outdone(best)));
            let budget = if has_answer { columns.budget } else { columns.last_budget };
            let is_tried = fitted.is_empty() || !columns.has_used_up(budget);
            if is_tried && (may_explode || !has_clashing_rows(table, voters, records)) {
                fitted.extend(fit_kind(columns, table, voters, records, may_explode, fitted.first()));
                fitted.order_by(|one, other| one.rough_nats().total_cmp(&other.rough_nats()));
            }
        }
    }
    let limit = fitted.first().map_or(0.0, |best| best.rough_nats() + KIND_MARGIN);
    fitted.retain(|it| it.rough_nats() < limit);
    fitted
}

fn rough_choices(context: &Context<'_>, records: &[NodeId]) -> f64 {
    let gaps = gaps(&context.paths.nodes_like(records.iter().copied()), &mut records.iter().copied());
    gaps.iter().take(GAPS_WEIGHED).map(|&gap| (gap as f64).ln_1p()).sum()
}

/// Whether two rows that contradict each other have the same record.
fn has_clashing_rows(table: &ExampleTable<'_>, voters: &[usize], records: &[NodeId]) -> bool {
    let agree = |one: &AlignedRow<'_>, other: &AlignedRow<'_>| row_retyping(one.written, other.written).is_some();
    let clash = |one: usize, other: usize| {
        let [first, second] = [one, other].map(|voter| &table.rows[voters[voter]]);
        records[one] == records[other] && !agree(first, second) && !agree(second, first)
    };
    (0..records.len()).any(|one| (0..one).any(|other| clash(one, other)))
}

/// None if the table is much costlier than the one `to_beat`, or is meant to explode and cannot.
fn fit_kind(
    columns: &ColumnContext<'_>,
    table: &ExampleTable<'_>,
    voters: &[usize],
    records: &RecordKind,
    may_explode: bool,
    to_beat: Option<&FittedColumns>,
) -> Option<FittedColumns> {
    let sample = columns.paths.nodes_like(records.iter().copied());
    // Any values at all would fit a table that explodes the only record in several ways.
    if may_explode && sample.len() == 1 && table.headings.len() > 1 {
        return None;
    }
    let mut fitted = FittedColumns {
        voters: voters.to_vec(),
        records: records.clone(),
        candidates: Vec::new(),
        explodes: Vec::new(),
        cost_of_kind: cost_of_kind(columns, records, may_explode),
        choices: rough_choices(columns, records),
    };
    for column in 0..table.headings.len() {
        // The kind to beat may have its worst columns still to come.
        let to_beat = to_beat.map_or(f64::INFINITY, |other| {
            let to_come = other.candidates[column + 1..].iter().map(|it| it[0].cost.nats().max(0.0)).sum::<f64>();
            let so_far = other.candidates[..=column].iter().map(|it| cost_of_any(it).nats()).sum::<f64>();
            other.cost_of_kind.nats() + other.choices + so_far + to_come - fitted.rough_nats()
        });
        let search = |may_explode: bool| {
            columns::candidates(columns, &Goal { to_beat, may_explode, ..fitted.goal(table, column, &sample) })
        };
        let single = search(false);
        let explodes_better = |lists: &Vec<Candidate>| {
            let is_below = lists[0].field.query.expr.paths().into_iter().all(Path::stays_below);
            lists[0].repeats && is_below && lists[0].cost.nats() < single[0].cost.nats()
        };
        let lists = (may_explode && !table.headings[column].list).then(|| search(true)).filter(explodes_better);
        fitted.explodes.push(lists.is_some());
        fitted.candidates.push(lists.unwrap_or(single));
        (cost_of_any(&fitted.candidates[column]).nats() < to_beat + KIND_MARGIN).then_some(())?;
    }
    fitted.charge_for_taken_queries(columns);
    let fields = fitted.fields(columns);
    let exploding = Vec::from_iter(fields.iter().filter(|field| field.explode));
    let mut readers = Vec::from_iter(exploding.iter().map(|field| CellReader::new(columns.forest, field)));
    let mut rows_of = |&record: &NodeId| -> f64 {
        let cells = readers.iter_mut().map(|reader| reader.cell(record));
        cells.map(|cell| (cell.values.len() + cell.objects.len()).max(1) as f64).product()
    };
    let rows = Vec::from_iter(records.iter().map(&mut rows_of));
    let choices = rows.iter().map(|count| count.ln()).sum();
    fitted.cost_of_kind = fitted.cost_of_kind + columns.cost(&[(Feature::RowsOfRecord, choices)]);
    // Two texts in a record are paired word by word, which the language cannot say. Nobody wants all their pairs.
    let split_texts = exploding.iter().filter(|field| field.query.paths().is_empty()).count();
    let is_sensible =
        split_texts <= 1 && (exploding.len() <= 1 || rows.iter().all(|&count| count <= MOST_COMBINATIONS));
    // Columns that explode together give only some of their combinations.
    let gives_rows = || {
        let mut reader = RowReader::new(columns.forest, &fields);
        let mut gives = |row: usize, record| {
            reader.rows(record).iter().any(|it| row_retyping(table.rows[row].written, it).is_some())
        };
        voters.iter().zip(records).all(|(&row, &record)| gives(row, record))
    };
    (fitted.explodes() == may_explode && is_sensible && (!may_explode || fitted.is_wrong() || gives_rows()))
        .then_some(fitted)
}
