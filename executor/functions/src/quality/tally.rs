//! Counts the outcomes of a row check and keeps its first unexpected rows.

use arrow::array::{Array, ArrayRef, BinaryArray, BooleanArray, Int64Array, UInt32Array};
use datafusion::{error::Result, logical_expr::Expr};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    JsonColumn,
    aggregate::{Definition, Fold, argument, load, store},
};

pub(super) const TALLY: Definition =
    Definition { name: "lhe_tally", start: || Box::new(Tallies::default()) };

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

/// The aggregate that adds up what [`Tally::save_all`] gave in each partition, and passes over
/// nulls. It answers with a list of tallies, which is empty if there were no rows.
pub fn tallies(saved: Expr) -> Expr {
    TALLY.call(vec![saved])
}

impl Tally {
    /// Counts a batch by its flags, which are never null: selected, present and unexpected. `shown`
    /// gives the columns of the samples for some rows.
    pub fn add(
        &mut self,
        [selected, present, unexpected]: [&BooleanArray; 3],
        order: &Int64Array,
        shown: impl FnOnce(&UInt32Array) -> Result<Vec<ArrayRef>>,
    ) -> Result<()> {
        let count = unexpected.true_count() as u64;
        self.rows += selected.true_count() as u64;
        self.present += present.true_count() as u64;
        self.unexpected += count;
        if count > 0 { self.sample(unexpected, order, shown) } else { Ok(()) }
    }

    pub fn save_all(tallies: &[Self]) -> Result<Vec<u8>> {
        store(&tallies)
    }

    fn sample(
        &mut self,
        flags: &BooleanArray,
        order: &Int64Array,
        shown: impl FnOnce(&UInt32Array) -> Result<Vec<ArrayRef>>,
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
        let columns = shown(&rows)?.iter().map(JsonColumn::new).collect::<Result<Vec<_>>>()?;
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

#[derive(Default)]
struct Tallies(Vec<Tally>);

impl Fold for Tallies {
    fn update(&mut self, args: &[ArrayRef]) -> Result<()> {
        let saved = argument::<BinaryArray>(args, 0)?;
        if saved.null_count() == saved.len() {
            return Ok(());
        }
        saved.iter().flatten().try_for_each(|saved| self.merge(saved))
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        Tally::save_all(&self.0)
    }

    fn merge(&mut self, saved: &[u8]) -> Result<()> {
        let others: Vec<Tally> = load(saved)?;
        self.0.resize(self.0.len().max(others.len()), Tally::default());
        for (tally, other) in self.0.iter_mut().zip(others) {
            tally.rows += other.rows;
            tally.present += other.present;
            tally.unexpected += other.unexpected;
            tally.keep(other.samples);
        }
        Ok(())
    }

    fn bytes(&self) -> usize {
        let of_first =
            |tally: &Tally| tally.samples.first().map_or(0, |(_, row)| 32 + row.len() * 96);
        self.0.iter().map(|tally| tally.samples.len() * of_first(tally)).sum()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::compute::take;

    use super::{super::aggregate::fold_split, *};

    #[test]
    fn samples_are_the_first_in_reading_order_however_rows_arrive() {
        let all: Int64Array = (0..1000).map(|row| row * 337 % 1000).collect();
        let samples = (0..200).map(|n| (n * 3, vec![Value::from(n * 3)])).collect();
        let expected = [Tally { rows: 1000, present: 900, unexpected: 334, samples }];
        for (rows, parts) in [(1000, 1), (8, 1), (50, 5)] {
            let mut partitions = vec![[Tally::default()]; parts];
            for turn in 0..all.len() / rows {
                let order = all.slice(turn * rows, rows);
                let tests: [fn(i64) -> bool; 3] = [|_| true, |n| n < 900, |n| n % 3 == 0];
                let flags = tests.map(|test| BooleanArray::from_unary(&order, test));
                let shown = |rows: &UInt32Array| Ok(vec![take(&order, rows, None)?]);
                partitions[turn % parts][0].add(flags.each_ref(), &order, shown).unwrap();
            }
            let saved = partitions.iter().flat_map(|tallies| [None, Tally::save_all(tallies).ok()]);
            let saved: [ArrayRef; 1] = [Arc::new(BinaryArray::from_iter(saved))];
            assert_eq!(fold_split::<Vec<Tally>>(TALLY, &saved, 1, 3), expected);
        }
    }
}
