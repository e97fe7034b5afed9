//! Real files, and tables that are wanted of them.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;

use rayon::prelude::*;
use serde::Deserialize;

use crate::input::Inputs;
use crate::order::{Order, sorted_set};
use crate::pipeline::ReadSettings;
use crate::query::{FieldSpecs, Query, Selection, field_spec, fields_from_specs};
use crate::sample::Survey;
use crate::table::{Cell, ForestPaths, Row, RowReader};
use crate::xml::{Forest, NodeId};

/// A file is read whole up to this size.
const LARGEST_FILE_BYTES: usize = 64 << 20;

/// A task as a file of tasks has it.
#[derive(Deserialize)]
struct WrittenTask {
    name: String,
    /// Relative to the folder of the corpus, or starting with the `$NAME` of an environment variable.
    file: Option<String>,
    /// Relative to the file of tasks.
    input: Option<String>,
    xpath: Option<String>,
    #[serde(default, with = "field_spec::as_table")]
    fields: FieldSpecs,
}

/// What a user wants: a table, or without fields single values.
pub(super) struct Task {
    pub(super) name: String,
    pub(super) selection: Selection,
    pub(super) records: Vec<NodeId>,
    /// Single values are a column without a name.
    pub(super) rows: Vec<Row>,
    /// A person or a model wrote it. The others are drawn at random.
    pub(super) is_labelled: bool,
}

pub(super) struct TaskFile {
    pub(super) path: PathBuf,
    pub(super) forest: Forest,
    pub(super) paths: ForestPaths,
    pub(super) tasks: Vec<Task>,
}

impl Task {
    pub(super) fn new(forest: &Forest, name: String, selection: Selection, is_labelled: bool) -> Self {
        let records = selection.query.select(forest);
        let mut reader = RowReader::new(forest, &selection.fields);
        let rows_of = |&record: &NodeId| match selection.fields.is_empty() {
            true => vec![Row(vec![(String::new(), Cell::of_texts(&[forest.text(record).to_owned()]))])],
            false => reader.rows(record).into_iter().map(without_empty_values).collect(),
        };
        let rows = records.iter().flat_map(rows_of).collect();
        Self { name, selection, records, rows, is_labelled }
    }
}

/// Its cells are sorted too, since examples may name the columns in any order.
pub(super) fn without_empty_values(mut row: Row) -> Row {
    row.0.order();
    row.0.into_iter().map(|(name, cell)| (name, without_empty_items(cell))).collect()
}

pub(super) fn without_empty_items(mut cell: Cell) -> Cell {
    cell.values.retain(|value| !value.is_empty());
    cell.objects = cell.objects.into_iter().map(without_empty_values).filter(|object| !object.is_blank()).collect();
    cell
}

/// Reads files of tasks: JSON lists of tables, and lines of a file, a tab and the query for its values.
pub(super) fn read_tasks(corpus: &Path, lists: &[String]) -> Result<Vec<TaskFile>, String> {
    let mut written: Vec<(PathBuf, WrittenTask)> = Vec::new();
    for list in lists {
        let text = std::fs::read_to_string(list).map_err(|why| format!("cannot read {list}: {why}"))?;
        let of_line = |line: &str| {
            let (file, xpath) = line.split_once('\t')?;
            let [name, file, xpath] = [xpath, file, xpath].map(str::to_owned);
            Some(WrittenTask { name, file: Some(file), input: None, xpath: Some(xpath), fields: Vec::new() })
        };
        let tasks = match list.ends_with(".tsv") {
            true => text.lines().filter_map(of_line).collect(),
            false => serde_json::from_str::<Vec<WrittenTask>>(&text).map_err(|why| format!("{list}: {why}"))?,
        };
        for task in tasks {
            let path = match (task.file.as_deref().unwrap_or_default(), &task.input) {
                (_, Some(input)) => Path::new(list).with_file_name(input),
                (file, None) => match file.strip_prefix('$').and_then(|it| it.split_once('/')) {
                    Some((name, rest)) => {
                        Path::new(&std::env::var(name).map_err(|_| format!("set {name}"))?).join(rest)
                    }
                    None => corpus.join(file),
                },
            };
            written.push((path.canonicalize().map_err(|why| format!("{}: {why}", path.display()))?, task));
        }
    }
    let read_file = |path: &PathBuf| {
        let forest = read_forest(path).map_err(|why| why.to_string())?;
        let mut tasks = Vec::new();
        for (_, task) in written.iter().filter(|(own, _)| own == path) {
            let Some(xpath) = &task.xpath else { continue };
            let selection = Query::parse(xpath).and_then(|query| {
                Ok(Selection {
                    fields: fields_from_specs(&task.fields, Vec::new(), usize::MAX)?,
                    ..Selection::of(query)
                })
            });
            tasks.push(Task::new(
                &forest,
                task.name.clone(),
                selection.map_err(|why| format!("{}: {why}", task.name))?,
                true,
            ));
        }
        tasks.retain(|task| task.rows.iter().any(|row| !row.is_blank()));
        Ok(TaskFile { path: path.clone(), paths: ForestPaths::new(&forest), forest, tasks })
    };
    sorted_set(written.iter().map(|it| &it.0)).into_par_iter().map(read_file).collect()
}

fn read_forest(path: &Path) -> crate::Result<Forest> {
    let inputs = Inputs::discover(&[path.to_owned()], Path::new(""), &|_| false)?;
    let mut forest = Forest::default();
    let survey = Survey { budget: LARGEST_FILE_BYTES, ..Survey::default() };
    survey.run(
        &inputs.list,
        &ReadSettings { threads: 1, ..ReadSettings::default() },
        &AtomicU64::new(0),
        &mut forest,
    )?;
    forest.unify_labels();
    Ok(forest)
}
