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
        for (known, repeats) in &self.records {
            let starts_so = text.get(..known.len()).is_some_and(|start| is_same(start, known));
            if *repeats && starts_so && name_at(text, known.len()).is_empty() {
                return Some(known);
            }
        }
        None
    }

    #[inline(always)]
    pub(super) fn add_record(&mut self, name: &[u8]) {
        if !self.records.first().is_some_and(|(latest, repeats)| *repeats && is_same(latest, name)) {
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

/// Names are short, so comparing their two ends costs less than the call that `==` makes. The ends may overlap.
#[inline(always)]
pub(crate) fn is_same(a: &[u8], b: &[u8]) -> bool {
    match a.len() {
        length if length != b.len() => false,
        8..=16 => a.first_chunk::<8>() == b.first_chunk() && a.last_chunk::<8>() == b.last_chunk(),
        4..8 => a.first_chunk::<4>() == b.first_chunk() && a.last_chunk::<4>() == b.last_chunk(),
        2..4 => a.first_chunk::<2>() == b.first_chunk() && a.last() == b.last(),
        _ => a == b,
    }
}

#[cfg(test)]
mod tests {
    use super::is_same;

    #[test]
    fn names_differ_if_any_byte_or_the_length_does() {
        for length in 1..20 {
            let name = vec![b'a'; length];
            assert!(is_same(&name, &name) && !is_same(&name, &name[1..]) && !is_same(&name[1..], &name));
            for at in 0..length {
                let mut other = name.clone();
                other[at] = b'b';
                assert!(!is_same(&name, &other), "{at} of {length}");
            }
        }
    }
}
