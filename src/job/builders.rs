//! Example rows and typed fields for a job that is made in code. They say what a job file's tables would.

use toml::{Table, Value};

use super::settings::{Job, JobFileExample};
use crate::query::FieldSpec;
use crate::value::ValueType;

/// A row of the wanted table, or one that must not be in it. Its columns come out in the order in which they are given.
///
/// ```
/// use xtwig_batch::{ExampleRow, Job};
///
/// let book = |title: &str| ExampleRow::new().with_value("title", title);
/// let job = Job::new(["data/library.xml"])
///     .with_example_rows(["Capital", "The Poverty of Philosophy"].map(|it| book(it).with_value("by", "K. Marx")))
///     .with_negative_example_rows([book("The Peasant War")]);
///
/// let mut rows = Vec::new();
/// assert_eq!(job.compile()?.extract(&mut rows)?.matches(), 3);
/// assert!(rows.starts_with(br#"{"title":"Capital","by":"K. Marx"}"#));
/// # Ok::<(), xtwig_batch::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct ExampleRow(Table);

impl ExampleRow {
    /// A row without cells.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives a column one value, as the input writes it.
    pub fn with_value(self, column: impl Into<String>, value: impl Into<String>) -> Self {
        self.with_cell(column.into(), Value::String(value.into()))
    }

    /// Gives a column a list of values.
    pub fn with_list(self, column: impl Into<String>, values: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with_cell(column.into(), Value::Array(values.into_iter().map(|it| Value::String(it.into())).collect()))
    }

    /// Gives a column a list of objects, each of which has cells like a row.
    pub fn with_objects(self, column: impl Into<String>, objects: impl IntoIterator<Item = ExampleRow>) -> Self {
        self.with_cell(column.into(), Value::Array(objects.into_iter().map(|it| Value::Table(it.0)).collect()))
    }

    fn with_cell(mut self, column: String, cell: Value) -> Self {
        self.0.insert(column, cell);
        self
    }

    fn into_example(self) -> JobFileExample {
        Value::Table(self.0).into()
    }
}

/// A column with a type or a structure, for [`Job::with_typed_field`]. Mistakes in it show when the job is compiled.
///
/// ```
/// use xtwig_batch::{FieldBuilder, Job, Query};
///
/// let job = Job::new(["data/library.xml"])
///     .with_query(&Query::parse("/library")?)
///     .with_typed_field("collections", FieldBuilder::new("count(collection)").integer())
///     .with_typed_field("authors", FieldBuilder::new("collection[1]/author").list());
///
/// let mut rows = Vec::new();
/// job.compile()?.extract(&mut rows)?;
/// assert!(rows.starts_with(br#"{"collections":2,"authors":["K. Marx"]}"#));
/// # Ok::<(), xtwig_batch::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FieldBuilder(FieldSpec);

impl FieldBuilder {
    /// A column whose query is relative to the selected node.
    pub fn new(xpath: impl Into<String>) -> Self {
        Self(FieldSpec::of_xpath(xpath))
    }

    /// The column of the same name in the example rows, whose query is learned.
    pub fn learned() -> Self {
        Self(FieldSpec::default())
    }

    /// Writes the values as text, even if the query computes numbers.
    pub fn string(self) -> Self {
        self.of_type(ValueType::String)
    }

    /// Writes the values as numbers, with all their digits.
    pub fn number(self) -> Self {
        self.of_type(ValueType::Number)
    }

    /// Writes the values as integers of at most 64 bits.
    pub fn integer(self) -> Self {
        self.of_type(ValueType::Integer)
    }

    /// Writes the values as numbers whose digits every format keeps.
    pub fn decimal(self) -> Self {
        self.of_type(ValueType::Decimal)
    }

    /// Writes the values as `true` or `false`.
    pub fn boolean(self) -> Self {
        self.of_type(ValueType::Boolean)
    }

    /// Reads dates in ISO 8601 or RFC 822, and writes them in ISO 8601.
    pub fn date(self) -> Self {
        self.of_type(ValueType::Date)
    }

    /// Reads dates in a format such as `%d.%m.%Y`, and writes them in ISO 8601.
    pub fn date_in_format(self, format: impl Into<String>) -> Self {
        Self(FieldSpec { format: Some(format.into()), ..self.date().0 })
    }

    /// Reads dates as [`Self::date`] does, and writes only their day.
    pub fn day(self) -> Self {
        self.of_type(ValueType::Day)
    }

    /// Takes the query `value` of each result, in place of its text, and leaves out the blank ones.
    pub fn each(self, value: impl Into<String>) -> Self {
        Self(FieldSpec { value: Some(value.into()), ..self.0 })
    }

    /// Joins the values that are not blank into one text.
    pub fn join(self, separator: impl Into<String>) -> Self {
        Self(FieldSpec { join: Some(separator.into()), ..self.0 })
    }

    /// Writes the markup of the nodes, and not their text.
    pub fn xml(self) -> Self {
        self.of_type(ValueType::Xml)
    }

    /// Makes the column a list, even if it never repeats.
    pub fn list(self) -> Self {
        Self(FieldSpec { list: true, ..self.0 })
    }

    /// Makes a row for each result of the query.
    pub fn explode(self) -> Self {
        Self(FieldSpec { explode: true, ..self.0 })
    }

    /// Makes a column for each result of the query. The queries `key` and `value` give its name and its value.
    pub fn keyed(self, key: impl Into<String>, value: impl Into<String>) -> Self {
        Self(FieldSpec { key: Some(key.into()), value: Some(value.into()), ..self.0 })
    }

    /// Makes each result of the query an object, and adds a member to those.
    pub fn with_field(mut self, name: impl Into<String>, field: FieldBuilder) -> Self {
        let name = name.into();
        self.0.fields.retain(|(known, _)| *known != name);
        self.0.fields.push((name, field.0));
        self
    }

    fn of_type(self, value_type: ValueType) -> Self {
        Self(FieldSpec { value_type: Some(value_type), ..self.0 })
    }
}

impl Job {
    /// Adds rows that are wanted. Their columns are learned together with the query.
    pub fn with_example_rows(mut self, rows: impl IntoIterator<Item = ExampleRow>) -> Self {
        self.file.examples.positive.extend(rows.into_iter().map(ExampleRow::into_example));
        self
    }

    /// Adds rows that are not wanted. Each needs only enough cells to tell which record it means.
    pub fn with_negative_example_rows(mut self, rows: impl IntoIterator<Item = ExampleRow>) -> Self {
        self.file.examples.negative.extend(rows.into_iter().map(ExampleRow::into_example));
        self
    }

    /// Adds a column that has a type or a structure, or gives one to a column of the example rows.
    pub fn with_typed_field(self, name: impl Into<String>, field: FieldBuilder) -> Self {
        self.with_field_spec(name.into(), field.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diagnostics::{ErrorKind, Result};
    use crate::query::Query;

    fn rows(job: Job) -> Result<Vec<String>> {
        let album = |n: usize| {
            let tracks = format!("<t at='1'>Dawn {n}</t><t at='2'>Noon {n}</t>");
            format!("<a id='0{n}' out='yes'><day>0{n}.02.2031</day><g>x{n}</g><g>y{n}</g>{tracks}</a>")
        };
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, format!("<r>{}</r>", (1..5).map(album).collect::<String>())).unwrap();
        let mut rows = Vec::new();
        job.with_paths([file.path()]).compile()?.extract(&mut rows)?;
        Ok(String::from_utf8(rows).unwrap().lines().map(str::to_owned).collect())
    }

    #[test]
    fn example_rows_take_lists_and_objects_and_their_columns_take_types() {
        let track = |at: &str, title: &str| ExampleRow::new().with_value("at", at).with_value("title", title);
        let example = ExampleRow::new()
            .with_value("id", "03")
            .with_list("genres", ["x3", "y3"])
            .with_objects("tracks", [track("1", "Dawn 3"), track("2", "Noon 3")]);
        let job = Job::default().with_example_rows([example]).with_typed_field("id", FieldBuilder::learned().integer());
        let first =
            r#"{"id":1,"genres":["x1","y1"],"tracks":[{"at":"1","title":"Dawn 1"},{"at":"2","title":"Noon 1"}]}"#;
        assert_eq!(rows(job).unwrap()[0], first);
        assert_eq!(
            rows(Job::default().with_example_rows([ExampleRow::new()])).unwrap_err().kind(),
            ErrorKind::Examples
        );
    }

    #[test]
    fn each_option_of_a_field_shows_in_the_rows() {
        let job = || Job::default().with_query(&Query::parse("/r/a[1]").unwrap());
        let field = FieldBuilder::new;
        for (field, expected) in [
            (field("@id").number(), r#"{"f":1}"#),
            (field("count(g)").string(), r#"{"f":"2"}"#),
            (field("@out").boolean(), r#"{"f":true}"#),
            (field("day").date_in_format("%d.%m.%Y"), r#"{"f":"2031-02-01"}"#),
            (field("g[1]").xml(), r#"{"f":"<g>x1</g>"}"#),
            (field("g").explode(), r#"{"f":"x1"} {"f":"y1"}"#),
            (field("t").keyed("@at", "."), r#"{"1":"Dawn 1","2":"Noon 1"}"#),
            (field("t").with_field("at", field("@at").integer()), r#"{"f":[{"at":1},{"at":2}]}"#),
        ] {
            assert_eq!(rows(job().with_typed_field("f", field)).unwrap().join(" "), expected);
        }
        assert_eq!(rows(job().with_typed_field("f", field("g").list().explode())).unwrap_err().kind(), ErrorKind::Job);
    }
}
