//! When a repair may change the text that a filter looks for.
//!
//! A filter with another text selects other records, and nothing in the output shows it. That a new value looks like
//! the old one proves nothing: `C#` is not `C++`. So the old text must be gone from the feed, and there are only two
//! grounds for taking a new one:
//!
//! - It differs only in case and white space, and the remembered records do not speak against it.
//! - Remembered records that had the old text now have the new one, and the others do not.

use super::comparison::RunComparison;
use super::odds::Rate;
use super::parts::{QuerySlot, SlotRole, distinct};
use super::table::{RecordColumn, begins};
use crate::diagnostics::brief;
use crate::query::{self, Expr};

/// So many remembered records of each side must be found again to prove that a code has changed.
const FEWEST_WITNESSES: u64 = 5;
/// For a value that is also spelt much like the old one, this many that had the old text are enough.
const FEWEST_WITNESSES_OF_SPELLING: u64 = 3;
/// The share of those that must agree. A few records do change from night to night.
const PROVING_SHARE: f64 = 0.95;
/// If a smaller share than this agrees, even a change of case is refused.
const UNOPPOSED_SHARE: f64 = 0.8;
/// A longer value may have been cut short in the table, and a filter needs all of it.
const LONGEST_TEXT_BYTES: usize = 69;

/// How the remembered records that were found again bear on one new text.
struct TextAgreement {
    /// Of those that had the old text, the ones that have the new.
    passed: Rate,
    /// Of those that had another value, the ones that do not have the new text.
    failed: Rate,
}

impl TextAgreement {
    fn is_unopposed(&self) -> bool {
        [self.passed, self.failed].iter().all(|side| side.1 == 0 || side.share() >= UNOPPOSED_SHARE)
    }

    fn proves_spelling(&self) -> bool {
        self.passed.1 >= FEWEST_WITNESSES_OF_SPELLING && self.passed.share() >= PROVING_SHARE && self.is_unopposed()
    }

    fn proves_new_code(&self) -> bool {
        [self.passed, self.failed].iter().all(|side| side.1 >= FEWEST_WITNESSES && side.share() >= PROVING_SHARE)
    }
}

fn without_case_and_space(text: &str) -> String {
    text.split_whitespace().collect::<String>().to_lowercase()
}

impl RunComparison<'_> {
    /// The filter with another text, if the publisher now writes its value differently. `now` is what it reads tonight.
    pub(super) fn with_new_filter_text(
        &self,
        slot: &QuerySlot,
        now: &RecordColumn,
        evidence: &mut Vec<String>,
    ) -> Option<QuerySlot> {
        let old_text = slot.literal().filter(|text| now.cells.iter().all(|(_, value)| !begins(text, value)))?;
        let before = self.memory.slot(&slot.name);
        let is_new = |text: &str| before.cells.iter().all(|(_, known)| known != text);
        let had_old_text = |row: usize| before.at(row).any(|value| begins(old_text, value));
        let agreement = |text: &str| {
            let has_text = |row: usize| now.at(row).any(|value| value == text);
            let pairs = || self.pairs.iter().filter(|&&(old, _)| before.has(old));
            TextAgreement {
                passed: Rate::of(pairs().filter(|&&(old, _)| had_old_text(old)).map(|&(_, new)| has_text(new))),
                failed: Rate::of(pairs().filter(|&&(old, _)| !had_old_text(old)).map(|&(_, new)| !has_text(new))),
            }
        };

        let in_other_case = || {
            let bare_text = without_case_and_space(old_text);
            let mut values = now.values(|_| true).into_iter();
            let text = values.find(|value| without_case_and_space(value) == bare_text && is_new(value))?;
            agreement(text).is_unopposed().then_some(text)
        };
        let respelt = || self.respelling(slot, now).filter(|text| agreement(text).proves_spelling());
        let recoded = || {
            // Records do go from "open" to "closed". Only if every code is new have the codes themselves changed.
            if !now.cells.iter().all(|(_, value)| is_new(value)) {
                return None;
            }
            let witnesses = self.pairs.iter().filter(|&&(old, _)| had_old_text(old)).take(FEWEST_WITNESSES as usize);
            let mut texts = distinct(witnesses.flat_map(|&(_, new)| now.at(new)));
            texts.retain(|text| agreement(text).proves_new_code());
            texts.pop().filter(|text| texts.is_empty() && text.len() <= LONGEST_TEXT_BYTES)
        };
        let new_text = in_other_case().or_else(respelt).or_else(recoded)?;

        let TextAgreement { passed, failed } = agreement(new_text);
        let grounds = match passed.1 {
            0 => "they differ only in case or white space".to_owned(),
            _ => format!("{} of {} remembered records agree", passed.0 + failed.0, passed.1 + failed.1),
        };
        evidence.push(format!(
            "\"{}\" is gone, \"{}\" is new, and {grounds}",
            brief(old_text, 40),
            brief(new_text, 40)
        ));
        let check = (query::Comparison::Equal, Expr::Text(new_text.to_owned()));
        Some(QuerySlot { role: SlotRole::Filter(Some(check)), ..slot.clone() })
    }
}
