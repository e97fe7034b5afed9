//! Columns in plain words, and their names.

use crate::diagnostics::brief;
use crate::query::{Axis, Comparison, Expr, Field, Function, Path, PathStart, Step, Test};
use crate::xml::split_name;

/// A longer key makes a poor name for a column, and a longer value is cut short in a sentence.
const MOST_KEY_CHARACTERS: usize = 40;

/// As in `the first author`, or `the param whose name is “colour”`.
pub(crate) fn column_in_words(field: &Field) -> String {
    let source = expr_in_words(&field.query.expr);
    match &field.join {
        Some(separator) => format!("{}, joined by “{separator}”", every(&source)),
        None if field.list => format!("{}, as a list", every(&source)),
        None => source,
    }
}

fn every(source: &str) -> String {
    source.strip_prefix("the ").map_or_else(|| source.to_owned(), |rest| format!("every {rest}"))
}

fn expr_in_words(expr: &Expr) -> String {
    let sources = |word: &str| {
        let mut sources = Vec::from_iter(expr.paths().into_iter().map(path_in_words));
        sources.dedup();
        sources.join(word)
    };
    match expr {
        Expr::Paths(_) => sources(" or "),
        Expr::Text(text) => format!("always {}", quoted(text)),
        _ if expr.is_empty_sequence() => "type a value into a cell".to_owned(),
        Expr::Call(Function::SubstringBefore, parts) => part_in_words(parts, "before"),
        Expr::Call(Function::SubstringAfter, parts) => part_in_words(parts, "after"),
        Expr::Call(Function::FileName | Function::FilePath, _) => "the name of the file".to_owned(),
        _ if expr.paths().is_empty() => "a computed value".to_owned(),
        Expr::Call(Function::Count, _) => format!("a count of {}", every(&sources(" and "))),
        Expr::Call(Function::Substring | Function::Tokenize, _) | Expr::FilteredTexts(..) => {
            format!("part of {}", sources(" and "))
        }
        Expr::Call(Function::Concat | Function::StringJoin, _) => format!("{}, joined", sources(" and ")),
        Expr::Call(Function::If, _) => sources(" or else "),
        _ => format!("computed from {}", sources(" and ")),
    }
}

fn part_in_words(arguments: &[Expr], side: &str) -> String {
    let mark = arguments[1].constant_text().map_or_else(|| expr_in_words(&arguments[1]), quoted);
    format!("{}, {side} {mark}", expr_in_words(&arguments[0]))
}

/// It names the last step and those that have a filter, or else the last two.
fn path_in_words(path: &Path) -> String {
    let mut words = match &path.start {
        PathStart::Group { paths, filters } => {
            let inner = Vec::from_iter(paths.iter().map(path_in_words)).join(" or ");
            let place = filters.iter().find_map(place_in_words).unwrap_or_else(|| "some".to_owned());
            format!("the {place} of {}", every(&inner))
        }
        _ => String::new(),
    };
    let has_no_filter = path.steps.iter().all(|step| step.filters.is_empty());
    let named_from = path.steps.len().saturating_sub(if has_no_filter { 2 } else { 1 });
    let is_named = |&(index, step): &(usize, &Step)| index >= named_from || !step.filters.is_empty();
    for (_, step) in path.steps.iter().enumerate().filter(is_named) {
        words = match step.axis {
            Axis::FollowingSibling => format!("the value after {words}"),
            Axis::PrecedingSibling => format!("the value before {words}"),
            _ if words.is_empty() => step_in_words(step),
            _ => format!("{} of {words}", step_in_words(step)),
        };
    }
    if words.is_empty() { "the value itself".to_owned() } else { words }
}

fn step_in_words(step: &Step) -> String {
    let place = step.filters.iter().find_map(place_in_words).map_or(String::new(), |place| place + " ");
    let conditions = step.filters.iter().filter(|filter| !filter.is_positional()).map(condition_in_words);
    let depth = if step.axis == Axis::Descendant { " at any depth" } else { "" };
    format!("the {place}{}{depth}{}", noun(&step.test), Vec::from_iter(conditions).join(" and"))
}

fn place_in_words(filter: &Expr) -> Option<String> {
    Some(match filter {
        Expr::Number(place) => match place.written.as_str() {
            "1" => "first".to_owned(),
            "2" => "second".to_owned(),
            "3" => "third".to_owned(),
            other => format!("No. {other}"),
        },
        Expr::Call(Function::Last, _) => "last".to_owned(),
        Expr::Arithmetic(_, _, from_end) if filter.is_positional() => format!("last but {from_end}"),
        _ => return None,
    })
}

/// It starts with a space.
fn condition_in_words(filter: &Expr) -> String {
    let name = |expr: &Expr| expr.as_path().and_then(|path| path.steps.last()).map(|step| noun(&step.test).to_owned());
    let words = match filter {
        Expr::Compare(left, Comparison::Equal, right) => match (name(left), right.constant_text()) {
            (Some(key), Some(value)) => Some(format!(" whose {key} is {}", quoted(value))),
            (None, Some(value)) => Some(format!(" {}", quoted(value))),
            (key, None) => key.zip(name(right)).map(|(key, own)| format!(" whose {key} is this row’s {own}")),
        },
        Expr::Not(inner) => name(inner).map(|part| format!(" without {part}")),
        _ => name(filter).map(|part| format!(" with {part}")),
    };
    words.unwrap_or_else(|| " that meets a condition".to_owned())
}

fn noun(test: &Test) -> &str {
    match test {
        Test::Text => "own text",
        _ => test.name().map_or("value", |name| split_name(name).1),
    }
}

pub(super) fn quoted(value: &str) -> String {
    format!("“{}”", brief(value, MOST_KEY_CHARACTERS))
}

/// Names for the values on a path, the best first. Keys say more than the names of elements: `param[@name="colour"]`
/// is `colour`, and `field[@tag="260"]/part[@code="a"]` is `260_a`.
pub(super) fn names_for(path: &Path) -> Vec<String> {
    if let PathStart::Group { paths, .. } = &path.start
        && let ([inner], []) = (&paths[..], &path.steps[..])
    {
        return names_for(inner);
    }
    let is_handy = |key: &&str| (1..=MOST_KEY_CHARACTERS).contains(&key.chars().count());
    let keys = path.steps.iter().filter_map(|step| step.filters.iter().find_map(Expr::as_equality));
    let key = Vec::from_iter(keys.map(|(_, key)| key).filter(is_handy)).join("_");
    let names = Vec::from_iter(path.steps.iter().rev().filter(|it| it.test.name().is_some()).map(|it| noun(&it.test)));
    match (key.chars().count(), &names[..]) {
        (0, []) => Vec::new(),
        (0, [name]) => vec![(*name).to_owned()],
        (0, [name, outer, ..]) => vec![(*name).to_owned(), format!("{outer}_{name}")],
        (1, [name, ..]) => vec![format!("{name}_{key}")],
        (_, [name, ..]) => vec![key.clone(), format!("{key}_{name}")],
        (_, []) => vec![key],
    }
}

/// The first of the names that is not taken, or else the very first with a number. Names that differ only in case are
/// one name to a spreadsheet or a database.
pub(super) fn first_unused(names: &[String], taken: &[&str]) -> String {
    let first = names.first().map_or("column", String::as_str);
    let numbered = (2..).map(|number| format!("{first}_{number}"));
    let is_unused = |name: &String| taken.iter().all(|other| other.to_lowercase() != name.to_lowercase());
    names.iter().cloned().chain([first.to_owned()]).chain(numbered).find(is_unused).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::query::Query;

    #[test]
    fn a_column_has_words_and_a_name() {
        for (xpath, words, name) in [
            ("../by[1]", "the first by", "by"),
            ("g:param[@name='colour']", "the param whose name is “colour”", "colour"),
            ("f[@tag='260']/s[@code='a']", "the s whose code is “a” of the f whose tag is “260”", "260_a"),
            ("key[.='Shelf']/following-sibling::*[1]", "the value after the key “Shelf”", "Shelf"),
            ("/a/b/c[@id=current()/in]", "the c whose id is this row’s in", "c"),
            ("(a/b)[last()]", "the last of every b of the a", "b"),
        ] {
            let field = Field::new("", Query::parse_relative(xpath).unwrap());
            assert_eq!((&*column_in_words(&field), &*names_for(&field.query.paths()[0])[0]), (words, name));
        }
    }
}
