//! Dates, from the ways that feeds write them to ISO 8601.
//!
//! A date keeps what it says and gains nothing: a day stays a day, a time without a zone gets none, and an offset is
//! not converted.
//!
//! ```text
//! 20240301                          2024-03-01
//! 2024-03-01 09:30                  2024-03-01T09:30:00
//! Fri, 1 Mar 2024 09:30:00 EST      2024-03-01T09:30:00-05:00
//! ```

use std::fmt::Write;

use jiff::civil::{Date, Time};
use jiff::fmt::temporal::Pieces;
use jiff::fmt::{rfc2822, strtime};
use jiff::tz::Offset;

/// The zones that RFC 822 names, and `UTC`. The parser would take any other name, such as `CEST`, for UTC.
const KNOWN_ZONES: [&str; 12] = ["UT", "UTC", "GMT", "Z", "EST", "EDT", "CST", "CDT", "MST", "MDT", "PST", "PDT"];

const MICROSECONDS_PER_SECOND: i128 = 1_000_000;

/// What a text says of a moment.
enum Moment {
    Year(i16),
    Month(Date),
    Day(Date),
    Time(Date, Time, Option<Offset>),
}

/// Spells the date into `iso`. With a `format`, which is one of `strftime`'s, only dates in that format are read.
pub(super) fn iso_date<'a>(text: &str, format: Option<&str>, iso: &'a mut String) -> Option<&'a str> {
    let moment = match format {
        Some(format) => from_format(text, format)?,
        None => from_iso_8601(text).or_else(|| from_rfc_822(text))?,
    };
    iso.clear();
    let written = match moment {
        Moment::Year(year) => write!(iso, "{year:04}"),
        Moment::Month(date) => write!(iso, "{:04}-{:02}", date.year(), date.month()),
        Moment::Day(date) => write!(iso, "{date}"),
        Moment::Time(date, time, None) => write!(iso, "{date}T{time}"),
        Moment::Time(date, time, Some(Offset::UTC)) => write!(iso, "{date}T{time}Z"),
        Moment::Time(date, time, Some(offset)) => {
            write!(iso, "{}", Pieces::from(date).with_time(time).with_offset(offset))
        }
    };
    written.ok().map(|()| iso.as_str())
}

/// Of a date that [`iso_date`] has written. One without a zone is taken to be in UTC, and a day to mean its start.
pub(crate) fn microseconds_since_1970(iso: &str) -> Option<i64> {
    let (date, time, offset) = match from_iso_8601(iso)? {
        Moment::Year(year) => (Date::new(year, 1, 1).ok()?, Time::midnight(), None),
        Moment::Month(date) | Moment::Day(date) => (date, Time::midnight(), None),
        Moment::Time(date, time, offset) => (date, time, offset),
    };
    // A timestamp ends a day before the last date does, and 9999-12-31 is a common way to say "never".
    let since_1970 = date.to_datetime(time).duration_since(Date::new(1970, 1, 1).ok()?.to_datetime(Time::midnight()));
    let offset = i128::from(offset.map_or(0, Offset::seconds)) * MICROSECONDS_PER_SECOND;
    (since_1970.as_micros() - offset).try_into().ok()
}

fn from_iso_8601(text: &str) -> Option<Moment> {
    if let Ok(pieces) = Pieces::parse(text) {
        // A zone's name alone, as in `[Europe/Paris]`, could be kept only by looking up its offset.
        let loses_zone = pieces.time_zone_annotation().is_some() && pieces.offset().is_none();
        let time = pieces.time().map(|time| Moment::Time(pieces.date(), time, pieces.to_numeric_offset()));
        return (!loses_zone).then(|| time.unwrap_or(Moment::Day(pieces.date())));
    }
    match text.len() {
        4 if text.bytes().all(|byte| byte.is_ascii_digit()) => text.parse().ok().map(Moment::Year),
        7 => format!("{text}-01").parse().ok().map(Moment::Month),
        // XML Schema lets a day have a zone, as in `2024-03-01+01:00`. ISO 8601 cannot say that.
        _ => {
            let (day, zone) = text.split_at_checked("2024-03-01".len())?;
            let has_zone = zone.starts_with(['Z', '+', '-']) && Pieces::parse(&format!("{day}T00:00{zone}")).is_ok();
            day.parse().ok().filter(|_| has_zone).map(Moment::Day)
        }
    }
}

fn from_rfc_822(text: &str) -> Option<Moment> {
    let without_comment = text.split('(').next()?;
    let zone = without_comment.split_ascii_whitespace().next_back()?;
    if !zone.starts_with(['+', '-']) && !KNOWN_ZONES.iter().any(|known| known.eq_ignore_ascii_case(zone)) {
        return None;
    }
    // Feeds often get the day of the week wrong, and it adds nothing to the date.
    let moment = rfc2822::DateTimeParser::new().relaxed_weekday(true).parse_zoned_datetime(text).ok()?;
    Some(Moment::Time(moment.date(), moment.time(), Some(moment.offset())))
}

fn from_format(text: &str, format: &str) -> Option<Moment> {
    let parts = strtime::parse(format, text).ok()?;
    if let Some(timestamp) = parts.timestamp() {
        let in_utc = Offset::UTC.to_datetime(timestamp);
        return Some(Moment::Time(in_utc.date(), in_utc.time(), Some(Offset::UTC)));
    }
    // `%Y` takes any number of digits, and would read the `24` in `01.03.24` as a year in antiquity.
    let has_short_year = parts.year().is_some_and(|year| year < 1000 && !text.contains(&format!("{year:04}")));
    if has_short_year || parts.iana_time_zone().is_some() && parts.offset().is_none() {
        return None;
    }
    match (parts.to_date(), parts.hour()) {
        (Ok(date), Some(_)) => Some(Moment::Time(date, parts.to_time().ok()?, parts.offset())),
        (Ok(date), None) => Some(Moment::Day(date)),
        (Err(_), None) if parts.day().is_none() => Date::new(parts.year()?, parts.month()?, 1).ok().map(Moment::Month),
        (Err(_), _) => None,
    }
}

#[cfg(test)]
mod tests {
    use super::iso_date;

    fn read(text: &str, format: Option<&str>) -> Option<String> {
        iso_date(text, format, &mut String::new()).map(str::to_owned)
    }

    #[test]
    fn a_date_keeps_what_it_says_and_gains_nothing() {
        for (text, iso) in [
            ("2024", "2024"),
            ("2024-03", "2024-03"),
            ("20240301", "2024-03-01"),
            ("2024-03-01+01:00", "2024-03-01"),
            ("2024-03-01 09:30", "2024-03-01T09:30:00"),
            ("2024-03-01T09:30:00.250Z", "2024-03-01T09:30:00.25Z"),
            ("2024-03-01T09:30:00+0530", "2024-03-01T09:30:00+05:30"),
            ("Fri, 1 Mar 2024 09:30:00 EST", "2024-03-01T09:30:00-05:00"),
            ("Mon, 01 Mar 2024 09:30 +0000 (UTC)", "2024-03-01T09:30:00Z"),
            ("01 Mar 24 09:30:00 UTC", "2024-03-01T09:30:00Z"),
        ] {
            assert_eq!(read(text, None).as_deref(), Some(iso), "{text}");
        }
    }

    #[test]
    fn what_could_be_misread_is_no_date() {
        for text in [
            "01/03/2024",
            "2024-02-30",
            "2024-13",
            "2024-03-01 noon",
            "Fri, 1 Mar 2024 09:30:00 CEST",
            "2024-03-01T09:30[Europe/Paris]",
            "ééééééé",
        ] {
            assert_eq!(read(text, None), None, "{text}");
        }
    }

    #[test]
    fn a_format_reads_other_dates_and_only_those() {
        assert_eq!(read("01.03.2024", Some("%d.%m.%Y")).unwrap(), "2024-03-01");
        assert_eq!(read("3/1/2024 9:30 PM", Some("%m/%d/%Y %I:%M %p")).unwrap(), "2024-03-01T21:30:00");
        assert_eq!(read("March 2024", Some("%B %Y")).unwrap(), "2024-03");
        assert_eq!(read("1709285400", Some("%s")).unwrap(), "2024-03-01T09:30:00Z");
        assert_eq!(read("2024-03-01", Some("%d.%m.%Y")), None);
        assert_eq!(read("01.03.24", Some("%d.%m.%Y")), None);
        assert_eq!(read("01.03.24", Some("%d.%m.%y")).unwrap(), "2024-03-01");
        assert_eq!(read("01.01.0001", Some("%d.%m.%Y")).unwrap(), "0001-01-01");
    }
}
