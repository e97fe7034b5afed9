//! A share that knows its number of cases.

/// The number of cases in which something holds, out of all cases.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Rate {
    pub(super) count: usize,
    pub(super) cases: usize,
}

impl Rate {
    pub(super) fn new(count: usize, cases: usize) -> Self {
        Self { count: count.min(cases), cases }
    }

    pub(super) fn of(cases: impl IntoIterator<Item = bool>) -> Self {
        cases.into_iter().fold(Self::default(), |rate, it| Self::new(rate.count + usize::from(it), rate.cases + 1))
    }

    pub(super) fn with_share(share: f64, cases: usize) -> Self {
        Self::new((share * cases as f64).round() as usize, cases)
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

    pub(super) fn percent(self) -> String {
        if self.count == 0 { "0%".to_owned() } else { crate::sample::percent(self.share()) }
    }
}
