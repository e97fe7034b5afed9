//! What a job says of how its tables change from run to run.

use std::path::PathBuf;

use serde::Deserialize;

use crate::diagnostics::{Error, ErrorKind, Result, counted, thousands};
use crate::sink::keys::{OnDuplicateKey, VersionRules};

const DEFAULT_MAX_REMOVED_SHARE: f64 = 0.25;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Mode {
    /// The table holds this run's rows.
    #[default]
    Replace,
    /// This run's rows replace those with their keys, and the others stay.
    Merge,
    /// This run's rows are added.
    Append,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct UpdateRules {
    pub(crate) mode: Mode,
    pub(crate) on_duplicate_key: Option<OnDuplicateKey>,
    pub(crate) changes: Option<PathBuf>,
    pub(crate) max_removed_share: Option<f64>,
    pub(crate) accepts_drift: bool,
}

impl UpdateRules {
    pub(crate) fn keeps_published_rows(&self) -> bool {
        self.mode != Mode::Replace
    }

    pub(in crate::sink) fn versions(&self) -> VersionRules {
        match self.mode {
            Mode::Merge => VersionRules {
                within_run: self.on_duplicate_key.unwrap_or(OnDuplicateKey::Last),
                with_published: OnDuplicateKey::Last,
            },
            Mode::Replace | Mode::Append => {
                let rule = self.on_duplicate_key.unwrap_or(OnDuplicateKey::Fail);
                VersionRules { within_run: rule, with_published: rule }
            }
        }
    }

    /// Fails if a table with a key would lose too many of its published rows. A merge removes only what its input says
    /// to, so it has no limit unless the job gives one.
    pub(in crate::sink) fn check_removed(&self, removed: u64, published: u64) -> Result<()> {
        // In a small table, a single row is over any share.
        let default = (self.mode == Mode::Replace && removed > 1).then_some(DEFAULT_MAX_REMOVED_SHARE);
        let Some(most) = self.max_removed_share.or(default).filter(|_| !self.accepts_drift) else { return Ok(()) };
        if removed as f64 <= most * published as f64 {
            return Ok(());
        }
        let (removed, all) = (thousands(removed), counted(published, "published row", "published rows"));
        let message = format!("{removed} of {all} would be removed, more than max_removed_share = {most} allows");
        Err(Error::new(ErrorKind::Drift, message).with_hint(
            "check that the input is complete; if those rows have really gone, run once with --accept-drift",
        ))
    }
}

/// For a row that is to be appended although its key is in the table. The key comes as a message shows it.
pub(in crate::sink) fn key_is_published(key: &str) -> Error {
    Error::new(ErrorKind::Input, format!("the published table already has a row with the key {key}")).with_hint(
        "to keep that row, set on_duplicate_key = \"first\" under [output]; to replace it, set mode = \"merge\"",
    )
}
