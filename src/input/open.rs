//! Opening one input: its layers of compression and archives are taken off, and each text inside is handed out.
//!
//! `read_stream` looks at the first bytes of a stream, takes off the layer that it finds, and calls itself on what was
//! inside. For `feeds.zip`, the calls go like this:
//!
//! ```text
//! feeds.zip                an archive: each member is read in turn
//!   feed.dtd               kept, for the documents that name it
//!   a.xml.gz -> a.xml      compressed, and then plain: handed out as a text
//!   logo.png               not XML: its name is handed out, for a warning
//! ```

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use encoding_rs::{Encoding, UTF_8};
use memmap2::Mmap;

use super::archive::{self, MemberReader};
use super::background_reader::{BlockFeeder, background_reader};
use super::chunk::{Chunk, Position};
use super::compression::{Decompressor, UnpackSettings};
use super::discover::Input;
use super::dtd_files::{DtdFiles, LARGEST_DTD};
use super::encoding::{self, DeclarationStatus, UnknownEncoding};
use super::file_role::{FileRole, is_hidden, starts_like_xml};
use super::folders::is_stale_link;
use super::mapped;
use super::packing::{ArchiveFormat, Codec, MOST_LAYERS, Packing, peek};
use super::parallel::{PackedFile, with_unpacked};
use super::read_error::{FileRepairs, in_file, read_failed};
use super::transcode::Transcoder;
use super::window::Window;
use crate::diagnostics::{Cause, Error, Fault, Repair, Result, brief};

/// Below this size, reading a file costs less than mapping it.
const SMALLEST_MAPPED: u64 = 256 << 10;
/// A message shows at most so many characters of an encoding's name, and of a member's path.
const SHOWN_LABEL_CHARACTERS: usize = 40;
const SHOWN_PATH_CHARACTERS: usize = 300;

/// One file's text, or one archive member's.
pub(crate) struct DecodedFile<'r> {
    pub(crate) window: Window<'r>,
    pub(crate) dtd_files: DtdFiles,
    pub(crate) encoding: &'static Encoding,
    /// The text is the file itself, mapped into memory. Its bytes have not been counted for the progress bar yet.
    pub(crate) is_mapped: bool,
}

/// What an input turns out to hold.
pub(crate) enum InputContent<'r> {
    Text(DecodedFile<'r>),
    /// The name of an archive member that is not XML.
    PassedOver(String),
    /// An archive member that cannot be opened. The ones after it may be.
    BadMember(Error),
}

/// Opens one input, and calls `each` with everything in it.
pub(crate) struct Opener<'a> {
    /// The encoding that the user has named.
    pub(crate) encoding: Option<&'static Encoding>,
    /// Counts bytes as they are taken from streams, for the progress bar.
    pub(crate) consumed: &'a AtomicU64,
    /// A compressed input may be unpacked on a thread of its own.
    pub(crate) has_spare_thread: bool,
    /// How many threads may share that work, where the input's format allows it.
    pub(crate) unpacking_threads: usize,
    pub(crate) repairs: FileRepairs,
    /// Takes each text, in order.
    pub(crate) each: &'a mut dyn FnMut(InputContent<'_>) -> Result<()>,
}

/// What is known of some bytes before they are looked at.
#[derive(Clone, Copy)]
struct InputLayer<'l> {
    /// The name for messages, such as `archive.zip!member.xml`.
    name: &'l str,
    dtd_files: &'l DtdFiles,
    /// How many layers lie around this one.
    depth: usize,
    /// It is an archive member whose name does not say what it is, so it is passed over unless it looks like XML.
    is_optional: bool,
}

impl InputLayer<'_> {
    fn inner(self) -> Self {
        Self { depth: self.depth + 1, ..self }
    }
}

struct ProgressReader<'a, R> {
    inner: R,
    consumed: &'a AtomicU64,
}

impl<R: Read> Read for ProgressReader<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(out)?;
        self.consumed.fetch_add(length as u64, Ordering::Relaxed);
        Ok(length)
    }
}

fn is_plain_utf8(bytes: &[u8], setting: Option<&'static Encoding>) -> bool {
    Packing::of(bytes) == Packing::Plain
        && encoding::choose(bytes, setting)
            .is_ok_and(|choice| choice.encoding == UTF_8 && choice.declaration == DeclarationStatus::Settled)
}

impl Input {
    /// Whether its bytes are its text, so that reading can start in the middle.
    pub(crate) fn is_plain(&self, encoding: Option<&'static Encoding>) -> bool {
        let file = self.path.as_ref().and_then(|path| File::open(path).ok());
        file.and_then(|file| peek(file).ok()).is_some_and(|(head, _)| is_plain_utf8(&head, encoding))
    }
}

impl Opener<'_> {
    pub(crate) fn open(&mut self, input: &Input) -> Result<()> {
        let name = input.name();
        let dtd_files = DtdFiles::in_folder(input.path.as_deref().and_then(Path::parent).map(Path::to_owned));
        let layer = InputLayer { name: &name, dtd_files: &dtd_files, depth: 0, is_optional: false };
        let unreadable = |why| Error::unreadable(Path::new(&name), why);
        let file = match (&input.saved, &input.path) {
            (Some(saved), _) => saved.try_clone().and_then(|mut file| file.rewind().map(|()| file)),
            (None, Some(path)) if is_stale_link(path) => {
                return Err(Error::unreadable(path, "it is a link to a file that is not there")
                    .with_hint("put the file back, or remove the link"));
            }
            (None, Some(path)) => File::open(path),
            (None, None) => return self.read_outermost(layer, io::stdin(), None),
        };
        let file = file.map_err(unreadable)?;
        let before = file.metadata().map_err(unreadable)?;
        if !before.is_file() {
            return self.read_outermost(layer, &file, None);
        }
        if before.len() < SMALLEST_MAPPED {
            let mut bytes = Vec::with_capacity(before.len() as usize + 1);
            ProgressReader { inner: &file, consumed: self.consumed }.read_to_end(&mut bytes).map_err(unreadable)?;
            return match is_plain_utf8(&bytes, self.encoding) {
                true => self.hand_out_whole(layer, Chunk::owned(name.as_str().into(), bytes, Position::default())),
                false => self.read_stream(layer, Box::new(Cursor::new(bytes)), None),
            };
        }
        self.read_large_file(layer, &file)?;
        let after = file.metadata().map_err(unreadable)?;
        if after.len() != before.len() || after.modified().ok() != before.modified().ok() {
            return Err(Error::input(Cause::Corrupt, format!("{name} changed while it was being read"))
                .with_hint("run again once the file is complete"));
        }
        Ok(())
    }

    /// Maps the file if it is plain UTF-8, and otherwise streams it.
    fn read_large_file(&mut self, layer: InputLayer<'_>, file: &File) -> Result<()> {
        let Ok(map) = mapped::map(file) else { return self.read_outermost(layer, file, None) };
        match Packing::of(&map) {
            Packing::Plain if is_plain_utf8(&map, self.encoding) => {
                self.hand_out_whole(layer, Chunk::mapped(layer.name.into(), map, Position::default()))
            }
            Packing::Plain => self.read_outermost(layer, file, Some(&map)),
            Packing::Archive(format @ (ArchiveFormat::Zip | ArchiveFormat::SevenZip)) => {
                self.read_indexed_archive(layer, format, file)?;
                self.consumed.fetch_add(map.len() as u64, Ordering::Relaxed);
                Ok(())
            }
            Packing::Compressed(codec) if self.unpacking_threads > 1 => self.read_on_threads(layer, codec, file, &map),
            _ => self.read_outermost(layer, file, None),
        }
    }

    fn read_on_threads(&mut self, layer: InputLayer<'_>, codec: Codec, file: &File, map: &Mmap) -> Result<()> {
        let consumed = self.consumed;
        self.read_unpacked(layer, |feeder, settings| {
            let note_read = &|range: Range<usize>| {
                consumed.fetch_add(range.len() as u64, Ordering::Relaxed);
                mapped::release(map, range);
            };
            let rest_from = |offset: usize| {
                let mut file = file;
                file.seek(SeekFrom::Start(offset as u64))?;
                Ok(Box::new(ProgressReader { inner: file, consumed }) as Box<dyn Read>)
            };
            let packed = PackedFile { bytes: map, codec, note_read };
            with_unpacked(packed, settings, &rest_from, |unpacked| feeder.feed_from(unpacked));
        })
    }

    /// Reads the text that `unpack` makes on a thread of its own.
    fn read_unpacked(
        &mut self,
        layer: InputLayer<'_>,
        unpack: impl FnOnce(BlockFeeder, UnpackSettings<'_>) + Send,
    ) -> Result<()> {
        let (unpacked, feeder) = background_reader();
        let repairs = self.repairs.clone();
        let settings = UnpackSettings { name: layer.name, repairs: &repairs, threads: self.unpacking_threads };
        std::thread::scope(|threads| {
            let started = std::thread::Builder::new().spawn_scoped(threads, move || unpack(feeder, settings));
            started.map_err(|why| Error::job(format!("cannot start a thread: {why}")).with_hint("lower --threads"))?;
            self.read_stream(layer.inner(), Box::new(unpacked), None)
        })
    }

    fn hand_out_whole(&mut self, layer: InputLayer<'_>, chunk: Chunk) -> Result<()> {
        let is_mapped = chunk.is_mapped();
        let dtd_files = layer.dtd_files.clone();
        (self.each)(InputContent::Text(DecodedFile {
            window: Window::whole(chunk),
            dtd_files,
            encoding: UTF_8,
            is_mapped,
        }))
    }

    /// Streams a large file or a pipe. If it is compressed, another thread unpacks it.
    fn read_outermost(&mut self, layer: InputLayer<'_>, reader: impl Read + Send, map: Option<&Mmap>) -> Result<()> {
        let counted = ProgressReader { inner: reader, consumed: self.consumed };
        let (head, reader) = peek(counted).map_err(|why| read_failed(layer.name, &why))?;
        let (Packing::Compressed(codec), true) = (Packing::of(&head), self.has_spare_thread) else {
            return self.read_stream(layer, Box::new(reader), map);
        };
        self.read_unpacked(layer, |feeder, settings| feeder.feed_from(Decompressor::new(codec, reader, settings)))
    }

    /// `map` holds the same bytes as `reader`, if they are a plain file.
    fn read_stream(&mut self, layer: InputLayer<'_>, reader: Box<dyn Read + '_>, map: Option<&Mmap>) -> Result<()> {
        let name = layer.name;
        if layer.depth > MOST_LAYERS {
            return Err(Error::input(Cause::Limit, format!("{name} is packed more than {MOST_LAYERS} layers deep"))
                .with_hint("unpack the outer layers first"));
        }
        let failed = |why| read_failed(name, &why);
        let (head, mut reader) = peek(reader).map_err(failed)?;
        match Packing::of(&head) {
            Packing::Plain if layer.is_optional && !starts_like_xml(&head) => {
                (self.each)(InputContent::PassedOver(name.to_owned()))
            }
            Packing::Plain => self.hand_out_stream(layer, &head, Box::new(reader), map),
            Packing::Compressed(codec) => {
                let repairs = self.repairs.clone();
                let settings = UnpackSettings { name, repairs: &repairs, threads: 1 };
                let unpacked = Decompressor::new(codec, reader, settings).map_err(failed)?;
                self.read_stream(layer.inner(), Box::new(unpacked), None)
            }
            Packing::Archive(ArchiveFormat::Tar) => {
                let repairs = self.repairs.clone();
                archive::read_tar(name, reader, &repairs, &mut ArchiveMembers::new(self, layer))
            }
            Packing::Archive(format) => {
                // The index of these formats is at the end of the file.
                let mut copy = tempfile::tempfile().map_err(|why| Error::unwritable("a temporary file", &why))?;
                io::copy(&mut reader, &mut copy).map_err(failed)?;
                self.read_indexed_archive(layer, format, &copy)
            }
        }
    }

    fn read_indexed_archive(&mut self, layer: InputLayer<'_>, format: ArchiveFormat, file: &File) -> Result<()> {
        let members = &mut ArchiveMembers::new(self, layer);
        match format {
            ArchiveFormat::SevenZip => archive::read_seven_zip(layer.name, file, members),
            _ => archive::read_zip(layer.name, file, members),
        }
    }

    /// Chooses the encoding by `head`, the first bytes of `reader`, and hands out the text as UTF-8.
    fn hand_out_stream<'r>(
        &mut self,
        layer: InputLayer<'_>,
        head: &[u8],
        mut reader: Box<dyn Read + 'r>,
        map: Option<&'r Mmap>,
    ) -> Result<()> {
        let name = layer.name;
        let choice = encoding::choose(head, self.encoding).map_err(|UnknownEncoding(label)| {
            let message =
                format!("{name}, line 1: the encoding {} is not supported", brief(&label, SHOWN_LABEL_CHARACTERS));
            Error::input(Cause::Encoding, message)
                .with_hint("convert the file to UTF-8, or name its true encoding with encoding = \"...\" under [input]")
        })?;
        if choice.declaration == DeclarationStatus::Contradicted {
            self.repairs.note(Repair::WrongDeclaration, name).map_err(|why| read_failed(name, &why))?;
        }
        if choice.encoding != UTF_8 {
            reader = Box::new(Transcoder::new(reader, map, choice, name, &self.repairs));
        }
        let window = Window::streamed(name.into(), reader);
        let dtd_files = layer.dtd_files.clone();
        (self.each)(InputContent::Text(DecodedFile { window, dtd_files, encoding: choice.encoding, is_mapped: false }))
    }
}

/// Decides what becomes of each member of one archive.
struct ArchiveMembers<'m, 'a> {
    opener: &'m mut Opener<'a>,
    archive: InputLayer<'m>,
    dtd_files: DtdFiles,
    /// Office programs store empty `.xml` members. Anywhere else, an empty document is one that was lost.
    is_office_file: bool,
}

impl<'m, 'a> ArchiveMembers<'m, 'a> {
    fn new(opener: &'m mut Opener<'a>, archive: InputLayer<'m>) -> Self {
        const OFFICE_EXTENSIONS: [&str; 8] = [".odt", ".ods", ".odp", ".odg", ".docx", ".xlsx", ".pptx", ".epub"];
        let is_office_file = OFFICE_EXTENSIONS.iter().any(|extension| archive.name.ends_with(extension));
        Self { opener, archive, dtd_files: archive.dtd_files.clone(), is_office_file }
    }

    fn read_by_role(&mut self, name: &str, path: &str, content: Result<&mut dyn Read, Fault>) -> Result<()> {
        let role = FileRole::by_name(path.rsplit('/').next().unwrap_or_default());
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
                return Err(Error::new(crate::ErrorKind::Input, message).with_hint("unpack the archive first"));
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
        let layer = InputLayer { name, dtd_files: &self.dtd_files, depth: self.archive.depth + 1, is_optional };
        self.opener.read_stream(layer, Box::new(content), None)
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
