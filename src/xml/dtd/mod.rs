//! What a DTD adds to a document: entities and attribute defaults. Nothing is validated, and nothing is fetched.
//!
//! ```text
//! <!DOCTYPE r SYSTEM "r.dtd" [            `doctype` finds the end of this, the file's name and the internal subset
//!   <!ENTITY co "Quillon Ltd">            `reader` reads the declarations there, and then those of the file
//!   <!ATTLIST item unit CDATA "kg">       `declared` holds the result: `&co;` has a text, and `unit` a default
//! ]>
//! ```
//!
//! The first declaration of a name counts, so the internal subset overrides the file.

mod declared;
mod doctype;
mod reader;

pub(crate) use declared::Dtd;
pub(super) use declared::Entity;
pub(crate) use doctype::Doctype;
