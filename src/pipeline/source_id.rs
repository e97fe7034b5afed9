//! The numbers of the texts that a pass reads.

/// A source is one text: an input file, or one member of an archive. Sources sort in input order.
///
/// The high half is the index of the input. The low half counts the texts in that input, from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SourceId(u64);

impl SourceId {
    /// Its [`Self::next`] is the first text of this input.
    pub(super) fn before_input(index: usize) -> Self {
        Self((index as u64) << u32::BITS)
    }

    pub(super) fn next(self) -> Self {
        Self(self.0 + 1)
    }

    pub(crate) fn input_index(self) -> usize {
        (self.0 >> u32::BITS) as usize
    }

    /// A number that sorts in the same order, for hashing and for writing down.
    #[inline]
    pub(crate) fn number(self) -> u64 {
        self.0
    }
}
