//! Finding the weights under which the right answers are likeliest, by stochastic gradient descent (Adam).

use foldhash::HashMap;

use crate::score::{Cost, Terms};

/// An alternative that is this many nats costlier than all of them together moves no weight, and is left out.
const NEGLIGIBLE_NATS: f64 = 12.0;
const OBSERVATIONS_IN_STEP: usize = 32;
/// The size of the first step. Later ones shrink to nothing.
const FIRST_STEP: f64 = 0.03;
/// How slowly Adam forgets the mean of the gradient, and the mean of its square.
const MEMORIES: [f64; 2] = [0.9, 0.999];

/// One step in working out a cost. It refers to earlier steps by their numbers.
enum Operation {
    Fixed(f32),
    Features(Box<[(u16, f32)]>),
    Both([u32; 2]),
    Any(Box<[u32]>),
}

/// One choice whose right answer is known.
pub(super) struct Observation {
    operations: Vec<Operation>,
    right: u32,
    all: u32,
    /// How much it counts beside the others.
    pub(super) importance: f64,
}

impl Observation {
    /// `right` is the cost of the right answers, and `all` that of these and the wrong ones. None if no answer is right.
    pub(super) fn new(right: &Cost, all: &Cost, importance: f64) -> Option<Self> {
        let mut observation = Self { operations: Vec::new(), right: 0, all: 0, importance };
        let mut known = HashMap::default();
        // Right answers that are very unlikely would be left out of `all`, and their share could then grow beyond 1.
        let margin = NEGLIGIBLE_NATS + (right.nats() - all.nats());
        observation.right = observation.add(Some(right).filter(|_| margin.is_finite())?, margin, &mut known);
        observation.all = observation.add(all, margin, &mut known);
        Some(observation)
    }

    /// Adds the steps for a cost, and returns the number of the last. `known` has those of the terms added so far.
    fn add(&mut self, cost: &Cost, margin: f64, known: &mut HashMap<*const Terms, u32>) -> u32 {
        let address = cost.terms().map(std::ptr::from_ref);
        if let Some(&number) = address.and_then(|address| known.get(&address)) {
            return number;
        }
        let operation = match cost.terms() {
            None => Operation::Fixed(cost.nats() as f32),
            Some(Terms::Features(amounts)) => Operation::Features(amounts.as_slice().into()),
            Some(Terms::Both(parts)) => Operation::Both(parts.each_ref().map(|part| self.add(part, margin, known))),
            Some(Terms::Any(alternatives)) => {
                let close = alternatives.iter().filter(|it| it.nats() < cost.nats() + margin);
                Operation::Any(close.map(|it| self.add(it, margin, known)).collect())
            }
        };
        self.operations.push(operation);
        let number = self.operations.len() as u32 - 1;
        known.extend(address.map(|address| (address, number)));
        number
    }

    /// The cost after each step.
    fn costs(&self, weights: &[f64]) -> Vec<f64> {
        let mut costs: Vec<f64> = Vec::with_capacity(self.operations.len());
        for operation in &self.operations {
            let cost_of = |&number: &u32| costs[number as usize];
            let cost = match operation {
                Operation::Fixed(nats) => f64::from(*nats),
                Operation::Features(amounts) => {
                    amounts.iter().map(|&(feature, amount)| weights[usize::from(feature)] * f64::from(amount)).sum()
                }
                Operation::Both(parts) => parts.iter().map(cost_of).sum(),
                Operation::Any(alternatives) => {
                    let least = alternatives.iter().map(cost_of).fold(f64::INFINITY, f64::min);
                    least - alternatives.iter().map(|it| (least - cost_of(it)).exp()).sum::<f64>().ln()
                }
            };
            costs.push(cost);
        }
        costs
    }

    /// The share of the probability that the right answers have under these weights.
    pub(super) fn share(&self, weights: &[f64]) -> f64 {
        let costs = self.costs(weights);
        (costs[self.all as usize] - costs[self.right as usize]).exp()
    }

    /// Adds the gradient of `-ln` of that share, by going through the steps backwards.
    fn add_gradient(&self, weights: &[f64], gradient: &mut [f64]) {
        let costs = self.costs(weights);
        let mut slopes = vec![0.0; costs.len()];
        slopes[self.right as usize] += self.importance;
        slopes[self.all as usize] -= self.importance;
        for (number, operation) in self.operations.iter().enumerate().rev() {
            let slope = slopes[number];
            match operation {
                Operation::Fixed(_) => {}
                Operation::Features(amounts) => {
                    for &(feature, amount) in amounts {
                        gradient[usize::from(feature)] += slope * f64::from(amount);
                    }
                }
                Operation::Both(parts) => parts.iter().for_each(|&part| slopes[part as usize] += slope),
                Operation::Any(alternatives) => {
                    for &it in alternatives {
                        slopes[it as usize] += slope * (costs[number] - costs[it as usize]).exp();
                    }
                }
            }
        }
    }
}

/// Moves the weights so that the observations become likelier, in `passes` over them. Each weight has a normal prior
/// around its `expected` value, with the standard deviation `spread`. The same observations give the same weights.
pub(super) fn descend(
    weights: &mut [f64],
    observations: &[&Observation],
    expected: &[f64],
    spread: f64,
    passes: usize,
) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut observations = observations.to_vec();
    let steps = passes * observations.len().div_ceil(OBSERVATIONS_IN_STEP);
    let mut means = vec![[0.0; 2]; weights.len()];
    let mut taken = 0;
    for _ in 0..passes {
        random.shuffle(&mut observations);
        for batch in observations.chunks(OBSERVATIONS_IN_STEP) {
            let prior_share = batch.len() as f64 / observations.len() as f64 / spread.powi(2);
            let mut gradient = Vec::from_iter(weights.iter().zip(expected).map(|(it, mean)| prior_share * (it - mean)));
            batch.iter().for_each(|observation| observation.add_gradient(weights, &mut gradient));
            let step = FIRST_STEP * (1.0 - taken as f64 / steps as f64);
            taken += 1;
            for ((weight, slope), means) in weights.iter_mut().zip(gradient).zip(&mut means) {
                let [mean, square] = [0, 1].map(|moment| {
                    let memory = MEMORIES[moment];
                    means[moment] = memory * means[moment] + (1.0 - memory) * slope.powi(moment as i32 + 1);
                    means[moment] / (1.0 - memory.powi(taken))
                });
                *weight -= step * mean / (square.sqrt() + f64::EPSILON);
            }
            // A weight with the other sign would only correct some other weight, and would mislead where that is absent.
            weights.iter_mut().zip(expected).filter(|(it, mean)| **it * **mean < 0.0).for_each(|(it, _)| *it = 0.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::score::{Weights, features};

    features! {
        enum Coin {
            Heads,
        }
    }

    #[test]
    fn the_weight_becomes_the_log_of_the_observed_odds() {
        let mut weights = Weights::<Coin>::read("");
        let sides = [weights.one(Coin::Heads), Cost::default()];
        let toss = |side: usize| Observation::new(&sides[side], &Cost::any(sides.clone()), 1.0).unwrap();
        let (heads, tails) = (toss(0), toss(1));
        let tosses = [&heads, &tails, &tails, &tails].repeat(200);
        descend(&mut weights.by_number, &tosses, &[0.0], 100.0, 20);
        assert!((heads.share(&weights.by_number) - 0.25).abs() < 0.01, "{}", weights.to_lines());
    }
}
