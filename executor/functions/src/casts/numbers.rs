//! Casts between numbers and booleans. Integers pass through 64 bits, and floats through doubles.

use std::{ops::RangeInclusive, sync::Arc};

use arrow::{
    array::{Array, ArrayRef, AsArray, BinaryArray, BooleanArray, Float64Array, Int64Array},
    compute,
    datatypes::{DataType, Decimal128Type, Float32Type, Float64Type, Int64Type},
};
use datafusion::error::Result;

use super::{Cast, plan::is_native};
use crate::{
    Mode,
    decimal::{self, Rounding, precision_and_scale, shift, within},
    table::map_rows,
};

pub(super) fn cast(cast: &Cast) -> Result<ArrayRef> {
    match cast.array.data_type() {
        from if is_native(from, cast.to) => Ok(compute::cast(cast.array, cast.to)?),
        DataType::Decimal128(_, scale) => from_decimal(cast, i32::from(*scale)),
        DataType::Float32 | DataType::Float64 => from_double(cast, &to_doubles(cast.array)?),
        _ => from_long(cast, &to_longs(cast.array)?),
    }
}

fn from_long(cast: &Cast, longs: &Int64Array) -> Result<ArrayRef> {
    match cast.to {
        DataType::Boolean => Ok(Arc::new(BooleanArray::from_unary(longs, |value| value != 0))),
        DataType::Float32 | DataType::Float64 => Ok(compute::cast(longs, cast.to)?),
        DataType::Decimal128(..) => to_decimal(cast, 0, |row| longs.value(row).into()),
        DataType::Binary => {
            let skipped = 8 - cast.array.data_type().primitive_width().unwrap_or(8);
            let bytes = longs.iter().map(|value| Some(value?.to_be_bytes()[skipped..].to_vec()));
            Ok(Arc::new(bytes.collect::<BinaryArray>()))
        }
        _ => to_integer(cast, |row| longs.value(row).into()),
    }
}

fn from_double(cast: &Cast, doubles: &Float64Array) -> Result<ArrayRef> {
    match *cast.to {
        DataType::Boolean => Ok(Arc::new(BooleanArray::from_unary(doubles, |value| value != 0.0))),
        DataType::Float32 => Ok(Arc::new(doubles.unary::<_, Float32Type>(|value| value as f32))),
        DataType::Decimal128(precision, scale) => {
            map_rows::<Decimal128Type>(doubles.len(), doubles.nulls().cloned(), cast.to, |row| {
                let value = doubles.value(row);
                // Spark gives null for these even in ANSI mode.
                if !value.is_finite() {
                    return Ok(None);
                }
                let unscaled = decimal::from_double(value, scale.into(), Rounding::HalfUp);
                unscaled
                    .and_then(|unscaled| within(unscaled, precision))
                    .map_or_else(|| cast.failed(row), |unscaled| Ok(Some(unscaled)))
            })
        }
        // Java saturates at the ends of a long or an int, and only then cuts to a short or a byte.
        DataType::Int64 if cast.mode == Mode::Legacy => {
            to_integer(cast, |row| (doubles.value(row) as i64).into())
        }
        _ if cast.mode == Mode::Legacy => {
            to_integer(cast, |row| (doubles.value(row) as i32).into())
        }
        _ => to_integer(cast, |row| match doubles.value(row) {
            // The greatest long rounds up to 2^63 as a double, and Spark lets it come back.
            value if value.abs() <= i64::MAX as f64 => (value as i64).into(),
            _ => i128::MAX,
        }),
    }
}

fn from_decimal(cast: &Cast, scale: i32) -> Result<ArrayRef> {
    let decimals = cast.array.as_primitive::<Decimal128Type>();
    match cast.to {
        DataType::Boolean => Ok(Arc::new(BooleanArray::from_unary(decimals, |value| value != 0))),
        DataType::Float32 | DataType::Float64 => {
            let doubles =
                decimals.unary::<_, Float64Type>(|value| decimal::to_double(value, scale));
            Ok(compute::cast(&doubles, cast.to)?)
        }
        DataType::Decimal128(..) => to_decimal(cast, scale, |row| decimals.value(row)),
        _ => {
            let unit = decimal::power_of_ten(scale);
            to_integer(cast, |row| {
                decimal::divide(decimals.value(row), unit, Rounding::TowardsZero)
            })
        }
    }
}

pub(super) fn to_decimal(
    cast: &Cast,
    from_scale: i32,
    unscaled: impl Fn(usize) -> i128,
) -> Result<ArrayRef> {
    let (precision, scale) = precision_and_scale(cast.to);
    cast.try_rows::<Decimal128Type>(cast.to, |row| {
        within(shift(unscaled(row), i32::from(scale) - from_scale, Rounding::HalfUp)?, precision)
    })
}

fn to_integer(cast: &Cast, whole: impl Fn(usize) -> i128) -> Result<ArrayRef> {
    if cast.mode == Mode::Legacy {
        return checked_integer(cast, |row| Some(wrap(whole(row) as i64, cast.to)));
    }
    checked_integer(cast, |row| i64::try_from(whole(row)).ok())
}

/// Integers of the target type, where one that does not fit fails in every mode.
pub(super) fn checked_integer(
    cast: &Cast,
    whole: impl Fn(usize) -> Option<i64>,
) -> Result<ArrayRef> {
    let range = integer_range(cast.to);
    let fitting = |row| whole(row).filter(|value| range.contains(value));
    Ok(compute::cast(&cast.try_rows::<Int64Type>(&DataType::Int64, fitting)?, cast.to)?)
}

pub(crate) fn integer_range(data_type: &DataType) -> RangeInclusive<i64> {
    i64::MIN >> spare_bits(data_type)..=i64::MAX >> spare_bits(data_type)
}

/// Keeps the low bits that an integer type has, as Java's casts do.
#[inline]
pub(crate) fn wrap(value: i64, data_type: &DataType) -> i64 {
    value << spare_bits(data_type) >> spare_bits(data_type)
}

#[inline]
fn spare_bits(data_type: &DataType) -> u32 {
    match data_type {
        DataType::Int8 => 56,
        DataType::Int16 => 48,
        DataType::Int32 => 32,
        _ => 0,
    }
}

/// Integers of any width, or booleans, as longs.
pub(crate) fn to_longs(array: &ArrayRef) -> Result<Int64Array> {
    Ok(compute::cast(array, &DataType::Int64)?.as_primitive().clone())
}

pub(crate) fn to_doubles(array: &ArrayRef) -> Result<Float64Array> {
    Ok(compute::cast(array, &DataType::Float64)?.as_primitive().clone())
}
