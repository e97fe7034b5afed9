//! Opening one input: compression and archives are recognised by content and unwrapped.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use encoding_rs::{Encoding, UTF_8};

use super::chunk::Position;
use super::encoding::{self, HEAD, Transcoder};
use super::relay::relay;
use super::window::read_fault;
use super::{Chunk, Input, Window, mapped};
use crate::diagnostics::{Cause, Error, Result, brief};

/// Below this size, reading a file costs less than mapping it.
const MAP_FROM: u64 = 256 << 10;
/// Layers of compression and archives; a `.tar.gz` of `.xml.gz` files has three.
const MOST_LAYERS: usize = 6;
const LARGEST_DTD: u64 = 16 << 20;

/// Where a document's DTD may be found.
#[derive(Clone, Default)]
pub(crate) struct Beside {
    pub(crate) folder: Option<PathBuf>,
    /// DTDs packed in the same archive, by file name.
    members: Arc<HashMap<String, Vec<u8>>>,
}

impl Beside {
    /// Only the last part of the identifier is used, so a document cannot name a file anywhere else.
    pub(crate) fn read(&self, system_id: &str) -> Option<Vec<u8>> {
        let name = system_id.rsplit(['/', '\\', ':']).next()?;
        self.members.get(name).cloned().or_else(|| {
            let path = self.folder.as_ref()?.join(name);
            fs::metadata(&path).ok().filter(|file| file.is_file() && file.len() <= LARGEST_DTD)?;
            fs::read(path).ok()
        })
    }

    pub(crate) fn is_same(&self, other: &Self) -> bool {
        self.folder == other.folder && (Arc::ptr_eq(&self.members, &other.members) || self.members == other.members)
    }
}

/// One file's text, or one archive member's.
pub(crate) struct DecodedFile<'r> {
    pub(crate) window: Window<'r>,
    pub(crate) beside: Beside,
    pub(crate) encoding: &'static Encoding,
    /// The text is the file itself, mapped: offsets can be jumped to, and reading it is not counted as consumed.
    pub(crate) is_mapped: bool,
    /// Raised, perhaps only part of the way through, if the bytes contradict the declared encoding.
    pub(crate) contradicted: Arc<AtomicBool>,
}

/// What an input turns out to hold.
pub(crate) enum Opened<'r> {
    Source(DecodedFile<'r>),
    /// An archive member that is not XML.
    PassedOver(String),
    /// An archive member that cannot be opened; the ones after it may be.
    Bad(Error),
}

pub(crate) struct Opener<'a> {
    pub(crate) encoding: Option<&'static Encoding>,
    /// Counts bytes as they are taken from streams, for the progress bar.
    pub(crate) consumed: &'a AtomicU64,
    pub(crate) has_spare_thread: bool,
    pub(crate) each: &'a mut dyn FnMut(Opened<'_>) -> Result<()>,
}

#[derive(PartialEq)]
enum Packing {
    Plain,
    Compressed(Method),
    Zip,
    Tar,
}

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Method {
    fn unpack<'r>(self, packed: impl Read + 'r) -> io::Result<Box<dyn Read + 'r>> {
        let packed = BufReader::with_capacity(128 << 10, Box::new(packed) as Box<dyn Read>);
        Ok(match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(packed)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(packed)),
            Self::Xz => Box::new(liblzma::bufread::XzDecoder::new_multi_decoder(packed)),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(packed)?;
                // Dumps are often packed with `--long=31`.
                decoder.window_log_max(if cfg!(target_pointer_width = "64") { 31 } else { 30 })?;
                Box::new(decoder)
            }
        })
    }
}

fn packing(head: &[u8]) -> Packing {
    match head {
        [0x1F, 0x8B, ..] => Packing::Compressed(Method::Gzip),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Packing::Compressed(Method::Bzip2),
        [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Packing::Compressed(Method::Xz),
        [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Packing::Compressed(Method::Zstd),
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Packing::Zip,
        _ if head.get(257..262) == Some(b"ustar") && head[..257].contains(&0) => Packing::Tar,
        _ => Packing::Plain,
    }
}

/// What a file in a folder or an archive is.
#[derive(PartialEq)]
pub(super) enum Kind {
    Xml,
    /// Its name does not say XML, but its content does.
    Unlabelled,
    Dtd,
    Clutter,
    Other,
}

pub(super) fn worth_reading(path: &Path, head: impl FnOnce() -> Option<Vec<u8>>) -> Kind {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    if name.starts_with('.') || path.iter().any(|part| part == "__MACOSX") {
        return Kind::Clutter;
    }
    let extension = name.rsplit('.').find(|part| !matches!(*part, "gz" | "bz2" | "xz" | "zst")).unwrap_or_default();
    match extension {
        "xml" | "rss" | "atom" | "rdf" | "nxml" => Kind::Xml,
        "dtd" => Kind::Dtd,
        "ent" | "mod" | "xsd" | "xsl" | "xslt" | "html" | "htm" | "md" | "json" | "jsonl" | "csv" => Kind::Other,
        // A file that cannot be read is kept, so that the run reports it.
        _ => head().map_or(Kind::Unlabelled, |head| {
            let first = head.iter().find(|b| !matches!(b, 0 | 9 | 10 | 13 | 32 | 0xEF | 0xBB | 0xBF | 0xFE | 0xFF));
            if first == Some(&b'<') || packing(&head) != Packing::Plain { Kind::Unlabelled } else { Kind::Other }
        }),
    }
}

struct Counted<'a, R>(R, &'a AtomicU64);

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).inspect(|&read| {
            self.1.fetch_add(read as u64, Ordering::Relaxed);
        })
    }
}

fn failed(name: &str, why: &io::Error) -> Error {
    read_fault(why, 0).into_error(crate::diagnostics::Place::in_text(name, "", 0))
}

/// Reads the start of a stream, and gives a reader that starts over.
fn peek<R: Read>(name: &str, mut reader: R) -> Result<(Vec<u8>, impl Read + use<R>)> {
    let mut head = Vec::with_capacity(HEAD);
    reader.by_ref().take(HEAD as u64).read_to_end(&mut head).map_err(|why| failed(name, &why))?;
    Ok((head.clone(), Cursor::new(head).chain(reader)))
}

fn is_plain_utf8(head: &[u8], encoding: Option<&'static Encoding>) -> bool {
    packing(head) == Packing::Plain
        && encoding::choose(head, encoding).is_ok_and(|it| it.encoding == UTF_8 && !it.contradicted)
}

impl Input {
    /// Whether its bytes are its text, so that reading can start in the middle.
    pub(crate) fn is_plain(&self, encoding: Option<&'static Encoding>) -> bool {
        let file = self.path.as_ref().and_then(|path| File::open(path).ok());
        file.and_then(|file| peek("", file).ok()).is_some_and(|(head, _)| is_plain_utf8(&head, encoding))
    }
}

impl Opener<'_> {
    pub(crate) fn open(&mut self, input: &Input) -> Result<()> {
        let name = input.name();
        let folder = input.path.as_deref().and_then(Path::parent).map(Path::to_owned);
        let beside = Beside { folder, members: Arc::default() };
        let unreadable = |why| Error::unreadable(Path::new(&name), why);
        let mut file = match (&input.saved, &input.path) {
            (Some(saved), _) => saved.try_clone().and_then(|mut file| file.rewind().map(|()| file)),
            (None, Some(path)) => File::open(path),
            (None, None) => return self.outer_stream(&name, io::stdin(), &beside),
        }
        .map_err(unreadable)?;
        let before = file.metadata().map_err(unreadable)?;
        if before.is_file() && before.len() < MAP_FROM {
            let mut bytes = Vec::with_capacity(before.len() as usize + 1);
            Counted(&mut file, self.consumed).read_to_end(&mut bytes).map_err(unreadable)?;
            if self.is_plain_utf8(&bytes) {
                return self.whole(Chunk::owned(name.into(), bytes, Position::default()), beside);
            }
            return self.stream(&name, Box::new(Cursor::new(bytes)), &beside, 0);
        }
        match mapped::map(&file).ok().filter(|_| before.is_file()) {
            Some(map) if self.is_plain_utf8(&map) => {
                self.whole(Chunk::mapped(name.as_str().into(), map, Position::default()), beside)?
            }
            Some(map) if packing(&map) == Packing::Zip => {
                self.zip(&name, &file, &beside, 0)?;
                self.consumed.fetch_add(before.len(), Ordering::Relaxed);
            }
            _ => self.outer_stream(&name, &file, &beside)?,
        }
        let after = file.metadata().map_err(unreadable)?;
        if before.is_file() && (after.len(), after.modified().ok()) != (before.len(), before.modified().ok()) {
            return Err(Error::input(Cause::Corrupt, format!("{name} changed while it was being read"))
                .with_hint("run again once the file is complete"));
        }
        Ok(())
    }

    fn is_plain_utf8(&self, bytes: &[u8]) -> bool {
        is_plain_utf8(&bytes[..bytes.len().min(HEAD)], self.encoding)
    }

    fn whole(&mut self, chunk: Chunk, beside: Beside) -> Result<()> {
        let (is_mapped, window) = (chunk.is_mapped(), Window::whole(chunk));
        (self.each)(Opened::Source(DecodedFile {
            window,
            beside,
            encoding: UTF_8,
            is_mapped,
            contradicted: Arc::default(),
        }))
    }

    fn stream(&mut self, name: &str, reader: Box<dyn Read + '_>, beside: &Beside, layers: usize) -> Result<()> {
        if layers > MOST_LAYERS {
            return Err(Error::input(Cause::Limit, format!("{name} is packed more than {MOST_LAYERS} layers deep"))
                .with_hint("unpack the outer layers first"));
        }
        let (head, mut reader) = peek(name, reader)?;
        match packing(&head) {
            Packing::Plain => self.text(name, &head, Box::new(reader), beside),
            Packing::Tar => self.tar(name, Box::new(reader), beside, layers),
            Packing::Zip => {
                // A zip file's index is at its end.
                let mut copy = tempfile::tempfile().map_err(|why| Error::unwritable("a temporary file", &why))?;
                io::copy(&mut reader, &mut copy).map_err(|why| failed(name, &why))?;
                self.zip(name, &copy, beside, layers)
            }
            Packing::Compressed(method) => {
                self.stream(name, method.unpack(reader).map_err(|why| failed(name, &why))?, beside, layers + 1)
            }
        }
    }

    /// Streams a large file or a pipe.
    fn outer_stream(&mut self, name: &str, reader: impl Read + Send, beside: &Beside) -> Result<()> {
        let (head, reader) = peek(name, Counted(reader, self.consumed))?;
        let (Packing::Compressed(method), true) = (packing(&head), self.has_spare_thread) else {
            return self.stream(name, Box::new(reader), beside, 0);
        };
        let (relay, feed) = relay();
        std::thread::scope(|threads| {
            let started = std::thread::Builder::new().spawn_scoped(threads, move || feed(method.unpack(reader)));
            started.map_err(|why| Error::job(format!("cannot start a thread: {why}")).with_hint("lower --threads"))?;
            self.stream(name, Box::new(relay), beside, 1)
        })
    }

    fn text(&mut self, name: &str, head: &[u8], mut reader: Box<dyn Read + '_>, beside: &Beside) -> Result<()> {
        let choice = encoding::choose(head, self.encoding).map_err(|label| {
            Error::input(
                Cause::Encoding,
                format!("{name}, line 1: the encoding {} is not supported", brief(&label, 40)),
            )
            .with_hint("convert the file to UTF-8, or name its true encoding with encoding = \"...\" under [input]")
        })?;
        let contradicted = Arc::new(AtomicBool::new(choice.contradicted));
        if choice.encoding != UTF_8 {
            reader = Box::new(Transcoder::new(reader, choice.encoding, choice.doubtful.then(|| contradicted.clone())));
        }
        let window = Window::streamed(name.into(), reader);
        (self.each)(Opened::Source(DecodedFile {
            window,
            beside: beside.clone(),
            encoding: choice.encoding,
            is_mapped: false,
            contradicted,
        }))
    }

    fn tar(&mut self, name: &str, reader: Box<dyn Read + '_>, beside: &Beside, layers: usize) -> Result<()> {
        let mut beside = beside.clone();
        let mut archive = tar::Archive::new(reader);
        for entry in archive.entries().map_err(|why| failed(name, &why))? {
            let entry = entry.map_err(|why| failed(name, &why))?;
            if entry.header().entry_type().is_file() || entry.header().entry_type().is_gnu_sparse() {
                let member = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
                self.member(name, &member, entry, &mut beside, layers)?;
            }
        }
        // An archive cut between two members lacks its closing blocks. Reading on also checks the outer checksum.
        match io::copy(&mut archive.into_inner(), &mut io::sink()).map_err(|why| failed(name, &why))? {
            0 => Err(failed(name, &io::ErrorKind::UnexpectedEof.into())),
            _ => Ok(()),
        }
    }

    fn zip(&mut self, name: &str, file: &File, beside: &Beside, layers: usize) -> Result<()> {
        let damaged = |why| {
            Error::input(Cause::Truncated, format!("{name} is a truncated, damaged or unsupported zip archive: {why}"))
                .with_hint("fetch the file again, or unpack it first")
        };
        let mut archive = zip::ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
        let mut members = Vec::new();
        for index in 0..archive.len() {
            let entry = archive.by_index_raw(index).map_err(damaged)?;
            if entry.is_file() {
                let member = String::from_utf8_lossy(entry.name_raw()).into_owned();
                members.push((worth_reading(Path::new(&member), || None) != Kind::Dtd, member, index));
            }
        }
        members.sort();
        let mut beside = beside.clone();
        for (_, member, index) in members {
            match archive.by_index(index) {
                Ok(entry) => self.member(name, &member, entry, &mut beside, layers)?,
                Err(why) => (self.each)(Opened::Bad(damaged(why)))?,
            }
        }
        Ok(())
    }

    fn member(
        &mut self,
        archive: &str,
        member: &str,
        entry: impl Read,
        beside: &mut Beside,
        layers: usize,
    ) -> Result<()> {
        let name = format!("{archive}!{}", brief(member, 300));
        let opened =
            peek(&name, entry).and_then(|(head, reader)| match worth_reading(Path::new(member), || Some(head)) {
                Kind::Xml | Kind::Unlabelled => self.stream(&name, Box::new(reader), beside, layers + 1),
                Kind::Dtd => {
                    let mut bytes = Vec::new();
                    reader.take(LARGEST_DTD).read_to_end(&mut bytes).map_err(|why| failed(&name, &why))?;
                    let file_name = member.rsplit('/').next().unwrap_or_default().to_owned();
                    Arc::make_mut(&mut beside.members).insert(file_name, bytes);
                    Ok(())
                }
                Kind::Other => (self.each)(Opened::PassedOver(name.clone())),
                Kind::Clutter => Ok(()),
            });
        match opened {
            Err(error) if error.cause().is_some() => (self.each)(Opened::Bad(error)),
            other => other,
        }
    }
}
