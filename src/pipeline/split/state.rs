//! What the splitter knows, and how it gathers items into parts and batches.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crossbeam_channel::Receiver;

use super::last_tags::LastTags;
use super::look_ahead::DEEPEST_SCOPE;
use super::prefix_search::PrefixSearch;
use crate::diagnostics::{Error, Place, Repair, RepairCount, Repairs, Result};
use crate::input::{Chunk, DecodedFile, DtdFiles, FileRepairs};
use crate::pipeline::batch::{Batch, Item, ItemKind, Part};
use crate::pipeline::batch_log::PlacedRepairs;
use crate::pipeline::child_names::ChildNames;
use crate::pipeline::open_element::OpenElement;
use crate::pipeline::pass::Pass;
use crate::pipeline::reader::RecordReader;
use crate::pipeline::segment::{Handover, Segment};
use crate::pipeline::source_id::SourceId;
use crate::query::Evaluator;
use crate::xml::envelope::Envelope;
use crate::xml::{Bindings, Dtd};

/// An element above this size is worth opening if it seems to hold records, although it could be read whole.
pub(super) const WORTH_OPENING_BYTES: usize = 16 << 10;

/// Where full batches go.
pub(in crate::pipeline) trait BatchSink {
    fn send(&mut self, batch: Batch) -> Result<()>;

    /// Sends a batch that its worker has yet to split.
    fn send_segment(&mut self, segment: Segment) -> Result<()>;

    /// Waits until the last segment that was sent has been split.
    fn wait_for(&mut self, handover: &Receiver<Handover>) -> Result<Handover>;
}

/// What one thread keeps from file to file.
pub(crate) struct Splitter<'s> {
    pub(super) pass: Pass<'s>,
    /// These two serve for start tags and for looking ahead. The records themselves are read by the workers.
    pub(super) reader: RecordReader<'s>,
    pub(super) evaluator: Evaluator<'s>,
    /// The batch that is being filled.
    pub(super) batch: Batch,
    pub(super) cached_dtd: Option<CachedDtd>,
    /// The URI that the whole input first uses each prefix for. A pipe adds its own first uses as they come.
    pub(super) first_uses: Bindings,
    /// By the depth of an element's parent: whether a row has asked for a digest that was put off there.
    pub(super) asked_depths: Arc<[AtomicBool; DEEPEST_SCOPE]>,
}

/// The last DTD that was read. The files of a collection nearly always share one.
pub(super) struct CachedDtd {
    /// The document type declaration as it is written, and where it was last met.
    pub(super) declaration: String,
    pub(super) at: usize,
    /// The same declaration may name another file if the document is in another folder.
    pub(super) files: DtdFiles,
    pub(super) dtd: Arc<Dtd>,
    /// They are counted again for each document that uses it.
    pub(super) repairs: Vec<RepairCount>,
}

impl<'s> Splitter<'s> {
    pub(crate) fn new(pass: Pass<'s>) -> Self {
        Self {
            pass,
            reader: pass.new_reader(),
            evaluator: Evaluator::new(pass.program),
            batch: Batch::default(),
            cached_dtd: None,
            first_uses: Bindings::new(),
            asked_depths: Arc::default(),
        }
    }

    /// Sends the batch, unless it is empty.
    pub(in crate::pipeline) fn flush(&mut self, sink: &mut dyn BatchSink) -> Result<()> {
        if self.batch.is_empty() { Ok(()) } else { sink.send(std::mem::take(&mut self.batch)) }
    }

    /// Forgets the first uses that the last input added, so that no result depends on which thread splits which input.
    pub(crate) fn begin_input(&mut self) {
        self.first_uses = self.pass.settings.first_uses.clone().unwrap_or_default();
    }

    pub(crate) fn note_file_repairs(&mut self, repairs: &FileRepairs) {
        for (repair, file) in repairs.take() {
            self.batch.log.note_repair(repair, 1, || Some(Place::in_text(&file, "", 0)));
        }
    }

    pub(crate) fn note_passed_over(&mut self, member: String) {
        self.batch.log.passed_over.push(member);
    }
}

/// How a step of the splitter ended. Unless it is done, it is taken again when there is more text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum StepOutcome {
    Done,
    NeedsMoreText,
    /// It must look ahead without bound, so all the rest of the stream has to be saved and mapped.
    NeedsRestOfFile,
}

/// How far the current document has got.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum DocumentPhase {
    Start,
    /// There has been only white space.
    AfterSpace,
    /// There has been an XML declaration, a comment or an instruction.
    InProlog,
    /// Its DTD is settled.
    AfterDoctype,
    /// The root element has begun, and may have ended.
    RootSeen,
}

/// What the splitter itself knows of an open element. The workers' share is in the [`OpenElement`].
#[derive(Default)]
pub(super) struct ScopeNotes {
    pub(super) children: ChildNames,
    /// Its length in bytes, if its end had been found when it was opened.
    pub(super) size: Option<usize>,
    /// The chunk and the offset of its start tag, for the line number in a message.
    pub(super) start_tag: Option<(Arc<Chunk>, usize)>,
}

/// What the splitter knows of the text around the current document.
#[derive(Default)]
pub(super) struct Surroundings {
    pub(super) envelope: Option<Envelope>,
    /// The splitter is at the envelope's own lines, and not in a document.
    pub(super) is_in_envelope_lines: bool,
    /// Text was left out, and no declaration has started a document since.
    pub(super) follows_stray_text: bool,
    /// How many root elements there have been since the last declaration, and the name of the latest.
    pub(super) root_count: u64,
    pub(super) root_name: Vec<u8>,
}

/// An element that could not be opened, because a part of an expression needs all of it.
pub(super) struct NeededWhole {
    /// Where it starts in the file.
    pub(super) offset: u64,
    pub(super) expression: Arc<str>,
}

/// The splitter at work on one file.
///
/// Its methods take `bytes`, which are always those of `self.chunk`. They are passed along so that the hot loop need
/// not fetch them again. A `usize` is an offset in those bytes, and a `u64` is an offset in the whole file's text.
pub(super) struct FileSplitter<'f, 's, 'r> {
    pub(super) splitter: &'f mut Splitter<'s>,
    pub(super) pass: Pass<'s>,
    pub(super) sink: &'f mut dyn BatchSink,
    pub(super) file: DecodedFile<'r>,

    pub(super) chunk: Arc<Chunk>,
    /// The chunk reaches the end of what can be read.
    pub(super) is_last_chunk: bool,
    /// Where the next step starts.
    pub(super) at: usize,
    /// The text up to here has been counted as read.
    pub(super) counted_until: u64,

    /// The innermost open element, or the document.
    pub(super) scope: Arc<OpenElement>,
    /// One for the document, and one for each open element.
    pub(super) scope_notes: Vec<ScopeNotes>,
    pub(super) phase: DocumentPhase,
    /// Whether any root element has begun in this file.
    pub(super) has_had_root: bool,
    pub(super) prefixes: PrefixSearch,
    pub(super) surroundings: Surroundings,

    /// The items of the part that is being gathered, and the errors of the bad ones.
    pub(super) items: Vec<Item>,
    pub(super) errors: Vec<Error>,
    pub(super) placed_repairs: PlacedRepairs,

    /// A compressed stream has ended early. This is reported when the text before that place has been split.
    pub(super) pending_truncation: Option<Error>,
    /// The last element of this kind. If it then turns out too large, the message names the expression.
    pub(super) needed_whole: Option<NeededWhole>,
    /// The elements that are known never to close: where each starts, and where its document ends. Without this, each
    /// of many unclosed records would be scanned to the end of the file.
    pub(super) unclosed: foldhash::HashMap<u64, u64>,
    /// The sizes of the large elements that looking ahead has jumped over, by where they start. They save further scans.
    pub(super) large_sizes: foldhash::HashMap<u64, usize>,
    pub(super) last_tags: Arc<LastTags>,
}

impl<'f, 's, 'r> FileSplitter<'f, 's, 'r> {
    pub(super) fn new(
        splitter: &'f mut Splitter<'s>,
        file: DecodedFile<'r>,
        source: SourceId,
        sink: &'f mut dyn BatchSink,
    ) -> Self {
        let pass = splitter.pass;
        let chunk = file.window.chunk().clone();
        Self {
            scope: Arc::new(OpenElement::document(pass.program, source, chunk.file(), 0, Arc::default())),
            is_last_chunk: file.window.is_last(),
            splitter,
            pass,
            sink,
            file,
            chunk,
            at: 0,
            counted_until: 0,
            scope_notes: vec![ScopeNotes::default()],
            phase: DocumentPhase::Start,
            has_had_root: false,
            prefixes: PrefixSearch::default(),
            surroundings: Surroundings::default(),
            items: Vec::new(),
            errors: Vec::new(),
            placed_repairs: PlacedRepairs::default(),
            pending_truncation: None,
            needed_whole: None,
            unclosed: foldhash::HashMap::default(),
            large_sizes: foldhash::HashMap::default(),
            last_tags: Arc::default(),
        }
    }

    /// Where `self.at` is in the whole file's text.
    #[inline(always)]
    pub(super) fn file_offset(&self) -> u64 {
        self.chunk.offset(self.at)
    }

    pub(super) fn notes(&self) -> &ScopeNotes {
        &self.scope_notes[self.scope_notes.len() - 1]
    }

    /// The names of the children that the scope has had so far.
    pub(super) fn siblings(&self) -> &ChildNames {
        &self.notes().children
    }

    /// Whether a child of the scope with this name is on the path that the user gave as `record`.
    pub(super) fn is_on_record_path(&self, name: &[u8]) -> bool {
        let path = self.pass.settings.record_path.as_ref().filter(|path| path.name().as_bytes() == name);
        path.is_some_and(|path| {
            let ancestors = self.scope.lineage().into_iter().skip(1).map(|element| element.name.as_str());
            path.matches(&ancestors.chain([path.name()]).collect::<Vec<_>>())
        })
    }

    /// Whether the element at `self.at` is known to have no end tag.
    #[inline(always)]
    pub(super) fn is_known_unclosed(&self) -> bool {
        !self.unclosed.is_empty() && self.unclosed.contains_key(&self.file_offset())
    }

    /// Takes the text up to `end` as one item.
    #[inline]
    pub(super) fn push_item(&mut self, kind: ItemKind, end: usize) {
        self.items.push(Item { range: self.at..end, kind });
        self.at = end;
    }

    /// Adds the items so far to the batch. It must be called before the chunk, the scope or the prefixes' meanings
    /// change, and before any text is left out, since a part is checked as one stretch of UTF-8.
    pub(super) fn end_part(&mut self) {
        if self.items.is_empty() {
            return;
        }
        let next_items = Vec::with_capacity(self.items.len());
        self.splitter.batch.add(Part {
            chunk: self.chunk.clone(),
            scope: self.scope.clone(),
            prefix_meanings: self.prefixes.meanings.clone(),
            items: std::mem::replace(&mut self.items, next_items),
            is_screened: false,
            errors: std::mem::take(&mut self.errors),
        });
    }

    pub(super) fn leave_scope(&mut self) {
        self.end_part();
        if let Some(parent) = self.scope.parent.clone() {
            self.scope = parent;
            self.scope_notes.pop();
        }
    }

    /// Counts the text up to `self.at` for the report and the progress bar.
    pub(super) fn count_bytes_read(&mut self) {
        let offset = self.file_offset();
        let read = offset - std::mem::replace(&mut self.counted_until, offset);
        self.splitter.batch.log.bytes += read;
        // A stream's bytes are counted where they come off the disk.
        if self.file.is_mapped {
            self.pass.consumed.fetch_add(read, Relaxed);
        }
    }

    /// Counts a repair at `self.at`, or refuses it under `strict`.
    pub(super) fn repair(&mut self, repair: Repair) -> Result<()> {
        Repairs::new(self.pass.settings.strict).note(repair, self.at).map_err(|fault| self.chunk.error(fault))?;
        self.log_repair(repair, self.at, 1);
        Ok(())
    }

    pub(super) fn log_repair(&mut self, repair: Repair, at: usize, count: u64) {
        let is_first = self.placed_repairs.insert(repair);
        self.splitter.batch.log.note_repair(repair, count, || is_first.then(|| self.chunk.place(at)));
    }
}
