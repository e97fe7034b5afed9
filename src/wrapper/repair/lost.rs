//! A column that has lost its values, and the place where they are found again.

use super::outcome::RepairRefusal;
use crate::query::Path;
use crate::wrapper::columns::is_downward_by_name;
use crate::wrapper::detect::ColumnComparison;
use crate::wrapper::night::SampleComparison;
use crate::wrapper::table::ColumnValues;
use crate::wrapper::tabulate::read_column;

/// A column whose values have left it, in all records or in some.
pub(super) struct LostColumn<'c> {
    pub(super) comparison: ColumnComparison<'c>,
    /// Those of its paths that still hold what they did, with their values.
    pub(super) kept: PathsWithValues,
    /// It has changed places with this path.
    pub(super) swapped_with: Option<&'c str>,
    /// It may just be absent tonight.
    pub(super) is_optional: bool,
}

#[derive(Clone, Default)]
pub(super) struct PathsWithValues {
    pub(super) paths: Vec<Path>,
    pub(super) values: ColumnValues,
}

impl PathsWithValues {
    pub(super) fn read(sample: &SampleComparison<'_>, paths: Vec<Path>) -> Self {
        let values = if paths.is_empty() {
            ColumnValues::default()
        } else {
            read_column(sample.feed.forest, &sample.tonight, &paths)
        };
        Self { paths, values }
    }

    pub(super) fn joined_with(&self, sample: &SampleComparison<'_>, others: &[Path]) -> Self {
        Self::read(sample, [&self.paths, others].concat())
    }
}

/// Where a lost column is tonight.
pub(super) struct FoundColumn {
    pub(super) place: PathsWithValues,
    pub(super) evidence: String,
    /// Another path with the same values, which may be the one that was meant.
    pub(super) twin: Option<String>,
}

impl LostColumn<'_> {
    /// Whether its paths do more than name nodes, as `author[1]` and `title/text()` do.
    pub(super) fn is_shaped(&self) -> bool {
        let mut steps = self.comparison.column.paths.iter().flat_map(|path| &path.steps);
        steps.any(|step| !step.filters.is_empty() || !is_downward_by_name(step))
    }

    /// A path of names in the shape of the column's own, which then keeps its meaning: `creator` in the shape of
    /// `author[1]` is `creator[1]`.
    pub(super) fn in_own_shape(&self, names: &Path) -> Option<Path> {
        let own = &self.comparison.column.paths.first()?.steps;
        let (own_names, rest) = own.split_at(own.iter().take_while(|step| is_downward_by_name(step)).count());
        let mut path = names.clone();
        for (from_end, own_step) in own_names.iter().rev().enumerate().filter(|(_, step)| !step.filters.is_empty()) {
            path.steps.iter_mut().nth_back(from_end)?.filters.clone_from(&own_step.filters);
        }
        path.steps.extend_from_slice(rest);
        Some(path)
    }

    pub(super) fn refusal(&self, why: impl FnOnce(&str) -> String) -> RepairRefusal {
        RepairRefusal(why(&self.comparison.column.title()))
    }
}
