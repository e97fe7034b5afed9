//! A commented job that extracts the likely records as they stand.

use std::collections::HashSet;
use std::fmt::Write;

use toml_edit::{DocumentMut, Key, Value};

use super::print::{percent, typical};
use super::{Inspection, PathId};
use crate::diagnostics::{Error, Result};
use crate::job::Job;

/// So many of the commonest paths are columns, and more are written as comments.
const MOST_FIELDS: usize = 60;
const MOST_LINES: usize = 400;

impl Inspection {
    /// Its paths start from the working folder.
    pub(crate) fn starter(&self, job: &Job) -> Result<String> {
        let &record = self.records.first().ok_or_else(|| Error::job("the input has no element to make a job for"))?;
        let (outline, mut reading) = (&self.outline, DocumentMut::new());
        job.write_reading(&mut reading, &Job::default(), "".as_ref());
        let mut text =
            format!("# Run it with: xtwig-batch --config job.toml\n# Paths are relative to this file.\n\n{reading}");
        let mut line = |line: String| writeln!(text, "{line}").ok();
        line(format!("\n[query]\n# Every record: {} in {}.", self.count(record), self.basis.words()));
        line(format!("xpath = {}", Value::from(outline.query(record))));
        for &other in &self.records[1..] {
            line(format!("# xpath = {}  # {}", Value::from(outline.query(other)), self.count(other)));
        }
        line(
            "\n# To have the query learned instead, remove [query] and [fields], and give values that you want.".into(),
        );
        line("# [examples]\n# positive = [\"a value\", \"another\"]\n# negative = []".into());
        line("\n[fields]\n# Columns, relative to the record. With none, each record is written whole.".into());
        let mut paths: Vec<PathId> = [record].into_iter().chain(outline.below(record)).collect();
        let is_markup = |path: PathId| {
            let mut above = outline.upwards(path).take_while(|&it| it != outline.entries[record].parent).skip(1);
            !outline.entries[path].is_attribute && above.any(|it| outline.entries[it].texts > 0.0)
        };
        paths.retain(|&path| outline.entries[path].texts > 0.0 && !is_markup(path));
        let below = |path: PathId| outline.upwards(path).take_while(move |&it| it != record);
        let presence = |path: PathId| below(path).map(|it| outline.presence(it)).product::<f64>();
        let mut common = paths.clone();
        common.sort_by(|&a, &b| presence(b).total_cmp(&presence(a)));
        common.truncate(MOST_LINES);
        let mut taken = HashSet::new();
        for &path in paths.iter().filter(|path| common.contains(path)) {
            let (entry, steps) = (&outline.entries[path], outline.steps(record, path));
            let xpath = Value::from(if steps.is_empty() { ".".to_owned() } else { steps.join("/") });
            // The shortest end of the path that is not a column's name yet.
            let ends = (0..steps.len()).rev().map(|from| steps[from..].join("_").replace('@', ""));
            let ends = ends.skip(usize::from(entry.is_attribute && steps.len() > 1));
            let mut names =
                ends.chain([entry.name.clone()]).chain((2..).map(|number| format!("{}_{number}", entry.name)));
            let name = Key::new(names.find(|name| taken.insert(name.clone())).unwrap_or_default());
            let value = match below(path).any(|it| outline.entries[it].most > 1) {
                true => format!("{{ xpath = {xpath}, list = true }}"),
                false => xpath.to_string(),
            };
            line(format!(
                "{:<54} # {:>4}  {}",
                format!(
                    "{}{name} = {value}",
                    if common.iter().take(MOST_FIELDS).any(|&it| it == path) { "" } else { "# " }
                ),
                percent(presence(path)),
                typical(entry, 50)
            ));
        }
        if paths.len() > common.len() {
            line(format!("# {} rarer paths have no column.", paths.len() - common.len()));
        }
        line("\n[output]\n# path = \"records.jsonl\"  # without it, rows go to standard output".into());
        line("# format = \"csv\"  # or \"jsonl\", \"text\", \"xml\"".into());
        Ok(text)
    }
}
