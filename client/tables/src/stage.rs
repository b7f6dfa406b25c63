//! Computes a frame once, so that every later pass sees the same rows.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::{
    common::{DFSchema, exec_err},
    error::Result,
    logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder},
};
use lhe_cluster::Session;
use lhe_functions::{Mode, cast, types};
use lhe_operators::{
    apply,
    scan::FileScan,
    storage::Location,
    write::{FileWriter, written_files},
};
use lhe_proto::{Scan, ScanFile, WriteFiles};
use lhe_sql::{Frame, READING_ORDER, column};
use serde::{Deserialize, Serialize};

use crate::output::FILE_BYTES;

/// A file of rows that were put aside. Checkpoints keep this as JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StoredFile {
    pub path: String,
    size: u64,
    rows: u64,
}

/// Writes `frame` to the run's staging folder and gives a frame that reads it back.
///
/// The result has a reading order: the frame's own, or else that of the staged files.
pub async fn stage(session: &Session, frame: Frame) -> Result<Frame> {
    let folder = session.staging().await?;
    let files = store(session, "stage", frame.plan().clone(), &folder).await?;
    let staged = Frame::new(load(session, "staged", &folder, frame.expr_schema(), &files)?)?;
    Ok(match frame.file_layout() {
        Some(layout) => staged.with_file_layout(layout.clone()),
        None => staged,
    })
}

/// Has executors write `rows`, whose columns are unqualified, to the new `folder`.
pub async fn store(
    session: &Session,
    label: &str,
    rows: LogicalPlan,
    folder: &Location,
) -> Result<Vec<StoredFile>> {
    let mut stored = Vec::new();
    for (field, kept) in rows.schema().fields().iter().zip(stored_schema(rows.schema()).fields()) {
        stored.push(convert(session, field, kept)?);
    }
    let rows = LogicalPlanBuilder::from(rows).project(stored)?.build()?;
    let writer = FileWriter(WriteFiles {
        folder: folder.url().to_string(),
        target: "staging".into(),
        format: "parquet".into(),
        max_bytes: Some(FILE_BYTES),
        ..Default::default()
    });
    if let Some(path) = folder.local_path().filter(|_| !session.is_explaining()) {
        let made = tokio::fs::create_dir_all(path).await;
        made.or_else(|error| exec_err!("cannot make the folder {folder}: {error}"))?;
    }
    let mut files = Vec::new();
    for batch in session.collect(label, apply(rows, Arc::new(writer))?).await? {
        let written = written_files(&batch)?.into_iter();
        files.extend(written.map(|file| StoredFile {
            path: file.name,
            size: file.size,
            rows: file.rows,
        }));
    }
    Ok(files)
}

/// Reads what [`store`] wrote below `root` from rows of `schema`, and adds a reading order if that
/// has none. `name` is for plans.
pub fn load(
    session: &Session,
    name: &str,
    root: &Location,
    schema: &DFSchema,
    files: &[StoredFile],
) -> Result<LogicalPlan> {
    let stored = stored_schema(schema);
    let files = files.iter().map(|file| ScanFile {
        path: file.path.clone(),
        size: file.size,
        rows: Some(file.rows),
        ..Default::default()
    });
    let source = Some(lhe_files::source(session, name, root, "parquet", &stored)?);
    let scan = lhe_files::frame(FileScan::try_new(Scan { source, files: files.collect() })?)?;
    let restored = stored.fields().iter().zip(schema.fields());
    let mut restored =
        restored.map(|(kept, field)| convert(session, kept, field)).collect::<Result<Vec<_>>>()?;
    if !schema.has_column_with_unqualified_name(READING_ORDER) {
        restored.push(column(READING_ORDER));
    }
    LogicalPlanBuilder::from(scan.plan().clone()).project(restored)?.build()
}

/// Columns are stored by position, because Parquet is read by name in any case.
fn stored_schema(schema: &DFSchema) -> Schema {
    let fields = schema.fields().iter().enumerate();
    let fields =
        fields.map(|(at, field)| Field::new(format!("c{at}"), storable(field.data_type()), true));
    Schema::new(fields.collect::<Vec<_>>())
}

/// The column `from` with the name and the type of `to`.
fn convert(session: &Session, from: &Field, to: &Field) -> Result<Expr> {
    let (value, types) = (column(from.name()), (from.data_type(), to.data_type()));
    let value = match types {
        (from, to) if from == to => value,
        (from, to) => cast(value, from, to, Mode::Ansi, session.settings())?,
    };
    Ok(value.alias(to.name()))
}

/// The type with text in place of intervals, which Parquet cannot hold.
fn storable(data_type: &DataType) -> DataType {
    match (data_type, types::map_parts(data_type)) {
        (_, Some((key, value))) => types::map(storable(key), storable(value)),
        (DataType::List(item), _) => types::list(storable(item.data_type())),
        (DataType::Struct(fields), _) => {
            types::struct_of(fields.iter().map(|field| (field.name(), storable(field.data_type()))))
        }
        _ if types::is_interval(data_type) => DataType::Utf8,
        _ => data_type.clone(),
    }
}
