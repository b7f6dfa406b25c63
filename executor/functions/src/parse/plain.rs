//! The spellings that programs write, read in a few nanoseconds. `None` only means that the general
//! parser has to decide.

use crate::datetime::calendar::Civil;

const POWERS_OF_TEN: [i64; 19] = {
    let (mut powers, mut exponent) = ([1; 19], 1);
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// `yyyy-MM-dd`
#[inline]
pub fn date(text: &str) -> Option<i32> {
    let &[y1, y2, y3, y4, b'-', m1, m2, b'-', d1, d2] = text.as_bytes() else { return None };
    let digits = [y1, y2, y3, y4, m1, m2, d1, d2].map(|byte| byte.wrapping_sub(b'0'));
    if digits.iter().fold(false, |bad, digit| bad | (*digit > 9)) {
        return None;
    }
    let pair = |at: usize| u32::from(digits[at]) * 10 + u32::from(digits[at + 1]);
    Civil { year: (pair(0) * 100 + pair(2)) as i32, month: pair(4), day: pair(6) }.days()
}

/// Up to 18 digits with an optional minus and point, which need no rounding.
#[inline]
pub fn decimal(text: &str, precision: u8, scale: i8) -> Option<i128> {
    let (sign, bytes) = match text.as_bytes() {
        [b'-', rest @ ..] => (-1, rest),
        bytes => (1, bytes),
    };
    if bytes.len() > 18 || !bytes.first()?.is_ascii_digit() {
        return None;
    }
    let (mut value, mut fraction) = (0i64, None);
    for (at, byte) in bytes.iter().enumerate() {
        match byte.wrapping_sub(b'0') {
            digit @ ..=9 => value = value * 10 + i64::from(digit),
            _ if *byte == b'.' && fraction.is_none() => fraction = Some(bytes.len() - at - 1),
            _ => return None,
        }
    }
    let missing = usize::try_from(scale).ok()?.checked_sub(fraction.unwrap_or(0))?;
    let value = value.checked_mul(*POWERS_OF_TEN.get(missing)?)?;
    let fits = POWERS_OF_TEN.get(usize::from(precision)).is_none_or(|limit| value < *limit);
    fits.then_some((sign * value).into())
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use crate::parse;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn plain_spellings_mean_what_they_do_to_the_general_parsers(
            day in "[0-9]{4}-[01][0-9]-[0-3][0-9]",
            number in "-?[0-9]{1,12}(\\.[0-9.]{0,6})?",
            precision in 6..22u8,
            scale in 0..7i8,
        ) {
            prop_assert_eq!(super::date(&day), parse::date(&day));
            let plain = super::decimal(&number, precision, scale);
            prop_assert!(plain.is_none() || plain == parse::decimal(&number, precision, scale));
        }
    }
}
