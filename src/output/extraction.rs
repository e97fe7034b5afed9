//! The main pass: from records to rows.

use crate::diagnostics::{Fault, Result};
use crate::output::{Encoder, Format, Layout, Rows};
use crate::pipeline::{BatchLog, Item, Part, RecordReader, TreeUse, WorkerTask};
use crate::query::{Evaluator, Program, TreeView};

pub(crate) struct Extraction<'e> {
    pub(crate) program: &'e Program,
    pub(crate) layout: &'e Layout,
}

pub(crate) struct Extractor<'w> {
    reader: RecordReader<'w>,
    evaluator: Evaluator<'w>,
    encoder: Encoder<'w>,
    selected: Vec<u32>,
}

/// Is told what the main pass finds, at no cost if it is `()`.
pub(crate) trait Witness {
    const IS_PRESENT: bool = true;

    /// A field of the row in hand has this value. Without fields, the selected node's leading text is field 0.
    #[inline(always)]
    fn value(&mut self, _field: usize, _value: &str) {}

    #[inline(always)]
    fn end_row(&mut self) {}

    /// The rows since the last record belong to this one. Unless `stands`, they have been taken back.
    #[inline(always)]
    fn end_record(&mut self, _part: &Part, _item: &Item, _stands: bool) {}
}

impl Witness for () {
    const IS_PRESENT: bool = false;
}

impl WorkerTask for Extraction<'_> {
    type Worker<'w>
        = Extractor<'w>
    where
        Self: 'w;
    type Output = Rows;

    fn worker<'w>(&'w self, reader: RecordReader<'w>) -> Extractor<'w> {
        let reader = reader.keeping_namespaces(self.layout.format == Format::Xml);
        Extractor {
            reader,
            evaluator: Evaluator::new(self.program),
            encoder: Encoder::new(self.layout),
            selected: Vec::new(),
        }
    }

    fn is_worn(worker: &Extractor<'_>) -> bool {
        worker.reader.is_worn() || worker.encoder.is_worn()
    }

    fn run(&self, worker: &mut Extractor<'_>, parts: &[Part], log: &mut BatchLog) -> Result<Rows> {
        self.run_before(&mut (), worker, parts, log)
    }

    fn size(rows: &Rows) -> usize {
        rows.size()
    }
}

impl Extraction<'_> {
    pub(crate) fn run_before<W: Witness>(
        &self,
        witness: &mut W,
        worker: &mut Extractor<'_>,
        parts: &[Part],
        log: &mut BatchLog,
    ) -> Result<Rows> {
        let Extractor { reader, evaluator, encoder, selected } = worker;
        let (mut rows, writes_fields) = (encoder.begin(), self.layout.writes_fields());
        for part in parts {
            let (scope, file) = (&*part.scope, &**part.chunk.file());
            reader.read(
                part,
                log,
                |_| true,
                |tree, names, item| {
                    let view: TreeView<'_, '_> = evaluator.view(tree, names, &scope.around, &part.meant);
                    selected.clear();
                    evaluator.select(&view, &scope.context, selected);
                    rows.settle();
                    if !writes_fields {
                        if selected
                            .iter()
                            .try_for_each(|&node| encoder.node(&view, node, (file, &scope.dtd), &mut rows))
                            .is_none()
                        {
                            rows.retract();
                            return Ok(TreeUse::ReadAll);
                        }
                        for &node in selected.iter().filter(|_| W::IS_PRESENT) {
                            witness.value(0, tree.node(node).leading_text());
                            witness.end_row();
                        }
                        witness.end_record(part, item, true);
                        return Ok(TreeUse::Done);
                    }
                    let written = selected.iter().try_for_each(|&node| {
                        let written = encoder.fields(file, &mut rows, |field, each| {
                            evaluator.field(&view, &scope.context, node, field, &mut |value| {
                                witness.value(field, value.as_deref().unwrap_or_default());
                                each(value)
                            })
                        });
                        witness.end_row();
                        written
                    });
                    witness.end_record(part, item, written.is_ok());
                    written.map(|()| TreeUse::Done).map_err(|fault: Fault| {
                        rows.retract();
                        let at = fault.at.wrapping_sub(part.chunk.bytes()[item.range.start..].as_ptr().addr());
                        fault.moved_to(if at < item.range.len() { at } else { 0 })
                    })
                },
            )?;
        }
        encoder.end(&mut rows);
        Ok(rows)
    }
}
