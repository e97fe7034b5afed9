//! Fitting a table of this run to the one in the database.

use super::database::{Database, Insertion, RowTaker};
use super::dialect::{CellKind, Dialect, ExistingTable, OWN_MARK, quoted};
use crate::diagnostics::{Error, ErrorKind, Result, shown, shown_long};
use crate::output::OutputColumn;
use crate::sink::store::StagedTable;
use crate::sink::stores::cells::{flat_columns, for_each_row};
use crate::sink::stores::names::free_name;
use crate::value::{Digits, ValueType};

/// A table of this run, with the columns that its cells go into.
pub(crate) struct TargetTable<'t> {
    pub(in crate::sink) table: &'t StagedTable,
    pub(super) exists: bool,
    /// It is there, but without the primary key of this run's rows.
    pub(super) lacks_key: bool,
    pub(crate) columns: Vec<TargetColumn<'t>>,
    /// The columns that a keyed field may have made, and that no row of this run has. Each comes with its type.
    pub(super) unused_columns: Vec<(String, String)>,
}

#[derive(Clone)]
pub(crate) struct TargetColumn<'t> {
    pub(crate) source: &'t OutputColumn,
    /// Its number among all the columns of the staged table.
    number: usize,
    pub(crate) name: String,
    pub(super) type_name: String,
    is_new: bool,
    /// It is `None` if the type is not that of tonight's values, and so takes only nulls.
    pub(crate) kind: Option<CellKind>,
}

impl TargetColumn<'_> {
    pub(super) fn with_kind(&self, kind: Option<CellKind>) -> Self {
        Self { kind, ..self.clone() }
    }
}

impl<'t> TargetTable<'t> {
    /// `earlier` are the tables before this one.
    pub(super) fn plan(
        dialect: &Dialect,
        table: &'t StagedTable,
        existing: Option<ExistingTable>,
        earlier: &[Self],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let there = existing.as_ref().map_or(&[][..], |existing| &existing.columns);
        let mut columns: Vec<TargetColumn<'t>> = Vec::new();
        for (number, source) in flat_columns(table) {
            // Only the exact name of a column that is there is that column, so `ID` and `id` never change places.
            let is_own = existing.as_ref().is_none_or(|existing| existing.is_own);
            let is_it =
                |known: &str, name: &str| if is_own { known == name } else { dialect.is_same_name(known, name) };
            let name = free_name(&source.column.name, dialect.longest_name, &|name| {
                columns.iter().all(|column| !dialect.is_same_name(&column.name, name))
                    && there.iter().all(|(known, _)| is_it(known, name) || !dialect.is_same_name(known, name))
            });
            let known_type = there.iter().find(|(known, _)| is_it(known, &name)).map(|(_, type_name)| &**type_name);
            if known_type.is_none() && name != source.column.name {
                let [own, table, name] = [&source.column.name, &table.name, &name].map(|it| shown_long(it));
                warnings
                    .push(format!("the database cannot have the column \"{own}\" in \"{table}\", so it is \"{name}\""));
            }
            let inherited_type = || Some(&*referred_column(table, number, earlier)?.type_name);
            let type_name = known_type.or_else(inherited_type).unwrap_or((dialect.type_name)(source)).to_owned();
            let kind = kind_for(dialect, &type_name, source);
            columns.push(TargetColumn { source, number, name, type_name, is_new: known_type.is_none(), kind });
        }
        let is_unused = |(name, _): &&(String, String)| {
            let is_users = existing.as_ref().is_some_and(|existing| existing.users_columns.contains(name));
            table.has_keyed_field && !is_users && columns.iter().all(|column| !dialect.is_same_name(&column.name, name))
        };
        let unused_columns = there.iter().filter(is_unused).cloned().collect();
        let mut target = Self { table, exists: existing.is_some(), lacks_key: false, columns, unused_columns };
        let key = Vec::from_iter(target.columns_at(&table.primary_key).map(|column| column.name.clone()));
        target.lacks_key = existing.as_ref().is_some_and(|existing| existing.primary_key != key);
        existing.filter(|it| it.is_own).map_or(Ok(()), |it| target.check_key(&it.primary_key)).map(|()| target)
    }

    fn check_key(&self, key_there: &[String]) -> Result<()> {
        let key = Vec::from_iter(self.columns_at(&self.table.primary_key).map(|column| column.name.as_str()));
        if key == key_there || key.is_empty() {
            return Ok(());
        }
        let [name, there, key] = [&self.table.name, &key_there.join(", "), &key.join(", ")].map(|it| shown_long(it));
        Err(Error::new(ErrorKind::Output, format!("the table \"{name}\" has the key ({there}), and this run ({key})"))
            .with_hint("drop the table, and it will be made anew"))
    }

    pub(super) fn columns_at(&self, numbers: &[usize]) -> impl Iterator<Item = &TargetColumn<'t>> {
        numbers.iter().filter_map(|&number| self.columns.iter().find(|column| column.number == number))
    }

    fn list(&self, numbers: &[usize]) -> String {
        Vec::from_iter(self.columns_at(numbers).map(|column| quoted(&column.name))).join(", ")
    }

    /// Puts all its rows into the table itself.
    pub(super) fn insert_all(&self, database: &mut dyn Database) -> Result<()> {
        let (table, rows) = (&quoted(&self.table.name), &|take: &mut RowTaker<'_>| self.for_each_row(take));
        database.insert(&Insertion { target: self, table, columns: &self.columns, rows })
    }

    /// The statements that make or extend the table: those before its rows, and those after them.
    pub(super) fn statements(&self, dialect: &Dialect, all: &[Self]) -> (Vec<String>, Vec<String>) {
        let StagedTable { name, primary_key, foreign_keys, .. } = self.table;
        let table = quoted(name);
        let new_columns = self.columns.iter().filter(|column| column.is_new);
        let mut parts = Vec::from_iter(new_columns.map(|it| format!("{} {}", quoted(&it.name), it.type_name)));
        if self.exists {
            return (
                parts.iter().map(|column| format!("ALTER TABLE {table} ADD COLUMN {column}")).collect(),
                Vec::new(),
            );
        }
        let mut keys = Vec::from_iter(primary_key.first().map(|_| format!("PRIMARY KEY ({})", self.list(primary_key))));
        let mut indexes = Vec::new();
        for (number, key) in foreign_keys.iter().enumerate() {
            let (own, parent) = (self.list(&key.columns), &all[key.table]);
            let referred = parent.list(&parent.table.primary_key);
            keys.push(format!("FOREIGN KEY ({own}) REFERENCES {} ({referred})", quoted(&parent.table.name)));
            // Without an index, a join and the deletion of a parent would both search the whole table.
            if !primary_key.starts_with(&key.columns) {
                let index = free_name(&format!("{OWN_MARK}_{number}_{name}"), dialect.longest_name, &|_| true);
                indexes.push(format!("CREATE INDEX IF NOT EXISTS {} ON {table} ({own})", quoted(&index)));
            }
        }
        parts.push(format!("CONSTRAINT {OWN_MARK} CHECK (1 = 1)"));
        if !dialect.adds_keys_later {
            parts.append(&mut keys);
        }
        let after = keys.iter().map(|key| format!("ALTER TABLE {table} ADD {key}")).chain(indexes).collect();
        (vec![format!("CREATE TABLE {table} (\n  {}\n)", parts.join(",\n  "))], after)
    }

    /// Calls `each` with the rows, and fails at a value whose column has another type.
    pub(super) fn for_each_row(&self, each: &mut RowTaker<'_>) -> Result<()> {
        let conflicts = Vec::from_iter((0..self.columns.len()).filter(|&number| self.columns[number].kind.is_none()));
        for_each_row(self.table, &mut |row| {
            if conflicts.iter().all(|&at| row[at].is_none()) {
                return each(row);
            }
            let mut row = row.to_vec();
            for (&at, column) in conflicts.iter().map(|at| (at, &self.columns[*at])) {
                // Empty texts alone say nothing of an inferred type, and are null in any but text.
                let is_inferred = self.table.rows.needs_retyping && !column.source.has_stated_type;
                if let Some(value) = row[at].take().filter(|value| !(value.is_empty() && is_inferred)) {
                    return Err(self.conflict(column, value));
                }
            }
            each(&row)
        })
    }

    pub(crate) fn conflict(&self, column: &TargetColumn<'_>, value: &str) -> Error {
        let [table, name, value] = [&self.table.name, &column.name, value].map(shown);
        let tonight = match column.source.column.value_type {
            _ if column.source.column.list => "a list",
            None => "an object",
            Some(value_type) => value_type.name(),
        };
        let there = &column.type_name;
        let message = format!(
            "the column \"{name}\" of the table \"{table}\" has the type {there}, but this run has {tonight} for it, \
             such as \"{value}\""
        );
        Error::new(ErrorKind::Output, message)
            .with_hint("give the field a type or list = true to match; or change or drop the column in the database")
    }
}

/// The column of an earlier table that the one with this number refers to.
fn referred_column<'e, 't>(
    table: &StagedTable,
    number: usize,
    earlier: &'e [TargetTable<'t>],
) -> Option<&'e TargetColumn<'t>> {
    table.foreign_keys.iter().find_map(|key| {
        let parent = earlier.get(key.table)?;
        parent.columns_at(&parent.table.primary_key).nth(key.columns.iter().position(|&own| own == number)?)
    })
}

/// How the values of `source` go into a column of this type, if they can.
fn kind_for(dialect: &Dialect, type_name: &str, source: &OutputColumn) -> Option<CellKind> {
    let there = (dialect.kind_of)(type_name)?;
    let fits = match ((dialect.kind_of)((dialect.type_name)(source))?, there) {
        (own, there) if own == there => true,
        (CellKind::Integer, CellKind::Number) => true,
        (CellKind::Json, _) => false,
        // An earlier night's values may have needed a wider type than tonight's alone do.
        (CellKind::Day | CellKind::LocalTime, CellKind::Time | CellKind::Text) if source.has_stated_type => {
            source.column.is_inferred
        }
        (CellKind::Number, CellKind::Text) if source.column.value_type == Some(ValueType::Decimal) => {
            let mut long = source.clone();
            long.column.digits = Some(Digits { whole: Digits::MOST, fraction: 0 });
            !source.has_stated_type || (dialect.kind_of)((dialect.type_name)(&long)) == Some(CellKind::Text)
        }
        (_, CellKind::Text) => !source.has_stated_type,
        _ => false,
    };
    fits.then_some(there)
}
