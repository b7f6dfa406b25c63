//! Makes inputs and reads outputs with stock DataFusion and delta-rs, not with the product's code.

use std::{fs, path::Path, sync::Arc};

use datafusion::{
    arrow::{
        array::RecordBatch,
        util::display::{ArrayFormatter, FormatOptions},
    },
    datasource::{
        file_format::parquet::ParquetFormat,
        listing::{ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl},
    },
    parquet::arrow::ArrowWriter,
    prelude::{SessionConfig, SessionContext},
};
use serde::Deserialize;
use url::Url;

use super::tree;

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Format {
    #[default]
    Delta,
    Parquet,
    /// The lines of a file, or of a folder's visible files.
    Text,
}

fn context() -> SessionContext {
    let config = SessionConfig::new()
        .set_bool("datafusion.sql_parser.map_string_types_to_utf8view", false)
        .set_bool("datafusion.execution.parquet.schema_force_view_types", false);
    SessionContext::new_with_config(config.with_target_partitions(1))
}

fn block_on<T>(future: impl Future<Output = T>) -> T {
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    runtime.worker_threads(1).enable_all().build().unwrap().block_on(future)
}

/// Writes the result of a DataFusion query as one Parquet file.
pub(crate) fn write_parquet(path: &Path, query: &str) {
    let (schema, batches) = block_on(async {
        let frame = context().sql(query).await.unwrap();
        (frame.schema().inner().clone(), frame.collect().await.unwrap())
    });
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    let mut writer = ArrowWriter::try_new(fs::File::create(path).unwrap(), schema, None).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.close().unwrap();
}

/// The rows of a DataFusion query over the data at `path`, which it calls `t`, as `a | b` lines.
pub(crate) fn read(path: &Path, format: Format, query: &str) -> Vec<String> {
    assert!(path.exists(), "{} does not exist", path.display());
    let url = Url::from_directory_path(path).unwrap();
    let batches = block_on(async {
        let context = context();
        match format {
            Format::Delta => {
                let table = deltalake::open_table(url).await.unwrap();
                context.register_table("t", table.table_provider().await.unwrap()).unwrap();
            }
            Format::Parquet => {
                let config = ListingTableConfig::new(ListingTableUrl::parse(url).unwrap())
                    .with_listing_options(ListingOptions::new(Arc::new(ParquetFormat::new())));
                let config = config.infer_partitions_from_path(&context.state()).await.unwrap();
                let config = config.infer_schema(&context.state()).await.unwrap();
                context
                    .register_table("t", Arc::new(ListingTable::try_new(config).unwrap()))
                    .unwrap();
            }
            Format::Text => {
                let lines = datafusion::arrow::array::StringArray::from(text_lines(path));
                let batch = RecordBatch::try_from_iter([("line", Arc::new(lines) as _)]);
                context.register_batch("t", batch.unwrap()).unwrap();
            }
        }
        context.sql(query).await.unwrap().collect().await.unwrap()
    });
    batches.iter().flat_map(lines).collect()
}

/// The rows of a DataFusion query that reads nothing, as `a | b` lines.
pub(crate) fn compute(query: &str) -> Vec<String> {
    let batches = block_on(async { context().sql(query).await.unwrap().collect().await.unwrap() });
    batches.iter().flat_map(lines).collect()
}

pub(crate) fn delta_version(path: &Path) -> u64 {
    let table = block_on(deltalake::open_table(Url::from_directory_path(path).unwrap()));
    table.unwrap().version().unwrap()
}

fn text_lines(path: &Path) -> Vec<String> {
    let visible = |file: &std::path::PathBuf| {
        !file.file_name().unwrap().to_string_lossy().starts_with(['.', '_'])
    };
    let below = tree(path).into_iter().filter(visible).map(|file| path.join(file));
    let files = below.chain([path.to_owned()]).filter(|file| file.is_file());
    let texts: Vec<_> = files.map(|file| fs::read_to_string(file).unwrap()).collect();
    texts.iter().flat_map(|text| text.lines()).map(str::to_owned).collect()
}

fn lines(batch: &RecordBatch) -> Vec<String> {
    let options = FormatOptions::new().with_null("NULL");
    let columns = batch.columns().iter().map(|column| ArrayFormatter::try_new(column, &options));
    let columns: Vec<_> = columns.map(Result::unwrap).collect();
    let line = |row| columns.iter().map(|column| column.value(row).to_string()).collect::<Vec<_>>();
    (0..batch.num_rows()).map(|row| line(row).join(" | ")).collect()
}
