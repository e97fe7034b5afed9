//! A query's filters in plain words, and how much each one matters.

use super::KeptFilter;
use crate::query::{Axis, Comparison, Filter, Literal, Path, Query, Step, Test};
use crate::xml::Forest;

/// Each filter on the query's selecting paths, with the share of the path's nodes in `forest` that pass it.
pub(crate) fn explain_filters(forest: &Forest, query: &Query) -> Vec<KeptFilter> {
    let weight = |path: &Path| {
        let nodes = Query::absolute(vec![path.clone()]).select(forest);
        nodes.into_iter().map(|node| f64::from(forest.weight(node))).sum::<f64>()
    };
    let mut kept = Vec::new();
    for path in query.paths.iter().filter(|path| path.steps.iter().any(|step| !step.filters.is_empty())) {
        let mut bare = Path::new(path.steps.iter().map(|step| Step::new(step.axis, step.test.clone())).collect());
        let candidates = weight(&bare);
        for (at, step) in path.steps.iter().enumerate() {
            for filter in &step.filters {
                bare.steps[at].filters = vec![filter.clone()];
                let alone = Step { axis: Axis::Child, ..bare.steps[at].clone() };
                kept.push(KeptFilter {
                    filter: Path::new(vec![alone]).to_string(),
                    words: sentence(step, filter),
                    share: if candidates > 0.0 { weight(&bare) / candidates } else { 0.0 },
                });
            }
            bare.steps[at].filters.clear();
        }
    }
    kept
}

/// As in `the book has author "K. Marx"`.
fn sentence(step: &Step, filter: &Filter) -> String {
    format!("the {} {}", noun(&step.test), predicate(filter))
}

fn noun(test: &Test) -> String {
    match test {
        Test::Element(name) => name.clone(),
        Test::Attribute(name) => format!("attribute {name}"),
        Test::AnyElement => "element".to_owned(),
        Test::AnyAttribute => "attribute".to_owned(),
    }
}

fn predicate(filter: &Filter) -> String {
    let joined = |parts: &[Filter], word: &str| {
        let part = |part: &Filter| match part {
            Filter::And(_) | Filter::Or(_) => format!("({})", predicate(part)),
            _ => predicate(part),
        };
        parts.iter().map(part).collect::<Vec<_>>().join(word)
    };
    let test = |path: &Path, verb: String| match path.steps.is_empty() {
        true => verb,
        false => format!("has {} that {verb}", phrase(path)),
    };
    match filter {
        Filter::Exists(path) if path.steps.is_empty() => "exists".to_owned(),
        Filter::Exists(path) => format!("has {}", phrase(path)),
        Filter::Compare(path, comparison, literal) => {
            let value = match literal {
                Literal::Text(text) => format!("\"{text}\""),
                Literal::Number(number) => number.clone(),
            };
            let verb = match comparison {
                Comparison::Equal if path.steps.last().is_some_and(|step| step.filters.is_empty()) => {
                    return format!("has {} {value}", phrase(path));
                }
                Comparison::Equal => "is",
                Comparison::NotEqual => "is not",
                Comparison::Less => "is below",
                Comparison::LessOrEqual => "is at most",
                Comparison::Greater => "is above",
                Comparison::GreaterOrEqual => "is at least",
            };
            test(path, format!("{verb} {value}"))
        }
        Filter::Contains(path, text) => test(path, format!("contains \"{text}\"")),
        Filter::StartsWith(path, text) => test(path, format!("starts with \"{text}\"")),
        Filter::And(parts) => joined(parts, " and "),
        Filter::Or(parts) => joined(parts, " or "),
        Filter::Not(inner) => match (predicate(inner), &**inner) {
            (words, Filter::And(_) | Filter::Or(_) | Filter::Not(_)) => format!("is not one that {words}"),
            (words, _) => match words.split_once(' ') {
                Some(("has", rest)) => format!("has no {}", rest.strip_prefix("some ").unwrap_or(rest)),
                _ => format!("is not one that {words}"),
            },
        },
    }
}

/// As in `profile with education`.
fn phrase(path: &Path) -> String {
    let part = |(at, step): (usize, &Step)| {
        let some = if step.test.name().is_none() { "some " } else { "" };
        let depth = if step.axis == Axis::Descendant { " (at any depth)" } else { "" };
        let filters = step.filters.iter().map(predicate).collect::<Vec<_>>().join(" and ");
        let filters = match (filters.is_empty(), at + 1 == path.steps.len()) {
            (true, _) => filters,
            (false, true) => format!(" that {filters}"),
            (false, false) => format!(" (that {filters})"),
        };
        format!("{some}{}{depth}{filters}", noun(&step.test))
    };
    path.steps.iter().enumerate().map(part).collect::<Vec<_>>().join(" with ")
}
