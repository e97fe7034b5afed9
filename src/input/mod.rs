//! From paths to UTF-8: finding files, unpacking them, and decoding them.

mod chunk;
mod discover;
mod encoding;
mod mapped;
mod open;
mod relay;
mod window;

pub(crate) use chunk::{Chunk, Position};
pub(crate) use discover::{Input, Inputs};
pub(crate) use encoding::{declared_label, decode_small, encoding_named};
pub(crate) use mapped::exit_cleanly_if_a_mapped_file_shrinks;
pub(crate) use open::{Beside, DecodedFile, Opened, Opener};
pub(crate) use window::Window;
