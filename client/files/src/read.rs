//! From a location to a frame of its rows.

use std::{collections::HashSet, sync::Arc};

use arrow::datatypes::{Field, Fields, Schema, SchemaRef};
use datafusion::{
    common::{exec_datafusion_err, exec_err, plan_err},
    error::Result,
};
use lhe_acon::InputSpec;
use lhe_cluster::Session;
use lhe_operators::{
    scan::{self, FileScan},
    scan_table,
    storage::Location,
    wire::encode_schema,
};
use lhe_proto::{ScanFile, ScanSource};
use lhe_sql::{Frame, READING_ORDER, SOURCE_FILE, same_name};

use crate::FileList;

/// The column that `with_filepath` adds.
pub const FILE_PATH_COLUMN: &str = "lhe_extraction_filepath";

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
    FileList::of_input(session, spec, table_schema).await?.read_all(session).await
}

/// Lists and pins the files. Rows are read whenever a plan of the frame runs.
pub async fn read(session: &Session, input: FileInput<'_>) -> Result<Frame> {
    FileList::new(session, input)?.read_all(session).await
}

/// Describes files below `root` that have the columns of `schema`, for [`FileScan::try_new`].
pub fn source(
    session: &Session,
    name: &str,
    root: &Location,
    format: &str,
    schema: &Schema,
) -> Result<ScanSource> {
    let partition_bytes = session.conf(PARTITION_BYTES).map(parse_bytes).transpose();
    Ok(ScanSource {
        name: name.into(),
        id: uuid::Uuid::now_v7().simple().to_string(),
        root: root.url().to_string(),
        format: format.into(),
        settings: Some(session.settings().to_proto()),
        schema: encode_schema(schema)?,
        path_column: Some(SOURCE_FILE.into()),
        order_column: Some(READING_ORDER.into()),
        partition_bytes: partition_bytes
            .map_err(|error| error.context(format!("`{PARTITION_BYTES}`")))?,
        ..ScanSource::default()
    })
}

/// The rows of a scan whose source came from [`source`].
pub fn frame(scan: FileScan) -> Result<Frame> {
    let name = scan.name().to_owned();
    Frame::new(scan_table(&name, Arc::new(scan))?)
}

/// Spark's sizes, whose units are powers of 1024.
pub fn parse_bytes(text: &str) -> Result<u64> {
    let lower = text.trim().to_ascii_lowercase();
    let number = lower.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = lower[number.len()..].trim_end_matches('b');
    let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == unit);
    match (number.parse::<u64>(), power) {
        (Ok(number @ 1..), Some(power)) => Ok(number.saturating_mul(1 << (10 * power))),
        _ => plan_err!("{text:?} is not a size such as 128m"),
    }
}

pub(crate) async fn infer(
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
    for warning in &inference.warnings {
        session.warn(format!("input `{}`: {warning}", source.name));
    }
    let rows = match inference.job.take() {
        Some(job) => session.inspect(&format!("infer the schema of {}", source.name), job).await?,
        None => Vec::new(),
    };
    Some(inference.finish(&rows)?).filter(|fields| !fields.is_empty()).ok_or_else(unknown)
}

/// A folder for each reading, named after the start of the run as on Databricks.
pub(crate) async fn bad_records_folder(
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

pub(crate) fn refuse_twins<'a>(
    input: &str,
    names: impl IntoIterator<Item = &'a String>,
) -> Result<()> {
    let mut seen = HashSet::new();
    match names.into_iter().find(|name| !seen.insert(name.to_lowercase())) {
        Some(name) => plan_err!(
            "`{input}` has two columns named `{name}` (case does not count); give it a `schema` \
             in which the names differ"
        ),
        None => Ok(()),
    }
}

pub(crate) struct Columns {
    pub(crate) scanned: Vec<Field>,
    /// The frame's columns, each with its name in the scan.
    pub(crate) shown: Vec<(String, String)>,
}

/// Partition columns come last, except that one which the files hold too keeps its place.
pub(crate) fn arrange(
    data: &Fields,
    partitions: Vec<Field>,
    is_given: bool,
    format: &str,
) -> Columns {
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
