//! Counts whole numbers and dates by their place in a narrow range.
//!
//! A hash table of many values misses the processor's cache several times for each row.

use std::iter::repeat_n;

use arrow::{
    array::{Array, ArrayRef, AsArray, Int64Array},
    compute::{cast, max, min},
    datatypes::{DataType, Int64Type},
};
use datafusion::error::Result;

const MOST_SLOTS: usize = 1 << 18;

/// Keeps a few rows with distant values from taking all slots.
const SLOTS_PER_ROW: usize = 16;

#[derive(Default)]
pub(super) struct DenseCounts {
    data_type: Option<DataType>,
    lowest: i64,
    counts: Vec<i64>,
    rows_offered: usize,
}

impl DenseCounts {
    /// Counts all of `values`, which has no nulls, or else none. Says whether it has.
    pub(super) fn try_add(&mut self, values: &ArrayRef) -> Result<bool> {
        use DataType::{Date32, Int8, Int16, Int32, Int64};
        if !matches!(values.data_type(), Date32 | Int8 | Int16 | Int32 | Int64) {
            return Ok(false);
        }
        self.rows_offered = self.rows_offered.saturating_add(values.len());
        let numbers = cast(values, &Int64)?;
        let numbers = numbers.as_primitive::<Int64Type>();
        if !min(numbers).zip(max(numbers)).is_some_and(|(low, high)| self.widen(low, high)) {
            return Ok(false);
        }
        self.data_type.get_or_insert_with(|| values.data_type().clone());
        let (lowest, counts) = (self.lowest, &mut self.counts[..]);
        for number in numbers.values() {
            counts[(number - lowest) as usize] += 1;
        }
        Ok(true)
    }

    /// Gives each number from `low` to `high` a slot, unless that takes too many.
    fn widen(&mut self, low: i64, high: i64) -> bool {
        let before = if self.counts.is_empty() { low } else { self.lowest };
        let lowest = low.min(before);
        let most = MOST_SLOTS.min(self.rows_offered.saturating_mul(SLOTS_PER_ROW)) as u64;
        let (shift, last) = (before.abs_diff(lowest), high.abs_diff(lowest));
        if last >= most || shift > most - self.counts.len() as u64 {
            return false;
        }
        self.counts.splice(..0, repeat_n(0, shift as usize));
        self.counts.resize(self.counts.len().max(last as usize + 1), 0);
        self.lowest = lowest;
        true
    }

    /// The values that were counted, if any, and how often.
    pub(super) fn take(&mut self) -> Result<Option<(ArrayRef, Vec<i64>)>> {
        let Self { data_type, lowest, counts, .. } = std::mem::take(self);
        let Some(data_type) = data_type else { return Ok(None) };
        let used = (0..).zip(counts).filter(|(_, count)| *count > 0);
        let (values, counts): (Vec<i64>, _) = used.map(|(slot, n)| (lowest + slot, n)).unzip();
        Ok(Some((cast(&Int64Array::from(values), &data_type)?, counts)))
    }

    pub(super) fn bytes(&self) -> usize {
        self.counts.capacity() * size_of::<i64>()
    }
}
