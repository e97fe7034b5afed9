//! A share that knows its number of cases.

use serde::{Deserialize, Serialize};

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
