//! Rows as a Parquet file. Each row group is encoded by itself, in memory, so that several threads can work at once.

use std::fs::File;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as PhysicalType};
use parquet::column::writer::{ColumnCloseResult, ColumnWriter, get_column_writer};
use parquet::data_type::{ByteArray, FixedLenByteArray};
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{SchemaDescriptor, Type};

use super::leaves::{ColumnNode, LeafSink, LeafTree, LeafWriter, Levels};
use crate::diagnostics::{Error, ErrorKind, Result, shown};
use crate::output::{KeyTable, damaged_rows, replay};
use crate::value::{Digits, Moment, Scalar, ValueType, exact_double};

/// Entries are handed to the encoders when there are this many, which keeps them in the processor's cache.
const MOST_WAITING_ENTRIES: usize = 1 << 14;
/// With many columns, each must have gathered a few entries, or handing them over would be most of the work.
const FEWEST_ENTRIES_PER_COLUMN: usize = 64;
/// A column whose different values take more than this in one row group has too many for a dictionary to pay.
const MOST_DICTIONARY_BYTES: usize = 128 << 10;
/// A page of this size is still in the processor's cache when it is compressed, and the allocator reuses its buffers.
const PAGE_BYTES: usize = 48 << 10;

/// A decimal of at most this many digits is kept in 64 bits, which readers are quicker with.
const SHORT_DECIMAL_DIGITS: u32 = 18;
/// For decimals whose values have not been seen.
const USUAL_DECIMAL: Digits = Digits { whole: 29, fraction: 9 };

/// What all row groups of a file have in common.
pub(crate) struct ParquetLayout<'p> {
    tree: &'p LeafTree,
    keys: &'p KeyTable,
    schema: SchemaDescriptor,
    properties: Arc<WriterProperties>,
}

/// For each column, its pages and what the file's footer must say of them.
pub(crate) struct EncodedRowGroup(Vec<(Bytes, ColumnCloseResult)>);

pub(crate) struct ParquetFile(SerializedFileWriter<File>);

impl<'p> ParquetLayout<'p> {
    pub(crate) fn new(tree: &'p LeafTree, keys: &'p KeyTable) -> Result<Self> {
        let fields = member_types(tree, tree.row()).map_err(unwritable)?;
        let row = Type::group_type_builder("row").with_fields(fields).build().map_err(unwritable)?;
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_dictionary_page_size_limit(MOST_DICTIONARY_BYTES)
            .set_data_page_size_limit(PAGE_BYTES)
            .build();
        Ok(Self { tree, keys, schema: SchemaDescriptor::new(Arc::new(row)), properties: Arc::new(properties) })
    }

    pub(crate) fn begin_file(&self, file: File) -> Result<ParquetFile> {
        let writer = SerializedFileWriter::new(file, self.schema.root_schema_ptr(), self.properties.clone());
        writer.map(ParquetFile).map_err(unwritable)
    }

    /// Encodes the rows of these recordings, which are read only as they are needed.
    pub(crate) fn encode(&self, recordings: impl Iterator<Item = Result<Vec<u8>>>) -> Result<EncodedRowGroup> {
        let mut pages: Vec<_> = self.schema.columns().iter().map(|_| TrackedWrite::new(Vec::new())).collect();
        let closed = self.encode_into(&mut pages, recordings)?;
        let pages: Result<Vec<_>, _> = pages.into_iter().map(|out| out.into_inner().map(Bytes::from)).collect();
        Ok(EncodedRowGroup(pages.map_err(unwritable)?.into_iter().zip(closed).collect()))
    }

    fn encode_into(
        &self,
        pages: &mut [TrackedWrite<Vec<u8>>],
        recordings: impl Iterator<Item = Result<Vec<u8>>>,
    ) -> Result<Vec<ColumnCloseResult>> {
        let columns = self.schema.columns().iter().zip(pages).zip(self.tree.leaf_paths()).map(|((leaf, out), path)| {
            let pages = Box::new(SerializedPageWriter::new(out));
            ParquetColumn::new(path[path.len() - 1], get_column_writer(leaf.clone(), self.properties.clone(), pages))
        });
        let sink = ParquetSink { columns: columns.collect(), recording: Bytes::new(), waiting: 0, failure: None };
        let mut writer = LeafWriter::new(self.tree, sink);
        for recording in recordings {
            let recording = Bytes::from(recording?);
            writer.sink.recording = recording.clone();
            replay(&recording, self.keys, &mut writer).ok_or_else(damaged_rows)?;
        }
        if writer.has_met_unknown_key {
            return Err(damaged_rows());
        }
        writer.sink.close()
    }
}

impl ParquetFile {
    pub(crate) fn append(&mut self, EncodedRowGroup(columns): EncodedRowGroup) -> Result<()> {
        let mut group = self.0.next_row_group().map_err(unwritable)?;
        for (pages, closed) in columns {
            group.append_column(&pages, closed).map_err(unwritable)?;
        }
        group.close().map(drop).map_err(unwritable)
    }

    /// Writes the footer.
    pub(crate) fn finish(self) -> Result<File> {
        self.0.into_inner().map_err(unwritable)
    }
}

fn unwritable(why: ParquetError) -> Error {
    Error::unwritable("the Parquet file", &std::io::Error::other(why))
}

fn member_types(tree: &LeafTree, object: &ColumnNode) -> Result<Vec<Arc<Type>>, ParquetError> {
    tree.children(object).map(|member| member_type(tree, member).map(Arc::new)).collect()
}

/// A list has the three levels that the format prescribes, so that both it and its items can be null.
fn member_type(tree: &LeafTree, member: &ColumnNode) -> Result<Type, ParquetError> {
    if !member.is_list {
        return value_type(tree, member, &member.name);
    }
    let item = Arc::new(value_type(tree, member, "element")?);
    let items =
        Type::group_type_builder("list").with_repetition(Repetition::REPEATED).with_fields(vec![item]).build()?;
    Type::group_type_builder(&member.name)
        .with_repetition(Repetition::OPTIONAL)
        .with_logical_type(Some(LogicalType::List))
        .with_fields(vec![Arc::new(items)])
        .build()
}

fn value_type(tree: &LeafTree, member: &ColumnNode, name: &str) -> Result<Type, ParquetError> {
    let (physical, logical) = match member.value_type {
        None => {
            let group = Type::group_type_builder(name).with_repetition(Repetition::OPTIONAL);
            return group.with_fields(member_types(tree, member)?).build();
        }
        Some(ValueType::String | ValueType::Xml) => (PhysicalType::BYTE_ARRAY, Some(LogicalType::String)),
        Some(ValueType::Decimal) => return decimal_type(decimal_room(member), name),
        Some(ValueType::LocalTime) => (PhysicalType::INT64, Some(LogicalType::timestamp(false, TimeUnit::MICROS))),
        Some(ValueType::Number) => (PhysicalType::DOUBLE, None),
        Some(ValueType::Integer) => (PhysicalType::INT64, None),
        Some(ValueType::Boolean) => (PhysicalType::BOOLEAN, None),
        Some(ValueType::Day) => (PhysicalType::INT32, Some(LogicalType::Date)),
        Some(ValueType::Date) => (PhysicalType::INT64, Some(LogicalType::timestamp(true, TimeUnit::MICROS))),
    };
    Type::primitive_type_builder(name, physical)
        .with_repetition(Repetition::OPTIONAL)
        .with_logical_type(logical)
        .build()
}

/// The digits that a column of decimals gets. There are only two precisions, so that files of one job seldom differ.
fn decimal_room(leaf: &ColumnNode) -> Digits {
    let digits = leaf.digits.unwrap_or(USUAL_DECIMAL);
    let precision = if digits.total() <= SHORT_DECIMAL_DIGITS { SHORT_DECIMAL_DIGITS } else { Digits::MOST };
    let fraction = digits.fraction.min(precision);
    Digits { whole: precision - fraction, fraction }
}

fn decimal_type(room: Digits, name: &str) -> Result<Type, ParquetError> {
    let (precision, scale) = (room.total() as i32, room.fraction as i32);
    let builder = match room.total() {
        SHORT_DECIMAL_DIGITS => Type::primitive_type_builder(name, PhysicalType::INT64),
        _ => {
            Type::primitive_type_builder(name, PhysicalType::FIXED_LEN_BYTE_ARRAY).with_length(size_of::<i128>() as i32)
        }
    };
    let decimal = builder.with_logical_type(Some(LogicalType::decimal(scale, precision)));
    decimal.with_precision(precision).with_scale(scale).with_repetition(Repetition::OPTIONAL).build()
}

struct ParquetSink<'s> {
    columns: Vec<ParquetColumn<'s>>,
    /// The one that is being replayed. Texts are stretches of it, and so need not be copied.
    recording: Bytes,
    /// How many entries the encoders have not seen yet.
    waiting: usize,
    failure: Option<Error>,
}

impl ParquetSink<'_> {
    fn hand_over(&mut self) {
        self.waiting = 0;
        if let Err(why) = self.columns.iter_mut().try_for_each(ParquetColumn::hand_over) {
            self.failure.get_or_insert(unwritable(why));
        }
    }

    fn close(mut self) -> Result<Vec<ColumnCloseResult>> {
        self.hand_over();
        self.failure.map_or(Ok(()), Err)?;
        self.columns.into_iter().map(|column| column.encoder.close().map_err(unwritable)).collect()
    }
}

impl LeafSink for ParquetSink<'_> {
    #[inline(always)]
    fn entry(&mut self, leaf: usize, levels: Levels, value: Scalar<'_>) {
        let column = &mut self.columns[leaf];
        column.repetitions.push(levels.repetition);
        column.definitions.push(levels.definition);
        self.waiting += 1;
        if !matches!(value, Scalar::Null) && column.add(value, &self.recording).is_none() {
            self.failure.get_or_insert_with(|| column.misfit(value));
        }
    }

    #[inline(always)]
    fn end_row(&mut self) {
        if self.waiting >= MOST_WAITING_ENTRIES.max(FEWEST_ENTRIES_PER_COLUMN * self.columns.len()) {
            self.hand_over();
        }
    }
}

/// One leaf's encoder, and the entries that wait for it. Only one of the lists of values is in use.
struct ParquetColumn<'c> {
    leaf: &'c ColumnNode,
    encoder: ColumnWriter<'c>,
    repetitions: Vec<i16>,
    definitions: Vec<i16>,
    texts: Vec<ByteArray>,
    doubles: Vec<f64>,
    integers: Vec<i64>,
    days: Vec<i32>,
    long_decimals: Vec<FixedLenByteArray>,
    booleans: Vec<bool>,
}

impl<'c> ParquetColumn<'c> {
    fn new(leaf: &'c ColumnNode, encoder: ColumnWriter<'c>) -> Self {
        Self {
            leaf,
            encoder,
            repetitions: Vec::new(),
            definitions: Vec::new(),
            texts: Vec::new(),
            doubles: Vec::new(),
            integers: Vec::new(),
            days: Vec::new(),
            long_decimals: Vec::new(),
            booleans: Vec::new(),
        }
    }

    /// It returns `None` if the column's type cannot hold the value.
    #[inline(always)]
    fn add(&mut self, value: Scalar<'_>, recording: &Bytes) -> Option<()> {
        let text = value.as_plain_text();
        match self.leaf.value_type? {
            ValueType::String | ValueType::Xml => {
                // The text of `#name` comes from the keys, and not from the recording.
                let is_recorded = recording.as_ptr_range().contains(&text.as_ptr());
                self.texts.push(if is_recorded { recording.slice_ref(text.as_bytes()).into() } else { text.into() });
            }
            ValueType::Number => self.doubles.push(exact_double(text)?),
            ValueType::Integer => self.integers.push(text.parse().ok()?),
            ValueType::Decimal => match decimal_room(self.leaf) {
                room if room.total() == SHORT_DECIMAL_DIGITS => self.integers.push(room.scaled(text)? as i64),
                room => self.long_decimals.push(room.scaled(text)?.to_be_bytes().to_vec().into()),
            },
            ValueType::Date | ValueType::LocalTime => {
                self.integers.push(Moment::read(text)?.microseconds_since_1970()?)
            }
            ValueType::Day => self.days.push(Moment::read(text)?.days_since_1970()),
            ValueType::Boolean => self.booleans.push(text == "true"),
        }
        Some(())
    }

    #[cold]
    fn misfit(&self, value: Scalar<'_>) -> Error {
        let name = shown(&self.leaf.name);
        let text = shown(value.as_plain_text());
        Error::new(ErrorKind::Input, format!("the field \"{name}\" is {text}, which its type in Parquet cannot hold"))
            .with_hint(
                "for long whole numbers, give it type = \"integer\"; or give it type = \"string\" to keep the text",
            )
    }

    fn hand_over(&mut self) -> Result<(), ParquetError> {
        let definitions = Some(self.definitions.as_slice());
        let repetitions = Some(self.repetitions.as_slice());
        let written = match &mut self.encoder {
            ColumnWriter::ByteArrayColumnWriter(out) => out.write_batch(&self.texts, definitions, repetitions),
            ColumnWriter::DoubleColumnWriter(out) => out.write_batch(&self.doubles, definitions, repetitions),
            ColumnWriter::Int64ColumnWriter(out) => out.write_batch(&self.integers, definitions, repetitions),
            ColumnWriter::Int32ColumnWriter(out) => out.write_batch(&self.days, definitions, repetitions),
            ColumnWriter::FixedLenByteArrayColumnWriter(out) => {
                out.write_batch(&self.long_decimals, definitions, repetitions)
            }
            ColumnWriter::BoolColumnWriter(out) => out.write_batch(&self.booleans, definitions, repetitions),
            _ => Err(ParquetError::General("a column has a type that is never asked for".to_owned())),
        };
        self.repetitions.clear();
        self.definitions.clear();
        self.texts.clear();
        self.doubles.clear();
        self.integers.clear();
        self.days.clear();
        self.long_decimals.clear();
        self.booleans.clear();
        written.map(drop)
    }
}
