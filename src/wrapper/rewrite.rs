//! Putting new paths into a selection. Everything around them stays as it is.
//!
//! | replaced | before | after |
//! | --- | --- | --- |
//! | `@added` by `date` | `substring(@added, 1, 10)` | `substring(date, 1, 10)` |
//! | `../@open` by `@open` | `/shop[@open="yes"]/offer` | `/shop/offer[@open="yes"]` |
//! | `part/@size` by `piece/size` | `part`, with the field `@size` | `piece`, with the field `size` |

use std::cell::Cell;
use std::collections::BTreeMap;

use super::columns::{BranchFilter, QueryBranch, are_children, columns_of_field, key_of};
use super::uses::{PathUse, can_be_sampled, lifted, unfolded, uses_in, with_uses_changed};
use crate::order::distinct;
use crate::query::{Expr, Field, FieldContent, Path, Query, Selection};
use crate::table::{joined, without_filters};

#[derive(Default)]
pub(super) struct Replacements {
    pub(super) records: Option<Query>,
    /// By the key of the old column. Like that, they start at the record.
    pub(super) paths: BTreeMap<String, Vec<Path>>,
    /// By the key of a filter's old column, and its old text.
    pub(super) texts: BTreeMap<(String, String), String>,
}

/// The nodes that an expression starts at, as paths from the record.
#[derive(Clone, Copy)]
struct Context<'c> {
    old: &'c [Path],
    new: &'c [Path],
}

impl Replacements {
    /// Returns `None` if no query can say it.
    pub(super) fn applied_to(&self, selection: &Selection, old_records: &Query) -> Option<Selection> {
        let branches = QueryBranch::all_of(&selection.query, old_records);
        let selected = distinct(branches.iter().map(|branch| branch.to_selected.clone()));
        (branches.len() == selection.query.paths().len()).then_some(())?;
        let new_selected = self.paths.get(&key_of(&selected)).filter(|_| selection.fields.is_empty());
        let context = Context { old: &selected, new: &selected };
        Some(Selection {
            query: self.query(&branches, old_records, new_selected)?,
            fields: selection.fields.iter().map(|field| self.field(field, context)).collect::<Option<_>>()?,
            whole_documents: selection.whole_documents,
        })
    }

    fn query(&self, branches: &[QueryBranch], old_records: &Query, new_selected: Option<&Vec<Path>>) -> Option<Query> {
        let records = self.records.as_ref().unwrap_or(old_records).paths();
        let mut paths = Vec::new();
        // Records in a new place take the branches' filters, so all branches must have the same ones.
        let mut branches_in_new_places = Vec::new();
        for branch in branches {
            let own = without_filters(&branch.to_record.steps);
            let selected = new_selected.map_or(std::slice::from_ref(&branch.to_selected), Vec::as_slice);
            for record in records.iter().filter(|&record| *record == own || !old_records.paths().contains(record)) {
                let to_record = self.with_filters(record, branch)?;
                branches_in_new_places.extend((*record != own).then(|| (record, to_record.clone())));
                paths.extend(joined(&[to_record], selected));
            }
        }
        let places = distinct(branches_in_new_places.iter().map(|(record, _)| *record));
        let has_one_meaning = old_records.paths().len() == 1 || distinct(&branches_in_new_places).len() == places.len();
        has_one_meaning.then(|| Query::absolute(distinct(paths)))
    }

    /// The path to some records, with each of a branch's filters on the step that it reads from.
    fn with_filters(&self, record: &Path, branch: &QueryBranch) -> Option<Path> {
        let mut path = record.clone();
        let is_same_path = *record == without_filters(&branch.to_record.steps);
        for filter in branch.filters() {
            let (expr, later_steps) = self.filter(&filter)?;
            // A filter that also reads other records would still look for them, and their values, in the old places.
            (is_same_path && expr == *filter.expr || expr.paths().into_iter().all(can_be_sampled)).then_some(())?;
            let index = path.steps.len().checked_sub(later_steps + 1)?;
            let stays = is_same_path && later_steps == filter.later_steps;
            (stays || filter.at_record.is_some() && are_children(&path.steps[index + 1..])).then_some(())?;
            path.steps[index].filters.push(expr);
        }
        Some(path)
    }

    /// The filter, and how many steps before the record it now stands.
    fn filter(&self, filter: &BranchFilter<'_>) -> Option<(Expr, usize)> {
        let replace = |PathUse { paths, text }| {
            let key = key_of(&paths);
            let text = text.map(|text| self.texts.get(&(key.clone(), text.clone())).cloned().unwrap_or(text));
            PathUse { paths: self.paths.get(&key).cloned().unwrap_or(paths), text }
        };
        let changed = |old: &Expr| Some(with_uses_changed(old, &replace)).filter(|new| new != old);
        let Some(new) = filter.at_record.as_ref().and_then(changed) else {
            return Some((filter.expr.clone(), filter.later_steps));
        };
        let height = uses_in(&new).iter().flat_map(|used| &used.paths).map(|path| path.up).min()?;
        // A position means something else on another step.
        (height == filter.later_steps || !filter.expr.is_positional()).then_some(())?;
        Some((unfolded(&lifted(&new, -(height as isize))), height))
    }

    fn field(&self, field: &Field, context: Context<'_>) -> Option<Field> {
        let old_inner = joined(context.old, field.query.paths());
        let has_objects = field.content != FieldContent::Value;
        let Some(new_inner) = self.new_place_of_objects(field, &old_inner, context).filter(|_| has_objects) else {
            return Some(Field { query: self.expression(&field.query, context)?, ..field.clone() });
        };
        let inner = Context { old: &old_inner, new: &new_inner };
        let of_inner = |query: &Query| self.expression(query, inner);
        let content = match &field.content {
            FieldContent::Value => FieldContent::Value,
            FieldContent::Each(value) => FieldContent::Each(of_inner(value)?),
            FieldContent::Fields(fields) => {
                FieldContent::Fields(fields.iter().map(|field| self.field(field, inner)).collect::<Option<_>>()?)
            }
            FieldContent::Keyed { key, value } => FieldContent::Keyed { key: of_inner(key)?, value: of_inner(value)? },
        };
        Some(Field { query: Query::relative(relative_to(context.new, &new_inner)?), content, ..field.clone() })
    }

    /// The nodes that a nested field makes its objects of have no value to follow. They are where its columns went: in
    /// the old place if those are still below it, and otherwise as far above a column as they were before. It is `None`
    /// if no column inside has moved.
    fn new_place_of_objects(&self, field: &Field, old: &[Path], context: Context<'_>) -> Option<Vec<Path>> {
        let columns = columns_of_field(field, &field.name, context.old);
        let inside = columns.iter().filter(|column| old.iter().any(|object| is_start_of(object, &column.paths[0])));
        let moved = Vec::from_iter(inside.filter_map(|column| Some((&column.paths[0], self.paths.get(&column.key)?))));
        let above = |(old_path, new_paths): &(&Path, &Vec<Path>)| {
            let depth = old_path.steps.len().saturating_sub(old[0].steps.len());
            let cut = |it: &Path| Path::climbing(it.up, it.steps[..it.steps.len().saturating_sub(depth)].to_vec());
            distinct(new_paths.iter().map(cut))
        };
        let holds_all = |place: &Vec<Path>| moved.iter().all(|(_, paths)| relative_to(place, paths).is_some());
        let mut places = std::iter::once(old.to_vec()).chain(moved.iter().map(above));
        (!moved.is_empty()).then(|| places.find(holds_all).unwrap_or_else(|| old.to_vec()))
    }

    fn expression(&self, query: &Query, context: Context<'_>) -> Option<Query> {
        let is_expressible = Cell::new(true);
        let expr = with_uses_changed(&query.expr, &|used| {
            let Some(new) = self.paths.get(&key_of(&joined(context.old, &used.paths))) else { return used };
            let paths = relative_to(context.new, new);
            is_expressible.set(is_expressible.get() && paths.is_some());
            PathUse { paths: paths.unwrap_or(used.paths), ..used }
        });
        is_expressible.get().then_some(Query { expr, ..*query })
    }
}

fn is_start_of(start: &Path, path: &Path) -> bool {
    start.is_context() || start.up == path.up && path.steps.starts_with(&start.steps)
}

/// The rest of each path after one of the `starts`. It is `None` if some path begins with none of them.
fn relative_to(starts: &[Path], paths: &[Path]) -> Option<Vec<Path>> {
    let rest = |path: &Path| {
        let start = starts.iter().find(|start| is_start_of(start, path))?;
        Some(Path::climbing(path.up - start.up, path.steps[start.steps.len()..].to_vec()))
    };
    Some(distinct(paths.iter().map(rest).collect::<Option<Vec<_>>>()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn relative(text: &str) -> Query {
        Query::parse_relative(text).unwrap()
    }

    fn rewritten(selection: &Selection, paths: &[[&str; 2]]) -> Option<Selection> {
        let paths = paths.iter().map(|[old, new]| ((*old).to_owned(), relative(new).paths().to_vec())).collect();
        Replacements { paths, ..Replacements::default() }.applied_to(selection, &Query::parse("/shop/offer").unwrap())
    }

    #[test]
    fn a_filter_moves_to_the_step_that_it_reads_from() {
        for (query, path, expected) in [
            (r#"/shop[@open="yes"]/offer"#, ["../@open", "@open"], r#"/shop/offer[@open="yes"]"#),
            (r#"/shop/offer[kind="a"][1]"#, ["kind", "kind|sort"], r#"/shop/offer[kind="a" or sort="a"][1]"#),
            (r#"/shop/offer[not(contains(kind,"a"))]"#, ["kind", "../kind"], r#"/shop[not(contains(kind,"a"))]/offer"#),
        ] {
            let new = rewritten(&Selection::of(Query::parse(query).unwrap()), &[path]).unwrap();
            assert_eq!(new.query, Query::parse(expected).unwrap());
        }
        let positional = Selection::of(Query::parse("/shop/offer[position() < rank]").unwrap());
        assert!(rewritten(&positional, &[["rank", "../rank"]]).is_none());
    }

    #[test]
    fn paths_are_replaced_inside_functions_joins_and_nested_fields() {
        let selection = |[day, kind, part, size]: [&str; 4]| {
            let inner = vec![Field::new("size", relative(size)), Field::new("note", relative("note"))];
            let parts = Field { content: FieldContent::Fields(inner), ..Field::new("parts", relative(part)) };
            let fields = vec![Field::new("day", relative(day)), Field::new("kind", relative(kind)), parts];
            Selection { fields, ..Selection::of(Query::parse("/shop/offer").unwrap()) }
        };
        let old = selection(["substring(@added, 1, 10)", "//kind[@id = current()/k]", "part", "@size"]);
        let new = selection(["substring(date, 1, 10)", "//kind[@id = current()/@k]", "piece", "size"]);
        assert_eq!(rewritten(&old, &[["@added", "date"], ["k", "@k"], ["part/@size", "piece/size"]]), Some(new));
    }
}
