//! The functions, with their names and signatures. `not()`, `id()` and `current()` have their own places in the tree.

/// Every expression has one of these types, which can be told without running it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ExprType {
    Nodes,
    Text,
    /// Any number of texts: from `tokenize()`, a sequence, or an `if` with such a branch or one of nodes.
    Texts,
    Number,
    Boolean,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Function {
    Last,
    Position,
    Count,
    LocalName,
    NamespaceUri,
    Name,
    String,
    Concat,
    StartsWith,
    Contains,
    SubstringBefore,
    SubstringAfter,
    Substring,
    StringLength,
    NormalizeSpace,
    Translate,
    Boolean,
    True,
    False,
    /// The parser adds a second argument: the path to the `xml:lang` that is in force.
    Lang,
    Number,
    Sum,
    Floor,
    Ceiling,
    Round,
    FileName,
    FilePath,
    EndsWith,
    LowerCase,
    UpperCase,
    EncodeForUri,
    Matches,
    Replace,
    Tokenize,
    StringJoin,
    /// `if (condition) then a else b`. It and what follows have a syntax of their own, and no signature.
    If,
    /// `(a, b, c)`, or the empty `()`. It never has just one part, since `(a)` is `a`.
    Sequence,
}

pub(super) struct Signature {
    pub(super) function: Function,
    pub(super) name: &'static str,
    /// The arguments as a message shows them. Those that may be left out end in `?`, and `…` allows any number more.
    pub(super) arguments: &'static str,
}

const fn signature(function: Function, name: &'static str, arguments: &'static str) -> Signature {
    Signature { function, name, arguments }
}

/// In the order of [`Function`].
pub(super) const SIGNATURES: [Signature; 35] = [
    signature(Function::Last, "last", ""),
    signature(Function::Position, "position", ""),
    signature(Function::Count, "count", "list"),
    signature(Function::LocalName, "local-name", "nodes?"),
    signature(Function::NamespaceUri, "namespace-uri", "nodes?"),
    signature(Function::Name, "name", "nodes?"),
    signature(Function::String, "string", "value?"),
    signature(Function::Concat, "concat", "text, text?, …"),
    signature(Function::StartsWith, "starts-with", "text, start"),
    signature(Function::Contains, "contains", "text, part"),
    signature(Function::SubstringBefore, "substring-before", "text, part"),
    signature(Function::SubstringAfter, "substring-after", "text, part"),
    signature(Function::Substring, "substring", "text, start, length?"),
    signature(Function::StringLength, "string-length", "text?"),
    signature(Function::NormalizeSpace, "normalize-space", "text?"),
    signature(Function::Translate, "translate", "text, from, to"),
    signature(Function::Boolean, "boolean", "value"),
    signature(Function::True, "true", ""),
    signature(Function::False, "false", ""),
    signature(Function::Lang, "lang", "language"),
    signature(Function::Number, "number", "value?"),
    signature(Function::Sum, "sum", "list"),
    signature(Function::Floor, "floor", "number"),
    signature(Function::Ceiling, "ceiling", "number"),
    signature(Function::Round, "round", "number"),
    signature(Function::FileName, "file-name", ""),
    signature(Function::FilePath, "file-path", ""),
    signature(Function::EndsWith, "ends-with", "text, end"),
    signature(Function::LowerCase, "lower-case", "text"),
    signature(Function::UpperCase, "upper-case", "text"),
    signature(Function::EncodeForUri, "encode-for-uri", "text"),
    signature(Function::Matches, "matches", "text, pattern, flags?"),
    signature(Function::Replace, "replace", "text, pattern, replacement, flags?"),
    signature(Function::Tokenize, "tokenize", "text, pattern?, flags?"),
    signature(Function::StringJoin, "string-join", "values, separator?"),
];

impl Signature {
    pub(super) fn takes(&self, count: usize) -> bool {
        let names = || self.arguments.split(", ").filter(|name| !name.is_empty());
        let required = names().filter(|name| !name.ends_with(['?', '…'])).count();
        count >= required && (count <= names().count() || self.arguments.ends_with('…'))
    }

    /// Whether its first argument may have this type. Other arguments are converted to what the function needs.
    pub(super) fn takes_first(&self, given: ExprType) -> bool {
        match self.arguments {
            "nodes?" => given == ExprType::Nodes,
            "list" => matches!(given, ExprType::Nodes | ExprType::Texts),
            _ => true,
        }
    }
}

impl Function {
    pub(super) fn name(self) -> &'static str {
        SIGNATURES.get(self as usize).map_or("", |signature| signature.name)
    }

    /// The type of an `if` depends on its branches, so only the whole expression can tell it.
    #[inline]
    pub(super) fn result_type(self) -> ExprType {
        use Function as F;
        match self {
            F::Last | F::Position | F::Count | F::StringLength | F::Number | F::Sum => ExprType::Number,
            F::Floor | F::Ceiling | F::Round => ExprType::Number,
            F::StartsWith | F::Contains | F::EndsWith | F::Matches => ExprType::Boolean,
            F::Boolean | F::True | F::False | F::Lang => ExprType::Boolean,
            F::Tokenize | F::Sequence => ExprType::Texts,
            _ => ExprType::Text,
        }
    }

    /// Whether it looks at a node's name, and not at its value.
    pub(crate) fn reads_name(self) -> bool {
        matches!(self, Self::LocalName | Self::NamespaceUri | Self::Name)
    }

    /// Whether, without an argument, it takes the value of the context node.
    pub(crate) fn defaults_to_context_value(self) -> bool {
        matches!(self, Self::String | Self::StringLength | Self::NormalizeSpace | Self::Number)
    }

    /// Whether a call with this number of arguments looks at the context by itself.
    pub(crate) fn uses_context(self, arguments: usize) -> bool {
        matches!(self, Self::Last | Self::Position)
            || arguments == 0 && (self.reads_name() || self.defaults_to_context_value())
    }

    /// Which argument holds the flags of its regular expression. The expression itself is always the second.
    pub(crate) fn flags_argument(self) -> Option<usize> {
        match self {
            Self::Matches | Self::Tokenize => Some(2),
            Self::Replace => Some(3),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_table_is_in_the_order_of_the_functions() {
        assert!(super::SIGNATURES.iter().enumerate().all(|(at, signature)| signature.function as usize == at));
    }
}
