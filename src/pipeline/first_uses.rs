//! Which URI the input as a whole first uses each of the query's prefixes for.
//!
//! Suppose that the query says `g:price`, the first file binds `g` to some URI, and the second binds `google` to it.
//! The second file's `google:price` must match too. But files are split side by side, so the second cannot wait for
//! the first. The URI is therefore looked up in a pass of its own, which nearly always ends at its first batch.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::batch::Part;
use super::batch_log::BatchLog;
use super::pass::Pass;
use super::reader::RecordReader;
use super::settings::ReadSettings;
use super::task::{Collector, Flow, WorkerTask};
use super::threads::run_on_threads;
use super::totals::PassTotals;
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
    let mut collector = FirstUseCollector { program: &program, first_uses: Bindings::new() };
    // An error is dropped here, because the pass that needs the answer will meet it too and report it.
    run_on_threads(pass, &ListPrefixMeanings, &mut collector, &mut PassTotals::default(), None).ok();
    collector.first_uses
}

/// A task that reads no record, since the splitter has already searched for the prefixes.
struct ListPrefixMeanings;

impl WorkerTask for ListPrefixMeanings {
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

/// It stops the pass as soon as every prefix has been seen in use.
struct FirstUseCollector<'p> {
    program: &'p Program,
    first_uses: Bindings,
}

impl Collector<Vec<Arc<PrefixMeanings>>> for FirstUseCollector<'_> {
    fn take(&mut self, output: Vec<Arc<PrefixMeanings>>) -> Result<Flow> {
        for prefix in &self.program.prefixes {
            let mut uses = output.iter().filter_map(|meanings| meanings.first_use(prefix));
            if let Some(uri) = uses.find(|uri| !uri.is_empty()) {
                self.first_uses.entry(prefix.clone()).or_insert_with(|| uri.to_owned());
            }
        }
        Ok(if self.first_uses.len() == self.program.prefixes.len() { Flow::Stop } else { Flow::Continue })
    }
}
