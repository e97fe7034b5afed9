//! Dates in ISO 8601, and in the varieties of it that RFC 3339 and XML Schema define.

use jiff::SignedDuration;
use jiff::civil::{Date, ISOWeekDate, Time, Weekday};
use jiff::fmt::temporal::Pieces;

use super::moment::{Moment, Precision, Zone, has_shape, split_digits};

/// The length of the longest date without a time.
const LONGEST_DATE: usize = "-000044-03-15".len();

pub(super) fn read(text: &str) -> Option<Moment> {
    match read_usual_form(text) {
        // jiff gives 59 for a leap second too.
        Some(moment) if moment.start.second() == 59 => read_any_form(text).or(Some(moment)),
        usual => usual.or_else(|| read_any_form(text)),
    }
}

/// A calendar day, perhaps with a time, an offset and a zone's name in brackets.
pub(super) fn read_usual_form(text: &str) -> Option<Moment> {
    let pieces = Pieces::parse(text).ok()?;
    // A zone's name alone, as in `[Europe/Paris]`, could be kept only by looking up its offset.
    if pieces.time_zone_annotation().is_some() && pieces.offset().is_none() {
        return None;
    }
    let zone = pieces.to_numeric_offset().map_or(Zone::Absent, Zone::Offset);
    Some(match pieces.time() {
        Some(time) => Moment::of_time(pieces.date().to_datetime(time), zone),
        None => Moment::of_date(pieces.date(), Precision::Day),
    })
}

pub(super) fn read_any_form(text: &str) -> Option<Moment> {
    if text.contains('\u{2212}') {
        return read(&text.replace('\u{2212}', "-"));
    }
    let Some((day, time)) = text.split_once(['T', 't', ' ']) else {
        return read_date(text).or_else(|| read_date_with_zone(text));
    };
    let day = read_date(day).filter(|day| day.precision == Precision::Day)?;
    let (clock, zone) = time.split_at(time.find(['Z', 'z', '+', '-']).unwrap_or(time.len()));
    let mut moment = read_clock(day.start.date(), clock)?;
    if !zone.is_empty() {
        moment.zone = read_offset(zone)?;
    }
    Some(moment)
}

fn read_offset(text: &str) -> Option<Zone> {
    Zone::read(text).filter(|&zone| zone != Zone::Ambiguous)
}

/// A year, a month, a week, or a day of a month, of a year or of a week.
fn read_date(text: &str) -> Option<Moment> {
    let year_length = match text.strip_prefix(['+', '-']) {
        Some(unsigned) => Some(1 + split_digits(unsigned).0.len()).filter(|&length| length >= "-0044".len())?,
        None => text.get(.."2024".len()).filter(|year| has_shape(year, "9999"))?.len(),
    };
    let (year, rest) = text.split_at(year_length);
    let year: i16 = year.parse().ok()?;
    let is = |extended: &str, basic: &str| has_shape(rest, extended) || has_shape(rest, basic);
    let digits = rest.trim_start_matches(['-', 'W']);
    let first_two = || digits[..2].parse::<i8>().ok();
    let last = |count: usize| digits[digits.len() - count..].parse::<i8>().ok();
    let in_week =
        |day: i8| Some(ISOWeekDate::new(year, first_two()?, Weekday::from_monday_one_offset(day).ok()?).ok()?.date());
    let (first_day, precision) = match rest {
        "" => (Date::new(year, 1, 1).ok()?, Precision::Year),
        _ if has_shape(rest, "-99") => (Date::new(year, first_two()?, 1).ok()?, Precision::Month),
        _ if is("-99-99", "9999") => (Date::new(year, first_two()?, last(2)?).ok()?, Precision::Day),
        _ if is("-999", "999") => {
            (Date::new(year, 1, 1).ok()?.with().day_of_year(digits.parse().ok()?).build().ok()?, Precision::Day)
        }
        _ if is("-W99", "W99") => (in_week(1)?, Precision::Week),
        _ if is("-W99-9", "W999") => (in_week(last(1)?)?, Precision::Day),
        _ => return None,
    };
    Some(Moment::of_date(first_day, precision))
}

/// XML Schema lets a day, a month or a year have a zone. The offset's colon tells `2024-05:00` from a month.
fn read_date_with_zone(text: &str) -> Option<Moment> {
    text.match_indices(['Z', '+', '-']).take_while(|&(at, _)| at <= LONGEST_DATE).find_map(|(at, _)| {
        let (date, zone) = text.split_at(at);
        let is_zone = zone == "Z" || has_shape(&zone[1..], "99:99") || has_shape(date, "9999-99-99");
        let mut moment = read_date(date).filter(|_| is_zone)?;
        moment.zone = read_offset(zone)?;
        Some(moment)
    })
}

/// Hours, perhaps with minutes and seconds. The last of them may have a fraction, and 24:00 is the end of the day.
fn read_clock(day: Date, text: &str) -> Option<Moment> {
    let (whole, fraction) = match text.split_once(['.', ',']) {
        Some((_, digits)) if digits.is_empty() || !split_digits(digits).1.is_empty() => return None,
        split => split.unwrap_or((text, "")),
    };
    let units = [("99", 3600), ("99:99", 60), ("9999", 60), ("99:99:99", 1), ("999999", 1)];
    let (_, seconds_of_last_unit) = units.into_iter().find(|(shape, _)| has_shape(whole, shape))?;
    let mut digits = whole.bytes().filter(u8::is_ascii_digit).map(|digit| (digit - b'0') as i8);
    let [hour, minute, second] = [(); 3].map(|()| 10 * digits.next().unwrap_or(0) + digits.next().unwrap_or(0));
    if (hour, minute, second) == (24, 0, 0) && fraction.bytes().all(|digit| digit == b'0') {
        return Some(Moment::of_time(day.tomorrow().ok()?.to_datetime(Time::midnight()), Zone::Absent));
    }
    let time = Time::new(hour, minute, if second == 60 { 59 } else { second }, 0).ok()?;
    let (further_seconds, fraction) = fraction_times(fraction, seconds_of_last_unit);
    let start = day.to_datetime(time).checked_add(SignedDuration::from_secs(further_seconds.into())).ok()?;
    let mut moment = Moment::of_time(start, Zone::Absent).with_fraction(&fraction)?;
    moment.is_leap_second = second == 60;
    Some(moment)
}

/// Multiplies the digits after a point exactly. Returns the whole part of the product, and the digits after its point.
fn fraction_times(digits: &str, factor: u32) -> (u32, String) {
    let mut product = Vec::new();
    let mut carry = 0;
    for digit in digits.bytes().rev() {
        carry += u32::from(digit - b'0') * factor;
        product.push(char::from(b'0' + (carry % 10) as u8));
        carry /= 10;
    }
    (carry, product.into_iter().rev().collect())
}
