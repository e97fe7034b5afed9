//! Changing only those rows of a table that differ, in SQL that both databases understand.
//!
//! Two temporary tables say what is to happen. One has the rows that may be new or changed, and the other the keys that go.
//!
//! | the mode is | the rows are | the keys that go, unless a row has them, are |
//! | --- | --- | --- |
//! | replace | those that [`super::unchanged`] cannot rule out | the table's others |
//! | merge, append | all of this run's | the deleted ones, and those of the children of a parent that comes or goes |
//!
//! So a merge looks only at the rows that its input names, however large the table is.

use super::columns::{ComparedColumns, Selected};
use super::database::{Database, Insertion, RowTaker};
use super::dialect::{CellKind, OWN_MARK, quoted};
use super::target::{TargetColumn, TargetTable};
use super::unchanged::find_candidates;
use crate::diagnostics::{Error, ErrorKind, Result, shown, shown_long};
use crate::output::key_columns;
use crate::sink::changes::{ChangeCounts, ChangeLog, UpdateRules, key_is_published};
use crate::sink::keys::{Marks, OnDuplicateKey};
use crate::sink::store::ForeignKey;
use crate::value::{Moment, is_json_number};

pub(super) struct TableUpdate<'t> {
    target: &'t TargetTable<'t>,
    columns: ComparedColumns,
    /// The names of the table and of the two temporary ones, as SQL writes them.
    table: String,
    new: String,
    gone: String,
    /// The rows that this run lacks stay.
    keeps_rows: bool,
    pub(super) counts: ChangeCounts,
}

impl<'t> TableUpdate<'t> {
    /// Fills the temporary tables. The table must have all of this run's columns. `earlier` are the updates of the tables
    /// before it, which have none if they are new.
    pub(super) fn stage(
        database: &mut dyn Database,
        target: &'t TargetTable<'t>,
        earlier: &[Option<Self>],
        rules: &UpdateRules,
    ) -> Result<Self> {
        let number = earlier.len();
        let to_parent = target.table.foreign_keys.iter().find(|key| key.table < number);
        let names =
            |key: &ForeignKey| Vec::from_iter(target.columns_at(&key.columns).map(|column| quoted(&column.name)));
        let parent = to_parent.and_then(|key| Some((earlier[key.table].as_ref()?, names(key))));
        let update = Self {
            target,
            columns: ComparedColumns::of(target, database.dialect()),
            table: quoted(&target.table.name),
            new: format!("{OWN_MARK}_new_{number}"),
            gone: format!("{OWN_MARK}_gone_{number}"),
            // Rows whose parents are no longer there would get the wrong ones.
            keeps_rows: rules.keeps_published_rows()
                && (to_parent.is_none() || parent.as_ref().is_some_and(|(it, _)| it.keeps_rows)),
            counts: ChangeCounts::default(),
        };
        update.check_key_is_unique(database)?;
        update.fill(database)?;
        let (Self { table, new, gone, columns, .. }, key) = (&update, update.columns.key_list(""));
        let rule = rules.versions().with_published;
        if let Some((parent, reference)) = parent.filter(|_| update.keeps_rows) {
            let (new_parents, gone_parents, parent_key) = (&parent.new, &parent.gone, parent.columns.key_list(""));
            if rule == OnDuplicateKey::First {
                let own_parent = Vec::from_iter(reference.iter().map(|column| format!("{new}.{column}"))).join(", ");
                let has_parent =
                    format!("SELECT 1 FROM {new_parents} p WHERE ({}) = ({own_parent})", parent.columns.key_list("p."));
                database.execute(&format!("DELETE FROM {new} WHERE NOT EXISTS ({has_parent})"))?;
            }
            let reference = reference.join(", ");
            for parents in [new_parents, gone_parents] {
                let children =
                    format!("SELECT {key} FROM {table} WHERE ({reference}) IN (SELECT {parent_key} FROM {parents})");
                database.execute(&format!("INSERT INTO {gone} {children}"))?;
            }
        }
        if update.keeps_rows && target.table.has_own_key {
            update.keep_published_rows(database, rule)?;
        }
        database.execute(&format!(
            "DELETE FROM {gone} WHERE EXISTS (SELECT 1 FROM {new} n WHERE {})",
            columns.same_key("n", gone)
        ))?;
        update.analyze(database, gone)?;
        Ok(update)
    }

    /// A table of the user's need not have a key of its own.
    fn check_key_is_unique(&self, database: &mut dyn Database) -> Result<()> {
        let key = self.columns.key_list("");
        let nulls = Vec::from_iter(self.columns.key_names().iter().map(|name| format!("{} IS NULL", quoted(name))));
        let bad_keys =
            format!("(SELECT 1 FROM {} GROUP BY {key} HAVING count(*) > 1 OR {}) bad", self.table, nulls.join(" OR "));
        if !self.target.lacks_key || database.number("count(*)", &bad_keys)? == 0 {
            return Ok(());
        }
        let (name, key) = (shown(&self.target.table.name), shown_long(&key));
        Err(Error::new(ErrorKind::Output, format!("the table \"{name}\" has rows that ({key}) does not tell apart"))
            .with_hint("remove those rows, or empty the table"))
    }

    fn fill(&self, database: &mut dyn Database) -> Result<()> {
        let (Self { target, columns, table, new, gone, .. }, key) = (self, self.columns.key_list(""));
        for (name, list) in [(new, &columns.list("", &mut (0..columns.all.len()))), (gone, &key)] {
            database.execute(&format!("CREATE TEMPORARY TABLE {name} AS SELECT {list} FROM {table} WHERE 1 = 0"))?;
        }
        let candidates = (!self.keeps_rows).then(|| find_candidates(database, target, columns)).transpose()?;
        let rows = &|take: &mut RowTaker<'_>| {
            let mut numbers = 0..;
            let mut is_sent =
                || candidates.as_ref().zip(numbers.next()).is_none_or(|(it, number)| it.rows.contains(number));
            target.for_each_row(&mut |row| if is_sent() { take(row) } else { Ok(()) })
        };
        if candidates.as_ref().is_none_or(|candidates| !candidates.rows.is_clear()) {
            database.insert(&Insertion { target, table: new, columns: &target.columns, rows })?;
        }
        database.execute(&format!("CREATE INDEX {new}_key ON {new} ({key})"))?;
        self.analyze(database, new)?;
        let keys = candidates.as_ref().map(|candidates| &candidates.gone).or(target.table.deletions.as_ref());
        keys.map_or(Ok(()), |keys| self.insert_gone_keys(database, keys))
    }

    fn insert_gone_keys(&self, database: &mut dyn Database, keys: &Marks) -> Result<()> {
        // A run that only deletes has no rows to take the key's types from, so those of the database count.
        let as_there = |&place: &usize| self.target.columns[place].with_kind(self.columns.all[place].kind);
        let columns = &Vec::<TargetColumn<'_>>::from_iter(self.columns.key.iter().map(as_there));
        let rows = &|take: &mut RowTaker<'_>| {
            let mut keys = keys.reader()?;
            while keys.next_link()?.is_some() {
                if key_columns(&keys.key).zip(columns).all(|(text, column)| can_hold(column.kind, text)) {
                    take(&Vec::from_iter(key_columns(&keys.key).map(Some)))?;
                }
            }
            Ok(())
        };
        database.insert(&Insertion { target: self.target, table: &self.gone, columns, rows })
    }

    fn analyze(&self, database: &mut dyn Database, table: &str) -> Result<()> {
        if self.columns.dialect.needs_statistics {
            database.execute(&format!("ANALYZE {table}")).map(drop)
        } else {
            Ok(())
        }
    }

    /// Deals with the new rows whose keys are in the table, where they may not simply replace those.
    fn keep_published_rows(&self, database: &mut dyn Database, rule: OnDuplicateKey) -> Result<()> {
        let Self { table, new, columns, .. } = self;
        let known = format!("{new} WHERE EXISTS (SELECT 1 FROM {table} o WHERE {})", columns.same_key("o", new));
        match rule {
            OnDuplicateKey::Last => Ok(()),
            OnDuplicateKey::First => database.execute(&format!("DELETE FROM {known}")).map(drop),
            OnDuplicateKey::Fail => {
                let query =
                    format!("SELECT {} FROM {known} LIMIT 1", columns.texts("", &mut columns.key.iter().copied()));
                database.query(&query, &[], &mut |key| {
                    let values = Vec::from_iter(key.iter().flatten().copied()).join(", ");
                    Err(key_is_published(&shown_long(&format!("({})=({values})", columns.key_names().join(", ")))))
                })
            }
        }
    }

    /// This and the next two are what follows `FROM` in a query for the rows of one kind.
    fn deleted(&self) -> String {
        let key = self.columns.key_list("");
        format!("{} AS o WHERE ({key}) IN (SELECT {key} FROM {})", self.table, self.gone)
    }

    fn inserted(&self) -> String {
        format!(
            "{} n WHERE NOT EXISTS (SELECT 1 FROM {} o WHERE {})",
            self.new,
            self.table,
            self.columns.same_key("o", "n")
        )
    }

    /// In SQLite, `CROSS JOIN` keeps the large table from being the one that is scanned.
    fn updated(&self) -> Option<String> {
        let (same_key, differ) = (self.columns.same_key("o", "n"), self.columns.differ()?);
        Some(format!("{} n CROSS JOIN {} o WHERE {same_key} AND {differ}", self.new, self.table))
    }

    /// Counts the rows that will go, and fails if they are too many.
    pub(super) fn count_deleted(&mut self, database: &mut dyn Database, rules: &UpdateRules) -> Result<()> {
        self.counts.deleted = database.number("count(*)", &self.deleted())?;
        // Counting a large table takes time, and is needless if any share may go.
        if self.target.table.has_own_key && rules.check_removed(self.counts.deleted, self.counts.deleted).is_err() {
            rules.check_removed(self.counts.deleted, database.number("count(*)", &self.table)?)?;
        }
        Ok(())
    }

    /// It must come before anything is changed. `table` is for a job of several.
    pub(super) fn log(&self, database: &mut dyn Database, table: Option<&str>, log: &mut ChangeLog) -> Result<()> {
        let queries = [
            (Selected::Old, Some(self.deleted())),
            (Selected::Both, self.updated()),
            (Selected::New, Some(self.inserted())),
        ];
        queries.iter().try_for_each(|(selected, from)| {
            from.as_ref().map_or(Ok(()), |from| self.columns.log(database, *selected, from, table, log))
        })
    }

    /// Rows are inserted first, since a changed row may refer to a new one.
    pub(super) fn insert_and_update(&mut self, database: &mut dyn Database) -> Result<()> {
        let Self { table, new, columns, .. } = &*self;
        let (or_abort, own) = (columns.dialect.or_abort, columns.list("", &mut (0..self.target.columns.len())));
        let inserted = database
            .execute(&format!("INSERT {or_abort} INTO {table} ({own}) SELECT {own} FROM {}", self.inserted()))?;
        let mut updated = 0;
        if let Some(rows) = self.updated() {
            let values = columns.list("", &mut columns.values());
            let new_values = format!("SELECT {values} FROM {new} WHERE {}", columns.same_key(new, table));
            let is_changed = format!("({}) IN (SELECT {} FROM {rows})", columns.key_list(""), columns.key_list("n."));
            updated = database
                .execute(&format!("UPDATE {or_abort} {table} SET ({values}) = ({new_values}) WHERE {is_changed}"))?;
        }
        self.counts = ChangeCounts { inserted, updated, ..self.counts };
        Ok(())
    }

    /// The rows' children must have gone.
    pub(super) fn delete_and_end(&self, database: &mut dyn Database) -> Result<()> {
        let deletion = (self.counts.deleted > 0).then(|| format!("DELETE FROM {}", self.deleted()));
        let drops = [&self.new, &self.gone].map(|table| format!("DROP TABLE {table}"));
        deletion.iter().chain(&drops).try_for_each(|statement| database.execute(statement).map(drop))
    }
}

/// A key that its column cannot hold is in no row.
fn can_hold(kind: Option<CellKind>, text: &str) -> bool {
    match kind {
        Some(CellKind::Integer) => is_json_number(text) && text.parse::<i64>().is_ok(),
        Some(CellKind::Number) => is_json_number(text),
        Some(CellKind::Boolean) => matches!(text, "true" | "false"),
        Some(CellKind::Day | CellKind::LocalTime | CellKind::Time) => Moment::read(text).is_some(),
        Some(CellKind::Text) => true,
        Some(CellKind::Json) | None => false,
    }
}
