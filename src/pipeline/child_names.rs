//! The names of the children that an open element has had so far.
//!
//! The splitter goes by them when an element is large or damaged. If its siblings of the same name were records, it is
//! probably one record too. If not, it may be a container of many.

use serde::{Deserialize, Serialize};

use crate::xml::scan::name_at;

/// A feed has few kinds of record. This bound keeps the search short in a file whose names never repeat.
const MOST_NAMES: usize = 32;

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ChildNames {
    /// The name of each kind of record, and whether it has come more than once. The latest stands first. The names are
    /// bytes because a damaged one need not be UTF-8.
    #[serde(rename = "names")]
    records: Vec<(Box<[u8]>, bool)>,
    /// The name of the last child that was opened.
    #[serde(rename = "container")]
    pub(super) last_opened: String,
}

impl ChildNames {
    pub(super) fn has_had_record(&self, name: &[u8]) -> bool {
        self.records.iter().any(|(known, _)| **known == *name)
    }

    pub(super) fn has_had_several_records(&self, name: &[u8]) -> bool {
        self.records.iter().any(|(known, repeats)| *repeats && **known == *name)
    }

    /// The name that `text` starts with, if several records have had it.
    #[inline(always)]
    pub(super) fn usual_name_at(&self, text: &[u8]) -> Option<&[u8]> {
        let fits = |known: &[u8]| text.starts_with(known) && name_at(text, known.len()).is_empty();
        self.records.iter().find(|(known, repeats)| *repeats && fits(known)).map(|(known, _)| &**known)
    }

    #[inline(always)]
    pub(super) fn add_record(&mut self, name: &[u8]) {
        // Names are short, and a loop costs less than the call that `==` makes.
        let is_same = |known: &[u8]| known.len() == name.len() && known.iter().zip(name).all(|(a, b)| a == b);
        if !self.records.first().is_some_and(|(latest, repeats)| *repeats && is_same(latest)) {
            self.move_to_front(name);
        }
    }

    fn move_to_front(&mut self, name: &[u8]) {
        let index = match self.records.iter().position(|(known, _)| **known == *name) {
            Some(index) => {
                let (_, repeats) = &mut self.records[index];
                *repeats = true;
                index
            }
            None => {
                self.records.truncate(MOST_NAMES - 1);
                self.records.push((name.into(), false));
                self.records.len() - 1
            }
        };
        self.records.swap(0, index);
    }
}
