//! The table `_xtwig_state`, which has a row for each job that needs one, under the name of the job's first table.

use super::database::Database;
use super::target::TargetTable;
use crate::diagnostics::{Error, ErrorKind, Result};
use crate::sink::changes::{Journal, SavedState};

const STATE_TABLE: &str = "_xtwig_state";

pub(crate) fn read_state(database: &mut dyn Database, first_table: &str) -> Result<Option<SavedState>> {
    let mut state = None;
    if database.existing(STATE_TABLE)?.is_some() {
        database.query(&format!("SELECT state FROM {STATE_TABLE} WHERE name = $1"), &[first_table], &mut |row| {
            let place = format!("the table {STATE_TABLE}");
            SavedState::parse(row[0].unwrap_or_default().as_bytes(), &place).map(|saved| state = Some(saved))
        })?;
    }
    Ok(state)
}

/// Gives the load a new stamp, unless the job has never needed one.
pub(super) fn write_state(
    database: &mut dyn Database,
    targets: &[TargetTable<'_>],
    journal: &mut Journal,
) -> Result<()> {
    let name = &targets[0].table.name;
    let earlier = read_state(database, name)?;
    if earlier.is_none() && journal.loaded_files.is_none() && !journal.has_files_in_step {
        return Ok(());
    }
    let earlier = earlier.unwrap_or_default();
    let random = getrandom::u64().map_err(|why| Error::job(format!("cannot get a random number: {why}")))?;
    let mut state = SavedState { stamp: Some(format!("{random:016x}")), ..earlier };
    if let Some(files) = journal.loaded_files.take() {
        if earlier.stamp != journal.earlier_stamp {
            return Err(Error::new(ErrorKind::Output, "another run has loaded these tables since this one began")
                .with_hint("run again, which loads only the files that are still new"));
        }
        (state.tables, state.files) = (targets.iter().map(|target| target.table.name.clone()).collect(), files);
    } else if !targets[0].exists || !journal.rules.as_ref().is_some_and(|rules| rules.keeps_published_rows()) {
        state.files.clear();
    }
    if database.existing(STATE_TABLE)?.is_none() {
        database.execute(&format!("CREATE TABLE {STATE_TABLE} (name text PRIMARY KEY, state text NOT NULL)"))?;
    }
    let upsert =
        format!("INSERT INTO {STATE_TABLE} VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET state = excluded.state");
    database.query(&upsert, &[name, &state.to_json()], &mut |_| Ok(()))?;
    journal.database_stamp = state.stamp;
    Ok(())
}
