//! A commented job file that extracts the likely records, with a column for each of their values.

use std::collections::HashSet;

use toml_edit::{DocumentMut, Key, Value};

use super::figures::{count_text, typical_values};
use super::inspection::Inspection;
use crate::diagnostics::{Error, Result};
use crate::job::{Job, write_input_settings};
use crate::sample::percent;
use crate::schema::{Outline, PathId};
use crate::xml::NodeKind;

/// This many of the commonest values become columns. A wider table is of no use as a start.
const MOST_COLUMNS: usize = 60;
/// Rarer ones are written as comments, up to this many lines in all.
const MOST_COLUMN_LINES: usize = 400;
/// With these two widths, a column and its comment fit a line of 120.
const DEFINITION_WIDTH: usize = 54;
const VALUES_WIDTH: usize = 50;

const OPENING: &str = "\
# Run it with: xtwig-batch --config job.toml
# Paths are relative to this file.
";
const EXAMPLES_AND_FIELDS: &str = r#"
# To have the query learned instead, remove [query] and [fields], and give values that you want.
# [examples]
# positive = ["a value", "another"]
# negative = []

[fields]
# Columns, relative to the record. With none, each record is written whole."#;
const OUTPUT: &str = r#"
[output]
# path = "records.jsonl"  # without it, rows go to standard output
# format = "csv"  # or "jsonl", "text", "xml"
"#;

/// The job reads the input as `job` does. Its paths start from the working folder.
pub(super) fn starter_job(inspection: &Inspection, job: &Job) -> Result<String> {
    let Inspection { outline, coverage, record_kinds, .. } = inspection;
    let Some((records, other_kinds)) = record_kinds.split_first() else {
        return Err(Error::job("the input has no element to make a job for"));
    };
    let mut input_table = DocumentMut::new();
    write_input_settings(job, &mut input_table, &Job::default(), "".as_ref());

    let mut lines = vec![OPENING.to_owned(), input_table.to_string(), "[query]".to_owned()];
    lines.push(format!("# Every record: {} in {}.", count_text(records.count, *coverage), coverage.describe()));
    lines.push(format!("xpath = {}", Value::from(&records.query)));
    for kind in other_kinds {
        lines.push(format!("# xpath = {}  # {}", Value::from(&kind.query), count_text(kind.count, *coverage)));
    }
    lines.push(EXAMPLES_AND_FIELDS.to_owned());
    // Records of many names are best written whole, since each line then says which name it has.
    if let [record] = records.paths[..] {
        lines.extend(RecordColumns { outline, record }.lines());
    }
    lines.push(OUTPUT.to_owned());
    Ok(lines.join("\n"))
}

/// Makes the `[fields]` table for the records on one path.
struct RecordColumns<'o> {
    outline: &'o Outline,
    record: PathId,
}

impl RecordColumns<'_> {
    fn lines(&self) -> Vec<String> {
        let mut paths = vec![self.record];
        paths.extend(self.outline.descendants(self.record));
        paths.retain(|&path| self.outline[path].has_text() && !self.is_inline_markup(path));
        let mut commonest = paths.clone();
        commonest.sort_by(|&one, &other| self.presence(other).total_cmp(&self.presence(one)));
        commonest.truncate(MOST_COLUMN_LINES);

        let mut lines = Vec::new();
        let mut taken_names = HashSet::new();
        for &path in &paths {
            let Some(rank) = commonest.iter().position(|&common| common == path) else { continue };
            let comment_sign = if rank < MOST_COLUMNS { "" } else { "# " };
            let name = Key::new(self.take_name(path, &mut taken_names));
            let definition = format!("{comment_sign}{name} = {}", self.definition(path));
            let values = typical_values(&self.outline[path], VALUES_WIDTH);
            lines.push(format!("{definition:<DEFINITION_WIDTH$} # {:>4}  {values}", percent(self.presence(path))));
        }
        if paths.len() > commonest.len() {
            lines.push(format!("# {} rarer paths have no column.", paths.len() - commonest.len()));
        }
        lines
    }

    /// The path and those above it, as far as they lie below the record.
    fn levels(&self, path: PathId) -> impl Iterator<Item = PathId> {
        self.outline.trie().upwards(path).take_while(|&level| level != self.record)
    }

    /// Whether the elements stand inside some other text, whose column has their text too.
    fn is_inline_markup(&self, path: PathId) -> bool {
        self.outline.kind(path) == NodeKind::Element
            && self.levels(path).any(|level| self.outline[self.outline.parent(level)].has_text())
    }

    /// Roughly the share of the records that have the path.
    fn presence(&self, path: PathId) -> f64 {
        self.levels(path).map(|level| self.outline.presence(level)).product()
    }

    fn definition(&self, path: PathId) -> String {
        let steps = self.outline.steps_between(self.record, path);
        let xpath = Value::from(if steps.is_empty() { ".".to_owned() } else { steps.join("/") });
        let is_list = self.levels(path).any(|level| self.outline[level].repeats());
        if is_list { format!("{{ xpath = {xpath}, list = true }}") } else { xpath.to_string() }
    }

    /// The shortest end of the path that no other column has for a name, or else a name with a number.
    fn take_name(&self, path: PathId, taken: &mut HashSet<String>) -> String {
        let steps = self.outline.steps_between(self.record, path);
        let own_name = self.outline.name(path);
        // An attribute's name, such as `unit`, says little without that of its element.
        let fewest_steps = if self.outline.kind(path) == NodeKind::Attribute { steps.len().min(2) } else { 1 };
        let ends = (fewest_steps..=steps.len()).map(|length| steps[steps.len() - length..].join("_").replace('@', ""));
        let numbered = (2..).map(|number| format!("{own_name}_{number}"));
        let mut names = ends.chain([own_name.to_owned()]).chain(numbered);
        names.find(|name| taken.insert(name.clone())).unwrap_or_default()
    }
}
