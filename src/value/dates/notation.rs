//! Telling that a text starts with a date, by its look alone.

use super::moment::split_digits;

const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DateNotation {
    /// `2025-12-31`
    Iso,
    /// `2025/12/31`, or with any other separators.
    YearFirst,
    /// `20251231`
    Basic,
    /// `Wed, 31 Dec 2025`, with or without the weekday.
    Mail,
    /// Three numbers in an order that the text does not tell, such as `1.2.2025`.
    Local,
}

/// What looks like a day at the start of a text. The calendar may lack it, as it lacks `1999-03-00`.
pub(crate) struct WrittenDay {
    pub(crate) notation: DateNotation,
    /// The year, the month and the day. In the local notation, they are in the text's order.
    pub(crate) numbers: [u16; 3],
}

impl WrittenDay {
    pub(crate) fn at_start_of<'t>(text: &'t str) -> Option<Self> {
        let day = |notation, [first, second, third]: [&str; 3]| {
            Some(Self { notation, numbers: [first.parse().ok()?, second.parse().ok()?, third.parse().ok()?] })
        };
        let (first, rest) = split_digits(text);
        if first.len() >= "20251231".len() {
            return day(DateNotation::Basic, [&text[..4], &text[4..6], &text[6..8]]);
        }
        let next_number = |text: &'t str| Some((*text.as_bytes().first()?, split_digits(text.get(1..)?)));
        let numeric = || {
            let (separator, (second, rest)) = next_number(rest)?;
            let (second_separator, (third, _)) = next_number(rest)?;
            let separators = [separator, second_separator];
            if first.len() == 4 && second.len() == 2 && third.len() >= 2 {
                let notation = if separators == *b"--" { DateNotation::Iso } else { DateNotation::YearFirst };
                return day(notation, [first, second, &third[..2]]);
            }
            day(DateNotation::Local, [first, second, third]).filter(|_| separators.iter().all(|it| b"-/.".contains(it)))
        };
        numeric().or_else(|| Self::in_mail_notation(text))
    }

    fn in_mail_notation(text: &str) -> Option<Self> {
        let after_weekday = text.get("Wed".len()..).and_then(|rest| rest.strip_prefix(", ")).unwrap_or(text);
        let (day, rest) = split_digits(after_weekday);
        let mut words = rest.strip_prefix(' ')?.splitn(3, ' ');
        let (month, year) = (words.next()?, words.next()?);
        let month = MONTHS.iter().position(|&name| name == month)? as u16 + 1;
        let numbers = [year.parse().ok()?, month, day.parse().ok()?];
        Some(Self { notation: DateNotation::Mail, numbers })
    }
}
