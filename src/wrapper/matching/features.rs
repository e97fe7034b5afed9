//! What the match measures. `weights.toml` has the cost of one unit of each, and `internals::fitting` writes that file.
//!
//! A *surprise* is `ln(1 + n)`, where `n` is how many nats less likely tonight is if a share has stayed as it was. A
//! *share* runs from 0 to 1, and counts for less where there are few cases.

use crate::score::features;
use crate::wrapper::rate::Rate;

features! {
    pub(crate) enum Sign {
        // A part that is lost. A part that is as usual costs nothing, so these say how odd it must be to stop a run.
        RecordsLost,
        ColumnLost,
        TextLost,
        CountLost,
        FieldLost,

        // The records, where they were.
        /// A file has new elements and no records.
        Notice,
        /// New elements of the records' name are inside them.
        Swallowed,
        /// The share of remembered records that now stand in one record with others.
        Gathered,

        // New elements as the records: in place of the old ones, inside them, or beside them.
        OtherRecords,
        InnerRecords,
        MoreRecords,
        /// The share of the names in them that the records had, and of the job's paths that they have.
        SharedNames,
        SharedPaths,
        SameRecordName,
        /// They were the records before a repair.
        FormerRecords,
        /// Elements of their name were no records.
        NameOfOthers,
        /// Remembered records that are now among them: the logarithm of their number, and their share.
        MovedRecords,
        MovedShare,
        /// The share of them that would make up for missing rows.
        Replacing,
        /// The logarithm of the ratio to the records' size, and to their number.
        OtherSize,
        OtherCount,

        // How often a column is filled.
        Emptier,
        EmptierShare,
        /// It has no value. The logarithm of the number that was expected.
        Gone,
        /// The logarithm of how much longer its longest gap is than chance and earlier runs explain.
        Gap,
        /// The share of remembered records that have lost their value.
        Vanished,

        // How its values look.
        /// Values are written in a way that was rare or unknown.
        Strange,
        StrangeShare,
        /// Some values are now several elements run together.
        RunTogether,
        /// One value has become much commoner than any was.
        Collapsed,
        /// How many fewer of their words are known than usual.
        Unfamiliar,
        OtherLength,

        // A column, where it was.
        /// The share of remembered records that have another value, and of those whose old one is on a new path.
        Changed,
        Displaced,
        /// It has values that other columns had.
        Borrowed,
        /// Its order with another column is the opposite of what it always was, or remembered records have the two exchanged.
        Reversed,
        /// A new path seems to hold some of its values, or a part of each.
        Split,

        // Another path as the column: in place of the old one, or in the records that lack that.
        Moves,
        Joins,
        /// The records or a filter have moved too.
        WithRecords,
        /// Earlier runs had the path. It may have had the column's values then, or be the one in `Reversed`.
        KnownPath,
        Twin,
        Restores,
        /// The share of the old path's values that would be left to nobody.
        LeavesValues,
        /// How unlikely it is by chance that the path is only where the column is not.
        FillsGaps,
        /// The share of the gaps that it fills, if the column never had any.
        FillsFirstGaps,
        /// Remembered records with their old value only there, with another value there, and with it only on the old path.
        Witnesses,
        WitnessShare,
        Contradicted,
        LeftBehind,
        /// How many more of its values, words and patterns are known than of the old path's.
        SameValues,
        SameWords,
        SamePatterns,
        /// It has the text that a filter looks for.
        HasText,
        Fuller,
        Repeats,
        SameName,
        NameOnPath,
        /// It starts at another ancestor.
        Climbs,

        // A filter's text, as it was.
        /// Remembered records that had it now have a new value.
        Defected,
        DefectedShare,
        /// A new value has become as much commoner as the text has become rarer.
        Usurped,
        /// Records have a new value that is the text in another spelling, or with more or fewer words.
        Respelt,

        // Another text in its place.
        OtherText,
        SameLetters,
        SameSpelling,
        TextWitnesses,
        TextContradicted,
        /// The share of the filter's other values that are as they were.
        OtherTextsStay,

        // The counts.
        /// How unlikely the fall in rows is, given how the count has varied.
        UnsteadyFall,
        /// The logarithm of the ratio by which it has fallen, beyond chance and the greatest earlier step.
        Fall,
        /// There are fewer files. The logarithm of the number of runs that all had as many.
        FewerFiles,
    }
}

/// A remembered share counts for at most this many cases, however large the feed, since real shares wander.
const MOST_PAST_CASES: f64 = 100.0;
/// With this many cases, a share counts for half.
const HALF_SURE_CASES: f64 = 3.0;

/// From 0 to 1: how much a share of this many cases counts.
pub(super) fn sureness(cases: usize) -> f64 {
    cases as f64 / (cases as f64 + HALF_SURE_CASES)
}

pub(super) fn sure_share(rate: Rate) -> f64 {
    rate.share() * sureness(rate.cases)
}

/// The surprise at a share that is lower `tonight`. It comes from the likelihood ratio of two shares against one.
pub(super) fn fall(usual: Rate, tonight: Rate) -> f64 {
    if tonight.share() >= usual.share() || tonight.cases == 0 {
        return 0.0;
    }
    let samples = [(usual.share(), MOST_PAST_CASES.min(usual.cases as f64)), (tonight.share(), tonight.cases as f64)];
    let pooled = samples.iter().map(|(share, cases)| share * cases).sum::<f64>() / (samples[0].1 + samples[1].1);
    let term = |share: f64, expected: f64| if share > 0.0 { share * (share / expected).ln() } else { 0.0 };
    let nats = |(share, cases): (f64, f64)| cases * (term(share, pooled) + term(1.0 - share, 1.0 - pooled));
    samples.map(nats).iter().sum::<f64>().max(0.0).ln_1p()
}

pub(super) fn rise(usual: Rate, tonight: Rate) -> f64 {
    fall(usual.opposite(), tonight.opposite())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::score::Weights;

    #[test]
    fn the_file_of_weights_has_exactly_these_features() {
        let file = include_str!("../weights.toml");
        assert!(file.ends_with(&Weights::<Sign>::read(file).to_lines()));
    }

    #[test]
    fn a_fall_surprises_more_the_deeper_it_is_and_the_more_cases_show_it() {
        let surprise = |(count, cases)| fall(Rate::new(100, 100), Rate::new(count, cases));
        let surprises = [(10, 10), (9, 10), (5, 10), (50, 100), (0, 100)].map(surprise);
        assert!(surprises[0] == 0.0 && surprises.is_sorted_by(|one, next| one < next), "{surprises:?}");
    }
}
