//! Exact counts of the rows that have each field.

use std::sync::Arc;

use super::rate::Rate;

/// Some of a row's fields, with a bit for each. Fields that do not fit in the word are judged on the sample alone.
#[derive(Clone, Copy, Default)]
pub(crate) struct FieldSet(u64);

impl FieldSet {
    pub(crate) fn of(members: impl Iterator<Item = bool>) -> Self {
        Self(members.zip(0..u64::BITS).map(|(is_member, field)| u64::from(is_member) << field).sum())
    }

    pub(super) fn insert(&mut self, field: usize) {
        self.0 |= 1_u64.unbounded_shl(field as u32);
    }

    /// Whether it lacks one of the `regular` fields, or has one of the `rare` ones.
    pub(super) fn is_odd(self, regular: Self, rare: Self) -> bool {
        self.0 & (regular.0 | rare.0) != regular.0
    }
}

/// How often a column has a value. A *gap* is a stretch of consecutive rows without one.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Fill {
    pub(super) rate: Rate,
    pub(super) longest_gap: usize,
    /// The file in which the longest gap ends.
    pub(super) file: Arc<str>,
    last_gap: usize,
}

impl Fill {
    /// Counts the next rows, each of which has a value or not.
    pub(super) fn add(&mut self, rows: impl Iterator<Item = bool>, file: &Arc<str>) {
        let longest_before = self.longest_gap;
        for is_filled in rows {
            self.rate = Rate { count: self.rate.count + usize::from(is_filled), cases: self.rate.cases + 1 };
            self.last_gap = usize::from(!is_filled) * (self.last_gap + 1);
            self.longest_gap = self.longest_gap.max(self.last_gap);
        }
        if self.longest_gap > longest_before {
            self.file = file.clone();
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct RowCounts {
    pub(crate) rows: u64,
    /// This includes the files that were set aside.
    pub(crate) files: u64,
    pub(super) fields: Vec<Fill>,
}

impl RowCounts {
    pub(crate) fn new(fields: usize) -> Self {
        Self { rows: 0, files: 0, fields: vec![Fill::default(); fields.min(u64::BITS as usize)] }
    }

    /// Counts the next rows, each of which is given by the fields that it has.
    pub(crate) fn add_rows(&mut self, rows: &[FieldSet], file: &Arc<str>) {
        for (field, fill) in self.fields.iter_mut().enumerate() {
            fill.add(rows.iter().map(|row| row.0 >> field & 1 == 1), file);
        }
        self.rows += rows.len() as u64;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_do_not_depend_on_where_batches_end() {
        for mut random in (0..200).map(fastrand::Rng::with_seed) {
            let (rows, mut fill) = (Vec::from_iter((0..40).map(|_| random.u8(..4) == 0)), Fill::default());
            rows.chunks(random.usize(1..9)).for_each(|batch| fill.add(batch.iter().copied(), &"a.xml".into()));
            let longest = rows.split(|&is_filled| is_filled).map(<[bool]>::len).max();
            assert_eq!((fill.rate, Some(fill.longest_gap)), (Rate::of(rows), longest));
        }
    }
}
