//! Random rows for tests, and a reader that holds a file's metadata against its values.

use std::sync::Arc;

use arrow::{
    array::{
        Array, ArrayRef, BooleanArray, Decimal128Array, Float64Array, Int64Array, ListArray,
        MapArray, RecordBatch, StringArray, StructArray, make_comparator,
    },
    buffer::{NullBuffer, OffsetBuffer},
    compute::{SortOptions, cast, concat_batches, filter_record_batch, nullif},
    datatypes::{DataType, Field, Schema},
};
use bytes::Bytes;
use lhe_functions::types;
use parquet::{
    arrow::arrow_reader::{
        ArrowReaderOptions, ParquetRecordBatchReaderBuilder, RowSelection,
        statistics::StatisticsConverter,
    },
    file::metadata::{PageIndexPolicy, ParquetMetaData},
};
use rand::{Rng, rngs::StdRng};

pub(super) fn column_types() -> Vec<DataType> {
    use DataType::*;
    let inner = types::struct_of([("flag", Boolean), ("text", Utf8)]);
    let outer = [("id", Int32), ("items", types::list(Utf8)), ("inner", inner), ("real", Float64)];
    let numbers = [Int8, Int16, Int32, Int64, Float64, Date32, types::timestamp()];
    let decimals = [Decimal128(9, 2), Decimal128(18, 0), Decimal128(30, 5)];
    let nested = [types::struct_of(outer), types::list(Int64), types::map(Utf8, Int32)];
    [&[Boolean, Utf8, Utf8, Binary][..], &numbers, &decimals, &nested].concat()
}

/// Columns `c0`, `c1` and so on, of which some are declared to have no nulls.
pub(super) fn rows(types: &[DataType], count: usize, random: &mut StdRng) -> RecordBatch {
    let columns = types.iter().enumerate().map(|(at, data_type)| {
        let is_nullable = random.random_bool(0.6);
        (format!("c{at}"), column(data_type, is_nullable, count, random), is_nullable)
    });
    RecordBatch::try_from_iter_with_nullable(columns).unwrap()
}

fn column(data_type: &DataType, is_nullable: bool, count: usize, random: &mut StdRng) -> ArrayRef {
    let mut child =
        |field: &Field, count| column(field.data_type(), field.is_nullable(), count, random);
    let offsets = OffsetBuffer::<i32>::from_lengths((0..count).map(|row| row * row % 7 / 2));
    let items = offsets[count] as usize;
    let values: ArrayRef = match data_type {
        DataType::Struct(fields) => {
            let columns = fields.iter().map(|field| child(field, count)).collect();
            Arc::new(StructArray::new(fields.clone(), columns, None))
        }
        DataType::List(item) => {
            Arc::new(ListArray::new(item.clone(), offsets, child(item, items), None))
        }
        DataType::Map(pair, _) => {
            let pairs = StructArray::from(child(pair, items).to_data());
            Arc::new(MapArray::new(pair.clone(), offsets, pairs, None, false))
        }
        _ => leaf(data_type, count, random),
    };
    let (share, from) =
        ([0.0, 0.001, 0.3, 1.0][random.random_range(0..4)], random.random_range(0..3));
    let is_null = |row| Some(row >= count * from / 3 && random.random_bool(share));
    match is_nullable {
        true => nullif(&values, &(0..count).map(is_null).collect()).unwrap(),
        false => values,
    }
}

fn leaf(data_type: &DataType, count: usize, random: &mut StdRng) -> ArrayRef {
    let style = random.random_range(0..6);
    let number = |row: i64| match style {
        0 => 7,
        1 => random.random_range(-3..4),
        2 => random.random_range(-2000..2000),
        3 => row / 11,
        4 => -row,
        _ => random.random::<i32>().into(),
    };
    let numbers: Vec<i64> = (0..count as i64).map(number).collect();
    let within = |limit: i64| numbers.iter().map(move |number| number % limit);
    let integers = |limit| Int64Array::from_iter_values(within(limit));
    let has_nan = random.random_bool(0.3);
    let real =
        |number: i64| if has_nan && number % 5 == 2 { f64::NAN } else { number as f64 + 0.5 };
    let text = |number: i64| match number % 4 {
        0 => String::new(),
        1 => format!("é{number}"),
        _ => format!("{number}{}", "x€".repeat(number.unsigned_abs() as usize % 29)),
    };
    match data_type {
        DataType::Boolean => {
            Arc::new(within(2).map(|bit| Some(bit == 0)).collect::<BooleanArray>())
        }
        DataType::Float64 => Arc::new(Float64Array::from_iter_values(within(1 << 40).map(real))),
        DataType::Utf8 | DataType::Binary => {
            cast(&StringArray::from_iter_values(within(1 << 40).map(text)), data_type).unwrap()
        }
        DataType::Decimal128(..) => {
            let unscaled = Decimal128Array::from_iter_values(within(1 << 29).map(i128::from));
            Arc::new(unscaled.with_data_type(data_type.clone()))
        }
        DataType::Int8 => cast(&integers(1 << 7), data_type).unwrap(),
        DataType::Int16 | DataType::Date32 => cast(&integers(1 << 15), data_type).unwrap(),
        _ => cast(&integers(1 << 40), data_type).unwrap(),
    }
}

/// `rows` as a scan yields them, with every column nullable.
pub(super) fn nullable(rows: &RecordBatch) -> RecordBatch {
    let fields =
        rows.schema_ref().fields().iter().map(|field| field.as_ref().clone().with_nullable(true));
    RecordBatch::try_new(Arc::new(Schema::new(fields.collect::<Vec<_>>())), rows.columns().to_vec())
        .unwrap()
}

/// The rows of a file, after a check that its statistics and page indexes tell the truth.
pub(super) fn read_checked(file: &Bytes) -> (RecordBatch, Arc<ParquetMetaData>) {
    let open = |policy| {
        let options = ArrowReaderOptions::new().with_page_index_policy(policy);
        ParquetRecordBatchReaderBuilder::try_new_with_options(file.clone(), options).unwrap()
    };
    let read = |builder: ParquetRecordBatchReaderBuilder<Bytes>| {
        let schema = builder.schema().clone();
        let batches: Vec<_> = builder.build().unwrap().map(Result::unwrap).collect();
        concat_batches(&schema, &batches).unwrap()
    };
    let (rows, indexed) = (read(open(PageIndexPolicy::Skip)), open(PageIndexPolicy::Required));
    let metadata = indexed.metadata().clone();
    // Pages that are skipped are found by the offset index.
    let count = rows.num_rows();
    let some: BooleanArray = (0..count).map(|row| Some(row * 7 / count % 3 == 2)).collect();
    let selected =
        read(indexed.with_row_selection(RowSelection::from_filters(std::slice::from_ref(&some))));
    assert!(selected == filter_record_batch(&rows, &some).unwrap());

    for (field, values) in rows.schema_ref().fields().iter().zip(rows.columns()) {
        if !field.data_type().is_nested() && !field.data_type().is_floating() {
            let schema = metadata.file_metadata().schema_descr();
            let converter = StatisticsConverter::try_new(field.name(), rows.schema_ref(), schema);
            check_statistics(&converter.unwrap(), &metadata, values);
        }
    }
    (rows, metadata)
}

fn check_statistics(column: &StatisticsConverter, file: &ParquetMetaData, values: &ArrayRef) {
    let (groups, leaf) = (file.row_groups(), column.parquet_column_index().unwrap());
    let (mins, maxes) =
        (column.row_group_mins(groups).unwrap(), column.row_group_maxes(groups).unwrap());
    let (nulls, mut start) = (column.row_group_null_counts(groups).unwrap(), 0);
    for (at, group) in groups.iter().enumerate() {
        let values = values.slice(start, group.num_rows() as usize);
        start += values.len();
        check_bounds(&values, [&mins, &maxes], at, nulls.value(at));
        if group.column(leaf).column_index_offset().is_none() {
            continue;
        }
        let (bounds, offsets) = (file.column_index().unwrap(), file.offset_index().unwrap());
        let mins = column.data_page_mins(bounds, offsets, [&at]).unwrap();
        let maxes = column.data_page_maxes(bounds, offsets, [&at]).unwrap();
        let nulls = column.data_page_null_counts(bounds, offsets, [&at]).unwrap();
        let firsts =
            offsets[at][leaf].page_locations().iter().map(|page| page.first_row_index as usize);
        let edges: Vec<_> = firsts.chain([values.len()]).collect();
        for (page, edges) in edges.windows(2).enumerate() {
            let values = values.slice(edges[0], edges[1] - edges[0]);
            check_bounds(&values, [&mins, &maxes], page, nulls.value(page));
        }
    }
}

fn check_bounds(values: &ArrayRef, bounds: [&ArrayRef; 2], at: usize, nulls: u64) {
    assert_eq!(values.null_count() as u64, nulls);
    let [min, max] = bounds.map(|bound| {
        assert_eq!(bound.is_null(at), values.null_count() == values.len());
        make_comparator(values, bound, SortOptions::default()).unwrap()
    });
    let present = values.nulls().cloned().unwrap_or(NullBuffer::new_valid(values.len()));
    assert!(present.valid_indices().all(|row| min(row, at).is_ge() && max(row, at).is_le()));
}
