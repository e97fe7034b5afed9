//! A row in memory: an example, a row of the evaluator, or one that a run has written.

use std::ops::Deref;

use super::schema::Schema;
use crate::order::Order;
use crate::xml::normalize;

/// What a row has in one column. Its values are text with normalised white space.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Cell {
    pub(crate) values: Vec<String>,
    /// It is written as a list, even if it has just one item.
    pub(crate) list: bool,
    /// The rows that are nested in it. A cell has these or values, and never both.
    pub(crate) objects: Vec<Row>,
}

impl Cell {
    pub(crate) fn blank() -> &'static Self {
        static BLANK: Cell = Cell { values: Vec::new(), list: false, objects: Vec::new() };
        &BLANK
    }

    /// It is blank if all the texts are.
    pub(crate) fn of_texts(texts: &[String]) -> Self {
        let mut values: Vec<String> = texts.iter().map(|text| normalize(text).into_owned()).collect();
        if values.iter().all(String::is_empty) {
            values.clear();
        }
        Self { values, ..Self::default() }
    }

    pub(crate) fn is_blank(&self) -> bool {
        self.values.is_empty() && self.objects.is_empty()
    }

    /// Its values and those of its objects, without the empty ones.
    pub(crate) fn all_values(&self) -> Vec<&str> {
        let nested = self.objects.iter().flatten().flat_map(|(_, cell)| cell.all_values());
        self.values.iter().map(String::as_str).filter(|value| !value.is_empty()).chain(nested).collect()
    }

    /// The same, in a form that is equal for two lists with the same items.
    pub(crate) fn sorted_values(&self) -> Vec<&str> {
        let mut values = self.all_values();
        values.order();
        values
    }
}

/// Column names with their cells, in order. An object in a cell is a row too.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Row(pub(crate) Vec<(String, Cell)>);

/// A row's values in the columns of its table's key.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RowKey(Vec<Vec<String>>);

impl Row {
    /// A cell that the row leaves out is blank.
    pub(crate) fn cell(&self, name: &str) -> &Cell {
        self.iter().find(|(own, _)| own == name).map_or(Cell::blank(), |(_, cell)| cell)
    }

    pub(crate) fn is_blank(&self) -> bool {
        self.iter().all(|(_, cell)| cell.is_blank())
    }

    /// Returns `None` if the table has no key, or the row has no value in one of the key's columns. The order of a
    /// list's items makes no difference.
    pub(crate) fn key(&self, schema: &Schema) -> Option<RowKey> {
        let values_in = |&column: &usize| {
            let cell = Some(self.cell(&schema.columns[column].name)).filter(|cell| !cell.values.is_empty())?;
            Some(cell.sorted_values().into_iter().map(str::to_owned).collect())
        };
        schema.key.first()?;
        schema.key.iter().map(values_in).collect::<Option<_>>().map(RowKey)
    }
}

impl Deref for Row {
    type Target = [(String, Cell)];

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl FromIterator<(String, Cell)> for Row {
    fn from_iter<I: IntoIterator<Item = (String, Cell)>>(cells: I) -> Self {
        Self(cells.into_iter().collect())
    }
}

impl<'r> IntoIterator for &'r Row {
    type Item = &'r (String, Cell);
    type IntoIter = std::slice::Iter<'r, (String, Cell)>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.iter()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::Column;

    /// From `name=value list=one|two`.
    fn row(cells: &str) -> Row {
        let cell = |values: &str| Cell::of_texts(&Vec::from_iter(values.split('|').map(str::to_owned)));
        cells.split(' ').filter_map(|it| it.split_once('=')).map(|(name, it)| (name.to_owned(), cell(it))).collect()
    }

    #[test]
    fn rows_have_one_key_only_if_they_agree_in_each_of_its_columns() {
        let columns = ["shop", "id", "price"].map(|name| Column::of_text(name, false)).into();
        let schema = Schema { columns, key: vec![0, 1], ..Schema::default() };
        let key = |cells: &str| row(cells).key(&schema);
        assert!(key("shop=a id=12").is_some());
        assert_eq!(key("shop=a id=12 price=3"), key("price=4 id=12 shop=a"));
        assert_ne!(key("shop=a id=12"), key("shop=a1 id=2"));
        assert_eq!(key("shop=a|b id=1"), key("shop=b|a id=1"));
        assert_ne!(key("shop=a|b id=c"), key("shop=a id=b|c"));
        assert_eq!([key("shop=a"), key("shop=a id=")], [None, None]);
        assert_eq!(row("shop=a id=12").key(&Schema { key: Vec::new(), ..schema.clone() }), None);
    }
}
