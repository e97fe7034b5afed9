//! The fast reader's guide: a deterministic automaton over names, built as it is used.
//!
//! A state is the set of needs that apply inside an element. Reading a child's name gives the next state, in one table
//! lookup once that name has been met.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::needs::{Need, NeedId, Reads};
use super::node_test::{NameClass, NameClasses};
use super::program::Program;
use crate::xml::{EVERYTHING, Guide, GuideState, NOTHING, NameId, Names, SoughtNames, WantedAttributes};

/// Some queries have exponentially many states. Beyond this many, whole subtrees are read instead.
const MOST_STATES: usize = 2048;

#[derive(Default)]
struct AutomatonState {
    needs: Vec<NeedId>,
    /// By the class of a child's name, as far as they have been met.
    next: Vec<Option<GuideState>>,
    /// By the class of an attribute's name.
    wants_attribute: Vec<bool>,
    wants_elements: bool,
    attributes: WantedAttributes,
    sought: Option<SoughtNames>,
}

pub(crate) struct Automaton<'p> {
    program: &'p Program,
    classes: NameClasses,
    /// The first two stand for [`NOTHING`] and [`EVERYTHING`].
    states: Vec<AutomatonState>,
    known: HashMap<Vec<NeedId>, GuideState>,
}

impl<'p> Automaton<'p> {
    pub(crate) fn new(program: &'p Program) -> Self {
        let states = vec![AutomatonState::default(), AutomatonState::default()];
        Self { program, classes: NameClasses::default(), states, known: HashMap::default() }
    }

    /// The state in which exactly these needs apply.
    pub(crate) fn state(&mut self, needs: &[NeedId]) -> GuideState {
        if let Some(&state) = self.known.get(needs) {
            return state;
        }
        let program = self.program;
        let wants_text = needs.iter().any(|&need| program.needs[need].test.is_for_leaves());
        if wants_text || program.needs[NeedId::DOCUMENT].reads != Reads::Nothing || self.states.len() >= MOST_STATES {
            return EVERYTHING;
        }
        let all = || needs.iter().map(|&need| &program.needs[need]);
        let below = || all().filter(|need| !need.test.is_for_attributes() || need.is_descendant);
        let name = |need: &Need| program.names.unprefixed(&need.test);
        // An ancestor is not sought. It is entered on the way to what has been found inside it.
        let sought = || below().filter(|need| !need.is_only_ancestor);
        let element_names: Option<BTreeSet<&str>> =
            sought().map(|need| name(need).filter(|_| !need.test.is_for_attributes())).collect();
        let is_any_depth = below().all(|need| need.is_descendant && !need.is_only_ancestor);
        let attributes = || all().filter(|need| need.test.is_for_attributes());
        let attribute_names: Option<BTreeSet<&str>> = attributes().map(name).collect();
        let wants_attribute = |class| attributes().any(|need| need.test.allows_class(class));
        let state = GuideState::new(self.states.len());
        self.states.push(AutomatonState {
            needs: needs.to_vec(),
            next: vec![None; program.names.all_classes().len()],
            wants_attribute: program.names.all_classes().map(wants_attribute).collect(),
            wants_elements: below().next().is_some(),
            attributes: attribute_names.map_or(WantedAttributes::ANY, |names| WantedAttributes::named(&names)),
            sought: element_names.and_then(|names| SoughtNames::new(&Vec::from_iter(names), is_any_depth)),
        });
        self.known.insert(needs.to_vec(), state);
        state
    }

    #[cold]
    fn add_transition(&mut self, state: GuideState, class: NameClass) -> GuideState {
        let mut reads = None;
        let inner = self.program.needs.inside(&self.states[state.index()].needs, |need| {
            let passes = need.test.may_pass_element(class);
            reads = reads.max(passes.then_some(need.reads));
            passes
        });
        let next = match reads {
            Some(Reads::Start | Reads::All) => EVERYTHING,
            None if inner.is_empty() => NOTHING,
            _ => self.state(&inner),
        };
        self.states[state.index()].next[class.index()] = Some(next);
        next
    }

    #[inline(always)]
    fn class_of(&mut self, name: NameId, names: &Names) -> NameClass {
        self.classes.up_to_date(names, &self.program.names)[name.index()]
    }
}

impl Guide for Automaton<'_> {
    #[inline(always)]
    fn enter(&mut self, state: GuideState, name: NameId, names: &Names) -> GuideState {
        let class = self.class_of(name, names);
        self.states[state.index()].next[class.index()].unwrap_or_else(|| self.add_transition(state, class))
    }

    #[inline(always)]
    fn attributes(&self, state: GuideState) -> WantedAttributes {
        self.states[state.index()].attributes
    }

    #[inline(always)]
    fn wants_attribute(&mut self, state: GuideState, name: NameId, names: &Names) -> bool {
        let class = self.class_of(name, names);
        self.states[state.index()].wants_attribute[class.index()]
    }

    #[inline(always)]
    fn wants_elements(&self, state: GuideState) -> bool {
        self.states[state.index()].wants_elements
    }

    #[inline(always)]
    fn sought(&self, state: GuideState) -> Option<&SoughtNames> {
        self.states[state.index()].sought.as_ref()
    }
}
