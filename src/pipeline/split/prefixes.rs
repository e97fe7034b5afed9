//! Finding out what the query's prefixes stand for in each document, by the rules of [`PrefixMeanings`].
//!
//! The splitter looks for a prefix's first use in the first megabyte of a document before it hands on any record, and
//! then in each record until it is found. If a late find would have changed the answer for earlier records, the run stops.

use std::collections::HashSet;
use std::sync::Arc;

use memchr::memmem;
use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};

use super::walk::Walk;
use crate::diagnostics::{Error, Result, brief};
use crate::xml::namespaces::{PrefixMeanings, declared_prefix};
use crate::xml::scan::name_at;
use crate::xml::{Bindings, split_name};

/// A document that declares more URIs than this is generating them, and none is used under two prefixes.
const MOST_REMEMBERED_URIS: usize = 10_000;

/// The search for first uses in one document.
#[derive(Default)]
pub(super) struct PrefixSearch {
    pub(super) meanings: Arc<PrefixMeanings>,
    /// The query's prefixes that neither the job binds nor the document has used yet.
    unused: Vec<String>,
    /// The prefixes and URIs declared in the text that has been handed on.
    earlier: HashSet<(String, String)>,
    /// The offset up to which the text has been searched.
    pub(super) searched: u64,
}

impl PrefixSearch {
    pub(super) fn new<'p>(meanings: PrefixMeanings, prefixes: impl IntoIterator<Item = &'p String>) -> Self {
        let unused = prefixes.into_iter().filter(|prefix| !meanings.is_settled(prefix)).cloned().collect();
        Self { meanings: Arc::new(meanings), unused, ..Self::default() }
    }

    #[inline]
    pub(super) fn is_unfinished(&self) -> bool {
        !self.unused.is_empty()
    }

    /// The URI that `prefix` has gained or lost in `later`, if earlier records may have used it under another prefix.
    fn contradicted_uri<'m>(&'m self, prefix: &str, later: &'m PrefixMeanings) -> Option<&'m str> {
        let is_changed = |uri: &&str| self.meanings.includes(prefix, uri) != later.includes(prefix, uri);
        let was_used = |uri: &&str| self.earlier.iter().any(|(other, known)| other != prefix && known == uri);
        self.meanings.uris(prefix).chain(later.uris(prefix)).filter(is_changed).find(was_used)
    }
}

impl Walk<'_, '_, '_> {
    /// Looks for first uses in the element at `self.at`, up to `end`.
    pub(super) fn find_prefixes(&mut self, bytes: &[u8], end: usize) -> Result<()> {
        let text = &bytes[self.at..end];
        if self.scope.depth == 0 {
            self.note_prefixed_names(text);
            if self.pass.program.prefixes.is_empty() {
                return Ok(());
            }
            self.end_part();
            let meanings = PrefixMeanings::new(&self.pass.settings.namespaces, &self.splitter.first_uses);
            self.prefixes = PrefixSearch::new(meanings, &self.pass.program.prefixes);
            self.splitter.batch.log.note_meanings(&self.prefixes.meanings);
        }
        if !self.prefixes.is_unfinished() || self.chunk.offset(end) <= self.prefixes.searched {
            return Ok(());
        }
        self.prefixes.searched = self.chunk.offset(end);
        let is_mentioned = |prefix: &String| {
            let needles = [format!("{prefix}:"), format!("xmlns:{prefix}")];
            needles.iter().any(|needle| memmem::find(text, needle.as_bytes()).is_some())
        };
        if self.prefixes.unused.iter().any(is_mentioned) {
            let mut later = PrefixMeanings::clone(&self.prefixes.meanings);
            search_element(text, &self.scope.bindings, &self.prefixes.unused, &mut later);
            if later != *self.prefixes.meanings {
                self.adopt_meanings(later)?;
            }
        }
        if self.prefixes.is_unfinished() && self.prefixes.earlier.len() < MOST_REMEMBERED_URIS {
            self.prefixes.earlier.extend(declarations_as_written(text));
        }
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
                    "{} uses the prefix {prefix} for {}, and an earlier document uses it for {}; both are matched there. \
                     To match only one, bind the prefix with --namespace or under [namespaces]",
                    self.chunk.file(),
                    brief(own, 200),
                    brief(first, 200)
                );
                self.splitter.batch.log.ambiguous_prefixes.entry(prefix.clone()).or_insert(warning);
            }
        }
        self.end_part();
        self.prefixes.unused.retain(|prefix| !later.is_settled(prefix));
        self.prefixes.meanings = Arc::new(later);
        self.splitter.batch.log.note_meanings(&self.prefixes.meanings);
        Ok(())
    }

    /// Notes a name of the query that the start of this document writes only with a prefix. If the file then gives
    /// no rows, that is the likely reason.
    fn note_prefixed_names(&mut self, text: &[u8]) {
        /// A file that prefixes its names does so from its first records on.
        const SEARCHED_BYTES: usize = 64 << 10;
        let head = &text[..text.len().min(SEARCHED_BYTES)];
        if self.roots > 0 || memmem::find(head, b"xmlns:").is_none() {
            return;
        }
        let tag_ending_at = |colon: usize| {
            let start = memchr::memrchr(b'<', &head[..colon])? + 1;
            std::str::from_utf8(name_at(head, start)).ok()
        };
        for name in self.pass.program.unprefixed_names() {
            let suffix = format!(":{name}");
            let mut tags = memmem::find_iter(head, &suffix).take(16).filter_map(tag_ending_at);
            let Some(written) = tags.find(|tag| tag.ends_with(&suffix)) else { continue };
            let plain = format!("<{name}");
            if !memmem::find_iter(head, &plain).any(|at| name_at(head, at + 1) == name.as_bytes()) {
                return self.splitter.batch.log.note_prefixed_name(self.scope.source, self.chunk.file(), written);
            }
        }
    }
}

/// Each `xmlns` attribute in the text, found without parsing it. One in a comment counts too, which does no harm.
fn declarations_as_written(text: &[u8]) -> impl Iterator<Item = (String, String)> {
    /// A declaration's name and its URI end within this many bytes.
    const LONGEST: usize = 1 << 10;
    memmem::find_iter(text, b"xmlns").filter_map(|at| {
        let mut parts = text[at..text.len().min(at + LONGEST)].split(|&byte| matches!(byte, b'"' | b'\''));
        let name = std::str::from_utf8(parts.next()?).ok()?.trim_end().strip_suffix('=')?.trim_end();
        let uri = std::str::from_utf8(parts.next()?).ok()?;
        Some((declared_prefix(name).to_owned(), uri.replace("&amp;", "&")))
    })
}

/// Tells `meanings` how the element that `text` starts with declares and uses the `prefixes`, as far as the text
/// goes. Faults are left to the workers.
fn search_element(text: &[u8], around: &Bindings, prefixes: &[String], meanings: &mut PrefixMeanings) {
    let mut reader = quick_xml::Reader::from_reader(text);
    reader.config_mut().allow_dangling_amp = true;
    reader.config_mut().check_end_names = false;
    // The declarations of `prefixes` that are in force, each with the depth of its element.
    let mut declared: Vec<(usize, String, String)> = Vec::new();
    let mut depth = 0;
    loop {
        let event = reader.read_event();
        if let Ok(Event::Start(tag) | Event::Empty(tag)) = &event {
            depth += 1;
            for (prefix, uri) in declarations(tag).filter(|(prefix, _)| prefixes.contains(prefix)) {
                meanings.note_declaration(&prefix, &uri);
                declared.push((depth, prefix, uri));
            }
            for prefix in prefixes.iter().filter(|prefix| uses_prefix(tag, prefix)) {
                let inner = declared.iter().rev().find(|(_, known, _)| known == prefix).map(|(.., uri)| uri);
                meanings.note_use(prefix, inner.or_else(|| around.get(prefix)).map_or("", String::as_str));
            }
        }
        match event {
            Ok(Event::Empty(_) | Event::End(_)) if depth > 1 => depth -= 1,
            Ok(Event::Empty(_) | Event::End(_) | Event::Eof) | Err(_) => return,
            Ok(_) => continue,
        }
        while declared.pop_if(|(declared_at, ..)| *declared_at > depth).is_some() {}
        if prefixes.iter().all(|prefix| meanings.is_settled(prefix)) {
            return;
        }
    }
}

fn declarations(tag: &BytesStart<'_>) -> impl Iterator<Item = (String, String)> + use<> {
    let mut attributes = tag.attributes();
    let attributes = attributes.with_checks(false).map_while(Result::ok);
    let declared =
        attributes.filter(|attribute| attribute.key.as_namespace_binding().is_some()).filter_map(|attribute| {
            let uri = attribute.normalized_value(XmlVersion::Implicit1_0).ok()?;
            Some((declared_prefix(attribute.key.into_inner()).to_owned(), uri.into_owned()))
        });
    declared.collect::<Vec<_>>().into_iter()
}

fn uses_prefix(tag: &BytesStart<'_>, prefix: &str) -> bool {
    let has_prefix = |name: &str| split_name(name).0 == Some(prefix);
    has_prefix(tag.name().into_inner())
        || tag.attributes().with_checks(false).map_while(Result::ok).any(|it| has_prefix(it.key.into_inner()))
}
