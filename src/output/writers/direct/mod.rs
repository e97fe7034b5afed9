//! An element as JSON, straight from its XML text, with no tree between.
//!
//! This is the fast twin of `element.rs` and the JSON writer, and gives the same bytes wherever it succeeds. It takes
//! only the ordinary element that fits the shape as it stands. At anything else it gives up, and the record is read
//! into a tree instead: a repair, `xsi:nil`, a type that must widen, or same-named children that are not neighbours.
//!
//! It reads the text once, from left to right, and writes as it goes. Each value is followed by what would be right if
//! it were the last of its name, and that is taken back if another follows. If `a` is a list:
//!
//! ```text
//! read                     written so far
//! <r k="1">                "@k":"1",
//!   <a>x</a>               "@k":"1","a":["x"],
//!   <a>y</a>               "@k":"1","a":["x","y"],         the first "]," became ","
//!   <b>z</b></r>           "@k":"1","a":["x","y"],"b":"z",
//! ```
//!
//! `#text` comes before an element's children. So on finding text between two children, the writer goes back to the
//! start of that element's content, writes its whole text, and then writes the children again.
//!
//! [`names`] finds the key of a name without hashing all of it, and [`writer`] is the loop itself.

mod names;
mod writer;

pub(crate) use writer::DirectJsonWriter;
