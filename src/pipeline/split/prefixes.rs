//! What the query's prefixes stand for: the job's bindings, or else each document's first.

use std::collections::HashSet;
use std::sync::Arc;

use memchr::memmem;
use quick_xml::XmlVersion;
use quick_xml::events::Event;

use super::Walk;
use crate::diagnostics::{Error, Result};
use crate::pipeline::Pass;
use crate::xml::Bindings;
use crate::xml::namespaces::declared_prefix;

pub(super) struct Prefixes {
    pub(super) meant: Arc<Bindings>,
    given: Arc<Bindings>,
    /// The query's prefixes that the job does not bind.
    free: Vec<String>,
    /// Those that the document has not bound either.
    unbound: Vec<String>,
    /// URIs declared in the text that has been passed on, while a prefix was unbound.
    earlier: HashSet<String>,
    /// The offset up to which the text has been searched.
    pub(super) searched: u64,
}

impl Prefixes {
    pub(super) fn new(pass: Pass<'_>) -> Self {
        let given = Arc::new(pass.settings.namespaces.clone());
        let free = pass.program.prefixes.iter().filter(|prefix| !given.contains_key(*prefix)).cloned().collect();
        Self { meant: given.clone(), given, free, unbound: Vec::new(), earlier: HashSet::new(), searched: 0 }
    }

    #[inline]
    pub(super) fn is_wanting(&self) -> bool {
        !self.unbound.is_empty()
    }

    /// Goes on in the middle of a document.
    pub(super) fn resume(&mut self, meant: &Bindings, searched: u64) {
        self.unbound = self.free.iter().filter(|prefix| !meant.contains_key(*prefix)).cloned().collect();
        (self.meant, self.searched) = (Arc::new(meant.clone()), searched);
    }
}

impl Walk<'_, '_, '_> {
    /// Looks for first bindings in the element at `self.at`, up to `end`.
    pub(super) fn find_prefixes(&mut self, bytes: &[u8], end: usize) -> Result<()> {
        let (prefixes, is_root) = (&mut self.prefixes, self.scope.depth == 0);
        if prefixes.free.is_empty()
            || !is_root && (!prefixes.is_wanting() || self.chunk.offset(end) <= prefixes.searched)
        {
            return Ok(());
        }
        if is_root {
            (prefixes.unbound, prefixes.earlier) = (prefixes.free.clone(), HashSet::new());
        }
        let (mut meant, mut declared) =
            (Bindings::clone(if is_root { &prefixes.given } else { &prefixes.meant }), Vec::new());
        prefixes.searched = self.chunk.offset(end);
        let text = &bytes[self.at..end];
        for (prefix, uri) in memmem::find(text, b"xmlns").into_iter().flat_map(|_| declarations(text)) {
            if let Some(at) = prefixes.unbound.iter().position(|unbound| *unbound == prefix) {
                if prefixes.earlier.contains(&uri) {
                    return Err(Error::job(format!(
                        "the prefix {prefix} is bound only here, after its namespace was used without it"
                    ))
                    .at(self.chunk.place(self.at))
                    .with_hint(format!("bind it in the job file: {prefix} = {uri:?} under [namespaces]")));
                }
                meant.insert(prefixes.unbound.swap_remove(at), uri.clone());
            }
            if prefixes.unbound.is_empty() {
                break;
            }
            declared.push(uri);
        }
        if prefixes.earlier.len() < 10_000 {
            prefixes.earlier.extend(declared);
        }
        if meant != *prefixes.meant {
            self.end_part();
            self.prefixes.meant = Arc::new(meant);
            self.splitter.batch.log.meant.get_or_insert_with(|| self.prefixes.meant.clone());
        }
        Ok(())
    }
}

/// The namespace declarations in the element that `text` starts with, as far as it goes. Faults are left to the workers.
fn declarations(text: &[u8]) -> impl Iterator<Item = (String, String)> {
    let mut reader = quick_xml::Reader::from_reader(text);
    let config = reader.config_mut();
    (config.allow_dangling_amp, config.check_end_names) = (true, false);
    let mut depth = None;
    let tags = std::iter::from_fn(move || {
        let (change, tag) = match reader.read_event().ok().filter(|_| depth != Some(0))? {
            Event::Start(tag) => (1, Some(tag)),
            Event::Empty(tag) => (0, Some(tag)),
            Event::End(_) => (-1, None),
            Event::Eof => return None,
            _ => (0, None),
        };
        depth = Some(depth.unwrap_or(0_i64) + change);
        Some(tag)
    });
    tags.flatten().flat_map(|tag| {
        let mut attributes = tag.attributes();
        let declared =
            attributes.with_checks(false).map_while(Result::ok).filter(|it| it.key.as_namespace_binding().is_some());
        let read = declared.filter_map(|it| {
            let uri = it.normalized_value(XmlVersion::Implicit1_0).ok()?;
            Some((declared_prefix(it.key.into_inner()).to_owned(), uri.into_owned()))
        });
        read.collect::<Vec<_>>()
    })
}
