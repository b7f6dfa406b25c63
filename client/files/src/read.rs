//! From a location to a frame of its rows.

use std::{collections::HashSet, sync::Arc};

use arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef};
use datafusion::{
    common::{exec_datafusion_err, exec_err, internal_err, plan_err},
    error::Result,
};
use lhe_acon::{InputSpec, SchemaSource};
use lhe_cluster::Session;
use lhe_formats::Options;
use lhe_operators::{
    scan::{self, FileScan},
    scan_table,
    storage::Location,
    wire::encode_schema,
};
use lhe_proto::{Scan, ScanFile, ScanSource};
use lhe_sql::{Frame, READING_ORDER, SOURCE_FILE, column, same_name};

use crate::{
    listing, load_schema,
    options::FileOptions,
    parse_schema,
    partitions::{self, Partitioned},
};

/// The column that `with_filepath` adds.
pub const FILE_PATH_COLUMN: &str = "lhe_extraction_filepath";

const INFER_PARTITION_TYPES: &str = "spark.sql.sources.partitionColumnTypeInference.enabled";
const PARTITION_BYTES: &str = "spark.sql.files.maxPartitionBytes";

/// Files to read as one table.
pub struct FileInput<'a> {
    /// For plans and warnings.
    pub name: &'a str,
    pub format: &'a str,
    /// A file, a folder or a glob.
    pub location: &'a Location,
    pub options: &'a lhe_acon::Options,
    /// Inferred if `None`.
    pub schema: Option<SchemaRef>,
}

/// Reads an input of a file format. `table_schema` is that of `enforce_schema_from_table`.
pub async fn read_input(
    session: &Session,
    spec: &InputSpec,
    table_schema: Option<SchemaRef>,
) -> Result<Frame> {
    let (Some(format), Some(location)) = (spec.data_format, &spec.location) else {
        return internal_err!("`{}` is not an input of files", spec.spec_id);
    };
    let schema = match &spec.schema {
        Some(SchemaSource::Inline(node)) => Some(parse_schema(node)?),
        Some(SchemaSource::File(location)) => Some(load_schema(location).await?),
        Some(SchemaSource::Table(_)) | None => table_schema,
    };
    let input = FileInput {
        name: &spec.spec_id,
        format: &format.to_string(),
        location: &Location::parse(location)?,
        options: &spec.options,
        schema,
    };
    let frame = read(session, input).await?;
    if spec.with_filepath {
        frame.with_column(FILE_PATH_COLUMN, column(SOURCE_FILE))
    } else {
        Ok(frame)
    }
}

/// Lists and pins the files. Rows are read whenever a plan of the frame runs.
pub async fn read(session: &Session, input: FileInput<'_>) -> Result<Frame> {
    let FileInput { name, format, location, .. } = input;
    let mut options = Options::new(input.options.pairs());
    let common = FileOptions::new(format, &mut options, session.settings());
    let format_options = options.unread();
    scan::reader(format, &mut options, &common.settings)?;
    options.check()?;

    let mut listing = listing::list(location, &common).await?;
    let Partitioned { columns, files } = partitions::discover(&mut listing, &common)?;
    let empty = listing.files.iter().find(|file| file.meta.size == 0);
    if let Some(empty) = empty.filter(|_| matches!(format, "parquet" | "avro")) {
        let name = empty.meta.location.filename().unwrap_or_default();
        listing.warnings.push(format!("files of no bytes were skipped, such as {name}"));
    }
    listing.warnings.iter().for_each(|text| session.warn(format!("input `{name}`: {text}")));

    let mut source = ScanSource {
        options: format_options,
        settings: Some(common.settings.to_proto()),
        partition_columns: columns,
        ..source(session, name, &listing.root, format, &Schema::empty())?
    };
    if let Some(folder) = &common.bad_records {
        source.bad_records_folder = Some(bad_records_folder(session, folder, &source).await?);
    }
    let given = input.schema.filter(|schema| !schema.fields().is_empty());
    let data = match &given {
        Some(schema) => schema.fields().clone(),
        None => infer(session, &source, &files, location).await?,
    };
    refuse_twins(name, data.iter().map(|field| field.name()))?;
    refuse_twins(name, source.partition_columns.iter())?;

    let infers_types = session.conf(INFER_PARTITION_TYPES).is_none_or(|on| !same_name(on, "false"));
    let mut partition_fields = Vec::new();
    for column in &source.partition_columns {
        let declared =
            given.as_ref().and_then(|_| data.iter().find(|f| same_name(f.name(), column)));
        let data_type = match declared {
            Some(field) => field.data_type().clone(),
            None if infers_types => partitions::infer_type(column, &files, &common.settings),
            None => DataType::Utf8,
        };
        let field = Field::new(column, data_type, true);
        scan::parse_partition_values(&field, &files, &common.settings)?;
        partition_fields.push(field);
    }

    let Columns { scanned, shown } = arrange(&data, partition_fields, given.is_some(), format);
    source.inferred = given.is_none() && shown.len() == data.len() + source.partition_columns.len();
    source.schema = encode_schema(&Schema::new(scanned))?;
    let frame = frame(FileScan::try_new(Scan { source: Some(source), files })?)?;
    frame.select(shown.into_iter().map(|(name, from)| (name, column(&from))).collect())
}

/// Describes files below `root` that have the columns of `schema`, for [`FileScan::try_new`].
pub fn source(
    session: &Session,
    name: &str,
    root: &Location,
    format: &str,
    schema: &Schema,
) -> Result<ScanSource> {
    Ok(ScanSource {
        name: name.into(),
        id: uuid::Uuid::now_v7().simple().to_string(),
        root: root.url().to_string(),
        format: format.into(),
        settings: Some(session.settings().to_proto()),
        schema: encode_schema(schema)?,
        path_column: Some(SOURCE_FILE.into()),
        order_column: Some(READING_ORDER.into()),
        partition_bytes: session.conf(PARTITION_BYTES).map(parse_bytes).transpose()?,
        ..ScanSource::default()
    })
}

/// The rows of a scan whose source came from [`source`].
pub fn frame(scan: FileScan) -> Result<Frame> {
    let name = scan.name().to_owned();
    Frame::new(scan_table(&name, Arc::new(scan))?)
}

/// Spark's sizes, whose units are powers of 1024.
fn parse_bytes(text: &str) -> Result<u64> {
    let lower = text.trim().to_ascii_lowercase();
    let number = lower.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = lower[number.len()..].trim_end_matches('b');
    let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == unit);
    match (number.parse::<u64>(), power) {
        (Ok(number @ 1..), Some(power)) => Ok(number.saturating_mul(1 << (10 * power))),
        _ => plan_err!("`{PARTITION_BYTES}` must be a size such as 128m, not {text:?}"),
    }
}

async fn infer(
    session: &Session,
    source: &ScanSource,
    files: &[ScanFile],
    location: &Location,
) -> Result<Fields> {
    let unknown = || {
        exec_datafusion_err!(
            "there is no data at {location} to take the columns of `{}` from; check its `location`, \
             or give it a `schema`",
            source.name
        )
    };
    let inference = scan::infer_schema(source, files, session.parallelism()).await?;
    let mut inference = inference.ok_or_else(unknown)?;
    let rows = match inference.job.take() {
        Some(job) => session.inspect(&format!("infer the schema of {}", source.name), job).await?,
        None => Vec::new(),
    };
    Some(inference.finish(&rows)?).filter(|fields| !fields.is_empty()).ok_or_else(unknown)
}

/// A folder for each reading, named after the start of the run as on Databricks.
async fn bad_records_folder(
    session: &Session,
    folder: &Location,
    source: &ScanSource,
) -> Result<String> {
    if !session.executors_reach(folder).await? {
        return exec_err!(
            "the executors cannot write to {folder}; set `badRecordsPath` to a folder that they \
             share with the client"
        );
    }
    let started = chrono::DateTime::from_timestamp_micros(session.settings().now);
    let started = started.unwrap_or_default().format("%Y%m%dT%H%M%S");
    Ok(folder.join(&format!("{started}/bad_records/{}", source.id))?.url().to_string())
}

fn refuse_twins<'a>(input: &str, names: impl IntoIterator<Item = &'a String>) -> Result<()> {
    let mut seen = HashSet::new();
    match names.into_iter().find(|name| !seen.insert(name.to_lowercase())) {
        Some(name) => plan_err!(
            "`{input}` has two columns named `{name}` (case does not count); give it a `schema` \
             in which the names differ"
        ),
        None => Ok(()),
    }
}

struct Columns {
    scanned: Vec<Field>,
    /// The frame's columns, each with its name in the scan.
    shown: Vec<(String, String)>,
}

/// Partition columns come last, except that one which the files hold too keeps its place.
fn arrange(data: &Fields, partitions: Vec<Field>, is_given: bool, format: &str) -> Columns {
    let (mut scanned, mut shown) = (Vec::new(), Vec::new());
    let mut last: Vec<_> =
        partitions.iter().map(|p| (p.name().clone(), p.name().clone())).collect();
    for field in data {
        let name = field.name();
        match last.iter().position(|(partition, _)| same_name(partition, name)) {
            None => {
                scanned.push(field.as_ref().clone());
                shown.push((name.clone(), name.clone()));
            }
            Some(at) if is_given => last[at].0 = name.clone(),
            Some(at) => {
                shown.push(last.remove(at));
                // The folder's value wins, but CSV columns are found by counting.
                if format == "csv" {
                    scanned.push(field.as_ref().clone().with_name(format!("{name} (in the file)")));
                }
            }
        }
    }
    scanned.extend(partitions);
    shown.extend(last);
    Columns { scanned, shown }
}
