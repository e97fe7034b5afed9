//! The `record` setting: the path of the elements that the user calls the records.

use crate::xml::is_name;

/// A path such as `/rss/channel/item`, `channel/item`, `//item` or `/feed/*/item`.
#[derive(Clone, Debug)]
pub(crate) struct RecordPath {
    /// The steps from the root down to the records' parent.
    above: Vec<RecordPathStep>,
    name: String,
}

#[derive(Clone, Debug, PartialEq)]
enum RecordPathStep {
    Name(String),
    /// A `*`, or a step that is not understood, such as one with a filter.
    AnyName,
    /// Any number of levels, as `//` allows.
    AnyLevels,
}

impl RecordPath {
    /// `None` unless the text ends in an element's name.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let anchored = text.strip_prefix('/').map_or_else(|| format!("/{text}"), str::to_owned);
        let mut parts = anchored.split('/');
        let name = parts.next_back().filter(|name| is_name(name))?.to_owned();
        let step = |part: &str| match part {
            "" => RecordPathStep::AnyLevels,
            name if is_name(name) => RecordPathStep::Name(name.to_owned()),
            _ => RecordPathStep::AnyName,
        };
        Some(Self { above: parts.map(step).collect(), name })
    }

    /// The name of the records themselves.
    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Whether an element is a record, given the names from the root element down to its own.
    pub(crate) fn matches(&self, names: &[&str]) -> bool {
        let Some((&name, ancestors)) = names.split_last() else { return false };
        // `fits[n]` says whether the steps so far can stand for the first `n` ancestors.
        let mut fits: Vec<bool> = (0..=ancestors.len()).map(|count| count == 0).collect();
        for step in &self.above {
            let fits_after = |count: usize| match step {
                RecordPathStep::AnyLevels => fits[..=count].contains(&true),
                RecordPathStep::AnyName => count > 0 && fits[count - 1],
                RecordPathStep::Name(wanted) => count > 0 && fits[count - 1] && ancestors[count - 1] == wanted,
            };
            fits = (0..fits.len()).map(fits_after).collect();
        }
        name == self.name && fits[ancestors.len()]
    }
}

#[cfg(test)]
mod tests {
    use super::RecordPath;

    #[test]
    fn the_whole_path_counts() {
        let matches =
            |path: &str, names: &str| RecordPath::parse(path).unwrap().matches(&names.split(' ').collect::<Vec<_>>());
        for path in ["c", "//c", "b/c", "/a/b/c", "/a//c", "/*/b/c", "/a/b[x]/c"] {
            assert!(matches(path, "a b c") && !matches(path, "a b d"), "{path}");
        }
        for path in ["/c", "a/c", "/b/c", "/a/b/b/c", "/b//c"] {
            assert!(!matches(path, "a b c"), "{path}");
        }
        assert!(matches("/r/c/c", "r c c") && !matches("/r/c/c", "r c") && !matches("/r/c/c", "r c c c"));
        assert!(RecordPath::parse("/a/*").is_none());
    }
}
