//! Starting a pass.

use super::first_uses::first_uses;
use super::pass::Pass;
use super::settings::ReadSettings;
use super::task::{Collector, RejectSink, WorkerTask};
use super::threads::run_on_threads;
use super::totals::PassTotals;
use crate::diagnostics::Result;

impl Pass<'_> {
    /// Runs `task` on every batch, and gives the outputs to `collector` in input order. `totals` is filled in as far as
    /// the pass gets, also if it fails.
    pub(crate) fn run<T: WorkerTask>(
        self,
        task: &T,
        collector: &mut dyn Collector<T::Output>,
        totals: &mut PassTotals,
        rejects: Option<&mut (dyn RejectSink + 'static)>,
    ) -> Result<()> {
        if self.settings.first_uses.is_some() || self.program.prefixes.is_empty() {
            return run_on_threads(self, task, collector, totals, rejects);
        }
        let first_uses = Some(first_uses(self.inputs, self.settings, self.program));
        let settings = ReadSettings { first_uses, ..self.settings.clone() };
        run_on_threads(Pass { settings: &settings, ..self }, task, collector, totals, rejects)
    }
}
