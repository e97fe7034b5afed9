//! An inspection as a heading and an aligned tree, for a terminal.

use std::collections::{HashMap, HashSet};

use anstyle::{AnsiColor, Style};
use indicatif::DecimalBytes;
use unicode_width::UnicodeWidthStr;

use super::figures::{count_text, cut_to_width, roughly, typical_values};
use super::inspection::Inspection;
use crate::diagnostics::{counted, thousands};
use crate::sample::{Coverage, percent};
use crate::table::{PathId, PathStatistics, RecordKind};
use crate::xml::NodeKind;

const FAINT: Style = Style::new().dimmed();
const BOLD: Style = Style::new().bold();
const RECORD: Style = AnsiColor::Green.on_default().bold();
const ATTRIBUTE: Style = AnsiColor::Cyan.on_default();
/// Longer names and paths are cut, so that one of them does not push all the figures off the screen.
const MOST_NAME_COLUMNS: usize = 40;
const MOST_PATH_COLUMNS: usize = 80;
/// The width of the column `present`, and of the four gaps between the columns.
const FIXED_COLUMNS: usize = "present".len() + 4 * 2;
/// Values get this much room even if the line then wraps.
const FEWEST_VALUES_COLUMNS: usize = 24;

/// The text for a terminal that is `columns` wide, with its colours as escape codes.
pub(super) fn outline_as_text(inspection: &Inspection, most_paths: usize, columns: usize) -> String {
    let paths = inspection.largest_paths(most_paths);
    let mut lines = heading(inspection);
    lines.push(String::new());
    lines.extend(tree(inspection, &paths, columns));
    let hidden = (inspection.outline.paths().len() - paths.len()) as u64;
    if hidden > 0 {
        lines.push(format!("\n{} not shown (see --paths)", counted(hidden, "rarer path is", "rarer paths are")));
    }
    if inspection.outline.is_cut_short() {
        lines.push("\nthe input has more paths, or deeper ones, than inspect can list".to_owned());
    }
    lines.join("\n") + "\n"
}

/// The lines that say what was read, and what the records are.
fn heading(inspection: &Inspection) -> Vec<String> {
    let coverage = inspection.coverage;
    let line = |label: &str, text: &str| format!("{BOLD}{label:<8}{BOLD:#}{text}");
    let files = counted(inspection.files as u64, "file", "files");
    let size = inspection.size.map_or(String::new(), |size| format!(", {}", DecimalBytes(size)));
    let mut lines = vec![line("input", &format!("{files}{size}")), line("counts", &meaning_of_counts(coverage))];

    let Some((likeliest, others)) = inspection.record_kinds.split_first() else { return lines };
    let mut count = count_text(likeliest.count, coverage);
    if let Some(projected) = inspection.projected_count(likeliest).filter(|_| !coverage.is_complete) {
        count += &format!(" so far; {} if the rest is alike", roughly(projected));
    }
    lines.push(line("record", &format!("{RECORD}{}{RECORD:#} ({count})", likeliest.query)));
    let describe = |kind: &RecordKind| {
        let path = without_common_start(&kind.query, &likeliest.query);
        format!("{} ({})", cut_to_width(&path, MOST_PATH_COLUMNS), count_text(kind.count, coverage))
    };
    if !others.is_empty() {
        lines.push(line("also", &others.iter().map(describe).collect::<Vec<_>>().join(", ")));
    }
    lines
}

fn meaning_of_counts(coverage: Coverage) -> String {
    let read = coverage.describe();
    match (coverage.is_whole, coverage.is_complete) {
        (true, true) => "exact".to_owned(),
        (false, true) => format!("estimated from {read}; rare paths may be missing (--full counts all)"),
        (false, false) => format!("estimated from {read}; the rest was not read (--full reads it)"),
        (true, false) => format!("those of {read}; the rest was not read (--full reads it)"),
    }
}

/// The steps of `path` from where it parts from `other`.
fn without_common_start(path: &str, other: &str) -> String {
    let common = path.split('/').zip(other.split('/')).take_while(|(step, other_step)| step == other_step).count();
    path.split('/').skip(common).collect::<Vec<_>>().join("/")
}

/// The cells of one line of the tree whose width decides that of their column.
struct TreeLine {
    path: PathId,
    branches: String,
    name: String,
    style: Style,
    count: String,
    repeats: String,
}

impl TreeLine {
    fn path_width(&self) -> usize {
        self.branches.width() + self.name.width()
    }
}

fn tree(inspection: &Inspection, paths: &[PathId], columns: usize) -> Vec<String> {
    let outline = &inspection.outline;
    let lines = tree_lines(inspection, paths);
    let path_width = lines.iter().map(TreeLine::path_width).fold("path".len(), usize::max);
    let count_width = lines.iter().map(|line| line.count.len()).fold("count".len(), usize::max);
    let repeats_width = lines.iter().map(|line| line.repeats.len()).fold("repeats".len(), usize::max);
    let values_width =
        columns.saturating_sub(path_width + count_width + repeats_width + FIXED_COLUMNS).max(FEWEST_VALUES_COLUMNS);

    let figures = |count: &str, present: &str, repeats: &str, values: &str| {
        format!("  {count:>count_width$}  {present:>7}  {repeats:repeats_width$}  {values}")
    };
    let titles = figures("count", "present", "repeats", "typical values");
    let mut text = vec![format!("{BOLD}{:path_width$}{titles}{BOLD:#}", "path")];
    for line in &lines {
        let TreeLine { path, branches, name, style, count, repeats } = line;
        let padding = " ".repeat(path_width - line.path_width());
        let values = typical_values(&outline[*path], values_width);
        let figures = figures(count, &percent(outline.presence(*path)), repeats, &values);
        text.push(format!("{FAINT}{branches}{FAINT:#}{style}{name}{style:#}{padding}{}", figures.trim_end()));
    }
    text
}

fn tree_lines(inspection: &Inspection, paths: &[PathId]) -> Vec<TreeLine> {
    let Inspection { outline, coverage, record_kinds, .. } = inspection;
    let records: HashSet<PathId> = record_kinds.iter().flat_map(|kind| &kind.paths).copied().collect();
    // Of several entries for one parent, the last stays.
    let last_children: HashMap<PathId, PathId> = paths.iter().map(|&path| (outline.parent(path), path)).collect();
    let line = |&path: &PathId| {
        let nodes = &outline[path];
        let repeats = if !nodes.repeats() {
            String::new()
        } else if !coverage.is_whole || records.contains(&path) {
            "yes".to_owned()
        } else {
            format!("up to {}", thousands(nodes.most_in_one_parent))
        };
        let style = match outline.kind(path) {
            _ if records.contains(&path) => RECORD,
            NodeKind::Attribute => ATTRIBUTE,
            _ => Style::new(),
        };
        TreeLine {
            path,
            branches: branches(outline, path, &last_children),
            name: cut_to_width(outline.step(path), MOST_NAME_COLUMNS),
            style,
            count: count_text(nodes.count, *coverage),
            repeats,
        }
    };
    paths.iter().map(line).collect()
}

/// The lines that are drawn before a path's name: one piece for each level below the root.
fn branches(outline: &PathStatistics, path: PathId, last_children: &HashMap<PathId, PathId>) -> String {
    let piece = |level: PathId| {
        let is_last = last_children.get(&outline.parent(level)) == Some(&level);
        match (level == path, is_last) {
            (true, true) => "└ ",
            (true, false) => "├ ",
            (false, true) => "  ",
            (false, false) => "│ ",
        }
    };
    let levels = outline.upwards(path).filter(|&level| outline.parent(level) != PathId::EMPTY);
    let mut pieces: Vec<&str> = levels.map(piece).collect();
    pieces.reverse();
    pieces.concat()
}
