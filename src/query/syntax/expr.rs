//! The expression tree.
//!
//! A twig is the special case that has only paths, only the axes `Axis::Child` and `Axis::Descendant`, and only
//! filters that test for a path or compare it with a constant. `/library/*[author="K. Marx"]/title` is:
//!
//! ```text
//! Paths [ Path: Child library, Child * with the filter below, Child title ]
//!     Compare( Paths [ Path: Child author ], Equal, Text "K. Marx" )
//! ```

use super::function::{ExprType, Function};
use super::path::Path;

/// An XPath expression. `P` is a path as it is written, or as it is compiled.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Expr<P = Path> {
    /// The union of some paths. Every expression that gives nodes has this form.
    Paths(Vec<P>),
    /// If it is compared with nodes, it is normalised like their values.
    Text(String),
    Number(Numeral),
    /// `$name`. The value is empty until the query is bound.
    Variable {
        name: String,
        value: String,
    },
    Compare(Box<Self>, Comparison, Box<Self>),
    Arithmetic(Box<Self>, Operator, Box<Self>),
    Negate(Box<Self>),
    And(Vec<Self>),
    Or(Vec<Self>),
    Not(Box<Self>),
    Call(Function, Vec<Self>),
    /// A list of texts with a filter, as in `tokenize(a, ",")[2]`.
    FilteredTexts(Box<Self>, Box<Self>),
    /// `.` in such a filter: the text that is being tested.
    Token,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

/// A number, with the digits in which it was written.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Numeral {
    pub(crate) written: String,
    /// The bits of its value, since an `f64` cannot be sorted or hashed.
    bits: u64,
}

impl Numeral {
    pub(crate) fn new(written: impl Into<String>) -> Self {
        let written = written.into();
        Self { bits: number(&written).to_bits(), written }
    }

    #[inline]
    pub(crate) fn value(&self) -> f64 {
        f64::from_bits(self.bits)
    }
}

/// XPath 1.0's `number()` of a trimmed text. It knows no exponent and no plus sign.
pub(crate) fn number(text: &str) -> f64 {
    let ([b'-', unsigned @ ..] | unsigned) = text.as_bytes();
    let is_plain = unsigned.iter().all(|&b| b.is_ascii_digit() || b == b'.');
    if is_plain { text.parse().unwrap_or(f64::NAN) } else { f64::NAN }
}

impl<P> Expr<P> {
    #[inline]
    pub(crate) fn value_type(&self) -> ExprType {
        match self {
            Self::Paths(_) => ExprType::Nodes,
            Self::Text(_) | Self::Variable { .. } | Self::Token => ExprType::Text,
            Self::Number(_) | Self::Arithmetic(..) | Self::Negate(_) => ExprType::Number,
            Self::Compare(..) | Self::And(_) | Self::Or(_) | Self::Not(_) => ExprType::Boolean,
            Self::Call(Function::If, parts) => Self::type_of_either(&parts[1], &parts[2]),
            Self::Call(function, _) => function.result_type(),
            Self::FilteredTexts(..) => ExprType::Texts,
        }
    }

    #[inline(never)]
    fn type_of_either(one: &Self, other: &Self) -> ExprType {
        match (one.value_type(), other.value_type()) {
            (ExprType::Nodes | ExprType::Texts, _) | (_, ExprType::Nodes | ExprType::Texts) => ExprType::Texts,
            (one, other) if one == other => one,
            _ => ExprType::Text,
        }
    }

    /// The expressions whose values it may give: the branches of an `if` at any depth, or else itself.
    pub(crate) fn branches(&self) -> Vec<&Self> {
        match self {
            Self::Call(Function::If, parts) => parts[1..].iter().flat_map(Self::branches).collect(),
            _ => vec![self],
        }
    }

    /// Whether it is `()`.
    pub(crate) fn is_empty_sequence(&self) -> bool {
        matches!(self, Self::Call(Function::Sequence, parts) if parts.is_empty())
    }

    /// Whether, as a field, it is a list even in a table where no row has two values.
    pub(crate) fn is_list(&self) -> bool {
        match self {
            Self::Call(Function::If, parts) => parts[1..].iter().any(Self::is_list),
            Self::Call(Function::Sequence, parts) => !parts.is_empty(),
            Self::FilteredTexts(texts, filter) => {
                texts.is_tokens() || texts.is_list() && filter.value_type() != ExprType::Number
            }
            _ => self.is_tokens(),
        }
    }

    /// Whether it is a call of `tokenize()`, with or without filters.
    fn is_tokens(&self) -> bool {
        match self {
            Self::FilteredTexts(texts, _) => texts.is_tokens(),
            _ => matches!(self, Self::Call(Function::Tokenize, _)),
        }
    }

    /// The text of a quoted constant or of a variable.
    #[inline]
    pub(crate) fn constant_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) | Self::Variable { value: text, .. } => Some(text),
            _ => None,
        }
    }

    pub(crate) fn is_constant(&self) -> bool {
        matches!(self, Self::Text(_) | Self::Variable { .. } | Self::Number(_))
    }

    /// The expressions right below this one, from left to right. Those inside paths are not among them.
    pub(crate) fn operands(&self) -> Vec<&Self> {
        match self {
            Self::Paths(_) | Self::Text(_) | Self::Number(_) | Self::Variable { .. } | Self::Token => Vec::new(),
            Self::Compare(left, _, right) | Self::Arithmetic(left, _, right) | Self::FilteredTexts(left, right) => {
                vec![left, right]
            }
            Self::Negate(inner) | Self::Not(inner) => vec![inner],
            Self::And(parts) | Self::Or(parts) | Self::Call(_, parts) => parts.iter().collect(),
        }
    }

    /// The same operation on what `operand` makes of each operand. For a union, `paths` makes the paths.
    pub(crate) fn rebuilt<Q>(
        &self,
        mut operand: impl FnMut(&Self) -> Expr<Q>,
        paths: impl FnOnce(&[P]) -> Vec<Q>,
    ) -> Expr<Q> {
        let mut boxed = |inner: &Self| Box::new(operand(inner));
        match self {
            Self::Paths(own) => Expr::Paths(paths(own)),
            Self::Text(text) => Expr::Text(text.clone()),
            Self::Number(numeral) => Expr::Number(numeral.clone()),
            Self::Variable { name, value } => Expr::Variable { name: name.clone(), value: value.clone() },
            Self::Token => Expr::Token,
            Self::Compare(left, comparison, right) => Expr::Compare(boxed(left), *comparison, boxed(right)),
            Self::Arithmetic(left, operator, right) => Expr::Arithmetic(boxed(left), *operator, boxed(right)),
            Self::FilteredTexts(texts, filter) => Expr::FilteredTexts(boxed(texts), boxed(filter)),
            Self::Negate(inner) => Expr::Negate(boxed(inner)),
            Self::Not(inner) => Expr::Not(boxed(inner)),
            Self::And(parts) => Expr::And(parts.iter().map(operand).collect()),
            Self::Or(parts) => Expr::Or(parts.iter().map(operand).collect()),
            Self::Call(function, arguments) => Expr::Call(*function, arguments.iter().map(operand).collect()),
        }
    }

    /// The paths that it tests, from left to right, without those in their own filters.
    pub(crate) fn paths(&self) -> Vec<&P> {
        match self {
            Self::Paths(paths) => paths.iter().collect(),
            _ => self.operands().into_iter().flat_map(Self::paths).collect(),
        }
    }

    /// Whether it calls `position()` or `last()` for the node that it is tested on.
    pub(crate) fn asks_for_position(&self) -> bool {
        match self {
            Self::Call(Function::Position | Function::Last, _) => true,
            Self::FilteredTexts(texts, _) => texts.asks_for_position(),
            _ => self.operands().into_iter().any(Self::asks_for_position),
        }
    }

    /// Whether, as a filter, it depends on where a node stands among the others.
    pub(crate) fn is_positional(&self) -> bool {
        self.value_type() == ExprType::Number || self.asks_for_position()
    }
}

impl Expr {
    /// The nodes on one path. As a filter, it holds if there are any.
    pub(crate) fn path(path: Path) -> Self {
        Self::Paths(vec![path])
    }

    /// `path="value"`, for a normalised value.
    pub(crate) fn equals(path: Path, value: impl Into<String>) -> Self {
        Self::compare(Self::path(path), Comparison::Equal, Self::Text(value.into()))
    }

    pub(crate) fn compare(left: Self, comparison: Comparison, right: Self) -> Self {
        Self::Compare(Box::new(left), comparison, Box::new(right))
    }

    /// The path, if the expression is just one.
    pub(crate) fn as_path(&self) -> Option<&Path> {
        match self {
            Self::Paths(paths) if paths.len() == 1 => paths.first(),
            _ => None,
        }
    }

    /// The path and the value of `path="value"`.
    pub(crate) fn as_equality(&self) -> Option<(&Path, &str)> {
        match self {
            Self::Compare(left, Comparison::Equal, right) if matches!(**right, Self::Text(_)) => {
                left.as_path().zip(right.constant_text())
            }
            _ => None,
        }
    }

    /// Whether `holds` is true of it, or of any expression inside it at any depth.
    pub(crate) fn contains(&self, holds: &mut impl FnMut(&Self) -> bool) -> bool {
        holds(self)
            || match self {
                Self::Paths(paths) => paths.iter().any(|path| path.contains(holds)),
                _ => self.operands().into_iter().any(|operand| operand.contains(holds)),
            }
    }

    pub(crate) fn uses_current(&self) -> bool {
        self.contains(&mut |expr| matches!(expr, Self::Paths(paths) if paths.iter().any(Path::starts_at_current)))
    }

    /// Whether its value depends on the node that it is tested on.
    pub(crate) fn uses_context(&self) -> bool {
        match self {
            Self::Paths(paths) => paths.iter().any(Path::uses_context),
            Self::Call(function, arguments) if function.uses_context(arguments.len()) => true,
            _ => self.operands().into_iter().any(Self::uses_context),
        }
    }

    /// Whether it is a filter of the kind that twigs have.
    pub(crate) fn is_twig_filter(&self) -> bool {
        let is_twig_path = |expr: &Self| expr.as_path().is_some_and(|path| path.up == 0 && path.is_twig());
        let is_literal = |expr: &Self| matches!(expr, Self::Text(_) | Self::Number(_));
        match self {
            Self::Paths(_) => is_twig_path(self),
            Self::Compare(left, _, right) => is_twig_path(left) && is_literal(right),
            Self::Call(Function::Contains | Function::StartsWith, arguments) => {
                matches!(arguments.as_slice(), [path, Self::Text(_)] if is_twig_path(path))
            }
            Self::And(_) | Self::Or(_) | Self::Not(_) => self.operands().into_iter().all(Self::is_twig_filter),
            _ => false,
        }
    }

    /// Rewrites it from the inside out: `change` gets each expression after all those in it.
    pub(crate) fn rewritten(&self, change: &impl Fn(Self) -> Self) -> Self {
        let paths = |paths: &[Path]| paths.iter().map(|path| path.rewritten(change)).collect();
        change(self.rebuilt(|operand| operand.rewritten(change), paths))
    }
}

impl Comparison {
    /// The comparison that says the same with its sides swapped.
    pub(crate) fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            Self::Equal | Self::NotEqual => self,
        }
    }

    /// Whether it is `=` or `!=`.
    #[inline]
    pub(crate) fn is_equality(self) -> bool {
        matches!(self, Self::Equal | Self::NotEqual)
    }

    #[inline]
    pub(crate) fn holds<T: PartialOrd + ?Sized>(self, left: &T, right: &T) -> bool {
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::Less => left < right,
            Self::LessOrEqual => left <= right,
            Self::Greater => left > right,
            Self::GreaterOrEqual => left >= right,
        }
    }
}
