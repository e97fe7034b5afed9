//! Regular expressions, as XPath 2 defines them (Functions and Operators 7.6, on XML Schema's appendix F).
//!
//! They are matched by `regex-automata`, in linear time. That rules out back-references.
//!
//! | file | job |
//! | --- | --- |
//! | `translation` | from XPath's dialect to that of `regex-syntax` |
//! | `categories` | the sets of characters that `\w`, `\p{IsGreek}` and the like stand for |
//! | `last_line` | what `^` and `$` mean after a line feed that ends the text |
//! | `compiled` | a compiled [`Pattern`], and searching with it |
//! | `replacement` | the third argument of `replace()` |

mod categories;
mod compiled;
mod last_line;
mod replacement;
#[cfg(test)]
mod tests;
mod translation;

pub(crate) use compiled::Pattern;
pub(crate) use replacement::Replacement;
