//! A field as it is written down: in a job file, a wrapper file or a piece.
//!
//! ```toml
//! title = "title"
//! tracks = { xpath = "tracklist/track", fields = { at = "position", title = "title" } }
//! ```

use std::collections::{BTreeMap, BTreeSet};

use serde::de::{self, Deserializer};
use serde::{Deserialize, Serialize, Serializer};

use super::field::{Field, FieldContent, Selection};
use super::syntax::{ExprType, Query};
use crate::diagnostics::{Error, Result, shown};
use crate::value::{Conversion, FieldValue, OnBad, ValueRules, ValueType};

/// Wrapper files and pieces are JSON, whose reader goes only so deep.
const DEEPEST_FIELDS: usize = 16;

/// Fields with their names, in the order of the output's keys.
pub(crate) type FieldSpecs = Vec<(String, FieldSpec)>;

#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct FieldSpec {
    /// A job may leave it out, to give a learned column a type or make it a list.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) xpath: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) list: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) explode: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) key: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) value: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) join: Option<String>,
    /// Without one, the type is that of the expression.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub(crate) value_type: Option<ValueType>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) format: Option<String>,
    #[serde(deserialize_with = "one_or_several", skip_serializing_if = "Vec::is_empty")]
    pub(crate) null: Vec<Constant>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) map: BTreeMap<String, Constant>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) default: Option<Constant>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) trim: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) on_bad: Option<OnBad>,
    #[serde(with = "as_table", skip_serializing_if = "Vec::is_empty")]
    pub(crate) fields: FieldSpecs,
}

/// A text, which TOML may also write as a number, a Boolean or a date.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(try_from = "toml::Value")]
pub(crate) struct Constant(pub(crate) String);

impl TryFrom<toml::Value> for Constant {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        match value {
            toml::Value::String(text) => Ok(Self(text)),
            toml::Value::Datetime(date) => Ok(Self(date.to_string())),
            toml::Value::Array(_) | toml::Value::Table(_) => Err(format!("{value} must be one value")),
            number_or_boolean => Ok(Self(number_or_boolean.to_string())),
        }
    }
}

fn one_or_several<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Constant>, D::Error> {
    let values = match toml::Value::deserialize(deserializer)? {
        toml::Value::Array(values) => values,
        one => vec![one],
    };
    values.into_iter().map(Constant::try_from).collect::<Result<_, _>>().map_err(de::Error::custom)
}

/// Reads and writes [`FieldSpecs`] as a table from names to fields. A bare string is short for `{ xpath = … }`.
pub(crate) mod as_table {
    use super::*;

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<FieldSpecs, D::Error> {
        let entry = |(name, value): (String, toml::Value)| match value {
            toml::Value::String(xpath) => Ok((name, FieldSpec::of_xpath(xpath))),
            other => match other.try_into::<FieldSpec>() {
                Ok(spec) => Ok((name, spec)),
                Err(why) => Err(de::Error::custom(format!("in the field \"{name}\": {}", why.message()))),
            },
        };
        toml::Table::deserialize(deserializer)?.into_iter().map(entry).collect()
    }

    pub(crate) fn serialize<S: Serializer>(specs: &FieldSpecs, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(specs.iter().map(|(name, spec)| (name, spec)))
    }
}

/// Reads and writes fields as a table of their specs.
pub(crate) mod as_specs {
    use super::*;

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Field>, D::Error> {
        let field =
            |(name, spec): &(String, FieldSpec)| spec.to_field(name).map_err(|why| de::Error::custom(why.message()));
        as_table::deserialize(deserializer)?.iter().map(field).collect()
    }

    pub(crate) fn serialize<S: Serializer>(fields: &[Field], serializer: S) -> Result<S::Ok, S::Error> {
        as_table::serialize(&FieldSpec::of_all(fields), serializer)
    }
}

/// A [`Selection`] as it is written down.
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct SelectionSpec {
    query: String,
    #[serde(with = "as_specs")]
    fields: Vec<Field>,
    #[serde(default)]
    whole_documents: bool,
}

impl Serialize for Selection {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { query, fields, whole_documents } = self.clone();
        SelectionSpec { query: query.to_string(), fields, whole_documents }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Selection {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let SelectionSpec { query, fields, whole_documents } = SelectionSpec::deserialize(deserializer)?;
        let query =
            Query::read("its query", &query, false, usize::MAX).map_err(|why| de::Error::custom(why.message()))?;
        Ok(Self { query, fields, whole_documents })
    }
}

impl FieldSpec {
    pub(crate) fn of_xpath(xpath: impl Into<String>) -> Self {
        Self { xpath: Some(xpath.into()), ..Self::default() }
    }

    /// Reads what a flag says: an inline table as in a job file, or else a query. No query starts with a brace.
    pub(crate) fn of_flag(text: &str) -> Result<Self, String> {
        if !text.trim_start().starts_with('{') {
            return Ok(Self::of_xpath(text));
        }
        let table = toml::de::ValueDeserializer::parse(text.trim()).and_then(Self::deserialize);
        table.map_err(|why| why.message().to_owned())
    }

    /// It says only what differs from the defaults, and [`Self::to_field`] gives the same field back.
    pub(crate) fn of(field: &Field) -> Self {
        let rules = field.rules.clone();
        let mut spec = Self {
            xpath: Some(field.query.to_string()),
            list: field.list && !field.is_natural_list(),
            explode: field.explode,
            join: field.join.clone(),
            value_type: field.has_stated_type().then_some(field.value_type),
            format: field.date_format.clone(),
            null: rules.nulls.into_iter().map(Constant).collect(),
            map: rules.map.into_iter().map(|(from, to)| (from, Constant(to))).collect(),
            default: rules.default.map(Constant),
            trim: rules.keeps_space.then_some(false),
            on_bad: Some(rules.on_bad).filter(|&on_bad| on_bad != OnBad::default()),
            ..Self::default()
        };
        match &field.content {
            FieldContent::Value => {}
            FieldContent::Each(value) => spec.value = Some(value.to_string()),
            FieldContent::Fields(fields) => spec.fields = Self::of_all(fields),
            FieldContent::Keyed { key, value } => {
                spec.key = Some(key.to_string());
                spec.value = Some(value.to_string()).filter(|value| value != ".");
            }
        }
        spec
    }

    pub(crate) fn of_all(fields: &[Field]) -> FieldSpecs {
        fields.iter().map(|field| (field.name.clone(), Self::of(field))).collect()
    }

    /// As a job file has it: just the query if that says all, and otherwise an inline table.
    pub(crate) fn to_toml(&self) -> toml_edit::Value {
        let mut table = toml_edit::InlineTable::new();
        table.extend(self.xpath.as_deref().map(|xpath| ("xpath", xpath)));
        table.extend(self.list.then_some(("list", true)));
        table.extend(self.explode.then_some(("explode", true)));
        table.extend(self.key.as_deref().map(|key| ("key", key)));
        table.extend(self.value.as_deref().map(|value| ("value", value)));
        table.extend(self.join.as_deref().map(|join| ("join", join)));
        table.extend(self.value_type.map(|value_type| ("type", value_type.name())));
        table.extend(self.format.as_deref().map(|format| ("format", format)));
        if !self.null.is_empty() {
            table.insert("null", self.null.iter().map(|null| &null.0).collect());
        }
        if !self.map.is_empty() {
            table.insert("map", self.map.iter().map(|(from, to)| (from, &to.0)).collect());
        }
        table.extend(self.default.as_ref().map(|default| ("default", &default.0)));
        table.extend(self.trim.map(|trim| ("trim", trim)));
        table.extend((self.on_bad == Some(OnBad::Null)).then_some(("on_bad", "null")));
        if !self.fields.is_empty() {
            let fields = self.fields.iter().map(|(name, spec)| (name, spec.to_toml()));
            table.insert("fields", toml_edit::InlineTable::from_iter(fields).into());
        }
        match &self.xpath {
            Some(xpath) if table.len() == 1 => xpath.into(),
            _ => table.into(),
        }
    }

    fn rules(&self) -> ValueRules {
        ValueRules {
            nulls: self.null.iter().map(|null| null.0.trim_ascii().to_owned()).collect(),
            map: self.map.iter().map(|(from, to)| (from.trim_ascii().to_owned(), to.0.clone())).collect(),
            default: self.default.clone().map(|default| default.0),
            keeps_space: self.trim == Some(false),
            on_bad: self.on_bad.unwrap_or_default(),
        }
    }

    /// Reads the queries, and checks that the keys go together.
    pub(crate) fn to_field(&self, name: &str) -> Result<Field> {
        SpecReader { most_bytes: usize::MAX, outer_names: Vec::new() }.field(name, self, None)
    }
}

/// Lays the specs over the `learned` columns. One with the name of a learned column changes it, and the others follow.
/// No query may be longer than `most_bytes`.
pub(crate) fn fields_from_specs(specs: &FieldSpecs, learned: Vec<Field>, most_bytes: usize) -> Result<Vec<Field>> {
    SpecReader { most_bytes, outer_names: Vec::new() }.fields(specs, learned)
}

struct SpecReader<'s> {
    most_bytes: usize,
    /// The names of the fields that hold the one being read.
    outer_names: Vec<&'s str>,
}

impl<'s> SpecReader<'s> {
    fn fields(&mut self, specs: &'s FieldSpecs, mut fields: Vec<Field>) -> Result<Vec<Field>> {
        for (name, spec) in specs {
            match fields.iter_mut().find(|field| field.name == *name) {
                Some(learned) => *learned = self.field(name, spec, Some(learned))?,
                None => fields.push(self.field(name, spec, None)?),
            }
        }
        let mut names = BTreeSet::new();
        if let Some(name) = Field::column_names(&fields).into_iter().find(|&name| !names.insert(name)) {
            return Err(Error::job(format!("two columns are named \"{}\"", shown(name)))
                .with_hint("rename one of them; with explode, the inner fields stand beside the outer ones"));
        }
        Ok(fields)
    }

    fn field(&mut self, name: &'s str, spec: &'s FieldSpec, learned: Option<&Field>) -> Result<Field> {
        let full_name = [&self.outer_names[..], &[name]].concat().join(".");
        let what = format!("the field \"{}\"", shown(&full_name));
        let refuse = |why: &str, hint: &str| Error::job(format!("{what} {why}")).with_hint(hint);
        if self.outer_names.len() > DEEPEST_FIELDS {
            return Err(refuse(&format!("lies inside more than {DEEPEST_FIELDS} others"), "nest the fields less"));
        }
        let mut field = match (&spec.xpath, learned) {
            (Some(xpath), _) => Field::new(name, self.query(&what, xpath)?),
            (None, Some(learned)) => learned.clone(),
            (None, None) => {
                return Err(refuse("has no xpath, and is no column of the examples", "add xpath = \"...\" to it"));
            }
        };
        if let Some(key) = &spec.key {
            let key = self.query(&format!("the key of {what}"), key)?;
            let value = self.query(&format!("the value of {what}"), spec.value.as_deref().unwrap_or("."))?;
            field = field.with_content(FieldContent::Keyed { key, value });
        } else if let Some(value) = &spec.value {
            field = field.with_content(FieldContent::Each(self.query(&format!("the value of {what}"), value)?));
        }
        if !spec.fields.is_empty() {
            self.outer_names.push(name);
            let inner = self.fields(&spec.fields, field.inner_fields().to_vec())?;
            self.outer_names.pop();
            field = field.with_content(FieldContent::Fields(inner));
        }
        if let Some(separator) = &spec.join {
            field = field.with_join(separator);
        }
        field.explode |= spec.explode;
        field.list = (field.list || spec.list) && !field.explode;
        field.value_type = spec.value_type.unwrap_or(field.value_type);
        field.date_format = spec.format.clone().or(field.date_format.take_if(|_| field.value_type.is_date()));
        field.states_natural_type = spec.value_type == Some(field.natural_type());
        field.rules = spec.rules();
        if let Some((why, hint)) = first_conflict(spec, &field) {
            return Err(refuse(why, hint));
        }
        // A mapped value may be only a part of a joined one.
        let mut constants = field.rules.default.iter().chain(field.rules.map.values().filter(|_| field.join.is_none()));
        let conversion = Conversion::new(field.value_type, field.date_format.as_deref());
        let is_bad =
            |text: &&String| conversion.convert(&FieldValue::Text((*text).into()), &mut String::new()).is_none();
        match constants.find(is_bad) {
            Some(bad) => Err(refuse(
                &format!("should be {}, but its default or map gives \"{}\"", conversion.describe(), shown(bad)),
                "write that value as the input would, or change the field's type",
            )),
            None => Ok(field),
        }
    }

    fn query(&self, what: &str, xpath: &str) -> Result<Query> {
        let is_relative = true;
        Query::read(what, xpath, is_relative, self.most_bytes)
    }
}

/// Which of the spec's keys do not go together, and what to do about it.
fn first_conflict(spec: &FieldSpec, field: &Field) -> Option<(&'static str, &'static str)> {
    let has_key = spec.key.is_some();
    let has_fields = !field.inner_fields().is_empty();
    let joins = field.join.is_some();
    let gives_nodes = field.value_query().expr.branches().iter().any(|it| it.value_type() == ExprType::Nodes);
    let selects_nodes = field.query.value_type() == ExprType::Nodes;
    let conflicts = [
        (has_key && has_fields, "has both key and fields", "remove one of them"),
        (has_key && field.explode, "has both key and explode", "for a row for each pair, use explode with fields"),
        (spec.value.is_some() && !spec.fields.is_empty(), "has both value and fields", "remove one of them"),
        (joins && has_fields, "has both join and fields", "to join a text of each node, use value in place of fields"),
        (joins && field.explode, "has both join and explode", "remove one of them"),
        (joins && spec.list, "has both join and list", "remove one of them"),
        (
            has_fields && field.rules != ValueRules::default(),
            "has fields, and so no value for null, map, default, trim or on_bad",
            "give that key to an inner field",
        ),
        (
            field.rules.keeps_space && !gives_nodes,
            "computes a value from texts that are already trimmed",
            "remove trim = false, or give it an xpath that selects nodes",
        ),
        (spec.list && field.explode, "has both list and explode", "remove one of them"),
        (has_fields && spec.value_type.is_some(), "has both fields and a type", "give the type to an inner field"),
        (
            field.content != FieldContent::Value && !selects_nodes,
            "computes a value, so it has nothing inside for key, value or fields",
            "give it an xpath that selects elements",
        ),
        (
            field.value_type == ValueType::Xml && field.value_query().value_type() != ExprType::Nodes,
            "computes a value, which has no markup",
            "remove type = \"xml\", or give it an xpath that selects elements",
        ),
        (
            field.date_format.is_some() && !field.value_type.is_date(),
            "has a format, but is no date",
            "add type = \"date\" to it",
        ),
    ];
    conflicts.into_iter().find(|(is_conflict, ..)| *is_conflict).map(|(_, why, hint)| (why, hint))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_learned_day_reads_back_and_can_be_made_text() {
        let query = Query::parse_relative("a").unwrap();
        let learned = Field { value_type: ValueType::Day, date_format: Some("%x".into()), ..Field::new("f", query) };
        assert_eq!(FieldSpec::of(&learned).to_field("f").unwrap(), learned);
        let specs = vec![("f".to_owned(), FieldSpec::of_flag("{ type = 'string' }").unwrap())];
        assert_eq!(fields_from_specs(&specs, vec![learned], usize::MAX).unwrap()[0].describe(), "a");
    }

    #[test]
    fn a_field_is_written_as_it_was_read() {
        for written in [
            r#"{ xpath = "a", type = "string", null = ["-"], map = { 1 = "x" }, default = "y", trim = false }"#,
            r#"{ xpath = "a", type = "decimal", on_bad = "null" }"#,
            r#"{ xpath = "(a, b)", join = ", " }"#,
            r#"{ xpath = "(a, b)[1]", list = true }"#,
            r#"{ xpath = "a", explode = true, value = "." }"#,
            r#"{ xpath = "a", value = "count(b)", join = "", type = "number" }"#,
            r#"{ xpath = "if (a) then b else ()", type = "day", format = "%d.%m.%Y" }"#,
        ] {
            let field = FieldSpec::of_flag(written).unwrap().to_field("f").unwrap();
            assert_eq!(FieldSpec::of(&field).to_toml().to_string(), written);
        }
    }
}
