//! Reading a call of a function, and checking its arguments.

use super::one_form::condition;
use super::{QueryParser, Subject};
use crate::diagnostics::{Result, nearest};
use crate::query::syntax::expr::{Expr, Numeral};
use crate::query::syntax::function::{Function, SIGNATURES, Signature};
use crate::query::syntax::path::{Axis, Path, PathStart, Step, Test};
use crate::query::syntax::pattern::{Pattern, Replacement};

impl QueryParser<'_> {
    pub(super) fn call(&mut self, name: &str) -> Result<Expr> {
        let start = self.scanner.next_offset();
        self.scanner.eat(name);
        self.scanner.eat("(");
        let mut arguments = Vec::new();
        while !self.scanner.eat(")") {
            if !arguments.is_empty() && !self.scanner.eat(",") {
                return Err(self.scanner.error("expected , or ) here", "arguments are separated by commas"));
            }
            arguments.push(self.bracketed()?);
        }
        self.checked_call(name, arguments).map_err(|(message, hint)| self.scanner.error_at(start, message, &hint))
    }

    /// The error is a message and a hint.
    fn checked_call(&self, name: &str, mut arguments: Vec<Expr>) -> Result<Expr, (String, String)> {
        let misused = |takes: &str| (format!("{name}() has the wrong arguments"), format!("write {name}({takes})"));
        let starting_at = |start| Ok(Expr::path(Path { start, ..Path::default() }));
        let signature: &Signature = match (name, arguments.len()) {
            ("not", 1) => return Ok(Expr::Not(Box::new(condition(arguments.remove(0))))),
            ("id", 1) => return starting_at(PathStart::Id(Box::new(arguments.remove(0)))),
            ("current", 0) => return starting_at(PathStart::Current),
            ("not" | "id", _) => return Err(misused("value")),
            ("current", _) => return Err(misused("")),
            _ => SIGNATURES.iter().find(|signature| signature.name == name).ok_or_else(|| unknown_function(name))?,
        };
        if !signature.takes(arguments.len())
            || arguments.first().is_some_and(|it| !signature.takes_first(it.value_type()))
        {
            return Err(misused(signature.arguments));
        }
        let function = signature.function;
        if matches!(function, Function::Position | Function::Last) && self.subject == Subject::Row {
            let hint = "for a row's place among its siblings, write count(preceding-sibling::name) + 1";
            return Err((format!("{name}() has a meaning only inside a filter"), hint.to_owned()));
        }
        if let Some(flags) = function.flags_argument().and_then(|at| literal_or_empty(arguments.get(at))) {
            let hint = "docs/queries.md describes regular expressions; they have no back-references or look-around";
            check_literal_pattern(function, &arguments, flags).map_err(|why| (why, hint.to_owned()))?;
        }
        match function {
            Function::Concat if arguments.iter().all(|argument| matches!(argument, Expr::Text(_))) => {
                return Ok(Expr::Text(arguments.iter().filter_map(Expr::constant_text).collect()));
            }
            Function::Lang => arguments.push(Expr::path(language_in_force())),
            _ if self.subject == Subject::FilteredText
                && arguments.is_empty()
                && function.defaults_to_context_value() =>
            {
                arguments.push(Expr::Token);
            }
            _ => {}
        }
        Ok(Expr::Call(function, arguments))
    }
}

/// Finds the errors in a pattern and a replacement that are written out, before any input is read.
fn check_literal_pattern(function: Function, arguments: &[Expr], flags: &str) -> Result<(), String> {
    if let (Function::Replace, Some(Expr::Text(replacement))) = (function, arguments.get(2)) {
        Replacement::new(replacement, flags)?;
    }
    let Some(Expr::Text(pattern)) = arguments.get(1) else { return Ok(()) };
    let pattern = Pattern::new(pattern, flags)?;
    if function == Function::Tokenize { pattern.check_separator() } else { Ok(()) }
}

fn literal_or_empty(argument: Option<&Expr>) -> Option<&str> {
    match argument {
        None => Some(""),
        Some(Expr::Text(text)) => Some(text),
        Some(_) => None,
    }
}

fn unknown_function(name: &str) -> (String, String) {
    let names = SIGNATURES.iter().map(|signature| signature.name).chain(["not", "id", "current"]);
    let hint = match nearest(name, names) {
        Some(near) => format!("did you mean {near}()?"),
        None => "docs/queries.md lists the functions".to_owned(),
    };
    (format!("there is no function {name}()"), hint)
}

/// `ancestor-or-self::*[@xml:lang][1]/@xml:lang`.
fn language_in_force() -> Path {
    let attribute = Step::new(Axis::Child, Test::Attribute("xml:lang".to_owned()));
    let filters = vec![Expr::path(Path::new(vec![attribute.clone()])), Expr::Number(Numeral::new("1"))];
    Path::new(vec![Step { axis: Axis::AncestorOrSelf, test: Test::AnyElement, filters }, attribute])
}
