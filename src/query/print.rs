//! Writing queries: as `--query` takes them, and as standard XPath 1.0.

use std::fmt;

use super::{Axis, Comparison, Filter, Literal, Path, Query, Step, Test};
use crate::xml::{Bindings, split_name};

/// With bindings it writes standard XPath, which spells out what the short syntax implies.
#[derive(Clone, Copy)]
struct Printer<'a>(Option<&'a Bindings>);

impl Printer<'_> {
    fn query(self, query: &Query) -> String {
        let paths: Vec<String> = query.paths.iter().map(|path| self.path(path, query.is_relative)).collect();
        paths.join(" | ")
    }

    fn path(self, path: &Path, is_relative: bool) -> String {
        let mut text = vec![".."; path.up].join("/");
        for step in &path.steps {
            text += match (step.axis, is_relative && text.is_empty()) {
                (Axis::Child, true) => "",
                (Axis::Child, false) => "/",
                (Axis::Descendant, true) => ".//",
                (Axis::Descendant, false) => "//",
            };
            text += &self.step(step);
        }
        if text.is_empty() { ".".to_owned() } else { text }
    }

    fn step(self, step: &Step) -> String {
        let filters = step.filters.iter().map(|filter| format!("[{}]", self.filter(filter)));
        self.test(&step.test) + &filters.collect::<String>()
    }

    fn test(self, test: &Test) -> String {
        let at = if test.is_attribute() { "@" } else { "" };
        let (Some(name), Some(bindings)) = (test.name(), self.0) else {
            return format!("{at}{}", test.name().unwrap_or("*"));
        };
        let (prefix, local) = split_name(name);
        match prefix.and_then(|prefix| bindings.get(prefix)) {
            Some(uri) => format!("{at}*[local-name()={} and namespace-uri()={}]", quote(local), quote(uri)),
            None if test.is_attribute() && !name.contains(':') => format!("@{name}"),
            None => format!("{at}*[name()={}]", quote(name)),
        }
    }

    fn filter(self, filter: &Filter) -> String {
        let value = |path: &Path| match self.0 {
            Some(_) => format!("normalize-space({})", self.path(path, true)),
            None => self.path(path, true),
        };
        let joined = |parts: &[Filter], word: &str| {
            let part = |part: &Filter| match (part, filter) {
                (Filter::Or(_), _) | (Filter::And(_), Filter::And(_)) => format!("({})", self.filter(part)),
                _ => self.filter(part),
            };
            parts.iter().map(part).collect::<Vec<_>>().join(word)
        };
        match filter {
            Filter::Exists(path) => self.path(path, true),
            Filter::Compare(path, comparison, Literal::Number(number)) => {
                format!("{}{comparison}{number}", self.path(path, true))
            }
            Filter::Compare(path, comparison, Literal::Text(text)) if self.0.is_some() && !path.steps.is_empty() => {
                format!("{}[normalize-space(.){comparison}{}]", self.path(path, true), quote(text))
            }
            Filter::Compare(path, comparison, Literal::Text(text)) => {
                format!("{}{comparison}{}", value(path), quote(text))
            }
            Filter::Contains(path, text) => format!("contains({}, {})", value(path), quote(text)),
            Filter::StartsWith(path, text) => format!("starts-with({}, {})", value(path), quote(text)),
            Filter::And(parts) => joined(parts, " and "),
            Filter::Or(parts) => joined(parts, " or "),
            Filter::Not(inner) => format!("not({})", self.filter(inner)),
        }
    }
}

/// Text as an XPath literal, whatever quotes it holds.
fn quote(text: &str) -> String {
    match (text.contains('"'), text.contains('\'')) {
        (false, _) => format!("\"{text}\""),
        (true, false) => format!("'{text}'"),
        (true, true) => format!("concat(\"{}\")", text.replace('"', "\", '\"', \"")),
    }
}

impl Query {
    /// The same query in standard XPath 1.0. A prefix that `bindings` lacks is matched by its spelling.
    pub(crate) fn to_xpath(&self, bindings: &Bindings) -> String {
        Printer(Some(bindings)).query(self)
    }
}

impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer(None).query(self))
    }
}

/// As a relative path.
impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer(None).path(self, true))
    }
}

/// Without the brackets.
impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer(None).filter(self))
    }
}

impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer(None).test(self))
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Equal => "=",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
        })
    }
}
