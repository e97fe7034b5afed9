//! A cost that remembers how it was put together, so that fitting can tell how each weight moves it.

use std::cmp::Ordering;
use std::iter::Sum;
use std::ops::Add;
use std::sync::Arc;

/// `-ln` of a probability. The default is zero. Cloning it is cheap.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cost {
    nats: f64,
    /// A cost that depends on no weight has none.
    terms: Option<Arc<Terms>>,
}

#[derive(Debug)]
#[cfg_attr(not(feature = "internals"), expect(dead_code, reason = "only fitting reads the terms"))]
pub(crate) enum Terms {
    /// The numbers of features, each with its amount.
    Features(Vec<(u16, f32)>),
    /// Both happen, so the costs add up.
    Both([Cost; 2]),
    /// One of these happens, so the probabilities add up.
    Any(Vec<Cost>),
}

impl Cost {
    /// A cost that follows from counting, and needs no weight.
    pub(crate) fn fixed(nats: f64) -> Self {
        Self { nats, terms: None }
    }

    pub(super) fn of_features(nats: f64, amounts: Vec<(u16, f32)>) -> Self {
        Self { nats, terms: (!amounts.is_empty()).then(|| Arc::new(Terms::Features(amounts))) }
    }

    /// The cost that any of the alternatives holds. With none, it is infinite.
    pub(crate) fn any(alternatives: impl IntoIterator<Item = Self>) -> Self {
        Self::any_of(alternatives.into_iter().collect())
    }

    fn any_of(mut alternatives: Vec<Self>) -> Self {
        alternatives.retain(|it| it.nats.is_finite());
        if alternatives.len() <= 1 {
            return alternatives.pop().unwrap_or(Self::fixed(f64::INFINITY));
        }
        // The probabilities themselves may be too small for an `f64`.
        let least = alternatives.iter().map(Self::nats).fold(f64::INFINITY, f64::min);
        let nats = least - alternatives.iter().map(|it| (least - it.nats).exp()).sum::<f64>().ln();
        Self { nats, terms: Some(Arc::new(Terms::Any(alternatives))) }
    }

    pub(crate) fn nats(&self) -> f64 {
        self.nats
    }

    /// The likelier comes first.
    pub(crate) fn compare(&self, other: &Self) -> Ordering {
        self.nats.total_cmp(&other.nats)
    }

    /// Its probability as a multiple of the `other`'s. If that is the cost of all alternatives, this is its share.
    pub(crate) fn odds_against(&self, other: &Self) -> f64 {
        (other.nats - self.nats).exp()
    }

    #[cfg(feature = "internals")]
    pub(crate) fn terms(&self) -> Option<&Terms> {
        self.terms.as_deref()
    }
}

impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        match (&self.terms, &other.terms) {
            (None, None) => Self::fixed(self.nats + other.nats),
            (_, None) if other.nats == 0.0 => self,
            (None, _) if self.nats == 0.0 => other,
            _ => Self { nats: self.nats + other.nats, terms: Some(Arc::new(Terms::Both([self, other]))) },
        }
    }
}

impl Add<&Cost> for Cost {
    type Output = Self;

    fn add(self, other: &Self) -> Self {
        self + other.clone()
    }
}

impl Add<Cost> for &Cost {
    type Output = Cost;

    fn add(self, other: Cost) -> Cost {
        self.clone() + other
    }
}

impl Add for &Cost {
    type Output = Cost;

    fn add(self, other: Self) -> Cost {
        self.clone() + other.clone()
    }
}

impl Sum for Cost {
    fn sum<I: Iterator<Item = Self>>(costs: I) -> Self {
        costs.fold(Self::default(), |sum, cost| sum + cost)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn probabilities_of_alternatives_add_up_however_small_they_are() {
        let [half, quarter] = [0.5_f64, 0.25].map(|chance| Cost::fixed(2000.0 - chance.ln()));
        let either = Cost::any([half.clone(), quarter, Cost::any([])]);
        assert!((either.nats() - 2000.0 + 0.75_f64.ln()).abs() < 1e-9);
        assert!((half.odds_against(&either) - 2.0 / 3.0).abs() < 1e-9);
    }
}
