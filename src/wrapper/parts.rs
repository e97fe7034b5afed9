//! A selection taken apart: where the records are, and each place that it reads from one.

use std::collections::BTreeSet;

use crate::query::{Axis, Comparison, Expr, Path, PathStart, Query, Selection, Step, Test};
use crate::schema::{ForestOutline, PathId, record_around};
use crate::xml::{Forest, split_name};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum SlotRole {
    /// With its number in the selection.
    Field(usize),
    /// The node that a job without fields writes.
    Value,
    /// A comparison, or without one a test that the path exists.
    Filter(Option<(Comparison, Expr)>),
}

/// One place that is read, relative to a record. It has several paths where the feed mixes layouts.
#[derive(Clone, Debug)]
pub(super) struct QuerySlot {
    /// Its key in the profile. A repair keeps it.
    pub(super) name: String,
    pub(super) role: SlotRole,
    /// Twigs, which the detectors and the repair can take apart. A field that is no twig has none.
    pub(super) query: Query,
    /// The query of such a field, if it reads only the record. Anything else cannot be worked out from a sample.
    pub(super) computed: Option<Query>,
}

#[derive(Clone, Debug)]
pub(super) struct QueryParts {
    /// The records, wanted or not.
    pub(super) records: Query,
    /// Those that pass the filters.
    pub(super) wanted: Query,
    pub(super) slots: Vec<QuerySlot>,
    /// The query can be put together again from these parts.
    pub(super) is_complete: bool,
}

fn bare(steps: &[Step]) -> Path {
    Path::new(steps.iter().map(|step| Step::new(step.axis, step.test.clone())).collect())
}

/// Twigs that select at least what the query does. A sample has neither the positions nor all the nodes that other
/// XPath may depend on, so these are watched in its place.
pub(super) fn covering_twigs(query: &Query) -> Vec<Path> {
    let twig_step = |step: &Step| {
        let filters = step.filters.iter().filter(|filter| filter.is_twig_filter()).cloned().collect();
        Step { filters, ..step.clone() }
    };
    let cover = |path: &Path| {
        let steps: Vec<Step> = path.steps.iter().map(twig_step).collect();
        // After a step that is no twig's, the nodes may be anywhere.
        let Some(last_other) = steps.iter().rposition(|step| !step.is_twig()) else {
            let is_from_document = path.start == PathStart::Context && path.up == 0 && !steps.is_empty();
            return Path::new(if is_from_document {
                steps
            } else {
                [vec![Step::new(Axis::Descendant, Test::AnyElement)], steps].concat()
            });
        };
        let test = &steps[last_other].test;
        let anywhere = Step::new(Axis::Descendant, if test.name().is_some() { test.clone() } else { Test::AnyElement });
        Path::new([&[anywhere], &steps[last_other + 1..]].concat())
    };
    query.paths().iter().map(cover).collect()
}

/// Which step of the query stands for a record: the selected one, unless that is a single value inside one.
pub(super) fn records_of(selection: &Selection, forest: &Forest) -> Query {
    let may_select_values = selection.fields.is_empty() && !selection.whole_documents;
    let outline = may_select_values.then(|| ForestOutline::of(forest));
    let record = |path: &Path| {
        let length = outline.as_ref().and_then(|outline| steps_to_record(path, forest, outline));
        bare(&path.steps[..length.unwrap_or(path.steps.len())])
    };
    Query::absolute(distinct(covering_twigs(&selection.query).iter().map(record)))
}

/// If the path selects values, how many of its steps lead to the records that hold them.
fn steps_to_record(path: &Path, forest: &Forest, paths: &ForestOutline) -> Option<usize> {
    let outline = &paths.outline;
    let reached = |length: usize| -> BTreeSet<PathId> {
        let nodes = Query::absolute(vec![bare(&path.steps[..length])]).select(forest);
        nodes.into_iter().filter_map(|node| paths.path(node)).collect()
    };
    let commonest = reached(path.steps.len()).into_iter().max_by_key(|&value| paths.nodes(value).len())?;
    let has_child_elements = outline.child_elements(commonest).next().is_some();
    if has_child_elements && 2.0 * outline[commonest].values.count() <= outline[commonest].count {
        return None;
    }
    // Where nothing repeats tonight, the value's parent is the likeliest to do so on another night.
    let record = record_around(outline, commonest).unwrap_or(outline.parent(commonest));
    let record_and_above: BTreeSet<PathId> = outline.trie().upwards(record).collect();
    let reaches_record = |length: usize| !reached(length).is_disjoint(&record_and_above);
    // A filter must stand on the record or above it, to be checked and repaired as a slot of its own.
    let has_filter = |length: usize| length < path.steps.len() && !path.steps[length - 1].filters.is_empty();
    (1..=path.steps.len()).rev().find(|&length| has_filter(length) || reaches_record(length))
}

pub(super) fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().fold(Vec::new(), |mut kept, item| {
        if !kept.contains(&item) {
            kept.push(item);
        }
        kept
    })
}

/// A filter as one path and what is asked of its end: `tag[@k="a"][@v="b"]` asks `="b"` of `tag[@k="a"]/@v`.
fn atom(filter: &Expr) -> Option<(Path, Option<(Comparison, Expr)>)> {
    match filter {
        Expr::Compare(left, comparison, constant) => {
            Some((left.as_path()?.clone(), Some((*comparison, Expr::clone(constant)))))
        }
        Expr::Paths(_) => {
            let path = filter.as_path()?;
            let mut outer = path.clone();
            let inner = outer.steps.last_mut().and_then(|last| last.filters.pop());
            let Some((inner, check)) = inner.as_ref().and_then(atom) else { return Some((path.clone(), None)) };
            outer.steps.extend(inner.steps);
            Some((outer, check))
        }
        _ => None,
    }
}

impl QueryParts {
    /// `records` is what [`records_of`] gave for this selection, on any night.
    pub(super) fn of(selection: &Selection, records: &Query) -> Self {
        let length = |path: &Path| {
            let whole = bare(&path.steps);
            let starts = records.paths().iter().filter(|record| whole.steps.starts_with(&record.steps));
            starts.map(|record| record.steps.len()).max().unwrap_or(path.steps.len())
        };
        let twigs = covering_twigs(&selection.query);
        let cut = twigs.iter().map(|path| path.steps.split_at(length(path)));
        let (heads, tails): (Vec<&[Step]>, Vec<&[Step]>) = cut.unzip();
        let mut parts = Self {
            records: Query::absolute(distinct(heads.iter().map(|head| bare(head)))),
            wanted: Query::absolute(distinct(heads.iter().map(|head| Path::new(head.to_vec())))),
            slots: Vec::new(),
            is_complete: selection.query.is_twig(),
        };
        let filters = |head: &[Step]| -> Vec<(usize, Expr)> {
            let ups = head.iter().rev().enumerate();
            ups.flat_map(|(up, step)| step.filters.iter().map(move |filter| (up, filter.clone()))).collect()
        };
        for head in &heads {
            parts.is_complete &= filters(head) == filters(heads[0]);
            for (up, filter) in filters(head) {
                // After a `//` nobody knows how far up the filter stands.
                match head[head.len() - up..].iter().all(|step| step.axis == Axis::Child) {
                    true => parts.add_filter(up, &filter),
                    false => parts.is_complete = false,
                }
            }
        }
        let tails = distinct(tails.into_iter().map(|tail| Path::new(tail.to_vec())));
        parts.is_complete &= parts.records.paths().len() * tails.len() == heads.len();
        if selection.fields.is_empty() {
            parts.slots.push(QuerySlot {
                name: ".".to_owned(),
                role: SlotRole::Value,
                query: Query::relative(tails),
                computed: None,
            });
        }
        for (number, field) in selection.fields.iter().enumerate() {
            let is_local = field.query.expr.paths().into_iter().all(Path::stays_below);
            parts.slots.push(QuerySlot {
                name: field.name.clone(),
                role: SlotRole::Field(number),
                query: if field.query.is_twig() { field.query.clone() } else { Query::relative(Vec::new()) },
                computed: (!field.query.is_twig() && is_local).then(|| field.query.clone()),
            });
        }
        parts
    }

    fn add_filter(&mut self, up: usize, filter: &Expr) {
        let parts = match filter {
            Expr::And(parts) => return parts.iter().for_each(|part| self.add_filter(up, part)),
            Expr::Or(parts) => parts.as_slice(),
            single => std::slice::from_ref(single),
        };
        let atoms: Option<Vec<_>> = parts.iter().map(atom).collect();
        let mut add = |paths: Vec<Path>, check| {
            let query = Query::relative(paths.into_iter().map(|path| Path { up, ..path }).collect());
            let mut slot = QuerySlot { name: String::new(), role: SlotRole::Filter(check), query, computed: None };
            slot.name = format!("[{}]", slot.text());
            if self.slots.iter().all(|known| known.name != slot.name) {
                self.slots.push(slot);
            }
        };
        match atoms.filter(|atoms| atoms.iter().all(|(_, check)| *check == atoms[0].1)) {
            Some(atoms) => {
                let (paths, mut checks): (Vec<_>, Vec<_>) = atoms.into_iter().unzip();
                add(paths, checks.pop().flatten());
            }
            None => {
                filter.paths().into_iter().for_each(|path| add(vec![path.clone()], None));
                self.is_complete = false;
            }
        }
    }

    /// Makes `wanted` agree with the records and the filters. `None` if no query can say that.
    pub(super) fn join_filters(&mut self) -> Option<()> {
        let mut paths = self.records.paths().to_vec();
        for slot in &self.slots {
            let Some(filter) = slot.filter(false) else { continue };
            let up = slot.query.paths().first()?.up;
            for Path { steps, .. } in &mut paths {
                let at = steps.len().checked_sub(up + 1)?;
                let is_direct = steps[at + 1..].iter().all(|step| step.axis == Axis::Child);
                (is_direct && slot.query.paths().iter().all(|path| path.up == up)).then_some(())?;
                steps[at].filters.push(filter.clone());
            }
        }
        self.wanted = Query::absolute(paths);
        self.is_complete.then_some(())
    }

    /// `old`, reading from these parts' places. `None` if no query can say that.
    pub(super) fn rebuild(&self, old: &Selection) -> Option<Selection> {
        let (mut selection, mut tails) = (old.clone(), vec![Path::default()]);
        for slot in &self.slots {
            match slot.role {
                SlotRole::Field(_) if slot.query.paths().is_empty() => {}
                SlotRole::Field(number) => selection.fields[number].query = slot.query.clone(),
                SlotRole::Value => tails = slot.query.paths().to_vec(),
                SlotRole::Filter(_) => {}
            }
        }
        if self.is_complete {
            let joined = |head: &Path, tail: &Path| {
                (tail.up == 0).then(|| Path::new([head.steps.as_slice(), &tail.steps].concat()))
            };
            let paths = self.wanted.paths().iter().flat_map(|head| tails.iter().map(move |tail| joined(head, tail)));
            selection.query = Query::absolute(paths.collect::<Option<_>>()?);
        }
        Some(selection)
    }

    /// How far above a record anything is read.
    pub(super) fn reach(&self) -> usize {
        self.slots.iter().flat_map(|slot| slot.query.paths()).map(|path| path.up).max().unwrap_or(0)
    }

    /// Whether the records themselves are written.
    pub(super) fn is_whole(&self) -> bool {
        self.slots.iter().any(QuerySlot::is_record)
    }

    /// The texts that filters look for.
    pub(super) fn literals(&self) -> Vec<String> {
        self.slots.iter().filter_map(QuerySlot::literal).map(str::to_owned).collect()
    }
}

impl QuerySlot {
    /// A slot for a path in records that are written whole.
    pub(super) fn member(path: &str) -> Option<Self> {
        Some(Self {
            name: path.to_owned(),
            role: SlotRole::Value,
            query: Query::parse_relative(path).ok()?,
            computed: None,
        })
    }

    /// With `climbs`, its paths keep their `..`, which only reads well: no query has them.
    fn filter(&self, climbs: bool) -> Option<Expr> {
        let SlotRole::Filter(check) = &self.role else { return None };
        let part = |path: &Path| {
            let path = Path::climbing(if climbs { path.up } else { 0 }, path.steps.clone());
            match check {
                Some((comparison, literal)) => Expr::compare(Expr::path(path), *comparison, literal.clone()),
                None => Expr::path(path),
            }
        };
        Some(match self.query.paths() {
            [path] => part(path),
            paths => Expr::Or(paths.iter().map(part).collect()),
        })
    }

    pub(super) fn text(&self) -> String {
        self.filter(true).map_or_else(|| self.query.to_string(), |filter| filter.to_string())
    }

    /// How messages speak of it.
    pub(super) fn title(&self) -> String {
        match self.role {
            SlotRole::Field(_) => format!("the field \"{}\"", self.name),
            SlotRole::Value => "the selected value".to_owned(),
            SlotRole::Filter(_) => format!("the filter {}", self.name),
        }
    }

    pub(super) fn is_filter(&self) -> bool {
        matches!(self.role, SlotRole::Filter(_))
    }

    pub(super) fn is_record(&self) -> bool {
        self.role == SlotRole::Value && self.query.paths() == [Path::default()]
    }

    pub(super) fn literal(&self) -> Option<&str> {
        match &self.role {
            SlotRole::Filter(Some((Comparison::Equal, Expr::Text(text)))) => Some(text),
            _ => None,
        }
    }

    /// The values that pick one of several siblings on the way, such as `colour` in `param[@name="colour"]`.
    pub(super) fn keys(&self) -> Vec<&str> {
        let filters = self.query.paths().iter().flat_map(|path| &path.steps).flat_map(|step| &step.filters);
        filters.filter_map(key).collect()
    }
}

pub(super) fn key(filter: &Expr) -> Option<&str> {
    filter.as_equality().map(|(_, text)| text)
}

/// What a path calls its end: the last key, or else the last name without its prefix.
pub(super) fn label(path: &Path) -> &str {
    let Some(last) = path.steps.last() else { return "" };
    let name = || Test::name(&last.test).map_or("", |name| split_name(name).1);
    last.filters.iter().rev().find_map(key).unwrap_or_else(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    const FEED: &str =
        r#"<m><n>x</n><w id="1"><t k="a" v="b"/><p><q>1</q></p></w><w id="2"><t k="a" v="c"/><p><q>2</q></p></w></m>"#;

    fn parts(query: &str) -> (Selection, QueryParts) {
        let selection = Selection::of(Query::parse(query).unwrap());
        let records = records_of(&selection, &Forest::parse(FEED).unwrap());
        let parts = QueryParts::of(&selection, &records);
        (selection, parts)
    }

    #[test]
    fn the_record_is_the_element_that_repeats() {
        for query in ["/m/w/@id", "/m/w/p/q", "/m/w", "/m/w[p]/t/@v"] {
            assert_eq!(parts(query).1.records.to_string(), "/m/w", "{query}");
        }
    }

    #[test]
    fn the_parts_put_together_select_the_same_nodes() {
        let forest = Forest::parse(FEED).unwrap();
        for query in [r#"/m[n="x"]/w[t[@k="a"][@v="b"]]/@id"#, r#"//w[@id="2" or p/q="2"]/p/q"#, "/m/*[t and p]"] {
            let (selection, mut parts) = parts(query);
            parts.join_filters().unwrap();
            let rebuilt = parts.rebuild(&selection).unwrap().query;
            assert!(!rebuilt.select(&forest).is_empty());
            assert_eq!(rebuilt.select(&forest), selection.query.select(&forest), "{rebuilt}");
        }
        assert!(parts("/m/w[not(p)]").1.join_filters().is_none());
    }
}
