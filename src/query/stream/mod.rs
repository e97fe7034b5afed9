//! Running a program on one record at a time.
//!
//! A worker holds only its record. For each larger element around the record, the splitter has looked ahead and made a
//! **digest**: a tree of that element with only the nodes that the program needs. A path that climbs out of the record
//! goes on in the digests, so no answer depends on where the records were cut.
//!
//! ```text
//! tree 0   digest of the document
//! tree 1   digest of <shop>         <shop><category id="7">Lamps</category>…</shop>
//! tree 2   the record               <offer in="7"/>
//! ```
//!
//! For the field `../category[@id=current()/@in]`, `..` leads from tree 2 to tree 1, where the categories are.
//!
//! | file | job |
//! | --- | --- |
//! | `digest`, `context` | a digest, which may be made only when it is first looked into; all that a record knows of the elements around it |
//! | `trees` | moving between nodes |
//! | `lists`, `hash_index` | the lists, indexes and cached results that all rows share |
//! | `evaluation` | the state of one record's evaluation, which the files below work on |
//! | `rows`, `related_rows`, `node_source` | the rows and their fields; those of several tables; what operators and functions ask for |
//! | `follow`, `single` | following a path; a shortcut for one with at most one node |
//! | `stretch`, `lookup`, `join` | the steps that leave the row, which read a part of a list |
//! | `cache`, `aggregates` | working out a path's nodes, count or sum once for a group of rows |
//! | `wants`, `digest_builder`, `totals` | making a digest |

mod aggregates;
mod cache;
mod context;
mod digest;
mod digest_builder;
mod evaluation;
mod follow;
mod hash_index;
mod join;
mod lists;
mod lookup;
mod node_source;
mod related_rows;
mod rows;
mod single;
mod stretch;
mod totals;
mod trees;
mod untrimmed;
mod wants;

pub(crate) use context::{AncestorContext, SavedContext};
pub(crate) use digest::{Digest, MakeDigest};
pub(crate) use digest_builder::{ChildPlan, DigestBuilder};
pub(crate) use evaluation::{Evaluation, Evaluator};
pub(crate) use related_rows::{RowOrigin, TableRow};
pub(crate) use single::AtMostOne;
pub(crate) use totals::SoughtIds;
pub(crate) use trees::{NodeRef, RecordPlace, TreeView};
pub(crate) use wants::DigestWants;
