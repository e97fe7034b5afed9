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
use crate::wrapper::table::{ColumnValues, RecordScope, profile_of};
use crate::wrapper::values::{COMPARED_BYTES, VARIED_VALUES, shortened};

/// `values` are those of the filter's path, wherever that is tonight.
pub(super) fn text_part(night: &Night<'_>, column: &Column, values: &ColumnValues) -> Option<Part> {
    let (text, before) = (shortened(column.filter_text()?), night.before.column(&column.key));
    let records = night.feed.weight(&night.records);
    let recent = before.holders().next().map(|_| FilterValues::of(&night.before, &column.key, &text, records))?;
    let is_new = |other: &str| other != text && !recent.values.contains(other);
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

    let misses = |sign, amount, new: &str| symptom(&[(sign, amount)], format!("misses the new value {}", quoted(new)));
    let share_of = |text: &str| night.tonight.share(RecordScope::All, &|record| values.has_text(record, text));
    let never = night.before.share(RecordScope::All, &|_| false);
    let usurped = |past: &FilterValues| {
        let new_cells = values.filled_cells().filter(|it| it.text != text && !past.values.contains(&it.text));
        let new = profile_of(&Vec::from_iter(new_cells)).commonest().first()?.text.to_owned();
        // A feed that has grown has a lower share of the text without losing any.
        let (lost, rate) = (past.share * (past.records / records).min(1.0) - share_of(&text).share(), share_of(&new));
        Some((rise(never, rate) * (lost / rate.share().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0) * telling, new))
    };
    let first = night.profile.filters.get(&format!("{}={}", column.key, column.filter_text()?));
    let worst = first.into_iter().chain([&recent]).filter_map(usurped).max_by(|one, other| one.0.total_cmp(&other.0));
    symptoms.extend(worst.map(|(amount, new)| misses(Sign::Usurped, amount, &new)));
    let goes_on = |other: &str| other.strip_prefix(&text).is_some_and(|rest| !rest.starts_with(char::is_alphanumeric));
    let new_texts = values.filled_cells().map(|cell| cell.text.as_str()).filter(|it| is_new(it));
    let respelt = Vec::from_iter(new_texts.filter(|it| is_spelt_alike(it) || goes_on(it)));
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
