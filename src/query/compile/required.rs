//! The texts that a record must hold if it is to pass some filters.

use crate::query::syntax::{Comparison, Expr, Function, Path, PathStart, Step, Test};
use crate::xml::scan::{Probe, ProbeAnchor};
use crate::xml::split_name;

/// More alternatives than this cost more to look for than the record costs to read.
const MOST_ALTERNATIVES: usize = 8;

/// Clauses that must all hold, each by any of its probes. With none, any record may pass.
pub(super) type RequiredTexts = Vec<Vec<Probe>>;

/// What is required if any one of the `options` is enough.
pub(super) fn required_by_any(options: impl Iterator<Item = RequiredTexts>) -> RequiredTexts {
    let mut options: Vec<RequiredTexts> = options.collect();
    if options.len() == 1 {
        return options.remove(0);
    }
    let first_clauses: Option<Vec<Vec<Probe>>> = options.into_iter().map(|option| option.into_iter().next()).collect();
    first_clauses
        .map(|clauses| clauses.concat())
        .filter(|probes| probes.len() <= MOST_ALTERNATIVES)
        .into_iter()
        .collect()
}

/// The nodes of the steps must lie in the record.
pub(super) fn required_by_steps<'s>(steps: impl Iterator<Item = &'s Step>) -> RequiredTexts {
    steps.flat_map(|step| step.filters.iter().flat_map(|filter| required_by_filter(filter, &step.test))).collect()
}

/// The steps of a path as far as they certainly lie below its context node.
fn steps_below(path: &Path) -> &[Step] {
    let is_local = path.start == PathStart::Context && path.up == 0;
    &path.steps[..path.steps.iter().take_while(|step| is_local && step.axis.is_downward()).count()]
}

/// `host` is the test of the step that has the filter.
fn required_by_filter(filter: &Expr, host: &Test) -> RequiredTexts {
    let (subject, constant, anchor) = match filter {
        Expr::Paths(paths) => {
            return required_by_any(paths.iter().map(|path| required_by_steps(steps_below(path).iter())));
        }
        Expr::And(parts) | Expr::Call(Function::Boolean, parts) => {
            return parts.iter().flat_map(|part| required_by_filter(part, host)).collect();
        }
        Expr::Or(parts) => return required_by_any(parts.iter().map(|part| required_by_filter(part, host))),
        Expr::Compare(subject, Comparison::Equal, constant) => (&**subject, &**constant, ProbeAnchor::Whole),
        Expr::Call(Function::StartsWith, arguments) => (&arguments[0], &arguments[1], ProbeAnchor::Start),
        Expr::Call(Function::Contains | Function::EndsWith, arguments) => {
            (&arguments[0], &arguments[1], ProbeAnchor::Anywhere)
        }
        _ => return RequiredTexts::new(),
    };
    let probe = constant.constant_text().and_then(|text| Probe::new(text, anchor));
    let probe = probe.and_then(|probe| match holder_of(subject, host)? {
        Test::Attribute(name) => Some(probe.in_attribute(split_name(name).1)),
        // A probe knows where the values of elements and attributes can start, but not those of comments.
        Test::Comment | Test::Instruction(_) | Test::AnyNode => None,
        _ => Some(probe),
    });
    probe.map(|probe| vec![probe]).into_iter().collect()
}

/// The test for the node in the record whose value `subject` is, if it is such a value.
fn holder_of<'e>(subject: &'e Expr, host: &'e Test) -> Option<&'e Test> {
    match subject {
        Expr::Call(Function::String | Function::NormalizeSpace, arguments) => {
            arguments.first().map_or(Some(host), |inner| holder_of(inner, host))
        }
        _ => match subject.as_path()? {
            path if path.is_context() => Some(host),
            path if steps_below(path).len() == path.steps.len() => path.steps.last().map(|step| &step.test),
            _ => None,
        },
    }
}
