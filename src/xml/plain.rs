//! The plain way from text to a tree: quick-xml's events, every node kept, every fault named.

use quick_xml::Reader;
use quick_xml::errors::Error as QuickError;
use quick_xml::events::Event;
use quick_xml::events::attributes::{AttrError, Attributes};

use super::decode::{Decoder, Within, is_char};
use super::dtd::Entity;
use super::fast::Frame;
use super::{
    GrowingTree, NameId, Names, ParseContext, TreeNodeKind, has_spare_blanks, is_name, is_space, leading_name,
};
use crate::diagnostics::{Fault, Repair, Repairs, brief};

/// What reading needs to remember from one record to the next.
#[derive(Default)]
pub(crate) struct TreeBuilder {
    pub(crate) names: Names,
    pub(super) scratch: String,
    pub(super) decoded: Vec<u8>,
    pub(super) frames: Vec<Frame>,
    /// By name: the last tag that had an attribute of that name.
    seen: Vec<u64>,
    tags: u64,
}

impl TreeBuilder {
    pub(super) fn begin_tag(&mut self) {
        self.tags += 1;
    }

    /// Whether the current tag has had no attribute of this name yet.
    #[inline]
    pub(super) fn is_fresh(&mut self, name: NameId) -> bool {
        if self.seen.len() <= name.index() {
            self.seen.resize(self.names.len(), 0);
        }
        std::mem::replace(&mut self.seen[name.index()], self.tags) != self.tags
    }

    /// Reads `text`, a run of whole elements and what lies between them, as children of the tree's node 0.
    /// Offsets in faults and repairs count from the start of `text`.
    pub(crate) fn read<'a>(
        &mut self,
        text: &'a str,
        reading: &ParseContext<'a>,
        repairs: &mut Repairs,
        tree: &mut GrowingTree<'a>,
    ) -> Result<(), Fault> {
        Plain::new(self, text, reading, repairs, tree).content(text, None, 0)
    }

    /// Reads the attributes of the start tag `tag` as those of the tree's node 0.
    pub(crate) fn read_tag<'a>(
        &mut self,
        tag: &'a str,
        reading: &ParseContext<'a>,
        repairs: &mut Repairs,
        tree: &mut GrowingTree<'a>,
    ) -> Result<(), Fault> {
        let mut plain = Plain::new(self, tag, reading, repairs, tree);
        let inner = tag.get(1..tag.len().saturating_sub(1)).unwrap_or_default();
        plain.tree.nodes[0].name = plain.element_name(inner, 1)?;
        plain.attributes(inner, 1, 0, 0)?;
        plain.tree.close(0);
        Ok(())
    }
}

struct Plain<'a, 'b> {
    builder: &'b mut TreeBuilder,
    reading: &'b ParseContext<'a>,
    decoder: Decoder<'b>,
    tree: &'b mut GrowingTree<'a>,
    open: u32,
    depth: usize,
}

impl<'a, 'b> Plain<'a, 'b> {
    fn new(
        builder: &'b mut TreeBuilder,
        text: &str,
        reading: &'b ParseContext<'a>,
        repairs: &'b mut Repairs,
        tree: &'b mut GrowingTree<'a>,
    ) -> Self {
        tree.clear();
        let decoder = Decoder::new(reading.dtd, repairs, reading.limits, text.len());
        Self { builder, reading, decoder, tree, open: 0, depth: reading.depth }
    }

    /// `used_at` is where the entity whose text this is was used; `nesting` counts such entities.
    fn content(&mut self, text: &'a str, used_at: Option<usize>, nesting: usize) -> Result<(), Fault> {
        let place = |offset: usize| used_at.unwrap_or(offset);
        // The reader would drop a leading U+FEFF, which here is text.
        let base = text.len() - text.trim_start_matches('\u{FEFF}').len();
        let mut reader = Reader::from_str(&text[base..]);
        let config = reader.config_mut();
        (config.allow_dangling_amp, config.check_end_names, config.allow_unmatched_ends) = (true, false, true);
        config.check_comments = self.decoder.repairs.is_strict();
        let (outer, mut run) = (self.open, 0);
        loop {
            let start = base + reader.buffer_position() as usize;
            let event = reader.read_event().map_err(|why| syntax_fault(&why, place(start)))?;
            let end = base + reader.buffer_position() as usize;
            let raw = &text[start..end];
            if self.tree.nodes.len() + 2 >= self.reading.limits.nodes() {
                return Err(self.reading.limits.too_large(0));
            }
            let entity = match event {
                Event::GeneralRef(_) => self.entity_with_markup(raw),
                _ => None,
            };
            if entity.is_none() && matches!(event, Event::Text(_) | Event::GeneralRef(_)) {
                continue;
            }
            self.text(&text[run..start], place(run), Within::Text, nesting)?;
            run = end;
            match event {
                Event::Start(_) => self.start(&raw[1..raw.len() - 1], place(start + 1), nesting)?,
                Event::Empty(_) => {
                    self.start(&raw[1..raw.len() - 2], place(start + 1), nesting)?;
                    self.end();
                }
                Event::End(_) => {
                    let name = raw[2..raw.len() - 1].trim_end_matches([' ', '\t', '\n', '\r']);
                    if self.open == outer || name != self.open_name() {
                        return Err(mismatch(place(start), name, (self.open != outer).then(|| self.open_name())));
                    }
                    self.end();
                }
                Event::CData(_) => self.text(&raw[9..raw.len() - 3], place(start + 9), Within::Cdata, nesting)?,
                Event::Comment(_) | Event::PI(_) => self.remark(raw, place(start))?,
                Event::Decl(_) | Event::DocType(_) => {
                    return Err(Fault::ill_formed(place(start), "a declaration inside the document"));
                }
                Event::Eof if self.open != outer => {
                    return Err(Fault::ill_formed(place(start), format!("<{}> is not closed", self.open_name())));
                }
                Event::Eof => {
                    self.tree.close(0);
                    return Ok(());
                }
                Event::Text(_) | Event::GeneralRef(_) => {
                    let (name, replacement) = entity.unwrap_or_default();
                    self.decoder.charge(name, replacement, place(start), nesting)?;
                    self.content(replacement, Some(place(start)), nesting + 1)?;
                }
            }
        }
    }

    fn entity_with_markup(&self, reference: &'a str) -> Option<(&'a str, &'a str)> {
        let name = reference.get(1..reference.len() - 1)?;
        match self.reading.dtd.entity(name)? {
            Entity::Internal { text, has_markup: true } => Some((name, text)),
            _ => None,
        }
    }

    fn open_name(&self) -> &str {
        self.builder.names.get(self.tree.node(self.open).name)
    }

    fn element_name(&mut self, tag: &str, at: usize) -> Result<NameId, Fault> {
        let name = tag.as_bytes().split(|&b| is_space(b)).next().unwrap_or_default();
        self.builder.names.intern(name).ok_or_else(|| bad_name(at, name))
    }

    /// `at` is the offset of the name.
    fn start(&mut self, tag: &'a str, at: usize, nesting: usize) -> Result<(), Fault> {
        self.depth += 1;
        if self.depth > self.reading.limits.depth {
            return Err(self.reading.limits.too_deep(at));
        }
        let name = self.element_name(tag, at)?;
        self.open = self.tree.push(TreeNodeKind::Element, name, self.open, "", true, at);
        self.attributes(tag, at, self.open, nesting)
    }

    fn end(&mut self) {
        self.tree.close(self.open);
        self.open = self.tree.node(self.open).parent;
        self.depth -= 1;
    }

    fn attributes(&mut self, tag: &'a str, at: usize, element: u32, nesting: usize) -> Result<(), Fault> {
        let place = |offset: usize| if nesting == 0 { at + offset } else { at };
        let element_name = leading_name(tag);
        self.builder.begin_tag();
        for attribute in Attributes::new(tag, element_name.len()).with_checks(false) {
            let attribute = attribute.map_err(|why| attribute_fault(&why, place))?;
            let key = attribute.key.into_inner();
            let key_at = key.as_ptr().addr() - tag.as_ptr().addr();
            let value_at = attribute.value.as_ptr().addr() - tag.as_ptr().addr();
            let name =
                self.builder.names.intern(key.as_bytes()).ok_or_else(|| bad_name(place(key_at), key.as_bytes()))?;
            if !self.builder.is_fresh(name) {
                return Err(Fault::ill_formed(place(key_at), format!("the attribute {key} is given twice")));
            }
            if self.decoder.repairs.is_strict() && !is_space(tag.as_bytes()[key_at - 1]) {
                return Err(Fault::ill_formed(place(key_at), "no space between attributes"));
            }
            let raw = &tag[value_at..value_at + attribute.value.len()];
            let value = self.decoded(raw, place(value_at), Within::Attribute, nesting)?;
            let value = self.as_declared(element_name, key, value);
            self.tree.push(attribute_kind(key.as_bytes()), name, element, value, false, place(key_at));
        }
        for (key, raw) in self.reading.dtd.defaults(element_name) {
            if let Some(name) = self.builder.names.intern(key.as_bytes()).filter(|&name| self.builder.is_fresh(name)) {
                self.decoder.charge(key, raw, at, 0)?;
                let value = self.decoded(raw, at, Within::Attribute, 1)?;
                let value = self.as_declared(element_name, key, value);
                self.tree.push(attribute_kind(key.as_bytes()), name, element, value, false, at);
            }
        }
        Ok(())
    }

    /// An attribute that the DTD declares as tokens keeps only one blank between them.
    fn as_declared(&self, element: &str, attribute: &str, value: &'a str) -> &'a str {
        let dtd = self.reading.dtd;
        if !(dtd.has_tokens() && has_spare_blanks(value.as_bytes()) && dtd.holds_tokens(element, attribute)) {
            return value;
        }
        let tokens: Vec<&str> = value.split(' ').filter(|token| !token.is_empty()).collect();
        self.tree.arena().alloc_str(&tokens.join(" "))
    }

    fn decoded(&mut self, raw: &'a str, at: usize, within: Within, nesting: usize) -> Result<&'a str, Fault> {
        let scratch = &mut self.builder.scratch;
        scratch.clear();
        self.decoder.decode(raw, at, within, nesting, scratch)?;
        Ok(if scratch == raw { raw } else { self.tree.arena().alloc_str(scratch) })
    }

    fn text(&mut self, raw: &'a str, at: usize, within: Within, nesting: usize) -> Result<(), Fault> {
        if raw.is_empty() {
            return Ok(());
        }
        if self.decoder.repairs.is_strict()
            && let Some(found) = raw.find("]]>")
        {
            return Err(Fault::ill_formed(if nesting == 0 { at + found } else { at }, "]]> outside a CDATA section"));
        }
        let value = self.decoded(raw, at, within, nesting)?;
        self.tree.push_text(self.open, value, false, at);
        Ok(())
    }

    fn remark(&mut self, raw: &'a str, at: usize) -> Result<(), Fault> {
        if self.decoder.repairs.is_strict() {
            if !raw.chars().all(is_char) {
                self.decoder.repairs.note(Repair::ControlCharacter, at)?;
            }
            let target =
                raw.strip_prefix("<?").and_then(|rest| rest.strip_suffix("?>")?.split_ascii_whitespace().next());
            let is_sound =
                |target: &str| is_name(target) && raw[2..].starts_with(target) && !target.eq_ignore_ascii_case("xml");
            if raw.starts_with("<?") && !target.is_some_and(is_sound) {
                return Err(Fault::ill_formed(at, "a processing instruction with a bad target"));
            }
        }
        self.tree.push(TreeNodeKind::CommentOrInstruction, Names::NONE, self.open, raw, false, at);
        Ok(())
    }
}

#[inline(always)]
pub(super) fn attribute_kind(name: &[u8]) -> TreeNodeKind {
    if matches!(name.strip_prefix(b"xmlns"), Some([] | [b':', ..])) {
        TreeNodeKind::Namespace
    } else {
        TreeNodeKind::Attribute
    }
}

/// The fault of an end tag that does not close the element that is open.
pub(crate) fn mismatch(at: usize, found: &str, open: Option<&str>) -> Fault {
    match open {
        Some(open) => {
            Fault::ill_formed(at, format!("</{}> where </{}> was expected", brief(found, 60), brief(open, 60)))
        }
        None => Fault::ill_formed(at, format!("</{}> closes nothing", brief(found, 60))),
    }
}

fn bad_name(at: usize, name: &[u8]) -> Fault {
    match name {
        [] => Fault::ill_formed(at, "a < that starts no tag (as text it is written &lt;)"),
        _ => Fault::ill_formed(at, format!("\"{}\" is not a name", brief(&String::from_utf8_lossy(name), 40))),
    }
}

fn syntax_fault(why: &QuickError, at: usize) -> Fault {
    match why {
        QuickError::Syntax(why) => Fault::ill_formed(at, why),
        QuickError::IllFormed(why) => Fault::ill_formed(at, why),
        other => Fault::ill_formed(at, other),
    }
}

fn attribute_fault(why: &AttrError, place: impl Fn(usize) -> usize) -> Fault {
    match *why {
        AttrError::ExpectedEq(at) | AttrError::ExpectedValue(at) => {
            Fault::ill_formed(place(at), "an attribute without a value")
        }
        AttrError::UnquotedValue(at) => Fault::ill_formed(place(at), "an attribute value without quotes"),
        AttrError::ExpectedQuote(at, _) | AttrError::Duplicated(at, _) => {
            Fault::ill_formed(place(at), "an attribute value whose quote is not closed")
        }
    }
}
