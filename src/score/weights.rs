//! A stage's features, and the file that has their weights.

use std::marker::PhantomData;

use super::cost::Cost;

/// One of a stage's features.
pub(crate) trait Feature: Copy + 'static {
    /// By number: the keys in the file of weights.
    const NAMES: &'static [&'static str];

    fn number(self) -> u16;
}

/// Declares an enum of features. Their names are the keys in the file of weights.
macro_rules! features {
    ($(#[$about:meta])* $visibility:vis enum $name:ident { $($(#[$meaning:meta])* $feature:ident,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $visibility enum $name { $($(#[$meaning])* $feature,)* }

        impl $crate::score::Feature for $name {
            const NAMES: &'static [&'static str] = &[$(stringify!($feature)),*];

            fn number(self) -> u16 {
                self as u16
            }
        }
    };
}
pub(crate) use features;

/// The amount of a feature that either holds or does not.
pub(crate) fn flag(holds: bool) -> f64 {
    f64::from(holds)
}

/// The cost of one unit of each feature, in nats. A negative weight is a bonus.
#[derive(Clone)]
pub(crate) struct Weights<F> {
    pub(crate) by_number: Vec<f64>,
    features: PhantomData<F>,
}

impl<F: Feature> Weights<F> {
    /// Reads lines of the form `Name = 1.5`. A feature that has no line weighs nothing.
    pub(crate) fn read(file: &str) -> Self {
        let lines = Vec::from_iter(file.lines().filter_map(|line| line.split_once(" = ")));
        let weight = |name: &&str| lines.iter().find(|(key, _)| key == name)?.1.parse().ok();
        Self { by_number: F::NAMES.iter().map(|name| weight(name).unwrap_or(0.0)).collect(), features: PhantomData }
    }

    /// The lines that [`Self::read`] takes.
    #[cfg(any(test, feature = "internals"))]
    pub(crate) fn to_lines(&self) -> String {
        F::NAMES.iter().zip(&self.by_number).map(|(name, weight)| format!("{name} = {weight:.3}\n")).collect()
    }

    /// The cost of one unit of the feature.
    pub(crate) fn one(&self, feature: F) -> Cost {
        self.cost(&[(feature, 1.0)])
    }

    /// The cost of some features, each with its amount, which must be finite.
    pub(crate) fn cost(&self, amounts: &[(F, f64)]) -> Cost {
        let present = amounts.iter().filter(|(_, amount)| *amount != 0.0);
        let numbered = present.map(|&(feature, amount)| (feature.number(), amount as f32)).collect();
        Cost::of_features(self.nats(amounts), numbered)
    }

    /// The same as a plain number, for a search that tries far more than it keeps.
    pub(crate) fn nats(&self, amounts: &[(F, f64)]) -> f64 {
        amounts.iter().map(|&(feature, amount)| self.by_number[usize::from(feature.number())] * amount).sum()
    }
}
