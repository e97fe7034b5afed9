//! What a query costs before any example is seen. The numbers, and what each stands for, are in `learn::weights`.

use std::ops::Range;

use super::step::StepPosition;
use crate::learn::pattern::Pattern;
use crate::learn::weights;
use crate::learn::weights::when;
use crate::query::Axis;

/// Four digits in this range are taken for a year.
const YEARS: Range<u32> = 1500..2100;
/// A number with more digits than this is a code and not a count.
const LONGEST_COUNT: usize = 3;
/// A value is a code if more than one in this many of its bytes is a digit.
const CODE_HAS_ONE_DIGIT_IN: usize = 5;
/// A smaller share of passing nodes counts as this one, which keeps its logarithm finite.
const SMALLEST_PASSING_SHARE: f64 = 1e-6;
/// The same for the share of rows that fill the columns.
const SMALLEST_FILLED_SHARE: f64 = 0.01;

/// The classes of value that the prior has a weight for. People filter by words and years far more than by the others.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum FilterValueClass {
    #[default]
    Words,
    Year,
    /// Digits among other characters, or many digits: a date, a key, an address.
    Code,
    /// A few digits, or one letter.
    Count,
}

impl FilterValueClass {
    pub(super) fn of(value: &str) -> Self {
        let digits = value.bytes().filter(u8::is_ascii_digit).count();
        if value.len() == "YYYY".len() && value.parse().is_ok_and(|number| YEARS.contains(&number)) {
            Self::Year
        } else if value.len() == 1 || value.len() == digits && digits <= LONGEST_COUNT {
            Self::Count
        } else if digits * CODE_HAS_ONE_DIGIT_IN > value.len() || value.contains("://") {
            Self::Code
        } else {
            Self::Words
        }
    }

    fn cost(self) -> f64 {
        match self {
            Self::Words => weights::VALUE_WORDS,
            Self::Year => weights::VALUE_YEAR,
            Self::Code => weights::VALUE_CODE,
            Self::Count => weights::VALUE_COUNT,
        }
    }
}

/// What the prior knows of a filter.
#[derive(Clone, Copy, Default)]
pub(super) struct FilterTraits {
    pub(super) steps: usize,
    /// It starts with `.//`.
    pub(super) is_at_any_depth: bool,
    /// It is two tests fused on one child.
    pub(super) is_fused: bool,
    pub(super) is_negated: bool,
    /// Its path may lead to several nodes.
    pub(super) repeats: bool,
    /// Its path ends at an element with child elements.
    pub(super) has_children: bool,
    /// `ln` of how many paths the input offers beside its own.
    pub(super) log_other_paths: f64,
    /// The examples are rows.
    pub(super) is_for_rows: bool,
    /// Its value is the key of one of their columns.
    pub(super) is_shown_key: bool,
    /// One of their columns reads its path.
    pub(super) is_shown: bool,
    /// What its test costs, if that is a range, a prefix or a contained word.
    pub(super) condition_cost: Option<f64>,
    /// How many values it tests. The fields below matter only if there are some.
    pub(super) values: usize,
    pub(super) value_class: FilterValueClass,
    pub(super) value_bytes: usize,
    /// `ln(1 / share)`, for the share of the nodes on its path that pass it.
    pub(super) rarity: f64,
    /// How many different values its path has.
    pub(super) variety: usize,
    /// Hardly any value on its path occurs twice.
    pub(super) is_identifier: bool,
}

/// The cost of a filter at `position`, which `passing_share` of the nodes on the selecting path pass.
pub(super) fn filter_cost(traits: &FilterTraits, position: StepPosition, passing_share: f64) -> f64 {
    let is_on_record = position == StepPosition::AboveSelected(0);
    let is_existence = traits.values == 0 && traits.condition_cost.is_none();
    if is_on_record
        && !traits.is_negated
        && (traits.is_shown_key || traits.is_shown && is_existence && !traits.is_fused)
    {
        return weights::FILLED_COLUMN
            + weights::FILLED_COLUMN_PASSING_SHARE * passing_share.powi(weights::FILLED_COLUMN_POWER);
    }
    let is_shown_condition = traits.is_shown && traits.condition_cost.is_some();
    let for_rows = if is_shown_condition { weights::ROW_CONDITION } else { weights::ROW_FILTER }
        + when(!is_on_record, weights::ROW_FILTER_ON_ANCESTOR);
    let levels_above_parent = match position {
        StepPosition::AboveSelected(height) => height.saturating_sub(1).min(weights::FILTER_MOST_LEVELS),
        StepPosition::BelowRoot(_) => weights::FILTER_MOST_LEVELS,
    };
    let test = match traits.condition_cost {
        Some(cost) => cost + condition_cost(traits),
        None if traits.values == 0 => existence_cost(traits),
        None => value_cost(traits),
    };
    let place = weights::FILTER_HEIGHT * levels_above_parent as f64
        + weights::FILTER_OTHER_PATHS * traits.log_other_paths
        + when(traits.is_at_any_depth, weights::FILTER_ANY_DEPTH);
    let form = when(traits.is_fused, weights::FILTER_FUSED + weights::FILTER_FUSED_VALUE * traits.values as f64)
        + when(traits.is_negated, weights::FILTER_NEGATED);
    let effect = weights::FILTER_PASSING_SHARE * passing_share.powi(2)
        - weights::FILTER_NARROWNESS * passing_share.max(SMALLEST_PASSING_SHARE).ln();
    (test + place + form + effect).max(weights::FILTER_LEAST) + when(traits.is_for_rows, for_rows)
}

fn existence_cost(traits: &FilterTraits) -> f64 {
    weights::EXISTS
        + weights::EXISTS_FURTHER_STEP * traits.steps.saturating_sub(1) as f64
        + when(traits.repeats, weights::EXISTS_REPEATING)
        + when(traits.has_children, weights::EXISTS_WITH_CHILDREN)
}

fn condition_cost(traits: &FilterTraits) -> f64 {
    weights::VALUE_FURTHER_STEP * traits.steps.saturating_sub(1) as f64
        + weights::CONDITION_RARITY * traits.rarity
        + when(!traits.is_shown, weights::CONDITION_NOT_SHOWN)
}

fn value_cost(traits: &FilterTraits) -> f64 {
    traits.value_class.cost()
        + weights::VALUE_RARITY * traits.rarity
        + weights::VALUE_VARIETY * (traits.variety.max(1) as f64).ln()
        + weights::VALUE_BYTE * traits.value_bytes as f64
        + weights::VALUE_FURTHER_STEP * traits.steps.saturating_sub(1) as f64
        + when(traits.is_identifier, weights::VALUE_IDENTIFIER)
        + when(traits.steps == 0, weights::VALUE_OF_SELECTED_NODE)
}

/// The cost of a selecting path, or of a union of them.
pub(super) fn path_cost(branches: &[Pattern]) -> f64 {
    let mut cost = weights::FURTHER_BRANCH * (branches.len() - 1) as f64;
    for links in branches {
        for (index, link) in links.iter().enumerate() {
            let is_nested = link.test.is_named() && links[..index].iter().any(|above| above.test == link.test);
            cost += when(!link.test.is_named(), weights::PATH_WILDCARD)
                + when(link.axis == Axis::Descendant, weights::PATH_DESCENDANT)
                + when(is_nested, weights::PATH_NESTED_NAME);
        }
    }
    cost
}

/// The cost of selecting only `others` nodes besides the examples, where the path without filters selects
/// `unfiltered_others`.
pub(super) fn few_results_cost(others: f64, unfiltered_others: f64) -> f64 {
    let enough = (weights::ENOUGH_RESULTS_SHARE * unfiltered_others).min(weights::ENOUGH_RESULTS);
    weights::FEW_RESULTS * (enough / (others + 1.0)).ln_1p()
}

/// The cost of a table in which one share of the rows lacks a column that every example fills, and another is blank.
pub(super) fn blank_cells_cost(unfilled_share: f64, blank_share: f64) -> f64 {
    let filled_share = (1.0 - unfilled_share).clamp(SMALLEST_FILLED_SHARE, 1.0);
    weights::UNFILLED_ROWS * (weights::ENOUGH_FILLED_SHARE / filled_share).ln().max(0.0)
        + when(blank_share > 0.0, weights::BLANK_ROWS)
}
