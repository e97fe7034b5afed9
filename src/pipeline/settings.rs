//! How the input is read.

use encoding_rs::Encoding;

use super::record_path::RecordPath;
use crate::xml::{Bindings, Limits};

#[derive(Clone, Debug)]
pub(crate) struct ReadSettings {
    pub(crate) threads: usize,
    pub(crate) strict: bool,
    /// Bad records and files are set aside.
    pub(crate) skip: bool,
    /// Records are wanted as large as they come, for a sample, and not as small as skipping would make them.
    pub(crate) is_sampling: bool,
    /// So many levels from the root only hold records, and are opened unless they are small.
    pub(crate) containers: usize,
    pub(crate) encoding: Option<&'static Encoding>,
    /// The text of a DTD that stands in for whichever the documents name.
    pub(crate) dtd: Option<String>,
    /// Where the records are, if the user has said so.
    pub(crate) record_path: Option<RecordPath>,
    pub(crate) namespaces: Bindings,
    /// What the whole batch first uses each prefix for. With `None`, a pass finds that out from its own inputs.
    pub(crate) first_uses: Option<Bindings>,
    pub(crate) limits: Limits,
    pub(crate) sizes: Sizes,
    /// Plain files larger than this are cut about this often, and the cuts are logged.
    pub(crate) piece_bytes: Option<usize>,
}

/// Sizes in bytes. No answer depends on them, and tests make them tiny to show it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sizes {
    /// An element larger than this is opened, and its children become the records.
    pub(crate) largest_unopened: usize,
    /// Records go to a worker once there are this many bytes of them.
    pub(crate) batch: usize,
    /// A stream is read in steps of this size.
    pub(crate) window: usize,
    /// An input smaller than this is parsed in full, since that takes no time worth saving.
    pub(crate) full_parse: u64,
}

impl Default for Sizes {
    fn default() -> Self {
        Self { largest_unopened: 1 << 20, batch: 512 << 10, window: 512 << 10, full_parse: 4 << 20 }
    }
}

impl Sizes {
    /// The default sizes. But if `XTWIG_FAST_READER` is set, small inputs go to the fast reader too, as large ones do.
    /// That is how the tests of the binary reach it with their small files.
    pub(crate) fn from_environment() -> Self {
        match std::env::var_os("XTWIG_FAST_READER") {
            Some(_) => Self { full_parse: 0, ..Self::default() },
            None => Self::default(),
        }
    }
}

impl Default for ReadSettings {
    fn default() -> Self {
        Self {
            threads: 1,
            strict: false,
            skip: false,
            is_sampling: false,
            containers: 0,
            encoding: None,
            dtd: None,
            record_path: None,
            first_uses: None,
            namespaces: Bindings::new(),
            limits: Limits::default(),
            piece_bytes: None,
            sizes: Sizes::default(),
        }
    }
}
