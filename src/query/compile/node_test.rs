//! Node tests that compare numbers and not names.

use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::query::syntax::Test;
use crate::xml::{Names, TreeNodeKind, split_name};

/// Names that a program cannot tell apart, short of resolving prefixes, share a class.
///
/// It is twice the number of the local name, plus one if the name has a prefix. Local name 0 stands for all those that
/// the program does not mention.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct NameClass(u32);

impl NameClass {
    pub(super) fn is_mentioned(self) -> bool {
        self.0 >= 2
    }

    #[inline(always)]
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum TestedKind {
    Element,
    Attribute,
    Text,
    Comment,
    Instruction(Option<String>),
    AnyNode,
    /// These two are what `id()` looks for. Which attributes are ids depends on the document's DTD.
    ElementWithId,
    IdAttribute,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct NodeTest {
    pub(crate) kind: TestedKind,
    /// The class of the name without its prefix. `None` allows any name.
    pub(crate) class: Option<NameClass>,
    pub(crate) prefix: Option<String>,
}

/// The test for one element or attribute name without a prefix, which is the commonest and takes two comparisons.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PlainTest {
    pub(crate) kind: TreeNodeKind,
    pub(crate) class: NameClass,
}

impl NodeTest {
    pub(super) fn as_plain(&self) -> Option<PlainTest> {
        let kind = match self.kind {
            TestedKind::Element => TreeNodeKind::Element,
            TestedKind::Attribute => TreeNodeKind::Attribute,
            _ => return None,
        };
        Some(PlainTest { kind, class: self.class.filter(|_| self.prefix.is_none())? })
    }

    pub(super) fn of_kind(kind: TestedKind) -> Self {
        Self { kind, class: None, prefix: None }
    }

    #[inline(always)]
    pub(crate) fn allows_class(&self, class: NameClass) -> bool {
        self.class.is_none_or(|own| own == class || self.prefix.is_some() && own.0 + 1 == class.0)
    }

    /// Whether an element of this class may pass, as far as its name tells.
    #[inline]
    pub(crate) fn may_pass_element(&self, class: NameClass) -> bool {
        matches!(self.kind, TestedKind::Element | TestedKind::ElementWithId | TestedKind::AnyNode)
            && self.allows_class(class)
    }

    #[inline(always)]
    pub(crate) fn is_for_attributes(&self) -> bool {
        matches!(self.kind, TestedKind::Attribute | TestedKind::IdAttribute)
    }

    /// Whether text, a comment or an instruction may pass.
    pub(crate) fn is_for_leaves(&self) -> bool {
        matches!(self.kind, TestedKind::Text | TestedKind::Comment | TestedKind::Instruction(_) | TestedKind::AnyNode)
    }
}

/// The names that a program mentions.
#[derive(Debug, Default)]
pub(crate) struct MentionedNames {
    /// By number, from 1.
    locals: Vec<String>,
    classes: HashMap<String, NameClass>,
    /// Apart from `xml`, which needs no declaration.
    pub(super) prefixes: BTreeSet<String>,
}

impl MentionedNames {
    pub(super) fn compile(&mut self, test: &Test) -> NodeTest {
        let kind = match test {
            Test::Element(_) | Test::AnyElement | Test::ElementIn(_) => TestedKind::Element,
            Test::Attribute(_) | Test::AnyAttribute | Test::AttributeIn(_) => TestedKind::Attribute,
            Test::Text => TestedKind::Text,
            Test::Comment => TestedKind::Comment,
            Test::Instruction(target) => TestedKind::Instruction(target.clone()),
            Test::AnyNode => TestedKind::AnyNode,
        };
        let prefix = match test {
            Test::ElementIn(prefix) | Test::AttributeIn(prefix) => Some(prefix.as_str()),
            _ => test.name().and_then(|name| split_name(name).0),
        };
        self.prefixes.extend(prefix.filter(|prefix| *prefix != "xml").map(str::to_owned));
        let class = test.name().map(|name| self.add_local(split_name(name).1));
        NodeTest { kind, class, prefix: prefix.map(str::to_owned) }
    }

    fn add_local(&mut self, local: &str) -> NameClass {
        *self.classes.entry(local.to_owned()).or_insert_with(|| {
            self.locals.push(local.to_owned());
            NameClass(2 * self.locals.len() as u32)
        })
    }

    pub(crate) fn class_of(&self, name: &str) -> NameClass {
        let (prefix, local) = split_name(name);
        NameClass(self.classes.get(local).map_or(0, |class| class.0) + u32::from(prefix.is_some()))
    }

    /// In the order of their indexes.
    pub(super) fn all_classes(&self) -> impl ExactSizeIterator<Item = NameClass> {
        (0..2 * self.locals.len() as u32 + 2).map(NameClass)
    }

    /// The name that the test asks for, if it asks for one without a prefix.
    pub(super) fn unprefixed(&self, test: &NodeTest) -> Option<&str> {
        self.local(test).filter(|_| test.prefix.is_none())
    }

    /// The name that the test asks for, without its prefix.
    pub(crate) fn local(&self, test: &NodeTest) -> Option<&str> {
        test.class.map(|class| self.locals[class.index() / 2 - 1].as_str())
    }
}

/// The class of each name in one table of [`Names`], which only grows.
#[derive(Default)]
pub(crate) struct NameClasses(Vec<NameClass>);

impl NameClasses {
    /// By the index of the name.
    #[inline(always)]
    pub(crate) fn up_to_date(&mut self, names: &Names, mentioned: &MentionedNames) -> &[NameClass] {
        if self.0.len() < names.len() {
            self.add_new(names, mentioned);
        }
        &self.0
    }

    #[cold]
    fn add_new(&mut self, names: &Names, mentioned: &MentionedNames) {
        self.0.extend(names.since(self.0.len()).map(|name| mentioned.class_of(name)));
    }

    pub(crate) fn as_slice(&self) -> &[NameClass] {
        &self.0
    }
}
