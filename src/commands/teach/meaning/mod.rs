//! What the user means, and the tables that follow from it.
//!
//! A click changes only the [`Intent`]: these records, this value as a column, this type, this chosen query. It names
//! nodes, and holds no query that is relative to something learned. All queries are derived from it anew after each
//! edit. Two laws follow, which a property test holds on random clicks:
//!
//! - A click and its reversal change nothing.
//! - A mark that agrees with the table changes nothing.
//!
//! Each file imports only from those above it:
//!
//! | file | job |
//! | --- | --- |
//! | `paths` | ways between nodes, and moving a query to another starting node |
//! | `words` | columns in plain words, and their names |
//! | `row_kind` | which nodes can be rows, and which row a clicked node belongs to |
//! | `learner` | the learner, with a memory of its answers |
//! | `types`, `repeats` | a column as numbers or dates; as a list, one text or a child table |
//! | `intent` | what the user means |
//! | `filters` | "only records with this" and "without this" |
//! | `anchor` | what a row is |
//! | `choices`, `rows` | other rows that fit the marks; the query of the rows |
//! | `columns` | the fields |
//! | `draft` | an intent together with its tables |
//! | `edit`, `column_edit` | what each click does to the intent |

mod anchor;
mod choices;
mod column_edit;
mod columns;
mod draft;
mod edit;
mod filters;
mod intent;
mod learner;
mod paths;
mod repeats;
mod row_kind;
mod rows;
mod types;
mod words;

pub(super) use column_edit::ColumnPlace;
pub(super) use columns::DerivedColumn;
pub(super) use draft::{JobDraft, TaughtTable};
pub(super) use edit::DraftEdit;
pub(super) use filters::split_filters;
pub(super) use intent::{ChosenQuery, ColumnSource, Intent, Mark, MarkKind, MeantChild, MeantColumn};
pub(super) use learner::{Learner, LearnerMemory};
pub(super) use paths::value_of;
pub(super) use repeats::{Repeats, child_query};
pub(super) use row_kind::RowKind;
pub(super) use types::{TypeKind, type_offers};
pub(super) use words::column_in_words;
