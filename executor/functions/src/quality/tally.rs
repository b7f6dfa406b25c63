//! Counts the outcomes of a row check and keeps its first unexpected rows.

use arrow::{
    array::{ArrayRef, BooleanArray, Int64Array, UInt32Array},
    compute::take,
};
use datafusion::{error::Result, logical_expr::Expr};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    JsonColumn,
    aggregate::{Definition, Fold, argument, load, store},
};

pub(super) const TALLY: Definition =
    Definition { name: "lhe_tally", start: || Box::new(Tally::default()) };

const SAMPLES: usize = 200;

/// What a row check found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    /// The rows that the check applies to.
    pub rows: u64,
    /// Those of them that have a value to check.
    pub present: u64,
    pub unexpected: u64,
    /// The reading order and the shown values of the first 200 unexpected rows, in that order.
    pub samples: Vec<(i64, Vec<Value>)>,
}

/// The aggregate that gives a [`Tally`]. The three flags are never null.
pub fn tally(flags: [Expr; 3], order: Expr, shown: Vec<Expr>) -> Expr {
    TALLY.call(flags.into_iter().chain([order]).chain(shown).collect())
}

impl Tally {
    fn sample(
        &mut self,
        flags: &BooleanArray,
        order: &Int64Array,
        shown: &[ArrayRef],
    ) -> Result<()> {
        let last = self.samples.get(SAMPLES - 1).map_or(i64::MAX, |(order, _)| *order);
        let earlier = |row: &u32| order.value(*row as usize) < last;
        let mut rows: Vec<u32> = flags.values().set_indices_u32().filter(earlier).collect();
        if rows.is_empty() {
            return Ok(());
        }
        rows.sort_unstable_by_key(|row| order.value(*row as usize));
        rows.truncate(SAMPLES);
        let rows = UInt32Array::from(rows);
        let columns = shown.iter().map(|column| JsonColumn::new(&take(column, &rows, None)?));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        self.keep(rows.values().iter().enumerate().map(|(at, row)| {
            (order.value(*row as usize), columns.iter().map(|column| column.sample(at)).collect())
        }));
        Ok(())
    }

    fn keep(&mut self, samples: impl IntoIterator<Item = (i64, Vec<Value>)>) {
        self.samples.extend(samples);
        self.samples.sort_by_key(|(order, _)| *order);
        self.samples.truncate(SAMPLES);
    }
}

impl Fold for Tally {
    fn update(&mut self, args: &[ArrayRef]) -> Result<()> {
        let count = |index| argument::<BooleanArray>(args, index).map(|a| a.true_count() as u64);
        self.rows += count(0)?;
        self.present += count(1)?;
        let unexpected = count(2)?;
        self.unexpected += unexpected;
        if unexpected > 0 {
            self.sample(argument(args, 2)?, argument(args, 3)?, args.get(4..).unwrap_or_default())?;
        }
        Ok(())
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        store(self)
    }

    fn merge(&mut self, saved: &[u8]) -> Result<()> {
        let other: Self = load(saved)?;
        self.rows += other.rows;
        self.present += other.present;
        self.unexpected += other.unexpected;
        self.keep(other.samples);
        Ok(())
    }

    fn bytes(&self) -> usize {
        self.samples.len() * self.samples.first().map_or(0, |(_, values)| 32 + values.len() * 96)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::{super::aggregate::fold_split, *};

    #[test]
    fn samples_are_the_first_in_reading_order_however_rows_arrive() {
        let order: Int64Array = (0..1000).map(|row| row * 337 % 1000).collect();
        let flags = |test: fn(i64) -> bool| -> ArrayRef {
            Arc::new(BooleanArray::from_unary(&order, test))
        };
        let column: ArrayRef = Arc::new(order.clone());
        let args =
            [flags(|_| true), flags(|n| n < 900), flags(|n| n % 3 == 0), column.clone(), column];
        let samples = (0..200).map(|n| (n * 3, vec![Value::from(n * 3)])).collect();
        let expected = Tally { rows: 1000, present: 900, unexpected: 334, samples };
        for (rows, parts) in [(1000, 1), (7, 1), (64, 5)] {
            assert_eq!(fold_split::<Tally>(TALLY, &args, rows, parts), expected);
        }
    }
}
