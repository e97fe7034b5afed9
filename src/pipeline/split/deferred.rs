//! Putting off a look ahead until a row asks for its result.
//!
//! With `//offer` and the field `../../name`, any large element could be an offer's grandparent. To look ahead through
//! each of them would scan the file once for every level. So such an element is opened at once, and the first worker
//! whose row looks into it makes its digest. The other workers wait for that one.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use memchr::memmem;

use super::look_ahead::{LookAhead, NotOpened};
use super::state::FileSplitter;
use crate::diagnostics::Fault;
use crate::pipeline::reader::RecordReader;
use crate::query::{Evaluator, MakeDigest};
use crate::xml::scan::name_at;

/// The root's end tag is sought in this many bytes at the end of the file.
const TAIL_BYTES: usize = 4 << 10;

impl FileSplitter<'_, '_, '_> {
    /// Whether the element at `self.at` may be opened without going to its end, although its rows may need what comes
    /// last in it. They could be wrong if the file is cut off. So it must look whole, and a fault must end the run.
    pub(super) fn may_trust_rest_of_file(&self) -> bool {
        let bytes = self.chunk.bytes();
        let ends_root = || {
            let root = self.scope.lineage().get(1).map_or(name_at(bytes, self.at + 1), |root| root.name.as_bytes());
            let tail = &bytes[bytes.len().saturating_sub(TAIL_BYTES)..];
            memmem::rfind_iter(tail, "</").any(|at| name_at(tail, at + "</".len()) == root)
        };
        self.is_last_chunk && !self.pass.settings.skip && ends_root()
    }

    /// A way to look ahead later through the large element whose start tag lies at `tag`. There is none if the digest
    /// is to be saved for a piece.
    pub(super) fn deferred_look_ahead(&self, tag: Range<usize>) -> Option<MakeDigest> {
        let settings = self.pass.settings;
        if !self.may_trust_rest_of_file() || settings.piece_bytes.is_some() {
            return None;
        }
        let (settings, chunk, outer) = (settings.clone(), self.chunk.clone(), self.scope.clone());
        let meanings = self.prefixes.meanings.clone();
        let (asked_depths, last_tags) = (self.splitter.asked_depths.clone(), self.last_tags.clone());
        Some(Box::new(move |program| {
            asked_depths[outer.depth].store(true, Relaxed);
            let look_ahead = LookAhead {
                program,
                settings: &settings,
                reader: &mut RecordReader::new(&settings, program, None),
                evaluator: &mut Evaluator::new(program),
                chunk: &chunk,
                outer: &outer,
                meanings: &meanings,
                are_meanings_final: true,
                large_sizes: &mut Default::default(),
                last_tags: Some(&last_tags),
                as_row: false,
                most_bytes: settings.limits.record_bytes,
            };
            look_ahead.digest(tag.clone()).map_err(|why| match why {
                NotOpened::Bad(fault) => chunk.error(fault),
                // The start tag has been accepted before, so all that remains is that the text ends first.
                _ => {
                    let name = String::from_utf8_lossy(name_at(chunk.bytes(), tag.start + 1));
                    chunk.error(Fault::truncated(chunk.bytes().len(), format!("<{name}> is not closed")))
                }
            })
        }))
    }

    /// Whether a row has asked for the digest of an earlier element at this depth. Then it pays to look ahead at once,
    /// since that keeps no worker waiting.
    pub(super) fn expects_digest_to_be_used(&self) -> bool {
        self.splitter.asked_depths[self.scope.depth].load(Relaxed)
    }
}
