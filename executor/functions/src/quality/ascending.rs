//! Proves a key unique without a shuffle, where the data is stored in the order of that key.
//!
//! If each batch ascends strictly, and the ranges of the resulting runs do not overlap, no key
//! repeats. Anything else proves nothing, and is given up at once.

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
};

pub(super) const ASCENDING: Definition =
    Definition { name: "lhe_ascending", start: || Box::new(Runs::default()) };

const MOST_BYTES: usize = 1 << 20;

/// The aggregate that answers `true` if it proves that no two rows have the same `key`.
pub fn ascending(key: Vec<Expr>) -> Expr {
    ASCENDING.call(key)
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

impl Fold for Runs {
    fn update(&mut self, args: &[ArrayRef]) -> Result<()> {
        let rows = args.first().map_or(0, Array::len);
        if self.given_up || rows == 0 {
            return Ok(());
        }
        let key = args.iter().map(canonical).collect::<Result<Vec<_>>>()?;
        if ascends(&key, rows)? {
            let ends = take_arrays(&key, &UInt32Array::from(vec![0, rows as u32 - 1]), None)?;
            let ends = encode_keys(&ends)?;
            self.add(ends.value(0).to_vec(), ends.value(1).to_vec());
        } else {
            self.give_up();
        }
        Ok(())
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        store(self)
    }

    fn merge(&mut self, saved: &[u8]) -> Result<()> {
        let other: Self = load(saved)?;
        if other.given_up {
            self.give_up();
        }
        for (first, last) in other.ranges {
            if !self.given_up {
                self.add(first, last);
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<Vec<u8>> {
        store(&(!self.given_up && self.are_disjoint()))
    }

    fn bytes(&self) -> usize {
        self.bytes
    }
}

#[cfg(test)]
mod tests {
    use std::{collections::HashSet, sync::Arc};

    use arrow::array::{Float64Array, Int32Array, StringArray};
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::{super::aggregate::fold_split, *};

    #[test]
    fn sorted_keys_are_proved_unique_even_when_dealt_to_several_partitions() {
        let key: [ArrayRef; 2] = [
            Arc::new(Int32Array::from_iter_values((0..90).map(|n| n / 3))),
            Arc::new(StringArray::from_iter((0..90).map(|n| [None, Some("a"), Some("b")][n % 3]))),
        ];
        assert!(fold_split::<bool>(ASCENDING, &key, 7, 3));
        assert!(!fold_split::<bool>(ASCENDING, &key[..1], 7, 3));
    }

    #[test]
    fn the_two_zeros_are_one_key() {
        let key: [ArrayRef; 1] = [Arc::new(Float64Array::from(vec![-0.0, 0.0]))];
        assert!(!fold_split::<bool>(ASCENDING, &key, 2, 1));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), ..Default::default() })]

        #[test]
        fn a_proof_is_never_wrong(
            values in prop::collection::vec(prop::option::weighted(0.9, 0..12), 1..7),
            rows in 1..4_usize,
            parts in 1..4_usize,
        ) {
            let key: [ArrayRef; 1] = [Arc::new(Int32Array::from(values.clone()))];
            let unique = values.iter().collect::<HashSet<_>>().len() == values.len();
            prop_assert!(unique || !fold_split::<bool>(ASCENDING, &key, rows, parts));
        }
    }
}
