//! What the page can ask for.

use serde::Deserialize;

use super::address::NodeAddress;
use super::download::DownloadFormat;
use super::history::DraftRevision;
use super::listing::CardListing;
use super::meaning::{ColumnPlace, DraftEdit};

/// `cards` are those that the page shows, for which it needs new highlights.
#[derive(Deserialize)]
#[serde(tag = "call", rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum PageCall {
    View {
        cards: Vec<NodeAddress>,
    },
    Change {
        change: DraftEdit,
        cards: Vec<NodeAddress>,
    },
    /// Teaches a column that this row, counted from 0 in the table of `revision`, is to have this text.
    TypeCell {
        revision: DraftRevision,
        column: ColumnPlace,
        row: usize,
        text: String,
        cards: Vec<NodeAddress>,
    },
    Undo {
        cards: Vec<NodeAddress>,
    },
    Redo {
        cards: Vec<NodeAddress>,
    },
    /// One page of cards.
    Cards {
        listing: CardListing,
    },
    /// One card, with at most `nodes` nodes.
    Card {
        id: NodeAddress,
        nodes: usize,
    },
    /// What a column's heading offers.
    ColumnMenu {
        column: ColumnPlace,
    },
    /// Loads records with this text from the whole input.
    Search {
        text: String,
    },
    /// The preview again, from the whole input, and perhaps with more rows.
    Count {
        rows: Option<u64>,
    },
    /// Whether the sample is still being drawn, and how far a download has got.
    Status,
    /// `revision` says which draft the page shows.
    Save {
        revision: DraftRevision,
    },
    /// Makes the file, and answers with the route from which it can be fetched once.
    Download {
        revision: DraftRevision,
        format: DownloadFormat,
    },
    CancelDownload,
    /// Goes on with the job that was saved earlier for this input.
    OpenEarlierJob,
}
