//! Which cards the page asks for, and in what order.

use std::hash::BuildHasher;

use serde::Deserialize;

use super::cards::is_search_hit;
use super::loaded::LoadedRecords;
use crate::order::Order;
use crate::sample::SearchText;
use crate::table::nodes::within;
use crate::xml::NodeId;

/// About a screenful.
const CARDS_IN_PAGE: usize = 12;
/// What the page gives as the kind of record to get the cards of the documents.
pub(super) const OUTSIDE_THE_RECORDS: &str = "outside";

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum CardFilter {
    #[default]
    All,
    /// Those in which the query selects something.
    Selected,
    Unselected,
    Marked,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct CardListing {
    /// The query of one kind of record.
    kind: Option<String>,
    show: CardFilter,
    /// What is in the search box.
    text: String,
    /// A seed. Without one, the order is the input's.
    shuffle: Option<u64>,
    /// How many cards come before the page.
    from: usize,
}

pub(super) struct CardPage {
    pub(super) cards: Vec<NodeId>,
    /// How many cards all the pages have together.
    pub(super) total: usize,
}

impl CardListing {
    /// `selected` and `marked` must be sorted.
    pub(super) fn page(&self, loaded: &LoadedRecords, selected: &[NodeId], marked: &[NodeId]) -> CardPage {
        let search = self.search_text();
        let mut cards = match self.kind.as_deref() {
            Some(OUTSIDE_THE_RECORDS) => loaded.document_cards().collect(),
            Some(query) => loaded.records_of_kinds(loaded.kinds.iter().filter(|kind| kind.query == query)),
            None if search.is_none() && self.show == CardFilter::All => loaded.records.clone(),
            None => loaded.records.iter().copied().chain(loaded.document_cards()).collect(),
        };
        let shows_any =
            |card, nodes| within(&loaded.forest, nodes, card).iter().any(|&node| loaded.card_of(node) == card);
        cards.retain(|&card| match self.show {
            CardFilter::All => true,
            CardFilter::Selected => shows_any(card, selected),
            CardFilter::Unselected => !shows_any(card, selected) && loaded.is_record(card),
            CardFilter::Marked => shows_any(card, marked),
        });
        if let Some(search) = &search {
            cards.retain(|&card| loaded.nodes_in_card(card).any(|node| is_search_hit(loaded, node, search)));
        }
        if let Some(seed) = self.shuffle {
            cards.order_by_key(|card| foldhash::quality::FixedState::with_seed(seed).hash_one(card));
        }
        // A list in the header, such as a shop's categories, should not be what the user sees first.
        cards.order_by_key(|&card| loaded.rank_of_list(card) > 0);
        CardPage { total: cards.len(), cards: cards.into_iter().skip(self.from).take(CARDS_IN_PAGE).collect() }
    }

    pub(super) fn search_text(&self) -> Option<SearchText> {
        SearchText::new(&self.text)
    }
}
