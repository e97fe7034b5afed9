//! The rows of a Parquet file, put together again from the levels of its leaves.

use std::fs::File;
use std::io::Write;
use std::ops::Range;

use jiff::SignedDuration;
use jiff::civil::DateTime;
use parquet::basic::{LogicalType, Repetition, TimeUnit};
use parquet::column::reader::ColumnReader;
use parquet::data_type::{ByteArray, FixedLenByteArray};
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::{ColumnDescPtr, Type};

use super::cells::Unreadable;
use crate::diagnostics::Result;
use crate::value::double_text;
use crate::xml::scan::escape_json;

/// Each leaf is read this many rows at a time.
const BATCH_ROWS: usize = 1024;
/// It is well above the depth that is written.
const DEEPEST_COLUMN: usize = 200;
const START_OF_1970: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

pub(super) fn read_lines(
    file: File,
    unreadable: Unreadable<'_>,
    take: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let failed = |why: ParquetError| unreadable(&why);
    let file = SerializedFileReader::new(file).map_err(failed)?;
    let schema = file.metadata().file_metadata().schema_descr();
    let row = Node::of(schema.root_schema(), Levels::default(), &mut 0).map_err(failed)?;
    let mut line = Vec::new();
    for number in 0..file.num_row_groups() {
        let group = file.get_row_group(number).map_err(failed)?;
        let leaf = |leaf| Ok(Leaf::new(schema.column(leaf), group.get_column_reader(leaf)?));
        let mut leaves = (0..schema.num_columns()).map(leaf).collect::<ParquetResult<Vec<_>>>().map_err(failed)?;
        for place in 0..group.metadata().num_rows() {
            if place % BATCH_ROWS as i64 == 0 {
                leaves.iter_mut().try_for_each(Leaf::read_batch).map_err(failed)?;
            }
            line.clear();
            row.write(&mut leaves, &mut line)
                .ok_or_else(|| unreadable(&"it has a value of a type that is not written"))?;
            take(&line)?;
        }
    }
    Ok(())
}

#[derive(Clone, Copy, Default)]
struct Levels {
    definition: i16,
    repetition: i16,
    depth: usize,
}

/// The row, or a value in it.
struct Node {
    /// Below this definition level it is null.
    definition: i16,
    leaves: Range<usize>,
    content: Content,
}

enum Content {
    Leaf,
    /// Each member with its `"name":`.
    Object(Vec<(String, Node)>),
    List {
        item: Box<Node>,
        repetition: i16,
    },
}

impl Node {
    /// `outer` are the levels of what holds it.
    fn of(own: &Type, outer: Levels, next_leaf: &mut usize) -> ParquetResult<Self> {
        let unknown = || ParquetError::General(format!("the column {} has a type that is not written", own.name()));
        let info = own.get_basic_info();
        let repetition = (info.has_repetition() && outer.depth > 0).then(|| info.repetition());
        if repetition == Some(Repetition::REPEATED) || outer.depth > DEEPEST_COLUMN {
            return Err(unknown());
        }
        let definition = outer.definition + i16::from(repetition == Some(Repetition::OPTIONAL));
        let (levels, first_leaf) = (Levels { definition, depth: outer.depth + 1, ..outer }, *next_leaf);
        let content = if own.is_primitive() {
            *next_leaf += 1;
            Content::Leaf
        } else if let [items] = own.get_fields()
            && items.is_group()
            && items.get_basic_info().repetition() == Repetition::REPEATED
        {
            let [item] = items.get_fields() else { return Err(unknown()) };
            let inside = Levels { definition: definition + 1, repetition: levels.repetition + 1, ..levels };
            Content::List { item: Box::new(Self::of(item, inside, next_leaf)?), repetition: inside.repetition }
        } else {
            let members = own.get_fields().iter().map(|member| {
                Ok((format!("{}:", serde_json::Value::from(member.name())), Self::of(member, levels, next_leaf)?))
            });
            Content::Object(members.collect::<ParquetResult<_>>()?)
        };
        Ok(Self { definition, leaves: first_leaf..*next_leaf, content })
    }

    fn write(&self, leaves: &mut [Leaf], out: &mut Vec<u8>) -> Option<()> {
        let first = leaves.get(self.leaves.start)?;
        let definition = first.definitions.get(first.entry).copied().unwrap_or(0);
        let is_empty_list = matches!(self.content, Content::List { .. }) && definition == self.definition;
        if definition < self.definition || is_empty_list {
            out.extend_from_slice(if is_empty_list { b"[]" } else { b"null" });
            leaves.get_mut(self.leaves.clone())?.iter_mut().for_each(|leaf| leaf.entry += 1);
            return Some(());
        }
        match &self.content {
            Content::Leaf => return leaves[self.leaves.start].write_value(out),
            Content::Object(members) => {
                for (place, (name, member)) in members.iter().enumerate() {
                    out.push(if place == 0 { b'{' } else { b',' });
                    out.extend_from_slice(name.as_bytes());
                    member.write(leaves, out)?;
                }
                out.push(b'}');
            }
            Content::List { item, repetition } => {
                out.push(b'[');
                item.write(leaves, out)?;
                while leaves[self.leaves.start].repetitions.get(leaves[self.leaves.start].entry) == Some(repetition) {
                    out.push(b',');
                    item.write(leaves, out)?;
                }
                out.push(b']');
            }
        }
        Some(())
    }
}

/// One column's reader, and a batch of its entries.
struct Leaf {
    column: ColumnDescPtr,
    reader: ColumnReader,
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    values: Values,
    /// The next ones to be written.
    entry: usize,
    value: usize,
}

/// Only one of the lists is in use.
#[derive(Default)]
struct Values {
    texts: Vec<ByteArray>,
    doubles: Vec<f64>,
    longs: Vec<i64>,
    shorts: Vec<i32>,
    long_decimals: Vec<FixedLenByteArray>,
    booleans: Vec<bool>,
}

impl Leaf {
    fn new(column: ColumnDescPtr, reader: ColumnReader) -> Self {
        Self {
            column,
            reader,
            definitions: Vec::new(),
            repetitions: Vec::new(),
            values: Values::default(),
            entry: 0,
            value: 0,
        }
    }

    fn read_batch(&mut self) -> ParquetResult<()> {
        self.definitions.clear();
        self.repetitions.clear();
        (self.values, self.entry, self.value) = (Values::default(), 0, 0);
        let (defined, repeated, values) = (Some(&mut self.definitions), Some(&mut self.repetitions), &mut self.values);
        let read = match &mut self.reader {
            ColumnReader::ByteArrayColumnReader(it) => {
                it.read_records(BATCH_ROWS, defined, repeated, &mut values.texts)
            }
            ColumnReader::DoubleColumnReader(it) => it.read_records(BATCH_ROWS, defined, repeated, &mut values.doubles),
            ColumnReader::Int64ColumnReader(it) => it.read_records(BATCH_ROWS, defined, repeated, &mut values.longs),
            ColumnReader::Int32ColumnReader(it) => it.read_records(BATCH_ROWS, defined, repeated, &mut values.shorts),
            ColumnReader::BoolColumnReader(it) => it.read_records(BATCH_ROWS, defined, repeated, &mut values.booleans),
            ColumnReader::FixedLenByteArrayColumnReader(it) => {
                it.read_records(BATCH_ROWS, defined, repeated, &mut values.long_decimals)
            }
            _ => {
                Err(ParquetError::General(format!("the column {} has a type that is not written", self.column.name())))
            }
        };
        read.map(drop)
    }

    fn write_value(&mut self, out: &mut Vec<u8>) -> Option<()> {
        let (values, at) = (&self.values, self.value);
        (self.entry, self.value) = (self.entry + 1, at + 1);
        let whole = match self.reader {
            ColumnReader::Int64ColumnReader(_) => i128::from(*values.longs.get(at)?),
            ColumnReader::Int32ColumnReader(_) => i128::from(*values.shorts.get(at)?),
            ColumnReader::FixedLenByteArrayColumnReader(_) => {
                let (&first, rest) = values.long_decimals.get(at)?.data().split_first()?;
                rest.iter()
                    .try_fold(i128::from(first as i8), |high, &byte| Some(high.checked_mul(256)? + i128::from(byte)))?
            }
            ColumnReader::BoolColumnReader(_) => return write!(out, "{}", values.booleans.get(at)?).ok(),
            ColumnReader::DoubleColumnReader(_) => {
                let finite = Some(*values.doubles.get(at)?).filter(|double| double.is_finite());
                return out.write_all(finite.map_or("null".to_owned(), double_text).as_bytes()).ok();
            }
            _ => {
                out.push(b'"');
                escape_json(values.texts.get(at)?.as_utf8().ok()?, out);
                return out.write_all(b"\"").ok();
            }
        };
        write_whole_number(whole, &self.column, out)
    }
}

/// Writes what the number stands for in its column.
fn write_whole_number(whole: i128, column: &ColumnDescPtr, out: &mut Vec<u8>) -> Option<()> {
    let after_1970 = |count: SignedDuration| START_OF_1970.checked_add(count).ok();
    let short = i64::try_from(whole).ok();
    match column.logical_type_ref() {
        Some(LogicalType::Decimal(_)) if column.type_scale() > 0 => {
            let scale = column.type_scale() as usize;
            let digits = format!("{:0>width$}", whole.unsigned_abs(), width = scale + 1);
            let (whole_part, fraction) = digits.split_at(digits.len() - scale);
            write!(out, "{}{whole_part}.{fraction}", if whole < 0 { "-" } else { "" })
        }
        Some(LogicalType::Date) => {
            write!(out, "\"{}\"", after_1970(SignedDuration::from_hours(24 * i64::from(whole as i32)))?.date())
        }
        Some(LogicalType::Timestamp(time)) => {
            let moment = after_1970(match time.unit {
                TimeUnit::MILLIS => SignedDuration::from_millis(short?),
                TimeUnit::MICROS => SignedDuration::from_micros(short?),
                TimeUnit::NANOS => SignedDuration::from_nanos(short?),
            })?;
            write!(out, "\"{moment}{}\"", if time.is_adjusted_to_u_t_c { "Z" } else { "" })
        }
        None | Some(LogicalType::Integer(_) | LogicalType::Decimal(_)) => {
            out.write_all(itoa::Buffer::new().format(whole).as_bytes())
        }
        _ => return None,
    }
    .ok()
}
