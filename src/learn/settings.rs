//! The job file's `[learn]` table.

use serde::{Deserialize, Serialize};

/// The kind of query to learn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum QueryClass {
    /// A path whose filters may branch: `/osm/way[tag[@k="highway"][@v="primary"]]`.
    #[default]
    Twig,
    /// A path without filters. For whole documents, one filter that is a path.
    Path,
    /// A path whose filters are paths: `/osm/way[tag/@k="highway"][tag/@v="primary"]`.
    Conjunction,
}

/// Whether learning ends with the tightest twig, or goes on to rank its generalisations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Fit {
    #[default]
    Likely,
    Tightest,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LearnSettings {
    pub(crate) class: QueryClass,
    pub(crate) fit: Fit,
    /// The table is a child. Each row then gets its parent's key, and so none is blank.
    #[serde(skip)]
    pub(crate) has_parent: bool,
}
