//! What a field does to its texts before they get their type: `null`, `map`, `default`, `trim` and `on_bad`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::typed::FieldValue;

/// The default changes nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct ValueRules {
    /// The texts that stand for no value.
    pub(crate) nulls: Vec<String>,
    pub(crate) map: BTreeMap<String, String>,
    /// It stands in if there is no value, and for a value that a map lacks.
    pub(crate) default: Option<String>,
    /// A node's value is not trimmed.
    pub(crate) keeps_space: bool,
    pub(crate) on_bad: OnBad,
}

/// What becomes of a value that is not of its field's type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum OnBad {
    /// Its record is a bad one.
    #[default]
    Fail,
    /// It is written as null, and counted.
    Null,
}

impl ValueRules {
    /// The value after `null` and `map`.
    pub(crate) fn replace<'d>(&self, value: FieldValue<'d>) -> FieldValue<'d> {
        let text = value.as_text().trim_ascii();
        if self.nulls.iter().any(|null| null == text) {
            return FieldValue::Null;
        }
        let otherwise = self.default.as_ref().filter(|_| !self.map.is_empty() && !value.is_blank());
        self.map.get(text).or(otherwise).map_or(value, |mapped| FieldValue::Text(mapped.clone().into()))
    }
}
