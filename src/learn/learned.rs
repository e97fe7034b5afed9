//! What learning gives back: the query, and the account of it that goes into the report.

use serde::Serialize;

use super::check::RowCheck;
use super::records::FilterOrigin;
use crate::query::{Field, Selection};
use crate::xml::NodeId;

#[derive(Clone, Debug)]
pub(crate) struct Learned {
    pub(crate) selection: Selection,
    pub(crate) explanation: Explanation,
}

/// Why this query, and what else it might have been.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Explanation {
    /// The probability that the table is exactly the meant one. The tightest fit has none.
    pub(crate) confidence: Option<f64>,
    /// What the query takes, as in "38 of 250 offer elements".
    pub(crate) taken: String,
    /// The paper's twig for the examples' nodes; for a union, one twig for each branch.
    pub(crate) tightest: String,
    pub(crate) filters: Vec<KeptFilter>,
    /// The examples that were read as a value in another notation.
    pub(crate) retyped: Vec<RetypedCell>,
    /// The likeliest first.
    pub(crate) rivals: Vec<Rival>,
    /// Queries with another filter that select just the same nodes of the sample. No example from this input can tell
    /// them from the chosen one, but later input may. The likeliest first.
    #[serde(skip)]
    pub(crate) agreeing_rivals: Vec<Rival>,
    /// Other queries that fit a column's examples. They come in the order of the columns, and the likeliest first.
    pub(crate) column_rivals: Vec<ColumnRival>,
    /// Up to three nodes whose marking would settle the most doubt. There are some only if the confidence is low.
    pub(crate) questions: Vec<Question>,
    /// What else the examples leave open, such as a column or a bound. With a low confidence and no question, there is one.
    pub(crate) doubts: Vec<Doubt>,
    /// No ranked query rejects the negative examples, so the paper's twigs had to.
    pub(crate) bound_hit: bool,
    /// Anything else that the user should know, in sentences.
    pub(crate) notes: Vec<String>,
    /// The columns as they were learned, before the job's `[fields]` change any.
    #[serde(skip)]
    pub(crate) columns: Vec<Field>,
    /// For rows, the check that the sample has passed, if it could still fail on records that the sample lacks.
    #[serde(skip)]
    pub(crate) row_check: Option<RowCheck>,
}

/// One filter of the query.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct KeptFilter {
    /// With its step, as in `*[author="K. Marx"]`.
    pub(crate) filter: String,
    /// The same in plain words.
    pub(crate) words: String,
    /// Of the nodes that the query would select without any filter, the share that passes this one.
    pub(crate) share: f64,
    /// Only a filter that was ranked has one.
    pub(crate) origin: Option<FilterOrigin>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct RetypedCell {
    /// A single value has none.
    pub(crate) column: Option<String>,
    pub(crate) typed: String,
    pub(crate) value: String,
}

/// Another query that fits the examples.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Rival {
    pub(crate) query: String,
    /// How probable it is, as a multiple of the chosen query's probability.
    pub(crate) odds: f64,
    /// How many nodes it selects in the whole input, estimated from the sample.
    pub(crate) matches: f64,
}

/// Another query that gives all the example cells of a column.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct ColumnRival {
    /// The column's name.
    pub(crate) column: String,
    /// Relative to the record, like the column's own.
    pub(crate) query: String,
    /// How probable it is, as a multiple of the chosen column's probability.
    pub(crate) odds: f64,
    /// It gives another cell for some record of the sample. One that does not may still do so in other input.
    pub(crate) differs: bool,
}

/// A node on which the query and its rivals disagree.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Question {
    #[serde(skip)]
    pub(crate) node: NodeId,
    /// A string, or for rows an object: ready to paste into `positive` or `negative`.
    pub(crate) example: serde_json::Value,
    /// Whether the chosen query selects it.
    pub(crate) selected: bool,
}

/// A reason to think that the table may not be the one that was meant.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Doubt {
    /// It also says what to do with the rows.
    pub(crate) text: String,
    pub(crate) rows: Vec<SuggestedRow>,
}

impl Doubt {
    pub(super) fn plain(text: impl Into<String>) -> Self {
        Self { text: text.into(), rows: Vec::new() }
    }
}

/// A row that would settle a doubt if it were among the examples.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct SuggestedRow {
    pub(crate) example: serde_json::Value,
    pub(crate) remark: String,
}
