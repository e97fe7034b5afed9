//! From paths to UTF-8 text: finding files, unpacking them, and decoding them.
//!
//! `discover` turns the user's paths into a list of files. `open` then takes each file apart, layer by layer, and hands
//! out its text as a [`Window`]. For `feeds.tar.gz`, which holds a Latin-1 file, the layers are:
//!
//! ```text
//! file -> compression (gzip) -> archive (tar) -> transcode (Latin-1 to UTF-8) -> window
//! ```
//!
//! A plain UTF-8 file has no layers, and is mapped into memory instead, if the program allows that.
//!
//! | files | job |
//! | --- | --- |
//! | `discover`, `folders`, `file_role` | which files to read |
//! | `http`, `saved` | downloading a URL, and the temporary copy of a download or a pipe |
//! | `open`, `progress`, `file_state` | taking the layers off one input, counting its bytes, and noticing if it changes |
//! | `packing`, `compression`, `parallel`, `background_reader`, `archive` | recognising a layer, and unpacking it |
//! | `unpacked_copy` | unpacking a slow file only once for several passes |
//! | `labels`, `encoding`, `transcode`, `single_byte` | recognising an encoding, and turning it into UTF-8 |
//! | `mapped`, `chunk`, `window` | the text in memory, and the line and column of an offset in it |
//! | `dtd_files` | the DTD file that a document names |
//! | `read_error`, `stray_text` | the faults and the repairs of these layers |

mod archive;
mod background_reader;
mod chunk;
mod compression;
mod discover;
mod dtd_files;
mod encoding;
mod file_role;
mod file_state;
mod folders;
mod http;
mod labels;
mod mapped;
mod open;
mod packing;
mod parallel;
mod progress;
mod read_error;
mod saved;
mod single_byte;
pub(crate) mod stray_text;
mod transcode;
mod unpacked_copy;
mod window;

pub(crate) use chunk::{Chunk, Position};
pub(crate) use discover::{Input, Inputs, url_scheme};
pub(crate) use dtd_files::DtdFiles;
pub(crate) use encoding::{declared_label, decode_small};
pub(crate) use http::{
    Address, Cache, Credentials, DownloadCounts, Downloader, Downloads, HttpSettings, Page, TransferObserver,
    cryptography, is_address,
};
pub(crate) use labels::encoding_named;
pub use mapped::allow_memory_maps;
pub(crate) use open::{DecodedFile, InputContent, Opener};
pub(crate) use parallel::{runs_of_size, work_in_order};
pub(crate) use read_error::FileRepairs;
