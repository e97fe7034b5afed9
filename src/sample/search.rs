//! Finding the first records that hold some text, anywhere in the input and in any case.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::atomic::AtomicU64;

use super::pass::{RecordFinder, SamplingPass};
use super::record::SampledRecord;
use super::sampler::{SampleCollector, SamplePlan, Sampler};
use crate::diagnostics::Result;
use crate::input::Input;
use crate::pipeline::{BatchLog, Item, ItemKind, Part, ReadSettings, RecordReader, TreeUse};
use crate::xml::scan::{Probe, ProbeAnchor};
use crate::xml::{Names, Tree, TreeNode, TreeNodeKind, normalize, split_name};

/// A search stops once it has more records, or more bytes of them, than a person would look through.
const ENOUGH_RECORDS: usize = 60;
const ENOUGH_BYTES: usize = 2 << 20;
/// Putting text in lower case makes it at most this many times as long.
const MOST_GROWTH_IN_LOWER_CASE: usize = 3;

/// What a user typed to search for: part of a value, a whole name, or a name and then words of its value.
pub(crate) struct SearchText {
    typed: String,
    lower_case: String,
    /// The text as a name and a value, as in `categoryId 6` or `colour: red`.
    named: Option<(String, Box<Self>)>,
}

pub(crate) struct SearchResult {
    pub(crate) records: Vec<SampledRecord>,
    /// The search reached the end of the input, so there are no other such records.
    pub(crate) is_complete: bool,
}

impl SearchText {
    /// Blank text is nothing to search for.
    pub(crate) fn new(text: &str) -> Option<Self> {
        let typed = normalize(text).into_owned();
        let plain = |typed: &str| Self { typed: typed.to_owned(), lower_case: typed.to_lowercase(), named: None };
        let named = typed.split_once([' ', '=']).map(|(name, value)| {
            let name = name.trim_start_matches('@').trim_end_matches(':').to_lowercase();
            (name, Box::new(plain(value.trim_matches([' ', '=', '"', '\'']))))
        });
        let named = named.filter(|(name, value)| !name.is_empty() && !value.typed.is_empty());
        (!typed.is_empty()).then(|| Self { named, ..plain(&typed) })
    }

    /// Whether the text is the name of a node, or one of its `keys`, and then whole words of its value. The keys are the
    /// values of the attributes on or beside it. So `categoryId 6` does not find 16, and `colour red` finds
    /// `<param name="colour">red</param>`.
    pub(crate) fn is_named_value<'v>(
        &self,
        name: &str,
        keys: &mut dyn Iterator<Item = &'v str>,
        value: &dyn Fn() -> Cow<'v, str>,
    ) -> bool {
        let Some((sought_name, sought)) = &self.named else { return false };
        let is_sought = |name: &str| name.len() == sought_name.len() && name.to_lowercase() == *sought_name;
        if !is_sought(name) && !is_sought(split_name(name).1) && keys.filter(|key| is_sought(key)).count() == 0 {
            return false;
        }
        let value = normalize(&value()).to_lowercase();
        value.match_indices(&sought.lower_case).any(|(start, words)| {
            !value[..start].ends_with(char::is_alphanumeric)
                && !value[start + words.len()..].starts_with(char::is_alphanumeric)
        })
    }

    pub(crate) fn is_name(&self, name: &str) -> bool {
        name.eq_ignore_ascii_case(&self.typed)
    }

    pub(crate) fn is_in(&self, text: &str) -> bool {
        let is_long_enough = text.len() * MOST_GROWTH_IN_LOWER_CASE >= self.lower_case.len();
        is_long_enough && normalize(text).to_lowercase().contains(&self.lower_case)
    }

    /// How many characters of `value` come before this text, if it is there.
    pub(crate) fn position_in(&self, value: &str) -> Option<usize> {
        let value = value.to_lowercase();
        value.find(&self.lower_case).map(|start| value[..start].chars().count())
    }

    /// The first records that hold the text. The search gives up once `is_cancelled` says so.
    pub(crate) fn find_records(
        &self,
        inputs: &[Input],
        settings: &ReadSettings,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<SearchResult> {
        let should_stop = |collector: &SampleCollector| {
            let found = &collector.found;
            found.len() > ENOUGH_RECORDS || SampledRecord::size_of_all(found) > ENOUGH_BYTES || is_cancelled()
        };
        let finder = TextFinder { text: self, probes: self.probes() };
        let pass = SamplingPass { sampler: &Sampler::new(SamplePlan::default()), finder: &finder };
        let outcome = pass.read(inputs, settings, &AtomicU64::new(0), &should_stop)?;
        Ok(SearchResult { records: outcome.collector.found, is_complete: outcome.is_complete })
    }

    /// Probes for input whose ASCII letters were put in lower case, which is quick. Doing that to other letters is
    /// slow, so there is a probe for each usual way to capitalise a phrase.
    fn probes(&self) -> Vec<Probe> {
        let as_sentence = capitalise(&self.lower_case);
        let as_title = self.lower_case.split(' ').map(capitalise).collect::<Vec<_>>().join(" ");
        let spellings = [&self.typed, &self.lower_case, &as_sentence, &as_title, &self.lower_case.to_uppercase()];
        let spellings: BTreeSet<String> = spellings.iter().map(|spelling| spelling.to_ascii_lowercase()).collect();
        let probes = spellings.iter().filter_map(|spelling| Probe::new(spelling, ProbeAnchor::Anywhere));
        probes.chain(self.named.iter().flat_map(|(_, value)| value.probes())).collect()
    }

    fn is_in_tree(&self, tree: &Tree<'_>, names: &Names) -> bool {
        let is_in_tag = |node: &TreeNode<'_>| match node.kind {
            TreeNodeKind::Element => self.is_name(names.get(node.name)),
            TreeNodeKind::Attribute => self.is_name(names.get(node.name)) || self.is_in(node.value),
            _ => false,
        };
        let has_named_value = |(id, node): (u32, &TreeNode<'_>)| {
            let (owner, value): (_, &dyn Fn() -> _) = match node.kind {
                TreeNodeKind::Element => (id, &|| tree.value(id)),
                TreeNodeKind::Attribute => (node.parent, &|| node.value.into()),
                _ => return false,
            };
            self.is_named_value(names.get(node.name), &mut tree.attributes(owner).map(|key| key.value), value)
        };
        tree.nodes.iter().any(is_in_tag)
            || self.is_in(&tree.value(0))
            || self.named.is_some() && (0..).zip(tree.nodes).any(has_named_value)
    }
}

fn capitalise(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}

/// Runs a probe over consecutive records. It remembers the next hit, so that no text is searched twice.
struct ProbeCursor<'p> {
    probe: &'p Probe,
    next_hit: usize,
}

impl<'p> ProbeCursor<'p> {
    fn new(probe: &'p Probe) -> Self {
        Self { probe, next_hit: 0 }
    }

    /// Whether the record at this range of `text` may hold what the probe looks for.
    #[inline]
    fn hits(&mut self, text: &[u8], record: &Range<usize>) -> bool {
        if self.next_hit <= record.start {
            self.next_hit = self.probe.find(text, record.start);
        }
        self.next_hit < record.end
    }
}

struct TextFinder<'t> {
    text: &'t SearchText,
    probes: Vec<Probe>,
}

impl RecordFinder for TextFinder<'_> {
    fn find_in(
        &self,
        part: &Part,
        reader: &mut RecordReader<'_>,
        log: &mut BatchLog,
        lower_case: &mut Vec<u8>,
        found: &mut Vec<SampledRecord>,
    ) -> Result<()> {
        let span = part.span();
        lower_case.clear();
        lower_case.extend(part.chunk.bytes()[span.clone()].iter().map(u8::to_ascii_lowercase));
        let mut cursors: Vec<_> = self.probes.iter().map(ProbeCursor::new).collect();
        let is_worth_parsing = |item: &Item| {
            let range = item.range.start - span.start..item.range.end - span.start;
            item.kind == ItemKind::Record && cursors.iter_mut().any(|cursor| cursor.hits(lower_case, &range))
        };
        reader.read(part, log, is_worth_parsing, |tree, names, item| {
            if found.len() <= ENOUGH_RECORDS && self.text.is_in_tree(tree, names) {
                found.push(SampledRecord::copy(part, item));
            }
            Ok(TreeUse::Done)
        })
    }
}
