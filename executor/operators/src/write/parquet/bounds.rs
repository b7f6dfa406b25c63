//! The least and the greatest value of a page or a chunk.

use std::borrow::Cow;

use parquet::{
    basic::Type,
    file::statistics::{Statistics, ValueStatistics},
};

/// Longer text is cut, as the `parquet` crate cuts it.
const TEXT_BYTES: usize = 64;

/// Short text that is not greater than `text`.
pub(in crate::write) fn lower_bound(text: &str) -> &str {
    &text[..text.floor_char_boundary(TEXT_BYTES)]
}

/// Short text that is not less than `text`, or else `text`.
pub(in crate::write) fn upper_bound(text: &str) -> Cow<'_, str> {
    let start = lower_bound(text);
    let raised = start.char_indices().rev().find_map(|(at, last)| {
        let next =
            char::from_u32(last as u32 + 1).filter(|next| next.len_utf8() == last.len_utf8())?;
        Some(format!("{}{next}", &start[..at]))
    });
    raised.filter(|_| start.len() < text.len()).map_or(text.into(), Cow::Owned)
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Bound {
    /// Booleans count as 0 and 1.
    Number(i64),
    /// With whether it is a whole value.
    Text(String, bool),
}

impl Bound {
    /// As a column index has it.
    pub(super) fn bytes(&self, physical: Type) -> Vec<u8> {
        match (self, physical) {
            (Self::Text(text, _), _) => text.as_bytes().to_vec(),
            (Self::Number(number), Type::BOOLEAN) => vec![*number as u8],
            (Self::Number(number), Type::INT32) => (*number as i32).to_le_bytes().to_vec(),
            (Self::Number(number), _) => number.to_le_bytes().to_vec(),
        }
    }

    fn number(&self) -> i64 {
        if let Self::Number(number) = self { *number } else { 0 }
    }

    fn is_exact(&self) -> bool {
        !matches!(self, Self::Text(_, false))
    }
}

#[derive(Clone)]
pub(super) struct Bounds {
    pub(super) min: Bound,
    pub(super) max: Bound,
}

impl Bounds {
    pub(super) fn of_numbers(numbers: &[i64]) -> Option<Self> {
        let first = *numbers.first()?;
        let (min, max) = numbers
            .iter()
            .fold((first, first), |(min, max), number| (min.min(*number), max.max(*number)));
        Some(Self { min: Bound::Number(min), max: Bound::Number(max) })
    }

    /// Each of `texts` is UTF-8.
    pub(super) fn of_texts<'a>(mut texts: impl Iterator<Item = &'a [u8]>) -> Option<Self> {
        let first = texts.next()?;
        let (mut min, mut max) = (first, first);
        for text in texts {
            // The first byte mostly settles it, which spares a call.
            if text.first() <= min.first() && text < min {
                min = text;
            } else if text.first() >= max.first() && text > max {
                max = text;
            }
        }
        // The strict check is many times faster, which counts for a text of many megabytes.
        let [min, max] = [min, max].map(|text| {
            str::from_utf8(text).map_or_else(|_| String::from_utf8_lossy(text), Cow::from)
        });
        let (lower, upper) = (lower_bound(&min), upper_bound(&max));
        Some(Self {
            min: Bound::Text(lower.into(), lower == min),
            max: Bound::Text(upper.to_string(), upper == max),
        })
    }

    pub(super) fn widen(known: &mut Option<Self>, more: Option<Self>) {
        *known = known
            .take()
            .into_iter()
            .chain(more)
            .reduce(|a, b| Self { min: a.min.min(b.min), max: a.max.max(b.max) });
    }

    /// The statistics of a chunk.
    pub(super) fn statistics(bounds: Option<&Self>, physical: Type, nulls: u64) -> Statistics {
        fn of<T>(
            bounds: Option<&Bounds>,
            nulls: u64,
            value: impl Fn(&Bound) -> T,
        ) -> ValueStatistics<T> {
            let (min, max) = bounds.map(|bounds| (&bounds.min, &bounds.max)).unzip();
            ValueStatistics::new(min.map(&value), max.map(&value), None, Some(nulls), false)
                .with_min_is_exact(min.is_some_and(Bound::is_exact))
                .with_max_is_exact(max.is_some_and(Bound::is_exact))
                // Old readers know only the fields for signed values.
                .with_backwards_compatible_min_max(matches!(min, Some(Bound::Number(_))))
        }
        match physical {
            Type::BOOLEAN => Statistics::Boolean(of(bounds, nulls, |bound| bound.number() != 0)),
            Type::INT32 => Statistics::Int32(of(bounds, nulls, |bound| bound.number() as i32)),
            Type::INT64 => Statistics::Int64(of(bounds, nulls, Bound::number)),
            _ => Statistics::ByteArray(of(bounds, nulls, |bound| bound.bytes(physical).into())),
        }
    }
}
