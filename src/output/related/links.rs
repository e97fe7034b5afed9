//! The columns that tie a table's rows to those of others, and the keys that follow from them.

use crate::diagnostics::{Error, Result, nearest, quoted};
use crate::query::{Field, FieldContent};
use crate::value::ValueType;

const ID: &str = "_id";
const PARENT: &str = "_parent";
const WITHIN: &str = "_within";
const POSITION: &str = "_position";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LinkSource {
    /// The row's number in its table, from 1.
    Id,
    /// The value at this place in the parent's key.
    ParentKey(usize),
    /// The id of the row of the same table that it lies in.
    Within,
    /// The row's number among those of its parent, or of the row that it lies in, from 1.
    Position,
}

#[derive(Clone, Debug)]
pub(crate) struct LinkColumn {
    pub(crate) name: String,
    pub(crate) source: LinkSource,
    pub(crate) value_type: ValueType,
}

/// Where a column of the key has its value from.
#[derive(Clone, Copy, Debug)]
pub(crate) enum KeyColumn {
    /// The link column with this number.
    Link(usize),
    /// The field with this number.
    Field(usize),
}

/// What a job says of one table.
pub(crate) struct TableOutline<'t> {
    pub(crate) name: Option<&'t str>,
    pub(crate) fields: &'t [Field],
    pub(crate) key: &'t [String],
    pub(crate) parent: Option<ParentTable<'t>>,
    pub(crate) has_children: bool,
    pub(crate) is_recursive: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct ParentTable<'t> {
    pub(crate) number: usize,
    pub(crate) links: &'t TableLinks,
    pub(crate) fields: &'t [Field],
}

/// The default is that of a lone table without a name or a key.
#[derive(Clone, Debug, Default)]
pub(crate) struct TableLinks {
    pub(crate) name: Option<String>,
    /// The number of the parent table, which is an earlier one.
    pub(crate) parent: Option<usize>,
    /// They come before the fields.
    pub(crate) columns: Vec<LinkColumn>,
    /// The names of the columns that children inherit: the job's `key`, or `_id`. Every row has a value in each.
    pub(crate) key: Vec<String>,
    pub(in crate::output) key_columns: Vec<KeyColumn>,
    /// The columns that tell the rows apart, if any do. For a child without a key, its parent's key and its position.
    pub(crate) primary_key: Vec<String>,
    /// If it is set, the rows are no output, but the keys to remove from the table with this number.
    pub(crate) deletes_from: Option<usize>,
}

impl TableLinks {
    pub(crate) fn of(table: &TableOutline<'_>) -> Result<Self> {
        check_outline(table)?;
        let number = |name: &str, source| LinkColumn { name: name.to_owned(), source, value_type: ValueType::Integer };
        let has_id = table.key.is_empty() && (table.has_children || table.is_recursive);
        let mut columns = Vec::from_iter(has_id.then(|| number(ID, LinkSource::Id)));
        columns.extend(table.parent.iter().flat_map(|parent| inherited_columns(parent, table.fields)));
        columns.extend(table.is_recursive.then(|| number(WITHIN, LinkSource::Within)));
        columns.extend((table.parent.is_some() || table.is_recursive).then(|| number(POSITION, LinkSource::Position)));
        let is_link = |name: &&str| columns.iter().any(|link| link.name.eq_ignore_ascii_case(name));
        if let Some(name) = Field::column_names(table.fields).into_iter().find(is_link) {
            return Err(Error::job(format!("the field {} has the name of a column that is added", quoted(name)))
                .with_hint("give the field another name"));
        }

        let key = if has_id { vec![ID.to_owned()] } else { table.key.to_vec() };
        let key_columns = key.iter().map(|name| key_column(name, &columns, table.fields)).collect::<Result<_>>()?;
        let primary_key = match key.is_empty() && !table.fields.iter().any(|field| field.explode) {
            true => columns.iter().map(|link| link.name.clone()).collect(),
            false => key.clone(),
        };
        let (name, parent) = (table.name.map(str::to_owned), table.parent.map(|parent| parent.number));
        Ok(Self { name, parent, columns, key, key_columns, primary_key, deletes_from: None })
    }

    pub(crate) fn has_id(&self) -> bool {
        self.columns.iter().any(|link| link.source == LinkSource::Id)
    }

    /// Whether the job gives it a `key`.
    pub(crate) fn has_own_key(&self) -> bool {
        !self.key.is_empty() && !self.has_id()
    }

    /// The names of the columns that hold the parent's key.
    pub(crate) fn parent_key(&self) -> Vec<String> {
        let inherited = self.columns.iter().filter(|link| matches!(link.source, LinkSource::ParentKey(_)));
        inherited.map(|link| link.name.clone()).collect()
    }

    /// Whether its rows need more than an ordinary extraction does.
    pub(crate) fn has_any(&self) -> bool {
        !self.columns.is_empty() || !self.key.is_empty()
    }
}

fn check_outline(table: &TableOutline<'_>) -> Result<()> {
    let is_referred_to = table.has_children || table.is_recursive;
    if table.fields.is_empty() && table.parent.is_some() && !is_referred_to {
        return Err(Error::job("a child table needs fields")
            .with_hint("for the text of each node, write fields = { value = \".\" }"));
    }
    if let Some(field) = table.fields.iter().find(|field| field.explode).filter(|_| is_referred_to) {
        return Err(Error::job(format!("the field {} explodes, but other rows refer to these", quoted(&field.name)))
            .with_hint("make that field a child table"));
    }
    if table.is_recursive && !table.key.is_empty() {
        return Err(Error::job("a table with recurse is tied together by _id, and cannot have a key").with_hint(
            "remove key; or select all levels with //, and take the outer key as a field, as in \"../@id\"",
        ));
    }
    match table.key.iter().enumerate().find(|(at, name)| table.key[..*at].contains(name)) {
        Some((_, name)) => Err(Error::job(format!("the key names {} twice", quoted(name)))),
        None => Ok(()),
    }
}

/// A column keeps its name unless the child has such a one. It then starts with the parent's name, as `order_id` does.
fn inherited_columns(parent: &ParentTable<'_>, own_fields: &[Field]) -> Vec<LinkColumn> {
    let own_names = Field::column_names(own_fields);
    let mut columns: Vec<LinkColumn> = Vec::new();
    for (place, (name, column)) in parent.links.key.iter().zip(&parent.links.key_columns).enumerate() {
        let (value_type, source) = match *column {
            KeyColumn::Link(link) => (parent.links.columns[link].value_type, Some(parent.links.columns[link].source)),
            KeyColumn::Field(field) => (parent.fields[field].value_type, None),
        };
        let is_taken = |name: &str| {
            let earlier = columns.iter().map(|column| column.name.as_str());
            let mut taken = own_names.iter().copied().chain([ID, WITHIN, POSITION]).chain(earlier);
            taken.any(|taken| taken.eq_ignore_ascii_case(name))
        };
        let mut name = if source == Some(LinkSource::Id) { PARENT.to_owned() } else { name.clone() };
        while source != Some(LinkSource::Id) && is_taken(&name) {
            name = format!("{}_{}", parent.links.name.as_deref().unwrap_or_default(), name.trim_start_matches('_'));
        }
        columns.push(LinkColumn { name, source: LinkSource::ParentKey(place), value_type });
    }
    columns
}

fn key_column(name: &str, links: &[LinkColumn], fields: &[Field]) -> Result<KeyColumn> {
    if let Some(link) = links.iter().position(|link| link.name == name) {
        return Ok(KeyColumn::Link(link));
    }
    let Some(number) = fields.iter().position(|field| field.name == name) else {
        let names = links.iter().map(|link| link.name.as_str()).chain(fields.iter().map(|field| field.name.as_str()));
        let hint = nearest(name, names).map(|near| format!("did you mean {near}?"));
        return Err(Error::job(format!("the key names {}, which is no field", quoted(name)))
            .with_hint(hint.unwrap_or_else(|| "add it to the fields".to_owned())));
    };
    let field = &fields[number];
    if field.list || field.explode || matches!(field.content, FieldContent::Fields(_) | FieldContent::Keyed { .. }) {
        return Err(Error::job(format!("the key names the field {}, which is not one plain value", quoted(name)))
            .with_hint("a key's field can be no list, object or set of columns, and cannot explode"));
    }
    Ok(KeyColumn::Field(number))
}
