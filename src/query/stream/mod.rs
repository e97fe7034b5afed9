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
//! | `trees`, `lists` | moving between nodes; the lists and indexes that keep a join or a sibling step linear |
//! | `evaluation` | the state of one record's evaluation, which `follow`, `lookup`, `single` and `rows` work on |
//! | `digest_builder` | making a digest |

mod context;
mod digest;
mod digest_builder;
mod evaluation;
mod follow;
mod lists;
mod lookup;
mod rows;
mod single;
mod trees;

pub(crate) use context::{AncestorContext, SavedContext};
pub(crate) use digest::{Digest, MakeDigest};
pub(crate) use digest_builder::{ChildPlan, DigestBuilder, DigestWants};
pub(crate) use evaluation::{Evaluation, Evaluator};
pub(crate) use single::AtMostOne;
pub(crate) use trees::{NodeRef, RecordPlace, TreeView};
