//! The readings of the text that a filter looks for.
//!
//! A filter with another text selects other records, and nothing in the output shows it. So another text is a reading
//! only once the old one has left the feed.

use super::assignment::{Part, Place, Reading, Subject, symptom};
use super::features::{Sign, rise, sure_share};
use crate::diagnostics::quoted;
use crate::order::distinct;
use crate::score::flag;
use crate::value::spelling_key;
use crate::wrapper::columns::Column;
use crate::wrapper::night::Night;
use crate::wrapper::profile::FilterValues;
use crate::wrapper::rate::Rate;
use crate::wrapper::survivors::Survivor;
use crate::wrapper::table::{ColumnValues, RecordScope::All, profile_of};
use crate::wrapper::values::{COMPARED_BYTES, VARIED_VALUES, shortened};

/// `values` are those of the filter's path, wherever that is tonight.
pub(super) fn text_part(night: &Night<'_>, column: &Column, values: &ColumnValues) -> Option<Part> {
    let (text, before) = (shortened(column.filter_text()?), night.before.column(&column.key));
    let recent = before.holders().next().map(|_| FilterValues::of(&night.before, &column.key, &text))?;
    let first = night.profile.filters.get(&format!("{}={}", column.key, column.filter_text()?)).unwrap_or(&recent);
    let is_new = |other: &str| other != text && !recent.values.contains(other) && !first.values.contains(other);
    let letters = |text: &str| text.split_whitespace().collect::<String>().to_lowercase();
    let is_spelt_alike = |other: &str| spelling_key(other) == spelling_key(&text) || letters(other) == letters(&text);
    // Where most records have a value of their own, as with dates, a new one says little.
    let telling = 1.0 - recent.values.len() as f64 / (before.cells.len() + 1) as f64;

    let survivors = night.survivors.iter().filter(|it| before.has_value(it.before));
    let (passed, failed): (Vec<&Survivor>, Vec<_>) = survivors.partition(|it| before.has_text(it.before, &text));
    let left = passed.iter().filter(|it| !values.has_text(it.tonight, &text));
    let defections = Vec::from_iter(left.filter_map(|it| values.texts_of(it.tonight).find(|it| is_new(it))));
    let (count, all, new) = (defections.len(), passed.len(), quoted(defections.first().unwrap_or(&"")));
    let defected = [(Sign::Defected, (count as f64).ln_1p()), (Sign::DefectedShare, sure_share(Rate::new(count, all)))];
    let words = format!("no longer passes {count} of {all} remembered records, which have a new value such as {new}");
    let mut symptoms = vec![symptom(&defected.map(|(sign, amount)| (sign, amount * telling)), words)];

    let share = |holds: &dyn Fn(&str) -> bool| night.tonight.share(All, &|id| values.texts_of(id).any(holds));
    let (cells, never) = (night.tonight.cells_in(All, values), night.before.share(All, &|_| false));
    let usurper = |past: &FilterValues| {
        let is_later = |other: &str| other != text && !past.values.contains(other) && !first.values.contains(other);
        let later = profile_of(&Vec::from_iter(cells.iter().copied().filter(|cell| is_later(&cell.text))));
        let new = *later.commonest().first()?;
        // The text has lost nothing if the other old values have made as much room. One new value of many says little.
        let (others, rate) = (share(&|it| it != text && !is_later(it)).share(), share(&|it| it == new.text));
        let lost = past.share.min(others * past.share / (1.0 - past.share)) - share(&|it| it == text).share();
        let replaced = (lost / rate.share().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0) * new.count / later.count();
        let words = format!("passes fewer records, and more have the new value {}", quoted(new.text));
        Some((rise(never, rate) * replaced * telling, words))
    };
    let worst = [first, &recent].into_iter().filter_map(usurper).max_by(|one, other| one.0.total_cmp(&other.0));
    symptoms.extend(worst.map(|(amount, words)| symptom(&[(Sign::Usurped, amount)], words)));
    let goes_on = |a: &str, b: &str| a.strip_prefix(b).is_some_and(|rest| !rest.starts_with(char::is_alphanumeric));
    let new_texts = cells.iter().map(|cell| cell.text.as_str()).filter(|it| is_new(it));
    let respelt = Vec::from_iter(new_texts.filter(|it| is_spelt_alike(it) || goes_on(it, &text) || goes_on(&text, it)));
    let words = format!("misses the new value {}", quoted(respelt.first().unwrap_or(&"")));
    symptoms.push(symptom(&[(Sign::Respelt, (respelt.len() as f64).ln_1p())], words));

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
