//! The members of an archive that have been seen so far, and where its links lead.
//!
//! Links are followed only inside the archive, never to the disk.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::hash::{BuildHasher, RandomState};

use super::member_path::{MemberPath, PathKey, has_hidden_part, path_parts};
use crate::input::file_role::FileRole;

/// Linux has the same two limits. A link that goes beyond them leads nowhere.
pub(super) const LONGEST_LINK_BYTES: usize = 4096;
const MOST_LINKS_IN_A_CHAIN: usize = 40;

pub(super) enum CatalogEntry {
    Folder,
    /// A file that was left out because of its name. A link of another name may still make it count.
    Unopened,
    /// A file whose content is no document.
    NoDocument,
    /// `target` starts at the top of the archive, and may go through `..` and other links.
    Link {
        text: String,
        target: Vec<u8>,
    },
}

/// A link that needs attention, since it does not lead to a document that has been read.
pub(super) struct OpenLink {
    pub(super) text: String,
    /// The file to read under the link's name. It is `None` if the link leads nowhere.
    pub(super) target: Option<PathKey>,
}

#[derive(Default)]
pub(super) struct Catalog {
    /// A tar can hold millions of documents, so only a hash of each one's path is kept.
    documents: HashSet<[u64; 2]>,
    hasher: RandomState,
    others: BTreeMap<PathKey, CatalogEntry>,
}

impl Catalog {
    fn hash(&self, key: &[u8]) -> [u64; 2] {
        [0_u8, 1].map(|half| self.hasher.hash_one((half, key)))
    }

    pub(super) fn has_document(&self, key: &[u8]) -> bool {
        self.documents.contains(&self.hash(key))
    }

    pub(super) fn add_document(&mut self, path: &MemberPath) {
        self.add_folder_of(path);
        self.others.remove(&path.key);
        self.documents.insert(self.hash(&path.key));
    }

    /// As in unpacking, it replaces an earlier entry of this path.
    pub(super) fn add(&mut self, path: &MemberPath, entry: CatalogEntry) {
        self.add_folder_of(path);
        self.others.insert(path.key.clone(), entry);
    }

    /// Archives need not list their folders.
    fn add_folder_of(&mut self, path: &MemberPath) {
        if !self.others.contains_key(path.folder()) {
            self.others.insert(path.folder().to_vec(), CatalogEntry::Folder);
        }
    }

    /// The path with all its links followed, or `None` if they loop or leave the archive. Nothing need be there.
    pub(super) fn resolve(&self, path: &[u8]) -> Option<PathKey> {
        let mut parts_left: Vec<&[u8]> = path_parts(path).rev().collect();
        let mut resolved = PathKey::new();
        let mut links_followed = 0;
        while let Some(part) = parts_left.pop() {
            if resolved.len() > LONGEST_LINK_BYTES || part == b".." && resolved.is_empty() {
                return None;
            }
            if part == b".." {
                resolved.truncate(memchr::memrchr(b'/', &resolved).unwrap_or(0));
                continue;
            }
            resolved = [&inside(&resolved), part].concat();
            if let Some(CatalogEntry::Link { target, .. }) = self.others.get(&resolved) {
                links_followed += 1;
                if links_followed > MOST_LINKS_IN_A_CHAIN || target.len() > LONGEST_LINK_BYTES {
                    return None;
                }
                parts_left.extend(path_parts(target).rev());
                resolved.clear();
            }
        }
        Some(resolved)
    }

    /// Follows every link that is neither hidden nor named like a DTD. No file is the target of two of the results.
    pub(super) fn open_links(&self) -> Vec<OpenLink> {
        let mut queue = VecDeque::new();
        for (key, entry) in &self.others {
            if let (CatalogEntry::Link { text, .. }, false) = (entry, has_hidden_part(key)) {
                queue.push_back((text.clone(), key));
            }
        }
        let mut reached = HashSet::new();
        let mut open_links = Vec::new();
        while let Some((text, key)) = queue.pop_front() {
            let role = FileRole::of_member(&text);
            let target = self.resolve(key).filter(|target| self.exists(target));
            let Some(target) = target.filter(|_| role != FileRole::Dtd) else {
                open_links.extend((role != FileRole::Dtd).then_some(OpenLink { text, target: None }));
                continue;
            };
            match self.others.get(&target) {
                _ if self.has_document(&target) => {}
                Some(CatalogEntry::NoDocument) if role != FileRole::Xml => {}
                Some(CatalogEntry::NoDocument | CatalogEntry::Unopened) => {
                    if role == FileRole::NotXml {
                        open_links.push(OpenLink { text, target: None });
                    } else if reached.insert(target.clone()) {
                        open_links.push(OpenLink { text, target: Some(target) });
                    }
                }
                // What a folder holds has been dealt with under its own name, unless the folder is hidden.
                _ if has_hidden_part(&target) && reached.insert(target.clone()) => {
                    for (key, entry) in self.entries_below(&target) {
                        let below = &key[target.len()..];
                        if !matches!(entry, CatalogEntry::Folder) && !has_hidden_part(below) {
                            queue.push_back((text.clone() + &MemberPath::from_unix(below).text, key));
                        }
                    }
                }
                _ => {}
            }
        }
        open_links
    }

    fn exists(&self, key: &[u8]) -> bool {
        self.has_document(key) || self.others.contains_key(key) || self.entries_below(key).next().is_some()
    }

    fn entries_below(&self, folder: &[u8]) -> impl Iterator<Item = (&PathKey, &CatalogEntry)> + use<'_> {
        let prefix = inside(folder);
        self.others.range(prefix.clone()..).take_while(move |(key, _)| key.starts_with(&prefix))
    }
}

/// What the keys of all that lies in this folder start with.
fn inside(folder: &[u8]) -> Vec<u8> {
    if folder.is_empty() { Vec::new() } else { [folder, b"/"].concat() }
}
