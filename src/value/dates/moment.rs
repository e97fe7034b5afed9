//! A date or a time, exactly as precise as its text.

use std::fmt;

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::strtime;
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use crate::value::typed::ValueType;

pub(super) const START_OF_1970: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
/// The number of digits of a fraction that a [`Time`] holds.
pub(super) const NANOSECOND_DIGITS: usize = 9;
/// The zones that RFC 822 names, and `UTC`, with their hours. Other names, such as `IST`, mean several zones, and the
/// RFC gives its one-letter zones the wrong sign.
const NAMED_ZONES: [(&str, i8); 12] = [
    ("Z", 0),
    ("GMT", 0),
    ("UTC", 0),
    ("UT", 0),
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];

/// The smallest unit that a text names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Precision {
    Year,
    Month,
    Week,
    Day,
    Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Zone {
    Absent,
    Offset(Offset),
    /// A name that does not tell the offset.
    Ambiguous,
}

impl Zone {
    /// Reads `Z`, `+01`, `+0100`, `+01:00`, an offset with seconds, or a name.
    pub(super) fn read(text: &str) -> Option<Self> {
        if text.starts_with(['+', '-']) {
            let format = if text.len() > "+01".len() && !text.contains(':') { "%z" } else { "%:::z" };
            return strtime::parse(format, text).ok()?.offset().map(Self::Offset);
        }
        match NAMED_ZONES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)) {
            Some(&(_, hours)) => Offset::from_hours(hours).ok().map(Self::Offset),
            None => {
                (!text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphabetic())).then_some(Self::Ambiguous)
            }
        }
    }

    /// A zone that is not known counts as UTC.
    pub(super) fn offset(self) -> Offset {
        if let Self::Offset(offset) = self { offset } else { Offset::UTC }
    }
}

/// What a text says of a moment. It is displayed in ISO 8601.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Moment {
    /// The first instant of the year, month, week or day, on the local clock.
    pub(super) start: DateTime,
    pub(super) precision: Precision,
    pub(super) zone: Zone,
    /// The text has second 60, for which `start` has 59.
    pub(super) is_leap_second: bool,
    /// The fraction's digits after the ninth, without zeros at their end.
    finer_digits: String,
}

impl Moment {
    pub(super) fn of_date(first_day: Date, precision: Precision) -> Self {
        Self { precision, ..Self::of_time(first_day.to_datetime(Time::midnight()), Zone::Absent) }
    }

    pub(super) fn of_time(start: DateTime, zone: Zone) -> Self {
        Self { start, precision: Precision::Time, zone, is_leap_second: false, finer_digits: String::new() }
    }

    /// Adds a fraction of a second, given as the ASCII digits after the point.
    pub(super) fn with_fraction(mut self, digits: &str) -> Option<Self> {
        if !digits.is_empty() {
            let (coarse, finer) = digits.split_at(digits.len().min(NANOSECOND_DIGITS));
            let nanoseconds = coarse.parse::<i64>().ok()? * 10_i64.pow((NANOSECOND_DIGITS - coarse.len()) as u32);
            self.start = self.start.checked_add(SignedDuration::from_nanos(nanoseconds)).ok()?;
            finer.trim_end_matches('0').clone_into(&mut self.finer_digits);
        }
        Some(self)
    }

    /// Its day on the local clock. A year, a month or a week has none.
    pub(crate) fn day(&self) -> Option<Self> {
        matches!(self.precision, Precision::Day | Precision::Time)
            .then(|| Self::of_date(self.start.date(), Precision::Day))
    }

    /// The narrowest of the types for dates that holds it.
    pub(crate) fn narrowest_type(&self) -> ValueType {
        match (self.precision, self.zone) {
            (Precision::Day, _) => ValueType::Day,
            (Precision::Time, Zone::Absent) => ValueType::LocalTime,
            _ => ValueType::Date,
        }
    }

    /// Whether it is a time of day that a count of microseconds holds exactly.
    pub(crate) fn is_plain_time(&self) -> bool {
        let has_finer_digits = !self.finer_digits.is_empty() || self.start.nanosecond() != 0;
        self.precision == Precision::Time && self.zone != Zone::Ambiguous && !self.is_leap_second && !has_finer_digits
    }

    pub(crate) fn first_day(&self) -> Date {
        self.start.date()
    }

    /// The number of days from 1970-01-01 to its first day.
    pub(crate) fn days_since_1970(&self) -> i32 {
        (self.start.date().duration_since(START_OF_1970.date()).as_hours() / 24) as i32
    }

    /// Whether writing it would lose a zone that the text names.
    pub(crate) fn has_ambiguous_zone(&self) -> bool {
        self.zone == Zone::Ambiguous && self.precision == Precision::Time
    }

    /// For comparing. A day with a zone has none, since that zone is dropped when the day is written.
    pub(crate) fn timestamp(&self) -> Option<Timestamp> {
        let keeps_zone = self.precision == Precision::Time || self.zone == Zone::Absent;
        self.zone.offset().to_timestamp(self.start).ok().filter(|_| keeps_zone)
    }

    /// A time without a zone is taken to be in UTC, and a day to mean its start.
    pub(crate) fn microseconds_since_1970(&self) -> Option<i64> {
        // A `Timestamp` ends a day before the last date does, and 9999-12-31 is a common way to say "never".
        let offset = SignedDuration::from_secs(self.zone.offset().seconds().into());
        (self.start.duration_since(START_OF_1970).as_micros() - offset.as_micros()).try_into().ok()
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let date = self.start.date();
        match self.precision {
            Precision::Year => write_year(date.year(), out),
            Precision::Month => write_year(date.year(), out).and_then(|()| write!(out, "-{:02}", date.month())),
            Precision::Week => {
                let week = date.iso_week_date();
                write_year(week.year(), out).and_then(|()| write!(out, "-W{:02}", week.week()))
            }
            // XML Schema lets a day have a zone, as in `2024-03-01+01:00`. ISO 8601 cannot say that.
            Precision::Day => date.fmt(out),
            Precision::Time => {
                let mut clock = match self.finer_digits.as_str() {
                    "" if !self.is_leap_second => return self.start.fmt(out).and_then(|()| write_zone(self.zone, out)),
                    "" => self.start.time().to_string(),
                    finer => format!("{:.NANOSECOND_DIGITS$}{finer}", self.start.time()),
                };
                if self.is_leap_second {
                    clock.replace_range("23:59:".len().."23:59:60".len(), "60");
                }
                write!(out, "{date}T{clock}").and_then(|()| write_zone(self.zone, out))
            }
        }
    }
}

/// A year before 0 has six digits, as jiff writes it in a day.
fn write_year(year: i16, out: &mut fmt::Formatter<'_>) -> fmt::Result {
    if year < 0 { write!(out, "{year:07}") } else { write!(out, "{year:04}") }
}

/// jiff would round an offset to whole minutes.
fn write_zone(zone: Zone, out: &mut fmt::Formatter<'_>) -> fmt::Result {
    match zone {
        Zone::Absent | Zone::Ambiguous => Ok(()),
        Zone::Offset(Offset::UTC) => out.write_str("Z"),
        Zone::Offset(offset) if offset.seconds() % 3600 == 0 => write!(out, "{offset}:00"),
        Zone::Offset(offset) => write!(out, "{offset}"),
    }
}

/// Whether the text is just like `shape`, in which a `9` stands for any digit.
pub(in crate::value) fn has_shape(text: &str, shape: &str) -> bool {
    let fits = |(wanted, byte): (u8, u8)| if wanted == b'9' { byte.is_ascii_digit() } else { byte == wanted };
    text.len() == shape.len() && shape.bytes().zip(text.bytes()).all(fits)
}

/// Splits a text after the digits that it starts with.
pub(super) fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}
