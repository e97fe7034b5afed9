//! How some rows use the keys, in a form that can be taken back with the rows.

use super::types::{KeyId, KeyType};

/// One way of using a key. Each is a bit, so that one byte holds all that is known of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum KeyUsage {
    /// The key has a value.
    Present = 1,
    /// It has several values in one place, and so must be a list.
    Repeated = 2,
    /// Its value has attributes or children, and so must be an object.
    HasMembers = 4,
    /// Its value has text, which becomes `#text` if the key is an object.
    HasText = 8,
    /// It is the selected node's name, which is the row's only key unless rows are objects.
    NamesTheRow = 16,
    /// It is a column that a keyed field has found in the data.
    NamedByKey = 32,
    /// It is the name of a keyed field, which has found some column.
    FoundPairs = 64,
}

/// The first time that a key was used in one way.
#[derive(Clone, Copy, Debug)]
pub(crate) struct KeyUse {
    pub(crate) key: KeyId,
    pub(crate) usage: KeyUsage,
    /// The number of the row, counted from 0.
    pub(crate) row: u64,
}

/// While some [`KeyUses`] keep their version, all that was noted in them stays there.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct UsesVersion(u64);

/// The first uses of keys, in the order of the rows. A worker keeps one for its batch, and the sink for the whole output.
#[derive(Default)]
pub(crate) struct KeyUses {
    first_uses: Vec<KeyUse>,
    /// By key, the bits of its usages. It may end before the last key.
    usages: Vec<u8>,
    version: UsesVersion,
}

impl KeyUses {
    #[inline(always)]
    pub(crate) fn has(&self, key: KeyId, usage: KeyUsage) -> bool {
        self.usages.get(key.index()).is_some_and(|bits| bits & usage as u8 != 0)
    }

    #[inline(always)]
    pub(crate) fn version(&self) -> UsesVersion {
        self.version
    }

    /// Notes a use, unless the key has been used in that way before.
    #[inline(never)]
    pub(crate) fn add(&mut self, used: KeyUse) {
        if !self.has(used.key, used.usage) {
            self.usages.resize(self.usages.len().max(used.key.index() + 1), 0);
            self.usages[used.key.index()] |= used.usage as u8;
            self.first_uses.push(used);
        }
    }

    /// Adds the uses of a batch, whose first row has the number `first_row` here.
    pub(crate) fn append(&mut self, batch_uses: &[KeyUse], first_row: u64) {
        for &used in batch_uses {
            self.add(KeyUse { row: first_row + used.row, ..used });
        }
    }

    pub(crate) fn first_uses(&self) -> &[KeyUse] {
        &self.first_uses
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.first_uses.len()
    }

    /// Takes back all that was noted since it had this length.
    pub(crate) fn truncate(&mut self, length: usize) {
        self.version.0 += u64::from(length < self.first_uses.len());
        for used in self.first_uses.drain(length..) {
            self.usages[used.key.index()] &= !(used.usage as u8);
        }
    }

    /// The narrowest type that holds the key's values in these rows.
    pub(crate) fn needed_type(&self, key: KeyId) -> KeyType {
        KeyType { is_list: self.has(key, KeyUsage::Repeated), is_object: self.has(key, KeyUsage::HasMembers) }
    }
}
