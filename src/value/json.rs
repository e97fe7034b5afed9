//! JSON that keeps the digits of its numbers, for rows that are read back from a published table.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::numbers::shortest_number;
use super::typed::{FieldValue, Value};
use crate::order::Order;

/// Values are read by recursion, so their depth must have a bound. No row of fields comes near it.
const DEEPEST_VALUE: usize = 200;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Json<'j> {
    Scalar(FieldValue<'j>),
    List(Vec<Self>),
    Object(Vec<(Cow<'j, str>, Self)>),
}

impl<'j> Json<'j> {
    /// Returns `None` if the text is not one JSON value.
    pub(crate) fn parse(text: &'j str) -> Option<Self> {
        Self::of_raw(serde_json::from_str(text).ok()?, 0)
    }

    fn of_raw(raw: &'j RawValue, depth: usize) -> Option<Self> {
        let inner = |raw| Self::of_raw(raw, depth + 1);
        let text = raw.get();
        Some(match text.as_bytes().first()? {
            _ if depth > DEEPEST_VALUE => return None,
            b'{' => {
                let RawMembers(members) = serde_json::from_str(text).ok()?;
                let member = |(name, value): (&'j RawValue, _)| Some((unquoted(name.get())?, inner(value)?));
                Self::Object(members.into_iter().map(member).collect::<Option<_>>()?)
            }
            b'[' => {
                let items: Vec<&RawValue> = serde_json::from_str(text).ok()?;
                Self::List(items.into_iter().map(inner).collect::<Option<_>>()?)
            }
            b'"' => Self::Scalar(Value::Text(unquoted(text)?)),
            b'n' => Self::Scalar(Value::Null),
            b't' | b'f' => Self::Scalar(Value::Boolean(text == "true")),
            _ => Self::Scalar(Value::Number(text.into())),
        })
    }

    /// Whether it is null or an empty list.
    pub(crate) fn is_empty(&self) -> bool {
        matches!(self, Self::Scalar(Value::Null)) || matches!(self, Self::List(items) if items.is_empty())
    }

    /// The member of an object that has this name.
    pub(crate) fn member(&self, name: &str) -> Option<&Self> {
        let Self::Object(members) = self else { return None };
        members.iter().find(|(own, _)| own == name).map(|(_, value)| value)
    }

    /// A form that is equal for two values if they differ only in the order of members and the spelling of numbers.
    pub(crate) fn normalized(self) -> Self {
        match self {
            Self::Scalar(Value::Number(digits)) => {
                Self::Scalar(Value::Number(shortest_number(&digits).into_owned().into()))
            }
            Self::Scalar(_) => self,
            Self::List(items) => Self::List(items.into_iter().map(Self::normalized).collect()),
            Self::Object(members) => {
                let mut members = Vec::from_iter(members.into_iter().map(|(name, value)| (name, value.normalized())));
                members.order_by(|one, other| one.0.cmp(&other.0));
                Self::Object(members)
            }
        }
    }
}

/// It is written without any white space.
impl fmt::Display for Json<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quoted = |text: &str| serde_json::Value::from(text);
        let comma = |place: usize| if place == 0 { "" } else { "," };
        match self {
            Self::Scalar(Value::Null) => out.write_str("null"),
            Self::Scalar(Value::Text(text) | Value::JsonSafeText(text)) => quoted(text).fmt(out),
            Self::Scalar(other) => out.write_str(other.as_text()),
            Self::List(items) => {
                out.write_str("[")?;
                items.iter().enumerate().try_for_each(|(place, item)| write!(out, "{}{item}", comma(place)))?;
                out.write_str("]")
            }
            Self::Object(members) => {
                out.write_str("{")?;
                for (place, (name, value)) in members.iter().enumerate() {
                    write!(out, "{}{}:{value}", comma(place), quoted(name))?;
                }
                out.write_str("}")
            }
        }
    }
}

/// The text of a JSON string, which comes with its quotes.
#[inline]
pub(crate) fn unquoted(string: &str) -> Option<Cow<'_, str>> {
    match string.as_bytes().contains(&b'\\') {
        true => serde_json::from_str(string).ok().map(Cow::Owned),
        false => string.strip_prefix('"')?.strip_suffix('"').map(Cow::Borrowed),
    }
}

/// The names and values of an object, in their order.
struct RawMembers<'j>(Vec<(&'j RawValue, &'j RawValue)>);

impl<'j> Deserialize<'j> for RawMembers<'j> {
    fn deserialize<D: Deserializer<'j>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'j> Visitor<'j> for RawMembers<'j> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<M: MapAccess<'j>>(mut self, mut map: M) -> Result<Self, M::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_and_the_order_of_members_are_kept() {
        let text = r#"{"z":19.90,"a\"":[123456789012345678901234567890,null,{"t":"é\n"}],"b":true}"#;
        assert_eq!(Json::parse(&text.replace(':', " : ")).unwrap().to_string(), text);
        assert_eq!([Json::parse("{\"a\":1"), Json::parse(&("[".repeat(999) + &"]".repeat(999)))], [None, None]);
    }

    #[test]
    fn values_are_equal_whatever_their_spelling() {
        let normal = |text| Json::parse(text).unwrap().normalized();
        assert_eq!(normal(r#"{"a":1.50,"b":[100,-0.0]}"#), normal(r#"{"b":[1e2,0],"a":1.5}"#));
        for (one, other) in [("1", "\"1\""), ("10", "1"), ("[1,2]", "[2,1]"), ("{}", r#"{"a":null}"#), ("1", "[1]")] {
            assert_ne!(normal(one), normal(other));
        }
    }
}
