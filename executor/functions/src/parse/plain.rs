//! The spellings that programs write, read in a few nanoseconds. `None` only means that the general
//! parser has to decide.

use crate::datetime::calendar::Time;

/// A one in each byte.
pub(crate) const ONES: u64 = u64::MAX / 255;

pub(crate) const POWERS_OF_TEN: [i64; 19] = {
    let (mut powers, mut exponent) = ([1; 19], 1);
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// `yyyy-MM-dd`
#[inline(always)]
pub fn date(text: &[u8]) -> Option<i32> {
    /// The days of a common year before each month, and before the next year.
    const BEFORE: [u32; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    /// From the start of the year -399, so that the leap years before any year count from zero.
    const DAYS_TO_EPOCH: i32 = 865_259;

    let &[y1, y2, y3, y4, b'-', m1, m2, b'-', d1, d2] = text else { return None };
    let [century, year, month, day] = pairs([y1, y2, y3, y4, m1, m2, d1, d2])?;
    let &[before, next] = BEFORE.get(month.checked_sub(1)? as usize..)?.first_chunk()?;
    // Without branches, which would mispredict on months and years in no order.
    let is_leap = (if year == 0 { century } else { year }).is_multiple_of(4);
    let length = next - before + u32::from(is_leap & (month == 2));
    let years = century * 100 + year + 399;
    let in_year = before + u32::from(is_leap & (month > 2)) + day;
    let days = years * 365 + years / 4 - years / 100 + years / 400 + in_year;
    (1..=length).contains(&day).then_some(days as i32 - 1 - DAYS_TO_EPOCH)
}

/// Local microseconds from `yyyy-MM-dd HH:mm:ss`, with a space or a `T` and up to six more digits.
#[inline(always)]
pub(crate) fn local_timestamp(text: &[u8]) -> Option<i64> {
    let (day, time) = text.split_at_checked(10)?;
    let &[b' ' | b'T', h1, h2, b':', m1, m2, b':', s1, s2, ref rest @ ..] = time else {
        return None;
    };
    let [hour, minute, second, _] = pairs([h1, h2, m1, m2, s1, s2, b'0', b'0'])?;
    let micro = match rest {
        [] => 0,
        [b'.', fraction @ ..] if fraction.len() <= 6 => {
            let digit = |at| fraction.get(at).copied().unwrap_or(b'0');
            let [high, middle, low, _] = pairs(std::array::from_fn(digit))?;
            high * 10_000 + middle * 100 + low
        }
        _ => return None,
    };
    Time { hour, minute, second, micro }.on(date(day)?)
}

/// The values of four numbers of two digits.
#[inline(always)]
fn pairs(digits: [u8; 8]) -> Option<[u32; 4]> {
    let digits = word_of_digits(u64::from_le_bytes(digits), u64::MAX)?;
    let pairs = (digits * 10 + (digits >> 8)).to_le_bytes();
    Some([pairs[0], pairs[2], pairs[4], pairs[6]].map(u32::from))
}

/// The digit of each byte that `wanted` covers and zero for the others, if those are all digits.
#[inline(always)]
pub(crate) fn word_of_digits(word: u64, wanted: u64) -> Option<u64> {
    let digits = (word ^ (ONES * u64::from(b'0'))) & wanted;
    ((digits | digits.wrapping_add(ONES * (0x7f - 9))) & (ONES * 0x80) == 0).then_some(digits)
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
            prop_assert_eq!(super::date(day.as_bytes()), parse::date(&day));
            let plain = super::decimal(&number, precision, scale);
            prop_assert!(plain.is_none() || plain == parse::decimal(&number, precision, scale));
        }
    }
}
