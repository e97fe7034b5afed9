//! What a whole batch of files first uses the query's prefixes for.
//!
//! Files are split side by side, and a file may spell a namespace otherwise than the query does. So this is looked up
//! in a pass of its own, which nearly always ends at the first batch of the first file.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::{BatchLog, Collector, Flow, Part, Pass, PassTotals, ReadSettings, RecordReader, WorkerTask};
use crate::diagnostics::Result;
use crate::input::Input;
use crate::query::Program;
use crate::xml::Bindings;
use crate::xml::namespaces::PrefixMeanings;

/// The URI of the first use of each of the program's prefixes that the job does not bind. Pipes are left out, since
/// they can be read only once.
pub(crate) fn first_uses(inputs: &[Input], settings: &ReadSettings, program: &Program) -> Bindings {
    let unbound = program.prefixes.iter().filter(|prefix| !settings.namespaces.contains_key(*prefix));
    let program = Program::with_prefixes(unbound.cloned().collect());
    if program.prefixes.is_empty() {
        return Bindings::new();
    }
    let inputs: Vec<Input> = inputs.iter().filter(|input| input.size.is_some()).cloned().collect();
    let settings = ReadSettings { piece_bytes: None, first_uses: Some(Bindings::new()), ..settings.clone() };
    let consumed = AtomicU64::new(0);
    let pass = Pass { inputs: &inputs, settings: &settings, program: &program, consumed: &consumed, section: None };
    let mut found = FoundUses { program: &program, uses: Bindings::new() };
    // The pass that needs the answer meets the same faults, and reports them.
    pass.run(&ListMeanings, &mut found, &mut PassTotals::default(), None).ok();
    found.uses
}

/// Reads no record: the splitter has found all there is to know.
struct ListMeanings;

impl WorkerTask for ListMeanings {
    type Worker<'w> = ();
    type Output = Vec<Arc<PrefixMeanings>>;

    fn worker<'w>(&'w self, _: RecordReader<'w>) {}

    fn has_grown_too_large((): &()) -> bool {
        false
    }

    fn run(&self, (): &mut (), parts: &[Part], _: &mut BatchLog) -> Result<Self::Output> {
        Ok(parts.iter().map(|part| part.prefix_meanings.clone()).collect())
    }

    fn size(output: &Self::Output) -> usize {
        size_of_val(output.as_slice())
    }
}

struct FoundUses<'p> {
    program: &'p Program,
    uses: Bindings,
}

impl Collector<Vec<Arc<PrefixMeanings>>> for FoundUses<'_> {
    fn take(&mut self, output: Vec<Arc<PrefixMeanings>>) -> Result<Flow> {
        for prefix in &self.program.prefixes {
            let mut uses = output.iter().filter_map(|meanings| meanings.first_use(prefix));
            if let Some(uri) = uses.find(|uri| !uri.is_empty()) {
                self.uses.entry(prefix.clone()).or_insert_with(|| uri.to_owned());
            }
        }
        Ok(if self.uses.len() == self.program.prefixes.len() { Flow::Stop } else { Flow::Continue })
    }
}
