//! Hands a table's files to the Parquet scan.

use datafusion::{error::Result, logical_expr::Expr};
use lhe_cluster::Session;
use lhe_operators::scan::FileScan;
use lhe_proto::{DeletionVector, Scan, ScanFile, ScanSource};
use lhe_sql::Frame;

use super::{
    AddFile, Definition, Table,
    statistics::{self, Statistics},
};

/// The rows of `files`.
///
/// The upper bits of the reading order are a file's index in `files`.
pub(crate) fn scan(
    session: &Session,
    name: &str,
    table: &Table,
    files: &[AddFile],
) -> Result<Frame> {
    lhe_files::frame(file_scan(source(session, name, table)?, &table.definition, files)?)
}

/// The rows that [`scan`] gives for the files at `indices`, with the same reading order.
pub(crate) fn scan_among(
    session: &Session,
    name: &str,
    table: &Table,
    files: &[AddFile],
    indices: &[usize],
) -> Result<Frame> {
    let all = file_scan(source(session, name, table)?, &table.definition, files)?;
    lhe_files::frame(all.only(indices))
}

/// The rows of `files`, with a partition for each run of equal numbers in `groups`.
pub(crate) fn scan_in_groups(
    session: &Session,
    table: &Table,
    files: &[AddFile],
    groups: &[u32],
) -> Result<Frame> {
    let source = Some(source(session, &table.location().to_string(), table)?);
    let grouped = |(file, group): (&AddFile, &u32)| ScanFile {
        group: Some(*group),
        ..scan_file(&table.definition, file, Statistics::of(file).num_records)
    };
    let files = files.iter().zip(groups).map(grouped).collect();
    lhe_files::frame(FileScan::try_new(Scan { source, files })?)
}

/// The rows of `files`, in partitions that read about `bytes` each.
pub(crate) fn scan_in_pieces(
    session: &Session,
    table: &Table,
    files: &[AddFile],
    bytes: u64,
) -> Result<Frame> {
    let source = source(session, &table.location().to_string(), table)?;
    let source = ScanSource { partition_bytes: Some(bytes), ..source };
    lhe_files::frame(file_scan(source, &table.definition, files)?)
}

/// A test of files by their partition values and statistics.
#[derive(Clone, Debug)]
pub(crate) struct FileFilter {
    source: ScanSource,
    definition: Definition,
    conditions: Vec<Expr>,
}

impl FileFilter {
    /// Passes the files in which all `conditions` could be true for a row.
    pub(crate) fn new(session: &Session, table: &Table, conditions: Vec<Expr>) -> Result<Self> {
        let source = source(session, "table", table)?;
        Ok(Self { source, definition: table.definition.clone(), conditions })
    }

    pub(crate) fn keep(&self, files: &[AddFile]) -> Result<Vec<AddFile>> {
        let scan = file_scan(self.source.clone(), &self.definition, files)?;
        let indices = scan.indices_matching(&self.conditions).into_iter();
        Ok(indices.filter_map(|index| files.get(index)).cloned().collect())
    }
}

fn source(session: &Session, name: &str, table: &Table) -> Result<ScanSource> {
    let definition = &table.definition;
    let schema = definition.columns.to_arrow()?;
    let mut source = lhe_files::source(session, name, table.location(), "parquet", &schema)?;
    source.partition_columns = definition.partitions().to_vec();
    source.stored_schema = definition.schema_for_reading()?;
    Ok(source)
}

fn file_scan(source: ScanSource, definition: &Definition, files: &[AddFile]) -> Result<FileScan> {
    let statistics: Vec<_> = files.iter().map(Statistics::of).collect();
    let files = files.iter().zip(&statistics);
    let files = files.map(|(file, known)| scan_file(definition, file, known.num_records)).collect();
    let bounds = statistics::bounds(definition, &definition.columns.to_arrow()?, &statistics)?;
    Ok(FileScan::try_new(Scan { source: Some(source), files })?.with_statistics(bounds))
}

fn scan_file(definition: &Definition, file: &AddFile, rows: Option<u64>) -> ScanFile {
    let value = |column: &String| {
        let value = file.partition_values.get(definition.stored_name(column))?.clone()?;
        Some((column.clone(), value))
    };
    ScanFile {
        path: file.path.clone(),
        size: file.size,
        partition_values: definition.partitions().iter().filter_map(value).collect(),
        rows,
        deletion_vector: file.deletion_vector.clone().map(|vector| DeletionVector {
            storage_type: vector.storage_type,
            path_or_inline: vector.path_or_inline_dv,
            offset: vector.offset,
            size_in_bytes: vector.size_in_bytes,
            cardinality: vector.cardinality,
        }),
        ..Default::default()
    }
}
