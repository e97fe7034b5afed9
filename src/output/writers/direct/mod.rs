//! An element as JSON, straight from its XML text, with no tree between.
//!
//! This is the fast twin of `element.rs` and the JSON writer, and gives the same bytes wherever it succeeds. It takes
//! only the ordinary element that fits the shape as it stands. At anything else it gives up, and the record is read
//! into a tree instead: a repair, `xsi:nil`, or a type that must widen.
//!
//! Records differ in their values, but the markup between two values is nearly always the same. So each stretch of
//! markup is parsed once, and its *translation* into JSON is remembered. When the writer comes to the same place in
//! another record, it only compares the bytes and copies the JSON. If `a` is a list:
//!
//! ```text
//! place                      markup       its JSON      the value after it
//! before the row             <r k="       "@k":"        1
//! after the value of @k      ">           ",
//! inside r                   <a>          "a":["        x
//! at the end tag of a        </a><a>      ","           y
//! at the end tag of a        </a><b>      "],"b":"      z
//! at the end tag of b        </b></r>     ",
//! ```
//!
//! A name stands for a whole path, so a place also tells which elements are open, and no stack of them is needed.
//!
//! `#text` comes before an element's children. So on finding text between two children, the writer goes back to the
//! start of that element's content, writes its whole text, and then writes the children again.
//!
//! | file | job |
//! | --- | --- |
//! | `names` | the names that have been met, each under its parent |
//! | `translation` | parsing one stretch of markup |
//! | `cache` | finding a translation that was made before |
//! | `members` | bringing together children of one name that are not neighbours |
//! | `writer` | the loop |

mod cache;
mod members;
mod names;
#[cfg(test)]
mod tests;
mod translation;
mod writer;

pub(crate) use writer::DirectJsonWriter;
