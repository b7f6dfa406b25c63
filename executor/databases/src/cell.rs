//! One value on its way between a driver and an Arrow array.

use std::ops::Range;

use arrow::{
    array::{Array, ArrayRef, AsArray, BinaryArray, BooleanArray, RecordBatch, StringArray},
    buffer::NullBuffer,
    datatypes::{
        DataType, Date32Type, Decimal128Type, Float32Type, Float64Type, Int8Type, Int16Type,
        Int32Type, Int64Type, TimeUnit, TimestampMicrosecondType,
    },
};
use datafusion::{common::internal_err, error::Result};
use lhe_functions::format;

#[derive(Clone, Debug)]
pub(crate) enum Cell<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(f32),
    Double(f64),
    /// The unscaled value and the scale.
    Decimal(i128, i8),
    Text(&'a str),
    Bytes(&'a [u8]),
    /// Days since the epoch.
    Date(i32),
    /// Microseconds since the epoch.
    Instant(i64),
    /// The same, on a clock of no particular zone.
    Local(i64),
    List(&'a Cells<'a>, Range<usize>),
}

pub(crate) fn decimal_text(unscaled: i128, scale: i8) -> String {
    let mut text = String::new();
    format::decimal(unscaled, scale, &mut text);
    text
}

/// An array whose type has been looked at once for all its rows.
#[derive(Debug)]
pub(crate) struct Cells<'a> {
    nulls: Option<&'a NullBuffer>,
    values: Values<'a>,
}

#[derive(Debug)]
enum Values<'a> {
    Bool(&'a BooleanArray),
    Int8(&'a [i8]),
    Int16(&'a [i16]),
    Int32(&'a [i32]),
    Int64(&'a [i64]),
    Float(&'a [f32]),
    Double(&'a [f64]),
    Decimal(&'a [i128], i8),
    Text(&'a StringArray),
    Bytes(&'a BinaryArray),
    Date(&'a [i32]),
    Instant(&'a [i64]),
    Local(&'a [i64]),
    List(&'a [i32], Box<Cells<'a>>),
}

impl<'a> Cells<'a> {
    pub(crate) fn of_columns(batch: &'a RecordBatch) -> Result<Vec<Self>> {
        batch.columns().iter().map(Self::of).collect()
    }

    fn of(array: &'a ArrayRef) -> Result<Self> {
        let values = match array.data_type() {
            DataType::Boolean => Values::Bool(array.as_boolean()),
            DataType::Int8 => Values::Int8(array.as_primitive::<Int8Type>().values()),
            DataType::Int16 => Values::Int16(array.as_primitive::<Int16Type>().values()),
            DataType::Int32 => Values::Int32(array.as_primitive::<Int32Type>().values()),
            DataType::Int64 => Values::Int64(array.as_primitive::<Int64Type>().values()),
            DataType::Float32 => Values::Float(array.as_primitive::<Float32Type>().values()),
            DataType::Float64 => Values::Double(array.as_primitive::<Float64Type>().values()),
            DataType::Decimal128(_, scale) => {
                Values::Decimal(array.as_primitive::<Decimal128Type>().values(), *scale)
            }
            DataType::Utf8 => Values::Text(array.as_string()),
            DataType::Binary => Values::Bytes(array.as_binary()),
            DataType::Date32 => Values::Date(array.as_primitive::<Date32Type>().values()),
            DataType::Timestamp(TimeUnit::Microsecond, zone) => {
                let micros = array.as_primitive::<TimestampMicrosecondType>().values();
                if zone.is_some() { Values::Instant(micros) } else { Values::Local(micros) }
            }
            DataType::List(_) => {
                let list = array.as_list::<i32>();
                Values::List(list.value_offsets(), Box::new(Self::of(list.values())?))
            }
            other => return internal_err!("a database cannot take values of the type {other}"),
        };
        Ok(Self { nulls: array.nulls(), values })
    }

    #[inline]
    pub(crate) fn get(&self, row: usize) -> Cell<'_> {
        if self.nulls.is_some_and(|nulls| nulls.is_null(row)) {
            return Cell::Null;
        }
        match &self.values {
            Values::Bool(array) => Cell::Bool(array.value(row)),
            Values::Int8(values) => Cell::Int(values[row].into()),
            Values::Int16(values) => Cell::Int(values[row].into()),
            Values::Int32(values) => Cell::Int(values[row].into()),
            Values::Int64(values) => Cell::Int(values[row]),
            Values::Float(values) => Cell::Float(values[row]),
            Values::Double(values) => Cell::Double(values[row]),
            Values::Decimal(values, scale) => Cell::Decimal(values[row], *scale),
            Values::Text(array) => Cell::Text(array.value(row)),
            Values::Bytes(array) => Cell::Bytes(array.value(row)),
            Values::Date(values) => Cell::Date(values[row]),
            Values::Instant(values) => Cell::Instant(values[row]),
            Values::Local(values) => Cell::Local(values[row]),
            Values::List(offsets, items) => {
                Cell::List(items, offsets[row] as usize..offsets[row + 1] as usize)
            }
        }
    }
}
