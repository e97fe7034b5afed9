//! The main pass: from records to rows.

use super::{Log, Part, Reader, Task};
use crate::diagnostics::{Fault, Result};
use crate::output::{Encoder, Format, Layout, Rows};
use crate::query::{Evaluator, Program, View};

pub(crate) struct Extraction<'e> {
    pub(crate) program: &'e Program,
    pub(crate) layout: &'e Layout,
}

pub(crate) struct Extractor<'w> {
    reader: Reader<'w>,
    evaluator: Evaluator<'w>,
    encoder: Encoder<'w>,
    selected: Vec<u32>,
}

impl Task for Extraction<'_> {
    type Worker<'w>
        = Extractor<'w>
    where
        Self: 'w;
    type Output = Rows;

    fn worker<'w>(&'w self, reader: Reader<'w>) -> Extractor<'w> {
        let reader = reader.keeping_namespaces(self.layout.format == Format::Xml);
        Extractor {
            reader,
            evaluator: Evaluator::new(self.program),
            encoder: Encoder::new(self.layout),
            selected: Vec::new(),
        }
    }

    fn is_worn(worker: &Extractor<'_>) -> bool {
        worker.reader.is_worn()
    }

    fn run(&self, worker: &mut Extractor<'_>, parts: &[Part], log: &mut Log) -> Result<Rows> {
        let Extractor { reader, evaluator, encoder, selected } = worker;
        let (mut rows, writes_fields) = (encoder.begin(), self.layout.writes_fields());
        for part in parts {
            let (scope, file) = (&*part.scope, &**part.chunk.file());
            reader.read(
                part,
                log,
                |_| true,
                |tree, names, item| {
                    let view: View<'_, '_> = evaluator.view(tree, names, &scope.around, &part.meant);
                    selected.clear();
                    evaluator.select(&view, &scope.context, selected);
                    if !writes_fields {
                        selected.iter().for_each(|&node| encoder.node(&view, node, file, &mut rows));
                        return Ok(());
                    }
                    rows.settle();
                    let written = selected.iter().try_for_each(|&node| {
                        encoder.fields(file, &mut rows, |field, mut each| {
                            evaluator.field(&view, &scope.context, node, field, &mut each)
                        })
                    });
                    written.map_err(|fault: Fault| {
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

    fn size(rows: &Rows) -> usize {
        rows.size()
    }
}
