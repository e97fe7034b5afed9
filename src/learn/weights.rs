//! The prior's weights: what each part of a query costs before any example is seen.
//!
//! Costs are in nats, so one more makes a query `e` times less probable, and a negative cost is a bonus. The less often
//! people ask for something, the more it costs. None of this depends on what a name or a value means. The weights were
//! fitted to sample tasks, and `docs/learning.md` gives the method.

// Which label paths the examples lie on.

/// For each level of depth of the shallowest path.
pub(super) const READING_DEPTH: f64 = 0.7;
/// Levels beyond this many cost no more.
pub(super) const READING_MOST_LEVELS: usize = 12;
/// Times `ln` of the number of nodes on the paths. People extract what there is much of.
pub(super) const READING_SIZE: f64 = -0.7;
/// For each example that occurs there more than once. People prefer a value that stands for one node.
pub(super) const READING_REPEATED_EXAMPLE: f64 = 0.9;
/// Repeated examples beyond this many cost no more.
pub(super) const READING_MOST_REPEATED: usize = 10;
/// For each point of distance between the paths. The next five lines give the points.
pub(super) const READING_DISTANCE: f64 = 0.5;
/// Each label that differs, counted from the paths' ends, is one point, up to this many.
pub(super) const DISTANCE_MOST_LABELS: usize = 2;
/// At most this many labels from the ends are compared.
pub(super) const DISTANCE_COMPARED_LABELS: usize = 8;
/// The paths differ in length.
pub(super) const DISTANCE_OTHER_DEPTH: usize = 2;
/// The paths end in different names.
pub(super) const DISTANCE_OTHER_NAME: usize = 5;
/// One path ends in an attribute, and the other in an element.
pub(super) const DISTANCE_OTHER_KIND: usize = 3;

// The selecting path.

/// For each `*`.
pub(super) const PATH_WILDCARD: f64 = 0.3;
/// For each `//`.
pub(super) const PATH_DESCENDANT: f64 = 1.6;
/// For each name that the path has had before. Where a name nests in itself, nobody means just one depth.
pub(super) const PATH_NESTED_NAME: f64 = 2.0;
/// For each branch of a union after the first.
pub(super) const FURTHER_BRANCH: f64 = 4.0;

// A filter that tests for existence, such as `[sale_price]`.

/// For the test itself.
pub(super) const EXISTS: f64 = 0.3;
/// For each step after the first.
pub(super) const EXISTS_FURTHER_STEP: f64 = 1.6;
/// Its path may lead to several nodes.
pub(super) const EXISTS_REPEATING: f64 = 1.2;
/// Its path ends at an element with child elements.
pub(super) const EXISTS_WITH_CHILDREN: f64 = 1.4;

// A filter that tests a value, such as `[year="2012"]`.

/// The value is words.
pub(super) const VALUE_WORDS: f64 = -0.25;
/// The value is a year.
pub(super) const VALUE_YEAR: f64 = -0.45;
/// The value is a code: a date, a key or an address.
pub(super) const VALUE_CODE: f64 = 0.25;
/// The value is a small number or one letter.
pub(super) const VALUE_COUNT: f64 = 1.5;
/// Times `ln(1 / share)`, for the share of the nodes on its path that have the value.
pub(super) const VALUE_RARITY: f64 = 0.5;
/// Times `ln` of the number of different values on its path.
pub(super) const VALUE_VARIETY: f64 = -0.08;
/// For each byte of the value.
pub(super) const VALUE_BYTE: f64 = 1.0 / 65.0;
/// For each step after the first.
pub(super) const VALUE_FURTHER_STEP: f64 = 0.33;
/// Hardly any value on its path occurs twice.
pub(super) const VALUE_IDENTIFIER: f64 = 2.0;
/// It tests the selected node's own value, which only repeats an example.
pub(super) const VALUE_OF_SELECTED_NODE: f64 = 6.0;

// A filter that tests a range, a prefix or a contained word, such as `[price>=100]`.

/// For one end of a range.
pub(super) const BOUND: f64 = 3.0;
/// For each digit of the bound after the first, not counting the zeros at its end. A 5 there counts half.
pub(super) const BOUND_DIGIT: f64 = 1.2;
/// It is an upper bound. People more often want the large, the dear and the recent.
pub(super) const UPPER_BOUND: f64 = 0.7;
/// The values rise from record to record, like serial numbers, so a range is just a stretch of the input.
pub(super) const BOUND_ON_SERIAL: f64 = 3.0;
/// For a year, a month or a day at the start of a date.
pub(super) const DATE_PREFIX: f64 = 1.6;
/// For any other start of a value.
pub(super) const PREFIX: f64 = 4.5;
/// For a word in a text.
pub(super) const WORD: f64 = 3.8;
/// For an item in a text that is a list, as `<red>` is in `<red><green>`.
pub(super) const LISTED_WORD: f64 = 1.6;
/// Times `ln(1 / share)`, for the share of the nodes on its path that pass it.
pub(super) const CONDITION_RARITY: f64 = 0.25;
/// No column of the example rows shows the value that it tests.
pub(super) const CONDITION_NOT_SHOWN: f64 = 2.5;

// Any filter.

/// For each level that it stands above the selected node's parent.
pub(super) const FILTER_HEIGHT: f64 = 1.8;
/// Levels beyond this many cost no more. A filter before a `//` counts as this high.
pub(super) const FILTER_MOST_LEVELS: usize = 2;
/// Times `ln` of the number of paths that the input offers beside the filter's own.
pub(super) const FILTER_OTHER_PATHS: f64 = 0.23;
/// It starts with `.//`.
pub(super) const FILTER_ANY_DEPTH: f64 = 2.0;
/// It is two tests fused on one child, such as `[tag[@k="highway"][@v]]`.
pub(super) const FILTER_FUSED: f64 = 2.4;
/// For each of two fused tests that tests a value. A key with its value is a common request.
pub(super) const FILTER_FUSED_VALUE: f64 = -0.65;
/// It stands in `not()`.
pub(super) const FILTER_NEGATED: f64 = 1.0;
/// Times the square of the share of nodes that pass it. People ask for filters that leave much out.
pub(super) const FILTER_PASSING_SHARE: f64 = 1.6;
/// Times `ln(1 / share)`, for the same share. They seldom ask for one that leaves almost nothing.
pub(super) const FILTER_NARROWNESS: f64 = 0.07;
/// The least that a filter costs, so that one which changes nothing is never kept.
pub(super) const FILTER_LEAST: f64 = 0.3;
/// The most that a filter gets cheaper because other filters select the same nodes.
pub(super) const FILTER_MOST_DISCOUNT: f64 = 1.0;
/// For each filter after the first.
pub(super) const FURTHER_FILTER: f64 = 1.6;

// What the whole query selects.

/// Times `ln` of how far it falls short of selecting enough nodes besides the examples. Nobody needs a tool to extract
/// only what they typed in.
pub(super) const FEW_RESULTS: f64 = 2.0;
/// This many nodes besides the examples are enough.
pub(super) const ENOUGH_RESULTS: f64 = 8.0;
/// In a small input, this share of the nodes on the selecting path is enough.
pub(super) const ENOUGH_RESULTS_SHARE: f64 = 0.25;

// The records of example rows.

/// For each filter, unless it asks for a column to be filled. People who name columns often want every record, and a
/// record with many parts has something in common with any other two.
pub(super) const ROW_FILTER: f64 = 2.8;
/// The same for a condition on a value that a column shows.
pub(super) const ROW_CONDITION: f64 = 1.4;
/// The filter stands above the record. This comes on top.
pub(super) const ROW_FILTER_ON_ANCESTOR: f64 = 1.3;
/// All that a filter costs which asks for a column to be filled.
pub(super) const FILLED_COLUMN: f64 = 1.3;
/// Times a high power of the share of records that pass it. Nobody bothers to leave out just a few blank cells.
pub(super) const FILLED_COLUMN_PASSING_SHARE: f64 = 2.8;
pub(super) const FILLED_COLUMN_POWER: i32 = 6;
/// The path fixes a name that a column shows.
pub(super) const SHOWN_NAME_FIXED: f64 = 6.0;
/// Times `ln` of how far the share of rows that fill the columns falls short of enough. People expect them filled.
pub(super) const UNFILLED_ROWS: f64 = 2.0;
/// This share is enough.
pub(super) const ENOUGH_FILLED_SHARE: f64 = 0.9;
/// Some rows have no value at all, or a cell that lacks a part.
pub(super) const BLANK_ROWS: f64 = 5.0;

/// The cost if the condition holds, and otherwise none.
pub(super) fn when(condition: bool, cost: f64) -> f64 {
    if condition { cost } else { 0.0 }
}
