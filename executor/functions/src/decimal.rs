//! Arithmetic on the unscaled integers of decimals.

use arrow::datatypes::DataType;

use crate::format::Digits;

pub(crate) const MAX_PRECISION: u8 = 38;

const POWERS: [i128; 39] = {
    let mut powers = [1; 39];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// Ten to a power from 0 to 38. Other powers are clamped to these.
#[inline]
pub(crate) fn power_of_ten(exponent: impl Into<i32>) -> i128 {
    POWERS[exponent.into().clamp(0, MAX_PRECISION.into()) as usize]
}

/// The precision and scale of a decimal type; anything else counts as a whole number.
pub(crate) fn precision_and_scale(data_type: &DataType) -> (u8, i8) {
    match data_type {
        DataType::Decimal128(precision, scale) => (*precision, *scale),
        _ => (MAX_PRECISION, 0),
    }
}

#[inline]
pub(crate) fn within(value: i128, precision: u8) -> Option<i128> {
    (value.unsigned_abs() < power_of_ten(precision).unsigned_abs()).then_some(value)
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rounding {
    HalfUp,
    HalfEven,
    Floor,
    Ceiling,
    TowardsZero,
}

/// Moves the decimal point `places` to the right; digits that fall off on the left are an overflow.
#[inline]
pub(crate) fn shift(value: i128, places: i32, rounding: Rounding) -> Option<i128> {
    match places {
        _ if value == 0 => Some(0),
        39.. => None,
        0.. => value.checked_mul(power_of_ten(places)),
        -38.. => Some(divide(value, power_of_ten(-places), rounding)),
        // Less than a tenth is left, and only its sign matters.
        _ => Some(divide(value.signum(), 10, rounding)),
    }
}

/// Divides by a number other than zero.
#[inline]
pub(crate) fn divide(dividend: i128, divisor: i128, rounding: Rounding) -> i128 {
    // Dividing 64 bits is several times faster than dividing 128.
    let quotient = match (i64::try_from(dividend), i64::try_from(divisor)) {
        (Ok(dividend), Ok(divisor @ 1..)) => i128::from(dividend / divisor),
        _ => dividend / divisor,
    };
    let remainder = (dividend - quotient * divisor).unsigned_abs();
    let sign = dividend.signum() * divisor.signum();
    let half = remainder.cmp(&(divisor.unsigned_abs() - remainder));
    let moves_away = match rounding {
        Rounding::HalfUp => half.is_ge(),
        Rounding::HalfEven => half.is_gt() || half.is_eq() && quotient % 2 != 0,
        Rounding::Floor => remainder != 0 && sign < 0,
        Rounding::Ceiling => remainder != 0 && sign > 0,
        Rounding::TowardsZero => false,
    };
    if moves_away { quotient + sign } else { quotient }
}

/// A finite double at a scale. Like Spark, this rounds the digits it prints as: 1.005 gives 1.01.
pub(crate) fn from_double(value: f64, scale: i32, rounding: Rounding) -> Option<i128> {
    let Digits { significand, exponent } = Digits::of_double(value);
    let magnitude = i128::from(significand);
    shift(
        if value < 0.0 { -magnitude } else { magnitude },
        exponent.saturating_add(scale),
        rounding,
    )
}

/// The double nearest to a decimal.
pub(crate) fn to_double(value: i128, scale: i32) -> f64 {
    // Both operands are exact in this range, so the one rounding is the right one.
    if value.unsigned_abs() < 1 << 53 && (0..=18).contains(&scale) {
        return value as i64 as f64 / power_of_ten(scale) as i64 as f64;
    }
    format!("{value}e{}", -i64::from(scale)).parse().unwrap_or(f64::NAN)
}
