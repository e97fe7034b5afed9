//! Evaluating columns for many records.
//!
//! The plain evaluator would read a shared ancestor, or the whole target of a join, again for each record. A reader
//! gives the same values, and does such work once.

use foldhash::HashMap;

use crate::learn::examples::{Cell, NamedCells};
use crate::learn::paths::nodes::{self_and_ancestors, sorted_set};
use crate::query::{Axis, Comparison, Expr, Field, FieldContent, Function, Path, PathStart, Query};
use crate::xml::{Forest, NodeId, is_blank, normalize};

/// A record whose exploded columns multiply to more rows than this gives only so many here.
const MOST_ROWS_OF_RECORD: usize = 10_000;

pub(super) struct ValueReader<'a> {
    forest: &'a Forest,
    query: Query,
    shortcut: Shortcut<'a>,
}

enum Shortcut<'a> {
    None,
    /// The values depend only on the ancestor so many levels up.
    Shared {
        up: usize,
        by_ancestor: HashMap<NodeId, Vec<String>>,
    },
    Join(Box<JoinIndex>),
    /// The parts of a `concat()` may each have their own shortcut.
    Concatenation(Vec<ValueReader<'a>>),
}

/// For `targets[key = current()/reference]/rest`, where the targets lie below the root or below an ancestor.
pub(super) struct JoinIndex {
    targets: Path,
    key: Path,
    reference: Path,
    rest: Path,
    /// By the document or the ancestor, and then by key.
    targets_by_key: HashMap<NodeId, HashMap<String, Vec<NodeId>>>,
}

impl JoinIndex {
    pub(super) fn of(path: &Path) -> Option<Self> {
        let at = path.steps.iter().position(|step| step.filters.iter().any(Expr::uses_current))?;
        let [Expr::Compare(key, Comparison::Equal, reference)] = &path.steps[at].filters[..] else { return None };
        let mut targets = Path { steps: path.steps[..=at].to_vec(), ..path.clone() };
        targets.steps[at].filters.clear();
        let is_below_ancestor = Path { up: 0, ..targets.clone() }.stays_below();
        (path.start == PathStart::Root || is_below_ancestor).then_some(Self {
            targets,
            key: key.as_path()?.clone(),
            reference: reference.as_path()?.clone(),
            rest: Path::new(path.steps[at + 1..].to_vec()),
            targets_by_key: HashMap::default(),
        })
    }

    pub(super) fn nodes(&mut self, forest: &Forest, record: NodeId) -> Vec<NodeId> {
        let scope = match self.targets.start {
            PathStart::Root => Some(forest.document_of(record).node),
            _ => self_and_ancestors(forest, record).nth(self.targets.up),
        };
        let Some(scope) = scope else { return Vec::new() };
        let by_key = self.targets_by_key.entry(scope).or_insert_with(|| {
            let mut by_key = HashMap::<String, Vec<NodeId>>::default();
            for target in self.targets.select_from(forest, record) {
                for key in self.key.select_from(forest, target) {
                    by_key.entry(forest.value(key).into_owned()).or_default().push(target);
                }
            }
            by_key
        });
        let references = self.reference.select_from(forest, record);
        let targets = references.into_iter().filter_map(|reference| by_key.get(&*forest.value(reference))).flatten();
        sorted_set(targets.flat_map(|&target| self.rest.select_from(forest, target)))
    }
}

impl<'a> ValueReader<'a> {
    pub(super) fn new(forest: &'a Forest, expr: &Expr) -> Self {
        let shortcut = match (shared_height(expr), expr) {
            (0, Expr::Call(Function::Concat, parts)) if !expr.uses_current() => {
                let as_text = |part: &Expr| Expr::Call(Function::String, vec![part.clone()]);
                Shortcut::Concatenation(parts.iter().map(|part| Self::new(forest, &as_text(part))).collect())
            }
            (0, _) => expr.as_path().and_then(JoinIndex::of).map_or(Shortcut::None, |it| Shortcut::Join(it.into())),
            (up, _) => Shortcut::Shared { up, by_ancestor: HashMap::default() },
        };
        Self { forest, query: relative(expr.clone()), shortcut }
    }

    /// Normalised, and with the empty ones.
    pub(super) fn values(&mut self, record: NodeId) -> Vec<String> {
        self.raw_values(record).iter().map(|value| normalize(value).into_owned()).collect()
    }

    pub(super) fn has_value(&mut self, record: NodeId) -> bool {
        match self.shortcut {
            Shortcut::None => self.query.values_from(self.forest, record).iter().any(|value| !value.is_empty()),
            _ => self.raw_values(record).iter().any(|value| !is_blank(value.as_bytes())),
        }
    }

    fn raw_values(&mut self, record: NodeId) -> Vec<String> {
        let forest = self.forest;
        let plainly = || self.query.values_from(forest, record).into_iter().map(String::from).collect();
        match &mut self.shortcut {
            Shortcut::None => plainly(),
            Shortcut::Shared { up, by_ancestor } => match self_and_ancestors(forest, record).nth(*up) {
                Some(ancestor) => by_ancestor.entry(ancestor).or_insert_with(plainly).clone(),
                None => plainly(),
            },
            Shortcut::Join(index) => index.nodes(forest, record).iter().map(|&it| forest.text(it).into()).collect(),
            Shortcut::Concatenation(parts) => vec![parts.iter_mut().flat_map(|it| it.raw_values(record)).collect()],
        }
    }
}

pub(super) fn relative(expr: Expr) -> Query {
    Query { expr, is_relative: true }
}

/// How many levels above the record lies the ancestor that alone decides the expression's value.
fn shared_height(expr: &Expr) -> usize {
    let height = |path: &&Path| match path.steps.first() {
        _ if path.start != PathStart::Context => 0,
        Some(step) if step.axis == Axis::Ancestor => path.up + 1,
        _ => path.up,
    };
    let reads_record = expr.contains(&mut |part| matches!(part, Expr::Call(_, arguments) if arguments.is_empty()));
    if reads_record || expr.uses_current() { 0 } else { expr.paths().iter().map(height).min().unwrap_or(0) }
}

/// Whether even a reader takes long for one record of a large input.
pub(super) fn is_slow(expr: &Expr) -> bool {
    let reads_siblings = |path: &&Path| path.steps.first().is_some_and(|step| step.axis.is_sibling());
    let compiles_pattern = |part: &Expr| matches!(part, Expr::Call(Function::Tokenize | Function::Replace, _));
    expr.paths().iter().any(reads_siblings) || expr.contains(&mut |part| compiles_pattern(part))
}

/// Reads one field, and those nested in it.
pub(super) struct CellReader<'a> {
    values: ValueReader<'a>,
    name: String,
    explodes: bool,
    nested: Option<RowReader<'a>>,
}

impl<'a> CellReader<'a> {
    pub(super) fn new(forest: &'a Forest, field: &Field) -> Self {
        let nested = match &field.content {
            FieldContent::Fields(fields) => Some(RowReader::new(forest, fields)),
            FieldContent::Value | FieldContent::Keyed { .. } => None,
        };
        let values = ValueReader::new(forest, &field.query.expr);
        Self { values, name: field.name.clone(), explodes: field.explode, nested }
    }

    /// All that the field has for the record, before any `explode`.
    pub(super) fn cell(&mut self, record: NodeId) -> Cell {
        let Some(nested) = &mut self.nested else {
            let mut values = self.values.values(record);
            if values.iter().all(String::is_empty) {
                values.clear();
            }
            return Cell { values, ..Cell::default() };
        };
        let items = self.values.query.select_from(self.values.forest, record);
        Cell { objects: items.into_iter().flat_map(|item| nested.rows(item)).collect(), ..Cell::default() }
    }

    /// What the field adds to each of the rows that it makes of the record.
    fn alternatives(&mut self, record: NodeId) -> Vec<NamedCells> {
        let cell = self.cell(record);
        if !self.explodes || cell.is_blank() {
            return vec![vec![(self.name.clone(), cell)]];
        }
        let alone = |value| vec![(self.name.clone(), Cell { values: vec![value], ..Cell::default() })];
        cell.values.into_iter().map(alone).chain(cell.objects).collect()
    }
}

/// Reads whole rows.
pub(super) struct RowReader<'a>(Vec<CellReader<'a>>);

impl<'a> RowReader<'a> {
    pub(super) fn new(forest: &'a Forest, fields: &[Field]) -> Self {
        Self(fields.iter().map(|field| CellReader::new(forest, field)).collect())
    }

    /// The record's one row, or several if a field explodes.
    pub(super) fn rows(&mut self, record: NodeId) -> Vec<NamedCells> {
        let mut rows = vec![NamedCells::new()];
        for field in &mut self.0 {
            let alternatives = field.alternatives(record);
            let longer = rows.iter().flat_map(|row| alternatives.iter().map(move |more| [&row[..], more].concat()));
            rows = longer.take(MOST_ROWS_OF_RECORD).collect();
        }
        rows
    }
}
