//! A write that copies column chunks against the same write without.

use std::{fs, sync::Arc};

use arrow::{
    array::{ArrayRef, Int64Array, RecordBatch},
    datatypes::DataType,
};
use bytes::Bytes;
use datafusion::{
    error::Result,
    execution::runtime_env::RuntimeEnvBuilder,
    functions::expr_fn::repeat,
    logical_expr::{Expr, LogicalPlanBuilder, cast, col, lit},
    physical_plan::collect,
};
use lhe_proto::{DeletionVector, DeltaFiles, Scan, ScanFile, ScanSource, WriteFiles};
use parquet::{
    arrow::ArrowWriter,
    basic::{Compression, Encoding},
    file::{
        metadata::{KeyValue, ParquetMetaData},
        properties::{EnabledStatistics, WriterProperties, WriterPropertiesBuilder, WriterVersion},
    },
};
use rand::{Rng, SeedableRng, rngs::StdRng};
use roaring::RoaringTreemap;
use tempfile::TempDir;

use crate::{
    apply, engine, prepare,
    scan::FileScan,
    scan_table,
    storage::Location,
    wire::encode_schema,
    write::{FileWriter, samples, written_files},
};

/// A write of one task, which makes one file.
struct Load {
    folder: TempDir,
    scan: Scan,
    columns: Vec<Expr>,
    compression: &'static str,
}

struct Written {
    rows: RecordBatch,
    file: Arc<ParquetMetaData>,
    statistics: String,
}

impl Written {
    fn groups(&self) -> Vec<i64> {
        self.file.row_groups().iter().map(|group| group.num_rows()).collect()
    }
}

impl Load {
    fn new(like: &RecordBatch, compression: &'static str) -> Self {
        let folder = TempDir::new().unwrap();
        let source = ScanSource {
            root: Location::parse(folder.path().to_str().unwrap()).unwrap().url().to_string(),
            format: "parquet".into(),
            schema: encode_schema(samples::nullable(like).schema_ref()).unwrap(),
            ..Default::default()
        };
        let columns = like.schema_ref().fields().iter().map(|field| col(field.name())).collect();
        Self {
            folder,
            scan: Scan { source: Some(source), files: Vec::new() },
            columns,
            compression,
        }
    }

    fn add(&mut self, rows: &RecordBatch, properties: WriterPropertiesBuilder) -> &mut ScanFile {
        let mut writer =
            ArrowWriter::try_new(Vec::new(), rows.schema(), Some(properties.build())).unwrap();
        writer.write(rows).unwrap();
        let (bytes, path) = (writer.into_inner().unwrap(), self.scan.files.len().to_string());
        fs::write(self.folder.path().join(&path), &bytes).unwrap();
        self.scan.files.push_mut(ScanFile { path, size: bytes.len() as u64, ..Default::default() })
    }

    async fn write(&self, copy_min_rows: Option<u64>) -> Result<Written> {
        let writer = FileWriter(WriteFiles {
            folder: self.scan.source.as_ref().unwrap().root.clone(),
            format: "parquet".into(),
            options: [("compression".into(), self.compression.into())].into(),
            delta: Some(DeltaFiles { indexed_columns: 100, ..Default::default() }),
            copy_min_rows,
            ..Default::default()
        });
        let state = engine::state(engine::config().with_target_partitions(1), &Default::default())?;
        let scan = scan_table("t", Arc::new(FileScan::try_new(self.scan.clone())?))?;
        let rows = LogicalPlanBuilder::from(scan).project(self.columns.clone())?.build()?;
        let plan = prepare(&state, &apply(rows, Arc::new(writer))?)?;
        let runtime = RuntimeEnvBuilder::new().with_memory_limit(32 << 20, 1.0).build_arc()?;
        let context = datafusion::execution::TaskContext::from(&state).with_runtime(runtime);
        let reports = collect(state.create_physical_plan(&plan).await?, Arc::new(context)).await?;
        let [written] = &written_files(&reports[0])?[..] else { unreachable!("one file") };
        let bytes = Bytes::from(fs::read(self.folder.path().join(&written.name))?);
        let (rows, file) = samples::read_checked(&bytes);
        assert_eq!((written.size, written.rows), (bytes.len() as u64, rows.num_rows() as u64));
        Ok(Written { rows, file, statistics: written.statistics().into() })
    }

    /// Gives the file with copies, after a check that it says what the other says.
    async fn compare(&self, min_rows: u64, context: &str) -> Written {
        let (copied, encoded) =
            (self.write(Some(min_rows)).await.unwrap(), self.write(None).await.unwrap());
        assert!(copied.rows == encoded.rows, "{context}");
        assert_eq!(copied.file.file_metadata().schema(), encoded.file.file_metadata().schema());
        assert_eq!(copied.statistics, encoded.statistics, "{context}");
        copied
    }
}

fn hide(file: &mut ScanFile, row: u64) {
    let mut bytes = 1_681_511_377u32.to_le_bytes().to_vec();
    RoaringTreemap::from([row]).serialize_into(&mut bytes).unwrap();
    let size_in_bytes = bytes.len() as u32;
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    file.deletion_vector = Some(DeletionVector {
        storage_type: "i".into(),
        path_or_inline: z85::encode(bytes),
        size_in_bytes,
        cardinality: 1,
        offset: None,
    });
}

fn groups_of(rows: usize) -> WriterPropertiesBuilder {
    WriterProperties::builder().set_max_row_group_row_count(Some(rows))
}

fn ids(count: i64) -> RecordBatch {
    RecordBatch::try_from_iter([(
        "id",
        Arc::new(Int64Array::from_iter_values(0..count)) as ArrayRef,
    )])
    .unwrap()
}

#[tokio::test]
async fn copying_changes_neither_rows_nor_schema_nor_statistics() {
    let codecs = [
        ("snappy", Compression::SNAPPY),
        ("none", Compression::UNCOMPRESSED),
        ("zstd", Compression::ZSTD(Default::default())),
    ];
    let (types, mut copied_groups) = (samples::column_types(), 0);
    for seed in 0..30 {
        let random = &mut StdRng::seed_from_u64(seed);
        let (name, codec) = codecs[random.random_range(0..codecs.len())];
        let mut load = Load::new(&samples::rows(&types, 1, random), name);
        for _ in 0..3 {
            let count = random.random_range(1..300);
            let mut rows = samples::rows(&types, count, random);
            if random.random_bool(0.2) {
                rows.remove_column(random.random_range(0..types.len()));
            }
            let statistics =
                [EnabledStatistics::None, EnabledStatistics::Chunk, EnabledStatistics::Page];
            let versions = [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0];
            let properties = groups_of(random.random_range(20..150))
                .set_compression(if random.random_bool(0.9) { codec } else { codecs[0].1 })
                .set_writer_version(versions[random.random_range(0..2)])
                .set_encoding(Encoding::PLAIN)
                .set_dictionary_enabled(random.random_bool(0.7))
                .set_dictionary_page_size_limit(random.random_range(50..2000))
                .set_write_batch_size(7)
                .set_data_page_row_count_limit(random.random_range(5..100))
                .set_statistics_enabled(statistics[random.random_range(0..6).min(2)])
                .set_offset_index_disabled(random.random_bool(0.5))
                .set_coerce_types(random.random());
            let file = load.add(&rows, properties);
            if count > 1 && random.random_bool(0.3) {
                hide(file, random.random_range(0..count as u64));
            }
        }
        let mut any = || col(format!("c{}", random.random_range(0..types.len())));
        let more =
            [any().alias("twice"), any().is_null().alias("computed"), lit("new").alias("added")];
        load.columns.retain(|_| random.random_bool(0.8));
        load.columns.extend(more);
        let turn = random.random_range(0..load.columns.len());
        load.columns.rotate_left(turn);
        copied_groups +=
            load.compare(random.random_range(1..50), &format!("seed {seed}")).await.groups().len()
                - 1;
    }
    assert!(copied_groups > 60, "{copied_groups}");
}

/// Without a dictionary in the source, only a chunk that was encoded again has one.
#[tokio::test]
async fn every_type_is_copied_unless_its_file_forbids_it() {
    let types = samples::column_types();
    let rows = samples::nullable(&samples::rows(&types, 50, &mut StdRng::seed_from_u64(1)));
    let plain = || groups_of(25).set_dictionary_enabled(false);
    let encoded = async |properties| {
        let mut load = Load::new(&rows, "none");
        load.add(&rows, properties);
        let written = load.compare(25, "").await;
        let chunks = written.file.row_group(0).columns().iter();
        let encoded = chunks.filter(|chunk| chunk.dictionary_page_offset().is_some());
        (written.groups(), encoded.map(|chunk| chunk.column_path().string()).collect::<Vec<_>>())
    };
    assert_eq!(encoded(plain()).await, (vec![25, 25], vec![]));

    let julian = vec![KeyValue::new("org.apache.spark.legacyDateTime".into(), String::new())];
    assert_eq!(encoded(plain().set_key_value_metadata(Some(julian))).await.1, ["c9", "c10"]);
    let packed = plain().set_column_encoding("c6".into(), Encoding::DELTA_BINARY_PACKED);
    assert_eq!(encoded(packed).await.1, ["c6"]);
    let silent = plain().set_column_statistics_enabled("c7".into(), EnabledStatistics::None);
    assert_eq!(encoded(silent).await.1, ["c7"]);
    for properties in [
        plain().set_created_by("parquet-mr version 1.8.1".into()),
        plain().set_compression(Compression::SNAPPY),
        plain().set_max_row_group_row_count(Some(24)),
    ] {
        assert_eq!(encoded(properties).await.0, [50]);
    }
}

#[tokio::test]
async fn only_the_row_group_with_a_hidden_row_is_encoded() {
    let mut load = Load::new(&ids(1), "none");
    hide(load.add(&ids(30), groups_of(10)), 10);
    assert_eq!(load.compare(1, "").await.groups(), [10, 9, 10]);
}

#[tokio::test]
async fn new_columns_that_outgrow_memory_end_the_copying() {
    let mut load = Load::new(&ids(1), "none");
    load.add(&ids(30_000), groups_of(10_000));
    // Nothing in the first row group, then 10 and 20 MB.
    let length = col("id") / lit(10_000_i64) * lit(200_i64);
    load.columns.push(repeat(cast(col("id"), DataType::Utf8), length).alias("wide"));
    let groups = load.compare(1, "").await.groups();
    assert!(groups[0] == 10_000 && groups[1..] != [10_000, 10_000], "{groups:?}");
}

#[tokio::test]
async fn a_damaged_page_header_is_an_error_that_names_the_file() {
    let mut load = Load::new(&ids(1), "none");
    load.add(&ids(10), groups_of(10));
    let path = load.folder.path().join("0");
    let mut bytes = fs::read(&path).unwrap();
    bytes[4..12].fill(0xff);
    fs::write(&path, bytes).unwrap();
    let error = load.write(Some(1)).await.err().unwrap().to_string();
    assert!(error.contains(&format!("cannot read {}", path.display())), "{error}");
}
