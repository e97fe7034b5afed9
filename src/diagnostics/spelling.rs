//! Finding the word that a user probably meant, for "did you mean" hints.

/// Whether `typed` could be a typo for `meant`: they differ in case, in one letter or in at most a third
/// of their letters, or one is the start of the other.
pub(crate) fn is_near(typed: &str, meant: &str) -> bool {
    /// A shorter start is shared by chance.
    const SHORTEST_START: usize = 4;
    let [typed, meant] = [typed, meant].map(str::to_lowercase);
    let [shorter, longer] = if typed.len() <= meant.len() { [&typed, &meant] } else { [&meant, &typed] };
    let is_start = shorter.chars().count() >= SHORTEST_START && longer.starts_with(shorter.as_str());
    let edits = strsim::osa_distance(&typed, &meant);
    let letters = longer.chars().count();
    is_start || 3 * edits <= letters || edits == 1 && letters > 1
}

/// The candidate most like `wanted`, if any is near it.
pub(crate) fn nearest<'a>(wanted: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let near = candidates.into_iter().filter(|known| is_near(wanted, known));
    near.min_by_key(|known| strsim::osa_distance(wanted, known))
}

/// A name without what differs between two ways to write it: case, and signs such as `_`.
pub(crate) fn bare_name(name: &str) -> String {
    name.chars().filter(|it| it.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
