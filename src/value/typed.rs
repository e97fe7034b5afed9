//! One typed value, and the types that a column can ask for.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

/// One value of a field. `T` holds its text. A date is the text of its ISO 8601 form.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Value<T> {
    /// Also an element that says `xsi:nil`.
    Null,
    Text(T),
    /// Text that can stand between JSON's quotes as it is, which saves the JSON writer a scan.
    JsonSafeText(T),
    /// It stays text so that no digit is lost.
    Number(T),
    Boolean(bool),
}

/// A value as a query gives it. A text is trimmed, unless `xml:space` says otherwise. A number may be `NaN` or infinite.
pub(crate) type FieldValue<'d> = Value<Cow<'d, str>>;

/// A value as the writers take it. A number is in JSON's syntax.
pub(crate) type Scalar<'a> = Value<&'a str>;

impl FieldValue<'_> {
    #[inline(always)]
    pub(crate) fn borrowed(&self) -> Scalar<'_> {
        match self {
            Self::Null => Value::Null,
            Self::Text(text) => Value::Text(text),
            Self::JsonSafeText(text) => Value::JsonSafeText(text),
            Self::Number(text) => Value::Number(text),
            Self::Boolean(truth) => Value::Boolean(*truth),
        }
    }

    /// As XPath's `string()` gives it.
    #[inline(always)]
    pub(crate) fn as_text(&self) -> &str {
        self.borrowed().as_plain_text()
    }

    /// Whether it has no text but white space, or is a number that is written as null.
    pub(crate) fn is_blank(&self) -> bool {
        self.borrowed().is_not_finite() || self.as_text().trim_ascii().is_empty()
    }
}

impl<'a> Scalar<'a> {
    /// Whether it is `NaN` or `Infinity`, which JSON has no way to write.
    #[inline(always)]
    pub(super) fn is_not_finite(self) -> bool {
        matches!(self, Self::Number(text) if text.ends_with(['N', 'y']))
    }

    /// As a cell of a table has it.
    #[inline(always)]
    pub(crate) fn as_plain_text(self) -> &'a str {
        match self {
            Self::Text(text) | Self::JsonSafeText(text) | Self::Number(text) => text,
            Self::Boolean(true) => "true",
            Self::Boolean(false) => "false",
            Self::Null => "",
        }
    }
}

/// What a column's values are written as.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ValueType {
    #[default]
    String,
    Number,
    Boolean,
    Integer,
    /// A number whose digits every format keeps.
    Decimal,
    Date,
    /// A day and a time of day, in no zone.
    #[serde(rename = "local-time")]
    LocalTime,
    /// A date without its time.
    Day,
    /// The markup of the nodes, and not their text.
    Xml,
}

impl ValueType {
    pub(crate) fn is_date(self) -> bool {
        matches!(self, Self::Date | Self::Day | Self::LocalTime)
    }

    pub(crate) fn is_number(self) -> bool {
        matches!(self, Self::Number | Self::Integer | Self::Decimal)
    }

    /// As a job file writes it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::String => "string",
            Self::Number => "number",
            Self::Boolean => "boolean",
            Self::Integer => "integer",
            Self::Date => "date",
            Self::Day => "day",
            Self::LocalTime => "local-time",
            Self::Decimal => "decimal",
            Self::Xml => "xml",
        }
    }
}
