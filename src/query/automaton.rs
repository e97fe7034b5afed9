//! Which parts of a record a program can look at: a deterministic automaton over names, built as it is used.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::program::{Class, Compiled, Matched};
use super::{Axis, Program, Reads, StepId};
use crate::xml::{EVERYTHING, Guide, GuideState, NOTHING, NameId, Names, SoughtNames};

/// Some queries have exponentially many states. Beyond this many, whole subtrees are kept instead.
const MOST_STATES: usize = 2048;
const UNKNOWN: u32 = u32::MAX;

/// The class of each interned name.
#[derive(Default)]
pub(super) struct Classes(Vec<Class>);

impl Classes {
    #[inline(always)]
    pub(super) fn of(&mut self, name: NameId, names: &Names, program: &Program) -> Class {
        match self.0.get(name as usize) {
            Some(&class) => class,
            None => self.learn(name, names, program),
        }
    }

    #[cold]
    fn learn(&mut self, name: NameId, names: &Names, program: &Program) -> Class {
        let known = self.0.len() as NameId;
        self.0.extend((known..=name).map(|name| program.class_of(names.get(name))));
        self.0[name as usize]
    }
}

#[derive(Default)]
struct Entry {
    live: Vec<StepId>,
    /// By class.
    next: Vec<GuideState>,
    attributes: Vec<StepId>,
    wants_elements: bool,
    most_attributes: usize,
    sought: Option<SoughtNames>,
}

pub(crate) struct Automaton<'p> {
    program: &'p Program,
    classes: Classes,
    states: Vec<Entry>,
    known: HashMap<Vec<StepId>, GuideState>,
}

impl<'p> Automaton<'p> {
    pub(crate) fn new(program: &'p Program) -> Self {
        Self {
            program,
            classes: Classes::default(),
            states: vec![Entry::default(), Entry::default()],
            known: HashMap::default(),
        }
    }

    /// The state in which exactly the `live` steps apply.
    pub(crate) fn state(&mut self, live: &[StepId]) -> GuideState {
        if let Some(&state) = self.known.get(live) {
            return state;
        }
        if self.states.len() >= MOST_STATES {
            return EVERYTHING;
        }
        let program = self.program;
        let deep = live
            .iter()
            .map(|&step| program.get(step))
            .filter(|step| !step.is_attribute || step.axis == Axis::Descendant);
        let name = |step: &Compiled| {
            Some(program.locals[step.class.filter(|_| step.prefix.is_none())? as usize / 2 - 1].as_str())
        };
        let names: Option<BTreeSet<&str>> =
            deep.clone().map(|step| name(step).filter(|_| !step.is_attribute)).collect();
        let anywhere = deep.clone().all(|step| step.axis == Axis::Descendant);
        let sought = names.and_then(|names| SoughtNames::new(&Vec::from_iter(names), anywhere));
        let attributes = live.iter().map(|&step| program.get(step)).filter(|step| step.is_attribute);
        let most_attributes =
            attributes.map(name).collect::<Option<BTreeSet<_>>>().map_or(usize::MAX, |names| names.len());
        self.states.push(Entry {
            live: live.to_vec(),
            next: vec![UNKNOWN; 2 * program.locals.len() + 2],
            attributes: live.iter().copied().filter(|&step| program.get(step).is_attribute).collect(),
            wants_elements: deep.count() > 0,
            most_attributes,
            sought,
        });
        let state = self.states.len() as GuideState - 1;
        self.known.insert(live.to_vec(), state);
        state
    }

    #[cold]
    fn add_transition(&mut self, state: GuideState, class: Class) -> GuideState {
        let next = match self.program.advance_class(&self.states[state as usize].live, class) {
            (_, Reads::Start | Reads::All, _) | (_, _, Matched::Whole) => EVERYTHING,
            (inside, _, Matched::No) if inside.is_empty() => NOTHING,
            (inside, ..) => self.state(&inside),
        };
        self.states[state as usize].next[class as usize] = next;
        next
    }
}

impl Guide for Automaton<'_> {
    #[inline(always)]
    fn enter(&mut self, state: GuideState, name: NameId, names: &Names) -> GuideState {
        let class = self.classes.of(name, names, self.program);
        match self.states[state as usize].next[class as usize] {
            UNKNOWN => self.add_transition(state, class),
            next => next,
        }
    }

    #[inline(always)]
    fn attributes(&self, state: GuideState) -> usize {
        self.states[state as usize].most_attributes
    }

    #[inline(always)]
    fn wants_attribute(&mut self, state: GuideState, name: NameId, names: &Names) -> bool {
        let class = self.classes.of(name, names, self.program);
        self.states[state as usize].attributes.iter().any(|&step| self.program.get(step).may_match(true, class))
    }

    #[inline(always)]
    fn wants_elements(&self, state: GuideState) -> bool {
        self.states[state as usize].wants_elements
    }

    #[inline(always)]
    fn sought(&self, state: GuideState) -> Option<&SoughtNames> {
        self.states[state as usize].sought.as_ref()
    }
}
