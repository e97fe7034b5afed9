//! The pass that counts every node. Each worker outlines its batch, and the outlines are joined in input order.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use crate::diagnostics::Result;
use crate::input::Inputs;
use crate::pipeline::{
    BatchLog, Collector, FileFate, Flow, Item, ItemKind, OpenElement, Part, Pass, PassTotals, ReadSettings,
    RecordReader, TreeUse, WorkerTask,
};
use crate::query::Program;
use crate::sample::Coverage;
use crate::table::{ParentKey, PathId, PathStatistics};
use crate::xml::{Names, NodeKind, Tree, TreeNodeKind, is_blank};

/// This much text is counted however long it takes, so that a small input is exact even on a busy machine.
const ALWAYS_COUNTED_BYTES: u64 = 8 << 20;
/// Roughly the memory that one path of an outline takes, with its values.
const BYTES_PER_PATH: usize = 4 << 10;

pub(super) struct OutlinedInput {
    pub(super) outline: PathStatistics,
    pub(super) coverage: Coverage,
    pub(super) totals: PassTotals,
}

/// Reads until the end or the deadline. `consumed` counts the bytes that have been read.
pub(super) fn count_nodes(
    inputs: &Inputs,
    settings: &ReadSettings,
    consumed: &AtomicU64,
    deadline: Option<Instant>,
) -> Result<OutlinedInput> {
    let outliner = BatchOutliner::default();
    let mut joiner =
        OutlineJoiner { outlines: vec![PathStatistics::default()], text_bytes: 0, deadline, is_late: false };
    let mut totals = PassTotals::default();
    let pass = Pass { inputs: &inputs.list, settings, program: &Program::default(), consumed, section: None };
    pass.run(&outliner, &mut joiner, &mut totals, None)?;

    let mut coverage = Coverage::EXACT;
    if joiner.is_late {
        // Other threads may have read ahead in later files, and what they found is not in the outline.
        let share_joined = joiner.text_bytes as f64 / outliner.text_bytes.load(Relaxed).max(1) as f64;
        coverage = Coverage::of_start(consumed.load(Relaxed) as f64 * share_joined, inputs.size());
    }
    let mut outline = PathStatistics::default();
    for later in &joiner.outlines {
        outline.append(later);
    }
    Ok(OutlinedInput { outline, coverage, totals })
}

#[derive(Default)]
struct BatchOutliner {
    /// The size of all the batches that were outlined.
    text_bytes: AtomicU64,
}

#[derive(Default)]
struct BatchOutline {
    outline: PathStatistics,
    text_bytes: u64,
}

impl WorkerTask for BatchOutliner {
    type Worker<'w> = RecordReader<'w>;
    type Output = BatchOutline;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> RecordReader<'w> {
        reader.reading_all()
    }

    fn has_grown_too_large(reader: &RecordReader<'_>) -> bool {
        reader.has_grown_too_large()
    }

    fn run(&self, reader: &mut RecordReader<'_>, parts: &[Part], log: &mut BatchLog) -> Result<BatchOutline> {
        let mut batch = BatchOutline::default();
        for part in parts {
            let mut outliner = PartOutliner::new(&mut batch.outline, part);
            let add_item = |tree: &Tree<'_>, names: &Names, item: &Item| {
                outliner.add_item(tree, names, item);
                Ok(TreeUse::Done)
            };
            reader.read(part, log, |_| true, add_item)?;
            batch.text_bytes += part.span().len() as u64;
        }
        self.text_bytes.fetch_add(batch.text_bytes, Relaxed);
        Ok(batch)
    }

    fn size(batch: &BatchOutline) -> usize {
        batch.outline.trie().len() * BYTES_PER_PATH
    }
}

/// Adds the items of one part to an outline.
struct PartOutliner<'o> {
    outline: &'o mut PathStatistics,
    part: &'o Part,
    /// The path of each node of the tree in hand. Node 0 is the element that holds the part.
    paths: Vec<Option<PathId>>,
}

impl<'o> PartOutliner<'o> {
    fn new(outline: &'o mut PathStatistics, part: &'o Part) -> Self {
        // The first of a lineage is the document.
        let mut ancestors = part.scope.lineage().into_iter().skip(1);
        let path =
            ancestors.try_fold(PathId::EMPTY, |path, open| outline.add_path(path, NodeKind::Element, &open.name));
        Self { outline, part, paths: vec![path] }
    }

    fn add_item(&mut self, tree: &Tree<'_>, names: &Names, item: &Item) {
        let scope = &self.part.scope;
        let offset = self.part.chunk.offset(item.range.start);
        let Some(scope_path) = self.paths[0] else { return };
        match (item.kind, &scope.parent) {
            (ItemKind::StartTag, Some(outer)) => self.outline.add_node(scope_path, parent_key(outer, offset), 1.0, 1.0),
            (ItemKind::Gap, _) => self.outline.add_value(scope_path, &tree.value(0), 1.0),
            _ => {}
        }
        self.paths.truncate(1);
        for (id, node) in (0..).zip(tree.nodes).skip(1) {
            let path = self.paths[node.parent as usize].and_then(|parent| match node.kind {
                TreeNodeKind::Element => self.outline.add_path(parent, NodeKind::Element, names.get(node.name)),
                TreeNodeKind::Attribute => self.outline.add_path(parent, NodeKind::Attribute, names.get(node.name)),
                _ => None,
            });
            self.paths.push(path);
            let Some(path) = path else { continue };
            let parent = match node.parent {
                0 => parent_key(scope, offset),
                node => ParentKey { source: scope.source.number(), offset, node: node as usize },
            };
            self.outline.add_node(path, parent, 1.0, 1.0);
            if has_own_text(tree, id) {
                self.outline.add_value(path, &tree.value(id), 1.0);
            }
        }
    }
}

/// The key of the element that holds the item at `offset`. Each root of a file counts as having its own document.
fn parent_key(parent: &OpenElement, offset: u64) -> ParentKey {
    ParentKey {
        source: parent.source.number(),
        offset: if parent.depth == 0 { offset } else { parent.offset },
        node: 0,
    }
}

fn has_own_text(tree: &Tree<'_>, id: u32) -> bool {
    let mut later_text = tree.children(id).map(|child| tree.node(child)).filter(|node| node.kind == TreeNodeKind::Text);
    !is_blank(tree.node(id).value.as_bytes()) || later_text.any(|text| !is_blank(text.value.as_bytes()))
}

struct OutlineJoiner {
    /// The outline so far, and one more for each open file that may yet be set aside as damaged.
    outlines: Vec<PathStatistics>,
    text_bytes: u64,
    deadline: Option<Instant>,
    is_late: bool,
}

impl OutlineJoiner {
    fn append(&mut self, later: &PathStatistics) {
        if let Some(outline) = self.outlines.last_mut() {
            outline.append(later);
        }
    }
}

impl Collector<BatchOutline> for OutlineJoiner {
    fn take(&mut self, batch: BatchOutline) -> Result<Flow> {
        // Stopping only before a batch that has text makes sure that something is really left unread.
        let may_stop = batch.text_bytes > 0 && self.text_bytes > ALWAYS_COUNTED_BYTES;
        self.is_late = may_stop && self.deadline.is_some_and(|deadline| Instant::now() > deadline);
        if self.is_late {
            return Ok(Flow::Stop);
        }
        self.append(&batch.outline);
        self.text_bytes += batch.text_bytes;
        Ok(Flow::Continue)
    }

    fn begin_file(&mut self) {
        self.outlines.push(PathStatistics::default());
    }

    fn end_file(&mut self, fate: FileFate) -> Result<()> {
        if let Some(file) = self.outlines.pop().filter(|_| fate == FileFate::Kept) {
            self.append(&file);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::ForestPaths;
    use crate::xml::Forest;

    fn element(rng: &mut fastrand::Rng, depth: usize) -> String {
        let name = ["a", "b", "c"][rng.usize(..3)];
        let attribute = ["", " k='1'", " k='2' l=''"][rng.usize(..3)];
        let inside: String = match depth < 2 || depth < 4 && rng.bool() {
            true => (0..rng.usize(1..6)).map(|_| element(rng, depth + 1)).collect(),
            false => ["", "x", " y  z "][rng.usize(..3)].to_owned(),
        };
        format!("<{name}{attribute}>{inside}</{name}>")
    }

    fn figures(outline: &PathStatistics) -> Vec<String> {
        let line = |path: PathId| {
            let nodes = &outline[path];
            let figures = (nodes.count, outline.presence(path), nodes.most_in_one_parent, nodes.values.commonest());
            format!("{} {figures:?}", outline.query(path))
        };
        outline.descendants(PathId::EMPTY).into_iter().map(line).collect()
    }

    #[test]
    fn counts_do_not_depend_on_where_the_input_is_cut() {
        let mut rng = fastrand::Rng::with_seed(7);
        let folder = tempfile::tempdir().unwrap();
        for _ in 0..60 {
            let documents: Vec<String> = (0..3).map(|_| element(&mut rng, 0)).collect();
            for (number, text) in documents.iter().enumerate() {
                std::fs::write(folder.path().join(format!("{number}.xml")), text).unwrap();
            }
            let inputs = Inputs::discover(&[folder.path().into()], "".as_ref(), &|_| false).unwrap();
            let mut settings = ReadSettings { threads: rng.usize(1..4), skip: rng.bool(), ..ReadSettings::default() };
            settings.sizes.largest_unopened = rng.usize(40..400);
            settings.sizes.batch = rng.usize(1..600);
            let counted = count_nodes(&inputs, &settings, &AtomicU64::new(0), None).unwrap();
            assert!(counted.coverage.is_exact());
            let whole = ForestPaths::profiled(&Forest::parse(&documents.concat()).unwrap());
            assert_eq!(figures(&counted.outline), figures(&whole.statistics));
        }
    }

    #[test]
    fn a_late_pass_counts_the_start_and_knows_its_share() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, format!("<r>{}</r>", format!("<a>{}</a>", "x".repeat(993)).repeat(20_000))).unwrap();
        let inputs = Inputs::discover(&[file.path().into()], "".as_ref(), &|_| false).unwrap();
        let OutlinedInput { outline, coverage, .. } =
            count_nodes(&inputs, &ReadSettings::default(), &AtomicU64::new(0), Some(Instant::now())).unwrap();
        let count = outline[outline.paths().next_back().unwrap()].count;
        let share = coverage.share_read.unwrap();
        assert!(!coverage.is_complete && count < 10_000.0);
        assert!((count / share - 20_000.0).abs() < 1500.0, "{count} in {share}");
        assert!(coverage.describe().starts_with("the first 4"), "{}", coverage.describe());
    }
}
