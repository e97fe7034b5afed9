//! A selection, compiled for streaming: every step of the query, its filters and its fields gets a number.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::{Axis, Comparison, Filter, Literal, Path, Selection, Step, Test};
use crate::xml::split_name;

pub(crate) type StepId = u32;

/// Names that the query cannot tell apart share a class: twice the number of the local name, plus one with a prefix.
/// Local name 0 is any that the query does not mention.
pub(super) type Class = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// On the way to the selected node.
    Selecting,
    /// In a filter, where one witness settles it.
    Filter,
    /// In a field, which wants every node.
    Field,
}

/// How much of a node's value is looked at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reads {
    #[default]
    Nothing,
    /// No more than the longest literal's length.
    Start,
    All,
}

#[derive(Debug)]
pub(super) enum Check {
    Compare(Comparison, Literal),
    Contains(String),
    StartsWith(String),
}

/// A compiled filter. A missing step is `.`.
#[derive(Debug)]
pub(super) enum Condition {
    /// The path's last step holds any comparison, as a condition of its own.
    Exists(StepId),
    /// A check of the first node on the path.
    First(Option<StepId>, Check),
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
}

#[derive(Debug)]
pub(super) struct Compiled {
    pub(super) axis: Axis,
    pub(super) is_attribute: bool,
    /// The class of the name without its prefix; `None` is `*`.
    pub(super) class: Option<Class>,
    pub(super) prefix: Option<String>,
    pub(super) conditions: Vec<Condition>,
    pub(super) next: Option<StepId>,
    /// The first steps of the filters and fields that start at a node which this step matches.
    pub(super) attached: Vec<StepId>,
    /// What those filters and fields, or the ones that end here, read of the node.
    pub(super) reads: Reads,
    pub(super) role: Role,
    /// It ends a selecting path.
    pub(super) selects: bool,
}

/// Those paths of a field that start equally far up.
#[derive(Debug)]
pub(super) struct Branch {
    pub(super) up: usize,
    pub(super) starts: Vec<Option<StepId>>,
}

#[derive(Debug, Default)]
pub(crate) struct Program {
    pub(super) steps: Vec<Compiled>,
    pub(super) starts: Vec<StepId>,
    /// The local names, by number from 1.
    pub(super) locals: Vec<String>,
    numbers: HashMap<String, Class>,
    pub(super) branches: Vec<Branch>,
    /// By field, its stretch of `branches`.
    pub(super) fields: Vec<std::ops::Range<usize>>,
    pub(crate) prefixes: BTreeSet<String>,
    pub(crate) longest_literal: usize,
    /// The selected nodes are wanted as whole trees.
    writes_nodes: bool,
}

impl Program {
    pub(crate) fn compile(selection: &Selection, writes_nodes: bool) -> Self {
        let mut program = Self { writes_nodes, ..Self::default() };
        let queries = std::iter::once(&selection.query).chain(selection.fields.iter().map(|field| &field.query));
        program.prefixes = queries.flat_map(|query| query.prefixes()).map(str::to_owned).collect();
        for field in &selection.fields {
            let first = program.branches.len();
            for up in field.query.paths.iter().map(|path| path.up).collect::<BTreeSet<_>>().into_iter().rev() {
                let paths = field.query.paths.iter().filter(|path| path.up == up);
                let starts = paths.map(|path| program.path(path, Role::Field, Reads::All).first().copied()).collect();
                program.branches.push(Branch { up, starts });
            }
            program.fields.push(first..program.branches.len());
        }
        for path in &selection.query.paths {
            let ids = program.path(path, Role::Selecting, Reads::Nothing);
            program.starts.extend(ids.first());
            ids.last().inspect(|&&last| program.steps[last as usize].selects = true);
            program.attach_fields(path, &ids);
        }
        program
    }

    /// A program that selects nothing, for a pass that only finds out what these prefixes stand for.
    pub(crate) fn with_prefixes(prefixes: BTreeSet<String>) -> Self {
        Self { prefixes, ..Self::default() }
    }

    /// The element names that are tested without a prefix.
    pub(crate) fn unprefixed_names(&self) -> impl Iterator<Item = &str> {
        let steps = self.steps.iter().filter(|step| step.prefix.is_none() && !step.is_attribute);
        steps.filter_map(|step| Some(self.locals[step.class? as usize / 2 - 1].as_str()))
    }

    /// Ties each field to the step whose node it starts from, or to every element if `//` leaves that open.
    fn attach_fields(&mut self, path: &Path, ids: &[StepId]) {
        let mut anywhere = None;
        for branch in 0..self.branches.len() {
            let kept = ids.len().saturating_sub(self.branches[branch].up);
            let host =
                if path.steps[kept..].iter().any(|step| step.axis == Axis::Descendant) {
                    Some(*anywhere.get_or_insert_with(|| {
                        self.step(&Step::new(Axis::Descendant, Test::AnyElement), Role::Selecting)
                    }))
                } else {
                    ids[..kept].last().copied()
                };
            let Some(host) = host.map(|host| &mut self.steps[host as usize]) else { continue };
            for start in &self.branches[branch].starts {
                match start {
                    Some(start) => host.attached.push(*start),
                    None => host.reads = Reads::All,
                }
            }
        }
        self.starts.extend(anywhere);
    }

    fn path(&mut self, path: &Path, role: Role, reads: Reads) -> Vec<StepId> {
        let ids: Vec<StepId> = path.steps.iter().map(|step| self.step(step, role)).collect();
        for (at, &id) in ids.iter().enumerate() {
            let step = &mut self.steps[id as usize];
            step.next = ids.get(at + 1).copied();
            step.reads = step.reads.max(if step.next.is_none() { reads } else { Reads::Nothing });
        }
        ids
    }

    fn step(&mut self, step: &Step, role: Role) -> StepId {
        let name = step.test.name().map(split_name);
        let class = name.map(|(_, local)| {
            *self.numbers.entry(local.to_owned()).or_insert_with(|| {
                self.locals.push(local.to_owned());
                2 * self.locals.len() as Class
            })
        });
        let id = self.steps.len();
        self.steps.push(Compiled {
            axis: step.axis,
            is_attribute: step.test.is_attribute(),
            class,
            prefix: name.and_then(|(prefix, _)| prefix.map(str::to_owned)),
            conditions: Vec::new(),
            next: None,
            attached: Vec::new(),
            reads: Reads::Nothing,
            role,
            selects: false,
        });
        self.steps[id].conditions = step.filters.iter().map(|filter| self.condition(filter, id)).collect();
        id as StepId
    }

    fn condition(&mut self, filter: &Filter, host: usize) -> Condition {
        let (path, check) = match filter {
            Filter::And(parts) => return Condition::All(parts.iter().map(|part| self.condition(part, host)).collect()),
            Filter::Or(parts) => return Condition::Any(parts.iter().map(|part| self.condition(part, host)).collect()),
            Filter::Not(inner) => return Condition::Not(Box::new(self.condition(inner, host))),
            Filter::Exists(path) => (path, None),
            Filter::Compare(path, comparison, literal) => (path, Some(Check::Compare(*comparison, literal.clone()))),
            Filter::Contains(path, text) => (path, Some(Check::Contains(text.clone()))),
            Filter::StartsWith(path, text) => (path, Some(Check::StartsWith(text.clone()))),
        };
        let reads = match &check {
            None => Reads::Nothing,
            Some(
                Check::Compare(Comparison::Equal | Comparison::NotEqual, Literal::Text(text)) | Check::StartsWith(text),
            ) => {
                self.longest_literal = self.longest_literal.max(text.len());
                Reads::Start
            }
            Some(_) => Reads::All,
        };
        let ids = self.path(path, Role::Filter, reads);
        let (Some(&first), Some(&last)) = (ids.first(), ids.last()) else {
            self.steps[host].reads = self.steps[host].reads.max(reads);
            return check.map_or(Condition::All(Vec::new()), |check| Condition::First(None, check));
        };
        self.steps[host].attached.push(first);
        match check {
            Some(check @ Check::Compare(..)) => {
                self.steps[last as usize].conditions.push(Condition::First(None, check))
            }
            Some(check) => return Condition::First(Some(first), check),
            None => {}
        }
        Condition::Exists(first)
    }

    pub(super) fn class_of(&self, name: &str) -> Class {
        let (prefix, local) = split_name(name);
        self.numbers.get(local).copied().unwrap_or(0) + Class::from(prefix.is_some())
    }

    #[inline(always)]
    pub(super) fn get(&self, step: StepId) -> &Compiled {
        &self.steps[step as usize]
    }

    pub(crate) fn role(&self, step: StepId) -> Role {
        self.get(step).role
    }

    /// Whether the step can be settled by a node's start tag alone.
    pub(crate) fn is_own_attribute(&self, step: StepId) -> bool {
        self.get(step).is_attribute && self.get(step).axis == Axis::Child
    }

    /// Whether an element of this name, met where `live` steps are, is selected whatever is in it.
    pub(crate) fn always_selects(&self, live: &[StepId], name: &str) -> bool {
        let class = self.class_of(name);
        let mut steps = live.iter().map(|&step| self.get(step));
        steps.any(|step| {
            step.selects && step.conditions.is_empty() && step.prefix.is_none() && step.may_match(false, class)
        })
    }

    /// Whether one of the `live` steps names this element on the way to something inside it.
    pub(crate) fn looks_into(&self, live: &[StepId], name: &str) -> bool {
        let class = self.class_of(name);
        let mut steps = live.iter().map(|&step| self.get(step));
        steps.any(|step| step.class.is_some() && step.next.is_some() && step.may_match(false, class))
    }

    /// Whether any of the `live` steps can match an element of this name, or something inside it.
    pub(crate) fn looks_at(&self, live: &[StepId], name: &str) -> bool {
        let class = self.class_of(name);
        live.iter()
            .map(|&step| self.get(step))
            .any(|step| step.axis == Axis::Descendant || step.may_match(false, class))
    }

    /// The steps that may apply inside an element of this name when `live` ones apply to it, and what is read of
    /// its value. Filters are not tested, and prefixes not resolved.
    pub(crate) fn advance(&self, live: &[StepId], name: &str) -> (Vec<StepId>, Reads) {
        let (inside, reads, _) = self.advance_class(live, self.class_of(name));
        (inside, reads)
    }

    /// Also gives whether the element matters as a node, and not only as a way down.
    pub(super) fn advance_class(&self, live: &[StepId], class: Class) -> (Vec<StepId>, Reads, Matched) {
        let (mut inside, mut reads, mut matched) = (Vec::new(), Reads::Nothing, Matched::No);
        for &id in live {
            let step = self.get(id);
            inside.extend((step.axis == Axis::Descendant).then_some(id));
            if step.may_match(false, class) {
                inside.extend(step.next.iter().chain(&step.attached));
                reads = reads.max(step.reads);
                matched = matched.max(if step.selects && self.writes_nodes { Matched::Whole } else { Matched::Yes });
            }
        }
        inside.sort_unstable();
        inside.dedup();
        (inside, reads, matched)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Matched {
    No,
    Yes,
    /// It may be written out as it is.
    Whole,
}

impl Compiled {
    /// The name test, as far as it can be told without namespaces.
    #[inline(always)]
    pub(super) fn may_match(&self, is_attribute: bool, class: Class) -> bool {
        self.is_attribute == is_attribute
            && self.class.is_none_or(|own| own == class || self.prefix.is_some() && own + 1 == class)
    }
}
