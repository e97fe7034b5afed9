//! One piece: all that it needs to know, as `split` writes it.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::diagnostics::{Cause, Error, Result, shown};
use crate::input::Input;
use crate::job::{InputTable, Job, Plan, PlannedTable, TableSettings, compile_tables};
use crate::output::{Format, FormulaGuard, Numbering, Types};
use crate::pipeline::{FileSection, first_uses};
use crate::query::{FieldSpec, FieldSpecs, Variables};
use crate::table::{Column, Schema};
use crate::value::{Digits, ValueType};
use crate::xml::Bindings;

/// A cut holds the state of the compiled query, so only the release that made a piece can run it.
pub(super) const VERSION: &str = env!("CARGO_PKG_VERSION");
/// Drift shows only in whole records, so with a wrapper no element smaller than this is opened.
const SMALLEST_OPENED_WITH_WRAPPER: usize = 16 << 10;

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Piece {
    pub(super) version: String,
    /// It is counted from 0.
    #[serde(rename = "piece")]
    pub(super) number: usize,
    #[serde(rename = "of")]
    pub(super) piece_count: usize,
    /// About how many bytes of input each piece was meant to have.
    #[serde(default)]
    pub(super) size: u64,
    /// Where the files' names start from, if any is relative. They stay as they were given, since rows may hold them.
    pub(super) directory: Option<PathBuf>,
    pub(super) files: Vec<PieceFile>,
    /// If there is a range, there is one file, and only this stretch of it is read.
    pub(super) range: Option<FileSection>,
    pub(super) job: PieceJob,
    #[serde(with = "shape_in_piece")]
    pub(super) shape: Schema,
    /// For CSV, the keys of the whole table's rows.
    pub(super) columns: Option<Vec<String>>,
    /// For a table, those and all keys inside them, with their types.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) schema: Option<Vec<Column>>,
    /// For a job with `[tables]`, the shape and the schema of each after the first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) later_shapes: Vec<TableShape>,
    /// Where the ids and positions of related tables stand at its start.
    #[serde(default, skip_serializing_if = "Numbering::is_at_start")]
    pub(super) numbering: Numbering,
    /// Planning has counted the bad records of the whole input, and found them few enough.
    #[serde(rename = "judged")]
    pub(super) is_skipped_share_checked: bool,
}

/// What [`Piece::shape`] and [`Piece::schema`] are for the first table.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TableShape {
    #[serde(with = "shape_in_piece")]
    pub(super) shape: Schema,
    pub(super) schema: Option<Vec<Column>>,
}

/// How a piece spells its shape, which the Spark reader edits: the row itself is the first entry, and so every column
/// has a parent.
mod shape_in_piece {
    use serde::{Deserializer, Serializer, de};

    use super::*;

    #[derive(Default, Deserialize, Serialize)]
    #[serde(deny_unknown_fields)]
    struct Entry {
        parent: Option<usize>,
        name: String,
        list: bool,
        object: bool,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        inferred: Option<ValueType>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        digits: Option<Digits>,
    }

    pub(super) fn serialize<S: Serializer>(shape: &Schema, serializer: S) -> Result<S::Ok, S::Error> {
        let row = Entry { object: shape.rows_are_objects, ..Entry::default() };
        let entry = |column: &Column| Entry {
            parent: Some(column.parent.map_or(0, |parent| parent + 1)),
            name: column.name.clone(),
            list: column.list,
            object: column.holds_objects(),
            inferred: column.value_type.filter(|_| column.is_inferred),
            digits: column.digits,
        };
        serializer.collect_seq(std::iter::once(row).chain(shape.columns.iter().map(entry)))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Schema, D::Error> {
        let mut shape = Schema::default();
        for (number, entry) in Vec::deserialize(deserializer)?.into_iter().enumerate() {
            let Entry { parent, name, list, object, inferred, digits } = entry;
            match parent {
                None if number == 0 => shape.rows_are_objects = object,
                Some(parent) if parent < number => {
                    let column = Column::new(parent.checked_sub(1), &name, list, object);
                    let value_type = inferred.or(column.value_type);
                    shape.columns.push(Column { value_type, digits, is_inferred: inferred.is_some(), ..column })
                }
                _ => return Err(de::Error::custom("its shape is out of order")),
            }
        }
        Ok(shape)
    }
}

pub(super) fn not_a_piece(why: impl std::fmt::Display) -> Error {
    Error::job(format!("that is not a piece: {why}")).with_hint("a piece is one line that xtwig-batch split wrote")
}

impl Piece {
    pub(super) fn parse(line: &[u8]) -> Result<Self> {
        /// All that can be read of a piece from any release.
        #[derive(Deserialize)]
        struct PieceVersion {
            version: String,
        }
        let PieceVersion { version } = serde_json::from_slice(line).map_err(not_a_piece)?;
        if version != VERSION {
            let version = shown(&version);
            return Err(Error::job(format!("the piece is from release {version}, and this is {VERSION}"))
                .with_hint("install the same release on every machine"));
        }
        let piece: Self = serde_json::from_slice(line).map_err(not_a_piece)?;
        if piece.files.is_empty() || piece.range.is_some() && piece.files.len() > 1 {
            return Err(not_a_piece("it has the wrong number of files"));
        }
        if piece.job.tables.len() != piece.later_shapes.len() + 1 {
            return Err(not_a_piece("it has the wrong number of shapes"));
        }
        Ok(piece)
    }
}

/// A file as it was when it was cut.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PieceFile {
    pub(super) path: PathBuf,
    pub(super) size: u64,
    /// The time since 1970.
    modified: Option<Duration>,
    /// With a name here, the path is a pipe. Whoever fills it must see to it that it gives that file, unchanged.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    stands_for: Option<String>,
}

impl PieceFile {
    pub(super) fn of(path: &Path) -> Result<Self> {
        let metadata = std::fs::metadata(path).map_err(|why| {
            Error::unreadable(path, why).with_hint("every machine must see the input under the same path")
        })?;
        let modified = metadata.modified().ok().and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
        Ok(Self { path: path.to_owned(), size: metadata.len(), modified, stands_for: None })
    }

    pub(super) fn of_pipe(path: &Path, name: String) -> Self {
        Self { path: path.to_owned(), size: 0, modified: None, stands_for: Some(name) }
    }

    pub(super) fn is_pipe(&self) -> bool {
        self.stands_for.is_some()
    }

    pub(super) fn input(&self) -> Result<Input> {
        let mut input = Input::file(self.path.clone())?;
        input.stands_for.clone_from(&self.stands_for);
        Ok(input)
    }

    pub(super) fn check_unchanged(&self) -> Result<()> {
        if self.is_pipe() || Self::of(&self.path)? == *self {
            return Ok(());
        }
        Err(Error::input(Cause::Corrupt, format!("{} has changed since it was split", self.path.display()))
            .with_hint("split the input again; a copy must keep the file's size and time of modification"))
    }
}

/// A job with its query settled, which needs no file but the input.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PieceJob {
    /// Each parent comes before its children. A job without `[tables]` has one, which has no name.
    pub(super) tables: Vec<PieceTable>,
    #[serde(default, skip_serializing_if = "Variables::is_empty")]
    vars: Variables,
    format: Format,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    types: Option<Types>,
    #[serde(default)]
    guard_formulas: FormulaGuard,
    /// Only a flat table has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    list_separator: Option<String>,
    namespaces: Bindings,
    /// What the whole input first uses the other prefixes for. A piece's own files might use them for something else.
    #[serde(default)]
    pub(super) first_uses: Bindings,
    input: InputTable,
    /// The text of the job's DTD.
    dtd: Option<String>,
    /// An element of more bytes than this is opened, and its children become the records.
    opens_from: usize,
    /// The whole input is so small that all of it is parsed. A small piece of a large input is not, so that it finds
    /// the same faults as the whole job.
    thorough: bool,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PieceTable {
    name: Option<String>,
    parent: Option<String>,
    query: String,
    recurse: Option<String>,
    fields: FieldSpecs,
    key: Vec<String>,
    whole_documents: bool,
    /// The key of a row that holds one text. A wrapper keeps it across repairs, so it may not be the selected name.
    pub(super) text_row_key: Option<String>,
}

impl PieceTable {
    fn of(plan: &Plan, number: usize) -> Self {
        let table = &plan.tables[number];
        let PlannedTable { selection, links, recursion, .. } = table;
        Self {
            name: links.name.clone().filter(|_| !plan.job.file.tables.is_empty()),
            parent: links.parent.and_then(|parent| plan.tables[parent].links.name.clone()),
            query: table.query_to_run(&plan.tables).to_string(),
            recurse: recursion.as_ref().map(ToString::to_string),
            fields: FieldSpec::of_all(&selection.fields),
            key: if links.has_id() { Vec::new() } else { links.key.clone() },
            whole_documents: selection.whole_documents,
            text_row_key: plan.layout(table).text_row_key(),
        }
    }

    fn add_to(&self, job: &mut Job) {
        let Self { name, parent, query, recurse, fields, key, .. } = self.clone();
        let Some(name) = name else {
            (job.file.query.xpath, job.file.fields, job.file.output.key) = (Some(query), fields, key);
            return;
        };
        let mut table = TableSettings { name, parent, recurse, fields, key, ..TableSettings::default() };
        table.query.xpath = Some(query);
        job.file.tables.push(table);
    }
}

impl PieceJob {
    pub(super) fn of(plan: &Plan, piece_bytes: usize) -> Self {
        let Plan { job, settings, inputs, .. } = plan;
        let program = &compile_tables(&plan.tables, &plan.layouts(&plan.tables));
        let opens_from = if settings.skip {
            // How much is set aside with a damaged record depends on this size, so it must be that of the whole job.
            settings.sizes.largest_unopened
        } else if plan.first_table().wrapper.is_some() {
            settings.sizes.largest_unopened.min(piece_bytes.max(SMALLEST_OPENED_WITH_WRAPPER))
        } else {
            settings.sizes.largest_unopened.min(piece_bytes)
        };
        Self {
            tables: (0..plan.tables.len()).map(|number| PieceTable::of(plan, number)).collect(),
            vars: job.file.vars.clone(),
            format: job.format(),
            types: job.file.output.types,
            list_separator: job.csv_options().list_separator,
            guard_formulas: job.file.output.guard_formulas,
            namespaces: settings.namespaces.clone(),
            first_uses: first_uses(&inputs.list, settings, program),
            input: InputTable { paths: Vec::new(), dtd: None, ..job.file.input.clone() },
            dtd: settings.dtd.clone(),
            opens_from,
            thorough: inputs.size().is_some_and(|size| size < settings.sizes.full_parse),
        }
    }

    /// Makes a plan for these files. `local` has the settings that are up to this machine. Planning and running both
    /// start from here, so that both number the query's steps alike.
    pub(super) fn plan(&self, local: Job, paths: Vec<PathBuf>) -> Result<Plan> {
        let mut job = local.with_format(self.format);
        self.tables.iter().for_each(|table| table.add_to(&mut job));
        // A learned query may be longer than a written one is allowed to be.
        job.file.input = InputTable { paths, max_query_bytes: Some(usize::MAX), ..self.input.clone() };
        job.file.vars = self.vars.clone();
        job.file.namespaces = self.namespaces.clone();
        job.file.output.types = self.types;
        job.file.output.flat = self.list_separator.is_some();
        job.file.output.list_separator = self.list_separator.clone();
        job.file.output.guard_formulas = self.guard_formulas;
        let mut plan = job.compile()?;
        for (table, own) in plan.tables.iter_mut().zip(&self.tables) {
            table.selection.whole_documents = own.whole_documents;
        }
        plan.settings.first_uses = Some(self.first_uses.clone());
        plan.settings.dtd = self.dtd.clone();
        let sizes = &mut plan.settings.sizes;
        sizes.largest_unopened = self.opens_from.clamp(1, sizes.largest_unopened);
        if !self.thorough {
            sizes.full_parse = 0;
        }
        Ok(plan)
    }
}
