//! A run in words: the query before it, and the warnings and the summary after it.

use indicatif::DecimalBytes;
use serde_json::Value;
use unicode_width::UnicodeWidthStr;

use super::console::Console;
use super::plan::{Plan, PlannedTable};
use super::report::Report;
use super::wrapper_report::{WrapperReport, WrapperState, list_findings};
use crate::diagnostics::{Place, counted, quoted, shown_long, thousands, without_passwords};
use crate::learn::{Explanation, as_toml};
use crate::order::sorted_set;
use crate::query::Field;

/// The console shows only the first few of these. The report has them all.
const MOST_SHOWN_FILTERS: usize = 12;
const MOST_SHOWN_RIVALS: usize = 3;
const MOST_SHOWN_CELLS: usize = 3;

pub(crate) fn show_plan(plan: &Plan, console: Console) {
    plan.tables.iter().for_each(|table| show_table(table, console));
}

/// Shows the query, and for one that has just been learned, how sure the learner is of it.
fn show_table(table: &PlannedTable, console: Console) {
    let query = &table.selection.query;
    console.note("query", &table.name().map_or(query.to_string(), |name| format!("{name} = {query}")));
    let Some(explanation) = &table.explanation else { return };
    for field in &table.selection.fields {
        let remark = match field {
            Field { explode: true, .. } => "  (a row for each)",
            Field { list: true, .. } => "  (a list)",
            _ => "",
        };
        console.detail(&format!("{} = {}{remark}", field.name, field.describe()));
    }
    let confidence = explanation.confidence.map(|it| format!("; confidence {:.0}%", (100.0 * it).min(99.0)));
    console.detail(&format!("takes {}{}", explanation.taken, confidence.unwrap_or_default()));
    for kept in explanation.filters.iter().take(MOST_SHOWN_FILTERS) {
        let filter = shown_long(&kept.filter);
        console.detail(&format!("{} of the candidates pass {filter}", percent(kept.share)));
    }
    if !explanation.filters.is_empty() && !table.selection.fields.is_empty() {
        console.detail("to keep every record, set class = \"path\" under [learn]");
    }
    for rival in explanation.rivals.iter().take(MOST_SHOWN_RIVALS) {
        let query = shown_long(&rival.query);
        let matches = counted(rival.matches.round() as u64, "match", "matches");
        console.detail(&format!("rival: {query} ({} as likely, about {matches})", percent(rival.odds)));
    }
    show_retyped_cells(explanation, console);
    if console == Console::Quiet && !(explanation.questions.is_empty() && explanation.doubts.is_empty()) {
        console.alert("the examples leave the result unsure; without --quiet, the run says how to settle it");
    }
    show_questions(table, explanation, console);
    for doubt in &explanation.doubts {
        console.note("unsure", &format!("{}{}", doubt.text, if doubt.rows.is_empty() { "" } else { ":" }));
        for row in &doubt.rows {
            console.detail(&format!("{}  # {}", as_toml(&row.example), row.remark));
        }
    }
    for note in &explanation.notes {
        console.warn(note);
    }
}

/// Shows a few for each column. The report has them all.
fn show_retyped_cells(explanation: &Explanation, console: Console) {
    for column in sorted_set(explanation.retyped.iter().map(|cell| &cell.column)) {
        let cells = Vec::from_iter(explanation.retyped.iter().filter(|cell| cell.column == *column));
        let shown =
            cells.iter().take(MOST_SHOWN_CELLS).map(|it| format!("{} as {}", quoted(&it.typed), quoted(&it.value)));
        let more = (cells.len() > MOST_SHOWN_CELLS).then(|| format!("and {} more", cells.len() - MOST_SHOWN_CELLS));
        let place = column.as_ref().map_or(String::new(), |name| format!(", in {}", quoted(name)));
        console.note("read", &(Vec::from_iter(shown.chain(more)).join(", ") + &place));
    }
}

/// Shows the examples that would best tell the query from its rivals.
fn show_questions(table: &PlannedTable, explanation: &Explanation, console: Console) {
    let Some(first) = explanation.questions.first() else { return };
    let keys = match &first.example {
        _ if table.selection.whole_documents => "positive_files or negative_files",
        Value::Object(_) => "positive or negative",
        _ => "positive (--example) or negative (--not)",
    };
    console.note("unsure", &format!("to settle it, add each of these to {keys}:"));
    for question in &explanation.questions {
        let state = if question.selected { "selected" } else { "left out" };
        console.detail(&format!("{}  # now {state}", as_toml(&question.example)));
    }
}

/// A share near none or all gets decimals, so that it is not rounded to 0% or 100%.
fn percent(share: f64) -> String {
    let decimals = match share {
        ..0.001 => 3,
        0.1..0.99 => 0,
        _ => 1,
    };
    format!("{:.decimals$}%", 100.0 * share)
}

pub(crate) fn show_warnings(report: &Report, console: Console) {
    for (repair, &count) in &report.repairs {
        let (found, reading) = repair.describe();
        // Other warnings are about the columns of the table, so this one does not use that word for a place.
        let at = |Place { file, line, column, .. }: &Place| format!("{file}, line {line}, character {column}: ");
        let place = report.first_repairs.get(repair).map_or(String::new(), at);
        let times = if count == 1 { String::new() } else { format!(" ({} in all)", thousands(count)) };
        let warning = format!("{place}{found}: {reading}{times}");
        if repair.may_hide_loss() { console.alert(&warning) } else { console.warn(&warning) }
    }
    for warning in &report.warnings {
        if report.alerts.contains(warning) { console.alert(warning) } else { console.warn(warning) }
    }
    if let Some(first) = &report.first_skipped {
        let in_file = report.rejects.as_ref().map_or(String::new(), |path| format!(" in {path}"));
        let place = first.place().map_or(String::new(), |place| format!("{place}: "));
        console.alert(&format!("{} set aside{in_file}; the first: {place}{}", skipped_counts(report), first.message()));
    }
}

/// Such as "3 bad records and 1 bad file".
fn skipped_counts(report: &Report) -> String {
    let records = report.skipped() - report.skipped_files;
    let records = (records > 0).then(|| counted(records, "bad record", "bad records"));
    let files = (report.skipped_files > 0).then(|| counted(report.skipped_files, "bad file", "bad files"));
    Vec::from_iter(records.into_iter().chain(files)).join(" and ")
}

pub(super) fn show_summary(plan: &Plan, report: &Report, console: Console) {
    if let Some(wrapper) = &report.wrapper {
        show_wrapper(wrapper, console);
    }
    let loaded_before = report.loaded_before.filter(|&count| count > 0);
    let loaded_before = loaded_before.map(|count| counted(count, "file was loaded before", "files were loaded before"));
    if let Some(loaded_before) = loaded_before.as_ref().filter(|_| plan.inputs.list.is_empty()) {
        return console.note("done", &format!("nothing is new; {loaded_before}"));
    }
    let mut matches = counted(report.matches(), "match", "matches");
    if !report.tables.is_empty() {
        let tables = report.tables.iter().map(|table| (table.name.as_str(), table.parent.as_deref(), Some(table.rows)));
        console.note("", table_tree(&Vec::from_iter(tables)).trim_end());
        let tables = counted(report.tables.len() as u64, "table", "tables");
        matches = format!("{} in {tables}", counted(report.matches(), "row", "rows"));
    }
    let files = counted(report.files, "file", "files");
    let mut line = format!("{matches} from {files} ({}) in {:.2} s", DecimalBytes(report.bytes), report.seconds);
    if let Some(path) = plan.job.output_path() {
        line += &format!(", written to {}", without_passwords(&path.to_string_lossy()));
    }
    if let Some(changes) = report.changes {
        let [inserted, updated, deleted] = [changes.inserted, changes.updated, changes.deleted].map(thousands);
        line += &format!("; {inserted} inserted, {updated} updated, {deleted} deleted");
    }
    let duplicates = report.duplicates.map(|count| counted(count, "row repeats a key", "rows repeat a key"));
    line.extend(duplicates.into_iter().chain(loaded_before).map(|part| format!("; {part}")));
    if !report.repairs.is_empty() {
        line += &format!("; {}", counted(report.repairs.values().sum(), "repair", "repairs"));
    }
    if report.skipped() > 0 {
        line += &format!("; {} skipped", skipped_counts(report));
    }
    console.note("done", &line);
}

/// A line for each table, with its children indented below it. Each comes as its name, its parent and its row count.
pub(crate) fn table_tree(tables: &[(&str, Option<&str>, Option<u64>)]) -> String {
    let children = |name: Option<&str>| Vec::from_iter(tables.iter().filter(|(_, parent, _)| *parent == name).rev());
    let mut waiting = Vec::from_iter(children(None).into_iter().map(|table| (table, 0)));
    let mut lines = Vec::new();
    while let Some((&(name, _, rows), depth)) = waiting.pop() {
        lines.push((format!("{}{name}", "  ".repeat(depth)), rows.map_or(String::new(), thousands)));
        waiting.extend(children(Some(name)).into_iter().map(|child| (child, depth + 1)));
    }
    let width = lines.iter().map(|(name, rows)| name.width() + rows.len()).max().unwrap_or(0);
    let line = |(name, rows): &(String, String)| format!("{name}  {rows:>room$}", room = width - name.width());
    lines.iter().map(|it| line(it).trim_end().to_owned() + "\n").collect()
}

/// A changed feed is told of even under `--quiet`, so that cron mails it.
fn show_wrapper(wrapper: &WrapperReport, console: Console) {
    let findings = list_findings(&wrapper.drift);
    let kept =
        wrapper.previous.as_ref().map_or(String::new(), |path| format!("the previous wrapper is kept as {path}"));
    match (wrapper.state, &wrapper.repair) {
        (_, Some(repair)) => {
            let mut text = format!("the feed has changed, and the query was repaired:{findings}");
            if repair.old_query != repair.new_query {
                text += &format!("\n  old query: {}\n  new query: {}", repair.old_query, repair.new_query);
            }
            for change in &repair.changes {
                text += &format!("\n  {}: {} -> {}\n    {}", change.part, change.old, change.new, change.evidence);
            }
            console.alert(&format!("{text}\n  {kept}; --restore-wrapper puts it back"));
        }
        (WrapperState::Accepted, _) => console.alert(&format!("accepted as the new normal:{findings}\n  {kept}")),
        (WrapperState::Created, _) => console.note("wrapper", &format!("saved as {}", wrapper.path)),
        (WrapperState::Relearned, _) => console.note("wrapper", &format!("{} was learned anew; {kept}", wrapper.path)),
        _ => {}
    }
}
