//! A selection taken apart: where its records are, and which paths it reads from each.
//!
//! The wrapper watches and repairs paths, and does not care what is computed from them. Take
//! `/shop[@open="yes"]/offer[category="Garden"]` with the fields `day = substring(@added, 1, 10)` and
//! `parts = { xpath = "part", fields = { size = "@size" } }`. Its records are `/shop/offer`, and it has four columns:
//!
//! | path from the record | read by |
//! | --- | --- |
//! | `../@open` | a filter, which looks for `yes` |
//! | `category` | a filter, which looks for `Garden` |
//! | `@added` | the field `day` |
//! | `part/@size` | the field `parts.size` |
//!
//! `rewrite` goes the other way, and puts new paths in their places.

use super::uses::{PathUse, can_be_sampled, folded, lifted, uses_in};
use crate::order::{distinct, sorted_set};
use crate::query::{Axis, Expr, Field, FieldContent, Path, PathStart, Query, Selection, Step};
use crate::table::{ForestPaths, PathId, joined, record_around, without_filters};
use crate::xml::Forest;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ColumnRole {
    /// All of a field's query. The main pass counts exactly how often it is empty.
    Field,
    /// One of the paths from which a field is computed.
    PartOfField,
    /// The value that a job without fields selects.
    Value,
    /// Any other path in the records. It matters if they are written whole.
    Member,
    /// With the text that it is compared with by `=` or `!=`, if any.
    Filter(Option<String>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Column {
    /// From the record. There are several where the feed mixes layouts.
    pub(super) paths: Vec<Path>,
    /// The paths as text, under which tables hold the column's values.
    pub(crate) key: String,
    pub(super) role: ColumnRole,
    /// The field's name, or the filter in its brackets.
    pub(super) name: String,
}

pub(super) fn key_of(paths: &[Path]) -> String {
    Query::relative(paths.to_vec()).to_string()
}

impl Column {
    pub(super) fn new(paths: Vec<Path>, role: ColumnRole, name: &str) -> Self {
        Self { key: key_of(&paths), paths, role, name: name.to_owned() }
    }

    /// A column of the tables that the query does not name.
    pub(super) fn member(key: &str) -> Option<Self> {
        let role = if key == "." { ColumnRole::Value } else { ColumnRole::Member };
        Some(Self { key: key.to_owned(), ..Self::new(Query::parse_relative(key).ok()?.paths().to_vec(), role, key) })
    }

    /// How messages speak of it.
    pub(super) fn title(&self) -> String {
        match self.role {
            ColumnRole::Field => format!("the field \"{}\"", self.name),
            ColumnRole::PartOfField => format!("{} in the field \"{}\"", self.key, self.name),
            ColumnRole::Value => "the selected value".to_owned(),
            ColumnRole::Member => self.key.clone(),
            ColumnRole::Filter(_) => format!("the filter {}", self.name),
        }
    }

    pub(super) fn is_filter(&self) -> bool {
        matches!(self.role, ColumnRole::Filter(_))
    }

    pub(super) fn filter_text(&self) -> Option<&str> {
        if let ColumnRole::Filter(text) = &self.role { text.as_deref() } else { None }
    }
}

#[derive(Clone, Debug)]
pub(super) struct QueryColumns {
    /// The records, wanted or not.
    pub(super) records: Query,
    /// Those that pass the filters, as far as a sample can tell.
    pub(super) wanted: Query,
    pub(super) columns: Vec<Column>,
    /// The records themselves are the output.
    pub(super) writes_records: bool,
}

impl QueryColumns {
    /// `records` is what [`records_of`] gave for this selection, on any night.
    pub(super) fn of(selection: &Selection, records: &Query) -> Self {
        let branches = QueryBranch::all_of(&selection.query, records);
        let mut columns = Vec::new();
        for filter in branches.iter().flat_map(QueryBranch::filters) {
            for PathUse { paths, text } in filter.at_record.iter().flat_map(uses_in) {
                columns.push(Column::new(paths, ColumnRole::Filter(text), &format!("[{}]", filter.expr)));
            }
        }
        let selected = distinct(branches.iter().map(|branch| branch.to_selected.clone()));
        let writes_records = selection.fields.is_empty() && selected == [Path::CONTEXT];
        if selection.fields.is_empty() && !writes_records {
            columns.push(Column::new(selected.clone(), ColumnRole::Value, "."));
        }
        columns.extend(selection.fields.iter().flat_map(|field| columns_of_field(field, &field.name, &selected)));
        columns.retain(|column| !column.paths.is_empty() && column.paths.iter().all(can_be_sampled));
        Self {
            records: Query::absolute(distinct(branches.iter().map(|branch| without_filters(&branch.to_record.steps)))),
            wanted: Query::absolute(distinct(branches.iter().map(QueryBranch::wanted))),
            columns: distinct(columns),
            writes_records,
        }
    }

    /// How far above a record anything is read.
    pub(super) fn reach(&self) -> usize {
        self.columns.iter().flat_map(|column| &column.paths).map(|path| path.up).max().unwrap_or(0)
    }

    /// Whether the query has a column with this key.
    pub(super) fn reads(&self, key: &str) -> bool {
        self.columns.iter().any(|column| column.key == key)
    }

    /// Whether a filter or a field looks at the records' ancestors.
    pub(super) fn reads_ancestors(&self) -> bool {
        let climbs = |path: &Path| path.up > 0 || path.steps.iter().any(|step| !step.axis.is_downward());
        let has_filter_above = |path: &Path| path.steps.iter().rev().skip(1).any(|step| !step.filters.is_empty());
        self.columns.iter().flat_map(|column| &column.paths).any(climbs)
            || self.wanted.paths().iter().any(has_filter_above)
    }

    pub(super) fn filter_texts(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().filter_map(Column::filter_text)
    }
}

/// Whether the filters of two selections test for the same things, wherever they look.
pub(crate) fn have_like_filters(selections: [&Selection; 2]) -> bool {
    let columns = selections.map(|it| QueryColumns::of(it, &Query::absolute(Vec::new())).columns.into_iter());
    let [ours, theirs] = columns.map(|columns| Vec::from_iter(columns.filter(Column::is_filter).map(|it| it.role)));
    ours.len() == theirs.len() && ours.iter().all(|role| theirs.contains(role))
}

/// One path of a query, cut at the record.
pub(super) struct QueryBranch {
    /// From the document, with the filters.
    pub(super) to_record: Path,
    /// From the record. It is `.` if the record itself is selected.
    pub(super) to_selected: Path,
}

pub(super) struct BranchFilter<'b> {
    pub(super) expr: &'b Expr,
    /// How many steps follow the one that it stands on.
    pub(super) later_steps: usize,
    /// The same, [`folded`], with paths that start at the record. Before a `//`, nobody knows how far they would climb.
    pub(super) at_record: Option<Expr>,
}

impl QueryBranch {
    pub(super) fn all_of(query: &Query, records: &Query) -> Vec<Self> {
        let cut = |path: &Path| {
            let downward = without_filters(downward_steps(path)?);
            let known = records.paths().iter().filter(|record| downward.steps.starts_with(&record.steps));
            let length = known.map(|record| record.steps.len()).max().unwrap_or(downward.steps.len());
            let (above, below) = path.steps.split_at(length);
            Some(Self { to_record: Path::new(above.to_vec()), to_selected: Path::new(below.to_vec()) })
        };
        query.paths().iter().filter_map(cut).collect()
    }

    pub(super) fn filters(&self) -> Vec<BranchFilter<'_>> {
        let steps = &self.to_record.steps;
        let mut filters = Vec::new();
        for (index, step) in steps.iter().enumerate() {
            let later = &steps[index + 1..];
            let at_record = |expr| are_children(later).then(|| lifted(&folded(expr), later.len() as isize));
            let filter = |expr| BranchFilter { expr, later_steps: later.len(), at_record: at_record(expr) };
            filters.extend(step.filters.iter().map(filter));
        }
        filters
    }

    /// A sample has neither the positions nor all the nodes that a filter may ask for, so such filters are left out.
    fn wanted(&self) -> Path {
        let mut path = self.to_record.clone();
        for step in &mut path.steps {
            step.filters.retain(|filter| !filter.is_positional() && filter.paths().into_iter().all(can_be_sampled));
        }
        path
    }
}

pub(super) fn are_children(steps: &[Step]) -> bool {
    steps.iter().all(|step| step.axis == Axis::Child)
}

pub(super) fn is_downward_by_name(step: &Step) -> bool {
    Step::new(step.axis, step.test.clone()).is_twig()
}

/// The steps by which a query's path first goes down from the document. The records are at one of them.
fn downward_steps(path: &Path) -> Option<&[Step]> {
    let length = path.steps.iter().take_while(|step| is_downward_by_name(step)).count();
    let starts_at_document = matches!(path.start, PathStart::Context | PathStart::Root) && path.up == 0;
    (starts_at_document && length > 0).then(|| &path.steps[..length])
}

/// The columns of a field whose query starts at the nodes on `base`.
pub(super) fn columns_of_field(field: &Field, name: &str, base: &[Path]) -> Vec<Column> {
    let of_query = |query: &Query, base: &[Path], role: ColumnRole| -> Vec<Column> {
        let column = |PathUse { paths, .. }| Column::new(joined(base, &paths), role.clone(), name);
        uses_in(&query.expr).into_iter().map(column).collect()
    };
    let is_one_path = !field.query.paths().is_empty() && field.query.paths().iter().all(can_be_sampled);
    let inner_base = joined(base, field.query.paths());
    let of_inner_query = |query: &Query| of_query(query, &inner_base, ColumnRole::PartOfField);
    let of_inner_field = |inner: &Field| columns_of_field(inner, &format!("{name}.{}", inner.name), &inner_base);
    match &field.content {
        _ if !is_one_path => of_query(&field.query, base, ColumnRole::PartOfField),
        FieldContent::Value => of_query(&field.query, base, ColumnRole::Field),
        FieldContent::Fields(fields) => fields.iter().flat_map(of_inner_field).collect(),
        FieldContent::Each(value) => of_inner_query(value),
        FieldContent::Keyed { key, value } => [key, value].map(of_inner_query).concat(),
    }
}

/// The names of the fields that hold values, in the order in which the main pass numbers them.
pub(super) fn leaf_field_names(fields: &[Field]) -> Vec<String> {
    Vec::from_iter(fields.iter().flat_map(|field| match field.inner_fields() {
        [] => vec![field.name.clone()],
        inner => leaf_field_names(inner).iter().map(|inner| format!("{}.{inner}", field.name)).collect(),
    }))
}

/// Which step of the query stands for a record: the selected one, unless that is a single value inside one.
pub(super) fn records_of(selection: &Selection, forest: &Forest) -> Query {
    let may_select_values = selection.fields.is_empty() && !selection.whole_documents;
    let paths = may_select_values.then(|| ForestPaths::profiled(forest));
    let record = |steps: &[Step]| {
        let length = paths.as_ref().and_then(|paths| steps_to_record(steps, forest, paths));
        without_filters(&steps[..length.unwrap_or(steps.len())])
    };
    Query::absolute(distinct(selection.query.paths().iter().filter_map(downward_steps).map(record)))
}

/// If the steps select values, how many of them lead to the records that hold those.
fn steps_to_record(steps: &[Step], forest: &Forest, paths: &ForestPaths) -> Option<usize> {
    let reached = |length: usize| -> Vec<PathId> {
        let nodes = Query::absolute(vec![without_filters(&steps[..length])]).select(forest);
        sorted_set(nodes.into_iter().map(|node| paths.of(node)).filter(|&path| path != PathId::EMPTY))
    };
    let commonest = reached(steps.len()).into_iter().max_by_key(|&value| paths.nodes(value).len())?;
    let mostly_lacks_text = 2.0 * paths[commonest].values.count() <= paths[commonest].count;
    if mostly_lacks_text && paths.child_elements(commonest).next().is_some() {
        return None;
    }
    // Where nothing repeats tonight, the value's parent is the likeliest to do so on another night.
    let record = record_around(paths, commonest).unwrap_or(paths.parent(commonest));
    let reaches_record = |length| reached(length).iter().any(|&path| paths.upwards(record).any(|it| it == path));
    // A filter must stand on the record or above it, to be a column of its own.
    let has_filter = |length: usize| length < steps.len() && !steps[length - 1].filters.is_empty();
    (1..=steps.len()).rev().find(|&length| has_filter(length) || reaches_record(length))
}

#[cfg(test)]
mod tests {
    use super::super::uses::unfolded;
    use super::*;

    const FEED: &str =
        r#"<m><n>x</n><w id="1"><t k="a" v="b"/><p><q>1</q></p></w><w id="2"><t k="a" v="c"/><p><q>2</q></p></w></m>"#;

    fn columns(query: &str) -> QueryColumns {
        let selection = Selection::of(Query::parse(query).unwrap());
        QueryColumns::of(&selection, &records_of(&selection, &Forest::parse(FEED).unwrap()))
    }

    #[test]
    fn the_record_is_the_element_that_repeats() {
        for query in ["/m/w/@id", "/m/w/p/q", "/m/w", "/m/w[p]/t/@v", "/m/w/p/q/text()"] {
            assert_eq!(columns(query).records.to_string(), "/m/w", "{query}");
        }
    }

    #[test]
    fn filters_are_columns_from_the_record_with_their_texts() {
        let found = columns(r#"/m[n="x"]/w[t[@k="a"][@v="b"]][not(contains(p, "3"))]/@id"#).columns;
        let found: Vec<_> = found.iter().map(|column| (column.key.as_str(), column.filter_text())).collect();
        assert_eq!(found, [("../n", Some("x")), ("t[@k=\"a\"]/@v", Some("b")), ("p", None), ("@id", None)]);
    }

    #[test]
    fn folding_a_filter_keeps_what_it_selects() {
        let forest = Forest::parse(FEED).unwrap();
        for filter in [r#"t[@k="a"][@v="b"]"#, r#"@id="2" or p/q="2""#, "not(x or p[q>1])", r#"@id="1" or @id="3""#] {
            let written = Query::parse_relative(filter).unwrap().expr;
            let passing =
                |filter: &Expr| forest.all_nodes().filter(|&node| filter.holds(&forest, node)).collect::<Vec<_>>();
            assert!(!passing(&written).is_empty());
            assert_eq!(passing(&folded(&written)), passing(&written), "{filter}");
            assert_eq!(passing(&unfolded(&folded(&written))), passing(&written), "{filter}");
        }
    }
}
