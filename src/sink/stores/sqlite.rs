//! Tables in an SQLite file, which one transaction changes in place. A new file appears whole, like any other output.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, OptionalExtension, params_from_iter};

use super::sql::{CellKind, Database, Dialect, ExistingTable, Insertion, OWN_MARK, RowTaker, check_names, load};
use crate::diagnostics::{Error, ErrorKind, Result};
use crate::output::OutputColumn;
use crate::sink::changes::Journal;
use crate::sink::commit::{FileSet, PreparedOutput};
use crate::sink::files::{AtomicFile, check_writable, file_behind};
use crate::sink::store::{StagedTable, StoreOptions, TableStore};
use crate::value::{Digits, ValueType, double_text, exact_double};

/// How long to wait for other programs to let go of the file.
const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// The most memory that SQLite keeps pages in.
const CACHE_KIBIBYTES: usize = 32 << 10;

static DIALECT: Dialect = Dialect {
    longest_name: usize::MAX,
    ignores_case: true,
    adds_keys_later: false,
    respells_values: false,
    needs_statistics: false,
    or_abort: "OR ABORT",
    as_text,
    type_name,
    kind_of,
};

/// Numbers are left to [`Database::query`], since SQLite would round a double to 15 digits.
fn as_text(column: &str, kind: Option<CellKind>) -> String {
    match kind {
        Some(CellKind::Boolean) => format!("CASE {column} WHEN 1 THEN 'true' WHEN 0 THEN 'false' ELSE {column} END"),
        _ => column.to_owned(),
    }
}

/// SQLite makes a double or an integer of whatever looks like a number, unless its column is `TEXT`. So that is the type
/// of a long decimal, and of a date that may be a bare year.
fn type_name(column: &OutputColumn) -> &'static str {
    match CellKind::of(column) {
        CellKind::Number if column.column.digits.is_some_and(|digits| digits.total() > f64::DIGITS) => "TEXT",
        CellKind::Text | CellKind::Time => "TEXT",
        CellKind::Boolean => "BOOLEAN",
        CellKind::Integer => "INTEGER",
        // A count then stays an integer.
        CellKind::Number if column.column.value_type == Some(ValueType::Number) => "NUMERIC",
        CellKind::Number => "REAL",
        CellKind::Day => "DATE",
        CellKind::LocalTime => "DATETIME",
        CellKind::Json => "JSON",
    }
}

fn kind_of(type_name: &str) -> Option<CellKind> {
    let name = type_name.to_ascii_uppercase();
    let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    Some(match name.as_str() {
        "BOOLEAN" | "BOOL" => CellKind::Boolean,
        "DATE" => CellKind::Day,
        "DATETIME" | "TIMESTAMP" => CellKind::LocalTime,
        "JSON" => CellKind::Json,
        _ if has(&["INT"]) => CellKind::Integer,
        _ if name.is_empty() || has(&["CHAR", "CLOB", "TEXT"]) => CellKind::Text,
        _ if has(&["REAL", "FLOA", "DOUB", "NUM", "DEC"]) => CellKind::Number,
        _ => return None,
    })
}

pub(super) struct SqliteStore {
    /// As the user gave it, for messages.
    name: String,
    /// It is absolute, and so is never taken for one of SQLite's special names.
    file: PathBuf,
    overwrites: bool,
}

impl SqliteStore {
    pub(super) fn open(path: &Path, options: &StoreOptions<'_>) -> Result<Self> {
        check_writable(path)?;
        let file = file_behind(path).map_err(|why| Error::unwritable(path.display(), &why))?;
        let store = Self { name: path.display().to_string(), file, overwrites: options.overwrites };
        if store.file.exists() {
            check_names(&mut store.connect(&store.file, "")?, options.table_names, store.overwrites)?;
        }
        Ok(store)
    }

    fn connect(&self, file: &Path, statements: &str) -> Result<SqliteFile> {
        let connect = || {
            let connection = Connection::open(file)?;
            connection.busy_timeout(LONGEST_WAIT)?;
            connection.execute_batch(statements).map(|()| connection)
        };
        Ok(SqliteFile { connection: connect().map_err(|why| failure(&self.name, &why))?, name: self.name.clone() })
    }

    fn fill(&self, file: &Path, settings: &str, tables: &[StagedTable], journal: &mut Journal) -> Result<SqliteFile> {
        // With foreign keys on, emptying a table would delete the user's rows that refer to it.
        let start =
            format!("{settings} PRAGMA foreign_keys = OFF; PRAGMA cache_size = -{CACHE_KIBIBYTES}; BEGIN IMMEDIATE");
        let mut database = self.connect(file, &start)?;
        load(&mut database, tables, self.overwrites, journal).map(|()| database)
    }
}

pub(super) fn open_if_there(path: &Path) -> Result<Option<Box<dyn Database>>> {
    let Some(file) = file_behind(path).ok().filter(|file| file.is_file()) else { return Ok(None) };
    let store = SqliteStore { name: path.display().to_string(), file, overwrites: false };
    Ok(Some(Box::new(store.connect(&store.file, "")?)))
}

impl TableStore for SqliteStore {
    fn scratch_folder(&self) -> Option<&Path> {
        self.file.parent()
    }

    fn load(self: Box<Self>, tables: &[StagedTable], journal: &mut Journal) -> Result<Box<dyn PreparedOutput>> {
        let folder = self.file.parent().filter(|_| !self.file.exists()).and_then(|folder| File::open(folder).ok());
        let locked_folder = folder.filter(|folder| folder.lock().is_ok());
        if self.file.exists() {
            drop(locked_folder);
            return Ok(Box::new(self.fill(&self.file, "", tables, journal)?));
        }
        let file = AtomicFile::create(&self.file)?;
        // On some file systems, SQLite would take this lock for another program's.
        file.file().unlock().ok();
        self.fill(file.temporary_path(), "PRAGMA journal_mode = OFF;", tables, journal)?.execute("COMMIT")?;
        // SQLite would apply what is left of a deleted database to the new one.
        for suffix in ["-journal", "-wal", "-shm"] {
            let mut path = self.file.clone().into_os_string();
            path.push(suffix);
            fs::remove_file(path).ok();
        }
        Ok(Box::new(NewDatabase { file: Box::new(FileSet(vec![file])), _locked_folder: locked_folder }))
    }
}

/// Dropping it rolls back an open transaction.
struct SqliteFile {
    connection: Connection,
    name: String,
}

/// A new database under a temporary name.
struct NewDatabase {
    file: Box<FileSet>,
    /// It keeps another run from making the same file meanwhile.
    _locked_folder: Option<File>,
}

impl PreparedOutput for NewDatabase {
    fn flush(&mut self, journal: &mut Journal) -> Result<()> {
        self.file.flush(journal)
    }

    fn publish(self: Box<Self>) -> Result<()> {
        self.file.publish()
    }
}

fn failure(name: &str, why: &rusqlite::Error) -> Error {
    let error = Error::new(ErrorKind::Output, format!("cannot write {name}: {why}"));
    match why.sqlite_error_code() {
        Some(ErrorCode::DatabaseBusy) => error.with_hint("end the transaction that another program has open on it"),
        Some(ErrorCode::NotADatabase) => error.with_hint("give the output another path, or remove that file first"),
        _ => error,
    }
}

impl SqliteFile {
    /// The two texts in each row of a query about the table `name`.
    fn pairs(&self, query: &str, name: &str) -> Result<Vec<(String, String)>> {
        let read = || self.connection.prepare(query)?.query_map([name], |row| row.try_into())?.collect();
        let pairs: rusqlite::Result<_> = read();
        pairs.map_err(|why| failure(&self.name, &why))
    }
}

impl Database for SqliteFile {
    fn dialect(&self) -> &'static Dialect {
        &DIALECT
    }

    fn execute(&mut self, statement: &str) -> Result<u64> {
        self.connection.execute(statement, []).map(|rows| rows as u64).map_err(|why| failure(&self.name, &why))
    }

    fn existing(&mut self, name: &str) -> Result<Option<ExistingTable>> {
        let query =
            "SELECT type, coalesce(sql, '') FROM sqlite_schema WHERE name = ? COLLATE NOCASE AND type != 'trigger'";
        let found = self.connection.query_row(query, [name], |row| <(String, String)>::try_from(row)).optional();
        let Some((kind, definition)) = found.map_err(|why| failure(&self.name, &why))? else { return Ok(None) };
        let key = self.pairs("SELECT name, type FROM pragma_table_info(?) WHERE pk > 0 ORDER BY pk", name)?;
        let users =
            self.pairs("SELECT name, type FROM pragma_table_info(?) WHERE \"notnull\" OR dflt_value NOT NULL", name)?;
        Ok(Some(ExistingTable {
            users_columns: users.into_iter().map(|(name, _)| name).collect(),
            is_table: kind == "table",
            is_own: definition.contains(&format!("CONSTRAINT {OWN_MARK} ")),
            columns: self.pairs("SELECT name, type FROM pragma_table_info(?)", name)?,
            primary_key: key.into_iter().map(|(name, _)| name).collect(),
        }))
    }

    fn referring_tables(&mut self, name: &str) -> Result<Vec<String>> {
        let query = "SELECT DISTINCT t.name, '' FROM sqlite_schema t, pragma_foreign_key_list(t.name) k \
                     WHERE t.type = 'table' AND k.\"table\" = ? COLLATE NOCASE";
        Ok(self.pairs(query, name)?.into_iter().map(|(name, _)| name).collect())
    }

    fn release_references(&mut self, _: &[String]) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    fn query(&mut self, statement: &str, parameters: &[&str], take: &mut RowTaker<'_>) -> Result<()> {
        let failed = |why| failure(&self.name, &why);
        let mut statement = self.connection.prepare(statement).map_err(failed)?;
        let width = statement.column_count();
        let mut rows = statement.query(params_from_iter(parameters)).map_err(failed)?;
        let (mut texts, mut ranges) = (String::new(), Vec::new());
        while let Some(row) = rows.next().map_err(failed)? {
            texts.clear();
            for column in 0..width {
                let (start, value) = (texts.len(), row.get_ref(column).map_err(failed)?);
                match value {
                    ValueRef::Null => {}
                    ValueRef::Integer(whole) => texts.push_str(itoa::Buffer::new().format(whole)),
                    ValueRef::Real(double) => texts.push_str(&double_text(double)),
                    ValueRef::Text(bytes) | ValueRef::Blob(bytes) => texts.push_str(&String::from_utf8_lossy(bytes)),
                }
                ranges.push((value != ValueRef::Null).then_some(start..texts.len()));
            }
            take(&Vec::from_iter(ranges.drain(..).map(|range| texts.get(range?))))?;
        }
        Ok(())
    }

    fn insert(&mut self, insertion @ &Insertion { target, columns, rows, .. }: &Insertion<'_>) -> Result<()> {
        let places = vec!["?"; columns.len()].join(", ");
        let insert = format!("INSERT {} INTO {} VALUES ({places})", DIALECT.or_abort, insertion.table_with_columns());
        let mut statement = self.connection.prepare(&insert).map_err(|why| failure(&self.name, &why))?;
        rows(&mut |row| {
            for (number, (column, cell)) in columns.iter().zip(row).enumerate() {
                let value = match cell {
                    None => ValueRef::Null,
                    Some(text) => {
                        stored(text, column.kind, column.source).ok_or_else(|| target.conflict(column, text))?
                    }
                };
                let bound = statement.raw_bind_parameter(number + 1, value);
                bound.map_err(|why| failure(&self.name, &why))?;
            }
            statement.raw_execute().map(drop).map_err(|why| failure(&self.name, &why))
        })
    }
}

/// It returns `None` for a number that a double would change.
fn stored<'t>(text: &'t str, kind: Option<CellKind>, source: &OutputColumn) -> Option<ValueRef<'t>> {
    match kind? {
        CellKind::Boolean => Some(ValueRef::Integer((text == "true").into())),
        CellKind::Integer => text.parse().ok().map(ValueRef::Integer),
        CellKind::Number => {
            let is_exact =
                source.column.value_type == Some(ValueType::Number) || Digits::of(text).total() <= f64::DIGITS;
            exact_double(text).filter(|_| is_exact).map(ValueRef::Real)
        }
        _ => Some(ValueRef::Text(text.as_bytes())),
    }
}

impl PreparedOutput for SqliteFile {
    fn flush(&mut self, _: &mut Journal) -> Result<()> {
        self.connection.cache_flush().map_err(|why| failure(&self.name, &why))
    }

    fn publish(mut self: Box<Self>) -> Result<()> {
        self.execute("COMMIT").map(drop)
    }
}
