//! Deciding whether an element is a record or is opened, and closing the opened ones.

use std::sync::Arc;

use memchr::{memchr, memmem};

use super::children::Children;
use super::look_ahead::{LookAhead, NotOpened};
use super::walk::{Need, Phase, Walk};
use crate::diagnostics::{Cause, Fault, Repair, Result};
use crate::input::Chunk;
use crate::pipeline::{ItemKind, OpenElement};
use crate::query::AncestorContext;
use crate::xml::namespaces::bindings_at;
use crate::xml::scan::{Extent, TagEnd, element_extent, name_at, tag_end};
use crate::xml::{is_blank, mismatch, skip_space};

/// Opening an element costs a scan of its start, so below this depth whole elements are records.
pub(super) const DEEPEST_SCOPE: usize = 32;
/// An element whose siblings were records stays one up to this many times the usual size.
const LARGE_RECORD: usize = 4;

/// An element above this size is worth opening if it seems to hold records, for skipping or for a sample.
pub(super) const LARGE: usize = 16 << 10;

/// What is known of the children of one open element.
#[derive(Default)]
pub(super) struct Level {
    pub(super) children: Children,
    pub(super) size: Option<usize>,
    /// Its start tag.
    opened: Option<(Arc<Chunk>, usize)>,
    /// For the document's level: the kinds of repair that have been given a place.
    pub(super) placed: Vec<Repair>,
}

impl Walk<'_, '_, '_> {
    pub(super) fn children(&self) -> &Children {
        &self.level().children
    }

    fn level(&self) -> &Level {
        &self.levels[self.levels.len() - 1]
    }

    /// The extent of the element at `self.at`, as far as it shows in `most` bytes. `None` if more must be read.
    #[inline]
    fn extent(&self, bytes: &[u8], name: &[u8], most: usize) -> Option<Extent> {
        let end = bytes.len().min(self.at.saturating_add(most));
        let extent = element_extent(&bytes[..end], self.at, name);
        (self.is_last || end - self.at == most || !matches!(extent, Extent::Unfinished { .. })).then_some(extent)
    }

    #[inline]
    pub(super) fn element(&mut self, bytes: &[u8]) -> Result<Need> {
        let (name, settings) = (name_at(bytes, self.at + 1), self.pass.settings);
        if name.is_empty() || !self.unclosed.is_empty() && self.unclosed.contains_key(&self.chunk.offset(self.at)) {
            return self.unusual(bytes, name, Extent::Unfinished { nested: true });
        }
        match self.extent(bytes, name, settings.sizes.largest_unopened.min(settings.limits.record_bytes)) {
            None => Ok(Need::More),
            Some(Extent::Closed(end))
                if !settings.skip && settings.record_path.is_none() && self.scope.depth >= settings.containers =>
            {
                self.record(bytes, name, end)
            }
            Some(extent) => self.unusual(bytes, name, extent),
        }
    }

    #[inline(always)]
    fn record(&mut self, bytes: &[u8], name: &[u8], end: usize) -> Result<Need> {
        if self.scope.depth == 0 || self.prefixes.is_unfinished() {
            self.find_prefixes(bytes, end)?;
        }
        if self.scope.depth == 0 {
            self.begin_root(name)?;
        }
        let last = self.levels.len() - 1;
        self.levels[last].children.remember(name);
        self.push(ItemKind::Record, end);
        Ok(Need::Nothing)
    }

    fn unusual(&mut self, bytes: &[u8], name: &[u8], mut extent: Extent) -> Result<Need> {
        let settings = self.pass.settings;
        if name.is_empty() {
            return match self.at + 1 == bytes.len() {
                true => self.cut_short(self.not_closed(bytes.len()), bytes.len()),
                false => {
                    self.stray(bytes, Fault::ill_formed(self.at, "a < that starts no tag (as text it is written &lt;)"))
                }
            };
        }
        let is_named = self.is_named_record(name);
        let is_known = is_named || self.scope.depth > 0 && self.children().has_had(name);
        if is_known
            && matches!(extent, Extent::Unfinished { .. })
            && !self.unclosed.contains_key(&self.chunk.offset(self.at))
        {
            let Some(longer) = self.extent(
                bytes,
                name,
                (LARGE_RECORD * settings.sizes.largest_unopened).min(settings.limits.record_bytes),
            ) else {
                return Ok(Need::More);
            };
            extent = longer;
        }
        let size = match extent {
            Extent::Broken(at) => {
                return self.stray(bytes, Fault::ill_formed(at, "a < inside a tag, or a quote that is not closed"));
            }
            Extent::Closed(end) if !self.holds_records(bytes, name, end) => return self.record(bytes, name, end),
            Extent::Closed(end) => Some(end - self.at),
            _ if settings.skip => match self.recover(bytes, name, extent, is_known)? {
                Some(need) => return Ok(need),
                None => None,
            },
            _ => None,
        };
        if !is_named
            && self.scope.depth < DEEPEST_SCOPE
            && let Some(need) = self.open(bytes, size)?
        {
            return Ok(need);
        }
        match self.extent(bytes, name, settings.limits.record_bytes) {
            None => Ok(Need::More),
            Some(Extent::Closed(end)) => self.record(bytes, name, end),
            Some(Extent::Interrupted(end)) => self.never_closed(bytes, name, end),
            Some(_) if bytes.len() - self.at < settings.limits.record_bytes => {
                self.never_closed(bytes, name, bytes.len())
            }
            Some(_) => self.too_large(bytes),
        }
    }

    /// Whether a child of this name, in the element that is open, is on the path that the user gave as `record`.
    pub(super) fn is_named_record(&self, name: &[u8]) -> bool {
        let record = self.pass.settings.record_path.as_ref().filter(|record| record.name().as_bytes() == name);
        record.is_some_and(|record| {
            let ancestors = self.scope.lineage().into_iter().skip(1).map(|element| element.name.as_str());
            record.matches(&ancestors.chain([record.name()]).collect::<Vec<_>>())
        })
    }

    /// Whether a small element should be opened all the same, so that one bad record does not take others with it.
    fn holds_records(&mut self, bytes: &[u8], name: &[u8], end: usize) -> bool {
        if let Some(record) = &self.pass.settings.record_path {
            let start_tag = format!("<{}", record.name());
            return !self.is_named_record(name)
                && memmem::find(&bytes[self.at + 1..end], start_tag.as_bytes()).is_some();
        }
        let size = end - self.at;
        if self.scope.depth < self.pass.settings.containers && size > LARGE {
            return true;
        }
        let is_large = self.scope.depth == 0 || size > LARGE || self.level().size.is_some_and(|outer| 2 * size > outer);
        let repeats = || self.children().has_had(name) || name_at(bytes, skip_space(bytes, end) + 1) == name;
        let settings = self.pass.settings;
        // A sample takes a small document whole, unless a fault in it would then hide all its records.
        let is_bad = |walk: &mut Self| {
            let reading = walk.scope.parse_context(&settings.limits);
            walk.splitter.reader.read_one(&bytes[walk.at..end], ItemKind::Record, &reading, |_, _| ()).is_err()
        };
        settings.skip && is_large && !repeats() && (!settings.is_sampling || is_bad(self))
    }

    /// Opens the element at `self.at`. `None` if the query needs it whole.
    pub(super) fn open(&mut self, bytes: &[u8], size: Option<usize>) -> Result<Option<Need>> {
        let name = String::from_utf8_lossy(name_at(bytes, self.at + 1));
        let end = match tag_end(bytes, self.at + 1) {
            TagEnd::At(end)
                if bytes[end - 2] != b'/' && !self.scope.context.always_selects(self.pass.program, &name) =>
            {
                end
            }
            _ => return Ok(None),
        };
        self.find_prefixes(
            bytes,
            if self.scope.depth == 0 {
                bytes.len().min(self.at + self.pass.settings.sizes.largest_unopened).max(end)
            } else {
                end
            },
        )?;
        self.apply_own_dtd()?;
        let mut context = self.look_ahead(end, !self.prefixes.is_unfinished());
        if matches!(context, Err(NotOpened::PrefixesUnknown)) {
            let element_end = match element_extent(bytes, self.at, name.as_bytes()) {
                Extent::Closed(element_end) => element_end,
                _ => bytes.len(),
            };
            self.find_prefixes(bytes, element_end)?;
            context = self.look_ahead(end, true);
        }
        match context {
            Ok(context) => self.enter(bytes, end, size, context).map(Some),
            Err(NotOpened::NeededWhole(cause)) => {
                self.needed_whole = cause.map(|cause| (self.chunk.offset(self.at), cause));
                Ok(None)
            }
            Err(NotOpened::Unfinished) if !self.is_last => Ok(Some(Need::All)),
            // Reading it whole finds the fault, if there is one.
            Err(NotOpened::Unfinished | NotOpened::PrefixesUnknown) => Ok(None),
            Err(NotOpened::Bad(_)) if size.is_some() => Ok(None),
            Err(NotOpened::Bad(fault)) => Err(self.chunk.error(fault)),
        }
    }

    /// The context inside the element whose start tag runs from `self.at` to `end`.
    fn look_ahead(&mut self, end: usize, are_meanings_final: bool) -> Result<AncestorContext, NotOpened> {
        let look_ahead = LookAhead {
            pass: self.pass,
            reader: &mut self.splitter.reader,
            evaluator: &mut self.splitter.evaluator,
            chunk: &self.chunk,
            outer: &self.scope,
            meanings: &self.prefixes.meanings,
            are_meanings_final,
        };
        look_ahead.context(self.at, end)
    }

    /// Makes the element whose start tag runs from `self.at` to `end` the scope.
    pub(super) fn enter(
        &mut self,
        bytes: &[u8],
        end: usize,
        size: Option<usize>,
        context: AncestorContext,
    ) -> Result<Need> {
        if self.scope.depth == 0 {
            self.begin_root(name_at(bytes, self.at + 1))?;
        }
        let (outer, tag, limits) = (self.scope.clone(), &bytes[self.at..end], &self.pass.settings.limits);
        self.splitter.reader.tree_setting.preserves_space = outer.preserves_space;
        let read =
            self.splitter.reader.read_one(tag, ItemKind::StartTag, &outer.parse_context(limits), |tree, names| {
                (
                    names.get(tree.node(0).name).to_owned(),
                    bindings_at(tree, names, 0, &outer.bindings),
                    tree.preserves_space(0, names),
                )
            });
        let read = if outer.depth < limits.depth { read } else { Err(limits.too_deep(0)) };
        let (name, around, preserves_space) = read.map_err(|fault| self.chunk.error(fault.after(self.at)))?;
        self.end_part();
        self.levels[outer.depth].children.container.clone_from(&name);
        self.scope = Arc::new(OpenElement {
            source: outer.source,
            file: outer.file.clone(),
            offset: self.chunk.offset(self.at),
            tag: String::from_utf8_lossy(tag).into_owned(),
            name,
            depth: outer.depth + 1,
            dtd: outer.dtd.clone(),
            bindings: around,
            preserves_space,
            context,
            parent: Some(outer),
        });
        self.levels.push(Level { size, opened: Some((self.chunk.clone(), self.at)), ..Level::default() });
        self.push(ItemKind::StartTag, end);
        Ok(Need::Nothing)
    }

    pub(super) fn leave(&mut self) {
        self.end_part();
        if let Some(parent) = self.scope.parent.clone() {
            self.scope = parent;
            self.levels.pop();
        }
    }

    pub(super) fn end_tag(&mut self, bytes: &[u8]) -> Result<Need> {
        let name = name_at(bytes, self.at + 2);
        let Some(end) = memchr(b'>', &bytes[self.at..]).map(|length| self.at + length + 1) else {
            return if self.is_last {
                self.cut_short(self.not_closed(bytes.len()), bytes.len())
            } else {
                Ok(Need::More)
            };
        };
        if self.scope.depth > 0
            && name == self.scope.name.as_bytes()
            && is_blank(&bytes[self.at + 2 + name.len()..end - 1])
        {
            self.leave();
            self.at = end;
            return Ok(Need::Nothing);
        }
        let open = (self.scope.depth > 0).then_some(self.scope.name.as_str());
        let fault = mismatch(self.at, &String::from_utf8_lossy(&bytes[self.at + 2..end - 1]), open);
        // If an opened element was never closed, its records were taken for what they are not.
        if self.scope.lineage().iter().skip(1).any(|scope| scope.name.as_bytes() == name) {
            let line = self.level().opened.as_ref().map_or(0, |(chunk, at)| chunk.place(*at).line);
            return Err(self
                .chunk
                .error(fault.with_hint(format!("<{}> was opened on line {line}; mend the file", self.scope.name))));
        }
        // The same holds if such an element was closed early or lost its start tag.
        let (seen, text) = (self.children(), String::from_utf8_lossy(name));
        let is_container = seen.container == text || self.scope.context.looks_into(self.pass.program, &text);
        let is_record =
            seen.repeats(name) || name_at(bytes, skip_space(bytes, end) + 1) == name && seen.container != text;
        if is_container && !is_record && self.scope.depth > 0 {
            return Err(self.chunk.error(
                fault.with_hint(format!("an earlier <{text}> or </{text}> is missing or misplaced; mend the file")),
            ));
        }
        self.stray(bytes, fault)
    }

    pub(super) fn not_closed(&self, at: usize) -> Fault {
        match self.scope.depth {
            0 => Fault::truncated(at, "a tag is not closed"),
            _ => Fault::truncated(at, format!("<{}> is not closed", self.scope.name)),
        }
    }

    pub(super) fn end_file(&mut self) -> Result<()> {
        if self.scope.depth > 0 {
            self.cut_short(self.not_closed(self.at), self.at)?;
        } else if self.surroundings.envelope.as_ref().is_some_and(|envelope| !envelope.is_closed()) {
            self.cut_short(Fault::truncated(self.at, "the envelope around the documents is not closed"), self.at)?;
        } else if self.phase != Phase::Rooted || self.cut_off.is_some() {
            let hint = match self.surroundings.envelope {
                Some(_) if self.cut_off.is_none() => "the envelope holds no XML document",
                _ => "the file is empty or was cut short; fetch it again",
            };
            self.cut_short(
                Fault::new(Cause::Truncated, self.at, "unexpected end of file: no root element").with_hint(hint),
                self.at,
            )?;
        }
        Ok(())
    }
}
