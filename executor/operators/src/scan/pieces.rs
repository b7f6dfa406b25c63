//! Cutting files into pieces and dealing them out to partitions.

use std::sync::Arc;

use arrow::{
    array::{BinaryArray, RecordBatch},
    datatypes::{DataType, Field, Schema, SchemaRef},
};
use datafusion::{error::Result, execution::SendableRecordBatchStream};
use lhe_formats::Reader;
use lhe_proto::{ScanFile, ScanPiece, ScanSource};
use prost::Message;

use crate::blocking;

const PARTITION_BYTES: u64 = 256 << 20;
const MOST_PARTITIONS: u64 = 20_000;
/// Opening a file counts as reading this much.
const OPEN_COST: u64 = 512 << 10;
/// No file is cut to leave less than this.
const SMALLEST_PIECE: u64 = 4 << 20;
/// The length of pieces that must be the same in every pass.
const FIXED_PIECE: u64 = 64 << 20;

pub(super) fn schema() -> SchemaRef {
    Arc::new(Schema::new(vec![Field::new("piece", DataType::Binary, false)]))
}

/// The work items of each partition. There is always at least one partition.
pub(super) fn plan(
    source: &ScanSource,
    files: &[&ScanFile],
    reader: &dyn Reader,
    parallelism: usize,
) -> Result<Vec<Vec<RecordBatch>>> {
    let partitions = deal(source, files, &|file| reader.splits(&file.path), parallelism as u64);
    let encode = |pieces: Vec<ScanPiece>| {
        let items = BinaryArray::from_iter_values(pieces.iter().map(Message::encode_to_vec));
        Ok(vec![RecordBatch::try_new(schema(), vec![Arc::new(items)])?])
    };
    partitions.into_iter().map(encode).collect()
}

/// Consecutive runs of about equal size, in whole rounds of `parallelism`.
fn deal(
    source: &ScanSource,
    files: &[&ScanFile],
    splits: &dyn Fn(&ScanFile) -> bool,
    parallelism: u64,
) -> Vec<Vec<ScanPiece>> {
    if files.first().is_some_and(|file| file.group.is_some()) {
        let whole =
            |&file: &&ScanFile| ScanPiece { file: Some(file.clone()), start: 0, end: file.size };
        let groups = files.chunk_by(|a, b| a.group == b.group);
        return groups.map(|group| group.iter().map(whole).collect()).collect();
    }
    let largest = source.partition_bytes.unwrap_or(PARTITION_BYTES).max(1);
    let open_cost = OPEN_COST.min(largest / 8);
    let total: u64 = files.iter().map(|file| file.size + open_cost).sum();
    let count = total.div_ceil(largest).max(1).next_multiple_of(parallelism.max(1));
    let share = total.div_ceil(count.min(MOST_PARTITIONS)).max(1);
    let smallest = SMALLEST_PIECE.min(largest.div_ceil(2));

    let mut partitions: Vec<Vec<ScanPiece>> = Vec::new();
    let (mut dealt, mut current) = (0, None);
    for &file in files {
        let mut start = 0;
        while start < file.size {
            let left = file.size - start;
            let length = if !splits(file) {
                left
            } else if source.bad_records_folder.is_some() {
                // Files of bad records are named after their piece, whatever else is pruned.
                left.min(FIXED_PIECE.min(largest))
            } else {
                let room = ((dealt + smallest) / share + 1) * share - dealt;
                if left < room + smallest { left } else { room }
            };
            let end = start + length;
            let cost = length + if end == file.size { open_cost } else { 0 };
            let piece = ScanPiece { file: Some(file.clone()), start, end };
            let partition = Some((dealt + cost / 2) / share);
            match partitions.last_mut() {
                Some(pieces) if partition == current => pieces.push(piece),
                _ => partitions.push(vec![piece]),
            }
            (start, dealt, current) = (end, dealt + cost, partition);
        }
    }
    if partitions.is_empty() {
        partitions.push(Vec::new());
    }
    partitions
}

/// Takes a batch for the output, and tells whether more are wanted.
pub(super) type Emit<'a> = &'a mut dyn FnMut(RecordBatch) -> bool;

/// Runs `work` over the pieces of a partition, on a thread that may block.
pub(super) fn process(
    items: SendableRecordBatchStream,
    output: SchemaRef,
    work: impl FnOnce(Vec<ScanPiece>, Emit) -> Result<()> + Send + 'static,
) -> SendableRecordBatchStream {
    blocking::run(items, output, |pipe| work(pipe.items()?, &mut |batch| pipe.emit(batch)))
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    fn dealt(sizes: &[u64], source: &ScanSource, splits: bool, cores: u64) -> Vec<Vec<ScanPiece>> {
        let file = |(i, size): (usize, &u64)| ScanFile {
            size: *size,
            index: Some(i as u32),
            ..ScanFile::default()
        };
        let files: Vec<_> = sizes.iter().enumerate().map(file).collect();
        deal(source, &files.iter().collect::<Vec<_>>(), &|_| splits, cores)
    }

    #[test]
    fn splits_large_files_and_packs_small_ones() {
        let source = ScanSource::default();
        assert_eq!(dealt(&[1000 << 20], &source, true, 2).len(), 4);
        assert_eq!(dealt(&[1000 << 20], &source, false, 2).len(), 1);
        assert_eq!(dealt(&[100], &source, true, 8).len(), 1);
        let packed = dealt(&[100; 400], &source, true, 4);
        assert_eq!(packed.iter().map(Vec::len).collect::<Vec<_>>(), [100; 4]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn pieces_cover_every_byte_once_and_in_order(
            sizes in prop::collection::vec(0..500u64, 0..8),
            largest in 1..300u64,
            cores in 1..9u64,
            fixed: bool,
        ) {
            let source = ScanSource {
                partition_bytes: Some(largest),
                bad_records_folder: fixed.then(String::new),
                ..ScanSource::default()
            };
            let (mut covered, mut latest) = (vec![0; sizes.len()], 0);
            for piece in dealt(&sizes, &source, true, cores).into_iter().flatten() {
                let index = piece.file.unwrap().index() as usize;
                prop_assert!(index >= latest && piece.start == covered[index]);
                (covered[index], latest) = (piece.end, index);
            }
            prop_assert_eq!(covered, sizes);
        }
    }
}
