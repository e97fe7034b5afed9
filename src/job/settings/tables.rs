//! The job's `[tables]`. Each says what a job of one table says at its top level, and is planned as such a job.

use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};

use super::file::{ExamplesTable, QueryTable};
use super::updating::DeleteSetting;
use crate::diagnostics::{Error, Result, nearest, quoted};
use crate::learn::LearnSettings;
use crate::query::{FieldSpecs, field_spec};

/// The tool's own tables in a database start with this.
const RESERVED_PREFIX: &str = "_xtwig";

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TableSettings {
    #[serde(skip)]
    pub(crate) name: String,
    pub(crate) parent: Option<String>,
    pub(crate) query: QueryTable,
    /// The query from a row to the further rows of this table that lie inside it.
    pub(crate) recurse: Option<String>,
    pub(crate) examples: ExamplesTable,
    /// Without it, the job's own `[learn]` applies.
    pub(crate) learn: Option<LearnSettings>,
    #[serde(with = "field_spec::as_table")]
    pub(crate) fields: FieldSpecs,
    pub(crate) key: Vec<String>,
    pub(crate) delete: Option<DeleteSetting>,
    pub(crate) allow_empty: bool,
    /// The number of rows that an earlier pass has counted for it. With any other number, the run fails.
    #[serde(skip)]
    pub(crate) counted_rows: Option<u64>,
}

/// Reads the tables in the order in which they are written.
pub(super) fn named_tables<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<TableSettings>, D::Error> {
    struct Tables;

    impl<'de> Visitor<'de> for Tables {
        type Value = Vec<TableSettings>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("tables by name, as in [tables.order]")
        }

        fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<Self::Value, M::Error> {
            let mut tables = Vec::new();
            while let Some((name, table)) = map.next_entry()? {
                tables.push(TableSettings { name, ..table });
            }
            Ok(tables)
        }
    }

    deserializer.deserialize_map(Tables)
}

/// A name must serve as that of a file, and of a table in a database.
pub(super) fn check_table_name(name: &str) -> Result<()> {
    let fault = if name.chars().all(|c| c == '.' || c.is_whitespace()) {
        "is blank"
    } else if name.contains(|c: char| c.is_control() || c == '/' || c == '\\') {
        "has a slash or a control character"
    } else if name.to_lowercase().starts_with(RESERVED_PREFIX) {
        "starts with _xtwig, which is kept for the tool's own tables"
    } else {
        return Ok(());
    };
    Err(Error::job(format!("the table name {} {fault}", quoted(name))).with_hint("give the table another name"))
}

/// Checks the names, and returns the tables in their written order, except that a parent comes before its children.
pub(super) fn parents_first(tables: &[TableSettings]) -> Result<Vec<&TableSettings>> {
    let mut folded_names = foldhash::HashMap::default();
    for table in tables {
        check_table_name(&table.name)?;
        if let Some(twin) = folded_names.insert(table.name.to_lowercase(), &table.name) {
            return Err(Error::job(format!("the tables {twin} and {} differ only in case", table.name))
                .with_hint("rename one, since databases and some file systems take them for the same"));
        }
    }
    let mut ordered: Vec<&TableSettings> = Vec::new();
    for table in tables {
        let mut chain = Vec::new();
        let mut next = Some(table);
        while let Some(table) = next.filter(|next| !ordered.iter().any(|placed| placed.name == next.name)) {
            if chain.len() == tables.len() {
                return Err(Error::job(format!("the table {} is among its own parents", table.name))
                    .with_hint("for rows that lie inside rows of the same table, use recurse"));
            }
            chain.push(table);
            next = parent_of(table, tables)?;
        }
        ordered.extend(chain.into_iter().rev());
    }
    Ok(ordered)
}

fn parent_of<'t>(table: &TableSettings, tables: &'t [TableSettings]) -> Result<Option<&'t TableSettings>> {
    let Some(name) = &table.parent else { return Ok(None) };
    let unknown = || {
        let near = nearest(name, tables.iter().map(|it| it.name.as_str()));
        let hint = near.map_or("name one of the job's [tables]".to_owned(), |near| format!("did you mean {near}?"));
        Error::job(format!("the parent {} is no table", quoted(name))).with_hint(hint).in_table(Some(&table.name))
    };
    tables.iter().find(|it| it.name == *name).map(Some).ok_or_else(unknown)
}
