//! A run in words: the query before it, and the summary after.

use indicatif::DecimalBytes;
use serde_json::Value;

use super::nightly::{Nightly, State};
use super::{Console, Plan, Report};
use crate::diagnostics::{brief, counted, thousands};
use crate::learn::Explanation;

/// An example as it is written in a job file.
fn pasteable(example: &Value) -> String {
    match example {
        Value::Object(cells) => {
            let cells = cells
                .iter()
                .filter(|(_, cell)| !cell.is_null())
                .map(|(name, cell)| format!("{} = {}", toml_edit::Key::new(name), pasteable(cell)));
            format!("{{ {} }}", cells.collect::<Vec<_>>().join(", "))
        }
        other => other.to_string(),
    }
}

fn percent(share: f64) -> String {
    format!("{:.*}%", if share < 0.001 { 3 } else { usize::from(!(0.1..0.99).contains(&share)) }, 100.0 * share)
}

pub(crate) fn show_plan(plan: &Plan, console: Console) {
    console.note("query", &plan.query().to_string());
    let Some(Explanation { filters, rivals, questions, bound_hit, notes, .. }) = &plan.explanation else { return };
    for field in &plan.selection.fields {
        console.detail(&format!("{} = {}{}", field.name, field.query, if field.list { "  (a list)" } else { "" }));
    }
    for kept in filters.iter().take(12) {
        console.detail(&format!("{} of the candidates pass {}", percent(kept.share), brief(&kept.filter, 200)));
    }
    if !filters.is_empty() && !plan.selection.fields.is_empty() {
        console.detail("to keep every record, set class = \"path\" under [learn]");
    }
    for rival in rivals.iter().take(3) {
        let matches = counted(rival.matches.round() as u64, "match", "matches");
        console.detail(&format!(
            "rival: {} ({} as likely, about {matches})",
            brief(&rival.query, 200),
            percent(rival.odds)
        ));
    }
    if !questions.is_empty() {
        let keys = match (plan.selection.whole_documents, &questions[0].example) {
            (true, _) => "positive_files or negative_files",
            (_, Value::Object(_)) => "positive or negative",
            _ => "positive (--example) or negative (--not)",
        };
        console.note("unsure", &format!("to settle it, add each of these to {keys}:"));
    }
    for question in questions {
        console.detail(&format!(
            "{}  # now {}",
            pasteable(&question.example),
            if question.selected { "selected" } else { "left out" }
        ));
    }
    if *bound_hit {
        console.warn(
            "the search for a query that rejects the negative examples stopped at its bound; a simpler one may exist",
        );
    }
    notes.iter().for_each(|note| console.warn(note));
}

pub(crate) fn show_warnings(report: &Report, console: Console) {
    for (repair, &count) in &report.repairs {
        let (found, reading) = repair.describe();
        let place = report.first_repairs.get(repair).map_or(String::new(), |place| format!("{place}: "));
        let times = if count == 1 { String::new() } else { format!(" ({} in all)", thousands(count)) };
        console.warn(&format!("{place}{found}: {reading}{times}"));
    }
    report.warnings.iter().for_each(|warning| console.warn(warning));
    if let Some(first) = &report.first_skipped {
        let listed = report.rejects.as_ref().map_or(String::new(), |path| format!(" in {path}"));
        let place = first.place().map_or(String::new(), |place| format!("{place}: "));
        console.alert(&format!("{} set aside{listed}; the first: {place}{}", skipped(report), first.message()));
    }
}

/// A repair is told even under `--quiet`, so that cron mails it.
fn show_nightly(nightly: &Nightly, console: Console) {
    let findings: String = nightly.drift.iter().take(8).map(|finding| format!("\n  - {}", finding.message)).collect();
    let kept =
        nightly.previous.as_ref().map_or(String::new(), |path| format!("the previous wrapper is kept as {path}"));
    match (nightly.state, &nightly.repair) {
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
        (State::Accepted, _) => console.alert(&format!("accepted as the new normal:{findings}\n  {kept}")),
        (State::Created, _) => console.note("wrapper", &format!("saved as {}", nightly.path)),
        (State::Relearned, _) => console.note("wrapper", &format!("{} was learned anew; {kept}", nightly.path)),
        _ => {}
    }
}

fn skipped(report: &Report) -> String {
    let counts = [
        (report.skipped() - report.skipped_files, "bad record", "bad records"),
        (report.skipped_files, "bad file", "bad files"),
    ];
    let parts = counts.into_iter().filter(|(count, ..)| *count > 0).map(|(count, one, many)| counted(count, one, many));
    parts.collect::<Vec<_>>().join(" and ")
}

pub(crate) fn show_summary(plan: &Plan, report: &Report, console: Console) {
    report.wrapper.iter().for_each(|nightly| show_nightly(nightly, console));
    let (matches, files) = (counted(report.matches(), "match", "matches"), counted(report.files, "file", "files"));
    let mut line = format!("{matches} from {files} ({}) in {:.2} s", DecimalBytes(report.bytes), report.seconds);
    line.extend(plan.job.output_path().map(|path| format!(", written to {}", path.display())));
    line.extend(
        (!report.repairs.is_empty())
            .then(|| format!("; {}", counted(report.repairs.values().sum(), "repair", "repairs"))),
    );
    line.extend((report.skipped() > 0).then(|| format!("; {} skipped", skipped(report))));
    console.note("done", &line);
}
