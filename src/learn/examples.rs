//! What the learners are given, and what they give back.

use serde::{Deserialize, Serialize};

use crate::query::{Field, Selection};
use crate::xml::NodeId;

/// One example. Values are normalised and not empty.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Example {
    /// The value of a node.
    Value(String),
    /// Column names with their values, in the user's order. A blank cell has none, and a list may have several.
    Row(Vec<(String, Cell)>),
    /// An element or attribute that was pointed at.
    Node(NodeId),
    /// A whole document, for the paper's Boolean queries.
    Document(NodeId),
}

impl Example {
    /// The values that have to be found in the input.
    pub(crate) fn values(&self) -> Vec<&str> {
        match self {
            Self::Value(value) => vec![value],
            Self::Row(cells) => cells.iter().flat_map(|(_, cell)| &cell.values).map(String::as_str).collect(),
            Self::Node(_) | Self::Document(_) => Vec::new(),
        }
    }

    /// The same, as a survey takes them.
    pub(crate) fn sought(&self) -> Vec<String> {
        self.values().into_iter().map(str::to_owned).collect()
    }

    pub(super) fn columns(&self) -> impl Iterator<Item = &str> {
        let cells = if let Self::Row(cells) = self { &cells[..] } else { &[] };
        cells.iter().map(|(name, _)| name.as_str())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Cell {
    pub(crate) values: Vec<String>,
    /// The user wrote it as a list.
    pub(crate) list: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Examples {
    pub(crate) positive: Vec<Example>,
    pub(crate) negative: Vec<Example>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Class {
    #[default]
    Twig,
    Path,
    Conjunction,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Fit {
    #[default]
    Likely,
    Tightest,
}

/// The job file's `[learn]` table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LearnSettings {
    pub(crate) class: Class,
    pub(crate) fit: Fit,
}

#[derive(Clone, Debug)]
pub(crate) struct Learned {
    pub(crate) selection: Selection,
    pub(crate) explanation: Explanation,
}

/// Why this query, and what else it might have been.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Explanation {
    pub(crate) filters: Vec<KeptFilter>,
    /// The likeliest first.
    pub(crate) rivals: Vec<Rival>,
    /// Up to three nodes whose marking would settle the most doubt; none if no rival is close.
    pub(crate) questions: Vec<Question>,
    /// The search for a query that rejects the negatives stopped at its bound.
    pub(crate) bound_hit: bool,
    /// Anything else that the user should know, in sentences.
    pub(crate) notes: Vec<String>,
    /// As learned, whatever the job then makes of them.
    #[serde(skip)]
    pub(crate) columns: Vec<Field>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct KeptFilter {
    /// With its step, as in `*[author="K. Marx"]`.
    pub(crate) filter: String,
    /// The same in plain words.
    pub(crate) words: String,
    /// The share of the candidates that pass it.
    pub(crate) share: f64,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Rival {
    pub(crate) query: String,
    /// How likely it is, as a multiple of the chosen query's likelihood.
    pub(crate) odds: f64,
    /// Estimated from the sample.
    pub(crate) matches: f64,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Question {
    #[serde(skip)]
    pub(crate) node: NodeId,
    /// A string, or for rows an object: ready to paste into `positive` or `negative`.
    pub(crate) example: serde_json::Value,
    /// Whether the chosen query selects it.
    pub(crate) selected: bool,
}
