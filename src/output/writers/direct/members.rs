//! Bringing together children of one name that are not neighbours, after they have been written where they position:
//!
//! ```text
//! "a":[1],"b":2,"a":[3,4],     becomes     "a":[1,3,4],"b":2,
//! ```

use super::names::{DirectNameId, DirectNames};
use crate::xml::scan::JsonBuffer;

/// One key with its value, and the comma after it. It ends where the next one starts.
#[derive(Clone, Copy)]
pub(super) struct WrittenMember {
    pub(super) name: DirectNameId,
    /// Its offset in the JSON.
    pub(super) start: usize,
}

/// The memory that is used again from one object to the next.
#[derive(Default)]
pub(super) struct MemberMerger {
    /// By name, the index of its first member.
    first_members: Vec<usize>,
    order: Vec<usize>,
    merged: Vec<u8>,
}

impl MemberMerger {
    /// `members` are the last ones in `json`. A name that several of them have must be that of a list.
    pub(super) fn merge(&mut self, members: &[WrittenMember], names: &DirectNames, json: &mut JsonBuffer) {
        self.first_members.resize(names.len(), 0);
        for (index, member) in members.iter().enumerate().rev() {
            self.first_members[member.name.index()] = index;
        }
        let first_of_its_name = |index: usize| self.first_members[members[index].name.index()];
        self.order.clear();
        self.order.extend(0..members.len());
        self.order.sort_by_key(|&index| first_of_its_name(index));
        self.merged.clear();
        for &index in &self.order {
            let WrittenMember { name, mut start } = members[index];
            let end = members.get(index + 1).map_or(json.length, |next| next.start);
            if first_of_its_name(index) != index {
                self.merged.truncate(self.merged.len() - "],".len());
                self.merged.push(b',');
                start += names[name].text.len() + "\"\":[".len();
            }
            self.merged.extend_from_slice(&json.bytes()[start..end]);
        }
        json.length = members.first().map_or(json.length, |first| first.start);
        json.put_slice(&self.merged);
    }
}
