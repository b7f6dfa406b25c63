//! Computes a frame once, so that every later pass sees the same rows.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::{error::Result, logical_expr::LogicalPlanBuilder};
use lhe_cluster::Session;
use lhe_functions::{Mode, cast, types};
use lhe_operators::{
    apply,
    scan::FileScan,
    write::{FileWriter, written_files},
};
use lhe_proto::{Scan, ScanFile, WriteFiles};
use lhe_sql::{Frame, READING_ORDER, column};

use crate::{folders, output::FILE_BYTES};

/// Writes `frame` to the run's staging folder and gives a frame that reads it back.
///
/// The result has a reading order: the frame's own, or else that of the staged files.
pub async fn stage(session: &Session, frame: Frame) -> Result<Frame> {
    let folder = session.staging().await?;
    let convert = |name: &str, from: &DataType, to: &DataType| match from == to {
        true => Ok(column(name)),
        false => cast(column(name), from, to, Mode::Ansi, session.settings()),
    };
    let (mut fields, mut stored, mut restored) = (Vec::new(), Vec::new(), Vec::new());
    for (position, field) in frame.expr_schema().fields().iter().enumerate() {
        // Columns are stored by position, because Parquet is read by name in any case.
        let (name, kept) = (format!("c{position}"), storable(field.data_type()));
        stored.push(convert(field.name(), field.data_type(), &kept)?.alias(&name));
        restored.push(convert(&name, &kept, field.data_type())?.alias(field.name()));
        fields.push(Field::new(name, kept, true));
    }
    let rows = LogicalPlanBuilder::from(frame.plan().clone()).project(stored)?.build()?;
    let writer = FileWriter(WriteFiles {
        folder: folder.url().to_string(),
        target: "staging".into(),
        format: "parquet".into(),
        max_bytes: Some(FILE_BYTES),
        ..Default::default()
    });
    if !session.is_explaining() {
        folders::make(&folder)?;
    }
    let mut files = Vec::new();
    for batch in session.collect("stage", apply(rows, Arc::new(writer))?).await? {
        files.extend(written_files(&batch)?.into_iter().map(|file| ScanFile {
            path: file.name,
            size: file.size,
            rows: Some(file.rows),
            ..Default::default()
        }));
    }

    let source = lhe_files::source(session, "staged", &folder, "parquet", &Schema::new(fields))?;
    let scan = lhe_files::frame(FileScan::try_new(Scan { source: Some(source), files })?)?;
    if frame.order().is_none() {
        restored.push(column(READING_ORDER));
    }
    let staged =
        Frame::new(LogicalPlanBuilder::from(scan.plan().clone()).project(restored)?.build()?)?;
    Ok(match frame.file_layout() {
        Some(layout) => staged.with_file_layout(layout.clone()),
        None => staged,
    })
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
