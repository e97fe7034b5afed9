//! Leaving one version of each key in the tables of a run, or saying where the first doubled key is.

use super::changes::{UpdateRules, key_is_published};
use super::keys::{DoubledKey, KeyHasher, Marks, PublishedMarks, TableVersions, Verdict, describe_key};
use super::typed_rows::TypedRows;
use crate::diagnostics::{Error, ErrorKind, Place, Result, thousands};
use crate::output::OutputLayout;

/// Finds the places of a doubled key's rows in the input, if it can. It is given the number of their table.
pub(crate) type RowLocator<'l> = &'l dyn Fn(usize, &DoubledKey) -> Vec<Option<Place>>;

/// One table after its pass.
pub(super) struct MarkedTable<'t> {
    pub(super) layout: &'t OutputLayout,
    pub(super) rows: &'t mut TypedRows,
    pub(super) marks: &'t Marks,
    pub(super) deletions: Option<&'t Marks>,
    pub(super) published: Option<&'t PublishedMarks>,
    pub(super) last_id: u64,
}

/// Returns the number of this run's rows that have the key of an earlier one.
pub(super) fn drop_other_versions(
    tables: Vec<MarkedTable<'_>>,
    rules: &UpdateRules,
    locate: RowLocator<'_>,
) -> Result<u64> {
    let mut verdicts: Vec<Verdict<'_>> = Vec::new();
    for (number, &MarkedTable { layout, ref rows, marks, deletions, published, last_id }) in tables.iter().enumerate() {
        let links = &layout.links;
        let hasher = KeyHasher::new(&links.key, &rows.columns, layout);
        let versions = TableVersions {
            marks,
            deletions,
            published,
            has_own_key: links.has_own_key(),
            hasher,
            last_id,
            threads: rows.threads,
        };
        let verdict = versions.decide(links.parent.map(|parent| &verdicts[parent]), rules.versions())?;
        if let Some(doubled) = verdict.doubled_key()? {
            let error = doubled_key_error(&links.key, &doubled, verdict.duplicates, &locate(number, &doubled));
            return Err(error.in_table(links.name.as_deref()));
        }
        verdicts.push(verdict);
    }
    let duplicates = verdicts.iter().map(|verdict| verdict.duplicates).sum();
    tables.into_iter().zip(verdicts).for_each(|(table, verdict)| table.rows.staged.drop_rows(verdict.dropped));
    Ok(duplicates)
}

fn doubled_key_error(names: &[String], doubled: &DoubledKey, duplicates: u64, places: &[Option<Place>]) -> Error {
    let key = describe_key(names, doubled.rows.last().map_or(&[], |(_, key)| key));
    let error = match &doubled.rows[..] {
        [(first, _), (second, _)] => {
            let rows = match places {
                [Some(first), Some(_)] => format!("the first is at {first}"),
                _ => format!("they are rows {} and {}", thousands(first + 1), thousands(second + 1)),
            };
            let more =
                if duplicates > 1 { format!("; {} rows repeat a key", thousands(duplicates)) } else { String::new() };
            Error::new(ErrorKind::Input, format!("two rows have the same key: {key}; {rows}{more}")).with_hint(
                "add a column to the key that tells them apart, or set on_duplicate_key = \"first\" or \"last\" under [output]",
            )
        }
        _ => key_is_published(&key),
    };
    match places.last() {
        Some(Some(place)) => error.at(place.clone()),
        _ => error,
    }
}
