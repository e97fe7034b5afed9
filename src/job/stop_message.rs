//! What a run says when it stops for drift: what has changed, a few rows that show it, and what to do.
//!
//! ```text
//! error: the feed has changed, and nothing was written: the field "price" has a value in 0% of the rows, …
//!   before                        | tonight
//!   price   product               | price  product
//!   22.36   Tall Oak Planter      |        Tall Oak Planter
//!   no repair: nothing new can be told to be the field "price"
//!   if the feed is at fault, run again once it is mended
//!   if it has a new layout, give examples from tonight's feed
//!   hint: if tonight's rows are right, run: xtwig-batch --config garden.toml --accept-drift
//! ```

use super::settings::Job;
use super::wrapper_report::WrapperReport;
use crate::diagnostics::{Error, ErrorKind, brief, printable, without_passwords};
use crate::wrapper::{ChangedRows, DriftKind};

/// A stop tells of at most this many findings. The report has them all.
const MOST_TOLD_FINDINGS: usize = 2;
/// The cells of a row share this many characters.
const ROW_CHARACTERS: usize = 54;

pub(super) fn stop_error(job: &Job, report: &WrapperReport) -> Error {
    let findings = &report.drift;
    let mut changes = Vec::from_iter(findings.iter().take(MOST_TOLD_FINDINGS).map(|it| it.message.as_str())).join("; ");
    if findings.len() > MOST_TOLD_FINDINGS {
        changes += &format!("; and {} more", findings.len() - MOST_TOLD_FINDINGS);
    }
    let mut lines = vec![format!("the feed has changed, and nothing was written: {changes}")];
    let hint = if findings.iter().all(|finding| finding.kind == DriftKind::Rival) {
        lines.push(format!("if that other reading is what you meant, {}", rerun(job, "--accept-rival")));
        format!("if the saved query is right, {}", rerun(job, "--accept-drift"))
    } else {
        lines.extend(report.rows.iter().flat_map(side_by_side));
        let advice = if findings.iter().all(|finding| finding.kind == DriftKind::Count) {
            "if any number of rows is normal for this input, set sizes_vary = true under [wrapper]"
        } else {
            lines.extend(report.reason.iter().map(|reason| format!("no repair: {reason}")));
            match job.file.query.xpath {
                Some(_) => "if the layout is new, mend the query or the fields",
                None => "if the layout is new, give examples from tonight's feed",
            }
        };
        lines.extend([advice, "if the feed is at fault, run again once it is mended"].map(str::to_owned));
        format!("if tonight's rows are right, {}", rerun(job, "--accept-drift"))
    };
    Error::new(ErrorKind::Drift, lines.join("\n  ")).with_hint(hint)
}

/// The command that started this run, with one more flag.
fn rerun(job: &Job, flag: &str) -> String {
    let Some((program, arguments)) = job.file.wrapper.command.split_first() else {
        return format!("run the job once from the command line, with {flag}");
    };
    // The flag must come before a `--`, after which all arguments are files.
    let (options, files) = arguments.split_at(arguments.iter().take_while(|it| *it != "--").count());
    let options = options.iter().filter(|it| !["--accept-drift", "--accept-rival"].contains(&it.as_str()));
    let words =
        [program].into_iter().chain(options).map(String::as_str).chain([flag]).chain(files.iter().map(String::as_str));
    format!("run: {}", Vec::from_iter(words.map(for_shell)).join(" "))
}

/// An argument as a POSIX shell takes it. An address may hold a password or a token, and this text goes into mail and
/// the report, so one that messages would not show whole is left out.
fn for_shell(argument: &str) -> String {
    if argument.contains("://") && (argument.contains(['@', '?']) || without_passwords(argument) != argument) {
        "ADDRESS".to_owned()
    } else if !argument.is_empty() && argument.chars().all(|it| it.is_ascii_alphanumeric() || "-_./=:,+".contains(it)) {
        argument.to_owned()
    } else {
        format!("'{}'", String::from_iter(argument.chars().map(printable)).replace('\'', r"'\''"))
    }
}

fn side_by_side(ChangedRows { columns, before, tonight }: &ChangedRows) -> Vec<String> {
    let shown = |cell: &String| brief(cell, ROW_CHARACTERS / columns.len());
    let rows = || [columns].into_iter().chain(before).chain(tonight.iter().flatten());
    let width = |column: usize| rows().map(|row| shown(&row[column]).chars().count()).max().unwrap_or(0);
    let line = |row: &Vec<String>| {
        Vec::from_iter(row.iter().enumerate().map(|(at, cell)| format!("{:1$}", shown(cell), width(at)))).join("  ")
    };
    let pairs =
        before.iter().zip(tonight).map(|(old, new)| (line(old), new.as_ref().map_or("(no row)".to_owned(), line)));
    let heading = [("before".to_owned(), "tonight".to_owned()), (line(columns), line(columns))];
    let half = line(columns).chars().count().max("before".len());
    heading.into_iter().chain(pairs).map(|(old, new)| format!("{old:half$} | {new}").trim_end().to_owned()).collect()
}
