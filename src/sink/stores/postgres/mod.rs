//! Tables in PostgreSQL, loaded with `COPY` in one transaction.
//!
//! Old rows are deleted and not truncated. That is slower, but it blocks no reader, and `TRUNCATE` would show an empty
//! table to one whose transaction has already begun.

mod connecting;
mod password;
mod tls;

use std::io::Write;
use std::path::Path;

use postgres::fallible_iterator::FallibleIterator;
use postgres::types::Type;
use postgres::{Client, Row};

use self::connecting::{Server, described};
use super::sql::{CellKind, Database, Dialect, ExistingTable, Insertion, OWN_MARK, RowTaker, check_names, load};
use crate::diagnostics::{Error, ErrorKind, Result};
use crate::output::OutputColumn;
use crate::sink::changes::Journal;
use crate::sink::commit::PreparedOutput;
use crate::sink::store::{StagedTable, StoreOptions, TableStore};
use crate::value::Moment;

/// Rows are sent in messages of about this size.
const MESSAGE_BYTES: usize = 64 << 10;
/// The number of the advisory lock by which loads take turns. Two at once would not see each other's rows to delete.
const LOAD_LOCK: i64 = i64::from_be_bytes(*b"_xtwig__");

static DIALECT: Dialect = Dialect {
    longest_name: 63,
    ignores_case: false,
    adds_keys_later: true,
    respells_values: true,
    needs_statistics: true,
    or_abort: "",
    as_text,
    type_name,
    kind_of,
};

/// JSON has dates in ISO 8601, whatever the session's `DateStyle` is.
fn as_text(column: &str, kind: Option<CellKind>) -> String {
    match kind {
        Some(CellKind::Day | CellKind::LocalTime | CellKind::Time) => format!("to_json({column}) #>> '{{}}'"),
        _ => format!("{column}::text"),
    }
}

fn type_name(column: &OutputColumn) -> &'static str {
    match CellKind::of(column) {
        CellKind::Text => "text",
        CellKind::Boolean => "boolean",
        CellKind::Integer => "bigint",
        CellKind::Number => "numeric",
        CellKind::Day => "date",
        CellKind::LocalTime => "timestamp without time zone",
        CellKind::Time => "timestamp with time zone",
        CellKind::Json => "jsonb",
    }
}

fn kind_of(type_name: &str) -> Option<CellKind> {
    Some(match type_name {
        "text" | "character varying" | "character" | "xml" => CellKind::Text,
        "boolean" => CellKind::Boolean,
        "bigint" | "integer" | "smallint" => CellKind::Integer,
        "numeric" | "double precision" | "real" => CellKind::Number,
        "date" => CellKind::Day,
        "timestamp without time zone" => CellKind::LocalTime,
        "timestamp with time zone" => CellKind::Time,
        "jsonb" | "json" => CellKind::Json,
        _ => return None,
    })
}

pub(super) struct PostgresStore {
    server: Server,
    overwrites: bool,
}

impl PostgresStore {
    /// It connects only to check, since a connection that idles through a long pass may be cut.
    pub(super) fn open(url: &str, options: &StoreOptions<'_>) -> Result<Self> {
        let store = Self { server: Server::at(url)?, overwrites: options.overwrites };
        check_names(&mut store.connect()?, options.table_names, store.overwrites)?;
        Ok(store)
    }

    fn connect(&self) -> Result<Session> {
        Ok(Session { client: self.server.connect()?, name: self.server.name.clone() })
    }

    /// Begins a transaction that keeps other loads out.
    fn begin(&self) -> Result<Session> {
        let mut session = self.connect()?;
        // A time without a zone among others is taken as UTC, as in Parquet.
        let start = format!(
            "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL TIME ZONE 'UTC'; SELECT pg_advisory_xact_lock({LOAD_LOCK})"
        );
        session.client.batch_execute(&start).map_err(|why| failure(&session.name, &why))?;
        Ok(session)
    }
}

/// It waits for any load to end, also for the last step of one whose run has been killed.
pub(super) fn open_between_loads(url: &str) -> Result<Box<dyn Database>> {
    Ok(Box::new(PostgresStore { server: Server::at(url)?, overwrites: false }.begin()?))
}

impl TableStore for PostgresStore {
    fn scratch_folder(&self) -> Option<&Path> {
        None
    }

    fn load(self: Box<Self>, tables: &[StagedTable], journal: &mut Journal) -> Result<Box<dyn PreparedOutput>> {
        let mut session = self.begin()?;
        load(&mut session, tables, self.overwrites, journal)?;
        Ok(Box::new(session))
    }
}

/// Dropping it rolls back an open transaction.
struct Session {
    client: Client,
    name: String,
}

fn failure(name: &str, why: &postgres::Error) -> Error {
    Error::new(ErrorKind::Output, format!("cannot write to {name}: {}", described(why)))
}

impl Session {
    /// In the query, `$1` is a list of names, and `named` has the relations with those names in the schema that new
    /// tables go into.
    fn ask(&mut self, query: &str, names: &[&str]) -> Result<Vec<Row>> {
        let query = format!(
            "WITH named AS (SELECT c.oid, c.relkind FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace \
             WHERE c.relname::text = ANY($1) AND n.nspname = current_schema()) {query}"
        );
        let types = [(&names as _, Type::TEXT_ARRAY)];
        self.client.query_typed(&query, &types).map_err(|why| failure(&self.name, &why))
    }
}

impl Database for Session {
    fn dialect(&self) -> &'static Dialect {
        &DIALECT
    }

    fn execute(&mut self, statement: &str) -> Result<u64> {
        self.client.execute(statement, &[]).map_err(|why| failure(&self.name, &why))
    }

    fn existing(&mut self, name: &str) -> Result<Option<ExistingTable>> {
        let query = format!(
            "SELECT relkind IN ('r', 'p'),
               EXISTS (SELECT FROM pg_constraint WHERE conrelid = named.oid AND conname = '{OWN_MARK}'),
               ARRAY(SELECT attname::text FROM pg_constraint, unnest(conkey) WITH ORDINALITY k(number, place), pg_attribute
                 WHERE conrelid = named.oid AND contype = 'p' AND attrelid = conrelid AND attnum = number ORDER BY place)
             FROM named"
        );
        let Some(table) = self.ask(&query, &[name])?.pop() else { return Ok(None) };
        let query = "SELECT attname::text, format_type(atttypid, NULL), atthasdef OR attnotnull \
                     FROM named JOIN pg_attribute ON attrelid = named.oid WHERE attnum > 0 AND NOT attisdropped";
        let listed = self.ask(query, &[name])?;
        let columns = listed.iter().map(|column| (column.get(0), column.get(1))).collect();
        let users_columns = listed.iter().filter(|column| column.get(2)).map(|column| column.get(0)).collect();
        Ok(Some(ExistingTable {
            is_table: table.get(0),
            is_own: table.get(1),
            primary_key: table.get(2),
            columns,
            users_columns,
        }))
    }

    fn referring_tables(&mut self, name: &str) -> Result<Vec<String>> {
        let query = "SELECT DISTINCT c.relname::text FROM named JOIN pg_constraint ON confrelid = named.oid \
                     JOIN pg_class c ON c.oid = conrelid JOIN pg_namespace n ON n.oid = c.relnamespace \
                     WHERE n.nspname = current_schema()";
        Ok(self.ask(query, &[name])?.iter().map(|table| table.get(0)).collect())
    }

    /// Putting a foreign key back checks it, so the load fails if a row that is referred to has gone.
    fn release_references(&mut self, names: &[String]) -> Result<Vec<String>> {
        let query = "SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname), \
                     format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(k.oid)) \
                     FROM named JOIN pg_constraint k ON confrelid = named.oid \
                     WHERE conparentid = 0 AND conrelid NOT IN (SELECT oid FROM named)";
        let references = self.ask(query, &Vec::from_iter(names.iter().map(String::as_str)))?;
        references.iter().map(|reference| self.execute(reference.get(0)).map(|_| reference.get(1))).collect()
    }

    fn query(&mut self, statement: &str, parameters: &[&str], take: &mut RowTaker<'_>) -> Result<()> {
        let failed = |why| failure(&self.name, &why);
        let parameters = parameters.iter().map(|&text| (text, Type::TEXT));
        let mut rows = self.client.query_typed_raw(statement, parameters).map_err(failed)?;
        while let Some(row) = rows.next().map_err(failed)? {
            take(&(0..row.len()).map(|column| row.try_get(column)).collect::<Result<Vec<_>, _>>().map_err(failed)?)?;
        }
        Ok(())
    }

    fn insert(&mut self, insertion: &Insertion<'_>) -> Result<()> {
        let name = &self.name;
        let copy = format!("COPY {} FROM STDIN", insertion.table_with_columns());
        let mut writer = self.client.copy_in(&copy).map_err(|why| failure(name, &why))?;
        let mut send = |lines: &mut Vec<u8>| {
            let sent = writer.write_all(lines).map(|()| lines.clear());
            sent.map_err(|why| Error::new(ErrorKind::Output, format!("cannot write to {name}: {why}")))
        };
        let mut lines = Vec::new();
        (insertion.rows)(&mut |row| {
            for (column, cell) in insertion.columns.iter().zip(row) {
                match (cell, column.kind) {
                    (None, _) => lines.extend_from_slice(b"\\N"),
                    (Some(text), Some(CellKind::Time)) => write_escaped(&start_of_period(text), &mut lines),
                    (Some(text), _) => write_escaped(text, &mut lines),
                }
                lines.push(b'\t');
            }
            lines.pop();
            lines.push(b'\n');
            if lines.len() < MESSAGE_BYTES { Ok(()) } else { send(&mut lines) }
        })?;
        send(&mut lines)?;
        writer.finish().map(drop).map_err(|why| failure(name, &why))
    }
}

/// PostgreSQL reads no bare year, month or week.
fn start_of_period(date: &str) -> std::borrow::Cow<'_, str> {
    let period = Some(date).filter(|date| date.len() < "2024-03-01".len()).and_then(Moment::read);
    period.map_or(date.into(), |period| period.first_day().to_string().into())
}

/// Writes a cell in the text format of `COPY`.
fn write_escaped(text: &str, out: &mut Vec<u8>) {
    for stretch in text.as_bytes().split_inclusive(|byte| matches!(byte, b'\\' | b'\t' | b'\n' | b'\r')) {
        out.extend_from_slice(stretch);
        let letter = match stretch.last() {
            Some(b'\\') => b'\\',
            Some(b'\t') => b't',
            Some(b'\n') => b'n',
            Some(b'\r') => b'r',
            _ => break,
        };
        out.pop();
        out.extend([b'\\', letter]);
    }
}

impl PreparedOutput for Session {
    /// Any deferred checks of the user's run now, while a signal can still end the run.
    fn flush(&mut self, _: &mut Journal) -> Result<()> {
        self.execute("SET CONSTRAINTS ALL IMMEDIATE").map(drop)
    }

    fn may_fail_after_publishing(&self) -> bool {
        true
    }

    fn publish(mut self: Box<Self>) -> Result<()> {
        self.client.batch_execute("COMMIT").map_err(|why| match why.as_db_error() {
            Some(_) => failure(&self.name, &why),
            None => {
                failure(&self.name, &why).with_hint("the tables have either all the old rows or all the new; run again")
            }
        })
    }
}
