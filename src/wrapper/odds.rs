//! How surprising a change of rate is.

use serde::{Deserialize, Serialize};

/// Surprises, in nats, that chance gives about once in a hundred, ten thousand and a million times.
pub(super) const UNUSUAL: f64 = 4.6;
pub(super) const RARE: f64 = 9.2;
pub(super) const BEYOND_CHANCE: f64 = 13.8;

/// Whether the item at `at` is the one taken from its `stride`. It is not always the first, since a feed may alternate
/// its layouts.
pub(super) fn is_drawn(at: usize, stride: usize) -> bool {
    at % stride == (((at / stride) as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 33) as usize % stride
}

/// At most `most` of the items, from all along them.
pub(super) fn spread<T>(items: Vec<T>, most: usize) -> Vec<T> {
    let stride = items.len().div_ceil(most).max(1);
    items.into_iter().enumerate().filter(|&(at, _)| is_drawn(at, stride)).map(|(_, item)| item).collect()
}

/// Whether a count misses the usual range by more than a fifth of the larger figure.
pub(super) fn is_outside(count: u64, [fewest, most]: [u64; 2]) -> bool {
    5 * count < 4 * fewest || 4 * count > 5 * most
}

/// So many of so many. An estimate from a weighted sample counts as the plain sample that would be as good.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub(super) struct Rate(pub(super) u64, pub(super) u64);

impl Rate {
    pub(super) fn of(cases: impl IntoIterator<Item = bool>) -> Self {
        cases.into_iter().map(|holds| Self(holds.into(), 1)).sum()
    }

    pub(super) fn weighted(cases: impl IntoIterator<Item = (bool, f32)>) -> Self {
        let (mut part, mut whole, mut squares) = (0.0, 0.0, 0.0);
        for (holds, weight) in cases {
            let weight = f64::from(weight);
            (part, whole, squares) = (part + weight * f64::from(holds), whole + weight, squares + weight * weight);
        }
        let size = if whole > 0.0 { (whole * whole / squares).round() } else { 0.0 };
        Self((size * part / whole.max(f64::MIN_POSITIVE)).round() as u64, size as u64)
    }

    pub(super) fn share(self) -> f64 {
        (self.0 as f64 / self.1.max(1) as f64).min(1.0)
    }

    pub(super) fn is_all(self) -> bool {
        self.0 >= self.1 && self.1 > 0
    }

    /// The log-likelihood ratio of two rates against a common one.
    pub(super) fn surprise(self, other: Self) -> f64 {
        let common = [self, other].into_iter().sum::<Self>().share();
        let term = |share: f64, common: f64| if share > 0.0 { share * (share / common).ln() } else { 0.0 };
        let apart = |rate: Self| rate.1 as f64 * (term(rate.share(), common) + term(1.0 - rate.share(), 1.0 - common));
        [self, other].into_iter().filter(|rate| rate.1 > 0).map(apart).sum()
    }

    /// Cohen's h: how far the share is below `other`, on a scale that stretches both ends.
    pub(super) fn below(self, other: f64) -> f64 {
        2.0 * (other.sqrt().asin() - self.share().sqrt().asin())
    }

    pub(super) fn percent(self) -> String {
        let is_near_end = self.0 > 0 && !self.is_all() && !(0.01..0.99).contains(&self.share());
        format!("{:.*}%", 2 * usize::from(is_near_end), 100.0 * self.share())
    }
}

impl std::iter::Sum for Rate {
    fn sum<I: Iterator<Item = Self>>(rates: I) -> Self {
        rates.fold(Self::default(), |sum, rate| Self(sum.0.saturating_add(rate.0), sum.1.saturating_add(rate.1)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spread_takes_both_of_two_alternating_kinds() {
        let odd = Rate::of(spread((0..400).collect(), 100).into_iter().map(|number: u32| number % 2 == 1));
        assert!(odd.1 == 100 && (35..65).contains(&odd.0), "{odd:?}");
    }

    #[test]
    fn chance_is_seldom_rare() {
        let mut random = fastrand::Rng::with_seed(2);
        let is_rare = |_: &u32| {
            let (share, sizes) = (random.f64(), [random.usize(1..30), random.usize(1..300)]);
            let [one, other] = sizes.map(|size| Rate::of((0..size).map(|_| random.f64() < share)));
            one.surprise(other) > RARE
        };
        assert!((0..5000).filter(is_rare).count() <= 1);
        assert!(Rate(50, 100).surprise(Rate(100, 100)) > BEYOND_CHANCE);
    }
}
