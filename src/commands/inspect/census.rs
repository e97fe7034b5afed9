//! The pass that counts every node.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use super::{Basis, Outline, PathId};
use crate::diagnostics::Result;
use crate::input::Inputs;
use crate::pipeline::{
    BatchLog, Collector, Flow, ItemKind, OpenElement, Part, Pass, PassTotals, ReadSettings, RecordReader, TreeUse,
    WorkerTask,
};
use crate::query::Program;
use crate::xml::{Names, Tree, TreeNodeKind, is_blank};

/// So much text is counted however long it takes.
const LEAST_BYTES: u64 = 8 << 20;

pub(super) fn take(
    inputs: &Inputs,
    settings: &ReadSettings,
    consumed: &AtomicU64,
    deadline: Option<Instant>,
) -> Result<(Outline, Basis, PassTotals)> {
    let (census, program, mut tally) = (Census::default(), Program::default(), PassTotals::default());
    let mut sum = Sum { outlines: vec![Outline::default()], bytes: 0, deadline, is_late: false };
    let pass = Pass { inputs: &inputs.list, settings, program: &program, consumed, jump: None };
    pass.run(&census, &mut sum, &mut tally, None)?;
    // Other threads may have read ahead in later files, and that is not in the sum.
    let summed = consumed.load(Relaxed) as f64 * sum.bytes as f64 / census.bytes.load(Relaxed).max(1) as f64;
    let mut whole = Outline::default();
    sum.outlines.into_iter().for_each(|outline| whole.merge(outline));
    Ok((whole, Basis::new(false, !sum.is_late, summed, inputs.size()), tally))
}

#[derive(Default)]
struct Census {
    bytes: AtomicU64,
}

impl WorkerTask for Census {
    type Worker<'w> = RecordReader<'w>;
    /// With the size of its text.
    type Output = (Outline, u64);

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> RecordReader<'w> {
        reader.reading_all()
    }

    fn is_worn(reader: &RecordReader<'_>) -> bool {
        reader.is_worn()
    }

    fn run(&self, reader: &mut RecordReader<'_>, parts: &[Part], log: &mut BatchLog) -> Result<Self::Output> {
        let (mut outline, mut paths) = (Outline::default(), Vec::new());
        for part in parts {
            let lineage = part.scope.lineage();
            let path = (lineage.iter().skip(1))
                .try_fold(Outline::DOCUMENTS, |path, scope| outline.child(path, &scope.name, false));
            reader.read(
                part,
                log,
                |_| true,
                |tree, names, item| {
                    let offset = part.chunk.offset(item.range.start);
                    if let (ItemKind::Head, Some(path), [.., outer, _]) = (item.kind, path, &lineage[..]) {
                        outline.count(path, parent(outer, offset), 1.0, 1.0);
                    }
                    if let (ItemKind::Gap, Some(path)) = (item.kind, path) {
                        outline.value(path, &tree.value(0), 1.0);
                    }
                    paths.clear();
                    paths.push(path);
                    add(&mut outline, (tree, names), (&part.scope, offset), &mut paths);
                    Ok(TreeUse::Done)
                },
            )?;
        }
        let bytes = parts.iter().map(|part| part.span().len() as u64).sum();
        self.bytes.fetch_add(bytes, Relaxed);
        Ok((outline, bytes))
    }

    fn size((outline, _): &Self::Output) -> usize {
        outline.entries.len() << 12
    }
}

/// The scope as the parent of the item at `offset`. Every root has a document of its own.
fn parent(scope: &OpenElement, offset: u64) -> super::outline::Parent {
    (scope.source, if scope.depth == 0 { offset } else { scope.offset }, 0)
}

/// Counts the nodes of an item. `paths` holds the scope's path, and gets each node's.
fn add(
    outline: &mut Outline,
    (tree, names): (&Tree<'_>, &Names),
    (scope, offset): (&OpenElement, u64),
    paths: &mut Vec<Option<PathId>>,
) {
    for (id, node) in (0..).zip(&tree.nodes).skip(1) {
        let above = paths[node.parent as usize]
            .filter(|_| matches!(node.kind, TreeNodeKind::Element | TreeNodeKind::Attribute));
        let path =
            above.and_then(|above| outline.child(above, names.get(node.name), node.kind == TreeNodeKind::Attribute));
        paths.push(path);
        let Some(path) = path else { continue };
        let parent = if node.parent == 0 { parent(scope, offset) } else { (scope.source, offset, node.parent) };
        outline.count(path, parent, 1.0, 1.0);
        let mut later =
            tree.children(id).map(|child| tree.node(child)).filter(|child| child.kind == TreeNodeKind::Text);
        if !is_blank(node.value.as_bytes()) || later.any(|text| !is_blank(text.value.as_bytes())) {
            outline.value(path, &tree.value(id), 1.0);
        }
    }
}

struct Sum {
    /// One more for each file that may yet be set aside.
    outlines: Vec<Outline>,
    bytes: u64,
    deadline: Option<Instant>,
    is_late: bool,
}

impl Sum {
    fn add(&mut self, outline: Outline) {
        if let Some(sum) = self.outlines.last_mut() {
            sum.merge(outline);
        }
    }
}

impl Collector<(Outline, u64)> for Sum {
    fn take(&mut self, (outline, bytes): (Outline, u64)) -> Result<Flow> {
        // Stopping at a batch that has text, and before it, makes sure that something is really left unread.
        self.is_late = bytes > 0 && self.bytes > LEAST_BYTES && self.deadline.is_some_and(|end| Instant::now() > end);
        if self.is_late {
            return Ok(Flow::Stop);
        }
        self.add(outline);
        self.bytes += bytes;
        Ok(Flow::Continue)
    }

    fn mark(&mut self) {
        self.outlines.push(Outline::default());
    }

    fn unmark(&mut self, retract: bool) -> Result<()> {
        if let Some(file) = self.outlines.pop().filter(|_| !retract) {
            self.add(file);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::xml::Forest;

    fn element(rng: &mut fastrand::Rng, depth: usize) -> String {
        let (name, attribute) = (["a", "b", "c"][rng.usize(..3)], ["", " k='1'", " k='2' l=''"][rng.usize(..3)]);
        let inside: String = match depth < 2 || depth < 4 && rng.bool() {
            true => (0..rng.usize(1..6)).map(|_| element(rng, depth + 1)).collect(),
            false => ["", "x", " y  z "][rng.usize(..3)].to_owned(),
        };
        format!("<{name}{attribute}>{inside}</{name}>")
    }

    fn figures(outline: &Outline) -> Vec<String> {
        let line = |path: PathId| {
            let (entry, query, presence) = (&outline.entries[path], outline.query(path), outline.presence(path));
            format!("{query} {} {presence} {} {:?}", entry.count, entry.most, entry.values())
        };
        outline.below(Outline::DOCUMENTS).into_iter().map(line).collect()
    }

    #[test]
    fn counts_do_not_depend_on_where_the_input_is_cut() {
        let (mut rng, folder) = (fastrand::Rng::with_seed(7), tempfile::tempdir().unwrap());
        for _ in 0..60 {
            let documents: Vec<String> = (0..3).map(|_| element(&mut rng, 0)).collect();
            for (number, text) in documents.iter().enumerate() {
                std::fs::write(folder.path().join(format!("{number}.xml")), text).unwrap();
            }
            let inputs = Inputs::discover(&[folder.path().into()], "".as_ref(), &|_| false).unwrap();
            let mut settings = ReadSettings { threads: rng.usize(1..4), skip: rng.bool(), ..ReadSettings::default() };
            (settings.sizes.cut, settings.sizes.batch) = (rng.usize(40..400), rng.usize(1..600));
            let (counted, basis, _) = take(&inputs, &settings, &AtomicU64::new(0), None).unwrap();
            assert!(basis.is_complete);
            assert_eq!(figures(&counted), figures(&Outline::of(&Forest::parse(&documents.concat()).unwrap()).0));
        }
    }

    #[test]
    fn a_late_pass_counts_the_start_and_knows_its_share() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, format!("<r>{}</r>", format!("<a>{}</a>", "x".repeat(993)).repeat(20_000))).unwrap();
        let inputs = Inputs::discover(&[file.path().into()], "".as_ref(), &|_| false).unwrap();
        let (outline, basis, _) =
            take(&inputs, &ReadSettings::default(), &AtomicU64::new(0), Some(Instant::now())).unwrap();
        let (count, share) = (outline.entries[2].count, basis.share.unwrap());
        assert!(!basis.is_complete && count < 10_000.0);
        assert!((count / share - 20_000.0).abs() < 1500.0, "{count} in {share}");
        assert!(basis.words().starts_with("the first 4"), "{}", basis.words());
    }
}
