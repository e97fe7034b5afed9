//! Finding where one document first uses each of the query's prefixes, and for which URI.

use std::collections::HashSet;
use std::sync::Arc;

use memchr::memmem;
use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};

use crate::xml::namespaces::{PrefixMeanings, declared_prefix};
use crate::xml::{Bindings, split_name};

/// A document that declares more URIs than this is generating them, and none is used under two prefixes.
const MOST_REMEMBERED_URIS: usize = 10_000;

/// The search for first uses in one document.
#[derive(Default)]
pub(super) struct PrefixSearch {
    pub(super) meanings: Arc<PrefixMeanings>,
    /// The query's prefixes that neither the job binds nor the document has used yet.
    pub(super) unused: Vec<String>,
    /// Each prefix and URI that is declared in the text that has been handed on.
    earlier_declarations: HashSet<(String, String)>,
    pub(super) searched_until: u64,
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

    /// The meanings after the element that `text` starts with, if it changes them. `around` is in force around it.
    pub(super) fn changed_meanings(&self, text: &[u8], around: &Bindings) -> Option<PrefixMeanings> {
        let is_mentioned = |prefix: &String| {
            let needles = [format!("{prefix}:"), format!("xmlns:{prefix}")];
            needles.iter().any(|needle| memmem::find(text, needle.as_bytes()).is_some())
        };
        if !self.unused.iter().any(is_mentioned) {
            return None;
        }
        let mut later = PrefixMeanings::clone(&self.meanings);
        search_element(text, around, &self.unused, &mut later);
        (later != *self.meanings).then_some(later)
    }

    pub(super) fn adopt(&mut self, later: PrefixMeanings) {
        self.unused.retain(|prefix| !later.is_settled(prefix));
        self.meanings = Arc::new(later);
    }

    /// Remembers the declarations in text that is about to be handed on, for [`Self::contradicted_uri`].
    pub(super) fn remember_declarations(&mut self, text: &[u8]) {
        if self.is_unfinished() && self.earlier_declarations.len() < MOST_REMEMBERED_URIS {
            self.earlier_declarations.extend(declarations_as_written(text));
        }
    }

    /// The URI that `prefix` has gained or lost in `later`, if earlier records may have used it under another prefix.
    pub(super) fn contradicted_uri<'m>(&'m self, prefix: &str, later: &'m PrefixMeanings) -> Option<&'m str> {
        let is_changed = |uri: &&str| self.meanings.includes(prefix, uri) != later.includes(prefix, uri);
        let was_used =
            |uri: &&str| self.earlier_declarations.iter().any(|(other, known)| other != prefix && known == uri);
        self.meanings.uris(prefix).chain(later.uris(prefix)).filter(is_changed).find(was_used)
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
