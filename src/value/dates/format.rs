//! Dates in a field's own format, which is written in the codes of `strftime`.
//!
//! The format is cut into steps. jiff reads each run of ordinary codes. The other steps are the codes that it refuses,
//! reads more narrowly than `strptime` does, or rounds.

use jiff::SignedDuration;
use jiff::civil::{Date, ISOWeekDate, Weekday};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::Offset;

use super::moment::{Moment, NANOSECOND_DIGITS, Precision, START_OF_1970, Zone, split_digits};

/// The codes that stand for others, as in the POSIX locale.
const ABBREVIATIONS: [(char, &str); 6] = [
    ('c', "%a %b %e %H:%M:%S %Y"),
    ('+', "%a %b %e %H:%M:%S %Z %Y"),
    ('r', "%I:%M:%S %p"),
    ('T', "%H:%M:%S"),
    ('X', "%H:%M:%S"),
    ('x', "%m/%d/%y"),
];
/// An earlier year must be written with four digits, or `%Y` would read the `24` of `01.03.24` as a year in antiquity.
const FIRST_FOUR_DIGIT_YEAR: i16 = 1000;

pub(crate) struct DateFormat {
    /// As the user wrote it.
    pub(crate) written: String,
    steps: Vec<Step>,
}

enum Step {
    /// Literal text and ordinary codes. `%S` ends such a run, so that a leap second can be seen.
    Ordinary {
        codes: String,
        ends_in_seconds: bool,
    },
    /// A word in any language, up to this character of the format at most.
    Weekday {
        until: Option<char>,
    },
    /// In full or abbreviated.
    MonthName,
    Century,
    /// Any number of digits. With `has_point` they follow a point, or are absent together with it.
    Fraction {
        has_point: bool,
    },
    /// The time since 1970, of which this many digits are a fraction of a second.
    Epoch {
        fraction_digits: usize,
    },
    Zone,
}

/// What the steps have read.
#[derive(Default)]
struct Reading<'t> {
    parts: BrokenDownTime,
    century: Option<i16>,
    fraction: &'t str,
    /// The number with its sign, and the number of its digits that are a fraction.
    epoch: Option<(&'t str, usize)>,
    zone: Option<Zone>,
    is_leap_second: bool,
}

/// One code of a format, such as `%-d`.
struct Code<'f> {
    /// The flags, the width and the like, between the `%` and the letter.
    options: &'f str,
    letter: char,
    /// The rest of the format.
    after: &'f str,
}

impl<'f> Code<'f> {
    fn at_start_of(format: &'f str) -> Option<Self> {
        let code = format.strip_prefix('%')?;
        let (options, rest) = code.split_at(code.find(|c: char| !c.is_ascii_digit() && !"_-^#:.EO".contains(c))?);
        let mut rest = rest.chars();
        // `E` and `O` ask for a locale's other digits and eras, and the POSIX locale has none.
        Some(Self { options: options.trim_end_matches(['E', 'O']), letter: rest.next()?, after: rest.as_str() })
    }
}

impl DateFormat {
    pub(crate) fn new(written: &str) -> Self {
        let mut format = Self { written: written.to_owned(), steps: Vec::new() };
        let mut codes = written.match_indices('%').filter_map(|(at, _)| Code::at_start_of(&written[at..]));
        format.add_steps(written, codes.any(|code| "UVW".contains(code.letter)));
        format
    }

    /// With `counts_weeks`, the day of the week is needed to tell the date.
    fn add_steps(&mut self, mut rest: &str, counts_weeks: bool) {
        while let Some(first) = rest.chars().next() {
            let Some(Code { options, letter, after }) = Code::at_start_of(rest) else {
                self.add_ordinary(&rest[..first.len_utf8()], false);
                rest = &rest[first.len_utf8()..];
                continue;
            };
            rest = after;
            if let Some((_, codes)) = ABBREVIATIONS.iter().find(|(known, _)| *known == letter) {
                self.add_steps(codes, counts_weeks);
                continue;
            }
            let next_code = Code::at_start_of(rest);
            let is_before_name = next_code.as_ref().is_some_and(|next| "bBhp".contains(next.letter));
            let step = match letter {
                'a' | 'A' if !counts_weeks && !is_before_name => Step::Weekday { until: rest.chars().next() },
                'b' | 'B' | 'h' => Step::MonthName,
                'C' => Step::Century,
                'f' | 'N' => Step::Fraction { has_point: options.contains('.') },
                's' => match next_code.filter(|next| "fN".contains(next.letter) && !next.options.contains('.')) {
                    Some(fraction) => {
                        rest = fraction.after;
                        Step::Epoch { fraction_digits: fraction.options.parse().unwrap_or(NANOSECOND_DIGITS) }
                    }
                    None => Step::Epoch { fraction_digits: 0 },
                },
                'z' | 'Z' => Step::Zone,
                _ => {
                    self.add_ordinary(&format!("%{options}{letter}"), letter == 'S');
                    continue;
                }
            };
            self.steps.push(step);
        }
    }

    fn add_ordinary(&mut self, more: &str, is_seconds: bool) {
        match self.steps.last_mut() {
            Some(Step::Ordinary { codes, ends_in_seconds }) if !*ends_in_seconds => {
                codes.push_str(more);
                *ends_in_seconds = is_seconds;
            }
            _ => self.steps.push(Step::Ordinary { codes: more.to_owned(), ends_in_seconds: is_seconds }),
        }
    }

    pub(crate) fn read(&self, text: &str) -> Option<Moment> {
        let mut reading = Reading::default();
        let rest = self.steps.iter().try_fold(text, |rest, step| reading.take(step, rest))?;
        let is_short = |year: i16| year < FIRST_FOUR_DIGIT_YEAR && !text.contains(&format!("{:04}", year.abs()));
        if !rest.is_empty() || reading.parts.year().or(reading.parts.iso_week_year()).is_some_and(is_short) {
            return None;
        }
        match reading.epoch {
            Some((number, fraction_digits)) => reading.since_1970(number, fraction_digits),
            None => reading.in_calendar(),
        }
    }
}

impl<'t> Reading<'t> {
    /// Reads one step from the start of `text`, and returns the rest.
    fn take(&mut self, step: &Step, text: &'t str) -> Option<&'t str> {
        match step {
            Step::Ordinary { codes, ends_in_seconds } => {
                let rest = self.take_codes(codes, text)?;
                self.is_leap_second |= *ends_in_seconds && text[..text.len() - rest.len()].ends_with("60");
                Some(rest)
            }
            Step::Weekday { until } => {
                let rest = text.strip_prefix(char::is_alphabetic)?;
                let is_end = |c: char| c.is_ascii_digit() || c.is_whitespace() || Some(c) == *until;
                Some(rest.trim_start_matches(|c| !is_end(c)))
            }
            Step::MonthName => match self.take_codes("%b", text)? {
                rest if !rest.starts_with(char::is_alphabetic) => Some(rest),
                rest => {
                    let after_sept = rest.strip_prefix('t').filter(|_| self.parts.month() == Some(9));
                    self.take_codes("%B", text).or(after_sept).or(Some(rest))
                }
            },
            Step::Century => {
                let (century, rest) = text.split_at(split_digits(text).0.len().min(2));
                self.century = Some(century.parse().ok()?);
                Some(rest)
            }
            Step::Fraction { has_point: true } if !text.starts_with(['.', ',']) => Some(text),
            Step::Fraction { has_point } => {
                let (digits, rest) = split_digits(&text[usize::from(*has_point)..]);
                self.fraction = digits;
                (!digits.is_empty()).then_some(rest)
            }
            Step::Epoch { fraction_digits } => {
                let rest = split_digits(text.strip_prefix(['+', '-']).unwrap_or(text)).1;
                self.epoch = Some((&text[..text.len() - rest.len()], *fraction_digits));
                Some(rest)
            }
            Step::Zone => {
                let rest = match text.strip_prefix(['+', '-']) {
                    Some(offset) => offset.trim_start_matches(|c: char| c.is_ascii_digit() || c == ':'),
                    None => text.trim_start_matches(|c: char| c.is_ascii_alphabetic()),
                };
                // A colon after the offset belongs to the format.
                let zone = text[..text.len() - rest.len()].trim_end_matches(':');
                let read = Zone::read(zone)?;
                // Where there are both, as in `GMT+0100` or `+0100 CET`, the offset decides.
                if zone.starts_with(['+', '-']) || self.zone.is_none() {
                    self.zone = Some(read);
                }
                Some(&text[zone.len()..])
            }
        }
    }

    fn take_codes(&mut self, codes: &str, text: &'t str) -> Option<&'t str> {
        let (new, length) = BrokenDownTime::parse_prefix(codes, text).ok()?;
        // `%Q` gives an offset, or the name of a place.
        let zone = new
            .offset()
            .map(Zone::Offset)
            .or(new.iana_time_zone().map(|name| Zone::read(name).unwrap_or(Zone::Ambiguous)));
        self.zone = self.zone.or(zone);
        let all = &mut self.parts;
        all.set_year(new.year().or(all.year())).ok()?;
        all.set_month(new.month().or(all.month())).ok()?;
        all.set_day(new.day().or(all.day())).ok()?;
        all.set_day_of_year(new.day_of_year().or(all.day_of_year())).ok()?;
        all.set_iso_week_year(new.iso_week_year().or(all.iso_week_year())).ok()?;
        all.set_iso_week(new.iso_week().or(all.iso_week())).ok()?;
        all.set_sunday_based_week(new.sunday_based_week().or(all.sunday_based_week())).ok()?;
        all.set_monday_based_week(new.monday_based_week().or(all.monday_based_week())).ok()?;
        all.set_weekday(new.weekday().or(all.weekday()));
        all.set_meridiem(new.meridiem().or(all.meridiem()));
        all.set_hour(new.hour().or(all.hour())).ok()?;
        all.set_minute(new.minute().or(all.minute())).ok()?;
        all.set_second(new.second().or(all.second())).ok()?;
        text.get(length..)
    }

    /// The time is given on the clock of the zone that was read, or else in UTC.
    fn since_1970(&self, number: &str, fraction_digits: usize) -> Option<Moment> {
        let unit = 10_i128.pow(NANOSECOND_DIGITS.checked_sub(fraction_digits)? as u32);
        let mut nanoseconds = i128::from(number.parse::<i64>().ok()?) * unit;
        let mut fraction = self.fraction;
        if number.starts_with('-') && !fraction.is_empty() {
            // The fraction counts backwards too.
            nanoseconds -= format!("{fraction:0<NANOSECOND_DIGITS$}")
                .parse::<i128>()
                .ok()
                .filter(|_| fraction.len() <= NANOSECOND_DIGITS)?;
            fraction = "";
        }
        let offset = self.zone.map_or(Offset::UTC, Zone::offset);
        let elapsed =
            SignedDuration::try_from_nanos_i128(nanoseconds)?.checked_add(offset.duration_since(Offset::UTC))?;
        Moment::of_time(START_OF_1970.checked_add(elapsed).ok()?, Zone::Offset(offset)).with_fraction(fraction)
    }

    /// Returns `None` if a part that was read has no place in the result, as a minute without an hour has none.
    fn in_calendar(mut self) -> Option<Moment> {
        let parts = &mut self.parts;
        if let Some(century) = self.century {
            parts.set_year(Some(100 * century + parts.year()? % 100)).ok()?;
        }
        let time = parts.to_time().ok().filter(|_| self.fraction.is_empty() || parts.second().is_some())?;
        if parts.hour().is_some() {
            let mut moment =
                Moment::of_time(parts.to_date().ok()?.to_datetime(time), self.zone.unwrap_or(Zone::Absent));
            moment.is_leap_second = self.is_leap_second;
            return moment.with_fraction(self.fraction);
        }
        if let Ok(day) = parts.to_date() {
            return Some(Moment::of_date(day, Precision::Day));
        }
        let has_day = parts.day().is_some() || parts.day_of_year().is_some() || parts.weekday().is_some();
        let (first_day, precision) = match (parts.iso_week(), parts.month()) {
            _ if has_day || parts.sunday_based_week().or(parts.monday_based_week()).is_some() => return None,
            (Some(week), _) => {
                (ISOWeekDate::new(parts.iso_week_year()?, week, Weekday::Monday).ok()?.date(), Precision::Week)
            }
            (None, Some(month)) => (Date::new(parts.year()?, month, 1).ok()?, Precision::Month),
            (None, None) => (Date::new(parts.year()?, 1, 1).ok()?, Precision::Year),
        };
        Some(Moment::of_date(first_day, precision))
    }
}
