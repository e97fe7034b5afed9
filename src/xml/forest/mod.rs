//! Documents, or samples of them, that own their text: what learning, drift and the teaching page work on.
//!
//! All nodes of all documents stand in one list, in document order, so a subtree is a range of [`NodeId`]s. The text of
//! all elements stands in one string in the same order, so an element's value is a slice of it:
//!
//! ```text
//! <a k="1">x<b>y</b>z</a>     node   kind        subtree   value
//!                             0      Document    0..4      xyz
//!                             1      Element a   1..4      xyz
//!                             2      Attribute   2..3      1
//!                             3      Element b   3..4      y
//! ```
//!
//! Texts, comments and instructions are not nodes, since the learners have no use for them. They are kept apart, as
//! *leaves*, for the plain evaluator.
//!
//! [`NodeId`]: super::NodeId

mod building;
mod nodes;

pub(crate) use nodes::{Forest, LeafId, NodeKind};
