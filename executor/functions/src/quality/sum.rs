//! A sum of doubles that keeps its rounding errors, and so about 30 digits.
//!
//! Plain sums depend on the order of their terms, which would let the number of executors decide a
//! check whose observed value lies on its bound.

use serde::{Deserialize, Serialize};

/// The unevaluated sum `high + low`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[u64; 2]", into = "[u64; 2]")]
pub struct Sum {
    pub high: f64,
    pub low: f64,
}

impl Sum {
    #[inline]
    pub(super) fn of_integer(value: i128) -> Self {
        // Conversions of 128 bits are library calls, which most values can do without.
        if value.unsigned_abs() < 1 << 53 {
            return Self { high: value as i64 as f64, low: 0.0 };
        }
        let high = value as f64;
        Self { high, low: value.wrapping_sub(high as i128) as f64 }
    }

    #[inline]
    pub(super) fn add(&mut self, other: Self) {
        let high = self.high + other.high;
        let taken = high - self.high;
        self.low += (self.high - (high - taken)) + (other.high - taken) + other.low;
        self.high = high;
    }

    /// Dekker's product, because a fused multiply-add is slow where the target lacks it.
    #[inline]
    pub(super) fn squared(self) -> Self {
        const SPLITTER: f64 = ((1 << 27) + 1) as f64;
        let spread = self.high * SPLITTER;
        let upper = spread - (spread - self.high);
        let lower = self.high - upper;
        let high = self.high * self.high;
        let error = (upper * upper - high) + 2.0 * upper * lower + lower * lower;
        Self { high, low: error + 2.0 * self.high * self.low }
    }

    /// The nearest double. Beyond the finite numbers the kept error means nothing.
    pub fn value(self) -> f64 {
        if self.high.is_finite() { self.high + self.low } else { self.high }
    }
}

impl From<f64> for Sum {
    #[inline]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

// As bits, because JSON has no NaN.
impl From<[u64; 2]> for Sum {
    fn from([high, low]: [u64; 2]) -> Self {
        Self { high: f64::from_bits(high), low: f64::from_bits(low) }
    }
}

impl From<Sum> for [u64; 2] {
    fn from(sum: Sum) -> Self {
        [sum.high.to_bits(), sum.low.to_bits()]
    }
}
