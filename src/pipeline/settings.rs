//! How the input is read.

use encoding_rs::Encoding;

use super::record_path::RecordPath;
use crate::diagnostics::Repairs;
use crate::xml::{Bindings, Limits};

#[derive(Clone, Debug)]
pub(crate) struct ReadSettings {
    pub(crate) threads: usize,
    /// Nothing is repaired.
    pub(crate) strict: bool,
    /// Every byte is checked, also in records that give no row. `strict` implies it.
    pub(crate) checks_all: bool,
    /// Bad records and files are set aside, and the pass goes on.
    pub(crate) skip: bool,
    /// The pass draws a sample. With `skip`, a small container is usually opened so that one bad record does not take
    /// the others with it. For a sample it is opened only if it really has a fault.
    pub(crate) is_sampling: bool,
    /// This many levels, from the root down, are known to hold records and not to be records. Their elements are opened
    /// unless they are tiny.
    pub(crate) containers: usize,
    pub(crate) encoding: Option<&'static Encoding>,
    /// The text of a DTD that stands in for whichever the documents name.
    pub(crate) dtd: Option<String>,
    /// Where the records are, if the user has said so.
    pub(crate) record_path: Option<RecordPath>,
    /// The prefixes that the job binds.
    pub(crate) namespaces: Bindings,
    /// The URI that the job's input first uses each other prefix for. With `None`, a pass looks that up in its inputs.
    pub(crate) first_uses: Option<Bindings>,
    pub(crate) limits: Limits,
    pub(crate) sizes: Sizes,
    /// For cutting a job into pieces: in a plain file, a resume point is logged about once in this many bytes.
    pub(crate) piece_bytes: Option<usize>,
}

impl Default for ReadSettings {
    fn default() -> Self {
        Self {
            threads: 1,
            strict: false,
            checks_all: false,
            skip: false,
            is_sampling: false,
            containers: 0,
            encoding: None,
            dtd: None,
            record_path: None,
            namespaces: Bindings::new(),
            first_uses: None,
            limits: Limits::default(),
            sizes: Sizes::default(),
            piece_bytes: None,
        }
    }
}

impl ReadSettings {
    /// Whether the records that are not parsed in full are screened for damage. A sample leaves that to the main pass.
    pub(super) fn screens(&self) -> bool {
        !self.checks_all && !self.is_sampling
    }

    pub(super) fn new_repairs(&self) -> Repairs {
        Repairs::new(self.strict).checking_all(self.checks_all)
    }
}

/// Sizes in bytes. The rows of a sound input do not depend on them, and tests make them tiny to show it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sizes {
    /// An element up to this size is a record. A larger one is opened, and its children become the records.
    pub(crate) largest_unopened: usize,
    /// Records go to a worker once there are this many bytes of them.
    pub(crate) batch: usize,
    /// Once this many bytes of ordinary records have come in a row, the rest of their run is split on all threads.
    /// Finding the end of a run wastes a few segments, so short runs are left to the splitter.
    pub(crate) long_run: usize,
    /// A stream is read in steps of this size.
    pub(crate) window: usize,
    /// An input smaller than this is parsed in full by the plain reader, which finds every fault. At that size the fast
    /// reader would save no time worth having.
    pub(crate) full_parse: u64,
}

impl Default for Sizes {
    fn default() -> Self {
        Self { largest_unopened: 1 << 20, batch: 512 << 10, long_run: 4 << 20, window: 512 << 10, full_parse: 4 << 20 }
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
