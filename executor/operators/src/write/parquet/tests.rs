//! Our encoder against that of the `parquet` crate.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use bytes::Bytes;
use parquet::{
    arrow::ArrowWriter,
    basic::{Compression, Encoding},
    file::{metadata::ColumnChunkMetaData, properties::WriterProperties},
};
use rand::{Rng, SeedableRng, rngs::StdRng};

use super::{ParquetEncoder, lower_bound, upper_bound};
use crate::write::samples::{self, read_checked};

fn encode(
    rows: &RecordBatch,
    compression: Compression,
    mut batch_rows: impl FnMut() -> usize,
) -> Bytes {
    let mut encoder = ParquetEncoder::new(rows.schema_ref(), compression, None).unwrap();
    let (mut file, mut start) = (Vec::new(), 0);
    while start < rows.num_rows() {
        let batch = rows.slice(start, batch_rows().min(rows.num_rows() - start));
        encoder.write(&batch, &mut file).unwrap();
        start += batch.num_rows();
    }
    encoder.finish(&mut file).unwrap();
    file.into()
}

fn only_column(values: impl arrow::array::Array + 'static) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable([("c", Arc::new(values) as ArrayRef, true)]).unwrap()
}

#[test]
fn files_hold_the_rows_and_statistics_that_the_parquet_crate_would_write() {
    let codecs =
        [Compression::SNAPPY, Compression::UNCOMPRESSED, Compression::ZSTD(Default::default())];
    for seed in 0..24 {
        let random = &mut StdRng::seed_from_u64(seed);
        // Every sixth has several pages.
        let count = if seed % 6 == 0 { 41_000 } else { random.random_range(1..600) };
        let rows = samples::rows(&samples::column_types(), count, random);
        let compression = codecs[random.random_range(0..codecs.len())];
        let (found, ours) =
            read_checked(&encode(&rows, compression, || random.random_range(1..count / 3 + 2)));

        let properties = WriterProperties::builder().set_coerce_types(true).build();
        let mut writer = ArrowWriter::try_new(Vec::new(), rows.schema(), Some(properties)).unwrap();
        writer.write(&rows).unwrap();
        let (wanted, theirs) = read_checked(&writer.into_inner().unwrap().into());
        assert!(found.columns() == wanted.columns(), "seed {seed}");
        for (ours, theirs) in ours.row_group(0).columns().iter().zip(theirs.row_group(0).columns())
        {
            let told = |chunk: &ColumnChunkMetaData| {
                let known = chunk.statistics().unwrap();
                let bounds =
                    [known.min_bytes_opt(), known.max_bytes_opt()].map(|it| it.map(Vec::from));
                (
                    bounds,
                    known.null_count_opt(),
                    chunk.num_values(),
                    chunk.unencoded_byte_array_data_bytes(),
                )
            };
            assert_eq!(told(ours), told(theirs), "seed {seed}, {}", ours.column_path());
        }
    }
}

#[test]
fn a_dictionary_is_kept_while_it_pays() {
    let encodings = |rows: RecordBatch| {
        let (found, file) = read_checked(&encode(&rows, Compression::SNAPPY, || 8192));
        assert!(found == rows);
        let pages = *file.row_group(0).column(0).page_encoding_stats_mask().unwrap();
        [Encoding::RLE_DICTIONARY, Encoding::PLAIN].map(|encoding| pages.is_set(encoding))
    };
    let numbers =
        |value: fn(i64) -> Option<i64>| only_column((0..45_000).map(value).collect::<Int64Array>());
    assert_eq!(encodings(numbers(|row| Some(row % 5000))), [true, false]);
    assert_eq!(encodings(numbers(Some)), [false, true]);
    assert_eq!(encodings(numbers(|row| (row >= 20_000).then_some(row))), [true, true]);
    let filling = (0..30_000).map(|row| format!("{:0>200}", row / 3));
    assert_eq!(encodings(only_column(StringArray::from_iter_values(filling))), [true, true]);
}

#[test]
fn text_that_only_looks_constant_is_not_taken_for_it() {
    for texts in [["ab", "a", "bab"], ["aa", "aaa", "a"], ["ab", "ab", "ac"], ["", "", "a"]] {
        let rows = only_column(StringArray::from(texts.to_vec()));
        assert_eq!(read_checked(&encode(&rows, Compression::SNAPPY, || 3)).0, rows);
    }
}

#[test]
fn long_text_has_short_bounds_where_there_are_any() {
    for (text, is_cut) in
        [("a€".repeat(40), true), ("a".repeat(64), false), ("\u{10ffff}".repeat(17), false)]
    {
        let (lower, upper) = (lower_bound(&text), upper_bound(&text));
        assert!(lower.len() <= 64 && lower <= text.as_str() && *text <= *upper);
        assert_eq!(upper.len() < text.len(), is_cut);
    }
}
