//! Bounds that keep hostile or damaged input from taking all memory, and the faults of going over them.

use crate::diagnostics::Fault;

/// How deep entities may refer to entities.
pub(super) const ENTITY_DEPTH: usize = 40;

/// Each is the setting of the same name, with `max_` before it, under `[input]`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) depth: usize,
    pub(crate) record_bytes: usize,
    /// How many times its own size entities may add to a record.
    pub(crate) entity_growth: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { depth: 10_000, record_bytes: 256 << 20, entity_growth: 100 }
    }
}

impl Limits {
    /// A record of tiny elements makes a tree many times its size, so the limit counts for the tree too. A limit that
    /// the user has lowered is meant for the text only.
    #[inline]
    pub(super) fn tree_bytes(&self) -> usize {
        self.record_bytes.max(Self::default().record_bytes)
    }

    pub(crate) fn too_deep(&self, at: usize) -> Fault {
        Fault::limit(at, "elements nest too deep", "max_depth", self.depth)
    }

    pub(crate) fn too_large(&self, at: usize) -> Fault {
        Fault::limit(at, "a record is too large, or never ends", "max_record_bytes", self.record_bytes)
    }

    /// The element at `at` is too large to read whole, and this part of an expression, if any, needs it so.
    pub(crate) fn too_large_for(&self, at: usize, expression: Option<&str>) -> Fault {
        expression.map_or_else(|| self.too_large(at), |expression| self.too_much_needed(at, expression))
    }

    pub(crate) fn too_much_needed(&self, at: usize, expression: &str) -> Fault {
        let what = format!("the expression {expression} needs more of this element in memory than is allowed");
        Fault::limit(at, &what, "max_record_bytes", self.record_bytes)
            .with_hint("make that part of the expression narrower, or raise max_record_bytes under [input]")
    }
}
