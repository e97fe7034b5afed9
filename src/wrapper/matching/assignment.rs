//! The parts of a table, the readings of each, and how probable those are when no two parts may have the same path.

use std::collections::BTreeMap;

use super::features::Sign;
use crate::order::{Order, sorted_set};
use crate::query::Path;
use crate::score::{Cost, Weights};
use crate::wrapper::columns::Column;

/// A part is weighed together with at most this many others, in at most this many ways to share out their paths.
const MOST_COMPETITORS: usize = 8;
const MOST_ASSIGNMENTS: usize = 48;
/// A reading that is this many nats costlier than its part's best takes no path from another part.
const NEGLIGIBLE_NATS: f64 = 12.0;

pub(crate) type Evidence = Vec<(Sign, f64)>;

#[derive(Clone)]
pub(crate) enum Subject {
    Records,
    Column(Column),
    /// A remembered path that the job does not read, or that has been found already. It only competes for tonight's paths.
    Unread,
    /// The text that this filter looks for.
    Text(Column),
    /// The number of rows and of files.
    Count,
    /// The exact number of rows that have this field.
    Field(String),
}

#[derive(Clone, Default, PartialEq)]
pub(crate) enum Place {
    #[default]
    Same,
    /// It is neither where it was, nor anywhere else.
    Lost,
    Paths(Vec<Path>),
    Text(String),
}

/// One place where a part may be tonight.
#[derive(Clone, Default)]
pub(crate) struct Reading {
    pub(crate) place: Place,
    pub(super) evidence: Evidence,
    /// Tonight's paths that no other part can then have.
    pub(super) claims: Vec<String>,
    /// Readings that give the same values tonight have the same number here, and their probabilities add up.
    pub(super) outcome: u64,
    /// What speaks for it, in words.
    pub(super) grounds: String,
}

/// One way in which a part differs from earlier runs. The words go on from the part's title.
#[derive(Clone)]
pub(super) struct Symptom {
    pub(super) evidence: Evidence,
    pub(super) words: String,
}

/// It has no evidence unless some amount is positive.
pub(super) fn symptom(evidence: &[(Sign, f64)], words: String) -> Symptom {
    let is_present = evidence.iter().any(|(_, amount)| *amount > 0.0);
    Symptom { evidence: if is_present { evidence.to_vec() } else { Vec::new() }, words }
}

pub(super) fn evidence_of(symptoms: &[Symptom]) -> Evidence {
    symptoms.iter().flat_map(|symptom| symptom.evidence.clone()).collect()
}

#[derive(Clone)]
pub(crate) struct Part {
    pub(crate) subject: Subject,
    /// [`Place::Same`] is the first, and [`Place::Lost`] the second.
    pub(crate) readings: Vec<Reading>,
    /// They are the evidence against the first reading.
    pub(super) symptoms: Vec<Symptom>,
}

impl Part {
    pub(super) fn new(subject: Subject, symptoms: Vec<Symptom>, lost: Sign, moves: Vec<Reading>) -> Self {
        let same = Reading { evidence: evidence_of(&symptoms), ..Reading::default() };
        let lost = Reading { place: Place::Lost, evidence: vec![(lost, 1.0)], outcome: 1, ..Reading::default() };
        Self { subject, readings: [same, lost].into_iter().chain(moves).collect(), symptoms }
    }

    fn contending(&self, weights: &Weights<Sign>) -> Vec<&Reading> {
        let nats = |reading: &Reading| weights.nats(&reading.evidence);
        let limit = self.readings.iter().map(nats).fold(f64::INFINITY, f64::min) + NEGLIGIBLE_NATS;
        self.readings.iter().filter(|it| it.place == Place::Lost || nats(it) < limit).collect()
    }
}

/// The cost of each reading of the part with this `number`, summed over all assignments of the parts that compete with it.
pub(crate) fn reading_costs(parts: &[Part], number: usize, weights: &Weights<Sign>) -> Vec<Cost> {
    let readings = &parts[number].readings;
    // By the paths that they take, the assignments of the competitors so far.
    let mut assignments: Vec<(Vec<&String>, Cost)> = vec![(Vec::new(), Cost::default())];
    let is_free = |taken: &[&String], reading: &Reading| !reading.claims.iter().any(|path| taken.contains(&path));
    let mut contested = Vec::from_iter(readings.iter().flat_map(|reading| &reading.claims));
    let mut others = Vec::from_iter(parts.iter().map(|part| part.contending(weights)));
    others.remove(number);
    for _ in 0..MOST_COMPETITORS {
        let Some(next) = others.iter().position(|other| other.iter().any(|it| !is_free(&contested, it))) else { break };
        let mut longer = BTreeMap::<Vec<&String>, Vec<Cost>>::new();
        for reading in others.remove(next) {
            contested.extend(&reading.claims);
            let own = weights.cost(&reading.evidence);
            for (taken, cost) in assignments.iter().filter(|(taken, _)| is_free(taken, reading)) {
                longer.entry(sorted_set(taken.iter().copied().chain(&reading.claims))).or_default().push(cost + &own);
            }
        }
        assignments = longer.into_iter().map(|(taken, costs)| (taken, Cost::any(costs))).collect();
        // The assignment that takes nothing stays, so that every reading fits with one.
        assignments[1..].order_by(|one, other| one.1.compare(&other.1));
        assignments.truncate(MOST_ASSIGNMENTS);
    }
    let cost = |reading: &Reading| {
        let fitting = assignments.iter().filter(|(taken, _)| is_free(taken, reading));
        weights.cost(&reading.evidence) + Cost::any(fitting.map(|(_, cost)| cost.clone()))
    };
    readings.iter().map(cost).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_parts_that_fit_one_path_equally_share_it() {
        let weights = Weights::read("ColumnLost = 6\nGone = 20\nMoves = 1");
        let (evidence, claims) = (vec![(Sign::Moves, 1.0)], vec!["new".into()]);
        let moves = vec![Reading { place: Place::Paths(Vec::new()), evidence, claims, ..Reading::default() }];
        let gone = symptom(&[(Sign::Gone, 1.0)], String::new());
        let part = || Part::new(Subject::Unread, vec![gone.clone()], Sign::ColumnLost, moves.clone());
        let share_of_move = |parts: &[Part]| {
            let costs = reading_costs(parts, 0, &weights);
            costs[2].odds_against(&Cost::any(costs.clone()))
        };
        assert!(share_of_move(&[part()]) > 0.99);
        assert!((share_of_move(&[part(), part()]) - 0.5).abs() < 0.01);
    }
}
