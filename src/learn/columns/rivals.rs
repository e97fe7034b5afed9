//! Which candidates for a column give the same cells. Those are one hypothesis, and their probabilities add up.
//!
//! If every example picture is square, `@width` and `@height` both fit the column "size". That matters only if some
//! wanted picture is not square.

use super::outputs::{Candidate, PublishedCells, records_to_read};
use crate::learn::context::Context;
use crate::score::Cost;
use crate::xml::NodeId;

/// At lower odds, a candidate is taken to differ without a look.
const NEGLIGIBLE_ODDS: f64 = 0.005;
/// Two candidates are compared in at most this many records, with this much work.
const MOST_RECORDS_COMPARED: usize = 5000;
const STEPS_FOR_COMPARING: usize = 250_000;

pub(crate) struct ComparedColumn {
    /// The number of the candidate that stands for the likeliest cells.
    pub(crate) chosen: usize,
    /// The share of the probability that the candidates with those cells have.
    pub(crate) share: f64,
    /// The others that give the example cells, the likeliest first.
    pub(crate) rivals: Vec<ComparedRival>,
}

pub(crate) struct ComparedRival {
    pub(crate) number: usize,
    /// Against the chosen candidate.
    pub(crate) odds: f64,
    /// The first record for which it gives another cell.
    pub(crate) differs_at: Option<NodeId>,
}

impl ComparedColumn {
    /// The candidates come likeliest first.
    pub(crate) fn new(context: &Context<'_>, candidates: &[Candidate], records: &[NodeId]) -> Self {
        let first = Self::around(context, candidates, 0, records);
        let differing = first.rivals.iter().find(|rival| rival.differs_at.is_some() && first.share < 0.5);
        let second = differing.map(|rival| Self::around(context, candidates, rival.number, records));
        second.filter(|second| second.share > first.share).unwrap_or(first)
    }

    fn around(context: &Context<'_>, candidates: &[Candidate], chosen: usize, records: &[NodeId]) -> Self {
        let own = &candidates[chosen];
        let compare = |(number, other): (usize, &Candidate)| {
            let odds = other.cost.odds_against(&own.cost);
            let is_rival = number != chosen && !other.is_wrong && odds >= NEGLIGIBLE_ODDS;
            is_rival.then(|| ComparedRival { number, odds, differs_at: own.first_difference(context, other, records) })
        };
        let rivals = Vec::from_iter(candidates.iter().enumerate().filter_map(compare));
        let agreeing: f64 = rivals.iter().filter(|rival| rival.differs_at.is_none()).map(|rival| rival.odds).sum();
        let all = Cost::any(candidates.iter().map(|candidate| candidate.cost.clone()));
        Self { chosen, share: (1.0 + agreeing) * own.cost.odds_against(&all), rivals }
    }
}

impl Candidate {
    /// The first of the records for which the two give different cells.
    pub(crate) fn first_difference(&self, context: &Context<'_>, other: &Self, records: &[NodeId]) -> Option<NodeId> {
        let fields = [&self.field, &other.field];
        let [mut own, mut others] = fields.map(|field| PublishedCells::new(context.forest, field));
        let compared = records_to_read(context, &fields, records, MOST_RECORDS_COMPARED, STEPS_FOR_COMPARING);
        compared.into_iter().find(|&record| own.cell(record) != others.cell(record))
    }
}
