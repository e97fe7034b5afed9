//! Exact counts of the rows in which each field is empty, and of the longest gap: a stretch of consecutive such rows.
//!
//! Batches are counted apart and then joined, and a gap may run across the join. So each batch also keeps the gap that
//! it starts with and the one that it ends with. With `x` for a value and `-` for none, joining `x-x--` and `-x` makes
//! one gap of three from the two that meet.

use std::sync::Arc;

/// Fields beyond this many are not counted, so that a set of fields fits in one word.
pub(super) const MOST_COUNTED_FIELDS: usize = u64::BITS as usize;

/// Some of a row's fields, by their numbers.
#[derive(Clone, Copy, Default)]
pub(crate) struct FieldSet(u64);

impl FieldSet {
    pub(crate) fn of(members: impl Iterator<Item = bool>) -> Self {
        Self(members.zip(0..u64::BITS).map(|(is_member, field)| u64::from(is_member) << field).sum())
    }

    #[inline(always)]
    pub(super) fn insert(&mut self, field: usize) {
        if field < MOST_COUNTED_FIELDS {
            self.0 |= 1 << field;
        }
    }

    #[inline]
    fn contains(self, field: usize) -> bool {
        self.0 >> field & 1 == 1
    }

    /// Whether it lacks one of the `regular` fields, or has one of the `rare` ones.
    #[inline]
    pub(super) fn is_odd(self, regular: Self, rare: Self) -> bool {
        self.0 & (regular.0 | rare.0) != regular.0
    }
}

/// Consecutive rows in which a field is empty.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct FieldGap {
    pub(super) rows: u64,
    /// The file in which they end.
    pub(super) file: Arc<str>,
}

/// Where one field was empty.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct FieldGaps {
    /// In how many rows.
    pub(super) empty: u64,
    pub(super) longest: FieldGap,
    at_start: FieldGap,
    rows_at_end: u64,
}

#[derive(Clone, Debug, Default, PartialEq)]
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

    #[inline]
    pub(crate) fn add_row(&mut self, filled: FieldSet, file: &Arc<str>) {
        for (field, gaps) in self.fields.iter_mut().enumerate() {
            if filled.contains(field) {
                gaps.rows_at_end = 0;
                continue;
            }
            gaps.empty += 1;
            gaps.rows_at_end += 1;
            if gaps.rows_at_end > gaps.longest.rows {
                gaps.longest = FieldGap { rows: gaps.rows_at_end, file: file.clone() };
            }
            let was_always_empty = gaps.at_start.rows == self.rows;
            if was_always_empty {
                gaps.at_start = gaps.longest.clone();
            }
        }
        self.rows += 1;
    }

    /// Takes in the counts of the rows that follow.
    pub(super) fn append(&mut self, next: Self) {
        for (gaps, later) in self.fields.iter_mut().zip(next.fields) {
            let joined = FieldGap { rows: gaps.rows_at_end + later.at_start.rows, file: later.at_start.file };
            let was_always_empty = gaps.at_start.rows == self.rows;
            if was_always_empty && later.at_start.rows > 0 {
                gaps.at_start = joined.clone();
            }
            let stays_empty = later.rows_at_end == next.rows;
            gaps.rows_at_end = if stays_empty { joined.rows } else { later.rows_at_end };
            gaps.empty += later.empty;
            for gap in [joined, later.longest] {
                if gap.rows > gaps.longest.rows {
                    gaps.longest = gap;
                }
            }
        }
        self.rows += next.rows;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_do_not_depend_on_where_batches_end() {
        let mut random = fastrand::Rng::with_seed(1);
        let file = Arc::<str>::from("feed.xml");
        for _ in 0..500 {
            let share = random.f32();
            let rows: Vec<bool> = (0..random.usize(..40)).map(|_| random.f32() < share).collect();
            let mut all = RowCounts::new(1);
            let mut batch = RowCounts::new(1);
            for &is_filled in &rows {
                while random.u8(..4) == 0 {
                    all.append(std::mem::replace(&mut batch, RowCounts::new(1)));
                }
                batch.add_row(FieldSet(is_filled.into()), &file);
            }
            all.append(batch);
            let gaps = || rows.split(|&is_filled| is_filled).map(|gap| gap.len() as u64);
            assert_eq!(all.rows, rows.len() as u64);
            assert_eq!(all.fields[0].empty, gaps().sum::<u64>());
            assert_eq!(all.fields[0].longest.rows, gaps().max().unwrap());
        }
    }
}
