//! From items to trees, with as little parsing as is safe.
//!
//! Take `//offer[brand="Quillon"]/name`. Each record goes down this list only as far as it has to:
//!
//! 1. The prefilter searches its raw bytes for `Quillon`. If that cannot be there, the record is not parsed at all.
//! 2. The fast reader builds a *partial* tree, with only `brand` and `name`, and jumps over the other children.
//! 3. If the caller then finds that it needs an element that was jumped over, it answers [`TreeUse::ReadAll`], and the
//!    fast reader builds the whole tree.
//! 4. If the fast reader meets anything unusual, it gives up. The plain reader then parses the whole record, and makes
//!    the repair or names the fault.
//! 5. If the fast reader has done the reading, the record is screened for damage, as `damage` describes.
//!
//! In a small input, and where a DTD adds nodes, every record goes straight to the plain reader. If everything is to be
//! checked, only a record that an exact screening has found sound takes these shortcuts. Any other is read whole.

mod damage;

use std::ops::Range;

use bumpalo::Bump;

use self::damage::ScreenedAhead;
use super::batch::{Item, ItemKind, Part};
use super::batch_log::{BatchLog, PlacedRepairs, Reject};
use super::settings::ReadSettings;
use super::source_id::SourceId;
use super::utf8::{checked_text, text_of};
use crate::diagnostics::{Error, Fault, RepairCount, Repairs, Result};
use crate::query::{Automaton, NeedId, Prefilter, Program};
use crate::xml::scan::{BLOCK, prefetch_at};
use crate::xml::{
    EVERYTHING, GrowingTree, GuideState, Names, ParseContext, RecordSpan, Screen, Tree, TreeBuilder, TreeSetting,
};

/// A reader keeps every name that it has met, so data with ever new names would fill memory without this bound.
const MOST_NAMES: usize = 100_000;
/// A record is suspect if a bad item stands among this many items, counting from the record itself.
const SUSPECT_DISTANCE: usize = 32;
/// The rejects file gets at most this much of a record. The rest is still in the input, at the offset given.
const MOST_REJECTED_BYTES: usize = 16 << 20;

/// What the caller made of a tree.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TreeUse {
    Done,
    /// It is done, and has itself parsed all of the record's text without finding a fault.
    ParsedAll,
    /// An element that was left unread is needed after all, so the item is to be read again, whole.
    ReadAll,
}

/// One thread's means of parsing. It reuses its memory from record to record.
pub(crate) struct RecordReader<'r> {
    settings: &'r ReadSettings,
    program: &'r Program,
    builder: TreeBuilder,
    /// It tells the fast reader which children and attributes the program looks at.
    automaton: Automaton<'r>,
    prefilter: Prefilter,
    /// It holds the current tree.
    arena: Bump,
    /// It applies to the next tree that is built.
    pub(super) tree_setting: TreeSetting,
    /// The repairs made in the current item.
    repairs: Repairs,
    /// The source in which the last repair was made, and the kinds of repair that it has had.
    repaired_source: SourceId,
    placed_repairs: PlacedRepairs,
    has_placed_damage: bool,
    screen: Screen,
    /// All of the current item has been parsed, so screening it would show nothing new.
    has_parsed_all: bool,
    /// In each file, the text before this offset goes to the plain reader.
    plain_until: u64,
    /// The trees must have their namespace declarations.
    keeps_namespaces: bool,
    /// Every record is read whole, whatever the program looks at.
    reads_all: bool,
    rereads: RereadCounter,
}

/// What holds for all the items of one part.
struct PartReading<'p> {
    part: &'p Part,
    /// The bytes of all the items, and where they start in the chunk.
    bytes: &'p [u8],
    start: usize,
    /// The same as text. If some of it is invalid, this is `None`, and each item is checked on its own.
    text: Option<&'p str>,
    parse_context: ParseContext<'p>,
    /// The state in which the fast reader starts a record. It is `None` if only the plain reader may be used.
    guide_state: Option<GuideState>,
    keeps_declarations: bool,
    /// The splitter has already picked the records that hold rows, as it does for `offer[last()]`.
    has_picked_all: bool,
}

impl<'p> PartReading<'p> {
    #[inline(always)]
    fn span_of(&self, item: &Item) -> Result<RecordSpan<'p>, Fault> {
        let start = item.range.start - self.start;
        let end = item.range.end - self.start;
        match self.text {
            Some(text) => Ok(RecordSpan { text, start, end, keeps_declarations: self.keeps_declarations }),
            None => Ok(RecordSpan::whole(checked_text(&self.bytes[start..end])?, self.keeps_declarations)),
        }
    }

    /// Asks for the start of a record that will soon be read. The screen has been through all of the part, and the first
    /// records have left the nearer caches since.
    #[inline(always)]
    fn prefetch_after(&self, index: usize) {
        if self.part.is_screened
            && let Some(later) = self.part.items.get(index + 2)
        {
            (0..4).for_each(|block| prefetch_at(self.bytes, later.range.start - self.start + block * BLOCK));
        }
    }

    /// Whether damage may follow the item closely. A record that was closed too early looks sound to the fast reader,
    /// and only the debris after it shows the damage. After a part's last item, nobody knows what follows.
    #[inline(always)]
    fn is_suspect(&self, index: usize) -> bool {
        let Part { items, errors, .. } = self.part;
        let following = &items[index + 1..items.len().min(index + SUSPECT_DISTANCE)];
        let is_bad = |item: &Item| matches!(item.kind, ItemKind::Bad(_));
        following.is_empty() || !errors.is_empty() && following.iter().any(is_bad)
    }
}

impl<'r> RecordReader<'r> {
    /// `input_size` is that of all the inputs on disk. It is `None` if there is a pipe among them.
    pub(crate) fn new(settings: &'r ReadSettings, program: &'r Program, input_size: Option<u64>) -> Self {
        let full_parse = settings.sizes.full_parse;
        let plain_until = match input_size {
            Some(size) if size >= full_parse => 0,
            // A pipe or a small compressed file may turn out large, and then only its start is parsed in full.
            _ => full_parse,
        };
        Self {
            settings,
            program,
            builder: TreeBuilder::default(),
            automaton: Automaton::new(program),
            prefilter: Prefilter::default(),
            arena: Bump::new(),
            tree_setting: TreeSetting { has_text_nodes: program.uses_leaves, ..TreeSetting::default() },
            repairs: settings.new_repairs(),
            repaired_source: SourceId::default(),
            placed_repairs: PlacedRepairs::default(),
            has_placed_damage: false,
            screen: Screen::default(),
            has_parsed_all: false,
            plain_until,
            keeps_namespaces: program.uses_namespaces,
            reads_all: false,
            rereads: RereadCounter::default(),
        }
    }

    /// With `keeps`, the trees have their namespace declarations even if the program does not need them.
    pub(crate) fn keeping_namespaces(self, keeps: bool) -> Self {
        Self { keeps_namespaces: self.keeps_namespaces || keeps, ..self }
    }

    /// Makes it read every record whole, whatever the program looks at.
    pub(crate) fn reading_all(self) -> Self {
        Self { reads_all: true, ..self }
    }

    /// The names of all the trees that it has built.
    pub(super) fn names(&self) -> &Names {
        &self.builder.names
    }

    pub(crate) fn has_grown_too_large(&self) -> bool {
        self.builder.names.len() > MOST_NAMES
    }

    /// Calls `each` with the tree of every item that may match and that `is_wanted` lets through.
    ///
    /// An item is bad if it is ill-formed or if `each` fails on it. It is then set aside or ends the run, as the
    /// settings say. The offset in a fault of `each` counts from the item's start.
    pub(crate) fn read(
        &mut self,
        part: &Part,
        log: &mut BatchLog,
        mut is_wanted: impl FnMut(&Item) -> bool,
        mut each: impl FnMut(&Tree<'_>, &Names, &Item) -> Result<TreeUse, Fault>,
    ) -> Result<()> {
        let reading = self.begin_part(part);
        let screens = self.settings.screens() && !part.is_screened;
        let (mut unscreened, mut ahead): (Range<usize>, _) = (0..0, ScreenedAhead::default());
        for (index, item) in part.items.iter().enumerate() {
            if let ItemKind::Bad(error_index) = item.kind {
                log.rejects.push(reject(part, item, part.errors[error_index as usize].clone()));
                continue;
            }
            reading.prefetch_after(index);
            let is_filtered_out = self.is_filtered_out(&reading, item);
            let needs_checking = self.settings.checks_all && !self.is_sound(&reading, index, &mut ahead);
            if is_filtered_out && reading.text.is_some() && !needs_checking {
                log.records += 1;
                continue;
            }
            (self.has_parsed_all, self.builder.is_strict) = (false, needs_checking);
            let outcome = match reading.span_of(item) {
                Ok(span) => {
                    let holds_no_row = is_filtered_out || self.was_not_picked(&reading, item);
                    let use_tree = &mut |tree: &Tree<'_>, names: &Names, item: &Item| match holds_no_row {
                        true => Ok(TreeUse::Done),
                        false => each(tree, names, item),
                    };
                    let is_read = (!holds_no_row || needs_checking) && is_wanted(item);
                    if is_read { self.read_item(&reading, index, span, use_tree) } else { Ok(()) }
                }
                Err(fault) => Err(fault),
            };
            if let Err(fault) = outcome {
                self.repairs.clear();
                self.screen_items(&reading, std::mem::take(&mut unscreened), log)?;
                // A digest that could not be made may be what has caused the fault.
                part.scope.context.check_digests()?;
                let error = part.chunk.error(fault.shifted_by(item.range.start));
                if !self.settings.skip {
                    return Err(error);
                }
                log.rejects.push(reject(part, item, error));
                continue;
            }
            log.records += u64::from(item.kind == ItemKind::Record);
            if !self.repairs.is_empty() {
                // The earlier records come first, so that the first repair is the same however the batches are cut.
                let repairs = std::mem::replace(&mut self.repairs, self.settings.new_repairs());
                self.screen_items(&reading, std::mem::take(&mut unscreened), log)?;
                self.repairs = repairs;
                self.log_repairs(part, item, log);
            } else if screens && item.kind == ItemKind::Record && !is_filtered_out && !self.has_parsed_all {
                self.screen_later(&reading, index, &mut unscreened, log)?;
            }
        }
        self.screen_items(&reading, unscreened, log)?;
        if log.damage.first.is_none() {
            log.damage.first = part.scope.damage_in_digests().cloned();
        }
        part.scope.context.check_digests()
    }

    #[inline(always)]
    fn begin_part<'p>(&mut self, part: &'p Part) -> PartReading<'p>
    where
        'r: 'p,
    {
        let span = part.span();
        let bytes = &part.chunk.bytes()[span.clone()];
        let context = &part.scope.context;
        let is_fast = part.chunk.offset(span.start) >= self.plain_until && part.scope.dtd.adds_no_nodes();
        self.tree_setting.preserves_space = part.scope.preserves_space;
        self.prefilter.start(self.program, context.legs());
        PartReading {
            part,
            bytes,
            start: span.start,
            text: text_of(part),
            parse_context: part.scope.parse_context(&self.settings.limits),
            guide_state: is_fast
                .then(|| if self.reads_all { EVERYTHING } else { self.automaton.state(&context.needs) }),
            keeps_declarations: self.keeps_namespaces && memchr::memmem::find(bytes, b"xmlns").is_some(),
            has_picked_all: context.has_picked_all(self.program),
        }
    }

    /// Whether the item is a record that may be left unread if it holds no row.
    #[inline(always)]
    fn may_pass_over(&self, reading: &PartReading<'_>, item: &Item) -> bool {
        item.kind == ItemKind::Record && reading.guide_state.is_some() && !self.reads_all
    }

    /// Whether the item is a record that lacks a text which the query requires.
    #[inline(always)]
    fn is_filtered_out(&mut self, reading: &PartReading<'_>, item: &Item) -> bool {
        let in_part = item.range.start - reading.start..item.range.end - reading.start;
        self.may_pass_over(reading, item) && !self.prefilter.passes(reading.bytes, in_part)
    }

    #[inline(always)]
    fn was_not_picked(&self, reading: &PartReading<'_>, item: &Item) -> bool {
        let Part { chunk, scope, .. } = reading.part;
        let in_file = || chunk.offset(item.range.start)..chunk.offset(item.range.end);
        reading.has_picked_all && self.may_pass_over(reading, item) && !scope.context.has_picked_in(in_file())
    }

    /// Builds the item's tree for `each`, and once more if a partial tree was not enough.
    #[inline(always)]
    fn read_item(
        &mut self,
        reading: &PartReading<'_>,
        index: usize,
        span: RecordSpan<'_>,
        each: &mut impl FnMut(&Tree<'_>, &Names, &Item) -> Result<TreeUse, Fault>,
    ) -> Result<(), Fault> {
        let item = &reading.part.items[index];
        let needs_plain_reader = || item.kind != ItemKind::Record || self.settings.skip && reading.is_suspect(index);
        let mut guide_state = reading.guide_state.filter(|_| !needs_plain_reader());
        if self.rereads.next_is_read_whole() || self.builder.is_strict {
            guide_state = guide_state.map(|_| EVERYTHING);
        }
        self.tree_setting.offset = reading.part.chunk.offset(item.range.start);
        loop {
            let use_tree = |tree: &Tree<'_>, names: &Names| each(tree, names, item);
            let tree_use = self.with_tree(span, item.kind, guide_state, &reading.parse_context, use_tree)??;
            if tree_use != TreeUse::ReadAll {
                self.has_parsed_all |= tree_use == TreeUse::ParsedAll;
                return Ok(());
            }
            guide_state = Some(EVERYTHING);
            self.rereads.note_reread();
        }
    }

    /// Builds a tree and gives it to `then`. With a `guide_state`, the fast reader is tried first.
    #[inline(always)]
    fn with_tree<T>(
        &mut self,
        span: RecordSpan<'_>,
        kind: ItemKind,
        guide_state: Option<GuideState>,
        context: &ParseContext<'_>,
        then: impl FnOnce(&Tree<'_>, &Names) -> T,
    ) -> Result<T, Fault> {
        self.arena.reset();
        let mut tree = GrowingTree::new(&self.arena, self.tree_setting);
        let read_fast = |state| self.builder.read_fast(span, &mut self.automaton, state, context, &mut tree);
        if guide_state.and_then(read_fast).is_none() {
            self.has_parsed_all = true;
            match kind {
                ItemKind::StartTag => {
                    self.builder.read_start_tag(span.own_text(), context, &mut self.repairs, &mut tree)?
                }
                _ => self.builder.read_plain(span.own_text(), context, &mut self.repairs, &mut tree)?,
            }
        }
        Ok(then(&tree.finish(), &self.builder.names))
    }

    #[cold]
    fn log_repairs(&mut self, part: &Part, item: &Item, log: &mut BatchLog) {
        // A worker meets a file's batches in order, so the first repair that it sees there is its earliest.
        if self.repaired_source != part.scope.source {
            self.repaired_source = part.scope.source;
            self.placed_repairs = PlacedRepairs::default();
            self.has_placed_damage = false;
        }
        if let Some(damage) = self.repairs.take_damage() {
            log.damage.count += 1;
            if !std::mem::replace(&mut self.has_placed_damage, true) && log.damage.first.is_none() {
                log.damage.first = Some(part.chunk.error(damage.shifted_by(item.range.start)));
            }
        }
        for RepairCount { repair, first_at, count } in self.repairs.drain() {
            let is_first = self.placed_repairs.insert(repair);
            log.note_repair(repair, count, || is_first.then(|| part.chunk.place(item.range.start + first_at)));
        }
    }

    /// Gives `then` the whole tree of one item that is not in a part. Its repairs are not counted.
    pub(crate) fn read_one<T>(
        &mut self,
        bytes: &[u8],
        kind: ItemKind,
        context: &ParseContext<'_>,
        then: impl FnOnce(&Tree<'_>, &Names) -> T,
    ) -> Result<T, Fault> {
        self.read_needed(bytes, kind, None, context, then)
    }

    /// Like [`Self::read_one`], but if there are `needs`, the tree may hold only what they ask for.
    pub(super) fn read_needed<T>(
        &mut self,
        bytes: &[u8],
        kind: ItemKind,
        needs: Option<&[NeedId]>,
        context: &ParseContext<'_>,
        then: impl FnOnce(&Tree<'_>, &Names) -> T,
    ) -> Result<T, Fault> {
        let span = RecordSpan::whole(checked_text(bytes)?, self.keeps_namespaces);
        let is_fast = kind == ItemKind::Record && context.dtd.adds_no_nodes() && !self.settings.checks_all;
        let guide_state = is_fast.then(|| needs.map_or(EVERYTHING, |needs| self.automaton.state(needs)));
        let outcome = self.with_tree(span, kind, guide_state, context, then);
        self.repairs.clear();
        outcome
    }
}

/// Notices when most records have to be read twice. Partial trees are then a loss, and none are built for a while.
#[derive(Default)]
struct RereadCounter {
    /// It goes up for a record that is read twice, and down for one that is not.
    lead: u32,
    /// The number of further records that are read whole at the first try.
    whole_records_left: u32,
}

impl RereadCounter {
    const LARGEST_LEAD: u32 = 32;
    const WHOLE_RECORDS: u32 = 1024;

    /// Counts one record, and says whether it should be read whole at once.
    #[inline(always)]
    fn next_is_read_whole(&mut self) -> bool {
        self.lead = self.lead.saturating_sub(1);
        let is_whole = self.whole_records_left > 0;
        self.whole_records_left -= u32::from(is_whole);
        is_whole
    }

    #[inline(always)]
    fn note_reread(&mut self) {
        // One of the two makes up for what was taken off when the record was counted.
        self.lead += 2;
        if self.lead > Self::LARGEST_LEAD {
            *self = Self { lead: 0, whole_records_left: Self::WHOLE_RECORDS };
        }
    }
}

fn reject(part: &Part, item: &Item, error: Error) -> Reject {
    let end = item.range.end.min(item.range.start + MOST_REJECTED_BYTES);
    let bytes = part.chunk.bytes()[item.range.start..end].to_vec();
    Reject { error, record: Some((part.chunk.offset(item.range.start), bytes)) }
}
