//! How well the names in a column suit its heading.

use crate::diagnostics::bare_name;
use crate::learn::context::{Context, words_of};
use crate::learn::features::Feature;
use crate::query::{Axis, Expr, Function, Path, PathStart};
use crate::score::{Cost, flag};
use crate::table::nodes::self_and_ancestors;
use crate::xml::{NodeId, split_name};

/// A shorter word is part of others by chance.
const SHORTEST_PART: usize = 3;

/// The cost for the path in the column that suits the heading best. `record` is one at which the column starts.
pub(super) fn heading_cost(context: &Context<'_>, heading: &str, record: NodeId, expr: &Expr) -> Cost {
    let heading = Heading { bare: bare_name(heading), words: words_of(&heading.replace(':', " ")) };
    let paths = expr.paths().into_iter().map(|path| heading.cost_of(context, record, path));
    let of_names = paths.min_by(Cost::compare).unwrap_or_default();
    let suggests_form = heading.words.iter().any(|word| words_for_form(expr).contains(&word.as_str()));
    of_names + context.cost(&[(Feature::HeadingSuggestsForm, flag(suggests_form))])
}

/// What people call a column that is not a value of the input.
fn words_for_form(expr: &Expr) -> &'static [&'static str] {
    let counts_siblings =
        expr.paths().iter().any(|it| it.steps.first().is_some_and(|it| it.axis == Axis::PrecedingSibling));
    match expr {
        Expr::Call(Function::Count, _) | Expr::Arithmetic(..) if counts_siblings => {
            &["position", "pos", "order", "index", "rank", "seq", "no", "number"]
        }
        Expr::Call(Function::Count | Function::Sum, _) => &["count", "n", "num", "number", "total"],
        Expr::Call(Function::Name | Function::LocalName, _) => &["type", "kind", "tag", "element"],
        Expr::Call(Function::FileName | Function::FilePath, _) => &["file", "filename", "source"],
        _ => &[],
    }
}

struct Heading {
    bare: String,
    words: Vec<String>,
}

impl Heading {
    fn cost_of(&self, context: &Context<'_>, record: NodeId, path: &Path) -> Cost {
        let forest = context.forest;
        let start = self_and_ancestors(forest, record).nth(path.up).unwrap_or(record);
        let mut names = vec![forest.name(start)];
        let mut keys = Vec::new();
        let mut last = names[0];
        path.visit(&mut |step| {
            names.extend(step.test.name());
            keys.extend(step.filters.iter().filter_map(Expr::as_equality).map(|(_, key)| key));
        });
        let own_steps = match &path.start {
            PathStart::Group { paths, .. } if path.steps.is_empty() => &paths[0].steps,
            _ => &path.steps,
        };
        for step in own_steps {
            last = step.test.name().unwrap_or(last);
        }
        let is_heading = |name: &&str| {
            !self.bare.is_empty() && [split_name(name).1, name].iter().any(|it| bare_name(it) == self.bare)
        };
        let is_name = is_heading(&last) || keys.iter().any(is_heading);
        let all_words = Vec::from_iter(names.iter().chain(&keys).flat_map(|name| words_of(name)));
        let all_letters = all_words.concat();
        let share_found = |words: &[String], others: &[String], letters: &str| {
            let is_found = |word: &&String| {
                others.iter().any(|other| is_same_word(word, other))
                    || word.len() > SHORTEST_PART && letters.contains(*word)
            };
            words.iter().filter(is_found).count() as f64 / words.len().max(1) as f64
        };
        let of_heading = share_found(&self.words, &all_words, &all_letters);
        let of_name = |name: &&str| share_found(&words_of(name), &self.words, &self.bare);
        let of_name = keys.iter().chain([&last]).map(of_name).fold(0.0, f64::max);
        let bare_last = bare_name(split_name(last).1);
        let abbreviates = is_short_for(&self.bare, &bare_last) || is_short_for(&bare_last, &self.bare);
        context.cost(&[
            (Feature::HeadingIsName, flag(is_name)),
            (Feature::HeadingIsOnTheWay, flag(!is_name && names[1..].iter().any(is_heading))),
            (Feature::HeadingWords, of_heading),
            (Feature::NameWords, of_name),
            (Feature::HeadingAbbreviates, flag(of_heading + of_name == 0.0 && abbreviates)),
        ])
    }
}

/// As `author` and `authors` are, or `lat` and `latitude`.
fn is_same_word(one: &str, other: &str) -> bool {
    one == other || one.len().min(other.len()) >= SHORTEST_PART && (one.starts_with(other) || other.starts_with(one))
}

/// As `w` is for `width`, and `ccy` for `currency`.
fn is_short_for(short: &str, long: &str) -> bool {
    let mut letters = long.chars();
    let starts_alike = !short.is_empty() && short.chars().next() == long.chars().next();
    starts_alike && short.chars().all(|it| letters.any(|other| other == it))
}
