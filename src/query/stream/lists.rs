//! Lists of nodes that many rows look into, with what has been worked out about them.

use std::borrow::Cow;
use std::ops::Deref;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock};

use foldhash::HashMap;

use super::hash_index::HashIndex;
use crate::diagnostics::lock;
use crate::query::compile::ListId;
use crate::query::meaning::NumberRange;

/// Below an anchor with fewer nodes than this, making a list again costs less than finding a kept one.
pub(super) const SMALLEST_KEPT: u32 = 128;
/// A join tests a filter on every node, so there keeping pays sooner.
pub(super) const SMALLEST_INDEXED: u32 = 16;

/// The lists of one tree, by the list and the node that it hangs from.
pub(super) type ListsByAnchor = HashMap<(ListId, u32), Arc<SharedList>>;

/// The lists of a digest, which all workers share.
pub(super) struct DigestLists {
    /// By list, those that hang from node 0 and from node 1. Nearly all do, and reaching them takes no lock.
    at_top: Box<[[SharedList; 2]]>,
    others: Mutex<ListsByAnchor>,
}

impl DigestLists {
    pub(super) fn new(list_count: usize) -> Self {
        Self { at_top: (0..list_count).map(|_| Default::default()).collect(), others: Mutex::default() }
    }

    #[inline]
    pub(super) fn at_top(&self, list: ListId, anchor: u32) -> Option<&SharedList> {
        self.at_top[list.index()].get(anchor as usize)
    }

    #[inline]
    pub(super) fn get(&self, list: ListId, anchor: u32) -> KeptList<'_> {
        match self.at_top(list, anchor) {
            Some(list) => KeptList::Borrowed(list),
            None => KeptList::Counted(lock(&self.others).entry((list, anchor)).or_default().clone()),
        }
    }
}

pub(super) enum KeptList<'d> {
    Borrowed(&'d SharedList),
    Counted(Arc<SharedList>),
}

impl Deref for KeptList<'_> {
    type Target = SharedList;

    #[inline(always)]
    fn deref(&self) -> &SharedList {
        match self {
            Self::Borrowed(list) => list,
            Self::Counted(list) => list,
        }
    }
}

/// Each part is made by the first worker that needs it.
#[derive(Default)]
pub(super) struct SharedList {
    /// In document order. They all lie in the tree of the node that the list hangs from.
    pub(super) nodes: OnceLock<Vec<u32>>,
    /// Why a function failed while the nodes were listed. Every row that uses the list fails in the same way.
    pub(super) failure: OnceLock<String>,
    /// By the key of the list's join.
    pub(super) by_key: OnceLock<HashIndex>,
    pub(super) by_value: OnceLock<HashIndex>,
    /// The sum of the first 0, 1, 2… values.
    pub(super) running_sums: OnceLock<Vec<f64>>,
    pub(super) range: OnceLock<NumberRange>,
    /// It holds `None` if a function failed on some key.
    pub(super) sorted_keys: OnceLock<Option<SortedKeys>>,
    pub(super) has_one_parent: OnceLock<bool>,
    /// Only a list that stands for a path's cache has these, and it has nothing else.
    pub(super) results: CachedResults,
}

impl SharedList {
    pub(super) fn of(nodes: Vec<u32>) -> Self {
        Self { nodes: nodes.into(), ..Self::default() }
    }
}

/// The keys of a list's nodes, sorted for counting those that pass an inequality.
pub(super) enum SortedKeys {
    /// For `<` and `>`: the deciding number of each node that has one.
    Numbers(Vec<f64>),
    /// For `=`, `values` has the distinct values of each node. For `!=`, it has only those of nodes with just one.
    Texts { values: Vec<Cow<'static, str>>, with_any_value: usize },
}

#[derive(Clone)]
pub(super) enum CachedResult {
    Number(f64),
    /// They all lie in this tree.
    Nodes {
        tree: u32,
        list: Arc<SharedList>,
    },
}

/// The results of one path, by the bytes of their cache keys.
#[derive(Default)]
pub(super) struct CachedResults(RwLock<ResultTable>);

#[derive(Default)]
struct ResultTable {
    by_key: HashMap<Vec<u8>, CachedResult>,
    bytes: usize,
}

impl CachedResults {
    pub(super) fn get(&self, key: &[u8]) -> Option<CachedResult> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).by_key.get(key).cloned()
    }

    /// If the results already take more than `most_bytes`, they are all dropped first.
    pub(super) fn insert(&self, key: Vec<u8>, result: CachedResult, most_bytes: usize) {
        /// A node of a list takes 4 bytes, and may get a running sum or an entry in an index.
        const BYTES_PER_NODE: usize = 16;
        let list_bytes = match &result {
            CachedResult::Number(_) => 0,
            CachedResult::Nodes { list, .. } => {
                size_of::<SharedList>() + BYTES_PER_NODE * list.nodes.get().map_or(0, Vec::len)
            }
        };
        let bytes = size_of::<(Vec<u8>, CachedResult)>() + key.capacity() + list_bytes;
        let mut table = self.0.write().unwrap_or_else(PoisonError::into_inner);
        if table.bytes > most_bytes {
            *table = ResultTable::default();
        }
        // Another thread may have worked out the same result in the meantime.
        if table.by_key.insert(key, result).is_none() {
            table.bytes += bytes;
        }
    }
}
