//! The operators and functions, and the conversions between types.
//!
//! The caller asks for the type that it needs, and the expression's own value is converted as XPath says. For
//! `count(a) > 1`, `boolean` asks both sides for a `number`, and `count` asks the [`NodeSource`] for the nodes of `a`.

use std::borrow::Cow;

use super::source::{Focus, NodeSource, NumberRange};
use super::text::{self, number_as_text, part};
use crate::order::Order;
use crate::query::syntax::{Comparison, Expr, ExprType, Function, Operator, number};
use crate::xml::{normalize, split_name, trim};

impl<'d, Source: NodeSource<'d>> Operations<'d> for Source {}

pub(crate) trait Operations<'d>: NodeSource<'d> {
    fn boolean(&mut self, expr: &'d Expr<Self::Path>, focus: &Focus<'_, Self::Node>) -> bool {
        match expr {
            Expr::Paths(paths) => self.try_exists(paths, focus).unwrap_or_else(|| self.count(expr, focus) > 0),
            Expr::Compare(left, comparison, right) => self.compare(left, *comparison, right, focus),
            Expr::And(parts) => parts.iter().all(|part| self.boolean(part, focus)),
            Expr::Or(parts) => parts.iter().any(|part| self.boolean(part, focus)),
            Expr::Not(inner) => !self.boolean(inner, focus),
            Expr::Call(Function::If, _) => {
                let branch = self.chosen_branch(expr, focus);
                self.boolean(branch, focus)
            }
            Expr::Call(function, arguments) if expr.value_type() == ExprType::Boolean => {
                self.call_for_boolean(*function, arguments, focus)
            }
            _ => match expr.value_type() {
                ExprType::Number => self.number(expr, focus).abs() > 0.0,
                ExprType::Texts => !self.texts(expr, focus).is_empty(),
                _ => !self.text(expr, focus).is_empty(),
            },
        }
    }

    /// The branch that an `if` takes, at any depth. Any other expression is its own.
    #[inline]
    fn chosen_branch(&mut self, mut expr: &'d Expr<Self::Path>, focus: &Focus<'_, Self::Node>) -> &'d Expr<Self::Path> {
        while let Expr::Call(Function::If, parts) = expr {
            expr = if self.boolean(&parts[0], focus) { &parts[1] } else { &parts[2] };
        }
        expr
    }

    /// As a filter, a number asks for the node at that position.
    #[inline]
    fn passes(&mut self, filter: &'d Expr<Self::Path>, focus: &Focus<'_, Self::Node>) -> bool {
        match filter.value_type() {
            ExprType::Number => self.number(filter, focus) == focus.position as f64,
            _ => self.boolean(filter, focus),
        }
    }

    /// Keeps those of `nodes[first..]` that pass the filter. Their positions count in the order in which they stand.
    fn apply_filter(
        &mut self,
        filter: &'d Expr<Self::Path>,
        current: Option<Self::Node>,
        nodes: &mut Vec<Self::Node>,
        first: usize,
    ) {
        let size = nodes.len() - first;
        let mut kept = first;
        for position in 1..=size {
            let node = nodes[first + position - 1];
            if self.passes(filter, &Focus { position, size, ..Focus::in_filter(node, current) }) {
                nodes[kept] = node;
                kept += 1;
            }
        }
        nodes.truncate(kept);
    }

    fn number(&mut self, expr: &'d Expr<Self::Path>, focus: &Focus<'_, Self::Node>) -> f64 {
        match expr {
            Expr::Number(numeral) => numeral.value(),
            Expr::Negate(inner) => -self.number(inner, focus),
            Expr::Arithmetic(left, operator, right) => {
                let left = self.number(left, focus);
                let right = self.number(right, focus);
                match operator {
                    Operator::Add => left + right,
                    Operator::Subtract => left - right,
                    Operator::Multiply => left * right,
                    Operator::Divide => left / right,
                    Operator::Modulo => left % right,
                }
            }
            Expr::Call(Function::If, _) => {
                let branch = self.chosen_branch(expr, focus);
                self.number(branch, focus)
            }
            Expr::Call(function, arguments) if expr.value_type() == ExprType::Number => {
                self.call_for_number(*function, arguments, focus)
            }
            _ if expr.value_type() == ExprType::Boolean => f64::from(self.boolean(expr, focus)),
            _ => number(trim(&self.text(expr, focus))),
        }
    }

    /// Of a list, it takes the first.
    fn text(&mut self, expr: &'d Expr<Self::Path>, focus: &Focus<'_, Self::Node>) -> Cow<'d, str> {
        match expr {
            Expr::Paths(paths) => self.first(paths, focus).map(|node| self.trimmed_value(node)).unwrap_or_default(),
            Expr::Text(text) | Expr::Variable { value: text, .. } => Cow::Borrowed(text),
            Expr::Token => Cow::Owned(focus.token.to_owned()),
            Expr::Call(Function::If, _) => {
                let branch = self.chosen_branch(expr, focus);
                self.text(branch, focus)
            }
            Expr::Call(function, arguments) if expr.value_type() == ExprType::Text => {
                self.call_for_text(*function, arguments, focus)
            }
            _ => match expr.value_type() {
                ExprType::Number => number_as_text(self.number(expr, focus)),
                ExprType::Texts => self.texts(expr, focus).into_iter().next().unwrap_or_default(),
                _ => Cow::Borrowed(if self.boolean(expr, focus) { "true" } else { "false" }),
            },
        }
    }

    /// A single value is a list of one.
    fn texts(&mut self, expr: &'d Expr<Self::Path>, focus: &Focus<'_, Self::Node>) -> Vec<Cow<'d, str>> {
        let expr = self.chosen_branch(expr, focus);
        match expr {
            Expr::Paths(paths) => {
                let nodes = self.nodes(paths, focus);
                let values = nodes.iter().map(|&node| self.trimmed_value(node)).collect();
                self.recycle(nodes);
                values
            }
            Expr::Call(Function::Sequence, parts) => parts.iter().flat_map(|part| self.texts(part, focus)).collect(),
            Expr::Call(Function::Tokenize, arguments) => {
                let (whole, separator) = match arguments.get(1) {
                    Some(pattern) => (self.text(&arguments[0], focus), self.text(pattern, focus)),
                    None => (self.call_for_text(Function::NormalizeSpace, arguments, focus), Cow::Borrowed(" ")),
                };
                let flags = self.optional_text(arguments.get(2), focus);
                let parts = self.text_functions().tokenize(&whole, &separator, &flags);
                parts.into_iter().map(|range| part(&whole, range)).collect()
            }
            Expr::FilteredTexts(texts, filter) => {
                let mut texts = self.texts(texts, focus);
                let size = texts.len();
                let mut position = 0;
                texts.retain(|token| {
                    position += 1;
                    self.passes(filter, &Focus { node: focus.node, current: focus.current, position, size, token })
                });
                texts
            }
            _ => vec![self.text(expr, focus)],
        }
    }

    fn optional_text(&mut self, expr: Option<&'d Expr<Self::Path>>, focus: &Focus<'_, Self::Node>) -> Cow<'d, str> {
        expr.map(|expr| self.text(expr, focus)).unwrap_or_default()
    }

    /// The first argument's text, or else the context node's value.
    fn subject_text(&mut self, arguments: &'d [Expr<Self::Path>], focus: &Focus<'_, Self::Node>) -> Cow<'d, str> {
        match arguments.first() {
            Some(argument) => self.text(argument, focus),
            None => self.trimmed_value(focus.node),
        }
    }

    /// Like [`Self::text`], but a node's value is normalised, as it is for a comparison.
    fn compared_text(&mut self, expr: &'d Expr<Self::Path>, focus: &Focus<'_, Self::Node>) -> Cow<'d, str> {
        match expr {
            Expr::Paths(paths) => self.first(paths, focus).map(|node| self.normalised_value(node)).unwrap_or_default(),
            _ => self.text(expr, focus),
        }
    }

    /// All the texts that a comparison with nodes sees of the expression.
    fn compared_texts(&mut self, expr: &'d Expr<Self::Path>, focus: &Focus<'_, Self::Node>) -> Vec<Cow<'d, str>> {
        match expr {
            Expr::Paths(paths) => {
                let nodes = self.nodes(paths, focus);
                let values = nodes.iter().map(|&node| self.normalised_value(node)).collect();
                self.recycle(nodes);
                values
            }
            Expr::Variable { value, .. } => vec![normalize(value)],
            _ => self.texts(expr, focus),
        }
    }

    #[inline(always)]
    fn first(&mut self, paths: &'d [Self::Path], focus: &Focus<'_, Self::Node>) -> Option<Self::Node> {
        self.try_first(paths, focus).unwrap_or_else(|| {
            let nodes = self.nodes(paths, focus);
            let first = nodes.first().copied();
            self.recycle(nodes);
            first
        })
    }

    fn count(&mut self, expr: &'d Expr<Self::Path>, focus: &Focus<'_, Self::Node>) -> usize {
        let Expr::Paths(paths) = expr else { return self.texts(expr, focus).len() };
        self.try_count(paths, focus).unwrap_or_else(|| {
            let nodes = self.nodes(paths, focus);
            let count = nodes.len();
            self.recycle(nodes);
            count
        })
    }

    /// Whether `holds` is true of any of the texts that a comparison sees of the expression.
    #[inline]
    fn any_text(
        &mut self,
        expr: &'d Expr<Self::Path>,
        focus: &Focus<'_, Self::Node>,
        holds: &dyn Fn(&str) -> bool,
    ) -> bool {
        let Expr::Paths(paths) = expr else { return self.texts(expr, focus).iter().any(|text| holds(text)) };
        if let Some(node) = self.try_only(paths, focus) {
            return holds(&self.normalised_value(node));
        }
        let nodes = self.nodes(paths, focus);
        let is_found = nodes.iter().any(|&node| holds(&self.normalised_value(node)));
        self.recycle(nodes);
        is_found
    }

    /// A comparison with a list holds if it holds for any of its members.
    fn compare(
        &mut self,
        left: &'d Expr<Self::Path>,
        comparison: Comparison,
        right: &'d Expr<Self::Path>,
        focus: &Focus<'_, Self::Node>,
    ) -> bool {
        let is_list = |expr: &Expr<Self::Path>| matches!(expr.value_type(), ExprType::Nodes | ExprType::Texts);
        let has_type = |wanted: ExprType| left.value_type() == wanted || right.value_type() == wanted;
        if has_type(ExprType::Boolean) && (comparison.is_equality() || is_list(left) || is_list(right)) {
            return comparison.holds(&self.boolean(left, focus), &self.boolean(right, focus));
        }
        // Beyond XPath 1.0, where it is never true: `date >= "2024-03-01"` compares texts.
        let is_word = |expr: &Expr<Self::Path>| expr.constant_text().is_some_and(|text| number(trim(text)).is_nan());
        let is_of_numbers = has_type(ExprType::Number) || has_type(ExprType::Boolean);
        if !is_of_numbers && (comparison.is_equality() || is_word(left) || is_word(right)) {
            return self.compare_texts(left, comparison, right, focus);
        }
        match comparison {
            Comparison::Equal | Comparison::NotEqual => {
                let [list, single] = if is_list(right) { [right, left] } else { [left, right] };
                let single = self.number(single, focus);
                match is_list(list) {
                    true => self.any_text(list, focus, &|text| comparison.holds(&number(trim(text)), &single)),
                    false => comparison.holds(&self.number(list, focus), &single),
                }
            }
            Comparison::Less | Comparison::LessOrEqual => {
                comparison.holds(&self.range(left, focus).least, &self.range(right, focus).greatest)
            }
            Comparison::Greater | Comparison::GreaterOrEqual => {
                comparison.holds(&self.range(left, focus).greatest, &self.range(right, focus).least)
            }
        }
    }

    fn compare_texts(
        &mut self,
        left: &'d Expr<Self::Path>,
        comparison: Comparison,
        right: &'d Expr<Self::Path>,
        focus: &Focus<'_, Self::Node>,
    ) -> bool {
        let is_indexed = |this: &Self, expr: &Expr<Self::Path>| matches!(expr, Expr::Paths(it) if this.is_indexed(it));
        match (left, right) {
            (_, Expr::Text(text)) => self.any_text(left, focus, &|value| comparison.holds(value, text)),
            (_, Expr::Paths(_))
                if left.value_type() != ExprType::Nodes || is_indexed(self, right) && !is_indexed(self, left) =>
            {
                self.compare_texts(right, comparison.mirrored(), left, focus)
            }
            (Expr::Paths(paths), _) => {
                let mut others = self.compared_texts(right, focus);
                if comparison != Comparison::Equal {
                    return self.any_text(left, focus, &|value| others.iter().any(|it| comparison.holds(value, it)));
                }
                let looked_up = others.iter().map(|other| self.try_has_value(paths, focus, other));
                looked_up.collect::<Option<Vec<bool>>>().map(|found| found.contains(&true)).unwrap_or_else(|| {
                    others.order();
                    self.any_text(left, focus, &|value| others.binary_search_by(|other| (**other).cmp(value)).is_ok())
                })
            }
            _ => {
                let others = self.texts(right, focus);
                self.any_text(left, focus, &|value| others.iter().any(|other| comparison.holds(value, other)))
            }
        }
    }

    fn range(&mut self, expr: &'d Expr<Self::Path>, focus: &Focus<'_, Self::Node>) -> NumberRange {
        match expr {
            Expr::Paths(paths) => self.try_range(paths, focus).unwrap_or_else(|| {
                let nodes = self.nodes(paths, focus);
                let range = NumberRange::of(nodes.iter().map(|&node| self.number_value(node)));
                self.recycle(nodes);
                range
            }),
            _ if expr.value_type() == ExprType::Texts => {
                NumberRange::of(self.texts(expr, focus).iter().map(|text| number(trim(text))))
            }
            _ => NumberRange::of([self.number(expr, focus)]),
        }
    }

    fn call_for_boolean(
        &mut self,
        function: Function,
        arguments: &'d [Expr<Self::Path>],
        focus: &Focus<'_, Self::Node>,
    ) -> bool {
        match (function, arguments) {
            (Function::Boolean, [value]) => self.boolean(value, focus),
            (Function::Matches, [text, pattern, flags @ ..]) => {
                let [text, pattern] = [text, pattern].map(|argument| self.text(argument, focus));
                let flags = self.optional_text(flags.first(), focus);
                self.text_functions().matches(&text, &pattern, &flags)
            }
            (Function::Lang, [wanted, in_force]) => {
                self.boolean(in_force, focus)
                    && text::is_language(&self.text(in_force, focus), &self.text(wanted, focus))
            }
            (_, [whole, piece]) => {
                let [whole, piece] = [whole, piece].map(|argument| self.compared_text(argument, focus));
                match function {
                    Function::StartsWith => whole.starts_with(&*piece),
                    Function::EndsWith => whole.ends_with(&*piece),
                    _ => whole.contains(&*piece),
                }
            }
            _ => function == Function::True,
        }
    }

    fn call_for_number(
        &mut self,
        function: Function,
        arguments: &'d [Expr<Self::Path>],
        focus: &Focus<'_, Self::Node>,
    ) -> f64 {
        match (function, arguments) {
            (Function::Position, _) => focus.position as f64,
            (Function::Last, _) => focus.size as f64,
            (Function::StringLength, _) => self.subject_text(arguments, focus).chars().count() as f64,
            (Function::Count, [list]) => self.count(list, focus) as f64,
            (Function::Sum, [list]) => {
                let quick = if let Expr::Paths(paths) = list { self.try_sum(paths, focus) } else { None };
                quick.unwrap_or_else(|| self.texts(list, focus).iter().fold(0.0, |sum, text| sum + number(trim(text))))
            }
            (Function::Floor, [value]) => self.number(value, focus).floor(),
            (Function::Ceiling, [value]) => self.number(value, focus).ceil(),
            (Function::Round, [value]) => text::round(self.number(value, focus)),
            (_, [value]) => self.number(value, focus),
            _ => self.number_value(focus.node),
        }
    }

    fn call_for_text(
        &mut self,
        function: Function,
        arguments: &'d [Expr<Self::Path>],
        focus: &Focus<'_, Self::Node>,
    ) -> Cow<'d, str> {
        match function {
            Function::Name | Function::LocalName | Function::NamespaceUri => {
                let node = match arguments {
                    [Expr::Paths(paths)] => self.first(paths, focus),
                    _ => Some(focus.node),
                };
                Cow::Borrowed(node.map_or("", |node| match function {
                    Function::Name => self.name(node),
                    Function::LocalName => split_name(self.name(node)).1,
                    _ => self.namespace_uri(node),
                }))
            }
            Function::FilePath => Cow::Borrowed(self.file_path(focus.node)),
            Function::FileName => Cow::Borrowed(text::file_name(self.file_path(focus.node))),
            Function::Concat => Cow::Owned(arguments.iter().map(|argument| self.text(argument, focus)).collect()),
            Function::StringJoin => {
                let texts = self.texts(&arguments[0], focus);
                let separator = self.optional_text(arguments.get(1), focus);
                self.text_functions().join(&texts, &separator).unwrap_or_default().into()
            }
            _ => {
                let subject = self.subject_text(arguments, focus);
                self.change_text(function, subject, arguments.get(1..).unwrap_or_default(), focus)
            }
        }
    }

    /// The functions that make one text of another. `arguments` are those after the text.
    #[inline(always)]
    fn change_text(
        &mut self,
        function: Function,
        subject: Cow<'d, str>,
        arguments: &'d [Expr<Self::Path>],
        focus: &Focus<'_, Self::Node>,
    ) -> Cow<'d, str> {
        match (function, arguments) {
            (Function::NormalizeSpace, _) => match subject {
                Cow::Borrowed(text) => normalize(text),
                Cow::Owned(text) => Cow::Owned(normalize(&text).into_owned()),
            },
            (Function::LowerCase, _) => subject.to_lowercase().into(),
            (Function::UpperCase, _) => subject.to_uppercase().into(),
            (Function::EncodeForUri, _) => text::encode_for_uri(&subject).into(),
            (Function::SubstringBefore | Function::SubstringAfter, [piece]) => {
                let piece = self.text(piece, focus);
                let found = match piece.as_bytes() {
                    &[byte] => memchr::memchr(byte, subject.as_bytes()),
                    _ => subject.find(&*piece),
                };
                let before = function == Function::SubstringBefore;
                part(&subject, found.map_or(0..0, |at| if before { 0..at } else { at + piece.len()..subject.len() }))
            }
            (Function::Substring, [start, length @ ..]) => {
                let start = self.number(start, focus);
                let length = length.first().map(|length| self.number(length, focus));
                part(&subject, text::substring(&subject, start, length))
            }
            (Function::Translate, [from, to]) => {
                text::translate(&subject, &self.text(from, focus), &self.text(to, focus)).into()
            }
            (Function::Replace, [pattern, replacement, flags @ ..]) => {
                let [pattern, replacement] = [pattern, replacement].map(|argument| self.text(argument, focus));
                let flags = self.optional_text(flags.first(), focus);
                self.text_functions().replace(&subject, &pattern, &replacement, &flags).map_or(subject, Cow::Owned)
            }
            _ => subject,
        }
    }
}
