//! Reading queries in XPath's abbreviated syntax.

use super::ast::number;
use super::{Axis, Comparison, Filter, Literal, Path, Query, Step, Test};
use crate::diagnostics::{Error, ErrorKind, Place, Result};
use crate::xml::{is_name_char, is_name_start, normalize};

/// The default of `max_query_bytes`.
pub(crate) const QUERY_BYTES: usize = 64 << 10;
/// Steps and brackets along any one branch. Everything that walks a query recurses this deep at most.
pub(crate) const QUERY_DEPTH: usize = 300;

impl Query {
    /// Reads a query such as `/library/*[author="K. Marx"]/title`.
    ///
    /// ```
    /// let query = xtwig_batch::Query::parse("//book[ year >= 1900 ]/title")?;
    /// assert_eq!(query.to_string(), "//book[year>=1900]/title");
    /// assert!(xtwig_batch::Query::parse("//book[1]").is_err());
    /// # Ok::<(), xtwig_batch::Error>(())
    /// ```
    pub fn parse(text: &str) -> Result<Self> {
        Self::read("the query", text, false, QUERY_BYTES)
    }

    /// Reads a field's query, such as `../../name`.
    pub(crate) fn parse_relative(text: &str) -> Result<Self> {
        Self::read("the field's query", text, true, QUERY_BYTES)
    }

    /// `what` names the query in errors.
    pub(crate) fn read(what: &str, text: &str, is_relative: bool, most_bytes: usize) -> Result<Self> {
        if text.len() > most_bytes {
            return Err(Error::new(ErrorKind::Query, format!("{what} is too long (max_query_bytes = {most_bytes})"))
                .with_hint("raise max_query_bytes under [input]"));
        }
        let mut parser = Parser { what, text, at: 0, depth: 0 };
        let mut paths = Vec::new();
        loop {
            paths.push(if is_relative { parser.field_path()? } else { parser.absolute_path()? });
            if !parser.eat("|") {
                break;
            }
        }
        match parser.rest() {
            "" => Ok(Self { paths, is_relative }),
            rest if rest.starts_with(['=', '!', '<', '>']) => {
                Err(parser.error("a comparison outside a filter", "put it in brackets, as in //book[year=\"1867\"]"))
            }
            _ => Err(parser.error("the query should end here", "steps are joined by / or //, and queries by |")),
        }
    }
}

struct Parser<'a> {
    what: &'a str,
    text: &'a str,
    at: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn error(&self, message: impl Into<String>, hint: &str) -> Error {
        Error::new(ErrorKind::Query, message).at(Place::in_text(self.what, self.text, self.at)).with_hint(hint)
    }

    /// What is left, after any white space.
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start_matches([' ', '\t', '\n', '\r']);
        self.at = self.text.len() - rest.len();
        rest
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn expect(&mut self, token: &str, hint: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.error(format!("expected {token} here"), hint)) }
    }

    fn peek_name(&mut self) -> &'a str {
        let rest = self.rest();
        let name = &rest[..rest.find(|c| !is_name_char(c)).unwrap_or(rest.len())];
        if name.starts_with(is_name_start) { name } else { "" }
    }

    fn eat_word(&mut self, word: &str) -> bool {
        self.peek_name() == word && self.eat(word)
    }

    /// Eats `name(`.
    fn eat_call(&mut self, name: &str) -> bool {
        let start = self.at;
        let found = self.eat_word(name) && self.eat("(");
        self.at = if found { self.at } else { start };
        found
    }

    fn deeper(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > QUERY_DEPTH {
            return Err(self.error(format!("the query nests more than {QUERY_DEPTH} deep"), "use // to skip levels"));
        }
        Ok(())
    }

    fn axis(&mut self) -> Option<Axis> {
        if self.eat("//") { Some(Axis::Descendant) } else { self.eat("/").then_some(Axis::Child) }
    }

    fn absolute_path(&mut self) -> Result<Path> {
        let hint = "start at the root with /, or anywhere with //, as in //book/title";
        let axis = self.axis().ok_or_else(|| self.error("a query starts with / or //", hint))?;
        let steps = self.steps(axis)?;
        if steps.is_empty() {
            Err(self.error("the document itself cannot be selected", "/* is the root element"))
        } else {
            Ok(Path::new(steps))
        }
    }

    fn field_path(&mut self) -> Result<Path> {
        let mut up = 0;
        while self.eat("..") {
            up += 1;
            match self.axis() {
                Some(Axis::Child) => {}
                Some(axis) => return Ok(Path { up, steps: self.steps(axis)? }),
                None => return Ok(Path { up, steps: Vec::new() }),
            }
        }
        Ok(Path { up, ..self.relative_path()? })
    }

    fn relative_path(&mut self) -> Result<Path> {
        if self.rest().starts_with('/') {
            let hint = "write name for a child and .//name for a descendant; a field reaches an ancestor with ../";
            return Err(self.error("a path here starts at the current node, not at the root", hint));
        }
        self.steps(Axis::Child).map(Path::new)
    }

    fn steps(&mut self, mut axis: Axis) -> Result<Vec<Step>> {
        let (outer, mut steps) = (self.depth, Vec::<Step>::new());
        loop {
            if self.rest().starts_with("..") {
                return Err(
                    self.error(".. may only start a field", "select the parent and filter it, as in //book[title]")
                );
            }
            if axis == Axis::Descendant || !self.eat(".") {
                if steps.last().is_some_and(|step| step.test.is_attribute()) {
                    return Err(
                        self.error("an attribute has nothing below it", "to test its value, write [@name=\"value\"]")
                    );
                }
                self.deeper()?;
                let mut step = Step::new(axis, self.test()?);
                while self.eat("[") {
                    step.filters.push(self.or()?);
                    self.expect("]", "a filter holds paths and comparisons, joined by and, or and not()")?;
                }
                steps.push(step);
            }
            let Some(next) = self.axis() else { break };
            axis = next;
        }
        self.depth = outer;
        Ok(steps)
    }

    fn test(&mut self) -> Result<Test> {
        let is_attribute = self.eat("@");
        if self.eat("*") {
            return Ok(if is_attribute { Test::AnyAttribute } else { Test::AnyElement });
        }
        let name = self.peek_name();
        let after = &self.text[self.at + name.len()..];
        if name.is_empty() {
            return Err(self.error("expected a name or * here", "a step is name, *, @name or @*"));
        }
        if name.contains("::") {
            return Err(self.error(
                "named axes are not supported",
                "use / for a child, // for a descendant and @ for an attribute",
            ));
        }
        if name.ends_with(':') && after.starts_with('*') {
            return Err(self.error("prefix:* is not supported", "name the element, or use *"));
        }
        if after.trim_start().starts_with('(') {
            let hint = match name {
                "text" | "string" | "normalize-space" => {
                    "name the element, or write a dot: a value is all the text inside, normalised"
                }
                "position" | "last" => "filters test values and children, not positions",
                "name" | "local-name" => "an unprefixed name already matches in any default namespace",
                _ => "the functions are not(), contains() and starts-with(), inside a filter",
            };
            return Err(self.error(format!("{name}() is not supported here"), hint));
        }
        self.at += name.len();
        Ok(if is_attribute { Test::Attribute(name.to_owned()) } else { Test::Element(name.to_owned()) })
    }

    fn joined(
        &mut self,
        word: &str,
        part: fn(&mut Self) -> Result<Filter>,
        join: fn(Vec<Filter>) -> Filter,
    ) -> Result<Filter> {
        let mut parts = vec![part(self)?];
        while self.eat_word(word) {
            parts.push(part(self)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { join(parts) })
    }

    fn or(&mut self) -> Result<Filter> {
        self.joined("or", |parser| parser.joined("and", Self::condition, Filter::And), Filter::Or)
    }

    fn bracketed(&mut self) -> Result<Filter> {
        self.deeper()?;
        let inner = self.or()?;
        self.depth -= 1;
        self.expect(")", "close the bracket").map(|()| inner)
    }

    fn condition(&mut self) -> Result<Filter> {
        if self.eat("(") {
            return self.bracketed();
        }
        if self.eat_call("not") {
            return Ok(Filter::Not(Box::new(self.bracketed()?)));
        }
        for (name, filter) in
            [("contains", Filter::Contains as fn(Path, String) -> Filter), ("starts-with", Filter::StartsWith)]
        {
            if self.eat_call(name) {
                let hint = format!("write {name}(path, \"text\")");
                let path = self.relative_path()?;
                self.expect(",", &hint)?;
                let text = self.string()?.ok_or_else(|| self.error("expected text in quotes here", &hint))?;
                return self.expect(")", &hint).map(|()| filter(path, text));
            }
        }
        let start = self.at;
        let (paths, test) = if let Some(literal) = self.literal()? {
            let Some(comparison) = self.comparison(true) else {
                self.at = start;
                return Err(self
                    .error("positions and bare values are not filters", "test a child or a value, as in [id=\"1\"]"));
            };
            (self.union()?, Some((comparison, literal)))
        } else {
            let paths = self.union()?;
            let hint = "compare with a number, or with text in straight quotes, as in [author=\"K. Marx\"]";
            match self.comparison(false) {
                Some(it) => {
                    (paths, Some((it, self.literal()?.ok_or_else(|| self.error("expected a value here", hint))?)))
                }
                None => (paths, None),
            }
        };
        if let Some((comparison, Literal::Text(text))) = &test
            && !matches!(comparison, Comparison::Equal | Comparison::NotEqual)
            && number(text).is_nan()
        {
            self.at = start;
            return Err(self.error(
                "< and > compare numbers, so this is never true",
                "for dates, use starts-with(date, \"2024-05\")",
            ));
        }
        let filter = |path| match &test {
            Some((comparison, literal)) => Filter::Compare(path, *comparison, literal.clone()),
            None => Filter::Exists(path),
        };
        let mut parts: Vec<Filter> = paths.into_iter().map(filter).collect();
        Ok(if parts.len() == 1 { parts.remove(0) } else { Filter::Or(parts) })
    }

    fn union(&mut self) -> Result<Vec<Path>> {
        let mut paths = vec![self.relative_path()?];
        while self.eat("|") {
            paths.push(self.relative_path()?);
        }
        Ok(paths)
    }

    /// `mirrored` is for a literal on the left.
    fn comparison(&mut self, mirrored: bool) -> Option<Comparison> {
        use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        let table = [
            ("=", Equal, Equal),
            ("!=", NotEqual, NotEqual),
            ("<=", LessOrEqual, GreaterOrEqual),
            (">=", GreaterOrEqual, LessOrEqual),
            ("<", Less, Greater),
            (">", Greater, Less),
        ];
        table
            .into_iter()
            .find(|(token, ..)| self.eat(token))
            .map(|(_, plain, mirror)| if mirrored { mirror } else { plain })
    }

    fn literal(&mut self) -> Result<Option<Literal>> {
        if let Some(text) = self.string()? {
            return Ok(Some(Literal::Text(normalize(&text).into_owned())));
        }
        let rest = self.rest();
        let digits = &rest[..rest.find(|c| !matches!(c, '0'..='9' | '.' | '-')).unwrap_or(rest.len())];
        Ok((!number(digits).is_nan() && self.eat(digits)).then(|| Literal::Number(digits.to_owned())))
    }

    /// XPath has no escapes, so text with both kinds of quote is written with `concat()`.
    fn string(&mut self) -> Result<Option<String>> {
        if !self.eat_call("concat") {
            return self.quoted().map(|text| text.map(str::to_owned));
        }
        let (mut text, hint) = (String::new(), "concat() joins quoted texts, as in concat(\"it's \", '\"so\"')");
        loop {
            text += self.quoted()?.ok_or_else(|| self.error("expected text in quotes here", hint))?;
            if !self.eat(",") {
                return self.expect(")", hint).map(|()| Some(text));
            }
        }
    }

    fn quoted(&mut self) -> Result<Option<&'a str>> {
        let rest = self.rest();
        let Some(quote) = rest.chars().next().filter(|c| matches!(c, '"' | '\'')) else { return Ok(None) };
        let length = rest[1..]
            .find(quote)
            .ok_or_else(|| self.error("this quote is never closed", "close it with the same kind"))?;
        self.at += length + 2;
        Ok(Some(&rest[1..=length]))
    }
}
