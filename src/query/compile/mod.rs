//! From a selection to the [`Program`] that the streaming evaluator runs.
//!
//! Take `/shop/offer[brand="Quillon"]` with the field `../category[@id=current()/@in]`. Compiling gives three things.
//!
//! - A **route** (`route`): the main path, cut into legs that can be taken one element at a time as the document goes
//!   by. Here they are `shop` and `offer[…]`.
//! - The **needs** (`needs`, `need_finder`): which nodes must be read. Here they are an offer's `brand` and `@in`, and the shop's
//!   `category` children with their `@id`. The `automaton` steers the fast reader by them, and the splitter keeps what
//!   is needed of a shop that is too large to read whole.
//! - **Compiled paths** (`path`, `path_compiler`): how each path is best followed. The categories are listed once for
//!   each shop, and indexed by `@id`. `join` finds such keys, `sharing` the results that rows have in common, and
//!   `total` the counts and sums that need no nodes kept.
//!
//! The `prefilter` also takes `"Quillon"` from the route, and passes over the records that lack it. `related`
//! compiles several tables into one program.

mod automaton;
mod join;
mod need_finder;
mod needs;
mod node_test;
mod path;
mod path_compiler;
mod prefilter;
mod program;
mod related;
mod required;
mod route;
mod sharing;
mod total;

pub(crate) use automaton::Automaton;
pub(crate) use needs::NeedId;
pub(super) use needs::{Need, NeedRole, Reads};
pub(super) use node_test::{NameClass, NameClasses, NodeTest, TestedKind};
pub(super) use path::{
    Alternative, CacheKey, CompiledExpr, CompiledPath, CompiledStart, CompiledStep, Equality, Hop, Join, ListId,
    Lookup, NodeList, PassingPositions, PlainStep, Region, StepFilters, TotalId, TotalKind,
};
pub(crate) use prefilter::Prefilter;
pub(crate) use program::{FieldProgram, Program};
pub(super) use related::{LegPurpose, RowReach};
pub(crate) use related::{RelatedSelection, TableProgram};
pub(super) use route::{Leg, LegEntry, LegId};
