//! The numbers that decide whether a run is published, repaired or stopped. Bounds on memory and time, which decide
//! nothing, stand beside the code that they bound.

// The one test, in `rate`.

/// How often one test may raise an alarm on a feed that has not changed. A night takes some tens of tests.
pub(super) const FALSE_ALARM_RATE: f64 = 1e-6;
/// The past counts for at most this many cases, however large the feed. Real shares wander from night to night, and
/// this leaves them room: in a large feed, 100% must fall to about 90% to be a change, and 50% to about 27%.
pub(super) const MOST_PAST_CASES: u64 = 100;
/// The cases of each outcome that are assumed before any is seen. It is far below 1, because a feed's schema makes
/// most shares exactly 0% or 100%.
pub(super) const PRIOR_CASES: f64 = 0.1;
/// One record alone is an oddity. This many that show the same thing are a pattern.
pub(super) const FEWEST_CASES: u64 = 2;

// Counts.

/// A fall to under this share of the median count is drift. A Sunday can be a third of a Monday.
pub(super) const LOW_COUNT_SHARE: f64 = 0.25;
/// It must also be under this share of the lowest recent count, so that an accepted quiet night may come again. Below
/// this share alone, the run warns.
pub(super) const LOW_COUNT_SHARE_OF_FEWEST: f64 = 0.5;
/// A rise to this many times the highest recent count is warned of. It loses no row, so it stops nothing.
pub(super) const HIGH_COUNT_FACTOR: u64 = 8;
/// A count that has been steady for this many runs does not vary by chance.
pub(super) const STEADY_RUNS: usize = 3;
/// Two counts are about the same if the lesser is at least this share of the greater.
pub(super) const SAME_COUNT_SHARE: f64 = 0.8;
/// The first run counts for this many cases. A slow decay must so go about three times as far as a sudden one.
pub(super) const FIRST_RUN_CASES: u64 = 30;

// Columns.

/// A share from which something holds for nearly all records. The rest may be oddities.
pub(super) const NEARLY_ALL: f64 = 0.9;
/// A regular column may be empty in fewer consecutive rows than this. Feeds are sorted, so odd records come in groups.
pub(super) const SHORTEST_GAP_ROWS: u64 = 20;
/// A gap must also be this many times the longest one of earlier runs.
pub(super) const GAP_FACTOR: u64 = 5;
/// A way of writing is usual for a column if this share of its values has it. One odd value must not make it so.
pub(super) const USUAL_FORM_SHARE: f64 = 0.05;
/// Text is of another form if it is this many times as long as the longest known, or as short as the shortest.
pub(super) const LENGTH_FACTOR: usize = 3;
/// From this many different values on, a column has shown how its values vary.
pub(super) const VARIED_VALUES: usize = 8;
/// A value belongs to another column if that one knows this much more of its words and its pattern.
pub(super) const FAMILIARITY_MARGIN: f64 = 0.5;
/// New records, or a filter's new value, take the place of old ones if at least this share of their number is missing.
pub(super) const REPLACED_SHARE: f64 = 0.5;

// Finding a remembered record again.

/// The share of its values' weight that one of tonight's records must hold.
pub(super) const SURVIVING_SHARE: f64 = 0.5;
/// A value weighs as much as it has bytes, up to this many. Short values coincide by chance, and long ones never.
pub(super) const HEAVIEST_VALUE_BYTES: usize = 16;
/// The least weight that identifies a record: one value of this many bytes that no other record has.
pub(super) const LEAST_IDENTIFYING_WEIGHT: f64 = 4.0;
/// Up to this share of the records may seem to survive by chance, as two albums of one artist can.
pub(super) const CHANCE_SURVIVORS_SHARE: f64 = 0.1;

// Repair.

/// The share of surviving records, beyond chance, that must have their old value on a new path. A publisher who
/// changes the layout often revises the data too.
pub(super) const AGREEING_SHARE: f64 = 0.6;
/// Without such records, a new path's values must be this much like the old ones, from 0 to 1.
pub(super) const LEAST_LIKENESS: f64 = 0.6;
/// The likeness of values that are written alike and have no word in common. It is too little for a repair.
pub(super) const LIKENESS_OF_FORM_ALONE: f64 = 0.4;
/// The overlap in words that is assumed where there are too few values to measure it.
pub(super) const UNKNOWN_CONTENT_OVERLAP: f64 = 0.6;
/// An assumed overlap counts for as much as this many features that two sets of values are seen to share.
pub(super) const ASSUMED_FEATURES: f64 = 12.0;
/// What a path's likeness gains if it ends in the old name, and the most that it gains besides for the names before.
pub(super) const SAME_NAME_BONUS: f64 = 0.25;
/// A choice must lead every other by this much. It is less than the same name is worth.
pub(super) const WINNING_MARGIN: f64 = 0.15;
/// Elements may be the records if this share of the names in them is the same.
pub(super) const SIMILAR_RECORDS: f64 = 0.5;
/// From this share on they look like the records, whatever they are called.
pub(super) const ALIKE_RECORDS: f64 = 0.8;
/// A column is read from at most this many layouts at once.
pub(super) const MOST_LAYOUTS: usize = 4;

// A filter's text.

/// This many surviving records on each side of a filter must show that a code has been replaced by another.
pub(super) const FEWEST_WITNESSES_OF_CODE: u64 = 5;
/// For another spelling of the same word, this many that had the old text are enough.
pub(super) const FEWEST_WITNESSES_OF_SPELLING: u64 = 3;
/// The share of those that must agree. A few records do change from night to night.
pub(super) const PROVING_SHARE: f64 = 0.95;
/// If a smaller share than this agrees, even a change of case is refused.
pub(super) const UNOPPOSED_SHARE: f64 = 0.8;

// Rivals.

/// A rival is kept if it is at least this likely, as a multiple of the chosen query's probability.
pub(super) const LEAST_KEPT_ODDS: f64 = 0.02;
/// Rivals that part from the query stop the run if together they are this likely. A wrong table costs about ten times as
/// much as a needless stop.
pub(super) const STOPPING_ODDS: f64 = 0.1;
