//! Where the last element of some names stands in a file, so that a look ahead can stop there.
//!
//! A shop lists its `categories` first, and then gigabytes of offers. More `categories` could follow, and only one thread
//! can go through the offers to see. But all threads can search the text for that name, whatever its structure. They
//! start at the end, so the search takes no time where it is of no use.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Mutex;

use foldhash::HashMap;
use memchr::memmem::Finder;
use rayon::prelude::*;

use crate::diagnostics::lock;
use crate::input::Chunk;
use crate::pipeline::settings::ReadSettings;
use crate::threads::thread_pool;
use crate::xml::scan::name_at;

/// A thread searches this many batches' worth of text at a time.
const BATCHES_PER_BLOCK: usize = 4;

/// The results so far, for the chunk that reaches the end of one file.
#[derive(Default)]
pub(super) struct LastTags(Mutex<HashMap<BTreeSet<String>, usize>>);

impl LastTags {
    /// An offset from which on no element has one of these local names. The text before `from` is not searched.
    pub(super) fn bound(&self, names: BTreeSet<String>, chunk: &Chunk, from: usize, settings: &ReadSettings) -> usize {
        *lock(&self.0).entry(names).or_insert_with_key(|names| search(names, chunk, from, settings))
    }
}

fn search(names: &BTreeSet<String>, chunk: &Chunk, from: usize, settings: &ReadSettings) -> usize {
    let bytes = chunk.bytes();
    let Ok(threads) = thread_pool(settings.threads) else { return bytes.len() };
    let finders: Vec<Finder<'_>> = names.iter().map(Finder::new).collect();
    let block_bytes = BATCHES_PER_BLOCK * settings.sizes.batch;
    let last_in = |start: usize| {
        let block = start..bytes.len().min(start + block_bytes);
        let last = finders.iter().filter_map(|finder| last_name_in(bytes, block.clone(), finder)).max();
        chunk.release(block);
        last
    };
    let blocks = (from..bytes.len()).into_par_iter().step_by(block_bytes);
    threads.install(|| blocks.rev().find_map_first(last_in)).unwrap_or(from)
}

/// The last offset in `block` at which the finder's text may be the local name in a start tag.
fn last_name_in(bytes: &[u8], block: Range<usize>, finder: &Finder<'_>) -> Option<usize> {
    let length = finder.needle().len();
    let searched = &bytes[..bytes.len().min(block.end + length - 1)];
    let next_from = |from: usize| Some(from + finder.find(searched.get(from..)?)?);
    let is_whole_name =
        |&at: &usize| matches!(bytes[..at].last(), Some(b'<' | b':')) && name_at(bytes, at + length).is_empty();
    std::iter::successors(next_from(block.start), |&at| next_from(at + 1)).filter(is_whole_name).last()
}
