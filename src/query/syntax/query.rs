//! A whole query: an expression, and where it starts.

use std::collections::BTreeMap;
use std::fmt;

use super::expr::Expr;
use super::function::ExprType;
use super::parse::{QUERY_BYTES, parse};
use super::path::Path;
use super::print::Printer;
use crate::diagnostics::{Error, ErrorKind, Result, nearest};
use crate::xml::Bindings;

/// The texts of `$variables`, by name.
pub(crate) type Variables = BTreeMap<String, String>;

/// An XPath 1.0 query, such as a twig.
///
/// It prints in the syntax that [`Query::parse`] and `--query` take.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Query {
    pub(crate) expr: Expr,
    /// A field's query starts at the selected node. Any other starts at the document.
    pub(crate) is_relative: bool,
}

impl Query {
    /// Reads a query such as `/library/*[author="K. Marx"]/title`.
    ///
    /// ```
    /// let query = xtwig_batch::Query::parse("//book[ year >= 1900 ]/author[ last() ]")?;
    /// assert_eq!(query.to_string(), "//book[year>=1900]/author[last()]");
    /// assert!(xtwig_batch::Query::parse("//book[").is_err());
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
        Ok(Self { expr: parse(what, text, is_relative)?, is_relative })
    }

    pub(crate) fn absolute(paths: Vec<Path>) -> Self {
        Self { expr: Expr::Paths(paths), is_relative: false }
    }

    pub(crate) fn relative(paths: Vec<Path>) -> Self {
        Self { expr: Expr::Paths(paths), is_relative: true }
    }

    pub(crate) fn value_type(&self) -> ExprType {
        self.expr.value_type()
    }

    /// The paths whose union it is. A query that computes a value has none.
    pub(crate) fn paths(&self) -> &[Path] {
        match &self.expr {
            Expr::Paths(paths) => paths,
            _ => &[],
        }
    }

    pub(crate) fn paths_mut(&mut self) -> &mut [Path] {
        match &mut self.expr {
            Expr::Paths(paths) => paths,
            _ => &mut [],
        }
    }

    /// Whether it is a union of twigs. A field's may start with `..`.
    pub(crate) fn is_twig(&self) -> bool {
        self.value_type() == ExprType::Nodes && self.paths().iter().all(Path::is_twig)
    }

    /// Gives the variables their values. They stay text, whatever is in them.
    pub(crate) fn bound(&self, variables: &Variables) -> Result<Self> {
        let mut unknown = None;
        self.expr.contains(&mut |expr| {
            if let Expr::Variable { name, .. } = expr {
                unknown = Some(name.clone()).filter(|name| !variables.contains_key(name));
            }
            unknown.is_some()
        });
        if let Some(name) = unknown {
            let hint = match nearest(&name, variables.keys().map(String::as_str)) {
                Some(near) => format!("did you mean ${near}?"),
                None => format!("give it one with --var {name}=VALUE, or under [vars]"),
            };
            return Err(Error::new(ErrorKind::Query, format!("the variable ${name} has no value")).with_hint(hint));
        }
        let expr = self.expr.rewritten(&|expr| match expr {
            Expr::Variable { name, .. } => Expr::Variable { value: variables[&name].clone(), name },
            other => other,
        });
        Ok(Self { expr, ..*self })
    }

    /// The same query in standard XPath 1.0, as far as it uses no additions. A prefix that `bindings` lacks is matched
    /// by its spelling.
    pub(crate) fn to_xpath(&self, bindings: &Bindings) -> String {
        Printer::standard(bindings).query(&self.expr, self.is_relative)
    }
}

impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer::SHORT.query(&self.expr, self.is_relative))
    }
}
