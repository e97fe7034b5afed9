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
//!
//! Every reader gives a [`Moment`]: [`iso_8601`] and [`rfc_822`] for the standards, and [`format`] for a field's own
//! notation. jiff does the parsing and the calendar, and the readers add the forms that it refuses or rounds.
//!
//! [`notation`] is for values of unknown type. It tells how a text is written, without asking that it be a valid date.

mod format;
mod iso_8601;
mod moment;
mod notation;
mod rfc_822;
#[cfg(test)]
mod tests;

pub(super) use format::DateFormat;
pub(crate) use moment::Moment;
pub(super) use moment::has_shape;
pub(crate) use notation::{DateNotation, WrittenDay};

impl Moment {
    /// Reads a date in ISO 8601, XML Schema's variety of it, or RFC 822.
    pub(crate) fn read(text: &str) -> Option<Self> {
        iso_8601::read(text).or_else(|| rfc_822::read(text))
    }
}
