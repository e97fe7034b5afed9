//! Replacing the rows of some tables in an SQL database, within one transaction.
//!
//! A table is made once, and from then on only emptied and filled. So whatever the user has built on it stays: views,
//! indexes, triggers, grants and further columns. [`target`] fits tonight's columns to those that are there.
//!
//! The tables that this program makes have a constraint named [`OWN_MARK`], which always holds. Unlike a list of
//! them, the mark goes wherever its table goes: into a dump, to a new name, and away with a `DROP TABLE`.

mod database;
mod dialect;
mod target;

pub(super) use database::Database;
pub(super) use dialect::{CellKind, Dialect, ExistingTable, OWN_MARK, quoted};
pub(super) use target::TargetTable;

use crate::diagnostics::{Error, ErrorKind, Result, shown};
use crate::sink::store::StagedTable;

/// Fails if the database cannot tell the names apart, or has a table under one of them that may not be replaced.
pub(super) fn check_names(database: &mut dyn Database, names: &[&str], overwrites: bool) -> Result<()> {
    let dialect = database.dialect();
    for (number, &name) in names.iter().enumerate() {
        let refuse = |why: &str| Error::job(format!("the table \"{}\" {why}", shown(name)));
        if name.len() > dialect.longest_name {
            return Err(
                refuse(&format!("has a name of more than {} bytes", dialect.longest_name)).with_hint("shorten it")
            );
        }
        if names[..number].iter().any(|other| dialect.is_same_name(other, name)) {
            return Err(refuse("differs from another only in case").with_hint("rename one of them"));
        }
        match database.existing(name)? {
            Some(existing) if !existing.is_table => {
                return Err(refuse("has the name of a view or an index").with_hint("give the table another name"));
            }
            Some(existing) if !existing.is_own && !overwrites => {
                return Err(refuse("is in the database already, and xtwig-batch did not make it")
                    .with_hint("give the table another name; or, to replace all its rows, give --overwrite"));
            }
            _ => {}
        }
    }
    Ok(())
}

/// The transaction must have begun, and must keep other loads out. It is left open.
pub(super) fn replace_rows(
    database: &mut dyn Database,
    tables: &[StagedTable],
    overwrites: bool,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let names = Vec::from_iter(tables.iter().map(|table| table.name.as_str()));
    check_names(database, &names, overwrites)?;
    let mut targets = Vec::new();
    for table in tables {
        let existing = database.existing(&table.name)?;
        targets.push(TargetTable::plan(database.dialect(), table, existing, &targets, warnings)?);
    }

    let mut emptied = Vec::from_iter(targets.iter().filter(|it| it.exists).map(|it| it.table.name.clone()));
    let loaded = emptied.len();
    add_own_children(database, &mut emptied)?;
    let restorations = database.release_references(&emptied)?;
    for (number, name) in emptied.iter().enumerate().rev() {
        if database.execute(&format!("DELETE FROM {}", quoted(name)))? > 0 && number >= loaded {
            let name = shown(name);
            warnings
                .push(format!("the table \"{name}\" was emptied, since this run has replaced its parents, but not it"));
        }
    }
    // A table that has neither rows nor fields has no columns either, and SQL has no way to say that.
    for target in targets.iter().filter(|target| !target.columns.is_empty()) {
        let (before, after) = target.statements(database.dialect(), &targets);
        before.iter().try_for_each(|statement| database.execute(statement).map(drop))?;
        database.insert(target)?;
        after.iter().try_for_each(|statement| database.execute(statement).map(drop))?;
    }
    restorations.iter().try_for_each(|statement| database.execute(statement).map(drop))
}

/// Adds the tables of earlier loads whose rows belong to rows of these. Left alone, they would get the wrong parents.
fn add_own_children(database: &mut dyn Database, names: &mut Vec<String>) -> Result<()> {
    let mut next = 0;
    while let Some(parent) = names.get(next) {
        for child in database.referring_tables(parent)? {
            let is_known = names.iter().any(|name| database.dialect().is_same_name(name, &child));
            if !is_known && database.existing(&child)?.is_some_and(|existing| existing.is_own) {
                names.push(child);
            }
        }
        next += 1;
    }
    Ok(())
}

/// For rows that the database has refused because two have one key.
pub(super) fn duplicate_key(detail: &str) -> Error {
    Error::new(ErrorKind::Input, format!("two rows have the same key: {detail}"))
        .with_hint("add a column to the table's key that tells them apart, or remove the key")
}
