//! With the flag `m`, no line follows a line feed that ends the text, so neither `^` nor `$` matches there.
//!
//! The engine cannot look ahead, but it has one place where just that holds: between `\r` and `\n`, when both count as
//! line ends. So such a text is searched in a copy that ends in `\r\n`, and the search stops before the `\n`. The copy
//! keeps every offset, and has a pattern of its own:
//!
//! | in the text | in the copy |
//! | --- | --- |
//! | the last line feed | a carriage return |
//! | a carriage return | U+0000, which XML cannot hold |

use regex_syntax::hir::{Capture, Class, ClassUnicode, Hir, HirKind, Look, Repetition};

use super::translation::{class_of, has_member};

/// Returns `None` unless the text ends in a line feed.
pub(super) fn copy_of(text: &str) -> Option<String> {
    Some(text.strip_suffix('\n')?.replace('\r', "\0") + "\r\n")
}

/// Returns `None` if the pattern needs no copy, or looks for the very end of the text, which the copy lacks.
pub(super) fn pattern_for_copy(pattern: &Hir) -> Option<Hir> {
    let looks = pattern.properties().look_set();
    (looks.contains_anchor_lf() && !looks.contains(Look::End)).then(|| rewritten(pattern))
}

fn rewritten(pattern: &Hir) -> Hir {
    match pattern.kind() {
        HirKind::Look(Look::StartLF) => Hir::look(Look::StartCRLF),
        HirKind::Look(Look::EndLF) => Hir::look(Look::EndCRLF),
        HirKind::Empty | HirKind::Look(_) => pattern.clone(),
        HirKind::Literal(text) => {
            Hir::concat(String::from_utf8_lossy(&text.0).chars().map(|c| rewritten_class(class_of(&[c]))).collect())
        }
        HirKind::Class(Class::Unicode(class)) => rewritten_class(class.clone()),
        HirKind::Class(Class::Bytes(class)) => class.to_unicode_class().map_or_else(Hir::fail, rewritten_class),
        HirKind::Repetition(it) => Hir::repetition(Repetition { sub: rewritten(&it.sub).into(), ..*it }),
        HirKind::Capture(it) => Hir::capture(Capture { sub: rewritten(&it.sub).into(), index: it.index, name: None }),
        HirKind::Concat(parts) => Hir::concat(parts.iter().map(rewritten).collect()),
        HirKind::Alternation(parts) => Hir::alternation(parts.iter().map(rewritten).collect()),
    }
}

fn rewritten_class(mut class: ClassUnicode) -> Hir {
    let stand_ins = [('\n', '\r'), ('\r', '\0')].map(|(own, stand_in)| has_member(&class, own).then_some(stand_in));
    class.difference(&class_of(&['\r', '\0']));
    class.union(&class_of(&Vec::from_iter(stand_ins.into_iter().flatten())));
    Hir::class(Class::Unicode(class))
}
