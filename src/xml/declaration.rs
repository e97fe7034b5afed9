//! The grammar of the XML declaration, which is checked only if everything is.

use super::space::is_space;

/// `text` runs from `<?xml` to `?>`. It must give a version, and may then give an encoding, and then `standalone`.
pub(crate) fn is_well_formed_declaration(text: &str) -> bool {
    let inside = &text["<?xml".len()..text.len() - "?>".len()];
    let is_version = |value: &str| value.strip_prefix("1.").is_some_and(|minor| minor.parse::<u32>().is_ok());
    let is_encoding_name = |value: &str| {
        value.starts_with(|c: char| c.is_ascii_alphabetic())
            && value.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
    };
    let Some(rest) = after_attribute(inside, "version", is_version) else { return false };
    let rest = after_attribute(rest, "encoding", is_encoding_name).unwrap_or(rest);
    let rest = after_attribute(rest, "standalone", |value| matches!(value, "yes" | "no")).unwrap_or(rest);
    rest.trim_ascii().is_empty()
}

/// What follows ` name="value"`, if `text` starts with that and the value is valid.
fn after_attribute<'t>(text: &'t str, name: &str, is_valid: impl Fn(&str) -> bool) -> Option<&'t str> {
    let starts_with_space = text.bytes().next().is_some_and(is_space);
    let after_name = text.trim_ascii_start().strip_prefix(name).filter(|_| starts_with_space)?;
    let quoted = after_name.trim_ascii_start().strip_prefix('=')?.trim_ascii_start();
    let (value, rest) = quoted.strip_prefix(['"', '\''])?.split_once(&quoted[..1])?;
    is_valid(value).then_some(rest)
}
