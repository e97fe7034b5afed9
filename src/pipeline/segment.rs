//! Splitting one file on all threads.
//!
//! Most of a large file is one long run of ordinary records. Once the splitter is in such a run, it only cuts the text
//! into *segments* of equal length, wherever the cuts may fall, and each worker finds the records of its own segment.
//!
//! A worker cannot know where its first record starts, since `<item` may stand in a comment or inside another record.
//! So it guesses, and scans from there. Then it takes over from its neighbour, who does know where the last record of
//! the segment before has ended. If the records from that place lead to the guess, the scan is right as it stands.
//! If not, it is thrown away and made again:
//!
//! ```text
//! |-------- segment 1 --------|-------- segment 2 --------|-------- segment 3 --------|
//! <item>…</item> <item>…………………………</item> <item>…</item> <!-- ……… <item> --> <item>…</item>
//!                                       ^ handed over,            ^ guessed ^ handed over: scan again
//!                                         and guessed
//! ```
//!
//! At anything but an ordinary record or a comment, the run *ends*. The later segments then give nothing, and the
//! splitter goes on alone from that place. So every fault is the splitter's own, and a bad guess only costs time.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crossbeam_channel::{Receiver, Sender};
use fearless_simd::Simd;

use super::batch::{Batch, Item, ItemKind, Part};
use super::child_names::{ChildNames, is_same};
use super::open_element::OpenElement;
use crate::input::Chunk;
use crate::xml::namespaces::PrefixMeanings;
use crate::xml::scan::{Extent, SIMD_LEVEL, dispatch, find_extent};
use crate::xml::{Limits, SCREENED_BYTES, Screen, section_end, skip_space};

/// A scan that stops early has probably started inside a record. At most this many starts are tried.
const MOST_GUESSES: usize = 16;

/// What all the segments of one run of records share.
pub(super) struct RecordRun {
    pub(super) chunk: Arc<Chunk>,
    pub(super) scope: Arc<OpenElement>,
    pub(super) prefix_meanings: Arc<PrefixMeanings>,
    /// An ordinary record has a name that has come several times, and at most `largest_record` bytes.
    pub(super) names: ChildNames,
    pub(super) largest_record: usize,
    /// It is false if the bytes were counted for the progress bar as they came off the disk.
    pub(super) counts_progress: bool,
    /// Every record has to be screened. That is done here, since it also shows where each record ends.
    pub(super) screens: bool,
    /// The screening is exact.
    pub(super) checks_all: bool,
    pub(super) limits: Limits,
    pub(super) has_ended: AtomicBool,
}

/// Where the items so far have ended. The next one, if the run goes on, starts there.
#[derive(Clone, Copy)]
pub(super) struct Handover {
    pub(super) at: usize,
    pub(super) has_run_ended: bool,
}

/// The items that start in `range` are this segment's.
pub(super) struct Segment {
    pub(super) run: Arc<RecordRun>,
    pub(super) range: Range<usize>,
    pub(super) from_previous: Receiver<Handover>,
    pub(super) to_next: Sender<Handover>,
}

impl Segment {
    /// Waits for the previous segment, which some thread must have begun. `consumed` counts for the progress bar.
    pub(super) fn into_batch(self, screen: &mut Screen, consumed: &AtomicU64) -> Batch {
        let run = &*self.run;
        let screen = &mut run.screens.then_some(screen);
        let (guessed, guessed_end) = self.guess(screen);
        // A neighbour goes without a word only if the pass has been stopped.
        let Ok(start) = self.from_previous.recv() else { return Batch::default() };
        let mut items = Vec::with_capacity(guessed.len() + 1);
        let mut end = start;
        if let Some(first) = guessed.first().map(|item| item.range.start) {
            end = run.scan(end, first, &mut items, screen);
            if end.at == first && !end.has_run_ended {
                items.extend(guessed);
                end = guessed_end;
            }
        }
        end = run.scan(end, self.range.end, &mut items, screen);
        run.has_ended.fetch_or(end.has_run_ended, Relaxed);
        self.to_next.send(end).ok();

        let mut batch = Batch::default();
        batch.log.bytes = (end.at - start.at) as u64;
        if run.counts_progress {
            consumed.fetch_add(batch.log.bytes, Relaxed);
        }
        if !items.is_empty() {
            let (chunk, scope, prefix_meanings) = (run.chunk.clone(), run.scope.clone(), run.prefix_meanings.clone());
            batch.add(Part { chunk, scope, prefix_meanings, items, is_screened: screen.is_some(), errors: Vec::new() });
        }
        batch
    }

    /// The items from a likely start to the end of the range, and where they end. There may be none.
    fn guess(&self, screen: &mut Option<&mut Screen>) -> (Vec<Item>, Handover) {
        let run = &*self.run;
        let bytes = run.chunk.bytes();
        let mut items = Vec::new();
        let mut end = Handover { at: self.range.start, has_run_ended: false };
        for _ in (0..MOST_GUESSES).take_while(|_| !run.has_ended.load(Relaxed)) {
            let from = end.at + usize::from(end.has_run_ended);
            let rest = bytes.get(from..self.range.end).unwrap_or_default();
            let mut tags = memchr::memchr_iter(b'<', rest).map(|at| from + at);
            let Some(at) = tags.find(|&at| run.names.usual_name_at(&bytes[at + 1..]).is_some()) else { break };
            items.clear();
            end = run.scan(Handover { at, has_run_ended: false }, self.range.end, &mut items, screen);
            if !end.has_run_ended {
                break;
            }
        }
        (items, end)
    }
}

impl RecordRun {
    /// Adds the items from `start` on that start before `limit`. If some do not pass the screen, it is taken away, and
    /// the reader will find out which.
    fn scan(&self, start: Handover, limit: usize, items: &mut Vec<Item>, screen: &mut Option<&mut Screen>) -> Handover {
        let (bytes, context) = (self.chunk.bytes(), &self.scope.parse_context(&self.limits));
        let (mut end, mut longest) = (start, if self.checks_all { usize::MAX } else { 0 });
        while !end.has_run_ended && end.at < limit {
            let enough = if self.checks_all { limit } else { limit.min(end.at + SCREENED_BYTES) };
            let range = end.at..self.reach_from(enough);
            let ends = screen.as_mut().and_then(|screen| match self.checks_all {
                true => screen.ends::<true>(bytes, range, enough, context),
                false => screen.ends::<false>(bytes, range, enough, context),
            });
            let until = if ends.is_some() { enough } else { limit };
            let known = ends.map(|ends| ScreenedEnds { ends, longest: &mut longest });
            end = dispatch!(*SIMD_LEVEL, simd => self.scan_with(simd, end.at, until, known, items));
            if ends.is_none() {
                *screen = None;
            }
        }
        end
    }

    /// An ordinary record that starts at `at` ends before this offset.
    #[inline(always)]
    fn reach_from(&self, at: usize) -> usize {
        self.chunk.bytes().len().min(at.saturating_add(self.largest_record))
    }

    /// `ends` are those of the records from `start` on, if they are known.
    #[inline(always)]
    fn scan_with<S: Simd>(
        &self,
        simd: S,
        start: usize,
        limit: usize,
        mut ends: Option<ScreenedEnds<'_>>,
        items: &mut Vec<Item>,
    ) -> Handover {
        let bytes = self.chunk.bytes();
        let mut at = skip_space(bytes, start);
        while at < limit {
            let Some(item) = self.item_at(simd, &bytes[..self.reach_from(at)], at, &mut ends) else {
                return Handover { at, has_run_ended: true };
            };
            at = skip_space(bytes, item.range.end);
            items.push(item);
        }
        Handover { at, has_run_ended: false }
    }

    /// The ordinary record or the comment that starts at `at`, if it ends within `bytes`.
    #[inline(always)]
    fn item_at<S: Simd>(&self, simd: S, bytes: &[u8], at: usize, ends: &mut Option<ScreenedEnds<'_>>) -> Option<Item> {
        let (kind, end) = match &bytes[at..] {
            [b'<', b'!', b'-', b'-', ..] => {
                (ItemKind::Gap, section_end(bytes, at).filter(|&end| end > at + "<!".len())?)
            }
            [b'<', ..] => {
                let name = self.names.usual_name_at(&bytes[at + 1..])?;
                match ends {
                    Some(ends) => (ItemKind::Record, ends.next(simd, bytes, at, name)?),
                    None => (ItemKind::Record, end_by_name(simd, bytes, at, name)?),
                }
            }
            _ => return None,
        };
        Some(Item { range: at..end, kind })
    }
}

/// Where the screen has found the next records to end.
struct ScreenedEnds<'e> {
    ends: &'e [usize],
    /// An end is trusted if it gives a record of at most this length.
    longest: &'e mut usize,
}

impl ScreenedEnds<'_> {
    /// The end of the record with this `name` at `at`.
    ///
    /// A quick screening goes by depth alone. If one record has lost an end tag, and a later one the same start tag, it
    /// takes all from the one to the other for one record. So the end is also sought by name if the record is longer than
    /// all before it, or if its end tag has another name.
    #[inline(always)]
    fn next<S: Simd>(&mut self, simd: S, bytes: &[u8], at: usize, name: &[u8]) -> Option<usize> {
        let end = *self.ends.split_off_first()?;
        let (_, record) = bytes.get(at..end)?.split_last()?;
        let last_bytes = &record[record.len().checked_sub(name.len())?..];
        let is_trusted = end - at <= *self.longest && (record.last() == Some(&b'/') || is_same(last_bytes, name));
        *self.longest = (end - at).max(*self.longest);
        (is_trusted || end_by_name(simd, bytes, at, name)? == end).then_some(end)
    }
}

#[inline(always)]
fn end_by_name<S: Simd>(simd: S, bytes: &[u8], at: usize, name: &[u8]) -> Option<usize> {
    if let Extent::Closed(end) = find_extent(simd, bytes, at, name, &mut 0) { Some(end) } else { None }
}
