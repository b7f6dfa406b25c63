//! Casts from and to text, for all types but the nested ones.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, AsArray, BinaryArray, BooleanArray, StringArray, new_empty_array},
    datatypes::{
        ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, DurationMicrosecondType,
        Float32Type, Float64Type, Int64Type, IntervalDayTimeType, IntervalMonthDayNanoType,
        IntervalYearMonthType, TimestampMicrosecondType,
    },
};
use datafusion::{
    common::{ScalarValue, internal_err},
    error::Result,
};

use super::{Cast, numbers::checked_integer, to_longs};
use crate::{
    Mode,
    datetime::Zone,
    format, parse,
    table::map_text_rows,
    types::{CALENDAR_INTERVAL, DAY_INTERVAL, DAY_TIME_INTERVAL, YEAR_MONTH_INTERVAL},
};

pub(super) fn read(cast: &Cast) -> Result<ArrayRef> {
    let (texts, to) = (cast.array.as_string::<i32>(), cast.to);
    let text = |row| texts.value(row);
    match *to {
        DataType::Binary => Ok(Arc::new(BinaryArray::from(texts.clone()))),
        DataType::Boolean => {
            let values = each(cast, texts, parse::boolean);
            Ok(Arc::new(values.collect::<Result<BooleanArray>>()?))
        }
        DataType::Float32 => cast.try_rows::<Float32Type>(to, |row| parse::float(text(row))),
        DataType::Float64 => cast.try_rows::<Float64Type>(to, |row| parse::double(text(row))),
        DataType::Decimal128(precision, scale) => cast.try_rows::<Decimal128Type>(to, |row| {
            parse::plain::decimal(text(row), precision, scale)
                .or_else(|| parse::decimal(text(row), precision, scale))
        }),
        DataType::Date32 => cast.try_rows::<Date32Type>(to, |row| {
            parse::plain::date(text(row).as_bytes()).or_else(|| parse::date(text(row)))
        }),
        DataType::Timestamp(_, None) => {
            cast.try_rows::<TimestampMicrosecondType>(to, |row| parse::timestamp_ntz(text(row)))
        }
        DataType::Timestamp(..) => cast.try_rows::<TimestampMicrosecondType>(to, |row| {
            parse::timestamp(text(row), cast.settings)
        }),
        DataType::Interval(_) | DataType::Duration(_) if texts.is_empty() => {
            Ok(new_empty_array(to))
        }
        DataType::Interval(_) | DataType::Duration(_) => {
            let null = ScalarValue::try_new_null(to)?;
            let values = each(cast, texts, |text| parse::interval_as(text, to));
            let values = values.map(|value| Ok(value?.unwrap_or_else(|| null.clone())));
            ScalarValue::iter_to_array(values.collect::<Result<Vec<_>>>()?)
        }
        _ if cast.mode == Mode::Legacy => {
            checked_integer(cast, |row| parse::truncated_integer(text(row)))
        }
        _ => checked_integer(cast, |row| parse::integer(text(row))),
    }
}

fn each<T>(
    cast: &Cast,
    texts: &StringArray,
    parse: impl Fn(&str) -> Option<T>,
) -> impl Iterator<Item = Result<Option<T>>> {
    texts.iter().enumerate().map(move |(row, text)| match text.map(&parse) {
        Some(None) => cast.failed(row),
        parsed => Ok(parsed.flatten()),
    })
}

pub(super) fn write(cast: &Cast) -> Result<ArrayRef> {
    let array = cast.array.as_ref();
    match *array.data_type() {
        DataType::Boolean => {
            let words = array.as_boolean().iter().map(|v| Some(if v? { "true" } else { "false" }));
            Ok(Arc::new(words.collect::<StringArray>()))
        }
        DataType::Binary => {
            let bytes = array.as_binary::<i32>();
            Ok(Arc::new(StringArray::try_from_binary(bytes.clone()).unwrap_or_else(|_| {
                bytes.iter().map(|value| value.map(String::from_utf8_lossy)).collect()
            })))
        }
        DataType::Int8 | DataType::Int16 | DataType::Int32 | DataType::Int64 => {
            written::<Int64Type>(&to_longs(cast.array)?, format::integer)
        }
        DataType::Float32 => written::<Float32Type>(array, format::float),
        DataType::Float64 => written::<Float64Type>(array, format::double),
        DataType::Decimal128(_, scale) => {
            let write =
                if cast.mode == Mode::Legacy { format::java_decimal } else { format::decimal };
            written::<Decimal128Type>(array, |value, out| write(value, scale, out))
        }
        DataType::Date32 => written::<Date32Type>(array, format::date),
        DataType::Timestamp(..) => {
            let zone = Zone::of(array.data_type(), cast.settings);
            written::<TimestampMicrosecondType>(array, |v, out| format::timestamp(v, zone, out))
        }
        YEAR_MONTH_INTERVAL => written::<IntervalYearMonthType>(array, format::year_month_interval),
        DAY_TIME_INTERVAL => written::<DurationMicrosecondType>(array, format::day_time_interval),
        DAY_INTERVAL => written::<IntervalDayTimeType>(array, |value, out| {
            out.push_str(&format!("INTERVAL '{}' DAY", value.days));
        }),
        CALENDAR_INTERVAL => written::<IntervalMonthDayNanoType>(array, |value, out| {
            format::calendar_interval(value.months, value.days, value.nanoseconds / 1000, out);
        }),
        ref other => internal_err!("{other} is not a Spark type"),
    }
}

fn written<T: ArrowPrimitiveType>(
    array: &dyn Array,
    write: impl Fn(T::Native, &mut String),
) -> Result<ArrayRef> {
    let values = array.as_primitive::<T>();
    map_text_rows(array.len(), array.logical_nulls(), &mut |row, out| {
        write(values.value(row), out);
        Ok(true)
    })
}
