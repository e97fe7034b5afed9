//! Reading a path of steps, each with its axis and its test.

use super::one_form::append;
use super::{NODE_TYPES, QueryParser, Subject};
use crate::diagnostics::{Result, nearest};
use crate::query::syntax::expr::Expr;
use crate::query::syntax::path::{Axis, Path, PathStart, Step, Test};

impl QueryParser<'_> {
    pub(super) fn location_path(&mut self) -> Result<Expr> {
        let start = self.scanner.next_offset();
        let mut path = Path::default();
        let slash = self.slash();
        if slash.is_some() {
            path.start = PathStart::Root;
        }
        let has_step = !self.scanner.peek_name().is_empty() || self.scanner.rest().starts_with(['*', '@', '.']);
        if !has_step && slash.is_none() {
            let hint = "write a path, a number, or text in straight quotes, as in [author=\"K. Marx\"]";
            return Err(self.scanner.error("expected a value here", hint));
        }
        if has_step || slash == Some(Axis::Descendant) {
            self.steps(slash.unwrap_or(Axis::Child), &mut path)?;
        }
        match self.subject {
            Subject::FilteredText if path.is_context() => Ok(Expr::Token),
            Subject::FilteredText if path.start == PathStart::Context => {
                Err(self.scanner.error_at(start, "a text has nothing below it", "start the path with current()/"))
            }
            _ => Ok(Expr::path(path)),
        }
    }

    /// `/` as [`Axis::Child`], or `//` as [`Axis::Descendant`].
    pub(super) fn slash(&mut self) -> Option<Axis> {
        if self.scanner.eat("//") { Some(Axis::Descendant) } else { self.scanner.eat("/").then_some(Axis::Child) }
    }

    /// Adds the steps after a slash to `path`.
    pub(super) fn steps(&mut self, mut slash: Axis, path: &mut Path) -> Result<()> {
        let outer_depth = self.depth;
        self.depth += path.steps.len();
        loop {
            let start = self.scanner.next_offset();
            self.deeper()?;
            let step = self.step()?;
            // After `//`, it must parse, since that is how `@id//./a` is printed.
            let is_child = step.axis == Axis::Child && slash == Axis::Child;
            if is_child && path.steps.last().is_some_and(|last| last.test.is_attribute()) {
                let hint = "to test its value, write [@name=\"value\"]";
                return Err(self.scanner.error_at(start, "an attribute has nothing below it", hint));
            }
            if slash == Axis::Descendant {
                append(path, Step::new(Axis::DescendantOrSelf, Test::AnyNode));
            }
            append(path, step);
            let Some(next) = self.slash() else { break };
            slash = next;
        }
        self.depth = outer_depth;
        Ok(())
    }

    fn step(&mut self) -> Result<Step> {
        let mut step = if self.scanner.eat("..") {
            Step::new(Axis::Parent, Test::AnyNode)
        } else if self.scanner.eat(".") {
            Step::new(Axis::Itself, Test::AnyNode)
        } else {
            self.axis_and_test()?
        };
        step.filters = self.filters()?;
        Ok(step)
    }

    fn axis_and_test(&mut self) -> Result<Step> {
        let written = self.scanner.peek_name_before("::");
        let named = Axis::NAMED.into_iter().find(|(name, _)| Some(*name) == written);
        if let Some(name) = written {
            if named.is_none() && name != "attribute" {
                let hint = match nearest(name, Axis::NAMED.map(|(name, _)| name)) {
                    Some(near) => format!("did you mean {near}?"),
                    None => "all of XPath's axes can be used but namespace; namespace-uri() gives a URI".to_owned(),
                };
                return Err(self.scanner.error(format!("there is no axis {name}"), &hint));
            }
            self.scanner.eat(name);
            self.scanner.eat("::");
        }
        let is_attribute = written.map_or_else(|| self.scanner.eat("@"), |name| name == "attribute");
        let start = self.scanner.next_offset();
        let test = match (self.test()?, is_attribute) {
            (test, false) => test,
            (Test::Element(name), true) => Test::Attribute(name),
            (Test::ElementIn(prefix), true) => Test::AttributeIn(prefix),
            (Test::AnyElement | Test::AnyNode, true) => Test::AnyAttribute,
            _ => return Err(self.scanner.error_at(start, "no attribute is such a node", "write @name or @*")),
        };
        Ok(Step::new(named.map_or(Axis::Child, |(_, axis)| axis), test))
    }

    fn test(&mut self) -> Result<Test> {
        if self.scanner.eat("*") {
            return Ok(Test::AnyElement);
        }
        let name = self.scanner.peek_name();
        if name.is_empty() {
            return Err(self.scanner.error("expected a name or * here", "a step is name, *, @name, @* or text()"));
        }
        let is_call = self.scanner.peek_name_before("(").is_some();
        if is_call && !NODE_TYPES.contains(&name) {
            let hint = format!("put the path inside it, as in {name}(a/b)");
            return Err(self.scanner.error(format!("{name}() cannot be a step"), &hint));
        }
        self.scanner.eat(name);
        if !is_call {
            return Ok(match name.strip_suffix(':') {
                // After a space, the `*` multiplies.
                Some(prefix) if self.scanner.text[self.scanner.at..].starts_with('*') && self.scanner.eat("*") => {
                    Test::ElementIn(prefix.to_owned())
                }
                _ => Test::Element(name.to_owned()),
            });
        }
        self.scanner.eat("(");
        let test = match name {
            "text" => Test::Text,
            "node" => Test::AnyNode,
            "comment" => Test::Comment,
            _ => Test::Instruction(self.scanner.eat_quoted()?.map(str::to_owned)),
        };
        self.scanner.expect(")", &format!("write {name}()")).map(|()| test)
    }
}
