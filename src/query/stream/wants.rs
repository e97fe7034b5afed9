//! What a look ahead still wants, which tells the splitter what it can jump over.

use std::collections::BTreeSet;

use crate::query::compile::{NeedId, NodeTest, Program, TestedKind};

/// What is still wanted of one element's children.
#[derive(Clone)]
pub(crate) struct DigestWants {
    pub(super) needs: Vec<NeedId>,
    /// How many more bytes of its value are wanted, white space apart.
    pub(super) text_bytes: usize,
}

impl DigestWants {
    pub(crate) fn is_empty(&self) -> bool {
        self.needs.is_empty() && self.text_bytes == 0
    }

    /// Whether something is wanted, but only in case that a row climbs to the element. With `//offer` and the field
    /// `../../name`, that holds for every element, though only one of them is an offer's grandparent.
    pub(crate) fn may_go_unused(&self, program: &Program) -> bool {
        let is_below_mere_ancestor = |&need: &NeedId| program.needs.is_below_mere_ancestor(need);
        self.text_bytes == 0 && !self.needs.is_empty() && self.needs.iter().all(is_below_mere_ancestor)
    }

    /// The needs that say what to read of a child. `None` if it is wanted whole.
    pub(crate) fn needs(&self) -> Option<&[NeedId]> {
        (self.text_bytes == 0).then_some(&self.needs)
    }

    pub(crate) fn looks_at_element(&self, program: &Program, name: &str) -> bool {
        let class = program.names.class_of(name);
        self.text_bytes > 0 || self.needs.iter().any(|&need| program.needs[need].looks_at(class))
    }

    /// Whether anything wanted may stand in this XML text, to judge by the names in it.
    pub(crate) fn may_be_in(&self, program: &Program, text: &[u8]) -> bool {
        let occurs = |name: &str| memchr::memmem::find(text, name.as_bytes()).is_some();
        self.text_bytes > 0
            || self.needs.iter().any(|&need| program.names.local(&program.needs[need].test).is_none_or(occurs))
    }

    /// The local names of the elements that are wanted. `None` if anything else is.
    pub(crate) fn element_names(&self, program: &Program) -> Option<BTreeSet<String>> {
        let name =
            |test: &NodeTest| program.names.local(test).filter(|_| test.kind == TestedKind::Element).map(str::to_owned);
        let names = self.needs.iter().map(|&need| name(&program.needs[need].test));
        (self.text_bytes == 0).then(|| names.collect())?
    }

    /// Whether the text and the comments between the children matter.
    pub(crate) fn looks_at_leaves(&self, program: &Program) -> bool {
        self.text_bytes > 0 || self.needs.iter().any(|&need| program.needs[need].test.is_for_leaves())
    }
}
