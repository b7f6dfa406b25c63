//! What a profile needs of a column, from one scan and in a fixed amount of memory.
//!
//! Distinct values are estimated from the smallest hashes seen, and frequent ones are found as
//! Misra and Gries do. Both are exact for a column with few values. Otherwise the counts of
//! frequent values are lower bounds, and the only answers here that depend on how rows are split.

use std::{cmp::Reverse, collections::BTreeSet, slice};

use arrow::{
    array::{Array, ArrayRef, AsArray},
    compute::{filter, is_not_null},
};
use datafusion::{error::Result, logical_expr::Expr};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use twox_hash::XxHash3_64;

use super::{
    JsonColumn,
    aggregate::{Definition, Fold, load, store},
    encode_keys,
};

pub(super) const SKETCH: Definition =
    Definition { name: "lhe_sketch", start: || Box::new(Sketch::default()) };

/// The estimate's standard error is one over the root of this: 2.2%.
const HASHES_KEPT: usize = 2048;
const COUNTS_KEPT: usize = 256;
/// Long texts are ranked by their start, which is all that is shown of them.
const RANKED_BYTES: usize = 256;

/// Of the values that are not null.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Sketch {
    pub values: u64,
    /// Of texts, in characters: the least, the greatest and the sum.
    pub lengths: Option<(u64, u64, u64)>,
    /// With their sortable encodings.
    least: Option<(Vec<u8>, Value)>,
    greatest: Option<(Vec<u8>, Value)>,
    smallest_hashes: BTreeSet<u64>,
    /// By hash.
    counts: HashMap<u64, (u64, Value)>,
    /// By how much any count may be too low.
    undercount: u64,
}

/// The aggregate that gives the [`Sketch`] of a canonical value.
pub fn sketch(value: Expr) -> Expr {
    SKETCH.call(vec![value])
}

impl Sketch {
    pub fn range(&self) -> Option<(&Value, &Value)> {
        Some((&self.least.as_ref()?.1, &self.greatest.as_ref()?.1))
    }

    /// The number of distinct values, and whether it is exact.
    pub fn distinct(&self) -> (u64, bool) {
        match self.smallest_hashes.last() {
            Some(largest) if self.smallest_hashes.len() == HASHES_KEPT => {
                let estimate = (HASHES_KEPT - 1) as f64 * (u64::MAX as f64 / *largest as f64);
                ((estimate as u64).clamp(HASHES_KEPT as u64, self.values), false)
            }
            _ => (self.smallest_hashes.len() as u64, true),
        }
    }

    /// Values with their counts, most frequent first, and whether that is all of them, counted exactly.
    pub fn frequent(&self) -> (Vec<(u64, Value)>, bool) {
        let mut counts: Vec<_> =
            self.counts.values().filter(|(count, _)| *count > self.undercount).cloned().collect();
        counts.sort_by_cached_key(|(count, value)| (Reverse(*count), value.to_string()));
        (counts, self.undercount == 0)
    }

    fn add_hash(&mut self, hash: u64) {
        if self.smallest_hashes.len() < HASHES_KEPT {
            self.smallest_hashes.insert(hash);
        } else if self.smallest_hashes.last() > Some(&hash) && self.smallest_hashes.insert(hash) {
            self.smallest_hashes.pop_last();
        }
    }

    fn add_lengths(&mut self, (least, greatest, sum): (u64, u64, u64)) {
        let known = self.lengths.unwrap_or((u64::MAX, 0, 0));
        self.lengths = Some((known.0.min(least), known.1.max(greatest), known.2 + sum));
    }

    fn add_extreme(&mut self, extreme: (Vec<u8>, Value)) {
        if self.least.as_ref().is_none_or(|least| extreme.0 < least.0) {
            self.least = Some(extreme.clone());
        }
        if self.greatest.as_ref().is_none_or(|greatest| extreme.0 > greatest.0) {
            self.greatest = Some(extreme);
        }
    }

    /// Lowers all counts by as much as it takes for few enough to remain, counting in `arriving`
    /// ones, and tells by how much.
    fn make_room(&mut self, arriving: impl Iterator<Item = u64>) -> u64 {
        let mut counts: Vec<_> =
            self.counts.values().map(|(count, _)| *count).chain(arriving).collect();
        if counts.len() <= COUNTS_KEPT {
            return 0;
        }
        let cut = *counts.select_nth_unstable_by_key(COUNTS_KEPT, |count| Reverse(*count)).1;
        self.counts.retain(|_, (count, _)| {
            *count = count.saturating_sub(cut);
            *count > 0
        });
        self.undercount += cut;
        cut
    }
}

impl Fold for Sketch {
    fn update(&mut self, args: &[ArrayRef]) -> Result<()> {
        let Some(values) = args.first() else { return Ok(()) };
        let values = filter(values, &is_not_null(values)?)?;
        let keys = encode_keys(slice::from_ref(&values))?;
        let shown = |row| JsonColumn::new(&values.slice(row, 1)).map(|column| column.sample(0));
        self.values += values.len() as u64;

        // New values stay row numbers until they are known to be kept.
        let mut arriving: HashMap<u64, (u64, usize)> = HashMap::default();
        for row in 0..values.len() {
            let hash = XxHash3_64::oneshot(keys.value(row));
            match self.counts.get_mut(&hash) {
                Some((count, _)) => *count += 1,
                None => arriving.entry(hash).or_insert((0, row)).0 += 1,
            }
        }
        let cut = self.make_room(arriving.values().map(|(count, _)| *count));
        for (hash, (count, row)) in arriving {
            self.add_hash(hash);
            if count > cut {
                self.counts.insert(hash, (count - cut, shown(row)?));
            }
        }

        let key = |row: &usize| keys.value(*row);
        for row in [(0..values.len()).min_by_key(key), (0..values.len()).max_by_key(key)]
            .into_iter()
            .flatten()
        {
            self.add_extreme((key(&row).iter().take(RANKED_BYTES).copied().collect(), shown(row)?));
        }
        for text in values.as_string_opt::<i32>().into_iter().flatten().flatten() {
            let length = text.chars().count() as u64;
            self.add_lengths((length, length, length));
        }
        Ok(())
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        store(self)
    }

    fn merge(&mut self, saved: &[u8]) -> Result<()> {
        let other: Self = load(saved)?;
        self.values += other.values;
        self.undercount += other.undercount;
        other.lengths.into_iter().for_each(|lengths| self.add_lengths(lengths));
        other.least.into_iter().chain(other.greatest).for_each(|extreme| self.add_extreme(extreme));
        other.smallest_hashes.into_iter().for_each(|hash| self.add_hash(hash));
        for (hash, (count, value)) in other.counts {
            self.counts.entry(hash).or_insert((0, value)).0 += count;
        }
        self.make_room(std::iter::empty());
        Ok(())
    }

    fn bytes(&self) -> usize {
        self.smallest_hashes.len() * 16 + self.counts.len() * 400
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{Int64Array, StringArray};
    use serde_json::json;

    use super::{super::aggregate::fold_split, *};

    #[test]
    fn few_values_are_counted_exactly_in_any_split() {
        let args: [ArrayRef; 1] = [Arc::new(StringArray::from_iter([
            Some("né"),
            None,
            Some(""),
            Some("né"),
            Some("abc"),
        ]))];
        for (rows, parts) in [(5, 1), (1, 3), (2, 2)] {
            let sketch: Sketch = fold_split(SKETCH, &args, rows, parts);
            assert_eq!(
                (sketch.values, sketch.distinct(), sketch.lengths),
                (4, (3, true), Some((0, 3, 7)))
            );
            assert_eq!(sketch.range(), Some((&json!(""), &json!("né"))));
            assert_eq!(
                sketch.frequent(),
                (vec![(2, json!("né")), (1, json!("")), (1, json!("abc"))], true)
            );
        }
    }

    #[test]
    fn many_values_are_estimated_in_bounded_memory() {
        let args: [ArrayRef; 1] = [Arc::new(Int64Array::from_iter_values(
            (0..50_000).map(|n| if n % 5 == 0 { -7 } else { n }),
        ))];
        let sketch: Sketch = fold_split(SKETCH, &args, 1000, 3);
        assert!(matches!(sketch.distinct(), (37_000..43_000, false)), "{:?}", sketch.distinct());
        assert_eq!(sketch.distinct(), fold_split::<Sketch>(SKETCH, &args, 50_000, 1).distinct());
        assert!(
            matches!(sketch.frequent(), (values, false) if matches!(&values[..], [(9_800..=10_000, value)] if *value == -7))
        );
        assert!(sketch.bytes() < 200_000);
    }
}
