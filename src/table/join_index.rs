//! Looking up the targets of a join by their keys, and not by reading all of them for each record.

use foldhash::HashMap;

use super::nodes::self_and_ancestors;
use crate::order::sorted_set;
use crate::query::{Comparison, Expr, Path, PathStart, Step, Test};
use crate::xml::{Forest, NodeId};

/// For `targets[key = current()/reference]/rest`, where the targets lie below the root or below an ancestor.
pub(crate) struct JoinIndex {
    targets: Path,
    key: Path,
    reference: Path,
    rest: Path,
    /// By the document or the ancestor, and then by key.
    targets_by_key: HashMap<NodeId, HashMap<String, Vec<NodeId>>>,
}

impl JoinIndex {
    pub(crate) fn of(path: &Path) -> Option<Self> {
        let at = path.steps.iter().position(|step| step.filters.iter().any(Expr::uses_current))?;
        let [Expr::Compare(key, Comparison::Equal, reference)] = &path.steps[at].filters[..] else { return None };
        let mut targets = Path { steps: path.steps[..=at].to_vec(), ..path.clone() };
        targets.steps[at].filters.clear();
        let is_below_ancestor = Path { up: 0, ..targets.clone() }.stays_below();
        let rest = Path::new(path.steps[at + 1..].to_vec());
        let needs_record = key.uses_current() || Expr::path(rest.clone()).uses_current();
        let (key, reference) = (key.as_path()?, reference.as_path()?);
        let can_be_indexed = (path.start == PathStart::Root || is_below_ancestor)
            && reference.start == PathStart::Current
            && !needs_record
            && [path, key, reference].iter().flat_map(|it| &it.steps).all(selects_nodes);
        can_be_indexed.then(|| Self {
            targets,
            key: key.clone(),
            reference: reference.clone(),
            rest,
            targets_by_key: HashMap::default(),
        })
    }

    pub(crate) fn nodes(&mut self, forest: &Forest, record: NodeId) -> Vec<NodeId> {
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

/// Whether the step selects only elements or attributes. The index knows no texts and no comments.
fn selects_nodes(step: &Step) -> bool {
    matches!(step.test, Test::Element(_) | Test::Attribute(_) | Test::AnyElement | Test::AnyAttribute)
}
