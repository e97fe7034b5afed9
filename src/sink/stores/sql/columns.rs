//! The columns by which the rows of a table are compared, and the pieces of SQL that are made of them.

use super::database::Database;
use super::dialect::{CellKind, Dialect, quoted};
use super::target::TargetTable;
use crate::diagnostics::Result;
use crate::sink::changes::ChangeLog;
use crate::sink::reading::{CellForm, CellsAsJson, KeyFinder};
use crate::value::Scalar;

pub(super) struct ComparedColumn {
    pub(super) name: String,
    /// What its type in the database holds.
    pub(super) kind: Option<CellKind>,
    /// PostgreSQL cannot compare `json` or `xml`.
    is_compared_as_text: bool,
}

/// This run's columns in their order, and then the unused ones, which every new row has null in.
pub(super) struct ComparedColumns {
    pub(super) dialect: &'static Dialect,
    pub(super) all: Vec<ComparedColumn>,
    /// The places of the primary key's columns among them.
    pub(super) key: Vec<usize>,
}

/// Which rows a query for the changes file selects.
#[derive(Clone, Copy)]
pub(super) enum Selected {
    /// Those that it calls `n`.
    New,
    /// Those that it calls `o`.
    Old,
    Both,
}

impl ComparedColumns {
    pub(super) fn of(target: &TargetTable<'_>, dialect: &'static Dialect) -> Self {
        let own = target.columns.iter().map(|column| (&column.name, &column.type_name));
        let named = own.chain(target.unused_columns.iter().map(|(name, type_name)| (name, type_name)));
        let all = Vec::from_iter(named.map(|(name, type_name)| ComparedColumn {
            name: name.clone(),
            kind: (dialect.kind_of)(type_name),
            is_compared_as_text: matches!(type_name.as_str(), "json" | "xml"),
        }));
        let key_columns = target.columns_at(&target.table.primary_key);
        let key = key_columns.filter_map(|key| all.iter().position(|column| column.name == key.name)).collect();
        Self { dialect, all, key }
    }

    pub(super) fn key_names(&self) -> Vec<String> {
        self.key.iter().map(|&place| self.all[place].name.clone()).collect()
    }

    /// In this and the next few, `prefix` is a table's name with a dot, or is empty.
    pub(super) fn key_list(&self, prefix: &str) -> String {
        Vec::from_iter(self.key_names().iter().map(|name| format!("{prefix}{}", quoted(name)))).join(", ")
    }

    pub(super) fn list(&self, prefix: &str, places: &mut dyn Iterator<Item = usize>) -> String {
        Vec::from_iter(places.map(|place| format!("{prefix}{}", quoted(&self.all[place].name)))).join(", ")
    }

    pub(super) fn texts(&self, prefix: &str, places: &mut dyn Iterator<Item = usize>) -> String {
        let text = |place: usize| {
            (self.dialect.as_text)(&format!("{prefix}{}", quoted(&self.all[place].name)), self.all[place].kind)
        };
        Vec::from_iter(places.map(text)).join(", ")
    }

    /// The places of the columns outside the key.
    pub(super) fn values(&self) -> impl Iterator<Item = usize> {
        (0..self.all.len()).filter(|place| !self.key.contains(place))
    }

    /// The condition that the rows of two tables have one key.
    pub(super) fn same_key(&self, one: &str, other: &str) -> String {
        format!("({}) = ({})", self.key_list(&format!("{one}.")), self.key_list(&format!("{other}.")))
    }

    /// The condition that `n` and `o` differ in a value. It is `None` if there is nothing but the key.
    pub(super) fn differ(&self) -> Option<String> {
        let values = |table: &str| {
            let value = |column: &ComparedColumn| match column.is_compared_as_text {
                true => format!("CAST({table}.{} AS text)", quoted(&column.name)),
                false => format!("{table}.{}", quoted(&column.name)),
            };
            Vec::from_iter(self.values().map(|place| value(&self.all[place]))).join(", ")
        };
        self.values().next().map(|_| format!("({}) IS DISTINCT FROM ({})", values("n"), values("o")))
    }

    /// Writes a line for each row of what follows `FROM`. `table` is for a job of several.
    pub(super) fn log(
        &self,
        database: &mut dyn Database,
        selected: Selected,
        from: &str,
        table: Option<&str>,
        log: &mut ChangeLog,
    ) -> Result<()> {
        let prefixes = match selected {
            Selected::New => [Some("n."), None],
            Selected::Old => [None, Some("o.")],
            Selected::Both => [Some("n."), Some("o.")],
        };
        let lists =
            Vec::from_iter(prefixes.iter().flatten().map(|prefix| self.texts(prefix, &mut (0..self.all.len()))));
        let (mut writer, mut finder) = (CellsAsJson::default(), KeyFinder::new(&self.key_names()));
        for column in &self.all {
            let form = match column.kind {
                Some(CellKind::Integer | CellKind::Number) => CellForm::Number,
                Some(CellKind::Boolean) => CellForm::Boolean,
                Some(CellKind::Json) => CellForm::Json,
                _ => CellForm::Text,
            };
            writer.add_column(&column.name, form);
        }
        let (mut first, mut last) = (Vec::new(), Vec::new());
        database.query(&format!("SELECT {} FROM {from}", lists.join(", ")), &[], &mut |cells| {
            let cells = Vec::from_iter(cells.iter().map(|cell| cell.map_or(Scalar::Null, Scalar::Text)));
            let [row, old] = prefixes.map(|prefix| prefix.is_some());
            if row {
                writer.write(&cells, &mut first);
            }
            if old {
                writer.write(&cells[cells.len() - self.all.len()..], &mut last);
            }
            log.add(table, &mut finder, row.then_some(&first), old.then_some(&last))
        })
    }
}
