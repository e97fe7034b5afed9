//! Dates as mail and RSS write them, in RFC 822 and its successors.

use std::borrow::Cow;

use jiff::fmt::rfc2822;

use super::moment::{Moment, Zone};

pub(super) fn read(text: &str) -> Option<Moment> {
    let text = without_comments(text)?;
    // Feeds often get the day of the week wrong or translate it, and it adds nothing to the date.
    let text = match text.split_once(',') {
        Some((weekday, rest)) if !weekday.contains(|c: char| c.is_ascii_digit()) => rest.trim_ascii(),
        _ => text.trim_ascii(),
    };
    let (start, offset) = match rfc2822::parse(text) {
        Ok(zoned) => (zoned.datetime(), zoned.offset()),
        // jiff's instants end a day before its dates do, so the last days are read in another year.
        Err(_) if text.split_ascii_whitespace().nth(2) == Some("9999") => {
            let zoned = rfc2822::parse(&text.replacen("9999", "1999", 1)).ok()?;
            (zoned.datetime().with().year(9999).build().ok()?, zoned.offset())
        }
        Err(_) => return None,
    };
    // jiff takes any name that it does not know, such as `CEST`, for UTC.
    let zone = text.split_ascii_whitespace().next_back()?;
    let zone = if zone.starts_with(['+', '-']) { Zone::Offset(offset) } else { Zone::read(zone)? };
    let mut moment = Moment::of_time(start, zone);
    moment.is_leap_second = start.second() == 59 && text.rsplit(':').next()?.trim_ascii().starts_with("60");
    Some(moment)
}

/// A comment in parentheses may stand wherever a space may, and may hold others. Returns `None` if one is not closed.
fn without_comments(text: &str) -> Option<Cow<'_, str>> {
    if !text.contains('(') {
        return Some(text.into());
    }
    let mut kept = String::new();
    let mut depth = 0_usize;
    let mut characters = text.chars();
    while let Some(c) = characters.next() {
        match c {
            '(' => depth += 1,
            ')' => {
                depth = depth.checked_sub(1)?;
                kept.push(' ');
            }
            '\\' if depth > 0 => _ = characters.next(),
            _ if depth > 0 => {}
            _ => kept.push(c),
        }
    }
    (depth == 0).then_some(kept.into())
}
