//! Numbers from text.

use std::str::FromStr;

use super::{sign, trim};
use crate::decimal::{Rounding, shift, within};

/// Digits with an optional sign, and no fraction.
#[inline]
pub fn integer(text: &str) -> Option<i64> {
    trim(text).parse().ok()
}

/// With ANSI off, a fraction is allowed and dropped.
pub(crate) fn truncated_integer(text: &str) -> Option<i64> {
    match trim(text).split_once('.') {
        None => integer(text),
        Some((_, fraction)) if !fraction.bytes().all(|byte| byte.is_ascii_digit()) => None,
        Some(("" | "+" | "-", _)) => Some(0),
        Some((whole, _)) => whole.parse().ok(),
    }
}

/// Java's notation with an optional `d` or `f`, or `NaN`, `Inf` and `Infinity` in any case.
#[inline]
pub fn double(text: &str) -> Option<f64> {
    floating(text)
}

/// As [`double`].
#[inline]
pub fn float(text: &str) -> Option<f32> {
    floating(text)
}

fn floating<T: FromStr>(text: &str) -> Option<T> {
    let text = trim(text);
    // A NaN with a sign would sort and group apart from the others.
    let (_, unsigned) = sign(text);
    if unsigned.len() < text.len() && unsigned.eq_ignore_ascii_case("nan") {
        return unsigned.parse().ok().filter(|_| unsigned == "NaN");
    }
    text.parse().ok().or_else(|| {
        let number = text.strip_suffix(['d', 'D', 'f', 'F'])?;
        number.parse().ok().filter(|_| number.ends_with(|c: char| c.is_ascii_digit() || c == '.'))
    })
}

/// The unscaled value of a number with any fraction and exponent, rounded half up to `scale`.
/// Also `None` if it needs more than `precision` digits.
pub fn decimal(text: &str, precision: u8, scale: i8) -> Option<i128> {
    let (is_negative, text) = sign(trim(text));
    let digits = |bytes: &[u8]| bytes.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let (whole, rest) = text.as_bytes().split_at(digits(text.as_bytes()));
    let (fraction, rest) = match rest {
        [b'.', rest @ ..] => rest.split_at(digits(rest)),
        _ => (&[][..], rest),
    };
    let exponent: i32 = match rest {
        _ if whole.is_empty() && fraction.is_empty() => return None,
        [] => 0,
        [b'e' | b'E', exponent @ ..] => str::from_utf8(exponent).ok()?.parse().ok()?,
        _ => return None,
    };
    // How many of the digits lie before the place at which the value is rounded.
    let kept = whole.len() as i64 + i64::from(exponent) + i64::from(scale);
    let Ok(kept) = usize::try_from(kept) else { return Some(0) };
    let mut digits = whole.iter().chain(fraction).map(|digit| digit - b'0');
    let mut leading = digits.by_ref().take(kept);
    let mut value = if kept <= 18 {
        leading.fold(0, |sum, digit| sum * 10 + i64::from(digit)).into()
    } else {
        leading.try_fold(0_i128, |sum, digit| sum.checked_mul(10)?.checked_add(digit.into()))?
    };
    if let Some(next) = digits.next() {
        value = value.checked_add((next >= 5).into())?;
    } else if kept > whole.len() + fraction.len() {
        let missing = i32::try_from(kept - whole.len() - fraction.len()).unwrap_or(i32::MAX);
        value = shift(value, missing, Rounding::HalfUp)?;
    }
    within(if is_negative { -value } else { value }, precision)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_round_half_up_at_any_exponent() {
        for (text, expected) in [
            (" -1.005\t", Some(-101)),
            (".5", Some(50)),
            ("7.", Some(700)),
            ("5e-3", Some(1)),
            ("5e-4", Some(0)),
            ("0.00012E+4", Some(120)),
            ("0e999999", Some(0)),
            ("999.994999999999999999999999999999999999999999", Some(99_999)),
            ("999.995", None),
            ("1e999999", None),
            (".", None),
            ("1e", None),
            ("1,5", None),
        ] {
            assert_eq!(decimal(text, 5, 2), expected, "{text}");
        }
    }

    #[test]
    fn doubles_take_java_suffixes() {
        assert_eq!(double(" 1.5e2d"), Some(150.0));
        assert_eq!(double("-inf"), Some(f64::NEG_INFINITY));
        assert_eq!(double("-NaN").map(f64::to_bits), Some(f64::NAN.to_bits()));
        assert_eq!([double("inff"), double("1dd"), double("")], [None; 3]);
    }
}
