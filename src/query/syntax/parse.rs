//! Reading an expression, by recursive descent.
//!
//! Spellings that mean the same are given one form, so that the learners and the prefilter meet each idea only once:
//!
//! | written | becomes |
//! | --- | --- |
//! | `5 < b` | `b>5` |
//! | `[b \| c = "x"]` | `[b="x" or c="x"]` |
//! | `a/./b`, `child::a/self::node()/b` | `a/b` |
//! | `concat("it's ", '"so"')` | one text |

use super::expr::{Axis, Comparison, Expr, Numeral, Operator, Path, PathStart, Step, Test};
use super::function::{ExprType, Function, SIGNATURES, Signature};
use super::pattern::compile_pattern;
use super::scanner::QueryScanner;
use crate::diagnostics::{Result, nearest};
use crate::xml::normalize;

/// The default of `max_query_bytes`.
pub(crate) const QUERY_BYTES: usize = 64 << 10;
/// Steps, operators and brackets along any one branch. Everything that walks a query recurses this deep at most.
pub(crate) const QUERY_DEPTH: usize = 300;

const NODE_TYPES: [&str; 4] = ["text", "node", "comment", "processing-instruction"];

pub(super) fn parse(what: &str, text: &str, is_relative: bool) -> Result<Expr> {
    let mut parser = QueryParser { scanner: QueryScanner { what, text, at: 0 }, depth: 0, subject: Subject::Row };
    let mut expr = parser.expression(Strength::Or)?;
    if !parser.scanner.rest().is_empty() {
        return Err(parser.scanner.error("the query should end here", "steps are joined by / or //, and paths by |"));
    }
    if let (Expr::Paths(paths), false) = (&mut expr, is_relative) {
        // The context of a main query is the document.
        for path in paths.iter_mut().filter(|path| path.start == PathStart::Root) {
            path.start = PathStart::Context;
        }
    }
    Ok(expr)
}

/// How tightly an operator binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Strength {
    Or,
    And,
    Equality,
    Order,
    Sum,
    Product,
    Sign,
    Union,
}

#[derive(Clone, Copy, PartialEq)]
enum Infix {
    Or,
    And,
    Compare(Comparison),
    Arithmetic(Operator),
}

/// Each operator, with its own strength and that of its right side. Longer signs come before their starts.
const INFIXES: [(&str, Infix, Strength, Strength); 13] = [
    ("or", Infix::Or, Strength::Or, Strength::And),
    ("and", Infix::And, Strength::And, Strength::Equality),
    ("=", Infix::Compare(Comparison::Equal), Strength::Equality, Strength::Order),
    ("!=", Infix::Compare(Comparison::NotEqual), Strength::Equality, Strength::Order),
    ("<=", Infix::Compare(Comparison::LessOrEqual), Strength::Order, Strength::Sum),
    (">=", Infix::Compare(Comparison::GreaterOrEqual), Strength::Order, Strength::Sum),
    ("<", Infix::Compare(Comparison::Less), Strength::Order, Strength::Sum),
    (">", Infix::Compare(Comparison::Greater), Strength::Order, Strength::Sum),
    ("+", Infix::Arithmetic(Operator::Add), Strength::Sum, Strength::Product),
    ("-", Infix::Arithmetic(Operator::Subtract), Strength::Sum, Strength::Product),
    ("*", Infix::Arithmetic(Operator::Multiply), Strength::Product, Strength::Sign),
    ("div", Infix::Arithmetic(Operator::Divide), Strength::Product, Strength::Sign),
    ("mod", Infix::Arithmetic(Operator::Modulo), Strength::Product, Strength::Sign),
];

/// What `.` stands for.
#[derive(Clone, Copy, PartialEq)]
enum Subject {
    /// The row's node or the document, which has no position.
    Row,
    FilteredNode,
    FilteredText,
}

struct QueryParser<'t> {
    scanner: QueryScanner<'t>,
    depth: usize,
    subject: Subject,
}

impl QueryParser<'_> {
    fn deeper(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > QUERY_DEPTH {
            let message = format!("the query nests more than {QUERY_DEPTH} deep");
            return Err(self.scanner.error(message, "use // to skip levels"));
        }
        Ok(())
    }

    /// An expression whose operators bind at least as tightly as `weakest`.
    fn expression(&mut self, weakest: Strength) -> Result<Expr> {
        let outer_depth = self.depth;
        let mut left = self.signed()?;
        let mut previous = None;
        while let Some((infix, right_strength)) = self.infix(weakest) {
            // `a or b or c` is one list, however long.
            let continues_list = previous.replace(infix) == Some(infix) && matches!(infix, Infix::Or | Infix::And);
            if matches!(infix, Infix::Arithmetic(_)) || matches!((infix, &left), (Infix::Compare(_), Expr::Compare(..)))
            {
                self.deeper()?;
            }
            let right = self.expression(right_strength)?;
            left = match (infix, left) {
                (_, Expr::Or(parts)) if continues_list => Expr::Or(pushed(parts, condition(right))),
                (_, Expr::And(parts)) if continues_list => Expr::And(pushed(parts, condition(right))),
                (Infix::Or, left) => Expr::Or(vec![condition(left), condition(right)]),
                (Infix::And, left) => Expr::And(vec![condition(left), condition(right)]),
                (Infix::Compare(comparison), left) => compared(left, comparison, right),
                (Infix::Arithmetic(operator), left) => Expr::Arithmetic(Box::new(left), operator, Box::new(right)),
            };
        }
        self.depth = outer_depth;
        Ok(left)
    }

    fn infix(&mut self, weakest: Strength) -> Option<(Infix, Strength)> {
        let mut allowed = INFIXES.into_iter().filter(|(_, _, strength, _)| *strength >= weakest);
        let found = allowed.find(|(sign, ..)| match sign.starts_with(char::is_alphabetic) {
            true => self.scanner.eat_word(sign),
            false => self.scanner.eat(sign),
        });
        found.map(|(_, infix, _, right_strength)| (infix, right_strength))
    }

    fn signed(&mut self) -> Result<Expr> {
        if !self.scanner.eat("-") {
            return self.union();
        }
        self.deeper()?;
        Ok(match self.signed()? {
            Expr::Number(numeral) if !numeral.written.starts_with('-') => {
                Expr::Number(Numeral::new(format!("-{}", numeral.written)))
            }
            operand => Expr::Negate(Box::new(operand)),
        })
    }

    fn union(&mut self) -> Result<Expr> {
        let mut start = self.scanner.next_offset();
        let mut operand = self.operand()?;
        if !self.scanner.rest().starts_with('|') {
            return Ok(operand);
        }
        let mut paths = Vec::new();
        loop {
            paths.extend(self.paths_of(operand, start, "| joins paths; to join conditions, write or")?);
            if !self.scanner.eat("|") {
                return Ok(Expr::Paths(paths));
            }
            start = self.scanner.next_offset();
            operand = self.operand()?;
        }
    }

    /// `start` is where the expression was written.
    fn paths_of(&self, expr: Expr, start: usize, hint: &str) -> Result<Vec<Path>> {
        match expr {
            Expr::Paths(paths) => Ok(paths),
            _ => Err(self.scanner.error_at(start, "this gives a value, where nodes are needed", hint)),
        }
    }

    fn operand(&mut self) -> Result<Expr> {
        let start = self.scanner.next_offset();
        match self.primary()? {
            Some(primary) => self.continued(primary, start),
            None => self.location_path(),
        }
    }

    /// Anything that is not a path of steps.
    fn primary(&mut self) -> Result<Option<Expr>> {
        if let Some(text) = self.scanner.eat_quoted()? {
            return Ok(Some(Expr::Text(text.to_owned())));
        }
        if let Some(digits) = self.scanner.eat_number() {
            return Ok(Some(Expr::Number(Numeral::new(digits))));
        }
        if self.scanner.eat("$") {
            let name = self.scanner.peek_name();
            if name.is_empty() || !self.scanner.eat(name) {
                return Err(self.scanner.error("expected a variable's name here", "write it as in $since"));
            }
            return Ok(Some(Expr::Variable { name: name.to_owned(), value: String::new() }));
        }
        if self.scanner.eat("(") {
            let inner = self.bracketed()?;
            return self.scanner.expect(")", "close the bracket").map(|()| Some(inner));
        }
        match self.scanner.peek_name_before("(") {
            Some(name) if !NODE_TYPES.contains(&name) => self.call(name).map(Some),
            _ => Ok(None),
        }
    }

    fn bracketed(&mut self) -> Result<Expr> {
        self.deeper()?;
        let inner = self.expression(Strength::Or)?;
        self.depth -= 1;
        Ok(inner)
    }

    /// A primary expression, with the filters and steps that follow it.
    fn continued(&mut self, mut primary: Expr, start: usize) -> Result<Expr> {
        while primary.value_type() == ExprType::Texts && self.scanner.rest().starts_with('[') {
            self.deeper()?;
            primary = Expr::FilteredTexts(Box::new(primary), Box::new(self.filter(Subject::FilteredText)?));
        }
        if !self.scanner.rest().starts_with(['[', '/']) {
            return Ok(primary);
        }
        let mut paths = self.paths_of(primary, start, "only nodes take filters and steps; to divide, write div")?;
        let filters = self.filters()?;
        let mut path = match paths.len() == 1 && filters.is_empty() {
            true => paths.remove(0),
            false => Path { start: PathStart::Group { paths, filters }, ..Path::default() },
        };
        if let Some(slash) = self.slash() {
            self.steps(slash, &mut path)?;
        }
        Ok(Expr::path(path))
    }

    fn call(&mut self, name: &str) -> Result<Expr> {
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
        if let Some(flags) = function.flags_argument()
            && let (Some(Expr::Text(pattern)), Some(flags)) = (arguments.get(1), literal_or_empty(arguments.get(flags)))
        {
            let hint = "back-references and look-around are not supported, since they cannot be matched in linear time";
            compile_pattern(pattern, flags).map_err(|why| (why, hint.to_owned()))?;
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

    fn location_path(&mut self) -> Result<Expr> {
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
    fn slash(&mut self) -> Option<Axis> {
        if self.scanner.eat("//") { Some(Axis::Descendant) } else { self.scanner.eat("/").then_some(Axis::Child) }
    }

    /// Adds the steps after a slash to `path`.
    fn steps(&mut self, mut slash: Axis, path: &mut Path) -> Result<()> {
        let outer_depth = self.depth;
        self.depth += path.steps.len();
        loop {
            let start = self.scanner.next_offset();
            self.deeper()?;
            let step = self.step()?;
            if step.axis == Axis::Child && path.steps.last().is_some_and(|last| last.test.is_attribute()) {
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
                Some(prefix) if self.scanner.eat("*") => Test::ElementIn(prefix.to_owned()),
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

    fn filters(&mut self) -> Result<Vec<Expr>> {
        let mut filters = Vec::new();
        while self.scanner.rest().starts_with('[') {
            filters.push(self.filter(Subject::FilteredNode)?);
        }
        Ok(filters)
    }

    fn filter(&mut self, subject: Subject) -> Result<Expr> {
        self.scanner.eat("[");
        let outer = std::mem::replace(&mut self.subject, subject);
        let filter = self.expression(Strength::Or)?;
        self.subject = outer;
        self.scanner.expect("]", "a filter holds paths and comparisons, joined by and, or and not()")?;
        Ok(condition(filter))
    }
}

fn pushed(mut parts: Vec<Expr>, part: Expr) -> Vec<Expr> {
    parts.push(part);
    parts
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

/// Adds a step in its shortest form.
fn append(path: &mut Path, mut step: Step) {
    let is_bare = |step: &Step, axis: Axis| step.axis == axis && step.test == Test::AnyNode && step.filters.is_empty();
    if is_bare(&step, Axis::Itself) {
        return;
    }
    if is_bare(&step, Axis::Parent) && path.steps.is_empty() {
        path.up += 1;
        return;
    }
    if step.axis == Axis::Child && path.steps.pop_if(|last| is_bare(last, Axis::DescendantOrSelf)).is_some() {
        step.axis = Axis::Descendant;
    }
    path.steps.push(step);
}

/// Where only truth matters, a union holds if any of its paths does.
fn condition(expr: Expr) -> Expr {
    match expr {
        Expr::Paths(paths) if paths.len() > 1 => Expr::Or(paths.into_iter().map(Expr::path).collect()),
        other => other,
    }
}

fn compared(left: Expr, comparison: Comparison, right: Expr) -> Expr {
    match (left, right) {
        (left, right @ Expr::Paths(_)) if left.is_constant() => compared(right, comparison.mirrored(), left),
        (Expr::Paths(paths), right) if right.is_constant() => {
            let right = match right {
                Expr::Text(text) => Expr::Text(normalize(&text).into_owned()),
                other => other,
            };
            let one = |path: Path| Expr::compare(Expr::path(path), comparison, right.clone());
            let mut parts: Vec<Expr> = paths.into_iter().map(one).collect();
            if parts.len() == 1 { parts.remove(0) } else { Expr::Or(parts) }
        }
        (left, right) => Expr::compare(left, comparison, right),
    }
}
