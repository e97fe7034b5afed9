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

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::AtomicU64;

use encoding_rs::{Encoding, UTF_8};
use memmap2::Mmap;

use super::archive::{self, ArchiveMembers, Member};
use super::background_reader::with_background_reader;
use super::chunk::{Chunk, Position};
use super::compression::{Decompressor, UnpackSettings};
use super::discover::Input;
use super::dtd_files::DtdFiles;
use super::encoding::{self, DeclarationStatus, EncodingChoice, UnknownEncoding};
use super::file_role::{packing_of_file, starts_like_xml};
use super::file_state::{FileState, watching_stdin};
use super::folders::is_stale_link;
use super::mapped::{self, MapReader};
use super::packing::{ArchiveFormat, Codec, MOST_LAYERS, Packing, may_precede_zip, peek, unsupported_packing};
use super::parallel::{PackedFile, with_unpacked};
use super::progress::Progress;
use super::read_error::{FileRepairs, in_file, read_failed, unsupported};
use super::saved::reopened;
use super::transcode::as_utf8;
use super::unpacked_copy::UnpackedCopy;
use super::window::Window;
use crate::diagnostics::{Cause, Error, Repair, Result, shown};

/// Below this size, reading a file costs less than mapping it.
const SMALLEST_MAPPED: u64 = 256 << 10;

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
    /// An input may be unpacked or transcoded on a thread of its own.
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
    /// There is one for an archive member whose name does not say what it is. It is set if the member is passed over,
    /// since it does not look like XML.
    is_passed_over: Option<&'l Cell<bool>>,
    progress: Progress<'l>,
    /// Where the text goes too, if these bytes are compressed.
    copy_to_fill: Option<&'l UnpackedCopy>,
    /// The encoding that a server has named for these very bytes, and not for any that are packed in them.
    charset: Option<&'static Encoding>,
}

impl InputLayer<'_> {
    fn inner(self) -> Self {
        Self { depth: self.depth + 1, copy_to_fill: None, charset: None, ..self }
    }
}

fn is_plain_utf8(bytes: &[u8], setting: Option<&'static Encoding>, charset: Option<&'static Encoding>) -> bool {
    Packing::of(bytes) == Packing::Plain
        && encoding::choose(bytes, setting, charset)
            .is_ok_and(|choice| choice.encoding == UTF_8 && choice.declaration == DeclarationStatus::Settled)
}

fn check_packing_is_supported(name: &str, head: &[u8]) -> Result<()> {
    unsupported_packing(head).map_or(Ok(()), |packing| Err(in_file(name, unsupported(packing))))
}

impl Input {
    /// Whether its bytes are its text, so that reading can start in the middle.
    pub(crate) fn is_plain(&self, encoding: Option<&'static Encoding>) -> bool {
        let file = self.path.as_ref().and_then(|path| File::open(path).ok());
        let found = file.and_then(|file| packing_of_file(&file).ok());
        found.is_some_and(|(packing, head)| packing == Packing::Plain && is_plain_utf8(&head, encoding, None))
    }
}

impl Opener<'_> {
    pub(crate) fn open(&mut self, input: &Input) -> Result<()> {
        let name = input.name();
        let dtd_files = DtdFiles::in_folder(input.path.as_deref().and_then(Path::parent).map(Path::to_owned));
        let progress = Progress { consumed: self.consumed, weight: 1.0 };
        let layer = InputLayer {
            name: &name,
            dtd_files: &dtd_files,
            depth: 0,
            is_passed_over: None,
            progress,
            copy_to_fill: None,
            charset: input.charset,
        };
        let unreadable = |why| Error::unreadable(Path::new(&name), why);
        if let Some(copy) = input.unpacked_copy.as_deref().and_then(UnpackedCopy::file) {
            let weight = input.size.unwrap_or(0) as f64 / copy.metadata().map_err(unreadable)?.len() as f64;
            let layer = InputLayer { progress: Progress { weight, ..progress }, ..layer };
            return self.read_outermost(layer, &mut reopened(copy).map_err(unreadable)?);
        }
        let file = match (&input.saved, &input.path) {
            (Some(saved), _) => saved.open(),
            (None, Some(path)) if is_stale_link(path) => {
                return Err(Error::unreadable(path, "it is a link to a file that is not there")
                    .with_hint("put the file back, or remove the link"));
            }
            (None, Some(path)) => File::open(path),
            (None, None) => return watching_stdin(&name, || self.read_outermost(layer, &mut io::stdin())),
        };
        let file = file.map_err(unreadable)?;
        let Some(state) = FileState::of(&file).map_err(unreadable)? else {
            return self.read_outermost(layer, &mut &file);
        };
        if state.size() < SMALLEST_MAPPED {
            let mut bytes = Vec::with_capacity(state.size() as usize + 1);
            progress.counting(&file).read_to_end(&mut bytes).map_err(unreadable)?;
            return self.read_small_file(layer, &file, bytes);
        }
        let new_copy = UnpackedCopy::default();
        state.check(&name, self.read_large_file(layer, &file, input.unpacked_copy.as_ref().and(Some(&new_copy))))?;
        // Only now is the copy known to be of a file that stood still.
        if let Some(copy) = &input.unpacked_copy {
            copy.take_over(new_copy);
        }
        Ok(())
    }

    fn read_small_file(&mut self, layer: InputLayer<'_>, file: &File, bytes: Vec<u8>) -> Result<()> {
        if Packing::of(&bytes) == Packing::Plain && !starts_like_xml(&bytes) {
            match packing_of_file(file).map_err(|why| read_failed(layer.name, &why))? {
                (Packing::Archive(format), _) => return self.read_archive_file(layer, format, file),
                (_, head) => check_packing_is_supported(layer.name, &head)?,
            }
        }
        match is_plain_utf8(&bytes, self.encoding, layer.charset) {
            true => self.hand_out_whole(layer, Chunk::owned(layer.name.into(), bytes, Position::default())),
            false => self.read_stream(layer, Box::new(Cursor::new(bytes))),
        }
    }

    /// Maps the file where that is allowed and helps, and otherwise streams it.
    fn read_large_file(&mut self, layer: InputLayer<'_>, mut file: &File, copy: Option<&UnpackedCopy>) -> Result<()> {
        let (packing, head) = packing_of_file(file).map_err(|why| read_failed(layer.name, &why))?;
        match packing {
            Packing::Plain => {
                check_packing_is_supported(layer.name, &head)?;
                match mapped::map_input(file) {
                    Some(map) if is_plain_utf8(&map, self.encoding, layer.charset) => {
                        self.hand_out_whole(layer, Chunk::mapped(layer.name.into(), map, Position::default()))
                    }
                    Some(map) => self.transcode_file(layer, &map),
                    None => self.read_plain(layer, &head, Box::new(layer.progress.counting(file))),
                }
            }
            Packing::Archive(ArchiveFormat::Tar) => self.read_outermost(layer, &mut file),
            Packing::Archive(format) => {
                self.read_archive_file(layer, format, file)?;
                layer.progress.add(file.metadata().map_or(0, |file| file.len() as usize));
                Ok(())
            }
            Packing::Compressed(codec) => {
                let is_slow = matches!(codec, Codec::Bzip2 | Codec::Xz);
                let layer = InputLayer { copy_to_fill: copy.filter(|_| is_slow), ..layer };
                match (self.unpacking_threads > 1).then(|| mapped::map_input(file)).flatten() {
                    Some(map) => self.unpack_on_threads(layer, codec, &map),
                    None => self.read_outermost(layer, &mut file),
                }
            }
        }
    }

    fn transcode_file(&mut self, layer: InputLayer<'_>, map: &Mmap) -> Result<()> {
        let choice = self.choose_encoding(layer, map)?;
        let (InputLayer { name, progress, .. }, repairs) = (layer, self.repairs.clone());
        let raw = || Box::new(progress.counting(MapReader::starting_at(map, 0)));
        let text = || as_utf8(raw(), Some(map), choice, name, &repairs);
        if !self.has_spare_thread {
            return self.hand_out_stream(layer, text(), choice);
        }
        with_background_reader(
            |feeder| feeder.feed_from(Ok(text())),
            |text| self.hand_out_stream(layer, Box::new(text), choice),
        )
    }

    fn unpack_on_threads(&mut self, layer: InputLayer<'_>, codec: Codec, map: &Mmap) -> Result<()> {
        let (progress, repairs) = (layer.progress, self.repairs.clone());
        let settings = UnpackSettings { name: layer.name, repairs: &repairs, threads: self.unpacking_threads };
        let note_read = &|range: Range<usize>| {
            progress.add(range.len());
            mapped::release(map, range);
        };
        let rest_from = |offset| Box::new(progress.counting(MapReader::starting_at(map, offset))) as Box<dyn Read>;
        let packed = PackedFile { bytes: map, codec, note_read };
        with_background_reader(
            |feeder| with_unpacked(packed, settings, &rest_from, |unpacked| feeder.feed_from(unpacked)),
            |mut unpacked| self.read_unpacked(layer, &mut unpacked),
        )
    }

    /// Reads what was inside the compressed `layer`.
    fn read_unpacked(&mut self, layer: InputLayer<'_>, unpacked: &mut dyn Read) -> Result<()> {
        let Some(copy) = layer.copy_to_fill else { return self.read_stream(layer.inner(), Box::new(unpacked)) };
        let mut copying = copy.begin(unpacked);
        self.read_stream(layer.inner(), Box::new(&mut copying))?;
        // A pass over the copy could not report a repair of the packing.
        if self.repairs.is_empty() {
            copying.keep();
        }
        Ok(())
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
    fn read_outermost(&mut self, layer: InputLayer<'_>, reader: &mut (dyn Read + Send)) -> Result<()> {
        let (head, reader) = peek(layer.progress.counting(reader)).map_err(|why| read_failed(layer.name, &why))?;
        let (Packing::Compressed(codec), true) = (Packing::of(&head), self.has_spare_thread) else {
            return self.read_stream(layer, Box::new(reader));
        };
        let repairs = self.repairs.clone();
        let settings = UnpackSettings { name: layer.name, repairs: &repairs, threads: self.unpacking_threads };
        with_background_reader(
            |feeder| feeder.feed_from(Decompressor::new(codec, reader, settings)),
            |mut unpacked| self.read_unpacked(layer, &mut unpacked),
        )
    }

    fn read_stream(&mut self, layer: InputLayer<'_>, reader: Box<dyn Read + '_>) -> Result<()> {
        let name = layer.name;
        if layer.depth > MOST_LAYERS {
            return Err(Error::input(Cause::Limit, format!("{name} is packed more than {MOST_LAYERS} layers deep"))
                .with_hint("unpack the outer layers first"));
        }
        let failed = |why| read_failed(name, &why);
        let (head, mut reader) = peek(reader).map_err(failed)?;
        match Packing::of(&head) {
            Packing::Plain if starts_like_xml(&head) || !may_precede_zip(&head) => {
                self.read_plain(layer, &head, Box::new(reader))
            }
            Packing::Compressed(codec) => {
                let repairs = self.repairs.clone();
                let settings = UnpackSettings { name, repairs: &repairs, threads: 1 };
                self.read_unpacked(layer, &mut Decompressor::new(codec, reader, settings).map_err(failed)?)
            }
            Packing::Archive(ArchiveFormat::Tar) => {
                let repairs = self.repairs.clone();
                self.read_members(layer, &mut |members| archive::read_tar(&mut reader, &repairs, members))
            }
            Packing::Plain | Packing::Archive(_) => {
                // The index of a zip or a 7z archive is at its end.
                let mut copy = tempfile::tempfile().map_err(|why| Error::unwritable("a temporary file", &why))?;
                io::copy(&mut reader, &mut copy).map_err(failed)?;
                match packing_of_file(&copy).map_err(failed)? {
                    (Packing::Archive(format), _) => self.read_archive_file(layer, format, &copy),
                    _ => self.read_plain(layer, &head, Box::new(copy)),
                }
            }
        }
    }

    /// Reads a stream that has no more layers, and starts with `head`.
    fn read_plain(&mut self, layer: InputLayer<'_>, head: &[u8], reader: Box<dyn Read + '_>) -> Result<()> {
        let name = layer.name;
        if let Some(is_passed_over) = layer.is_passed_over.filter(|_| !starts_like_xml(head)) {
            is_passed_over.set(true);
            return (self.each)(InputContent::PassedOver(name.to_owned()));
        }
        check_packing_is_supported(name, head)?;
        let choice = self.choose_encoding(layer, head)?;
        self.hand_out_stream(layer, as_utf8(reader, None, choice, name, &self.repairs), choice)
    }

    /// Reads a zip or a 7z archive.
    fn read_archive_file(&mut self, layer: InputLayer<'_>, format: ArchiveFormat, file: &File) -> Result<()> {
        let threads = self.unpacking_threads;
        self.read_members(layer, &mut |members| match format {
            ArchiveFormat::SevenZip => archive::read_seven_zip(file, members),
            _ => archive::read_zip(file, threads, members),
        })
    }

    /// Calls `read_archive`, and takes the layers off each member that it finds.
    fn read_members(
        &mut self,
        archive: InputLayer<'_>,
        read_archive: &mut dyn FnMut(&mut ArchiveMembers<'_>) -> Result<()>,
    ) -> Result<()> {
        let take = &mut |member: Member<'_>| match member {
            Member::File { name, content, dtd_files, is_optional } => {
                let flag = Cell::new(false);
                let layer =
                    InputLayer { name, dtd_files, is_passed_over: is_optional.then_some(&flag), ..archive.inner() };
                self.read_stream(layer, Box::new(content)).map(|()| !flag.get())
            }
            Member::PassedOver(name) => (self.each)(InputContent::PassedOver(name)).map(|()| false),
            Member::Bad(error) => (self.each)(InputContent::BadMember(error)).map(|()| false),
        };
        read_archive(&mut ArchiveMembers::new(archive.name, archive.dtd_files.clone(), take))
    }

    /// `head` is the start of `layer`.
    fn choose_encoding(&self, layer: InputLayer<'_>, head: &[u8]) -> Result<EncodingChoice> {
        let name = layer.name;
        let choice = encoding::choose(head, self.encoding, layer.charset).map_err(|UnknownEncoding(label)| {
            let message = format!("{name}, line 1: the encoding {} is not supported", shown(&label));
            Error::input(Cause::Encoding, message)
                .with_hint("convert the file to UTF-8, or name its true encoding with encoding = \"...\" under [input]")
        })?;
        if choice.declaration == DeclarationStatus::Contradicted {
            self.repairs.note(Repair::WrongDeclaration, name).map_err(|why| read_failed(name, &why))?;
        }
        Ok(choice)
    }

    /// `text` is UTF-8, and `choice` says what it was before.
    fn hand_out_stream(
        &mut self,
        layer: InputLayer<'_>,
        text: Box<dyn Read + '_>,
        choice: EncodingChoice,
    ) -> Result<()> {
        let window = Window::streamed(layer.name.into(), text);
        let dtd_files = layer.dtd_files.clone();
        (self.each)(InputContent::Text(DecodedFile { window, dtd_files, encoding: choice.encoding, is_mapped: false }))
    }
}
