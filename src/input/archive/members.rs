//! What becomes of each member of an archive: it is read as XML, kept as a DTD, or passed over.

use std::collections::HashMap;
use std::io::Read;

use super::catalog::{Catalog, CatalogEntry, LONGEST_LINK_BYTES, OpenLink};
use super::member_path::{MemberPath, PathKey, path_key};
use crate::diagnostics::{Cause, Error, ErrorKind, Fault, Result, brief};
use crate::input::dtd_files::{DtdFiles, LARGEST_DTD};
use crate::input::file_role::{FileRole, starts_like_xml};
use crate::input::packing::peek;
use crate::input::read_error::{in_file, read_failed};

/// A message shows at most this many characters of a member's path.
const SHOWN_PATH_CHARACTERS: usize = 300;

/// What an archive hands out. A name is the one for messages, such as `archive.zip!member.xml`.
pub(crate) enum Member<'m> {
    /// One that `is_optional` has a name that does not say what it is, and is passed over unless it looks like XML.
    File {
        name: &'m str,
        content: &'m mut dyn Read,
        dtd_files: &'m DtdFiles,
        is_optional: bool,
    },
    PassedOver(String),
    Bad(Error),
}

/// A member's bytes, or why it cannot be opened. The members after it may still be.
pub(super) type MemberContent<'c> = Result<&'c mut dyn Read, Fault>;

/// A file that was left out under its own name, and is wanted under that of a link.
pub(super) struct LinkedFile {
    pub(super) link_text: String,
    pub(super) target: PathKey,
}

pub(crate) struct ArchiveMembers<'m> {
    pub(super) archive_name: &'m str,
    /// Takes each member, and returns whether it was read as a document.
    take: &'m mut dyn FnMut(Member<'_>) -> Result<bool>,
    catalog: Catalog,
    dtd_files: DtdFiles,
    dtds: HashMap<PathKey, Vec<u8>>,
    /// Links that are named like DTDs, and whose targets have not come yet.
    waiting_dtd_links: Vec<MemberPath>,
    has_read_document: bool,
    /// Office programs store empty `.xml` members. Anywhere else, an empty document is one that was lost.
    is_office_file: bool,
}

impl<'m> ArchiveMembers<'m> {
    pub(crate) fn new(
        archive_name: &'m str,
        dtd_files: DtdFiles,
        take: &'m mut dyn FnMut(Member<'_>) -> Result<bool>,
    ) -> Self {
        const OFFICE_EXTENSIONS: [&str; 8] = [".odt", ".ods", ".odp", ".odg", ".docx", ".xlsx", ".pptx", ".epub"];
        Self {
            archive_name,
            take,
            catalog: Catalog::default(),
            dtd_files,
            dtds: HashMap::new(),
            waiting_dtd_links: Vec::new(),
            has_read_document: false,
            is_office_file: OFFICE_EXTENSIONS.iter().any(|extension| archive_name.ends_with(extension)),
        }
    }

    /// An archive with an index calls this for every member before it reads the first.
    pub(super) fn announce(&mut self, path: &MemberPath) {
        const OFFICE_MEMBERS: [&str; 4] = ["mimetype", "META-INF/manifest.xml", "content.xml", "[Content_Types].xml"];
        self.is_office_file |= OFFICE_MEMBERS.contains(&path.text.as_str());
        if path.role() == FileRole::Xml {
            self.dtd_files.set_document(&path.text);
        }
    }

    /// Whether a file at this path is left out without a look at its content.
    pub(super) fn leaves_unopened(path: &MemberPath) -> bool {
        path.is_hidden() || path.role() == FileRole::NotXml
    }

    pub(super) fn add_file(&mut self, path: &MemberPath, content: MemberContent<'_>) -> Result<()> {
        self.check_replaces_no_document(path)?;
        if Self::leaves_unopened(path) {
            self.catalog.add(path, CatalogEntry::Unopened);
            return if path.is_hidden() { Ok(()) } else { self.pass_over(&path.text) };
        }
        if path.role() == FileRole::Dtd {
            self.catalog.add(path, CatalogEntry::NoDocument);
            return self.read_dtd(path, content);
        }
        match self.read_document(&path.text, content)? {
            true => self.catalog.add_document(path),
            false => self.catalog.add(path, CatalogEntry::NoDocument),
        }
        Ok(())
    }

    pub(super) fn add_folder(&mut self, path: &MemberPath) -> Result<()> {
        self.check_replaces_no_document(path)?;
        self.catalog.add(path, CatalogEntry::Folder);
        Ok(())
    }

    /// `target` starts at the top of the archive.
    pub(super) fn add_hard_link(&mut self, path: &MemberPath, target: &[u8]) -> Result<()> {
        let target = path_key(target);
        // That is how tar stores a file that it was given twice.
        if target == path.key { Ok(()) } else { self.add_link(path, target) }
    }

    /// `target` starts at the link's folder. An absolute one can only mean a member if it is taken from the top.
    pub(super) fn add_symbolic_link(&mut self, path: &MemberPath, target: &[u8]) -> Result<()> {
        let folder = if target.starts_with(b"/") { &[] } else { path.folder() };
        self.add_link(path, [folder, b"/", target].concat())
    }

    /// Zip and 7z store a symbolic link as a file that holds the target.
    pub(super) fn add_stored_link(&mut self, path: &MemberPath, content: MemberContent<'_>) -> Result<()> {
        match self.read_bytes(path, content, LONGEST_LINK_BYTES as u64)? {
            Some(target) => self.add_symbolic_link(path, &target),
            None => Ok(()),
        }
    }

    /// Follows the links once all members have been added, and starts afresh for an archive that was joined on. The
    /// caller gives each of the returned files to [`Self::read_linked`].
    pub(super) fn finish(&mut self) -> Result<Vec<LinkedFile>> {
        for path in std::mem::take(&mut self.waiting_dtd_links) {
            self.pass_over(&path.text)?;
        }
        self.dtds.clear();
        let mut linked_files = Vec::new();
        for OpenLink { text, target } in std::mem::take(&mut self.catalog).open_links() {
            match target {
                Some(target) => linked_files.push(LinkedFile { link_text: text, target }),
                None => self.give_up_link(
                    &text,
                    "it is a link to a file that is not in the archive",
                    "pack the archive again with the files that links lead to, as tar --dereference does",
                )?,
            }
        }
        Ok(linked_files)
    }

    pub(super) fn read_linked(&mut self, file: &LinkedFile, content: MemberContent<'_>) -> Result<()> {
        self.read_document(&file.link_text, content).map(drop)
    }

    /// A link that is named like XML stands for data that is missing. Any other is passed over.
    pub(super) fn give_up_link(&mut self, text: &str, why: &str, hint: &'static str) -> Result<()> {
        if FileRole::of_member(text) != FileRole::Xml {
            return self.pass_over(text);
        }
        let error = Error::input(Cause::Unreadable, format!("cannot read {}: {why}", self.name_of(text)));
        self.set_aside(error.with_hint(hint))
    }

    fn name_of(&self, text: &str) -> String {
        format!("{}!{}", self.archive_name, brief(text, SHOWN_PATH_CHARACTERS))
    }

    fn pass_over(&mut self, text: &str) -> Result<()> {
        let name = self.name_of(text);
        (self.take)(Member::PassedOver(name)).map(drop)
    }

    /// An error in one member's data need not end a run that skips bad files.
    fn set_aside(&mut self, error: Error) -> Result<()> {
        if error.lies_in_the_data() { (self.take)(Member::Bad(error)).map(drop) } else { Err(error) }
    }

    /// Unpacking would keep only the later member, and the rows of the earlier one have been handed out.
    pub(super) fn check_replaces_no_document(&self, path: &MemberPath) -> Result<()> {
        if self.catalog.has_document(&path.key) { Err(self.stored_twice(path)) } else { Ok(()) }
    }

    pub(super) fn stored_twice(&self, path: &MemberPath) -> Error {
        let (archive, member) = (self.archive_name, brief(&path.text, SHOWN_PATH_CHARACTERS));
        Error::input(Cause::Unreadable, format!("{archive} has several members of one name: {member} is stored twice"))
            .with_hint("unpack the archive, which keeps the last of them, and name the folder")
    }

    fn add_link(&mut self, path: &MemberPath, target: Vec<u8>) -> Result<()> {
        self.check_replaces_no_document(path)?;
        self.catalog.add(path, CatalogEntry::Link { text: path.text.clone(), target });
        if path.role() == FileRole::Dtd && !path.is_hidden() && !self.follow_dtd_link(path)? {
            self.waiting_dtd_links.push(path.clone());
        }
        Ok(())
    }

    /// Returns whether the link leads to a DTD that has been read.
    fn follow_dtd_link(&mut self, path: &MemberPath) -> Result<bool> {
        let Some(bytes) = self.catalog.resolve(&path.key).and_then(|key| self.dtds.get(&key)) else { return Ok(false) };
        self.offer_dtd(path, bytes.clone()).map(|()| true)
    }

    fn read_dtd(&mut self, path: &MemberPath, content: MemberContent<'_>) -> Result<()> {
        let Some(bytes) = self.read_bytes(path, content, LARGEST_DTD)? else { return Ok(()) };
        if self.dtds.insert(path.key.clone(), bytes.clone()).is_some_and(|earlier| earlier != bytes) {
            return Err(self.stored_twice(path));
        }
        self.offer_dtd(path, bytes)?;
        for link in std::mem::take(&mut self.waiting_dtd_links) {
            if !self.follow_dtd_link(&link)? {
                self.waiting_dtd_links.push(link);
            }
        }
        Ok(())
    }

    /// Makes a DTD available to the documents after it.
    fn offer_dtd(&mut self, path: &MemberPath, bytes: Vec<u8>) -> Result<()> {
        if self.has_read_document && self.dtd_files.comes_too_late(&path.text, &bytes) {
            let name = self.name_of(&path.text);
            let message = format!("{name} comes after the documents of its folder, which were given another DTD");
            return Err(Error::new(ErrorKind::Input, message).with_hint("unpack the archive first"));
        }
        self.dtd_files.add_dtd(&path.text, bytes);
        Ok(())
    }

    /// Reads at most `most` bytes. Returns `None` if the member is bad, and has been set aside.
    fn read_bytes(&mut self, path: &MemberPath, content: MemberContent<'_>, most: u64) -> Result<Option<Vec<u8>>> {
        let name = self.name_of(&path.text);
        let mut bytes = Vec::new();
        let content = content.map_err(|fault| in_file(&name, fault));
        match content
            .and_then(|content| content.take(most).read_to_end(&mut bytes).map_err(|why| read_failed(&name, &why)))
        {
            Ok(_) => Ok(Some(bytes)),
            Err(error) => self.set_aside(error).map(|()| None),
        }
    }

    /// Returns whether it is a document, good or bad.
    fn read_document(&mut self, text: &str, content: MemberContent<'_>) -> Result<bool> {
        self.hand_out(text, content).or_else(|error| self.set_aside(error).map(|()| true))
    }

    fn hand_out(&mut self, text: &str, content: MemberContent<'_>) -> Result<bool> {
        let name = &self.name_of(text);
        let content = content.map_err(|fault| in_file(name, fault))?;
        let (head, mut content) = peek(content).map_err(|why| read_failed(name, &why))?;
        if head.is_empty() && self.is_office_file {
            return Ok(true);
        }
        let is_optional = FileRole::of_member(text) != FileRole::Xml;
        if !is_optional || starts_like_xml(&head) {
            self.dtd_files.set_document(text);
            self.has_read_document = true;
        }
        (self.take)(Member::File { name, content: &mut content, dtd_files: &self.dtd_files, is_optional })
    }
}
