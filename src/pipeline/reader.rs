//! From items to trees, on the workers: the fast way where it is safe, and otherwise the plain one.

use bumpalo::Bump;

use super::source_id::SourceId;
use super::tally::Reject;
use super::{BatchLog, Item, ItemKind, Part, ReadSettings};
use crate::diagnostics::{Cause, Fault, Repair, Repairs, Result};
use crate::query::{Automaton, NeedId, Prefilter, Program};
use crate::xml::{EVERYTHING, GrowingTree, GuideState, Names, ParseContext, Span, Tree, TreeBuilder, TreeSetting};

/// An item's text. It is checked to be UTF-8 even if nothing else in it is looked at.
pub(super) fn utf8(bytes: &[u8]) -> Result<&str, Fault> {
    let text = simdutf8::basic::from_utf8(bytes).or_else(|_| std::str::from_utf8(bytes)).map_err(|why| {
        Fault::new(Cause::Encoding, why.valid_up_to(), "bytes that are not valid UTF-8").with_hint(
            "name the file's true encoding, such as encoding = \"windows-1252\" under [input], or with --encoding",
        )
    })?;
    // An interrupted write leaves whole blocks of zeros, which could swallow records without breaking any tag.
    const HOLE: usize = 256;
    let Some(hole) = bytes.chunks_exact(HOLE).position(|block| block[0] == 0 && *block == [0; HOLE]) else {
        return Ok(text);
    };
    let start = bytes[..hole * HOLE].iter().rposition(|&b| b != 0).map_or(0, |last| last + 1);
    Err(Fault::new(Cause::Corrupt, start, "a stretch of zero bytes")
        .with_hint("the file looks damaged; fetch it again"))
}

/// What became of a tree.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TreeUse {
    Done,
    /// An element that was left unread is needed after all, so the item is to be read again, whole.
    ReadAll,
}

pub(crate) struct RecordReader<'r> {
    settings: &'r ReadSettings,
    program: &'r Program,
    builder: TreeBuilder,
    automaton: Automaton<'r>,
    prefilter: Prefilter,
    arena: Bump,
    /// For the next tree that is built.
    pub(super) tree_setting: TreeSetting,
    repairs: Repairs,
    /// The source and the kinds of repair whose first place in it has been worked out.
    placed: (SourceId, Vec<Repair>),
    /// Text before this offset is read the plain way.
    thorough: u64,
    /// Namespace declarations matter.
    keeps_namespaces: bool,
    /// Records are read whole, and not only where the program looks.
    reads_all: bool,
    /// By how many the records that had to be read again lead those that had not.
    rereads: u32,
    /// So many more records are read whole at once, since leaving parts unread did not pay.
    resting: u32,
}

impl<'r> RecordReader<'r> {
    pub(crate) fn new(settings: &'r ReadSettings, program: &'r Program, input_size: Option<u64>) -> Self {
        let small = settings.sizes.full_parse;
        Self {
            settings,
            program,
            builder: TreeBuilder::default(),
            automaton: Automaton::new(program),
            prefilter: Prefilter::default(),
            arena: Bump::new(),
            tree_setting: TreeSetting { has_text_nodes: program.uses_leaves, ..TreeSetting::default() },
            repairs: Repairs::new(settings.strict),
            placed: (SourceId::default(), Vec::new()),
            thorough: if settings.strict {
                u64::MAX
            } else if input_size.is_none_or(|size| size < small) {
                small
            } else {
                0
            },
            keeps_namespaces: program.uses_namespaces,
            reads_all: false,
            rereads: 0,
            resting: 0,
        }
    }

    pub(crate) fn keeping_namespaces(self, keeps: bool) -> Self {
        Self { keeps_namespaces: self.keeps_namespaces || keeps, ..self }
    }

    pub(crate) fn reading_all(self) -> Self {
        Self { reads_all: true, ..self }
    }

    /// The names of all the trees that it has built.
    pub(super) fn names(&self) -> &Names {
        &self.builder.names
    }

    /// Data with ever new names would otherwise fill memory.
    pub(crate) fn has_grown_too_large(&self) -> bool {
        self.builder.names.len() > 100_000
    }

    /// Calls `each` with the tree of every item that may matter and that `wanted` lets through. Bad items are set
    /// aside or end the run, as the settings say. Offsets in the faults of `each` count from the item's start.
    pub(crate) fn read(
        &mut self,
        part: &Part,
        log: &mut BatchLog,
        mut wanted: impl FnMut(&Item) -> bool,
        mut each: impl FnMut(&Tree<'_>, &Names, &Item) -> Result<TreeUse, Fault>,
    ) -> Result<()> {
        let span = part.span();
        let context = &part.scope.context;
        let bytes = &part.chunk.bytes()[span.clone()];
        let text = utf8(bytes).ok();
        let reading = part.scope.parse_context(&self.settings.limits);
        let is_fast = part.chunk.offset(span.start) >= self.thorough && reading.dtd.adds_no_nodes();
        let state = is_fast.then(|| if self.reads_all { EVERYTHING } else { self.automaton.state(&context.needs) });
        let declares = self.keeps_namespaces && memchr::memmem::find(bytes, b"xmlns").is_some();
        self.tree_setting.preserves_space = part.scope.preserves_space;
        self.prefilter.start(self.program, context.legs());
        let has_picked_all = context.has_picked_all(self.program);
        // A record that was closed early looks sound to the fast way, and only what follows it shows the damage.
        let skips = self.settings.skip;
        let is_bad = |item: &Item| matches!(item.kind, ItemKind::Bad(_));
        let is_suspect = |at: usize| {
            let ahead = &part.items[at + 1..part.items.len().min(at + 32)];
            skips && (ahead.is_empty() || !part.errors.is_empty() && ahead.iter().any(is_bad))
        };
        for (at, item) in part.items.iter().enumerate() {
            let (start, end) = (item.range.start - span.start, item.range.end - span.start);
            let own = match (item.kind, text) {
                (ItemKind::Bad(error), _) => {
                    log.rejects.push(reject(part, item, part.errors[error as usize].clone()));
                    continue;
                }
                (_, Some(text)) => Ok(Span { text, start, end, declares }),
                (_, None) => utf8(&bytes[start..end]).map(|text| Span { text, start: 0, end: text.len(), declares }),
            };
            let outcome = own.and_then(|own| {
                let is_record = item.kind == ItemKind::Record;
                let offsets = part.chunk.offset(item.range.start)..part.chunk.offset(item.range.end);
                let mut may_match = || {
                    (!has_picked_all || context.has_picked_in(offsets.clone()))
                        && self.prefilter.passes(bytes, start..end)
                };
                if is_record && is_fast && !self.reads_all && !may_match() || !wanted(item) {
                    return Ok(());
                }
                let mut state = state.filter(|_| is_record && !is_suspect(at));
                if self.resting > 0 {
                    (state, self.resting) = (state.map(|_| EVERYTHING), self.resting - 1);
                }
                self.rereads = self.rereads.saturating_sub(1);
                self.tree_setting.offset = part.chunk.offset(item.range.start);
                while self.build(own, item.kind, state, &reading, |tree, names| each(tree, names, item))??
                    == TreeUse::ReadAll
                {
                    (state, self.rereads) = (Some(EVERYTHING), self.rereads + 2);
                    if self.rereads > 32 {
                        (self.rereads, self.resting) = (0, 1024);
                    }
                }
                Ok(())
            });
            if let Err(fault) = outcome {
                self.repairs.drain().for_each(drop);
                let error = part.chunk.error(fault.after(item.range.start));
                if !self.settings.skip {
                    return Err(error);
                }
                log.rejects.push(reject(part, item, error));
                continue;
            }
            log.records += u64::from(item.kind == ItemKind::Record);
            if !self.repairs.is_empty() {
                self.log_repairs(part, item, log);
            }
        }
        Ok(())
    }

    #[cold]
    fn log_repairs(&mut self, part: &Part, item: &Item, log: &mut BatchLog) {
        if self.placed.0 != part.scope.source {
            self.placed = (part.scope.source, Vec::new());
        }
        for (repair, at, count) in self.repairs.drain() {
            // Counting lines takes time, and a worker meets a file's batches in order.
            let is_first = !self.placed.1.contains(&repair);
            self.placed.1.extend(is_first.then_some(repair));
            log.repair(repair, count, || is_first.then(|| part.chunk.place(item.range.start + at)));
        }
    }

    /// With a state, the fast way is tried first.
    #[inline]
    fn build<T>(
        &mut self,
        span: Span<'_>,
        kind: ItemKind,
        state: Option<GuideState>,
        reading: &ParseContext<'_>,
        then: impl FnOnce(&Tree<'_>, &Names) -> T,
    ) -> Result<T, Fault> {
        self.arena.reset();
        let mut tree = GrowingTree::new(&self.arena, self.tree_setting);
        let automaton = &mut self.automaton;
        if state.and_then(|state| self.builder.read_guided(span, (automaton, state), reading, &mut tree)).is_none() {
            let text = &span.text[span.start..span.end];
            match kind {
                ItemKind::StartTag => self.builder.read_tag(text, reading, &mut self.repairs, &mut tree)?,
                _ => self.builder.read(text, reading, &mut self.repairs, &mut tree)?,
            }
        }
        Ok(then(&tree.finish(), &self.builder.names))
    }

    pub(crate) fn read_one<T>(
        &mut self,
        bytes: &[u8],
        kind: ItemKind,
        reading: &ParseContext<'_>,
        then: impl FnOnce(&Tree<'_>, &Names) -> T,
    ) -> Result<T, Fault> {
        self.read_needed(bytes, (kind, None), reading, then)
    }

    /// Reads one item outside the stream of parts, without counting its repairs. With `live` steps, an element is
    /// read only where they look.
    pub(super) fn read_needed<T>(
        &mut self,
        bytes: &[u8],
        (kind, live): (ItemKind, Option<&[NeedId]>),
        reading: &ParseContext<'_>,
        then: impl FnOnce(&Tree<'_>, &Names) -> T,
    ) -> Result<T, Fault> {
        let text = utf8(bytes)?;
        let is_fast = kind == ItemKind::Record && reading.dtd.adds_no_nodes() && !self.settings.strict;
        let state = is_fast.then(|| live.map_or(EVERYTHING, |live| self.automaton.state(live)));
        let built = self.build(
            Span { text, start: 0, end: text.len(), declares: self.keeps_namespaces },
            kind,
            state,
            reading,
            then,
        );
        self.repairs.drain().for_each(drop);
        built
    }
}

fn reject(part: &Part, item: &Item, error: crate::Error) -> Reject {
    // The rest is still in the input, at the offset given.
    const MOST_BYTES: usize = 16 << 20;
    let bytes = &part.chunk.bytes()[item.range.start..item.range.end.min(item.range.start + MOST_BYTES)];
    Reject { error, record: Some((part.chunk.offset(item.range.start), bytes.to_vec())) }
}
