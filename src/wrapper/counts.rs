//! Exact counts of the rows in which each field is empty, and of the longest gap: a stretch of consecutive such rows.

use std::sync::Arc;

/// Fields beyond this many are not counted, so that a set of fields fits in one word.
pub(super) const MOST_COUNTED_FIELDS: usize = u64::BITS as usize;

/// Some of a row's fields, with a bit for each.
#[derive(Clone, Copy, Default)]
pub(crate) struct FieldSet(pub(super) u64);

impl FieldSet {
    pub(crate) fn of(members: impl Iterator<Item = bool>) -> Self {
        Self(members.zip(0..u64::BITS).map(|(is_member, field)| u64::from(is_member) << field).sum())
    }
}

/// Consecutive rows in which a field is empty.
#[derive(Clone, Default)]
pub(super) struct FieldGap {
    pub(super) rows: u64,
    /// The file in which they end.
    pub(super) file: Arc<str>,
}

/// Where one field was empty.
#[derive(Clone, Default)]
pub(super) struct FieldGaps {
    /// In how many rows.
    pub(super) empty: u64,
    pub(super) longest: FieldGap,
    rows_at_end: u64,
}

#[derive(Clone, Default)]
pub(crate) struct RowCounts {
    pub(crate) rows: u64,
    /// This includes the files that were set aside.
    pub(crate) files: u64,
    pub(super) fields: Vec<FieldGaps>,
}

impl RowCounts {
    pub(crate) fn new(fields: usize) -> Self {
        Self { rows: 0, files: 0, fields: vec![FieldGaps::default(); fields.min(MOST_COUNTED_FIELDS)] }
    }

    /// Counts the next rows, each of which is given by the fields that it has.
    pub(crate) fn add_rows(&mut self, rows: &[FieldSet], file: &Arc<str>) {
        for (field, gaps) in self.fields.iter_mut().enumerate() {
            let mut longest = 0;
            for row in rows {
                let is_empty = !row.0 >> field & 1;
                gaps.empty += is_empty;
                gaps.rows_at_end = is_empty * (gaps.rows_at_end + 1);
                longest = longest.max(gaps.rows_at_end);
            }
            if longest > gaps.longest.rows {
                gaps.longest = FieldGap { rows: longest, file: file.clone() };
            }
        }
        self.rows += rows.len() as u64;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_goes_on_into_the_next_file() {
        let mut counts = RowCounts::new(1);
        counts.add_rows(&[1, 0, 1, 0, 0].map(FieldSet), &"a.xml".into());
        counts.add_rows(&[0, 1, 0].map(FieldSet), &"b.xml".into());
        let FieldGaps { empty, longest, .. } = &counts.fields[0];
        assert_eq!((counts.rows, *empty, longest.rows, &*longest.file), (8, 5, 3, "b.xml"));
    }
}
