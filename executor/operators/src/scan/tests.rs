//! What Delta and pinning ask of the scan. The rest is covered end to end.

use std::{collections::HashMap, fs, sync::Arc};

use arrow::{
    array::{ArrayRef, AsArray, Int64Array, RecordBatch},
    datatypes::{DataType, Field, Int64Type, Schema},
};
use datafusion::{
    error::Result,
    logical_expr::{Expr, LogicalPlanBuilder, col, lit},
    physical_plan::collect,
};
use lhe_proto::{DeletionVector, Scan, ScanFile, ScanSource};
use parquet::{
    arrow::{ArrowWriter, PARQUET_FIELD_ID_META_KEY},
    file::properties::WriterProperties,
};
use roaring::RoaringTreemap;
use tempfile::TempDir;

use super::{FileScan, FileStatistics, POSITION_BITS};
use crate::{engine, prepare, scan_table, storage::Location, wire::encode_schema};

fn long(name: &str, id: Option<u32>) -> Field {
    let id = id.map(|id| (PARQUET_FIELD_ID_META_KEY.to_owned(), id.to_string()));
    Field::new(name, DataType::Int64, true).with_metadata(HashMap::from_iter(id))
}

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// Column `a`, with id 1, counts from `first`; `b`, with id 2, is its negative.
    fn file(&self, name: &str, first: i64) -> ScanFile {
        let schema = Arc::new(Schema::new(vec![long("a", Some(1)), long("b", Some(2))]));
        let column =
            |sign| Arc::new(Int64Array::from_iter_values((first..first + 6).map(|n| n * sign)));
        let batch = RecordBatch::try_new(schema.clone(), vec![column(1), column(-1)]).unwrap();
        let properties = WriterProperties::builder().set_max_row_group_row_count(Some(2)).build();
        let mut writer = ArrowWriter::try_new(Vec::new(), schema, Some(properties)).unwrap();
        writer.write(&batch).unwrap();
        let bytes = writer.into_inner().unwrap();
        fs::write(self.0.path().join(name), &bytes).unwrap();
        ScanFile { path: name.into(), size: bytes.len() as u64, ..ScanFile::default() }
    }

    /// A table of one column, `n`.
    fn scan(&self, stored: Field, files: Vec<ScanFile>) -> FileScan {
        let source = ScanSource {
            root: Location::parse(self.0.path().to_str().unwrap()).unwrap().url().to_string(),
            format: "parquet".into(),
            schema: encode_schema(&Schema::new(vec![long("n", None)])).unwrap(),
            stored_schema: encode_schema(&Schema::new(vec![stored])).unwrap(),
            order_column: Some("order".into()),
            partition_bytes: Some(100),
            ..ScanSource::default()
        };
        FileScan::try_new(Scan { source: Some(source), files }).unwrap()
    }
}

async fn values(scan: FileScan, column: &str, filter: Expr) -> Result<Vec<i64>> {
    let state = engine::state(engine::config(), &Default::default())?;
    let plan = LogicalPlanBuilder::from(scan_table("t", Arc::new(scan))?);
    let plan = prepare(&state, &plan.filter(filter)?.project([col(column)])?.build()?)?;
    let batches = collect(state.create_physical_plan(&plan).await?, state.task_ctx()).await?;
    let columns = batches.iter().map(|batch| batch.column(0).as_primitive::<Int64Type>());
    let mut values: Vec<_> = columns.flatten().flatten().collect();
    values.sort_unstable();
    Ok(values)
}

fn bitmap(rows: &[u64]) -> Vec<u8> {
    let mut bytes = 1_681_511_377u32.to_le_bytes().to_vec();
    RoaringTreemap::from_iter(rows).serialize_into(&mut bytes).unwrap();
    bytes
}

#[tokio::test]
async fn deleted_rows_are_left_out_and_the_others_keep_their_numbers() {
    let folder = Folder::new();
    let (inline, stored, id) = (bitmap(&[0, 3]), bitmap(&[1, 2, 5]), uuid::Uuid::from_u128(7));
    let (size, checksum) = (stored.len() as u32, crc32fast::hash(&stored));
    let mut framed = [&[1][..], &size.to_be_bytes(), &stored, &checksum.to_be_bytes()].concat();
    let vector_file = folder.0.path().join(format!("ab/deletion_vector_{id}.bin"));
    fs::create_dir(folder.0.path().join("ab")).unwrap();
    fs::write(&vector_file, &framed).unwrap();

    let mut files = vec![folder.file("x", 0), folder.file("y", 10)];
    files[0].deletion_vector = Some(DeletionVector {
        storage_type: "i".into(),
        path_or_inline: z85::encode(&inline),
        offset: None,
        size_in_bytes: inline.len() as u32,
        cardinality: 2,
    });
    files[1].deletion_vector = Some(DeletionVector {
        storage_type: "u".into(),
        path_or_inline: format!("ab{}", z85::encode(id.as_bytes())),
        offset: Some(1),
        size_in_bytes: size,
        cardinality: 3,
    });
    let scan = folder.scan(long("a", None), files);
    assert_eq!(values(scan.clone(), "n", lit(true)).await.unwrap(), [1, 2, 4, 5, 10, 13, 14]);
    let order = values(scan.clone(), "order", col("n").gt(lit(12i64))).await.unwrap();
    assert_eq!(order, [3, 4].map(|row| (1 << POSITION_BITS) + row));

    framed[20] ^= 1;
    fs::write(&vector_file, framed).unwrap();
    let error = values(scan, "n", lit(true)).await.unwrap_err().to_string();
    assert!(error.contains("is damaged"), "{error}");
}

#[tokio::test]
async fn a_field_id_outranks_the_name_in_rows_and_statistics() {
    let folder = Folder::new();
    let scan = folder.scan(long("a", Some(2)), vec![folder.file("x", 0)]);
    assert_eq!(values(scan, "n", col("n").lt(lit(-3i64))).await.unwrap(), [-5, -4]);
}

#[tokio::test]
async fn statistics_prune_files_without_renumbering_the_rest() {
    let folder = Folder::new();
    let absent = ScanFile { path: "absent".into(), size: 99, ..ScanFile::default() };
    let bound = |first| {
        HashMap::from([(
            "n".into(),
            Arc::new(Int64Array::from(vec![Some(first), None])) as ArrayRef,
        )])
    };
    let statistics = FileStatistics { min: bound(0), max: bound(5), ..Default::default() };
    let scan = folder.scan(long("a", None), vec![absent, folder.file("y", 10)]);
    let scan = scan.with_statistics(statistics);
    let order = values(scan.clone(), "order", col("n").eq(lit(11i64))).await.unwrap();
    assert_eq!(order, [(1 << POSITION_BITS) + 1]);
    let error = values(scan, "n", col("n").eq(lit(5i64))).await.unwrap_err().to_string();
    assert!(error.contains("absent: the file is not there"), "{error}");
}

#[tokio::test]
async fn a_file_that_changed_since_it_was_listed_is_an_error() {
    let folder = Folder::new();
    let file = folder.file("x", 0);
    let grown = ScanFile { size: file.size - 1, ..file.clone() };
    for pinned in [grown, ScanFile { version: "1".into(), ..file }] {
        let scan = folder.scan(long("a", None), vec![pinned]);
        let error = values(scan, "n", lit(true)).await.unwrap_err().to_string();
        assert!(error.contains("x: it changed after it was listed"), "{error}");
    }
}
