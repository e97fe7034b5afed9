//! The readings of the text that a filter looks for.
//!
//! A filter with another text selects other records, and nothing in the output shows it. So another text is a reading
//! only once the old one has left the feed.

use foldhash::HashSet;

use super::assignment::{Part, Place, Reading, Subject, symptom};
use super::features::{Sign, rise, sure_share};
use crate::diagnostics::quoted;
use crate::order::distinct;
use crate::score::flag;
use crate::value::spelling_key;
use crate::wrapper::columns::Column;
use crate::wrapper::night::Night;
use crate::wrapper::rate::Rate;
use crate::wrapper::survivors::Survivor;
use crate::wrapper::table::{ColumnValues, RecordScope, profile_of};
use crate::wrapper::values::{COMPARED_BYTES, VARIED_VALUES, shortened};

/// `values` are those of the filter's path, wherever that is tonight.
pub(super) fn text_part(night: &Night<'_>, column: &Column, values: &ColumnValues) -> Option<Part> {
    let (text, before) = (shortened(column.filter_text()?), night.before.column(&column.key));
    let known: HashSet<&str> = before.filled_cells().map(|cell| cell.text.as_str()).collect();
    known.iter().next()?;
    let is_new = |other: &str| other != text && !known.contains(other);
    let letters = |text: &str| text.split_whitespace().collect::<String>().to_lowercase();
    let is_spelt_alike = |other: &str| spelling_key(other) == spelling_key(&text) || letters(other) == letters(&text);
    // Where most records have a value of their own, as with dates, a new one says little.
    let telling = 1.0 - known.len() as f64 / (before.cells.len() + 1) as f64;

    let survivors = night.survivors.iter().filter(|it| before.has_value(it.before));
    let (passed, failed): (Vec<&Survivor>, Vec<_>) = survivors.partition(|it| before.has_text(it.before, &text));
    let left = passed.iter().filter(|it| !values.has_text(it.tonight, &text));
    let defections = Vec::from_iter(left.filter_map(|it| values.texts_of(it.tonight).find(|it| is_new(it))));
    let (rate, example) = (Rate::new(defections.len(), passed.len()), quoted(defections.first().unwrap_or(&"")));
    let defected =
        [(Sign::Defected, (rate.count as f64).ln_1p() * telling), (Sign::DefectedShare, sure_share(rate) * telling)];
    let words = format!("no longer passes {} of {} remembered records", rate.count, rate.cases);
    let mut symptoms = vec![symptom(&defected, format!("{words}, which have a new value such as {example}"))];

    let new_cells = Vec::from_iter(values.filled_cells().filter(|cell| is_new(&cell.text)));
    let misses = |sign, amount, new: &str| symptom(&[(sign, amount)], format!("misses the new value {}", quoted(new)));
    let share_of = |text: &str| night.tonight.share(RecordScope::All, &|record| values.has_text(record, text));
    if let Some(new) = profile_of(&new_cells).commonest().first() {
        let (usual, rate) =
            (night.before.share(RecordScope::All, &|id| before.has_text(id, &text)), share_of(new.text));
        let replaced = (usual.share() - share_of(&text).share()) / rate.share().max(f64::MIN_POSITIVE);
        let amount = rise(Rate::new(0, usual.cases), rate) * replaced.clamp(0.0, 1.0) * telling;
        symptoms.push(misses(Sign::Usurped, amount, new.text));
    }
    let goes_on = |other: &str| other.strip_prefix(&text).is_some_and(|rest| !rest.starts_with(char::is_alphanumeric));
    let respelt = Vec::from_iter(new_cells.iter().map(|it| &*it.text).filter(|it| is_spelt_alike(it) || goes_on(it)));
    symptoms.extend(respelt.first().map(|new| misses(Sign::Respelt, (respelt.len() as f64).ln_1p(), new)));

    let reading = |(new, outcome): (&str, u64)| {
        let [followed, strayed] =
            [&passed, &failed].map(|it| Rate::of(it.iter().map(|it| values.has_text(it.tonight, new))));
        let other_texts = values.filled_cells().filter(|cell| cell.text != new);
        let evidence = vec![
            (Sign::OtherText, 1.0),
            (Sign::SameLetters, flag(letters(new) == letters(&text))),
            (Sign::SameSpelling, flag(is_spelt_alike(new))),
            (Sign::TextWitnesses, (followed.count as f64).ln_1p()),
            (Sign::TextContradicted, sure_share(followed.opposite()) + sure_share(strayed)),
            (Sign::OtherTextsStay, 1.0 - Rate::of(other_texts.map(|cell| is_new(&cell.text))).share()),
        ];
        let (agreeing, all) = (followed.count + strayed.opposite().count, followed.cases + strayed.cases);
        let agree = format!("{agreeing} of {all} remembered records agree");
        let shown_by = if passed.is_empty() { "they differ only in case or white space" } else { &agree };
        let grounds = format!("{} is gone, {} is new, and {shown_by}", quoted(&text), quoted(new));
        Reading { place: Place::Text(new.to_owned()), evidence, claims: Vec::new(), outcome, grounds }
    };
    let is_gone = !values.holders().any(|record| values.has_text(record, &text));
    // A longer value may have been cut short in the table, and a filter needs all of it.
    let others = defections.iter().chain(&respelt).copied().filter(|new| is_gone && new.len() <= COMPARED_BYTES);
    let moves = distinct(others).into_iter().take(VARIED_VALUES).zip(2..).map(reading).collect();
    Some(Part::new(Subject::Text(column.clone()), symptoms, Sign::TextLost, moves))
}
