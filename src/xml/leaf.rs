//! The nodes that have nothing below them and no name of their own: text, comments and processing instructions.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LeafKind<'t> {
    Text,
    Comment,
    /// With its target.
    Instruction(&'t str),
}

impl<'t> LeafKind<'t> {
    /// The kind and the value of a comment or an instruction that is given as it is written.
    pub(crate) fn parse_comment_or_instruction(written: &'t str) -> (Self, &'t str) {
        let inside = |opening: &str, closing: &str| written.strip_prefix(opening)?.strip_suffix(closing);
        let Some(instruction) = inside("<?", "?>") else {
            return (Self::Comment, inside("<!--", "-->").unwrap_or_default());
        };
        let (target, data) = instruction.split_once([' ', '\t', '\n', '\r']).unwrap_or((instruction, ""));
        (Self::Instruction(target), data.trim_ascii_start())
    }

    /// What XPath's `name()` gives for it.
    pub(crate) fn name(self) -> &'t str {
        match self {
            Self::Instruction(target) => target,
            Self::Text | Self::Comment => "",
        }
    }
}
