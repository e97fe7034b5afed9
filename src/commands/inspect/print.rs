//! An inspection as an aligned tree, and as JSON.

use std::fmt::Write;

use anstyle::{AnsiColor, Style};
use indicatif::DecimalBytes;
use serde_json::{Value, json};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::outline::Entry;
use super::{Inspection, Outline, PathId};
use crate::diagnostics::{counted, printable, thousands};

const FAINT: Style = Style::new().dimmed();
const BOLD: Style = Style::new().bold();
const RECORD: Style = AnsiColor::Green.on_default().bold();
const ATTRIBUTE: Style = AnsiColor::Cyan.on_default();
const NAME_WIDTH: usize = 40;
/// A path with no more values than this is shown with each one's share.
const FEW_VALUES: usize = 12;

/// Never 0% or 100% for a share that is neither.
pub(super) fn percent(share: f64) -> String {
    match share * 100.0 {
        99.999_999.. => "100%".to_owned(),
        99.0.. => "99%".to_owned(),
        percent @ 0.95.. => format!("{percent:.0}%"),
        percent @ 0.05.. => format!("{percent:.1}%"),
        _ => "<0.1%".to_owned(),
    }
}

/// Two significant digits are all that a sample knows.
fn roughly(count: f64) -> String {
    let unit = 10_f64.powf((count.max(1.0).log10().floor() - 1.0).max(0.0));
    format!("~{}", thousands(((count / unit).round() * unit) as u64))
}

/// Cuts text to so many columns of a terminal.
fn fit(text: &str, columns: usize) -> String {
    let text: String = text.chars().map(printable).collect();
    if text.width() <= columns {
        return text;
    }
    let mut used = 1;
    let fits = |c: &char| {
        used += c.width().unwrap_or(0);
        used <= columns
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

/// As many of the commonest values as fit.
pub(super) fn typical(entry: &Entry, columns: usize) -> String {
    let values = entry.values();
    let has_shares = !entry.is_varied && values.len() <= FEW_VALUES && entry.texts >= 2.0 * values.len() as f64;
    let mut text = String::new();
    for (value, count) in values.into_iter().take(if has_shares { FEW_VALUES } else { 3 }) {
        let share = if has_shares { format!(" {}", percent(count / entry.count)) } else { String::new() };
        let shown = format!("\"{}\"{share}", fit(value, columns.saturating_sub(share.len() + 5).max(8)));
        if text.is_empty() {
            text = shown;
        } else if text.width() + shown.width() + 5 <= columns {
            text += &format!(", {shown}");
        } else {
            return text + if has_shares { ", …" } else { "" };
        }
    }
    text
}

impl Inspection {
    /// Up to `most` paths in document order: those with most data, so that none lacks its parent.
    fn shown(&self, most: usize) -> Vec<PathId> {
        let (mut paths, masses) = (self.outline.below(Outline::DOCUMENTS), self.outline.masses());
        let mut ranked = paths.clone();
        ranked.sort_by(|&a, &b| masses[b].total_cmp(&masses[a]).then(a.cmp(&b)));
        ranked.truncate(most);
        ranked.sort_unstable();
        paths.retain(|path| ranked.binary_search(path).is_ok());
        paths
    }

    pub(super) fn count(&self, path: PathId) -> String {
        let count = self.outline.entries[path].count;
        if self.basis.is_sampled && count > 1.0 { roughly(count) } else { thousands(count as u64) }
    }

    /// How many there would be in the whole input, if the rest is like the part that was read.
    fn projected(&self, path: PathId) -> Option<f64> {
        self.basis.share.map(|share| self.outline.entries[path].count / share)
    }

    /// What was read, and what the records are.
    fn heading(&self) -> String {
        let (basis, mut text) = (self.basis, String::new());
        let mut line = |label: &str, words: String| writeln!(text, "{BOLD}{label:<8}{BOLD:#}{words}").ok();
        let size = self.size.map_or(String::new(), |size| format!(", {}", DecimalBytes(size)));
        line("input", format!("{}{size}", counted(self.files as u64, "file", "files")));
        let words = match (basis.is_sampled, basis.is_complete) {
            (false, true) => "exact".to_owned(),
            (true, true) => format!("estimated from {}; rare paths may be missing (--full counts all)", basis.words()),
            (true, false) => format!("estimated from {}; the rest was not read (--full reads it)", basis.words()),
            (false, false) => format!("those of {}; the rest was not read (--full reads it)", basis.words()),
        };
        line("counts", words);
        if let Some((&first, others)) = self.records.split_first() {
            let all = (self.projected(first).filter(|_| !basis.is_complete))
                .map_or(String::new(), |all| format!(" so far; {} if the rest is alike", roughly(all)));
            line("record", format!("{RECORD}{}{RECORD:#} ({}{all})", self.outline.query(first), self.count(first)));
            let other = |&path: &PathId| {
                let apart = self.outline.upwards(first).find(|&top| self.outline.upwards(path).any(|it| it == top));
                let steps = self.outline.steps(apart.unwrap_or(Outline::DOCUMENTS), path).join("/");
                format!("{} ({})", fit(&steps, 2 * NAME_WIDTH), self.count(path))
            };
            if !others.is_empty() {
                line("also", others.iter().map(other).collect::<Vec<_>>().join(", "));
            }
        }
        text
    }

    /// For a terminal of so many `columns`, with colours as escape codes.
    pub(crate) fn text(&self, most: usize, columns: usize) -> String {
        let (outline, paths) = (&self.outline, self.shown(most));
        let mut last_child = vec![0; outline.entries.len()];
        paths.iter().for_each(|&path| last_child[outline.entries[path].parent] = path);
        let branch = |path: PathId| {
            let above = outline.upwards(path).filter(|&it| outline.entries[it].depth > 1);
            let piece = |it: PathId| match (it == path, last_child[outline.entries[it].parent] == it) {
                (true, true) => "└ ",
                (true, false) => "├ ",
                (false, true) => "  ",
                (false, false) => "│ ",
            };
            above.map(piece).collect::<Vec<_>>().into_iter().rev().collect::<String>()
        };
        let cells = |&path: &PathId| {
            let entry = &outline.entries[path];
            let repeats = match entry.most {
                ..=1 => String::new(),
                _ if self.basis.is_sampled || self.records.contains(&path) => "yes".to_owned(),
                most => format!("up to {}", thousands(most)),
            };
            (branch(path), fit(&entry.step(), NAME_WIDTH), self.count(path), repeats)
        };
        let rows: Vec<_> = paths.iter().map(cells).collect();
        let (names, counts, repeats) = rows.iter().fold((4, 5, 7), |most, (branch, name, count, repeats)| {
            (most.0.max(branch.width() + name.width()), most.1.max(count.len()), most.2.max(repeats.len()))
        });
        let room = columns.saturating_sub(names + counts + repeats + 15).max(24);
        let mut text = self.heading();
        let titles =
            format!("{:names$}  {:>counts$}  present  {:repeats$}  typical values", "path", "count", "repeats");
        writeln!(text, "\n{BOLD}{titles}{BOLD:#}").ok();
        for (&path, (branch, name, count, repeat)) in paths.iter().zip(&rows) {
            let entry = &outline.entries[path];
            let style = match (self.records.contains(&path), entry.is_attribute) {
                (true, _) => RECORD,
                (_, true) => ATTRIBUTE,
                _ => Style::new(),
            };
            let (gap, present) = (names - branch.width() - name.width(), percent(outline.presence(path)));
            let figures =
                format!("{:gap$}  {count:>counts$}  {present:>7}  {repeat:repeats$}  {}", "", typical(entry, room));
            writeln!(text, "{FAINT}{branch}{FAINT:#}{style}{name}{style:#}{}", figures.trim_end()).ok();
        }
        let hidden = outline.entries.len() - 1 - paths.len();
        if hidden > 0 {
            writeln!(text, "\n{} not shown (see --paths)", counted(hidden as u64, "rarer path is", "rarer paths are"))
                .ok();
        }
        if outline.is_cut {
            writeln!(text, "\nthe input has more paths, or deeper ones, than an outline holds").ok();
        }
        text
    }

    pub(crate) fn json(&self, most: usize) -> Value {
        let (outline, paths) = (&self.outline, self.shown(most));
        let whole = |count: f64| count.round() as u64;
        let path = |&path: &PathId| {
            let (entry, values) = (&outline.entries[path], outline.entries[path].values());
            json!({
                "path": outline.query(path),
                "count": whole(entry.count),
                "present": outline.presence(path),
                "repeats": entry.most > 1,
                "most": (!self.basis.is_sampled).then_some(entry.most),
                "distinct": (!entry.is_varied).then_some(values.len()),
                "values": values.iter().take(FEW_VALUES).map(|(value, _)| value).collect::<Vec<_>>(),
            })
        };
        let record = |&path: &PathId| {
            let count = whole(outline.entries[path].count);
            json!({ "path": outline.query(path), "count": count, "projected": self.projected(path).map(whole) })
        };
        json!({
            "files": self.files,
            "size": self.size,
            "exact": self.basis.is_complete && !self.basis.is_sampled,
            "sampled": self.basis.is_sampled,
            "share_read": self.basis.share,
            "skipped": self.tally.all_skipped(),
            "record": self.records.first().map(|&path| outline.query(path)),
            "records": self.records.iter().map(record).collect::<Vec<_>>(),
            "all_paths_listed": !outline.is_cut && paths.len() + 1 == outline.entries.len(),
            "paths": paths.iter().map(path).collect::<Vec<_>>(),
        })
    }
}
