//! Counts and values, worded to fit a line.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::diagnostics::{printable, thousands};
use crate::sample::{Coverage, percent};
use crate::table::NodeStatistics;

/// A path with at most this many different values is taken to hold codes, and all are shown with their shares.
pub(super) const MOST_CODES: usize = 12;
/// Values are codes only if each occurs this often on average.
const FEWEST_USES_OF_A_CODE: f64 = 2.0;
/// How many values are shown of any other path.
const SHOWN_VALUES: usize = 3;
/// The columns that the punctuation around a value may take.
const PUNCTUATION_COLUMNS: usize = 5;
/// A value that was cut shorter than this would say nothing.
const FEWEST_VALUE_COLUMNS: usize = 8;

/// An exact count in full, and an estimate roughly.
pub(super) fn count_text(count: f64, coverage: Coverage) -> String {
    if coverage.is_whole || count <= 1.0 { thousands(count as u64) } else { roughly(count) }
}

/// Rounds to two significant digits, which is all that a sample knows.
pub(super) fn roughly(count: f64) -> String {
    let unit = 10_f64.powf((count.max(1.0).log10().floor() - 1.0).max(0.0));
    format!("~{}", thousands(((count / unit).round() * unit) as u64))
}

/// Cuts text to at most `columns` columns of a terminal, and replaces characters that a terminal would act on.
pub(super) fn cut_to_width(text: &str, columns: usize) -> String {
    let text: String = text.chars().map(printable).collect();
    if text.width() <= columns {
        return text;
    }
    let mut used = "…".width();
    let fits = |character: &char| {
        used += character.width().unwrap_or(0);
        used <= columns
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

/// As many of a path's commonest values as fit in `columns`.
pub(super) fn typical_values(nodes: &NodeStatistics, columns: usize) -> String {
    let is_few = |distinct| distinct <= MOST_CODES && nodes.values.count() >= FEWEST_USES_OF_A_CODE * distinct as f64;
    let are_codes = nodes.values.distinct().is_some_and(is_few);
    let mut text = String::new();
    for value in nodes.values.commonest().into_iter().take(if are_codes { MOST_CODES } else { SHOWN_VALUES }) {
        let share = if are_codes { format!(" {}", percent(value.count / nodes.count)) } else { String::new() };
        let room = columns.saturating_sub(share.len() + PUNCTUATION_COLUMNS).max(FEWEST_VALUE_COLUMNS);
        let shown = format!("\"{}\"{share}", cut_to_width(value.text, room));
        if text.is_empty() {
            text = shown;
        } else if text.width() + shown.width() + PUNCTUATION_COLUMNS <= columns {
            text += &format!(", {shown}");
        } else {
            return text + if are_codes { ", …" } else { "" };
        }
    }
    text
}
