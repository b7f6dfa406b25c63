//! The writer on a local folder, read back with the Parquet reader.

use std::{collections::BTreeMap, fs::File, path::Path};

use ::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use arrow::{
    array::{
        ArrayRef, Decimal128Array, Float64Array, Int64Array, ListArray, StringArray, StructArray,
        TimestampMicrosecondArray,
    },
    datatypes::Int64Type,
};
use datafusion::physical_plan::memory::MemoryStream;
use lhe_proto::DeltaFiles;
use proptest::{prelude::*, test_runner::RngSeed};

use super::*;
use crate::storage::Location;

fn spec(folder: &Path) -> WriteFiles {
    let folder = Location::parse(folder.to_str().unwrap()).unwrap().url().to_string();
    WriteFiles { folder, target: "out".into(), format: "parquet".into(), ..Default::default() }
}

fn write(spec: WriteFiles, batches: Vec<RecordBatch>) -> Result<Vec<WrittenFile>> {
    let schema = batches[0].schema();
    let input = Box::pin(MemoryStream::try_new(batches, schema, None)?);
    tokio::runtime::Runtime::new()?.block_on(FileWriter(spec).write(input, Arc::default()))
}

fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    let nullable = columns.into_iter().map(|(name, column)| (name, column, true));
    RecordBatch::try_from_iter_with_nullable(nullable).unwrap()
}

fn only_column(path: &Path) -> Vec<i64> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(path).unwrap()).unwrap();
    assert_eq!(reader.schema().fields().len(), 1);
    let values = |batch: RecordBatch| batch.column(0).as_primitive::<Int64Type>().values().to_vec();
    reader.build().unwrap().flat_map(|batch| values(batch.unwrap())).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 12,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..Default::default()
    })]

    /// There are more keys than files may be open, so both ways of writing are taken.
    #[test]
    fn every_row_lands_once_and_in_order_in_the_fewest_files_of_its_partition(
        keys in prop::collection::vec(prop::option::of(0..70i64), 1..400),
        batch_rows in 1..120usize,
        max_rows in 1..12u64,
    ) {
        let folder = tempfile::tempdir().unwrap();
        let ids: ArrayRef = Arc::new(Int64Array::from_iter_values(0..keys.len() as i64));
        let key: ArrayRef = Arc::new(Int64Array::from(keys.clone()));
        let all = batch([("key", key), ("id", ids.clone()), ("order", ids)]);
        let starts = (0..keys.len()).step_by(batch_rows);
        let batches = starts.map(|start| all.slice(start, batch_rows.min(keys.len() - start)));
        let spec = WriteFiles {
            partition_columns: vec!["key".into()],
            order_column: Some("order".into()),
            max_rows: Some(max_rows),
            ..spec(folder.path())
        };

        let mut found = BTreeMap::<String, Vec<Vec<i64>>>::new();
        for file in write(spec, batches.collect()).unwrap() {
            let path = folder.path().join(&file.name);
            prop_assert_eq!(path.metadata().unwrap().len(), file.size);
            found.entry(file.partition_values[0].clone()).or_default().push(only_column(&path));
        }

        let mut rows = BTreeMap::<String, Vec<i64>>::new();
        for (id, key) in keys.iter().enumerate() {
            rows.entry(key.map(|key| key.to_string()).unwrap_or_default()).or_default().push(id as i64);
        }
        let files = |ids: Vec<i64>| ids.chunks(max_rows as usize).map(Vec::from).collect::<Vec<_>>();
        let wanted: BTreeMap<_, _> = rows.into_iter().map(|(key, ids)| (key, files(ids))).collect();
        prop_assert_eq!(found, wanted);
    }
}

#[test]
fn statistics_are_true_bounds_or_absent() {
    let folder = tempfile::tempdir().unwrap();
    let list = ListArray::from_iter_primitive::<Int64Type, _, _>([Some([Some(1)]), None]);
    let exact = Decimal128Array::from(vec![-5, 12345678901234567890123]);
    let inner = batch([("say \"x\"", Arc::new(StringArray::from(vec![Some("é"), None])))]);
    let rows = batch([
        ("list", Arc::new(list)),
        ("exact", Arc::new(exact.with_precision_and_scale(30, 2).unwrap())),
        ("nan", Arc::new(Float64Array::from(vec![1.0, f64::NAN]))),
        ("at", Arc::new(TimestampMicrosecondArray::from(vec![-1, 1001]).with_timezone("UTC"))),
        ("outer", Arc::new(StructArray::from(inner))),
        ("unindexed", Arc::new(Int64Array::from(vec![1, 2]))),
    ]);
    let delta = Some(DeltaFiles { indexed_columns: 5, ..Default::default() });
    let files = write(WriteFiles { delta, ..spec(folder.path()) }, vec![rows]).unwrap();
    let wanted = concat!(
        r#"{"numRecords":2,"#,
        r#""minValues":{"exact":-0.05,"at":"1969-12-31T23:59:59.999Z","outer":{"say \"x\"":"é"}},"#,
        r#""maxValues":{"exact":123456789012345678901.23,"at":"1970-01-01T00:00:00.002Z","#,
        r#""outer":{"say \"x\"":"é"}},"#,
        r#""nullCount":{"exact":0,"nan":0,"at":0,"outer":{"say \"x\"":1}}}"#,
    );
    assert_eq!(files[0].statistics(), wanted);
}

#[test]
fn a_write_whose_folder_is_gone_fails_and_makes_none() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("gone");
    let rows = batch([("id", Arc::new(Int64Array::from(vec![1])))]);
    let error = write(spec(&folder), vec![rows]).unwrap_err().to_string();
    assert!(error.contains("cannot write") && !folder.exists(), "{error}");
}

#[test]
fn folder_names_cannot_leave_the_target() {
    let columns = ["a=b".to_owned(), "c".to_owned()];
    let folder = partition_folder(&columns, &["../x y:%\n".to_owned(), String::new()]);
    assert_eq!(folder, "a%3Db=..%2Fx y%3A%25%0A/c=__HIVE_DEFAULT_PARTITION__");
}
