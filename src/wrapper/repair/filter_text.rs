//! When a repair may change the text that a filter looks for.
//!
//! A filter with another text selects other records, and nothing in the output shows it. That a new value looks like
//! the old one proves nothing: `C#` is not `C++`. So the old text must be gone from the feed, and there are only two
//! grounds for taking a new one:
//!
//! - It differs only in case and white space, and the remembered records do not speak against it.
//! - Remembered records that had the old text now have the new one, and the others do not.

use crate::diagnostics::quoted;
use crate::value::spelling_key;
use crate::wrapper::columns::distinct;
use crate::wrapper::detect::ColumnComparison;
use crate::wrapper::rate::Rate;
use crate::wrapper::survivors::Survivor;
use crate::wrapper::table::ColumnValues;
use crate::wrapper::thresholds::{
    FEWEST_WITNESSES_OF_CODE, FEWEST_WITNESSES_OF_SPELLING, PROVING_SHARE, UNOPPOSED_SHARE,
};
use crate::wrapper::values::COMPARED_BYTES;

/// How the survivors bear on one new text.
struct TextAgreement {
    /// Of those that had the old text, the ones that have the new.
    passed: Rate,
    /// Of those that had another value, the ones that do not have the new text.
    failed: Rate,
}

impl TextAgreement {
    fn is_unopposed(&self) -> bool {
        [self.passed, self.failed].iter().all(|side| side.cases == 0 || side.share() >= UNOPPOSED_SHARE)
    }

    fn proves_spelling(&self) -> bool {
        self.passed.cases >= FEWEST_WITNESSES_OF_SPELLING && self.passed.share() >= PROVING_SHARE && self.is_unopposed()
    }

    fn proves_new_code(&self) -> bool {
        let proves = |side: &Rate| side.cases >= FEWEST_WITNESSES_OF_CODE && side.share() >= PROVING_SHARE;
        [self.passed, self.failed].iter().all(proves)
    }
}

pub(super) fn is_same_but_for_case(one: &str, other: &str) -> bool {
    let letters = |text: &str| text.split_whitespace().collect::<String>().to_lowercase();
    letters(one) == letters(other)
}

/// The filter's new text among tonight's `values`, with the evidence for it in words.
pub(super) fn new_text(filter: &ColumnComparison<'_>, values: &ColumnValues) -> Option<(String, String)> {
    let ColumnComparison { sample, column, before, .. } = filter;
    let old_text = column.filter_text().filter(|text| !sample.tonight.ids().any(|it| values.has_text(it, text)))?;
    let is_new = |text: &str| before.cells.iter().all(|cell| cell.text != text);
    let survivors = sample.survivors.iter().filter(|survivor| before.has_value(survivor.before));
    let (passed, failed): (Vec<Survivor>, Vec<Survivor>) =
        survivors.partition(|it| before.has_text(it.before, old_text));
    let agreement = |text: &str| TextAgreement {
        passed: Rate::of(passed.iter().map(|survivor| values.has_text(survivor.tonight, text))),
        failed: Rate::of(failed.iter().map(|survivor| !values.has_text(survivor.tonight, text))),
    };
    let texts = || values.filled_cells().map(|cell| cell.text.as_str());

    let in_other_case = || {
        let text = texts().find(|text| is_same_but_for_case(text, old_text) && is_new(text))?;
        agreement(text).is_unopposed().then_some(text)
    };
    let respelt = || {
        let text = texts().find(|text| spelling_key(text) == spelling_key(old_text) && is_new(text))?;
        agreement(text).proves_spelling().then_some(text)
    };
    let recoded = || {
        // Records do go from "open" to "closed". Only if every code is new have the codes themselves changed.
        let witnesses = passed.iter().take(FEWEST_WITNESSES_OF_CODE as usize);
        let mut codes = distinct(witnesses.flat_map(|survivor| values.texts_of(survivor.tonight)));
        codes.retain(|code| agreement(code).proves_new_code());
        codes.pop().filter(|_| codes.is_empty() && texts().all(is_new))
    };
    // A longer value may have been cut short in the table, and a filter needs all of it.
    let text = in_other_case().or_else(respelt).or_else(recoded).filter(|text| text.len() <= COMPARED_BYTES)?;

    let TextAgreement { passed, failed } = agreement(text);
    let grounds = match passed.cases {
        0 => "they differ only in case or white space".to_owned(),
        _ => format!("{} of {} remembered records agree", passed.count + failed.count, passed.cases + failed.cases),
    };
    Some((text.to_owned(), format!("{} is gone, {} is new, and {grounds}", quoted(old_text), quoted(text))))
}
