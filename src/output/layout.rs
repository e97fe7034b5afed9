//! How one run's matches are written. Its workers and its sink all share this.

use std::sync::Mutex;

use super::batch::{RowBatch, SpareBuffers};
use super::fields::ObjectFields;
use super::format::{CsvOptions, Format, Types};
use super::related::{KeyColumn, TableLinks};
use super::shape::{KeyId, KeyTable, KeyType, KeyUses, OutputColumn, OutputShape, columns_of_elements};
use super::typing::{ColumnEvidence, ColumnTyping};
use crate::diagnostics::{Error, ErrorKind, Result, lock};
use crate::query::{Selection, Test};
use crate::table::{Column, Schema};
use crate::value::ValueType;

/// What a piece has been told of the whole output, of which it writes one part.
pub(crate) struct PieceLayout<'p> {
    pub(crate) shape: &'p Schema,
    /// For a table, all its columns.
    pub(crate) columns: Option<&'p [Column]>,
    pub(crate) is_first: bool,
}

/// How much of the job's output a run writes. A piece may not change the shape, since the other pieces cannot follow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OutputExtent {
    Whole,
    FirstPiece,
    LaterPiece,
}

pub(crate) struct OutputLayout {
    pub(crate) format: Format,
    pub(crate) csv: CsvOptions,
    /// A database's table may be filled even if this program did not make it.
    pub(crate) overwrites: bool,
    infers_types: bool,
    /// The rows of the published file will be written again, with this run's.
    pub(crate) joins_published_rows: bool,
    /// Each row gets a mark, by which the sink finds the versions of a key.
    pub(crate) marks_rows: bool,
    /// The workers say where in the input the rows with these keys are.
    pub(crate) watched_keys: Vec<Vec<u8>>,
    /// A column may get another type than it had in earlier runs.
    pub(crate) accepts_new_types: bool,
    typing: Mutex<ColumnTyping>,
    pub(crate) extent: OutputExtent,
    /// It is empty if rows hold the selected nodes themselves.
    pub(crate) fields: ObjectFields,
    /// The key of the one name that the query selects, if there is only one.
    pub(crate) only_name: Option<KeyId>,
    /// Each row begins with `#file`.
    pub(crate) names_file: bool,
    pub(crate) links: TableLinks,
    /// By link column.
    pub(super) link_keys: Vec<KeyId>,
    /// By column of the table's key, the one field that gives it. Those that are link columns have none.
    pub(super) key_fields: Vec<ObjectFields>,
    /// Each row begins with `#file` or with link columns.
    pub(super) has_leading_members: bool,
    /// For a piece of a table, the columns of the whole.
    planned_columns: Option<Vec<OutputColumn>>,
    pub(crate) shape: Mutex<OutputShape>,
    pub(crate) spare_buffers: SpareBuffers,
}

impl OutputLayout {
    /// `saved` is the shape of earlier runs, which this one keeps.
    pub(crate) fn new(selection: &Selection, format: Format, saved: &Schema) -> Self {
        let mut shape = OutputShape::new();
        // Fields say themselves which of them are objects, whatever the rows of earlier runs held.
        shape.declare_schema(saved, selection.fields.is_empty());
        let names_file = selection.whole_documents;
        if names_file {
            shape.declare(KeyId::ROW, KeyType::OBJECT);
        }
        let fields = ObjectFields::of_row(&selection.fields, &mut shape);
        let mut typing = ColumnTyping::default();
        typing.remember(saved);
        Self {
            format,
            csv: CsvOptions::default(),
            overwrites: false,
            infers_types: false,
            joins_published_rows: false,
            marks_rows: false,
            watched_keys: Vec::new(),
            accepts_new_types: false,
            typing: Mutex::new(typing),
            extent: OutputExtent::Whole,
            fields: if format.has_keys() { fields } else { ObjectFields::default() },
            only_name: only_selected_name(selection).map(|name| shape.add(KeyId::NAME, name)),
            names_file,
            links: TableLinks::default(),
            link_keys: Vec::new(),
            key_fields: Vec::new(),
            has_leading_members: names_file,
            planned_columns: None,
            shape: Mutex::new(shape),
            spare_buffers: SpareBuffers::default(),
        }
    }

    /// `selection` is the one that the layout was made for. A table with link columns needs a format with keys.
    pub(crate) fn with_links(mut self, selection: &Selection, links: &TableLinks) -> Self {
        if links.has_any() {
            let shape = &mut lock(&self.shape);
            let names = Vec::from_iter(links.columns.iter().map(|link| link.name.as_str()));
            let key_field = |column: &KeyColumn| match *column {
                KeyColumn::Field(field) => ObjectFields::of_row(&selection.fields[field..=field], shape),
                KeyColumn::Link(_) => ObjectFields::default(),
            };
            self.key_fields = links.key_columns.iter().map(key_field).collect();
            self.fields = ObjectFields::of_row_beside(&selection.fields, &names, shape);
            self.link_keys = names.iter().map(|name| shape.add(KeyId::ROW, name)).collect();
            self.has_leading_members |= !names.is_empty();
        }
        Self { links: links.clone(), ..self }
    }

    pub(crate) fn with_csv_options(self, csv: CsvOptions) -> Self {
        Self { csv, ..self }
    }

    pub(crate) fn with_types(self, types: Types, accepts_new_types: bool) -> Self {
        Self { infers_types: types == Types::Infer && self.format.has_keys(), accepts_new_types, ..self }
    }

    /// Whether the workers record the rows, because their columns or types may be known only after the last.
    #[inline(always)]
    pub(crate) fn records_rows(&self) -> bool {
        self.format.is_table() || self.infers_types || self.joins_published_rows
    }

    #[inline(always)]
    pub(super) fn writes_json_at_once(&self) -> bool {
        self.format == Format::Jsonl && !self.records_rows()
    }

    /// Whether recorded texts may belong to columns of other types.
    pub(crate) fn infers_types(&self) -> bool {
        self.infers_types
    }

    /// The types that give way to a narrower one if all the values allow it.
    fn narrowing_types(&self) -> &'static [ValueType] {
        match (self.infers_types, self.format) {
            (true, _) => &[ValueType::String, ValueType::Number, ValueType::Date],
            // As a timestamp in UTC, a day would be shown as the day before in America.
            (false, Format::Postgres) => &[ValueType::Date],
            (false, _) => &[],
        }
    }

    /// Whether the values must be looked at before the columns' types are final.
    pub(crate) fn needs_evidence(&self, columns: &[OutputColumn]) -> bool {
        let needs_digits = self.format.is_table() && !self.format.is_delimited();
        let mut types = columns.iter().filter_map(|it| it.column.value_type);
        types.any(|it| self.narrowing_types().contains(&it) || it == ValueType::Decimal && needs_digits)
    }

    /// Gives the columns their final types. It returns a phrase for each whose type differs from that of earlier runs.
    pub(crate) fn settle_types(&self, columns: &mut [OutputColumn], evidence: &ColumnEvidence) -> Result<Vec<String>> {
        let changes = lock(&self.typing).choose(columns, evidence, self.narrowing_types());
        match changes.first().filter(|_| self.extent != OutputExtent::Whole) {
            Some(change) => Err(unplanned(&format!("the key {change}, which did not show"), "give the field a type")),
            None => Ok(changes),
        }
    }

    /// The key of a row that holds one text. With none, each such row has the name of its own node.
    pub(crate) fn text_row_key(&self) -> Option<String> {
        self.only_name.map(|key| lock(&self.shape).name(key).to_owned())
    }

    /// Keeps the key of earlier runs, even if the query now selects another name.
    pub(crate) fn with_text_row_key(self, name: Option<&str>) -> Self {
        let only_name = name.map(|name| lock(&self.shape).add(KeyId::NAME, name));
        Self { only_name, ..self }
    }

    /// Takes over the shape and the columns of the whole output. It returns `None` if the columns are out of order.
    pub(crate) fn for_piece(mut self, piece: &PieceLayout<'_>) -> Option<Self> {
        let mut shape = lock(&self.shape);
        shape.declare_schema(piece.shape, true);
        if let Some(columns) = piece.columns {
            let has_text_rows = !self.writes_fields() && !shape.type_of(KeyId::ROW).is_object;
            let mut planned: Vec<OutputColumn> = Vec::new();
            for column in columns {
                let key = match column.parent {
                    None if has_text_rows => shape.add(KeyId::NAME, &column.name),
                    None => shape.add(KeyId::ROW, &column.name),
                    Some(parent) if !planned.get(parent)?.column.holds_objects() => return None,
                    Some(_) if column.name == "#text" && !self.writes_fields() => KeyId::TEXT,
                    Some(parent) => shape.add(planned[parent].key, &column.name),
                };
                planned.push(OutputColumn { key, column: column.clone(), has_stated_type: false });
            }
            self.planned_columns = Some(planned);
        }
        drop(shape);
        let mut typing = lock(&self.typing);
        typing.remember(piece.shape);
        typing.is_closed = true;
        drop(typing);
        self.extent = if piece.is_first { OutputExtent::FirstPiece } else { OutputExtent::LaterPiece };
        Some(self)
    }

    /// Makes a list of each of the row's columns that has one of these names. No row may have been written yet.
    pub(crate) fn declare_lists(&self, names: &[String]) {
        let mut shape = lock(&self.shape);
        for name in names.iter().filter(|name| !self.links.primary_key.contains(name)) {
            let key = shape.add(KeyId::ROW, name);
            shape.declare(key, KeyType::LIST);
        }
    }

    /// Whether rows hold fields, and not the selected nodes themselves.
    pub(crate) fn writes_fields(&self) -> bool {
        !self.fields.is_empty() || !self.link_keys.is_empty()
    }

    /// How many fields a row has, if those with inner fields are counted as these.
    pub(crate) fn field_count(&self) -> usize {
        self.fields.leaves().len()
    }

    /// Whether the selected nodes must be read whole. Only JSON can be written straight from the input.
    pub(crate) fn needs_trees(&self) -> bool {
        !self.writes_json_at_once() && !self.writes_fields()
    }

    /// What the batch's values say of their columns' types, if it has recorded them.
    pub(crate) fn evidence_of(&self, batch: &RowBatch) -> Result<ColumnEvidence> {
        if batch.block.recording.is_empty() || self.format.is_delimited() && !self.infers_types {
            return Ok(ColumnEvidence::default());
        }
        let keys = KeyTable::of(&lock(&self.shape));
        ColumnEvidence::of(&batch.block.recording, &keys)
    }

    /// Frees a batch's rows, for a pass that only wants to know their count and their keys.
    pub(crate) fn discard_rows(&self, batch: &mut RowBatch) {
        self.spare_buffers.recycle(std::mem::take(&mut batch.block));
    }

    /// Ends the guessing: each key gets the type that the rows with these uses need. The pass must be over.
    pub(crate) fn settle_shape(&self, uses: &KeyUses) {
        lock(&self.shape).settle(|key| uses.needed_type(key));
    }

    /// The lists, the objects and the inferred types, for a wrapper or a piece to keep.
    pub(crate) fn saved_shape(&self) -> Schema {
        let mut shape = lock(&self.shape).to_schema();
        lock(&self.typing).add_to(&mut shape);
        shape
    }

    /// All keys of the rows with these uses, nested ones too, in their present types.
    pub(crate) fn columns(&self, uses: &KeyUses) -> Vec<OutputColumn> {
        let shape = lock(&self.shape);
        if !self.writes_fields() {
            return columns_of_elements(&shape, uses);
        }
        let file = self.names_file.then(|| OutputColumn::new(&shape, KeyId::FILE, None, Some(ValueType::String)));
        let mut columns = Vec::from_iter(file);
        let links = self.link_keys.iter().zip(&self.links.columns);
        // An inherited key gets the type of its parent's, and none of its own.
        let links = links.map(|(&key, link)| OutputColumn::new(&shape, key, None, Some(link.value_type)));
        columns.extend(links.map(|link| OutputColumn { has_stated_type: true, ..link }));
        self.fields.add_columns(None, &shape, uses, &mut columns);
        columns
    }

    /// Whether each value inside an object has a column of its own.
    pub(crate) fn has_leaf_columns(&self) -> bool {
        self.format == Format::Parquet || self.format.is_delimited() && self.csv.list_separator.is_some()
    }

    /// The columns to write the rows with these uses in. Those of a piece are those of the whole table.
    pub(crate) fn table_columns(&self, uses: &KeyUses) -> Vec<OutputColumn> {
        self.planned_columns.clone().unwrap_or_else(|| self.columns(uses))
    }

    /// The keys of a CSV table's columns, if no row can add one. The workers can then write its text themselves.
    pub(crate) fn columns_before_rows(&self) -> Option<Vec<KeyId>> {
        let are_known = self.planned_columns.is_some() || self.writes_fields() && !self.fields.has_keyed_field();
        let is_plain_csv = self.format.is_delimited() && !self.has_leaf_columns() && !self.infers_types;
        (is_plain_csv && are_known).then(|| OutputColumn::keys_of_row(&self.table_columns(&KeyUses::default())))
    }

    /// Fails if this is a piece, and one of its rows has needed a wider type than was planned.
    pub(crate) fn check_planned_types(&self) -> Result<()> {
        if self.extent == OutputExtent::Whole {
            return Ok(());
        }
        let shape = lock(&self.shape);
        let Some(key) = shape.key_wider_than_declared() else { return Ok(()) };
        let name = shape.describe(key);
        Err(if key == KeyId::ROW {
            unplanned("a match has attributes or children, but all are only text", "name the fields")
        } else if shape.type_of(key).is_object {
            unplanned(&format!("the key \"{name}\" needs a wider type here than it has"), "name the fields")
        } else {
            unplanned(&format!("the key \"{name}\" repeats, but is no list"), "make it a field with list = true")
        })
    }

    /// Fails if this is a piece of a table, and its rows have a key that the table has no column for.
    pub(crate) fn check_planned_columns(&self, uses: &KeyUses) -> Result<()> {
        let Some(planned) = &self.planned_columns else { return Ok(()) };
        let places = |columns: &[OutputColumn]| -> Vec<(Option<KeyId>, KeyId)> {
            let own = columns.iter().filter(|it| it.column.parent.is_none() || self.has_leaf_columns());
            own.map(|it| (it.column.parent.map(|parent| columns[parent].key), it.key)).collect()
        };
        let planned: foldhash::HashSet<_> = places(planned).into_iter().collect();
        let Some((_, key)) = places(&self.columns(uses)).into_iter().find(|place| !planned.contains(place)) else {
            return Ok(());
        };
        Err(unplanned(&format!("the key \"{}\" is no column", lock(&self.shape).describe(key)), "name the fields"))
    }
}

fn only_selected_name(selection: &Selection) -> Option<&str> {
    let mut last_tests = selection.query.paths().iter().filter_map(|path| path.steps.last()).map(|step| &step.test);
    let first = last_tests.next()?;
    match last_tests.all(|test| test == first).then_some(first)? {
        Test::Text => Some("#text"),
        Test::Comment => Some("#comment"),
        test => test.name(),
    }
}

fn unplanned(what: &str, remedy: &str) -> Error {
    Error::new(ErrorKind::Input, format!("{what} in the sample that the pieces were planned from"))
        .with_hint(format!("split again with a larger sample or none (in Spark, set sample_size); or {remedy}"))
}
