//! The one test of drift: whether a share has moved further than chance would move it.
//!
//! Every question about a night is put as a share. For "has `price` gone missing?" it is the share of the rows that
//! have a price. Say that 100 of 100 earlier rows had one:
//!
//! | tonight | chance of so few | verdict |
//! | --- | --- | --- |
//! | 9 of 10 | 1 in 100 | as usual |
//! | 970 of 1,000 | 1 in 500 | as usual |
//! | 5 of 10 | 1 in 10 million | a change |
//! | 850 of 1,000 | 1 in 500 million | a change |
//!
//! The chance is that of the beta-binomial distribution, which allows for the earlier share being an estimate too.

use serde::{Deserialize, Serialize};

use super::thresholds::{FALSE_ALARM_RATE, FEWEST_CASES, MOST_PAST_CASES, PRIOR_CASES};

/// More of tonight's cases than this would hardly change the chance, and would take longer to sum.
const MOST_SUMMED_CASES: u64 = 2000;

/// The number of cases in which something holds, out of all cases. A wrapper file has it as a pair.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(from = "[u64; 2]", into = "[u64; 2]")]
pub(super) struct Rate {
    pub(super) count: u64,
    pub(super) cases: u64,
}

impl Rate {
    pub(super) fn new(count: u64, cases: u64) -> Self {
        Self { count: count.min(cases), cases }
    }

    pub(super) fn of(cases: impl IntoIterator<Item = bool>) -> Self {
        cases.into_iter().map(|holds| Self::new(holds.into(), 1)).sum()
    }

    /// Cases with unequal weights count as the plain sample that would be as good (Kish's effective size).
    pub(super) fn weighted(cases: impl IntoIterator<Item = (bool, f64)>) -> Self {
        let mut holding = 0.0;
        let mut total = 0.0;
        let mut squares = 0.0;
        for (holds, weight) in cases {
            holding += if holds { weight } else { 0.0 };
            total += weight;
            squares += weight * weight;
        }
        if total > 0.0 {
            Self::with_share(holding / total, (total * total / squares).round() as u64)
        } else {
            Self::default()
        }
    }

    fn with_share(share: f64, cases: u64) -> Self {
        Self::new((share * cases as f64).round() as u64, cases)
    }

    pub(super) fn share(self) -> f64 {
        self.count as f64 / self.cases.max(1) as f64
    }

    pub(super) fn is_all(self) -> bool {
        self.cases > 0 && self.count == self.cases
    }

    /// The cases in which it does not hold.
    pub(super) fn opposite(self) -> Self {
        Self::new(self.cases - self.count, self.cases)
    }

    /// The same share, of at most `cases` cases.
    pub(super) fn of_at_most(self, cases: u64) -> Self {
        if self.cases <= cases { self } else { Self::with_share(self.share(), cases) }
    }

    /// The test. A feed of three records could never pass it by chance alone, so from all to none counts at any size.
    pub(super) fn is_below(self, usual: Self) -> bool {
        if self.cases < FEWEST_CASES || self.share() >= usual.share() {
            return false;
        }
        usual.is_all() && self.count == 0 || self.chance_of_so_few(usual) < FALSE_ALARM_RATE
    }

    pub(super) fn is_above(self, usual: Self) -> bool {
        self.opposite().is_below(usual.opposite())
    }

    fn chance_of_so_few(self, usual: Self) -> f64 {
        let Self { count, cases } = self.of_at_most(MOST_SUMMED_CASES);
        let usual = usual.of_at_most(MOST_PAST_CASES);
        let holding = usual.count as f64 + PRIOR_CASES;
        let failing = usual.opposite().count as f64 + PRIOR_CASES;
        // The chance of none, and from that the chance of each next count. Logarithms keep them from underflowing.
        let fails_next = |failed: u64| ((failing + failed as f64) / (holding + failing + failed as f64)).ln();
        let mut log_chance: f64 = (0..cases).map(fails_next).sum();
        let mut chance = log_chance.exp();
        for held in 0..count {
            let failed = (cases - held) as f64;
            let held = held as f64;
            log_chance += (failed * (holding + held) / ((held + 1.0) * (failing + failed - 1.0))).ln();
            chance += log_chance.exp();
        }
        chance
    }

    pub(super) fn percent(self) -> String {
        if self.count == 0 { "0%".to_owned() } else { crate::sample::percent(self.share()) }
    }
}

impl From<[u64; 2]> for Rate {
    fn from([count, cases]: [u64; 2]) -> Self {
        Self::new(count, cases)
    }
}

impl From<Rate> for [u64; 2] {
    fn from(rate: Rate) -> Self {
        [rate.count, rate.cases]
    }
}

impl std::iter::Sum for Rate {
    fn sum<I: Iterator<Item = Self>>(rates: I) -> Self {
        let add = |sum: Self, rate: Self| {
            Self::new(sum.count.saturating_add(rate.count), sum.cases.saturating_add(rate.cases))
        };
        rates.fold(Self::default(), add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chances_are_those_of_the_table_and_add_up() {
        let always = Rate::new(100, 100);
        for (count, cases, one_in) in [(9, 10, 1e2), (970, 1000, 5e2), (5, 10, 1e7), (850, 1000, 5e8)] {
            let chance = Rate::new(count, cases).chance_of_so_few(always);
            assert!((0.3..3.0).contains(&(chance * one_in)), "{count} of {cases}: 1 in {}", 1.0 / chance);
        }
        assert!((Rate::new(40, 40).chance_of_so_few(Rate::new(7, 20)) - 1.0).abs() < 1e-9);
    }

    #[test]
    fn two_samples_of_one_feed_raise_no_alarm() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..5000 {
            let share = random.f64();
            let sizes = [random.usize(15..100), random.usize(15..300)];
            let [usual, tonight] = sizes.map(|size| Rate::of((0..size).map(|_| random.f64() < share)));
            assert!(!tonight.is_below(usual) && !tonight.is_above(usual), "{tonight:?} against {usual:?}");
        }
    }

    #[test]
    fn from_all_to_none_is_a_change_unless_it_is_one_record() {
        assert!(Rate::new(0, 2).is_below(Rate::new(3, 3)));
        assert!(Rate::new(2, 2).is_above(Rate::new(0, 3)));
        assert!(!Rate::new(0, 1).is_below(Rate::new(3, 3)));
        assert!(!Rate::new(2, 2).is_above(Rate::default()));
    }
}
