//! How well a set of candidates explains why the user gave just these examples.
//!
//! Someone who picks at random gives any `n` of `N` nodes with probability `1 / C(N, n)`: the size principle. But people
//! also copy neighbours, often from the top of the file. What counts then is how many matches they passed over, and
//! what neighbours share by being neighbours counts for nothing. The likelihood is a mixture of these habits.

use fixedbitset::FixedBitSet;

use super::space::{OWN, Space};

/// For each habit: how common it is, the chance that an example follows closely on the one before, and the chance
/// that the first is near the top.
const HABITS: [(f64, f64, f64); 3] = [(0.75, 0.0, 0.0), (0.1, 0.5, 0.2), (0.15, 0.97, 0.6)];

/// The weight of a set's nodes before, between and after the examples, and that of the examples themselves.
pub(super) struct Masses([f64; OWN + 1]);

impl Masses {
    pub(super) fn of(space: &Space, set: &FixedBitSet) -> Self {
        let mut masses = [0.0; OWN + 1];
        for cohort in set.ones() {
            let (stretch, mass) = space.masses[cohort];
            masses[usize::from(stretch)] += f64::from(mass);
        }
        Self(masses)
    }

    pub(super) fn total(&self) -> f64 {
        self.0.iter().sum()
    }

    /// Without the examples.
    pub(super) fn others(&self) -> f64 {
        self.0[..OWN].iter().sum()
    }
}

/// The chance of passing over `skipped` matches on the way to the next example. It sums to 1 and has a long tail.
fn near(skipped: f64) -> f64 {
    0.4 * (-3.0 * skipped).exp() + 0.58 / ((skipped + 1.0) * (skipped + 2.0))
}

/// `-ln P(examples | set)`, for a set that holds a node of every example. Its spine alone selects `bare` nodes.
pub(super) fn surprise(space: &Space, set: &FixedBitSet, masses: &Masses, bare: f64) -> f64 {
    let (count, size) = (space.positives.len(), masses.total());
    // A value that occurs several times is that much more likely to be picked.
    let copies = |cohorts: &Vec<usize>| {
        cohorts.iter().filter(|&&cohort| set.contains(cohort)).map(|&cohort| f64::from(space.masses[cohort].1)).sum()
    };
    let copies = space.positives.iter().map(copies).filter(|&copies: &f64| copies > 1.0).map(f64::ln).sum::<f64>();
    let at_random = |nth: usize| (nth + 1) as f64 / (size - nth as f64).max(1.0);
    let random = (0..count).map(|nth| at_random(nth).ln()).sum::<f64>() + copies;
    let stretches = space.cuts.len().saturating_sub(1);
    if stretches == 0 || !space.cuts.iter().all(|&cut| set.contains(cut)) {
        return -random - HABITS[0].0.ln();
    }
    let (per_stretch, far) = ((count - 1) as f64 / stretches as f64, (random / count as f64).exp());
    // Where a run starts depends more on where the user scrolled to than on what they want.
    let anywhere = far.min(1.0) * (size / bare.max(size)).powf(0.75);
    let at_top = 0.63 * (-masses.0[0]).exp();
    let habit = |&(share, follows, starts): &(f64, f64, f64)| {
        let first = starts * at_top + (1.0 - starts) * anywhere / far_bias(count, follows);
        let next = |skipped: &f64| per_stretch * (follows * near(skipped / per_stretch) + (1.0 - follows) * far).ln();
        match follows > 0.0 {
            true => share.ln() + first.ln() + masses.0[1..=stretches].iter().map(next).sum::<f64>(),
            false => share.ln() + random,
        }
    };
    let logs = HABITS.each_ref().map(habit);
    let top = logs.into_iter().fold(f64::MIN, f64::max);
    -(top + logs.iter().map(|log| (log - top).exp()).sum::<f64>().ln())
}

/// `far` counts the orders in which all the examples could be drawn, but a run of neighbours is drawn only once.
fn far_bias(count: usize, follows: f64) -> f64 {
    (count as f64 * follows / 2.0).max(1.0)
}
