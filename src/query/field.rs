//! Named columns.

use super::syntax::{ExprType, Query, Variables};
use crate::diagnostics::Result;
use crate::value::{ValueRules, ValueType};

/// A column: a query relative to the selected node, and the key that its values go under.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Field {
    pub(crate) name: String,
    pub(crate) query: Query,
    pub(crate) content: FieldContent,
    /// A list even if it never repeats. A column that does repeat becomes a list anyway.
    pub(crate) list: bool,
    /// Each result of the query makes a row of its own.
    pub(crate) explode: bool,
    /// The values that are not blank become one text, with this between them. [`Self::with_join`] sets it.
    pub(crate) join: Option<String>,
    pub(crate) value_type: ValueType,
    /// The job states the type that the field would have anyway, which keeps it from being inferred.
    pub(crate) states_natural_type: bool,
    pub(crate) rules: ValueRules,
    /// How dates are written in the input, if not in ISO 8601 or RFC 822.
    pub(crate) date_format: Option<String>,
}

/// What is taken from each result of a field's query. Inner queries start at that node, which is also their `current()`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum FieldContent {
    Value,
    /// The values of this query, without the blank ones.
    Each(Query),
    /// An object with these fields.
    Fields(Vec<Field>),
    /// A column that is named by `key` and holds `value`.
    Keyed {
        key: Query,
        value: Query,
    },
}

impl Field {
    /// A column of the query's own type: numbers for `count(a)`, a list for `tokenize(a, ",")`, and text for a path.
    pub(crate) fn new(name: impl Into<String>, query: Query) -> Self {
        let field = Self {
            name: name.into(),
            query,
            content: FieldContent::Value,
            list: false,
            explode: false,
            join: None,
            value_type: ValueType::String,
            states_natural_type: false,
            rules: ValueRules::default(),
            date_format: None,
        };
        field.with_content(FieldContent::Value)
    }

    /// The type follows the new content.
    pub(crate) fn with_content(mut self, content: FieldContent) -> Self {
        self.content = content;
        self.value_type = self.natural_type();
        self.list |= self.is_natural_list();
        self
    }

    /// It then has one text, and is no list.
    pub(crate) fn with_join(self, separator: impl Into<String>) -> Self {
        Self { join: Some(separator.into()), list: false, value_type: ValueType::String, ..self }
    }

    /// Whether it is a list without being asked to.
    pub(crate) fn is_natural_list(&self) -> bool {
        self.join.is_none() && self.value_query().expr.is_list()
    }

    /// The query that gives the values themselves.
    pub(crate) fn value_query(&self) -> &Query {
        match &self.content {
            FieldContent::Each(value) | FieldContent::Keyed { value, .. } => value,
            FieldContent::Value | FieldContent::Fields(_) => &self.query,
        }
    }

    /// The type of its values, unless another is asked for.
    pub(crate) fn natural_type(&self) -> ValueType {
        let branches = self.value_query().expr.branches();
        let mut types = branches.iter().filter(|it| !it.is_empty_sequence()).map(|it| it.value_type());
        match types.next().filter(|&first| self.join.is_none() && types.all(|other| other == first)) {
            Some(ExprType::Number) => ValueType::Number,
            Some(ExprType::Boolean) => ValueType::Boolean,
            _ => ValueType::String,
        }
    }

    pub(crate) fn has_stated_type(&self) -> bool {
        self.states_natural_type || self.value_type != self.natural_type()
    }

    /// It is empty unless the field holds objects.
    pub(crate) fn inner_fields(&self) -> &[Field] {
        match &self.content {
            FieldContent::Fields(fields) => fields,
            FieldContent::Value | FieldContent::Each(_) | FieldContent::Keyed { .. } => &[],
        }
    }

    /// The names that an object with these fields has, apart from those that come from the data.
    pub(crate) fn column_names(fields: &[Field]) -> Vec<&str> {
        let mut names = Vec::new();
        for field in fields {
            match &field.content {
                FieldContent::Fields(inner) if field.explode => names.extend(Self::column_names(inner)),
                _ => names.push(field.name.as_str()),
            }
        }
        names
    }

    /// Its query with those nested in it, as in `track { at = position, title = title }` or
    /// `track { upper-case(title) }, joined by "; "`.
    pub(crate) fn describe(&self) -> String {
        let mut text = match &self.content {
            FieldContent::Value | FieldContent::Keyed { .. } => self.query.to_string(),
            FieldContent::Each(value) => format!("{} {{ {value} }}", self.query),
            FieldContent::Fields(inner) => format!("{} {{ {} }}", self.query, Self::describe_all(inner)),
        };
        text.extend(self.join.as_ref().map(|separator| format!(", joined by {separator:?}")));
        if self.value_type != self.natural_type() {
            text += &format!(", as {}", self.value_type.name());
        }
        text.extend(self.date_format.as_ref().map(|format| format!(" from {format:?}")));
        text
    }

    /// As in `at = position, title = title`.
    pub(crate) fn describe_all(fields: &[Field]) -> String {
        Vec::from_iter(fields.iter().map(|field| format!("{} = {}", field.name, field.describe()))).join(", ")
    }

    /// Gives the variables in all its queries their values.
    pub(crate) fn bound(&self, variables: &Variables) -> Result<Self> {
        let content = match &self.content {
            FieldContent::Value => FieldContent::Value,
            FieldContent::Each(value) => FieldContent::Each(value.bound(variables)?),
            FieldContent::Fields(fields) => {
                FieldContent::Fields(fields.iter().map(|field| field.bound(variables)).collect::<Result<_>>()?)
            }
            FieldContent::Keyed { key, value } => {
                FieldContent::Keyed { key: key.bound(variables)?, value: value.bound(variables)? }
            }
        };
        Ok(Self { query: self.query.bound(variables)?, content, ..self.clone() })
    }
}

/// What to extract: which nodes, and which columns of each.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Selection {
    pub(crate) query: Query,
    /// With none, the whole node is written.
    pub(crate) fields: Vec<Field>,
    /// The query is a Boolean one: it selects the root of each wanted document, and rows name their file.
    pub(crate) whole_documents: bool,
}

impl Selection {
    pub(crate) fn of(query: Query) -> Self {
        Self { query, fields: Vec::new(), whole_documents: false }
    }

    /// Gives the variables in all its queries their values.
    pub(crate) fn bound(&self, variables: &Variables) -> Result<Self> {
        let fields = self.fields.iter().map(|field| field.bound(variables)).collect::<Result<_>>()?;
        Ok(Self { query: self.query.bound(variables)?, fields, whole_documents: self.whole_documents })
    }
}
