//! What comes before a root element, and where one document ends and the next begins.

use std::ops::Range;
use std::sync::Arc;

use memchr::memmem;

use super::super::reader::utf8;
use super::walk::{Need, Phase, Walk};
use crate::diagnostics::{Cause, Fault, Repair, Repairs, Result};
use crate::input::{Chunk, DtdFiles, declared_label, decode_small, encoding_named};
use crate::pipeline::source_id::SourceId;
use crate::pipeline::{OpenElement, Pass};
use crate::query::AncestorContext;
use crate::xml::{Doctype, Dtd, is_space};

/// The last DTD read. The files of a collection nearly always share one.
pub(super) struct KnownDtd {
    declaration: String,
    /// Where it was last met.
    at: usize,
    beside: DtdFiles,
    dtd: Arc<Dtd>,
    repairs: Vec<(Repair, usize, u64)>,
}

pub(super) fn document(
    pass: Pass<'_>,
    source: SourceId,
    chunk: &Chunk,
    offset: u64,
    dtd: Arc<Dtd>,
) -> Arc<OpenElement> {
    let (tag, name, bindings) = Default::default();
    let (file, context) = (chunk.file().clone(), AncestorContext::of_document(pass.program));
    Arc::new(OpenElement {
        parent: None,
        source,
        file,
        offset,
        tag,
        name,
        depth: 0,
        dtd,
        bindings,
        preserves_space: false,
        context,
    })
}

impl Walk<'_, '_, '_> {
    /// Reads an XML declaration or a document type declaration.
    pub(super) fn prolog(&mut self, bytes: &[u8]) -> Result<Need> {
        if self.scope.depth > 0 {
            let fault =
                Fault::truncated(self.at, format!("<{}> is not closed where another document starts", self.scope.name));
            return self.cut_short(fault, self.at);
        }
        let rest = &bytes[self.at..];
        let is_declaration = rest[1] == b'?';
        let length = if is_declaration { memmem::find(rest, b"?>").map(|at| at + 2) } else { Doctype::length(rest) };
        let Some(length) = length else {
            let fault = Fault::truncated(self.at, "a declaration is not closed");
            return if self.is_last { self.cut_short(fault, bytes.len()) } else { Ok(Need::More) };
        };
        match (self.phase, is_declaration) {
            (Phase::Rooted, _) => {
                self.repair(Repair::ConcatenatedDocuments)?;
                self.begin_next_document();
            }
            (Phase::Spaced, true) => self.repair(Repair::SpaceBeforeDeclaration)?,
            (Phase::Prolog, true) if !self.pass.settings.strict => self.repair(Repair::SpaceBeforeDeclaration)?,
            (Phase::Prolog, true) | (Phase::Typed, _) => {
                return Err(self.chunk.error(Fault::ill_formed(self.at, "a declaration out of place")));
            }
            _ => {}
        }
        let read = utf8(&rest[..length])
            .and_then(|text| if is_declaration { self.declaration(text) } else { self.doctype(text) });
        read.map_err(|fault| self.chunk.error(fault.after(self.at)))?;
        self.phase = if is_declaration { Phase::Prolog } else { Phase::Typed };
        self.surroundings.follows_stray_text = false;
        self.at += length;
        Ok(Need::Nothing)
    }

    /// Where the current document's type is declared. It is empty if there is only the job's DTD.
    pub(super) fn doctype_range(&self) -> Option<Range<usize>> {
        let known = self.splitter.known_dtd.as_ref().filter(|known| Arc::ptr_eq(&known.dtd, &self.scope.dtd))?;
        Some(known.at..known.at + known.declaration.len())
    }

    /// Another document starts at `self.at`, with a DTD of its own.
    pub(super) fn begin_next_document(&mut self) {
        self.begin_document(self.chunk.offset(self.at), Arc::default());
        self.surroundings.root_count = 0;
        self.surroundings.root_name.clear();
    }

    fn begin_document(&mut self, offset: u64, dtd: Arc<Dtd>) {
        self.end_part();
        self.scope = document(self.pass, self.scope.source, &self.chunk, offset, dtd);
    }

    /// Gives the job's DTD to a document that declares none.
    pub(super) fn apply_own_dtd(&mut self) -> Result<()> {
        if self.pass.settings.dtd.is_some() && !matches!(self.phase, Phase::Typed | Phase::Rooted) {
            self.doctype("").map_err(|fault| self.chunk.error(fault.moved_to(self.at)))?;
            self.phase = Phase::Typed;
        }
        Ok(())
    }

    /// A root element starts here.
    pub(super) fn begin_root(&mut self, name: &[u8]) -> Result<()> {
        if self.phase == Phase::Rooted && self.surroundings.follows_stray_text {
            let fault = Fault::ill_formed(self.at, "a second root element, after text outside the root");
            return Err(self
                .chunk
                .error(fault.with_hint("records may have been lost where that text stands; mend the file")));
        }
        if self.phase == Phase::Rooted {
            self.repair(Repair::RootlessRecords)?;
        }
        self.surroundings.root_count += 1;
        name.clone_into(&mut self.surroundings.root_name);
        self.apply_own_dtd()?;
        (self.phase, self.roots) = (Phase::Rooted, self.roots + 1);
        Ok(())
    }

    fn declaration(&self, text: &str) -> Result<(), Fault> {
        if self.pass.settings.strict && !is_sound(&text[5..text.len() - 2]) {
            return Err(Fault::ill_formed(0, "a malformed XML declaration"));
        }
        // A file is decoded in one encoding. Other bytes read as UTF-8 would be refused, but not the other way round.
        let (declared, used) = (declared_label(text.as_bytes()).and_then(encoding_named), self.source.encoding);
        let is_narrow = used.output_encoding() != encoding_rs::UTF_8 && self.pass.settings.encoding.is_none();
        if self.roots > 0 && is_narrow && declared != Some(used) {
            return Err(Fault::new(Cause::Encoding, 0, format!("a document in another encoding follows one in {}", used.name()))
                .with_hint("put the documents in separate files, or name one encoding for all with encoding = \"...\" under [input]"));
        }
        Ok(())
    }

    /// With no text, there is only the job's own DTD.
    pub(super) fn doctype(&mut self, text: &str) -> Result<(), Fault> {
        let (settings, beside) = (self.pass.settings, &self.source.dtd_files);
        let known = match self.splitter.known_dtd.take() {
            Some(known) if known.declaration == text && known.beside.is_same(beside) => known,
            _ => {
                let doctype = if text.is_empty() { Doctype::default() } else { Doctype::parse(text) };
                let external = settings.dtd.clone().or_else(|| {
                    let bytes = beside.read(doctype.system_id?)?;
                    decode_small(&bytes, None).or_else(|| decode_small(&bytes, Some(self.source.encoding)))
                });
                let mut repairs = Repairs::new(settings.strict);
                let dtd = Arc::new(doctype.read(external.as_deref(), &settings.limits, &mut repairs)?);
                KnownDtd {
                    declaration: text.to_owned(),
                    at: self.at,
                    beside: beside.clone(),
                    dtd,
                    repairs: repairs.drain().collect(),
                }
            }
        };
        known.repairs.iter().for_each(|&(repair, at, count)| self.log_repair(repair, self.at + at, count));
        self.begin_document(self.scope.offset, known.dtd.clone());
        self.splitter.known_dtd = Some(KnownDtd { at: self.at, ..known });
        Ok(())
    }
}

/// Whether the inside of an XML declaration follows the grammar.
fn is_sound(mut rest: &str) -> bool {
    type Check = fn(&str) -> bool;
    let checks: [(&str, Check); 3] = [
        ("version", |value| value.strip_prefix("1.").is_some_and(|minor| minor.parse::<u32>().is_ok())),
        ("encoding", |value| {
            value.starts_with(|c: char| c.is_ascii_alphabetic())
                && value.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
        }),
        ("standalone", |value| matches!(value, "yes" | "no")),
    ];
    for (name, check) in checks {
        let named = rest.trim_ascii_start().strip_prefix(name).filter(|_| rest.bytes().next().is_some_and(is_space));
        let quoted = named.and_then(|after| after.trim_ascii_start().strip_prefix('=')).map(str::trim_ascii_start);
        match quoted.and_then(|text| text.strip_prefix(['"', '\''])?.split_once(&text[..1])) {
            Some((value, after)) if check(value) => rest = after,
            _ if name == "version" => return false,
            _ => {}
        }
    }
    rest.trim_ascii().is_empty()
}
