//! Casts from and to dates, timestamps and intervals, other than with text.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, AsArray, BooleanArray, new_null_array},
    datatypes::{
        DataType, Date32Type, Decimal128Type, DurationMicrosecondType, Float64Type,
        IntervalDayTime, IntervalDayTimeType, IntervalYearMonthType, TimestampMicrosecondType,
    },
};
use datafusion::error::Result;

use super::{
    Cast,
    numbers::{checked_integer, to_decimal},
    to_doubles, to_longs,
};
use crate::{
    Mode,
    datetime::{
        Zone,
        calendar::{MICROS_PER_DAY, MICROS_PER_SECOND},
    },
    decimal::{Rounding, precision_and_scale, shift},
    types::{DAY_INTERVAL, DAY_TIME_INTERVAL, YEAR_MONTH_INTERVAL, is_interval},
};

pub(super) fn cast(cast: &Cast) -> Result<ArrayRef> {
    // An interval that does not fit is an error even with ANSI off.
    let strict =
        Cast { mode: if cast.mode == Mode::Try { Mode::Try } else { Mode::Ansi }, ..*cast };
    match (cast.array.data_type(), cast.to) {
        (DataType::Date32, DataType::Timestamp(..)) => {
            let (dates, zone) = (cast.array.as_primitive::<Date32Type>(), zone(cast, cast.to));
            cast.try_rows::<TimestampMicrosecondType>(cast.to, |row| {
                zone.start_of(dates.value(row))
            })
        }
        (DataType::Date32, to) => Ok(new_null_array(to, cast.array.len())),
        (DataType::Timestamp(..), _) => from_timestamp(cast),
        (_, DataType::Timestamp(..)) => to_timestamp(cast),
        (from, _) if is_interval(from) => from_interval(&strict),
        _ => to_interval(&strict),
    }
}

fn zone(cast: &Cast, timestamp_type: &DataType) -> Zone {
    Zone::of(timestamp_type, cast.settings)
}

fn from_timestamp(cast: &Cast) -> Result<ArrayRef> {
    let micros = cast.array.as_primitive::<TimestampMicrosecondType>();
    let from_zone = zone(cast, micros.data_type());
    match cast.to {
        DataType::Date32 => Ok(Arc::new(micros.unary::<_, Date32Type>(|v| from_zone.date_of(v)))),
        DataType::Timestamp(..) => {
            let to_zone = zone(cast, cast.to);
            cast.try_rows::<TimestampMicrosecondType>(cast.to, |row| {
                to_zone.to_utc(from_zone.to_local(micros.value(row)))
            })
        }
        DataType::Boolean => Ok(Arc::new(BooleanArray::from_unary(micros, |value| value != 0))),
        to if to.is_integer() => {
            checked_integer(cast, |row| Some(micros.value(row).div_euclid(MICROS_PER_SECOND)))
        }
        to => {
            let seconds = micros.unary::<_, Float64Type>(|v| v as f64 / MICROS_PER_SECOND as f64);
            cast.other(&(Arc::new(seconds) as ArrayRef), to)
        }
    }
}

/// From seconds since the epoch.
fn to_timestamp(cast: &Cast) -> Result<ArrayRef> {
    let rows = |micros: &dyn Fn(usize) -> Option<i64>| {
        cast.try_rows::<TimestampMicrosecondType>(cast.to, micros)
    };
    match cast.array.data_type() {
        DataType::Decimal128(..) => rows(&scaled(cast, 6, Rounding::TowardsZero)?),
        DataType::Float32 | DataType::Float64 => {
            let seconds = to_doubles(cast.array)?;
            let limit = if cast.mode == Mode::Legacy { f64::MAX } else { i64::MAX as f64 };
            rows(&|row| {
                let micros = seconds.value(row) * MICROS_PER_SECOND as f64;
                (micros.abs() <= limit).then_some(micros as i64)
            })
        }
        from => {
            let unit = if *from == DataType::Boolean { 1 } else { MICROS_PER_SECOND };
            let seconds = to_longs(cast.array)?;
            rows(&|row| Some(seconds.value(row).saturating_mul(unit)))
        }
    }
}

/// An interval counts in its finest unit: months, days or seconds.
fn from_interval(cast: &Cast) -> Result<ArrayRef> {
    let array = cast.array;
    let (count, scale): (&dyn Fn(usize) -> i64, _) = match *array.data_type() {
        YEAR_MONTH_INTERVAL => {
            (&|row| array.as_primitive::<IntervalYearMonthType>().value(row).into(), 0)
        }
        DAY_INTERVAL => {
            (&|row| array.as_primitive::<IntervalDayTimeType>().value(row).days.into(), 0)
        }
        _ => (&|row| array.as_primitive::<DurationMicrosecondType>().value(row), 6),
    };
    match *cast.to {
        DAY_INTERVAL => intervals(cast, &|row| Some(count(row) / MICROS_PER_DAY)),
        DAY_TIME_INTERVAL => intervals(cast, &|row| count(row).checked_mul(MICROS_PER_DAY)),
        DataType::Decimal128(..) => to_decimal(cast, scale, |row| count(row).into()),
        _ => checked_integer(cast, |row| Some(count(row) / 10_i64.pow(scale.unsigned_abs()))),
    }
}

fn to_interval(cast: &Cast) -> Result<ArrayRef> {
    let digits = if *cast.to == DAY_TIME_INTERVAL { 6 } else { 0 };
    intervals(cast, &scaled(cast, digits, Rounding::HalfUp)?)
}

/// From months, days or microseconds, whichever the target type holds.
fn intervals(cast: &Cast, count: &dyn Fn(usize) -> Option<i64>) -> Result<ArrayRef> {
    let small = |row| i32::try_from(count(row)?).ok();
    match *cast.to {
        YEAR_MONTH_INTERVAL => cast.try_rows::<IntervalYearMonthType>(cast.to, small),
        DAY_INTERVAL => cast.try_rows::<IntervalDayTimeType>(cast.to, |row| {
            Some(IntervalDayTime::new(small(row)?, 0))
        }),
        _ => cast.try_rows::<DurationMicrosecondType>(cast.to, count),
    }
}

/// Integers or decimals times 10^`digits`.
fn scaled(
    cast: &Cast,
    digits: i32,
    rounding: Rounding,
) -> Result<impl Fn(usize) -> Option<i64> + use<>> {
    let (precision, scale) = precision_and_scale(cast.array.data_type());
    let decimals = cast.other(cast.array, &DataType::Decimal128(precision, scale))?;
    let decimals = decimals.as_primitive::<Decimal128Type>().clone();
    Ok(move |row| shift(decimals.value(row), digits - i32::from(scale), rounding)?.try_into().ok())
}
