//! Reading an expression, by recursive descent.

mod call;
mod location_path;
mod one_form;

use self::one_form::{compared, condition};
use super::expr::{Comparison, Expr, Numeral, Operator};
use super::function::{ExprType, Function};
use super::path::{Path, PathStart};
use super::scanner::QueryScanner;
use crate::diagnostics::Result;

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
    /// The last branch of an `if` goes on as far as it can.
    Conditional,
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
            return self.sequence().map(Some);
        }
        match self.scanner.peek_name_before("(") {
            Some("if") => self.conditional().map(Some),
            Some(name) if !NODE_TYPES.contains(&name) => self.call(name).map(Some),
            _ => Ok(None),
        }
    }

    /// What follows an opening bracket: nothing, one expression, or several with commas between them.
    fn sequence(&mut self) -> Result<Expr> {
        let mut parts = Vec::new();
        if !self.scanner.eat(")") {
            parts.push(self.bracketed()?);
            while self.scanner.eat(",") {
                parts.push(self.bracketed()?);
            }
            self.scanner.expect(")", "close the bracket")?;
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { Expr::Call(Function::Sequence, parts) })
    }

    fn conditional(&mut self) -> Result<Expr> {
        const HINT: &str = "write if (condition) then a else b; for no value, write else ()";
        self.scanner.eat("if");
        self.scanner.eat("(");
        let mut parts = vec![condition(self.bracketed()?)];
        self.scanner.expect(")", HINT)?;
        for word in ["then", "else"] {
            if !self.scanner.eat_word(word) {
                return Err(self.scanner.error(format!("expected {word} here"), HINT));
            }
            parts.push(self.bracketed()?);
        }
        Ok(Expr::Call(Function::If, parts))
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
