//! The compression that a file's name promises.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use liblzma::stream::{Check, Filters, LzmaOptions, Stream};

use crate::diagnostics::{Error, Result};

/// The level that the `xz` program uses by default.
const XZ_PRESET: u32 = 6;
/// No block is much larger than this, so a larger dictionary would only take memory: 94 MB a thread at that level.
const XZ_DICTIONARY_BYTES: u32 = 1 << 20;
/// Names that promise a packing which is not written. A plain file under such a name would fail in its reader.
const UNSUPPORTED_EXTENSIONS: [&str; 12] =
    ["zip", "7z", "rar", "tar", "tgz", "tbz2", "txz", "lz", "lz4", "lzma", "br", "snappy"];

#[derive(Clone, Copy)]
pub(crate) enum Compression {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
}

impl Compression {
    pub(crate) fn promised_by(path: &Path) -> Result<Option<Self>> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        match extension.as_str() {
            "gz" | "gzip" => Ok(Some(Self::Gzip)),
            "zst" | "zstd" => Ok(Some(Self::Zstd)),
            "xz" => Ok(Some(Self::Xz)),
            "bz2" | "bzip2" => Ok(Some(Self::Bzip2)),
            other if UNSUPPORTED_EXTENSIONS.contains(&other) => {
                Err(Error::job(format!("cannot write {}: .{other} files are not written", path.display()))
                    .with_hint("end the name in .gz, .zst, .xz or .bz2 to have it compressed"))
            }
            _ => Ok(None),
        }
    }

    pub(crate) fn decoder(self, file: File) -> io::Result<Box<dyn Read>> {
        Ok(match self {
            Self::Gzip => Box::new(flate2::read::MultiGzDecoder::new(file)),
            Self::Zstd => Box::new(zstd::Decoder::new(file)?),
            Self::Xz => Box::new(liblzma::read::XzDecoder::new_multi_decoder(file)),
            Self::Bzip2 => Box::new(bzip2::read::MultiBzDecoder::new(file)),
        })
    }

    /// Makes a complete stream of one block. In all four formats, streams that follow each other read as one file, so
    /// all cores can compress at once.
    pub(crate) fn compress(self, bytes: &[u8]) -> io::Result<Vec<u8>> {
        match self {
            Self::Gzip => {
                let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
                encoder.write_all(bytes)?;
                encoder.finish()
            }
            Self::Zstd => zstd::bulk::compress(bytes, zstd::DEFAULT_COMPRESSION_LEVEL),
            Self::Xz => {
                let mut options = LzmaOptions::new_preset(XZ_PRESET)?;
                options.dict_size(XZ_DICTIONARY_BYTES);
                let stream = Stream::new_stream_encoder(Filters::new().lzma2(&options), Check::Crc64)?;
                let mut encoder = liblzma::write::XzEncoder::new_stream(Vec::new(), stream);
                encoder.write_all(bytes)?;
                encoder.finish()
            }
            Self::Bzip2 => {
                let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::best());
                encoder.write_all(bytes)?;
                encoder.finish()
            }
        }
    }
}
