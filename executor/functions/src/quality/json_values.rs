//! Shows the values of any column in JSON's four types, as the results of checks hold them.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, AsArray, BooleanArray, Float64Array, Int64Array, StringArray},
    compute::cast,
    datatypes::{DataType, TimeUnit, TimestampMicrosecondType},
};
use chrono::{DateTime, Timelike};
use datafusion::{common::internal_datafusion_err, error::Result};
use serde_json::Value;

use crate::{Mode, Settings, cast_array};

/// Longer text is cut in samples, which the client holds and every report repeats.
const MOST_SAMPLE_BYTES: usize = 1000;

/// The type in which JSON holds a value of `data_type`: bigint, double, boolean or string.
pub fn json_type(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Boolean => DataType::Boolean,
        integer if integer.is_integer() => DataType::Int64,
        number if number.is_numeric() => DataType::Float64,
        _ => DataType::Utf8,
    }
}

/// A column in its [`json_type`]. Timestamps are ISO text in UTC, without a zone.
#[derive(Clone, Debug)]
pub enum JsonColumn {
    Boolean(BooleanArray),
    Integer(Int64Array),
    Number(Float64Array),
    Text(StringArray),
}

impl JsonColumn {
    pub fn new(array: &ArrayRef) -> Result<Self> {
        let to = json_type(array.data_type());
        let array = match array.data_type() {
            DataType::Timestamp(TimeUnit::Microsecond, _) => {
                let times = array.as_primitive::<TimestampMicrosecondType>().iter();
                return Ok(Self::Text(times.map(|micros| iso_time(micros?)).collect()));
            }
            // Arrow's cast gives null for bytes that are not text, and takes unsigned counts.
            DataType::Binary | DataType::UInt64 => cast(array, &to)?,
            _ => cast_array(array, &to, Mode::Legacy, &Settings::default())?,
        };
        Ok(match to {
            DataType::Boolean => Self::Boolean(array.as_boolean().clone()),
            DataType::Int64 => Self::Integer(array.as_primitive().clone()),
            DataType::Float64 => Self::Number(array.as_primitive().clone()),
            _ => Self::Text(array.as_string().clone()),
        })
    }

    pub fn into_array(self) -> ArrayRef {
        match self {
            Self::Boolean(array) => Arc::new(array),
            Self::Integer(array) => Arc::new(array),
            Self::Number(array) => Arc::new(array),
            Self::Text(array) => Arc::new(array),
        }
    }

    /// One value, with long text cut short. NaN and the infinities are null.
    pub fn sample(&self, row: usize) -> Value {
        match self {
            _ if self.is_null(row) => Value::Null,
            Self::Boolean(array) => array.value(row).into(),
            Self::Integer(array) => array.value(row).into(),
            Self::Number(array) => array.value(row).into(),
            Self::Text(array) => match array.value(row) {
                text if text.len() <= MOST_SAMPLE_BYTES => text.into(),
                text => format!("{}…", &text[..text.floor_char_boundary(MOST_SAMPLE_BYTES)]).into(),
            },
        }
    }

    pub fn is_null(&self, row: usize) -> bool {
        match self {
            Self::Boolean(array) => array.is_null(row),
            Self::Integer(array) => array.is_null(row),
            Self::Number(array) => array.is_null(row),
            Self::Text(array) => array.is_null(row),
        }
    }

    /// Appends the JSON of a value that is not null.
    pub fn write(&self, row: usize, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Boolean(array) => serde_json::to_writer(out, &array.value(row)),
            Self::Integer(array) => serde_json::to_writer(out, &array.value(row)),
            Self::Number(array) => serde_json::to_writer(out, &array.value(row)),
            Self::Text(array) => serde_json::to_writer(out, array.value(row)),
        }
        .map_err(|error| internal_datafusion_err!("a value has no JSON form: {error}"))
    }
}

fn iso_time(micros: i64) -> Option<String> {
    let time = DateTime::from_timestamp_micros(micros)?;
    let pattern = if time.nanosecond() == 0 { "%Y-%m-%dT%T" } else { "%Y-%m-%dT%T%.6f" };
    Some(time.format(pattern).to_string())
}
