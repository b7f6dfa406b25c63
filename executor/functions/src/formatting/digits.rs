//! The decimal digits of numbers of any type.

use arrow::{
    array::{ArrayRef, AsArray},
    datatypes::{
        DataType, Decimal128Type, Float32Type, Float64Type, Int8Type, Int16Type, Int32Type,
        Int64Type,
    },
};
use bigdecimal::{BigDecimal, RoundingMode};

#[derive(Clone, Copy)]
pub(super) enum Number {
    Exact { unscaled: i128, scale: i8 },
    Float(f64),
}

impl Number {
    /// `None` if the array does not hold numbers.
    pub(super) fn at(array: &ArrayRef, row: usize) -> Option<Self> {
        let whole = |value: i64| Self::Exact { unscaled: value.into(), scale: 0 };
        Some(match array.data_type() {
            DataType::Int8 => whole(array.as_primitive::<Int8Type>().value(row).into()),
            DataType::Int16 => whole(array.as_primitive::<Int16Type>().value(row).into()),
            DataType::Int32 => whole(array.as_primitive::<Int32Type>().value(row).into()),
            DataType::Int64 => whole(array.as_primitive::<Int64Type>().value(row)),
            DataType::Float32 => Self::Float(array.as_primitive::<Float32Type>().value(row).into()),
            DataType::Float64 => Self::Float(array.as_primitive::<Float64Type>().value(row)),
            DataType::Decimal128(_, scale) => Self::Exact {
                unscaled: array.as_primitive::<Decimal128Type>().value(row),
                scale: *scale,
            },
            _ => return None,
        })
    }

    /// True of -0.0 too.
    pub(super) fn is_negative(self) -> bool {
        match self {
            Self::Exact { unscaled, .. } => unscaled < 0,
            Self::Float(value) => value.is_sign_negative() && !value.is_nan(),
        }
    }

    pub(super) fn is_nan(self) -> bool {
        matches!(self, Self::Float(value) if value.is_nan())
    }

    /// Without the sign, and of a float in the fewest digits that identify it. `None` unless it is finite.
    pub(super) fn magnitude(self) -> Option<BigDecimal> {
        match self {
            Self::Exact { unscaled, scale } => {
                Some(BigDecimal::new(unscaled.unsigned_abs().into(), scale.into()))
            }
            Self::Float(value) => format!("{:e}", value.abs()).parse().ok(),
        }
    }
}

/// The digits before the point, without leading zeros, and `scale` digits after it.
pub(super) fn rounded(
    magnitude: &BigDecimal,
    scale: usize,
    mode: RoundingMode,
) -> (String, String) {
    let (unscaled, _) = magnitude.with_scale_round(scale as i64, mode).into_bigint_and_exponent();
    let mut whole = zero_padded(unscaled.to_string().trim_start_matches('0'), scale);
    let fraction = whole.split_off(whole.len() - scale);
    (whole, fraction)
}

pub(super) fn zero_padded(digits: &str, width: usize) -> String {
    "0".repeat(width.saturating_sub(digits.len())) + digits
}

/// With a comma between groups of `size` digits, unless that is 0.
pub(super) fn push_grouped(digits: &str, size: usize, out: &mut String) {
    for (index, digit) in digits.char_indices() {
        if index > 0 && (digits.len() - index).is_multiple_of(size) {
            out.push(',');
        }
        out.push(digit);
    }
}
