//! What comes before a root element, and where one document ends and the next begins.

use std::ops::Range;
use std::sync::Arc;

use memchr::memmem;

use super::state::{CachedDtd, DocumentPhase, FileSplitter, StepOutcome};
use crate::diagnostics::{Cause, Fault, Repair, RepairCount, Result};
use crate::input::{declared_label, decode_small, encoding_named};
use crate::pipeline::open_element::OpenElement;
use crate::pipeline::utf8::checked_text;
use crate::xml::{Doctype, Dtd, is_well_formed_declaration};

impl FileSplitter<'_, '_, '_> {
    /// Takes an XML declaration or a document type declaration.
    pub(super) fn declaration(&mut self, bytes: &[u8]) -> Result<StepOutcome> {
        let start = self.at;
        if !self.scope.is_document() {
            let what = format!("<{}> is not closed where another document starts", self.scope.name);
            return self.end_document_early(Fault::truncated(start, what), start);
        }
        let rest = &bytes[start..];
        let is_doctype = rest.starts_with(b"<!");
        let length =
            if is_doctype { Doctype::length(rest) } else { memmem::find(rest, b"?>").map(|at| at + "?>".len()) };
        let Some(length) = length else {
            return self.more_text_or_end_early(bytes, |_| Fault::truncated(start, "a declaration is not closed"));
        };
        match self.phase {
            DocumentPhase::RootSeen => {
                self.repair(Repair::ConcatenatedDocuments)?;
                self.begin_next_document();
            }
            DocumentPhase::Start => {}
            DocumentPhase::AfterSpace | DocumentPhase::InProlog if is_doctype => {}
            DocumentPhase::AfterSpace => self.repair(Repair::SpaceBeforeDeclaration)?,
            DocumentPhase::InProlog if !self.pass.settings.strict => self.repair(Repair::SpaceBeforeDeclaration)?,
            DocumentPhase::InProlog | DocumentPhase::AfterDoctype => {
                return Err(self.chunk.error(Fault::ill_formed(start, "a declaration out of place")));
            }
        }
        let read = checked_text(&rest[..length])
            .and_then(|text| if is_doctype { self.read_doctype(text) } else { self.check_xml_declaration(text) });
        read.map_err(|fault| self.chunk.error(fault.shifted_by(start)))?;
        self.phase = if is_doctype { DocumentPhase::AfterDoctype } else { DocumentPhase::InProlog };
        self.surroundings.follows_stray_text = false;
        self.at += length;
        Ok(StepOutcome::Done)
    }

    fn check_xml_declaration(&self, text: &str) -> Result<(), Fault> {
        if self.pass.settings.checks_all && !is_well_formed_declaration(text) {
            return Err(Fault::ill_formed(0, "a malformed XML declaration"));
        }
        // A whole file is decoded in one encoding. If that is UTF-8, a later document in another one fails by itself.
        // But a legacy encoding accepts nearly any bytes, and would garble such a document without a word.
        let declared = declared_label(text.as_bytes()).and_then(encoding_named);
        let used = self.file.encoding;
        let is_legacy = used.output_encoding() != encoding_rs::UTF_8 && self.pass.settings.encoding.is_none();
        if self.has_had_root && is_legacy && declared != Some(used) {
            let message = format!("a document in another encoding follows one in {}", used.name());
            let hint = "put the documents in separate files, or name one encoding for all with encoding = \"...\" \
                        under [input]";
            return Err(Fault::new(Cause::Encoding, 0, message).with_hint(hint));
        }
        Ok(())
    }

    /// Gives the document the DTD of `declaration`, which stands at `self.at`. If that is empty, it gets the job's DTD.
    pub(super) fn read_doctype(&mut self, declaration: &str) -> Result<(), Fault> {
        let cached = match self.splitter.cached_dtd.take() {
            Some(cached) if cached.declaration == declaration && cached.files.is_same(&self.file.dtd_files) => cached,
            _ => self.load_dtd(declaration)?,
        };
        for &RepairCount { repair, first_at, count } in &cached.repairs {
            self.log_repair(repair, self.at + first_at, count);
        }
        self.begin_document(self.scope.offset, cached.dtd.clone());
        self.splitter.cached_dtd = Some(CachedDtd { at: self.at, ..cached });
        Ok(())
    }

    fn load_dtd(&self, declaration: &str) -> Result<CachedDtd, Fault> {
        let settings = self.pass.settings;
        let files = &self.file.dtd_files;
        let doctype = if declaration.is_empty() { Doctype::default() } else { Doctype::parse(declaration) };
        let external = settings.dtd.clone().or_else(|| {
            let bytes = files.read(doctype.system_id?)?;
            decode_small(&bytes, None).or_else(|| decode_small(&bytes, Some(self.file.encoding)))
        });
        let mut repairs = settings.new_repairs();
        let dtd = Arc::new(doctype.read(external.as_deref(), &settings.limits, &mut repairs)?);
        let repairs = repairs.drain().collect();
        Ok(CachedDtd { declaration: declaration.to_owned(), at: self.at, files: files.clone(), dtd, repairs })
    }

    /// Where the current document's type is declared. The range is empty if there is only the job's DTD.
    pub(super) fn doctype_range(&self) -> Option<Range<usize>> {
        let cached = self.splitter.cached_dtd.as_ref().filter(|cached| Arc::ptr_eq(&cached.dtd, &self.scope.dtd))?;
        Some(cached.at..cached.at + cached.declaration.len())
    }

    /// Gives the job's DTD to a document that has declared none.
    pub(super) fn apply_job_dtd(&mut self) -> Result<()> {
        let is_settled = matches!(self.phase, DocumentPhase::AfterDoctype | DocumentPhase::RootSeen);
        if self.pass.settings.dtd.is_some() && !is_settled {
            self.read_doctype("").map_err(|fault| self.chunk.error(fault.moved_to(self.at)))?;
            self.phase = DocumentPhase::AfterDoctype;
        }
        Ok(())
    }

    /// Another document starts at `self.at`. It does not inherit the DTD of the last.
    pub(super) fn begin_next_document(&mut self) {
        self.begin_document(self.file_offset(), Arc::default());
        self.surroundings.root_count = 0;
        self.surroundings.root_name.clear();
    }

    fn begin_document(&mut self, offset: u64, dtd: Arc<Dtd>) {
        self.end_part();
        let document = OpenElement::document(self.pass.program, self.scope.source, self.chunk.file(), offset, dtd);
        self.scope = Arc::new(document);
    }

    /// A root element starts at `self.at`.
    pub(super) fn begin_root(&mut self, name: &[u8]) -> Result<()> {
        if self.phase == DocumentPhase::RootSeen {
            if self.surroundings.follows_stray_text {
                let fault = Fault::ill_formed(self.at, "a second root element, after text outside the root")
                    .with_hint("records may have been lost where that text stands; mend the file");
                return Err(self.chunk.error(fault));
            }
            self.repair(Repair::RootlessRecords)?;
        }
        self.surroundings.root_count += 1;
        name.clone_into(&mut self.surroundings.root_name);
        self.apply_job_dtd()?;
        self.phase = DocumentPhase::RootSeen;
        self.has_had_root = true;
        Ok(())
    }
}
