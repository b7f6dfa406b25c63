//! Proves a key unique without a shuffle, where the rows are few or stored in the order of that key.
//!
//! No key repeats if no hash does. Nor does one if each batch ascends strictly, and the ranges of the
//! resulting runs do not overlap. Each attempt is given up as soon as it cannot succeed.

use arrow::{
    array::{Array, ArrayRef, UInt32Array, make_comparator},
    buffer::BooleanBuffer,
    compute::{SortOptions, kernels::cmp, take_arrays},
};
use datafusion::{error::Result, logical_expr::Expr};
use serde::{Deserialize, Serialize};

use super::{
    aggregate::{Definition, Fold, load, store},
    canonical, encode_keys,
    keys::hash_keys,
};

pub(super) const PROOF: Definition =
    Definition { name: "lhe_proves_unique", start: || Box::new(Proof::default()) };

/// So many keys are proved unique in any order.
pub const FEW_KEYS: u64 = 1 << 16;

const MOST_BYTES: usize = 1 << 20;

/// The aggregate that answers `true` if it proves that no two rows have the same `key`.
pub fn proof_of_uniqueness(key: Vec<Expr>) -> Expr {
    PROOF.call(key)
}

#[derive(Default, Serialize, Deserialize)]
struct Proof {
    runs: Runs,
    rows: u64,
    /// Of every row, while they are few.
    hashes: Vec<i64>,
}

impl Proof {
    fn add_hashes(&mut self, rows: u64, hashes: impl FnOnce() -> Result<Vec<i64>>) -> Result<()> {
        self.rows += rows;
        match self.rows <= FEW_KEYS {
            true => self.hashes.extend(hashes()?),
            false => self.hashes = Vec::new(),
        }
        Ok(())
    }
}

impl Fold for Proof {
    fn update(&mut self, args: &[ArrayRef]) -> Result<()> {
        let rows = args.first().map_or(0, Array::len);
        if rows == 0 || self.runs.given_up && self.rows > FEW_KEYS {
            return Ok(());
        }
        let key = args.iter().map(canonical).collect::<Result<Vec<_>>>()?;
        self.runs.add_batch(&key, rows)?;
        self.add_hashes(rows as u64, || hash_keys(&key))
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        store(self)
    }

    fn merge(&mut self, saved: &[u8]) -> Result<()> {
        let Self { runs, rows, hashes } = load(saved)?;
        self.runs.merge(runs);
        self.add_hashes(rows, || Ok(hashes))
    }

    fn finish(&mut self) -> Result<Vec<u8>> {
        self.hashes.sort_unstable();
        let by_hashes = self.rows <= FEW_KEYS && self.hashes.is_sorted_by(|a, b| a < b);
        store(&(by_hashes || !self.runs.given_up && self.runs.are_disjoint()))
    }

    fn bytes(&self) -> usize {
        self.runs.bytes + self.hashes.len() * size_of::<i64>()
    }
}

#[derive(Default, Serialize, Deserialize)]
struct Runs {
    given_up: bool,
    /// The first and last key of each batch. Batches that follow each other in a partition stay
    /// apart while there is room, because another partition may hold the keys between them.
    ranges: Vec<(Vec<u8>, Vec<u8>)>,
    bytes: usize,
}

impl Runs {
    fn add_batch(&mut self, key: &[ArrayRef], rows: usize) -> Result<()> {
        if !self.given_up && ascends(key, rows)? {
            let ends = take_arrays(key, &UInt32Array::from(vec![0, rows as u32 - 1]), None)?;
            let ends = encode_keys(&ends)?;
            self.add(ends.value(0).to_vec(), ends.value(1).to_vec());
        } else {
            self.give_up();
        }
        Ok(())
    }

    fn merge(&mut self, other: Self) {
        if other.given_up {
            self.give_up();
        }
        for (first, last) in other.ranges {
            if !self.given_up {
                self.add(first, last);
            }
        }
    }

    fn add(&mut self, first: Vec<u8>, last: Vec<u8>) {
        self.bytes += 48 + first.len() + last.len();
        self.ranges.push((first, last));
        if self.bytes > MOST_BYTES {
            self.join_neighbours();
        }
    }

    /// Halves the list. A wider range can only hide a proof, never make a false one.
    fn join_neighbours(&mut self) {
        if !self.are_disjoint() || self.ranges.len() < 2 {
            return self.give_up();
        }
        let ends =
            |pair: &[(Vec<u8>, Vec<u8>)]| Some((pair.first()?.0.clone(), pair.last()?.1.clone()));
        self.ranges = self.ranges.chunks(2).filter_map(ends).collect();
        self.bytes = self.ranges.iter().map(|(first, last)| 48 + first.len() + last.len()).sum();
    }

    fn are_disjoint(&mut self) -> bool {
        self.ranges.sort();
        self.ranges.iter().zip(self.ranges.iter().skip(1)).all(|(a, b)| a.1 < b.0)
    }

    fn give_up(&mut self) {
        *self = Self { given_up: true, ..Self::default() };
    }
}

fn ascends(key: &[ArrayRef], rows: usize) -> Result<bool> {
    let pairs = rows - 1;
    // From the last column to the first: a pair ascends if this column does, or ties and the rest do.
    let mut ascending = BooleanBuffer::new_unset(pairs);
    for column in key.iter().rev() {
        let (before, after) = (column.slice(0, pairs), column.slice(1, pairs));
        let (less, equal) = if column.logical_null_count() > 0 || column.data_type().is_nested() {
            let compare = make_comparator(&before, &after, SortOptions::default())?;
            (
                BooleanBuffer::collect_bool(pairs, |row| compare(row, row).is_lt()),
                BooleanBuffer::collect_bool(pairs, |row| compare(row, row).is_eq()),
            )
        } else {
            (cmp::lt(&before, &after)?.into_parts().0, cmp::eq(&before, &after)?.into_parts().0)
        };
        ascending = &less | &(&equal & &ascending);
    }
    Ok(ascending.count_set_bits() == pairs)
}

#[cfg(test)]
mod tests {
    use std::{collections::HashSet, sync::Arc};

    use arrow::array::{Float64Array, Int32Array, StringArray};
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::{super::aggregate::fold_split, *};

    const MANY: usize = FEW_KEYS as usize + 2;

    #[test]
    fn many_keys_are_proved_unique_if_sorted_even_when_dealt_to_several_partitions() {
        let key: [ArrayRef; 2] = [
            Arc::new(Int32Array::from_iter_values((0..MANY as i32).map(|n| n / 3))),
            Arc::new(StringArray::from_iter(
                (0..MANY).map(|n| [None, Some("a"), Some("b")][n % 3]),
            )),
        ];
        assert!(fold_split::<bool>(PROOF, &key, 700, 3));
        assert!(!fold_split::<bool>(PROOF, &key[..1], 700, 3));
    }

    #[test]
    fn a_repeat_among_many_keys_is_not_lost_with_their_hashes() {
        let key: [ArrayRef; 1] =
            [Arc::new(Int32Array::from_iter_values((0..MANY as i32).chain([5])))];
        for (rows, parts) in [(MANY, 1), (MANY, 2), (700, 3)] {
            assert!(!fold_split::<bool>(PROOF, &key, rows, parts));
        }
    }

    #[test]
    fn the_two_zeros_are_one_key() {
        let key: [ArrayRef; 1] = [Arc::new(Float64Array::from(vec![-0.0, 0.0]))];
        assert!(!fold_split::<bool>(PROOF, &key, 2, 1));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), ..Default::default() })]

        #[test]
        fn few_keys_are_proved_unique_exactly_if_they_are_and_runs_are_never_wrong(
            values in prop::collection::vec(prop::option::weighted(0.9, 0..12), 1..7),
            rows in 1..4_usize,
            parts in 1..4_usize,
        ) {
            let key: [ArrayRef; 1] = [Arc::new(Int32Array::from(values.clone()))];
            let unique = values.iter().collect::<HashSet<_>>().len() == values.len();
            prop_assert_eq!(fold_split::<bool>(PROOF, &key, rows, parts), unique);
            let mut runs = Runs::default();
            for batch in values.chunks(rows) {
                runs.add_batch(&[Arc::new(Int32Array::from(batch.to_vec()))], batch.len()).unwrap();
            }
            prop_assert!(unique || runs.given_up || !runs.are_disjoint());
        }
    }
}
