//! Gathers a driver's values into batches of bounded size.

use std::{borrow::Cow, sync::Arc};

use arrow::{
    array::{
        ArrayRef, BinaryBuilder, BooleanBuilder, Date32Builder, Decimal128Builder, Float32Builder,
        Float64Builder, Int8Builder, Int16Builder, Int32Builder, Int64Builder, ListArray,
        NullBufferBuilder, RecordBatch, RecordBatchOptions, StringBuilder,
        TimestampMicrosecondBuilder,
    },
    buffer::OffsetBuffer,
    datatypes::{DataType, FieldRef, SchemaRef},
};
use datafusion::{
    common::{exec_datafusion_err, plan_err},
    error::Result,
};
use lhe_functions::{Settings, format, parse, types};
use tokio::sync::mpsc::Sender;

use crate::cell::Cell;

const BATCH_ROWS: usize = 8192;
const BATCH_BYTES: usize = 8 << 20;

/// What a column holds that its type cannot, as in "the text \"a\"".
pub(crate) type Misfit = Cow<'static, str>;

pub(crate) struct Batches {
    schema: SchemaRef,
    columns: Vec<Builder>,
    settings: Settings,
    rows: usize,
    bytes: usize,
    out: Sender<Result<RecordBatch>>,
}

impl Batches {
    pub(crate) fn new(
        schema: SchemaRef,
        settings: Settings,
        out: Sender<Result<RecordBatch>>,
    ) -> Result<Self> {
        let columns = schema.fields().iter().map(|field| Builder::new(field.data_type()));
        let columns = columns.collect::<Result<_>>()?;
        Ok(Self { schema, columns, settings, rows: 0, bytes: 0, out })
    }

    /// Adds a row, and tells whether the batch is now full. `push` gives the builder of each
    /// column its value, and answers with that value's size.
    #[inline]
    pub(crate) fn add_row(
        &mut self,
        mut push: impl FnMut(usize, &mut Builder, &Settings) -> Result<usize, Misfit>,
    ) -> Result<bool> {
        for (index, builder) in self.columns.iter_mut().enumerate() {
            self.bytes += push(index, builder, &self.settings).map_err(|misfit| {
                let field = self.schema.field(index);
                exec_datafusion_err!(
                    "the column `{}` is read as {} but holds {misfit}; give it another type in \
                     `customSchema`",
                    field.name(),
                    types::name(field.data_type())
                )
            })?;
        }
        self.rows += 1;
        Ok(self.rows >= BATCH_ROWS || self.bytes >= BATCH_BYTES)
    }

    /// Passes on the rows so far, waiting while the reader is behind.
    pub(crate) async fn flush(&mut self) -> Result<()> {
        if self.rows == 0 {
            return Ok(());
        }
        let columns = self.columns.iter_mut().map(Builder::finish).collect::<Result<_>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(self.rows));
        let batch = RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)?;
        (self.rows, self.bytes) = (0, 0);
        self.out.send(Ok(batch)).await.map_err(|_| exec_datafusion_err!("the read was given up"))
    }
}

pub(crate) enum Builder {
    Bool(BooleanBuilder),
    Int8(Int8Builder),
    Int16(Int16Builder),
    Int32(Int32Builder),
    Int64(Int64Builder),
    Float(Float32Builder),
    Double(Float64Builder),
    Decimal(Decimal128Builder, u8, i8),
    Text(StringBuilder),
    Bytes(BinaryBuilder),
    Date(Date32Builder),
    Instant(TimestampMicrosecondBuilder),
    Local(TimestampMicrosecondBuilder),
    List(Box<ListBuilder>),
}

pub(crate) struct ListBuilder {
    field: FieldRef,
    pub(crate) items: Builder,
    lengths: Vec<usize>,
    nulls: NullBufferBuilder,
}

impl ListBuilder {
    /// Ends a list of the last `length` items, or adds a null.
    pub(crate) fn end(&mut self, length: Option<usize>) {
        self.lengths.push(length.unwrap_or(0));
        self.nulls.append(length.is_some());
    }
}

impl Builder {
    pub(crate) fn new(data_type: &DataType) -> Result<Self> {
        let timestamps = || TimestampMicrosecondBuilder::new().with_data_type(data_type.clone());
        Ok(match data_type {
            DataType::Boolean => Self::Bool(BooleanBuilder::new()),
            DataType::Int8 => Self::Int8(Int8Builder::new()),
            DataType::Int16 => Self::Int16(Int16Builder::new()),
            DataType::Int32 => Self::Int32(Int32Builder::new()),
            DataType::Int64 => Self::Int64(Int64Builder::new()),
            DataType::Float32 => Self::Float(Float32Builder::new()),
            DataType::Float64 => Self::Double(Float64Builder::new()),
            DataType::Decimal128(precision, scale) => {
                let builder = Decimal128Builder::new().with_data_type(data_type.clone());
                Self::Decimal(builder, *precision, *scale)
            }
            DataType::Utf8 => Self::Text(StringBuilder::new()),
            DataType::Binary => Self::Bytes(BinaryBuilder::new()),
            DataType::Date32 => Self::Date(Date32Builder::new()),
            DataType::Timestamp(_, Some(_)) => Self::Instant(timestamps()),
            DataType::Timestamp(_, None) => Self::Local(timestamps()),
            DataType::List(field) => Self::List(Box::new(ListBuilder {
                field: field.clone(),
                items: Self::new(field.data_type())?,
                lengths: Vec::new(),
                nulls: NullBufferBuilder::new(0),
            })),
            other => return plan_err!("no column is read as {}", types::name(other)),
        })
    }

    /// Converts the value as far as its meaning stays. SQLite allows any value in any column.
    #[inline]
    pub(crate) fn push(&mut self, cell: &Cell, settings: &Settings) -> Result<(), Misfit> {
        self.try_push(cell, settings).ok_or_else(|| describe(cell))
    }

    #[inline]
    fn try_push(&mut self, cell: &Cell, settings: &Settings) -> Option<()> {
        let zone = settings.time_zone;
        match self {
            Self::Bool(out) => out.append_option(unless_null(cell, || match *cell {
                Cell::Bool(value) => Some(value),
                Cell::Text(text) => parse::boolean(text),
                _ => Some(integer::<i64>(cell)? != 0),
            })?),
            Self::Int8(out) => out.append_option(unless_null(cell, || integer(cell))?),
            Self::Int16(out) => out.append_option(unless_null(cell, || integer(cell))?),
            Self::Int32(out) => out.append_option(unless_null(cell, || integer(cell))?),
            Self::Int64(out) => out.append_option(unless_null(cell, || integer(cell))?),
            Self::Float(out) => {
                out.append_option(unless_null(cell, || Some(double(cell)? as f32))?)
            }
            Self::Double(out) => out.append_option(unless_null(cell, || double(cell))?),
            Self::Decimal(out, precision, scale) => {
                out.append_option(unless_null(cell, || match *cell {
                    Cell::Decimal(value, of) => {
                        let fits = value.unsigned_abs() < 10_u128.pow((*precision).into());
                        (fits && of == *scale).then_some(value)
                    }
                    _ => parse::decimal(&text(cell)?, *precision, *scale),
                })?);
            }
            Self::Text(out) => out.append_option(unless_null(cell, || text(cell))?),
            Self::Bytes(out) => out.append_option(unless_null(cell, || match *cell {
                Cell::Bytes(bytes) => Some(bytes),
                Cell::Text(text) => Some(text.as_bytes()),
                _ => None,
            })?),
            Self::Date(out) => out.append_option(unless_null(cell, || match *cell {
                Cell::Date(days) => Some(days),
                Cell::Instant(micros) => Some(zone.date_of(micros)),
                Cell::Text(text) => parse::date(text),
                _ => None,
            })?),
            Self::Instant(out) => out.append_option(unless_null(cell, || match *cell {
                Cell::Instant(micros) => Some(micros),
                Cell::Local(micros) => zone.to_utc(micros),
                // A time of day alone would be put on today's date.
                Cell::Text(text) => {
                    parse::timestamp_ntz(text).and(parse::timestamp(text, settings))
                }
                _ => None,
            })?),
            Self::Local(out) => out.append_option(unless_null(cell, || match *cell {
                Cell::Local(micros) => Some(micros),
                Cell::Instant(micros) => Some(zone.to_local(micros)),
                Cell::Text(text) => parse::timestamp_ntz(text),
                _ => None,
            })?),
            Self::List(out) => out.end(unless_null(cell, || None)?),
        }
        Some(())
    }

    fn finish(&mut self) -> Result<ArrayRef> {
        Ok(match self {
            Self::Bool(out) => Arc::new(out.finish()),
            Self::Int8(out) => Arc::new(out.finish()),
            Self::Int16(out) => Arc::new(out.finish()),
            Self::Int32(out) => Arc::new(out.finish()),
            Self::Int64(out) => Arc::new(out.finish()),
            Self::Float(out) => Arc::new(out.finish()),
            Self::Double(out) => Arc::new(out.finish()),
            Self::Decimal(out, ..) => Arc::new(out.finish()),
            Self::Text(out) => Arc::new(out.finish()),
            Self::Bytes(out) => Arc::new(out.finish()),
            Self::Date(out) => Arc::new(out.finish()),
            Self::Instant(out) | Self::Local(out) => Arc::new(out.finish()),
            Self::List(list) => {
                let offsets = OffsetBuffer::from_lengths(list.lengths.drain(..));
                let (items, nulls) = (list.items.finish()?, list.nulls.finish());
                Arc::new(ListArray::try_new(list.field.clone(), offsets, items, nulls)?)
            }
        })
    }
}

/// `Some(None)` for a null, and `None` if the value does not convert.
#[inline]
fn unless_null<T>(cell: &Cell, convert: impl FnOnce() -> Option<T>) -> Option<Option<T>> {
    if matches!(cell, Cell::Null) { Some(None) } else { convert().map(Some) }
}

#[inline]
fn integer<T: TryFrom<i64>>(cell: &Cell) -> Option<T> {
    let value = match *cell {
        Cell::Int(value) => value,
        Cell::Double(value) if value.fract() == 0.0 => (value as i128).try_into().ok()?,
        Cell::Text(text) => parse::integer(text)?,
        _ => return None,
    };
    value.try_into().ok()
}

#[inline]
fn double(cell: &Cell) -> Option<f64> {
    match *cell {
        Cell::Double(value) => Some(value),
        Cell::Float(value) => Some(value.into()),
        Cell::Int(value) => Some(value as f64),
        Cell::Text(text) => parse::double(text),
        _ => None,
    }
}

#[inline]
fn text<'a>(cell: &Cell<'a>) -> Option<Cow<'a, str>> {
    Some(match *cell {
        Cell::Text(text) => text.into(),
        Cell::Bytes(bytes) => str::from_utf8(bytes).ok()?.into(),
        Cell::Int(value) => value.to_string().into(),
        Cell::Double(value) => format!("{value:?}").into(),
        _ => return None,
    })
}

#[cold]
fn describe(cell: &Cell) -> Misfit {
    const LONGEST_SHOWN: usize = 40;
    match (cell, text(cell)) {
        (Cell::Bytes(_), _) => "bytes that are no such value".into(),
        (Cell::Text(text), _) => format!("{:?}", format::shortened(text, LONGEST_SHOWN)).into(),
        (_, Some(number)) => number.into_owned().into(),
        (_, None) => "a value out of that range".into(),
    }
}
