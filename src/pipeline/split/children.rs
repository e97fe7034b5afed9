//! What has been seen in an open element so far. It tells a damaged record from a damaged container.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Children {
    /// The names of its records, the latest first, and whether each has come twice. A damaged name need not be UTF-8.
    names: Vec<(Box<[u8]>, bool)>,
    /// The name of the last child that was opened.
    pub(super) container: String,
}

impl Children {
    pub(super) fn has_had(&self, name: &[u8]) -> bool {
        self.names.iter().any(|(known, _)| **known == *name)
    }

    pub(super) fn repeats(&self, name: &[u8]) -> bool {
        self.names.iter().any(|(known, repeats)| *repeats && **known == *name)
    }

    #[inline(always)]
    pub(super) fn remember(&mut self, name: &[u8]) {
        // Names are short, and a loop costs less than the call that `==` makes.
        let is_same = |known: &[u8]| known.len() == name.len() && known.iter().zip(name).all(|(a, b)| a == b);
        if !self.names.first().is_some_and(|(latest, repeats)| *repeats && is_same(latest)) {
            self.bring_forward(name);
        }
    }

    fn bring_forward(&mut self, name: &[u8]) {
        let at = self.names.iter().position(|(known, _)| **known == *name);
        if let Some(at) = at {
            self.names[at].1 = true;
        } else {
            self.names.truncate(31);
            self.names.push((name.into(), false));
        }
        let at = at.unwrap_or(self.names.len() - 1);
        self.names.swap(0, at);
    }
}
