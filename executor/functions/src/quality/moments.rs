//! The count, sum and sum of squares of a column, from which mean and deviation follow.

use arrow::{
    array::{Array, ArrayRef, Decimal128Array, Float64Array, Int64Array, PrimitiveArray},
    datatypes::{ArrowPrimitiveType, DataType},
};
use datafusion::{error::Result, logical_expr::Expr};
use serde::{Deserialize, Serialize};

use super::{
    Sum,
    aggregate::{Definition, Fold, argument, load, store},
};

pub(super) const MOMENTS: Definition =
    Definition { name: "lhe_moments", start: || Box::new(Moments::default()) };

/// Sums over the values that are not null. Decimals are summed without their scale.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    pub count: u64,
    pub sum: Sum,
    pub squares: Sum,
}

/// The aggregate that gives the [`Moments`] of a bigint, a double or a decimal.
pub fn moments(value: Expr) -> Expr {
    MOMENTS.call(vec![value])
}

impl Moments {
    fn of<T: ArrowPrimitiveType>(
        array: &PrimitiveArray<T>,
        term: impl Fn(T::Native) -> Sum,
    ) -> Self {
        let (mut sum, mut squares) = (Sum::default(), Sum::default());
        let add = |value| {
            let term = term(value);
            sum.add(term);
            squares.add(term.squared());
        };
        match array.null_count() {
            0 => array.values().iter().copied().for_each(add),
            _ => array.iter().flatten().for_each(add),
        }
        Self { count: (array.len() - array.null_count()) as u64, sum, squares }
    }

    /// Whole numbers are mostly small, and then add up exactly and much faster as integers.
    fn of_integers<T: ArrowPrimitiveType<Native: Into<i128>>>(array: &PrimitiveArray<T>) -> Self {
        let (mut sum, mut squares, mut bits) = (0_i128, 0_i128, 0);
        let add = |value: T::Native| {
            let value: i128 = value.into();
            bits |= value.unsigned_abs();
            let small = i128::from(value as i32);
            (sum, squares) = (sum + small, squares + small * small);
        };
        match array.null_count() {
            0 => array.values().iter().copied().for_each(add),
            _ => array.iter().flatten().for_each(add),
        }
        if bits > i32::MAX as u128 {
            return Self::of(array, |value| Sum::of_integer(value.into()));
        }
        let count = (array.len() - array.null_count()) as u64;
        Self { count, sum: Sum::of_integer(sum), squares: Sum::of_integer(squares) }
    }

    fn add(&mut self, other: Self) {
        self.count += other.count;
        self.sum.add(other.sum);
        self.squares.add(other.squares);
    }
}

impl Fold for Moments {
    fn update(&mut self, args: &[ArrayRef]) -> Result<()> {
        self.add(match args.first().map(Array::data_type) {
            Some(DataType::Int64) => Self::of_integers(argument::<Int64Array>(args, 0)?),
            Some(DataType::Decimal128(..)) => {
                Self::of_integers(argument::<Decimal128Array>(args, 0)?)
            }
            _ => Self::of(argument::<Float64Array>(args, 0)?, Sum::from),
        });
        Ok(())
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        store(self)
    }

    fn merge(&mut self, saved: &[u8]) -> Result<()> {
        self.add(load(saved)?);
        Ok(())
    }

    fn bytes(&self) -> usize {
        size_of::<Self>()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::{super::aggregate::fold_split, *};

    #[test]
    fn small_terms_survive_beside_large_ones_in_any_split() {
        let values = [1e15, 0.1, -1e15, 0.2].into_iter().cycle().take(400);
        let args: [ArrayRef; 1] = [Arc::new(Float64Array::from_iter_values(values))];
        for (rows, parts) in [(400, 1), (3, 1), (5, 4)] {
            let sum = fold_split::<Moments>(MOMENTS, &args, rows, parts).sum.value();
            assert!((sum - 30.0).abs() < 1e-12, "{sum}");
        }
    }

    #[test]
    fn small_integers_give_the_sums_that_doubles_give() {
        let edge = i64::from(i32::MAX);
        for largest in [9, edge, edge + 1, -edge - 1, -edge - 2] {
            let values = (-40..60).map(|n| (n % 7 != 0).then_some(n * 1001)).chain([Some(largest)]);
            let values = Int64Array::from_iter(values);
            let exact = |sum: Sum| sum.high as i128 + sum.low as i128;
            let all = |of: Moments| (of.count, exact(of.sum), exact(of.squares));
            let general = Moments::of(&values, |value| Sum::of_integer(value.into()));
            assert_eq!(all(Moments::of_integers(&values)), all(general));
        }
    }

    #[test]
    fn bigints_neither_overflow_nor_lose_their_last_digit() {
        let values = [Some(i64::MAX), None, Some(i64::MAX), Some(-i64::MAX), Some(3 - i64::MAX)];
        let args: [ArrayRef; 1] = [Arc::new(Int64Array::from_iter(values))];
        let moments: Moments = fold_split(MOMENTS, &args, 2, 2);
        assert_eq!((moments.count, moments.sum.value()), (4, 3.0));
    }
}
