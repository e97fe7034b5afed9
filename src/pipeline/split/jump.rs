//! Stopping between two items of a plain file, and going on from there in another process.
//!
//! A cut holds all that the splitter knows at that point, so nothing before it is scanned again, no filter on an
//! ancestor is tested twice, and damage after it is set aside just as it would be in one run.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::children::Children;
use super::elements::DEEPEST_SCOPE;
use super::prefixes::PrefixSearch;
use super::walk::{Phase, Walk};
use crate::diagnostics::{Error, Result};
use crate::input::Position;
use crate::pipeline::reader::utf8;
use crate::query::SavedContext;
use crate::xml::namespaces::PrefixMeanings;
use crate::xml::scan::{TagEnd, name_at, tag_end};

/// A stretch of a plain file.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct FileSection {
    /// `None` is the start of the file.
    pub(crate) start: Option<ResumePoint>,
    /// The offset of the next cut, if there is one.
    pub(crate) end: Option<usize>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ResumePoint {
    pub(crate) at: Position,
    doctype: Option<Range<usize>>,
    /// What the query's prefixes stand for, and how far the text has been searched for the unbound ones.
    prefixes: (PrefixMeanings, u64),
    root_count: u64,
    roots: Children,
    ancestors: Vec<Ancestor>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Ancestor {
    /// Of its start tag.
    offset: usize,
    size: Option<usize>,
    children: Children,
    context: SavedContext,
}

impl Walk<'_, '_, '_> {
    /// Goes to where the reading starts, and gives the offset at which to stop first.
    pub(super) fn first_stop(&mut self) -> Result<Option<usize>> {
        // Only a plain file is all there from the start.
        let Some(jump) = self.pass.section else { return Ok(self.is_last.then(|| self.next_cut()).flatten()) };
        if !self.is_last || jump.start.as_ref().is_some_and(|cut| self.resume(cut).is_none()) {
            return Err(self.misfit());
        }
        Ok(jump.end)
    }

    /// At the end of the text or at `stop`: whether there is more to read, up to a new `stop`.
    pub(super) fn goes_on(&mut self, stop: &mut Option<usize>) -> Result<bool> {
        if self.pass.section.is_some() {
            // To pass the end would be to write the next piece's rows.
            return if stop.is_none_or(|end| end == self.at) { Ok(false) } else { Err(self.misfit()) };
        }
        if stop.is_none() || self.at == self.chunk.bytes().len() {
            return Ok(false);
        }
        if self.phase != Phase::Rooted || self.roots == 0 {
            *stop = Some(self.at + 1);
            return Ok(true);
        }
        let is_plain_document = self.surroundings.envelope.is_none() && !self.surroundings.follows_stray_text;
        let can_cut = is_plain_document && self.unclosed.keys().all(|&start| start < self.at as u64);
        if let Some(cut) = can_cut.then(|| self.cut()).flatten() {
            self.end_part();
            self.count();
            self.splitter.batch.log.resume_point = Some((self.scope.source.input_index(), cut));
            self.outlet.send(std::mem::take(&mut self.splitter.batch))?;
        }
        *stop = self.next_cut();
        Ok(true)
    }

    /// Shares the rest of the file evenly, so that the last piece is no crumb.
    fn next_cut(&self) -> Option<usize> {
        let rest = self.chunk.bytes().len() - self.at;
        let pieces = rest.div_ceil(self.pass.settings.piece_bytes?);
        (pieces > 1).then(|| self.at + rest / pieces)
    }

    /// `None` if what the records need of their ancestors is too much to hand on.
    fn cut(&self) -> Option<ResumePoint> {
        let open = self.scope.lineage().into_iter().zip(&self.levels).skip(1);
        let ancestors = open.map(|(scope, level)| {
            let context = scope.context.saved(&scope.parent.as_ref()?.context)?;
            Some(Ancestor {
                offset: scope.offset as usize,
                size: level.size,
                children: level.children.clone(),
                context,
            })
        });
        let ancestors = ancestors.collect::<Option<_>>()?;
        Some(ResumePoint {
            at: self.chunk.position(self.at),
            doctype: self.doctype_range(),
            prefixes: (PrefixMeanings::clone(&self.prefixes.meanings), self.prefixes.searched),
            root_count: self.surroundings.root_count,
            roots: self.levels[0].children.clone(),
            ancestors,
        })
    }

    /// `None` if the cut was not made in this file, for this query.
    fn resume(&mut self, cut: &ResumePoint) -> Option<()> {
        let chunk = self.chunk.clone();
        let bytes = chunk.bytes();
        let start = cut.at.within(bytes.len()).filter(|_| cut.ancestors.len() <= DEEPEST_SCOPE)?;
        if let Some(range) = &cut.doctype {
            let text = utf8(bytes.get(range.clone())?).ok()?;
            (text.is_empty() || crate::xml::Doctype::length(text.as_bytes()) == Some(text.len())).then_some(())?;
            self.at = range.start;
            self.doctype(text).ok()?;
        }
        (self.phase, self.levels[0].children) = (Phase::Typed, cut.roots.clone());
        for Ancestor { offset, size, children, context } in &cut.ancestors {
            (bytes.get(*offset) == Some(&b'<') && !name_at(bytes, offset + 1).is_empty()).then_some(())?;
            let TagEnd::At(end) = tag_end(bytes, offset + 1) else { return None };
            self.at = *offset;
            self.enter(bytes, end, *size, self.scope.context.restore_inner(context, self.pass.program)?).ok()?;
            self.levels.last_mut()?.children = children.clone();
        }
        self.prefixes = PrefixSearch::new(cut.prefixes.0.clone(), &self.pass.program.prefixes);
        self.prefixes.searched = cut.prefixes.1;
        self.surroundings.root_count = cut.root_count;
        // An earlier piece reports all that.
        self.items.clear();
        self.splitter.batch = Default::default();
        self.levels[0].placed.clear();
        chunk.know(start, cut.at);
        (self.at, self.counted, self.phase, self.roots) = (start, start as u64, Phase::Rooted, 1);
        Some(())
    }

    fn misfit(&self) -> Error {
        Error::job(format!("the piece does not fit {}", self.chunk.file())).with_hint("split the input again")
    }
}
