//! Summarises how often each distinct value of a column occurs.
//!
//! A column with few distinct values is counted inside the shared scan. Any other is first grouped
//! by a job of its own, which spills, and the groups are then summarised the same way.

use std::{collections::BTreeMap, slice, sync::Arc};

use arrow::{
    array::{Array, ArrayRef, Int64Array, RecordBatch},
    compute::{filter, is_not_null},
    datatypes::{Field, Schema},
    ipc::{reader::StreamReader, writer::StreamWriter},
};
use datafusion::{
    error::Result,
    logical_expr::{EmitTo, Expr},
    physical_plan::aggregates::{
        group_values::{GroupValues, new_group_values},
        order::GroupOrdering,
    },
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    JsonColumn, Sum,
    aggregate::{Definition, Fold, argument, load, store},
    dense_counts::DenseCounts,
    encode_keys,
};

pub(super) const OF_VALUES: Definition =
    Definition { name: "lhe_spread", start: || Box::new(Frequencies::default()) };
pub(super) const OF_COUNTS: Definition =
    Definition { name: "lhe_spread_of_counts", start: || Box::new(Spread::default()) };

const MOST_FREQUENCY_BYTES: usize = 4 << 20;
const SMALLEST_KEPT: usize = 20;
const MODES_KEPT: usize = 1000;

/// The aggregate that answers with the [`Spread`] of a canonical value, or with null if it has too
/// many distinct values to count in one scan.
pub fn spread_of_values(value: Expr) -> Expr {
    OF_VALUES.call(vec![value])
}

/// The aggregate that gives a [`Spread`] from one row for each distinct value that is not null.
pub fn spread_of_counts(value: Expr, count: Expr) -> Expr {
    OF_COUNTS.call(vec![value, count])
}

/// The distribution of the values that are not null.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Spread {
    pub distinct: u64,
    pub values: u64,
    /// The sum of `count · ln(count)` over the distinct values.
    pub log_counts: Sum,
    /// How often the most common value occurs.
    pub top_count: u64,
    /// How many values occur that often.
    pub mode_count: u64,
    modes: Smallest,
    smallest: Smallest,
}

impl Spread {
    /// The most common values in ascending order; at most 1,000.
    pub fn modes(&self) -> Vec<Value> {
        self.modes.values()
    }

    /// The 20 smallest distinct values in ascending order.
    pub fn smallest(&self) -> Vec<Value> {
        self.smallest.values()
    }

    /// Whether values that occur `count` times are modes, after making room for them.
    fn admits_modes(&mut self, count: u64) -> bool {
        if count > self.top_count {
            (self.top_count, self.mode_count, self.modes) = (count, 0, Smallest::default());
        }
        count == self.top_count
    }
}

impl Fold for Spread {
    fn update(&mut self, args: &[ArrayRef]) -> Result<()> {
        let (Some(values), counts) = (args.first(), argument::<Int64Array>(args, 1)?) else {
            return Ok(());
        };
        let keys = encode_keys(slice::from_ref(values))?;
        let shown = |row| Ok(JsonColumn::new(&values.slice(row, 1))?.sample(0));
        for (row, count) in counts.values().iter().map(|count| count.unsigned_abs()).enumerate() {
            self.distinct += 1;
            self.values += count;
            if count > 1 {
                self.log_counts.add(Sum::from(count as f64 * (count as f64).ln()));
            }
            self.smallest.offer(keys.value(row), SMALLEST_KEPT, || shown(row))?;
            if self.admits_modes(count) {
                self.mode_count += 1;
                self.modes.offer(keys.value(row), MODES_KEPT, || shown(row))?;
            }
        }
        Ok(())
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        store(self)
    }

    fn merge(&mut self, saved: &[u8]) -> Result<()> {
        let other: Self = load(saved)?;
        self.distinct += other.distinct;
        self.values += other.values;
        self.log_counts.add(other.log_counts);
        self.smallest.merge(other.smallest, SMALLEST_KEPT)?;
        if self.admits_modes(other.top_count) {
            self.mode_count += other.mode_count;
            self.modes.merge(other.modes, MODES_KEPT)?;
        }
        Ok(())
    }

    fn bytes(&self) -> usize {
        (self.modes.0.len() + self.smallest.0.len()) * 160
    }
}

/// Values by their sortable encoding.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Vec<(Vec<u8>, Value)>", into = "Vec<(Vec<u8>, Value)>")]
struct Smallest(BTreeMap<Vec<u8>, Value>);

impl Smallest {
    fn offer(
        &mut self,
        key: &[u8],
        most: usize,
        value: impl FnOnce() -> Result<Value>,
    ) -> Result<()> {
        if self.0.len() < most || self.0.last_key_value().is_some_and(|(last, _)| key < &last[..]) {
            self.0.insert(key.to_vec(), value()?);
            if self.0.len() > most {
                self.0.pop_last();
            }
        }
        Ok(())
    }

    fn merge(&mut self, other: Self, most: usize) -> Result<()> {
        other.0.into_iter().try_for_each(|(key, value)| self.offer(&key, most, || Ok(value)))
    }

    fn values(&self) -> Vec<Value> {
        self.0.values().cloned().collect()
    }
}

impl From<Vec<(Vec<u8>, Value)>> for Smallest {
    fn from(entries: Vec<(Vec<u8>, Value)>) -> Self {
        Self(entries.into_iter().collect())
    }
}

impl From<Smallest> for Vec<(Vec<u8>, Value)> {
    fn from(smallest: Smallest) -> Self {
        smallest.0.into_iter().collect()
    }
}

/// The count of each distinct value, for as long as they fit.
#[derive(Default)]
struct Frequencies {
    given_up: bool,
    /// The batches that it accepts join the others at the end.
    dense: DenseCounts,
    values: Option<Box<dyn GroupValues>>,
    counts: Vec<i64>,
    groups: Vec<usize>,
}

impl Frequencies {
    /// No Arrow stream is this short.
    const GIVEN_UP: &[u8] = b"!";

    fn add(&mut self, values: &ArrayRef, counts: impl Iterator<Item = i64>) -> Result<()> {
        let known = match &mut self.values {
            Some(known) => known,
            empty => {
                let field = Field::new("value", values.data_type().clone(), true);
                empty.insert(new_group_values(
                    Arc::new(Schema::new([Arc::new(field)])),
                    &GroupOrdering::None,
                )?)
            }
        };
        known.intern(slice::from_ref(values), &mut self.groups)?;
        self.counts.resize(known.len(), 0);
        for (group, count) in self.groups.iter().zip(counts) {
            self.counts[*group] += count;
        }
        if self.hashed_bytes() > MOST_FREQUENCY_BYTES {
            self.give_up();
        }
        Ok(())
    }

    fn hashed_bytes(&self) -> usize {
        self.values.as_ref().map_or(0, |known| known.size()) + size_of_val(&self.counts[..])
    }

    fn give_up(&mut self) {
        *self = Self { given_up: true, ..Self::default() };
    }

    /// The columns `value` and `count`, unless there are no values.
    fn take(&mut self) -> Result<Option<RecordBatch>> {
        if let Some((values, counts)) = self.dense.take()? {
            self.add(&values, counts.into_iter())?;
        }
        let Some(mut known) = self.values.take() else { return Ok(None) };
        let mut columns = known.emit(EmitTo::All)?;
        columns.push(Arc::new(Int64Array::from(std::mem::take(&mut self.counts))));
        Ok(Some(RecordBatch::try_from_iter(["value", "count"].into_iter().zip(columns))?))
    }
}

impl Fold for Frequencies {
    fn update(&mut self, args: &[ArrayRef]) -> Result<()> {
        let Some(values) = args.first().filter(|_| !self.given_up) else { return Ok(()) };
        let present = match values.logical_null_count() {
            nulls if nulls == values.len() => return Ok(()),
            0 => values.clone(),
            _ => filter(values, &is_not_null(values)?)?,
        };
        if self.dense.try_add(&present)? {
            return Ok(());
        }
        self.add(&present, std::iter::repeat(1))
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        let Some(batch) = self.take()? else {
            return Ok(if self.given_up { Self::GIVEN_UP.to_vec() } else { Vec::new() });
        };
        let mut writer = StreamWriter::try_new(Vec::new(), batch.schema_ref())?;
        writer.write(&batch)?;
        Ok(writer.into_inner()?)
    }

    fn merge(&mut self, saved: &[u8]) -> Result<()> {
        if saved == Self::GIVEN_UP {
            self.give_up();
        }
        if self.given_up || saved.is_empty() {
            return Ok(());
        }
        StreamReader::try_new(saved, None)?.try_for_each(|batch| {
            let batch = batch?;
            let counts = argument::<Int64Array>(batch.columns(), 1)?;
            self.add(batch.column(0), counts.values().iter().copied())
        })
    }

    fn finish(&mut self) -> Result<Vec<u8>> {
        let mut spread = Spread::default();
        if let Some(batch) = self.take()? {
            spread.update(batch.columns())?;
        }
        store(&(!self.given_up).then_some(spread))
    }

    fn bytes(&self) -> usize {
        self.hashed_bytes() + self.dense.bytes()
    }
}

#[cfg(test)]
mod tests {
    use arrow::{array::StringArray, compute::cast, datatypes::DataType};

    use super::{super::aggregate::fold_split, *};

    #[test]
    fn ties_and_nulls_give_the_same_summary_in_any_split() {
        let words =
            [Some("pear"), None, Some("fig"), Some("pear"), Some(""), Some("fig"), None, None];
        let args: [ArrayRef; 1] = [Arc::new(StringArray::from_iter(words))];
        for (rows, parts) in [(8, 1), (1, 3), (3, 2)] {
            let spread: Spread = fold_split(OF_VALUES, &args, rows, parts);
            assert_eq!((spread.distinct, spread.values, spread.top_count), (3, 5, 2));
            assert_eq!(spread.modes(), ["fig", "pear"]);
            assert_eq!(spread.smallest(), ["", "fig", "pear"]);
        }
    }

    #[test]
    fn numbers_are_counted_alike_inside_and_outside_a_narrow_range() {
        let (least, most) = (i64::MIN, i64::MAX);
        let numbers = [most, most - 2, 7, 9, -3, 7, least, most, 7, -20, 9, 9, least + 1, least];
        let mut numbers: Vec<_> = numbers.into_iter().map(Some).chain([None]).collect();
        for _ in 0..numbers.len() {
            numbers.rotate_left(1);
            let args: [ArrayRef; 1] = [Arc::new(Int64Array::from(numbers.clone()))];
            for (rows, parts) in [(15, 1), (1, 1), (2, 1), (3, 2)] {
                let spread: Spread = fold_split(OF_VALUES, &args, rows, parts);
                assert_eq!((spread.distinct, spread.values, spread.top_count), (8, 14, 3));
                assert_eq!(spread.modes(), [7, 9]);
                assert_eq!(spread.smallest(), [least, least + 1, -20, -3, 7, 9, most - 2, most]);
            }
        }
    }

    #[test]
    fn dates_in_a_narrow_range_stay_dates() {
        let days = cast(&Int64Array::from(vec![1, -1, 1]), &DataType::Date32).unwrap();
        let spread: Spread = fold_split(OF_VALUES, &[days], 1, 1);
        assert_eq!(spread.smallest(), ["1969-12-31", "1970-01-02"]);
    }

    #[test]
    fn too_many_values_are_left_to_a_job_of_their_own() {
        let long = (0..600).map(|n| format!("{n:>10000}"));
        let args: [ArrayRef; 1] = [Arc::new(StringArray::from_iter_values(long))];
        assert!(fold_split::<Option<Spread>>(OF_VALUES, &args, 50, 2).is_none());
    }
}
