//! Faults that are repaired, and counting them.

use serde::Serialize;

use super::error::Cause;
use super::fault::Fault;

/// A fault that has one sensible reading.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Repair {
    SpaceBeforeDeclaration,
    ConcatenatedDocuments,
    RootlessRecords,
    BareAmpersand,
    HtmlEntity,
    ControlCharacter,
    SurrogatePair,
    WrongDeclaration,
    BrokenDtd,
    AbsentDtd,
    LoneSurrogate,
    TextAroundDocument,
    BytesAfterStream,
    ConcatenatedArchives,
    LongTarPadding,
}

impl Repair {
    /// Whether what was found may also be the remains of lost data.
    pub(crate) fn may_hide_loss(self) -> bool {
        matches!(self, Self::BytesAfterStream | Self::LongTarPadding)
    }

    /// What was found, and how it is read.
    pub(crate) fn describe(self) -> (&'static str, &'static str) {
        match self {
            Self::SpaceBeforeDeclaration => ("space before the XML declaration", "ignored"),
            Self::ConcatenatedDocuments => ("another document after the first", "each is read as a document"),
            Self::RootlessRecords => ("more than one root element", "each is read as a document"),
            Self::BareAmpersand => ("an & that starts no reference", "read as text"),
            Self::HtmlEntity => ("an undeclared HTML entity name", "read as in HTML"),
            Self::ControlCharacter => ("a control character", "kept"),
            Self::SurrogatePair => ("a surrogate pair written as references", "read as one character"),
            Self::WrongDeclaration => ("an encoding declaration that the bytes contradict", "the bytes are believed"),
            Self::BrokenDtd => ("a broken DTD declaration", "ignored"),
            Self::AbsentDtd => ("a DTD that is not beside the input", "read without it"),
            Self::LoneSurrogate => ("a reference to half of a surrogate pair", "replaced by U+FFFD"),
            Self::TextAroundDocument => ("extra text before or after a document", "ignored"),
            Self::BytesAfterStream => ("padding or text after a complete compressed stream", "ignored"),
            Self::LongTarPadding => ("a tar that ends in many zeros", "unless it was made with -b, members are lost"),
            Self::ConcatenatedArchives => ("another tar archive after the first", "each is read as an archive"),
        }
    }
}

/// How often one kind of repair was made in a stretch of input, and the offset of the first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RepairCount {
    pub(crate) repair: Repair,
    pub(crate) first_at: usize,
    pub(crate) count: u64,
}

/// The repairs made in one stretch of input, and the damage that is only warned of.
#[derive(Debug, Default)]
pub(crate) struct Repairs {
    strict: bool,
    checks_all: bool,
    made: Vec<RepairCount>,
    first_damage: Option<Fault>,
}

impl Repairs {
    pub(crate) fn new(strict: bool) -> Self {
        Self { strict, checks_all: strict, ..Self::default() }
    }

    /// With `checks_all`, a fault that is not repaired is refused, however little it matters.
    pub(crate) fn checking_all(self, checks_all: bool) -> Self {
        Self { checks_all: self.strict || checks_all, ..self }
    }

    pub(crate) fn checks_all(&self) -> bool {
        self.checks_all
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.made.is_empty() && self.first_damage.is_none()
    }

    /// Notes a fault that does not keep the rows from being read, or refuses it if everything is checked.
    pub(crate) fn tolerate(&mut self, fault: Fault) -> Result<(), Fault> {
        if self.checks_all {
            return Err(fault);
        }
        self.warn_of(fault.with_hint("to refuse such input, give --check all, or set check = \"all\" under [input]"));
        Ok(())
    }

    pub(crate) fn warn_of(&mut self, damage: Fault) {
        self.first_damage.get_or_insert(damage);
    }

    pub(crate) fn take_damage(&mut self) -> Option<Fault> {
        self.first_damage.take()
    }

    /// Counts a repair, or refuses it under `strict`.
    pub(crate) fn note(&mut self, repair: Repair, at: usize) -> Result<(), Fault> {
        if self.strict {
            let (found, reading) = repair.describe();
            return Err(Fault::new(Cause::IllFormed, at, format!("{found}, which strict refuses"))
                .with_hint(format!("without strict this is repaired: {reading}")));
        }
        match self.made.iter_mut().find(|made| made.repair == repair) {
            Some(made) => made.count += 1,
            None => self.made.push(RepairCount { repair, first_at: at, count: 1 }),
        }
        Ok(())
    }

    pub(crate) fn clear(&mut self) {
        self.made.clear();
        self.first_damage = None;
    }

    pub(crate) fn drain(&mut self) -> impl Iterator<Item = RepairCount> + '_ {
        self.made.drain(..)
    }
}
