//! Plain numbers, read eight digits at a time straight from a block's text.
//!
//! A loop over the digits would mispredict its end for most values. `None` only means that the
//! general parser has to decide.

use std::ops::Range;

use crate::parse::plain::{ONES, POWERS_OF_TEN, word_of_digits};

/// The value of an optional minus and up to 16 digits.
#[inline(always)]
pub(super) fn integer<T: TryFrom<i64>>(text: &[u8], cell: Range<usize>) -> Option<T> {
    let is_negative = *text.get(cell.start)? == b'-';
    let value = unsigned(text, cell.start + usize::from(is_negative)..cell.end)? as i64;
    T::try_from(if is_negative { -value } else { value }).ok()
}

/// An integer that may have a point and up to seven more digits.
pub(super) struct Number {
    is_negative: bool,
    digits: u64,
    /// How many of the digits follow the point.
    fraction: usize,
}

impl Number {
    #[inline(always)]
    pub(super) fn read(text: &[u8], cell: Range<usize>, point: u8) -> Option<Self> {
        let is_negative = *text.get(cell.start)? == b'-';
        let (start, end) = (cell.start + usize::from(is_negative), cell.end);
        let word = word_before(text, end)?;
        let fraction = bytes_after(word, point);
        if !((1..8).contains(&fraction) & (start + fraction < end)) {
            return Some(Self { is_negative, digits: unsigned(text, start..end)?, fraction: 0 });
        }
        let whole = unsigned(text, start..end - fraction - 1)?;
        let whole = whole.checked_mul(POWERS_OF_TEN[fraction] as u64)?;
        let digits = whole.checked_add(last_digits(word, fraction)?)?;
        Some(Self { is_negative, digits, fraction })
    }

    /// The unscaled value, if it needs no rounding and is below `limit`.
    #[inline(always)]
    pub(super) fn decimal(self, scale: i8, limit: i128) -> Option<i128> {
        let missing = usize::try_from(scale).ok()?.checked_sub(self.fraction)?;
        let factor = *POWERS_OF_TEN.get(missing)? as u64;
        let value = (u128::from(self.digits) * u128::from(factor)) as i128;
        (value < limit).then_some(if self.is_negative { -value } else { value })
    }

    /// Both operands are exact, so the one rounding is the right one.
    #[inline(always)]
    pub(super) fn double(self) -> Option<f64> {
        let value = self.digits as i64 as f64 / POWERS_OF_TEN[self.fraction] as f64;
        (self.digits < 1 << 53).then_some(if self.is_negative { -value } else { value })
    }

    #[inline(always)]
    pub(super) fn float(self) -> Option<f32> {
        let value = self.digits as i64 as f32 / POWERS_OF_TEN[self.fraction] as f32;
        (self.digits < 1 << 24).then_some(if self.is_negative { -value } else { value })
    }
}

#[inline(always)]
fn unsigned(text: &[u8], Range { start, end }: Range<usize>) -> Option<u64> {
    let word = word_before(text, end)?;
    match end.wrapping_sub(start) {
        count @ 1..=8 => last_digits(word, count),
        count @ 9..=16 => {
            let leading = last_digits(word_before(text, end - 8)?, count - 8)?;
            Some(leading * 100_000_000 + last_digits(word, 8)?)
        }
        _ => None,
    }
}

/// The eight bytes before `end`, the last in the highest place.
#[inline(always)]
fn word_before(text: &[u8], end: usize) -> Option<u64> {
    text.get(..end)?.last_chunk().copied().map(u64::from_le_bytes)
}

/// How many bytes follow the last that is `byte`; 8 if none is.
#[inline(always)]
fn bytes_after(word: u64, byte: u8) -> usize {
    const LOW: u64 = ONES * 0x7f;
    let other = word ^ (ONES * u64::from(byte));
    (((other & LOW) + LOW) | other | LOW).leading_ones() as usize / 8
}

/// The value of the last `count` bytes, from 1 to 8, if they are digits.
#[inline(always)]
fn last_digits(word: u64, count: usize) -> Option<u64> {
    let digits = word_of_digits(word, u64::MAX << (64 - 8 * count))?;
    let pairs = (digits.wrapping_mul(1 + (10 << 8)) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(1 + (100 << 16)) >> 16) & 0x0000_ffff_0000_ffff;
    Some(fours.wrapping_mul(1 + (10_000 << 32)) >> 32)
}
