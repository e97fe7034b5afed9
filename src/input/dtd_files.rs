//! Finding the DTD file that a document names.
//!
//! On disk it is looked for only in the document's folder, so a document cannot make us read a file anywhere else.
//! In an archive, the member that the document's own path leads to comes first.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

pub(super) const LARGEST_DTD: u64 = 16 << 20;

/// The DTD files within reach of one document.
#[derive(Clone, Default)]
pub(crate) struct DtdFiles {
    /// The folder on disk that holds the document, or its archive.
    folder: Option<PathBuf>,
    /// The document's folder in its archive, as in `2024/may`. The top of the archive is the empty path.
    member_folder: String,
    /// The DTDs of the archive, by their paths in it.
    members: Arc<BTreeMap<String, Vec<u8>>>,
    /// The folders of the archive that are known to hold documents.
    document_folders: Arc<BTreeSet<String>>,
}

/// A path in an archive, without `.`, `..` and doubled slashes.
fn normalized_path(path: &str) -> String {
    let mut parts = Vec::new();
    for part in path.split('/') {
        match part {
            "" | "." => {}
            ".." => drop(parts.pop()),
            name => parts.push(name),
        }
    }
    parts.join("/")
}

fn folder_and_name(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

impl DtdFiles {
    pub(super) fn in_folder(folder: Option<PathBuf>) -> Self {
        Self { folder, ..Self::default() }
    }

    pub(super) fn add_dtd(&mut self, member: &str, bytes: Vec<u8>) {
        Arc::make_mut(&mut self.members).insert(normalized_path(member), bytes);
    }

    /// Whether a DTD comes too late in a tar: documents of its folder may have been given another of its name.
    pub(super) fn comes_too_late(&self, member: &str, bytes: &[u8]) -> bool {
        let path = normalized_path(member);
        let (folder, name) = folder_and_name(&path);
        self.document_folders.contains(folder)
            && !self.members.contains_key(&path)
            && self.shared_by_folders(folder, name).is_some_and(|other| other != bytes)
    }

    /// Makes the archive member at this path the document whose DTD is sought.
    pub(super) fn set_document(&mut self, member: &str) {
        self.member_folder = folder_and_name(&normalized_path(member)).0.to_owned();
        if !self.document_folders.contains(&self.member_folder) {
            Arc::make_mut(&mut self.document_folders).insert(self.member_folder.clone());
        }
    }

    /// The content of the DTD that the current document names.
    pub(crate) fn read(&self, system_id: &str) -> Option<Vec<u8>> {
        let name = system_id.rsplit(['/', '\\', ':']).next()?;
        let member = |path: &str| {
            self.members.get(&normalized_path(&format!("{}/{path}", self.member_folder))).map(Vec::as_slice)
        };
        let packed = member(&system_id.replace('\\', "/")).or_else(|| member(name));
        if let Some(bytes) = packed.or_else(|| self.shared_by_folders(&self.member_folder, name)) {
            return Some(bytes.to_vec());
        }
        let path = self.folder.as_ref()?.join(name);
        fs::metadata(&path).ok().filter(|file| file.is_file() && file.len() <= LARGEST_DTD)?;
        fs::read(path).ok()
    }

    /// The DTD of this name that is meant for more than its own folder: the nearest one above `folder`, or else the
    /// only one of the archive, if no documents lie beside it.
    fn shared_by_folders(&self, mut folder: &str, name: &str) -> Option<&[u8]> {
        while !folder.is_empty() {
            folder = folder_and_name(folder).0;
            if let Some(bytes) = self.members.get(&normalized_path(&format!("{folder}/{name}"))) {
                return Some(bytes);
            }
        }
        let mut namesakes = self.members.iter().filter(|(path, _)| folder_and_name(path).1 == name);
        let (path, bytes) = namesakes.next()?;
        let is_shared = namesakes.next().is_none() && !self.document_folders.contains(folder_and_name(path).0);
        is_shared.then_some(bytes)
    }

    /// Whether both would find the same file for any name.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        self.folder == other.folder
            && (self.members.is_empty() && other.members.is_empty()
                || self.member_folder == other.member_folder && Arc::ptr_eq(&self.members, &other.members))
    }
}
