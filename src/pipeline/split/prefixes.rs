//! Settling what the query's prefixes stand for in each document, by the rules of [`PrefixMeanings`].
//!
//! The splitter looks for a prefix's first use in the first megabyte of a document before it hands on any record, and
//! then in each record until it is found.
//!
//! Suppose that the query says `g:price`, the early records write `<google:price>`, and only a late one binds `g` to
//! the same URI. The early records should have matched, but they are gone. So the run stops, and asks for the binding.

use memchr::memmem;

use super::prefix_search::PrefixSearch;
use super::state::FileSplitter;
use crate::diagnostics::{Error, Result, shown_long};
use crate::xml::namespaces::PrefixMeanings;
use crate::xml::scan::name_at;

impl FileSplitter<'_, '_, '_> {
    /// Looks for first uses in the element at `self.at`, up to `end`.
    pub(super) fn find_prefixes(&mut self, bytes: &[u8], end: usize) -> Result<()> {
        let text = &bytes[self.at..end];
        if self.scope.is_document() {
            self.note_prefixed_names(text);
            if self.pass.program.prefixes.is_empty() {
                return Ok(());
            }
            self.end_part();
            let meanings = PrefixMeanings::new(&self.pass.settings.namespaces, &self.splitter.first_uses);
            self.prefixes = PrefixSearch::new(meanings, &self.pass.program.prefixes);
            self.splitter.batch.log.note_meanings(&self.prefixes.meanings);
        }
        if !self.prefixes.is_unfinished() || self.chunk.offset(end) <= self.prefixes.searched_until {
            return Ok(());
        }
        self.prefixes.searched_until = self.chunk.offset(end);
        if let Some(later) = self.prefixes.changed_meanings(text, &self.scope.bindings) {
            self.adopt_meanings(later)?;
        }
        self.prefixes.remember_declarations(text);
        Ok(())
    }

    fn adopt_meanings(&mut self, later: PrefixMeanings) -> Result<()> {
        for prefix in &self.prefixes.unused {
            if let Some(uri) = self.prefixes.contradicted_uri(prefix, &later) {
                let message =
                    format!("the prefix {prefix} is bound only here, after its namespace was used without it");
                return Err(Error::job(message)
                    .at(self.chunk.place(self.at))
                    .with_hint(format!("bind it in the job file: {prefix} = {uri:?} under [namespaces]")));
            }
            let Some(own) = later.first_use(prefix).filter(|uri| !uri.is_empty()) else { continue };
            let first = self.splitter.first_uses.entry(prefix.clone()).or_insert_with(|| own.to_owned());
            if first != own {
                let warning = format!(
                    "{} uses the prefix {prefix} for {}, and an earlier document uses it for {}; both are matched \
                     there. To match only one, bind the prefix with --namespace or under [namespaces]",
                    self.chunk.file(),
                    shown_long(own),
                    shown_long(first)
                );
                self.splitter.batch.log.ambiguous_prefixes.entry(prefix.clone()).or_insert(warning);
            }
        }
        self.end_part();
        self.prefixes.adopt(later);
        self.splitter.batch.log.note_meanings(&self.prefixes.meanings);
        Ok(())
    }

    /// Notes a name of the query that the start of this document writes only with a prefix. If the file then gives
    /// no rows, that is the likely reason.
    fn note_prefixed_names(&mut self, text: &[u8]) {
        /// A file that prefixes its names does so from its first records on.
        const SEARCHED_BYTES: usize = 64 << 10;
        /// The name may also stand after a colon in text or in an attribute, so a few places are tried.
        const MOST_TRIES: usize = 16;
        let head = &text[..text.len().min(SEARCHED_BYTES)];
        if self.has_had_root || memmem::find(head, b"xmlns:").is_none() {
            return;
        }
        let tag_ending_at = |colon: usize| {
            let start = memchr::memrchr(b'<', &head[..colon])? + 1;
            std::str::from_utf8(name_at(head, start)).ok()
        };
        for name in self.pass.program.unprefixed_names() {
            let suffix = format!(":{name}");
            let mut tags = memmem::find_iter(head, &suffix).take(MOST_TRIES).filter_map(tag_ending_at);
            let Some(written) = tags.find(|tag| tag.ends_with(&suffix)) else { continue };
            let plain = format!("<{name}");
            if !memmem::find_iter(head, &plain).any(|at| name_at(head, at + 1) == name.as_bytes()) {
                return self.splitter.batch.log.note_prefixed_name(self.scope.source, self.chunk.file(), written);
            }
        }
    }
}
