//! Passing over records that lack a literal which the query needs.

use std::ops::Range;

use super::program::{Check, Compiled, Condition};
use super::{Comparison, Literal, Program, StepId};
use crate::xml::scan::{Probe, ProbeAnchor};

/// More alternatives than this cost more to look for than the record costs to read.
const MOST_PROBES: usize = 8;
const MOST_CLAUSES: usize = 3;
/// A clause is judged after this many records, and if it passed most of them it rests for many times as long.
const TRIAL: u32 = 256;
const REST: u32 = 32 * TRIAL;

/// Clauses that must all hold, each by any of its probes. With none, anything may match.
type Need = Vec<Vec<Probe>>;

fn any_of(needs: impl Iterator<Item = Need>) -> Need {
    let mut needs: Vec<Need> = needs.collect();
    if needs.len() == 1 {
        return needs.remove(0);
    }
    let clauses: Option<Vec<Vec<Probe>>> = needs.into_iter().map(|need| need.into_iter().next()).collect();
    clauses.map(|clauses| clauses.concat()).filter(|probes| probes.len() <= MOST_PROBES).into_iter().collect()
}

impl Program {
    fn steps_from(&self, first: StepId) -> impl Iterator<Item = &Compiled> {
        std::iter::successors(Some(self.get(first)), |step| step.next.map(|next| self.get(next)))
    }

    fn need_of_path(&self, first: StepId) -> Need {
        self.steps_from(first).flat_map(|step| step.conditions.iter().flat_map(|it| self.need(it, step))).collect()
    }

    fn need(&self, condition: &Condition, host: &Compiled) -> Need {
        let (path, check) = match condition {
            Condition::Exists(step) => return self.need_of_path(*step),
            Condition::All(parts) => return parts.iter().flat_map(|part| self.need(part, host)).collect(),
            Condition::Any(parts) => return any_of(parts.iter().map(|part| self.need(part, host))),
            Condition::Not(_) => return Need::new(),
            Condition::First(path, check) => (path, check),
        };
        let probe = match check {
            Check::Compare(Comparison::Equal, Literal::Text(text)) => Probe::new(text, ProbeAnchor::Whole),
            Check::StartsWith(text) => Probe::new(text, ProbeAnchor::Start),
            Check::Contains(text) => Probe::new(text, ProbeAnchor::Anywhere),
            Check::Compare(..) => None,
        };
        let holder = path.and_then(|first| self.steps_from(first).last()).unwrap_or(host);
        let narrowed = |probe: Probe| match holder.class.filter(|_| holder.is_attribute) {
            Some(class) => probe.in_attribute(&self.locals[class as usize / 2 - 1]),
            None => probe,
        };
        probe.map(|probe| vec![narrowed(probe)]).into_iter().collect()
    }
}

struct Clause {
    /// Each probe, with the next place where it may hit.
    probes: Vec<(Probe, usize)>,
    tried: u32,
    passed: u32,
    resting: u32,
}

#[derive(Default)]
pub(crate) struct Prefilter {
    live: Option<Vec<StepId>>,
    clauses: Vec<Clause>,
}

impl Prefilter {
    /// Gets ready for a new text, to whose records the `live` steps apply.
    pub(crate) fn start(&mut self, program: &Program, live: &[StepId]) {
        if self.live.as_deref() != Some(live) {
            let paths = live.iter().filter(|&&step| program.get(step).selects || program.get(step).next.is_some());
            let clauses = any_of(paths.map(|&step| program.need_of_path(step))).into_iter().take(MOST_CLAUSES);
            let unplaced = |probes: Vec<Probe>| probes.into_iter().map(|probe| (probe, 0)).collect();
            self.clauses =
                clauses.map(|probes| Clause { probes: unplaced(probes), tried: 0, passed: 0, resting: 0 }).collect();
            self.live = Some(live.to_vec());
        }
        self.clauses.iter_mut().flat_map(|clause| &mut clause.probes).for_each(|(_, next)| *next = 0);
    }

    /// Whether the record may hold a match. Records come in order.
    #[inline]
    pub(crate) fn passes(&mut self, text: &[u8], record: Range<usize>) -> bool {
        self.clauses.iter_mut().all(|clause| {
            if clause.resting > 0 {
                clause.resting -= 1;
                return true;
            }
            let passes = clause.probes.iter_mut().any(|(probe, next)| {
                if *next <= record.start {
                    *next = probe.find(text, record.start);
                }
                *next < record.end
            });
            (clause.tried, clause.passed) = (clause.tried + 1, clause.passed + u32::from(passes));
            if clause.tried == TRIAL {
                (clause.resting, clause.tried, clause.passed) =
                    (if clause.passed > TRIAL * 3 / 4 { REST } else { 0 }, 0, 0);
            }
            passes
        })
    }
}
