//! The plain reader: it parses all of a record with quick-xml, keeps every node, makes the repairs and names the
//! faults.
//!
//! quick-xml only cuts the text into events here. Names, end tags and references are checked in this file, so that each
//! fault has an exact offset and a message of our own. Text and references are gathered until the next markup and then
//! decoded together, so `a &amp; b` is one value. An entity that holds tags is different: its text is read as content,
//! by recursion, and any fault in it is placed at the reference.

use quick_xml::Reader;
use quick_xml::errors::Error as QuickError;
use quick_xml::events::Event;
use quick_xml::events::attributes::{AttrError, Attributes};

use super::decode::{Decoder, Within};
use super::dtd::Entity;
use super::faults::{mismatched_end_tag, shown_name, stray_angle_bracket, unclosed_section};
use super::growing_tree::GrowingTree;
use super::names::{NameId, Names, leading_name};
use super::references::is_char;
use super::sections::{SECTION_END, SectionKind, hidden_end_tag, is_certainly_unclosed, is_well_formed};
use super::space::{has_spare_blanks, is_space};
use super::tree::TreeNodeKind;
use super::tree_builder::{ParseContext, TreeBuilder};
use crate::diagnostics::{Cause, Fault, Repair, Repairs};

impl TreeBuilder {
    /// Reads `text`, a run of whole elements and what lies between them, as children of the tree's node 0.
    /// Offsets in faults and repairs count from the start of `text`.
    pub(crate) fn read_plain<'a>(
        &mut self,
        text: &'a str,
        context: &ParseContext<'a>,
        repairs: &mut Repairs,
        tree: &mut GrowingTree<'a>,
    ) -> Result<(), Fault> {
        let mut reader = PlainReader::new(self, text, context, repairs, tree);
        match (reader.content(text, None, 0), reader.section_in_doubt) {
            // Tags that do not match are only the result of the tags that were hidden.
            (Err(fault), Some((at, kind))) if fault.cause() == Some(Cause::IllFormed) => {
                Err(unclosed_section(at, kind))
            }
            (outcome, _) => outcome,
        }
    }

    /// Reads the attributes of the start tag `tag` as those of the tree's node 0.
    pub(crate) fn read_start_tag<'a>(
        &mut self,
        tag: &'a str,
        context: &ParseContext<'a>,
        repairs: &mut Repairs,
        tree: &mut GrowingTree<'a>,
    ) -> Result<(), Fault> {
        let mut reader = PlainReader::new(self, tag, context, repairs, tree);
        let inner = tag.get(1..tag.len().saturating_sub(1)).unwrap_or_default();
        reader.tree.nodes[0].name = reader.element_name(inner, 1)?;
        reader.attributes(inner, 1, 0, 0)?;
        reader.tree.close(0);
        Ok(())
    }
}

struct PlainReader<'a, 'b> {
    builder: &'b mut TreeBuilder,
    context: &'b ParseContext<'a>,
    decoder: Decoder<'b>,
    tree: &'b mut GrowingTree<'a>,
    /// The node of the innermost open element, and how deep it is in the document.
    open: u32,
    depth: usize,
    /// The offset and the kind of the first section that is well-formed, but seems to have lost its end.
    section_in_doubt: Option<(usize, SectionKind)>,
}

impl<'a, 'b> PlainReader<'a, 'b> {
    fn new(
        builder: &'b mut TreeBuilder,
        text: &str,
        context: &'b ParseContext<'a>,
        repairs: &'b mut Repairs,
        tree: &'b mut GrowingTree<'a>,
    ) -> Self {
        tree.clear();
        let decoder = Decoder::new(context.dtd, repairs, context.limits, text.len());
        Self { builder, context, decoder, tree, open: 0, depth: context.depth, section_in_doubt: None }
    }

    /// Reads `text` into the open element. If it is an entity's text, `used_at` is the offset of the reference, and
    /// `entity_depth` counts the entities that it lies in.
    fn content(&mut self, text: &'a str, used_at: Option<usize>, entity_depth: usize) -> Result<(), Fault> {
        let place = |offset: usize| used_at.unwrap_or(offset);
        // quick-xml would drop a leading U+FEFF, which here is text.
        let base = text.len() - text.trim_start_matches('\u{FEFF}').len();
        let mut reader = Reader::from_str(&text[base..]);
        let config = reader.config_mut();
        config.allow_dangling_amp = true;
        config.check_end_names = false;
        config.allow_unmatched_ends = true;
        let outer = self.open;
        // The text from here to the current event has not been added yet.
        let mut pending_from = 0;
        loop {
            let start = base + reader.buffer_position() as usize;
            let event = reader.read_event().map_err(|why| syntax_fault(&why, place(start)))?;
            let end = base + reader.buffer_position() as usize;
            let raw = &text[start..end];
            // The pending text and this event may each add a node.
            if self.tree.nodes.len() + 2 >= self.context.most_nodes() {
                return Err(self.context.limits.too_large(0));
            }
            let entity = match event {
                Event::GeneralRef(_) => self.entity_with_markup(raw),
                _ => None,
            };
            if entity.is_none() && matches!(event, Event::Text(_) | Event::GeneralRef(_)) {
                continue;
            }
            self.text(&text[pending_from..start], place(pending_from), Within::Text, entity_depth)?;
            pending_from = end;
            match event {
                Event::Start(_) => self.start_element(&raw[1..raw.len() - 1], place(start + 1), entity_depth)?,
                Event::Empty(_) => {
                    self.start_element(&raw[1..raw.len() - 2], place(start + 1), entity_depth)?;
                    self.end_element();
                }
                Event::End(_) => {
                    let name = raw[2..raw.len() - 1].trim_end_matches([' ', '\t', '\n', '\r']);
                    if self.open == outer || name != self.open_name() {
                        let open = (self.open != outer).then(|| self.open_name());
                        return Err(mismatched_end_tag(place(start), name.as_bytes(), open));
                    }
                    self.end_element();
                }
                Event::CData(_) => {
                    let inside = self.checked_section(SectionKind::Cdata, raw, place(start))?;
                    self.text(inside, place(start + "<![CDATA[".len()), Within::Cdata, entity_depth)?;
                }
                Event::Comment(_) => self.comment_or_instruction(SectionKind::Comment, raw, place(start))?,
                Event::PI(_) => self.comment_or_instruction(SectionKind::Instruction, raw, place(start))?,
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
                // Only a reference to an entity that holds tags gets this far.
                Event::Text(_) | Event::GeneralRef(_) => {
                    let (name, replacement) = entity.unwrap_or_default();
                    self.decoder.charge(name, replacement, place(start), entity_depth)?;
                    self.content(replacement, Some(place(start)), entity_depth + 1)?;
                }
            }
        }
    }

    /// The name and the text of the entity that `reference` names, if that holds tags.
    fn entity_with_markup(&self, reference: &'a str) -> Option<(&'a str, &'a str)> {
        let name = reference.get(1..reference.len() - 1)?;
        match self.context.dtd.entity(name)? {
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

    /// `tag` is what stands between the angle brackets, and `at` is its offset.
    fn start_element(&mut self, tag: &'a str, at: usize, entity_depth: usize) -> Result<(), Fault> {
        self.depth += 1;
        if self.depth > self.context.limits.depth {
            return Err(self.context.limits.too_deep(at));
        }
        let name = self.element_name(tag, at)?;
        self.open = self.tree.push(TreeNodeKind::Element, name, self.open, "", true, at);
        self.attributes(tag, at, self.open, entity_depth)
    }

    fn end_element(&mut self) {
        self.tree.close(self.open);
        self.open = self.tree.node(self.open).parent;
        self.depth -= 1;
    }

    /// Adds the attributes that are written in the tag, and then the DTD's defaults for the others.
    fn attributes(&mut self, tag: &'a str, at: usize, element: u32, entity_depth: usize) -> Result<(), Fault> {
        let place = |offset: usize| if entity_depth == 0 { at + offset } else { at };
        let element_name = leading_name(tag);
        self.builder.begin_tag();
        for attribute in Attributes::new(tag, element_name.len()).with_checks(false) {
            let attribute = attribute.map_err(|why| attribute_fault(&why, place))?;
            let key = attribute.key.into_inner();
            let key_at = key.as_ptr().addr() - tag.as_ptr().addr();
            let value_at = attribute.value.as_ptr().addr() - tag.as_ptr().addr();
            let name =
                self.builder.names.intern(key.as_bytes()).ok_or_else(|| bad_name(place(key_at), key.as_bytes()))?;
            if !self.builder.is_new_attribute(name) {
                return Err(Fault::ill_formed(place(key_at), format!("the attribute {key} is given twice")));
            }
            if !is_space(tag.as_bytes()[key_at - 1]) {
                self.decoder.repairs.tolerate(Fault::ill_formed(place(key_at), "no space between attributes"))?;
            }
            let raw = &tag[value_at..value_at + attribute.value.len()];
            let value = self.decoded(raw, place(value_at), Within::Attribute, entity_depth)?;
            let value = self.as_declared(element_name, key, value);
            self.tree.push(TreeNodeKind::of_attribute(key.as_bytes()), name, element, value, false, place(key_at));
        }
        for (key, raw) in self.context.dtd.defaults(element_name) {
            if let Some(name) =
                self.builder.names.intern(key.as_bytes()).filter(|&name| self.builder.is_new_attribute(name))
            {
                self.decoder.charge(key, raw, at, 0)?;
                let value = self.decoded(raw, at, Within::Attribute, 1)?;
                let value = self.as_declared(element_name, key, value);
                self.tree.push(TreeNodeKind::of_attribute(key.as_bytes()), name, element, value, false, at);
            }
        }
        Ok(())
    }

    /// An attribute that the DTD declares as tokens keeps only one blank between them.
    fn as_declared(&self, element: &str, attribute: &str, value: &'a str) -> &'a str {
        let dtd = self.context.dtd;
        if !(dtd.has_tokens() && has_spare_blanks(value.as_bytes()) && dtd.holds_tokens(element, attribute)) {
            return value;
        }
        let tokens: Vec<&str> = value.split(' ').filter(|token| !token.is_empty()).collect();
        self.tree.arena().alloc_str(&tokens.join(" "))
    }

    fn decoded(&mut self, raw: &'a str, at: usize, within: Within, entity_depth: usize) -> Result<&'a str, Fault> {
        let decoded_text = &mut self.builder.decoded_text;
        decoded_text.clear();
        self.decoder.decode(raw, at, within, entity_depth, decoded_text)?;
        Ok(if decoded_text == raw { raw } else { self.tree.arena().alloc_str(decoded_text) })
    }

    fn text(&mut self, raw: &'a str, at: usize, within: Within, entity_depth: usize) -> Result<(), Fault> {
        if raw.is_empty() {
            return Ok(());
        }
        if let Some(found) = SECTION_END.find(raw.as_bytes()) {
            let at = if entity_depth == 0 { at + found } else { at };
            self.decoder.repairs.tolerate(Fault::ill_formed(at, "]]> outside a CDATA section"))?;
        }
        let value = self.decoded(raw, at, within, entity_depth)?;
        self.tree.push_text(self.open, value, false, at);
        Ok(())
    }

    fn comment_or_instruction(&mut self, kind: SectionKind, raw: &'a str, at: usize) -> Result<(), Fault> {
        self.checked_section(kind, raw, at)?;
        if self.decoder.repairs.checks_all() && !raw.chars().all(is_char) {
            self.decoder.repairs.note(Repair::ControlCharacter, at)?;
        }
        self.tree.push(TreeNodeKind::CommentOrInstruction, Names::NONE, self.open, raw, false, at);
        Ok(())
    }

    /// Returns what the section `raw` holds.
    fn checked_section(&mut self, kind: SectionKind, raw: &'a str, at: usize) -> Result<&'a str, Fault> {
        let inside = kind.inside(raw);
        if is_certainly_unclosed(raw.as_bytes()) {
            return Err(unclosed_section(at, kind));
        }
        if !is_well_formed(kind, inside.as_bytes()) {
            let what = match kind {
                SectionKind::Comment => "-- inside a comment",
                _ => "a processing instruction with a bad target",
            };
            self.decoder.repairs.tolerate(Fault::ill_formed(at, what))?;
        } else if hidden_end_tag(raw.as_bytes()).is_some_and(|name| name == self.open_name().as_bytes()) {
            self.section_in_doubt.get_or_insert((at, kind));
            let (noun, opening, closing) = (kind.noun(), kind.opening(), kind.closing());
            let message = format!("{noun} holds the end tag of its own element, and then another {opening}");
            let hint = format!("if it has lost its {closing}, it hides the records up to there; mend the file");
            self.decoder.repairs.warn_of(Fault::new(Cause::IllFormed, at, message).with_hint(hint));
        }
        Ok(inside)
    }
}

fn bad_name(at: usize, name: &[u8]) -> Fault {
    match name {
        [] => stray_angle_bracket(at),
        _ => Fault::ill_formed(at, format!("\"{}\" is not a name", shown_name(name))),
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
