//! Counts doubles in a bounded number of buckets, which are as narrow as that number allows.
//!
//! A bucket holds the values whose sortable bits share a prefix. While there are few distinct
//! values, each has a bucket of its own. Otherwise a second pass over one bucket splits it further,
//! so that a value of any rank is found exactly in a few passes, without sorting.

use arrow::array::{ArrayRef, Float64Array, Int64Array};
use datafusion::{
    error::Result,
    logical_expr::{Expr, lit},
};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::aggregate::{Definition, Fold, argument, load, store};

pub(super) const HISTOGRAM: Definition =
    Definition { name: "lhe_histogram", start: || Box::new(Histogram::default()) };

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Histogram {
    most_buckets: usize,
    /// How many low bits the values of a bucket may differ in.
    shift: u32,
    counts: HashMap<u64, u64>,
}

/// The values from `low` to `high`, both included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bucket {
    pub low: f64,
    pub high: f64,
    pub count: u64,
}

/// The aggregate that gives the [`Histogram`] of a double. It leaves out null and NaN.
pub fn histogram(value: Expr, most_buckets: usize) -> Expr {
    HISTOGRAM.call(vec![value, lit(most_buckets as i64)])
}

const SIGN: u64 = 1 << 63;

fn sortable(value: f64) -> u64 {
    // Adding zero turns -0.0 into 0.0.
    let bits = (value + 0.0).to_bits();
    if bits & SIGN == 0 { bits | SIGN } else { bits.wrapping_neg() }
}

fn from_sortable(key: u64) -> f64 {
    let key = key.clamp(sortable(f64::NEG_INFINITY), sortable(f64::INFINITY));
    f64::from_bits(if key & SIGN == 0 { key.wrapping_neg() } else { key & !SIGN })
}

impl Histogram {
    /// The buckets that hold a value, in ascending order.
    pub fn buckets(&self) -> Vec<Bucket> {
        let mut counts: Vec<_> = self.counts.iter().collect();
        counts.sort_unstable();
        let bucket = |(prefix, count): (&u64, &u64)| Bucket {
            low: from_sortable(prefix << self.shift),
            high: from_sortable(prefix << self.shift | ((1 << self.shift) - 1)),
            count: *count,
        };
        counts.into_iter().map(bucket).collect()
    }

    /// Takes the smallest shift that fits, which depends on the values but not on their order.
    fn fit(&mut self) {
        let most = self.most_buckets.max(2);
        if self.counts.len() <= most {
            return;
        }
        let mut prefixes: Vec<_> = self.counts.keys().copied().collect();
        prefixes.sort_unstable();
        let fits = |by: &u32| prefixes.chunk_by(|a, b| a >> by == b >> by).count() <= most;
        let by = (1..63 - self.shift).find(fits).unwrap_or(63 - self.shift);
        self.widen(self.shift + by);
    }

    fn widen(&mut self, shift: u32) {
        if shift > self.shift {
            for (prefix, count) in std::mem::take(&mut self.counts) {
                *self.counts.entry(prefix >> (shift - self.shift)).or_default() += count;
            }
            self.shift = shift;
        }
    }
}

impl Fold for Histogram {
    fn update(&mut self, args: &[ArrayRef]) -> Result<()> {
        let most_buckets = argument::<Int64Array>(args, 1)?;
        if !most_buckets.is_empty() {
            self.most_buckets = most_buckets.value(0) as usize;
        }
        for value in argument::<Float64Array>(args, 0)?.iter().flatten().filter(|v| !v.is_nan()) {
            *self.counts.entry(sortable(value) >> self.shift).or_default() += 1;
        }
        self.fit();
        Ok(())
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        store(self)
    }

    fn merge(&mut self, saved: &[u8]) -> Result<()> {
        let mut other: Self = load(saved)?;
        self.most_buckets = self.most_buckets.max(other.most_buckets);
        self.widen(other.shift);
        other.widen(self.shift);
        for (prefix, count) in other.counts {
            *self.counts.entry(prefix).or_default() += count;
        }
        self.fit();
        Ok(())
    }

    fn bytes(&self) -> usize {
        self.counts.capacity() * 17
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::{super::aggregate::fold_split, *};

    fn buckets(values: &[f64], most: i64, rows: usize, parts: usize) -> Vec<Bucket> {
        let args: [ArrayRef; 2] = [
            Arc::new(Float64Array::from(values.to_vec())),
            Arc::new(Int64Array::from_value(most, values.len())),
        ];
        fold_split::<Histogram>(HISTOGRAM, &args, rows, parts).buckets()
    }

    #[test]
    fn few_values_each_have_a_bucket() {
        let values = [2.5, -0.0, f64::NAN, f64::NEG_INFINITY, 0.0, -1.5, 2.5];
        let got: Vec<_> =
            buckets(&values, 8, 2, 2).iter().map(|b| (b.low, b.high, b.count)).collect();
        let lowest = f64::NEG_INFINITY;
        assert_eq!(got, [(lowest, lowest, 1), (-1.5, -1.5, 1), (0.0, 0.0, 2), (2.5, 2.5, 2)]);
    }

    #[test]
    fn many_values_share_the_same_buckets_in_any_split() {
        let mut values: Vec<_> = (0..999).map(|n| f64::from(n * 71 % 999 - 400) / 7.0).collect();
        values.extend([f64::INFINITY, f64::NEG_INFINITY]);
        let whole = buckets(&values, 32, values.len(), 1);
        assert!(whole.len() <= 32);
        assert_eq!(buckets(&values, 32, 10, 3), whole);
        for Bucket { low, high, count } in whole {
            assert_eq!(values.iter().filter(|v| (low..=high).contains(v)).count() as u64, count);
        }
    }
}
