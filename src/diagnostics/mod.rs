//! What every stage reports with: errors, faults in the data, and repairs.

mod error;
mod fault;
mod repair;

pub use error::{Error, ErrorKind, Place, Result};
pub(crate) use fault::{Cause, Fault};
pub(crate) use repair::{Repair, Repairs};

/// Shortens a user's value for a message, and defuses characters that a terminal would act on.
pub(crate) fn brief(text: &str, most: usize) -> String {
    let mut shown: String = text.chars().take(most).map(printable).collect();
    if text.chars().nth(most).is_some() {
        shown.push('…');
    }
    shown
}

pub(crate) fn printable(c: char) -> char {
    match c {
        '\t' | '\n' | '\r' => ' ',
        c if c.is_control() => char::REPLACEMENT_CHARACTER,
        c => c,
    }
}

/// Whether `typed` could be a slip of the hand for `meant`: they differ in case, in one letter or in at most a third
/// of their letters, or one is the start of the other.
pub(crate) fn is_near(typed: &str, meant: &str) -> bool {
    /// A shorter start is shared by chance.
    const SHORTEST_START: usize = 4;
    let [typed, meant] = [typed, meant].map(str::to_lowercase);
    let [shorter, longer] = if typed.len() <= meant.len() { [&typed, &meant] } else { [&meant, &typed] };
    let is_start = shorter.chars().count() >= SHORTEST_START && longer.starts_with(shorter.as_str());
    let slips = strsim::osa_distance(&typed, &meant);
    let letters = longer.chars().count();
    is_start || 3 * slips <= letters || slips == 1 && letters > 1
}

/// The candidate most like `wanted`, if any is near it.
pub(crate) fn nearest<'a>(wanted: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let near = candidates.into_iter().filter(|known| is_near(wanted, known));
    near.min_by_key(|known| strsim::osa_distance(wanted, known))
}

/// `1234567` as `1,234,567`.
pub(crate) fn thousands(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

/// A count with its noun: `1 file`, `2,000 files`.
pub(crate) fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{} {}", thousands(count), if count == 1 { one } else { many })
}

/// Locks a mutex whose data stays valid even if another holder panicked.
pub(crate) fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
