//! From UTF-8 to trees: exact boundaries, entities, namespaces and repairs.
//!
//! There are two kinds of tree. A [`Tree`] is one record. It borrows the input and lives only until the next record is
//! read, and a pass makes millions of them. A [`Forest`] owns its text and holds whole documents, or samples of them,
//! for learning and for the plain evaluator.
//!
//! There are also two readers that build a `Tree`. The *plain* one parses everything, makes repairs and names faults.
//! The *fast* one reads only what a [`Guide`] asks for, and gives up at anything unusual, so that the plain one has the
//! last word. Property tests in `internals` hold the two equal.
//!
//! Each file imports only from its own row and those above it.
//!
//! | files | job |
//! | --- | --- |
//! | `space`, `names`, `references`, `leaf`, `declaration` | XML's small grammars, such as those of names and `&…;` |
//! | `sections` | comments, CDATA sections and instructions: where they end, and whether they were closed |
//! | `faults`, `limits` | the messages that several readers share, and the bounds on hostile input |
//! | `dtd`, `decode` | entities and attribute defaults, and from text as it is written to what it means |
//! | `scan` | finding tags and values 64 bytes at a time, without parsing |
//! | `envelope` | MIME messages and EDGAR filings around documents |
//! | `tree`, `growing_tree`, `namespaces` | a record's tree, and the URIs of its names |
//! | `guide`, `tree_builder`, `plain`, `fast` | the two readers, and what they share |
//! | `screen` | a quick test for damage in what the fast reader jumps over |
//! | `node_id`, `forest` | the forest, and copying trees into it |

mod declaration;
mod decode;
mod dtd;
pub(crate) mod envelope;
mod fast;
pub(crate) mod faults;
mod forest;
mod growing_tree;
mod guide;
mod leaf;
mod limits;
mod names;
pub(crate) mod namespaces;
mod node_id;
mod plain;
mod references;
pub(crate) mod scan;
mod screen;
mod sections;
mod space;
mod tree;
mod tree_builder;

pub(crate) use declaration::is_well_formed_declaration;
pub(crate) use dtd::{Doctype, Dtd};
pub(crate) use fast::RecordSpan;
pub(crate) use faults::shown_name;
pub(crate) use forest::{Forest, LeafId, NodeKind};
pub(crate) use growing_tree::GrowingTree;
pub(crate) use guide::{EVERYTHING, Guide, GuideState, NOTHING, SoughtNames, WantedAttributes};
pub(crate) use leaf::LeafKind;
pub(crate) use limits::Limits;
pub(crate) use names::{NameId, Names, is_name, is_name_char, is_name_start, leading_name, split_name};
pub(crate) use namespaces::Bindings;
pub(crate) use node_id::{NodeId, NodeRange};
pub(crate) use screen::{SCREENED_BYTES, Screen};
pub(crate) use sections::{SectionKind, hidden_end_tag, is_certainly_unclosed, section_end, section_hiding_element};
pub(crate) use space::{has_spare_blanks, is_blank, is_space, normalize, skip_space, trim};
pub(crate) use tree::{Tree, TreeNode, TreeNodeKind, TreeSetting, order_at};
pub(crate) use tree_builder::{ParseContext, TreeBuilder};
