//! A worker's side of the shape: it adds keys, widens types, and notes how its batch uses them.

use std::sync::Mutex;

use super::table::KeyTable;
use super::types::{KeyId, KeyType, OutputShape, ShapePeriod};
use super::uses::{KeyUsage, KeyUse, KeyUses};
use crate::diagnostics::lock;
use crate::value::ValueType;

pub(crate) struct KeyTracker<'s> {
    shared: &'s Mutex<OutputShape>,
    pub(crate) table: KeyTable,
    /// Those of the batch that is being written.
    pub(crate) uses: KeyUses,
    /// The number of the row that is being written, within its batch.
    pub(crate) row: u64,
}

impl<'s> KeyTracker<'s> {
    pub(crate) fn new(shared: &'s Mutex<OutputShape>) -> Self {
        Self { shared, table: KeyTable::of(&lock(shared)), uses: KeyUses::default(), row: 0 }
    }

    /// Takes over what the other workers have widened, and forgets the uses of the last batch.
    pub(crate) fn begin_batch(&mut self) {
        self.table.update(&lock(self.shared));
        self.uses.truncate(0);
    }

    /// The versions of the shape since the batch began.
    pub(crate) fn period_of_batch(&self) -> ShapePeriod {
        ShapePeriod { first: self.table.version(), last: lock(self.shared).version() }
    }

    #[inline(never)]
    pub(crate) fn add(&mut self, parent: KeyId, name: &str) -> KeyId {
        let mut shape = lock(self.shared);
        let key = shape.add(parent, name);
        self.table.add_new_keys(&shape);
        key
    }

    /// See [`OutputShape::claim`].
    pub(crate) fn claim(&mut self, key: KeyId, value_type: ValueType) -> ValueType {
        lock(self.shared).claim(key, value_type)
    }

    #[inline(always)]
    pub(crate) fn type_of(&self, key: KeyId) -> KeyType {
        self.table[key].key_type
    }

    /// Makes the key at least this wide. It must happen before the row that needs it is written.
    #[inline(always)]
    pub(crate) fn require(&mut self, key: KeyId, needed: KeyType) {
        if self.type_of(key).union(needed) != self.type_of(key) {
            self.widen(key, needed);
        }
    }

    #[cold]
    fn widen(&mut self, key: KeyId, needed: KeyType) {
        self.table.set_type(key, lock(self.shared).widen(key, needed));
    }

    #[inline(always)]
    pub(crate) fn note(&mut self, key: KeyId, usage: KeyUsage) {
        if !self.uses.has(key, usage) {
            self.uses.add(KeyUse { key, usage, row: self.row });
        }
    }

    /// Notes an attribute or a child element, which makes its parent an object.
    #[inline(always)]
    pub(crate) fn note_member(&mut self, key: KeyId) {
        if !self.uses.has(key, KeyUsage::Present) {
            self.note_new_member(key);
        }
    }

    #[cold]
    #[inline(never)]
    fn note_new_member(&mut self, key: KeyId) {
        self.note(self.table[key].parent, KeyUsage::HasMembers);
        self.note(key, KeyUsage::Present);
    }
}
