//! Filters in plain words.

use super::{Axis, Comparison, Expr, Function, Path, Step, Test};

/// As in `the book has author "K. Marx"`.
pub(crate) fn filter_in_words(step: &Step, filter: &Expr) -> String {
    format!("the {} {}", noun(&step.test), predicate(filter))
}

/// What a sentence calls a node that passes the test.
fn noun(test: &Test) -> String {
    match test {
        Test::Element(name) => name.clone(),
        Test::Attribute(name) => format!("attribute {name}"),
        Test::AnyElement => "element".to_owned(),
        Test::AnyAttribute => "attribute".to_owned(),
        other => other.to_string(),
    }
}

/// What the filter says of a node, as in `has author "K. Marx"`.
fn predicate(filter: &Expr) -> String {
    let joined = |parts: &[Expr], word: &str| {
        let part = |part: &Expr| match part {
            Expr::And(_) | Expr::Or(_) => format!("({})", predicate(part)),
            _ => predicate(part),
        };
        parts.iter().map(part).collect::<Vec<_>>().join(word)
    };
    let test = |path: &Path, verb: String| {
        if path.steps.is_empty() { verb } else { format!("has {} that {verb}", phrase(path)) }
    };
    let quoted =
        |constant: &Expr| constant.constant_text().map_or_else(|| constant.to_string(), |text| format!("\"{text}\""));
    let as_written = || format!("meets the condition {filter}");
    let Some(&path) = filter.paths().first().filter(|_| filter.is_twig_filter()) else { return as_written() };
    match filter {
        Expr::Paths(_) if path.steps.is_empty() => "exists".to_owned(),
        Expr::Paths(_) => format!("has {}", phrase(path)),
        Expr::Compare(_, comparison, constant) => {
            let value = quoted(constant);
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
        Expr::Call(Function::Contains, arguments) => test(path, format!("contains {}", quoted(&arguments[1]))),
        Expr::Call(Function::StartsWith, arguments) => test(path, format!("starts with {}", quoted(&arguments[1]))),
        Expr::And(parts) => joined(parts, " and "),
        Expr::Or(parts) => joined(parts, " or "),
        Expr::Not(inner) => negated_predicate(inner),
        _ => as_written(),
    }
}

/// As in `has no price`, or `is not one that is below 10`.
fn negated_predicate(filter: &Expr) -> String {
    let words = predicate(filter);
    let is_compound = matches!(filter, Expr::And(_) | Expr::Or(_) | Expr::Not(_));
    match words.strip_prefix("has ") {
        Some(object) if !is_compound => format!("has no {}", object.strip_prefix("some ").unwrap_or(object)),
        _ => format!("is not one that {words}"),
    }
}

/// As in `profile with education`.
fn phrase(path: &Path) -> String {
    let part = |(index, step): (usize, &Step)| {
        let some = if step.test.name().is_none() { "some " } else { "" };
        let depth = if step.axis == Axis::Descendant { " (at any depth)" } else { "" };
        let filters = step.filters.iter().map(predicate).collect::<Vec<_>>().join(" and ");
        let is_last = index + 1 == path.steps.len();
        let filters = if filters.is_empty() {
            filters
        } else if is_last {
            format!(" that {filters}")
        } else {
            format!(" (that {filters})")
        };
        format!("{some}{}{depth}{filters}", noun(&step.test))
    };
    path.steps.iter().enumerate().map(part).collect::<Vec<_>>().join(" with ")
}
