//! What a wrapper holds of each table. Its file is this, as JSON.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::profile::FeedProfile;
use crate::query::field_spec::as_specs;
use crate::query::{Field, Selection};
use crate::table::Schema;
use crate::xml::Bindings;

/// What the query came from.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum QueryOrigin {
    /// The user wrote it.
    Written,
    /// With a digest of the job's examples, and one of each example file.
    Examples(BTreeMap<String, String>),
}

/// Another query that fitted the examples, and has given the same rows on every night so far.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct KeptRival {
    /// The field that it is a rival of. Without one, it is a rival of the main query.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) field: Option<String>,
    pub(crate) query: String,
    /// How probable it is, as a multiple of the chosen query's probability.
    pub(crate) odds: f64,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Wrapper {
    /// The only table of a job has none.
    pub(crate) name: Option<String>,
    pub(crate) origin: QueryOrigin,
    #[serde(flatten)]
    pub(crate) selection: Selection,
    /// The selection as the job has it, if that was written by the user and has since been repaired.
    pub(crate) as_written: Option<Selection>,
    #[serde(default)]
    pub(crate) rivals: Vec<KeptRival>,
    /// The fields whose queries the user wrote.
    #[serde(default)]
    pub(crate) written_fields: Vec<String>,
    /// The learned columns that those stand in for, and those that were learned with a type.
    #[serde(default, with = "as_specs")]
    pub(crate) overridden: Vec<Field>,
    pub(crate) namespaces: Bindings,
    /// The key of a line that holds one value.
    pub(crate) key: Option<String>,
    /// The keys of the output, with their types.
    #[serde(with = "super::shape")]
    pub(crate) shape: Schema,
    pub(crate) profile: FeedProfile,
}
