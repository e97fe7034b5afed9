//! One run of the learner on a user's examples, and which of all that it weighed is right.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::quality::FixedState;

use super::tasks::{Task, TaskFile, without_empty_items, without_empty_values};
use super::user::{Typing, User};
use crate::internals::fitting::descent::Observation;
use crate::learn::LearnSettings;
use crate::learn::weighing::{
    Candidate, Context, Decision, Feature, PublishedCells, RankedReading, cost_of_any, rank_readings, records_to_read,
};
use crate::query::{Field, Query, Selection};
use crate::score::{Cost, Weights};
use crate::table::{Cell, Row, RowReader};
use crate::xml::NodeId;

/// The work on telling whether one column is right. A slow one is compared only in some rows.
const STEPS_FOR_COMPARING: usize = 1_500_000;

/// Whether a field gives a wanted column, by a hash of the field and its records.
pub(super) type KnownColumns = HashMap<u64, bool>;

pub(super) struct Attempt {
    /// None if the examples were refused.
    pub(super) learned: Option<Selection>,
    pub(super) is_right: bool,
    pub(super) confidence: f64,
    /// For the weights of the score. There is none if the right table was not found.
    pub(super) choice: Option<Observation>,
    /// For the weights of what was not found.
    pub(super) outcome: Option<Observation>,
}

struct Judge<'j> {
    context: &'j Context<'j>,
    task: &'j Task,
    user: &'j User<'j>,
    known: &'j mut KnownColumns,
}

impl Attempt {
    pub(super) fn new(
        file: &TaskFile,
        task: &Task,
        user: &User<'_>,
        weights: &Weights<Feature>,
        known: &mut KnownColumns,
    ) -> Self {
        let context = &Context::new(&file.forest, &file.paths, weights);
        let readings = rank_readings(context, &user.examples(), LearnSettings::default()).unwrap_or_default();
        let mut judge = Judge { context, task, user, known };
        let right = Cost::any(Vec::from_iter(readings.iter().map(|reading| judge.cost_of_right(reading))));
        let choice = Observation::new(&right, &Cost::any(readings.iter().map(RankedReading::cost)), 1.0);
        let is_refused = |it: &Decision<'_>| it.reading.table.as_ref().is_some_and(|table| table.fault.is_some());
        let Some(decision) = Decision::new(context, &readings).filter(|it| !is_refused(it)) else {
            return Self {
                learned: None,
                is_right: user.mistaken_column.is_some(),
                confidence: 0.0,
                choice,
                outcome: None,
            };
        };
        let query = decision.reading.ranking.query(context.forest, decision.hypothesis);
        let is_right = user.mistaken_column.is_none() && judge.gives_table(&decision.nodes, &decision.fields);
        let wrong_share = Cost::fixed(-(1.0 - decision.share).max(f64::EPSILON).ln());
        let happened = if is_right {
            Cost::fixed(-decision.share.ln())
        } else {
            Cost::any([wrong_share, decision.cost_of_unfound.clone()])
        };
        let outcome = Observation::new(&happened, &Cost::any([Cost::default(), decision.cost_of_unfound.clone()]), 1.0);
        let learned = Some(Selection { fields: decision.fields.clone(), ..Selection::of(query) });
        Self { learned, is_right, confidence: decision.confidence(), choice, outcome }
    }

    /// The rows that the user gets to see, unless they are right or there are none.
    pub(super) fn rows_to_correct(&self, file: &TaskFile) -> Option<Vec<Row>> {
        let learned = self.learned.clone().filter(|_| !self.is_right)?;
        let mut seen = Task::new(&file.forest, String::new(), learned, false);
        let is_date = |field: &&Field| field.value_type != field.natural_type();
        let has_row_for_each = seen.rows.len() == seen.records.len();
        for field in seen.selection.fields.iter().filter(is_date).filter(|_| has_row_for_each) {
            let mut reader = PublishedCells::new(&file.forest, field);
            for (row, &record) in seen.rows.iter_mut().zip(&seen.records) {
                row.0.iter_mut().filter(|it| it.0 == field.name).for_each(|it| it.1 = reader.cell(record));
            }
        }
        Some(seen.rows)
    }

    /// The confidence, the query, and the columns that are not written as the `wanted` ones.
    pub(super) fn describe(&self, wanted: &Selection) -> String {
        let Some(Selection { query, fields, .. }) = &self.learned else { return "refused".to_owned() };
        let is_other =
            |it: &&Field| wanted.fields.iter().all(|own| own.name != it.name || own.describe() != it.describe());
        format!(
            "{:.2} {query} {}",
            self.confidence,
            Field::describe_all(&Vec::from_iter(fields.iter().filter(is_other).cloned()))
        )
    }
}

/// Of the column as the task writes it, or else of any that gives its cells. Equal cells here may differ tomorrow, so it
/// matters which is chosen.
pub(super) fn cost_of_meant(right: &[Candidate], wanted: &[Field]) -> Cost {
    let is_as_written =
        |it: &&Candidate| wanted.iter().any(|own| own.name == it.field.name && own.query == it.field.query);
    right.iter().find(is_as_written).map_or_else(|| cost_of_any(right), |it| it.cost.clone())
}

impl Judge<'_> {
    fn cost_of_right(&mut self, reading: &RankedReading<'_>) -> Cost {
        let mut right = Vec::new();
        let explodes = reading.table.as_ref().is_some_and(|table| table.columns.explodes());
        for hypothesis in reading
            .ranking
            .hypotheses
            .iter()
            .filter(|it| explodes || it.size.round() as usize == self.task.rows.len())
            .take(8)
        {
            let nodes = reading.ranking.nodes(hypothesis);
            let of_rest = match &reading.table {
                None if self.gives_table(&nodes, &[]) => reading.cost_without_query(),
                Some(table) if explodes && self.gives_table(&nodes, &table.columns.fields(self.context)) => {
                    reading.cost_without_query()
                }
                Some(table) if !explodes => {
                    let mut cost = table.columns.cost_of_kind.clone();
                    for candidates in table.columns.candidates.iter() {
                        let is_right = |it: &&Candidate| match self.user.mistaken_column.as_ref()
                            == Some(&it.field.name)
                        {
                            true => it.is_wrong,
                            false => cost.nats().is_finite() && !it.is_wrong && self.gives_column(&nodes, &it.field),
                        };
                        let right = Vec::from_iter(candidates.iter().filter(is_right).cloned());
                        cost = cost + cost_of_meant(&right, &self.task.selection.fields);
                    }
                    cost
                }
                _ => continue,
            };
            right.push(of_rest + &hypothesis.cost);
        }
        Cost::any(right)
    }

    fn gives_table(&mut self, nodes: &[NodeId], fields: &[Field]) -> bool {
        let (forest, wanted) = (self.context.forest, &self.task.rows);
        if fields.iter().any(|field| field.explode) {
            let mut reader = RowReader::new(forest, fields);
            let mut rows = nodes.iter().flat_map(|&node| reader.rows(node)).map(without_empty_values);
            let is_same = |own: Row, other: &Row| other.iter().all(|(name, it)| self.user.accepts(it, own.cell(name)));
            return wanted.iter().all(|other| rows.next().is_some_and(|own| is_same(own, other)))
                && rows.next().is_none();
        }
        let value = [Field::new("", Query::relative(vec![Default::default()]))];
        let fields = if fields.is_empty() { &value[..] } else { fields };
        nodes.len() == wanted.len()
            && fields.len() == wanted[0].len()
            && fields.iter().all(|field| self.gives_column(nodes, field))
    }

    fn gives_column(&mut self, nodes: &[NodeId], field: &Field) -> bool {
        let Self { context, task, user, .. } = *self;
        let compare = || {
            let mut reader = PublishedCells::new(context.forest, field);
            let is_right = |node: &NodeId| {
                let wanted: &Cell = task.rows[nodes.partition_point(|it| it < node)].cell(&field.name);
                user.accepts(wanted, &without_empty_items(reader.cell(*node)))
            };
            records_to_read(context, &[field], nodes, usize::MAX, STEPS_FOR_COMPARING).iter().all(is_right)
        };
        let column = (nodes, &field.name, field.describe(), matches!(user.typing, Typing::Dates(_)));
        *self.known.entry(FixedState::default().hash_one(column)).or_insert_with(compare)
    }
}
