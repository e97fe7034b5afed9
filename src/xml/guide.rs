//! How a query tells the fast reader which parts of a record to read.

use std::cell::Cell;
use std::collections::BTreeSet;

use super::names::{NameId, Names};
use super::scan::SoughtName;

/// A guide's state inside one element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct GuideState(u32);

impl GuideState {
    pub(crate) fn new(index: usize) -> Self {
        Self(index as u32)
    }

    #[inline(always)]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// Nothing in or below the element matters.
pub(crate) const NOTHING: GuideState = GuideState(0);
/// All of the element matters. Text is read only in this state.
pub(crate) const EVERYTHING: GuideState = GuideState(1);

/// Says which parts of a record can matter. It may ask for too much, but never for too little.
pub(crate) trait Guide {
    /// The state inside a child element of this name.
    fn enter(&mut self, state: GuideState, name: NameId, names: &Names) -> GuideState;

    fn attributes(&self, state: GuideState) -> WantedAttributes;

    fn wants_attribute(&mut self, state: GuideState, name: NameId, names: &Names) -> bool;

    /// Whether any element below can matter.
    fn wants_elements(&self, state: GuideState) -> bool;

    /// The names to seek, if so few matter that seeking them is faster than going from child to child.
    fn sought(&self, state: GuideState) -> Option<&SoughtNames>;
}

/// What can be said of an element's wanted attributes before any name is looked up.
#[derive(Clone, Copy, Default)]
pub(crate) struct WantedAttributes {
    /// The most that a tag can have. The rest of the tag is not read once they are found.
    pub(super) count: usize,
    /// A bit for the length of each name, modulo 64. An attribute of any other length is passed over at once.
    name_lengths: u64,
}

impl WantedAttributes {
    pub(crate) const ANY: Self = Self { count: usize::MAX, name_lengths: u64::MAX };

    pub(crate) fn named(names: &BTreeSet<&str>) -> Self {
        let name_lengths = names.iter().fold(0, |bits, name| bits | 1 << (name.len() % 64));
        Self { count: names.len(), name_lengths }
    }

    #[inline(always)]
    pub(super) fn may_have_length(self, length: usize) -> bool {
        self.name_lengths >> (length % 64) & 1 != 0
    }
}

/// With more names than this, most children tend to be wanted, and going from one to the next is faster.
const MOST_SOUGHT_NAMES: usize = 6;

/// The few names that matter below some element.
pub(crate) struct SoughtNames {
    pub(super) names: Vec<SoughtName>,
    /// They all matter at any depth, and not only as children.
    pub(super) is_any_depth: bool,
    /// For each name, what the reader worked out when it first met it.
    pub(super) entered: [Cell<Option<EnteredName>>; MOST_SOUGHT_NAMES],
}

/// The name of an element, and the guide's state inside that element.
#[derive(Clone, Copy)]
pub(super) struct EnteredName {
    pub(super) length: usize,
    pub(super) id: NameId,
    pub(super) state: GuideState,
}

impl SoughtNames {
    /// `None` if there are too many names to seek at once.
    pub(crate) fn new(names: &[&str], is_any_depth: bool) -> Option<Self> {
        let sought = || names.iter().map(|name| SoughtName::new(name.as_bytes())).collect();
        (1..=MOST_SOUGHT_NAMES).contains(&names.len()).then(|| Self {
            names: sought(),
            is_any_depth,
            entered: Default::default(),
        })
    }
}
