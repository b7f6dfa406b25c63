//! Places rows on a Z-order curve.
//!
//! Each key is replaced by its rank in a sample, so that keys of any type and skew weigh the same.
//! The bits of the ranks are then interleaved.

use arrow::{
    array::ArrayRef,
    row::{RowConverter, Rows, SortField},
};
use datafusion::error::Result;
use lhe_proto::{FileGroup, KeyRanks};

/// A place on the curve has at most this many bits.
pub(super) const PLACE_BITS: usize = 40;

/// With more keys, each would have a single bit.
pub const MOST_KEYS: usize = PLACE_BITS / 2;

const MOST_RANK_BITS: usize = 12;

/// The curve of the rows that `sample` stands for, cut into `files` parts of equal size.
pub fn fit(sample: &[ArrayRef], files: usize) -> Result<FileGroup> {
    let mut group = FileGroup::default();
    for key in sample {
        let values = comparable(key)?;
        let mut sorted: Vec<_> = values.iter().map(|value| value.data()).collect();
        sorted.sort_unstable();
        let bounds = quantiles(&sorted, sorted.len().min(1 << rank_bits(sample.len())));
        group.ranks.push(KeyRanks { bounds: bounds.map(<[u8]>::to_vec).collect() });
    }
    let mut places = places(&group, sample, sample.first().map_or(0, |key| key.len()))?;
    places.sort_unstable();
    group.cuts = quantiles(&places, files).collect();
    Ok(group)
}

/// The values that cut `sorted` into `parts` equal parts.
fn quantiles<T: Copy>(sorted: &[T], parts: usize) -> impl Iterator<Item = T> {
    (1..parts).filter_map(move |part| sorted.get(part * sorted.len() / parts).copied())
}

/// The place of each of the `rows` rows of `keys`.
pub(super) fn places(group: &FileGroup, keys: &[ArrayRef], rows: usize) -> Result<Vec<u64>> {
    let (mut places, bits) = (vec![0; rows], rank_bits(keys.len()));
    for (position, (key, KeyRanks { bounds })) in keys.iter().zip(&group.ranks).enumerate() {
        for (place, value) in places.iter_mut().zip(&comparable(key)?) {
            let rank = bounds.partition_point(|bound| bound.as_slice() <= value.data());
            let rank = ((rank << bits) / (bounds.len() + 1)) as u64;
            let spread =
                (0..bits).fold(0, |sum, bit| sum | (rank >> bit & 1) << (bit * keys.len()));
            *place |= spread << (keys.len() - 1 - position);
        }
    }
    Ok(places)
}

fn rank_bits(keys: usize) -> usize {
    (PLACE_BITS / keys.max(1)).min(MOST_RANK_BITS)
}

/// The values as bytes that sort as they do.
fn comparable(key: &ArrayRef) -> Result<Rows> {
    let converter = RowConverter::new(vec![SortField::new(key.data_type().clone())])?;
    Ok(converter.convert_columns(std::slice::from_ref(key))?)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{Int32Array, StringArray};

    use super::*;

    #[test]
    fn a_grid_is_cut_into_its_quarters_whatever_its_types_and_scales() {
        let cells: Vec<(i32, i32)> = (0..64).map(|cell| (cell % 8, cell / 8)).collect();
        let x = Int32Array::from_iter_values(cells.iter().map(|(x, _)| 10_i32.pow(*x as u32) - 50));
        let y = StringArray::from_iter_values(cells.iter().map(|(_, y)| format!("row {y}")));
        let keys: [ArrayRef; 2] = [Arc::new(x), Arc::new(y)];
        let group = fit(&keys, 4).unwrap();
        for ((x, y), place) in cells.iter().zip(places(&group, &keys, 64).unwrap()) {
            let file = group.cuts.partition_point(|cut| *cut <= place);
            assert_eq!(file as i32, x / 4 * 2 + y / 4, "{x}, {y}");
        }
    }
}
