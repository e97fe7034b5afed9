//! Filters and fields on an element that is too large to read whole.
//!
//! They are settled before any of its records is handed on, by looking ahead. The look-ahead boils the element down
//! to a digest: its tags around just those children that some filter or field needs. The ordinary evaluator gives
//! the same answers on the digest as it would on the whole element.

use memchr::memchr;

use super::elements::DEEPEST_SCOPE;
use crate::diagnostics::Fault;
use crate::input::Chunk;
use crate::pipeline::{ItemKind, OpenElement, Pass, RecordReader};
use crate::query::{AncestorContext, Evaluator, Reads, Role, StepId};
use crate::xml::namespaces::{PrefixMeanings, bindings_at};
use crate::xml::scan::{Extent, TagEnd, element_extent, name_at, remark_end, tag_end};
use crate::xml::{Bindings, ParseContext, is_blank, is_space, mismatch};

/// Why there is no digest.
pub(super) enum Short {
    /// The text ends first.
    Unfinished,
    Bad(Fault),
}

pub(super) struct Digest<'d, 's> {
    pub(super) pass: Pass<'s>,
    pub(super) reader: &'d mut RecordReader<'s>,
    pub(super) evaluator: &'d mut Evaluator<'s>,
    pub(super) chunk: &'d Chunk,
    pub(super) scope: &'d OpenElement,
    pub(super) meant: &'d PrefixMeanings,
}

/// What is still wanted of one element's children.
struct Wants {
    /// Filter steps that have no witness yet, and field steps.
    steps: Vec<StepId>,
    /// Bytes of its value, white space apart.
    text: usize,
}

impl Digest<'_, '_> {
    /// The context inside the element whose start tag is `start..end`. `None` if the query needs it whole.
    pub(super) fn context(mut self, start: usize, end: usize) -> Result<Option<AncestorContext>, Short> {
        let (scope, name) = (self.scope, name_at(self.chunk.bytes(), start + 1));
        let (mut steps, reads) = self.pass.program.advance(&scope.context.live, &String::from_utf8_lossy(name));
        if reads == Reads::All {
            return Ok(None);
        }
        steps.retain(|&step| self.pass.program.role(step) != Role::Selecting);
        let (digest, _) = self.element((start, end), self.wants(steps, reads), &scope.around, scope.depth + 1)?;
        let reading = scope.reading(&self.pass.settings.limits);
        let entered = self.reader.read_one(&digest, (ItemKind::Gap, None), &reading, |tree, names| {
            let view = self.evaluator.view(tree, names, &scope.around, self.meant);
            self.evaluator.enter(&view, &scope.context)
        });
        entered.map_err(|fault| {
            let at = if fault.at < end - start { start + fault.at } else { start };
            Short::Bad(fault.moved_to(at))
        })
    }

    fn wants(&self, mut steps: Vec<StepId>, reads: Reads) -> Wants {
        steps.retain(|&step| !self.pass.program.is_own_attribute(step));
        Wants { steps, text: if reads == Reads::Nothing { 0 } else { self.pass.program.longest_literal + 1 } }
    }

    /// The digest of an element, and the offset after it. The outermost is read only until nothing more is wanted.
    fn element(
        &mut self,
        tag: (usize, usize),
        mut wants: Wants,
        around: &Bindings,
        depth: usize,
    ) -> Result<(Vec<u8>, usize), Short> {
        let (bytes, limits) = (self.chunk.bytes(), &self.pass.settings.limits);
        let (mut digest, name) = (bytes[tag.0..tag.1].to_vec(), name_at(bytes, tag.0 + 1));
        let reading = ParseContext { depth, ..self.scope.reading(limits) };
        let around = self
            .reader
            .read_one(&digest, (ItemKind::Head, None), &reading, |tree, names| bindings_at(tree, names, 0, around));
        let around = around.map_err(|fault| Short::Bad(fault.after(tag.0)))?;
        let (mut at, mut released) = (tag.1, tag.1);
        while depth > self.scope.depth + 1 || !wants.steps.is_empty() || wants.text > 0 {
            let (end, kind, stand_in) = match &bytes[at..] {
                [] | [b'<'] => return Err(Short::Unfinished),
                [b'<', b'/', ..] => {
                    let end = at + memchr(b'>', &bytes[at..]).ok_or(Short::Unfinished)? + 1;
                    let [found, open] = [name_at(bytes, at + 2), name].map(String::from_utf8_lossy);
                    if found != open {
                        return Err(Short::Bad(mismatch(at, &found, Some(&open))));
                    }
                    at = end;
                    break;
                }
                [b'<', b'!' | b'?', ..] => (remark_end(bytes, at).ok_or(Short::Unfinished)?, ItemKind::Gap, None),
                [b'<', ..] => match self.child(at, &wants, &around, depth)? {
                    (end, Matters::No) => {
                        (at, released) = (end, self.chunk.release_since(released, end));
                        continue;
                    }
                    (end, Matters::AsItIs) => (end, ItemKind::Record, None),
                    (end, Matters::AsDigest(inner)) => (end, ItemKind::Record, Some(inner)),
                },
                rest => (at + memchr(b'<', rest).ok_or(Short::Unfinished)?, ItemKind::Gap, None),
            };
            let child = stand_in.as_deref().unwrap_or(&bytes[at..end]);
            let may_matter = kind == ItemKind::Record || !reading.dtd.adds_no_nodes() && !is_blank(child);
            if may_matter || wants.text > 0 {
                match self.is_needed(child, kind, &mut wants, &around, &reading) {
                    Ok(true) => digest.extend_from_slice(child),
                    Err(fault) if !self.pass.settings.skip => return Err(Short::Bad(fault.after(at))),
                    // A bad child is set aside when its turn comes.
                    _ => {}
                }
            }
            if digest.len() > limits.record_bytes {
                return Err(Short::Bad(limits.too_large(tag.0)));
            }
            (at, released) = (end, self.chunk.release_since(released, end));
        }
        digest.extend([b"</", name, b">"].concat());
        Ok((digest, at))
    }

    /// Where the child element at `at` ends, and what stands for it.
    fn child(&mut self, at: usize, wants: &Wants, around: &Bindings, depth: usize) -> Result<(usize, Matters), Short> {
        let (bytes, settings) = (self.chunk.bytes(), self.pass.settings);
        let name = name_at(bytes, at + 1);
        if name.is_empty() {
            return Err(Short::Bad(Fault::ill_formed(at, "a < that starts no tag")));
        }
        let text = String::from_utf8_lossy(name);
        let matters = if wants.text > 0 || self.pass.program.looks_at(&wants.steps, &text) {
            Matters::AsItIs
        } else {
            Matters::No
        };
        let extent = |most: usize| element_extent(&bytes[..bytes.len().min(at + most)], at, name);
        if let Extent::Closed(end) = extent(settings.sizes.cut) {
            return Ok((end, matters));
        }
        let (steps, reads) = self.pass.program.advance(&wants.steps, &text);
        match tag_end(bytes, at + 1) {
            TagEnd::At(end) if bytes[end - 2] != b'/' && reads != Reads::All && depth < DEEPEST_SCOPE => {
                let wants = self.wants(steps, if wants.text > 0 { Reads::Start } else { reads });
                let (digest, end) = self.element((at, end), wants, around, depth + 1)?;
                Ok((end, Matters::AsDigest(digest)))
            }
            _ => match extent(settings.limits.record_bytes) {
                Extent::Closed(end) => Ok((end, matters)),
                Extent::Broken(at) => {
                    Err(Short::Bad(Fault::ill_formed(at, "a < inside a tag, or a quote that is not closed")))
                }
                _ if bytes.len() - at > settings.limits.record_bytes => Err(Short::Bad(settings.limits.too_large(at))),
                _ => Err(Short::Unfinished),
            },
        }
    }

    /// Whether the digest needs this child. What the child settles is struck from `wants`.
    fn is_needed(
        &mut self,
        child: &[u8],
        kind: ItemKind,
        wants: &mut Wants,
        around: &Bindings,
        reading: &ParseContext<'_>,
    ) -> Result<bool, Fault> {
        let (program, steps) = (self.pass.program, wants.steps.clone());
        self.reader.read_one(child, (kind, (wants.text == 0).then_some(&steps)), reading, |tree, names| {
            let (view, mut is_needed) = (self.evaluator.view(tree, names, around, self.meant), wants.text > 0);
            if wants.text > 0 {
                wants.text = wants.text.saturating_sub(tree.value(0).bytes().filter(|&b| !is_space(b)).count());
            }
            wants.steps.retain(|&step| {
                let is_witness = self.evaluator.exists(&view, step, 0);
                is_needed |= is_witness;
                !is_witness || program.role(step) == Role::Field
            });
            is_needed
        })
    }
}

enum Matters {
    No,
    AsItIs,
    AsDigest(Vec<u8>),
}
