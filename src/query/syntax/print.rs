//! Writing expressions: as `--query` takes them, and as standard XPath 1.0.

use std::fmt;

use super::expr::{Comparison, Expr, Operator};
use super::function::{ExprType, Function};
use super::parse::Strength;
use super::path::{Axis, Path, PathStart, Step, Test};
use crate::xml::{Bindings, split_name};

#[derive(Clone, Copy)]
pub(super) struct Printer<'b> {
    /// With bindings it writes standard XPath, which spells out what the short syntax implies about names and space.
    bindings: Option<&'b Bindings>,
}

fn strength(expr: &Expr) -> Strength {
    match expr {
        Expr::Call(Function::If, _) => Strength::Conditional,
        Expr::Or(_) => Strength::Or,
        Expr::And(_) => Strength::And,
        Expr::Compare(_, comparison, _) if comparison.is_equality() => Strength::Equality,
        Expr::Compare(..) => Strength::Order,
        Expr::Arithmetic(_, Operator::Add | Operator::Subtract, _) => Strength::Sum,
        Expr::Arithmetic(..) => Strength::Product,
        Expr::Negate(_) => Strength::Sign,
        _ => Strength::Union,
    }
}

impl<'b> Printer<'b> {
    pub(super) const SHORT: Self = Self { bindings: None };

    pub(super) fn standard(bindings: &'b Bindings) -> Self {
        Self { bindings: Some(bindings) }
    }

    pub(super) fn query(self, expr: &Expr, is_relative: bool) -> String {
        let Expr::Paths(paths) = expr else { return self.expr(expr) };
        let path = |path: &Path| match path.start {
            PathStart::Context if !is_relative => self.path(&Path { start: PathStart::Root, ..path.clone() }),
            _ => self.path(path),
        };
        paths.iter().map(path).collect::<Vec<_>>().join(" | ")
    }

    fn union(self, paths: &[Path]) -> String {
        paths.iter().map(|path| self.path(path)).collect::<Vec<_>>().join(" | ")
    }

    fn path(self, path: &Path) -> String {
        let mut text = match &path.start {
            PathStart::Context | PathStart::Root => String::new(),
            PathStart::Current => "current()".to_owned(),
            PathStart::Group { paths, filters } => format!("({}){}", self.union(paths), self.filters(filters)),
            PathStart::Id(ids) => format!("id({})", self.expr(ids)),
        };
        let parent = Step::new(Axis::Parent, Test::AnyNode);
        for step in std::iter::repeat_n(&parent, path.up).chain(&path.steps) {
            let is_first = text.is_empty() && path.start == PathStart::Context;
            text += match (step.axis == Axis::Descendant, is_first) {
                (false, true) => "",
                (false, false) => "/",
                (true, true) => ".//",
                (true, false) => "//",
            };
            text += &self.step(step);
        }
        match (text.is_empty(), &path.start) {
            (true, PathStart::Root) => "/.".to_owned(),
            (true, _) => ".".to_owned(),
            (false, _) => text,
        }
    }

    fn step(self, step: &Step) -> String {
        let axis = match Axis::NAMED.into_iter().find(|(_, axis)| *axis == step.axis) {
            Some((_, Axis::Parent)) if step.test == Test::AnyNode && step.filters.is_empty() => return "..".to_owned(),
            Some((_, Axis::Child)) | None => String::new(),
            Some((name, _)) => format!("{name}::"),
        };
        axis + &self.test(&step.test) + &self.filters(&step.filters)
    }

    fn filters(self, filters: &[Expr]) -> String {
        filters.iter().map(|filter| format!("[{}]", self.expr(filter))).collect()
    }

    fn test(self, test: &Test) -> String {
        let at = if test.is_attribute() { "@" } else { "" };
        match test {
            Test::Element(name) | Test::Attribute(name) => format!("{at}{}", self.name(name, test.is_attribute())),
            Test::AnyElement | Test::AnyAttribute => format!("{at}*"),
            Test::ElementIn(prefix) | Test::AttributeIn(prefix) => match self.bindings.map(|it| it.get(prefix)) {
                None => format!("{at}{prefix}:*"),
                Some(Some(uri)) => format!("{at}*[namespace-uri()={}]", quote(uri)),
                Some(None) => format!("{at}*[starts-with(name(), {})]", quote(&format!("{prefix}:"))),
            },
            Test::Text => "text()".to_owned(),
            Test::Comment => "comment()".to_owned(),
            Test::Instruction(target) => {
                format!("processing-instruction({})", target.as_deref().map(quote).unwrap_or_default())
            }
            Test::AnyNode => "node()".to_owned(),
        }
    }

    fn name(self, name: &str, is_attribute: bool) -> String {
        let Some(bindings) = self.bindings else { return name.to_owned() };
        let (prefix, local) = split_name(name);
        match prefix.and_then(|prefix| bindings.get(prefix)) {
            Some(uri) => format!("*[local-name()={} and namespace-uri()={}]", quote(local), quote(uri)),
            None if is_attribute && !name.contains(':') => name.to_owned(),
            None => format!("*[name()={}]", quote(name)),
        }
    }

    fn expr(self, expr: &Expr) -> String {
        // An operand needs brackets if it binds less tightly than its operator, or on the right side just as tightly.
        let bracketed_if = |operand: &Expr, is_needed: bool| match is_needed {
            true => format!("({})", self.expr(operand)),
            false => self.expr(operand),
        };
        let left = |operand: &Expr| bracketed_if(operand, strength(operand) < strength(expr));
        let right = |operand: &Expr| bracketed_if(operand, strength(operand) <= strength(expr));
        match expr {
            Expr::Paths(paths) => self.union(paths),
            Expr::Text(text) => quote(text),
            Expr::Number(numeral) => numeral.written.clone(),
            Expr::Variable { value, .. } if self.bindings.is_some() => quote(value),
            Expr::Variable { name, .. } => format!("${name}"),
            Expr::Token => ".".to_owned(),
            Expr::Compare(one, comparison, other) => match self.normalised_comparison(one, *comparison, other) {
                Some(standard) => standard,
                None => format!("{}{comparison}{}", left(one), right(other)),
            },
            Expr::Arithmetic(one, operator, other) => format!("{} {operator} {}", left(one), right(other)),
            Expr::Negate(inner) => format!("-{}", left(inner)),
            Expr::And(parts) => parts.iter().map(right).collect::<Vec<_>>().join(" and "),
            Expr::Or(parts) => parts.iter().map(right).collect::<Vec<_>>().join(" or "),
            Expr::Not(inner) => format!("not({})", self.expr(inner)),
            Expr::Call(Function::If, parts) => {
                format!("if ({}) then {} else {}", self.expr(&parts[0]), right(&parts[1]), self.expr(&parts[2]))
            }
            Expr::Call(function, arguments) => self.call(*function, arguments),
            Expr::FilteredTexts(texts, filter) => format!("{}[{}]", left(texts), self.expr(filter)),
        }
    }

    /// In standard XPath, a comparison of nodes with text has to ask for their values to be normalised.
    fn normalised_comparison(self, nodes: &Expr, comparison: Comparison, text: &Expr) -> Option<String> {
        let path = nodes.as_path().filter(|_| self.bindings.is_some() && text.constant_text().is_some())?;
        let test = format!("normalize-space(.){comparison}{}", self.expr(text));
        let takes_filter = path.steps.last().is_some_and(|last| last.axis != Axis::Parent);
        Some(match (path.is_context(), takes_filter) {
            (true, _) => test,
            (_, true) => format!("boolean({}[{test}])", self.path(path)),
            (_, false) => format!("boolean(({})[{test}])", self.path(path)),
        })
    }

    fn call(self, function: Function, arguments: &[Expr]) -> String {
        let normalises = matches!(function, Function::Contains | Function::StartsWith | Function::EndsWith);
        let argument = |argument: &Expr| match argument.value_type() {
            ExprType::Nodes if normalises && self.bindings.is_some() => {
                format!("normalize-space({})", self.expr(argument))
            }
            _ => self.expr(argument),
        };
        let written = if function == Function::Lang { &arguments[..1] } else { arguments };
        format!("{}({})", function.name(), written.iter().map(argument).collect::<Vec<_>>().join(", "))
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

/// As a relative path.
impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer::SHORT.path(self))
    }
}

/// A filter is written without its square brackets.
impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer::SHORT.expr(self))
    }
}

impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer::SHORT.test(self))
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

impl fmt::Display for Operator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "div",
            Self::Modulo => "mod",
        })
    }
}
