//! The readings of the text that a filter looks for.
//!
//! A filter with another text selects other records, and nothing in the output shows it. So another text is a reading
//! only once the old one has left the feed.

use foldhash::HashSet;

use super::assignment::{Part, Place, Reading, Subject, Symptom};
use super::features::{Sign, rise, sure_share};
use crate::diagnostics::quoted;
use crate::score::flag;
use crate::value::spelling_key;
use crate::wrapper::columns::{Column, distinct};
use crate::wrapper::comparison::SampleComparison;
use crate::wrapper::finding::DriftKind;
use crate::wrapper::rate::Rate;
use crate::wrapper::survivors::Survivor;
use crate::wrapper::table::{ColumnValues, RecordScope, RecordTable, profile_of};
use crate::wrapper::values::{COMPARED_BYTES, VARIED_VALUES, shortened};

/// `values` are those of the filter's path, wherever that is tonight.
pub(super) fn text_part(sample: &SampleComparison<'_>, column: &Column, values: &ColumnValues) -> Option<Part> {
    let (text, before) = (shortened(column.filter_text()?), sample.before.column(&column.key));
    let known: HashSet<&str> = before.filled_cells().map(|cell| cell.text.as_str()).collect();
    known.iter().next()?;
    let is_new = |other: &&str| *other != text && !known.contains(other);
    let letters = |text: &str| text.split_whitespace().collect::<String>().to_lowercase();
    let is_spelt_alike = |other: &str| spelling_key(other) == spelling_key(&text) || letters(other) == letters(&text);
    let share = |table: &RecordTable, values: &ColumnValues, text: &str| {
        table.share(RecordScope::All, &|record| values.has_text(record, text))
    };
    // Where most records have a value of their own, as with dates, a new one says little.
    let is_telling = 1.0 - known.len() as f64 / (before.cells.len() + 1) as f64;

    let survivors = sample.survivors.iter().filter(|it| before.has_value(it.before));
    let (passed, failed): (Vec<&Survivor>, Vec<&Survivor>) =
        survivors.partition(|it| before.has_text(it.before, &text));
    let left = passed.iter().filter(|it| !values.has_text(it.tonight, &text));
    let defections = Vec::from_iter(left.filter_map(|it| values.texts_of(it.tonight).find(is_new)));
    let defected = defections.first().and_then(|new| {
        let rate = Rate::new(defections.len() as u64, passed.len() as u64);
        let amounts = [(Sign::Defected, (rate.count as f64).ln_1p()), (Sign::DefectedShare, sure_share(rate))];
        let words = format!(
            "no longer passes {} of {} remembered records, which have a new value such as {}",
            rate.count,
            rate.cases,
            quoted(new)
        );
        Symptom::new(&amounts.map(|(sign, amount)| (sign, amount * is_telling)), DriftKind::Look, words)
    });

    let new_cells = Vec::from_iter(values.filled_cells().filter(|cell| is_new(&cell.text.as_str())));
    let misses = |sign: Sign, amount: f64, new: &str| {
        Symptom::new(&[(sign, amount)], DriftKind::Look, format!("misses the new value {}", quoted(new)))
    };
    let (usual, passing) = (share(&sample.before, before, &text), share(&sample.tonight, values, &text));
    let usurped = profile_of(&new_cells).commonest().first().and_then(|new| {
        let rate = share(&sample.tonight, values, new.text);
        let replaced = ((usual.share() - passing.share()) / rate.share().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        misses(Sign::Usurped, rise(Rate::new(0, usual.cases), rate) * replaced * is_telling, new.text)
    });
    let goes_on = |other: &str| other.strip_prefix(&text).is_some_and(|rest| !rest.starts_with(char::is_alphanumeric));
    let new_texts = || new_cells.iter().map(|cell| cell.text.as_str());
    let respelt = Vec::from_iter(new_texts().filter(|other| is_spelt_alike(other) || goes_on(other)));
    let misspelt = respelt.first().and_then(|new| misses(Sign::Respelt, (respelt.len() as f64).ln_1p(), new));
    let symptoms = [defected, usurped, misspelt].into_iter().flatten().collect();
    let mut part = Part::new(Subject::Text(column.clone()), symptoms, Sign::TextLost);

    let is_gone = !values.holders().any(|record| values.has_text(record, &text));
    // A longer value may have been cut short in the table, and a filter needs all of it.
    let others = defections.iter().chain(&respelt).copied().filter(|new| is_gone && new.len() <= COMPARED_BYTES);
    for (new, outcome) in distinct(others).into_iter().take(VARIED_VALUES).zip(2..) {
        let has_it = |it: &&Survivor| values.has_text(it.tonight, new);
        let (followed, strayed) = (Rate::of(passed.iter().map(has_it)), Rate::of(failed.iter().map(has_it)));
        let other_texts = values.filled_cells().filter(|cell| cell.text != new);
        let evidence = vec![
            (Sign::OtherText, 1.0),
            (Sign::SameLetters, flag(letters(new) == letters(&text))),
            (Sign::SameSpelling, flag(is_spelt_alike(new))),
            (Sign::TextWitnesses, (followed.count as f64).ln_1p()),
            (Sign::TextContradicted, sure_share(followed.opposite()) + sure_share(strayed)),
            (Sign::OtherTextsStay, 1.0 - Rate::of(other_texts.map(|cell| is_new(&cell.text.as_str()))).share()),
        ];
        let shown_by = match followed.cases {
            0 => "they differ only in case or white space".to_owned(),
            cases => format!(
                "{} of {} remembered records agree",
                followed.count + strayed.opposite().count,
                cases + strayed.cases
            ),
        };
        let grounds = format!("{} is gone, {} is new, and {shown_by}", quoted(&text), quoted(new));
        part.readings.push(Reading {
            place: Place::Text(new.to_owned()),
            evidence,
            claims: Vec::new(),
            outcome,
            grounds,
        });
    }
    Some(part)
}
