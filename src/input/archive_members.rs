//! What becomes of each member of an archive: it is read as XML, kept as a DTD, or passed over.

use std::io::Read;

use super::archive::MemberReader;
use super::dtd_files::{DtdFiles, LARGEST_DTD};
use super::file_role::{FileRole, is_hidden, starts_like_xml};
use super::open::{InputContent, InputLayer, Opener};
use super::packing::peek;
use super::read_error::{in_file, read_failed};
use crate::diagnostics::{Error, ErrorKind, Fault, Result, brief};

/// A message shows at most so many characters of a member's path.
const SHOWN_PATH_CHARACTERS: usize = 300;

pub(super) struct ArchiveMembers<'m, 'a> {
    opener: &'m mut Opener<'a>,
    archive: InputLayer<'m>,
    dtd_files: DtdFiles,
    /// Office programs store empty `.xml` members. Anywhere else, an empty document is one that was lost.
    is_office_file: bool,
}

impl<'m, 'a> ArchiveMembers<'m, 'a> {
    pub(super) fn new(opener: &'m mut Opener<'a>, archive: InputLayer<'m>) -> Self {
        const OFFICE_EXTENSIONS: [&str; 8] = [".odt", ".ods", ".odp", ".odg", ".docx", ".xlsx", ".pptx", ".epub"];
        let is_office_file = OFFICE_EXTENSIONS.iter().any(|extension| archive.name.ends_with(extension));
        Self { opener, archive, dtd_files: archive.dtd_files.clone(), is_office_file }
    }

    fn read_by_role(&mut self, name: &str, path: &str, content: Result<&mut dyn Read, Fault>) -> Result<()> {
        let role = FileRole::of_member(path);
        if role == FileRole::NotXml {
            return (self.opener.each)(InputContent::PassedOver(name.to_owned()));
        }
        let failed = |why| read_failed(name, &why);
        let content = content.map_err(|fault| in_file(name, fault))?;
        if role == FileRole::Dtd {
            let mut bytes = Vec::new();
            content.take(LARGEST_DTD).read_to_end(&mut bytes).map_err(failed)?;
            if self.dtd_files.comes_too_late(path, &bytes) {
                let message = format!("{name} comes after the documents of its folder, which were given another DTD");
                return Err(Error::new(ErrorKind::Input, message).with_hint("unpack the archive first"));
            }
            self.dtd_files.add_dtd(path, bytes);
            return Ok(());
        }
        let (head, content) = peek(content).map_err(failed)?;
        if head.is_empty() && self.is_office_file {
            return Ok(());
        }
        if role == FileRole::Xml || starts_like_xml(&head) {
            self.dtd_files.set_document(path);
        }
        let is_optional = role == FileRole::Unknown;
        let layer = self.archive.member(name, &self.dtd_files, is_optional);
        self.opener.read_stream(layer, Box::new(content))
    }
}

impl MemberReader for ArchiveMembers<'_, '_> {
    fn announce(&mut self, paths: &[&str]) {
        const OFFICE_MEMBERS: [&str; 4] = ["mimetype", "META-INF/manifest.xml", "content.xml", "[Content_Types].xml"];
        self.is_office_file |= paths.iter().any(|path| OFFICE_MEMBERS.contains(path));
        for path in paths.iter().filter(|path| FileRole::by_name(path) == FileRole::Xml) {
            self.dtd_files.set_document(path);
        }
    }

    fn read_member(&mut self, path: &str, content: Result<&mut dyn Read, Fault>) -> Result<()> {
        if path.split(['/', '\\']).any(|part| is_hidden(part.as_bytes())) {
            return Ok(());
        }
        let name = format!("{}!{}", self.archive.name, brief(path, SHOWN_PATH_CHARACTERS));
        match self.read_by_role(&name, path, content) {
            // Such an error need not end a run that skips bad files.
            Err(error) if error.lies_in_the_data() => (self.opener.each)(InputContent::BadMember(error)),
            outcome => outcome,
        }
    }
}
