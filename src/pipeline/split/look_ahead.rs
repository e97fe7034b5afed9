//! Looking ahead through an element that is too large to read whole, before any of its records is handed on.
//!
//! Filters, fields and positions may depend on any part of such an element, also on one that comes after the record.
//! So the splitter first goes through the children, and makes a digest of what the program needs of them. For
//! `/shop[open="yes"]/offer` with the field `../name`, that is the first `<open>yes</open>` and every `<name>`. The
//! offers are only jumped over. If nothing but the start tag is needed, nothing else is looked at.
//!
//! Only one thread can do this, so it is done as little as possible: `deferred` puts it off if perhaps no row needs it,
//! and `last_tags` tells where it can stop.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use memchr::{memchr, memmem};

use super::last_tags::LastTags;
use crate::diagnostics::Fault;
use crate::input::Chunk;
use crate::pipeline::batch::ItemKind;
use crate::pipeline::open_element::OpenElement;
use crate::pipeline::reader::RecordReader;
use crate::pipeline::settings::ReadSettings;
use crate::query::{
    AncestorContext, ChildPlan, Digest, DigestBuilder, DigestWants, Evaluation, Evaluator, MakeDigest, Program,
    RecordPlace,
};
use crate::xml::faults::{broken_tag, mismatched_end_tag, stray_angle_bracket};
use crate::xml::namespaces::{PrefixMeanings, bindings_at};
use crate::xml::scan::{Extent, TagEnd, element_extent, leaf_run_end, name_at, tag_end};
use crate::xml::{Bindings, ParseContext, TreeSetting, is_blank, order_at};

/// Opening an element costs a scan of its start, so below this depth whole elements are records.
pub(super) const DEEPEST_SCOPE: usize = 32;
/// If nothing in an element is wanted, it is jumped over in one scan up to this many times the size of a record. A
/// larger one is gone through child by child, so that its pages can be given back on the way.
const LONGEST_JUMP_FACTOR: usize = 16;

/// The offset after the start tag at `at`. `None` if the tag is damaged, or if the element has no content to open.
pub(super) fn start_tag_end(bytes: &[u8], at: usize) -> Option<usize> {
    match tag_end(bytes, at + 1) {
        TagEnd::At(end) if bytes[end - 2] != b'/' => Some(end),
        _ => None,
    }
}

/// Why an element cannot be opened.
pub(super) enum NotOpened {
    /// It is a row, and the look ahead was not made for one.
    IsRow,
    /// It must be read whole. This is the part of an expression that needs all of it, if that is the reason.
    NeededWhole(Option<Arc<str>>),
    /// Its children matter, but they have not been searched for what the query's prefixes stand for.
    PrefixesUnknown,
    /// The text ends first.
    Unfinished,
    Bad(Fault),
}

/// One look ahead, with what it borrows from the splitter.
pub(super) struct LookAhead<'l, 's> {
    pub(super) program: &'s Program,
    pub(super) settings: &'s ReadSettings,
    pub(super) reader: &'l mut RecordReader<'s>,
    pub(super) evaluator: &'l mut Evaluator<'s>,
    pub(super) chunk: &'l Chunk,
    /// The element, or the document, around the one that is to be opened.
    pub(super) outer: &'l OpenElement,
    pub(super) meanings: &'l PrefixMeanings,
    /// Nothing inside the element can change `meanings`.
    pub(super) are_meanings_final: bool,
    /// It adds the sizes of the large elements that it jumps over, by where they start in the file.
    pub(super) large_sizes: &'l mut HashMap<u64, usize>,
    /// If they are given, it stops where the rest of the file has none of the wanted names.
    pub(super) last_tags: Option<&'l LastTags>,
    /// The element may be a row, so its digest gets what the fields need.
    pub(super) as_row: bool,
    /// The limit for the digest, and for a child that is read whole.
    pub(super) most_bytes: usize,
}

/// What is in force inside an element.
#[derive(Default)]
pub(super) struct InForce {
    bindings: Bindings,
    depth: usize,
    preserves_space: bool,
}

/// The element whose children are being looked at.
pub(super) struct DigestedElement {
    inside: InForce,
    /// What the digest still needs of its children.
    wants: DigestWants,
    /// Where the name of the last child that was not wanted stands. Most children have the same name.
    unwanted_name: Range<usize>,
    /// The names that the look ahead wants after this element's end. `None` if it wants more than names can tell.
    names_wanted_later: Option<BTreeSet<String>>,
}

impl DigestedElement {
    pub(super) fn new(inside: InForce, wants: DigestWants) -> Self {
        Self { inside, wants, unwanted_name: 0..0, names_wanted_later: Some(BTreeSet::new()) }
    }

    /// The names that are wanted from here on, inside the element or after it.
    fn wanted_names(&self, program: &Program) -> Option<BTreeSet<String>> {
        Some(&self.wants.element_names(program)? | self.names_wanted_later.as_ref()?)
    }
}

/// It stands for an offset where the look ahead has stopped early, since the rest of the file holds nothing wanted.
const NOTHING_FOLLOWS: usize = usize::MAX;

/// How far the children of an element are read.
#[derive(Clone, Copy, PartialEq)]
enum ReadUntil {
    NothingIsWanted,
    EndTag,
}

impl<'s> LookAhead<'_, 's> {
    /// The context inside the element whose start tag lies at `tag`, from the `context` around it. If its digest may go
    /// unused, making it is left to `deferred`.
    pub(super) fn context_inside(
        mut self,
        tag: Range<usize>,
        context: &AncestorContext,
        deferred: Option<MakeDigest>,
    ) -> Result<AncestorContext, NotOpened> {
        let (mut digest, element) = self.begin_digest(tag.clone(), context)?;
        let deferred = deferred.filter(|_| element.wants.may_go_unused(self.program));
        if deferred.is_none() {
            self.add_content(tag.clone(), element, &mut digest)?;
        }
        digest.close();
        self.finish(digest, deferred, context, tag.start)
    }

    /// The digest alone, for an element that has been opened without it.
    pub(super) fn digest(mut self, tag: Range<usize>) -> Result<Digest, NotOpened> {
        let (mut digest, element) = self.begin_digest(tag.clone(), &self.outer.context)?;
        self.add_content(tag, element, &mut digest)?;
        digest.close();
        Ok(digest.into_digest())
    }

    /// `context` is the one around the element.
    fn begin_digest(
        &mut self,
        tag: Range<usize>,
        context: &AncestorContext,
    ) -> Result<(DigestBuilder<'s>, DigestedElement), NotOpened> {
        let outer = self.outer;
        let mut digest = DigestBuilder::new(self.program, &outer.bindings, outer.preserves_space);
        let as_row = self.as_row;
        let open = |tag: &mut Evaluation<'_>, order| digest.open_element(tag, order, context, as_row);
        let around =
            InForce { bindings: outer.bindings.clone(), depth: outer.depth, preserves_space: outer.preserves_space };
        let element = self.read_start_tag(tag, &around, open)?;
        Ok((digest, element))
    }

    fn add_content(
        &mut self,
        Range { start, end }: Range<usize>,
        mut element: DigestedElement,
        digest: &mut DigestBuilder<'_>,
    ) -> Result<(), NotOpened> {
        let outer = self.outer;
        let content =
            self.large_sizes.get(&self.chunk.offset(start)).and_then(|size| self.chunk.bytes().get(end..start + size));
        let may_be_in = |content| !outer.dtd.adds_no_nodes() || element.wants.may_be_in(self.program, content);
        if content.is_none_or(may_be_in) {
            self.children(start, end, &mut element, ReadUntil::NothingIsWanted, digest)?;
        }
        Ok(())
    }

    /// Evaluates the route's filters on the digest of the element at `start`. `context` is the one around it.
    pub(super) fn finish(
        &mut self,
        digest: DigestBuilder<'_>,
        deferred: Option<MakeDigest>,
        context: &AncestorContext,
        start: usize,
    ) -> Result<AncestorContext, NotOpened> {
        let place = RecordPlace { context, ..self.outer.place(self.meanings) };
        match digest.into_context(deferred, self.evaluator, self.reader.names(), place) {
            Ok(context) if context.needs_whole_document(self.program) => Err(NotOpened::NeededWhole(None)),
            Ok(context) if context.is_row() && !self.as_row => Err(NotOpened::IsRow),
            Ok(context) => Ok(context),
            Err(failure) => Err(NotOpened::Bad(Fault::failed_function(start, &failure))),
        }
    }

    /// Parses the text at `range`, and calls `then` with an evaluation that sees only that text. With `wants`, the tree
    /// may hold only what they ask for.
    fn evaluate<T>(
        &mut self,
        range: Range<usize>,
        kind: ItemKind,
        wants: Option<&DigestWants>,
        around: &InForce,
        then: impl FnOnce(&mut Evaluation<'_>) -> T,
    ) -> Result<T, Fault> {
        let bytes = &self.chunk.bytes()[range.clone()];
        // A partial tree would lack an `xml:space` attribute, and the digest has no way to look for it later.
        let may_preserve_space = || memmem::find(bytes, b"xml:space").is_some();
        let needs = wants.and_then(DigestWants::needs).filter(|_| !may_preserve_space());
        let usual = self.reader.tree_setting;
        let has_text_nodes = usual.has_text_nodes || kind == ItemKind::Gap;
        let &InForce { bindings: ref around, depth, preserves_space } = around;
        self.reader.tree_setting =
            TreeSetting { offset: self.chunk.offset(range.start), has_text_nodes, preserves_space };
        let nothing_around = AncestorContext::default();
        let place = RecordPlace { context: &nothing_around, around, ..self.outer.place(self.meanings) };
        let parse_context = ParseContext { depth, ..self.outer.parse_context(&self.settings.limits) };
        let read = self.reader.read_needed(bytes, kind, needs, &parse_context, |tree, names| {
            then(&mut self.evaluator.on(tree, names, place))
        });
        self.reader.tree_setting = usual;
        read.map_err(|fault| fault.shifted_by(range.start))
    }

    /// `open` puts the element into the digest. It is given the tag and its `order`.
    fn read_start_tag(
        &mut self,
        tag: Range<usize>,
        around: &InForce,
        open: impl FnOnce(&mut Evaluation<'_>, u64) -> ChildPlan,
    ) -> Result<DigestedElement, NotOpened> {
        // An element has the order of its name.
        let order = order_at(self.chunk.offset(tag.start + 1));
        let read = self.evaluate(tag, ItemKind::StartTag, None, around, |tag| {
            let view = tag.record();
            let bindings = bindings_at(&view.tree, view.names, 0, &around.bindings);
            (open(tag, order), InForce { bindings, depth: around.depth + 1, preserves_space: view.preserves_space(0) })
        });
        let (plan, inside) = read.map_err(NotOpened::Bad)?;
        Ok(DigestedElement::new(inside, wants_of(plan)?))
    }

    /// Goes through the content of the element at `start`, from `at` on, and gives the offset where it stops, or
    /// [`NOTHING_FOLLOWS`].
    fn children(
        &mut self,
        start: usize,
        mut at: usize,
        parent: &mut DigestedElement,
        until: ReadUntil,
        digest: &mut DigestBuilder<'_>,
    ) -> Result<usize, NotOpened> {
        let chunk = self.chunk;
        let bytes = chunk.bytes();
        let limits = &self.settings.limits;
        let mut released = at;
        if !parent.wants.is_empty() && !self.are_meanings_final {
            return Err(NotOpened::PrefixesUnknown);
        }
        let mut bound = None;
        while until == ReadUntil::EndTag || !parent.wants.is_empty() {
            // Most look aheads are over before a search could pay.
            let is_long = at - start > self.settings.sizes.long_run;
            if at == NOTHING_FOLLOWS || is_long && at >= *bound.get_or_insert_with(|| self.end_of_wanted(parent, at)) {
                return Ok(NOTHING_FOLLOWS);
            }
            at = match &bytes[at..] {
                [] | [b'<'] => return Err(NotOpened::Unfinished),
                [b'<', b'/', ..] => {
                    let end = at + memchr(b'>', &bytes[at..]).ok_or(NotOpened::Unfinished)? + 1;
                    let found = name_at(bytes, at + "</".len());
                    let open = name_at(bytes, start + 1);
                    if found != open {
                        let fault = mismatched_end_tag(at, found, Some(&String::from_utf8_lossy(open)));
                        return Err(NotOpened::Bad(fault));
                    }
                    return Ok(end);
                }
                [b'<', second, ..] if !matches!(second, b'!' | b'?') => self.child_element(at, parent, digest)?,
                _ => {
                    let end = leaf_run_end(bytes, at).filter(|&end| end > at).ok_or(NotOpened::Unfinished)?;
                    let may_hide_elements = !self.outer.dtd.adds_no_nodes() && !is_blank(&bytes[at..end]);
                    if may_hide_elements || parent.wants.looks_at_leaves(self.program) {
                        self.add_to_digest(at..end, ItemKind::Gap, parent, digest)?;
                    }
                    end
                }
            };
            if digest.bytes() > self.most_bytes {
                return Err(NotOpened::Bad(limits.too_much_needed(start, digest.latest_cause())));
            }
            released = chunk.release_since(released, at.min(bytes.len()));
        }
        Ok(at)
    }

    /// An offset after which nothing is wanted, when the look ahead has come to `at` inside `element`.
    fn end_of_wanted(&self, element: &DigestedElement, at: usize) -> usize {
        let last_tags = self.last_tags.filter(|_| self.outer.dtd.adds_no_nodes());
        let sought = last_tags.zip(element.wanted_names(self.program));
        sought.map_or(usize::MAX, |(last_tags, names)| last_tags.bound(names, self.chunk, at, self.settings))
    }

    /// Adds what is wanted of the element at `at`, and gives the offset after it, or [`NOTHING_FOLLOWS`].
    pub(super) fn child_element(
        &mut self,
        at: usize,
        parent: &mut DigestedElement,
        digest: &mut DigestBuilder<'_>,
    ) -> Result<usize, NotOpened> {
        let chunk = self.chunk;
        let bytes = chunk.bytes();
        let settings = self.settings;
        let name = name_at(bytes, at + 1);
        if name.is_empty() {
            return Err(NotOpened::Bad(stray_angle_bracket(at)));
        }
        let is_wanted = *name != bytes[parent.unwanted_name.clone()]
            && parent.wants.looks_at_element(self.program, &String::from_utf8_lossy(name));
        if !is_wanted {
            parent.unwanted_name = at + 1..at + 1 + name.len();
        }
        // Nothing follows the root element, so its end need not be found.
        if !is_wanted && parent.inside.depth == 0 {
            return Ok(at);
        }
        let most = settings.sizes.largest_unopened * if is_wanted { 1 } else { LONGEST_JUMP_FACTOR };
        let end = match self.extent_within(at, name, most) {
            Extent::Closed(end) => end,
            _ => match self.large_child(at, parent, digest) {
                Err(NotOpened::NeededWhole(expression)) => self.end_of_whole_child(at, expression.as_deref())?,
                outcome => return outcome,
            },
        };
        if end - at > settings.sizes.largest_unopened {
            self.large_sizes.insert(chunk.offset(at), end - at);
        }
        if is_wanted {
            self.add_to_digest(at..end, ItemKind::Record, parent, digest)?;
        }
        Ok(end)
    }

    fn extent_within(&self, at: usize, name: &[u8], most: usize) -> Extent {
        let bytes = self.chunk.bytes();
        element_extent(&bytes[..bytes.len().min(at + most)], at, name)
    }

    /// The offset after a large child that has to be read whole. `expression` is what needs it so, if that is known.
    fn end_of_whole_child(&self, at: usize, expression: Option<&str>) -> Result<usize, NotOpened> {
        let limits = &self.settings.limits;
        match self.extent_within(at, name_at(self.chunk.bytes(), at + 1), self.most_bytes) {
            Extent::Closed(end) => Ok(end),
            Extent::Broken(at) => Err(NotOpened::Bad(broken_tag(at))),
            _ if self.chunk.bytes().len() - at <= self.most_bytes => Err(NotOpened::Unfinished),
            _ => Err(NotOpened::Bad(limits.too_large_for(at, expression))),
        }
    }

    /// Goes through a large child in the same way, and gives what [`Self::children`] does.
    fn large_child(
        &mut self,
        at: usize,
        parent: &DigestedElement,
        digest: &mut DigestBuilder<'_>,
    ) -> Result<usize, NotOpened> {
        let end = start_tag_end(self.chunk.bytes(), at).filter(|_| parent.inside.depth < DEEPEST_SCOPE);
        let end = end.ok_or(NotOpened::NeededWhole(None))?;
        let open = |tag: &mut Evaluation<'_>, order| digest.open_child(tag, order, &parent.wants);
        let mut child = self.read_start_tag(at..end, &parent.inside, open)?;
        // Nothing follows the root element, so its end need not be found.
        let until = if parent.inside.depth == 0 { ReadUntil::NothingIsWanted } else { ReadUntil::EndTag };
        if until == ReadUntil::EndTag {
            child.names_wanted_later = parent.wanted_names(self.program);
        }
        let after = self.children(at, end, &mut child, until, digest)?;
        digest.close();
        Ok(after)
    }

    /// Parses one child, or a run of text and comments, and copies what is wanted of it into the digest.
    fn add_to_digest(
        &mut self,
        range: Range<usize>,
        kind: ItemKind,
        parent: &mut DigestedElement,
        digest: &mut DigestBuilder<'_>,
    ) -> Result<(), NotOpened> {
        let DigestedElement { inside, wants, .. } = parent;
        let start = range.start;
        let asked = wants.clone();
        let read = self.evaluate(range.clone(), kind, Some(&asked), inside, |child| {
            digest.add_child(child, wants);
            child.take_failure().map_or(Ok(()), |failure| Err(Fault::failed_function(start, &failure)))
        });
        // The main pass will warn of damage, or set a bad child aside, unless its prefilter passes over the child.
        let may_go_unseen = self.settings.screens() && self.program.requires_texts();
        let damage = match read.flatten() {
            Err(fault) if !self.settings.skip => return Err(NotOpened::Bad(fault)),
            _ if !may_go_unseen => None,
            Err(fault) => Some(fault),
            Ok(()) if kind != ItemKind::Record => None,
            Ok(()) => {
                let context = ParseContext { depth: inside.depth, ..self.outer.parse_context(&self.settings.limits) };
                self.reader.damage_in(&self.chunk.bytes()[range], &context).map(|fault| fault.shifted_by(start))
            }
        };
        if let Some(fault) = damage {
            self.outer.damage_ahead.get_or_init(|| self.chunk.error(fault));
        }
        Ok(())
    }
}

pub(super) fn wants_of(plan: ChildPlan) -> Result<DigestWants, NotOpened> {
    match plan {
        ChildPlan::Digest(wants) => Ok(wants),
        ChildPlan::Whole(cause) => Err(NotOpened::NeededWhole(Some(cause))),
    }
}
