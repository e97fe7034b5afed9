//! Loading some tables into an SQL database, within one transaction.
//!
//! A table is made once, and from then on only its rows change. So whatever the user has built on it stays: views,
//! indexes, triggers, grants and further columns. [`target`] fits tonight's columns to those that are there. In a job
//! with keys, an [`update`] changes only the rows that differ. Any other table is emptied and filled, or just added to.
//!
//! The tables that this program makes have a constraint named [`OWN_MARK`], which always holds. Unlike a list of
//! them, the mark goes wherever its table goes: into a dump, to a new name, and away with a `DROP TABLE`.

mod columns;
mod database;
mod dialect;
mod state;
mod target;
mod unchanged;
mod update;

pub(super) use database::{Database, Insertion, RowTaker};
pub(super) use dialect::{CellKind, Dialect, ExistingTable, OWN_MARK, quoted};
pub(super) use state::read_state;

use self::columns::{ComparedColumns, Selected};
use self::target::TargetTable;
use self::update::TableUpdate;
use crate::diagnostics::{Error, ErrorKind, Result, shown};
use crate::sink::changes::{ChangeCounts, Journal};
use crate::sink::keys::OnDuplicateKey;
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
pub(super) fn load(
    database: &mut dyn Database,
    tables: &[StagedTable],
    overwrites: bool,
    journal: &mut Journal,
) -> Result<()> {
    let names = Vec::from_iter(tables.iter().map(|table| table.name.as_str()));
    check_names(database, &names, overwrites)?;
    let mut targets = Vec::new();
    for table in tables {
        let existing = database.existing(&table.name)?;
        targets.push(TargetTable::plan(database.dialect(), table, existing, &targets, &mut journal.warnings)?);
    }
    state::write_state(database, &targets, journal)?;
    let name_among_several = |target: &TargetTable<'_>| (tables.len() > 1).then(|| target.table.name.clone());

    let mut updates: Vec<Option<TableUpdate<'_>>> = Vec::new();
    for target in &targets {
        if target.exists {
            let (new_columns, _) = target.statements(database.dialect(), &targets);
            execute_all(database, &new_columns)?;
        }
        let rules = journal.rules.as_ref().filter(|_| target.exists && !target.table.primary_key.is_empty());
        let name = name_among_several(target);
        let update = rules.map(|rules| {
            let mut update = TableUpdate::stage(database, target, &updates, rules)?;
            update.count_deleted(database, rules)?;
            journal.log.as_mut().map_or(Ok(()), |log| update.log(database, name.as_deref(), log)).map(|()| update)
        });
        updates.push(update.transpose().map_err(|error: Error| error.in_table(name.as_deref()))?);
    }

    let restorations = remove_replaced_rows(database, &targets, &updates, journal)?;
    for (target, update) in targets.iter().zip(&mut updates) {
        let counts = match update {
            Some(update) => update.insert_and_update(database).map(|()| Some(update.counts))?,
            None => fill(database, target, &targets, name_among_several(target).as_deref(), journal)?,
        };
        journal.counts.push(counts);
    }
    updates.iter().rev().flatten().try_for_each(|update| update.delete_and_end(database))?;
    execute_all(database, &restorations)
}

fn execute_all(database: &mut dyn Database, statements: &[String]) -> Result<()> {
    statements.iter().try_for_each(|statement| database.execute(statement).map(drop))
}

/// Empties the tables that are replaced whole. If any row is to go, it keeps the foreign keys of other tables from acting,
/// and returns the statements that put them back.
fn remove_replaced_rows(
    database: &mut dyn Database,
    targets: &[TargetTable<'_>],
    updates: &[Option<TableUpdate<'_>>],
    journal: &mut Journal,
) -> Result<Vec<String>> {
    let existing = Vec::from_iter(targets.iter().zip(updates).filter(|(target, _)| target.exists));
    let mut names = Vec::from_iter(existing.iter().map(|(target, _)| target.table.name.clone()));
    add_own_children(database, &mut names)?;
    let adding = journal.rules.as_ref().filter(|rules| rules.keeps_published_rows());
    if let Some(child) = names.get(existing.len())
        && adding.is_some_and(|rules| rules.versions().with_published == OnDuplicateKey::Last)
    {
        let message =
            format!("the table \"{}\" holds children of these rows, but the job does not have it", shown(child));
        return Err(Error::new(ErrorKind::Output, message).with_hint("add it to the job, or drop it from the database"));
    }
    let is_emptied =
        |number: &usize| adding.is_none() && existing.get(*number).is_none_or(|(_, update)| update.is_none());
    let emptied = Vec::from_iter((0..names.len()).rev().filter(is_emptied));
    if emptied.is_empty() && updates.iter().flatten().all(|update| update.counts.deleted == 0) {
        return Ok(Vec::new());
    }
    let restorations = database.release_references(&names)?;
    for number in emptied {
        if database.execute(&format!("DELETE FROM {}", quoted(&names[number])))? > 0 && number >= existing.len() {
            let name = shown(&names[number]);
            journal
                .warnings
                .push(format!("the table \"{name}\" was emptied, since this run has replaced its parents, but not it"));
        }
    }
    Ok(restorations)
}

/// Inserts all the rows, into a table that is made if it is not there. They count as changes unless they replace others.
fn fill(
    database: &mut dyn Database,
    target: &TargetTable<'_>,
    all: &[TargetTable<'_>],
    name: Option<&str>,
    journal: &mut Journal,
) -> Result<Option<ChangeCounts>> {
    // A table that has neither rows nor fields has no columns either, and SQL has no way to say that.
    if target.columns.is_empty() {
        return Ok(None);
    }
    let (before, after) = if target.exists { Default::default() } else { target.statements(database.dialect(), all) };
    execute_all(database, &before)?;
    target.insert_all(database)?;
    execute_all(database, &after)?;
    if let Some(log) = &mut journal.log {
        let columns = ComparedColumns::of(target, database.dialect());
        columns.log(database, Selected::New, &format!("{} n", quoted(&target.table.name)), name, log)?;
    }
    let rules =
        journal.rules.as_ref().filter(|rules| rules.keeps_published_rows() || !target.table.primary_key.is_empty());
    Ok(rules.map(|_| ChangeCounts::of_inserted(target.table.row_count)))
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
